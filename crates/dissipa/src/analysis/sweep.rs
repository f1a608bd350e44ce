//! Coordinate ascent over the agents' corners, with each corner judged at its own peak.
//!
//! A fragile loop has a pole near the axis. One agent can move it so far that the gain falls at the
//! old frequency while the peak rises, which neither the slopes nor a tour can see.

use super::Norm;
use super::ascent::{Choice, Landscape};
use super::gain::ROUGH;
use super::space::{Point, Space};
use super::tours::{MOST_CORNERS, MOST_MOVES, WORTHWHILE, highest};
use linalg::parallel_map;

/// Corners are ranked by peaks that are found to this share.
const PEAK_TOLERANCE: f64 = 1e-5;
/// A second peak is climbed if the gain near it is this share of the best so far.
const PROMISING: f64 = 0.6;
/// A move that changes the peak by less than this share has left the poles about where they were.
const SLIGHT: f64 = 0.02;
/// The frequencies of this many summits are watched, and of this many resonances of a corner.
const WATCHED: usize = 4;
/// In a loop that is not small, only this many agents move.
const MOST_MOVED: usize = 8;
const MOST_PASSES: usize = 4;

pub(super) struct Sweep<'a> {
    landscape: &'a Landscape<'a>,
    /// Where other points of the uncertainty peak.
    frequencies: Vec<f64>,
    /// Whether the poles of many loops can be afforded.
    is_small: bool,
}

/// Where the highest summits peak, leaving out frequencies close to one that is listed.
fn distinct_frequencies(summits: &[Choice]) -> Vec<f64> {
    let mut peaks: Vec<Norm> = summits.iter().map(|summit| summit.peak).collect();
    peaks.sort_by(|p, q| q.value.total_cmp(&p.value));
    let mut listed = vec![0.0];
    for omega in peaks.iter().map(|peak| peak.frequency) {
        let is_close = |&other: &f64| omega.min(other) >= 0.8 * omega.max(other);
        if listed.len() <= WATCHED && !listed.iter().any(is_close) {
            listed.push(omega);
        }
    }
    listed
}

/// The other corners; or those one jump away, where there are too many to list.
pub(super) fn alternatives(space: &Space, here: &Point) -> Vec<Point> {
    let mut corners: Vec<Point> = match space.corners() {
        count @ ..=MOST_CORNERS => (0..count).map(|k| space.corner(k)).collect(),
        _ => {
            let jumps = space.jumps(here).into_iter().take(MOST_CORNERS);
            jumps.map(|jump| space.jump(here, jump)).collect()
        }
    };
    corners.retain(|corner| corner != here);
    corners
}

impl<'a> Sweep<'a> {
    pub fn new(landscape: &'a Landscape<'a>, summits: &[Choice], is_small: bool) -> Self {
        Self {
            landscape,
            frequencies: distinct_frequencies(summits),
            is_small,
        }
    }

    /// The highest peak of a choice that still holds the peak of the choice that it was made from.
    fn peak(&self, choice: &Choice) -> Norm {
        let (closed, before) = (&self.landscape.closed, choice.peak);
        let climb = |omega| closed.peak(&choice.plants, omega, PEAK_TOLERANCE);
        let own = climb(before.frequency);
        let mut others = self.frequencies.clone();
        if self.is_small
            && (own.value - before.value).abs() > SLIGHT * before.value
            && let Ok(survey) = self.landscape.survey(choice)
        {
            if let Some(unstable) = survey.unstable {
                return unstable;
            }
            others.extend(survey.resonances(WATCHED));
        }
        let gain = |omega| Norm::new(closed.gain(&choice.plants, omega, ROUGH), omega);
        let gains = others
            .into_iter()
            .filter(|&omega| omega != own.frequency)
            .map(gain);
        let promising = gains.filter(|gain| gain.value > PROMISING * own.value.max(before.value));
        promising.fold(own, |best, gain| {
            let is_apart = (gain.frequency - best.frequency).abs() > 0.1 * best.frequency;
            match is_apart || gain.value > best.value {
                true => best.max(climb(gain.frequency)),
                false => best,
            }
        })
    }

    /// All agents of a small loop, and else those whose parameters move the gain most.
    fn movers(&self, choice: &Choice) -> Vec<usize> {
        let mut agents = Vec::from_iter(0..choice.points.len());
        if !self.is_small {
            if let Some((_, slopes)) = self.landscape.slopes(choice) {
                let effect = |&i: &usize| slopes[i].iter().map(|slope| slope.abs()).sum::<f64>();
                agents.sort_by(|i, j| effect(j).total_cmp(&effect(i)));
            }
            agents.truncate(MOST_MOVED);
        }
        agents
    }

    /// Moves each agent in turn to its best corner.
    fn pass(&self, mut best: Choice) -> Choice {
        let spaces: Vec<&Space> = self.landscape.spaces.iter().collect();
        for i in self.movers(&best) {
            if best.peak.value.is_infinite() {
                break;
            }
            let corners = alternatives(spaces[i], &best.points[i]);
            let trials = parallel_map(corners.len(), |k| {
                let mut trial = best.clone();
                trial.points[i].clone_from(&corners[k]);
                trial.plants[i] = spaces[i].plant(&corners[k]);
                let peak = self.peak(&trial);
                trial.at(peak)
            });
            let higher = highest(trials).filter(|trial| trial.peak.value > best.peak.value);
            best = higher.unwrap_or(best);
        }
        best
    }

    /// The highest summit that passes lead to from the `best` so far. The best `matching` corner may
    /// lie at the foot of another, so it gets a pass too.
    pub fn summit(&self, mut best: Choice, matching: &Choice) -> Choice {
        if self.is_small && matching.points != best.points {
            let start = matching.clone().at(Norm::new(0.0, matching.peak.frequency));
            let peak = self.peak(&start);
            let end = self.pass(start.at(peak));
            if end.peak.value > best.peak.value {
                best = end;
            }
        }
        for _ in 0..MOST_PASSES {
            let before = best.peak.value;
            best = self.pass(best);
            if best.peak.value.is_infinite() || best.peak.value <= before * (1.0 + WORTHWHILE) {
                break;
            }
            best = self.landscape.ascend(best, MOST_MOVES);
        }
        best
    }
}
