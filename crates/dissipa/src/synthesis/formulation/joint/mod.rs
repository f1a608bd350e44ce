//! The joint certificate: each component holds agents together with their controllers and weights.
//!
//! ```text
//! s_i(ports) + γ² w_i'w_i - z_i'z_i - dV_i/dt > 0   for each i        Σ s_i < 0 on the network
//! ```

mod component;
mod inequality;
pub(crate) mod lift;
mod program;
pub(crate) mod proof;
pub(crate) mod split;
mod values;
pub(crate) mod whole_loop;
mod wiring;

pub(super) use program::constrain;
pub(crate) use program::{blame, first_multipliers, step_cost};
pub(crate) use values::JointMultipliers;
