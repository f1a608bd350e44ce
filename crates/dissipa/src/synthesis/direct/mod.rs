//! The direct method: the gain is bounded on frequency samples, and the certificate alone proves
//! stability. There is no closed-loop Lyapunov matrix, and every iterate is a certified design.

pub(super) mod certify;
mod component;
mod controller;
mod driver;
mod formulation;
mod front;
mod grid;
mod guess;
mod lift;
mod links;
mod local;
mod network;
mod point;
mod sampling;
mod schedule;
mod search;
mod space;
pub(super) mod start;

pub(super) use driver::{design, sweep};
pub(super) use point::Point;
pub(super) use space::Space;

#[cfg(test)]
mod tests;
