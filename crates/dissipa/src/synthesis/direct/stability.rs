//! A certificate of stability on one rung.

use crate::network::ControllerNetwork;
use crate::synthesis::diagnosis::Obstacle;
use crate::synthesis::formulation::{
    Freedom, Goal, Multipliers, Point, Space, delay_multipliers, joint, local, paper,
};
use crate::synthesis::run::Run;
use crate::synthesis::search::Search;
use crate::synthesis::tuning::TUNING;
use linalg::parallel_map;
use std::sync::Arc;

/// Each agent's multipliers on its own.
pub(super) fn agent_multipliers(space: &Space) -> Result<Vec<Multipliers>, Obstacle> {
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

/// Gives each block's delay its own multipliers, where there is latency.
pub(super) fn with_delays(space: &Space, mut point: Point) -> Option<Point> {
    let delayed = point.links().filter(|link| space.is_delayed(*link));
    point.delays = delayed
        .map(|link| Some((link, delay_multipliers(space, link)?)))
        .collect::<Option<_>>()?;
    Some(point)
}

/// The agents at fault where a search for a certificate has stalled.
pub(super) fn obstacle(search: &Search) -> Obstacle {
    let blame = match search.space.is_paper() {
        true => paper::blame(&search.space, &search.unknowns, &search.solver),
        false => joint::blame(&search.space, &search.unknowns, &search.solver),
    };
    let total: f64 = blame.iter().sum();
    match total > 0.0 {
        true => Obstacle::Network(blame.into_iter().map(|share| share / total).collect()),
        false => Obstacle::Numerical,
    }
}

/// Drives the violation of the paper's network inequality below zero, or as low as it goes.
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

/// Drives the storages' rate of growth well below zero, or as low as it goes. Returns the last
/// iterate that was still well inside its inequalities.
fn reduce_growth(search: &mut Search) -> Point {
    /// Enough to take `μ` down by 18 decades.
    const MOST_STAGES: usize = 30;
    let mu = search.solver.level() / search.solver.degree().max(1.0);
    search.solver.reset_duals(mu);
    // For given controllers there are no local optima, so a level far above the gap will stay positive.
    let hopeless = match search.freedom {
        Freedom::Multipliers => TUNING.hopeless_gap,
        Freedom::Design => TUNING.least_gap,
    };
    let mut inside = search.point();
    for _ in 0..MOST_STAGES {
        search.centre(0.5, TUNING.growth_steps);
        let (level, gap) = (
            search.solver.level(),
            search.solver.mu * search.space.size(),
        );
        if search.is_over() || gap < -level || gap < hopeless * level {
            break;
        }
        if gap > TUNING.start_gap * level || inside.level > 10.0 * level {
            inside = search.point();
        }
        search.solver.mu /= 4.0;
    }
    inside
}

/// A joint certificate for these controllers and links or, with freedom, for some near them.
///
/// The storages may first grow at a high rate, as if every pole were shifted far to the left. That
/// rate is then driven below zero. It has no units but time, and needs no scale for the multipliers.
pub(super) fn joint<'a>(
    space: &Arc<Space<'a>>,
    run: &'a Run<'a>,
    controller: ControllerNetwork,
    freedom: Freedom,
) -> Result<Point, Obstacle> {
    let point = Point::new(controller);
    let mut first = TUNING
        .first_growth
        .iter()
        .take_while(|_| run.stopped().is_none());
    let point = first
        .find_map(|&growth| joint::first_multipliers(space, point.clone(), growth))
        .ok_or(Obstacle::Feedthrough)?;
    let from = |point: &Point, freedom| {
        Search::new(
            space,
            run,
            point,
            Goal::Stability,
            freedom,
            TUNING.start_gap,
        )
        .ok_or(Obstacle::Numerical)
    };
    // While the storages may grow fast, free controllers would only forget their guess.
    let mut search = from(&point, Freedom::Multipliers)?;
    let inside = reduce_growth(&mut search);
    if freedom == Freedom::Design && search.solver.level() >= 0.0 {
        search = from(&inside, freedom)?;
        reduce_growth(&mut search);
    }
    match search.solver.level() < 0.0 {
        true => Ok(search.point()),
        false => Err(obstacle(&search)),
    }
}

/// A certificate of stability for these controllers and links as they are.
pub(super) fn given<'a>(
    space: &Arc<Space<'a>>,
    run: &'a Run<'a>,
    controller: &ControllerNetwork,
) -> Result<Point, Obstacle> {
    let controller = Point::new(controller.clone()).pruned_controller();
    if !space.is_paper() {
        return joint(space, run, controller, Freedom::Multipliers);
    }
    let own = |i: usize| {
        local::multipliers(&space.controller_conditions(i, &controller.controllers[i]))
            .ok_or(Obstacle::Controller(i))
    };
    let controllers = parallel_map(space.agents(), own)
        .into_iter()
        .collect::<Result<_, _>>()?;
    let mut point = with_delays(space, Point::new(controller)).ok_or(Obstacle::Numerical)?;
    (point.agents, point.controllers) = (agent_multipliers(space)?, controllers);
    let mut search = paper::lift::to_relaxed(space, point, Freedom::Multipliers)
        .and_then(|point| {
            Search::new(
                space,
                run,
                &point,
                Goal::Stability,
                Freedom::Multipliers,
                TUNING.start_gap,
            )
        })
        .ok_or(Obstacle::Numerical)?;
    match reduce_violation(&mut search, 1e-4) {
        true => Ok(Point {
            level: 1.0,
            ..search.point()
        }),
        false => Err(obstacle(&search)),
    }
}
