//! A sparse stand-in for the Hessian in the supplies.
//!
//! The network inequality `M > 0` adds `tr(W dM W dM)` to it, where `W = M⁻¹` is dense. Here `W` is the
//! inverse of the agents' own blocks of `M`. That keeps what matters most: changes of neighbouring
//! supplies that cancel in `M` cost nothing.

use super::network::{Linearised, Network};
use super::tuning::TUNING;
use crate::network::limits;
use linalg::{Cholesky, Mat, Matrix, Op, gemm, parallel_map};
use sparse::Pattern;
use std::collections::BTreeMap;

pub(super) struct Preconditioner {
    /// As [`users`].
    users: Vec<Vec<(usize, Matrix)>>,
    /// For each agent, where it is among those lists.
    uses: Vec<Vec<(usize, usize)>>,
    /// Whether it joins different agents.
    is_joined: bool,
    pattern: Pattern,
}

/// For each agent, the agents whose ports depend on its outputs, each with that part of its `V`.
fn users(Network { form, gains, .. }: &Network) -> Vec<Vec<(usize, Matrix)>> {
    let agents = form.terms.len();
    let owners: Vec<usize> = (0..agents)
        .flat_map(|i| form.variables.range(i).map(move |_| i))
        .collect();
    let mut users = vec![Vec::<(usize, Matrix)>::new(); agents];
    for (agent, term) in form.terms.iter().enumerate() {
        for entry in &term.entries {
            let variable = term.support[entry.column];
            let (list, own) = (
                &mut users[owners[variable]],
                form.variables.range(owners[variable]),
            );
            if list.last().is_none_or(|user| user.0 != agent) {
                list.push((agent, Mat::zeros(term.ports, own.len())));
            }
            let last = list.len() - 1;
            list[last].1[(entry.port, variable - own.start)] += entry.gain(gains);
        }
    }
    users
}

impl Preconditioner {
    pub fn new(network: &Network) -> Option<Self> {
        let (programs, users) = (&network.programs, users(network));
        let (agents, mut uses) = (programs.len(), vec![Vec::new(); programs.len()]);
        for (owner, list) in users.iter().enumerate() {
            list.iter()
                .enumerate()
                .for_each(|(at, user)| uses[user.0].push((owner, at)));
        }
        let sizes: Vec<usize> = programs
            .iter()
            .map(|program| program.supply.len())
            .collect();
        let pairs: usize = users.iter().map(|list| list.len().pow(2)).sum();
        let near = |uses: &Vec<(usize, usize)>| {
            uses.iter()
                .flat_map(|&(k, _)| &users[k])
                .map(|user| user.0)
                .collect()
        };
        let joined = (pairs <= limits::FACTOR_ENTRIES)
            .then(|| {
                Pattern::new(
                    &sizes,
                    &uses.iter().map(near).collect::<Vec<_>>(),
                    limits::FACTOR_ENTRIES / 2,
                )
            })
            .flatten()
            .filter(|pattern| pattern.work() <= TUNING.preconditioner_work * agents as f64);
        Some(Self {
            is_joined: joined.is_some(),
            pattern: joined.or_else(|| Pattern::new(&sizes, &[], limits::FACTOR_ENTRIES))?,
            users,
            uses,
        })
    }

    /// Follows the gains of the links.
    pub fn refresh(&mut self, network: &Network) {
        self.users = users(network);
    }

    /// The multiplications of one factorisation.
    pub fn work(&self) -> f64 {
        self.pattern.work()
    }

    pub fn factor(&self, network: &Network, at: &Linearised) -> Option<sparse::Cholesky<'_>> {
        let (Linearised { matrix, locals, .. }, weight) = (at, TUNING.network_weight);
        let whitened = parallel_map(self.users.len(), |agent| {
            let own = network.form.variables.range(agent);
            let entry = |i: usize, j: usize| {
                matrix[network
                    .form
                    .pattern
                    .locate(own.start + i.max(j), own.start + i.min(j))
                    .0]
            };
            let inverse = Cholesky::new(Mat::from_fn(own.len(), own.len(), entry))
                .ok()?
                .lower_inverse();
            let inverse = inverse.transpose().to_owned();
            Some(
                self.users[agent]
                    .iter()
                    .map(|(_, part)| linalg::mul(part, &inverse))
                    .collect::<Vec<_>>(),
            )
        });
        let whitened: Vec<Vec<Matrix>> = whitened.into_iter().collect::<Option<_>>()?;
        let first = |agent: usize| network.supplies.range(agent).start;
        let mut values = vec![0.0; self.pattern.slots()];
        for (i, uses) in self
            .uses
            .iter()
            .enumerate()
            .filter(|(_, uses)| !uses.is_empty())
        {
            // `V_i W V_j'` for each agent `j` that is eliminated no later.
            let mut grams: BTreeMap<usize, Matrix> = BTreeMap::new();
            for &(k, at) in uses {
                let own = &whitened[k][at];
                for (&(j, _), other) in self.users[k].iter().zip(&whitened[k]) {
                    if j == i
                        || self.is_joined
                            && self.pattern.place(first(j)) < self.pattern.place(first(i))
                    {
                        let gram = grams
                            .entry(j)
                            .or_insert_with(|| Mat::zeros(own.nrows(), other.nrows()));
                        gemm(
                            gram.as_mut(),
                            false,
                            1.0,
                            Op::Plain(own.as_ref()),
                            Op::Adjoint(other.as_ref()),
                        );
                    }
                }
            }
            for (j, gram) in grams {
                let (slot, stride) = self.pattern.locate(first(i), first(j));
                let halved =
                    |p: usize, q: usize, factor: f64| if p == q { 0.5 * factor } else { factor };
                for (b, &(r, s, right)) in network.programs[j].supply.iter().enumerate() {
                    let (one, two, right) = (
                        gram.col_as_slice(r),
                        gram.col_as_slice(s),
                        2.0 * weight * halved(r, s, right),
                    );
                    let column = values[slot + b * stride..].iter_mut();
                    for (a, (entry, &(p, q, left))) in
                        column.zip(&network.programs[i].supply).enumerate()
                    {
                        *entry = right * halved(p, q, left) * (one[p] * two[q] + two[p] * one[q]);
                        if i == j {
                            *entry += locals[i].hessian[(a, b)];
                            *entry *= 1.0 + TUNING.jitter * f64::from(a == b);
                        }
                    }
                }
            }
        }
        sparse::Cholesky::new(&self.pattern, &values)
    }
}
