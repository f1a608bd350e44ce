//! One choice of everything that a problem leaves uncertain.

use crate::error::{Error, require};
use crate::label::matches;
use crate::outages::Outages;
use dissipa::analysis::{AnalysisError, WorstCase};
use dissipa::network::kinds::{Characteristic, DelayedAgent};
use dissipa::network::{
    ActuatorLimits, ControllerNetwork, Dynamics, LinearAgent, Problem, Uncertainty,
};
use linalg::Matrix;
use lti::StateSpace;
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use std::ops::Range;

/// No step is longer than a delay, so a drawn delay below this share of its bound becomes zero.
const SHORTEST_DELAY: f64 = 0.02;
/// A delay is a whole number of samples if it is this near to one, relatively.
const WHOLE: f64 = 1e-9;

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Role {
    /// The weight of a vertex; the nominal model has what the others leave.
    Vertex(usize),
    /// `(matrix, row, column)` of the linear part.
    Entry(usize, usize, usize),
    /// The gain that stands in for a nonlinearity with no graph.
    Slope(usize),
    /// Of these channels of the agent's plant, or with none a delay in its equations.
    Delay(Range<usize>),
    /// A parameter of the equations.
    Constant,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Parameter {
    name: String,
    pub role: Role,
    pub value: f64,
    range: (f64, f64),
}

impl Parameter {
    fn new(name: String, role: Role, value: f64, (one, other): (f64, f64)) -> Self {
        Self {
            name,
            role,
            value,
            range: (one.min(other), one.max(other)),
        }
    }

    fn is_vertex(&self) -> bool {
        matches!(self.role, Role::Vertex(_))
    }

    /// Takes a value that was drawn or found, as opposed to given.
    fn settle(&mut self, value: f64, sample_time: Option<f64>) {
        let (low, high) = self.range;
        self.value = match self.role {
            Role::Delay(_) => drawn_delay(value, high, sample_time),
            _ => value,
        }
        .clamp(low, high);
    }
}

fn drawn_delay(delay: f64, bound: f64, sample_time: Option<f64>) -> f64 {
    match sample_time {
        Some(step) => ((delay / step).round() * step).min(bound),
        None if delay < SHORTEST_DELAY * bound => 0.0,
        None => delay,
    }
}

/// In discrete time, refuses a delay that is not a whole number of samples.
fn check_whole(delay: f64, sample_time: Option<f64>) -> Result<(), Error> {
    let Some((step, samples)) = sample_time.map(|step| (step, delay / step)) else {
        return Ok(());
    };
    require(
        (samples - samples.round()).abs() <= WHOLE * samples,
        format_args!("a delay of {delay} s is not a whole number of samples of {step} s"),
    )
}

fn matrices(system: &StateSpace) -> [&Matrix; 4] {
    [&system.a, &system.b, &system.c, &system.d]
}

fn of_linear(agent: &LinearAgent) -> Vec<Parameter> {
    let mut all = Vec::new();
    if let Uncertainty::Vertices(vertices) = &agent.uncertainty {
        let weight = |k| Parameter::new(format!("vertices[{k}]"), Role::Vertex(k), 0.0, (0.0, 1.0));
        all.extend((0..vertices.len()).map(weight));
    }
    if let Uncertainty::Relative(fractions) = &agent.uncertainty {
        for (which, matrix) in matrices(&agent.nominal).into_iter().enumerate() {
            for (i, j) in (0..matrix.nrows()).flat_map(|i| (0..matrix.ncols()).map(move |j| (i, j)))
            {
                let (value, fraction) = (matrix[(i, j)], fractions[which]);
                let range = (value * (1.0 - fraction), value * (1.0 + fraction));
                if range.0 != range.1 {
                    let name = format!("{}[{i},{j}]", ["A", "B", "C", "D"][which]);
                    all.push(Parameter::new(name, Role::Entry(which, i, j), value, range));
                }
            }
        }
    }
    all
}

/// In the order of the channels of [`DelayedAgent::plant`].
fn of_delays(agent: &DelayedAgent) -> Vec<Parameter> {
    let (mut all, mut channel) = (Vec::new(), 0);
    let mut add = |name: String, bound: f64, width: usize| {
        all.push(Parameter::new(
            name,
            Role::Delay(channel..channel + width),
            bound,
            (0.0, bound),
        ));
        channel += width;
    };
    for (side, bounds) in [
        ("input", &agent.input_delays),
        ("output", &agent.output_delays),
    ] {
        for (port, &bound) in bounds.iter().enumerate().filter(|(_, bound)| **bound > 0.0) {
            add(format!("delay of {side} {port}"), bound, 1);
        }
    }
    let terms = agent.state_delays.iter().map(|term| {
        let read = term
            .matrix
            .col_iter()
            .filter(|column| column.iter().any(|&x| x != 0.0));
        (term.delay, read.count())
    });
    for (k, (bound, width)) in terms.filter(|&(_, width)| width > 0).enumerate() {
        add(format!("state delay {k}"), bound, width);
    }
    all
}

/// `None` for a kind of agent that is not known here.
fn of_dynamics(dynamics: &Dynamics) -> Option<Vec<Parameter>> {
    Some(match dynamics {
        Dynamics::Linear(agent) => of_linear(agent),
        Dynamics::Delayed(agent) => [of_linear(&agent.linear), of_delays(agent)].concat(),
        Dynamics::Sector(agent) => {
            let all = agent.nonlinearities.iter().enumerate();
            let slopes = all.filter(|(_, n)| n.characteristic == Characteristic::Unspecified);
            let slopes = slopes.map(|(k, n)| {
                let (name, range) = (format!("slope[{k}]"), (n.lower, n.upper));
                Parameter::new(name, Role::Slope(k), n.nominal_slope(), range)
            });
            of_linear(&agent.linear).into_iter().chain(slopes).collect()
        }
        Dynamics::Equations(agent) => {
            let equations = agent.compile();
            let delays_at = |k: usize, value: f64| {
                let mut values = agent.nominal_parameters();
                values[k] = value;
                equations.as_ref().map(|e| e.delays(&values)).ok()
            };
            let all = agent.parameters.iter().enumerate();
            all.map(|(k, p)| {
                let sets_delay = delays_at(k, p.range.0) != delays_at(k, p.range.1);
                let role = if sets_delay && p.range.0 >= 0.0 {
                    Role::Delay(0..0)
                } else {
                    Role::Constant
                };
                Parameter::new(p.name.clone(), role, p.nominal, p.range)
            })
            .collect()
        }
        Dynamics::Supply(_) => Vec::new(),
        _ => return None,
    })
}

/// The linear part of an agent at these parameters.
pub(crate) fn linear_part(agent: &LinearAgent, parameters: &[Parameter]) -> StateSpace {
    let mut system = agent.nominal.clone();
    let mut parts = [&mut system.a, &mut system.b, &mut system.c, &mut system.d];
    for parameter in parameters {
        match (&parameter.role, &agent.uncertainty) {
            (&Role::Entry(which, i, j), _) => parts[which][(i, j)] = parameter.value,
            (&Role::Vertex(k), Uncertainty::Vertices(vertices)) => {
                let ends = matrices(&vertices[k])
                    .into_iter()
                    .zip(matrices(&agent.nominal));
                for (part, (vertex, nominal)) in parts.iter_mut().zip(ends) {
                    **part += (vertex - nominal) * parameter.value;
                }
            }
            _ => {}
        }
    }
    system
}

fn vertex_weight(parameters: &[Parameter]) -> f64 {
    parameters
        .iter()
        .filter(|p| p.is_vertex())
        .map(|p| p.value)
        .sum()
}

/// The value of every uncertain parameter, the delay and the outages of every link, and the limits
/// of the actuators.
#[derive(Clone, Debug, PartialEq)]
pub struct Parameters<'a> {
    pub(crate) problem: &'a Problem,
    pub(crate) network: &'a ControllerNetwork,
    pub(crate) agents: Vec<Vec<Parameter>>,
    /// One per entry of [`ControllerNetwork::edges`]. An agent's own blocks ignore theirs.
    pub(crate) latencies: Vec<f64>,
    pub(crate) outages: Outages,
    pub(crate) limits: ActuatorLimits,
}

impl<'a> Parameters<'a> {
    /// The nominal models, with every delay at its bound.
    pub fn nominal(problem: &'a Problem, network: &'a ControllerNetwork) -> Result<Self, Error> {
        problem.validate().map_err(AnalysisError::from)?;
        let mut agents = problem.agents.iter().zip(problem.agent_models());
        if let Some((agent, _)) = agents.find(|(_, model)| model.dynamics.nominal().is_none()) {
            return Err(Error::NoModel(agent.name.clone()));
        }
        let agents = problem
            .agents
            .iter()
            .zip(problem.agent_models())
            .map(|(agent, model)| {
                of_dynamics(&model.dynamics).ok_or_else(|| Error::UnknownKind(agent.name.clone()))
            });
        Ok(Self {
            problem,
            network,
            agents: agents.collect::<Result<_, _>>()?,
            outages: Outages::default(),
            limits: ActuatorLimits::default(),
            latencies: vec![problem.links.latency; network.edges().count()],
        })
    }

    /// Draws each interval, the weights of the vertices and each link's delay uniformly.
    pub fn draw(&mut self, seed: u64) {
        let mut random = ChaCha8Rng::seed_from_u64(seed);
        // The lowest streams are left to signals.
        random.set_stream(u64::MAX);
        let step = self.problem.time_base.sample_time();
        for agent in &mut self.agents {
            let mut left = agent.iter().filter(|p| p.is_vertex()).count() as f64;
            let mut unspent = 1.0;
            for parameter in agent {
                let ((low, high), share) = (parameter.range, random.random::<f64>());
                if parameter.is_vertex() {
                    // Breaking a stick this way is uniform on the simplex.
                    parameter.value = unspent * (1.0 - share.powf(left.recip()));
                    (unspent, left) = (unspent - parameter.value, left - 1.0);
                } else {
                    parameter.settle(low + share * (high - low), step);
                }
            }
        }
        let bound = self.problem.links.latency;
        self.latencies
            .fill_with(|| drawn_delay(bound * random.random::<f64>(), bound, step));
    }

    /// Takes the parameters that a search of the same loop found. A nonlinearity with a graph keeps it.
    pub fn adopt(&mut self, worst: &WorstCase) {
        let step = self.problem.time_base.sample_time();
        for (agent, values) in self.agents.iter_mut().zip(&worst.values) {
            for parameter in agent.iter_mut() {
                if let Some(&(_, value)) = values.iter().find(|(name, _)| *name == parameter.name) {
                    parameter.settle(value, step);
                }
            }
            let total = vertex_weight(agent).max(1.0);
            agent
                .iter_mut()
                .filter(|p| p.is_vertex())
                .for_each(|p| p.value /= total);
        }
        self.latencies.fill(match step {
            Some(_) => drawn_delay(worst.latency, self.problem.links.latency, step),
            None => worst.latency,
        });
    }

    /// Sets the parameter `agent.name`, or `name` in every agent that has it. The value may lie
    /// outside its range; see [`Parameters::outside`].
    pub fn set(&mut self, pattern: &str, value: f64) -> Result<(), Error> {
        require(
            value.is_finite(),
            format_args!("`{pattern}` must be finite"),
        )?;
        let mut found = false;
        for (agent, parameters) in self.problem.agents.iter().zip(&mut self.agents) {
            let named = |p: &&mut Parameter| {
                pattern.ends_with(&p.name) && matches(pattern, &[&agent.name, &p.name])
            };
            for parameter in parameters.iter_mut().filter(named) {
                let is_delay = matches!(parameter.role, Role::Delay(_));
                require(value >= 0.0 || !is_delay, "a delay cannot be negative")?;
                check_whole(
                    value,
                    self.problem.time_base.sample_time().filter(|_| is_delay),
                )?;
                (parameter.value, found) = (value, true);
            }
        }
        found.then_some(()).ok_or_else(|| Error::Unknown {
            what: "parameter",
            pattern: pattern.into(),
            known: self.values().into_iter().map(|(name, _)| name).collect(),
        })
    }

    /// Gives every link this delay, in seconds.
    pub fn set_latency(&mut self, latency: f64) -> Result<(), Error> {
        require(
            (0.0..f64::INFINITY).contains(&latency),
            "the latency must be zero or more seconds",
        )?;
        check_whole(latency, self.problem.time_base.sample_time())?;
        self.latencies.fill(latency);
        Ok(())
    }

    /// Limits the actuators. A controller with integrators then has anti-windup.
    pub fn set_limits(&mut self, limits: ActuatorLimits) {
        self.limits = limits;
    }

    fn named(&self) -> impl Iterator<Item = (String, &Parameter)> {
        let agents = self.problem.agents.iter().zip(&self.agents);
        agents.flat_map(|(agent, all)| {
            all.iter()
                .map(|p| (format!("{}.{}", agent.name, p.name), p))
        })
    }

    /// Each parameter, as `agent.name`, with its value.
    pub fn values(&self) -> Vec<(String, f64)> {
        self.named()
            .map(|(name, parameter)| (name, parameter.value))
            .collect()
    }

    /// The longest delay of any link, in seconds.
    pub fn latency(&self) -> f64 {
        let blocks = self.network.edges().zip(&self.latencies);
        let remote = blocks.filter(|((_, edge), _)| edge.from != edge.to && !edge.is_zero());
        remote.fold(0.0, |longest, (_, &latency)| longest.max(latency))
    }

    /// The names of those that lie outside the problem's ranges, where no certificate applies.
    pub fn outside(&self) -> Vec<String> {
        // A user who types the end of a range may miss it by a rounding.
        let slack = |end: f64| 4.0 * f64::EPSILON * end.abs();
        let strays = self.named().filter(|(_, p)| {
            p.value < p.range.0 - slack(p.range.0) || p.value > p.range.1 + slack(p.range.1)
        });
        let mut names: Vec<_> = strays.map(|(name, _)| name).collect();
        for (agent, parameters) in self.problem.agents.iter().zip(&self.agents) {
            if vertex_weight(parameters) > 1.0 + 1e-12 {
                names.push(format!("the sum of {}.vertices", agent.name));
            }
        }
        if self.latency() > self.problem.links.latency {
            names.push("the latency".into());
        }
        if !self.outages.is_empty() && !self.problem.links.may_fail {
            names.push("an outage of a link, without `links.may_fail`,".into());
        }
        names
    }
}
