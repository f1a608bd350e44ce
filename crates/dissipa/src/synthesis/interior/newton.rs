//! The Newton system, with each group's private unknowns eliminated first.
//!
//! ```text
//! [ H_pp  H_ps ] [ d_p ]   [ r_p ]
//! [ H_sp  H_ss ] [ d_s ] = [ r_s ]        H_pp is block diagonal, one block per group.
//! ```
//!
//! Unknowns that are tied take one step together, so their rows and columns of `H_ss` are added up.

use super::program::Program;
use linalg::{Mat, Matrix};
use simd::{Dense, Factor, product};
use std::ops::Range;

/// Which unknowns are shared, and where they stand in `H_ss`.
#[derive(Clone, Debug)]
pub(super) struct Pattern {
    shared: Vec<usize>,
    slots: Vec<Option<usize>>,
    /// The shared unknowns that are not tied to an earlier one.
    leaders: Vec<usize>,
    /// For each shared unknown, the position in `leaders` of the one that it moves with.
    classes: Vec<usize>,
}

impl Pattern {
    /// The level and the unknowns in `common` are always shared.
    pub fn new(program: &Program, common: impl Iterator<Item = usize>) -> Self {
        let mut uses = vec![0; program.start.len()];
        program
            .groups
            .iter()
            .flat_map(|group| &group.unknowns)
            .for_each(|&a| uses[a] += 1);
        let tied = program.ties.iter().flat_map(|(&a, &leader)| [a, leader]);
        common.chain([0]).chain(tied).for_each(|a| uses[a] = 2);
        let shared: Vec<usize> = (0..uses.len()).filter(|&a| uses[a] != 1).collect();
        let mut slots = vec![None; uses.len()];
        shared
            .iter()
            .enumerate()
            .for_each(|(slot, &a)| slots[a] = Some(slot));
        let mut leaders = shared.clone();
        leaders.retain(|a| !program.ties.contains_key(a));
        let class = |a: &usize| leaders.partition_point(|b| b < program.ties.get(a).unwrap_or(a));
        Self {
            classes: shared.iter().map(class).collect(),
            shared,
            slots,
            leaders,
        }
    }

    /// The lower triangle of `T' H_ss T`, where `T` copies each leader's step to those tied to it.
    fn tied(&self, matrix: Dense) -> Dense {
        let count = self.leaders.len();
        if count == self.shared.len() {
            return matrix;
        }
        let mut sum = Dense::zeros(count, count, false);
        for (j, &b) in self.classes.iter().enumerate() {
            for (i, &a) in self.classes.iter().enumerate().skip(j) {
                let mirrored = if a == b && i != j { 2.0 } else { 1.0 };
                sum.reals_mut(a.min(b))[a.max(b)] += mirrored * matrix.reals(j)[i];
            }
        }
        sum
    }
}

struct Private {
    unknowns: Vec<usize>,
    /// The slots of the shared unknowns that they touch.
    slots: Vec<usize>,
    /// The lower triangle of `H_pp`.
    own: Dense,
    /// `H_sp`.
    coupling: Dense,
}

/// The Hessian of the Lagrangian.
pub(super) struct Hessian<'a> {
    pattern: &'a Pattern,
    /// The lower triangle of `H_ss`.
    shared: Dense,
    private: Vec<Private>,
}

/// `H_pp = L L'`, and `H_sp L⁻'`.
type Eliminated = (Factor, Dense);

/// A factored Hessian.
pub(super) struct Factors<'a> {
    hessian: &'a Hessian<'a>,
    shared: Factor,
    private: Vec<Eliminated>,
}

fn column(indices: &[usize], from: &[f64]) -> Dense {
    Dense::from_reals(indices.iter().map(|&a| from[a]))
}

fn real(rows: usize, columns: usize, entry: impl Fn(usize, usize) -> f64) -> Dense {
    Dense::from_fn(rows, columns, false, |i, j| entry(i, j).into())
}

impl<'a> Hessian<'a> {
    pub fn new(pattern: &'a Pattern) -> Self {
        let n = pattern.shared.len();
        Self {
            pattern,
            shared: Dense::zeros(n, n, false),
            private: Vec::new(),
        }
    }

    /// Adds to the entry of two shared unknowns.
    #[inline]
    pub fn add(&mut self, a: usize, b: usize, value: f64) {
        if let (Some(i), Some(j)) = (self.pattern.slots[a], self.pattern.slots[b]) {
            self.shared.reals_mut(i.min(j))[i.max(j)] += value;
        }
    }

    /// Adds `factor` times the lower triangle of one group's Hessian.
    pub fn add_group(&mut self, unknowns: &[usize], factor: f64, local: &Dense) {
        let [mut shared, mut slots, mut private] =
            [(); 3].map(|()| Vec::with_capacity(unknowns.len()));
        for (k, &a) in unknowns.iter().enumerate() {
            slots.extend(self.pattern.slots[a]);
            if slots.len() > shared.len() {
                &mut shared
            } else {
                &mut private
            }
            .push(k);
        }
        for (j, &b) in shared.iter().enumerate() {
            let (to, from) = (self.shared.reals_mut(slots[j]), local.reals(b));
            slots[j..]
                .iter()
                .zip(&shared[j..])
                .for_each(|(&i, &a)| to[i] += factor * from[a]);
        }
        if private.is_empty() {
            return;
        }
        let part = |rows: &[usize], columns: &[usize]| {
            real(rows.len(), columns.len(), |i, j| {
                factor * local.reals(rows[i].min(columns[j]))[rows[i].max(columns[j])]
            })
        };
        let (own, coupling) = (part(&private, &private), part(&shared, &private));
        let unknowns: Vec<usize> = private.iter().map(|&k| unknowns[k]).collect();
        match self
            .private
            .iter_mut()
            .find(|known| known.unknowns[0] == unknowns[0])
        {
            Some(known) => {
                known.own.blend(1.0, 1.0, &own);
                known.coupling.blend(1.0, 1.0, &coupling);
            }
            None => self.private.push(Private {
                unknowns,
                slots,
                own,
                coupling,
            }),
        }
    }

    /// `H_ss - H_sp H_pp⁻¹ H_ps`, after adding `shift` to the diagonal.
    fn eliminate(&self, shift: &[f64]) -> Option<(Dense, Vec<Eliminated>)> {
        // The relative part covers the rounding of the factorisation itself.
        let shifted = |matrix: &Dense, unknowns: &[usize]| {
            let mut matrix = matrix.clone();
            for (i, &a) in unknowns.iter().enumerate() {
                let entry = &mut matrix.reals_mut(i)[i];
                *entry += shift[a] + 1e-14 * entry.abs();
            }
            matrix
        };
        let eliminate = |k: usize| {
            let part = &self.private[k];
            let factor = Factor::new(shifted(&part.own, &part.unknowns))?;
            let mut coupling = part.coupling.clone();
            factor.divide(&mut coupling);
            let fill = product(coupling.view(), coupling.view());
            Some(((factor, coupling), fill))
        };
        let (mut shared, parts) = linalg::join(
            || shifted(&self.shared, &self.pattern.shared),
            || linalg::parallel_map(self.private.len(), eliminate),
        );
        let mut private = Vec::with_capacity(parts.len());
        for (part, eliminated) in self.private.iter().zip(parts) {
            let (eliminated, fill) = eliminated?;
            for (j, &b) in part.slots.iter().enumerate() {
                let (to, from) = (shared.reals_mut(b), &fill.reals(j)[j..]);
                part.slots[j..]
                    .iter()
                    .zip(from)
                    .for_each(|(&a, value)| to[a] -= value);
            }
            private.push(eliminated);
        }
        Some((self.pattern.tied(shared), private))
    }

    /// Factors `H + diag(shift)`, if it is positive definite.
    pub fn factor(&self, shift: &[f64]) -> Option<Factors<'_>> {
        let (shared, private) = self.eliminate(shift)?;
        Some(Factors {
            hessian: self,
            shared: Factor::new(shared)?,
            private,
        })
    }

    /// `L⁻¹ r_p` for each group, and `r_s - H_sp H_pp⁻¹ r_p`.
    fn forward(&self, private: &[Eliminated], rhs: &[f64]) -> (Vec<Dense>, Dense) {
        let mut shared = column(&self.pattern.shared, rhs);
        let halves = self
            .private
            .iter()
            .zip(private)
            .map(|(part, (factor, coupling))| {
                let mut half = column(&part.unknowns, rhs);
                factor.solve_lower(&mut half);
                let (fill, to) = (coupling.apply(&half), shared.reals_mut(0));
                part.slots
                    .iter()
                    .zip(fill.reals(0))
                    .for_each(|(&a, value)| to[a] -= value);
                half
            });
        let halves = halves.collect();
        let mut tied = Dense::zeros(self.pattern.leaders.len(), 1, false);
        for (&class, value) in self.pattern.classes.iter().zip(shared.reals(0)) {
            tied.reals_mut(0)[class] += value;
        }
        (halves, tied)
    }

    /// The Hessian and gradient in some consecutive shared unknowns, once all others have taken
    /// their best values. `None` unless the others' Hessian is positive definite.
    pub fn reduced(
        &self,
        shift: &[f64],
        gradient: &[f64],
        unknowns: Range<usize>,
    ) -> Option<(Matrix, Vec<f64>)> {
        let (shared, private) = self.eliminate(shift)?;
        let (own, others): (Vec<usize>, Vec<usize>) =
            (0..shared.nrows()).partition(|&slot| unknowns.contains(&self.pattern.leaders[slot]));
        let entry = |i: usize, j: usize| shared.reals(i.min(j))[i.max(j)];
        let (count, kept) = (own.len(), others.len());
        let factor = Factor::new(real(kept, kept, |i, j| shared.reals(others[j])[others[i]]))?;
        let (_, gradient) = self.forward(&private, gradient);
        let gradient = gradient.reals(0);
        let mut border = real(count + 1, kept, |i, j| {
            own.get(i)
                .map_or(gradient[others[j]], |&i| entry(i, others[j]))
        });
        factor.divide(&mut border);
        let fill = simd::hermitian_product(1.0, border.view(), border.view());
        let hessian = Mat::from_fn(count, count, |i, j| {
            entry(own[i], own[j]) - fill.reals(j)[i]
        });
        let slopes = own.iter().zip(fill.reals(count));
        Some((
            hessian,
            slopes.map(|(&i, fill)| gradient[i] - fill).collect(),
        ))
    }
}

impl Factors<'_> {
    pub fn solve(&self, rhs: &[f64]) -> Vec<f64> {
        let hessian = self.hessian;
        let (halves, mut shared) = hessian.forward(&self.private, rhs);
        self.shared.solve_lower(&mut shared);
        self.shared.solve_upper(&mut shared);
        let shared = column(&hessian.pattern.classes, shared.reals(0));
        let mut solution = vec![0.0; rhs.len()];
        let mut scatter = |unknowns: &[usize], values: &Dense| {
            unknowns
                .iter()
                .zip(values.reals(0))
                .for_each(|(&a, &value)| solution[a] = value);
        };
        scatter(&hessian.pattern.shared, &shared);
        for ((part, (factor, coupling)), mut own) in
            hessian.private.iter().zip(&self.private).zip(halves)
        {
            own.blend(
                1.0,
                -1.0,
                &coupling.apply_adjoint(&column(&part.slots, shared.reals(0))),
            );
            factor.solve_upper(&mut own);
            scatter(&part.unknowns, &own);
        }
        solution
    }
}
