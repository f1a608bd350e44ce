//! A first design with the paper's certificate.
//!
//! The network inequality is relaxed to `< tI`, and `t` is driven below zero over controllers and
//! multipliers together. Links are added when that stalls. The problem is not convex, so several
//! first guesses are tried.

use super::budget::allowance;
use super::guess;
use super::stability::{self, agent_multipliers, obstacle, reduce_violation, with_delays};
use crate::certificate::{Certificate, Design, check_certificate};
use crate::network::conditions::{STORAGE, SUPPLY};
use crate::network::interconnection::Link;
use crate::network::{ControllerNetwork, Edge};
use crate::synthesis::diagnosis::Obstacle;
use crate::synthesis::formulation::{
    Freedom, Goal, Multipliers, Point, Space, feedback, local, paper,
};
use crate::synthesis::run::{Run, Stage};
use crate::synthesis::search::{Piece, Search};
use crate::synthesis::settings::Budget;
use crate::synthesis::tuning::TUNING;
use linalg::{Cholesky, Mat, diagonal, mul, mul_tn, parallel_map};
use std::collections::BTreeSet;
use std::sync::Arc;

/// Changes every controller's coordinates to those that its design needs.
pub(super) fn normalised(space: &Space, mut point: Point) -> Option<Point> {
    for (i, (system, values)) in point
        .controller
        .controllers
        .iter_mut()
        .zip(&mut point.controllers)
        .enumerate()
    {
        paper::controller::normalise(system, values, &space.controller_units(i))?;
    }
    Some(point)
}

fn relaxed<'a>(
    space: &Arc<Space<'a>>,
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
    let mut point = with_delays(space, Point::new(controller))?;
    (point.agents, point.controllers) = (agents.to_vec(), multipliers);
    let point = paper::lift::to_relaxed(space, normalised(space, point)?, Freedom::Design)?;
    Search::new(
        space,
        run,
        &point,
        Goal::Stability,
        Freedom::Design,
        TUNING.start_gap,
    )
}

/// The pieces that give the agents at fault the most to work with: first those to the agents that
/// drive them.
fn near_blame(search: &Search, piece: Piece, count: usize) -> Vec<Vec<Link>> {
    let Obstacle::Network(blame) = obstacle(search) else {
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
    let score = |blocks: &Vec<Link>| {
        let Link { from, to, .. } = blocks[0];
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
    pieces: &[Vec<Link>],
    seed: u64,
) -> Option<Search<'a>> {
    let (space, stalled) = (&search.space, search.point());
    let mut point = Point::new(ControllerNetwork::decentralised(guess::controllers(
        space, 0, seed,
    )));
    for block in stalled
        .remote_links()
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
            if reduce_violation(&mut wider, TUNING.least_gap) {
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
    Err(obstacle(&search))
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
        let mut rest = feedback::resting(order, &space.controller_units(agent));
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
pub(super) fn find<'a>(
    space: &Arc<Space<'a>>,
    run: &'a Run<'a>,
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
        if reduce_violation(&mut search, TUNING.least_gap) {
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
pub(super) fn continue_from<'a>(
    space: &Arc<Space<'a>>,
    run: &'a Run<'a>,
    budget: Budget,
    earlier: &Design,
) -> Result<Point, Obstacle> {
    let controller = guess::adapted(space, budget, &earlier.controller);
    if !guess::keeps_pole_limit(space, &controller) {
        return Err(Obstacle::Numerical);
    }
    let holds = |certificate: &&Certificate| {
        certificate.components.is_empty()
            && certificate.filter_poles == space.rung.poles
            && check_certificate(space.problem, &controller, certificate, None).is_ok()
    };
    let given = earlier
        .certificate
        .as_ref()
        .filter(holds)
        .and_then(|c| paper::proof::point(space, &controller, &c.stability));
    let certified = given.or_else(|| stability::given(space, run, &controller).ok());
    if let Some(point) = certified.and_then(|point| normalised(space, point)) {
        return Ok(point);
    }
    let mut search =
        relaxed(space, run, &agent_multipliers(space)?, controller).ok_or(Obstacle::Numerical)?;
    match reduce_violation(&mut search, TUNING.least_gap) {
        true => Ok(Point {
            level: 1.0,
            ..search.point()
        }),
        false => Err(obstacle(&search)),
    }
}
