//! The loop's response at one point of the plane, as an operator:
//!
//! ```text
//! y = G u + Gw w        z = Zu u + Zw w        u = H y
//! ```

use super::open::SparseLoop;
use super::small::shifted_response;
use crate::network::layout::Partition;
use linalg::c64;
use lti::{Singular, StateSpace, largest_singular};

/// The largest relative residual of a solve. Pivoting is limited, so each factorisation is tried.
const RESIDUAL: f64 = 1e-8;
/// The relative step of a difference quotient in frequency.
const STEP: f64 = 1e-6;

/// Sparse entries `(row, column, value)`.
#[derive(Default)]
struct Entries(Vec<(usize, usize, c64)>);

impl Entries {
    fn add_product(&self, x: &[c64], mut out: Vec<c64>) -> Vec<c64> {
        self.0
            .iter()
            .for_each(|&(i, j, value)| out[i] += value * x[j]);
        out
    }

    fn add_adjoint(&self, x: &[c64], mut out: Vec<c64>) -> Vec<c64> {
        self.0
            .iter()
            .for_each(|&(i, j, value)| out[j] += value.conj() * x[i]);
        out
    }
}

fn zeros(length: usize) -> Vec<c64> {
    vec![c64::ZERO; length]
}

pub(super) struct Response<'a> {
    system: &'a SparseLoop<'a>,
    at: (f64, f64),
    /// The entries of `w` and of `z`, by agent.
    disturbances: Partition,
    costs: Partition,
    /// `[G, Gw, Zu, Zw]`.
    blocks: [Entries; 4],
    coupling: Entries,
    factors: sparse::Lu<'a>,
}

impl<'a> Response<'a> {
    /// At `shift + jω`; `None` at a pole of the loop or of an agent's own.
    pub fn new(system: &'a SparseLoop, shift: f64, omega: f64) -> Option<Self> {
        let (routing, parts) = (&system.open.routing, system.parts.iter().enumerate());
        let disturbances = (parts.clone()).map(|(i, p)| p.inputs() - routing.inputs.range(i).len());
        let costs = parts.map(|(i, p)| p.outputs() - routing.outputs.range(i).len());
        let (disturbances, costs) = (Partition::new(disturbances), Partition::new(costs));
        let blocks = system.blocks([&disturbances, &costs], shift, omega)?;
        let branches = routing.branches.iter().zip(&system.gains);
        let coupling = Entries(
            branches
                .map(|(b, &gain)| (b.input, b.output, gain.into()))
                .collect(),
        );
        let mut entries: Vec<_> = (0..routing.outputs.total())
            .map(|i| (i, i, c64::ONE))
            .collect();
        for &(output, input, value) in &blocks[0].0 {
            let row = &coupling.0[coupling.0.partition_point(|entry| entry.0 < input)..];
            let row = row.iter().take_while(|entry| entry.0 == input);
            entries.extend(row.map(|&(_, source, gain)| (output, source, -value * gain)));
        }
        let factors = sparse::Lu::new(&system.open.pattern, entries.iter().copied())?;

        let mut residual: Vec<c64> = (0..routing.outputs.total())
            .map(|i| c64::cis(i as f64))
            .collect();
        let (solution, mut sizes) = (factors.solve(&residual), vec![1.0; residual.len()]);
        for (i, j, value) in entries {
            residual[i] -= value * solution[j];
            sizes[i] += (value * solution[j]).l1_norm();
        }
        let is_small = |(r, size): (&c64, f64)| r.l1_norm() <= RESIDUAL * size;
        residual.iter().zip(sizes).all(is_small).then_some(Self {
            system,
            at: (shift, omega),
            disturbances,
            costs,
            blocks,
            coupling,
            factors,
        })
    }

    /// The input ports `u` that `w` causes.
    fn ports(&self, w: &[c64]) -> Vec<c64> {
        let routing = &self.system.open.routing;
        let direct = self.blocks[1].add_product(w, zeros(routing.outputs.total()));
        (self.coupling).add_product(&self.factors.solve(&direct), zeros(routing.inputs.total()))
    }

    /// The multipliers of the output ports' equations, for a weighting of `z`.
    fn adjoint_ports(&self, z: &[c64]) -> Vec<c64> {
        let routing = &self.system.open.routing;
        let direct = self.blocks[2].add_adjoint(z, zeros(routing.inputs.total()));
        let sent = self
            .coupling
            .add_adjoint(&direct, zeros(routing.outputs.total()));
        self.factors.solve_adjoint(&sent)
    }

    /// `z`.
    pub fn apply(&self, w: &[c64]) -> Vec<c64> {
        let direct = self.blocks[3].add_product(w, zeros(self.costs.total()));
        self.blocks[2].add_product(&self.ports(w), direct)
    }

    fn apply_adjoint(&self, z: &[c64]) -> Vec<c64> {
        let direct = self.blocks[3].add_adjoint(z, zeros(self.disturbances.total()));
        self.blocks[1].add_adjoint(&self.adjoint_ports(z), direct)
    }

    /// The largest singular value from below, to this residual.
    pub fn largest(&self, tolerance: f64) -> Singular {
        let inputs = self.disturbances.total();
        largest_singular(
            inputs,
            |w| self.apply(w),
            |z| self.apply_adjoint(z),
            tolerance,
        )
    }

    /// For each agent, which of these lists has the part that would raise a singular value most, to
    /// first order.
    pub fn steepest(&self, top: &Singular, lists: &[Vec<StateSpace>]) -> Vec<usize> {
        let (routing, (shift, omega)) = (&self.system.open.routing, self.at);
        let (sent, received) = (self.adjoint_ports(&top.left), self.ports(&top.right));
        let pick = |agent: usize| {
            let left = [
                &sent[routing.outputs.range(agent)],
                &top.left[self.costs.range(agent)],
            ]
            .concat();
            let right = [
                &received[routing.inputs.range(agent)],
                &top.right[self.disturbances.range(agent)],
            ]
            .concat();
            let rise = |parts: &Vec<StateSpace>| {
                shifted_response(&parts[agent], shift, omega).map_or(
                    f64::NEG_INFINITY,
                    |response| {
                        let column = |j: usize| {
                            response
                                .column(j)
                                .iter()
                                .zip(&left)
                                .map(|(x, y)| x * y.conj())
                                .sum::<c64>()
                        };
                        right
                            .iter()
                            .enumerate()
                            .map(|(j, x)| (column(j) * x).re)
                            .sum()
                    },
                )
            };
            let rises = lists.iter().map(rise).enumerate();
            rises
                .max_by(|p, q| p.1.total_cmp(&q.1))
                .map_or(0, |best| best.0)
        };
        (0..routing.agents).map(pick).collect()
    }

    /// The derivative of a singular value in frequency.
    pub fn slope(&self, top: &Singular) -> f64 {
        let (shift, omega) = self.at;
        let sizes = [&self.disturbances, &self.costs];
        let moved = (omega.is_normal() && top.value > 0.0)
            .then(|| self.system.blocks(sizes, shift, omega * (1.0 + STEP)));
        let Some(moved) = moved.flatten() else {
            return 0.0;
        };
        let left = [&self.adjoint_ports(&top.left), &top.left];
        let right = [&self.ports(&top.right), &top.right];
        let value = |blocks: &[Entries; 4]| -> f64 {
            let term = |k: usize, &(i, j, value): &(usize, usize, c64)| {
                (left[k / 2][i].conj() * value * right[k % 2][j]).re
            };
            (0..4)
                .flat_map(|k| blocks[k].0.iter().map(move |entry| term(k, entry)))
                .sum()
        };
        (value(&moved) - value(&self.blocks)) / (omega * STEP)
    }
}

impl SparseLoop<'_> {
    /// `[G, Gw, Zu, Zw]` at `shift + jω`.
    fn blocks(&self, [w, z]: [&Partition; 2], shift: f64, omega: f64) -> Option<[Entries; 4]> {
        let (routing, mut blocks) = (&self.open.routing, <[Entries; 4]>::default());
        for (agent, part) in self.parts.iter().enumerate() {
            let response = shifted_response(part, shift, omega)?;
            let both = |ports: &Partition, own: &Partition| {
                let ports = ports.range(agent).map(|k| (0, k));
                ports.chain(own.range(agent).map(|k| (1, k))).enumerate()
            };
            for (j, (right, column)) in both(&routing.inputs, w) {
                for (i, (left, row)) in both(&routing.outputs, z) {
                    if response[(i, j)] != c64::ZERO {
                        blocks[2 * left + right]
                            .0
                            .push((row, column, response[(i, j)]));
                    }
                }
            }
        }
        Some(blocks)
    }
}
