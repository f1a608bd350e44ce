//! The direct method on a part of a network, whose surroundings are given.

use super::continuation::Continuation;
use super::finish::{Candidate, finish};
use super::start::{self, Start};
use super::{bound, constrained, driver, effort, exact, guess, ladder, stability};
use crate::certificate::{Certificate, CertifiedDesign, Design};
use crate::network::ControllerNetwork;
use crate::synthesis::diagnosis::{self, Obstacle};
use crate::synthesis::formulation::{self, Freedom, Goal, Point, Space};
use crate::synthesis::image;
use crate::synthesis::job::Job;
use crate::synthesis::outcome::SynthesisError;
use crate::synthesis::search::Search;
use std::sync::Arc;

/// The gaps to which a bound is narrowed further, for an agent at the very edge of its contract.
const FINE_GAPS: [f64; 2] = [3e-4, 1e-5];
/// The guesses that are tried for a new agent's controller: a weak one, then its own LQG designs.
const GUESSES: [u64; 3] = [1, 3, 0];

/// Controllers for a part, with a certificate that holds together with the outside's. Nothing has
/// verified it yet.
pub(in crate::synthesis) struct Part {
    pub controller: ControllerNetwork,
    pub certificate: Certificate,
    /// The square of the gain that it proves.
    pub bound: f64,
    /// The factor on the outside's supply.
    pub factor: f64,
}

fn part(space: &Space, point: &Point) -> Option<Part> {
    Some(Part {
        controller: point.pruned_controller(),
        certificate: formulation::certificate(space, point)?,
        bound: point.bound?,
        factor: point.outside,
    })
}

/// The certificates on the way to the least bound, those with the widest margins first.
fn narrowing(job: &Job, space: &Arc<Space>, point: Point) -> Vec<Part> {
    let mut points = bound::least(space, job.run, point);
    points.reverse();
    let (goal, freedom) = (Goal::Bound, Freedom::Multipliers);
    let resumed = |point| Search::new(space, job.run, point, goal, freedom, FINE_GAPS[0]);
    if let Some(mut search) = points.last().and_then(resumed) {
        for gap in FINE_GAPS {
            search.descend(gap);
            points.push(search.point());
        }
    }
    points.iter().filter_map(|p| part(space, p)).collect()
}

/// Certificates for these controllers as they are. The last has the least bound.
pub(in crate::synthesis) fn certify_part(
    job: &Job,
    controller: &ControllerNetwork,
) -> Result<Vec<Part>, Obstacle> {
    let rung = ladder::local_rungs(job, None).remove(0);
    let space = ladder::space(job, rung);
    let point = stability::given(&space, job.run, controller)?;
    Ok(narrowing(job, &space, point))
}

/// A design for the least bound, with certificates as from [`certify_part`].
pub(in crate::synthesis) fn design_part(job: &Job) -> Result<Vec<Part>, SynthesisError> {
    if job.problem.time_base.is_discrete() {
        let controller = image::in_continuous_time(job, |image| {
            let found = Continuation::new(image, effort::best_centred(image)?, None).polish();
            Ok(image.in_original(found.point.pruned_controller()))
        })?;
        return Ok(controller
            .and_then(|own| certify_part(job, &own).ok())
            .unwrap_or_default());
    }
    let found = Continuation::new(job, effort::best_centred(job)?, None).polish();
    let mut parts = narrowing(job, &found.space, found.point.clone());
    // The search may have covered a box of uncertainty as a whole.
    if ladder::with_corners(job, &found.space.rung).is_some() {
        parts.extend(certify_part(job, &found.point.controller).unwrap_or_default());
    }
    Ok(parts)
}

/// A certified start at or near `earlier`, with other guesses for the agents that had no controller
/// if need be.
fn resumed<'a>(job: &'a Job, earlier: &Design) -> Result<Start<'a>, Obstacle> {
    let known = earlier.certificate.as_ref();
    let space = ladder::space(job, ladder::design_rungs(job, known).remove(0));
    let given = guess::adapted(&space, job.settings.budget, &earlier.controller);
    let attempt = |controller: ControllerNetwork| match exact::space(job) {
        Some(space) if diagnosis::is_stable(job.problem, &controller) => {
            Ok((space, Point::new(controller)))
        }
        _ => start::near(job, known, &controller),
    };
    let fresh = job.surroundings.map_or(&[][..], |given| &given.fresh);
    let mut start = attempt(given.clone());
    for number in GUESSES {
        if start.is_ok() || fresh.is_empty() || job.run.stopped().is_some() {
            break;
        }
        let (mut other, guesses) = (
            given.clone(),
            guess::controllers(&space, number, job.settings.seed),
        );
        (fresh.iter()).for_each(|&agent| other.controllers[agent] = guesses[agent].clone());
        start = attempt(other).or(start);
    }
    start
}

/// The centred design near the job's start, with that start's links.
pub(super) fn centred<'a>(job: &'a Job) -> Result<Search<'a>, SynthesisError> {
    let earlier = job.settings.start.as_ref().ok_or(Obstacle::Numerical);
    let start = earlier.and_then(|earlier| resumed(job, earlier));
    let search = start.and_then(|start| {
        effort::centred(job, effort::goal(job), start).ok_or(Obstacle::Numerical)
    });
    let search = search.map_err(|obstacle| start::failure(job, true, &obstacle))?;
    Ok(effort::on_best_rung(job, search))
}

/// The best design near the job's start, within the budget.
fn retuned<'a>(job: &'a Job) -> Result<Candidate<'a>, SynthesisError> {
    if constrained::applies(job) {
        return driver::choose(job);
    }
    Ok(driver::choose_along(
        job,
        Continuation::new(job, centred(job)?, None),
    ))
}

/// The retuned part, and after it others to try if its certificate cannot be proved.
pub(in crate::synthesis) fn retune_part(job: &Job) -> Result<Vec<Part>, SynthesisError> {
    let found = retuned(job)?;
    let mut points = bound::least(&found.space, &job.run.winding_up(), found.point);
    points.extend(found.fallbacks);
    let parts = points.iter().map(|p| part(&found.space, p));
    Ok(parts.flatten().collect())
}

/// The same where the part is the whole network, so that only some controllers are given.
pub(in crate::synthesis) fn retune_whole(job: &Job) -> Result<CertifiedDesign, SynthesisError> {
    image::in_continuous_time(job, |job| finish(job, &retuned(job)?))
}
