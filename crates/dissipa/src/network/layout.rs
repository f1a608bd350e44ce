//! The interconnection in matrix form: its signals stacked into vectors, and the routing between them.
//!
//! Frequency responses, the state space and the paper's inequalities are built from this.

use super::interconnection::{BlockName, Bus, Gain, Interconnection, WeightKind};
use super::{Edge, Problem, Weight};
use linalg::{Mat, Matrix};
use lti::StateSpace;
use std::collections::BTreeMap;
use std::ops::Range;

/// Below this share of a weight's corner, its integrator would multiply little but rounding errors.
const LEAST_FREQUENCY: f64 = 1e-6;

/// Consecutive ranges, one per agent.
#[derive(Clone, Debug)]
pub(crate) struct Partition(Vec<usize>);

impl Partition {
    pub fn new(sizes: impl IntoIterator<Item = usize>) -> Self {
        let mut starts = vec![0];
        for size in sizes {
            starts.push(starts[starts.len() - 1] + size);
        }
        Self(starts)
    }

    pub fn range(&self, part: usize) -> Range<usize> {
        self.0[part]..self.0[part + 1]
    }

    pub fn total(&self) -> usize {
        self.0[self.0.len() - 1]
    }
}

/// The sum of the blocks, as one matrix.
pub(crate) fn assemble(edges: &[Edge], rows: &Partition, columns: &Partition) -> Matrix {
    let mut matrix = Mat::zeros(rows.total(), columns.total());
    for edge in edges {
        let mut block = matrix.get_mut(rows.range(edge.to), columns.range(edge.from));
        block += &edge.gain;
    }
    matrix
}

/// The stacked signals of a problem.
#[derive(Clone, Debug)]
pub(crate) struct Layout {
    /// `u`.
    pub inputs: Partition,
    /// `y`.
    pub outputs: Partition,
    /// `c` and `ŷ`.
    pub commands: Partition,
    /// `F y` and `û`.
    pub readings: Partition,
    /// `H`: the input, the output and the gain of each entry that is not zero.
    pub coupling: Vec<(usize, usize, f64)>,
    /// `E`: the input that each command drives.
    pub actuated: Vec<usize>,
    /// `F`: the output behind each reading.
    pub measured: Vec<usize>,
    /// The entries of `n` that are not dropped: the input that each enters, and its weight.
    pub disturbances: Vec<(usize, Weight)>,
    /// Likewise `n̂`, by reading, and then the set-points as noises of the other sign. `w` is the
    /// disturbances, then these.
    pub noises: Vec<(usize, Weight)>,
    /// Likewise `Wy y`, by output, and then `We (y - r)`.
    pub errors: Vec<(usize, Weight)>,
    /// Likewise `Wc c`, by command. `z` is the errors, then the efforts.
    pub efforts: Vec<(usize, Weight)>,
    /// Each of the `errors` that has a set-point, with that one of the `noises`.
    pub set_points: Vec<(usize, usize)>,
    /// For each of the `errors` whose weight has an integrator: its place there, its agent, and the
    /// state of that agent's controller that is the same integral.
    pub integrators: Vec<(usize, usize, usize)>,
}

impl Layout {
    /// That of the agents and their weights, which every pattern of links shares.
    pub fn new(problem: &Problem) -> Self {
        let graph = Interconnection::new(problem, Vec::new(), |_| false);
        let stacked =
            |bus| Partition::new((0..problem.agents.len()).map(|i| graph.bus(i, bus).len()));
        let [inputs, outputs, commands, readings] =
            [Bus::Input, Bus::Output, Bus::Command, Bus::Reading].map(stacked);
        let place = |within: &Partition, signal: usize| {
            let name = graph.names[signal];
            within.range(name.agent).start + name.index
        };
        let mut coupling = Vec::new();
        let (mut actuated, mut measured) = (vec![0; commands.total()], vec![0; readings.total()]);
        for sum in 0..graph.names.len() {
            for &(gain, source) in graph.terms(sum) {
                match (graph.names[sum].bus, graph.names[source].bus, gain) {
                    (Bus::Input, Bus::Output, Gain::Fixed(gain)) => {
                        coupling.push((place(&inputs, sum), place(&outputs, source), gain));
                    }
                    (Bus::Input, Bus::Command, _) => {
                        actuated[place(&commands, source)] = place(&inputs, sum);
                    }
                    (Bus::Reading, Bus::Output, _) => {
                        measured[place(&readings, sum)] = place(&outputs, source);
                    }
                    // The other terms are the outputs of the weights on `w`.
                    _ => {}
                }
            }
        }
        let mut lists: [Vec<(usize, Weight)>; 4] = Default::default();
        let (mut references, mut set_points, mut integrators) =
            (BTreeMap::new(), Vec::new(), Vec::new());
        for &block in &graph.weights {
            let BlockName::Weight(agent, kind, k) = graph.blocks[block].name else {
                continue;
            };
            let (model, weight) = (problem.model(agent), &problem.weights(agent, kind)[k]);
            let (list, within, port) = match kind {
                WeightKind::Disturbance => (0, &inputs, k),
                WeightKind::Noise => (1, &readings, k),
                WeightKind::Reference => (
                    1,
                    &readings,
                    model.reading_of(model.tracked[k]).unwrap_or(0),
                ),
                WeightKind::Output => (2, &outputs, k),
                WeightKind::Error => (2, &outputs, model.tracked[k]),
                WeightKind::Control => (3, &commands, k),
            };
            let (position, is_reference) = (lists[list].len(), kind == WeightKind::Reference);
            references.extend(is_reference.then_some(((agent, k), position)));
            if kind == WeightKind::Error {
                set_points.extend(references.get(&(agent, k)).map(|&noise| (position, noise)));
            }
            integrators.extend(
                problem
                    .shared_integrator(agent, kind, k)
                    .map(|state| (position, agent, state)),
            );
            let weight = if is_reference {
                weight.negated()
            } else {
                weight.clone()
            };
            lists[list].push((within.range(agent).start + port, weight));
        }
        let [disturbances, noises, errors, efforts] = lists;
        Self {
            disturbances,
            noises,
            errors,
            efforts,
            set_points,
            integrators,
            inputs,
            outputs,
            commands,
            readings,
            coupling,
            actuated,
            measured,
        }
    }

    /// The frequency that stands in for zero where a weight has an integrator; otherwise zero.
    pub fn least_frequency(&self) -> f64 {
        let corners = self
            .integrators
            .iter()
            .map(|&(k, ..)| self.errors[k].1.corner().unwrap_or(1.0));
        LEAST_FREQUENCY * corners.reduce(f64::min).unwrap_or(0.0)
    }

    /// `system` with each weight's integrator replaced by the controller's, which has the same input.
    /// The states of the weights on `z` end at `end`, and `first` gives each controller's first state.
    pub fn share_integrators(
        &self,
        mut system: StateSpace,
        end: usize,
        first: impl Fn(usize) -> usize,
    ) -> StateSpace {
        if self.integrators.is_empty() {
            return system;
        }
        let mut kept: Vec<usize> = (0..system.order()).collect();
        for &(error, agent, state) in &self.integrators {
            let later = self.errors[error..].iter().chain(&self.efforts);
            let own = end - later.map(|(_, weight)| weight.order()).sum::<usize>();
            for matrix in [&mut system.a, &mut system.c] {
                for i in 0..matrix.nrows() {
                    matrix[(i, first(agent) + state)] += matrix[(i, own)];
                }
            }
            kept.retain(|&k| k != own);
        }
        let n = kept.len();
        system.a = Mat::from_fn(n, n, |i, j| system.a[(kept[i], kept[j])]);
        system.b = Mat::from_fn(n, system.inputs(), |i, j| system.b[(kept[i], j)]);
        system.c = Mat::from_fn(system.outputs(), n, |i, j| system.c[(i, kept[j])]);
        system
    }

    /// `H`, as one matrix.
    pub fn coupling_matrix(&self) -> Matrix {
        let mut matrix = Mat::zeros(self.inputs.total(), self.outputs.total());
        for &(input, output, gain) in &self.coupling {
            matrix[(input, output)] += gain;
        }
        matrix
    }
}
