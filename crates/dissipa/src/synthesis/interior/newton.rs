//! The Newton system, with each group's private unknowns eliminated first.
//!
//! ```text
//! [ H_pp  H_ps ] [ d_p ]   [ r_p ]
//! [ H_sp  H_ss ] [ d_s ] = [ r_s ]        H_pp is block diagonal, one block per group.
//! ```

use super::dense::add_to;
use super::program::Program;
use linalg::{Cholesky, Mat, Matrix, mul, mul_tn};

/// Which unknowns are shared, and where they stand in `H_ss`.
#[derive(Clone, Debug)]
pub(super) struct Pattern {
    shared: Vec<usize>,
    slots: Vec<Option<usize>>,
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
        common.chain([0]).for_each(|a| uses[a] = 2);
        let shared: Vec<usize> = (0..uses.len()).filter(|&a| uses[a] != 1).collect();
        let mut slots = vec![None; uses.len()];
        shared
            .iter()
            .enumerate()
            .for_each(|(slot, &a)| slots[a] = Some(slot));
        Self { shared, slots }
    }
}

struct Private {
    unknowns: Vec<usize>,
    /// The slots of the shared unknowns that they touch.
    slots: Vec<usize>,
    own: Matrix,
    coupling: Matrix,
}

/// The Hessian of the Lagrangian.
pub(super) struct Hessian<'a> {
    pattern: &'a Pattern,
    /// The lower triangle of `H_ss`.
    shared: Matrix,
    private: Vec<Private>,
}

/// A factored Hessian.
pub(super) struct Factors<'a> {
    hessian: &'a Hessian<'a>,
    shared: Cholesky,
    /// `H_pp = L L'`, and `L⁻¹ H_ps`.
    private: Vec<(Cholesky, Matrix)>,
}

fn column(indices: &[usize], from: &[f64]) -> Matrix {
    Mat::from_fn(indices.len(), 1, |i, _| from[indices[i]])
}

impl<'a> Hessian<'a> {
    pub fn new(pattern: &'a Pattern) -> Self {
        let n = pattern.shared.len();
        Self {
            pattern,
            shared: Mat::zeros(n, n),
            private: Vec::new(),
        }
    }

    /// Adds to the entry of two shared unknowns.
    #[inline]
    pub fn add(&mut self, a: usize, b: usize, value: f64) {
        if let (Some(i), Some(j)) = (self.pattern.slots[a], self.pattern.slots[b]) {
            self.shared[(i.max(j), i.min(j))] += value;
        }
    }

    /// Adds `factor` times the lower triangle of one group's Hessian.
    pub fn add_group(&mut self, unknowns: &[usize], factor: f64, local: &Matrix) {
        let slot = |k: usize| self.pattern.slots[unknowns[k]];
        let (shared, private): (Vec<_>, Vec<_>) =
            (0..unknowns.len()).partition(|&k| slot(k).is_some());
        let slots: Vec<usize> = shared.iter().filter_map(|&k| slot(k)).collect();
        for (j, &b) in shared.iter().enumerate() {
            let (to, from) = (
                self.shared.col_as_slice_mut(slots[j]),
                local.col_as_slice(b),
            );
            slots[j..]
                .iter()
                .zip(&shared[j..])
                .for_each(|(&i, &a)| to[i] += factor * from[a]);
        }
        if private.is_empty() {
            return;
        }
        let part = |rows: &[usize], columns: &[usize]| {
            Mat::from_fn(rows.len(), columns.len(), |i, j| {
                factor * local[(rows[i].max(columns[j]), rows[i].min(columns[j]))]
            })
        };
        let (own, coupling) = (part(&private, &private), part(&private, &shared));
        let unknowns: Vec<usize> = private.iter().map(|&k| unknowns[k]).collect();
        match self
            .private
            .iter_mut()
            .find(|known| known.unknowns[0] == unknowns[0])
        {
            Some(known) => {
                add_to(&mut known.own, 1.0, &own);
                add_to(&mut known.coupling, 1.0, &coupling);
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
    fn eliminate(&self, shift: &[f64]) -> Option<(Matrix, Vec<(Cholesky, Matrix)>)> {
        // The relative part covers the rounding of the factorisation itself.
        let shifted = |matrix: &Matrix, unknowns: &[usize]| {
            let mut matrix = matrix.clone();
            unknowns
                .iter()
                .enumerate()
                .for_each(|(i, &a)| matrix[(i, i)] += shift[a] + 1e-14 * matrix[(i, i)].abs());
            matrix
        };
        let eliminate = |part: &Private| {
            let (factor, mut coupling) = (
                Cholesky::new(shifted(&part.own, &part.unknowns)).ok()?,
                part.coupling.clone(),
            );
            factor.solve_lower(coupling.as_mut());
            Some((factor, coupling))
        };
        let private: Vec<_> = self.private.iter().map(eliminate).collect::<Option<_>>()?;
        let mut shared = shifted(&self.shared, &self.pattern.shared);
        for (part, (_, coupling)) in self.private.iter().zip(&private) {
            let fill = mul_tn(coupling, coupling);
            for (j, &b) in part.slots.iter().enumerate() {
                let to = shared.col_as_slice_mut(b);
                part.slots
                    .iter()
                    .zip(fill.col_as_slice(j))
                    .skip(j)
                    .for_each(|(&a, value)| to[a] -= value);
            }
        }
        Some((shared, private))
    }

    /// Factors `H + diag(shift)`, if it is positive definite.
    pub fn factor(&self, shift: &[f64]) -> Option<Factors<'_>> {
        let (shared, private) = self.eliminate(shift)?;
        Some(Factors {
            hessian: self,
            shared: Cholesky::new(shared).ok()?,
            private,
        })
    }

    /// `L⁻¹ r_p` for each group, and `r_s - H_sp H_pp⁻¹ r_p`.
    fn forward(&self, private: &[(Cholesky, Matrix)], rhs: &[f64]) -> (Vec<Matrix>, Matrix) {
        let mut shared = column(&self.pattern.shared, rhs);
        let halves = self
            .private
            .iter()
            .zip(private)
            .map(|(part, (factor, coupling))| {
                let mut half = column(&part.unknowns, rhs);
                factor.solve_lower(half.as_mut());
                let fill = mul_tn(coupling, &half);
                part.slots
                    .iter()
                    .zip(fill.col_as_slice(0))
                    .for_each(|(&a, value)| shared[(a, 0)] -= value);
                half
            });
        (halves.collect(), shared)
    }

    /// The Hessian and gradient of the last `count` shared unknowns, once all others have taken
    /// their best values. `None` unless the others' Hessian is positive definite.
    pub fn reduced(
        &self,
        shift: &[f64],
        gradient: &[f64],
        count: usize,
    ) -> Option<(Matrix, Vec<f64>)> {
        let (shared, private) = self.eliminate(shift)?;
        let kept = shared.nrows() - count;
        let factor = Cholesky::new(shared.submatrix(0, 0, kept, kept).to_owned()).ok()?;
        let (_, gradient) = self.forward(&private, gradient);
        let mut border = Mat::from_fn(kept, count + 1, |i, j| {
            if j < count {
                shared[(kept + j, i)]
            } else {
                gradient[(i, 0)]
            }
        });
        factor.solve_lower(border.as_mut());
        let fill = mul_tn(&border, &border);
        let hessian = Mat::from_fn(count, count, |i, j| {
            shared[(kept + i.max(j), kept + i.min(j))] - fill[(i, j)]
        });
        Some((
            hessian,
            (0..count)
                .map(|i| gradient[(kept + i, 0)] - fill[(i, count)])
                .collect(),
        ))
    }
}

impl Factors<'_> {
    pub fn solve(&self, rhs: &[f64]) -> Vec<f64> {
        let hessian = self.hessian;
        let (halves, shared) = hessian.forward(&self.private, rhs);
        let shared = self.shared.solve(&shared);
        let mut solution = vec![0.0; rhs.len()];
        let mut scatter = |unknowns: &[usize], values: &Matrix| {
            unknowns
                .iter()
                .zip(values.col_as_slice(0))
                .for_each(|(&a, &value)| solution[a] = value);
        };
        scatter(&hessian.pattern.shared, &shared);
        for ((part, (factor, coupling)), half) in
            hessian.private.iter().zip(&self.private).zip(halves)
        {
            let mut own = half - mul(coupling, &column(&part.slots, shared.col_as_slice(0)));
            factor.solve_upper(own.as_mut());
            scatter(&part.unknowns, &own);
        }
        solution
    }
}
