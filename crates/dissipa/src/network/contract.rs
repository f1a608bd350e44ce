//! What one agent with its controller must satisfy at its ports, whatever its model.

use super::checks::{Checked, InvalidProblem, at_most, invalid, positive, require, shaped};
use super::interconnection::Bus;
use super::kinds::SupplyAgent;
use super::{Dynamics, Model, Problem, Weights, limits};
use linalg::Matrix;

/// Two values at rest are the same if they differ by at most this part, or by `REST_FLOOR`.
const SAME_REST: f64 = 1e-6;
/// A value that should be zero comes out of Newton's method as rounding.
const REST_FLOOR: f64 = 1e-9;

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

/// What a problem states of an agent's component, apart from its dynamics. A proof at the ports
/// holds for these alone.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Interior {
    /// The numbers of inputs and of outputs. They are compared first, since faer's `==` panics on
    /// matrices that differ only in their columns.
    pub sizes: (usize, usize),
    /// As in [`Model`].
    pub actuated: Vec<usize>,
    /// As in [`Model`].
    pub measured: Vec<usize>,
    /// As in [`Model`].
    pub tracked: Vec<usize>,
    /// As in [`Model`].
    pub weights: Weights,
    /// The nonzero blocks of `H` from the agent to itself.
    pub coupling: Vec<Matrix>,
    /// In seconds; `None` in continuous time.
    pub sample_time: Option<f64>,
}

impl Interior {
    /// That of a model in continuous time, with no coupling to itself.
    pub fn new(model: &Model) -> Self {
        Self {
            sizes: (model.inputs.len(), model.outputs.len()),
            actuated: model.actuated.clone(),
            measured: model.measured.clone(),
            tracked: model.tracked.clone(),
            weights: model.weights.clone(),
            coupling: Vec::new(),
            sample_time: None,
        }
    }

    /// That of one agent of a problem.
    pub(crate) fn of(problem: &Problem, agent: usize) -> Self {
        let edges = problem.coupling.iter();
        let own = edges.filter(|e| (e.from, e.to) == (agent, agent) && !e.is_zero());
        Self {
            coupling: own.map(|edge| edge.gain.clone()).collect(),
            sample_time: problem.time_base.sample_time(),
            ..Self::new(problem.model(agent))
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
    /// What the inequality is stated for.
    pub interior: Interior,
    /// The network's operating point: the value at rest of each port for which it is known.
    pub at_rest: Vec<((SignalKind, usize), f64)>,
}

impl ContractTerms {
    /// Terms with no gain, that hold for signals of any size.
    pub fn new(
        filter_poles: Vec<f64>,
        [outputs, inputs]: [Vec<(SignalKind, usize)>; 2],
        [q, s, r]: [Matrix; 3],
        interior: Interior,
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
            interior,
            at_rest: Vec::new(),
        }
    }

    /// The first port that rests elsewhere among `others`, with its value here and there.
    pub(crate) fn moved_rest(
        &self,
        others: &[((SignalKind, usize), f64)],
    ) -> Option<((SignalKind, usize), f64, f64)> {
        self.at_rest.iter().find_map(|&(port, ours)| {
            let &(_, theirs) = others.iter().find(|other| other.0 == port)?;
            let is_same = (ours - theirs).abs() <= SAME_REST * ours.abs() + REST_FLOOR;
            (!is_same).then_some((port, ours, theirs))
        })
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
        for (k, &((kind, index), value)) in self.at_rest.iter().enumerate() {
            require(
                matches!(kind, SignalKind::Input | SignalKind::Output)
                    && index < kind.place(model).1
                    && value.is_finite(),
                format_args!("{}[{k}]", key("at_rest")),
                "must be a finite value of an input or an output of the model",
            )?;
        }
        for gain in &self.interior.coupling {
            let place = key("interior.coupling");
            shaped(place, gain, self.interior.sizes, "inputs by outputs")?;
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

    /// The values at rest, as far as this model states them, of the ports by which it is coupled to
    /// others. An actuated input has none, since its controller's offset takes up any difference.
    pub(crate) fn at_rest(&self, terms: &ContractTerms) -> Vec<((SignalKind, usize), f64)> {
        let values = match &self.dynamics {
            Dynamics::Equations(agent) => agent.ports_at_rest(),
            _ => {
                return self
                    .contract()
                    .map_or(Vec::new(), |own| own.at_rest.clone());
            }
        };
        let value = |&(kind, index): &(SignalKind, usize)| {
            let values = match kind {
                SignalKind::Input if !self.actuated.contains(&index) => &values[0],
                SignalKind::Output => &values[1],
                _ => return None,
            };
            Some(((kind, index), *values.get(index)?))
        };
        let ports = terms.outputs.iter().chain(&terms.inputs);
        ports.filter_map(value).collect()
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

/// Whether signals are not those wanted, in their order. They may have new names.
pub(crate) fn are_moved(wanted: &[String], given: &[String]) -> bool {
    let is_moved = |(a, b): (&String, &String)| a != b && wanted.contains(b);
    wanted.len() != given.len() || wanted.iter().zip(given).any(is_moved)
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
        let contract = Self(problem);
        require(
            contract.terms().interior == Interior::of(&contract.0, 0),
            "models",
            "the signals, weights, coupling or sample time are not those in `contract.interior`",
        )?;
        Ok(contract)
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
        let limit = match self.terms().level {
            Some(level) => format!(", while V ≤ {level:e}"),
            None => String::new(),
        };
        format!(
            "With its controller, agent `{}` has a storage V ≥ 0 for which dV/dt < s(ports){rest}{limit}. \
             The signals are deviations from the network's operating point.",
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
            require(
                !are_moved(wanted, given),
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
        let terms = self.terms();
        if let Some(((kind, index), wanted, given)) = terms.moved_rest(&model.at_rest(terms)) {
            let name = match kind {
                SignalKind::Input => &model.inputs[index],
                _ => &model.outputs[index],
            };
            let cause = format!("`{name}` rests at {given}, but in the network at {wanted}");
            return Err(invalid(place, cause));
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
