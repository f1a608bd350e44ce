//! Linear time-invariant systems: responses, norms and Riccati equations.

mod state_space;

pub use state_space::{ShapeError, StateSpace};
