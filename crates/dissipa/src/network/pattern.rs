//! Which entries of a controller's `[A B; C D]` are fixed, bounded or free.
//!
//! Its first states integrate readings, `dξ/dt = m`. In a PID the others filter one reading each,
//! `dx/dt = m - x / Tf`. In discrete time a reading enters either with the factor `Ts`.

use super::checks::{Checked, finite, invalid, require};
use super::{Coefficient, ControllerRules, Entries, Model, Problem, Structure};
use linalg::Mat;
use lti::{StateSpace, TimeBase};

/// An entry of `[A B; C D]`.
pub(crate) type Place = (usize, usize);

/// A value that is moved inside its bounds ends this share of their width, or of its size, from them.
const INSET: f64 = 0.05;

/// `low ≤ Σ factor · entry ≤ high`. The first entry is free.
#[derive(Clone, Debug)]
pub(crate) struct LinearBound {
    pub terms: Vec<(Place, f64)>,
    pub low: f64,
    pub high: f64,
    /// The gain that the sum is.
    name: String,
}

impl LinearBound {
    pub fn value(&self, entry: impl Fn(Place) -> f64) -> f64 {
        self.terms
            .iter()
            .map(|&(place, factor)| factor * entry(place))
            .sum()
    }
}

/// The controllers that one agent may have, less any computing delay.
#[derive(Clone, Debug)]
pub(crate) struct Pattern {
    pub order: usize,
    pub inputs: usize,
    pub outputs: usize,
    /// The reading behind each of the first states.
    pub integrated: Vec<usize>,
    /// The reading behind each state whose coordinates the structure fixes.
    pub fed: Vec<usize>,
    /// Row by row.
    fixed: Vec<Option<f64>>,
    pub bounds: Vec<LinearBound>,
    /// Whether the states after the integrators are stable.
    pub stable: bool,
    pub max_pole: Option<f64>,
    /// Whether it has anything to keep, apart from `max_pole`.
    pub is_structured: bool,
    time: TimeBase,
}

fn entry(system: &StateSpace, (i, j): Place) -> f64 {
    match (i.checked_sub(system.order()), j.checked_sub(system.order())) {
        (None, None) => system.a[(i, j)],
        (None, Some(j)) => system.b[(i, j)],
        (Some(i), None) => system.c[(i, j)],
        (Some(i), Some(j)) => system.d[(i, j)],
    }
}

fn entry_mut(system: &mut StateSpace, (i, j): Place) -> &mut f64 {
    match (i.checked_sub(system.order()), j.checked_sub(system.order())) {
        (None, None) => &mut system.a[(i, j)],
        (None, Some(j)) => &mut system.b[(i, j)],
        (Some(i), None) => &mut system.c[(i, j)],
        (Some(i), Some(j)) => &mut system.d[(i, j)],
    }
}

/// What `entries` give for one place of a matrix.
fn given(entries: &Entries, name: Coefficient, (i, j): Place) -> Option<f64> {
    match &entries.get(&name)?[..] {
        [only] if only.len() == 1 => only[0],
        rows => rows[i][j],
    }
}

impl Pattern {
    /// `place` is the key path of the rules.
    fn new(
        rules: &ControllerRules,
        model: &Model,
        order: usize,
        time: TimeBase,
        place: &str,
    ) -> Checked<Self> {
        let (inputs, outputs) = (model.measured.len(), model.actuated.len());
        let mut pattern = Self {
            order,
            inputs,
            outputs,
            integrated: rules.integrated(model),
            fed: rules.integrated(model),
            fixed: vec![None; (order + outputs) * (order + inputs)],
            bounds: Vec::new(),
            stable: rules.stable,
            max_pole: rules.max_pole,
            is_structured: rules.is_structured(),
            time,
        };
        if inputs.min(outputs) == 0 || !pattern.is_structured {
            return Ok(pattern);
        }
        let integrators = pattern.integrated.len();
        if rules.structure == Structure::Pid {
            pattern.fed.extend(0..inputs);
        }
        require(
            order >= pattern.fed.len(),
            format_args!("{place}.order"),
            format_args!(
                "is {order}, but model `{}` needs {} states for its structure",
                model.name,
                pattern.fed.len()
            ),
        )?;
        for (state, reading) in pattern.fed.clone().into_iter().enumerate() {
            (0..order + inputs).for_each(|j| pattern.fix((state, j), Some(0.0)));
            pattern.fix(
                (state, order + reading),
                Some(time.sample_time().unwrap_or(1.0)),
            );
            let pole = (state < integrators).then(|| f64::from(time.is_discrete()));
            pattern.fix((state, state), pole);
        }
        if rules.roll_off {
            (0..outputs * inputs)
                .for_each(|k| pattern.fix((order + k / inputs, order + k % inputs), Some(0.0)));
        }
        pattern.check_entries(rules, place)?;
        if !time.is_discrete() {
            pattern.add_entries(rules, place)?;
        }
        Ok(pattern)
    }

    /// The matrices that rules may speak of, each with its shape. Each comes after those that it rests on.
    fn coefficients(&self, structure: Structure) -> Vec<(Coefficient, Place)> {
        use Coefficient::{A, B, C, D, Kd, Ki, Kp, Tf};
        let (n, m, p, r) = (self.order, self.inputs, self.outputs, self.integrated.len());
        match structure {
            Structure::Free => vec![(A, (n, n)), (B, (n, m)), (C, (p, n)), (D, (p, m))],
            Structure::Pi => vec![(Kp, (p, m)), (Ki, (p, r))],
            Structure::Pid => vec![(Tf, (1, m)), (Kd, (p, m)), (Kp, (p, m)), (Ki, (p, r))],
        }
    }

    fn check_entries(&self, rules: &ControllerRules, place: &str) -> Checked {
        let known = self.coefficients(rules.structure);
        for (key, entries) in [
            ("fixed", &rules.fixed),
            ("lower", &rules.lower),
            ("upper", &rules.upper),
        ] {
            for (name, rows) in entries {
                let place = format!("{place}.{key}.{name:?}");
                let Some((_, (height, width))) = known.iter().find(|own| own.0 == *name) else {
                    let names: Vec<_> = known.iter().map(|own| format!("{:?}", own.0)).collect();
                    return Err(invalid(
                        place,
                        format!("this structure has only {}", names.join(", ")),
                    ));
                };
                let is_of = |height, width| {
                    rows.len() == height && rows.iter().all(|row| row.len() == width)
                };
                require(
                    is_of(1, 1) || is_of(*height, *width),
                    &place,
                    format_args!("must be one number, or {height}×{width} as a list of rows"),
                )?;
                finite(&place, rows.iter().flatten().flatten())?;
            }
        }
        Ok(())
    }

    /// The entries whose sum one entry of a matrix is, or for `Tf` its reciprocal. `None` if the sum
    /// has a factor that is not fixed.
    fn terms(&self, name: Coefficient, (i, j): Place) -> Option<Vec<(Place, f64)>> {
        let (n, filter) = (self.order, self.integrated.len() + j);
        let time = || Some(-1.0 / self.fixed((filter, filter))?);
        Some(match name {
            Coefficient::A => vec![((i, j), 1.0)],
            Coefficient::B => vec![((i, n + j), 1.0)],
            Coefficient::C => vec![((n + i, j), 1.0)],
            Coefficient::D => vec![((n + i, n + j), 1.0)],
            Coefficient::Ki => vec![((n + i, j), -1.0)],
            Coefficient::Tf => vec![((filter, filter), -1.0)],
            Coefficient::Kd => vec![((n + i, filter), time()?.powi(2))],
            Coefficient::Kp if filter >= n || self.fixed((n + i, filter)) == Some(0.0) => {
                vec![((n + i, n + j), -1.0)]
            }
            Coefficient::Kp => vec![((n + i, n + j), -1.0), ((n + i, filter), -time()?)],
        })
    }

    fn add_entries(&mut self, rules: &ControllerRules, place: &str) -> Checked {
        for (name, (height, width)) in self.coefficients(rules.structure) {
            for at in (0..height * width).map(|k| (k / width, k % width)) {
                let label = format!("{name:?}[{},{}]", at.0, at.1);
                let fault = |cause: &str| Err(invalid(place, format!("{label} {cause}")));
                let [fixed, low, high] =
                    [&rules.fixed, &rules.lower, &rules.upper].map(|all| given(all, name, at));
                let (mut low, mut high) = (
                    low.unwrap_or(f64::NEG_INFINITY),
                    high.unwrap_or(f64::INFINITY),
                );
                if low > high || fixed.is_some_and(|value| value < low || value > high) {
                    return fault("has no value that meets `fixed`, `lower` and `upper`");
                }
                (low, high) = fixed.map_or((low, high), |value| (value, value));
                if name == Coefficient::Tf {
                    if high <= 0.0 {
                        return fault("must be above 0");
                    }
                    (low, high) = (high.recip(), low.max(0.0).recip());
                } else if (low, high) == (f64::NEG_INFINITY, f64::INFINITY) {
                    continue;
                }
                // The sign of a derivative gain does not depend on its filter.
                let is_sign = name == Coefficient::Kd
                    && [low, high].iter().all(|x| *x == 0.0 || x.is_infinite());
                let sign = || {
                    is_sign.then(|| vec![((self.order + at.0, self.integrated.len() + at.1), 1.0)])
                };
                let Some(mut terms) = self.terms(name, at).or_else(sign) else {
                    return fault(
                        "can be fixed or bounded only once the filter is: give `fixed.Tf`",
                    );
                };
                terms.sort_by_key(|term| self.fixed(term.0).is_some());
                let free = terms
                    .iter()
                    .filter(|term| self.fixed(term.0).is_none())
                    .count();
                let bound = LinearBound {
                    terms,
                    low,
                    high,
                    name: label.clone(),
                };
                let known = bound.value(|place| self.fixed(place).unwrap_or(0.0));
                match (free, low == high) {
                    (0, _) if (low..=high).contains(&known) => {}
                    (0, _) => return fault(&format!("is {known} by the controller's structure")),
                    (1, true) => self.fix(bound.terms[0].0, Some((low - known) / bound.terms[0].1)),
                    (_, true) => {
                        return fault(
                            "can be fixed only together with `Kd`; else give it a narrow range",
                        );
                    }
                    (_, false) => self.bounds.push(bound),
                }
            }
        }
        Ok(())
    }

    /// The value of an entry, if it is fixed.
    pub fn fixed(&self, (i, j): Place) -> Option<f64> {
        self.fixed[i * (self.order + self.inputs) + j]
    }

    pub fn fix(&mut self, (i, j): Place, value: Option<f64>) {
        self.fixed[i * (self.order + self.inputs) + j] = value;
    }

    fn fixed_entries(&self) -> impl Iterator<Item = (Place, f64)> {
        let width = self.order + self.inputs;
        let all = self.fixed.iter().enumerate();
        all.filter_map(move |(k, value)| Some(((k / width, k % width), (*value)?)))
    }

    /// How a controller of the right ports departs from the entries' values and bounds, if it does.
    pub fn breach(&self, controller: &StateSpace) -> Option<String> {
        if controller.order() != self.order {
            return Some(format!(
                "it has {} states, not {}",
                controller.order(),
                self.order
            ));
        }
        let wrong = self
            .fixed_entries()
            .find(|&(place, value)| entry(controller, place) != value);
        let wrong = wrong
            .map(|((i, j), value)| format!("entry ({i}, {j}) of its [A B; C D] is not {value}"));
        let mut filters = (self.integrated.len()..self.fed.len()).map(|k| controller.a[(k, k)]);
        let is_unstable = |pole: f64| self.time.exponent(pole.into()).re >= 0.0;
        let unstable = || {
            filters
                .any(is_unstable)
                .then(|| "its `Tf` is not a positive number".into())
        };
        wrong.or_else(unstable).or_else(|| {
            let is_outside =
                |b: &&LinearBound| !(b.low..=b.high).contains(&b.value(|at| entry(controller, at)));
            Some(format!(
                "its {} is out of bounds",
                self.bounds.iter().find(is_outside)?.name
            ))
        })
    }

    /// The size of a state whose coordinates are fixed, for readings of these sizes near this rate; else 1.
    pub fn state_size(&self, state: usize, readings: &[f64], rate: f64) -> f64 {
        self.fed
            .get(state)
            .map_or(1.0, |&reading| readings[reading] / rate)
    }

    /// Whether a controller of this order has the integrators as its first states.
    pub fn integrates(&self, controller: &StateSpace) -> bool {
        let mut own = self
            .fixed_entries()
            .filter(|(place, _)| place.0 < self.integrated.len());
        own.all(|(place, value)| entry(controller, place) == value)
    }

    /// A controller of this order with the fixed entries set, and the others well inside their bounds.
    pub fn projected(&self, controller: &StateSpace) -> StateSpace {
        let mut controller = controller.clone();
        for (place, value) in self.fixed_entries() {
            *entry_mut(&mut controller, place) = value;
        }
        for bound in &self.bounds {
            let (value, (place, factor)) =
                (bound.value(|at| entry(&controller, at)), bound.terms[0]);
            if bound.low < value && value < bound.high {
                continue;
            }
            let (edge, inward) = if value <= bound.low {
                (bound.low, 1.0)
            } else {
                (bound.high, -1.0)
            };
            // A value beyond the edge is mirrored in it, which keeps its scale.
            let inset = (edge - value).abs().max(INSET * edge.abs());
            let inset = if inset > 0.0 { inset } else { INSET };
            let inside = edge + inward * inset.min((1.0 - INSET) / 2.0 * (bound.high - bound.low));
            *entry_mut(&mut controller, place) += (inside - value) / factor;
        }
        controller
    }

    /// The same controller, with each state that a reading feeds in the units that the structure fixes.
    pub fn rescaled(&self, controller: &StateSpace) -> StateSpace {
        let (n, mut k) = (controller.order(), controller.clone());
        let size = |state: usize| {
            let reading = *self.fed.get(state).filter(|_| n == self.order)?;
            let size = controller.b[(state, reading)] / self.fixed((state, n + reading))?;
            size.is_normal().then_some(size)
        };
        let sizes: Vec<f64> = (0..n).map(|state| size(state).unwrap_or(1.0)).collect();
        k.a = Mat::from_fn(n, n, |i, j| k.a[(i, j)] * (sizes[j] / sizes[i]));
        k.b = Mat::from_fn(n, k.inputs(), |i, j| k.b[(i, j)] / sizes[i]);
        k.c = Mat::from_fn(k.outputs(), n, |i, j| k.c[(i, j)] * sizes[j]);
        k
    }
}

impl Problem {
    /// The pattern of a controller of this model and order, less any computing delay.
    pub(super) fn pattern_for(&self, model: &Model, order: usize) -> Checked<Pattern> {
        let place = match model.controller {
            Some(_) => format!("models.{}.controller", model.name),
            None => "controller".into(),
        };
        Pattern::new(self.rules_of(model), model, order, self.time_base, &place)
    }

    /// As [`Self::pattern`], for a controller that is given with another order.
    pub(crate) fn pattern_of_order(&self, agent: usize, order: usize) -> Checked<Pattern> {
        self.pattern_for(self.model(agent), order)
    }

    /// The states of a controller of this model, less any computing delay.
    pub(crate) fn prompt_order(&self, model: &Model) -> usize {
        let rules = self.rules_of(model);
        let lags = usize::from(rules.computing_delay) * model.actuated.len();
        rules.order_for(model).saturating_sub(lags)
    }

    /// The controllers that an agent of a valid problem may have.
    pub(crate) fn pattern(&self, agent: usize) -> Pattern {
        self.pattern_of_order(agent, self.prompt_order(self.model(agent)))
            .expect("a valid problem has a pattern for each model in use")
    }
}
