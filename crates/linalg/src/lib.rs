//! Dense real and complex kernels on faer, compiled once.
//!
//! faer is generic, so every crate that calls a decomposition compiles it again, and its
//! high-level calls use every core. The functions here are compiled in this crate alone, and use
//! several threads only for large operands outside [`parallel_map`].

mod build;
mod factor;
mod product;
mod scalar;
mod small;
mod spectral;
mod threads;

pub use build::{block, block_diagonal, complex, diagonal, from_rows, max_abs, symmetric_part};
pub use factor::{Cholesky, Lu};
pub use faer;
pub use faer::{Mat, MatMut, MatRef, c64};
pub use product::{Op, gemm, mul, mul_nt, mul_tn};
pub use scalar::Scalar;
pub use spectral::{
    NotConverged, Svd, eigen, eigenvalues, hermitian_eigen, hermitian_eigenvalues, qr,
    singular_values, svd,
};
pub use threads::{free_threads, join, parallel_map, parallel_map_mut};

/// A dense real matrix.
pub type Matrix = Mat<f64>;
/// A dense complex matrix.
pub type ComplexMatrix = Mat<c64>;
