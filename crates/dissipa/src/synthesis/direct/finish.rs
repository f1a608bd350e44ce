//! From controllers to a verified design: the certificate, the least bound and the figures.

use super::ladder::Aim;
use super::{bound, coordinates, ladder, slack, stability, start};
use crate::analysis;
use crate::certificate::{Certificate, CertifiedDesign, Design, check_controllers};
use crate::network::{ControllerNetwork, Objective};
use crate::synthesis::diagnosis::{self, Obstacle};
use crate::synthesis::formulation::{Partition, Point, Rung, Space, paper};
use crate::synthesis::job::{Job, Proved};
use crate::synthesis::outcome::SynthesisError;
use crate::synthesis::settings::misfit;
use crate::synthesis::tuning::TUNING;
use std::sync::Arc;

/// A design that the optimiser holds to be certified.
#[derive(Clone, Debug)]
pub(super) struct Candidate<'a> {
    pub space: Arc<Space<'a>>,
    pub point: Point,
    /// Others to try in turn if it cannot be proved, such as the centred point that it came from.
    pub fallbacks: Vec<Point>,
    pub cost: f64,
    /// Frequencies near the peak.
    pub hints: Vec<f64>,
}

/// The certificate of one of a candidate's points, with its bound.
fn prove(job: &Job, candidate: &Candidate, point: &Point) -> Option<Proved> {
    let space = &candidate.space;
    match space.rung.partition {
        Partition::Deferred => {
            ladder::climb(job, &point.pruned_controller(), None, candidate.cost).ok()
        }
        _ if job.objective != Objective::Certified => {
            let mut aim = Aim::above(candidate.cost);
            if job.objective == Objective::Nominal {
                aim.most_step_cost = TUNING.most_nominal_bound_step_cost;
            }
            ladder::conclude(job, space, point.clone(), aim)
        }
        _ => bound::proved(job, space, point).or_else(|| {
            // The paper's multipliers for a bound may lean on a weight's storage.
            let (controller, run) = (point.pruned_controller(), job.run.winding_up());
            let stable =
                stability::given(&Arc::new(space.on(space.rung.clone())), &run, &controller)
                    .ok()
                    .filter(|_| space.is_paper())?;
            let mut certificate = paper::proof::certificate(space, point);
            certificate.stability = paper::proof::certificate(space, &stable).stability;
            let proved = Proved {
                certificate,
                gain: point.bound.map(|bound| bound.sqrt().next_up()),
            };
            job.holds_clearly(&controller, &proved).then_some(proved)
        }),
    }
}

/// The design in discrete time that a point of its continuous image stands for.
fn from_image(
    job: &Job,
    origin: &Job,
    point: &Point,
    cost: f64,
) -> Result<CertifiedDesign, SynthesisError> {
    let controller = job.in_original(point.pruned_controller());
    let controller = controller.ok_or_else(|| start::failure(job, true, &Obstacle::Numerical))?;
    let proved = |controller: &ControllerNetwork| {
        ladder::climb(origin, controller, None, cost)
            .map_err(|obstacle| start::failure(origin, true, &obstacle))
    };
    origin.finish(controller, proved, &[])
}

/// The first of a candidate's points that can be proved.
pub(super) fn finish(job: &Job, candidate: &Candidate) -> Result<CertifiedDesign, SynthesisError> {
    let finish = |point: &Point| {
        if let Some(origin) = job.origin {
            return from_image(job, origin, point, candidate.cost);
        }
        let proved = |_: &ControllerNetwork| {
            prove(job, candidate, point)
                .ok_or_else(|| start::failure(job, true, &Obstacle::Numerical))
        };
        job.finish(point.pruned_controller(), proved, &candidate.hints)
    };
    // Multipliers are tied to the controllers' coordinates, unless they are yet to be found.
    let is_free = job.origin.is_some() || candidate.space.rung.partition == Partition::Deferred;
    let finish = |point: &Point| {
        let better = is_free.then(|| coordinates::improved(job, &point.controller));
        let finished = better
            .flatten()
            .and_then(|better| finish(&Point::new(better)).ok());
        finished.map_or_else(|| finish(point), Ok)
    };
    let fallbacks = candidate.fallbacks.iter();
    fallbacks.fold(finish(&candidate.point), |done, point| {
        done.or_else(|_| finish(point))
    })
}

/// The figures and the least bound for controllers that have the paper's certificate.
pub(crate) fn finish_paper(
    job: &Job,
    controller: ControllerNetwork,
    certificate: Certificate,
) -> Result<CertifiedDesign, SynthesisError> {
    let space = ladder::space(
        job,
        Rung::new(Partition::Paper, certificate.filter_poles.clone()),
    );
    let proved = |controller: &ControllerNetwork| {
        let point = paper::proof::point(&space, controller, &certificate.stability);
        let bounded = point.and_then(|point| ladder::conclude(job, &space, point, Aim::above(0.0)));
        Ok(bounded.unwrap_or(Proved {
            certificate,
            gain: None,
        }))
    };
    job.finish(controller, proved, &[])
}

/// Finds a certificate for the controllers of `design`, and their figures.
pub(crate) fn certify(job: &Job, design: &Design) -> Result<CertifiedDesign, SynthesisError> {
    let (problem, controller) = (job.problem, &design.controller);
    if let Some(reason) = misfit(problem, design) {
        let reason = format!("the design does not fit its problem: {reason}");
        return Err(SynthesisError::Settings(reason));
    }
    // A PI controller that is given as a transfer function has its integrator in other units.
    let mut controller = controller.clone();
    for (agent, own) in controller.controllers.iter_mut().enumerate() {
        *own = problem
            .pattern_of_order(agent, own.order())
            .map_or(own.clone(), |pattern| pattern.rescaled(own));
    }
    let controller = &controller;
    let broken = check_controllers(problem, controller)
        .err()
        .map(|rejection| rejection.to_string());
    if let Some(reason) = diagnosis::unstable(problem, controller, job.settings.seed).or(broken) {
        return Err(SynthesisError::NotFound(reason));
    }
    let nominal = analysis::nominal_plants(problem)
        .filter(|_| job.needs_bound() || job.settings.slack.is_some());
    let nominal =
        nominal.and_then(|plants| analysis::loop_norm(problem, controller, &plants, &[]).ok());
    let floor = nominal.map_or(0.0, |norm| norm.value);
    let proved = |controller: &ControllerNetwork| {
        if let Some(slack) = job.settings.slack {
            return slack::prove(job, controller, design.certificate.as_ref(), slack, floor)
                .map_err(|obstacle| start::failure(job, false, &obstacle));
        }
        ladder::climb(job, controller, design.certificate.as_ref(), floor)
            .map_err(|obstacle| start::failure(job, false, &obstacle))
    };
    job.finish(
        Point::new(controller.clone()).pruned_controller(),
        proved,
        &[],
    )
}

/// The start as it was given, if it keeps to the budget and the rules.
pub(super) fn unchanged_start(job: &Job) -> Option<CertifiedDesign> {
    let job = job.original();
    let earlier = job
        .settings
        .start
        .as_ref()
        .filter(|earlier| job.settings.budget.allows(&earlier.controller))?;
    let mut controllers = earlier.controller.controllers.iter().enumerate();
    controllers
        .all(|(agent, k)| k.order() <= job.problem.controller_order(agent))
        .then_some(())?;
    let certificate = earlier.certificate.clone()?;
    let is_allowed = certificate.components.is_empty() || !job.is_paper();
    let proved = Proved {
        gain: earlier
            .performance
            .certified_bound
            .filter(|_| certificate.bound.is_some()),
        certificate,
    };
    let has_filters = job
        .filter_choices(Some(&proved.certificate))
        .contains(&proved.certificate.filter_poles);
    (is_allowed && has_filters).then_some(())?;
    let given = |controller: &ControllerNetwork| {
        let is_whole = proved.gain.is_some() || !job.needs_bound();
        match is_whole && job.holds_clearly(controller, &proved) {
            true => Ok(proved),
            false => ladder::climb(job, controller, Some(&proved.certificate), 0.0)
                .map_err(|obstacle| start::failure(job, false, &obstacle)),
        }
    };
    job.finish(earlier.controller.clone(), given, &[]).ok()
}
