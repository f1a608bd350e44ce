//! Parsed equations: their values and their linear model.

use super::interval::Interval;
use super::parser::{Expression, Fault, Past, Scope, is_free_name, parse};
use super::slope::Expansion;
use super::{EquationAgent, Parameter};
use crate::network::checks::{Checked, at_most, distinct, invalid, require};
use crate::network::kinds::family::unpack;
use crate::network::{InvalidProblem, Plant, limits};
use linalg::Mat;
use lti::StateSpace;

/// An expression, with what an error needs to point at it.
#[derive(Clone, Debug)]
pub(super) struct Source {
    pub place: String,
    text: String,
    pub expression: Expression,
}

/// Quotes the text around a fault.
fn pointed(place: &str, text: &str, (cause, at): Fault) -> InvalidProblem {
    let first = at.saturating_sub(30);
    let part = |from, count| {
        let characters = text.chars().skip(from).take(count);
        String::from_iter(characters.map(|c| if c.is_control() { ' ' } else { c }))
    };
    let (before, after) = (part(first, at - first), part(at, 30));
    invalid(
        place,
        format_args!("at character {} (`{before}▸{after}`): {cause}", at + 1),
    )
}

impl Source {
    fn new(place: String, text: &str, scope: &mut Scope) -> Checked<Self> {
        let expression = parse(text, scope).map_err(|fault| pointed(&place, text, fault))?;
        Ok(Self {
            place,
            text: text.into(),
            expression,
        })
    }

    pub fn blame<T>(&self, result: Result<T, Fault>) -> Checked<T> {
        result.map_err(|fault| pointed(&self.place, &self.text, fault))
    }
}

/// A state or an input.
#[derive(Clone, Debug)]
pub(super) struct Signal {
    pub name: String,
    pub place: String,
    pub range: Interval,
}

/// The equations of an [`EquationAgent`], ready to evaluate.
#[derive(Clone, Debug)]
pub struct Equations {
    place: String,
    pub(super) order: usize,
    pub(super) declared: Vec<Parameter>,
    /// Their ranges.
    pub(super) parameters: Vec<Interval>,
    /// The states, then the inputs.
    pub(super) signals: Vec<Signal>,
    pub(super) past: Vec<Past>,
    /// The states' rates, then the outputs, in the names `(parameters, states, inputs, past)`.
    pub(super) equations: Vec<Source>,
    /// The same with no delays.
    pub(super) resting: Vec<Expression>,
    /// As stated: the states', then the inputs', in the parameters.
    pub(super) equilibria: Vec<Source>,
}

impl Equations {
    pub(super) fn new(agent: &EquationAgent, place: &str) -> Checked<Self> {
        let key = |list: &str| format!("{place}.{list}");
        at_most(
            key("parameters"),
            agent.parameters.len(),
            limits::PARTS,
            "parameters",
        )?;
        at_most(key("states"), agent.states.len(), limits::STATES, "states")?;
        at_most(key("inputs"), agent.inputs.len(), limits::SIGNALS, "inputs")?;
        at_most(
            key("outputs"),
            agent.outputs.len(),
            limits::SIGNALS,
            "outputs",
        )?;
        let texts = agent.states.iter().flat_map(|x| [&x.rate, &x.equilibrium]);
        let texts = texts
            .chain(agent.inputs.iter().map(|u| &u.equilibrium))
            .chain(&agent.outputs);
        let length = texts.map(|text| text.chars().count()).sum();
        at_most(
            place,
            length,
            limits::MODEL_LENGTH,
            "characters in its equations",
        )?;
        let parameters = agent.parameters.iter().map(|p| ("parameters", &p.name));
        let states = agent.states.iter().map(|x| ("states", &x.name));
        let named: Vec<_> = parameters
            .chain(states)
            .chain(agent.inputs.iter().map(|u| ("inputs", &u.name)))
            .collect();
        distinct(named.iter().map(|n| n.1), |k| key(named[k].0))?;
        if let Some((list, name)) = named.iter().find(|(_, name)| !is_free_name(name)) {
            let rule = "use letters, digits and `_`, and neither `pi` nor a function's name";
            return Err(invalid(
                key(list),
                format_args!("an equation cannot refer to `{name}`: {rule}"),
            ));
        }
        let names: Vec<&str> = named.iter().map(|(_, name)| name.as_str()).collect();
        let parameters = agent.parameters.len();
        let [mut all, mut constants] = [&names[..], &names[..parameters]].map(|names| Scope {
            names,
            parameters,
            past: Vec::new(),
        });
        let (mut equations, mut equilibria, mut signals) = (Vec::new(), Vec::new(), Vec::new());
        let mut signal = |place: String, name: &str, equilibrium, range: Option<(f64, f64)>| {
            let rest = Source::new(format!("{place}.equilibrium"), equilibrium, &mut constants)?;
            let (low, high) = range.unwrap_or((f64::NEG_INFINITY, f64::INFINITY));
            let cause = "the lower end must be below the upper one";
            require(low < high, format_args!("{place}.range"), cause)?;
            let (name, range) = (name.into(), Interval::new(low, high));
            equilibria.push(rest);
            signals.push(Signal { name, place, range });
            Checked::Ok(())
        };
        for state in &agent.states {
            let place = format!("{place}.states.{}", state.name);
            equations.push(Source::new(format!("{place}.rate"), &state.rate, &mut all)?);
            signal(place, &state.name, &state.equilibrium, state.range)?;
        }
        for input in &agent.inputs {
            let place = format!("{place}.inputs.{}", input.name);
            signal(place, &input.name, &input.equilibrium, input.range)?;
        }
        for (k, output) in agent.outputs.iter().enumerate() {
            equations.push(Source::new(
                format!("{place}.outputs[{k}]"),
                output,
                &mut all,
            )?);
        }
        let present = |k: usize| k.checked_sub(names.len()).map_or(k, |k| all.past[k].name);
        let range = |p: &Parameter| Interval::new(p.range.0, p.range.1);
        Ok(Self {
            place: place.into(),
            order: agent.states.len(),
            declared: agent.parameters.clone(),
            parameters: agent.parameters.iter().map(range).collect(),
            signals,
            resting: (equations.iter().map(|s| s.expression.renamed(present))).collect(),
            past: all.past,
            equations,
            equilibria,
        })
    }

    /// For each state, input and delayed signal: the place in `(x, u)` of what it is a value of.
    pub(super) fn sources(&self) -> impl Iterator<Item = usize> {
        let delayed = self
            .past
            .iter()
            .map(|past| past.name - self.parameters.len());
        (0..self.signals.len()).chain(delayed)
    }

    /// For each delayed signal: its source's place in `(x, u)`, and its delay at these parameters.
    pub fn delays(&self, parameters: &[f64]) -> Vec<(usize, f64)> {
        let times = self.past.iter().map(|past| past.time.value(parameters));
        self.sources().skip(self.signals.len()).zip(times).collect()
    }

    /// The same with the longest delays that the parameters' ranges allow.
    pub(super) fn longest_delays(&self) -> Checked<Vec<(usize, f64)>> {
        let constants: Vec<_> = (self.parameters.iter())
            .map(|&p| Expansion::constant(p, 0))
            .collect();
        let longest = |past: &Past| {
            let time = past.time.expand(&constants, 0);
            let time = time.map_or(Interval::WHOLE, |time| time.centre);
            let cause = format_args!(
                "the delay of `{}` must be finite, and not negative",
                past.text
            );
            require(time.low >= 0.0 && time.is_finite(), &self.place, cause)?;
            Ok((past.name - self.parameters.len(), time.high))
        };
        self.past.iter().map(longest).collect()
    }

    /// `(dx/dt, y)`, where `x`, `u` and `y` are deviations from the equilibrium. The signals of
    /// [`Equations::delays`] may follow the inputs in `u`; otherwise they have their present values.
    pub fn evaluate(&self, parameters: &[f64], x: &[f64], u: &[f64]) -> (Vec<f64>, Vec<f64>) {
        self.evaluate_about(parameters, &self.equilibrium(parameters), x, u)
    }

    /// As [`Equations::evaluate`], given the [`Equations::equilibrium`] of these parameters.
    pub fn evaluate_about(
        &self,
        parameters: &[f64],
        equilibrium: &[f64],
        x: &[f64],
        u: &[f64],
    ) -> (Vec<f64>, Vec<f64>) {
        let rest = self.with_past(parameters, equilibrium);
        let (mut moved, given) = (rest.clone(), [x, u].concat());
        for (j, source) in self.sources().enumerate() {
            moved[parameters.len() + j] += given.get(j).or(given.get(source)).unwrap_or(&0.0);
        }
        let change =
            |source: &Source| source.expression.value(&moved) - source.expression.value(&rest);
        let mut rates: Vec<f64> = self.equations.iter().map(change).collect();
        let outputs = rates.split_off(self.order);
        (rates, outputs)
    }

    /// The value of every name, while the states and inputs rest.
    fn with_past(&self, parameters: &[f64], equilibrium: &[f64]) -> Vec<f64> {
        let signals = self.sources().map(|source| equilibrium[source]);
        parameters.iter().copied().chain(signals).collect()
    }

    /// The Jacobian at the equilibrium for these parameters, with every delay at zero.
    pub fn linearise(&self, parameters: &[f64]) -> StateSpace {
        self.jacobian(&[parameters, &self.equilibrium(parameters)].concat())
    }

    /// The same at a point that holds the parameters, states and inputs.
    pub(super) fn jacobian(&self, point: &[f64]) -> StateSpace {
        let gradients: Vec<_> = self.resting.iter().map(|e| e.gradient(point).0).collect();
        let entry = |i: usize, j| gradients[i][self.parameters.len() + j];
        let packed = Mat::from_fn(gradients.len(), self.signals.len(), entry);
        unpack(&packed, self.order)
    }

    /// The linear model at the equilibrium for these parameters, with its delays.
    pub fn plant(&self, parameters: &[f64]) -> Plant {
        let rest = self.with_past(parameters, &self.equilibrium(parameters));
        let all = self.equations.iter();
        let gradients: Vec<_> = all.map(|s| s.expression.gradient(&rest).0).collect();
        let (sources, delays): (Vec<_>, Vec<_>) = self.delays(parameters).into_iter().unzip();
        let entry = |i: usize, j| match i.checked_sub(gradients.len()) {
            None => gradients[i][parameters.len() + j],
            Some(k) => f64::from(j == sources[k]),
        };
        let (height, width) = (gradients.len(), self.signals.len());
        let packed = Mat::from_fn(height + delays.len(), width + delays.len(), entry);
        let system = unpack(&packed, self.order);
        Plant { system, delays }
    }
}
