//! Supply rates that no system has. They would certify any network.

use super::SupplyAgent;
use linalg::{Mat, Matrix, mul, mul_tn};
use lmi::{Affine, Options, Sdp};

/// Keeps a supply that only one system has, such as a sector of no width, on the possible side.
/// An eigenvalue or a singular value below it, among entries near 1, counts as zero.
const ROUNDING: f64 = 1e-12;
/// The search for a contradiction is made up to this many inputs and outputs together.
const SEARCHED: usize = 40;
/// Where a contradiction needs terms to cancel, the search finds its scales only to about this share.
const SEARCH_ACCURACY: f64 = 1e-3;
/// Terms that cancel to this share of their size differ by rounding alone.
const CANCELLED: f64 = 1e-14;
/// Each sweep of Ruiz's scaling halves the logarithm of a row's distance from 1.
const SWEEPS: usize = 16;

fn unit(size: f64) -> f64 {
    if size > 0.0 { size } else { 1.0 }
}

fn absolute(matrix: &Matrix) -> Matrix {
    Mat::from_fn(matrix.nrows(), matrix.ncols(), |i, j| matrix[(i, j)].abs())
}

/// The inputs that the rows of `gains` all leave at zero, as orthonormal columns. `terms` holds the
/// sizes of the terms that each entry is the sum of.
fn kernel(gains: &Matrix, terms: &Matrix) -> Option<Matrix> {
    let (rows, inputs) = gains.shape();
    if rows == 0 {
        return Some(Matrix::identity(inputs, inputs));
    }
    let sizes: Vec<f64> = terms.row_iter().map(|row| unit(row.norm_max())).collect();
    let svd = linalg::svd(&Mat::from_fn(rows, inputs, |i, j| gains[(i, j)] / sizes[i])).ok()?;
    let rank = svd.values.iter().filter(|&&x| x > ROUNDING).count();
    Some(svd.v.subcols(rank, inputs - rank).to_owned())
}

/// The least over inputs of the most that an output makes of the supply, in units that bring its
/// terms near 1. `None` if a large enough output makes it positive for every input.
fn least_attainable(supply: &Matrix, outputs: usize) -> Option<f64> {
    let (q, s, _, r) = supply.split_at(outputs, outputs);
    let inputs = r.nrows();
    let is_indefinite = |i: usize| q[(i, i)] == 0.0 && q.row(i).norm_max() > 0.0;
    if inputs == 0 || (0..outputs).any(|i| q[(i, i)] > 0.0 || is_indefinite(i)) {
        return None;
    }
    // Outputs that `Q` does not weigh are set apart, since their units are arbitrary.
    let (weighed, unweighed): (Vec<usize>, Vec<usize>) =
        (0..outputs).partition(|&i| q[(i, i)] < 0.0);
    let (count, root) = (weighed.len(), |i: usize| {
        (-q[(weighed[i], weighed[i])]).sqrt()
    });
    let cost = Mat::from_fn(count, count, |i, j| {
        -q[(weighed[i], weighed[j])] / root(i) / root(j)
    });
    let (values, vectors) = match count {
        0 => (Vec::new(), Mat::new()),
        _ => linalg::hermitian_eigen(&cost).ok()?,
    };
    if values.first().is_some_and(|&least| least < -ROUNDING) {
        return None;
    }
    let cross = Mat::from_fn(count, inputs, |i, j| s[(weighed[i], j)] / root(i));
    let size = |j: usize| unit(r[(j, j)].abs().sqrt().max(cross.col(j).norm_max()));
    let sizes: Vec<f64> = (0..inputs).map(size).collect();
    let cross = Mat::from_fn(count, inputs, |i, j| cross[(i, j)] / sizes[j]);
    let (turned, terms) = (
        mul_tn(&vectors, &cross),
        mul_tn(&absolute(&vectors), &absolute(&cross)),
    );

    // Along the null space of `Q` the supply is linear in `y`, so it has no bound unless `S u` is
    // zero there. Along the rest, the best output leaves u'(R - S'Q⁺S)u.
    let free = values.partition_point(|&value| value <= 2.0 * ROUNDING);
    let apart = Mat::from_fn(unweighed.len(), inputs, |i, j| {
        s[(unweighed[i], j)] / sizes[j]
    });
    let with = |one: &Matrix, other: &Matrix| {
        linalg::block(&[&[&one.subrows(0, free).to_owned()], &[other]])
    };
    let bounded = kernel(&with(&turned, &apart), &with(&terms, &absolute(&apart)))?;
    let half = Mat::from_fn(count - free, inputs, |i, j| {
        turned[(free + i, j)] / (values[free + i] - ROUNDING).sqrt()
    });
    let best =
        Mat::from_fn(inputs, inputs, |i, j| r[(i, j)] / sizes[i] / sizes[j]) + mul_tn(&half, &half);
    if bounded.ncols() == 0 {
        return None;
    }
    let values = linalg::hermitian_eigenvalues(&mul_tn(&bounded, &mul(&best, &bounded)));
    values.ok()?.first().copied()
}

/// Whether some input makes the supply `[Q S; S' R]` negative, whatever the output.
pub(super) fn is_impossible(supply: &Matrix, outputs: usize) -> bool {
    least_attainable(supply, outputs).is_some_and(|least| least < -ROUNDING)
}

impl SupplyAgent {
    fn matrices(&self) -> impl Iterator<Item = Matrix> {
        let all = self.supplies.iter();
        all.map(|supply| supply.matrix(self.outputs, self.inputs))
    }

    /// The sum of the supplies, each times its scale, and the sum of the magnitudes of those terms.
    fn sums(&self, scales: &[f64]) -> [Matrix; 2] {
        let order = self.outputs + self.inputs;
        let (zero, terms) = (Mat::zeros(order, order), self.matrices().zip(scales));
        terms.fold([zero.clone(), zero], |[sum, size], (m, &scale)| {
            [sum + scale * &m, size + scale * absolute(&m)]
        })
    }

    /// For each of `(y, u)`, a size that brings the largest term in its row of the weighted sum to 1
    /// (Ruiz's scaling); zero if no supply weighs that signal.
    pub(crate) fn signal_sizes(&self, scales: &[f64]) -> Vec<f64> {
        let [_, terms] = self.sums(scales);
        let mut sizes = vec![1.0; terms.nrows()];
        for _ in 0..SWEEPS {
            let next = |(i, own): (usize, &f64)| {
                let row = terms.col(i).iter().zip(&sizes);
                let largest = row
                    .map(|(term, &size)| term / unit(size))
                    .fold(0.0, f64::max);
                own.sqrt() * largest.sqrt()
            };
            sizes = sizes.iter().enumerate().map(next).collect();
        }
        sizes
    }

    /// Whether no system has the sum of the supplies, each times its scale of at least zero.
    pub(crate) fn is_contradicted_by(&self, scales: &[f64]) -> bool {
        let [sum, terms] = self.sums(scales);
        let cleared = Mat::from_fn(sum.nrows(), sum.ncols(), |i, j| {
            sum[(i, j)] * f64::from(sum[(i, j)].abs() > CANCELLED * terms[(i, j)])
        });
        // Clearing a positive entry of the diagonal could make a contradiction where there is none.
        let kept = Mat::from_fn(sum.nrows(), sum.ncols(), |i, j| match i == j {
            true => sum[(i, j)].max(cleared[(i, j)]),
            false => cleared[(i, j)],
        });
        is_impossible(&kept, self.outputs)
    }

    /// The nearest scales at which the entries that nearly cancel do so exactly.
    fn polished(&self, scales: &[f64]) -> Option<Vec<f64>> {
        let ([sum, terms], matrices) = (self.sums(scales), Vec::from_iter(self.matrices()));
        let places = (0..sum.nrows()).flat_map(|i| (0..=i).map(move |j| (i, j)));
        let cancelling: Vec<_> = places
            .filter(|&at| sum[at].abs() < SEARCH_ACCURACY * terms[at])
            .collect();
        let parts = Mat::from_fn(cancelling.len(), scales.len(), |i, k| {
            scales[k] * matrices[k][cancelling[i]]
        });
        let free = kernel(&parts, &absolute(&parts))?;
        let factors = mul(&free, &mul_tn(&free, &Matrix::ones(scales.len(), 1)));
        Some(
            scales
                .iter()
                .enumerate()
                .map(|(k, scale)| scale * factors[(k, 0)].max(0.0))
                .collect(),
        )
    }

    /// Looks for scales at which no system has the sum of the supplies.
    pub(super) fn is_contradictory(&self) -> bool {
        let (order, count) = (self.outputs + self.inputs, self.supplies.len());
        if count < 2 || self.inputs == 0 || order > SEARCHED {
            return false;
        }
        let matrices: Vec<Matrix> = self.matrices().collect();
        let inverse = |size: f64| unit(size).recip();
        let scaling = |i| {
            let entries = matrices.iter().map(|m| m[(i, i)].abs());
            inverse(entries.fold(0.0, f64::max).sqrt())
        };
        let units: Vec<f64> = (0..order).map(scaling).collect();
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
        let found = |least: f64| -> Vec<f64> {
            let value = |(scale, factor): &(Affine, f64)| {
                let value = solution.value(scale)[(0, 0)];
                if value > least { value * factor } else { 0.0 }
            };
            scales.iter().map(value).collect()
        };
        let polished = self.polished(&found(SEARCH_ACCURACY / count as f64));
        self.is_contradicted_by(&found(0.0))
            || polished.is_some_and(|scales| self.is_contradicted_by(&scales))
    }
}
