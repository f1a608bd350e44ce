//! Diagonal changes of coordinates by powers of two, which make no rounding error.

use crate::StateSpace;
use linalg::{Mat, Matrix, max_abs};

const MOST_SWEEPS: usize = 100;

/// The power of two nearest to `x`; 1 if `x` is zero or not finite.
pub(crate) fn power_of_two(x: f64) -> f64 {
    match x > 0.0 && x.is_finite() {
        true => x.log2().round().clamp(-500.0, 500.0).exp2(),
        false => 1.0,
    }
}

/// Osborne's iteration: `d` such that row `i` and column `i` of `D⁻¹ A D` have like 1-norms, when
/// `inflow[i] / d[i]` is added to the first and `outflow[i] · d[i]` to the second.
fn osborne(a: &Matrix, inflow: &[f64], outflow: &[f64]) -> Vec<f64> {
    let n = a.nrows();
    let columns = Mat::from_fn(n, n, |i, j| if i == j { 0.0 } else { a[(i, j)].abs() });
    let rows = columns.transpose().to_owned();
    let dot = |x: &[f64], y: &[f64]| x.iter().zip(y).map(|(x, y)| x * y).sum::<f64>();
    let (mut scale, mut inverse) = (vec![1.0; n], vec![1.0; n]);
    for _ in 0..MOST_SWEEPS {
        let mut settled = true;
        for i in 0..n {
            let column = (dot(columns.col_as_slice(i), &inverse) + outflow[i]) * scale[i];
            let row = (dot(rows.col_as_slice(i), &scale) + inflow[i]) * inverse[i];
            // A state that feeds nothing, or that nothing feeds, is sized against its own rate.
            let own = a[(i, i)].abs();
            let factor = power_of_two(match (row > 0.0, column > 0.0) {
                (true, true) => row.sqrt() / column.sqrt(),
                (true, false) => (row / own).max(1.0),
                (false, _) => (own / column).min(1.0),
            });
            if column * factor + row / factor < 0.95 * (column + row) {
                scale[i] *= factor;
                inverse[i] /= factor;
                settled = false;
            }
        }
        if settled {
            break;
        }
    }
    scale
}

/// The diagonal of the `D` that balances `D⁻¹ A D`, for a square `A`.
pub fn matrix_scale(a: &Matrix) -> Vec<f64> {
    let none = vec![0.0; a.nrows()];
    osborne(a, &none, &none)
}

/// `D⁻¹ A D`.
pub(crate) fn similar(a: &Matrix, scale: &[f64]) -> Matrix {
    Mat::from_fn(a.nrows(), a.ncols(), |i, j| {
        a[(i, j)] * (scale[j] / scale[i])
    })
}

impl StateSpace {
    /// The same system in the states `x / scale`.
    pub(crate) fn rescaled(&self, scale: &[f64]) -> Self {
        let n = self.order();
        Self {
            a: similar(&self.a, scale),
            b: Mat::from_fn(n, self.inputs(), |i, j| self.b[(i, j)] / scale[i]),
            c: Mat::from_fn(self.outputs(), n, |i, j| self.c[(i, j)] * scale[j]),
            d: self.d.clone(),
        }
    }

    fn balanced_with(&self, port_weight: f64) -> Self {
        let inflow: Vec<f64> = self
            .b
            .row_iter()
            .map(|r| port_weight * r.norm_l1())
            .collect();
        let outflow: Vec<f64> = self
            .c
            .col_iter()
            .map(|c| port_weight * c.norm_l1())
            .collect();
        self.rescaled(&osborne(&self.a, &inflow, &outflow))
    }

    /// The same system with its states scaled by powers of two, so that the rows of `[A B]` and
    /// the columns of `[A; C]` have like sizes.
    #[must_use]
    pub fn balanced(&self) -> Self {
        let first = self.balanced_with(1.0);
        // The units of the inputs and outputs must not outweigh A, nor vanish beside it.
        let ports = max_abs(&first.b).sqrt() * max_abs(&first.c).sqrt();
        let second = first.balanced_with(power_of_two(max_abs(&first.a) / ports / 8.0));
        let common = power_of_two(max_abs(&second.b).sqrt() / max_abs(&second.c).sqrt());
        second.rescaled(&vec![common; self.order()])
    }
}
