//! The interconnection in matrix form: its signals stacked into vectors, and the routing between them.
//!
//! Frequency responses, the state space and the paper's inequalities are built from this.

use super::interconnection::{BlockName, Bus, Gain, Interconnection, WeightKind};
use super::{Edge, Problem, Weight};
use linalg::{Mat, Matrix};
use std::ops::Range;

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
    /// Likewise `n̂`, by reading. `w` is the disturbances, then the noises.
    pub noises: Vec<(usize, Weight)>,
    /// Likewise `Wy y`, by output.
    pub errors: Vec<(usize, Weight)>,
    /// Likewise `Wc c`, by command. `z` is the errors, then the efforts.
    pub efforts: Vec<(usize, Weight)>,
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
        let weights = |wanted: WeightKind, within: &Partition| {
            let names = graph.weights.iter().map(|&block| graph.blocks[block].name);
            let of_kind = names.filter_map(|name| match name {
                BlockName::Weight(agent, kind, k) if kind == wanted => {
                    let weight = problem.weights(agent, kind)[k].clone();
                    Some((within.range(agent).start + k, weight))
                }
                _ => None,
            });
            of_kind.collect()
        };
        Self {
            disturbances: weights(WeightKind::Disturbance, &inputs),
            noises: weights(WeightKind::Noise, &readings),
            errors: weights(WeightKind::Output, &outputs),
            efforts: weights(WeightKind::Control, &commands),
            inputs,
            outputs,
            commands,
            readings,
            coupling,
            actuated,
            measured,
        }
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
