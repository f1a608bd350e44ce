//! The kinds of agent. Each gives its dissipativity conditions and its nominal response.

mod balance;
mod family;
mod frame;
mod linear;
mod link;

pub use linear::{LinearAgent, Uncertainty};
pub(crate) use link::link_delay_conditions;

use super::Plant;
use super::conditions::{Conditions, Units};
use super::validate::Checked;

/// How an agent's outputs follow from its inputs.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Dynamics {
    /// A linear system, perhaps uncertain.
    Linear(LinearAgent),
}

impl Dynamics {
    /// The number of inputs.
    pub fn inputs(&self) -> usize {
        match self {
            Dynamics::Linear(agent) => agent.nominal.inputs(),
        }
    }

    /// The number of outputs.
    pub fn outputs(&self) -> usize {
        match self {
            Dynamics::Linear(agent) => agent.nominal.outputs(),
        }
    }

    /// The number of states.
    pub fn order(&self) -> usize {
        match self {
            Dynamics::Linear(agent) => agent.nominal.order(),
        }
    }

    /// The linear model behind the nominal norm, if there is one.
    pub fn nominal(&self) -> Option<Plant> {
        match self {
            Dynamics::Linear(agent) => Some(agent.nominal.clone().into()),
        }
    }

    /// Whether there is a linear model, and it has parameters that are not known exactly.
    pub fn is_uncertain(&self) -> bool {
        match self {
            Dynamics::Linear(agent) => agent.uncertainty != Uncertainty::None,
        }
    }

    /// The inequalities under which the agent is dissipative, with these filter poles.
    pub(crate) fn conditions(&self, poles: &[f64], units: &Units) -> Conditions {
        match self {
            Dynamics::Linear(agent) => agent.conditions(poles, units),
        }
    }

    /// Checks the kind's own data; `place` is the model's key path.
    pub(super) fn validate(&self, place: &str) -> Checked {
        match self {
            Dynamics::Linear(agent) => agent.validate(place),
        }
    }
}
