//! A discrete system on the unit circle, where `z = e^(jθ)` for angles `θ` from 0 to π.

use super::tapped::identity;
use linalg::{ComplexMatrix, Lu, Mat, Matrix, c64, mul};
use lti::{FrequencyResponse, StateSpace};
use std::f64::consts::PI;

/// A step of the grid, as a share of the distance to the nearest pole. The response is nearly linear
/// over such a step.
const STRIDE: f64 = 0.3;
/// The least step, which takes the grid past a pole on the circle.
const LEAST_STEP: f64 = 1e-14;
/// Balancing ignores squared gains below this, or it would shrink a one-way path for ever.
const NEGLIGIBLE_GAIN: f64 = 1e-6;
const MOST_SWEEPS: usize = 40;

/// The continuous system for `s = (z - 1)/(z + 1)`, which maps the unit disc to the left half-plane and
/// keeps the norm. `None` if there is a pole at -1.
pub(crate) fn bilinear(system: &StateSpace) -> Option<StateSpace> {
    let mut system = system.balanced();
    let inverse = Lu::new(&system.a + identity(system.order()))?.inverse();
    system.a = mul(&inverse, &(&system.a - identity(system.order())));
    system.b = mul(&inverse, &system.b);
    system.d -= mul(&system.c, &system.b);
    system.c = mul(&system.c, &inverse) * 2.0;
    Some(system)
}

/// A system prepared for many angles.
pub(crate) struct Circle {
    response: FrequencyResponse,
    /// Those of the [`bilinear`] image.
    pub poles: Vec<c64>,
}

impl Circle {
    /// For the [`bilinear`] image of a system.
    pub fn new(image: &StateSpace) -> Result<Self, lti::Error> {
        Ok(Self {
            response: FrequencyResponse::new(image)?,
            poles: image.poles()?,
        })
    }

    /// `None` at a pole.
    pub fn at(&self, angle: f64) -> Option<ComplexMatrix> {
        self.response.at((angle / 2.0).tan())
    }

    /// Angles from 0 to π that resolve every pole.
    pub fn grid(&self) -> Vec<f64> {
        let poles: Vec<c64> = (self.poles.iter())
            .map(|s| (c64::ONE + s) / (c64::ONE - s))
            .collect();
        let (mut grid, mut angle) = (vec![0.0], 0.0);
        while angle < PI {
            let z = c64::cis(angle);
            let nearest = poles.iter().fold(1.0, |d, pole| (z - pole).norm().min(d));
            angle = (angle + (STRIDE * nearest).max(LEAST_STEP)).min(PI);
            grid.push(angle);
        }
        grid
    }
}

/// Osborne's scales `d`, which make the sum of `squares[i, j] (d[i] / d[j])²` nearly least.
pub(crate) fn balancing(squares: &Matrix) -> Vec<f64> {
    let n = squares.nrows();
    let mut weights = vec![1.0; n];
    for _ in 0..MOST_SWEEPS {
        let mut is_settled = true;
        for k in 0..n {
            let (mut row, mut column) = (NEGLIGIBLE_GAIN, NEGLIGIBLE_GAIN);
            for j in (0..n).filter(|&j| j != k) {
                row += squares[(k, j)] * weights[k] / weights[j];
                column += squares[(j, k)] * weights[j] / weights[k];
            }
            let factor = (column / row).sqrt();
            weights[k] *= factor;
            is_settled &= (factor - 1.0).abs() < 0.05;
        }
        if is_settled {
            break;
        }
    }
    weights.into_iter().map(f64::sqrt).collect()
}

/// A bound on the largest singular value of `diag(scales) m diag(scales)⁻¹`: the Frobenius norm, or
/// Schur's bound if that is less. It is NaN if an entry is.
pub(crate) fn scaled_bound(m: &ComplexMatrix, scales: &[f64]) -> f64 {
    let sizes = Mat::from_fn(m.nrows(), m.ncols(), |i, j| {
        m[(i, j)].norm_sqr().sqrt() * scales[i] / scales[j]
    });
    let rows = sizes.row_iter().map(|row| row.sum()).fold(0.0, f64::max);
    let columns = sizes.col_iter().map(|col| col.sum()).fold(0.0, f64::max);
    match sizes.is_all_finite() {
        true => sizes.norm_l2().min((rows * columns).sqrt()),
        false => f64::NAN,
    }
}

/// `m diag(factors)`.
pub(crate) fn times_diagonal(m: &ComplexMatrix, factors: &[c64]) -> ComplexMatrix {
    Mat::from_fn(m.nrows(), m.ncols(), |i, j| m[(i, j)] * factors[j])
}
