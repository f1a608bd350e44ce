//! What to design for.

use super::{ControllerRules, Model, Requirements};
use linalg::Matrix;
use lti::TimeBase;

/// The figure that a design minimises.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Objective {
    /// The norm of the nominal loop.
    Nominal,
    /// The largest norm found over the uncertainty.
    WorstCase,
    /// A proved L2 gain for every admissible agent.
    Certified,
}

/// One member of the network.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Agent {
    /// Unique within the problem.
    pub name: String,
    /// An index into [`Problem::models`].
    pub model: usize,
    /// Coordinates, for [`AllowedLinks::Radius`] and for drawing.
    pub position: Option<Vec<f64>>,
}

impl Agent {
    /// An agent with no position.
    pub fn new(name: impl Into<String>, model: usize) -> Self {
        Self {
            name: name.into(),
            model,
            position: None,
        }
    }
}

/// One agent-by-agent block of `H`, `Hm` or `Hc`.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Edge {
    /// The sending agent: the block's column.
    pub from: usize,
    /// The receiving agent: the block's row.
    pub to: usize,
    /// The receiver's signals by the sender's.
    pub gain: Matrix,
}

impl Edge {
    /// A block from one agent to another, or to itself.
    pub fn new(from: usize, to: usize, gain: Matrix) -> Self {
        Self { from, to, gain }
    }

    /// Whether every entry of the gain is zero.
    pub fn is_zero(&self) -> bool {
        self.gain
            .col_iter()
            .all(|column| column.iter().all(|&x| x == 0.0))
    }
}

/// The norm in which every figure of a design is.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum NormKind {
    /// The largest gain at any frequency.
    #[default]
    HInfinity,
    /// The root mean square of `z` when `w` is white noise.
    H2,
}

/// Which agents may talk to each other.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub enum AllowedLinks {
    /// Any two.
    #[default]
    All,
    /// These pairs `(from, to)`.
    Listed(Vec<(usize, usize)>),
    /// Those whose positions are at most this far apart.
    Radius(f64),
}

/// The communication that is on offer.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct LinkRules {
    /// The links to choose from.
    pub allowed: AllowedLinks,
    /// The cost of the link `(from, to)`, where it is not 1. Links are ranked by gain per cost.
    pub costs: std::collections::BTreeMap<(usize, usize), f64>,
    /// Each block between different agents has its own constant delay, of at most this many
    /// seconds. The nominal loop has this delay on all of them.
    pub latency: f64,
    /// Whether any block between different agents may be down at any time, and then deliver zero.
    /// The nominal loop has them all up.
    pub may_fail: bool,
    /// The nominal norm may be at most this, with every link up and with any one link down.
    pub max_degraded: Option<f64>,
}

impl LinkRules {
    /// Whether a link always delivers at once. Any other is a component of the certificate.
    pub(crate) fn are_ideal(&self) -> bool {
        self.latency == 0.0 && !self.may_fail
    }
}

/// A network of coupled agents, and the rules for its controllers.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Problem {
    /// Shown in reports.
    pub name: String,
    /// The objective as stated; see [`Problem::objective`].
    pub objective: Option<Objective>,
    /// The models that agents refer to.
    pub models: Vec<Model>,
    /// The agents, in the order of every stacked signal.
    pub agents: Vec<Agent>,
    /// The blocks of `H`. Blocks between the same two agents add up.
    pub coupling: Vec<Edge>,
    /// Limits on the controllers.
    pub controller: ControllerRules,
    /// Limits on the links.
    pub links: LinkRules,
    /// That of every model, weight and controller.
    pub time_base: TimeBase,
    /// The norm of the cost.
    pub norm: NormKind,
    /// What the nominal loop must meet, whatever it costs.
    pub requirements: Requirements,
}

impl Problem {
    /// Uncoupled agents, with default rules.
    pub fn new(name: impl Into<String>, models: Vec<Model>, agents: Vec<Agent>) -> Self {
        Self {
            name: name.into(),
            objective: None,
            models,
            agents,
            coupling: Vec::new(),
            controller: ControllerRules::default(),
            links: LinkRules::default(),
            time_base: TimeBase::Continuous,
            norm: NormKind::HInfinity,
            requirements: Requirements::default(),
        }
    }

    /// The model of one agent.
    pub fn model(&self, agent: usize) -> &Model {
        &self.models[self.agents[agent].model]
    }

    /// The model of each agent in turn.
    pub fn agent_models(&self) -> impl Iterator<Item = &Model> {
        self.agents.iter().map(|agent| &self.models[agent.model])
    }

    /// Whether every agent has a linear model, so that the loop has a nominal norm.
    pub fn has_linear_model(&self) -> bool {
        self.agent_models().all(|m| m.dynamics.nominal().is_some())
    }

    /// Whether some agent's linear model is uncertain.
    pub fn is_uncertain(&self) -> bool {
        self.agent_models().any(|m| m.dynamics.is_uncertain())
    }

    /// Whether the true loop may differ from the nominal one, by any agent or by its links.
    pub fn varies(&self) -> bool {
        let linear = self
            .agent_models()
            .all(|m| matches!(m.dynamics, super::Dynamics::Linear(_)));
        !linear || self.is_uncertain() || !self.links.are_ideal()
    }

    /// Whether the loop is linear, perhaps with delays, at each value of its parameters.
    pub(crate) fn is_linear(&self) -> bool {
        self.agent_models().all(|m| m.dynamics.is_linear())
    }

    /// Whether the loop is linear, no link may fail, and none of its parameters may vary in time. A
    /// bound for constant parameters then covers every admissible agent.
    pub fn is_time_invariant(&self) -> bool {
        !self.links.may_fail && self.agent_models().all(|m| m.dynamics.is_time_invariant())
    }

    /// Whether the loop is one known linear system, with no delays.
    pub(crate) fn is_exact(&self) -> bool {
        !self.varies()
    }

    /// Whether some agent has slopes that vary as it moves.
    fn has_varying_slopes(&self) -> bool {
        let is_used = |k: usize| self.agents.iter().any(|agent| agent.model == k);
        let mut models = self.models.iter().enumerate();
        models.any(|(k, model)| is_used(k) && model.dynamics.has_varying_slopes())
    }

    /// The stated objective, or else the one that suits the agents.
    pub fn objective(&self) -> Objective {
        let has_intervals =
            |m: &Model| matches!(m.dynamics, super::Dynamics::Equations(_)) && m.dynamics.varies();
        match self.objective {
            Some(stated) => stated,
            None if self.norm == NormKind::H2
                && self.agent_models().any(|m| m.dynamics.varies()) =>
            {
                Objective::WorstCase
            }
            None if self.norm == NormKind::H2 => Objective::Nominal,
            None if !self.has_linear_model() || self.has_varying_slopes() => Objective::Certified,
            None if self.is_uncertain() || self.agent_models().any(has_intervals) => {
                Objective::WorstCase
            }
            None => Objective::Nominal,
        }
    }

    /// The rules for one agent's controller.
    pub fn rules(&self, agent: usize) -> &ControllerRules {
        self.rules_of(self.model(agent))
    }

    pub(crate) fn rules_of<'a>(&'a self, model: &'a Model) -> &'a ControllerRules {
        model.controller.as_ref().unwrap_or(&self.controller)
    }

    /// The number of states of one agent's controller.
    pub fn controller_order(&self, agent: usize) -> usize {
        self.rules(agent).order_for(self.model(agent))
    }

    /// Whether the cost has a set-point or an integrator, or time is discrete. The paper's
    /// certificate has no place for those.
    pub(crate) fn is_beyond_paper(&self) -> bool {
        let is_beyond =
            |m: &Model| !m.tracked.is_empty() || m.weights.all().any(|w| w.integrates());
        self.time_base.is_discrete() || self.agent_models().any(is_beyond)
    }

    /// Whether some agent's controller has fixed or bounded entries, or is another's too.
    pub(crate) fn confines_controllers(&self) -> bool {
        let mut rules = self.agent_models().map(|model| self.rules_of(model));
        rules.any(|rules| rules.shared || rules.is_structured())
    }

    /// Whether one agent may send to another. An agent may always use its own signals.
    pub fn allows_link(&self, from: usize, to: usize) -> bool {
        from == to
            || match &self.links.allowed {
                AllowedLinks::All => true,
                AllowedLinks::Listed(pairs) => pairs.contains(&(from, to)),
                AllowedLinks::Radius(radius) => {
                    self.distance(from, to).is_some_and(|d| d <= *radius)
                }
            }
    }

    /// The cost of a link.
    pub fn link_cost(&self, from: usize, to: usize) -> f64 {
        self.links.costs.get(&(from, to)).copied().unwrap_or(1.0)
    }

    fn distance(&self, one: usize, other: usize) -> Option<f64> {
        let (a, b) = (
            self.agents[one].position.as_ref()?,
            self.agents[other].position.as_ref()?,
        );
        Some(
            a.iter()
                .zip(b)
                .fold(0.0, |sum, (x, y)| f64::hypot(sum, x - y)),
        )
    }
}
