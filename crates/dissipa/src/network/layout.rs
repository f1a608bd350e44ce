//! Where each agent's signals lie in the stacked vectors.

use super::{Edge, Model, Problem, Weight};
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
    pub fn new(problem: &Problem) -> Self {
        let partition =
            |size: fn(&Model) -> usize| Partition::new(problem.agent_models().map(size));
        let (inputs, outputs) = (
            partition(|m| m.inputs.len()),
            partition(|m| m.outputs.len()),
        );
        let stacked = |ports: fn(&Model) -> &[usize], within: &Partition| {
            let models = problem.agent_models().enumerate();
            models
                .flat_map(|(i, m)| ports(m).iter().map(move |k| within.range(i).start + k))
                .collect()
        };
        let kept = |weights: fn(&Model) -> &[Weight]| {
            let all = problem
                .agent_models()
                .flat_map(weights)
                .cloned()
                .enumerate();
            all.filter(|(_, weight)| !weight.is_dropped()).collect()
        };
        Self {
            commands: partition(|m| m.actuated.len()),
            readings: partition(|m| m.measured.len()),
            actuated: stacked(|m| &m.actuated, &inputs),
            measured: stacked(|m| &m.measured, &outputs),
            disturbances: kept(|m| &m.weights.disturbance),
            noises: kept(|m| &m.weights.noise),
            errors: kept(|m| &m.weights.output),
            efforts: kept(|m| &m.weights.control),
            inputs,
            outputs,
        }
    }
}
