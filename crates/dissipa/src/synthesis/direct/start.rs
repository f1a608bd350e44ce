//! A first certified design.
//!
//! The network inequality is relaxed to `< tI`, and `t` is driven below zero over controllers and
//! multipliers together. Links are added when that stalls. The problem is not convex, so several
//! first guesses are tried.

use super::certify::{self, agent_multipliers, reduce_violation};
use super::formulation::{Freedom, Goal, NETWORK};
use super::links::Piece;
use super::point::{Block, Multipliers, Point};
use super::schedule::START_GAP;
use super::search::Search;
use super::space::Space;
use super::{controller, guess, lift, local};
use crate::certificate::{Certificate, Design, check_certificate};
use crate::network::conditions::{STORAGE, SUPPLY};
use crate::network::{ControllerNetwork, Edge};
use crate::synthesis::Budget;
use crate::synthesis::run::{Run, Stage};
use linalg::{Cholesky, Mat, diagonal, mul, mul_tn, parallel_map};
use lti::StateSpace;
use std::collections::BTreeSet;

/// A search is given up once its violation is known to about this share.
const LEAST_GAP: f64 = 3e-3;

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
                .map(|(k, size)| dual.at(k, k).re / (size * size))
                .sum::<f64>()
        };
        let blame: Vec<f64> = (0..space.agents()).map(blame).collect();
        let total: f64 = blame.iter().sum();
        Self::Network(blame.into_iter().map(|share| share / total).collect())
    }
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
        controller::normalise(system, values, &space.controller_units(i))?;
    }
    Some(point)
}

fn relaxed<'a>(
    space: &'a Space<'a>,
    run: &'a Run<'a>,
    agents: &[Multipliers],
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
        START_GAP,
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

/// The pieces that give the agents at fault the most to work with: first those to the agents that
/// drive them.
fn near_blame(search: &Search, piece: Piece, count: usize) -> Vec<Vec<Block>> {
    let Obstacle::Network(blame) = Obstacle::network(search) else {
        return Vec::new();
    };
    let coupling: BTreeSet<_> = search
        .space
        .problem
        .coupling
        .iter()
        .filter(|e| !e.is_zero())
        .map(|e| (e.from, e.to))
        .collect();
    let score = |blocks: &Vec<Block>| {
        let Block { from, to, .. } = blocks[0];
        let near = |pair| if coupling.contains(&pair) { 10.0 } else { 1.0 };
        2.0 * blame[from] * near((to, from)) + blame[to] * near((from, to))
    };
    let mut pieces = search.absent(piece);
    pieces.sort_by(|a, b| score(b).total_cmp(&score(a)));
    pieces.into_iter().take(count).collect()
}

/// A fresh search with the blocks of `search` and these pieces. A stalled search has often run to
/// an extreme gain, and beside a controller that is zero, a link that is zero has no gradient.
fn relinked<'a>(
    search: &Search<'a>,
    agents: &[Multipliers],
    pieces: &[Vec<Block>],
    seed: u64,
) -> Option<Search<'a>> {
    let (space, stalled) = (search.space, search.point());
    let mut point = Point::new(
        ControllerNetwork::decentralised(guess::controllers(space, 0, seed)),
        Vec::new(),
        Vec::new(),
    );
    for block in stalled
        .remote_blocks()
        .chain(pieces.iter().flatten().copied())
    {
        let (rows, columns) = (
            space.link_units(block.kind, block.to),
            space.link_units(block.kind, block.from),
        );
        let size = |i: usize, j: usize| 0.3 * (1.0 + (i * j) as f64).recip() * rows[i] / columns[j];
        point.list(block.kind).push(Edge::new(
            block.from,
            block.to,
            Mat::from_fn(rows.len(), columns.len(), size),
        ));
    }
    relaxed(space, search.run, agents, point.controller)
}

/// Adds links, twice as many each time, until the violation is gone or the budget is spent. Each
/// time it tries the links that promise most, and then those nearest the agents at fault.
fn link_up(
    mut search: Search,
    agents: &[Multipliers],
    budget: Budget,
    seed: u64,
) -> Result<Point, Obstacle> {
    for round in 0..12 {
        let (piece, left) = allowance(budget, &search.point());
        let (count, before) = (left.min(1 << round), search.solver.level());
        if count == 0 || search.is_over() || search.absent(piece).is_empty() {
            break;
        }
        let mut best: Option<Search> = None;
        for pieces in [
            search.offers(piece, count),
            near_blame(&search, piece, count),
        ] {
            let Some(mut wider) = relinked(&search, agents, &pieces, seed) else {
                continue;
            };
            if reduce_violation(&mut wider, LEAST_GAP) {
                return Ok(Point {
                    level: 1.0,
                    ..wider.point()
                });
            }
            best = best
                .filter(|best| best.solver.level() < wider.solver.level())
                .or(Some(wider));
        }
        match best.filter(|best| round < 2 || best.solver.level() < 0.97 * before) {
            Some(best) => search = best,
            None => break,
        }
    }
    Err(Obstacle::network(&search))
}

/// Gives static controllers their states, at rest, with a storage small enough to change nothing.
fn with_states(space: &Space, mut point: Point) -> Option<Point> {
    for (agent, (system, values)) in point
        .controller
        .controllers
        .iter_mut()
        .zip(&mut point.controllers)
        .enumerate()
    {
        let order = space.problem.controller_order(agent);
        if system.order() == order {
            continue;
        }
        let mut rest = controller::resting(order, &space.controller_units(agent));
        // The inequality is [-2pA, -pB; -pB', F] > 0, where F is that of the static gain.
        let graph = linalg::block(&[
            &[&system.d],
            &[&Mat::identity(system.inputs(), system.inputs())],
        ]);
        let mut load = Mat::from_fn(system.inputs(), order, |i, k| {
            rest.b[(k, i)] / (-2.0 * rest.a[(k, k)]).sqrt()
        });
        Cholesky::new(mul_tn(&graph, &mul(&values[SUPPLY], &graph)))
            .ok()?
            .solve_lower(load.as_mut());
        values[STORAGE] = diagonal(&vec![0.5 / load.squared_norm_l2(); order]);
        rest.d = system.d.clone();
        *system = rest;
    }
    Some(point)
}

/// Goes on past a violation of zero, where the loop is on the edge of stability and its gain huge.
fn deepen(search: &mut Search) {
    for _ in 0..search.space.schedule().deepening {
        let mut next = search.solver.clone();
        if search.run.stopped().is_some() || next.step().is_none() || next.level() >= 0.0 {
            break;
        }
        search.solver = next;
        search
            .run
            .step(Stage::Start, search.unknowns.feedback.blocks.len(), None);
    }
}

/// A certified design with no links, or with few if it must.
pub(in crate::synthesis) fn find(
    space: &Space,
    run: &Run,
    budget: Budget,
    seed: u64,
) -> Result<Point, Obstacle> {
    let agents = agent_multipliers(space)?;
    let mut nearest: Option<Search> = None;
    let mut found = None;
    for attempt in
        (0..guess::attempts(space)).take_while(|&attempt| attempt == 0 || run.stopped().is_none())
    {
        let controller = ControllerNetwork::decentralised(guess::controllers(space, attempt, seed));
        let Some(mut search) = relaxed(space, run, &agents, controller) else {
            continue;
        };
        if reduce_violation(&mut search, LEAST_GAP) {
            deepen(&mut search);
            found = Some(Point {
                level: 1.0,
                ..search.point()
            });
            break;
        }
        nearest = nearest
            .filter(|best| best.solver.level() < search.solver.level())
            .or(Some(search));
    }
    let point = found.map_or_else(
        || link_up(nearest.ok_or(Obstacle::Numerical)?, &agents, budget, seed),
        Ok,
    )?;
    with_states(space, point).ok_or(Obstacle::Numerical)
}

/// A certified point at, or failing that near, an earlier design.
pub(in crate::synthesis) fn continue_from(
    space: &Space,
    run: &Run,
    budget: Budget,
    earlier: &Design,
) -> Result<Point, Obstacle> {
    let controller = guess::adapted(space, budget, &earlier.controller);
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
    match reduce_violation(&mut search, LEAST_GAP) {
        true => Ok(Point {
            level: 1.0,
            ..search.point()
        }),
        false => Err(Obstacle::network(&search)),
    }
}
