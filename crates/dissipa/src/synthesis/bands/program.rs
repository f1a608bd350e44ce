//! The search for one band's multipliers, on samples of its frequencies:
//!
//! ```text
//! minimise λ    subject to    γ² w*w - z*z - Σ π(q, p) + λ (γ² w*w + Σ b |p|²) > 0  at each sample
//! ```
//!
//! and to the conditions that make each `π` a multiplier. They hold at the samples once `λ < 0`.

use super::solver::{Family, minimise};
use super::start;
use crate::certificate::{Lft, Set};
use linalg::{Cholesky, ComplexMatrix, Lu, Mat, Matrix, c64, mul, mul_tn};

/// Beyond this half angle a delay's arc is taken as the whole circle. It must be below π.
const WIDEST_ARC: f64 = 3.0;

/// The known system's response, in floating point.
fn response(lft: &Lft, omega: f64) -> Option<ComplexMatrix> {
    let (a, d) = (&lft.a.centre, &lft.d.centre);
    if omega.is_infinite() || a.nrows() == 0 {
        return Some(d.clone());
    }
    let mut pencil = -a;
    (0..a.nrows()).for_each(|i| pencil[(i, i)].im += omega);
    Some(d + mul(&lft.c.centre, &Lu::new(pencil)?.solve(&lft.b.centre)))
}

/// A Hermitian matrix of unknowns, in the order of a packed multiplier, row by row.
#[derive(Clone, Copy)]
struct Hermitian {
    first: usize,
    order: usize,
}

impl Hermitian {
    /// Each unknown, with its place in the lower triangle and its factor there.
    fn entries(self) -> impl Iterator<Item = (usize, (usize, usize), c64)> {
        (0..self.order * self.order).map(move |k| {
            let (i, j) = (k / self.order, k % self.order);
            let factor = if i < j { c64::I } else { c64::ONE };
            (self.first + k, (i.max(j), i.min(j)), factor)
        })
    }

    /// Requires `sign · frame* X frame > 0` for each frame.
    fn positive(self, sign: f64, frames: impl IntoIterator<Item = ComplexMatrix>) -> Family {
        let mut family = Family::default();
        for (unknown, at, factor) in self.entries() {
            family.add(unknown, at, sign * factor);
        }
        for frame in frames {
            family.require(Mat::zeros(frame.ncols(), frame.ncols()), frame);
        }
        family
    }

    fn packed(self, x: &[f64]) -> Matrix {
        Mat::from_fn(self.order, self.order, |i, j| {
            x[self.first + i * self.order + j]
        })
    }
}

/// The unknowns so far, with their first values and typical sizes. The first is `λ`.
struct Unknowns {
    values: Vec<f64>,
    sizes: Vec<f64>,
}

impl Unknowns {
    /// A new matrix that starts as `share` times this diagonal, which also sets its size.
    fn hermitian(&mut self, diagonal: &[f64], share: f64) -> Hermitian {
        let (first, order) = (self.values.len(), diagonal.len());
        for (i, j) in (0..order * order).map(|k| (k / order, k % order)) {
            self.values.push(f64::from(i == j) * share * diagonal[i]);
            self.sizes
                .push(diagonal[i].abs().sqrt() * diagonal[j].abs().sqrt());
        }
        Hermitian { first, order }
    }
}

/// What the search found.
pub(super) enum Answer {
    /// Multipliers that hold at the samples.
    Holds(Vec<Matrix>),
    /// There seem to be none.
    Fails {
        /// No lower gain has any, as far as the duals show.
        gain: f64,
        /// The sample that the duals blame most.
        frequency: f64,
    },
}

/// About the complex multiplications of one step on this many samples.
pub(super) fn step_cost(lft: &Lft, samples: usize) -> f64 {
    /// What the handling of one small inequality costs, in the same unit.
    const OVERHEAD: f64 = 1e4;
    let member = |height: usize, width: usize| {
        let (height, width) = (height as f64, width as f64);
        OVERHEAD + 3.0 * height * width * (height + width) + 4.0 * width.powi(3)
    };
    let (z, w) = lft.performance();
    let (mut unknowns, mut cost) = (0, samples as f64 * member(z.start + w.end, w.end));
    for channel in &lft.channels {
        let (causes, order) = (
            channel.causes.len(),
            channel.causes.len() + channel.effects.len(),
        );
        let (own, members) = match &channel.set {
            Set::Hull(vertices) => (order * order, vertices.len() + 1),
            Set::Delay(_) => (2 * causes * causes, 1),
        };
        unknowns += own;
        cost += members as f64 * (member(order, causes) + 4.0 * (own * own) as f64);
    }
    let unknowns = unknowns as f64;
    cost + unknowns.powi(3) / 12.0 + (20 + 4 * samples) as f64 * unknowns.powi(2)
}

/// Looks for multipliers that are valid up to the frequency `highest`, and that prove `gain` at each
/// sample. Also gives the steps taken. `None` if the numbers are out of range.
pub(super) fn search(
    lft: &Lft,
    samples: &[f64],
    highest: f64,
    gain: f64,
) -> Option<(Answer, usize)> {
    let responses = samples.iter().map(|&omega| response(lft, omega));
    let responses: Vec<ComplexMatrix> = responses.collect::<Option<_>>()?;
    let [causes, effects] = start::weights(lft, &responses, highest, gain);
    let (z, w) = lft.performance();
    let mut unknowns = Unknowns {
        values: vec![1.0],
        sizes: vec![f64::INFINITY],
    };
    // The samples' form is over (q, p, w).
    let (mut sampled, mut families, mut written) = (Family::default(), Vec::new(), Vec::new());
    for channel in &lft.channels {
        let (q, p) = (channel.causes.clone(), channel.effects.clone());
        let rows: Vec<usize> = q.clone().chain(p.clone().map(|j| z.start + j)).collect();
        let (m, identity) = (q.len(), |order| ComplexMatrix::identity(order, order));
        match &channel.set {
            Set::Hull(vertices) => {
                let negated = effects[p.clone()].iter().map(|weight| -weight);
                let diagonal: Vec<f64> = causes[q].iter().copied().chain(negated).collect();
                let form = unknowns.hermitian(&diagonal, 1.0);
                for (unknown, (i, j), factor) in form.entries() {
                    sampled.add(unknown, (rows[i], rows[j]), -factor);
                }
                let graphs = vertices
                    .iter()
                    .map(|vertex| linalg::block(&[&[&identity(m)], &[&vertex.centre]]));
                families.push(form.positive(1.0, graphs));
                families.push(
                    form.positive(-1.0, [identity(rows.len()).subcols(m, p.len()).to_owned()]),
                );
                written.push(Ok(form));
            }
            Set::Delay(bound) => {
                let angle = start::half_angle(*bound, highest);
                let energy = unknowns.hermitian(&effects[p.clone()], 1.0);
                // With Y = X cos(θ/2), the form describes the disc whose diameter is the chord.
                let chord = (angle < WIDEST_ARC)
                    .then(|| unknowns.hermitian(&effects[p], angle.cos().max(0.1)));
                let turned = chord.map(|chord| (chord, -c64::cis(angle)));
                for (matrix, turn) in [(energy, c64::ONE)].into_iter().chain(turned) {
                    for (unknown, (i, j), factor) in matrix.entries() {
                        sampled.add(unknown, (rows[i], rows[m + j]), turn * factor);
                        if i != j {
                            sampled.add(unknown, (rows[j], rows[m + i]), turn * factor.conj());
                        }
                    }
                }
                for (unknown, (i, j), factor) in energy.entries() {
                    sampled.add(unknown, (rows[m + i], rows[m + j]), factor);
                }
                families.push(chord.unwrap_or(energy).positive(1.0, [identity(m)]));
                written.extend([Ok(energy), chord.ok_or(m)]);
            }
        }
    }
    let slack_weights: Vec<f64> = effects
        .iter()
        .copied()
        .chain(w.clone().map(|_| gain * gain))
        .collect();
    for (j, &weight) in slack_weights.iter().enumerate() {
        sampled.add(0, (z.start + j, z.start + j), weight.into());
    }
    for response in &responses {
        let [causes, costs] = [0..z.start, z.clone()].map(|rows| response.get(rows, ..).to_owned());
        let mut constant = -mul_tn(&costs, &costs);
        w.clone().for_each(|j| constant[(j, j)].re += gain * gain);
        let inputs = ComplexMatrix::identity(w.end, w.end);
        sampled.require(constant, linalg::block(&[&[&causes], &[&inputs]]));
    }
    let Unknowns { mut values, sizes } = unknowns;
    let multipliers = |x: &[f64]| {
        let matrix = |entry: &Result<Hermitian, usize>| match *entry {
            Ok(matrix) => matrix.packed(x),
            Err(order) => Mat::zeros(order, order),
        };
        Answer::Holds(written.iter().map(matrix).collect())
    };
    if w.end == 0 {
        return Some((multipliers(&values), 0));
    }
    while !(sampled.slacks(&values).into_iter()).all(|slack| Cholesky::new(slack).is_ok()) {
        values[0] = Some(8.0 * values[0]).filter(|level| *level < 1e60)?;
    }
    values[0] *= 2.0;
    families.insert(0, sampled);

    let solution = minimise(&families, values, &sizes)?;
    if solution.x[0] < 0.0 {
        return Some((multipliers(&solution.x), solution.steps));
    }
    let load = |dual: &ComplexMatrix, first: usize| -> f64 {
        (first..w.end)
            .map(|j| slack_weights[j] * dual[(j, j)].re)
            .sum()
    };
    let blames = solution.duals.iter().map(|dual| load(dual, 0));
    let (_, &frequency) = blames.zip(samples).max_by(|a, b| a.0.total_cmp(&b.0))?;
    // Raising γ² by a share lowers λ by at most that share of the duals' load on w.
    let share: f64 = solution.duals.iter().map(|dual| load(dual, w.start)).sum();
    let gain = gain * (1.0 + solution.floor.max(0.0) / share).sqrt();
    Some((Answer::Fails { gain, frequency }, solution.steps))
}
