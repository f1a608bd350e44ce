//! Algorithm 1 of Jang and Bridgeman, by iterative convex overbounding.
//!
//! A start, the dense design, a penalty that picks the links, exact zeros, and then the same
//! steps on the links that are left. Every point on the way is a certified design.

mod budget;
mod front;
mod inequalities;
mod iterate;
mod lift;
mod open_loop;
mod point;
mod setup;
mod sparsity;
mod start;
mod step;
#[cfg(test)]
mod tests;

pub use super::overbounding_options::{Options, Penalty};

use super::job::Job;
use super::{Budget, Method, Settings, Silent, SynthesisError};
use crate::certificate::CertifiedDesign;
use crate::network::{Objective, Problem};
use crate::synthesis::direct;
use iterate::Driver;
use open_loop::OpenLoop;
use point::Point;
use std::ops::ControlFlow;

/// One convex problem of the dense design.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct DenseStep {
    /// Its cost is the new bound on the norm, over the old one.
    pub program: lmi::Sdp,
    /// The settings that it was solved with.
    pub options: lmi::Options,
    /// The norm of the design that it led to.
    pub norm: f64,
}

/// Runs the dense design until its norm is at most `target`, or has settled, and returns the
/// convex problems on the way, so that they can be given to other solvers.
pub fn dense_steps(
    problem: &Problem,
    settings: &Settings,
    target: f64,
) -> Result<Vec<DenseStep>, SynthesisError> {
    let options = match &settings.method {
        Method::Overbounding(options) => options.clone(),
        _ => Options::default(),
    };
    let settings = Settings {
        budget: Budget::AllLinks,
        ..settings.clone()
    };
    let run = |job: &Job| {
        started(job, &options, |_, driver, start| {
            let mut steps = Vec::new();
            driver.converge_watched(driver.opened(&start), |program, point| {
                steps.push(DenseStep {
                    program,
                    options: driver.solver_options(),
                    norm: point.norm,
                });
                if point.norm <= target {
                    ControlFlow::Break(())
                } else {
                    ControlFlow::Continue(())
                }
            });
            Ok(steps)
        })
    };
    Ok(super::execute(problem, &settings, &Silent, run)?.0)
}

/// Whether the budget has room for a block between different agents.
fn has_room(problem: &Problem, budget: Budget) -> bool {
    let own = problem
        .agent_models()
        .map(|m| usize::from(!m.measured.is_empty()) + usize::from(!m.actuated.is_empty()));
    match budget {
        Budget::MaxLinks(most) => most > 0,
        Budget::MaxBlocks(most) => most > own.sum(),
        _ => true,
    }
}

/// Refuses what the method cannot do, finds the start, and hands it to `work`.
fn started<T>(
    job: &Job,
    options: &Options,
    work: impl FnOnce(&Job, &Driver, Point) -> Result<T, SynthesisError>,
) -> Result<T, SynthesisError> {
    options.check()?;
    if job.objective != Objective::Nominal {
        if job.settings.objective.or(job.problem.objective).is_some() {
            return Err(open_loop::refusal(
                "it minimises only the nominal norm (--objective nominal), and another objective was asked for",
            ));
        }
        job.run.note("Overbounding minimises the nominal norm; only stability is certified over the uncertainty.".to_owned());
    }
    let settings = Settings {
        objective: Some(Objective::Nominal),
        ..job.settings.clone()
    };
    let linked = has_room(job.problem, settings.budget)
        || settings
            .start
            .as_ref()
            .is_some_and(|start| !start.controller.links().is_empty());
    let open = OpenLoop::new(job.problem, linked)?;
    let job = Job::new(job.problem, &settings, job.run)?;
    let (driver, start) = start::find(&job, &open, options)?;
    work(&job, &driver, start)
}

/// The dense design for a penalty to work on. A start that uses every offered block is taken as that.
fn dense(job: &Job, driver: &Driver, start: &Point) -> Point {
    if !has_room(job.problem, job.settings.budget) {
        return if start.links.is_empty() {
            driver.converge(start.clone())
        } else {
            start.clone()
        };
    }
    let opened = driver.opened(start);
    let given = job.settings.start.is_some()
        && !start.links.is_empty()
        && opened.links.len() == start.links.len();
    if given {
        opened
    } else {
        driver.converge(opened)
    }
}

fn finish(job: &Job, driver: &Driver, point: &Point) -> Result<CertifiedDesign, SynthesisError> {
    direct::finish_paper(job, point.controller(), point.certificate(&driver.setup))
}

fn over_budget(job: &Job) -> SynthesisError {
    let cause = "no value of γ left few enough links for the budget; raise the budget, or use the direct method (--method direct)";
    job.run.stopped().map_or_else(
        || SynthesisError::NotFound(cause.to_owned()),
        SynthesisError::Stopped,
    )
}

pub(super) fn design(job: &Job, options: &Options) -> Result<CertifiedDesign, SynthesisError> {
    started(job, options, |job, driver, start| {
        let dense = || dense(job, driver, &start);
        let point = match job.settings.budget {
            Budget::AllLinks => driver.converge(driver.opened(&start)),
            Budget::Gamma(gamma) => driver.designed(&dense(), gamma, &mut Vec::new()),
            Budget::Knee => driver.knee(start.clone(), dense()),
            limit => driver
                .within(start.clone(), &dense(), limit)
                .ok_or_else(|| over_budget(job))?,
        };
        finish(job, driver, &point)
    })
}

pub(super) fn sweep(job: &Job, options: &Options) -> Result<Vec<CertifiedDesign>, SynthesisError> {
    started(job, options, front::designs)
}
