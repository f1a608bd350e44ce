//! Parsed equations: their values, their linear model and their enclosure.

use super::EquationAgent;
use super::interval::Interval;
use super::miss::Miss;
use super::parser::{Expression, Fault, is_free_name, parse};
use super::slope::Expansion;
use crate::network::InvalidProblem;
use crate::network::checks::{Checked, at_most, distinct, finite, invalid, require};
use crate::network::kinds::family::unpack;
use crate::network::limits;
use linalg::{Mat, Matrix};
use lti::StateSpace;

/// An entry of the enclosure that is narrower than this, for its size, differs only by rounding.
const THIN: f64 = 1e-13;

/// An expression, with what an error needs to point at it.
#[derive(Clone, Debug)]
struct Source {
    place: String,
    text: String,
    expression: Expression,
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
    fn new(place: String, text: &str, names: &[&str]) -> Checked<Self> {
        let expression = parse(text, names).map_err(|fault| pointed(&place, text, fault))?;
        Ok(Self {
            place,
            text: text.into(),
            expression,
        })
    }

    fn blame<T>(&self, result: Result<T, Fault>) -> Checked<T> {
        result.map_err(|fault| pointed(&self.place, &self.text, fault))
    }
}

/// Every system `[A B; C D]` that the equations, in deviations from the equilibrium, can equal.
pub(crate) struct Enclosure {
    pub centre: Matrix,
    pub radius: Matrix,
    /// How far each state may stray from its equilibrium, either way; infinite if it has no range.
    pub reach: Vec<f64>,
}

impl Enclosure {
    /// The entries that vary by more than rounding, row by row.
    pub fn varying(&self) -> Vec<(usize, usize)> {
        let (height, width) = self.centre.shape();
        let places = (0..height).flat_map(|i| (0..width).map(move |j| (i, j)));
        places
            .filter(|&at| self.radius[at] > THIN * self.centre[at].abs())
            .collect()
    }
}

/// The equations of an [`EquationAgent`], ready to evaluate.
#[derive(Clone, Debug)]
pub struct Equations {
    order: usize,
    /// The states' rates, then the outputs, in the names `(parameters, states, inputs)`.
    equations: Vec<Source>,
    /// The states', then the inputs', in the parameters.
    equilibria: Vec<Source>,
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
        let (constants, mut equations, mut equilibria) =
            (&names[..agent.parameters.len()], Vec::new(), Vec::new());
        for state in &agent.states {
            let place = format!("{place}.states.{}", state.name);
            equations.push(Source::new(format!("{place}.rate"), &state.rate, &names)?);
            equilibria.push(Source::new(
                format!("{place}.equilibrium"),
                &state.equilibrium,
                constants,
            )?);
        }
        for input in &agent.inputs {
            let place = format!("{place}.inputs.{}.equilibrium", input.name);
            equilibria.push(Source::new(place, &input.equilibrium, constants)?);
        }
        for (k, output) in agent.outputs.iter().enumerate() {
            equations.push(Source::new(
                format!("{place}.outputs[{k}]"),
                output,
                &names,
            )?);
        }
        for source in &equations {
            source.blame(
                source
                    .expression
                    .check_affine(names.len() - agent.inputs.len()),
            )?;
        }
        Ok(Self {
            order: agent.states.len(),
            equations,
            equilibria,
        })
    }

    /// The values of the states, then of the inputs, at the equilibrium for these parameters.
    pub fn equilibrium(&self, parameters: &[f64]) -> Vec<f64> {
        self.equilibria
            .iter()
            .map(|source| source.expression.value(parameters))
            .collect()
    }

    fn at_rest(&self, parameters: &[f64]) -> Vec<f64> {
        [parameters, &self.equilibrium(parameters)].concat()
    }

    /// `(dx/dt, y)`, where `x`, `u` and `y` are deviations from the equilibrium.
    pub fn evaluate(&self, parameters: &[f64], x: &[f64], u: &[f64]) -> (Vec<f64>, Vec<f64>) {
        let rest = self.at_rest(parameters);
        let mut moved = rest.clone();
        for (value, deviation) in moved[parameters.len()..].iter_mut().zip(x.iter().chain(u)) {
            *value += deviation;
        }
        let change =
            |source: &Source| source.expression.value(&moved) - source.expression.value(&rest);
        let mut rates: Vec<f64> = self.equations.iter().map(change).collect();
        let outputs = rates.split_off(self.order);
        (rates, outputs)
    }

    /// The Jacobian at the equilibrium for these parameters.
    pub fn linearise(&self, parameters: &[f64]) -> StateSpace {
        let rest = self.at_rest(parameters);
        let gradients: Vec<_> = self
            .equations
            .iter()
            .map(|s| s.expression.gradient(&rest).0)
            .collect();
        let entry = |i: usize, j| gradients[i][parameters.len() + j];
        unpack(
            &Mat::from_fn(gradients.len(), self.equilibria.len(), entry),
            self.order,
        )
    }

    /// Refuses a point at which some state moves; `when` says which parameters these are.
    pub(super) fn check_equilibrium(&self, parameters: &[f64], when: &str) -> Checked {
        let rest = self.at_rest(parameters);
        for (source, value) in self.equilibria.iter().zip(&rest[parameters.len()..]) {
            finite(&source.place, [value])?;
        }
        for (i, source) in self.equations.iter().enumerate() {
            let value = source.expression.value(&rest);
            let (gradient, _) = source.expression.gradient(&rest);
            let smooth = gradient[parameters.len()..]
                .iter()
                .chain([&value])
                .all(|x| x.is_finite());
            let cause = format_args!("has no finite value and slope at the equilibrium{when}");
            require(smooth, &source.place, cause)?;
            require(
                i >= self.order || source.expression.is_near(&rest, 0.0),
                &source.place,
                format_args!(
                    "is {value:e} at the stated equilibrium{when}, so that is not one; \
                     an equilibrium may be written in terms of the parameters"
                ),
            )?;
        }
        Ok(())
    }

    /// Refuses an equilibrium whose miss matters beside the `reach` of the states' ranges.
    pub(super) fn check_miss(&self, parameters: &[f64], reach: &[f64], when: &str) -> Checked {
        if reach.iter().all(|distance| distance.is_infinite()) {
            return Ok(());
        }
        let rest = self.at_rest(parameters);
        let rates = || self.equations[..self.order].iter().map(|s| &s.expression);
        let miss = Miss {
            rates: rates().map(|rate| rate.value(&rest)).collect(),
            rounding: rates()
                .map(|rate| f64::EPSILON * rate.gradient(&rest).1)
                .collect(),
            jacobian: self.linearise(parameters).a,
        };
        miss.excess(reach).map_or(Ok(()), |(state, cause)| {
            Err(invalid(
                &self.equilibria[state].place,
                format_args!(
                    "is not exact enough for the states' ranges{when}: {cause}; \
                     give more digits, or wider ranges"
                ),
            ))
        })
    }

    /// The inputs, and the outputs, that rest elsewhere at some trial than at `nominal`.
    pub(super) fn moving_ports(&self, nominal: &[f64], trials: &[Vec<f64>]) -> [Vec<usize>; 2] {
        let usual = self.at_rest(nominal);
        let rests: Vec<_> = trials.iter().map(|values| self.at_rest(values)).collect();
        [&self.equilibria, &self.equations].map(|sources| {
            let ports = &sources[self.order..];
            let moves = |&k: &usize| {
                let (port, value) = (&ports[k].expression, ports[k].expression.value(&usual));
                rests.iter().any(|rest| !port.is_near(rest, value))
            };
            (0..ports.len()).filter(moves).collect()
        })
    }

    /// `f(x) + g(x) u`, less its value at rest, is `[f(x) + g(x) u* - rest] + g(x) (u - u*)`.
    pub(super) fn enclose(&self, agent: &EquationAgent, place: &str) -> Checked<Enclosure> {
        let order = self.order;
        let constant = |(low, high)| Expansion::constant(Interval::new(low, high), order);
        let mut names: Vec<Expansion> =
            agent.parameters.iter().map(|p| constant(p.range)).collect();
        let mut reach = Vec::new();
        for (j, source) in self.equilibria.iter().enumerate() {
            let centre = source
                .blame(source.expression.expand(&names, order))?
                .centre;
            let Some(state) = agent.states.get(j) else {
                names.push(Expansion::constant(centre, order));
                continue;
            };
            let (low, high) = state.range.unwrap_or((f64::NEG_INFINITY, f64::INFINITY));
            let room = |end: f64, gap: Interval| {
                if end.is_finite() {
                    gap.low
                } else {
                    f64::INFINITY
                }
            };
            require(
                low < centre.low && centre.high < high,
                format_args!("{place}.states.{}.range", state.name),
                "must have the equilibrium strictly inside, for all values of the parameters",
            )?;
            reach.push(
                room(low, centre - low.into()).min(room(high, Interval::from(high) - centre)),
            );
            names.push(Expansion::variable(
                centre,
                Interval::new(low, high),
                j,
                order,
            ));
        }
        let mut rows = Vec::new();
        for source in &self.equations {
            let mut row = source
                .blame(source.expression.expand(&names, order))?
                .slopes;
            for input in agent.parameters.len() + order..names.len() {
                row.push(source.blame(source.expression.coefficient(&names, input))?);
            }
            if let Some(j) = row.iter().position(|slope| !slope.is_finite()) {
                let name = agent
                    .states
                    .get(j)
                    .map_or_else(|| &agent.inputs[j - order].name, |x| &x.name);
                let cause = format!(
                    "its slope in `{name}` has no bound; give a `range` to the states that it depends on"
                );
                return Err(invalid(&source.place, cause));
            }
            rows.push(row);
        }
        let (height, width) = (rows.len(), self.equilibria.len());
        let centre = Mat::from_fn(height, width, |i, j| rows[i][j].middle());
        let radius = Mat::from_fn(height, width, |i, j| {
            (rows[i][j] - centre[(i, j)].into()).magnitude()
        });
        Ok(Enclosure {
            centre,
            radius,
            reach,
        })
    }
}
