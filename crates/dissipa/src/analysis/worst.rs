//! The search for the worst loop within the uncertainty.

use super::ascent::{Choice, Landscape, Spaces};
use super::assemble::Loop;
use super::gain::ROUGH;
use super::monte_carlo::generator;
use super::space::Space;
use super::survey::Survey;
use super::sweep::Sweep;
use super::tours::{MOST_CORNERS, MOST_MOVES, MOST_RIVALS, RIVAL, WORTHWHILE, highest};
use super::{AnalysisError, Controller, Norm, large};
use crate::network::layout::Layout;
use crate::network::{NormKind, Plant, Problem};
use linalg::parallel_map;

/// Up to this many closed-loop states, every matching corner has its poles computed.
const SMALL: usize = 150;
/// Up to this many, the result is a true norm. Above, it is the highest peak found.
const MEDIUM: usize = 500;
const MOST_ROUNDS: usize = 6;
/// A loop is fragile if the uncertainty raises its norm by this factor. Its peaks then move far.
const FRAGILE: f64 = 1.3;

/// The settings of [`worst_case`].
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Search {
    /// For the random starts.
    pub seed: u64,
    /// How many random starts to screen at each frequency; half are corners, half interior points.
    pub random_starts: usize,
    /// How many of the best screened points to climb from.
    pub ascents: usize,
    /// Frequencies to try besides those that the poles suggest, in rad/s.
    pub hints: Vec<f64>,
}

impl Search {
    /// The default effort, with this seed.
    pub fn new(seed: u64) -> Self {
        Self {
            seed,
            random_starts: 2,
            ascents: 6,
            hints: Vec::new(),
        }
    }
}

impl Default for Search {
    fn default() -> Self {
        Self::new(0)
    }
}

/// The worst loop found. Its norm is a lower bound on the true worst case.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct WorstCase {
    /// Infinite if this loop is unstable.
    pub norm: f64,
    /// Where its gain peaks, in rad/s.
    pub frequency: f64,
    /// One per agent.
    pub plants: Vec<Plant>,
    /// Each agent's parameters, in words.
    pub parameters: Vec<String>,
    /// The same by name, to full precision. A vertex's value is its weight.
    pub values: Vec<Vec<(String, f64)>>,
    /// The delay of every block between different agents, in seconds.
    pub latency: f64,
}

impl Landscape<'_> {
    /// The corners at which all agents have the same index, or random ones shared by each model
    /// where there are too many to list.
    pub(super) fn matching_corners(&self, seed: u64, most: usize) -> Vec<Choice> {
        let count = self.spaces.iter().map(Space::corners).max().unwrap_or(0);
        let corner = |k: usize| {
            self.spaces.choose(|_, space| match k {
                _ if space.corners() <= most || k == 0 => space.corner(k),
                1 => space.corner(space.corners() - 1),
                _ => space.random_corner(&mut generator(!seed, k as u64)),
            })
        };
        (0..count.min(most)).map(corner).collect()
    }

    /// Jumps from corner to corner at a fixed frequency, while the gain rises.
    fn screen(&self, start: Choice, omega: f64) -> Choice {
        let mut best = start.at(Norm::new(0.0, omega));
        let mut next = best.clone();
        for _ in 0..3 {
            let Some((gain, slopes)) = self.slopes(&next) else {
                break;
            };
            if gain <= best.peak.value {
                break;
            }
            best = next.at(Norm::new(gain, omega));
            next = self.corner_uphill(&best, &slopes);
            if next.points == best.points {
                break;
            }
        }
        best
    }

    /// Points to climb from, the highest first.
    fn starts(
        &self,
        nominal: &Choice,
        survey: &Survey,
        search: &Search,
    ) -> Result<Vec<Choice>, lti::Error> {
        let small = survey.states <= SMALL;
        let mut grid = lti::peak_candidates(&survey.poles, 4);
        grid.extend(search.hints.iter().filter(|hint| **hint > 0.0));
        grid.push(f64::INFINITY);
        let mut corners = self.matching_corners(search.seed, if small { MOST_CORNERS } else { 16 });
        corners.push(nominal.clone());
        let scans = parallel_map(corners.len(), |k| {
            let own = small.then(|| self.survey(&corners[k])).transpose()?;
            let frequencies = grid
                .iter()
                .copied()
                .chain(own.iter().flat_map(|own| own.resonances(2)));
            let gains = frequencies
                .map(|omega| Norm::new(self.closed.gain(&corners[k].plants, omega, ROUGH), omega));
            Ok(gains
                .chain(own.as_ref().and_then(|own| own.unstable))
                .collect::<Vec<Norm>>())
        });
        let scans = scans.into_iter().collect::<Result<Vec<_>, lti::Error>>()?;
        // At each frequency: the best matching corner there, then the random starts.
        let each = 1 + search.random_starts;
        let mut starts = parallel_map(grid.len() * each, |job| {
            let (f, mut random) = (job / each, generator(search.seed, job as u64));
            let best =
                (0..corners.len()).max_by(|&i, &j| scans[i][f].value.total_cmp(&scans[j][f].value));
            let start = match job % each {
                0 => corners[best.unwrap_or(0)].clone(),
                k if k % 2 == 1 => self
                    .spaces
                    .choose(|_, space| space.random_corner(&mut random)),
                _ => self.spaces.choose(|_, space| space.random(&mut random)),
            };
            self.screen(start, grid[f])
        });
        let mut matching: Vec<Choice> = corners
            .into_iter()
            .zip(scans)
            .map(|(corner, scan)| corner.at(scan.into_iter().fold(Norm::new(0.0, 0.0), Norm::max)))
            .collect();
        for list in [&mut starts, &mut matching] {
            list.sort_by(|p, q| q.peak.value.total_cmp(&p.peak.value));
        }
        // Two points at one frequency with nearly the same gain would climb the same peak.
        let mut kept: Vec<Choice> = matching.into_iter().take(2).collect();
        let top = starts.first().map_or(0.0, |start| start.peak.value);
        for start in starts {
            let alike = |other: &Choice| {
                other.peak.frequency == start.peak.frequency
                    && (other.peak.value / start.peak.value - 1.0).abs() < 1e-3
            };
            let rival = small && start.peak.value > RIVAL * RIVAL * top;
            let room = if rival {
                2 * MOST_RIVALS
            } else {
                2 + search.ascents
            };
            if kept.len() < room && !kept.iter().any(alike) {
                kept.push(start);
            }
        }
        Ok(kept)
    }

    /// The norm of one choice; for a large loop, its stability and its gain near its resonances.
    fn judge(&self, choice: &Choice, states: usize) -> Result<Norm, lti::Error> {
        if states <= MEDIUM {
            return self.norm(choice);
        }
        let survey = self.survey(choice)?;
        let starts = [survey.resonances(3), vec![choice.peak.frequency]].concat();
        let peaks = parallel_map(starts.len(), |k| {
            self.closed.peak(&choice.plants, starts[k], 1e-8)
        });
        Ok(survey
            .unstable
            .unwrap_or(peaks.into_iter().fold(choice.peak, Norm::max)))
    }

    fn search(&self, search: &Search) -> Result<Choice, lti::Error> {
        if self.closed.time.is_discrete() || self.closed.norm == NormKind::H2 {
            return self.search_corners(search.seed);
        }
        let nominal = self.spaces.choose(|_, space| space.nominal());
        if self.spaces.iter().all(Space::is_certain) {
            let norm = self.closed.norm(&nominal.plants, &search.hints)?;
            return Ok(nominal.at(norm));
        }
        let survey = self.survey(&nominal)?;
        if let Some(unstable) = survey.unstable {
            return Ok(nominal.at(unstable));
        }
        let starts = self.starts(&nominal, &survey, search)?;
        if let Some(unbounded) = starts.iter().find(|start| start.peak.value.is_infinite()) {
            return Ok(unbounded.clone());
        }
        let summits = parallel_map(starts.len(), |k| self.ascend(starts[k].clone(), MOST_MOVES));
        let sweep = Sweep::new(self, &summits, survey.states <= SMALL);
        let summits = if survey.states <= SMALL {
            self.toured(summits)
        } else {
            summits
        };
        let mut best = highest(summits).unwrap_or(nominal.clone());
        let nominal_norm = (survey.states <= MEDIUM)
            .then(|| self.norm(&nominal))
            .transpose()?;
        if nominal_norm.is_some_and(|norm| best.peak.value > FRAGILE * norm.value) {
            best = sweep.summit(best, &starts[0]);
        }
        for round in 1..=MOST_ROUNDS {
            for _ in 0..MOST_ROUNDS {
                let Some(higher) = self.jump(&best, if survey.states <= SMALL { 48 } else { 8 })
                else {
                    break;
                };
                best = self.ascend(higher, MOST_MOVES);
            }
            let (climbed, norm) = (best.peak.value, self.judge(&best, survey.states)?);
            best = best.at(norm);
            if norm.value.is_infinite()
                || norm.value <= climbed * (1.0 + WORTHWHILE)
                || round == MOST_ROUNDS
            {
                break;
            }
            best = self.ascend(best, MOST_MOVES);
        }
        // An ascent that ends short of the corner it points to may have met the edge of stability.
        let beyond = self
            .slopes(&best)
            .map(|(_, slopes)| self.corner_uphill(&best, &slopes));
        if let Some(corner) =
            beyond.filter(|corner| corner.points != best.points && best.peak.value.is_finite())
            && let Some(unstable) = self.survey(&corner)?.unstable
        {
            return Ok(corner.at(unstable));
        }
        // The result must not fall below the nominal norm, whose peak no grid is sure to find.
        if let Some(norm) = nominal_norm.filter(|norm| norm.value > best.peak.value) {
            let climbed = self.ascend(nominal.at(norm), MOST_MOVES);
            let judged = self.norm(&climbed)?.max(norm);
            best = climbed.at(judged);
        }
        Ok(best)
    }
}

/// Searches the uncertainty for the largest norm. The same seed gives the same result.
///
/// It covers constant parameters: vertices and their hull, relative errors, sector slopes, delays
/// from zero to their bounds, and the parameters of a linearisation. The links' latency is tried at
/// its bound, at half of it and at zero. No combinations are listed, so the true worst may be higher.
/// A loop that [`estimate`](super::estimate) covers is searched at its corners alone.
pub fn worst_case<'a>(
    problem: &Problem,
    controller: impl Into<Controller<'a>>,
    search: &Search,
) -> Result<WorstCase, AnalysisError> {
    problem.validate()?;
    let (layout, controller) = (Layout::new(problem), controller.into());
    let (closed, spaces) = (
        Loop::new(problem, &layout, controller)?,
        Spaces::new(problem)?,
    );
    if let Controller::Network(network) = controller
        && large::is_large(problem, network)
        && let Some(worst) = large::worst_corner(problem, network, &spaces, search.seed)
    {
        return Ok(described(&spaces, worst, 0.0));
    }
    problem.validate_dense()?;
    let with_latency = |latency: f64| {
        Landscape {
            closed: Loop { latency, ..closed },
            spaces: &spaces,
        }
        .search(search)
    };
    let (mut worst, mut latency) = (with_latency(closed.latency)?, closed.latency);
    let whole = |step: f64| (0.5 * closed.latency / step).round() * step;
    let half = problem
        .time_base
        .sample_time()
        .map_or(0.5 * closed.latency, whole);
    for shorter in [half, 0.0].into_iter().filter(|_| closed.latency > 0.0) {
        let found = with_latency(shorter)?;
        if found.peak.value > worst.peak.value {
            (worst, latency) = (found, shorter);
        }
    }
    Ok(described(&spaces, worst, latency))
}

fn described(spaces: &Spaces, worst: Choice, latency: f64) -> WorstCase {
    WorstCase {
        norm: worst.peak.value,
        frequency: worst.peak.frequency,
        parameters: spaces
            .iter()
            .zip(&worst.points)
            .map(|(space, point)| space.describe(point))
            .collect(),
        values: spaces
            .iter()
            .zip(&worst.points)
            .map(|(space, point)| space.values(point))
            .collect(),
        plants: worst.plants,
        latency,
    }
}
