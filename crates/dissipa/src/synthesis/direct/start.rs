//! A first design that is certified, or for exact linear agents stable.

use super::{certify, guess, ladder, paper_start};
use crate::certificate::Certificate;
use crate::network::ControllerNetwork;
use crate::synthesis::diagnosis::{self, Obstacle};
use crate::synthesis::formulation::{Freedom, Partition, Point, Rung, Space, paper};
use crate::synthesis::job::Job;
use crate::synthesis::outcome::SynthesisError;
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
        certify::joint_stability(space, job.run, controller.clone(), Freedom::Multipliers)
            .or_else(|_| certify::joint_stability(space, job.run, controller, Freedom::Design))
    })
}

/// A first design with a joint certificate.
fn afresh<'a>(job: &'a Job) -> Result<Start<'a>, Obstacle> {
    let guessed = lowest(job, ladder::local_rungs(job, None), |space| {
        let mut obstacle = Obstacle::Numerical;
        for attempt in (0..guess::attempts(space)).take_while(|_| job.run.stopped().is_none()) {
            let controller = ControllerNetwork::decentralised(guess::controllers(
                space,
                attempt,
                job.settings.seed,
            ));
            match certify::joint_stability(
                space,
                job.run,
                guess::balanced(space, controller),
                Freedom::Design,
            ) {
                Ok(point) => return Ok(point),
                Err(found) => obstacle = found,
            }
        }
        Err(obstacle)
    });
    // The paper's start adds links where they are needed, and its certificate is a joint one too.
    guessed.or_else(
        |obstacle| match afresh_on_paper(job, job.filter_choices(None)) {
            Ok((_, point)) => near(job, None, &point.pruned_controller()),
            Err(found @ Obstacle::Agent(_)) => Err(found),
            Err(_) => Err(obstacle),
        },
    )
}

fn refuse_hopeless(job: &Job) -> Result<(), SynthesisError> {
    diagnosis::hopeless(job.problem).map_or(Ok(()), |reason| Err(SynthesisError::NotFound(reason)))
}

/// The point that the direct method starts from.
pub(super) fn first<'a>(job: &'a Job) -> Result<Start<'a>, SynthesisError> {
    if let Some(earlier) = &job.settings.start {
        let (known, budget) = (earlier.certificate.as_ref(), job.settings.budget);
        let rungs = ladder::local_rungs(job, known);
        let space = ladder::space(job, rungs[0].clone());
        let controller = guess::adapted(&space, budget, &earlier.controller);
        let continued = match job.is_paper() {
            true => lowest(job, rungs, |space| {
                paper_start::continue_from(space, job.run, budget, earlier)
            })
            .ok(),
            false if guess::keeps_pole_limit(&space, &controller) => {
                near(job, known, &controller).ok()
            }
            false => None,
        };
        if let Some(start) = continued {
            return Ok(start);
        }
        job.run.note(
            "No certificate was found near the start that was given, so the design began afresh."
                .into(),
        );
    }
    refuse_hopeless(job)?;
    let found = match job.is_paper() {
        true => afresh_on_paper(job, job.filter_choices(None)),
        false => afresh(job),
    };
    found.map_err(|obstacle| failure(job, true, &obstacle))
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
    let point = certify::stability(&space, job.run, controller).ok()?;
    Some(paper::proof::certificate(&space, &point))
}
