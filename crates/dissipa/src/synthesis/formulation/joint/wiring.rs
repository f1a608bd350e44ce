//! One component of the joint certificate: its ports, its variables, and the order of its signals.

use super::values::Variable;
use crate::network::interconnection::{BlockName, Bus, Gain, Interconnection, Source};
use crate::network::kinds::Inclusion;
use crate::synthesis::formulation::space::Space;
use lti::StateSpace;
use std::collections::{BTreeMap, BTreeSet};

/// What the components of one inequality share.
pub(super) struct Loop<'a> {
    pub space: &'a Space<'a>,
    pub graph: Interconnection,
    /// Whether `w`, `z` and their weights take part.
    pub bounded: bool,
    /// Whether the controllers and links count as unknown when signals are cut.
    pub designed: bool,
    /// Whether the storage keeps its shape on the states of a controller that is being designed.
    pub fixes_coordinates: bool,
    pub controllers: &'a [StateSpace],
    /// The component that each signal lies in; `None` for the signals of a link's delay.
    homes: Vec<Option<usize>>,
    /// The sums that receive from another component, and the signals that another receives.
    receives: Vec<bool>,
    sends: Vec<bool>,
}

/// The structure of one component.
pub(super) struct Wiring {
    pub agents: Vec<usize>,
    /// The ports, as signals of the interconnection.
    pub outputs: Vec<usize>,
    pub inputs: Vec<usize>,
    /// The signals that are variables, tied to their equations by a slack multiplier.
    pub cuts: Vec<usize>,
    /// Every other signal, each after those that it is computed from.
    pub order: Vec<usize>,
    /// The states come first.
    pub variables: Vec<Variable>,
    pub states: usize,
    pub columns: BTreeMap<Variable, usize>,
}

impl<'a> Loop<'a> {
    /// With `all_ports`, an agent has ports for links whether or not it has any.
    pub fn new(
        space: &'a Space<'a>,
        graph: Interconnection,
        controllers: &'a [StateSpace],
        all_ports: bool,
    ) -> Self {
        let count = graph.names.len();
        let home = |signal| Some(space.component_of(graph.owner(signal)?));
        let homes: Vec<_> = (0..count).map(home).collect();
        let (mut receives, mut sends) = (vec![false; count], vec![false; count]);
        for sum in 0..count {
            for &(_, source) in graph.terms(sum) {
                if homes[source] != homes[sum] {
                    (receives[sum], sends[source]) = (true, true);
                }
            }
            match graph.names[sum].bus {
                Bus::ControllerInput | Bus::Command => receives[sum] |= all_ports,
                Bus::Reading | Bus::ControllerOutput => sends[sum] |= all_ports,
                _ => {}
            }
        }
        if let Some(outside) = space.outside() {
            outside
                .reads
                .iter()
                .for_each(|&name| sends[graph.signal(name)] = true);
            outside
                .feeds
                .iter()
                .for_each(|feed| receives[graph.signal(feed.0)] = true);
        }
        Self {
            space,
            graph,
            bounded: false,
            designed: true,
            fixes_coordinates: true,
            controllers,
            homes,
            receives,
            sends,
        }
    }

    pub fn inclusion(&self, agent: usize) -> &Inclusion {
        self.space.inclusion(agent)
    }

    /// The terms of a sum that come from its own component, or else those from the others.
    pub fn terms(&self, sum: usize, inner: bool) -> impl Iterator<Item = (Gain, usize)> {
        let terms = self.graph.terms(sum).iter().copied();
        terms.filter(move |&(_, source)| (self.homes[source] == self.homes[sum]) == inner)
    }

    /// The blocks of a component, the weights only if the gain is bounded.
    pub fn blocks<'s>(&'s self, agents: &'s [usize]) -> impl Iterator<Item = usize> + 's {
        let all = agents.iter().flat_map(|&agent| self.graph.blocks_of(agent));
        all.filter(|&k| self.bounded || !matches!(self.graph.blocks[k].name, BlockName::Weight(..)))
    }

    pub fn order_of(&self, block: BlockName) -> usize {
        match block {
            BlockName::Agent(agent) => self.inclusion(agent).states.len(),
            BlockName::Controller(agent) => self.controllers[agent].order(),
            BlockName::Weight(agent, kind, k) => {
                let shared = self.space.problem.shared_integrator(agent, kind, k);
                self.space.problem.weights(agent, kind)[k].order() - usize::from(shared.is_some())
            }
            BlockName::Delay(_) => 0,
        }
    }

    /// The signals that this one is computed from with no state in between, each with whether the
    /// factor on it may be unknown.
    fn operands(&self, signal: usize) -> Vec<(usize, bool)> {
        let block = match self.graph.sources[signal] {
            Source::Exogenous => return Vec::new(),
            Source::Sum(_) => {
                let is_free = |gain| match gain {
                    Gain::Fixed(_) => false,
                    Gain::Link { link, .. } => self.designed && self.graph.links[link].is_remote(),
                };
                let terms = self.terms(signal, true);
                return terms.map(|(gain, from)| (from, is_free(gain))).collect();
            }
            Source::Block(block) => &self.graph.blocks[block],
        };
        let row = signal - block.outputs.start;
        let feeds = |&(k, _): &(usize, usize)| match block.name {
            BlockName::Agent(agent) => {
                let inclusion = self.inclusion(agent);
                inclusion.vertices[0].output[(row, inclusion.states.len() + k)] != 0.0
            }
            BlockName::Controller(agent) => {
                self.designed || self.controllers[agent].d[(row, k)] != 0.0
            }
            BlockName::Weight(..) | BlockName::Delay(_) => true,
        };
        let is_free = self.designed && matches!(block.name, BlockName::Controller(_));
        let inputs = block.inputs.clone().enumerate().filter(feeds);
        inputs.map(|(_, input)| (input, is_free)).collect()
    }

    /// The cuts, and the other signals in an order in which they can be computed.
    ///
    /// A signal is cut where it closes an algebraic loop, where it varies between an agent's
    /// vertices, and where an unknown would multiply an unknown. So every inequality is affine in
    /// the uncertainty, and every signal affine in the controllers and links.
    fn sort(&self, signals: &[usize]) -> (Vec<usize>, Vec<usize>) {
        let varies = |&signal: &usize| {
            let name = self.graph.names[signal];
            name.bus == Bus::Output && self.inclusion(name.agent).output_varies(name.index)
        };
        let mut cuts: BTreeSet<usize> = signals.iter().copied().filter(varies).collect();
        // A depth-first search, with `true` once a signal's operands are done.
        let (mut visited, mut order) = (BTreeMap::new(), Vec::new());
        let mut stack: Vec<(usize, bool)> = signals.iter().rev().map(|&s| (s, false)).collect();
        while let Some((signal, done)) = stack.pop() {
            match (done, visited.get(&signal)) {
                (true, _) => {
                    visited.insert(signal, true);
                    order.push(signal);
                }
                (false, Some(false)) => _ = cuts.insert(signal),
                (false, Some(true)) => {}
                (false, None) => {
                    visited.insert(signal, false);
                    stack.push((signal, true));
                    if !cuts.contains(&signal) {
                        stack.extend(self.operands(signal).iter().map(|&(s, _)| (s, false)));
                    }
                }
            }
        }
        let mut has_unknowns = BTreeSet::new();
        for &signal in &order {
            let mut tainted =
                self.designed && self.graph.names[signal].bus == Bus::ControllerOutput;
            for (operand, is_free) in self.operands(signal) {
                let known = cuts.contains(&operand) || !has_unknowns.contains(&operand);
                if is_free && !known {
                    cuts.insert(operand);
                }
                tainted |= is_free || !known;
            }
            has_unknowns.extend(tainted.then_some(signal));
        }
        // The equation of a cut, and a controller's states, may have unknown factors too.
        let multiplied = signals.iter().flat_map(|&signal| {
            let is_input = self.graph.names[signal].bus == Bus::ControllerInput;
            let operands = self
                .operands(signal)
                .into_iter()
                .filter(|operand| operand.1);
            operands.map(|(s, _)| s).chain(is_input.then_some(signal))
        });
        cuts.extend(multiplied.filter(|signal| has_unknowns.contains(signal)));
        order.retain(|signal| !cuts.contains(signal));
        (cuts.into_iter().collect(), order)
    }

    /// The structure of the component with these agents.
    pub fn wiring(&self, agents: &[usize]) -> Wiring {
        let names = &self.graph.names;
        let signals: Vec<usize> = agents
            .iter()
            .flat_map(|&agent| self.graph.signals_of(agent))
            .collect();
        let marked = |marks: &[bool]| -> Vec<usize> {
            signals.iter().copied().filter(|&s| marks[s]).collect()
        };
        let (outputs, inputs) = (marked(&self.sends), marked(&self.receives));
        let (cuts, order) = self.sort(&signals);

        let mut variables = Vec::new();
        for name in self.blocks(agents).map(|k| self.graph.blocks[k].name) {
            variables.extend((0..self.order_of(name)).map(|k| Variable::State(name, k)));
        }
        for ports in [&outputs, &inputs] {
            for copy in 1..self.space.copies() {
                variables.extend(ports.iter().map(|&s| Variable::Port(names[s], copy)));
            }
        }
        let states = variables.len();
        variables.extend(inputs.iter().map(|&s| Variable::Port(names[s], 0)));
        let is_exogenous = |&&s: &&usize| self.bounded && matches!(names[s].bus, Bus::Exogenous(_));
        let exogenous = signals.iter().filter(is_exogenous);
        variables.extend(exogenous.map(|&s| Variable::Exogenous(names[s])));
        for &agent in agents {
            variables.extend((0..self.inclusion(agent).hidden).map(|k| Variable::Hidden(agent, k)));
        }
        variables.extend(cuts.iter().map(|&s| Variable::Cut(names[s])));
        Wiring {
            agents: agents.to_vec(),
            outputs,
            inputs,
            cuts,
            order,
            columns: variables.iter().copied().zip(0..).collect(),
            variables,
            states,
        }
    }

    /// The rows of a component's supply: the outputs and their copies, then the inputs and theirs.
    pub fn supplied(&self, wiring: &Wiring) -> Vec<Variable> {
        let copies = |ports: &[usize]| -> Vec<Variable> {
            let copy = |j| {
                ports
                    .iter()
                    .map(move |&s| Variable::Port(self.graph.names[s], j))
            };
            (0..self.space.copies()).flat_map(copy).collect()
        };
        [copies(&wiring.outputs), copies(&wiring.inputs)].concat()
    }
}
