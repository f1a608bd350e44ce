//! A first design that is certified.

use super::{exact, guess, ladder, paper_start, stability};
use crate::certificate::{Certificate, Design};
use crate::network::ControllerNetwork;
use crate::synthesis::diagnosis::{self, Obstacle};
use crate::synthesis::formulation::{Freedom, Partition, Point, Rung, Space, paper};
use crate::synthesis::job::Job;
use crate::synthesis::nonsmooth;
use crate::synthesis::outcome::SynthesisError;
use crate::synthesis::tuning::TUNING;
use std::sync::Arc;

/// A point, with the space that it lies in.
pub(super) type Start<'a> = (Arc<Space<'a>>, Point);

/// The error for a search that ended at this obstacle.
pub(super) fn failure(job: &Job, designed: bool, obstacle: &Obstacle) -> SynthesisError {
    let budget = designed.then_some(job.settings.budget);
    job.run.stopped().map_or_else(
        || SynthesisError::NotFound(diagnosis::explain(job.problem, budget, obstacle)),
        SynthesisError::Stopped,
    )
}

/// Tries each rung until `attempt` finds a certified point.
fn lowest<'a>(
    job: &'a Job,
    rungs: Vec<Rung>,
    attempt: impl Fn(&Arc<Space<'a>>) -> Result<Point, Obstacle>,
) -> Result<Start<'a>, Obstacle> {
    let mut obstacle = Obstacle::Numerical;
    for (k, rung) in rungs.into_iter().enumerate() {
        let space = ladder::space(job, rung);
        match attempt(&space) {
            Ok(point) => {
                if k > 0 && job.is_paper() {
                    job.run.note("No certificate with constant supply rates was found, so this one uses a filter.".into());
                }
                return Ok((space, point));
            }
            Err(found) => obstacle = found,
        }
        if job.run.stopped().is_some() {
            break;
        }
    }
    Err(obstacle)
}

/// A first design with the paper's certificate, for the first of these sets of filter poles that has one.
fn afresh_on_paper<'a>(job: &'a Job, choices: Vec<Vec<f64>>) -> Result<Start<'a>, Obstacle> {
    let rungs = choices
        .into_iter()
        .map(|poles| Rung::new(Partition::Paper, poles));
    lowest(job, rungs.collect(), |space| {
        paper_start::find(space, job.run, job.settings.budget, job.settings.seed)
    })
}

/// A joint certificate for controllers near these.
fn near<'a>(
    job: &'a Job,
    known: Option<&Certificate>,
    controller: &ControllerNetwork,
) -> Result<Start<'a>, Obstacle> {
    lowest(job, ladder::local_rungs(job, known), |space| {
        let controller = guess::balanced(space, controller.clone());
        stability::joint(space, job.run, controller.clone(), Freedom::Multipliers)
            .or_else(|_| stability::joint(space, job.run, controller, Freedom::Design))
    })
}

/// Controllers that stabilise the nominal loop, found with no certificate.
fn stabilised(job: &Job, space: &Space) -> Vec<ControllerNetwork> {
    let (structure, seed) = (guess::weak(space, job.settings.seed), job.settings.seed);
    nonsmooth::stabilise(job.problem, &structure, job.run, seed)
}

/// A first design with a joint certificate, from the cheapest kind of guess that leads to one.
fn afresh<'a>(job: &'a Job) -> Result<Start<'a>, Obstacle> {
    let (rungs, seed) = (ladder::local_rungs(job, None), job.settings.seed);
    let guessed = |rungs: &[Rung], attempts: std::ops::Range<u64>| {
        lowest(job, rungs.to_vec(), |space| {
            let from = |attempt| {
                let guess =
                    ControllerNetwork::decentralised(guess::controllers(space, attempt, seed));
                stability::joint(
                    space,
                    job.run,
                    guess::balanced(space, guess),
                    Freedom::Design,
                )
            };
            let later = attempts
                .clone()
                .skip(1)
                .take_while(|_| job.run.stopped().is_none());
            later.fold(from(attempts.start), |found, attempt| {
                found.or_else(|_| from(attempt))
            })
        })
    };
    let obstacle = match guessed(&rungs[..1], 0..1) {
        Ok(start) => return Ok(start),
        Err(obstacle) => obstacle,
    };
    let space = ladder::space(job, rungs[0].clone());
    let certified = |controller: ControllerNetwork| near(job, None, &controller).ok();
    let found = (stabilised(job, &space).into_iter().find_map(certified))
        .or_else(|| guessed(&rungs, 1..guess::attempts(&space)).ok());
    if let Some(start) = found {
        return Ok(start);
    }
    // The paper's start adds links where they are needed, and its certificate is a joint one too.
    let linked =
        (!job.problem.controller.shared).then(|| afresh_on_paper(job, job.filter_choices(None)));
    match linked {
        Some(Ok((_, point))) => near(job, None, &point.pruned_controller()),
        linked => exact::with_few_links(job, &space)
            .and_then(certified)
            .ok_or(match linked {
                Some(Err(found @ Obstacle::Agent(_))) => found,
                _ => obstacle,
            }),
    }
}

/// Further starts with a joint certificate, each found when it is asked for: the local optima of
/// the nominal norm.
pub(super) fn others<'a>(job: &'a Job) -> impl Iterator<Item = Start<'a>> {
    let optima = std::iter::once_with(move || {
        let space = ladder::space(job, ladder::local_rungs(job, None).remove(0));
        stabilised(job, &space)
    });
    let optima = optima.flatten().take(TUNING.other_starts);
    optima.filter_map(move |controller| near(job, None, &controller).ok())
}

/// Refuses a problem that no controller at all can stabilise.
pub(super) fn refuse_hopeless(job: &Job) -> Result<(), SynthesisError> {
    diagnosis::hopeless(job.problem).map_or(Ok(()), |reason| Err(SynthesisError::NotFound(reason)))
}

/// A certified point at or near the earlier design that the user gave.
fn continued<'a>(job: &'a Job, earlier: &Design) -> Option<Start<'a>> {
    let (known, budget) = (earlier.certificate.as_ref(), job.settings.budget);
    let rungs = ladder::local_rungs(job, known);
    if job.is_paper() {
        let attempt =
            |space: &Arc<Space<'a>>| paper_start::continue_from(space, job.run, budget, earlier);
        return lowest(job, rungs, attempt).ok();
    }
    let space = ladder::space(job, rungs[0].clone());
    let controller = guess::adapted(&space, budget, &earlier.controller);
    guess::keeps_pole_limit(&space, &controller).then(|| near(job, known, &controller).ok())?
}

/// A certified point for the direct method to start from.
pub(super) fn first<'a>(job: &'a Job) -> Result<Start<'a>, SynthesisError> {
    let given = job
        .settings
        .start
        .as_ref()
        .map(|earlier| continued(job, earlier));
    if matches!(given, Some(None)) {
        job.run.note(
            "No certificate was found near the start that was given, so the design began afresh."
                .into(),
        );
    }
    let found = match given.flatten() {
        Some(start) => Ok(start),
        None if job.is_paper() => afresh_on_paper(job, job.filter_choices(None)),
        None => afresh(job),
    };
    let (space, point) = found.map_err(|obstacle| failure(job, true, &obstacle))?;
    // Where the certificate can wait, it has done its part by giving a stable loop.
    Ok(match exact::space(job) {
        Some(space) => (space, Point::new(point.controller)),
        None => (space, point),
    })
}

/// A first design with the paper's certificate, for overbounding.
pub(crate) fn paper_design(
    job: &Job,
    choices: Vec<Vec<f64>>,
) -> Result<(ControllerNetwork, Certificate), SynthesisError> {
    refuse_hopeless(job)?;
    let (space, point) =
        afresh_on_paper(job, choices).map_err(|obstacle| failure(job, true, &obstacle))?;
    Ok((
        point.pruned_controller(),
        paper::proof::certificate(&space, &point),
    ))
}

/// The paper's certificate with constant supply rates for these controllers, if there is one.
pub(crate) fn paper_certificate(job: &Job, controller: &ControllerNetwork) -> Option<Certificate> {
    let space = ladder::space(job, Rung::new(Partition::Paper, Vec::new()));
    let point = stability::given(&space, job.run, controller).ok()?;
    Some(paper::proof::certificate(&space, &point))
}
