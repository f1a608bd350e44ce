//! A structured small-gain test that covers all delays at once.
//!
//! The loop without delays is stable. As the delays grow from zero its poles move continuously, so it
//! stays stable unless one meets the unit circle. An age grows from one whole number to the next through
//! the mixtures of the two. At the angle `θ`, a delay multiplies its signal by a point of an arc; a disc
//! encloses that arc, and the scaled small-gain theorem excludes a pole for all points of all discs.
//! Where it cannot, the angles or an arc are halved.

use super::family::Family;
use super::seen::Seen;
use crate::sampled::circle::{balancing, scaled_bound, times_diagonal};
use linalg::{ComplexMatrix, Lu, Mat, Matrix, c64};
use std::f64::consts::{PI, TAU};
use std::rc::Rc;

/// Allows for the curvature of `M` between the angles at which it is known.
const CURVATURE: f64 = 1.25;
/// Rounds of improving the scales by the singular vectors, which never halves a gain.
const ROUNDS: usize = 5;
const HOPELESS: f64 = 2.0;
/// A region that fails after this many halvings holds a pole, or nearly.
const DEEPEST: usize = 48;
/// The test gives up after this much work, counted as the cube of the size of `M` per region. Small
/// regions cost as much as one of the least size, and every step of the grid may have a few.
const WORK: usize = 100_000_000;
const LEAST_SIZE: usize = 20;
const REGIONS_PER_STEP: usize = 8;

/// A range of angles, and of each delay's phase lag.
#[derive(Clone)]
struct Region {
    angles: [f64; 2],
    /// `M` at the two.
    ends: [Rc<ComplexMatrix>; 2],
    phases: Vec<[f64; 2]>,
    depth: usize,
}

/// What to halve in a region that fails.
enum Split {
    Angles,
    Phase(usize),
}

struct Test<'a> {
    family: &'a Family,
    seen: Seen<'a>,
    /// For each row of `M`, which scale it has. The aliases' block is full, so its rows share one.
    groups: Vec<usize>,
}

impl Test<'_> {
    /// The greatest phase lag of a delay up to this angle.
    fn reach(&self, delay: usize, angle: f64) -> f64 {
        (angle * self.family.delays[delay].bound).min(TAU)
    }

    /// The centre and the radius of a disc that holds one entry of `Δ`.
    fn disc(&self, region: &Region, owner: Option<usize>) -> (c64, f64) {
        let angle = region.angles[1];
        let Some(delay) = owner else {
            return (c64::ZERO, self.seen.alias_radius(region.angles));
        };
        let [low, high] = region.phases[delay];
        let half = (high - low) / 2.0;
        if half >= PI / 2.0 {
            return (-c64::ONE, 1.0);
        }
        // The mixtures of two ages lie on a chord, which the disc of a part of the arc may miss.
        let is_part = low > 0.0 || high < self.reach(delay, angle);
        let sagitta = match self.family.delays[delay].is_age && is_part {
            true => 1.0 - (angle / 2.0).cos(),
            false => 0.0,
        };
        let centre = c64::cis(-low - half) * half.cos() - c64::ONE;
        (centre, half.sin() + sagitta)
    }

    fn balanced_scales(&self, parts: [&ComplexMatrix; 3]) -> Vec<f64> {
        let count = self.groups.last().map_or(0, |last| last + 1);
        let mut squares = Matrix::zeros(count, count);
        for (j, &column) in self.groups.iter().enumerate() {
            for (i, &row) in self.groups.iter().enumerate() {
                squares[(row, column)] += parts.iter().map(|m| m[(i, j)].norm_sqr()).sum::<f64>();
            }
        }
        let scales = balancing(&squares);
        self.groups.iter().map(|&group| scales[group]).collect()
    }

    /// `None` if the region holds no pole. With `M` at the middle angle, centres `C`, radii `R` and
    /// `L = (I - M C)⁻¹`, that is so if, under some scaling,
    ///
    /// ```text
    /// ‖L M R‖ + ‖L (M(θ) - M) (|C| + R)‖ < 1
    /// ```
    fn judge(&self, region: &Region, middle: &ComplexMatrix) -> Option<Split> {
        let (owners, n) = (&self.seen.owners, self.groups.len());
        let discs: Vec<_> = owners.iter().map(|&k| self.disc(region, k)).collect();
        let diagonal = |entry: fn(&(c64, f64)) -> c64| Vec::from_iter(discs.iter().map(entry));
        let closing = ComplexMatrix::identity(n, n) - times_diagonal(middle, &diagonal(|d| d.0));
        let Some(factor) = Lu::new(closing) else {
            return Some(Split::Angles);
        };
        let main = factor.solve(&times_diagonal(middle, &diagonal(|d| d.1.into())));
        let sizes = diagonal(|d| (d.0.norm() + d.1).into());
        let [before, after] = (region.ends.each_ref())
            .map(|end| factor.solve(&times_diagonal(&(&**end - middle), &sizes)));
        let mut scales = self.balanced_scales([&main, &before, &after]);
        let mut best: Option<(f64, f64, Vec<f64>)> = None;
        for _ in 0..ROUNDS {
            let drifts = [&before, &after].map(|m| CURVATURE * scaled_bound(m, &scales));
            let passes = |gain: f64| drifts.iter().all(|drift| gain + drift < 1.0);
            if passes(scaled_bound(&main, &scales)) {
                return None;
            }
            let scaled = Mat::from_fn(n, n, |i, j| main[(i, j)] * (scales[i] / scales[j]));
            let Ok(svd) = linalg::svd(&scaled) else {
                break;
            };
            let (gain, drift) = (svd.values[0], drifts[0].max(drifts[1]));
            if passes(gain) {
                return None;
            }
            if best.as_ref().is_some_and(|(g, d, _)| gain + drift >= g + d) {
                break;
            }
            let shares = (0..n).map(|i| (svd.u[(i, 0)] * svd.v[(i, 0)]).norm());
            best = Some((gain, drift, shares.collect()));
            if gain + drift > HOPELESS {
                break;
            }
            // The gain rises with a scale by the share of its rows, less that of its columns.
            let mut weights = vec![[0.1 / n as f64; 2]; n];
            for (i, &group) in self.groups.iter().enumerate() {
                weights[group][0] += svd.u[(i, 0)].norm_sqr();
                weights[group][1] += svd.v[(i, 0)].norm_sqr();
            }
            for (scale, &group) in scales.iter_mut().zip(&self.groups) {
                *scale *= (weights[group][1] / weights[group][0]).powf(0.125);
            }
        }
        Some(match best {
            Some((gain, drift, shares)) if drift < gain / 4.0 => self.widest(region, &shares),
            _ => Split::Angles,
        })
    }

    /// The arc with the greatest share in the gain, unless it is the angles that make it wide.
    fn widest(&self, region: &Region, shares: &[f64]) -> Split {
        let mut totals = vec![0.0; region.phases.len()];
        for (owner, share) in self.seen.owners.iter().zip(shares) {
            owner.iter().for_each(|&delay| totals[delay] += share);
        }
        let widest = (0..totals.len()).max_by(|&i, &j| totals[i].total_cmp(&totals[j]));
        widest.map_or(Split::Angles, |delay| {
            let ([low, high], [first, _]) = (region.phases[delay], region.angles);
            match high - self.reach(delay, first) > (high - low) / 2.0 && first > 0.0 {
                true => Split::Angles,
                false => Split::Phase(delay),
            }
        })
    }

    /// The halves that some loop reaches.
    fn halves(&self, region: Region, middle: ComplexMatrix, split: Split) -> Vec<Region> {
        let mean = |[low, high]: [f64; 2]| (low + high) / 2.0;
        let (middle, mut halves) = (Rc::new(middle), vec![region; 2]);
        for (side, half) in halves.iter_mut().enumerate() {
            half.depth += 1;
            match split {
                Split::Phase(delay) => half.phases[delay][side] = mean(half.phases[delay]),
                Split::Angles => {
                    (half.angles[side], half.ends[side]) = (mean(half.angles), middle.clone());
                }
            }
            for (delay, [_, high]) in half.phases.iter_mut().enumerate() {
                *high = high.min(self.reach(delay, half.angles[1]));
            }
        }
        halves.retain(|half| half.phases.iter().all(|[low, high]| low <= high));
        halves
    }

    fn run(&self) -> Result<(), Vec<f64>> {
        let (grid, size) = (&self.seen.grid, self.groups.len().max(LEAST_SIZE));
        let mut budget = WORK / size.pow(3) + REGIONS_PER_STEP * grid.len();
        let at = |angle: f64| self.seen.at(angle).ok_or_else(|| self.family.bounds());
        let mut last = Rc::new(at(0.0)?);
        for step in grid.windows(2) {
            let next = Rc::new(at(step[1])?);
            let phases = (0..self.family.delays.len()).map(|k| [0.0, self.reach(k, step[1])]);
            let mut open = vec![Region {
                angles: [step[0], step[1]],
                ends: [std::mem::replace(&mut last, next.clone()), next],
                phases: phases.collect(),
                depth: 0,
            }];
            while let Some(region) = open.pop() {
                let angle = (region.angles[0] + region.angles[1]) / 2.0;
                let middle = at(angle)?;
                let Some(split) = self.judge(&region, &middle) else {
                    continue;
                };
                if budget == 0 || region.depth == DEEPEST {
                    let delays = region.phases.iter().map(|[a, b]| (a + b) / 2.0 / angle);
                    return Err(delays.collect());
                }
                budget -= 1;
                open.extend(self.halves(region, middle, split));
            }
        }
        Ok(())
    }
}

/// Shows that every loop of the family is stable, given that the one without delays is. Otherwise it
/// gives the delays near which it failed, in samples.
pub(super) fn small_gain(family: &Family) -> Result<(), Vec<f64>> {
    let seen = Seen::new(family).ok_or_else(|| family.bounds())?;
    let scalars = seen.owners.iter().flatten().count();
    let groups = (0..seen.owners.len()).map(|i| i.min(scalars)).collect();
    let test = Test {
        family,
        seen,
        groups,
    };
    test.run()
}
