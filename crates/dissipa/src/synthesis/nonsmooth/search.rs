//! Many descents from different guesses, for as long as they find something new.

use super::descent::{Candidate, Descent};
use super::guess::{Kind, between, guess, raised, shaken};
use super::patch::{agents_by_model, problem_of, sample, spread, structure_of};
use super::space::{Aims, Space};
use super::tuning::TUNING;
use super::wiring::Unknowns;
use crate::network::{ControllerNetwork, Problem};
use crate::synthesis::run::Run;
use linalg::{Matrix, parallel_map};
use lti::StateSpace;
use rand::SeedableRng;
use rand_chacha::ChaCha8Rng;

/// What a search is for.
#[derive(Clone, Copy)]
pub(super) struct Goal<'a> {
    pub aims: &'a Aims,
    /// Whether to lower the norm, once the loop is stable.
    pub optimise: bool,
    /// A norm at which the search may end.
    pub target: f64,
    /// The most that it may spend, in the units of [`evaluation_cost`].
    pub work: f64,
    /// Whether the agents of a model have one controller.
    pub tied: bool,
    /// Whether the result only serves as a guess for another search.
    pub preliminary: bool,
}

impl Goal<'_> {
    /// The goal of a search that supplies this one with a guess.
    fn preliminary(self, tied: bool) -> Self {
        Self {
            work: TUNING.preliminary_share * self.work,
            tied,
            preliminary: true,
            ..self
        }
    }
}

/// The cost of one evaluation of a loop of this order, relative to one of the smallest. It is
/// counted, not timed, so that a seed always gives the same result.
pub(super) fn evaluation_cost(states: usize) -> f64 {
    let (square, cube) = TUNING.cost_orders;
    1.0 + (states as f64 / square).powi(2) + (states as f64 / cube).powi(3)
}

/// Where a descent begins.
#[derive(Clone)]
enum Start {
    Given(Matrix),
    /// A guess, which goes through the homotopy even if it is stable.
    Smoothed(Kind),
    Plain(Kind),
    /// The best so far, shaken.
    Neighbour,
}

/// What follows the first starts, over and over.
const CYCLE: [Start; 6] = [
    Start::Plain(Kind::Random),
    Start::Plain(Kind::Central),
    Start::Smoothed(Kind::Random),
    Start::Neighbour,
    Start::Plain(Kind::Random),
    Start::Neighbour,
];

struct Search<'a> {
    space: &'a Space<'a>,
    unknowns: Unknowns,
    run: &'a Run<'a>,
    seed: u64,
    goal: Goal<'a>,
    /// How many evaluations the work pays for, and how many were made.
    allowed: usize,
    used: usize,
    /// The best first.
    found: Vec<Candidate>,
}

fn stream(seed: u64, index: usize) -> ChaCha8Rng {
    let mut rng = ChaCha8Rng::seed_from_u64(seed);
    rng.set_stream(index as u64);
    rng
}

impl Search<'_> {
    /// Runs `path` within an allowance, and counts what it spends.
    fn within(
        &self,
        allowance: usize,
        path: impl FnOnce(&Descent) -> Option<Candidate>,
    ) -> (Option<Candidate>, usize) {
        let descent = Descent {
            space: self.space,
            unknowns: &self.unknowns,
            run: self.run,
            target: self.goal.target,
            allowance: allowance.into(),
        };
        let found = path(&descent);
        (found, TUNING.overhead + allowance - descent.allowance.get())
    }

    /// `gain` within the patterns, with one value for each unknown.
    fn tied(&self, gain: &Matrix) -> Matrix {
        self.unknowns
            .gain(&self.unknowns.read(&self.space.wiring.projected(gain)))
    }

    fn candidate(&self, gain: &Matrix) -> Option<Candidate> {
        Candidate::new(self.space, self.tied(gain), Vec::new())
    }

    fn attempt(&self, descent: &Descent, start: &Start, index: usize) -> Option<Candidate> {
        let rng = &mut stream(self.seed, index);
        let gain = match (start, self.found.first()) {
            (Start::Given(gain), _) => gain.clone(),
            (Start::Smoothed(kind) | Start::Plain(kind), _) => guess(self.space, *kind, rng)?,
            (Start::Neighbour, Some(best)) => shaken(&best.gain, between(rng, TUNING.shakes), rng),
            (Start::Neighbour, None) => guess(self.space, Kind::Random, rng)?,
        };
        let gain = self.tied(&gain);
        let share = between(rng, TUNING.homotopy_shares);
        let smoothed = |gain| self.candidate(&descent.by_homotopy(gain, share)?);
        let stable = match start {
            Start::Smoothed(_) => smoothed(gain),
            Start::Plain(Kind::Random) | Start::Neighbour => {
                let stable = descent.by_abscissa(gain)?;
                match self.goal.optimise {
                    true => self.candidate(&stable),
                    false => smoothed(stable),
                }
            }
            _ => self.candidate(&gain).or_else(|| smoothed(gain)),
        }?;
        Some(match self.goal.optimise {
            true => descent.minimise(stable, TUNING.coarse_tolerance),
            false => stable,
        })
    }

    fn keep(&mut self, results: Vec<(Option<Candidate>, usize)>) {
        for (candidate, used) in results {
            self.used += used;
            self.found.extend(candidate);
        }
        let order = |p: &Candidate, q: &Candidate| p.rank().partial_cmp(&q.rank());
        (self.found).sort_by(|p, q| order(p, q).unwrap_or(std::cmp::Ordering::Equal));
    }

    fn best(&self) -> Option<f64> {
        let best = self.found.first().filter(|best| best.provable);
        best.map(|best| best.norm)
    }

    fn is_over(&self) -> bool {
        self.best().is_some_and(|best| best <= self.goal.target)
            || self.used >= self.allowed
            || self.run.stopped().is_some()
    }

    /// Whether further starts are unlikely to pay, after `tried` of them, of which number
    /// `improved` was the last to matter.
    fn has_explored(&self, tried: usize, improved: usize) -> bool {
        let (patience, futile) = match self.goal.preliminary {
            true => TUNING.preliminary_patience,
            false => TUNING.patience,
        };
        let Some(best) = self.best() else {
            return tried >= futile;
        };
        let agreeing = (self.found.iter())
            .filter(|other| other.norm <= best * (1.0 + TUNING.same_optimum))
            .count();
        // In a large loop the first start takes the whole share, and the next may be far better.
        let has_compared = tried > 1 || self.goal.preliminary || !self.goal.optimise;
        (has_compared && self.used as f64 >= TUNING.exploring_share * self.allowed as f64)
            || match self.goal.optimise {
                true => agreeing >= TUNING.agreeing || tried >= patience + 2 * improved,
                false => self.found.len() >= TUNING.results || tried >= patience,
            }
    }

    fn explore(&mut self, first: &[Start]) {
        let (mut tried, mut improved) = (0, 0);
        while !self.is_over() && !self.has_explored(tried, improved) {
            // The first start is the likeliest to end the search, so it goes alone.
            let count = if tried == 0 { 1 } else { TUNING.side_by_side };
            let share = (TUNING.attempt_share * self.allowed as f64) as usize;
            // Once there is a result to improve on, a start has less to prove itself in.
            let share = if self.best().is_some() {
                share / 2
            } else {
                share
            };
            let allowance = share.min(self.allowed - self.used);
            let before = self.best().unwrap_or(f64::INFINITY);
            let results = parallel_map(count, |k| {
                let mut starts = first.iter().chain(CYCLE.iter().cycle());
                let start = starts.nth(tried + k).unwrap_or(&Start::Neighbour);
                self.within(allowance, |descent| self.attempt(descent, start, tried + k))
            });
            self.keep(results);
            tried += count;
            if (self.best()).is_some_and(|best| best * (1.0 + TUNING.same_optimum) < before) {
                improved = tried;
            }
        }
    }

    /// Takes the best few to the fine tolerance, one after the other.
    fn polish(&mut self) {
        let best = self.best().unwrap_or(f64::INFINITY);
        let near = |other: &&Candidate| other.norm <= best * (1.0 + TUNING.worth_polishing);
        let count = if self.goal.preliminary {
            1
        } else {
            TUNING.polished
        };
        let count = self.found.iter().take(count).take_while(near).count();
        let starts = self.found[..count].to_vec();
        for start in starts {
            if self.is_over() {
                break;
            }
            self.found.retain(|other| other.gain != start.gain);
            let result = self.within(self.allowed - self.used, |descent| {
                Some(descent.minimise(start, TUNING.fine_tolerance))
            });
            self.keep(vec![result]);
        }
    }
}

/// The best shared controller of a sample of the network, given to every agent.
pub(super) fn from_sample(
    problem: &Problem,
    structure: &ControllerNetwork,
    run: &Run,
    seed: u64,
    goal: Goal,
) -> Option<ControllerNetwork> {
    let size = (problem.agents.len() / TUNING.sample_ratio).min(TUNING.largest_sample);
    let agents = sample(problem, size);
    if size < TUNING.smallest_sample || agents.len() > size {
        return None;
    }
    // A lower bound of the whole network says nothing of a part, and a part that is merely stable
    // says little of the whole.
    let goal = Goal {
        aims: &Aims::default(),
        optimise: true,
        target: 0.0,
        ..goal.preliminary(true)
    };
    let (part, own) = (
        problem_of(problem, &agents),
        structure_of(structure, &agents),
    );
    let (_, found) = search(&part, &own, run, seed, goal).into_iter().next()?;
    Some(spread(problem, structure, &agents, &found))
}

/// The best result of a simpler search: of a sample, with controllers tied, or with static gains.
fn from_simpler(space: &Space, run: &Run, seed: u64, goal: Goal) -> Option<Matrix> {
    let (problem, structure) = (space.problem, &space.wiring.structure);
    let best = |structure, goal| {
        search(problem, structure, run, seed, goal)
            .into_iter()
            .next()
    };
    let groups = agents_by_model(problem);
    let order = |agent: &usize| structure.controllers[*agent].order();
    let alike = |group: &Vec<usize>| group.iter().all(|agent| order(agent) == order(&group[0]));
    if groups.len() < problem.agents.len() && groups.iter().all(alike) {
        let shared = match goal.tied {
            true => from_sample(problem, structure, run, seed, goal),
            false => {
                let work = TUNING.tied_share * goal.work;
                best(
                    structure,
                    Goal {
                        work,
                        ..goal.preliminary(true)
                    },
                )
                .map(|found| found.1)
            }
        };
        if let Some(shared) = shared {
            return Some(space.wiring.gain(&shared));
        }
    }
    let is_structured = space
        .wiring
        .patterns
        .iter()
        .any(|pattern| pattern.is_structured);
    if space.wiring.states.total() == 0 || !goal.optimise || is_structured {
        return None;
    }
    let mut simple = structure.clone();
    for k in &mut simple.controllers {
        *k = StateSpace::gain(k.d.clone());
    }
    let (_, found) = best(&simple, goal.preliminary(goal.tied))?;
    raised(space, found, &mut stream(seed, 0))
}

/// Stable loops of this structure with their norms, all different, the best first.
pub(super) fn search(
    problem: &Problem,
    structure: &ControllerNetwork,
    run: &Run,
    seed: u64,
    mut goal: Goal,
) -> Vec<(f64, ControllerNetwork)> {
    let space = (run.stopped().is_none()).then(|| Space::new(problem, structure, goal.aims));
    let Some(space) = &space.flatten() else {
        return Vec::new();
    };
    goal.target = goal.target.max(TUNING.vanishing * space.units.cost);
    let mut search = Search {
        space,
        unknowns: space.unknowns(goal.tied),
        run,
        seed,
        goal,
        allowed: (goal.work / evaluation_cost(space.plant.order())).ceil() as usize,
        used: 0,
        found: Vec::new(),
    };
    // With full-order controllers and no coupling, Riccati equations may have the answer at once.
    let optimal = guess(space, Kind::Optimal, &mut stream(seed, 0));
    let given = [Some(space.wiring.gain(structure)), optimal];
    let at_hand = given
        .iter()
        .flatten()
        .map(|gain| (search.candidate(gain), 0));
    search.keep(at_hand.collect());
    if !search.is_over() && !search.unknowns.places.is_empty() {
        let [given, optimal] = given.map(|gain| gain.map(Start::Given));
        let simpler = from_simpler(space, run, seed, goal);
        // If the run has been stopped, no descent will take it up.
        let result = simpler.iter().map(|gain| (search.candidate(gain), 0));
        search.keep(result.collect());
        let first = [
            simpler.map(Start::Given),
            Some(Start::Smoothed(Kind::OpenLoop)),
            optimal,
            given,
        ];
        let at_hand = std::mem::take(&mut search.found);
        search.explore(&first.into_iter().flatten().collect::<Vec<_>>());
        search.keep(at_hand.into_iter().map(|found| (Some(found), 0)).collect());
        if goal.optimise {
            search.polish();
        }
    }
    let mut found = search.found;
    found.dedup_by(|next, kept| (next.norm - kept.norm).abs() <= TUNING.same_result * kept.norm);
    let network = |found: &Candidate| (found.norm, space.wiring.network(&found.gain));
    found.iter().map(network).collect()
}
