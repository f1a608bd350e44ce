//! The sparse matrix `Σ V_i' X_i V_i`, where `V_i` gives an agent's ports in terms of all outputs.
//!
//! Both the network inequality and the bound on the gain at one frequency have this form. The
//! derivatives of its `log det` need its inverse only where it has entries itself.

use crate::analysis::large::Routing;
use crate::network::layout::Partition;
use crate::network::limits;
use linalg::Scalar;
use sparse::Pattern;

/// One entry of `V_i`: a branch's gain, or else 1.
#[derive(Clone, Copy)]
pub(super) struct Entry {
    pub port: usize,
    /// A position in the support.
    pub column: usize,
    pub branch: Option<usize>,
}

impl Entry {
    pub fn gain(&self, gains: &[f64]) -> f64 {
        self.branch.map_or(1.0, |branch| gains[branch])
    }
}

/// One agent's term. Its ports are its outputs and their filtered copies, then its inputs and theirs.
pub(super) struct Term {
    pub ports: usize,
    /// The variables that the ports depend on, in the order of elimination.
    pub support: Vec<usize>,
    pub entries: Vec<Entry>,
    /// The slots of the lower triangle over the support, row by row.
    slots: Vec<u32>,
}

impl Term {
    /// The slots of one row, up to the diagonal.
    fn row(&self, row: usize) -> &[u32] {
        &self.slots[row * (row + 1) / 2..][..=row]
    }

    /// The slot of one variable's diagonal entry.
    pub fn diagonal(&self, column: usize) -> usize {
        self.row(column)[column] as usize
    }

    /// Adds `V' X V` to a matrix. Small matrices are given column by column.
    pub fn add<T: Scalar>(&self, gains: &[f64], supply: &[T], matrix: &mut [T]) {
        let mut weighed = vec![T::real(0.0); self.support.len() * self.ports];
        for entry in &self.entries {
            let column = supply[entry.port * self.ports..][..self.ports]
                .iter()
                .enumerate();
            column.for_each(|(p, &x)| {
                weighed[p * self.support.len() + entry.column] += x * entry.gain(gains)
            });
        }
        for entry in &self.entries {
            let (gain, row) = (
                entry.gain(gains),
                &weighed[entry.port * self.support.len()..],
            );
            (self.row(entry.column).iter().zip(row))
                .for_each(|(&slot, &x)| matrix[slot as usize] += x * gain);
        }
    }

    /// The slope of `log det` in the gain of one entry, halved, and the squared length of the change
    /// that it makes to the supply's other factor. The arguments are `X` and the [`Term::covariances`].
    pub fn along<T: Scalar>(
        &self,
        entry: &Entry,
        supply: &[T],
        (mixed, own): (&[T], &[T]),
    ) -> (f64, f64) {
        let (column, all) = (
            &supply[entry.port * self.ports..][..self.ports],
            0..self.ports,
        );
        let slope = all
            .clone()
            .map(|k| (mixed[entry.column + k * self.support.len()] * column[k]).re());
        let pairs = all.clone().flat_map(|i| all.clone().map(move |j| (i, j)));
        let spread =
            pairs.map(|(i, j)| (column[i].conjugate() * own[i + j * self.ports] * column[j]).re());
        (slope.sum(), spread.sum())
    }

    /// `W V'` over the support, and `V W V'`, for a Hermitian `W`.
    pub fn covariances<T: Scalar>(&self, gains: &[f64], matrix: &[T]) -> (Vec<T>, Vec<T>) {
        let (height, ports) = (self.support.len(), self.ports);
        let mut mixed = vec![T::real(0.0); height * ports];
        for entry in &self.entries {
            let (gain, j, sums) = (
                entry.gain(gains),
                entry.column,
                &mut mixed[entry.port * height..][..height],
            );
            for (sum, &slot) in sums.iter_mut().zip(&self.row(j)[..j]) {
                *sum += matrix[slot as usize].conjugate() * gain;
            }
            for (i, sum) in sums.iter_mut().enumerate().skip(j) {
                *sum += matrix[self.slots[i * (i + 1) / 2 + j] as usize] * gain;
            }
        }
        let mut own = vec![T::real(0.0); ports * ports];
        for port in 0..self.ports {
            let (sums, column) = (&mut own[port * ports..], &mixed[port * height..]);
            (self.entries.iter()).for_each(|e| sums[e.port] += column[e.column] * e.gain(gains));
        }
        (mixed, own)
    }
}

pub(super) struct NetworkForm {
    pub pattern: Pattern,
    /// Each agent's outputs and their filtered copies.
    pub variables: Partition,
    pub terms: Vec<Term>,
}

impl NetworkForm {
    /// With this many copies of every port; `None` if the factor would be too large.
    pub fn new(routing: &Routing, copies: usize) -> Option<Self> {
        let (agents, mut cliques) = (0..routing.agents, routing.senders());
        let sizes: Vec<usize> = agents
            .clone()
            .map(|i| copies * routing.outputs.range(i).len())
            .collect();
        cliques
            .iter_mut()
            .zip(0..)
            .for_each(|(clique, agent)| clique.push(agent));
        let pairs: usize = cliques.iter().map(|clique| clique.len().pow(2)).sum();
        (pairs * copies * copies <= limits::FACTOR_ENTRIES).then_some(())?;
        let mut neighbours = vec![Vec::new(); routing.agents];
        for clique in &cliques {
            (clique.iter().enumerate())
                .for_each(|(k, &agent)| neighbours[agent].extend(&clique[..k]));
        }
        let pattern = Pattern::new(&sizes, &neighbours, limits::FACTOR_ENTRIES)?;
        let variables = Partition::new(sizes);
        let mut branches = routing.branches.iter().enumerate().peekable();
        let term = |agent: usize| {
            let (own, inputs) = (variables.range(agent), routing.inputs.range(agent));
            let mut entries: Vec<_> = own
                .clone()
                .zip(0..)
                .map(|(variable, port)| (port, variable, None))
                .collect();
            while let Some((k, branch)) = branches.next_if(|(_, branch)| branch.receiver == agent) {
                let (sent, first) = (
                    routing.outputs.range(branch.sender),
                    variables.range(branch.sender).start,
                );
                entries.extend((0..copies).map(|copy| {
                    let port = own.len() + copy * inputs.len() + branch.input - inputs.start;
                    (
                        port,
                        first + copy * sent.len() + branch.output - sent.start,
                        Some(k),
                    )
                }));
            }
            let mut support: Vec<usize> = entries.iter().map(|entry| entry.1).collect();
            support.sort_unstable_by_key(|&variable| pattern.place(variable));
            support.dedup();
            let entry = |(port, variable, branch)| Entry {
                port,
                column: support.partition_point(|&v| pattern.place(v) < pattern.place(variable)),
                branch,
            };
            let pairs = (0..support.len()).flat_map(|i| (0..=i).map(move |j| (i, j)));
            Term {
                ports: own.len() + copies * inputs.len(),
                entries: entries.into_iter().map(entry).collect(),
                slots: pairs
                    .map(|(i, j)| pattern.locate(support[i], support[j]).0 as u32)
                    .collect(),
                support,
            }
        };
        let terms = agents.map(term).collect();
        Some(Self {
            pattern,
            variables,
            terms,
        })
    }

    /// The zero matrix.
    pub fn zeros<T: Scalar>(&self) -> Vec<T> {
        vec![T::real(0.0); self.pattern.slots()]
    }
}
