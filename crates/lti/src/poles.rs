//! Poles and stability.

use crate::balance::{matrix_scale, similar};
use crate::{Error, StateSpace};
use linalg::{Mat, Matrix, c64};

/// The states reached from `root` and not seen before, each after all that it leads to.
fn postorder(root: usize, seen: &mut [bool], edge: impl Fn(usize, usize) -> bool) -> Vec<usize> {
    let (mut order, mut stack) = (Vec::new(), Vec::new());
    if !std::mem::replace(&mut seen[root], true) {
        stack.push((root, 0));
    }
    while let Some((state, from)) = stack.pop() {
        match (from..seen.len()).find(|&next| !seen[next] && edge(state, next)) {
            Some(next) => {
                seen[next] = true;
                stack.extend([(state, next + 1), (next, 0)]);
            }
            None => order.push(state),
        }
    }
    order
}

/// The irreducible diagonal blocks of `a`, balanced, with their states (Kosaraju's algorithm).
/// Taken whole, a chain of like agents would lose most digits of its repeated eigenvalues.
pub(crate) fn irreducible_blocks(a: &Matrix) -> Vec<(Vec<usize>, Matrix)> {
    let n = a.nrows();
    let mut seen = vec![false; n];
    let finished: Vec<usize> = (0..n)
        .flat_map(|root| postorder(root, &mut seen, |i, j| a[(j, i)] != 0.0))
        .collect();
    seen.fill(false);
    let groups = finished
        .iter()
        .rev()
        .map(|&root| postorder(root, &mut seen, |i, j| a[(i, j)] != 0.0));
    groups
        .filter(|states| !states.is_empty())
        .map(|mut states| {
            states.sort_unstable();
            let block = Mat::from_fn(states.len(), states.len(), |i, j| a[(states[i], states[j])]);
            (states, similar(&block, &matrix_scale(&block)))
        })
        .collect()
}

/// How far rounding may move a well-conditioned eigenvalue of this balanced matrix.
pub(crate) fn rounding(block: &Matrix) -> f64 {
    4.0 * f64::EPSILON * block.norm_l2()
}

/// The eigenvalues of a matrix.
pub(crate) struct Spectrum {
    pub values: Vec<c64>,
    /// Whether every real part is negative by more than rounding.
    pub stable: bool,
}

pub(crate) fn spectrum(a: &Matrix) -> Result<Spectrum, Error> {
    let (mut values, mut stable) = (Vec::new(), true);
    for (_, block) in irreducible_blocks(a) {
        let (own, margin) = (eigenvalues(&block)?, rounding(&block));
        stable &= own.iter().all(|value| value.re < -margin);
        values.extend(own);
    }
    Ok(Spectrum { values, stable })
}

/// The eigenvalues of a balanced matrix. The QR iteration can stall without saying so, and then
/// the sum of their squares is not the trace of `A²`; a reflected copy takes another path.
pub(crate) fn eigenvalues(a: &Matrix) -> Result<Vec<c64>, Error> {
    let n = a.nrows();
    let unit = crate::balance::power_of_two(linalg::max_abs(a));
    let mut a = a * (1.0 / unit);
    let trace: f64 = (0..n)
        .map(|i| {
            a.row(i)
                .iter()
                .zip(a.col(i).iter())
                .map(|(x, y)| x * y)
                .sum::<f64>()
        })
        .sum();
    for attempt in 1..=3 {
        if let Ok(values) = linalg::eigenvalues(&a) {
            let squares: f64 = values.iter().map(|value| (value * value).re).sum();
            if (squares - trace).abs() <= 1e-10 * a.squared_norm_l2() {
                return Ok(values.iter().map(|value| value * unit).collect());
            }
        }
        let v = Mat::from_fn(n, 1, |i, _| ((attempt * (i + 1)) as f64).sin());
        let mirror = Matrix::identity(n, n) - linalg::mul_nt(&v, &v) * (2.0 / v.squared_norm_l2());
        a = linalg::mul(&mirror, &linalg::mul(&a, &mirror));
    }
    Err(linalg::NotConverged.into())
}

impl StateSpace {
    /// The eigenvalues of `A`, in no set order.
    pub fn poles(&self) -> Result<Vec<c64>, Error> {
        self.validate()?;
        Ok(spectrum(&self.a)?.values)
    }

    /// Whether every eigenvalue of `A` lies left of the imaginary axis by more than its rounding
    /// error, which is relative to the part of `A` that the eigenvalue belongs to.
    pub fn is_stable(&self) -> Result<bool, Error> {
        self.validate()?;
        Ok(spectrum(&self.a)?.stable)
    }
}
