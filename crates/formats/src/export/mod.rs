//! A design for other tools.

mod mat;
mod npz;
mod variables;

pub use mat::design_mat;
pub use npz::design_npz;
