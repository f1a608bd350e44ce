//! The path for large networks, on which no matrix is dense in the agents. It finds rough controllers on
//! the nominal loop, and then moves them together with their certificate. `docs/large.md` describes it.

mod barrier;
mod controllers;
mod descent;
mod driver;
mod first;
mod form;
mod front;
mod links;
mod local;
mod network;
mod preconditioner;
mod scales;
mod supplies;
#[cfg(test)]
mod tests;
mod together;
mod tune;
mod tuning;
mod unknowns;
mod vector;

pub(super) use driver::{certify, design, sweep};
