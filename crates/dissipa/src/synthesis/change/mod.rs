//! Networks that change: links that are lost, agents that join or leave, and agents that are replaced
//! under a contract.
//!
//! The last two rest on the joint certificate. A component's inequality involves no other component, so
//! only the network inequality ties what has changed to the supplies of what has not.

mod accept;
mod degraded;
mod issue;
mod matching;
mod meet;
mod patch;
mod ports;
mod retune;

pub use accept::accept;
pub(super) use degraded::design_degraded;
pub use issue::contract;
pub(super) use matching::matched;
pub use meet::{check_contract, meet};
pub(super) use retune::retune;

use super::SynthesisError;
use crate::network::Problem;

/// Refuses a problem with an agent whose model and controller the optimisers cannot see.
pub(super) fn refuse_unseen(problem: &Problem) -> Result<(), SynthesisError> {
    problem.validate()?;
    problem.unseen_agent().map_or(Ok(()), |agent| {
        Err(SynthesisError::Settings(format!(
            "agent {:?} is known only by its contract, so nothing can be designed or certified anew \
             around it; first accept a reply that shows its model",
            problem.agents[agent].name
        )))
    })
}
