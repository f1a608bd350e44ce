//! The nominal norm with one link down.

use super::assemble::{Loop, checked_layout};
use super::{AnalysisError, Norm};
use crate::network::{ControllerNetwork, Plant, Problem};

/// The most links times states cubed for which [`quick_outages`] answers: about a second.
const QUICK: f64 = 1e8;

/// The nominal loop while one link is down for good, and all others are up.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Outage {
    /// The sending agent.
    pub from: usize,
    /// The receiving agent.
    pub to: usize,
    /// Its value is infinite if the loop is then unstable.
    pub norm: Norm,
}

impl ControllerNetwork {
    /// The same with one link down: its blocks of `Hm` and `Hc` are left out.
    #[must_use]
    pub fn without_link(&self, from: usize, to: usize) -> Self {
        let mut rest = self.clone();
        for edges in [&mut rest.measurement_links, &mut rest.command_links] {
            edges.retain(|edge| from == to || (edge.from, edge.to) != (from, to));
        }
        rest
    }
}

/// The nominal norm with each link down in turn, the highest first.
pub fn outages(
    problem: &Problem,
    controller: &ControllerNetwork,
) -> Result<Vec<Outage>, AnalysisError> {
    let layout = checked_layout(problem)?;
    Loop::new(problem, &layout, controller.into())?;
    let nominal = |(agent, model): (&crate::network::Agent, &crate::network::Model)| {
        let plant = model.dynamics.nominal();
        plant.ok_or_else(|| AnalysisError::NoLinearModel(agent.name.clone()))
    };
    let plants = problem.agents.iter().zip(problem.agent_models());
    let plants: Vec<Plant> = plants.map(nominal).collect::<Result<_, _>>()?;
    let links: Vec<_> = controller.links().into_iter().collect();
    let found = linalg::parallel_map(links.len(), |k| {
        let (from, to) = links[k];
        let rest = controller.without_link(from, to);
        let norm = Loop::new(problem, &layout, (&rest).into())?.norm_or_infinity(&plants, &[])?;
        Ok(Outage { from, to, norm })
    });
    let mut found: Vec<Outage> = found.into_iter().collect::<Result<_, AnalysisError>>()?;
    found.sort_by(|a, b| b.norm.value.total_cmp(&a.norm.value));
    Ok(found)
}

/// As [`outages`], for a summary: `None` if the loop is so large that they would take long.
pub fn quick_outages(
    problem: &Problem,
    controller: &ControllerNetwork,
) -> Option<Result<Vec<Outage>, AnalysisError>> {
    outages_are_quick(problem, controller).then(|| outages(problem, controller))
}

/// Whether [`quick_outages`] has an answer.
pub fn outages_are_quick(problem: &Problem, controller: &ControllerNetwork) -> bool {
    let agents = problem.agent_models().map(|model| model.dynamics.order());
    let states: usize = agents
        .chain(controller.controllers.iter().map(|own| own.order()))
        .sum();
    let links = controller.links().len();
    // Each delayed signal adds the states of an approximant, and several orders are tried.
    let lags = usize::from(problem.links.latency > 0.0) * 6 * links.min(problem.agents.len());
    links as f64 * ((states + lags) as f64).powi(3) <= QUICK
}
