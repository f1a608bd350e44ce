//! Proofs that a quadratic form is positive definite.
//!
//! After scaling by powers of two, the centre `A` of the form's matrix is shifted down to `B` and
//! factored in floating point. The factor `L` is only a guess: the proof is that
//!
//! ```text
//! true matrix - L L'  =  (A - B) + (B - L L') + (true matrix - A)
//! ```
//!
//! is strictly diagonally dominant, with every rounding of `B - L L'` bounded.

use super::ball::Ball;
use super::rows::{Form, Row, Rows};
use super::sparse_factor;
use super::verdict::{Judged, Rejection};
use crate::network::limits;
use linalg::{Cholesky, Mat, Matrix, Op};

/// Smaller entries, against a diagonal near 1, are moved into the error: they would only
/// breed subnormal numbers, which are slow.
pub(super) const NEGLIGIBLE: f64 = 1e-60;
/// Up to this order plain loops are faster than a matrix product's kernels.
const LOOPED: usize = 12;
/// Up to this order the margin comes from all eigenvalues, and beyond it by inverse iteration.
const SMALL: usize = 200;
/// Up to this order a margin near the rounding level is decided in ball arithmetic.
const REFINED: usize = 800;
/// A product of the sparse residual takes as long as this many of the dense kernels.
const SPARSE_SLOWDOWN: f64 = 30.0;

/// The least eigenvalue at unit diagonal: `Ok` only if the form is proved positive definite.
pub(super) type Verdict = Result<f64, f64>;

/// Proves that the form is positive in its `order` variables, for every value within its balls.
pub(super) fn positive(form: &Form, order: usize) -> Verdict {
    positive_triangle(form.lower_triangle(order), f64::INFINITY)
}

/// Likewise for a network inequality. Where it is too large for a second attempt anyway, its
/// factor is sparse.
pub(super) fn positive_network(form: &Form, order: usize) -> Judged<Verdict> {
    if order <= REFINED {
        return Ok(positive(form, order));
    }
    let is_dense_allowed = order <= limits::INEQUALITY_ORDER;
    let too_large = || {
        let (dense, sparse) = (limits::INEQUALITY_ORDER, limits::FACTOR_ENTRIES);
        let cause = format!(
            "the network inequality has order {order}; above {dense} its factor may have at most {sparse} entries"
        );
        Rejection::malformed("certificate", cause)
    };
    if !is_dense_allowed && form.products() > limits::FACTOR_ENTRIES {
        return Err(too_large());
    }
    let mut lower = form.lower_triangle(order).0;
    let pays = |pattern: &sparse::Pattern| {
        !is_dense_allowed || SPARSE_SLOWDOWN * pattern.work() < (order as f64).powi(3)
    };
    match sparse_factor::pattern(&lower).filter(pays) {
        Some(pattern) => Ok(match equilibrate(&mut lower) {
            Some(()) => sparse_factor::decide(&lower, &pattern),
            None => Err(-1.0),
        }),
        None if is_dense_allowed => Ok(decide(lower, f64::INFINITY, true)),
        None => Err(too_large()),
    }
}

/// As [`positive`], from the lower triangle. A margin above `enough` may be given as `enough`.
pub(super) fn positive_triangle(lower: Rows, enough: f64) -> Verdict {
    decide(lower.0, enough, true)
}

/// Likewise without the slow second attempt, which cannot help where the radii are wide.
pub(super) fn positive_triangle_roughly(lower: Rows, enough: f64) -> Verdict {
    decide(lower.0, enough, false)
}

/// Proves that a symmetric matrix is positive definite.
pub(super) fn positive_matrix(matrix: &Rows) -> Verdict {
    let lower = |(i, row): (usize, &Row)| row.iter().copied().filter(|e| e.0 <= i).collect();
    let lower = Rows(matrix.0.iter().enumerate().map(lower).collect());
    positive_triangle(lower, f64::INFINITY)
}

fn decide(mut lower: Vec<Row>, enough: f64, may_refine: bool) -> Verdict {
    let order = lower.len();
    if order == 0 {
        return Ok(1.0);
    }
    equilibrate(&mut lower).ok_or(-1.0)?;
    if enough < 1.0 && dominates(&lower, enough) {
        return Ok(enough);
    }
    let estimate = least_eigenvalue(&lower);
    let shifts = [2.0, 32.0, 4096.0].map(|divisor| estimate / divisor);
    if shifts
        .iter()
        .any(|&shift| shift > 0.0 && dominates(&lower, shift))
    {
        return Ok(estimate);
    }
    let noise = 8.0 * order as f64 * f64::EPSILON;
    if may_refine && order <= REFINED && estimate > -noise {
        let refined =
            precondition(&lower, 2.0 * noise).map(|form| decide(form.0, f64::INFINITY, false));
        if let Some(Ok(margin)) = refined {
            return Ok(estimate.max(margin * f64::EPSILON.powi(2)));
        }
    }
    Err(estimate.min(0.0))
}

pub(super) fn diagonal(lower: &[Row], i: usize) -> f64 {
    let last = lower[i].last().filter(|entry| entry.0 == i);
    last.map_or(0.0, |entry| entry.1.centre())
}

/// Scales the diagonal into about `[1/2, 2]`. `None` if it is not positive, or something overflowed.
fn equilibrate(lower: &mut [Row]) -> Option<()> {
    let scale = |i| {
        let entry = diagonal(lower, i);
        let usable = entry > 0.0 && entry.is_finite();
        let exponent = || (1023 - (0.5 * entry.log2()).round() as i64) as u64;
        usable.then(|| f64::from_bits(exponent() << 52))
    };
    let scales: Vec<f64> = (0..lower.len()).map(scale).collect::<Option<_>>()?;
    for (i, row) in lower.iter_mut().enumerate() {
        for (j, value) in row {
            *value = value.shifted(scales[i]).shifted(scales[*j]);
            value.is_finite().then_some(())?;
        }
    }
    Some(())
}

/// The lower triangle of the centres, with the diagonal times `1 - shift`.
fn centres(lower: &[Row], shift: f64) -> Matrix {
    let mut matrix = Mat::zeros(lower.len(), lower.len());
    for (i, row) in lower.iter().enumerate() {
        for &(j, value) in row.iter().filter(|e| e.1.centre().abs() >= NEGLIGIBLE) {
            matrix[(i, j)] = value.centre();
        }
        matrix[(i, i)] *= 1.0 - shift;
    }
    matrix
}

/// An estimate, which proves nothing.
fn least_eigenvalue(lower: &[Row]) -> f64 {
    let order = lower.len();
    let roots: Vec<f64> = (0..order).map(|i| diagonal(lower, i).sqrt()).collect();
    let unit = || {
        let mut matrix = centres(lower, 0.0);
        for (i, row) in lower.iter().enumerate() {
            row.iter()
                .for_each(|&(j, _)| matrix[(i, j)] /= roots[i] * roots[j]);
        }
        matrix
    };
    if order > SMALL
        && let Ok(factor) = Cholesky::new(unit())
    {
        let mut vector = Mat::from_fn(order, 1, |i, _| ((i * i) as f64).sin() + 0.1);
        for _ in 0..30 {
            vector = factor.solve(&(&vector / vector.norm_l2()));
        }
        return vector.norm_l2().recip();
    }
    linalg::hermitian_eigenvalues(&unit()).map_or(-1.0, |values| values[0])
}

/// Takes `L L'` from the lower triangle.
fn subtract_square(matrix: &mut Matrix, factor: &Matrix) {
    let order = factor.nrows();
    if order > LOOPED {
        let (plain, adjoint) = (Op::Plain(factor.as_ref()), Op::Adjoint(factor.as_ref()));
        return linalg::gemm(matrix.as_mut(), true, -1.0, plain, adjoint);
    }
    for (k, j) in (0..order).flat_map(|j| (0..=j).map(move |k| (k, j))) {
        let column = &factor.col_as_slice(k)[j..];
        for (entry, x) in matrix.col_as_slice_mut(j)[j..].iter_mut().zip(column) {
            *entry -= x * column[0];
        }
    }
}

/// The proof in the module's header, with `B` the centres less `shift` times their diagonal.
fn dominates(lower: &[Row], shift: f64) -> bool {
    let order = lower.len();
    let Ok(factor) = Cholesky::new(centres(lower, shift)) else {
        return false;
    };
    let factor = factor.lower();
    let mut residual = centres(lower, shift);
    let room: Vec<f64> = (0..order)
        .map(|i| diagonal(lower, i) - residual[(i, i)])
        .collect();
    subtract_square(&mut residual, factor);

    // In any order of summation, with or without fused operations, the computed residual is within
    // γ (|B| + |L| |L'|) of the true one (Higham, Accuracy and Stability, section 3.5).
    let gamma = (order + 2) as f64 * f64::EPSILON;
    let mut sums = vec![order as f64 * NEGLIGIBLE * 2.0; order];
    let mut count = |i: usize, j: usize, size: f64| {
        sums[i] += size;
        sums[j] += if i == j { 0.0 } else { size };
    };
    for (i, row) in lower.iter().enumerate() {
        for &(j, value) in row {
            count(i, j, value.error() + gamma * value.centre().abs());
        }
    }
    for j in 0..order {
        let entries = residual.col_as_slice(j).iter().enumerate().skip(j);
        entries.for_each(|(i, entry)| count(i, j, entry.abs()));
    }
    for j in 0..order {
        let column = &factor.col_as_slice(j)[j..];
        let weight = gamma * column.iter().map(|x| x.abs()).sum::<f64>();
        for (sum, entry) in sums[j..].iter_mut().zip(column) {
            *sum += weight * entry.abs();
        }
    }
    // The factor covers the rounding of these sums of positive numbers. NaN compares false.
    sums.iter().zip(room).all(|(sum, room)| sum * 1.001 < room)
}

/// `T' A T` for an approximate inverse factor `T`. If that is positive definite, then so is `A`.
fn precondition(lower: &[Row], lift: f64) -> Option<Rows> {
    let inverse = Cholesky::new(centres(lower, -lift)).ok()?.lower_inverse();
    inverse.is_all_finite().then_some(())?;
    let transform = Rows::from(&inverse.transpose().to_owned());
    let halve_diagonal = |(i, row): (usize, &Row)| {
        let weight = |j| Ball::from(if i == j { 0.5 } else { 1.0 });
        row.iter()
            .map(|&(j, value)| (j, value * weight(j)))
            .collect()
    };
    let half = Rows(lower.iter().enumerate().map(halve_diagonal).collect());
    let mut form = Form::default();
    form.add_square(1.0, &half, &transform);
    Some(form.lower_triangle(lower.len()))
}

#[cfg(test)]
mod tests {
    use super::*;

    /// `(x - y)² + (y - z)² + extra · z²`, with `x` in other units.
    fn nearly_singular(extra: f64, unit: f64) -> Verdict {
        let differences = Rows::from(&linalg::from_rows(&[[unit, -1.0, 0.0], [0.0, 1.0, -1.0]]));
        let mut form = Form::default();
        form.add(1.0, &differences, differences.clone());
        form.add(extra, &Rows::variables(2..3), Rows::variables(2..3));
        positive(&form, 3)
    }

    #[test]
    fn decides_margins_below_double_precision() {
        for unit in [1.0, 0.1, 3e-110, 7e110] {
            for extra in [1.0, 1e-10, 1e-16, 1e-22] {
                assert!(nearly_singular(extra, unit).is_ok_and(|margin| margin > 0.0));
                assert!(nearly_singular(-extra, unit).is_err());
            }
            assert!(nearly_singular(0.0, unit).is_err());
        }
        assert!(nearly_singular(1.0, 1e200).is_err());
        assert!(nearly_singular(f64::NAN, 1.0).is_err());
    }

    /// The second difference of order `n` has the least eigenvalue `2 - 2 cos(π / (n + 1))`.
    #[test]
    fn finds_the_edge_of_a_large_matrix() {
        let order = 300;
        let edge = 2.0 * (std::f64::consts::PI / 301.0).cos();
        let chain = |diagonal: f64| {
            positive_matrix(&Rows::from_fn((order, order), |i, j| match i.abs_diff(j) {
                0 => diagonal.into(),
                distance => (-f64::from(distance == 1)).into(),
            }))
        };
        assert!((chain(edge + 1e-9).unwrap() * edge / 1e-9 - 1.0).abs() < 1e-3);
        assert!(chain(edge - 1e-12).is_err());
    }
}
