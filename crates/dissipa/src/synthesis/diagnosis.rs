//! Why there is no design, in the user's terms.

use super::settings::Budget;
use crate::analysis::{self, AnalysisError};
use crate::network::{ControllerNetwork, NormKind, Problem};
use linalg::Mat;
use lti::StateSpace;

/// What stands in the way of a certificate.
#[derive(Clone, Debug)]
pub(crate) enum Obstacle {
    /// This agent is not dissipative for any supply.
    Agent(usize),
    /// Nor is this agent's given controller.
    Controller(usize),
    /// The inequalities cannot all hold. These are the agents' shares of the blame.
    Network(Vec<f64>),
    /// They fail on the feedthroughs alone, however fast the storages may grow.
    Feedthrough,
    /// Rounding spoilt a step that cannot fail in exact arithmetic.
    Numerical,
}

/// Why no controller at all can stabilise the network, if that is so.
pub(super) fn hopeless(problem: &Problem) -> Option<String> {
    let modes: Vec<String> = analysis::hidden_modes(problem)
        .iter()
        .take(5)
        .map(ToString::to_string)
        .collect();
    (!modes.is_empty()).then(|| modes.join("; "))
}

/// Whether these controllers stabilise the nominal loop.
pub(super) fn is_stable(problem: &Problem, controller: &ControllerNetwork) -> bool {
    let plants = analysis::nominal_plants(problem).unwrap_or_default();
    let system = analysis::closed_loop(problem, controller, &plants).ok();
    let poles = system.and_then(|system| system.poles().ok());
    poles.is_some_and(|poles| poles.iter().all(|pole| pole.re < 0.0))
}

/// Why these controllers cannot be certified, if some admissible loop is found to be unstable.
pub(super) fn unstable(
    problem: &Problem,
    controller: &ControllerNetwork,
    seed: u64,
) -> Option<String> {
    match analysis::loop_norm(
        problem,
        controller,
        &analysis::nominal_plants(problem)?,
        &[],
    ) {
        Ok(norm) if norm.value.is_infinite() && problem.norm == NormKind::H2 && is_stable(problem, controller) => {
            Some("with these controllers `w` reaches `z` through no state, so the H2 norm is infinite".into())
        }
        Ok(norm) if norm.value.is_infinite() => {
            Some("these controllers leave the nominal loop unstable".into())
        }
        Ok(_) if problem.varies() => {
            let worst =
                analysis::worst_case(problem, controller, &analysis::Search::new(seed)).ok()?;
            worst
                .norm
                .is_infinite()
                .then(|| "the loop is unstable for some parameters within the uncertainty".into())
        }
        _ => None,
    }
}

/// Whether `I - D H` is singular.
fn has_algebraic_loop(problem: &Problem) -> bool {
    let idle = problem
        .agent_models()
        .map(|m| StateSpace::gain(Mat::zeros(m.actuated.len(), m.measured.len())));
    let open = |plants: Vec<_>| {
        analysis::closed_loop(
            problem,
            &ControllerNetwork::decentralised(idle.collect()),
            &plants,
        )
    };
    matches!(
        analysis::nominal_plants(problem).map(open),
        Some(Err(AnalysisError::System(lti::Error::IllPosed)))
    )
}

fn blocked(problem: &Problem, budget: Option<Budget>, blame: &[f64]) -> String {
    let name = |agent: usize| format!("{:?}", problem.agents[agent].name);
    let most = blame.iter().copied().fold(0.0, f64::max);
    let mut agents: Vec<usize> = (0..blame.len())
        .filter(|&i| blame[i] > most / 20.0)
        .collect();
    agents.sort_by(|&a, &b| blame[b].total_cmp(&blame[a]));
    let strength = |edge: &crate::network::Edge| {
        edge.gain.norm_l2() * (blame[edge.from] * blame[edge.to]).sqrt()
    };
    let mut edges: Vec<_> = problem
        .coupling
        .iter()
        .filter(|e| !e.is_zero() && agents.contains(&e.from) && agents.contains(&e.to))
        .collect();
    edges.sort_by(|a, b| strength(b).total_cmp(&strength(a)));
    let names: Vec<_> = agents.iter().take(6).map(|&agent| name(agent)).collect();
    let mut text = format!(
        "the network inequality fails, mostly at {}",
        names.join(", ")
    );
    if edges.is_empty() && budget.is_some() {
        text += ": no controller was found that stabilises all that the agent may be";
    } else if !edges.is_empty() {
        let couplings: Vec<_> = edges
            .iter()
            .take(6)
            .map(|e| format!("{} → {}", name(e.from), name(e.to)))
            .collect();
        text += &format!(", through the couplings {}", couplings.join(", "));
    }
    if has_algebraic_loop(problem) {
        text += ". The feedthroughs and the coupling form an algebraic loop that has no unique solution";
    }
    let idle = |&&agent: &&usize| {
        problem.model(agent).actuated.is_empty() || problem.model(agent).measured.is_empty()
    };
    if let Some(&agent) = agents.iter().find(idle) {
        text += &format!(". {} has no actuator or no sensor of its own", name(agent));
    }
    let Some(budget) = budget else {
        return text + ". The test is sufficient, not necessary: other filter poles may pass it";
    };
    let limited =
        matches!(budget, Budget::MaxLinks(_) | Budget::MaxBlocks(_)) && problem.agents.len() > 1;
    text + ". The search is local: "
        + if limited {
            "a larger budget of links, "
        } else {
            ""
        }
        + "a higher controller order, other filter poles, another seed or less uncertainty may help"
}

/// `budget` is `None` when the controllers were given.
pub(super) fn explain(problem: &Problem, budget: Option<Budget>, obstacle: &Obstacle) -> String {
    match obstacle {
        Obstacle::Agent(agent) => {
            let (name, model) = (&problem.agents[*agent].name, &problem.model(*agent).name);
            format!(
                "the uncertainty of agent {name:?} (model {model:?}) admits no certificate: no one storage function shows that the \
                 states its outputs do not reveal decay for all that it may be. Narrow its uncertainty, or give it more outputs"
            )
        }
        Obstacle::Controller(agent) => {
            format!(
                "the controller of agent {:?} has an unstable mode that its output does not show",
                problem.agents[*agent].name
            )
        }
        Obstacle::Network(blame) => blocked(problem, budget, blame),
        Obstacle::Feedthrough => blocked(problem, budget, &vec![1.0; problem.agents.len()]),
        Obstacle::Numerical => {
            "the problem's numbers span too many decades for double precision; rescale its signals"
                .into()
        }
    }
}
