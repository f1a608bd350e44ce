//! Supply rates that no system has. They would certify any network.

use super::SupplyAgent;
use linalg::{Cholesky, Mat, Matrix, mul_tn};
use lmi::{Affine, Options, Sdp};

/// Keeps a supply that only one system has, such as a sector of no width, on the possible side.
const ROUNDING: f64 = 1e-12;
/// The search for a contradiction is made up to this many inputs and outputs together.
const SEARCHED: usize = 40;

/// Whether some input makes the supply `[Q S; S' R]` negative, whatever the output.
pub(super) fn is_impossible(supply: &Matrix, outputs: usize) -> bool {
    let felt = |&i: &usize| supply.row(i).iter().any(|&x| x != 0.0);
    let kept: Vec<usize> = (0..supply.nrows()).filter(felt).collect();
    let outputs = kept.partition_point(|&i| i < outputs);
    let root = |i: usize| match supply[(i, i)] {
        0.0 => 1.0,
        entry => entry.abs().sqrt(),
    };
    let scaled = Mat::from_fn(kept.len(), kept.len(), |i, j| {
        supply[(kept[i], kept[j])] / root(kept[i]) / root(kept[j]) + ROUNDING * f64::from(i == j)
    });
    let (q, s, _, r) = scaled.split_at(outputs, outputs);
    // Where Q < 0, the best output leaves u'(R - S'Q⁻¹S)u.
    Cholesky::new(-q).is_ok_and(|factor| {
        let mut half = s.to_owned();
        factor.solve_lower(half.as_mut());
        let best = r + mul_tn(&half, &half);
        best.is_all_finite() && Cholesky::new(best).is_err()
    })
}

impl SupplyAgent {
    fn matrices(&self) -> impl Iterator<Item = Matrix> {
        let all = self.supplies.iter();
        all.map(|supply| supply.matrix(self.outputs, self.inputs))
    }

    /// Whether no system has the sum of the supplies, each times its scale of at least zero.
    pub(crate) fn is_contradicted_by(&self, scales: &[f64]) -> bool {
        let order = self.outputs + self.inputs;
        let terms = self.matrices().zip(scales);
        let sum = terms.fold(Mat::zeros(order, order), |sum, (m, &scale)| sum + scale * m);
        is_impossible(&sum, self.outputs)
    }

    /// Looks for scales that make the sum of the supplies negative for all signals.
    pub(super) fn is_contradictory(&self) -> bool {
        let (order, count) = (self.outputs + self.inputs, self.supplies.len());
        if count < 2 || self.inputs == 0 || order > SEARCHED {
            return false;
        }
        let matrices: Vec<Matrix> = self.matrices().collect();
        let inverse = |size: f64| if size > 0.0 { size.recip() } else { 1.0 };
        let unit = |i| {
            let entries = matrices.iter().map(|m| m[(i, i)].abs());
            inverse(entries.fold(0.0, f64::max).sqrt())
        };
        let units: Vec<f64> = (0..order).map(unit).collect();
        let mut sdp = Sdp::new();
        let margin = sdp.symmetric(1);
        let (mut sum, mut budget) = (margin.trace_times_identity(order), Affine::identity(1));
        let mut scales = Vec::new();
        for matrix in &matrices {
            let matrix = Mat::from_fn(order, order, |i, j| matrix[(i, j)] * units[i] * units[j]);
            let (scale, factor) = (sdp.symmetric(1), inverse(linalg::max_abs(&matrix)));
            if !(factor.is_finite() && matrix.is_all_finite()) {
                return false;
            }
            sdp.require_positive(&scale);
            sum = sum + scale.trace_times_identity(order).times(&(factor * matrix));
            budget = budget - scale.clone();
            scales.push((scale, factor));
        }
        sdp.require_negative(&sum);
        sdp.require_positive(&budget);
        sdp.add_cost(&(margin * -1.0));
        let solution = sdp.solve(&Options::default());
        let found =
            |(scale, factor): &(Affine, f64)| solution.value(scale)[(0, 0)].max(0.0) * factor;
        self.is_contradicted_by(&scales.iter().map(found).collect::<Vec<_>>())
    }
}
