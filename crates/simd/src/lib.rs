//! Vectorised kernels for the inner loops of dissipa. It is an internal part of that crate.
//!
//! A Newton step works on hundreds of matrices of order 2 to 50, where a general library spends more
//! on choosing a kernel than on arithmetic. Here columns are padded to whole vectors, and real and
//! imaginary parts lie in vectors of their own, so no loop has a tail or a shuffle. The instruction
//! set is picked at run time. The verifier's inequalities use none of this.

// Loops over constant indices unroll into registers more surely than iterators do.
#![allow(clippy::needless_range_loop)]

#[macro_use]
mod lanes;

mod cholesky;
mod dense;
mod entrywise;
mod inverse;
mod packed;
mod product;
mod sparse;
mod stack;
mod vector;

pub use cholesky::Factor;
pub use dense::{Dense, View};
pub use entrywise::cross;
pub use lanes::WIDTH;
pub use product::{hermitian_product, product};
pub use sparse::Sparse;
pub use stack::Stack;

#[cfg(test)]
mod tests;
