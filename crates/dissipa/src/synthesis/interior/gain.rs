//! The largest singular value of a loop's response.

use linalg::{ComplexMatrix, Mat, c64, hermitian_eigenvalues, mul, mul_tn};

/// Up to this size, all eigenvalues of `T* T` cost less than an iteration for the largest.
const DENSE: usize = 48;

/// Exact for a small matrix; by Lanczos, and so from below, for a large one.
pub(super) fn largest_singular_value(t: &ComplexMatrix) -> f64 {
    let square = if t.ncols() <= DENSE {
        hermitian_eigenvalues(&mul_tn(t, t)).ok().map(largest)
    } else {
        lanczos(t)
    };
    square.map_or(f64::INFINITY, f64::sqrt)
}

fn largest(values: Vec<f64>) -> f64 {
    values.into_iter().fold(0.0, f64::max)
}

fn lanczos(t: &ComplexMatrix) -> Option<f64> {
    let (n, most) = (t.ncols(), t.ncols().min(96));
    let mut next = Mat::from_fn(n, 1, |i, _| c64::cis((i * i) as f64));
    let (mut basis, mut tridiagonal) = (Vec::<ComplexMatrix>::new(), Mat::<f64>::zeros(most, most));
    let mut estimate = 0.0;
    for k in 0..most {
        let length = next.norm_l2();
        if k > 0 {
            tridiagonal[(k, k - 1)] = length;
        }
        basis.push(next * (1.0 / length));
        next = mul_tn(t, &mul(t, &basis[k]));
        for (j, vector) in basis.iter().enumerate().rev() {
            let (next, vector) = (next.col_as_slice_mut(0), vector.col_as_slice(0));
            let along: c64 = vector.iter().zip(&*next).map(|(v, x)| v.conj() * x).sum();
            next.iter_mut()
                .zip(vector)
                .for_each(|(x, v)| *x -= along * v);
            if j == k {
                tridiagonal[(k, k)] = along.re;
            }
        }
        let exhausted = next.norm_l2() <= 1e-10 * tridiagonal[(0, 0)];
        if k % 6 == 5 || exhausted {
            let before = estimate;
            estimate = largest(
                hermitian_eigenvalues(&tridiagonal.submatrix(0, 0, k + 1, k + 1).to_owned())
                    .ok()?,
            );
            if exhausted || estimate <= before * (1.0 + 2e-6) {
                break;
            }
        }
    }
    Some(estimate)
}
