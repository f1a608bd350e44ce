//! The ladder of certificates: constant supplies, filters, merged agents, and the whole loop.
//!
//! Each rung is less conservative than the one below, and dearer. Given controllers get the lowest
//! that holds.

use super::{bound, stability};
use crate::analysis;
use crate::certificate::Certificate;
use crate::network::kinds::Uncertainty;
use crate::network::{ControllerNetwork, Dynamics, Objective, Problem};
use crate::synthesis::diagnosis::Obstacle;
use crate::synthesis::formulation::joint::whole_loop::WholeLoop;
use crate::synthesis::formulation::{Partition, Point, Rung, Space, joint};
use crate::synthesis::job::{Job, Proved};
use crate::synthesis::settings::FilterPoles;
use crate::synthesis::tuning::TUNING;
use std::sync::Arc;

/// The space of a job on one rung.
pub(super) fn space<'a>(job: &'a Job, rung: Rung) -> Arc<Space<'a>> {
    let mut space = Space::new(job.problem, &job.units, rung);
    space.surroundings = job.surroundings;
    space.bound_price = match job.objective {
        Objective::Nominal => TUNING.nominal_bound_price,
        Objective::WorstCase | Objective::Certified => TUNING.robust_bound_price,
    };
    Arc::new(space)
}

/// The lowest rungs, one for each choice of filters. `known` is an earlier certificate.
pub(super) fn local_rungs(job: &Job, known: Option<&Certificate>) -> Vec<Rung> {
    let rung = |poles| match job.is_paper() {
        true => Rung::new(Partition::Paper, poles),
        false => Rung::joint(job.problem.agents.len(), poles),
    };
    job.filter_choices(known).into_iter().map(rung).collect()
}

/// The rungs that a design may start on: first the local ones with large boxes of uncertainty
/// covered as a whole, then the last of those with their corners listed, and then the whole loop.
pub(super) fn design_rungs(job: &Job, known: Option<&Certificate>) -> Vec<Rung> {
    let mut rungs = local_rungs(job, known);
    for rung in rungs.iter_mut().filter(|_| !job.is_paper()) {
        rung.corners = TUNING.design_corners;
    }
    let listed = rungs.last().and_then(|last| with_corners(job, last));
    rungs.extend(
        listed
            .into_iter()
            .chain(all_merged(job, TUNING.most_component_states)),
    );
    rungs
}

/// The rung with all agents in one component, if they and their controllers have at most this many
/// states. The agents of a divided plant that only pass signals on gain the most from it.
pub(super) fn all_merged(job: &Job, most: usize) -> Option<Rung> {
    let (problem, agents) = (job.problem, Vec::from_iter(0..job.problem.agents.len()));
    let own = |&agent: &usize| problem.model(agent).dynamics.order();
    let states: usize = agents
        .iter()
        .map(|agent| own(agent) + problem.controller_order(*agent))
        .sum();
    let most = if agents.iter().filter(|agent| own(agent) > 0).count() == 1 {
        TUNING.most_component_states
    } else {
        most
    };
    let is_possible = agents.len() > 1
        && !job.is_paper()
        && problem.varies()
        && states <= most
        && agents
            .iter()
            .filter(|&&agent| has_vertices(problem, agent))
            .count()
            <= 1;
    let poles = job.filter_choices(None).swap_remove(0);
    is_possible.then(|| Rung::new(Partition::Joint(vec![agents]), poles))
}

/// The same rung with the corners of every box listed where they can be; `None` if they all are.
pub(super) fn with_corners(job: &Job, rung: &Rung) -> Option<Rung> {
    let listed = Rung::new(rung.partition.clone(), rung.poles.clone());
    (!rung.components().is_empty() && listed != *rung).then_some(())?;
    let [covered, finer] = [rung, &listed].map(|rung| space(job, rung.clone()));
    let differs = |agent| covered.inclusion(agent).entries != finer.inclusion(agent).entries;
    (0..covered.agents()).any(differs).then_some(listed)
}

/// The same rung with one more filter, unless the user chose the filters or there is nothing to filter.
pub(super) fn with_another_filter(
    job: &Job,
    rung: &Rung,
    controller: &ControllerNetwork,
) -> Option<Rung> {
    let has_ports = rung.components().len() > 1
        || !job.problem.links.are_ideal() && !controller.links().is_empty();
    let has_slopes = || {
        !job.is_paper()
            && (job.problem.models.iter()).any(|model| model.dynamics.has_bounded_slopes())
    };
    ((has_ports || has_slopes()) && !matches!(job.settings.filter_poles, FilterPoles::Given(_)))
        .then_some(())?;
    let mut poles = job.automatic_poles();
    poles.extend(TUNING.filter_spread.map(|factor| factor * poles[0]));
    poles.retain(|pole| pole * job.problem.time_base.sample_time().unwrap_or(0.0) <= 1.0);
    let is_new = |pole: &f64| {
        rung.poles
            .iter()
            .all(|known| (known / pole).ln().abs() > 0.4)
    };
    let mut rung = rung.clone();
    rung.poles.push(poles.into_iter().find(is_new)?);
    (rung.poles.len() <= TUNING.most_filters).then_some(rung)
}

/// Whether an agent's uncertainty can only be covered vertex by vertex.
fn has_vertices(problem: &Problem, agent: usize) -> bool {
    let linear = match &problem.model(agent).dynamics {
        Dynamics::Linear(linear) => linear,
        Dynamics::Sector(agent) => &agent.linear,
        Dynamics::Delayed(agent) => &agent.linear,
        Dynamics::Supply(_) | Dynamics::Equations(_) => return false,
    };
    matches!(linear.uncertainty, Uncertainty::Vertices(_))
}

/// Whether these agents can be one component of a search. Its storage is unknown entry by entry,
/// so its time grows with the sixth power of the states.
pub(super) fn is_affordable(
    problem: &Problem,
    controller: &ControllerNetwork,
    agents: &[usize],
) -> bool {
    let states = |&agent: &usize| {
        problem.model(agent).dynamics.order() + controller.controllers[agent].order()
    };
    agents.iter().map(states).sum::<usize>() <= TUNING.most_component_states
        && agents
            .iter()
            .filter(|&&agent| has_vertices(problem, agent))
            .count()
            <= 1
}

/// The same rung with each component at fault merged with its neighbours, the most strongly blamed
/// first; `None` if none can be.
pub(super) fn merged(
    job: &Job,
    rung: &Rung,
    controller: &ControllerNetwork,
    blame: &[f64],
) -> Option<Rung> {
    let (problem, mut components) = (job.problem, rung.components().to_vec());
    let most = blame.iter().copied().fold(0.0, f64::max);
    let coupled = problem.coupling.iter().filter(|edge| !edge.is_zero());
    let linked = controller
        .links()
        .into_iter()
        .filter(|_| problem.links.are_ideal());
    let mut pairs: Vec<(usize, usize)> = coupled
        .map(|edge| (edge.from, edge.to))
        .chain(linked)
        .collect();
    pairs.retain(|&(a, b)| blame[a].max(blame[b]) > most / 20.0);
    pairs.sort_by(|&(a, b), &(c, d)| (blame[c] * blame[d]).total_cmp(&(blame[a] * blame[b])));
    for (a, b) in pairs {
        let home = |agent| components.iter().position(|agents| agents.contains(&agent));
        let (one, other) = (home(a)?, home(b)?);
        let mut both = [&components[one][..], &components[other]].concat();
        if one != other && is_affordable(problem, controller, &both) {
            both.sort_unstable();
            components[one.min(other)] = both;
            components.remove(one.max(other));
        }
    }
    (components != rung.components())
        .then(|| Rung::new(Partition::Joint(components), rung.poles.clone()))
}

/// The top rung for exact linear agents, which exists whenever the loop is stable.
fn whole_loop(job: &Job, controller: &ControllerNetwork) -> Option<Proved> {
    /// Bounds are tried at these shares above the norm, until one has a clear margin.
    const ROOM: [f64; 4] = [1e-4, 1e-3, 1e-2, 0.3];
    let agents = (0..job.problem.agents.len()).collect();
    let space = space(job, Rung::new(Partition::Joint(vec![agents]), Vec::new()));
    let mut point = Point::new(controller.clone());
    let mut stable = WholeLoop::new(&space, point.clone())?
        .stability()
        .find_map(|point| bound::proved(job, &space, &point))?;
    if job.needs_bound() {
        let plants = analysis::nominal_plants(job.problem)?;
        let norm = analysis::loop_norm(job.problem, controller, &plants, &[])
            .ok()?
            .value;
        point.bound = Some(1.0);
        let bounded = WholeLoop::new(&space, point)?;
        let at = |room: f64| {
            bound::proved(
                job,
                &space,
                &bounded.bound(norm, (norm * (1.0 + room)).max(1e-15))?,
            )
        };
        stable = ROOM.into_iter().find_map(at).unwrap_or(stable);
    }
    Some(stable)
}

/// How hard to work for a low bound.
#[derive(Clone, Copy, Debug)]
pub(super) struct Aim {
    /// No bound can be below this.
    pub floor: f64,
    /// The most operations per step that a further filter may take.
    pub most_step_cost: f64,
}

impl Aim {
    pub fn above(floor: f64) -> Self {
        Self {
            floor,
            most_step_cost: TUNING.most_bound_step_cost,
        }
    }
}

/// Proves the least bound for a certified point, with more filters for as long as they pay.
fn tighten(job: &Job, space: &Arc<Space>, mut point: Point, aim: Aim) -> Option<Proved> {
    let run = job.run.winding_up();
    let mut space = Arc::new(space.on(space.rung.clone()));
    if let Some(listed) = with_corners(job, &space.rung).map(|rung| Arc::new(space.on(rung)))
        && point
            .bound
            .is_none_or(|bound| bound.sqrt() > aim.floor * (1.0 + TUNING.worthwhile_bound))
        && let Ok(found) = stability::given(&listed, &run, &point.controller)
    {
        (space, point) = (listed, found);
    }
    let mut points = bound::least(&space, &run, point);
    let mut best = points
        .iter()
        .find_map(|point| bound::proved(job, &space, point))?;
    while let (Some(gain), Some(wide)) = (best.gain, points.get(1).cloned())
        && gain > aim.floor * TUNING.tight_enough
        && run.stopped().is_none()
        && let Some(rung) = with_another_filter(job, &space.rung, &wide.controller)
        && joint::step_cost(&space.on(rung.clone()), &wide) <= aim.most_step_cost
    {
        space = Arc::new(space.on(rung));
        let extended = wide
            .delays
            .is_empty()
            .then(|| joint::lift::extend(&space, wide.clone()))
            .flatten();
        let Some(point) =
            extended.or_else(|| stability::given(&space, &run, &wide.controller).ok())
        else {
            break;
        };
        points = bound::least(&space, &run, point);
        match points
            .iter()
            .find_map(|point| bound::proved(job, &space, point))
        {
            Some(proved) if proved.gain < Some(gain * (1.0 - TUNING.worthwhile_bound)) => {
                best = proved
            }
            _ => break,
        }
    }
    if run.stopped().is_some() {
        job.run.note("The run was stopped before the certified bound had settled; it holds, but may be loose.".into());
    }
    Some(best)
}

/// The certificate of a certified point, with the least bound if the job needs one.
pub(super) fn conclude(job: &Job, space: &Arc<Space>, point: Point, aim: Aim) -> Option<Proved> {
    let stable = bound::proved(job, space, &point);
    let bounded = job
        .needs_bound()
        .then(|| tighten(job, space, point.clone(), aim))
        .flatten();
    match (stable, bounded) {
        // The paper's multipliers for a bound may lean on a weight's storage.
        (Some(stable), Some(mut bounded)) if space.is_paper() => {
            bounded.certificate.stability = stable.certificate.stability;
            Some(bounded)
        }
        (Some(given), Some(found)) if given.gain.is_some() && given.gain < found.gain => {
            Some(given)
        }
        (stable, bounded) => bounded.or(stable),
    }
}

/// A certificate for these controllers as they are, on the lowest rung that holds. No bound can be
/// below `floor`.
pub(super) fn climb(
    job: &Job,
    controller: &ControllerNetwork,
    known: Option<&Certificate>,
    floor: f64,
) -> Result<Proved, Obstacle> {
    let (problem, mut obstacle) = (job.problem, Obstacle::Numerical);
    let is_complete = problem.is_exact() && !job.is_paper();
    // The whole loop proves the norm itself, so no lower rung can give a better bound.
    if is_complete
        && job.needs_bound()
        && let Some(proved) = whole_loop(job, controller)
    {
        return Ok(proved);
    }
    let mut rungs = local_rungs(job, known);
    rungs.reverse();
    let (mut merges, mut last) = (0, None::<Rung>);
    loop {
        let rung = match (rungs.pop(), &last, &obstacle) {
            (Some(rung), ..) => rung,
            (None, Some(last), Obstacle::Network(_) | Obstacle::Feedthrough)
                if !job.is_paper() && merges < TUNING.most_merges =>
            {
                let equal = vec![1.0; problem.agents.len()];
                let blame = if let Obstacle::Network(blame) = &obstacle {
                    blame
                } else {
                    &equal
                };
                merges += 1;
                match merged(job, last, controller, blame) {
                    Some(rung) => rung,
                    None => break,
                }
            }
            _ => break,
        };
        let space = space(job, rung.clone());
        // Where the top rung is sure to hold, a lower one is worth only so much.
        let is_dear = || {
            joint::step_cost(&space, &Point::new(controller.clone())) > TUNING.most_local_step_cost
        };
        if job.run.stopped().is_some() || is_complete && (space.is_whole_loop_given() || is_dear())
        {
            break;
        }
        match stability::given(&space, job.run, controller)
            .map(|point| conclude(job, &space, point, Aim::above(floor)))
        {
            Ok(Some(proved)) => return Ok(proved),
            Ok(None) => obstacle = Obstacle::Numerical,
            Err(found) => obstacle = found,
        }
        last = Some(rung);
    }
    is_complete
        .then(|| whole_loop(job, controller))
        .flatten()
        .ok_or(obstacle)
}
