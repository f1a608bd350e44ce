//! Entrywise work on dense matrices. Whatever crosses the diagonal goes in tiles that fit the cache.

use linalg::{Mat, Scalar};

const TILE: usize = 32;

/// `sum += factor · a`.
pub(super) fn add_to<T: Scalar>(sum: &mut Mat<T>, factor: f64, a: &Mat<T>) {
    for j in 0..a.ncols() {
        sum.col_as_slice_mut(j)
            .iter_mut()
            .zip(a.col_as_slice(j))
            .for_each(|(sum, &a)| *sum += a * factor);
    }
}

/// `sum = own · sum + factor · a`.
pub(super) fn blend<T: Scalar>(own: f64, sum: &mut Mat<T>, factor: f64, a: &Mat<T>) {
    for j in 0..a.ncols() {
        sum.col_as_slice_mut(j)
            .iter_mut()
            .zip(a.col_as_slice(j))
            .for_each(|(sum, &a)| *sum = *sum * own + a * factor);
    }
}

/// Calls `visit(&mut a[i, j], &mut a[j, i])` for each `i > j`.
fn pairs<T: Scalar>(a: &mut Mat<T>, visit: impl Fn(&mut T, &mut T)) {
    let n = a.nrows();
    for top in (0..n).step_by(TILE) {
        let bottom = n.min(top + TILE);
        for j in 0..bottom - 1 {
            let (left, right) = a.as_mut().split_at_col_mut(j + 1);
            let first = top.max(j + 1);
            let below = left
                .col_mut(j)
                .subrows_mut(first, bottom - first)
                .iter_mut();
            let beside = right
                .row_mut(j)
                .subcols_mut(first - j - 1, bottom - first)
                .iter_mut();
            below
                .zip(beside)
                .for_each(|(lower, upper)| visit(lower, upper));
        }
    }
}

/// `factor · (A + A*)`.
pub(super) fn hermitian_sum<T: Scalar>(factor: f64, mut a: Mat<T>) -> Mat<T> {
    pairs(&mut a, |lower, upper| {
        *lower = (*lower + upper.conjugate()) * factor;
        *upper = lower.conjugate();
    });
    a.diagonal_mut()
        .column_vector_mut()
        .iter_mut()
        .for_each(|x| *x = T::real(2.0 * factor * x.re()));
    a
}

/// Fills the upper triangle from the lower one.
pub(super) fn mirror<T: Scalar>(a: &mut Mat<T>) {
    pairs(a, |lower, upper| *upper = lower.conjugate());
}

/// The transpose, with `map` applied to each entry.
pub(super) fn transposed<T: Scalar>(a: &Mat<T>, map: impl Fn(T) -> T) -> Mat<T> {
    let mut out = Mat::zeros(a.ncols(), a.nrows());
    for left in (0..a.ncols()).step_by(TILE) {
        let width = TILE.min(a.ncols() - left);
        for (i, row) in a.subcols(left, width).row_iter().enumerate() {
            out.col_as_slice_mut(i)[left..]
                .iter_mut()
                .zip(row.iter())
                .for_each(|(to, &from)| *to = map(from));
        }
    }
    out
}
