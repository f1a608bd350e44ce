//! Checks on what a problem asks for: its weights, controllers, requirements, time base and norm.

use super::checks::{Checked, at_most, counted, finite, invalid, positive, require};
use super::model::WeightKind;
use super::{
    ControllerRules, Dynamics, Model, NormKind, Objective, Problem, Weight, Weights, limits,
};

/// A delay is a whole number of samples if it is this near to one, relatively.
const WHOLE: f64 = 1e-9;

/// Routh's test: whether every root lies in the open left half-plane.
fn is_hurwitz(polynomial: &[f64]) -> bool {
    let mut row: Vec<f64> = polynomial.iter().map(|x| x / polynomial[0]).collect();
    while row.len() > 1 {
        if row[1].is_nan() || row[1] <= 0.0 {
            return false;
        }
        let ratio = row.remove(0) / row[0];
        for k in (1..row.len() - 1).step_by(2) {
            row[k] -= ratio * row[k + 1];
        }
    }
    true
}

/// Schur and Cohn's test: whether every root lies in the open unit disc.
fn is_schur(polynomial: &[f64]) -> bool {
    let mut row = polynomial.to_vec();
    while let [first, .., last] = row[..] {
        let reflection = last / first;
        if reflection.is_nan() || reflection.abs() >= 1.0 {
            return false;
        }
        row = row
            .iter()
            .zip(row[1..].iter().rev())
            .map(|(x, y)| x - reflection * y)
            .collect();
    }
    true
}

impl Problem {
    /// The controller's state that is the integral of what a weight reads, or why there is none.
    pub(crate) fn integrator_behind(
        &self,
        model: &Model,
        weights: &Weights,
        kind: WeightKind,
        index: usize,
    ) -> Result<usize, &'static str> {
        let output = match kind {
            WeightKind::Error => model.tracked[index],
            WeightKind::Output if !model.tracked.contains(&index) => index,
            _ => {
                return Err(
                    "only the weight on an error that the controller integrates may have one; move the pole a little to the left",
                );
            }
        };
        let integrated = self.rules_of(model).integrated(model);
        let state = integrated
            .iter()
            .position(|&reading| model.measured[reading] == output);
        let state = state.ok_or(
            "the controller has none on this signal, so the norm is infinite; set `controller.integral = true`, \
             or a `structure` of `pi` or `pid`, or move the pole a little to the left",
        )?;
        match weights.noise[integrated[state]].is_dropped() {
            true => Ok(state),
            false => Err(
                "a bias in the reading would leave a lasting error, so the norm is infinite; set that output's `noise` weight to 0",
            ),
        }
    }

    pub(super) fn validate_weights(
        &self,
        model: &Model,
        weights: &Weights,
        place: &str,
    ) -> Checked {
        for kind in WeightKind::ALL {
            let ((key, per), found) = (kind.words(), weights.of(kind).len());
            counted(
                format_args!("{place}.{key}"),
                found,
                model.weighed(kind).len(),
                per,
            )?;
        }
        for kind in WeightKind::ALL {
            for (k, weight) in weights.of(kind).iter().enumerate() {
                let place = || format!("{place}.{}[{k}]", kind.words().0);
                let (numerator, denominator) = match weight {
                    Weight::Constant(gain) if gain.is_finite() => continue,
                    Weight::Constant(gain) => return finite(place(), [gain]),
                    Weight::Transfer {
                        numerator,
                        denominator,
                    } => (numerator, denominator),
                };
                let place = &place();
                finite(place, numerator.iter().chain(denominator))?;
                let leads = denominator.first().is_some_and(|&x| x != 0.0);
                require(
                    leads,
                    place,
                    "the denominator must start with a nonzero coefficient",
                )?;
                at_most(place, denominator.len() - 1, limits::WEIGHT_ORDER, "poles")?;
                let cause = "the weight is improper: its numerator is longer than its denominator";
                require(numerator.len() <= denominator.len(), place, cause)?;
                if self.time_base.is_discrete() {
                    require(
                        is_schur(denominator),
                        place,
                        "the weight is not stable: move its poles inside the unit circle",
                    )?;
                    continue;
                }
                let others = &denominator[..denominator.len() - usize::from(weight.integrates())];
                require(
                    is_hurwitz(others),
                    place,
                    "the weight is not stable: move its poles into the left half-plane",
                )?;
                if weight.integrates() {
                    let unmatched = |cause| {
                        invalid(
                            place,
                            format!("the weight is not stable: it has an integrator, and {cause}"),
                        )
                    };
                    self.integrator_behind(model, weights, kind, k)
                        .map_err(unmatched)?;
                }
            }
        }
        Ok(())
    }

    fn validate_rules(&self, rules: &ControllerRules, place: &str) -> Checked {
        at_most(
            format_args!("{place}.order"),
            rules.order.unwrap_or(0),
            limits::STATES,
            "states",
        )?;
        (rules.max_pole).map_or(Ok(()), |limit| {
            positive(format_args!("{place}.max_pole"), limit)
        })?;
        let is_discrete = self.time_base.is_discrete();
        require(
            is_discrete || !rules.computing_delay,
            format_args!("{place}.computing_delay"),
            "needs a problem in discrete time",
        )?;
        for (key, is_given, advice) in [
            (
                "max_pole",
                rules.max_pole.is_some(),
                "the sample time limits the poles already",
            ),
            (
                "roll_off",
                rules.roll_off,
                "`computing_delay` leaves no feedthrough",
            ),
            (
                "fixed",
                !rules.fixed.is_empty(),
                "design in continuous time, and export at the sample time",
            ),
            (
                "lower",
                !rules.lower.is_empty(),
                "design in continuous time, and export at the sample time",
            ),
            (
                "upper",
                !rules.upper.is_empty(),
                "design in continuous time, and export at the sample time",
            ),
        ] {
            require(
                !(is_given && is_discrete),
                format_args!("{place}.{key}"),
                format_args!("is for continuous time; {advice}"),
            )?;
        }
        Ok(())
    }

    pub(super) fn validate_controllers(&self) -> Checked {
        self.validate_rules(&self.controller, "controller")?;
        let mut is_used = vec![false; self.models.len()];
        self.agents
            .iter()
            .for_each(|agent| is_used[agent.model] = true);
        for (model, is_used) in self.models.iter().zip(is_used) {
            if let Some(rules) = &model.controller {
                self.validate_rules(rules, &format!("models.{}.controller", model.name))?;
            }
            let rules = self.rules_of(model);
            if !(is_used && rules.is_structured()) {
                continue;
            }
            let (integrators, commands) = (rules.integrated(model).len(), model.actuated.len());
            require(
                integrators <= commands,
                format_args!("models.{}.tracked", model.name),
                format_args!(
                    "the controller would integrate {integrators} readings, but with {commands} actuated inputs no loop could be stable; list at most that many outputs here"
                ),
            )?;
            self.pattern_for(model, self.prompt_order(model))?;
        }
        let total = (0..self.agents.len())
            .map(|i| self.controller_order(i))
            .sum();
        at_most(
            "controller.order",
            total,
            limits::NETWORK_STATES,
            "states in all",
        )
    }

    pub(super) fn validate_requirements(&self) -> Checked {
        let requirements = &self.requirements;
        if requirements.is_empty() {
            return Ok(());
        }
        require(
            self.has_linear_model(),
            "requirements",
            "need a linear model of every agent",
        )?;
        at_most(
            "requirements.gains",
            requirements.gains.len(),
            limits::GAIN_LIMITS,
            "bounds",
        )?;
        for (k, limit) in requirements.gains.iter().enumerate() {
            let place = format!("requirements.gains[{k}]");
            positive(format_args!("{place}.bound"), limit.bound)?;
            let has = |on_input: bool| {
                let kinds = || {
                    WeightKind::ALL
                        .into_iter()
                        .filter(move |kind| kind.is_on_input() == on_input)
                };
                let mut all = limit
                    .weights
                    .iter()
                    .flat_map(|weights| kinds().flat_map(|kind| weights.of(kind)));
                all.any(|weight| !weight.is_dropped())
            };
            require(
                has(true),
                &place,
                "has no input; weigh a `disturbance`, `noise` or `reference`",
            )?;
            require(
                has(false),
                &place,
                "has no output; weigh an `output`, `error` or `control`",
            )?;
        }
        (requirements.decay).map_or(Ok(()), |decay| positive("requirements.decay", decay))?;
        if let Some(damping) = requirements.damping {
            require(
                damping > 0.0 && damping < 1.0,
                "requirements.damping",
                format_args!("is {damping}, but must lie between 0 and 1"),
            )?;
        }
        let has_delay = |model: &Model| {
            model
                .dynamics
                .nominal()
                .is_some_and(|plant| plant.delays.iter().any(|&delay| delay > 0.0))
        };
        let is_rational = self.links.latency == 0.0 && !self.agent_models().any(has_delay);
        require(
            is_rational || !requirements.confines_poles(),
            "requirements",
            "`decay` and `damping` need a loop with no delays; bound a gain instead",
        )
    }

    pub(super) fn validate_time_base(&self) -> Checked {
        let Some(step) = self.time_base.sample_time() else {
            return Ok(());
        };
        positive("Ts", step)?;
        let is_continuous = |model: &&Model| {
            matches!(model.dynamics, Dynamics::Equations(_) | Dynamics::Supply(_))
                && model.contract().is_none()
        };
        self.models.iter().find(is_continuous).map_or(Ok(()), |model| {
            let cause = "equations and supply rates are for continuous time, and this problem is discrete";
            Err(invalid(format_args!("models.{}", model.name), cause))
        })
    }

    pub(super) fn validate_sampled_delays(&self) -> Checked {
        let Some(step) = self.time_base.sample_time() else {
            return Ok(());
        };
        let whole = |place: &str, delay: f64| {
            let samples = delay / step;
            require(
                (samples - samples.round()).abs() <= WHOLE * samples,
                place,
                format_args!(
                    "{delay} s is {samples} samples of {step} s, but must be a whole number of them"
                ),
            )?;
            at_most(
                place,
                samples.round() as usize,
                limits::DELAY_SAMPLES,
                "samples",
            )
        };
        for model in &self.models {
            if let Dynamics::Delayed(agent) = &model.dynamics {
                let place = format!("models.{}.delays", model.name);
                require(
                    agent.copied_inputs.is_empty(),
                    format_args!("{place}.copies"),
                    "is for continuous time; write the delay of a path as z^-n",
                )?;
                agent
                    .delays()
                    .iter()
                    .try_for_each(|(bound, _)| whole(&place, *bound))?;
            }
        }
        let held = self
            .agent_models()
            .filter_map(|model| match &model.dynamics {
                Dynamics::Delayed(agent) => Some(agent.delays()),
                _ => None,
            });
        let held = held
            .flatten()
            .map(|(bound, delay)| (bound / step).round() as usize * delay.width());
        at_most(
            "agents",
            held.sum(),
            limits::DELAY_STATES,
            "samples held in delays",
        )?;
        whole("links.latency", self.links.latency)
    }

    pub(super) fn validate_norm(&self) -> Checked {
        if self.norm == NormKind::H2 {
            require(
                self.has_linear_model(),
                "norm",
                "the H2 norm needs a linear model of every agent",
            )?;
            require(
                self.objective != Some(Objective::Certified),
                "objective",
                "no bound on the H2 norm is proved; use `nominal` or `worst-case`",
            )?;
        }
        Ok(())
    }
}
