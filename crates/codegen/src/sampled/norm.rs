//! Stability and the H-infinity norm of a discrete loop with delays of any length.
//!
//! Short delays become states. For long ones the loop is written around the one in which every lag is
//! one sample. If `M(z)` is that loop as the taps see it, and `Δ(z) = diag(z^-lag - z^-1)`, then by
//! Nyquist's criterion the turns of `det(I - M Δ)` count the poles that the lags move across the circle.

use super::circle::{Circle, balancing, bilinear, scaled_bound, times_diagonal};
use super::tapped::{Tapped, select};
use linalg::{ComplexMatrix, Lu, Mat, c64, mul};
use std::f64::consts::PI;

/// Up to this many samples of delay in all, eigenvalues are quicker than the sweep.
pub(crate) const MOST_QUEUED: usize = 150;
/// The most that a lag may turn, in radians, and that `I - M Δ` may change relatively, in one step.
const SMALL_CHANGE: f64 = 0.5;
/// Between two angles a response leaves its chord by less than this share of the chord's length.
const BULGE: f64 = 0.25;
/// A step this short, relatively, that still changes too much has met a pole on the circle.
const SHORTEST_STEP: f64 = 1e-11;
const MOST_STEPS: usize = 200_000;
/// How many of the highest gains on the grid are climbed from, and in how many halvings.
const PEAKS: usize = 4;
const HALVINGS: usize = 12;

/// The phase of `det(I - m)`, followed continuously from `m = 0`, where `m` is a contraction up to a
/// diagonal scaling. Every pivot then has a positive real part.
fn phase(m: &ComplexMatrix) -> f64 {
    let n = m.nrows();
    let mut rest = ComplexMatrix::identity(n, n) - m;
    for k in 0..n {
        for j in k + 1..n {
            let factor = rest[(k, j)] / rest[(k, k)];
            for i in k + 1..n {
                rest[(i, j)] = rest[(i, j)] - rest[(i, k)] * factor;
            }
        }
    }
    (0..n).map(|k| rest[(k, k)].arg()).sum()
}

/// Scales that suit all these matrices.
fn scales(all: &[&ComplexMatrix]) -> Vec<f64> {
    let square = |i, j| all.iter().map(|m| m[(i, j)].norm_sqr()).sum();
    balancing(&Mat::from_fn(all[0].nrows(), all[0].ncols(), square))
}

/// `I - loop_gain`, whose determinant is followed in small steps.
struct Difference {
    loop_gain: ComplexMatrix,
    factor: Lu<c64>,
}

impl Difference {
    fn new(loop_gain: ComplexMatrix) -> Option<Self> {
        let n = loop_gain.nrows();
        let factor = Lu::new(ComplexMatrix::identity(n, n) - &loop_gain)?;
        Some(Self { loop_gain, factor })
    }

    /// How far the determinant turns on the way to `next`, if that is close enough to tell.
    fn turn(&self, next: &Self) -> Option<f64> {
        let change = self.factor.solve(&(&next.loop_gain - &self.loop_gain));
        (scaled_bound(&change, &scales(&[&change])) < SMALL_CHANGE).then(|| phase(&change))
    }
}

/// The loop with its taps cut, which they see as `M₀ = (I + M/z)⁻¹ M`. For `Λ = diag(z^-lag)`,
/// `I - M Δ = (I + M/z)(I - M₀ Λ)`. Where `M₀` is a contraction, no lag can turn the second factor around
/// zero, so a step may be long.
struct Cut {
    difference: Difference,
    around: ComplexMatrix,
}

/// The loop at one angle.
struct Point {
    angle: f64,
    /// `Λ`.
    lags: Vec<c64>,
    /// `I - M Δ`.
    whole: Difference,
    cut: Option<Cut>,
    /// From the loop's own inputs to its outputs.
    gain: f64,
}

impl Point {
    /// How far the determinant turns on the way to `next`, if the gain around the taps stays below one.
    fn quiet_turn(&self, next: &Self) -> Option<f64> {
        let (from, to) = self.cut.as_ref().zip(next.cut.as_ref())?;
        let scales = scales(&[&from.around, &to.around]);
        let bulge = BULGE * scaled_bound(&(&to.around - &from.around), &scales);
        if !([from, to].iter()).all(|cut| scaled_bound(&cut.around, &scales) + bulge < 1.0) {
            return None;
        }
        let [before, after] = [(from, self), (to, next)]
            .map(|(cut, point)| phase(&times_diagonal(&cut.around, &point.lags)));
        Some(from.difference.turn(&to.difference)? + after - before)
    }
}

struct Sweep<'a> {
    closed: &'a Tapped,
    circle: Circle,
}

impl Sweep<'_> {
    /// `None` at a pole.
    fn point(&self, angle: f64) -> Option<Point> {
        let (all, taps) = (self.circle.at(angle)?, &self.closed.taps);
        let (direct, from_taps, to_taps, around) = all
            .as_ref()
            .split_at(self.closed.outputs(), self.closed.inputs());
        let (around, once) = (around.to_owned(), c64::cis(-angle));
        let lags = Vec::from_iter(taps.iter().map(|tap| c64::cis(-angle * tap.lag as f64)));
        let changes = Vec::from_iter(lags.iter().map(|lag| lag - once));
        let whole = Difference::new(times_diagonal(&around, &changes))?;
        let cut =
            Difference::new(times_diagonal(&around, &vec![-once; taps.len()])).map(|difference| {
                Cut {
                    around: difference.factor.solve(&around),
                    difference,
                }
            });
        let through = times_diagonal(&from_taps.to_owned(), &changes);
        let response = mul(&through, &whole.factor.solve(&to_taps.to_owned())) + direct;
        let gain = match response.nrows().min(response.ncols()) {
            0 => 0.0,
            _ => linalg::singular_values(&response).ok()?[0],
        };
        Some(Point {
            angle,
            lags,
            whole,
            cut,
            gain,
        })
    }

    /// How far the determinant turns from one point to the next, if they are close enough to tell.
    fn turn(&self, from: &Point, to: &Point) -> Option<f64> {
        let longest = self.closed.taps.iter().map(|tap| tap.lag).max()?;
        let is_short = (to.angle - from.angle) * longest as f64 <= SMALL_CHANGE;
        match is_short {
            true => from.whole.turn(&to.whole),
            false => from.quiet_turn(to),
        }
    }

    /// The gain at each angle visited; `None` if the loop is unstable.
    fn gains(&self) -> Result<Option<Vec<(f64, f64)>>, lti::Error> {
        let mut ahead: Vec<f64> = self.circle.grid().into_iter().skip(1).rev().collect();
        let Some(mut last) = self.point(0.0) else {
            return Ok(None);
        };
        let (mut gains, mut turned) = (vec![(0.0, last.gain)], 0.0);
        while let Some(&angle) = ahead.last() {
            let is_stuck = angle - last.angle < SHORTEST_STEP * angle;
            let Some(next) = self.point(angle) else {
                return Ok(None);
            };
            match self.turn(&last, &next) {
                Some(turn) => {
                    turned += turn;
                    gains.push((angle, next.gain));
                    last = next;
                    ahead.pop();
                }
                None if is_stuck => return Ok(None),
                None => ahead.push((last.angle + angle) / 2.0),
            }
            if gains.len() > MOST_STEPS {
                return Err(lti::Error::NotSettled("the sweep of the delayed loop"));
            }
        }
        let outside = self.circle.poles.iter().filter(|s| s.re >= 0.0).count();
        Ok(((turned / PI).round() == outside as f64).then_some(gains))
    }

    /// The highest gain near the highest of these.
    fn peak(&self, gains: &[(f64, f64)]) -> f64 {
        let beside = |k: usize| [k.saturating_sub(1), (k + 1).min(gains.len() - 1)];
        let mut tops: Vec<usize> = (0..gains.len())
            .filter(|&k| beside(k).iter().all(|&j| gains[j].1 <= gains[k].1))
            .collect();
        tops.sort_by(|&i, &j| gains[j].1.total_cmp(&gains[i].1));
        let climb = |&k: &usize| {
            let ([low, high], (mut top, mut best)) = (beside(k).map(|j| gains[j].0), gains[k]);
            let mut step = (top - low).max(high - top);
            for _ in 0..HALVINGS {
                step /= 2.0;
                for angle in [(top - step).max(low), (top + step).min(high)] {
                    let gain = self.point(angle).map_or(f64::INFINITY, |point| point.gain);
                    if gain > best {
                        (top, best) = (angle, gain);
                    }
                }
            }
            best
        };
        tops.iter().take(PEAKS).map(climb).fold(0.0, f64::max)
    }
}

fn swept_norm(closed: &Tapped) -> Result<f64, lti::Error> {
    let closed = &closed.without_instant_taps()?;
    let Some(image) = bilinear(&closed.around(|_| Some(1))?) else {
        return Ok(f64::INFINITY);
    };
    let sweep = Sweep {
        closed,
        circle: Circle::new(&image)?,
    };
    Ok(sweep
        .gains()?
        .map_or(f64::INFINITY, |gains| sweep.peak(&gains)))
}

impl Tapped {
    /// Infinite if the loop is unstable.
    pub fn norm(&self) -> Result<f64, lti::Error> {
        if self.queued() > MOST_QUEUED {
            return swept_norm(self);
        }
        let image = bilinear(&self.expanded()?);
        image.map_or(Ok(f64::INFINITY), |image| Ok(lti::hinf_norm(&image)?.value))
    }

    pub fn is_stable(&self) -> Result<bool, lti::Error> {
        if self.queued() > MOST_QUEUED {
            return Ok(swept_norm(self)?.is_finite());
        }
        let image = bilinear(&select(&self.expanded()?, [], []));
        image.map_or(Ok(false), |image| image.is_stable())
    }
}
