//! How far the agents' delays can change a sampled plant through the aliases of a frequency.
//!
//! By Poisson's sum, the sampled plant at the angle `θ` is `Σ h_k G(jω_k)`, where `ω_k T = θ + 2πk` and
//! the hold gives `h_k = (1 - e^(-jθ)) / (jω_k T)`. The small-gain test follows the term `k = 0`. The
//! others are bounded here, entry by entry and for all delays at once.

use super::family::Family;
use linalg::{Lu, Mat, Matrix, complex, mul};
use lti::{FrequencyResponse, StateSpace};
use std::f64::consts::PI;

/// Bands of the Nyquist frequency's width are taken in groups that grow by this factor.
const GROUP: f64 = 1.25;
/// The angles from 0 to π fall into this many sectors, each with its own bound. The gain is sampled in as
/// many steps across a group, and at its resonances.
const SECTORS: usize = 8;
/// This far above every pole, the terms fall geometrically from group to group.
const FAR: f64 = 100.0;

/// For bounds on the entries of a plant and on each `|e^(-jωτ) - 1|`, one on the change that the delays
/// make. `None` if their own loop may have a gain of one.
fn change(family: &Family, sizes: &Matrix, radii: &[f64]) -> Option<Matrix> {
    let (plant, radii) = (&family.plant, linalg::diagonal(radii));
    let (_, to_readings, from_commands, around) =
        sizes.as_ref().split_at(plant.outputs(), plant.inputs());
    let n = radii.nrows();
    let factor = Lu::new(Matrix::identity(n, n) - mul(&around.to_owned(), &radii))?;
    // A matrix with no negative entry has a spectral radius below one exactly if this is positive.
    let test = factor.solve(&Mat::from_fn(n, 1, |_, _| 1.0));
    let gains = factor.solve(&from_commands.to_owned());
    (test.col_as_slice(0).iter().all(|&x| x > 0.0))
        .then(|| mul(&mul(&to_readings.to_owned(), &radii), &gains))
}

fn greater(one: &Matrix, other: &Matrix) -> Matrix {
    Mat::from_fn(one.nrows(), one.ncols(), |i, j| {
        one[(i, j)].max(other[(i, j)])
    })
}

/// Each entry of the aliases' change is at most that of `entries`, times the [`AliasBound::radius`].
pub(super) struct AliasBound {
    pub entries: Matrix,
    /// The share of `entries` that each sector needs.
    shares: Vec<f64>,
}

impl AliasBound {
    /// `instant` is the plant with no delay, and with an input that adds to each channel. `None` if no
    /// bound is found.
    pub fn new(family: &Family, instant: &StateSpace) -> Option<Self> {
        let sectors = sector_bounds(family, instant)?;
        let entries = sectors
            .iter()
            .fold(sectors[0].clone(), |a, b| greater(&a, b));
        let share = |sector: &Matrix| {
            // An entry that is zero gives NaN, which `max` passes over.
            let ratio = |i, j| (sector[(i, j)] / entries[(i, j)]).max(0.0);
            linalg::max_abs(&Mat::from_fn(entries.nrows(), entries.ncols(), ratio))
        };
        let shares = sectors.iter().map(share).collect();
        Some(Self { entries, shares })
    }

    /// For a range of angles.
    pub fn radius(&self, angles: [f64; 2]) -> f64 {
        let [first, last] = angles.map(|a| ((a / PI * SECTORS as f64) as usize).min(SECTORS - 1));
        angles[1] * self.shares[first..=last].iter().fold(0.0, |a, b| b.max(a))
    }
}

/// For each sector, a matrix that bounds the aliases' change when multiplied by `θ`.
fn sector_bounds(family: &Family, instant: &StateSpace) -> Option<Vec<Matrix>> {
    let (response, poles) = (FrequencyResponse::new(instant).ok()?, instant.poles().ok()?);
    // A `band` is a frequency in these units.
    let nyquist = PI / family.sample_time;
    let radii = |band: f64| {
        let mut radii = vec![0.0; family.plant.delays.len()];
        for delay in &family.delays[family.ages()..] {
            let phase = PI * (band * delay.bound).min(1.0);
            radii[delay.signals.clone()].fill(2.0 * (phase / 2.0).sin());
        }
        radii
    };
    let (p, m) = instant.d.shape();
    let through = Mat::from_fn(p, m, |i, j| instant.d[(i, j)].abs());
    let term = |band: f64| {
        let dynamic = response.at(band * nyquist)? - complex(&instant.d);
        let sizes = Mat::from_fn(p, m, |i, j| through[(i, j)] + dynamic[(i, j)].norm());
        let radii = radii(band);
        let change = change(family, &sizes, &radii)? - change(family, &through, &radii)?;
        change.is_all_finite().then(|| change / (PI * band))
    };
    // The sum does not converge for feedthrough. There a delayed command is read at a whole age, which
    // is within θ/2 of the term k = 0.
    let mut bounds = vec![change(family, &through, &radii(f64::INFINITY))? * 0.5; SECTORS];
    let last = FAR * (poles.iter()).fold(1.0, |most, p| (p.norm() / nyquist).max(most));
    let mut first = 1.0;
    while first <= last {
        let next = (first * GROUP).ceil();
        let edge = |k: usize| first + (next - first) * k as f64 / SECTORS as f64;
        let edges: Vec<_> = (0..=SECTORS)
            .map(|k| term(edge(k)))
            .collect::<Option<_>>()?;
        let mut steps = Vec::from_iter(edges.windows(2).map(|ends| greater(&ends[0], &ends[1])));
        for band in poles.iter().map(|pole| pole.im / nyquist) {
            if let Some(k) = (0..SECTORS).find(|&k| (edge(k)..edge(k + 1)).contains(&band)) {
                steps[k] = greater(&steps[k], &term(band)?);
            }
        }
        // Each band holds one alias, which rises with θ in an even band and falls in an odd one.
        if next - first > 1.0 {
            steps = vec![steps.iter().fold(edges[0].clone(), |a, b| greater(&a, b)); SECTORS];
        } else if first % 2.0 == 1.0 {
            steps.reverse();
        }
        // The last group stands for all later ones too.
        let groups = if next > last {
            GROUP / (GROUP - 1.0)
        } else {
            1.0
        };
        for (k, (bound, step)) in bounds.iter_mut().zip(steps).enumerate() {
            let half = PI * k as f64 / (2 * SECTORS) as f64;
            let hold = if k == 0 { 1.0 } else { half.sin() / half };
            *bound += step * ((next - first) * groups * hold);
        }
        first = next;
    }
    Some(bounds)
}
