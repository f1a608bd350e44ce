//! The paper's certificate: one supply for each agent, and one for each controller.

pub(crate) mod controller;
pub(crate) mod lift;
mod network;
mod program;
pub(crate) mod proof;

pub(crate) use program::blame;
pub(super) use program::constrain;
