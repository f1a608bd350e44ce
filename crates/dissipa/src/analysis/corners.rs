//! The search for the worst loop by true norms alone, for the H2 norm and for discrete time.
//!
//! It starts from the corners that all agents share, and then moves one agent at a time.

use super::ascent::{Choice, Landscape};
use super::monte_carlo::generator;
use super::space::Space;
use super::sweep::alternatives;
use super::tours::{MOST_CORNERS, WORTHWHILE, highest};
use crate::network::{Dynamics, Plant};
use linalg::parallel_map;

/// The sum over all norms that are taken of the cube of the loop's order: a few seconds.
const WORK: f64 = 5e7;
/// This many norms are taken however large the loop is, and no more than the second number.
const NORMS: (f64, f64) = (12.0, 2000.0);
/// The points inside the uncertainty that are tried, since a norm need not peak at a corner.
const INNER_POINTS: u64 = 8;

impl Landscape<'_> {
    /// The choice with the largest norm.
    fn worst_of(&self, choices: Vec<Choice>) -> Result<Option<Choice>, lti::Error> {
        let judged = parallel_map(choices.len(), |k| {
            self.norm(&choices[k])
                .map(|norm| choices[k].clone().at(norm))
        });
        judged
            .into_iter()
            .collect::<Result<Vec<_>, _>>()
            .map(highest)
    }

    pub fn search_corners(&self, seed: u64) -> Result<Choice, lti::Error> {
        let nominal = self.spaces.choose(|_, space| space.nominal());
        let order = self
            .closed
            .matrices(&nominal.plants, 4)
            .map_or(1, |system| system.order());
        let mut left = (WORK / (order as f64).powi(3)).clamp(NORMS.0, NORMS.1) as usize;
        let mut starts = vec![nominal.clone()];
        if !self.spaces.iter().all(Space::is_certain) {
            starts.extend(self.matching_corners(seed, MOST_CORNERS.min(left / 2)));
            let inner = (0..INNER_POINTS).map(|k| generator(seed, k));
            starts.extend(
                inner
                    .take(left / 8)
                    .map(|mut random| self.spaces.choose(|_, space| space.random(&mut random))),
            );
        }
        left -= starts.len();
        let mut best = self.worst_of(starts)?.unwrap_or(nominal);
        loop {
            let before = best.peak.value;
            for (agent, space) in self.spaces.iter().enumerate() {
                let moved = alternatives(space, &best.points[agent])
                    .into_iter()
                    .take(left)
                    .map(|point| {
                        let mut trial = best.clone();
                        (trial.plants[agent], trial.points[agent]) = (space.plant(&point), point);
                        trial
                    });
                let trials: Vec<Choice> = moved.filter(|_| best.peak.value.is_finite()).collect();
                left -= trials.len();
                best = self
                    .worst_of(trials)?
                    .filter(|trial| trial.peak.value > best.peak.value)
                    .unwrap_or(best);
            }
            if best.peak.value <= before * (1.0 + WORTHWHILE) {
                return Ok(best);
            }
        }
    }
}

/// An agent's nominal plant, and then its corners: all of them, or `most` at random.
pub(crate) fn corner_plants(dynamics: &Dynamics, most: usize) -> Vec<Plant> {
    let Some(space) = super::parameters::space(dynamics) else {
        return Vec::new();
    };
    let count = if space.is_certain() {
        0
    } else {
        space.corners()
    };
    let corner = |k: usize| {
        if count <= most {
            space.corner(k)
        } else {
            space.random_corner(&mut generator(0, k as u64))
        }
    };
    let points = [space.nominal()]
        .into_iter()
        .chain((0..count.min(most)).map(corner));
    points.map(|point| space.plant(&point)).collect()
}
