//! The dissipation inequality of one component, at each vertex of its agents:
//!
//! ```text
//! s(ports) + γ² w'w - z'z - dV/dt + the kinds' constraints + 2 (N ξ)' (cut - its equation) > 0
//! ```
//!
//! It is a quadratic form in the variables `ξ`. The last term vanishes on true signals (Finsler's lemma).

use super::values::{JointMultipliers, Variable};
use super::wiring::{Loop, Wiring};
use crate::network::interconnection::{Block, BlockName, Bus, Source};
use crate::network::kinds::{Inclusion, Vertex, crossed};
use crate::synthesis::formulation::feedback::packed;
use crate::synthesis::formulation::signals::{
    axes, axis, combination, filter_rate, gain, product, row_times, times,
};
use crate::synthesis::interior::{FormBuilder, Param, ParamMatrix, Signal};
use std::collections::BTreeMap;

/// The controllers and links, in terms of a program's unknowns.
pub(super) struct Gains<'a> {
    /// Each controller's order, and its `[A B; C D]`.
    pub controllers: &'a [(usize, ParamMatrix)],
    /// One per link of the interconnection.
    pub links: Vec<&'a ParamMatrix>,
}

/// A component's signals at one vertex, in terms of its variables.
pub(super) struct Signals<'a> {
    system: &'a Loop<'a>,
    wiring: &'a Wiring,
    gains: &'a Gains<'a>,
    vertex: usize,
    values: BTreeMap<usize, Signal>,
}

impl<'a> Signals<'a> {
    pub fn new(system: &'a Loop, wiring: &'a Wiring, gains: &'a Gains, vertex: usize) -> Self {
        let mut signals = Self {
            system,
            wiring,
            gains,
            vertex,
            values: BTreeMap::new(),
        };
        for &cut in &wiring.cuts {
            let own = signals.variable(Variable::Cut(system.graph.names[cut]));
            signals.values.insert(cut, own);
        }
        for &signal in &wiring.order {
            let value = signals.equation(signal);
            signals.values.insert(signal, value);
        }
        signals
    }

    /// A variable itself, or zero if the component has no such variable.
    fn variable(&self, name: Variable) -> Signal {
        let column = self.wiring.columns.get(&name);
        column.map_or_else(Signal::new, |&column| axis(column))
    }

    /// A signal, or zero while it is not computed yet. Then its factor is zero too.
    fn value(&self, signal: usize) -> &Signal {
        const ZERO: &Signal = &Signal::new();
        self.values.get(&signal).unwrap_or(ZERO)
    }

    /// At most one agent of a component has several vertices.
    fn vertex_of(&self, agent: usize) -> &Vertex {
        let vertices = &self.system.inclusion(agent).vertices;
        &vertices[self.vertex.min(vertices.len() - 1)]
    }

    /// The controller's state that stands in for a weight's integrator.
    fn shared_integrator(&self, block: BlockName) -> Option<Variable> {
        let BlockName::Weight(agent, kind, index) = block else {
            return None;
        };
        let state = self
            .system
            .space
            .problem
            .shared_integrator(agent, kind, index)?;
        Some(Variable::State(BlockName::Controller(agent), state))
    }

    /// A block's states and inputs, and an agent's hidden signals.
    fn arguments(&self, block: &Block) -> Vec<Signal> {
        let states = (0..self.system.order_of(block.name)).map(|k| Variable::State(block.name, k));
        let integrator = self.shared_integrator(block.name).into_iter();
        let mut arguments: Vec<Signal> = integrator
            .chain(states)
            .map(|name| self.variable(name))
            .collect();
        arguments.extend(block.inputs.clone().map(|input| self.value(input).clone()));
        if let BlockName::Agent(agent) = block.name {
            let hidden = 0..self.system.inclusion(agent).hidden;
            arguments.extend(hidden.map(|k| self.variable(Variable::Hidden(agent, k))));
        }
        arguments
    }

    /// One of a block's rates, and after those its outputs.
    fn row(&self, block: BlockName, row: usize, arguments: &[Signal]) -> Signal {
        match block {
            BlockName::Agent(agent) => {
                let Vertex { rate, output, .. } = self.vertex_of(agent);
                match row.checked_sub(rate.nrows()) {
                    None => row_times(rate, row, arguments),
                    Some(row) => row_times(output, row, arguments),
                }
            }
            BlockName::Controller(agent) => {
                let packed = &self.gains.controllers[agent].1;
                combination(
                    (0..packed.columns)
                        .map(|j| packed.at(row, j))
                        .zip(arguments),
                )
            }
            BlockName::Weight(agent, kind, k) => {
                let weight = &self.system.space.problem.weights(agent, kind)[k];
                match self.shared_integrator(block) {
                    Some(_) => row_times(&packed(&weight.integrator_first()), row + 1, arguments),
                    None => row_times(&packed(&weight.system()), row, arguments),
                }
            }
            BlockName::Delay(_) => unreachable!("a link's delay is a component of its own"),
        }
    }

    /// What a signal equals.
    fn equation(&self, signal: usize) -> Signal {
        let (system, name) = (self.system, self.system.graph.names[signal]);
        match system.graph.sources[signal] {
            Source::Exogenous => self.variable(Variable::Exogenous(name)),
            Source::Block(_) if !system.bounded && matches!(name.bus, Bus::Weighted(_)) => {
                Signal::new()
            }
            Source::Block(block) => {
                let block = &system.graph.blocks[block];
                let row = system.order_of(block.name) + signal - block.outputs.start;
                self.row(block.name, row, &self.arguments(block))
            }
            Source::Sum(_) => {
                let is_input = self.wiring.inputs.contains(&signal);
                let port = is_input.then(|| self.variable(Variable::Port(name, 0)));
                let terms = system.terms(signal, true);
                let terms = terms.map(|(g, from)| (gain(g, &self.gains.links), self.value(from)));
                combination(terms.chain(port.iter().map(|port| (Param::fixed(1.0), port))))
            }
        }
    }

    fn blocks(&self) -> impl Iterator<Item = &Block> {
        let blocks = self.system.blocks(&self.wiring.agents);
        blocks.map(|k| &self.system.graph.blocks[k])
    }

    /// The outputs, and the inputs.
    fn ports(&self) -> [Vec<Signal>; 2] {
        let input = |&s: &usize| self.variable(Variable::Port(self.system.graph.names[s], 0));
        let outputs = self.wiring.outputs.iter().map(|&s| self.value(s).clone());
        [
            outputs.collect(),
            self.wiring.inputs.iter().map(input).collect(),
        ]
    }

    /// The rate of each state, which in discrete time is `(x⁺ - x) / Ts`.
    pub fn rates(&self) -> Vec<Signal> {
        let mut rates = Vec::new();
        for block in self.blocks() {
            let (order, arguments) = (self.system.order_of(block.name), self.arguments(block));
            let problem = self.system.space.problem;
            // A kind gives the states that it adds by their rates, in either time base.
            let stepped = match block.name {
                BlockName::Agent(agent) => problem.model(agent).dynamics.order(),
                _ => order,
            };
            rates.extend((0..order).map(|row| {
                let image = self.row(block.name, row, &arguments);
                match problem.time_base.sample_time().filter(|_| row < stepped) {
                    Some(step) => combination([
                        (Param::fixed(1.0 / step), &image),
                        (Param::fixed(-1.0 / step), &arguments[row]),
                    ]),
                    None => image,
                }
            }));
        }
        for ports in self.ports() {
            for &pole in &self.system.space.rung.poles {
                for port in &ports {
                    rates.push(filter_rate(pole, port, rates.len()));
                }
            }
        }
        rates
    }

    /// `z`.
    pub fn costs(&self) -> impl Iterator<Item = Signal> {
        let is_cost =
            |b: &&Block| matches!(b.name, BlockName::Weight(_, kind, _) if !kind.is_on_input());
        let blocks = self.blocks().filter(is_cost);
        blocks.map(|block| self.value(block.outputs.start).clone())
    }

    /// Each cut less what it equals.
    pub fn residuals(&self) -> Vec<Signal> {
        let residual = |&cut: &usize| {
            let own = self.value(cut).iter().copied();
            own.chain(times(-1.0, &self.equation(cut))).collect()
        };
        self.wiring.cuts.iter().map(residual).collect()
    }
}

/// The unknowns of one component's inequalities.
pub(super) struct Terms<'a> {
    pub multipliers: &'a JointMultipliers<ParamMatrix>,
    /// The multipliers of each of its agents' kinds.
    pub kinds: &'a [Vec<ParamMatrix>],
    /// `γ²`.
    pub bound: Param,
    /// The factor on `z'z`.
    pub cost: Param,
    /// The rate at which the storage may grow on top of the supply.
    pub growth: Param,
}

impl Signals<'_> {
    /// The inequality at this vertex, or its mixed term with another.
    fn form(&self, other: &Self, terms: &Terms) -> FormBuilder {
        let (
            wiring,
            JointMultipliers {
                supply,
                storage,
                slack,
            },
        ) = (self.wiring, terms.multipliers);
        let mut form = FormBuilder::new(wiring.variables.len());
        // The outputs that vary are cut, so the ports and `z` are the same at every vertex.
        let mut outputs = self.ports()[0].clone().into_iter();
        let signal = |&name: &Variable| match wiring.columns.get(&name) {
            Some(&column) => axis(column),
            None => outputs.next().unwrap_or_default(),
        };
        let ports = form.signals(supply.rows.iter().map(signal).collect::<Vec<_>>());
        form.product(1.0, &ports, &supply.matrix, &ports);
        self.costs()
            .for_each(|z| form.square(terms.cost.times(-1.0), z));
        for (column, name) in wiring.variables.iter().enumerate() {
            if matches!(name, Variable::Exogenous(_)) {
                form.diagonal(column, terms.bound);
            }
        }

        let ends = if self.vertex == other.vertex {
            &[self][..]
        } else {
            &[self, other]
        };
        let states = form.signals(axes(0..wiring.states));
        let weighed = |row| {
            (0..slack.matrix.columns)
                .map(|j| (j, slack.matrix.at(row, j)))
                .collect()
        };
        let slacks = form.signals((0..wiring.cuts.len()).map(weighed));
        let share = 2.0 / ends.len() as f64;
        for end in ends {
            let mut rates = end.rates();
            for (state, rate) in rates.iter_mut().enumerate() {
                rate.push((state, terms.growth.times(-0.5)));
            }
            let (rates, residuals) = (form.signals(rates), form.signals(end.residuals()));
            form.product(-share, &states, &storage.matrix, &rates);
            form.inner_product(share, &slacks, &residuals);
        }
        if let Some(step) = self.system.space.problem.time_base.sample_time() {
            let half = Param::fixed(0.5);
            let both = self.rates().into_iter().zip(other.rates());
            let rates = form.signals(
                both.map(|(one, two)| combination([(half, &one), (half, &two)]))
                    .collect::<Vec<_>>(),
            );
            form.product(-step, &rates, &storage.matrix, &rates);
        }
        for (&agent, multipliers) in wiring.agents.iter().zip(terms.kinds) {
            let graph = &self.system.graph;
            let arguments = self.arguments(&graph.blocks[graph.blocks_of(agent).start]);
            let (one, two) = (self.vertex_of(agent), other.vertex_of(agent));
            for term in crossed(&one.constraints, &two.constraints) {
                let left = form.signals(product(&term.left, &arguments));
                let right = form.signals(product(&term.right, &arguments));
                let multiplier = &multipliers[term.unknown - Inclusion::FIRST_MULTIPLIER];
                form.product(1.0, &left, multiplier, &right);
            }
        }
        form
    }
}

/// The inequalities of one component.
pub(super) fn forms(
    system: &Loop,
    wiring: &Wiring,
    gains: &Gains,
    terms: &Terms,
) -> Vec<FormBuilder> {
    let inclusions = wiring.agents.iter().map(|&agent| system.inclusion(agent));
    let Some(uncertain) = inclusions.max_by_key(|inclusion| inclusion.vertices.len()) else {
        return Vec::new();
    };
    let vertices = &uncertain.vertices;
    let signals: Vec<Signals> = (0..vertices.len())
        .map(|vertex| Signals::new(system, wiring, gains, vertex))
        .collect();
    // Only a kind's own constraints can be quadratic in the uncertainty.
    let is_quadratic = |&&(i, j): &&(usize, usize)| {
        let mut both = vertices[i].constraints.iter().zip(&vertices[j].constraints);
        both.any(|(a, b)| a.left != b.left)
    };
    let pairs = uncertain.pairs.iter().filter(is_quadratic).copied();
    (0..vertices.len())
        .map(|vertex| (vertex, vertex))
        .chain(pairs)
        .map(|(i, j)| signals[i].form(&signals[j], terms))
        .collect()
}
