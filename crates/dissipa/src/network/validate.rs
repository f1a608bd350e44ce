//! Checks that a problem's parts fit together.

use super::checks::{
    Checked, InvalidProblem, at_most, counted, distinct, finite, invalid, not_negative, positive,
    require, shaped,
};
use super::{AllowedLinks, Model, Objective, Problem, Weight, limits};
use std::fmt::Display;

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

fn validate_weight(place: &str, weight: &Weight) -> Checked {
    match weight {
        Weight::Constant(gain) => finite(place, [gain]),
        Weight::Transfer {
            numerator,
            denominator,
        } => {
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
            let cause = "the weight is not stable: move its poles into the left half-plane";
            require(is_hurwitz(denominator), place, cause)
        }
    }
}

fn validate_model(model: &Model) -> Checked {
    let place = format!("models.{}", model.name);
    model.dynamics.validate(&place)?;
    let (inputs, outputs) = (model.dynamics.inputs(), model.dynamics.outputs());
    for (key, names, count, port_key, ports, signal) in [
        (
            "inputs",
            &model.inputs,
            inputs,
            "actuated",
            &model.actuated,
            "input",
        ),
        (
            "outputs",
            &model.outputs,
            outputs,
            "measured",
            &model.measured,
            "output",
        ),
    ] {
        at_most(format_args!("{place}.{key}"), count, limits::SIGNALS, key)?;
        counted(format_args!("{place}.{key}"), names.len(), count, signal)?;
        distinct(names, |k| format!("{place}.{key}[{k}]"))?;
        if let Some(port) = ports.iter().find(|&&port| port >= count) {
            let cause = format!("refers to {signal} {port}, but the model has {count}");
            return Err(invalid(format_args!("{place}.{port_key}"), cause));
        }
        distinct(ports.iter().map(|&port| &names[port]), |k| {
            format!("{place}.{port_key}[{k}]")
        })?;
    }
    let weights = &model.weights;
    for (key, weights, count, per) in [
        ("disturbance", &weights.disturbance, inputs, "input"),
        (
            "noise",
            &weights.noise,
            model.measured.len(),
            "measured output",
        ),
        ("output", &weights.output, outputs, "output"),
        (
            "control",
            &weights.control,
            model.actuated.len(),
            "actuated input",
        ),
    ] {
        let place = format!("{place}.weights.{key}");
        counted(&place, weights.len(), count, per)?;
        for (k, weight) in weights.iter().enumerate() {
            validate_weight(&format!("{place}[{k}]"), weight)?;
        }
    }
    Ok(())
}

impl Problem {
    /// Checks sizes, indices, names and limits. Every entry point of the library calls it.
    pub fn validate(&self) -> Result<(), InvalidProblem> {
        at_most("models", self.models.len(), limits::AGENTS, "models")?;
        distinct(self.models.iter().map(|m| &m.name), |_| "models".into())?;
        self.models.iter().try_for_each(validate_model)?;
        self.validate_agents()?;
        for (k, edge) in self.coupling.iter().enumerate() {
            self.validate_pair(format_args!("coupling.edges[{k}]"), edge.from, edge.to)?;
            let shape = (
                self.model(edge.to).inputs.len(),
                self.model(edge.from).outputs.len(),
            );
            let meaning = "the receiver's inputs by the sender's outputs";
            shaped(
                format_args!("coupling.edges[{k}].gain"),
                &edge.gain,
                shape,
                meaning,
            )?;
        }
        self.validate_controllers()?;
        self.validate_links()?;
        let needs_model = self.objective.is_some_and(|o| o != Objective::Certified);
        require(
            !needs_model || self.has_linear_model(),
            "objective",
            "needs a linear model of every agent; give one, or use `certified`",
        )
    }

    fn validate_agents(&self) -> Checked {
        require(
            !self.agents.is_empty(),
            "agents",
            "a network needs at least one agent",
        )?;
        at_most("agents", self.agents.len(), limits::AGENTS, "agents")?;
        distinct(self.agents.iter().map(|a| &a.name), |k| {
            format!("agents[{k}].name")
        })?;
        let mut dimensions = None;
        for (k, agent) in self.agents.iter().enumerate() {
            let known = agent.model < self.models.len();
            require(
                known,
                format_args!("agents[{k}].model"),
                "there is no such model",
            )?;
            if let Some(position) = &agent.position {
                let place = format!("agents[{k}].position");
                finite(&place, position)?;
                require(
                    !position.is_empty(),
                    &place,
                    "needs at least one coordinate",
                )?;
                let wanted = *dimensions.get_or_insert(position.len());
                counted(
                    &place,
                    position.len(),
                    wanted,
                    "coordinate of the other agents",
                )?;
            }
        }
        let total = |size: fn(&Model) -> usize| self.agent_models().map(size).sum();
        at_most(
            "agents",
            total(|m| m.dynamics.order()),
            limits::TOTAL_STATES,
            "states in all",
        )?;
        at_most(
            "agents",
            total(|m| m.inputs.len()),
            limits::TOTAL_SIGNALS,
            "inputs in all",
        )?;
        at_most(
            "agents",
            total(|m| m.outputs.len()),
            limits::TOTAL_SIGNALS,
            "outputs in all",
        )
    }

    fn validate_pair(&self, place: impl Display, from: usize, to: usize) -> Checked {
        let (last, count) = (from.max(to), self.agents.len());
        require(
            last < count,
            place,
            format_args!("refers to agent {last}, but there are {count}"),
        )
    }

    fn validate_controllers(&self) -> Checked {
        let order = self.controller.order.unwrap_or(0);
        at_most("controller.order", order, limits::STATES, "states")?;
        let total = (0..self.agents.len())
            .map(|i| self.controller_order(i))
            .sum();
        at_most(
            "controller.order",
            total,
            limits::TOTAL_STATES,
            "states in all",
        )?;
        let max_pole = self.controller.max_pole;
        max_pole.map_or(Ok(()), |limit| positive("controller.max_pole", limit))
    }

    fn validate_links(&self) -> Checked {
        match &self.links.allowed {
            AllowedLinks::All => {}
            AllowedLinks::Listed(pairs) => {
                for (k, &(from, to)) in pairs.iter().enumerate() {
                    self.validate_pair(format_args!("links.allowed[{k}]"), from, to)?;
                }
            }
            AllowedLinks::Radius(radius) => {
                not_negative("links.radius", *radius)?;
                if let Some(k) = self.agents.iter().position(|a| a.position.is_none()) {
                    let cause = "is missing, and `links.radius` needs every agent's position";
                    return Err(invalid(format_args!("agents[{k}].position"), cause));
                }
            }
        }
        for (&(from, to), &cost) in &self.links.costs {
            self.validate_pair("links.costs", from, to)?;
            let (from, to) = (&self.agents[from].name, &self.agents[to].name);
            require(
                cost.is_finite() && cost > 0.0,
                "links.costs",
                format_args!(
                    "the link from `{from}` to `{to}` costs {cost}, but must cost more than 0"
                ),
            )?;
        }
        not_negative("links.latency", self.links.latency)
    }
}
