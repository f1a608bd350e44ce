//! The loop as a signal-flow graph: blocks with ports, and the sums that route between them.
//!
//! A problem is lowered to it once for each pattern of links. Every signal is a scalar, and is
//! exogenous, the output of a block, or a weighted sum of other signals:
//!
//! ```text
//! u = H y + E c + Wd n      m = F y + Wn n̂      û = Hm m      c = Hc ŷ      z = (Wy y, Wc c)
//! ```
//!
//! The set-point `r = Wr ρ` of a tracked output is taken from its reading, and from its error `y - r`.

pub use super::model::WeightKind;
use super::{ControllerNetwork, Edge, LinkKind, Problem, Weight};
use std::collections::BTreeMap;
use std::ops::Range;

/// The place of one agent-by-agent block in `Hm` or `Hc`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Link {
    pub from: usize,
    pub to: usize,
    pub kind: LinkKind,
}

impl Link {
    pub fn of(kind: LinkKind, edge: &Edge) -> Self {
        Self {
            from: edge.from,
            to: edge.to,
            kind,
        }
    }

    /// Whether it joins different agents.
    pub fn is_remote(self) -> bool {
        self.from != self.to
    }
}

/// One of an agent's vectors of signals.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Bus {
    /// `u`.
    Input,
    /// `y`.
    Output,
    /// `m`.
    Reading,
    /// `û`.
    ControllerInput,
    /// `ŷ`.
    ControllerOutput,
    /// `c`.
    Command,
    /// `y - r`, for each tracked output.
    Error,
    /// `n`, `n̂` or `ρ`, before its weight.
    Exogenous(WeightKind),
    /// The output of a weight.
    Weighted(WeightKind),
    /// What enters a link's delay.
    Sent(Link),
    /// What leaves it, ahead of the link's gain.
    Received(Link),
}

/// The name of a signal, which is the same for every pattern of links.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct SignalName {
    pub agent: usize,
    pub bus: Bus,
    pub index: usize,
}

/// What a block is.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum BlockName {
    Agent(usize),
    Controller(usize),
    /// The agent, the kind of weight and the index of its signal.
    Weight(usize, WeightKind, usize),
    /// The latency and the outages of a link between different agents.
    Delay(Link),
}

/// A system with ports, which are indices of signals.
#[derive(Clone, Debug)]
pub struct Block {
    pub name: BlockName,
    pub inputs: Range<usize>,
    pub outputs: Range<usize>,
}

/// The factor on one term of a sum.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Gain {
    Fixed(f64),
    /// An entry of a block of `Hm` or `Hc`, by its position in [`Interconnection::links`].
    Link {
        link: usize,
        row: usize,
        column: usize,
    },
}

/// Where a signal comes from.
#[derive(Clone, Debug)]
pub enum Source {
    Exogenous,
    /// An index into [`Interconnection::blocks`].
    Block(usize),
    /// `Σ gain · signal`.
    Sum(Vec<(Gain, usize)>),
}

/// A problem and a pattern of links, lowered.
#[derive(Clone, Debug, Default)]
pub struct Interconnection {
    /// Each agent's own in turn: the agent, its controller and its weights. Then the delays.
    pub blocks: Vec<Block>,
    pub links: Vec<Link>,
    pub names: Vec<SignalName>,
    pub sources: Vec<Source>,
    /// The weight blocks behind the entries of `w`, and then those behind the entries of `z`.
    pub weights: Vec<usize>,
    /// Each agent's ranges of blocks and of signals.
    owned: Vec<[Range<usize>; 2]>,
    buses: BTreeMap<(usize, Bus), Range<usize>>,
}

impl Problem {
    /// Whether a block has latency or may fail.
    pub(crate) fn delays(&self, link: Link) -> bool {
        !self.links.are_ideal() && link.is_remote()
    }

    /// The weights of one kind on an agent's signals.
    #[doc(hidden)]
    pub fn weights(&self, agent: usize, kind: WeightKind) -> &[Weight] {
        self.model(agent).weights.of(kind)
    }

    /// For a weight with an integrator, the state of the agent's controller that stands in for it.
    pub(crate) fn shared_integrator(
        &self,
        agent: usize,
        kind: WeightKind,
        index: usize,
    ) -> Option<usize> {
        let model = self.model(agent);
        let is_continuous = !self.time_base.is_discrete();
        (is_continuous && model.weights.of(kind)[index].integrates()).then_some(())?;
        self.integrator_behind(model, &model.weights, kind, index)
            .ok()
    }
}

impl Interconnection {
    /// With the blocks that `controller` lists, in the order of [`ControllerNetwork::edges`].
    pub fn of(problem: &Problem, controller: &ControllerNetwork) -> Self {
        let links = controller.edges().map(|(kind, edge)| Link::of(kind, edge));
        Self::new(problem, links.collect(), |link| problem.delays(link))
    }

    /// With these blocks of `Hm` and `Hc`, the diagonal ones included. Those that are `delayed`
    /// have a delay in front.
    pub fn new(problem: &Problem, links: Vec<Link>, delayed: impl Fn(Link) -> bool) -> Self {
        let mut graph = Self::default();
        (0..problem.agents.len()).for_each(|agent| graph.add_agent(problem, agent));
        for edge in &problem.coupling {
            let outputs = graph.bus(edge.from, Bus::Output);
            for (row, input) in graph.bus(edge.to, Bus::Input).enumerate() {
                for (column, output) in outputs.clone().enumerate() {
                    graph.route(input, Gain::Fixed(edge.gain[(row, column)]), output);
                }
            }
        }
        for (position, &link) in links.iter().enumerate() {
            graph.add_link(position, link, delayed(link));
        }
        graph.links = links;
        let blocks = &graph.blocks;
        graph
            .weights
            .sort_by_key(|&block| match blocks[block].name {
                BlockName::Weight(_, kind, _) => Some(kind),
                _ => None,
            });
        graph
    }

    /// The signals of one bus; none if the agent lacks it.
    pub fn bus(&self, agent: usize, bus: Bus) -> Range<usize> {
        self.buses.get(&(agent, bus)).cloned().unwrap_or_default()
    }

    /// The signal with this name, which must be on one of the buses.
    pub(crate) fn signal(&self, name: SignalName) -> usize {
        self.buses[&(name.agent, name.bus)].start + name.index
    }

    /// The positions in `blocks` of an agent, its controller and its weights.
    pub fn blocks_of(&self, agent: usize) -> Range<usize> {
        self.owned[agent][0].clone()
    }

    /// The signals of an agent, its controller and its weights.
    pub fn signals_of(&self, agent: usize) -> Range<usize> {
        self.owned[agent][1].clone()
    }

    /// The links' delays, each with its block.
    pub fn delays(&self) -> impl Iterator<Item = (Link, &Block)> {
        self.blocks.iter().filter_map(|block| match block.name {
            BlockName::Delay(link) => Some((link, block)),
            _ => None,
        })
    }

    /// The terms of a sum; none for any other signal.
    pub fn terms(&self, signal: usize) -> &[(Gain, usize)] {
        match &self.sources[signal] {
            Source::Sum(terms) => terms,
            Source::Exogenous | Source::Block(_) => &[],
        }
    }

    /// The agent that a signal belongs to; `None` for those of a link's delay.
    pub fn owner(&self, signal: usize) -> Option<usize> {
        let SignalName { agent, bus, .. } = self.names[signal];
        (!matches!(bus, Bus::Sent(_) | Bus::Received(_))).then_some(agent)
    }

    fn add_signal(&mut self, agent: usize, bus: Bus, index: usize, source: Source) -> usize {
        self.names.push(SignalName { agent, bus, index });
        self.sources.push(source);
        self.names.len() - 1
    }

    fn add_bus(&mut self, agent: usize, bus: Bus, width: usize, source: Source) -> Range<usize> {
        let signals = self.names.len()..self.names.len() + width;
        for index in 0..width {
            self.add_signal(agent, bus, index, source.clone());
        }
        self.buses.insert((agent, bus), signals.clone());
        signals
    }

    /// Adds a block whose inputs are new sums, and gives its inputs and outputs.
    fn add_block(
        &mut self,
        name: BlockName,
        agent: usize,
        [(into, inputs), (from, outputs)]: [(Bus, usize); 2],
    ) -> (Range<usize>, Range<usize>) {
        let inputs = self.add_bus(agent, into, inputs, Source::Sum(Vec::new()));
        let outputs = self.add_bus(agent, from, outputs, Source::Block(self.blocks.len()));
        self.blocks.push(Block {
            name,
            inputs: inputs.clone(),
            outputs: outputs.clone(),
        });
        (inputs, outputs)
    }

    fn route(&mut self, sum: usize, gain: Gain, signal: usize) {
        if let Source::Sum(terms) = &mut self.sources[sum]
            && gain != Gain::Fixed(0.0)
        {
            terms.push((gain, signal));
        }
    }

    fn add_agent(&mut self, problem: &Problem, agent: usize) {
        let (model, block, signal) = (problem.model(agent), self.blocks.len(), self.names.len());
        let (measured, actuated) = (model.measured.len(), model.actuated.len());
        let (inputs, outputs) = self.add_block(
            BlockName::Agent(agent),
            agent,
            [
                (Bus::Input, model.inputs.len()),
                (Bus::Output, model.outputs.len()),
            ],
        );
        self.add_block(
            BlockName::Controller(agent),
            agent,
            [
                (Bus::ControllerInput, measured),
                (Bus::ControllerOutput, actuated),
            ],
        );
        let readings = self.add_bus(agent, Bus::Reading, measured, Source::Sum(Vec::new()));
        let commands = self.add_bus(agent, Bus::Command, actuated, Source::Sum(Vec::new()));
        for (reading, &k) in readings.clone().zip(&model.measured) {
            self.route(reading, Gain::Fixed(1.0), outputs.start + k);
        }
        for (command, &k) in commands.clone().zip(&model.actuated) {
            self.route(inputs.start + k, Gain::Fixed(1.0), command);
        }
        let errors = self.add_bus(
            agent,
            Bus::Error,
            model.tracked.len(),
            Source::Sum(Vec::new()),
        );
        for (error, &k) in errors.clone().zip(&model.tracked) {
            self.route(error, Gain::Fixed(1.0), outputs.start + k);
        }
        for kind in WeightKind::ALL {
            let signals = match kind {
                WeightKind::Disturbance => &inputs,
                WeightKind::Noise => &readings,
                WeightKind::Reference | WeightKind::Error => &errors,
                WeightKind::Output => &outputs,
                WeightKind::Control => &commands,
            };
            for (index, signal) in signals.clone().enumerate() {
                if problem.weights(agent, kind)[index].is_dropped() {
                    continue;
                }
                let weighted = self.add_weight(agent, kind, index, signal);
                match kind {
                    WeightKind::Disturbance | WeightKind::Noise => {
                        self.route(signal, Gain::Fixed(1.0), weighted)
                    }
                    WeightKind::Reference => {
                        let reading = model
                            .reading_of(model.tracked[index])
                            .map(|k| readings.start + k);
                        for sum in reading.into_iter().chain([signal]) {
                            self.route(sum, Gain::Fixed(-1.0), weighted);
                        }
                    }
                    WeightKind::Output | WeightKind::Error | WeightKind::Control => {}
                }
            }
        }
        self.owned
            .push([block..self.blocks.len(), signal..self.names.len()]);
    }

    /// Adds a weight, and gives its output. A weight on `z` reads `signal`.
    fn add_weight(&mut self, agent: usize, kind: WeightKind, index: usize, signal: usize) -> usize {
        let source = Source::Block(self.blocks.len());
        let output = self.add_signal(agent, Bus::Weighted(kind), index, source);
        let input = if kind.is_on_input() {
            self.add_signal(agent, Bus::Exogenous(kind), index, Source::Exogenous)
        } else {
            signal
        };
        self.weights.push(self.blocks.len());
        self.blocks.push(Block {
            name: BlockName::Weight(agent, kind, index),
            inputs: input..input + 1,
            outputs: output..output + 1,
        });
        output
    }

    fn add_link(&mut self, position: usize, link: Link, delayed: bool) {
        let (source, sink) = match link.kind {
            LinkKind::Measurement => (Bus::Reading, Bus::ControllerInput),
            LinkKind::Command => (Bus::ControllerOutput, Bus::Command),
        };
        let mut signals = self.bus(link.from, source);
        if delayed {
            let buses = [Bus::Sent(link), Bus::Received(link)].map(|bus| (bus, signals.len()));
            let (sent, received) = self.add_block(BlockName::Delay(link), link.from, buses);
            sent.zip(signals)
                .for_each(|(sum, signal)| self.route(sum, Gain::Fixed(1.0), signal));
            signals = received;
        }
        for (row, sum) in self.bus(link.to, sink).enumerate() {
            for (column, signal) in signals.clone().enumerate() {
                let link = position;
                self.route(sum, Gain::Link { link, row, column }, signal);
            }
        }
    }
}
