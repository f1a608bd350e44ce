//! A local search among controllers of a fixed structure, on the nominal loop and with no
//! certificate. It follows HIFOO (Burke, Henrion, Lewis and Overton): stabilise, then lower the
//! H-infinity norm by BFGS, from many starts. `docs/nonsmooth.md` describes it.

mod bfgs;
mod costs;
mod descent;
mod feedthrough;
mod guess;
mod lft;
mod local;
mod margins;
pub(super) mod patch;
mod peaks;
mod search;
mod space;
#[cfg(test)]
mod tests;
mod tuning;
mod units;
mod wiring;

pub(super) use feedthrough::Feedthrough;
pub(super) use local::{improve, link_gains};
pub(super) use space::Aims;

use super::run::Run;
use crate::analysis::{loop_norm, nominal_plants};
use crate::network::{ControllerNetwork, Problem};
use search::{Goal, evaluation_cost, from_sample, search};
use tuning::TUNING;

/// Whether the agents of every model must have one controller.
fn is_tied(problem: &Problem) -> bool {
    (0..problem.agents.len()).all(|agent| problem.rules(agent).shared)
}

/// Whether the work pays for enough evaluations of the whole loop to be of use.
fn is_affordable(problem: &Problem, structure: &ControllerNetwork, goal: Goal) -> bool {
    let agents = problem.agent_models().map(|model| model.dynamics.order());
    let controllers = structure.controllers.iter().map(|k| k.order());
    goal.work >= TUNING.fewest_evaluations * evaluation_cost(agents.chain(controllers).sum())
}

/// The search's best results. Its loop is rational, so with delays their norms are found again.
fn best_few(
    problem: &Problem,
    structure: &ControllerNetwork,
    run: &Run,
    seed: u64,
    goal: Goal,
) -> Vec<(f64, ControllerNetwork)> {
    let found = search(problem, structure, run, seed, goal).into_iter();
    let plants = nominal_plants(problem).unwrap_or_default();
    let is_rational =
        problem.links.latency == 0.0 && plants.iter().all(|plant| plant.delays.is_empty());
    if is_rational || goal.aims.penalty > 0.0 {
        return found.take(TUNING.results).collect();
    }
    let exact = found.filter_map(|(_, network)| {
        let norm = loop_norm(problem, &network, &plants, &[]).ok()?.value;
        norm.is_finite().then_some((norm, network))
    });
    let mut exact: Vec<_> = exact.take(TUNING.results).collect();
    exact.sort_by(|p, q| p.0.total_cmp(&q.0));
    exact
}

/// A few different controllers that stabilise the nominal loop with a moderate norm, the best
/// first. There are none if the search fails, or if an agent has no linear model.
///
/// `structure` gives each controller's order and the blocks: those between agents are free, and the
/// diagonal ones stay. It is also one of the guesses.
///
/// A loop with many hundreds of states is too large to evaluate here. Then the result is the
/// shared controller of a sample of the network, which may not stabilise the whole.
pub(super) fn stabilise(
    problem: &Problem,
    structure: &ControllerNetwork,
    run: &Run,
    seed: u64,
) -> Vec<ControllerNetwork> {
    let goal = Goal {
        aims: &Aims::default(),
        optimise: false,
        target: 0.0,
        work: TUNING.work_to_stabilise,
        tied: is_tied(problem),
        preliminary: false,
    };
    if !is_affordable(problem, structure, goal) {
        return Vec::from_iter(from_sample(problem, structure, run, seed, goal));
    }
    let found = best_few(problem, structure, run, seed, goal);
    found.into_iter().map(|(_, network)| network).collect()
}

/// The best few local optima of the nominal norm, each with that norm, the best first.
/// `structure` is as for [`stabilise`]. The search ends once it is next to `lower_bound`, which is
/// zero if none is known. There are no results for a loop that is too large to evaluate here.
pub(super) fn minimise(
    problem: &Problem,
    structure: &ControllerNetwork,
    run: &Run,
    seed: u64,
    lower_bound: f64,
) -> Vec<(f64, ControllerNetwork)> {
    minimise_for(problem, structure, &Aims::default(), run, seed, lower_bound)
}

/// As [`minimise`], with further aims. Each result comes with its cost times its penalties.
pub(super) fn minimise_for(
    problem: &Problem,
    structure: &ControllerNetwork,
    aims: &Aims,
    run: &Run,
    seed: u64,
    lower_bound: f64,
) -> Vec<(f64, ControllerNetwork)> {
    let goal = Goal {
        aims,
        optimise: true,
        target: lower_bound * (1.0 + TUNING.closed_gap),
        work: TUNING.work_to_minimise,
        tied: is_tied(problem),
        preliminary: false,
    };
    match is_affordable(problem, structure, goal) {
        true => best_few(problem, structure, run, seed, goal),
        false => Vec::new(),
    }
}
