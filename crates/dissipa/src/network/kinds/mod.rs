//! The kinds of agent. Each gives its nominal response, and all that it may be as an [`Inclusion`].

mod balance;
mod contradiction;
mod delayed;
mod equations;
mod family;
mod frame;
mod inclusion;
mod linear;
mod link;
mod lure;
mod sector;
mod supply;

pub(crate) use delayed::Delay;
pub use delayed::{DelayedAgent, StateDelay};
pub(crate) use equations::{Enclosure, Intervals, Move};
pub use equations::{EquationAgent, Equations, Input, Parameter, State};
pub(crate) use inclusion::{Inclusion, MOST_CORNERS, Vertex, crossed};
pub use linear::{LinearAgent, Uncertainty};
pub(crate) use link::link_conditions;
pub use sector::{Characteristic, Nonlinearity, SectorAgent};
pub use supply::{Supply, SupplyAgent};

use super::Plant;
use super::checks::Checked;
use super::conditions::{Conditions, Units};
use lti::StateSpace;

/// How an agent's outputs follow from its inputs.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Dynamics {
    /// A linear system, perhaps uncertain.
    Linear(LinearAgent),
    /// Anything that has the stated supply rates.
    Supply(SupplyAgent),
    /// A linear system with sector-bounded nonlinearities in feedback.
    Sector(SectorAgent),
    /// A linear system with delays.
    Delayed(DelayedAgent),
    /// A nonlinear system.
    Equations(EquationAgent),
}

impl Dynamics {
    /// The number of inputs.
    pub fn inputs(&self) -> usize {
        match self {
            Dynamics::Linear(agent) => agent.nominal.inputs(),
            Dynamics::Supply(agent) => agent.inputs,
            Dynamics::Sector(agent) => agent.inputs(),
            Dynamics::Delayed(agent) => agent.inputs(),
            Dynamics::Equations(agent) => agent.inputs.len(),
        }
    }

    /// The number of outputs.
    pub fn outputs(&self) -> usize {
        match self {
            Dynamics::Linear(agent) => agent.nominal.outputs(),
            Dynamics::Supply(agent) => agent.outputs,
            Dynamics::Sector(agent) => agent.outputs(),
            Dynamics::Delayed(agent) => agent.linear.nominal.outputs(),
            Dynamics::Equations(agent) => agent.outputs.len(),
        }
    }

    /// The number of states of the nominal model; zero if there is none.
    pub fn order(&self) -> usize {
        match self {
            Dynamics::Linear(agent) => agent.nominal.order(),
            Dynamics::Supply(agent) => agent.model.as_ref().map_or(0, StateSpace::order),
            Dynamics::Sector(agent) => agent.linear.nominal.order(),
            Dynamics::Delayed(agent) => agent.linear.nominal.order(),
            Dynamics::Equations(agent) => agent.states.len(),
        }
    }

    /// The linear model behind the nominal norm, if there is one. The agent must be valid.
    pub fn nominal(&self) -> Option<Plant> {
        match self {
            Dynamics::Linear(agent) => Some(agent.nominal.clone().into()),
            Dynamics::Supply(agent) => agent.model.clone().map(Plant::from),
            Dynamics::Sector(agent) => Some(agent.nominal().into()),
            Dynamics::Delayed(agent) => Some(agent.plant(&agent.linear.nominal)),
            Dynamics::Equations(agent) => agent.nominal(),
        }
    }

    /// Whether the agent is linear, with parameters that are not known exactly.
    pub fn is_uncertain(&self) -> bool {
        matches!(self, Dynamics::Linear(agent) if agent.uncertainty != Uncertainty::None)
    }

    /// Whether the agent's linear model has any parameter with a range: an uncertain matrix, a
    /// sector of some width, a delay up to a bound, or a parameter in an interval.
    pub fn varies(&self) -> bool {
        match self {
            Dynamics::Linear(agent) => agent.varies(),
            Dynamics::Supply(_) => false,
            Dynamics::Sector(agent) => {
                agent.linear.varies() || agent.nonlinearities.iter().any(|n| n.lower < n.upper)
            }
            Dynamics::Delayed(agent) => {
                agent.linear.varies() || agent.delays().iter().any(|(bound, _)| *bound > 0.0)
            }
            Dynamics::Equations(agent) => agent.parameters.iter().any(Parameter::varies),
        }
    }

    /// Whether the agent is a linear system, perhaps with delays, at each value of its parameters.
    pub(crate) fn is_linear(&self) -> bool {
        match self {
            Dynamics::Linear(_) | Dynamics::Delayed(_) => true,
            Dynamics::Equations(agent) => agent.is_linear(),
            Dynamics::Supply(_) | Dynamics::Sector(_) => false,
        }
    }

    /// Whether the agent is linear, and none of its parameters may vary in time.
    pub(crate) fn is_time_invariant(&self) -> bool {
        let is_constant = |agent: &LinearAgent| agent.constant || !agent.varies();
        match self {
            Dynamics::Linear(agent) => is_constant(agent),
            Dynamics::Delayed(agent) => is_constant(&agent.linear),
            Dynamics::Equations(agent) => agent.is_linear(),
            Dynamics::Supply(_) | Dynamics::Sector(_) => false,
        }
    }

    /// Whether the agent's slopes vary as it moves. Its linear models then say little of its true gain.
    pub(crate) fn has_varying_slopes(&self) -> bool {
        match self {
            Dynamics::Linear(_) | Dynamics::Supply(_) | Dynamics::Delayed(_) => false,
            Dynamics::Sector(agent) => agent.nonlinearities.iter().any(|n| n.lower < n.upper),
            Dynamics::Equations(agent) => agent.has_varying_slopes(),
        }
    }

    /// Whether filter poles give the agent Zames-Falb multipliers, in a joint certificate.
    pub(crate) fn has_bounded_slopes(&self) -> bool {
        match self {
            Dynamics::Linear(_) | Dynamics::Supply(_) | Dynamics::Delayed(_) => false,
            Dynamics::Sector(agent) => agent.nonlinearities.iter().any(|n| n.slopes().is_some()),
            Dynamics::Equations(agent) => (agent.enclose_with_terms("model"))
                .is_ok_and(|enclosure| enclosure.terms.iter().any(|term| term.slopes.is_some())),
        }
    }

    /// All that the agent may be. A box is covered by at most `most` inequalities. In a joint
    /// certificate, whose filter poles are `joint`, it also uses what does not vary in time.
    pub(crate) fn inclusion(&self, units: &Units, most: usize, joint: Option<&[f64]>) -> Inclusion {
        match self {
            Dynamics::Linear(agent) => agent.family().inclusion(units, most),
            Dynamics::Supply(agent) => agent.inclusion(units),
            Dynamics::Sector(agent) => agent.inclusion(units, most, joint),
            Dynamics::Delayed(agent) => agent.inclusion(units, most),
            Dynamics::Equations(agent) => agent.inclusion(units, most, joint),
        }
    }

    /// The inequalities under which the agent on its own is dissipative, with these filter poles.
    pub(crate) fn conditions(&self, poles: &[f64], units: &Units) -> Conditions {
        self.inclusion(units, MOST_CORNERS, None)
            .conditions(poles, units)
    }

    /// Checks the kind's own data; `place` is the model's key path.
    pub(super) fn validate(&self, place: &str) -> Checked {
        match self {
            Dynamics::Linear(agent) => agent.validate(place),
            Dynamics::Supply(agent) => agent.validate(place),
            Dynamics::Sector(agent) => agent.validate(place),
            Dynamics::Delayed(agent) => agent.validate(place),
            Dynamics::Equations(agent) => agent.validate(place),
        }
    }
}
