//! Linear time-invariant systems: responses, norms and Riccati equations.

mod balance;
mod connect;
mod convert;
mod discrete;
mod doubling;
mod error;
mod h2;
mod hinf;
mod lanczos;
mod lqg;
mod norm;
mod peak;
mod poles;
mod reach;
mod reduce;
mod response;
mod riccati;
mod state_space;

pub use balance::matrix_scale;
pub use convert::{Discrete, expm, pade, transfer_function, tustin, zero_order_hold};
pub use discrete::{TimeBase, shift_register};
pub use error::Error;
pub use h2::{H2Optimum, h2_optimum};
pub use hinf::{HinfProblem, Level};
pub use lanczos::{Singular, largest_singular};
pub use lqg::{LqgWeights, lqg};
pub use norm::{Norm, hinf_norm, hinf_norm_near, peak_candidates};
pub use peak::local_peak;
pub use reach::{Mode, minimal, unobservable_modes, unreachable_modes};
pub use reduce::reduce;
pub use response::FrequencyResponse;
pub use riccati::{lyapunov, riccati};
pub use state_space::{ShapeError, StateSpace};
