//! Which jobs take the sparse path, and how its results become designs.

use super::controllers::Context;
use super::front::Found;
use super::tuning::TUNING;
use crate::analysis::{self, Search};
use crate::certificate::{self, Certificate, CertifiedDesign, Design, check_controllers};
use crate::network::{ControllerNetwork, NormKind, Objective};
use crate::synthesis::job::Job;
use crate::synthesis::outcome::{SynthesisError, knee};
use crate::synthesis::run::Stage;
use crate::synthesis::settings::{Budget, misfit};

type Attempt<T> = Result<T, SynthesisError>;

/// What the sparse path cannot serve in this job, if anything. `given` are controllers to certify.
fn unserved(job: &Job, given: Option<&ControllerNetwork>) -> Option<&'static str> {
    let problem = job.problem;
    let any = |test: &dyn Fn(usize) -> bool| (0..problem.agents.len()).any(test);
    let order =
        |i: usize| given.map_or_else(|| problem.controller_order(i), |k| k.controllers[i].order());
    let has_links = given.is_some_and(|k| k.edges().any(|(_, edge)| edge.from != edge.to));
    let is_confined =
        |i: usize| problem.rules(i).is_structured() || problem.rules(i).max_pole.is_some();
    let obstacles = [
        (job.is_paper(), "the paper's certificate"),
        (problem.time_base.is_discrete(), "discrete time"),
        (problem.norm == NormKind::H2, "the H2 norm"),
        (!problem.requirements.is_empty(), "hard requirements"),
        (problem.links.max_degraded.is_some(), "`links.max_degraded`"),
        (!problem.has_linear_model(), "agents with no linear model"),
        (
            job.objective == Objective::Certified && given.is_none(),
            "the objective `certified` (`--objective nominal` still proves stability)",
        ),
        (
            !analysis::large::has_rational_agents(problem),
            "delays, or weights with an integrator",
        ),
        (
            has_links && !problem.links.are_ideal(),
            "links with latency or outages",
        ),
        (
            given.is_none() && any(&is_confined),
            "controllers with a structure or `max_pole`",
        ),
        (
            any(&|i| problem.model(i).dynamics.order() + order(i) > TUNING.most_own_states),
            "agents with so many states",
        ),
    ];
    obstacles
        .into_iter()
        .find(|obstacle| obstacle.0)
        .map(|obstacle| obstacle.1)
}

/// Runs one of the two paths, or the dense one after the other has failed.
fn route<T>(
    job: &Job,
    given: Option<&ControllerNetwork>,
    sparse: impl FnOnce() -> Attempt<T>,
    dense: impl FnOnce() -> Attempt<T>,
) -> Attempt<T> {
    let (agents, fits) = (job.problem.agents.len(), job.problem.validate_dense());
    if fits.is_ok()
        && (agents <= TUNING.most_dense_agents
            || job.problem.coupling.len() > TUNING.most_couplings * agents)
    {
        return dense();
    }
    let reason = match (unserved(job, given), fits) {
        (Some(what), Err(fault)) => {
            return Err(SynthesisError::Settings(format!(
                "the method for large networks does not cover {what}; {fault}"
            )));
        }
        (Some(what), Ok(())) => format!("does not cover {what}"),
        (None, fits) => match sparse() {
            Err(SynthesisError::NotFound(reason))
                if fits.is_ok() && agents <= TUNING.dense_fallback =>
            {
                format!("failed ({reason})")
            }
            result => return result,
        },
    };
    job.run.note(format!("The method for large networks {reason}, so the dense one ran. Its time grows with the cube of the agents."));
    dense()
}

fn failure(job: &Job, reason: String) -> SynthesisError {
    job.run
        .stopped()
        .map_or(SynthesisError::NotFound(reason), SynthesisError::Stopped)
}

/// Adds the figures that can be had at this size, and verifies the design.
fn finish(
    job: &Job,
    controller: ControllerNetwork,
    certificate: Certificate,
) -> Attempt<CertifiedDesign> {
    let mut design = Design::new(job.problem.clone(), controller);
    (design.problem.objective, design.certificate) = (Some(job.objective), Some(certificate));
    job.run.step(Stage::Verify, design.blocks, None);
    let search = || {
        analysis::worst_case(
            job.problem,
            &design.controller,
            &Search::new(job.settings.seed),
        )
        .ok()
    };
    if let Some(worst) = job
        .problem
        .varies()
        .then(search)
        .flatten()
        .filter(|worst| worst.norm.is_finite())
    {
        design.performance.worst_found = Some(worst.norm);
        job.remember(worst);
    }
    if job.needs_bound() {
        job.run.note(
            "There is no certified bound: on a large network only stability is proved.".into(),
        );
    }
    match job.problem.agent_models().map(|model| model.dynamics.order()).sum::<usize>() <= TUNING.most_lower_bound_states {
        true => design.performance.lower_bound = job.lower_bound(),
        false => job.run.note("There is no lower bound: its Riccati equations are dense, and would take longer than the design.".into()),
    }
    let verdict = certificate::verify_measuring(design, &[]);
    verdict.map_err(|rejection| {
        SynthesisError::NotFound(format!(
            "the verifier refused the optimiser's result: {rejection}"
        ))
    })
}

/// The front, with notes on how it differs from what was asked.
pub(super) fn front(job: &Job) -> Attempt<Vec<Found>> {
    let context = Context::new(job);
    let front = context.front().map_err(|reason| failure(job, reason))?;
    if job.objective == Objective::WorstCase && job.problem.varies() {
        job.run.note("On a large network the nominal norm is minimised, not the worst case. Stability is still proved for every admissible agent.".into());
    }
    if !job.problem.links.are_ideal() && job.settings.budget != Budget::MaxLinks(0) {
        job.run
            .note("On a large network, links with latency or outages are not used.".into());
    }
    if context.work_left(1.0) <= 0.0 {
        job.run.note("The search ended when its work was spent, perhaps far above the optimum; `--start` with this design goes on from here.".into());
    }
    Ok(front)
}

/// The design that the budget asks for.
pub(super) fn sparse_design(job: &Job) -> Attempt<CertifiedDesign> {
    let mut front = front(job)?;
    let price = if let Budget::Gamma(price) = job.settings.budget {
        price
    } else {
        0.0
    };
    let total =
        |found: &Found| found.iterate.norm() + price * found.iterate.network.link_cost(job.problem);
    let totals: Vec<f64> = front.iter().map(total).collect();
    let best = (0..totals.len())
        .min_by(|&a, &b| totals[a].total_cmp(&totals[b]))
        .unwrap_or(0);
    let chosen = front.swap_remove(if job.settings.budget == Budget::Knee {
        knee(&totals)
    } else {
        best
    });
    finish(job, chosen.iterate.network, chosen.certificate)
}

/// A certificate for controllers that fit the problem.
pub(super) fn sparse_certify(
    job: &Job,
    controller: &ControllerNetwork,
) -> Attempt<CertifiedDesign> {
    check_controllers(job.problem, controller)
        .map_err(|rejection| SynthesisError::NotFound(rejection.to_string()))?;
    let certificate = Context::new(job)
        .certificate(controller)
        .map_err(|reason| {
            let plants = analysis::nominal_plants(job.problem).unwrap_or_default();
            match analysis::estimate(job.problem, controller, &plants) {
                Ok(Some(found)) if found.abscissa > 0.0 => failure(
                    job,
                    "these controllers leave the nominal loop unstable".into(),
                ),
                _ => failure(job, reason),
            }
        })?;
    finish(job, controller.clone(), certificate)
}

/// The design of a large network, or else that of `dense`.
pub(in crate::synthesis) fn design(
    job: &Job,
    dense: impl FnOnce() -> Attempt<CertifiedDesign>,
) -> Attempt<CertifiedDesign> {
    route(job, None, || sparse_design(job), dense)
}

/// The front of a large network, or else that of `dense`.
pub(in crate::synthesis) fn sweep(
    job: &Job,
    dense: impl FnOnce() -> Attempt<Vec<CertifiedDesign>>,
) -> Attempt<Vec<CertifiedDesign>> {
    let finished = |found: Found| {
        finish(job, found.iterate.network, found.certificate)
            .inspect(|design| job.run.observer.point(design))
    };
    route(
        job,
        None,
        || front(job)?.into_iter().map(finished).collect(),
        dense,
    )
}

/// The certificate of a large network's controllers, or else that of `dense`.
pub(in crate::synthesis) fn certify(
    job: &Job,
    given: &Design,
    dense: impl FnOnce() -> Attempt<CertifiedDesign>,
) -> Attempt<CertifiedDesign> {
    if let Some(reason) = misfit(job.problem, given) {
        return Err(SynthesisError::Settings(format!(
            "the design does not fit its problem: {reason}"
        )));
    }
    route(
        job,
        Some(&given.controller),
        || sparse_certify(job, &given.controller),
        dense,
    )
}
