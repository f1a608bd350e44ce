//! Multipliers for controllers that are given. Both problems are convex.

use super::formulation::{Freedom, Goal};
use super::point::Point;
use super::schedule::{BOUND_GAP, CONVEX_GAP, START_GAP};
use super::search::Search;
use super::space::Space;
use super::start::Obstacle;
use super::{lift, local};
use crate::network::ControllerNetwork;
use crate::synthesis::run::Run;
use linalg::parallel_map;

/// Each agent's multipliers on its own.
pub(super) fn agent_multipliers(space: &Space) -> Result<Vec<Vec<linalg::Matrix>>, Obstacle> {
    let agents = &space.problem.agents;
    let first_user = |model: usize| agents.iter().position(|agent| agent.model == model);
    let by_model = parallel_map(space.problem.models.len(), |model| {
        local::multipliers(space.conditions(first_user(model)?))
    });
    agents
        .iter()
        .enumerate()
        .map(|(i, agent)| by_model[agent.model].clone().ok_or(Obstacle::Agent(i)))
        .collect()
}

/// Drives the violation below zero, or as low as it goes.
pub(super) fn reduce_violation(search: &mut Search, least_gap: f64) -> bool {
    for _ in 0..45 {
        search.centre(0.2, 40);
        let gap = search.solver.mu * search.space.size() / search.solver.level();
        if search.is_over() || gap < least_gap {
            break;
        }
        search.solver.mu /= 2.5;
    }
    search.solver.level() < 0.0
}

/// A certificate of stability for these controllers and links.
pub(in crate::synthesis) fn stability(
    space: &Space,
    run: &Run,
    controller: &ControllerNetwork,
) -> Result<Point, Obstacle> {
    let own = |i: usize| {
        local::multipliers(&space.controller_conditions(i, &controller.controllers[i]))
            .ok_or(Obstacle::Controller(i))
    };
    let controllers = parallel_map(space.agents(), own)
        .into_iter()
        .collect::<Result<_, _>>()?;
    let mut point = Point::new(controller.clone(), agent_multipliers(space)?, controllers);
    point.controller = point.pruned_controller();
    let point = lift::with_delays(space, point).ok_or(Obstacle::Numerical)?;
    let point = lift::to_relaxed(space, point, Freedom::Multipliers).ok_or(Obstacle::Numerical)?;
    let mut search = Search::new(
        space,
        run,
        &point,
        Goal::Stability,
        Freedom::Multipliers,
        START_GAP,
    )
    .ok_or(Obstacle::Numerical)?;
    match reduce_violation(&mut search, 1e-4) {
        true => Ok(Point {
            level: 1.0,
            ..search.point()
        }),
        false => Err(Obstacle::network(&search)),
    }
}

/// Certified bounds from a certificate of stability: about the least, then one with wider margins.
pub(in crate::synthesis) fn bounds(space: &Space, run: &Run, certified: Point) -> Vec<Point> {
    let Some(point) = lift::to_bound(space, certified, Freedom::Multipliers) else {
        return Vec::new();
    };
    if point.disturbance_storage.is_empty() {
        // Nothing enters the loop, so any positive gain holds.
        return vec![Point {
            level: 1e-30,
            ..point
        }];
    }
    let Some(mut search) = Search::new(
        space,
        run,
        &point,
        Goal::Bound,
        Freedom::Multipliers,
        CONVEX_GAP,
    ) else {
        return Vec::new();
    };
    search.descend(CONVEX_GAP);
    let wide = search.point();
    search.narrow(BOUND_GAP, f64::MAX);
    search.descend(BOUND_GAP);
    vec![search.point(), wide]
}
