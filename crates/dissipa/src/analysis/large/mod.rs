//! Loops of thousands of agents. Each agent's own loop is closed densely, and the network is a
//! sparse system of equations between their ports. `docs/large.md` describes it.

mod open;
mod poles;
mod response;
mod routing;
mod small;
mod sweep;
mod worst;

pub(crate) use open::{OpenLoop, SparseLoop, has_rational_agents};
pub(crate) use routing::Routing;
pub(crate) use small::{Small, shifted_response};
pub(crate) use sweep::{Effort, Sweep};

pub(super) use worst::worst_corner;

use super::assemble::{check_network, check_plants};
use super::{AnalysisError, Norm};
use crate::network::{ControllerNetwork, Plant, Problem};
use linalg::c64;
use response::Response;

/// Above this many states a loop's norm is estimated by sparse solves. The exact one takes the cube
/// of the order, and some ten seconds here.
const MOST_EXACT_STATES: usize = 1_000;

/// The states of the agents and their controllers.
pub(crate) fn loop_states(problem: &Problem, controller: &ControllerNetwork) -> usize {
    let agents = problem.agent_models().map(|model| model.dynamics.order());
    agents
        .chain(controller.controllers.iter().map(|k| k.order()))
        .sum()
}

/// Whether a loop's figures come from sparse solves, where those cover it.
pub(crate) fn is_large(problem: &Problem, controller: &ControllerNetwork) -> bool {
    /// With fewer agents than this, their own loops are the large part.
    const FEWEST_AGENTS: usize = 50;
    let signals = problem.agent_models().map(|model| model.outputs.len());
    problem.agents.len() >= FEWEST_AGENTS
        && loop_states(problem, controller).max(signals.sum()) > MOST_EXACT_STATES
}

/// The figures of a large loop, from sparse solves. They prove nothing.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Estimate {
    /// The highest gain found. For a stable loop this is a lower bound on the norm.
    pub peak: Norm,
    /// The largest singular value as `(frequency, gain)`, from zero to infinity and through its peaks.
    pub gains: Vec<(f64, f64)>,
    /// The largest real part of the poles that were found; positive if the loop is unstable.
    pub abscissa: f64,
    /// The direction of `w` that has the highest gain, in the order of [`closed_loop`](super::closed_loop).
    pub worst_input: Vec<c64>,
}

/// The figures of a loop of 50 agents or more, and over 1,000 states or outputs, for one plant per agent.
///
/// `None` for a smaller loop, whose exact figures are cheap. Also `None` in discrete time, under the
/// H2 norm, with delays or integrating weights, and for a loop that is ill-posed or densely coupled.
pub fn estimate(
    problem: &Problem,
    controller: &ControllerNetwork,
    plants: &[Plant],
) -> Result<Option<Estimate>, AnalysisError> {
    problem.validate()?;
    if !is_large(problem, controller) {
        return Ok(None);
    }
    check_plants(problem, plants)?;
    check_network(problem, controller)?;
    Ok(OpenLoop::new(problem, controller, plants)
        .and_then(|open| figures(&open.close(controller)?)))
}

fn figures(system: &SparseLoop) -> Option<Estimate> {
    /// The residual of the worst input.
    const TOLERANCE: f64 = 1e-3;
    let sweep = Sweep::new(system, 0.0, Effort::THOROUGH, &[])?;
    let input = Response::new(system, 0.0, sweep.peak().frequency)?
        .largest(TOLERANCE)
        .right;
    Some(Estimate {
        peak: sweep.peak(),
        gains: sweep
            .0
            .iter()
            .map(|gain| (gain.omega, gain.value))
            .collect(),
        abscissa: system.abscissa(0.0),
        worst_input: system.open.sources.iter().map(|&k| input[k]).collect(),
    })
}

/// The peak of [`estimate`] for the nominal loop of a valid problem, with a controller that fits it.
pub(crate) fn nominal_peak(problem: &Problem, controller: &ControllerNetwork) -> Option<Norm> {
    let open = OpenLoop::new(problem, controller, &super::nominal_plants(problem)?)?;
    Some(Sweep::new(&open.close(controller)?, 0.0, Effort::THOROUGH, &[])?.peak())
}
