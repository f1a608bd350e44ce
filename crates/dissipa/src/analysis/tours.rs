//! Moves of one agent at a time, which leave a summit that the slopes cannot.

use super::ascent::{Choice, Landscape};
use super::gain::FINE;
use super::space::Space;
use linalg::parallel_map;

pub(super) const MOST_CORNERS: usize = 64;
pub(super) const MOST_MOVES: usize = 24;
/// A relative rise that is worth another round.
pub(super) const WORTHWHILE: f64 = 1e-4;

/// A summit this close to the highest may overtake it after some jumps. A loop that was designed
/// against its worst case has many.
pub(super) const RIVAL: f64 = 0.97;
pub(super) const MOST_RIVALS: usize = 24;

pub(super) fn highest(choices: impl IntoIterator<Item = Choice>) -> Option<Choice> {
    choices.into_iter().reduce(|best, next| {
        if next.peak.value > best.peak.value {
            next
        } else {
            best
        }
    })
}

impl Landscape<'_> {
    /// Tries the jumps of single agents that the slopes speak least against. The gain is often
    /// convex in a parameter, so its far end can be higher though the slope points away from it.
    pub fn jump(&self, from: &Choice, most: usize) -> Option<Choice> {
        let (_, slopes) = self.slopes(from)?;
        let spaces: Vec<&Space> = self.spaces.iter().collect();
        let mut jumps: Vec<_> = (0..spaces.len())
            .flat_map(|i| {
                spaces[i]
                    .jumps(&from.points[i])
                    .into_iter()
                    .map(move |jump| (i, jump))
            })
            .collect();
        let rise = |&(i, (k, share)): &(usize, (usize, f64))| slopes[i][k] * share;
        jumps.sort_by(|p, q| rise(q).total_cmp(&rise(p)));
        let trials = parallel_map(jumps.len().min(most), |job| {
            let ((i, jump), mut trial) = (jumps[job], from.clone());
            trial.points[i] = spaces[i].jump(&from.points[i], jump);
            trial.plants[i] = spaces[i].plant(&trial.points[i]);
            trial.peak.value = self.closed.gain(&trial.plants, from.peak.frequency, FINE);
            trial
        });
        highest(trials).filter(|best| best.peak.value > from.peak.value * (1.0 + 0.1 * WORTHWHILE))
    }

    /// Moves each agent in turn to its best corner at a fixed frequency, and climbs from there.
    fn tour(&self, mut best: Choice) -> Choice {
        for (i, space) in self
            .spaces
            .iter()
            .enumerate()
            .filter(|(_, space)| space.corners() <= MOST_CORNERS)
        {
            let mut trial = best.clone();
            for corner in (0..space.corners()).map(|k| space.corner(k)) {
                trial.plants[i] = space.plant(&corner);
                let gain = self.closed.gain(&trial.plants, best.peak.frequency, FINE);
                if gain > best.peak.value {
                    (best.points[i], best.plants[i], best.peak.value) =
                        (corner, trial.plants[i].clone(), gain);
                }
            }
        }
        self.ascend(best, MOST_MOVES)
    }

    /// The distinct summits near the highest, each after a tour.
    pub fn toured(&self, mut summits: Vec<Choice>) -> Vec<Choice> {
        summits.sort_by(|p, q| q.peak.value.total_cmp(&p.peak.value));
        summits.dedup_by(|p, q| {
            p.points == q.points && p.peak.value > q.peak.value * (1.0 - WORTHWHILE)
        });
        let top = summits.first().map_or(0.0, |summit| summit.peak.value);
        // A tour's cost grows with the fourth power of the network.
        let most = (MOST_RIVALS * 100 / self.spaces.iter().count().max(10).pow(2)).max(1);
        let rivals = summits
            .iter()
            .take(most)
            .filter(|summit| summit.peak.value >= RIVAL * top)
            .count();
        parallel_map(rivals, |k| self.tour(summits[k].clone()))
    }
}
