//! A first certified design.
//!
//! The network inequality is relaxed to `< tI`, and `t` is driven below zero over controllers and
//! multipliers together. Links are added when that stalls. The problem is not convex, so several
//! first guesses are tried.

use super::certify::{self, agent_multipliers, reduce_violation};
use super::formulation::{Freedom, Goal, NETWORK};
use super::links::Piece;
use super::point::{Block, Point};
use super::search::Search;
use super::space::Space;
use super::{component, lift, local};
use crate::certificate::{Certificate, Design, check_certificate};
use crate::network::ControllerNetwork;
use crate::synthesis::Budget;
use crate::synthesis::interior::knob;
use crate::synthesis::run::Run;
use linalg::{Mat, diagonal, mul, parallel_map};
use lti::StateSpace;
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

/// What stands in the way of a certificate.
#[derive(Clone, Debug)]
pub(in crate::synthesis) enum Obstacle {
    /// This agent is not dissipative for any supply.
    Agent(usize),
    /// Nor is this agent's given controller.
    Controller(usize),
    /// The network inequality fails. The agents' shares of the blame add up to 1.
    Network(Vec<f64>),
    /// Rounding spoilt a step that cannot fail in exact arithmetic.
    Numerical,
}

impl Obstacle {
    /// The dual of the network inequality is the direction that blocks it.
    pub(super) fn network(search: &Search) -> Self {
        let (space, outputs) = (search.space, &search.space.layout.outputs);
        let (Some(dual), first) = (
            search.solver.dual(NETWORK),
            search.unknowns.columns.agents.start,
        ) else {
            return Self::Numerical;
        };
        let blame = |agent: usize| {
            let columns = outputs.range(agent).zip(&space.units(agent).outputs);
            let copies = columns.flat_map(|(k, size)| {
                (0..space.copies()).map(move |copy| (first + copy * outputs.total() + k, size))
            });
            copies
                .map(|(k, size)| dual[(k, k)] / (size * size))
                .sum::<f64>()
        };
        let blame: Vec<f64> = (0..space.agents()).map(blame).collect();
        let total: f64 = blame.iter().sum();
        Self::Network(blame.into_iter().map(|share| share / total).collect())
    }
}

/// A stable controller with distinct real poles, and random gains of about this size.
pub(super) fn random_controller(
    space: &Space,
    agent: usize,
    speed: f64,
    [dynamic, direct]: [f64; 2],
    rng: &mut ChaCha8Rng,
) -> StateSpace {
    let (units, n) = (
        space.controller_units(agent),
        space.problem.controller_order(agent),
    );
    let (outputs, inputs) = (&units.outputs, &units.inputs);
    let fastest = space
        .problem
        .controller
        .max_pole
        .map_or(f64::INFINITY, |limit| 0.8 * limit);
    let pole = |k: usize| {
        (units.rate * speed * 6f64.powf((k as f64 + 0.5) / n as f64 - 0.5))
            .min(fastest * (k + 1) as f64 / n as f64)
    };
    let mut draw =
        |size: f64| size * rng.random_range(0.5..1.5) * if rng.random() { 1.0 } else { -1.0 };
    let mut system = StateSpace::gain(Mat::from_fn(outputs.len(), inputs.len(), |i, j| {
        draw(direct) * outputs[i] / inputs[j]
    }));
    let size = |k: usize| (dynamic * pole(k) / units.rate).sqrt();
    system.a = Mat::from_fn(n, n, |i, j| -pole(i) * f64::from(i == j));
    system.b = Mat::from_fn(n, inputs.len(), |i, j| {
        draw(size(i)) * units.rate / inputs[j]
    });
    system.c = Mat::from_fn(outputs.len(), n, |i, j| draw(size(j)) * outputs[i]);
    system
}

/// The agent's own LQG controller at the order asked for, with unstable poles moved to the left.
fn lqg_controller(
    space: &Space,
    agent: usize,
    effort: f64,
    filler: &StateSpace,
) -> Option<StateSpace> {
    let (model, units, n) = (
        space.problem.model(agent),
        space.controller_units(agent),
        filler.order(),
    );
    let full = model.dynamics.nominal()?.system;
    let b = Mat::from_fn(full.order(), model.actuated.len(), |i, j| {
        full.b[(i, model.actuated[j])] * units.outputs[j]
    });
    let c = Mat::from_fn(model.measured.len(), full.order(), |i, j| {
        full.c[(model.measured[i], j)] / units.inputs[i]
    });
    let d = Mat::from_fn(c.nrows(), b.ncols(), |i, j| {
        full.d[(model.measured[i], model.actuated[j])] * units.outputs[j] / units.inputs[i]
    });
    let plant = StateSpace::new(full.a, b, c, d).ok()?;
    let mut weights = lti::LqgWeights::at_ports(&plant);
    (weights.control, weights.noise) = (weights.control * effort, weights.noise * effort);
    let mut k = lti::lqg(&plant, &weights).ok()?;
    if k.order() > n {
        k = lti::reduce(&k, n).ok()?;
    }
    let growth = k
        .poles()
        .ok()?
        .iter()
        .fold(f64::NEG_INFINITY, |most, pole| pole.re.max(most));
    if growth > -1e-3 * units.rate {
        k.a -= Mat::<f64>::identity(k.order(), k.order()) * (1.5 * growth + 0.1 * units.rate);
    }
    let fastest = k
        .poles()
        .ok()?
        .iter()
        .fold(0.0, |most, pole| pole.norm().max(most));
    if let Some(limit) = space
        .problem
        .controller
        .max_pole
        .filter(|&limit| fastest > 0.8 * limit)
    {
        (k.a, k.b) = (k.a * (0.8 * limit / fastest), k.b * (0.8 * limit / fastest));
    }
    let (outputs, inputs) = (
        diagonal(&units.outputs),
        diagonal(
            &units
                .inputs
                .iter()
                .map(|size| size.recip())
                .collect::<Vec<_>>(),
        ),
    );
    (k.b, k.c, k.d) = (
        mul(&k.b, &inputs),
        mul(&outputs, &k.c),
        mul(&mul(&outputs, &k.d), &inputs),
    );
    Some(filled(&k, filler))
}

/// `system`, with further states taken from `filler` up to its order.
fn filled(system: &StateSpace, filler: &StateSpace) -> StateSpace {
    let (mut whole, n) = (filler.clone(), system.order().min(filler.order()));
    whole
        .a
        .submatrix_mut(0, 0, n, n)
        .copy_from(system.a.get(..n, ..n));
    whole.b.subrows_mut(0, n).copy_from(system.b.subrows(0, n));
    whole.c.subcols_mut(0, n).copy_from(system.c.subcols(0, n));
    whole.d = system.d.clone();
    whole
}

/// One first guess per model, so that the order of the agents does not matter.
fn guess(space: &Space, attempt: u64, seed: u64) -> Vec<StateSpace> {
    let for_agent = |agent: usize| {
        let mut rng = ChaCha8Rng::seed_from_u64(seed);
        rng.set_stream(attempt);
        let weak = random_controller(
            space,
            agent,
            knob("SPEED", 2.0),
            [knob("DYN", 0.1), 0.0],
            &mut rng,
        );
        match attempt {
            0 => weak,
            1 | 3 => lqg_controller(space, agent, if attempt == 1 { 1.0 } else { 1e-3 }, &weak)
                .unwrap_or(weak),
            _ => {
                let (speed, gain) = (
                    10f64.powf(rng.random_range(-0.5..1.5)),
                    10f64.powf(rng.random_range(-0.5..1.5)),
                );
                random_controller(space, agent, speed, [gain, gain / 3.0], &mut rng)
            }
        }
    };
    parallel_map(space.agents(), for_agent)
}

/// Changes every controller's coordinates to those that its design needs.
pub(super) fn normalised(space: &Space, mut point: Point) -> Option<Point> {
    for (i, (system, values)) in point
        .controller
        .controllers
        .iter_mut()
        .zip(&mut point.controllers)
        .enumerate()
    {
        component::normalise(system, values, &space.controller_units(i))?;
    }
    Some(point)
}

fn relaxed<'a>(
    space: &'a Space<'a>,
    run: &'a Run<'a>,
    agents: &[Vec<linalg::Matrix>],
    controller: ControllerNetwork,
) -> Option<Search<'a>> {
    let controllers = &controller.controllers;
    let own = |i: usize| {
        local::stable_multipliers(
            space.controller_conditions(i, &controllers[i]),
            space.copies() * controllers[i].outputs(),
        )
    };
    let multipliers = parallel_map(space.agents(), own)
        .into_iter()
        .collect::<Option<_>>()?;
    let point = lift::with_delays(space, Point::new(controller, agents.to_vec(), multipliers))?;
    let point = lift::to_relaxed(space, normalised(space, point)?, Freedom::Design)?;
    Search::new(
        space,
        run,
        &point,
        Goal::Stability,
        Freedom::Design,
        knob("SGAP", 0.5),
    )
}

/// How many more pieces a budget allows, and of which kind.
pub(super) fn allowance(budget: Budget, point: &Point) -> (Piece, usize) {
    let links: std::collections::BTreeSet<_> = point
        .remote_blocks()
        .map(|block| (block.from, block.to))
        .collect();
    match budget {
        Budget::MaxLinks(most) => (Piece::Link, most.saturating_sub(links.len())),
        Budget::MaxBlocks(most) => (
            Piece::Block,
            most.saturating_sub(point.controller.edges().count()),
        ),
        _ => (Piece::Block, usize::MAX),
    }
}

/// Adds links, twice as many each time, until the violation is gone or the budget is spent.
fn link_up(mut search: Search, budget: Budget) -> Result<Point, Obstacle> {
    for round in 0..12 {
        let (piece, left) = allowance(budget, &search.point());
        let blocks: Vec<_> = search
            .offers(piece, left.min(1 << round))
            .into_iter()
            .flat_map(|offer| offer.blocks)
            .collect();
        let Some(wider) = search
            .with_blocks(&blocks)
            .filter(|_| !blocks.is_empty() && !search.is_over())
        else {
            break;
        };
        let before = search.solver.level();
        search = wider;
        if reduce_violation(&mut search, knob("SLEAST", 0.003)) {
            return Ok(search.point());
        }
        if round >= 3 && search.solver.level() > 0.97 * before {
            break;
        }
    }
    Err(Obstacle::network(&search))
}

/// A certified design with no links, or with few if it must. `guesses` says which to try.
pub(in crate::synthesis) fn find(
    space: &Space,
    run: &Run,
    budget: Budget,
    seed: u64,
    guesses: std::ops::Range<u64>,
) -> Result<Point, Obstacle> {
    let agents = agent_multipliers(space)?;
    let mut nearest: Option<Search> = None;
    for attempt in guesses {
        let Some(mut search) = relaxed(
            space,
            run,
            &agents,
            ControllerNetwork::decentralised(guess(space, attempt, seed)),
        ) else {
            continue;
        };
        if reduce_violation(&mut search, knob("SLEAST", 0.003)) {
            return Ok(Point {
                level: 1.0,
                ..search.point()
            });
        }
        if nearest
            .as_ref()
            .is_none_or(|best| search.solver.level() < best.solver.level())
        {
            nearest = Some(search);
        }
        if run.stopped().is_some() {
            break;
        }
    }
    link_up(nearest.ok_or(Obstacle::Numerical)?, budget).map(|point| Point {
        level: 1.0,
        ..point
    })
}

/// The controllers of an earlier design at this problem's orders, less the links that are not
/// allowed, and less the weakest ones beyond the budget.
fn adapted(space: &Space, budget: Budget, earlier: &ControllerNetwork) -> ControllerNetwork {
    let mut rng = ChaCha8Rng::seed_from_u64(0);
    let resized = earlier
        .controllers
        .iter()
        .enumerate()
        .map(|(agent, system)| {
            let filler = random_controller(space, agent, 2.0, [1e-4, 0.0], &mut rng);
            let reduced = (system.order() > filler.order())
                .then(|| lti::reduce(system, filler.order()).ok())
                .flatten();
            filled(reduced.as_ref().unwrap_or(system), &filler)
        });
    let mut point = Point::new(earlier.clone(), Vec::new(), Vec::new());
    point.controller = point.pruned_controller();
    point.controller.controllers = resized.collect();
    let mut remote: Vec<_> = earlier
        .edges()
        .filter(|(_, e)| e.from != e.to)
        .map(|(kind, e)| (Block::of(kind, e), e.gain.norm_l2()))
        .collect();
    remote.sort_by(|a, b| a.1.total_cmp(&b.1));
    remote
        .iter()
        .filter(|(block, _)| !space.problem.allows_link(block.from, block.to))
        .for_each(|(block, _)| point.close(*block));
    for (block, _) in remote {
        if !budget.allows(&point.controller) {
            point.close(block);
        }
    }
    point.controller
}

/// A certified point at, or failing that near, an earlier design.
pub(in crate::synthesis) fn continue_from(
    space: &Space,
    run: &Run,
    budget: Budget,
    earlier: &Design,
) -> Result<Point, Obstacle> {
    let controller = adapted(space, budget, &earlier.controller);
    let within = |system: &StateSpace| {
        let limit = space.problem.controller.max_pole;
        limit.is_none_or(|limit| {
            system
                .poles()
                .is_ok_and(|poles| poles.iter().all(|pole| pole.norm() < limit))
        })
    };
    if !controller.controllers.iter().all(within) {
        return Err(Obstacle::Numerical);
    }
    let holds = |certificate: &&Certificate| {
        certificate.filter_poles == space.poles
            && check_certificate(space.problem, &controller, certificate, None).is_ok()
    };
    let given = earlier
        .certificate
        .as_ref()
        .filter(holds)
        .and_then(|c| Point::from_proof(space, &controller, &c.stability));
    let certified = given.or_else(|| certify::stability(space, run, &controller).ok());
    if let Some(point) = certified.and_then(|point| normalised(space, point)) {
        return Ok(point);
    }
    let mut search =
        relaxed(space, run, &agent_multipliers(space)?, controller).ok_or(Obstacle::Numerical)?;
    let point = if reduce_violation(&mut search, knob("SLEAST", 0.003)) {
        search.point()
    } else {
        link_up(search, budget)?
    };
    Ok(Point {
        level: 1.0,
        ..point
    })
}
