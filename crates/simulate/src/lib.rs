//! Simulation of a network's true closed loop: nonlinear, delayed, and at any parameters.
//!
//! [`Parameters`] fix the agents, a [`ClosedLoop`] wires them to their controllers, and running it
//! through a [`Scenario`] gives a [`Trace`].

mod closed;
mod error;
mod graph;
mod history;
mod integrate;
mod label;
mod linear;
mod outages;
mod parameters;
mod probes;
mod run;
mod samples;
mod scenario;
mod signal;
mod trace;
mod wiring;

pub use closed::ClosedLoop;
pub use error::Error;
pub use label::{Kind, Label};
pub use parameters::Parameters;
pub use scenario::Scenario;
pub use signal::Signal;
pub use trace::Trace;
