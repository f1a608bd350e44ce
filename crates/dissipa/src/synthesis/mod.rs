//! Designing controllers and links.

mod bands;
mod change;
mod degenerate;
mod diagnosis;
mod direct;
mod entry;
mod formulation;
mod image;
mod interior;
mod job;
mod large;
mod nonsmooth;
mod outcome;
pub mod overbounding;
mod overbounding_options;
mod run;
mod search;
mod settings;
mod tuning;
mod units;

pub use change::{accept, check_contract, contract, meet};
pub use outcome::{Front, Outcome, Stop, SynthesisError, knee};
pub use run::{Observer, Progress, Silent, Stage};
pub use settings::{Budget, CertificateForm, FilterPoles, Method, Retune, Settings, WorstBound};

use crate::certificate::{CertifiedDesign, Design};
use crate::network::Problem;
use job::Job;
use run::Run;

/// Runs `work` on the threads that the settings ask for.
fn execute<T: Send>(
    problem: &Problem,
    settings: &Settings,
    observer: &dyn Observer,
    work: impl FnOnce(&Job) -> Result<T, SynthesisError> + Send,
) -> Result<(T, Option<Stop>, Vec<String>), SynthesisError> {
    let run = Run::new(observer, settings.time_limit);
    let job = Job::new(problem, settings, &run)?;
    let pool = rayon::ThreadPoolBuilder::new()
        .num_threads(settings.threads.unwrap_or(0))
        .build();
    let pool = pool.map_err(|error| {
        SynthesisError::Settings(format!("the threads could not be started: {error}"))
    })?;
    let result = pool.install(|| work(&job))?;
    Ok((result, run.stopped(), run.into_notes()))
}

fn warn_if_degenerate(job: &Job, design: &CertifiedDesign) {
    if !design.is_nominal_estimated()
        && let Some(warning) = degenerate::warning(job.problem, design.design())
    {
        job.run.note(warning);
    }
}

/// The same, for work that ends in one design.
fn execute_one(
    problem: &Problem,
    settings: &Settings,
    observer: &dyn Observer,
    work: impl FnOnce(&Job) -> Result<CertifiedDesign, SynthesisError> + Send,
) -> Result<Outcome, SynthesisError> {
    let with_worst = |job: &Job| {
        let design = work(job)?;
        warn_if_degenerate(job, &design);
        Ok((job.worst_of(&design), design))
    };
    let ((worst, design), stopped, notes) = execute(problem, settings, observer, with_worst)?;
    Ok(Outcome {
        design,
        worst,
        stopped,
        notes,
    })
}

/// Designs controllers and links within the budget of `settings`.
pub fn design(
    problem: &Problem,
    settings: &Settings,
    observer: &dyn Observer,
) -> Result<Outcome, SynthesisError> {
    let (earlier, settings) = (&settings.start, &*change::matched(problem, settings)?);
    if let Some(earlier) = earlier.as_ref().filter(|_| settings.retune != Retune::All) {
        return execute_one(problem, settings, observer, |job| {
            problem.validate_dense()?;
            change::retune(job, earlier).map(|design| bands::bounded(job, design, true))
        });
    }
    execute_one(problem, settings, observer, |job| match &settings.method {
        Method::Direct => large::design(job, || match problem.links.max_degraded {
            Some(limit) => change::design_degraded(job, limit),
            None => image::in_continuous_time(job, direct::design),
        })
        .map(|design| bands::bounded(job, design, true)),
        Method::Overbounding(options) => overbounding::design(job, options),
    })
}

/// Designs the front of cost against links, up to the budget of `settings`.
pub fn sweep(
    problem: &Problem,
    settings: &Settings,
    observer: &dyn Observer,
) -> Result<Front, SynthesisError> {
    if settings.retune != Retune::All {
        let reason = "a sweep retunes every controller; to keep some, ask for one design";
        return Err(SynthesisError::Settings(reason.into()));
    }
    let settings = &*change::matched(problem, settings)?;
    let ((knee, designs), stopped, notes) = execute(problem, settings, observer, |job| {
        let designs = match &settings.method {
            Method::Direct => large::sweep(job, || image::in_continuous_time(job, direct::sweep)),
            Method::Overbounding(options) => overbounding::sweep(job, options),
        }?;
        if problem.links.max_degraded.is_some() {
            let note = "Points that break links.max_degraded are left out; `design` weakens links to keep it.";
            job.run.note(note.into());
        }
        if let Some(best) = designs.last() {
            warn_if_degenerate(job, best);
        }
        Ok((
            knee(
                &designs
                    .iter()
                    .map(|design| job.cost(design))
                    .collect::<Vec<_>>(),
            ),
            designs,
        ))
    })?;
    Ok(Front {
        designs,
        knee,
        stopped,
        notes,
    })
}

/// Certifies and evaluates the controllers of `design` as they are.
pub fn certify(
    design: &Design,
    settings: &Settings,
    observer: &dyn Observer,
) -> Result<Outcome, SynthesisError> {
    change::refuse_unseen(&design.problem)?;
    execute_one(
        &design.problem,
        settings,
        observer,
        |job| match large::certify(job, design, || direct::certify(job, design)) {
            Ok(certified) => Ok(bands::bounded(job, certified, false)),
            Err(SynthesisError::NotFound(reason)) if settings.slack.is_none() => {
                bands::certify(job, &design.controller, reason)
            }
            Err(error) => Err(error),
        },
    )
}
