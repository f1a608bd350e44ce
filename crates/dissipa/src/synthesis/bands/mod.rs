//! The bound on the worst case over constant parameters and delays, by frequency bands.
//!
//! It is found once a design is finished, and changes nothing of the design but its figures. Where
//! no parameter varies in time the bands prove stability as well, as the last rung of `certify`.

mod cover;
mod program;
mod solver;
mod start;
#[cfg(test)]
mod tests;

use super::job::Job;
use super::outcome::SynthesisError;
use super::settings::WorstBound;
use crate::analysis::{self, Search};
use crate::certificate::{self, Certificate, CertifiedDesign, Design, Lft};
use crate::network::{ControllerNetwork, Objective};
use cover::{Cover, Shortfall, TOLERANCE, cover};

/// The most complex multiplications for one design: a few seconds.
const BUDGET: f64 = 2.5e10;
/// The same when the user has chosen the nominal objective over the worst case.
const NOMINAL_BUDGET: f64 = 8e8;
/// The same when stability rests on the bands: about a minute.
const STABILITY_BUDGET: f64 = 2.5e11;
/// The same when the user insists: some minutes.
const FULL_BUDGET: f64 = 3e12;
/// A bound this many times the worst norm found says nothing, and is not pursued.
const USELESS: f64 = 1e9;
/// Stands in for a norm of zero, since a bound must be positive.
const LEAST_GAIN: f64 = 1e-15;
/// The random starts at each frequency, when the bands suggest that a worse loop exists.
const SECOND_STARTS: usize = 6;

/// Bands are for linear loops that are not known exactly, and the paper's format has no place for them.
fn applies(job: &Job) -> bool {
    let is_continuous = !job.original().problem.time_base.is_discrete();
    is_continuous
        && !job.is_paper()
        && job.needs_bound()
        && job.problem.varies()
        && job.problem.is_linear()
}

/// The bands for a design whose worst loop found peaks at this frequency.
fn find(job: &Job, design: &Design, peak: f64, budget: f64) -> Result<Cover, Shortfall> {
    let (figures, controller) = (&design.performance, &design.controller);
    let floor = figures
        .worst_found
        .or(figures.nominal)
        .unwrap_or(0.0)
        .max(LEAST_GAIN);
    let ceiling = figures.certified_bound.unwrap_or(USELESS * floor);
    if ceiling <= floor * (1.0 + TOLERANCE) {
        return Err(Shortfall::Ceiling);
    }
    let agents = (job.problem.agent_models()).map(|m| m.dynamics.order() + m.outputs.len());
    let size: usize = agents
        .chain(controller.controllers.iter().map(|own| own.order()))
        .sum();
    // Any cover takes far more than this, so a large loop is not even assembled.
    if 300.0 * (size as f64).powi(3) > budget {
        return Err(Shortfall::Work);
    }
    let lft =
        Lft::new(job.problem, controller).map_err(|rejection| match rejection.is_malformed() {
            true => Shortfall::Work,
            false => Shortfall::Ceiling,
        })?;
    let cover = cover(
        &lft,
        (floor, peak),
        ceiling,
        budget,
        (job.run, design.blocks),
    )?;
    if cover.is_hurried && budget < FULL_BUDGET {
        let note = "The worst bound was loosened to save time; `--worst-bound always` takes longer over it.";
        job.run.note(note.into());
    }
    Ok(cover)
}

/// The worst norm found, after a second search at the frequencies where the bands have left a gap.
fn search_again(job: &Job, design: &Design, cover: &Cover) -> Option<f64> {
    let found = design.performance.worst_found;
    let gap = cover.gain / found.unwrap_or(0.0) - 1.0;
    if gap < 1.5 * TOLERANCE || cover.suspects.is_empty() {
        return found;
    }
    let mut search = Search::near(job.settings.seed.wrapping_add(1), &cover.suspects);
    search.random_starts = SECOND_STARTS;
    match analysis::worst_case(job.problem, &design.controller, &search) {
        Ok(worse) if Some(worse.norm) > found => {
            let norm = worse.norm;
            job.remember(worse);
            Some(norm)
        }
        _ => found,
    }
}

/// The same design with its worst bound, where that applies and is affordable. `designed` tells
/// whether this job chose the controllers.
pub(super) fn bounded(job: &Job, certified: CertifiedDesign, designed: bool) -> CertifiedDesign {
    let is_nominal = designed && job.objective == Objective::Nominal && job.problem.is_uncertain();
    let budget = match job.settings.worst_bound {
        WorstBound::Never => return certified,
        WorstBound::Always => FULL_BUDGET,
        WorstBound::Auto if is_nominal => NOMINAL_BUDGET,
        WorstBound::Auto => BUDGET,
    };
    if !applies(job) {
        return certified;
    }
    let (design, figures) = (certified.design(), &certified.design().performance);
    let peak = job.worst_of(&certified).map(|worst| worst.frequency);
    let peak = peak.or(certified.peak_frequency()).unwrap_or(0.0);
    let advice = "`dissipa certify --worst-bound always` looks for one";
    let proof = match (find(job, design, peak, budget), figures.certified_bound) {
        (Ok(cover), _) => Ok((search_again(job, design, &cover), cover.gain, cover.bands)),
        (Err(Shortfall::Ceiling), Some(gain)) => Ok((figures.worst_found, gain, Vec::new())),
        (Err(Shortfall::Ceiling), None) => Err("frequency bands prove none for this loop".into()),
        (Err(Shortfall::Stopped), _) => Err(format!("the run was stopped first; {advice}")),
        (Err(Shortfall::Work), _) if budget < FULL_BUDGET && !certified.is_nominal_estimated() => {
            Err(format!("it would slow this run; {advice}"))
        }
        (Err(Shortfall::Work), _) => Err("the loop is too large for frequency bands".into()),
    };
    let verified = proof.and_then(|(found, gain, bands)| {
        let verdict = certified.with_worst_bound(found, gain, bands);
        verdict.map_err(|rejection| format!("the verifier refused it: {rejection}"))
    });
    verified.unwrap_or_else(|reason| {
        job.run.note(format!("There is no worst bound: {reason}."));
        certified
    })
}

/// The last rung, for controllers that fit the problem and that have no supplies for this `reason`.
pub(super) fn certify(
    job: &Job,
    controller: &ControllerNetwork,
    mut reason: String,
) -> Result<CertifiedDesign, SynthesisError> {
    let problem = job.problem;
    if !applies(job) {
        return Err(SynthesisError::NotFound(reason));
    }
    let search = Search::new(job.settings.seed);
    let worst = analysis::worst_case(problem, controller, &search);
    let Some(worst) = worst.ok().filter(|worst| worst.norm.is_finite()) else {
        return Err(SynthesisError::NotFound(reason));
    };
    if problem.links.may_fail {
        return Err(SynthesisError::NotFound(reason));
    }
    if !problem.is_time_invariant() {
        reason += "; if the parameters do not vary in time, `uncertainty.constant = true` lets the proof use that";
        return Err(SynthesisError::NotFound(reason));
    }
    let mut design = Design::new(job.problem.clone(), controller.clone());
    design.problem.objective = Some(job.objective);
    design.performance.worst_found = Some(worst.norm);
    let peak = worst.frequency;
    job.remember(worst);
    let budget = match job.settings.worst_bound {
        WorstBound::Always => FULL_BUDGET,
        WorstBound::Auto | WorstBound::Never => STABILITY_BUDGET,
    };
    let failure = |more: &str| SynthesisError::NotFound(format!("{reason}; {more}"));
    let cover = find(job, &design, peak, budget).map_err(|shortfall| {
        match (shortfall, job.run.stopped()) {
            (_, Some(stop)) => SynthesisError::Stopped(stop),
            (Shortfall::Work, _) if budget < FULL_BUDGET => {
                failure("frequency bands would take long, and `--worst-bound always` tries them")
            }
            (Shortfall::Work, _) => failure("the loop is too large for frequency bands"),
            _ => failure("frequency bands give no proof either"),
        }
    })?;
    design.performance.worst_found = search_again(job, &design, &cover);
    design.performance.worst_bound = Some(cover.gain);
    design.certificate = Some(Certificate::by_bands(cover.bands));
    design.performance.lower_bound = job.lower_bound();
    certificate::verify_measuring(design, &[peak])
        .map_err(|rejection| failure(&format!("with frequency bands, {rejection}")))
}
