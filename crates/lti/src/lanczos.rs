//! The largest singular value of an operator, from products alone.

use linalg::c64;

/// `G right = value · left`, with unit vectors.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Singular {
    /// Never above the largest singular value, but for rounding.
    pub value: f64,
    /// The output direction; zero if the value is.
    pub left: Vec<c64>,
    /// The input direction.
    pub right: Vec<c64>,
}

/// `x* y`.
pub(crate) fn dot(x: &[c64], y: &[c64]) -> c64 {
    // Four independent sums, each of which fills a vector register.
    let (mut sums, pairs) = ([c64::ZERO; 4], x.len().min(y.len()) / 2 * 2);
    for (x, y) in x[..pairs].chunks_exact(2).zip(y[..pairs].chunks_exact(2)) {
        sums = [
            sums[0] + y[0] * x[0].re,
            sums[1] + y[0] * x[0].im,
            sums[2] + y[1] * x[1].re,
            sums[3] + y[1] * x[1].im,
        ];
    }
    let last = x
        .get(pairs)
        .zip(y.get(pairs))
        .map_or(c64::ZERO, |(x, y)| x.conj() * y);
    sums[0] + sums[2] - c64::I * (sums[1] + sums[3]) + last
}

/// `y += factor · x`.
pub(crate) fn add_multiple(y: &mut [c64], factor: c64, x: &[c64]) {
    y.iter_mut().zip(x).for_each(|(y, x)| *y += factor * x);
}

/// Scales `x` to unit length, and returns the length it had.
fn normalise(x: &mut [c64]) -> f64 {
    let length = match dot(x, x).re {
        square if square.is_normal() => square.sqrt(),
        _ => x.iter().fold(0.0, |sum: f64, x| sum.hypot(x.norm())),
    };
    if length > 0.0 {
        x.iter_mut().for_each(|x| *x /= length);
    }
    length
}

/// The top eigenpair of a positive semidefinite tridiagonal matrix.
fn top_eigenpair(diagonal: &[f64], beside: &[f64]) -> (f64, Vec<f64>) {
    let n = diagonal.len();
    let mut pivots = vec![0.0; n];
    // Factors shift · I - T, and returns the derivative of its log-determinant.
    let mut factor = |shift: f64| {
        let (mut sum, mut ratio) = (0.0, 0.0);
        for i in 0..n {
            let fill = if i > 0 {
                beside[i - 1].powi(2) / pivots[i - 1]
            } else {
                0.0
            };
            pivots[i] = (shift - diagonal[i] - fill).max(f64::EPSILON * shift);
            ratio = (1.0 + fill * ratio) / pivots[i];
            sum += ratio;
        }
        sum
    };
    // From above all roots, Newton's iteration falls to the largest without overshooting.
    let radius = |i: usize| {
        beside[i.saturating_sub(1)..(i + 1).min(n - 1)]
            .iter()
            .sum::<f64>()
    };
    let mut shift = (0..n)
        .map(|i| diagonal[i] + radius(i))
        .fold(1e-100, f64::max);
    for _ in 0..40 * n {
        let step = factor(shift).recip();
        if step.is_nan() || step <= 1e-14 * shift {
            break;
        }
        shift -= step;
    }
    let mut x = vec![1.0; n];
    for _ in 0..2 {
        for i in 1..n {
            x[i] += beside[i - 1] / pivots[i - 1] * x[i - 1];
        }
        x[n - 1] /= pivots[n - 1];
        for i in (0..n - 1).rev() {
            x[i] = (x[i] + beside[i] * x[i + 1]) / pivots[i];
        }
        let length = x.iter().map(|x| x * x).sum::<f64>().sqrt();
        x.iter_mut().for_each(|x| *x /= length);
    }
    (shift, x)
}

/// The largest singular value of an operator `G` with `inputs` columns, by Lanczos' method on
/// `G* G` with full reorthogonalisation. It stops at a relative residual of `tolerance`; the
/// value's error is about the square of that over the gap to the next value.
pub fn largest_singular(
    inputs: usize,
    apply: impl Fn(&[c64]) -> Vec<c64>,
    apply_adjoint: impl Fn(&[c64]) -> Vec<c64>,
    tolerance: f64,
) -> Singular {
    // A fixed start with no symmetry, so that no direction of a regular network is left out.
    let scatter = |i: usize, step: f64| (((i + 1) * (i + 2)) as f64 * step).fract() - 0.5;
    let mut next: Vec<c64> = (0..inputs)
        .map(|i| c64::new(scatter(i, 0.754_877_666), scatter(i, 0.569_840_291)))
        .collect();
    normalise(&mut next);
    let (mut basis, mut diagonal, mut beside) = (Vec::new(), Vec::new(), Vec::new());
    let (mut unit, mut weights) = (0.0, vec![1.0]);
    for step in 1..=inputs {
        let mut image = apply(&next);
        let length = normalise(&mut image);
        basis.push(next);
        if step == 1 {
            unit = length;
        }
        if !(unit > 0.0 && length.is_finite()) || inputs == 1 {
            break;
        }
        // The recurrence runs on G / unit, whose square cannot overflow.
        diagonal.push((length / unit).powi(2));
        next = apply_adjoint(&image);
        for _ in 0..2 {
            for earlier in basis.iter().rev() {
                let overlap = dot(earlier, &next);
                add_multiple(&mut next, -overlap, earlier);
            }
        }
        let rest = normalise(&mut next) / unit * (length / unit);
        let exhausted =
            step == inputs || rest <= 1e-12 * diagonal.iter().copied().fold(0.0, f64::max);
        if exhausted || step % (3 + step / 16) == 0 {
            let value;
            (value, weights) = top_eigenpair(&diagonal, &beside);
            if exhausted || rest * weights[step - 1].abs() <= tolerance * value {
                break;
            }
        }
        beside.push(rest);
    }
    let mut right = vec![c64::ZERO; inputs];
    for (vector, &weight) in basis.iter().zip(&weights) {
        add_multiple(&mut right, weight.into(), vector);
    }
    normalise(&mut right);
    let mut left = apply(&right);
    Singular {
        value: normalise(&mut left),
        left,
        right,
    }
}
