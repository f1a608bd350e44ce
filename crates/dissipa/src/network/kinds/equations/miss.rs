//! How far a stated equilibrium may miss, for states that must stay in their ranges.
//!
//! A miss can be tiny beside the terms of an equation, and yet move the true equilibrium out of a
//! narrow range. One Newton step says where that lies. What no step removes is a lasting drift.

use linalg::{Mat, Matrix, mul};

/// The true equilibrium may lie this share of the way from the stated one to the end of a range.
/// The region of a certificate keeps five times as much in hand.
const SHIFT: f64 = 1e-4;
/// The same share for the most that rounding could hide. That bound is far from tight.
const HIDDEN_SHIFT: f64 = 0.1;
/// A drift may cover this share of the narrowest range in a second.
const DRIFT: f64 = 1e-9;
/// A singular value below this share of the largest belongs to a direction with no restoring force.
const SINGULAR: f64 = 1e-9;

/// The rates at a stated equilibrium.
pub(super) struct Miss {
    pub rates: Vec<f64>,
    /// A bound on the rounding of each, to first order.
    pub rounding: Vec<f64>,
    /// Their slopes in the states.
    pub jacobian: Matrix,
}

/// The pseudo-inverse, in units that bring each row and column to a largest entry of 1.
fn pseudo_inverse(a: &Matrix) -> Option<Matrix> {
    let n = a.nrows();
    let unit = |size: f64| if size > 0.0 { size } else { 1.0 };
    let rows: Vec<f64> = a.row_iter().map(|row| unit(row.norm_max())).collect();
    let a = Mat::from_fn(n, n, |i, j| a[(i, j)] / rows[i]);
    let columns: Vec<f64> = a.col_iter().map(|c| unit(c.norm_max())).collect();
    let svd = linalg::svd(&Mat::from_fn(n, n, |i, j| a[(i, j)] / columns[j])).ok()?;
    let inverse = |k: usize| match svd.values[k] > SINGULAR * svd.values[0] {
        true => svd.values[k].recip(),
        false => 0.0,
    };
    Some(mul(
        &Mat::from_fn(n, n, |i, k| svd.v[(i, k)] * inverse(k) / columns[i]),
        &Mat::from_fn(n, n, |k, j| svd.u[(j, k)] / rows[j]),
    ))
}

impl Miss {
    /// A state for which the miss is too large, and why. `reach` is each state's distance from the
    /// nearer end of its range.
    pub fn excess(&self, reach: &[f64]) -> Option<(usize, String)> {
        let n = reach.len();
        let narrowest = reach.iter().copied().fold(f64::INFINITY, f64::min);
        let is_exact = self.rates.iter().chain(&self.rounding).all(|&x| x == 0.0);
        if narrowest.is_infinite() || is_exact {
            return None;
        }
        let inverse = pseudo_inverse(&self.jacobian)?;
        let shift = mul(&inverse, &Mat::from_fn(n, 1, |i, _| -self.rates[i]));
        let undone = mul(&self.jacobian, &shift);
        let noise = self.rounding.iter().copied().fold(0.0, f64::max);
        (0..n).find_map(|i| {
            let spread = |j: usize| inverse[(i, j)].abs() * self.rounding[j];
            let (shift, hidden) = (shift[(i, 0)], (0..n).map(spread).sum::<f64>());
            let drift = self.rates[i] + undone[(i, 0)];
            // Rounding in one rate reaches the others only through slopes that they share.
            let is_tied = self.jacobian.row(i).norm_max() > 0.0;
            let noise = if is_tied { noise } else { self.rounding[i] };
            let cause = if shift.abs() > SHIFT * reach[i] {
                format!("the equations rest about {shift:.3e} away")
            } else if hidden > HIDDEN_SHIFT * reach[i] {
                format!("rounding leaves it uncertain by {hidden:.3e}")
            } else if drift.abs() > DRIFT * narrowest + noise {
                format!("the state drifts from it by {drift:.3e} a second")
            } else {
                return None;
            };
            Some((i, cause))
        })
    }
}
