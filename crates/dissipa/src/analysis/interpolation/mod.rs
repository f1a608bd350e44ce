//! A lower bound on the norm of any controller, for problems that Riccati equations do not cover.
//!
//! No controller changes the response to a disturbance that the sensors cannot see, nor a cost that
//! the actuators cannot move. On the imaginary axis each such condition is a bound (Parrott). To its
//! right the conditions bind together, since the loop is analytic there (Nevanlinna and Pick); this
//! counts unstable poles and zeros, and delays. Any choice of conditions gives a valid bound.

mod kernel;
mod pick;
mod side;

use super::speeds::optimal_poles;
use crate::network::Plant;
use linalg::{c64, parallel_map};
use pick::Pick;
use side::{Side, Unseen, length};

/// A plant up to this size, in states and ports, gets this many points on the axis and as many to
/// its right. Each costs the cube of the size, so a larger plant gets fewer.
const SMALL: f64 = 100.0;
const MOST_POINTS: f64 = 60.0;
/// With fewer points than this, zeros and optimal poles would cost more than all of them.
const FEW_POINTS: usize = 8;
/// The grids reach this factor beyond the poles.
const BEYOND: f64 = 3.0;
/// The steps of a climb along the axis.
const CLIMB: usize = 12;
/// The points of the first grid right of the axis.
const FIRST_POINTS: usize = 12;
/// The conditions that a round adds, the most rounds, and the relative rise that earns another.
const ADDED: usize = 6;
const MOST_ROUNDS: usize = 12;
const WORTHWHILE: f64 = 1e-4;
/// Points within this pseudo-hyperbolic distance say much the same.
const NEARBY: f64 = 0.25;
/// The largest `Re(s) τ`. Further right, `e^(sτ)` drowns the other terms.
const DEEPEST: f64 = 6.0;
/// The share of the bound that is given up for the error in the zeros' places.
const MARGIN: f64 = 1e-6;

/// This many speeds that span those of the poles, evenly in their logarithm.
fn grid(poles: &[c64], count: usize) -> Vec<f64> {
    let speeds = || poles.iter().map(|pole| pole.norm());
    let low = speeds().fold(f64::INFINITY, f64::min) / BEYOND;
    let ratio = speeds().fold(0.0, f64::max) * BEYOND / low;
    let speed = |k| low * ratio.powf((k as f64 + 0.5) / count as f64);
    (0..count).map(speed).collect()
}

/// The resonant poles, the least damped first.
fn resonances(poles: &[c64]) -> Vec<c64> {
    let mut resonant = poles.to_vec();
    resonant.retain(|pole| pole.re <= 0.0 && pole.im > -pole.re);
    resonant.sort_by(|p, q| (q.re / q.im).total_cmp(&(p.re / p.im)));
    resonant
}

/// Parrott's bound at the best frequency found, and that frequency.
fn on_axis(side: &Side, poles: &[c64], points: usize) -> (f64, f64) {
    let at = |omega: f64| {
        let unseen = side.unseen(c64::new(0.0, omega), 0);
        let gain = unseen.map_or(0.0, |unseen| unseen.strongest().gain());
        (gain, omega)
    };
    let mut frequencies = grid(poles, points / 2);
    frequencies.extend(resonances(poles).iter().take(points / 4).map(|p| p.im));
    frequencies.extend([0.0, f64::INFINITY]);
    frequencies.sort_by(f64::total_cmp);
    frequencies.dedup();
    let samples = parallel_map(frequencies.len(), |k| at(frequencies[k]));
    let top = (0..samples.len()).max_by(|&i, &j| samples[i].0.total_cmp(&samples[j].0));
    let top = top.unwrap_or(0);
    let mut best = samples[top];
    if top == 0 || best.1.is_infinite() || best.0 == 0.0 {
        return best;
    }
    // Golden sections between its neighbours.
    let mut ends = [samples[top - 1].1, samples[top + 1].1.min(BEYOND * best.1)];
    for _ in 0..CLIMB.min(points / 3) {
        let wider = usize::from(ends[1] - best.1 > best.1 - ends[0]);
        let trial = at(best.1 + 0.382 * (ends[wider] - best.1));
        match trial.0 > best.0 {
            true => (ends[1 - wider], best) = (best.1, trial),
            false => ends[wider] = trial.1,
        }
    }
    best
}

/// The points right of the axis that have been looked at.
struct Points<'a> {
    sides: &'a [Side<'a>; 2],
    /// The largest real part, and how many points may be tried.
    deepest: f64,
    most: usize,
    tried: Vec<c64>,
    unseen: Vec<Unseen>,
}

impl Points<'_> {
    fn add(&mut self, wanted: impl IntoIterator<Item = c64>) {
        let first = self.tried.len();
        for s in wanted {
            let s = c64::new(s.re.abs().min(self.deepest), s.im.abs());
            let is_near = |other: &c64| (s - other).norm() < NEARBY * (s + other.conj()).norm();
            let is_new = s.re > 0.0 && s.is_finite() && !self.tried.iter().any(is_near);
            if is_new && self.tried.len() < self.most {
                self.tried.push(s);
            }
        }
        let new = &self.tried[first..];
        let found = parallel_map(2 * new.len(), |k| self.sides[k % 2].unseen(new[k / 2], 0));
        self.unseen.extend(found.into_iter().flatten());
    }
}

/// Pick's bound. Each round adds the conditions that the last proof leans on most, and looks at
/// new points around the best of them.
fn off_axis(mut points: Points, delays: &[f64]) -> f64 {
    let (mut pick, mut level) = (Pick::new(delays), 0.0);
    (points.unseen.iter()).for_each(|unseen| pick.push(unseen.strongest()));
    for _ in 0..MOST_ROUNDS {
        let Some(witness) = pick.solve(level) else {
            break;
        };
        let has_risen = witness.level > level * (1.0 + WORTHWHILE);
        level = witness.level.max(level);
        if !has_risen {
            break;
        }
        let ranked = |unseen: &[Unseen]| {
            let pulls = unseen.iter().map(|unseen| pick.pull(&witness, unseen));
            let mut pulls: Vec<_> = pulls.enumerate().collect();
            pulls.retain(|(_, pull)| length(pull) > 0.0);
            pulls.sort_by(|p, q| length(&q.1).total_cmp(&length(&p.1)));
            pulls.truncate(ADDED);
            pulls
        };
        // The witness is blind to a condition that it has, so its own weights mark places as well.
        let mut centres = pick.heaviest(&witness);
        centres.extend((ranked(&points.unseen).first()).map(|(k, _)| points.unseen[*k].s));
        points.add(centres.into_iter().flat_map(|s| {
            [(3.0, 0.0), (0.3, 0.0), (1.0, 1.0), (1.0, -1.0)]
                .map(|(depth, along)| c64::new(depth * s.re, s.im + along * s.re))
        }));
        for (k, pull) in ranked(&points.unseen) {
            pick.push(points.unseen[k].condition(&pull));
        }
    }
    level
}

/// No stabilising controller of this shape, commands by readings, gives the generalised plant a
/// lower norm. `poles` are those of its parts, which stand in for better ones in a large network.
pub(super) fn bound(plant: &Plant, shape: (usize, usize), mut poles: Vec<c64>) -> f64 {
    let (system, delays) = (plant.system.balanced(), &plant.delays[..]);
    let (w, z) = (plant.inputs() - shape.0, plant.outputs() - shape.1);
    if w == 0 || z == 0 {
        return 0.0;
    }
    let sides = Side::both(&system, delays, (w, z));
    let size = (system.order() + delays.len() + w.max(z)) as f64;
    let most = (MOST_POINTS * (SMALL / size).min(1.0).powf(1.5)) as usize;
    let unstable = poles.iter().copied().max_by(|p, q| p.re.total_cmp(&q.re));
    let unstable = unstable.filter(|pole| pole.re > 0.0);
    if most >= FEW_POINTS {
        let prompt = lti::StateSpace::gain(linalg::Mat::identity(delays.len(), delays.len()));
        if let Ok(prompt) = system.lft(&prompt) {
            poles = optimal_poles(&prompt, shape).concat();
        }
    }
    poles.extend(delays.iter().map(|delay| c64::from(-1.0 / delay)));
    poles.retain(|pole| pole.norm().is_normal());
    if poles.is_empty() {
        poles.push(-c64::ONE);
    }
    let peaks = sides.each_ref().map(|side| on_axis(side, &poles, most));
    let mut points = Points {
        sides: &sides,
        deepest: DEEPEST / delays.iter().copied().fold(0.0, f64::max),
        most,
        tried: Vec::new(),
        unseen: Vec::new(),
    };
    for side in sides.iter().filter(|_| most >= FEW_POINTS) {
        let mut zeros = side.unstable_zeros(grid(&poles, 1)[0]);
        zeros.retain(|(zero, _)| zero.re <= points.deepest);
        poles.extend(zeros.iter().map(|(zero, _)| -zero.conj()));
        let zeros = zeros.into_iter().take(most / 2);
        (points.unseen).extend(zeros.filter_map(|(zero, lost)| side.unseen(zero, lost)));
    }
    let first = FIRST_POINTS.min(most.div_ceil(2));
    points.add(unstable);
    points.add(grid(&poles, first).iter().map(|&x| c64::new(0.8, 0.6) * x));
    points.add(peaks.map(|(_, omega)| c64::new(0.1, 1.0) * omega));
    points.add(resonances(&poles).into_iter().take(first / 2));
    let level = off_axis(points, delays).max(peaks[0].0).max(peaks[1].0);
    level * (1.0 - MARGIN)
}
