//! What one central controller, free of all structure, can do for the nominal network.

use super::assemble::{checked_layout, open_loop, required_plants};
use super::{AnalysisError, Norm, delayed_plant, generalised_plant, hidden_modes, interpolation};
use crate::network::{Model, NormKind, Plant, Problem, Weight};
use lti::{HinfProblem, Level, StateSpace};

/// Above this order the optimal level is bracketed to 1e-4, not 1e-5.
const LARGE: usize = 200;
/// The share by which an LQG optimum is lowered, for the rounding of its Riccati equations.
const ROUNDING: f64 = 1e-7;

/// The standard H-infinity controller of the nominal network. It has no certificate.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Baseline {
    /// From all readings to all commands, in positive feedback.
    pub controller: StateSpace,
    /// The norm of its nominal loop.
    pub norm: Norm,
    /// As [`lower_bound`].
    pub lower_bound: f64,
}

/// The first agent with one of these weights zero at infinite frequency.
fn unweighted(problem: &Problem, weights: fn(&Model) -> &[Weight]) -> String {
    let vanishes = |weight: &Weight| weight.response(f64::INFINITY).norm() == 0.0;
    match problem
        .agent_models()
        .position(|model| weights(model).iter().any(vanishes))
    {
        Some(agent) => format!("agent {}", problem.agents[agent].name),
        None => "some combination of signals".into(),
    }
}

/// Why a problem is singular, in the user's terms.
fn explain(problem: &Problem, cause: lti::Error) -> AnalysisError {
    match cause {
        lti::Error::FreeControl => {
            AnalysisError::FreeControl(unweighted(problem, |m| &m.weights.control))
        }
        lti::Error::ExactMeasurement => {
            AnalysisError::ExactMeasurement(unweighted(problem, |m| &m.weights.noise))
        }
        lti::Error::HiddenMode => match hidden_modes(problem).first() {
            Some(mode) => AnalysisError::Unstabilisable(mode.to_string()),
            None => AnalysisError::MarginalMode,
        },
        other => other.into(),
    }
}

/// The LQG optimum, or less where the problem is singular.
fn h2_bound(problem: &Problem) -> Result<(f64, Option<AnalysisError>), AnalysisError> {
    let (layout, plants) = (checked_layout(problem)?, required_plants(problem)?);
    refuse_delays(problem, &plants)?;
    let (plant, ports) = (
        open_loop(problem, &plants)?,
        (layout.readings.total(), layout.commands.total()),
    );
    let optimum = lti::h2_optimum(&plant, ports.0, ports.1, problem.time_base)
        .map_err(|cause| explain(problem, cause))?;
    Ok((
        optimum.value * (1.0 - ROUNDING),
        optimum.weaker.map(|cause| explain(problem, cause)),
    ))
}

/// In discrete time a delay is a few states more.
fn refuse_delays(problem: &Problem, plants: &[Plant]) -> Result<(), AnalysisError> {
    let is_delayed = |plant: &Plant| plant.delays.iter().any(|&delay| delay > 0.0);
    match plants
        .iter()
        .position(is_delayed)
        .filter(|_| !problem.time_base.is_discrete())
    {
        Some(agent) => Err(AnalysisError::Delay(problem.agents[agent].name.clone())),
        None => Ok(()),
    }
}

fn solve(problem: &Problem) -> Result<(StateSpace, HinfProblem, Level), AnalysisError> {
    let (layout, plants) = (checked_layout(problem)?, required_plants(problem)?);
    refuse_delays(problem, &plants)?;
    let explain = |cause| explain(problem, cause);
    let plant = generalised_plant(problem, &plants)?;
    let standard = HinfProblem::new(&plant, layout.readings.total(), layout.commands.total())
        .map_err(explain)?;
    let level = standard
        .optimal_level(if plant.order() > LARGE { 1e-4 } else { 1e-5 })
        .map_err(explain)?;
    Ok((plant, standard, level))
}

/// As [`lower_bound`]. If it is of the weaker kind, the reason comes with it.
pub(crate) fn explained_lower_bound(
    problem: &Problem,
) -> Result<(f64, Option<AnalysisError>), AnalysisError> {
    problem.validate()?;
    let problem = &*problem.with_leaky_weights();
    if problem.norm == NormKind::H2 {
        return h2_bound(problem);
    }
    let reason = match solve(problem) {
        Ok((_, _, level)) => return Ok((level.lower, None)),
        Err(hopeless @ AnalysisError::Unstabilisable(_)) => return Err(hopeless),
        Err(reason) => reason,
    };
    let (layout, plants) = (checked_layout(problem)?, required_plants(problem)?);
    let plant = delayed_plant(problem, &plants)?;
    if let Some(mode) = hidden_modes(problem).first() {
        return Err(AnalysisError::Unstabilisable(mode.to_string()));
    }
    let images = plants
        .iter()
        .flat_map(|plant| problem.time_base.image(plant.system.clone()));
    let poles = images.flat_map(|system| system.poles());
    let shape = (layout.commands.total(), layout.readings.total());
    let bound = interpolation::bound(&plant, shape, poles.flatten().collect());
    Ok((bound, Some(reason)))
}

/// The best nominal norm of any controller, from below: to 1e-5, or 1e-4 above 200 states.
/// For a singular problem, and with delays, it holds but may be further below.
/// Latency is left out, which can only lower the bound.
pub fn lower_bound(problem: &Problem) -> Result<f64, AnalysisError> {
    Ok(explained_lower_bound(problem)?.0)
}

/// The central H-infinity controller, for a level 0.1% above the optimum. If rounding spoils that
/// one, the level is raised to 1%, then 10% above.
pub fn baseline(problem: &Problem) -> Result<Baseline, AnalysisError> {
    if problem.norm == NormKind::H2 {
        return Err(AnalysisError::mismatch(
            "the baseline",
            "is for the H-infinity norm",
        ));
    }
    let ((plant, standard, level), time) = (solve(problem)?, problem.time_base);
    for excess in [1e-3, 1e-2, 1e-1] {
        let target = level.upper * (1.0 + excess);
        let Ok(controller) = standard.controller(target) else {
            continue;
        };
        let norm = lti::hinf_norm(&plant.lft(&controller)?)?;
        if norm.value <= target * (1.0 + 1e-5) {
            return Ok(Baseline {
                controller: match time.sample_time() {
                    Some(step) => lti::tustin(&controller, step)?.into_matrices(),
                    None => controller,
                },
                norm: Norm::new(norm.value, time.unwarped(norm.frequency)),
                lower_bound: level.lower,
            });
        }
    }
    Err(lti::Error::NotSettled("the H-infinity synthesis").into())
}
