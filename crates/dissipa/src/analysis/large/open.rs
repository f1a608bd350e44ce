//! Each agent with its weights as one small system, before and after its controller closes it.

use super::routing::Routing;
use crate::network::interconnection::{BlockName, Bus, Gain, Interconnection, Link, Source};
use crate::network::{ControllerNetwork, Model, NormKind, Plant, Problem, Weight, limits};
use linalg::{Lu, Mat, Matrix, mul, parallel_map};
use lti::StateSpace;
use sparse::Pattern;

/// Whether every model has a nominal system with no delay, and no weight integrates.
pub(crate) fn has_rational_agents(problem: &Problem) -> bool {
    let is_rational = |model: &Model| {
        let is_prompt = model
            .dynamics
            .nominal()
            .is_some_and(|plant| plant.delays.is_empty());
        is_prompt && !model.weights.all().any(Weight::integrates)
    };
    problem.models.iter().all(is_rational)
}

/// Whether the sparse figures cover this loop.
fn is_supported(problem: &Problem, controller: &ControllerNetwork) -> bool {
    let is_prompt = problem.links.latency == 0.0 || controller.links().is_empty();
    is_prompt
        && !problem.time_base.is_discrete()
        && problem.norm == NormKind::HInfinity
        && has_rational_agents(problem)
}

/// The loop with the controllers and the links between agents left open.
pub(crate) struct OpenLoop {
    pub routing: Routing,
    /// That of `I - G H`, on the output ports.
    pub pattern: Pattern,
    /// From the input ports, `w` and `ŷ` to the output ports, `z` and `û`.
    pub parts: Vec<StateSpace>,
    /// Where each entry of `w` is among those of all parts.
    pub sources: Vec<usize>,
}

/// The closed loop.
pub(crate) struct SparseLoop<'a> {
    pub open: &'a OpenLoop,
    /// One per branch.
    pub gains: Vec<f64>,
    /// From the input ports and `w` to the output ports and `z`.
    pub parts: Vec<StateSpace>,
}

/// One agent's part; `None` if its own blocks are ill-posed.
fn part(
    problem: &Problem,
    (graph, routing): (&Interconnection, &Routing),
    links: &[&Matrix],
    (agent, plant): (usize, &StateSpace),
) -> Option<StateSpace> {
    let signals = graph.signals_of(agent);
    let mut inputs = routing.received[routing.inputs.range(agent)].to_vec();
    let mut outputs = routing.sent[routing.outputs.range(agent)].to_vec();
    let is_exogenous = |&signal: &usize| matches!(graph.sources[signal], Source::Exogenous);
    inputs.extend(signals.clone().filter(is_exogenous));
    let (mut systems, mut controller) = (Vec::new(), None);
    for block in &graph.blocks[graph.blocks_of(agent)] {
        match block.name {
            BlockName::Agent(_) => systems.push((block, plant.clone())),
            BlockName::Controller(_) => controller = Some(block),
            BlockName::Weight(_, kind, k) => {
                outputs.extend(block.outputs.clone().filter(|_| !kind.is_on_input()));
                systems.push((block, problem.weights(agent, kind)[k].system()));
            }
            BlockName::Delay(_) => return None,
        }
    }
    inputs.extend(controller?.outputs.clone());
    outputs.extend(controller?.inputs.clone());

    // `equations · signals = sources · (x, inputs)` and `dx/dt = own · (x, inputs) + driven · signals`.
    let n: usize = systems.iter().map(|(_, system)| system.order()).sum();
    let (count, width, at) = (signals.len(), n + inputs.len(), |s: usize| {
        s - signals.start
    });
    let (mut equations, mut sources) = (Mat::identity(count, count), Mat::zeros(count, width));
    let (mut own, mut driven) = (Mat::zeros(n, width), Mat::zeros(n, count));
    (inputs.iter().zip(n..)).for_each(|(&signal, column)| sources[(at(signal), column)] = 1.0);
    for sum in signals.clone() {
        for &(gain, source) in graph.terms(sum).iter().filter(|t| signals.contains(&t.1)) {
            equations[(at(sum), at(source))] -= match gain {
                Gain::Fixed(value) => value,
                Gain::Link { link, row, column } => links[link][(row, column)],
            };
        }
    }
    let mut first = 0;
    for (block, StateSpace { a, b, c, d, .. }) in &systems {
        let (order, (p, m)) = (a.nrows(), d.shape());
        let (input, output) = (at(block.inputs.start), at(block.outputs.start));
        own.submatrix_mut(first, first, order, order).copy_from(a);
        driven.submatrix_mut(first, input, order, m).copy_from(b);
        sources.submatrix_mut(output, first, p, order).copy_from(c);
        equations.submatrix_mut(output, input, p, m).copy_from(-d);
        first += order;
    }
    let values = Lu::new(equations)?.solve(&sources);
    let rates = own + mul(&driven, &values);
    let read = Mat::from_fn(outputs.len(), width, |i, j| values[(at(outputs[i]), j)]);
    let ((a, b), (c, d)) = (rates.split_at_col(n), read.split_at_col(n));
    StateSpace::new(a.to_owned(), b.to_owned(), c.to_owned(), d.to_owned()).ok()
}

impl OpenLoop {
    /// With the blocks that `controller` lists, and the gains of its diagonal ones. `None` if the
    /// problem is not supported, an agent is ill-posed on its own, or the factors would be too large.
    pub fn new(
        problem: &Problem,
        controller: &ControllerNetwork,
        plants: &[Plant],
    ) -> Option<Self> {
        (is_supported(problem, controller) && plants.iter().all(|plant| plant.delays.is_empty()))
            .then_some(())?;
        let listed = controller.edges().map(|(kind, edge)| Link::of(kind, edge));
        let graph = Interconnection::new(problem, listed.collect(), |_| false);
        let routing = Routing::new(&graph, plants.len());
        let links: Vec<_> = controller.edges().map(|(_, edge)| &edge.gain).collect();
        let parts = parallel_map(plants.len(), |agent| {
            part(
                problem,
                (&graph, &routing),
                &links,
                (agent, &plants[agent].system),
            )
        });
        let sizes = (0..plants.len()).map(|agent| routing.outputs.range(agent).len());
        let sizes: Vec<usize> = sizes.collect();
        let exogenous = graph
            .names
            .iter()
            .filter(|name| matches!(name.bus, Bus::Exogenous(_)));
        let mut sources: Vec<_> = exogenous.map(|name| name.bus).zip(0..).collect();
        sources.sort_unstable();
        Some(Self {
            sources: sources.into_iter().map(|source| source.1).collect(),
            parts: parts.into_iter().collect::<Option<_>>()?,
            pattern: Pattern::new(&sizes, &routing.senders(), limits::FACTOR_ENTRIES)?,
            routing,
        })
    }

    /// `None` if an agent's own loop is ill-posed.
    pub fn close(&self, controller: &ControllerNetwork) -> Option<SparseLoop<'_>> {
        let closed = self.parts.iter().zip(&controller.controllers);
        Some(SparseLoop {
            open: self,
            gains: self.routing.gains(controller),
            parts: closed
                .map(|(part, k)| part.lft(k).ok())
                .collect::<Option<_>>()?,
        })
    }
}
