//! Linear agents, with polytopic uncertainty.

use crate::network::conditions::{Conditions, Units};
use lti::StateSpace;

/// The systems that a linear agent may be. The nominal one always counts.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub enum Uncertainty {
    /// The nominal system alone.
    #[default]
    None,
    /// Each nonzero entry of `A`, `B`, `C` and `D` varies on its own by that matrix's fraction.
    Relative([f64; 4]),
    /// The convex hull of these systems and the nominal one.
    Vertices(Vec<StateSpace>),
}

/// A linear agent.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct LinearAgent {
    /// The system behind the nominal norm.
    pub nominal: StateSpace,
    /// What else it may be.
    pub uncertainty: Uncertainty,
}

impl LinearAgent {
    /// An agent from its nominal system and its uncertainty.
    pub fn new(nominal: StateSpace, uncertainty: Uncertainty) -> Self {
        Self {
            nominal,
            uncertainty,
        }
    }

    pub(crate) fn conditions(&self, _poles: &[f64], _units: &Units) -> Conditions {
        todo!()
    }
}
