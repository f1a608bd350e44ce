//! Input-affine nonlinear agents, written as equations.

mod compiled;
mod equilibrium;
mod evaluate;
mod interval;
mod linearity;
mod miss;
mod parser;
mod slope;

pub use compiled::Equations;

use super::family::{Entry, Family};
use crate::network::InvalidProblem;
use crate::network::checks::{Checked, at_most, finite, require};
use crate::network::limits;
use compiled::Enclosure;
use lti::StateSpace;

/// One state, and its equation.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct State {
    /// How the equations refer to it.
    pub name: String,
    /// Its derivative, in the states, inputs and parameters.
    pub rate: String,
    /// Its value at rest, in the parameters.
    pub equilibrium: String,
    /// The least and greatest value that the certificate covers; `None` for all values.
    pub range: Option<(f64, f64)>,
}

impl State {
    /// A state that rests at zero, and may take any value.
    pub fn new(name: impl Into<String>, rate: impl Into<String>) -> Self {
        Self {
            name: name.into(),
            rate: rate.into(),
            equilibrium: "0".into(),
            range: None,
        }
    }
}

/// One input of the equations.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Input {
    /// How the equations refer to it.
    pub name: String,
    /// Its value at rest, in the parameters. The network supplies the deviation from this.
    pub equilibrium: String,
}

impl Input {
    /// An input that rests at zero.
    pub fn new(name: impl Into<String>) -> Self {
        Self {
            name: name.into(),
            equilibrium: "0".into(),
        }
    }
}

/// A named constant, perhaps known only to lie in an interval.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Parameter {
    /// How the equations refer to it.
    pub name: String,
    /// Its value in the nominal model.
    pub nominal: f64,
    /// Its least and greatest value.
    pub range: (f64, f64),
}

impl Parameter {
    /// A parameter that is known exactly.
    pub fn new(name: impl Into<String>, value: f64) -> Self {
        Self {
            name: name.into(),
            nominal: value,
            range: (value, value),
        }
    }

    /// The same parameter, anywhere from `low` to `high`.
    #[must_use]
    pub fn between(self, low: f64, high: f64) -> Self {
        Self {
            range: (low, high),
            ..self
        }
    }

    pub(super) fn varies(&self) -> bool {
        self.range.0 < self.range.1
    }
}

/// `dx/dt = f(x) + g(x) u`, `y = h(x)`. The network sees deviations from the equilibrium.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct EquationAgent {
    /// In the order of the storage matrix.
    pub states: Vec<State>,
    /// In the order of the agent's inputs.
    pub inputs: Vec<Input>,
    /// One expression per output. Like the rates, they may be affine in the inputs.
    pub outputs: Vec<String>,
    /// The constants that the expressions refer to.
    pub parameters: Vec<Parameter>,
}

impl EquationAgent {
    /// An agent from its parts.
    pub fn new(
        states: Vec<State>,
        inputs: Vec<Input>,
        outputs: Vec<String>,
        parameters: Vec<Parameter>,
    ) -> Self {
        Self {
            states,
            inputs,
            outputs,
            parameters,
        }
    }

    /// Parses the equations, so that they can be evaluated.
    pub fn compile(&self) -> Result<Equations, InvalidProblem> {
        Equations::new(self, "model")
    }

    /// The nominal value of each parameter.
    pub fn nominal_parameters(&self) -> Vec<f64> {
        self.parameters.iter().map(|p| p.nominal).collect()
    }

    pub(crate) fn enclose(&self, place: &str) -> Checked<Enclosure> {
        Equations::new(self, place)?.enclose(self, place)
    }

    /// The inputs, and the outputs, of a valid agent whose values at rest move with its parameters.
    pub(crate) fn moving_ports(&self) -> [Vec<usize>; 2] {
        let moving = |e: Equations| e.moving_ports(&self.nominal_parameters(), &self.trials());
        self.compile().map(moving).unwrap_or_default()
    }

    pub(super) fn nominal(&self) -> Option<StateSpace> {
        Some(self.compile().ok()?.linearise(&self.nominal_parameters()))
    }

    /// At each instant the equations equal some member of this family.
    pub(super) fn family(&self) -> Family {
        let enclosure = self
            .enclose("model")
            .expect("the problem has been validated");
        let entry = |(row, column)| Entry {
            row,
            column,
            radius: enclosure.radius[(row, column)],
        };
        Family {
            order: self.states.len(),
            entries: enclosure.varying().into_iter().map(entry).collect(),
            vertices: vec![enclosure.centre],
        }
    }

    pub(super) fn validate(&self, place: &str) -> Checked {
        let equations = Equations::new(self, place)?;
        for Parameter {
            name,
            nominal,
            range: (low, high),
        } in &self.parameters
        {
            let place = format!("{place}.parameters.{name}");
            finite(&place, [nominal, low, high])?;
            let cause = format_args!("its nominal value {nominal} is not between {low} and {high}");
            require(low <= nominal && nominal <= high, &place, cause)?;
        }
        let nominal = self.nominal_parameters();
        equations.check_equilibrium(&nominal, "")?;
        let enclosure = equations.enclose(self, place)?;
        equations.check_miss(&nominal, &enclosure.reach, "")?;
        for values in self.trials() {
            let when = self.when(&values);
            equations.check_equilibrium(&values, &when)?;
            equations.check_miss(&values, &enclosure.reach, &when)?;
        }
        at_most(
            place,
            enclosure.varying().len(),
            limits::UNCERTAIN_ENTRIES,
            "slopes that vary",
        )
    }
}
