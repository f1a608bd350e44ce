//! The graph of each kind of agent, with its weights and its controller.

use crate::error::Error;
use crate::graph::{Body, Delay, Graph, Node, Wire};
use crate::label::{Kind, Label};
use crate::parameters::{Parameter, Role, linear_part};
use dissipa::analysis::AnalysisError;
use dissipa::network::kinds::EquationAgent;
use dissipa::network::{Dynamics, Edge, Model, Plant, Weight};
use linalg::Matrix;
use lti::StateSpace;

/// One agent's signals, as the others see them.
pub(crate) struct Ports {
    pub inputs: Vec<Wire>,
    pub outputs: Vec<Wire>,
    pub readings: Vec<Wire>,
    pub controller_inputs: Vec<Wire>,
    pub controller_outputs: Vec<Wire>,
    pub commands: Vec<Wire>,
}

#[derive(Default)]
pub(crate) struct Builder {
    pub graph: Graph,
    pub signals: Vec<(Label, Wire)>,
    pub ranges: Vec<(Wire, (f64, f64))>,
    /// The name of the agent being wired.
    pub agent: String,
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

    pub fn add_product(&mut self, sums: &[Wire], gain: &Matrix, sources: &[Wire]) {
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
        let (plant, rest) = (
            equations.linearise(&parameters),
            equations.equilibrium(&parameters),
        );
        let first = self.graph.states.len();
        let states = self.states(agent.states.len());
        self.label(
            Kind::State,
            agent.states.iter().map(|state| &state.name),
            &states,
        );
        for ((state, &wire), rest) in agent.states.iter().zip(&states).zip(rest) {
            self.ranges.extend(
                state
                    .range
                    .map(|(low, high)| (wire, (low - rest, high - rest))),
            );
        }
        let (states, arguments) = (first..first + states.len(), [&states, inputs].concat());
        let body = Body {
            equations,
            parameters,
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
        Ok((outputs.collect(), plant.into()))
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
            other => other
                .nominal()
                .ok_or_else(|| Error::NoModel(self.agent.clone()))?,
        };
        let outputs = self.fed_back(
            (&plant.system, plant.delays.len()),
            inputs,
            |builder, k, source| builder.delayed(source, plant.delays[k]),
        );
        Ok((outputs, plant))
    }

    /// Adds an entry of `w` to each of the `ports`, or takes an entry of `z` from it.
    fn weigh(&mut self, kind: Kind, weights: &[Weight], names: &[String], ports: &[Wire]) {
        for ((weight, name), &port) in weights.iter().zip(names).zip(ports) {
            if weight.is_dropped() {
                continue;
            }
            let source = if kind.is_source() {
                self.node(Node::Given)
            } else {
                port
            };
            let weighted = self.system(&weight.system(), &[source]).1[0];
            if kind.is_source() {
                self.add(port, weighted, 1.0);
            }
            self.label(
                kind,
                [name],
                &[if kind.is_source() { source } else { weighted }],
            );
        }
    }

    pub fn agent(
        &mut self,
        model: &Model,
        parameters: &[Parameter],
        controller: &StateSpace,
    ) -> Result<(Ports, Plant), Error> {
        let inputs = self.sums(model.inputs.len());
        let (outputs, plant) = self.dynamics(&model.dynamics, parameters, &inputs)?;
        let (readings, commands) = (
            self.sums(model.measured.len()),
            self.sums(model.actuated.len()),
        );
        for (&reading, &port) in readings.iter().zip(&model.measured) {
            self.add(reading, outputs[port], 1.0);
        }
        for (&command, &port) in commands.iter().zip(&model.actuated) {
            self.add(inputs[port], command, 1.0);
        }
        let controller_inputs = self.sums(readings.len());
        let (states, controller_outputs) = self.system(controller, &controller_inputs);

        let pick = |names: &[String], ports: &[usize]| -> Vec<String> {
            ports.iter().map(|&port| names[port].clone()).collect()
        };
        let (driven, read) = (
            pick(&model.inputs, &model.actuated),
            pick(&model.outputs, &model.measured),
        );
        self.label(Kind::Input, &model.inputs, &inputs);
        self.label(Kind::Output, &model.outputs, &outputs);
        self.label(Kind::Command, &driven, &commands);
        self.label(Kind::Controller, &numbered(states.len()), &states);
        self.weigh(
            Kind::Disturbance,
            &model.weights.disturbance,
            &model.inputs,
            &inputs,
        );
        self.weigh(Kind::Noise, &model.weights.noise, &read, &readings);
        self.weigh(
            Kind::WeightedOutput,
            &model.weights.output,
            &model.outputs,
            &outputs,
        );
        self.weigh(
            Kind::WeightedCommand,
            &model.weights.control,
            &driven,
            &commands,
        );
        let ports = Ports {
            inputs,
            outputs,
            readings,
            controller_inputs,
            controller_outputs,
            commands,
        };
        Ok((ports, plant))
    }

    pub fn link(&mut self, edge: &Edge, latency: f64, sent: &[Wire], received: &[Wire]) {
        let latency = if edge.from == edge.to || edge.is_zero() {
            0.0
        } else {
            latency
        };
        let arrived: Vec<_> = sent
            .iter()
            .map(|&wire| self.delayed(wire, latency))
            .collect();
        self.add_product(received, &edge.gain, &arrived);
    }
}
