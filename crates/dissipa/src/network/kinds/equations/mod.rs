//! Nonlinear agents, written as equations.

mod compiled;
mod curve;
mod enclosure;
mod equilibrium;
mod evaluate;
mod growth;
mod inclusion;
mod interval;
mod memo;
mod miss;
mod parser;
mod refine;
mod slope;
mod structure;

pub use compiled::Equations;
pub(crate) use enclosure::{Enclosure, Intervals};
pub(crate) use equilibrium::Move;

use crate::network::checks::{Checked, at_most, finite, require};
use crate::network::{InvalidProblem, Plant, limits};

/// One state, and its equation.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct State {
    /// How the equations refer to it.
    pub name: String,
    /// Its derivative, in the states, inputs and parameters.
    pub rate: String,
    /// Its value at rest, in the parameters. A first guess will do.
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
    /// The least and greatest value that the certificate covers; `None` for all values.
    pub range: Option<(f64, f64)>,
}

impl Input {
    /// An input that rests at zero, and may take any value.
    pub fn new(name: impl Into<String>) -> Self {
        Self {
            name: name.into(),
            equilibrium: "0".into(),
            range: None,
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

/// `dx/dt = f(x, u)`, `y = h(x, u)`, where states and inputs may also be delayed. The network sees
/// deviations from the equilibrium.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct EquationAgent {
    /// In the order of the storage matrix.
    pub states: Vec<State>,
    /// In the order of the agent's inputs.
    pub inputs: Vec<Input>,
    /// One expression per output.
    pub outputs: Vec<String>,
    /// The constants that the expressions refer to.
    pub parameters: Vec<Parameter>,
    memo: memo::Memo,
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
            memo: memo::Memo::default(),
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

    /// Each delayed signal of a valid agent as it is written, such as `x(t - tau)`, with its longest
    /// delay. They are in the order of the channels of [`Equations::plant`].
    pub fn delays(&self) -> Vec<(String, f64)> {
        let Ok(equations) = self.compile() else {
            return Vec::new();
        };
        let longest = equations.longest_delays().unwrap_or_default();
        let both = equations.past.into_iter().zip(longest);
        both.map(|(past, (_, bound))| (past.text, bound)).collect()
    }

    /// Whether a reader of format 1 takes these equations, and takes them rightly: they are affine in
    /// the inputs, have no delays and none of the later functions, and rest exactly as stated.
    pub fn fits_format_1(&self) -> bool {
        let fits = |e: Equations| matches!(e.refined(), Ok(None)) && e.plain_rows().is_some();
        self.compile().is_ok_and(fits)
    }

    /// One box of linear systems that holds the equations.
    pub(crate) fn enclose(&self, place: &str) -> Checked<Enclosure> {
        self.remembered(place, false)
    }

    /// The same with the functions of one signal taken out, as in a Lur'e system.
    pub(crate) fn enclose_with_terms(&self, place: &str) -> Checked<Enclosure> {
        self.remembered(place, true)
    }

    /// Whether the agent is one matrix `[A B; C D]` for each value of its parameters: the equations
    /// are written as affine functions of all signals, with no delay and no range on an input.
    pub(crate) fn is_linear(&self) -> bool {
        let is_affine = |e: Equations| {
            let first = e.parameters.len();
            e.past.is_empty()
                && e.resting
                    .iter()
                    .all(|expression| expression.is_affine(first))
        };
        self.inputs.iter().all(|u| u.range.is_none()) && self.compile().is_ok_and(is_affine)
    }

    /// Whether the equations are not linear, and have a slope that varies.
    pub(super) fn has_varying_slopes(&self) -> bool {
        !self.is_linear()
            && (self.enclose("model")).is_ok_and(|enclosure| !enclosure.system.varying().is_empty())
    }

    /// The states of a valid agent that had to be solved for.
    pub(crate) fn moves(&self) -> Vec<Move> {
        self.compile().map(|e| e.moves()).unwrap_or_default()
    }

    /// The inputs, and the outputs, of a valid agent whose values at rest move with its parameters.
    pub(crate) fn moving_ports(&self) -> [Vec<usize>; 2] {
        self.compile().map(|e| e.moving_ports()).unwrap_or_default()
    }

    /// The values at rest of the inputs and of the outputs, at the nominal parameters.
    pub(crate) fn ports_at_rest(&self) -> [Vec<f64>; 2] {
        let at_rest = |equations: Equations| equations.ports_at_rest(&self.nominal_parameters());
        self.compile().map(at_rest).unwrap_or_default()
    }

    pub(super) fn nominal(&self) -> Option<Plant> {
        Some(self.compile().ok()?.plant(&self.nominal_parameters()))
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
        let enclosure = self.enclose(place)?;
        equations.check_rests()?;
        at_most(
            place,
            enclosure.system.varying().len(),
            limits::UNCERTAIN_ENTRIES,
            "slopes that vary",
        )
    }
}
