//! The barrier of one agent's inequalities `F(x) + shift · I > 0`, and its Newton step.

use super::tuning::TUNING;
use super::vector::{add_multiple, dot};
use crate::synthesis::formulation::joint::split::{Derivative, Inequality, LocalProgram};
use linalg::{Cholesky, Mat, Matrix, mul, mul_tn};

fn coefficient(term: &Derivative, x: &[f64]) -> f64 {
    let [p, q] = term
        .others
        .map(|other| x.get(other as usize).copied().unwrap_or(1.0));
    term.factor * p * q
}

fn factor(form: &Inequality, x: &[f64], multipliers: usize, shift: f64) -> Option<Cholesky> {
    let mut matrix = Mat::from_fn(form.order, form.order, |i, j| shift * f64::from(i == j));
    for term in form
        .derivatives
        .iter()
        .take_while(|term| (term.unknown as usize) < multipliers)
    {
        let ((i, j), value) = (term.entry, x[term.unknown as usize] * coefficient(term, x));
        matrix.col_as_slice_mut(j.into())[usize::from(i)] +=
            if i == j { 2.0 * value } else { value };
    }
    Cholesky::new(matrix).ok()
}

/// The forms with their weights. Many vertices say nearly the same, and would crowd out the rest.
fn weighed(program: &LocalProgram) -> impl Iterator<Item = (f64, &Inequality)> {
    let weight = (TUNING.vertices_weight / program.vertices.len() as f64).min(1.0);
    let vertices = program.vertices.iter().map(move |form| (weight, form));
    vertices.chain(program.signs.iter().map(|form| (1.0, form)))
}

/// The barrier plus `price / 2` times the square of the multipliers; `None` outside its domain.
pub(super) fn value(program: &LocalProgram, x: &[f64], shift: f64, price: f64) -> Option<f64> {
    let own = &x[..program.multipliers];
    let each =
        |(weight, form): (f64, _)| Some(-weight * factor(form, x, own.len(), shift)?.log_det());
    Some(weighed(program).map(each).sum::<Option<f64>>()? + 0.5 * price * dot(own, own))
}

/// `weight` times the supply at the first unknowns, column by column.
pub(super) fn supply(program: &LocalProgram, x: &[f64], weight: f64) -> Vec<f64> {
    let (ports, mut matrix) = (program.ports, vec![0.0; program.ports.pow(2)]);
    for (&(i, j, factor), value) in program.supply.iter().zip(x) {
        matrix[i + ports * j] = weight * factor * value;
        matrix[j + ports * i] = weight * factor * value;
    }
    matrix
}

/// A quadratic model of what a change of the controller costs elsewhere.
#[derive(Clone)]
pub(super) struct Pull {
    pub gradient: Vec<f64>,
    pub hessian: Matrix,
    /// The typical magnitude of each entry.
    pub sizes: Vec<f64>,
}

impl Pull {
    /// With one more entry of this slope, whose own step would be `reach`.
    pub fn extended(&self, slope: f64, reach: f64) -> Self {
        let (mut pull, last) = (self.clone(), self.sizes.len());
        pull.gradient.push(slope);
        pull.sizes.push(reach / TUNING.radius);
        pull.hessian
            .resize_with(last + 1, last + 1, |i, j| f64::from(i == j) * slope / reach);
        pull
    }

    pub fn cost(&self, step: &[f64]) -> f64 {
        let half = |k: usize| 0.5 * step[k] * dot(self.hessian.col_as_slice(k), step);
        dot(&self.gradient, step) + (0..step.len()).map(half).sum::<f64>()
    }
}

/// Gauss-Newton equations for [`value`], with all but the supply eliminated.
pub(super) struct Newton {
    /// The whole gradient.
    pub gradient: Vec<f64>,
    /// The Schur complement on the supply, and the gradient that goes with it.
    pub hessian: Matrix,
    pub reduced: Vec<f64>,
    /// The step of the other unknowns is minus this times `(the supply's step, 1)`.
    others: Matrix,
    /// The other multipliers follow a step of the controller by minus this times it.
    following: Matrix,
}

impl Newton {
    /// The unknowns after the multipliers move as far as they have a `pull`, which comes with a damping.
    pub fn new(
        program: &LocalProgram,
        x: &[f64],
        [shift, price]: [f64; 2],
        pull: Option<(&Pull, f64)>,
    ) -> Option<Self> {
        let (own, shared) = (program.multipliers, program.supply.len());
        let count = own + pull.map_or(0, |(pull, _)| pull.sizes.len());
        let mut gradient: Vec<f64> = x[..own].iter().map(|x| price * x).collect();
        let mut hessian = Mat::from_fn(count, count, |i, j| price * f64::from(i == j && i < own));
        if let Some((pull, damping)) = pull {
            gradient.extend(&pull.gradient);
            hessian.get_mut(own.., own..).copy_from(&pull.hessian);
            (pull.sizes.iter().zip(own..))
                .for_each(|(size, a)| hessian[(a, a)] += damping / (size * size));
        }
        for (weight, form) in weighed(program) {
            let (inverse, n) = (factor(form, x, own, shift)?.inverse(), form.order);
            let moved = &form.derivatives[..form
                .derivatives
                .partition_point(|d| (d.unknown as usize) < count)];
            let terms = moved
                .chunk_by(|p, q| (p.unknown, p.entry) == (q.unknown, q.entry))
                .map(|like| {
                    let (i, j) = like[0].entry;
                    let sum: f64 = like.iter().map(|term| coefficient(term, x)).sum();
                    (
                        like[0].unknown as usize,
                        usize::from(i),
                        usize::from(j),
                        sum,
                    )
                });
            let (terms, mut half, mut first): (Vec<_>, _, _) =
                (terms.collect(), Matrix::zeros(n, n), 0);
            for own in terms.chunk_by(|p, q| p.0 == q.0) {
                // `W F_a`, and then `W F_a W`.
                half.fill(0.0);
                for &(a, i, j, factor) in own {
                    gradient[a] -= 2.0 * weight * factor * inverse[(i, j)];
                    add_multiple(half.col_as_slice_mut(j), factor, inverse.col_as_slice(i));
                    add_multiple(half.col_as_slice_mut(i), factor, inverse.col_as_slice(j));
                }
                let (whole, column) = (mul(&half, &inverse), hessian.col_as_slice_mut(own[0].0));
                for &(b, i, j, factor) in &terms[first..] {
                    column[b] += 2.0 * weight * factor * whole.col_as_slice(j)[i];
                }
                first += own.len();
            }
        }
        (0..count).for_each(|a| hessian[(a, a)] *= 1.0 + TUNING.jitter);
        let factor = Cholesky::new(hessian.get(shared.., shared..).to_owned()).ok()?;
        let mut others = Mat::from_fn(count - shared, shared + 1, |i, j| match j < shared {
            true => hessian[(shared + i, j)],
            false => gradient[shared + i],
        });
        factor.solve_lower(others.as_mut());
        let taken = mul_tn(&others, &others);
        factor.solve_upper(others.as_mut());
        let mut following = hessian.get(own.., shared..own).transpose().to_owned();
        if count > own {
            following = Cholesky::new(hessian.get(shared..own, shared..own).to_owned())
                .ok()?
                .solve(&following);
        }
        Some(Self {
            hessian: Mat::from_fn(shared, shared, |i, j| {
                hessian[(i.max(j), i.min(j))] - taken[(i, j)]
            }),
            reduced: (0..shared)
                .map(|i| gradient[i] - taken[(i, shared)])
                .collect(),
            gradient,
            others,
            following,
        })
    }

    /// The step of all unknowns that goes with one of the supply, and the part of it that is due to
    /// the controller.
    pub fn step(&self, supply: &[f64]) -> [Vec<f64>; 2] {
        let mut whole = supply.to_vec();
        whole.resize(self.gradient.len(), 0.0);
        for (k, factor) in supply.iter().chain([&1.0]).enumerate() {
            add_multiple(
                &mut whole[supply.len()..],
                -factor,
                self.others.col_as_slice(k),
            );
        }
        let (own, mut part) = (supply.len() + self.following.nrows(), whole.clone());
        part[..own].fill(0.0);
        for (k, factor) in whole[own..].iter().enumerate() {
            add_multiple(
                &mut part[supply.len()..own],
                -factor,
                self.following.col_as_slice(k),
            );
        }
        [whole, part]
    }
}
