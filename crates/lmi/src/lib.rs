//! Linear matrix inequalities, and an SDP solver that keeps their structure.
//!
//! A constraint is a sum of terms `L X R` in matrix variables `X`. The solver never flattens them:
//! it assembles the Schur complement from inner products of the columns of `L` and the rows of `R`.
//!
//! ```
//! use dissipa_lmi::{Affine, Options, Sdp, Status};
//!
//! // The least trace of P with A'P + PA + I ≤ 0.
//! let a = linalg::from_rows(&[[-1.0, 0.0], [0.0, -2.0]]);
//! let mut sdp = Sdp::new();
//! let p = sdp.symmetric(2);
//! sdp.require_negative(&(p.times(&a) * 2.0 + Affine::identity(2)));
//! sdp.add_cost(&p);
//! let solution = sdp.solve(&Options::default());
//! assert_eq!(solution.status, Status::Optimal);
//! assert!((solution.value(&p)[(0, 0)] - 0.5).abs() < 1e-6);
//! ```

mod affine;
mod block;
mod sdp;
mod sdpa;
mod solver;

pub use affine::Affine;
pub use sdp::Sdp;
pub use sdpa::SdpaError;
pub use solver::{Iteration, Options, Solution, Start, Status};
