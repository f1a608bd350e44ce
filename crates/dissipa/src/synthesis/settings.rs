//! What the user asks of a synthesis.

use super::outcome::SynthesisError;
use super::overbounding_options::Options;
use crate::certificate::Design;
use crate::network::{ControllerNetwork, LinkKind, NormKind, Objective, Problem};
use std::time::Duration;

/// How much communication to use.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub enum Budget {
    /// The fewest links that close 95% of the gap between the front's two ends.
    #[default]
    Knee,
    /// At most this many links.
    MaxLinks(usize),
    /// At most this many blocks, the diagonal included.
    MaxBlocks(usize),
    /// Every allowed link.
    AllLinks,
    /// Minimise the cost plus this price per block off the diagonal.
    Gamma(f64),
}

/// The optimiser.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub enum Method {
    /// An interior-point method on frequency samples.
    #[default]
    Direct,
    /// The paper's algorithm.
    Overbounding(Options),
}

/// The filters of the supply rates.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub enum FilterPoles {
    /// None, or those of the start; automatic ones if no certificate is found without.
    #[default]
    IfNeeded,
    /// Picked from the problem.
    Auto,
    /// These, in rad/s.
    Given(Vec<f64>),
}

/// The forms that a certificate may take.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum CertificateForm {
    /// The joint certificate, on whichever rung of the ladder is needed. Overbounding always uses
    /// the paper's.
    #[default]
    Auto,
    /// One supply per agent and one per controller, written in format 1.
    Paper,
}

/// When to prove a bound on the worst case over constant parameters and delays.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum WorstBound {
    /// Where it takes a few seconds at most, and far less after a design for the nominal norm.
    #[default]
    Auto,
    /// Even if it takes minutes.
    Always,
    /// Only where the proof of stability needs it.
    Never,
}

/// Whose controllers may change, when a design continues from an earlier one.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Retune {
    /// Those of the agents that are new, or whose model has changed.
    New,
    /// Also those of the agents that are coupled to these, or whose coupling or links have changed.
    Neighbours,
    /// Every agent's.
    #[default]
    All,
}

/// The options of [`design`](super::design), [`sweep`](super::sweep) and [`certify`](super::certify).
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Settings {
    /// How much communication to use.
    pub budget: Budget,
    /// The optimiser.
    pub method: Method,
    /// Replaces the problem's own objective.
    pub objective: Option<Objective>,
    /// The filters of the supply rates.
    pub filter_poles: FilterPoles,
    /// The forms that the certificate may take.
    pub certificate: CertificateForm,
    /// When to prove the worst bound.
    pub worst_bound: WorstBound,
    /// An earlier design to continue from. Its agents are matched by name.
    pub start: Option<Design>,
    /// Whose controllers may change from those of `start`. The others stay bit for bit.
    pub retune: Retune,
    /// For [`certify`](super::certify): claim a bound this share above the least, with a supply for
    /// each agent, and leave the difference as room for their contracts.
    pub slack: Option<f64>,
    /// After this long, return the best certified design so far.
    pub time_limit: Option<Duration>,
    /// The same seed and number of threads give the same result.
    pub seed: u64,
    /// By default one per core.
    pub threads: Option<usize>,
}

impl Budget {
    /// Whether a controller keeps to the budget.
    pub(super) fn allows(self, controller: &ControllerNetwork) -> bool {
        match self {
            Budget::MaxLinks(most) => controller.links().len() <= most,
            Budget::MaxBlocks(most) => controller.blocks() <= most,
            _ => true,
        }
    }
}

/// Each filter adds a copy of every signal, and few are of any use.
const MOST_FILTERS: usize = 8;

/// A bound that many times the least promises nothing of use.
const MOST_SLACK: f64 = 1e3;

/// Why these controllers and links do not fit the problem's agents, if they do not.
pub(super) fn misfit(problem: &Problem, design: &Design) -> Option<String> {
    let controllers = &design.controller.controllers;
    if controllers.len() != problem.agents.len() {
        return Some(format!(
            "it has {} controllers, and the problem has {} agents",
            controllers.len(),
            problem.agents.len()
        ));
    }
    for (i, (agent, system)) in problem.agents.iter().zip(controllers).enumerate() {
        let (name, model) = (&agent.name, problem.model(i));
        if let Some(other) = design
            .problem
            .agents
            .get(i)
            .filter(|other| other.name != *name)
        {
            return Some(format!(
                "its agent {} is {:?}, and the problem's is {name:?}",
                i + 1,
                other.name
            ));
        }
        let finite = [&system.a, &system.b, &system.c, &system.d]
            .iter()
            .all(|m| m.is_all_finite());
        if system.check_shapes().is_err()
            || !finite
            || system.d.shape() != (model.actuated.len(), model.measured.len())
        {
            let (m, p) = (model.measured.len(), model.actuated.len());
            return Some(format!(
                "the controller of agent {name:?} must be a finite system with {m} inputs and {p} outputs"
            ));
        }
    }
    let mut seen = std::collections::BTreeSet::new();
    design.controller.edges().find_map(|(kind, edge)| {
        let width = |agent: usize| match kind {
            LinkKind::Measurement => controllers.get(agent).map(|system| system.inputs()),
            LinkKind::Command => controllers.get(agent).map(|system| system.outputs()),
        };
        let fits = width(edge.to).zip(width(edge.from)) == Some(edge.gain.shape())
            && edge.gain.is_all_finite();
        let sound = fits && seen.insert((kind, edge.from, edge.to));
        (!sound).then(|| {
            format!(
                "its block from agent {} to agent {} is repeated, or of the wrong size",
                edge.from + 1,
                edge.to + 1
            )
        })
    })
}

impl Settings {
    /// Whether the certificate must be the paper's.
    pub(super) fn is_paper(&self) -> bool {
        self.certificate == CertificateForm::Paper || self.method != Method::Direct
    }

    /// Checks the settings against each other and against the problem.
    pub(super) fn check(
        &self,
        problem: &Problem,
        objective: Objective,
    ) -> Result<(), SynthesisError> {
        let refuse = |reason: String| Err(SynthesisError::Settings(reason));
        if let Some(agent) =
            (0..problem.agents.len()).find(|&i| problem.model(i).dynamics.nominal().is_none())
            && objective != Objective::Certified
        {
            let name = &problem.agents[agent].name;
            return refuse(format!(
                "agent {name:?} has no linear model, so the objective must be `certified`"
            ));
        }
        if let FilterPoles::Given(poles) = &self.filter_poles {
            let repeated = (1..poles.len()).any(|k| poles[..k].contains(&poles[k]));
            if repeated
                || poles.len() > MOST_FILTERS
                || !poles.iter().all(|pole| *pole > 0.0 && pole.is_finite())
            {
                return refuse(format!(
                    "filter poles must be up to {MOST_FILTERS} different positive numbers, not {poles:?}"
                ));
            }
        }
        let has_own_rules = problem
            .agent_models()
            .any(|model| model.controller.is_some());
        for (is_asked, what) in [
            (problem.time_base.is_discrete(), "discrete time"),
            (
                problem.is_beyond_paper(),
                "a set-point, or a weight with an integrator,",
            ),
            (
                problem.confines_controllers(),
                "`controller.shared`, or a structure of the controller,",
            ),
            (problem.norm == NormKind::H2, "the H2 norm"),
            (!problem.requirements.is_empty(), "a hard requirement"),
            (
                has_own_rules && self.method != Method::Direct,
                "a model's own `controller`",
            ),
        ] {
            if is_asked && self.is_paper() {
                return refuse(format!(
                    "{what} needs the direct method, with the certificate `auto`"
                ));
            }
        }
        if problem.norm == NormKind::H2 && objective == Objective::Certified {
            return refuse("no bound on the H2 norm is proved, so the objective must be `nominal` or `worst-case`".into());
        }
        let own = problem
            .agent_models()
            .map(|m| usize::from(!m.actuated.is_empty()) + usize::from(!m.measured.is_empty()))
            .sum();
        match self.budget {
            Budget::MaxBlocks(most) if most < own => {
                return refuse(format!(
                    "a budget of {most} blocks is below the {own} that join each agent to its own controller"
                ));
            }
            Budget::Gamma(price) if !(price >= 0.0 && price.is_finite()) => {
                return refuse(format!("gamma must be zero or positive, not {price}"));
            }
            _ => {}
        }
        if self
            .slack
            .is_some_and(|slack| !(0.0..=MOST_SLACK).contains(&slack))
        {
            return refuse(format!("the slack must lie between 0 and {MOST_SLACK}"));
        }
        let is_limited = problem.links.max_degraded.is_some();
        if self.is_paper() && (self.slack.is_some() || self.retune != Retune::All || is_limited) {
            return refuse(
                "slack, retuning and `links.max_degraded` need the direct method, with the certificate `auto`".into(),
            );
        }
        if self
            .threads
            .is_some_and(|threads| !(1..=1024).contains(&threads))
        {
            return refuse("the number of threads must lie between 1 and 1024".into());
        }
        match self.start.as_ref().and_then(|start| misfit(problem, start)) {
            Some(reason) => refuse(format!("the start does not fit the problem: {reason}")),
            None => Ok(()),
        }
    }
}
