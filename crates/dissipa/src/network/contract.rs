//! What one agent with its controller must satisfy at its ports, whatever its model.

use super::checks::{Checked, InvalidProblem, at_most, invalid, positive, require, shaped};
use super::interconnection::Bus;
use super::kinds::SupplyAgent;
use super::{Dynamics, Model, Problem, limits};
use linalg::Matrix;

/// One of an agent's vectors of signals.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum SignalKind {
    /// `u`.
    Input,
    /// `y`.
    Output,
    /// The measured outputs, with their noise.
    Reading,
    /// `û`: the sum of the readings that the controller receives.
    ControllerInput,
    /// `ŷ`.
    ControllerOutput,
    /// `c`: the sum of the controllers' outputs that the actuators receive.
    Command,
}

impl SignalKind {
    /// The same vector in the interconnection.
    pub(crate) fn bus(self) -> Bus {
        match self {
            Self::Input => Bus::Input,
            Self::Output => Bus::Output,
            Self::Reading => Bus::Reading,
            Self::ControllerInput => Bus::ControllerInput,
            Self::ControllerOutput => Bus::ControllerOutput,
            Self::Command => Bus::Command,
        }
    }

    /// Whether it is a sum that other agents can add to, and its length.
    fn place(self, model: &Model) -> (bool, usize) {
        match self {
            Self::Input => (true, model.inputs.len()),
            Self::Output => (false, model.outputs.len()),
            Self::Reading => (false, model.measured.len()),
            Self::ControllerInput => (true, model.measured.len()),
            Self::ControllerOutput => (false, model.actuated.len()),
            Self::Command => (true, model.actuated.len()),
        }
    }
}

/// The inequality `s(ports) + gain² w'w - z'z > dV/dt`, for some storage `V ≥ 0` of an agent with
/// its controller, its weights and its coupling to itself.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct ContractTerms {
    /// The supply weighs each port, and then its copy through `a/(s+a)` for each of these poles.
    pub filter_poles: Vec<f64>,
    /// The signals that the rest of the network receives, each by its vector and its index.
    pub outputs: Vec<(SignalKind, usize)>,
    /// The sums that the rest of the network adds to. Each port is the part that it adds.
    pub inputs: Vec<(SignalKind, usize)>,
    /// Outputs by outputs, in `s = y'Qy + 2y'Su + u'Ru`.
    pub q: Matrix,
    /// Outputs by inputs.
    pub s: Matrix,
    /// Inputs by inputs.
    pub r: Matrix,
    /// The network's certified bound. With none, `w` and `z` take no part.
    pub gain: Option<f64>,
    /// If the agent's model has ranges: the inequality holds only while `V` is at most this.
    pub level: Option<f64>,
}

impl ContractTerms {
    /// Terms with no gain, that hold for signals of any size.
    pub fn new(
        filter_poles: Vec<f64>,
        [outputs, inputs]: [Vec<(SignalKind, usize)>; 2],
        [q, s, r]: [Matrix; 3],
    ) -> Self {
        Self {
            filter_poles,
            outputs,
            inputs,
            q,
            s,
            r,
            gain: None,
            level: None,
        }
    }

    /// `place` is the key path of the model, whose signals have been checked.
    pub(super) fn validate(&self, place: &str, model: &Model) -> Checked {
        let key = |name: &str| format!("{place}.contract.{name}");
        let poles = &self.filter_poles;
        at_most(
            key("filter_poles"),
            poles.len(),
            limits::FILTER_POLES,
            "poles",
        )?;
        for (name, numbers) in [
            ("filter_poles", &poles[..]),
            ("gain", self.gain.as_slice()),
            ("level", self.level.as_slice()),
        ] {
            numbers.iter().try_for_each(|&x| positive(key(name), x))?;
        }
        for (name, ports, are_sums) in [
            ("outputs", &self.outputs, false),
            ("inputs", &self.inputs, true),
        ] {
            for (k, port @ &(kind, index)) in ports.iter().enumerate() {
                let (is_sum, length) = kind.place(model);
                require(
                    is_sum == are_sums && index < length && !ports[..k].contains(port),
                    format_args!("{}[{k}]", key(name)),
                    "is no such signal of the model, or is listed twice",
                )?;
            }
        }
        let [outputs, inputs] = [&self.outputs, &self.inputs].map(|p| p.len() * (1 + poles.len()));
        let meaning = "the ports, with a copy per filter pole";
        shaped(key("Q"), &self.q, (outputs, outputs), meaning)?;
        shaped(key("S"), &self.s, (outputs, inputs), meaning)?;
        shaped(key("R"), &self.r, (inputs, inputs), meaning)
    }
}

impl Model {
    /// The terms, if they are all that is known of this model and its controller.
    pub fn contract(&self) -> Option<&ContractTerms> {
        match &self.dynamics {
            Dynamics::Supply(agent) => agent.contract.as_deref(),
            _ => None,
        }
    }

    /// The same signals and weights, with nothing but these terms known of what joins them.
    pub(crate) fn under(&self, name: &str, terms: ContractTerms) -> Self {
        let mut agent = SupplyAgent::new(self.inputs.len(), self.outputs.len(), Vec::new());
        agent.contract = Some(terms.into());
        Self {
            name: name.into(),
            dynamics: Dynamics::Supply(agent),
            ..self.clone()
        }
    }

    /// The same ports and weights, around the dynamics and the names of `other`.
    fn around(&self, other: &Self) -> Self {
        Self {
            name: other.name.clone(),
            dynamics: other.dynamics.clone(),
            inputs: other.inputs.clone(),
            outputs: other.outputs.clone(),
            ..self.clone()
        }
    }
}

/// One agent's place in a network: its signals, its weights and its terms. It has no other agent's.
#[derive(Clone, Debug, PartialEq)]
pub struct Contract(Problem);

impl Contract {
    /// From a problem whose one agent is known by its terms.
    pub fn new(problem: Problem) -> Result<Self, InvalidProblem> {
        problem.validate()?;
        let is_alone = problem.agents.len() == 1 && problem.models.len() == 1;
        require(is_alone, "agents", "a contract has one agent and one model")?;
        let has_terms = problem.model(0).contract().is_some();
        require(has_terms, "models", "the model has no `contract`")?;
        let has_rules = problem.models[0].controller.is_some();
        require(
            !has_rules,
            "models",
            "a contract's rules belong in its own `controller`",
        )?;
        Ok(Self(problem))
    }

    /// The agent on its own, with the network's rules for its controller.
    pub fn problem(&self) -> &Problem {
        &self.0
    }

    /// The agent's name in the network.
    pub fn agent(&self) -> &str {
        &self.0.agents[0].name
    }

    /// The inequality.
    pub fn terms(&self) -> &ContractTerms {
        let terms = self.0.model(0).contract();
        terms.expect("a contract's model has terms")
    }

    /// The same with other terms for the same ports.
    pub(crate) fn with_terms(&self, terms: ContractTerms) -> Self {
        let (mut problem, model) = (self.0.clone(), self.0.model(0));
        problem.models[0] = model.under(&model.name, terms);
        Self(problem)
    }

    /// The inequality in words.
    pub fn statement(&self) -> String {
        let rest = match self.terms().gain {
            Some(gain) => format!(" + {gain}² w'w - z'z"),
            None => String::new(),
        };
        format!(
            "With its controller, agent `{}` has a storage V ≥ 0 for which dV/dt < s(ports){rest}.",
            self.agent()
        )
    }

    /// The agent on its own, with the dynamics of one agent of a valid problem. Its weights are the
    /// contract's.
    pub(crate) fn filled(&self, given: &Problem, agent: usize) -> Result<Problem, InvalidProblem> {
        let model = given.model(agent);
        require(
            given.time_base == self.0.time_base,
            format_args!("models.{}", model.name),
            "its sample time is not that of the contract",
        )?;
        let (own, place) = (self.0.model(0), format!("models.{}", model.name));
        if model.contract().is_some() {
            return Err(invalid(
                place,
                "is a contract itself, but a model is needed",
            ));
        }
        for (key, wanted, given, ports_key, ports, given_ports) in [
            (
                "inputs",
                &own.inputs,
                &model.inputs,
                "actuated",
                &own.actuated,
                &model.actuated,
            ),
            (
                "outputs",
                &own.outputs,
                &model.outputs,
                "measured",
                &own.measured,
                &model.measured,
            ),
        ] {
            let is_moved = |(a, b): (&String, &String)| a != b && wanted.contains(b);
            require(
                wanted.len() == given.len() && !wanted.iter().zip(given).any(is_moved),
                format_args!("{place}.{key}"),
                format_args!("the contract has the {key} {wanted:?}, in this order"),
            )?;
            let names: Vec<&String> = ports.iter().map(|&port| &given[port]).collect();
            require(
                ports == given_ports,
                format_args!("{place}.{ports_key}"),
                format_args!("must be {names:?}, as in the contract"),
            )?;
        }
        let mut problem = self.0.clone();
        problem.models[0] = own.around(model);
        problem.validate().map(|()| problem)
    }

    /// Whether a problem is this one with some model in the place of the terms. Only the controller's
    /// order and the limit on its poles may differ.
    pub(crate) fn is_filled_by(&self, problem: &Problem) -> bool {
        let same = |filled: Problem| {
            let mut plain = problem.clone();
            (plain.name, plain.objective) = (filled.name.clone(), filled.objective);
            plain.controller.order = filled.controller.order;
            plain.controller.max_pole = filled.controller.max_pole;
            plain == filled
        };
        problem.agents.len() == 1 && self.filled(problem, 0).is_ok_and(same)
    }
}

impl Problem {
    /// The first agent that is known only by its contract.
    pub fn unseen_agent(&self) -> Option<usize> {
        (0..self.agents.len()).find(|&agent| self.model(agent).contract().is_some())
    }
}
