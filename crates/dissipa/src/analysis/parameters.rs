//! The uncertain parameters of each kind of agent.

use super::space::Space;
use crate::network::Dynamics;

/// The linear plants that an agent may be; `None` if it has no linear model.
pub(super) fn space(dynamics: &Dynamics) -> Option<Space<'_>> {
    #[allow(irrefutable_let_patterns)]
    if let Dynamics::Linear(agent) = dynamics {
        return Some(Space::linear(agent));
    }
    let nominal = dynamics.nominal()?;
    Some(Space::of(Vec::new(), move |_| nominal.clone()))
}
