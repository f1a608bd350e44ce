//! Eigenvalues, singular values and orthogonal factors.

use crate::threads::par;
use crate::{ComplexMatrix, Matrix, Scalar};
use faer::diag::Diag;
use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::evd::{self, ComputeEigenvectors};
use faer::{Mat, c64};

/// An iteration did not settle, or the matrix was not finite.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct NotConverged;

impl std::fmt::Display for NotConverged {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str("an eigenvalue iteration did not converge")
    }
}

impl std::error::Error for NotConverged {}

/// `A = U diag(values) V*`.
#[derive(Clone, Debug)]
pub struct Svd<T> {
    /// Square and unitary.
    pub u: Mat<T>,
    /// In decreasing order.
    pub values: Vec<f64>,
    /// Square and unitary.
    pub v: Mat<T>,
}

fn finite<T: Scalar>(a: &Mat<T>) -> Result<(), NotConverged> {
    a.is_all_finite().then_some(()).ok_or(NotConverged)
}

/// The full singular value decomposition.
pub fn svd<T: Scalar>(a: &Mat<T>) -> Result<Svd<T>, NotConverged> {
    finite(a)?;
    T::svd(a.as_ref(), true)
}

/// The singular values, in decreasing order.
pub fn singular_values<T: Scalar>(a: &Mat<T>) -> Result<Vec<f64>, NotConverged> {
    finite(a)?;
    Ok(T::svd(a.as_ref(), false)?.values)
}

/// `(Q, R)` with `A = Q R` and `Q` square.
pub fn qr<T: Scalar>(a: &Mat<T>) -> (Mat<T>, Mat<T>) {
    T::qr(a.as_ref())
}

/// The eigenvalues of a Hermitian matrix, in increasing order, from its lower triangle.
pub fn hermitian_eigenvalues<T: Scalar>(a: &Mat<T>) -> Result<Vec<f64>, NotConverged> {
    finite(a)?;
    if a.nrows() == 0 {
        return Ok(Vec::new());
    }
    T::hermitian(a.as_ref(), None)
}

/// As [`hermitian_eigenvalues`], with the eigenvectors as columns.
pub fn hermitian_eigen<T: Scalar>(a: &Mat<T>) -> Result<(Vec<f64>, Mat<T>), NotConverged> {
    finite(a)?;
    let mut vectors = Mat::zeros(a.nrows(), a.nrows());
    if a.nrows() == 0 {
        return Ok((Vec::new(), vectors));
    }
    Ok((T::hermitian(a.as_ref(), Some(vectors.as_mut()))?, vectors))
}

fn real_eigen(a: &Matrix, vectors: Option<&mut Matrix>) -> Result<Vec<c64>, NotConverged> {
    finite(a)?;
    let (n, params) = (a.nrows(), Default::default());
    if n == 0 {
        return Ok(Vec::new());
    }
    let threads = par(n * n * n / 16);
    let wanted = match vectors {
        Some(_) => ComputeEigenvectors::Yes,
        None => ComputeEigenvectors::No,
    };
    let (mut re, mut im) = (Diag::<f64>::zeros(n), Diag::<f64>::zeros(n));
    let scratch = evd::evd_scratch::<f64>(n, ComputeEigenvectors::No, wanted, threads, params);
    let mut buffer = MemBuffer::new(scratch);
    let (stack, right) = (MemStack::new(&mut buffer), vectors.map(Mat::as_mut));
    evd::evd_real(
        a.as_ref(),
        re.as_mut(),
        im.as_mut(),
        None,
        right,
        threads,
        stack,
        params,
    )
    .map_err(|_| NotConverged)?;
    let values: Vec<c64> = (0..n).map(|i| c64::new(re[i], im[i])).collect();
    let settled = values.iter().all(|v| v.is_finite());
    settled.then_some(values).ok_or(NotConverged)
}

/// The eigenvalues of a real square matrix. The caller balances it.
pub fn eigenvalues(a: &Matrix) -> Result<Vec<c64>, NotConverged> {
    real_eigen(a, None)
}

/// As [`eigenvalues`], with the right eigenvectors as columns.
pub fn eigen(a: &Matrix) -> Result<(Vec<c64>, ComplexMatrix), NotConverged> {
    let n = a.nrows();
    let mut packed = Mat::zeros(n, n);
    let values = real_eigen(a, Some(&mut packed))?;
    let mut vectors = crate::complex(&packed);
    let mut j = 0;
    while j < n {
        // A conjugate pair shares two columns: the real part, then the imaginary part.
        if values[j].im != 0.0 && j + 1 < n {
            for i in 0..n {
                vectors[(i, j)] = c64::new(packed[(i, j)], packed[(i, j + 1)]);
                vectors[(i, j + 1)] = vectors[(i, j)].conj();
            }
            j += 1;
        }
        j += 1;
    }
    Ok((values, vectors))
}
