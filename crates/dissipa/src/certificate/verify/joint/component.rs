//! The dissipation inequality of agents whose own loops are closed.
//!
//! Every signal first gets a variable of its own, and an equation. Those that are not cut are then
//! eliminated, one after the other, which leaves the variables of the inequality.

use super::routing::{Routing, width};
use crate::certificate::verify::ball::Ball;
use crate::certificate::verify::component::{Entry, Multipliers, Signals};
use crate::certificate::verify::kinds::{self, Inclusion};
use crate::certificate::verify::network::realise_cost;
use crate::certificate::verify::polytope::{Vertex, Vertices};
use crate::certificate::verify::rows::{Row, Rows, Variables, combine};
use crate::certificate::verify::structure::fits;
use crate::certificate::verify::verdict::{Judged, Ledger, Rejection};
use crate::certificate::{JointComponent, Port, Proof, SignalKind};
use crate::network::interconnection::WeightKind;
use crate::network::{Model, Problem, TimeBase, limits};
use lti::StateSpace;
use std::collections::BTreeMap;

const KINDS: [SignalKind; 6] = [
    SignalKind::Input,
    SignalKind::Output,
    SignalKind::Reading,
    SignalKind::ControllerInput,
    SignalKind::ControllerOutput,
    SignalKind::Command,
];

/// One agent within a component.
struct Member {
    agent: usize,
    vertices: Vertices,
    /// The place of its first state among the component's.
    first_state: usize,
}

/// A component before its signals are eliminated. All rows are in terms of `variables`.
pub(super) struct Closed<'a> {
    layout: &'a JointComponent,
    time: TimeBase,
    variables: Variables,
    /// The variable of each signal.
    signals: BTreeMap<Port, usize>,
    /// What each signal's variable equals. An agent's outputs are those at its first vertex.
    equations: BTreeMap<usize, Row>,
    members: Vec<Member>,
    states: Rows,
    /// An agent's rates are those at its first vertex.
    rates: Rows,
    /// The input ports, the entries of `w`, the agents' hidden signals, and `z`.
    inputs: Rows,
    disturbances: Rows,
    hidden: Rows,
    costs: Rows,
}

impl<'a> Closed<'a> {
    /// Component `index`, with its weights if the gain is `bounded`.
    pub fn new(
        routing: &Routing<'a>,
        index: usize,
        (proof, place): (&Proof, &str),
        bounded: bool,
        ledger: &mut Ledger,
    ) -> Judged<Self> {
        let (layout, system) = (&routing.components[index], routing.system);
        // The equations below grow with the square of each member's order, so this comes first.
        let order = |&agent: &usize| {
            system.problem.model(agent).dynamics.order()
                + system.controller.controllers[agent].order()
        };
        let (states, limit) = (
            layout.agents.iter().map(order).sum::<usize>(),
            limits::INEQUALITY_ORDER,
        );
        if states > limit {
            let cause = format!("a component has {states} states; the limit is {limit}");
            return Err(Rejection::malformed(place, cause));
        }
        let mut closed = Self {
            layout,
            time: system.problem.time_base,
            variables: Variables::default(),
            signals: BTreeMap::new(),
            equations: BTreeMap::new(),
            members: Vec::new(),
            states: Rows::default(),
            rates: Rows::default(),
            inputs: Rows::default(),
            disturbances: Rows::default(),
            hidden: Rows::default(),
            costs: Rows::default(),
        };
        for &agent in &layout.agents {
            let model = system.problem.model(agent);
            closed.add_signals(agent, model);
            let place = format!("{place}.agents[{agent}]");
            let mut multipliers = Multipliers::new(&place, &proof.agents[agent], ledger);
            closed.add_agent(agent, (model, system.poles), &mut multipliers)?;
            let has_slack = agent == layout.agents[0] && !layout.cuts.is_empty();
            multipliers.finish(if has_slack { &["slack"] } else { &[] })?;
            let controller_states =
                closed.add_controller(agent, &system.controller.controllers[agent]);
            if bounded {
                closed.add_weights(system.problem, agent, &controller_states);
            }
        }
        for branch in &routing.inner[index] {
            closed.add(branch.to, branch.gain, &closed.signal(branch.from));
        }
        closed.inputs = closed.variables.take(layout.inputs.len());
        for (&port, value) in layout.inputs.iter().zip(&closed.inputs.0.clone()) {
            closed.add(port, 1.0.into(), value);
        }
        Ok(closed)
    }

    /// The place of each agent's first state in the storage.
    pub fn first_states(&self) -> impl Iterator<Item = usize> {
        self.members.iter().map(|member| member.first_state)
    }

    fn signal(&self, port: Port) -> Row {
        vec![(self.signals[&port], 1.0.into())]
    }

    /// One of an agent's vectors.
    fn vector(&self, agent: usize, kind: SignalKind) -> Rows {
        let all = self
            .signals
            .range(Port::new(agent, kind, 0)..Port::new(agent, kind, usize::MAX));
        Rows(all.map(|(&port, _)| self.signal(port)).collect())
    }

    /// Adds `gain · value` to what a signal equals.
    fn add(&mut self, port: Port, gain: Ball, value: &Row) {
        let sum = self.equations.entry(self.signals[&port]).or_default();
        *sum = combine([(1.0.into(), &*sum), (gain, value)]);
    }

    fn add_vector(&mut self, agent: usize, kind: SignalKind, values: &Rows) {
        for (index, value) in values.0.iter().enumerate() {
            self.add(Port::new(agent, kind, index), 1.0.into(), value);
        }
    }

    /// An agent's signals, with `F y` in its readings and `E c` in its inputs.
    fn add_signals(&mut self, agent: usize, model: &Model) {
        for kind in KINDS {
            for index in 0..width(model, kind) {
                self.signals
                    .insert(Port::new(agent, kind, index), self.variables.0);
                self.equations.insert(self.variables.0, Row::new());
                self.variables.take(1);
            }
        }
        let measured = self
            .vector(agent, SignalKind::Output)
            .pick(model.measured.iter().copied());
        self.add_vector(agent, SignalKind::Reading, &measured);
        for (&input, command) in model
            .actuated
            .iter()
            .zip(&self.vector(agent, SignalKind::Command).0)
        {
            self.add(
                Port::new(agent, SignalKind::Input, input),
                1.0.into(),
                command,
            );
        }
    }

    fn add_agent(
        &mut self,
        agent: usize,
        (model, poles): (&Model, &[f64]),
        multipliers: &mut Multipliers,
    ) -> Judged {
        let (input, first) = (self.vector(agent, SignalKind::Input), self.variables.0);
        let Inclusion { states, vertices } = kinds::agent(
            (multipliers, &mut self.variables),
            &input,
            model,
            Some(poles),
            self.time,
        )?;
        self.hidden
            .0
            .extend(Rows::variables(first + states.len()..self.variables.0).0);
        let (first_state, vertex) = (self.states.len(), vertices.listed()[0]);
        self.add_vector(agent, SignalKind::Output, &vertex.outputs);
        self.states.0.extend(states.0);
        self.rates.0.extend_from_slice(&vertex.rates.0);
        self.members.push(Member {
            agent,
            vertices,
            first_state,
        });
        Ok(())
    }

    /// Adds states, given their rates or in discrete time their next values.
    fn add_states(&mut self, states: &Rows, image: Rows) {
        let rates = kinds::rates(states, image, self.time);
        self.states.0.extend_from_slice(&states.0);
        self.rates.0.extend(rates.0);
    }

    /// Adds a controller, and gives its states.
    fn add_controller(&mut self, agent: usize, system: &StateSpace) -> Rows {
        let (states, input) = (
            self.variables.take(system.order()),
            self.vector(agent, SignalKind::ControllerInput),
        );
        let image = |own, driven| {
            Rows::written(own)
                .times(&states)
                .plus(1.0, &Rows::written(driven).times(&input))
        };
        self.add_vector(
            agent,
            SignalKind::ControllerOutput,
            &image(&system.c, &system.d),
        );
        self.add_states(&states, image(&system.a, &system.b));
        states
    }

    fn add_weights(&mut self, problem: &Problem, agent: usize, controller_states: &Rows) {
        let model = problem.model(agent);
        let mut errors =
            (self.vector(agent, SignalKind::Output)).pick(model.tracked.iter().copied());
        for kind in WeightKind::ALL {
            let weights = model.weights.of(kind).iter().enumerate();
            for (index, weight) in weights.filter(|(_, w)| !w.is_dropped()) {
                let port = |kind| Port::new(agent, kind, index);
                let input = match kind {
                    WeightKind::Disturbance | WeightKind::Noise | WeightKind::Reference => {
                        self.variables.take(1)
                    }
                    WeightKind::Output => Rows(vec![self.signal(port(SignalKind::Output))]),
                    WeightKind::Error => errors.pick([index]),
                    WeightKind::Control => Rows(vec![self.signal(port(SignalKind::Command))]),
                };
                let integral = problem
                    .shared_integrator(agent, kind, index)
                    .map(|state| controller_states.pick([state]));
                let [states, rates, output] =
                    realise_cost(weight, &input, integral, &mut self.variables);
                self.add_states(&states, rates);
                match kind {
                    WeightKind::Disturbance => {
                        self.add(port(SignalKind::Input), 1.0.into(), &output.0[0])
                    }
                    WeightKind::Noise => {
                        self.add(port(SignalKind::Reading), 1.0.into(), &output.0[0])
                    }
                    WeightKind::Reference => {
                        errors.add_to(index, -1.0, &output.0[0]);
                        if let Some(reading) = model.reading_of(model.tracked[index]) {
                            self.add(
                                Port::new(agent, SignalKind::Reading, reading),
                                (-1.0).into(),
                                &output.0[0],
                            );
                        }
                    }
                    WeightKind::Output | WeightKind::Error | WeightKind::Control => {
                        self.costs.0.extend(output.0)
                    }
                }
                self.disturbances
                    .0
                    .extend(input.0.into_iter().filter(|_| kind.is_on_input()));
            }
        }
    }

    /// Every variable in terms of those that are `kept`; `None` if an algebraic loop has no cut.
    fn eliminate(&self, kept: &Rows) -> Option<Rows> {
        let (mut values, mut known) =
            (Rows::zeros(self.variables.0), vec![false; self.variables.0]);
        for (column, row) in kept.0.iter().enumerate() {
            (values.0[row[0].0], known[row[0].0]) = (vec![(column, 1.0.into())], true);
        }
        // Kahn's algorithm: a signal is ready once it waits for no other.
        let (mut waits, mut users) = (vec![0; known.len()], vec![Vec::new(); known.len()]);
        let open = self.equations.iter().filter(|(signal, _)| !known[**signal]);
        for (&signal, equation) in open.clone() {
            for &(operand, _) in equation.iter().filter(|entry| !known[entry.0]) {
                waits[signal] += 1;
                users[operand].push(signal);
            }
        }
        let mut ready: Vec<usize> = open
            .map(|(&signal, _)| signal)
            .filter(|&s| waits[s] == 0)
            .collect();
        while let Some(signal) = ready.pop() {
            let terms = self.equations[&signal].iter();
            values.0[signal] =
                combine(terms.map(|&(operand, factor)| (factor, &values.0[operand])));
            known[signal] = true;
            for &user in &users[signal] {
                waits[user] -= 1;
                ready.extend((waits[user] == 0).then_some(user));
            }
        }
        known.iter().all(|&known| known).then_some(values)
    }

    /// The one agent that may have several vertices. Its outputs that differ between them must be
    /// cut: then the elimination is the same for all that it may be.
    fn uncertain(&self, place: &str) -> Judged<&Member> {
        let mut several = self
            .members
            .iter()
            .filter(|m| m.vertices.listed().len() > 1);
        let member = several.next().unwrap_or(&self.members[0]);
        if several.next().is_some() {
            return Err(Rejection::claim(
                place,
                "only one agent of a component may have several vertices",
            ));
        }
        let vertices = member.vertices.listed();
        for (index, row) in vertices[0].outputs.0.iter().enumerate() {
            let is_cut =
                self.layout
                    .cuts
                    .contains(&Port::new(member.agent, SignalKind::Output, index));
            if !is_cut
                && vertices
                    .iter()
                    .any(|vertex| vertex.outputs.0[index] != *row)
            {
                return Err(Rejection::claim(
                    place,
                    format_args!("output {index} is uncertain, so it must be cut"),
                ));
            }
        }
        Ok(member)
    }

    /// Proves `P > 0` and the dissipation inequality, with `γ² w'w - z'z` if there is a gain.
    pub fn prove(mut self, entry: &Entry, gain: Option<f64>, ledger: &mut Ledger) -> Judged {
        let (layout, place) = (self.layout, &entry.place);
        let copies = entry.copies(&mut self.variables);
        let signals = |ports: &[Port]| Rows(ports.iter().map(|&port| self.signal(port)).collect());
        let (outputs, cuts) = (signals(&layout.outputs), signals(&layout.cuts));
        let Self {
            states,
            inputs,
            disturbances,
            hidden,
            ..
        } = &self;
        let kept = Rows::stack([
            states,
            &copies[0],
            &copies[1],
            inputs,
            disturbances,
            hidden,
            &cuts,
        ]);
        let (order, limit) = (kept.len(), limits::INEQUALITY_ORDER);
        if order > limit {
            let cause = format!("its inequality has order {order}; the limit is {limit}");
            return Err(Rejection::malformed(place, cause));
        }
        let mut dissipativity = entry.dissipativity(states.len(), ledger)?;
        let mut all = Variables(order);
        dissipativity.complete(&mut all);
        let empty = linalg::Matrix::new();
        let slack = entry.written.multipliers.get("slack").unwrap_or(&empty);
        fits(
            format_args!("{place}.multipliers.slack"),
            slack,
            (cuts.len(), order),
        )?;
        let slack = Rows::from_fn((cuts.len(), order), |i, j| slack[(i, j)].into());
        let values = self.eliminate(&kept).ok_or_else(|| {
            Rejection::claim(place, "an algebraic loop inside the component has no cut")
        })?;
        let uncertain = self.uncertain(place)?;

        let [states, outputs, inputs, disturbances, costs] =
            [states, &outputs, inputs, disturbances, &self.costs].map(|rows| rows.times(&values));
        let copies = copies.map(|rows| rows.times(&values));
        let form = |vertex: &Vertex| {
            let mut rates = self.rates.clone();
            rates.0[uncertain.first_state..][..vertex.rates.len()]
                .clone_from_slice(&vertex.rates.0);
            let mut form = dissipativity.surplus(&Signals {
                states: &states,
                rates: &rates.times(&values),
                outputs: &outputs,
                inputs: &inputs,
                copies: &copies,
            });
            let gain = Ball::from(gain.unwrap_or(0.0));
            form.add(gain * gain, &disturbances, disturbances.clone());
            form.add(-1.0, &costs, costs.clone());
            let equation = |port: &Port| match (port.agent == uncertain.agent, port.kind) {
                (true, SignalKind::Output) => vertex.outputs.0[port.index].clone(),
                _ => self.equations[&self.signals[port]].clone(),
            };
            let residuals = cuts.plus(-1.0, &Rows(layout.cuts.iter().map(equation).collect()));
            form.add(2.0, &slack, residuals.times(&values));
            for member in &self.members {
                let own = if member.agent == uncertain.agent {
                    vertex
                } else {
                    member.vertices.listed()[0]
                };
                form.append(own.constraint.substituted(&values));
            }
            form
        };
        uncertain.vertices.prove(all.0, form, ledger)
    }
}
