//! From the interconnection to a graph that can be evaluated: each block gets its true dynamics.

use crate::error::Error;
use crate::graph::{Body, Delay, Gate, Graph, Node, Wire};
use crate::label::{Kind, Label};
use crate::parameters::{Parameter, Parameters, Role, linear_part};
use dissipa::analysis::AnalysisError;
use dissipa::network::interconnection::{
    BlockName, Bus, Gain, Interconnection, Link, Source, WeightKind,
};
use dissipa::network::kinds::EquationAgent;
use dissipa::network::{AntiWindup, Dynamics, Edge, Model, Plant};
use linalg::Matrix;
use lti::StateSpace;
use std::collections::BTreeMap;

#[derive(Default)]
pub(crate) struct Builder {
    pub graph: Graph,
    pub signals: Vec<(Label, Wire)>,
    pub ranges: Vec<(Wire, (f64, f64))>,
    pub limits: Vec<(Wire, (f64, f64))>,
    pub inlets: BTreeMap<Wire, Wire>,
    /// The name of the agent being wired.
    agent: String,
}

fn numbered(count: usize) -> Vec<String> {
    (0..count).map(|k| format!("x[{k}]")).collect()
}

impl Builder {
    fn node(&mut self, node: Node) -> Wire {
        self.graph.nodes.push(node);
        self.graph.nodes.len() - 1
    }

    /// Signals that are zero until something is added to them.
    fn sums(&mut self, count: usize) -> Vec<Wire> {
        (0..count)
            .map(|_| self.node(Node::Sum(Vec::new())))
            .collect()
    }

    fn add(&mut self, sum: Wire, source: Wire, gain: f64) {
        if let (Node::Sum(terms), true) = (&mut self.graph.nodes[sum], gain != 0.0) {
            terms.push((source, gain));
        }
    }

    fn add_product(&mut self, sums: &[Wire], gain: &Matrix, sources: &[Wire]) {
        for (i, &sum) in sums.iter().enumerate() {
            for (j, &source) in sources.iter().enumerate() {
                self.add(sum, source, gain[(i, j)]);
            }
        }
    }

    fn states(&mut self, count: usize) -> Vec<Wire> {
        let wires: Vec<_> = (0..count).map(|_| self.node(Node::Given)).collect();
        self.graph.states.extend(&wires);
        wires
    }

    fn delayed(&mut self, source: Wire, time: f64) -> Wire {
        let known = self
            .graph
            .delays
            .iter()
            .find(|d| (d.source, d.time) == (source, time));
        if let Some(wire) = known
            .map(|delay| delay.wire)
            .or((time == 0.0).then_some(source))
        {
            return wire;
        }
        let wire = self.node(Node::Given);
        self.graph.delays.push(Delay { source, wire, time });
        wire
    }

    /// The states and the outputs of a linear system.
    fn system(&mut self, system: &StateSpace, inputs: &[Wire]) -> (Vec<Wire>, Vec<Wire>) {
        let first = self.graph.states.len();
        let states = self.states(system.order());
        let (rates, outputs) = (self.sums(system.order()), self.sums(system.outputs()));
        self.add_product(&rates, &system.a, &states);
        self.add_product(&rates, &system.b, inputs);
        self.add_product(&outputs, &system.c, &states);
        self.add_product(&outputs, &system.d, inputs);
        self.graph.rates.extend((first..).zip(rates));
        (states, outputs)
    }

    fn label<'n>(
        &mut self,
        kind: Kind,
        names: impl IntoIterator<Item = &'n String>,
        wires: &[Wire],
    ) {
        for (name, &wire) in names.into_iter().zip(wires) {
            let (agent, name) = (self.agent.clone(), name.clone());
            self.signals.push((Label { kind, agent, name }, wire));
        }
    }

    /// The outputs of a linear system whose last `count` outputs return to its last inputs.
    fn fed_back(
        &mut self,
        (system, count): (&StateSpace, usize),
        inputs: &[Wire],
        mut through: impl FnMut(&mut Self, usize, Wire) -> Wire,
    ) -> Vec<Wire> {
        let returns = self.sums(count);
        let (states, mut outputs) = self.system(system, &[inputs, &returns].concat());
        self.label(Kind::State, &numbered(states.len()), &states);
        for (k, source) in outputs
            .split_off(outputs.len() - count)
            .into_iter()
            .enumerate()
        {
            let wire = through(self, k, source);
            self.add(returns[k], wire, 1.0);
        }
        outputs
    }

    fn equations(
        &mut self,
        agent: &EquationAgent,
        parameters: Vec<f64>,
        inputs: &[Wire],
    ) -> Result<(Vec<Wire>, Plant), Error> {
        let equations = agent.compile().map_err(AnalysisError::from)?;
        let (plant, equilibrium) = (
            equations.plant(&parameters),
            equations.equilibrium(&parameters),
        );
        let first = self.graph.states.len();
        let states = self.states(agent.states.len());
        self.label(
            Kind::State,
            agent.states.iter().map(|state| &state.name),
            &states,
        );
        let (states, mut arguments) = (first..first + states.len(), [&states, inputs].concat());
        let ranges =
            (agent.states.iter().map(|x| x.range)).chain(agent.inputs.iter().map(|u| u.range));
        for ((range, &wire), rest) in ranges.zip(&arguments).zip(&equilibrium) {
            self.ranges
                .extend(range.map(|(low, high)| (wire, (low - rest, high - rest))));
        }
        for (source, time) in equations.delays(&parameters) {
            arguments.push(self.delayed(arguments[source], time));
        }
        let body = Body {
            equations,
            parameters,
            equilibrium,
            states,
            arguments,
        };
        // Not-a-number spreads to exactly the outputs that mention an input.
        let probe = |&input: &Wire| body.at(|k| if k == input { f64::NAN } else { 0.0 }).1;
        let probes: Vec<_> = inputs.iter().map(probe).collect();
        let index = self.graph.bodies.len();
        self.graph.bodies.push(body);
        let outputs = (0..agent.outputs.len()).map(|output| {
            let reached = inputs
                .iter()
                .zip(&probes)
                .filter(|(_, probe)| probe[output].is_nan());
            let reads = reached.map(|(&input, _)| input).collect();
            self.node(Node::Equation {
                body: index,
                output,
                reads,
            })
        });
        Ok((outputs.collect(), plant))
    }

    /// The outputs of an agent, and its linearisation.
    fn dynamics(
        &mut self,
        dynamics: &Dynamics,
        parameters: &[Parameter],
        inputs: &[Wire],
    ) -> Result<(Vec<Wire>, Plant), Error> {
        let plant = match dynamics {
            Dynamics::Linear(agent) => linear_part(agent, parameters).into(),
            Dynamics::Delayed(agent) => {
                let mut plant = agent.plant(&linear_part(&agent.linear, parameters));
                for parameter in parameters {
                    if let Role::Delay(channels) = &parameter.role {
                        plant.delays[channels.clone()].fill(parameter.value);
                    }
                }
                plant
            }
            Dynamics::Sector(agent) => {
                let (system, mut all) = (
                    linear_part(&agent.linear, parameters),
                    agent.nonlinearities.clone(),
                );
                for parameter in parameters {
                    if let Role::Slope(k) = parameter.role {
                        (all[k].lower, all[k].upper) = (parameter.value, parameter.value);
                    }
                }
                let outputs = self.fed_back((&system, all.len()), inputs, |builder, k, source| {
                    builder.node(Node::Nonlinear(all[k], source))
                });
                let slopes: Vec<_> = all.iter().map(|n| n.nominal_slope()).collect();
                let closed = system.lft(&StateSpace::gain(linalg::diagonal(&slopes)));
                return Ok((outputs, closed.map_err(AnalysisError::from)?.into()));
            }
            Dynamics::Equations(agent) => {
                return self.equations(agent, parameters.iter().map(|p| p.value).collect(), inputs);
            }
            Dynamics::Supply(_) => {
                (dynamics.nominal()).ok_or_else(|| Error::NoModel(self.agent.clone()))?
            }
            // A kind that is not listed here must not be simulated as its linearisation.
            _ => return Err(Error::UnknownKind(self.agent.clone())),
        };
        let outputs = self.fed_back(
            (&plant.system, plant.delays.len()),
            inputs,
            |builder, k, source| builder.delayed(source, plant.delays[k]),
        );
        Ok((outputs, plant))
    }

    /// Feeds what the limits cut from the commands back to the controller that was added last.
    fn unwind(&mut self, anti_windup: &AntiWindup, applied: &[Wire], demanded: &[Wire]) {
        let factor = self.node(Node::Given);
        self.graph.anti_windups.push((factor, anti_windup.clone()));
        let cuts = applied.iter().zip(demanded).map(|(&applied, &demanded)| {
            let source = self.node(Node::Sum(vec![(applied, 1.0), (demanded, -1.0)]));
            self.node(Node::Scaled { source, factor })
        });
        let cuts: Vec<Wire> = cuts.collect();
        let own = &self.graph.rates[self.graph.rates.len() - anti_windup.gain.nrows()..];
        let rates: Vec<Wire> = own.iter().map(|&(_, wire)| wire).collect();
        self.add_product(&rates, &anti_windup.gain, &cuts);
    }

    /// The same signals, or zeros while the link is down.
    fn gated(&mut self, link: (usize, usize), signals: Vec<Wire>) -> Vec<Wire> {
        let factor = self.node(Node::Given);
        self.graph.gates.push(Gate { link, wire: factor });
        let scaled = |source| self.node(Node::Scaled { source, factor });
        signals.into_iter().map(scaled).collect()
    }

    /// Gives each set-point of an agent a signal, which an input can add to without a weight.
    fn set_points(&mut self, model: &Model, [readings, errors]: [&[Wire]; 2], outputs: &[Wire]) {
        for (&output, &error) in model.tracked.iter().zip(errors) {
            let inlet = self.node(Node::Given);
            let reading = model.reading_of(output).map(|k| readings[k]);
            reading
                .into_iter()
                .chain([error])
                .for_each(|sum| self.add(sum, inlet, -1.0));
            // The error is the output, then the terms of the set-point with the other sign.
            let terms = match &self.graph.nodes[error] {
                Node::Sum(terms) => terms.iter().filter(|term| term.0 != outputs[output]),
                _ => continue,
            };
            let set_point = self.node(Node::Sum(
                terms.map(|&(wire, gain)| (wire, -gain)).collect(),
            ));
            self.inlets.insert(set_point, inlet);
            self.label(Kind::SetPoint, [&model.outputs[output]], &[set_point]);
        }
    }

    /// Adds every block and every sum of the loop, and gives each agent's linearisation.
    pub fn interconnect(&mut self, parameters: &Parameters) -> Result<Vec<Plant>, Error> {
        let (problem, network) = (parameters.problem, parameters.network);
        let edges: Vec<&Edge> = network.edges().map(|(_, edge)| edge).collect();
        // A run may delay or cut a link that the problem takes as ideal.
        let links = network.edges().map(|(kind, edge)| Link::of(kind, edge));
        let lowered = Interconnection::new(problem, links.collect(), Link::is_remote);
        let lags = edges.iter().zip(&parameters.latencies);
        let lags = lags.map(|(edge, &latency)| if edge.is_zero() { 0.0 } else { latency });
        let lags: BTreeMap<_, _> = lowered.links.iter().zip(lags).collect();
        // The outputs of a block get their wires when it is built.
        let first_wire = |source: &Source| match source {
            Source::Exogenous => self.node(Node::Given),
            Source::Sum(_) => self.node(Node::Sum(Vec::new())),
            Source::Block(_) => Wire::MAX,
        };
        let mut wires: Vec<Wire> = lowered.sources.iter().map(first_wire).collect();
        // A command with limits is the one signal whose wire is not its sum.
        let sums = wires.clone();
        let saturations = match parameters.limits.ranges.is_empty() {
            true => Vec::new(),
            false => parameters
                .limits
                .resolve(problem, network)
                .map_err(Error::Setting)?,
        };
        for (agent, saturation) in saturations.iter().enumerate() {
            for (signal, &range) in lowered.bus(agent, Bus::Command).zip(&saturation.ranges) {
                if range.0.is_finite() || range.1.is_finite() {
                    wires[signal] = self.node(Node::Limited(sums[signal], range));
                    self.limits.push((sums[signal], range));
                }
            }
        }
        let mut plants = Vec::new();
        for block in &lowered.blocks {
            let inputs = &wires[block.inputs.clone()];
            let outputs = match block.name {
                BlockName::Agent(agent) => {
                    self.agent = problem.agents[agent].name.clone();
                    let dynamics = &problem.model(agent).dynamics;
                    let (outputs, plant) =
                        self.dynamics(dynamics, &parameters.agents[agent], inputs)?;
                    plants.push(plant);
                    outputs
                }
                BlockName::Controller(agent) => {
                    let (states, outputs) = self.system(&network.controllers[agent], inputs);
                    self.label(Kind::Controller, &numbered(states.len()), &states);
                    let limited = saturations.get(agent).filter(|own| own.is_limited());
                    if let Some(anti_windup) = limited.and_then(|own| own.anti_windup.as_ref()) {
                        let commands = lowered.bus(agent, Bus::Command);
                        self.unwind(anti_windup, &wires[commands.clone()], &sums[commands]);
                    }
                    outputs
                }
                BlockName::Weight(agent, kind, k) => {
                    let weight = problem.weights(agent, kind)[k].system();
                    self.system(&weight, inputs).1
                }
                BlockName::Delay(link) => {
                    // Links that send one signal with one latency share its history.
                    let sent = block.inputs.clone().flat_map(|sum| lowered.terms(sum));
                    let late = sent
                        .map(|&(_, source)| self.delayed(wires[source], lags[&link]))
                        .collect();
                    match parameters.outages.affect((link.from, link.to)) {
                        true => self.gated((link.from, link.to), late),
                        false => late,
                    }
                }
            };
            wires[block.outputs.clone()].copy_from_slice(&outputs);
        }
        for (signal, name) in lowered.names.iter().enumerate() {
            for &(gain, source) in lowered.terms(signal) {
                let gain = match gain {
                    Gain::Fixed(value) => value,
                    Gain::Link { link, row, column } => edges[link].gain[(row, column)],
                };
                self.add(sums[signal], wires[source], gain);
            }
            if let Some((kind, port)) = shown(problem.model(name.agent), name.bus, name.index) {
                self.agent = problem.agents[name.agent].name.clone();
                self.label(kind, [port], &wires[signal..=signal]);
                if kind == Kind::Command && wires[signal] != sums[signal] {
                    self.label(Kind::Demand, [port], &sums[signal..=signal]);
                }
            }
        }
        for (agent, model) in problem.agent_models().enumerate() {
            let [readings, errors, outputs] =
                [Bus::Reading, Bus::Error, Bus::Output].map(|bus| &wires[lowered.bus(agent, bus)]);
            self.agent = problem.agents[agent].name.clone();
            self.set_points(model, [readings, errors], outputs);
        }
        Ok(plants)
    }
}

/// The kind and the name under which users see a signal, if they do.
fn shown(model: &Model, bus: Bus, k: usize) -> Option<(Kind, &String)> {
    let driven = || &model.inputs[model.actuated[k]];
    let tracked = || &model.outputs[model.tracked[k]];
    Some(match bus {
        Bus::Input => (Kind::Input, &model.inputs[k]),
        Bus::Output => (Kind::Output, &model.outputs[k]),
        Bus::Command => (Kind::Command, driven()),
        Bus::Exogenous(WeightKind::Disturbance) => (Kind::Disturbance, &model.inputs[k]),
        Bus::Exogenous(WeightKind::Noise) => (Kind::Noise, &model.outputs[model.measured[k]]),
        Bus::Weighted(WeightKind::Output) => (Kind::WeightedOutput, &model.outputs[k]),
        Bus::Weighted(WeightKind::Control) => (Kind::WeightedCommand, driven()),
        Bus::Exogenous(WeightKind::Reference) => (Kind::Reference, tracked()),
        Bus::Error => (Kind::Error, tracked()),
        Bus::Weighted(WeightKind::Error) => (Kind::WeightedError, tracked()),
        _ => return None,
    })
}
