//! Multifrontal factorisations (Duff and Reid) of matrices with a symmetric pattern.
//!
//! A [`Pattern`] is analysed once, and serves any number of matrices. A matrix is a vector with one
//! slot per entry of the factor's lower triangle, so its selected inverse has the same layout.
//! Internal to dissipa: the interface may change.

mod cholesky;
mod lu;
mod ordering;
mod pattern;

pub use cholesky::Cholesky;
pub use lu::Lu;
pub use pattern::Pattern;
