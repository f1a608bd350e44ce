//! The network inequality in the supplies, and Newton's equations for those by conjugate gradients.
//! Each product with the Hessian is a difference of two selected inverses.

use super::form::NetworkForm;
use super::local::{self, Newton};
use super::tuning::TUNING;
use super::vector::{add_multiple, dot};
use crate::network::layout::Partition;
use crate::synthesis::formulation::joint::split::LocalProgram;
use linalg::parallel_map;
use sparse::Cholesky;

pub(super) struct Network {
    pub form: NetworkForm,
    pub gains: Vec<f64>,
    pub programs: Vec<LocalProgram>,
    /// The unknowns of each supply, within all of them.
    pub supplies: Partition,
    /// The slot and the typical size of each entry on the diagonal.
    typical: Vec<(usize, f64)>,
}

/// What Newton's equations need of one point.
pub(super) struct Linearised {
    pub locals: Vec<Newton>,
    pub matrix: Vec<f64>,
    pub gradient: Vec<f64>,
    /// The barrier's slope and Gauss-Newton curvature in the gain of each branch that may move.
    pub branches: Vec<[f64; 2]>,
}

impl Network {
    pub fn new(form: NetworkForm, gains: Vec<f64>, programs: Vec<LocalProgram>) -> Self {
        let mut typical = vec![(0, 0.0); form.pattern.order()];
        for (term, program) in form.terms.iter().zip(&programs) {
            for entry in &term.entries {
                let (_, _, unit) = program.supply[entry.port * (entry.port + 3) / 2];
                let (slot, size) = &mut typical[term.support[entry.column]];
                (*slot, *size) = (
                    term.diagonal(entry.column),
                    *size + unit * entry.gain(&gains).powi(2),
                );
            }
        }
        Self {
            supplies: Partition::new(programs.iter().map(|program| program.supply.len())),
            form,
            gains,
            programs,
            typical,
        }
    }

    /// Adds `-factor · Σ s` to a matrix.
    fn add<'x>(
        &self,
        gains: &[f64],
        supplies: impl Iterator<Item = &'x [f64]>,
        factor: f64,
        matrix: &mut [f64],
    ) {
        for ((term, program), x) in self.form.terms.iter().zip(&self.programs).zip(supplies) {
            term.add(gains, &local::supply(program, x, -factor), matrix);
        }
    }

    /// `-Σ s`, relaxed by `shift`.
    fn matrix(&self, gains: &[f64], x: &[Vec<f64>], shift: f64) -> Vec<f64> {
        let mut matrix = self.form.zeros();
        (self.typical.iter()).for_each(|&(slot, size)| matrix[slot] = shift * size);
        self.add(gains, x.iter().map(Vec::as_slice), 1.0, &mut matrix);
        matrix
    }

    /// `None` outside its domain.
    pub fn barrier(&self, gains: &[f64], x: &[Vec<f64>], shift: f64) -> Option<f64> {
        Some(
            -TUNING.network_weight
                * Cholesky::new(&self.form.pattern, &self.matrix(gains, x, shift))?.log_det(),
        )
    }

    /// The gradient of that in the supplies, from the selected inverse.
    fn gradient(&self, inverse: &[f64]) -> Vec<f64> {
        let of_agent = |agent: usize| {
            let (term, program) = (&self.form.terms[agent], &self.programs[agent]);
            let (_, ports) = term.covariances(&self.gains, inverse);
            let slope = |&(i, j, factor): &(usize, usize, f64)| {
                TUNING.network_weight
                    * factor
                    * ports[i + term.ports * j]
                    * if i == j { 1.0 } else { 2.0 }
            };
            program.supply.iter().map(slope).collect::<Vec<_>>()
        };
        parallel_map(self.programs.len(), of_agent).concat()
    }

    /// With the barrier's value. `moving` lists the branches whose gains may move, in increasing order.
    pub fn linearise(
        &self,
        x: &[Vec<f64>],
        shift: f64,
        locals: Vec<Newton>,
        moving: &[usize],
    ) -> Option<(Linearised, f64)> {
        let matrix = self.matrix(&self.gains, x, shift);
        let factor = Cholesky::new(&self.form.pattern, &matrix)?;
        let (inverse, mut branches) = (factor.selected_inverse(), vec![[0.0; 2]; moving.len()]);
        for ((term, program), x) in self.form.terms.iter().zip(&self.programs).zip(x) {
            let mut parts = None;
            for entry in &term.entries {
                let Some(k) = entry
                    .branch
                    .and_then(|branch| moving.binary_search(&branch).ok())
                else {
                    continue;
                };
                let (supply, (mixed, ports)) = parts.get_or_insert_with(|| {
                    (
                        local::supply(program, x, 1.0),
                        term.covariances(&self.gains, &inverse),
                    )
                });
                let (slope, spread) = term.along(entry, supply, (mixed, ports));
                let bend = spread + supply[entry.port * (term.ports + 1)].max(0.0);
                branches[k][0] += 2.0 * TUNING.network_weight * slope;
                branches[k][1] += 2.0
                    * TUNING.network_weight
                    * (slope * slope + inverse[term.diagonal(entry.column)] * bend);
            }
        }
        let gradient = self.gradient(&inverse);
        Some((
            Linearised {
                locals,
                matrix,
                gradient,
                branches,
            },
            -TUNING.network_weight * factor.log_det(),
        ))
    }

    /// The Hessian times `direction`, whose length in that metric is about `length`.
    fn product(&self, at: &Linearised, direction: &[f64], length: f64) -> Option<Vec<f64>> {
        let difference = |step: f64| {
            let (mut moved, agents) = (at.matrix.clone(), 0..self.programs.len());
            self.add(
                &self.gains,
                agents.map(|i| &direction[self.supplies.range(i)]),
                step,
                &mut moved,
            );
            let gradient = self
                .gradient(&Cholesky::new(&self.form.pattern, &moved)?.selected_inverse())
                .into_iter();
            Some(
                gradient
                    .zip(&at.gradient)
                    .map(|(after, before)| (after - before) / step)
                    .collect::<Vec<_>>(),
            )
        };
        let mut step = TUNING.difference / length;
        for _ in 0..TUNING.line_trials {
            let Some(mut product) = difference(step) else {
                step *= TUNING.difference;
                continue;
            };
            let moved = step * dot(direction, &product).abs().sqrt();
            if moved > TUNING.difference.sqrt() {
                step *= TUNING.difference / moved;
                continue;
            }
            for (agent, local) in at.locals.iter().enumerate() {
                let range = self.supplies.range(agent);
                for (k, &factor) in direction[range.clone()].iter().enumerate() {
                    add_multiple(
                        &mut product[range.clone()],
                        factor,
                        local.hessian.col_as_slice(k),
                    );
                }
            }
            return Some(product);
        }
        None
    }

    /// The step of the supplies, and how many products it took.
    pub fn solve(&self, at: &Linearised, preconditioner: &Cholesky) -> (Vec<f64>, usize) {
        let reduced = at.locals.iter().flat_map(|local| &local.reduced);
        let mut residual: Vec<f64> = reduced
            .zip(&at.gradient)
            .map(|(own, shared)| -own - shared)
            .collect();
        let (mut step, mut direction) =
            (vec![0.0; residual.len()], preconditioner.solve(&residual));
        let (mut size, mut stiffness, mut gains) = (dot(&residual, &direction), 1.0f64, Vec::new());
        while gains.len() < TUNING.most_products && size > 0.0 {
            let Some(product) = self.product(at, &direction, (stiffness * size).sqrt()) else {
                break;
            };
            let curvature = dot(&direction, &product);
            if !curvature.is_normal() || curvature < 0.0 {
                break;
            }
            let length = dot(&residual, &direction) / curvature;
            add_multiple(&mut step, length, &direction);
            add_multiple(&mut residual, -length, &product);
            gains.push(length * length * curvature);
            // Nash and Sofer's test, on the best of the last few.
            let recent = gains
                .iter()
                .rev()
                .take(3)
                .fold(0.0, |most: f64, &gain| most.max(gain));
            if gains.len() as f64 * recent < TUNING.truncation * gains.iter().sum::<f64>() {
                break;
            }
            let mut next = preconditioner.solve(&residual);
            (stiffness, size) = ((curvature / size).max(1.0), dot(&residual, &next));
            let overlap = dot(&next, &product) / curvature;
            add_multiple(&mut next, -overlap, &direction);
            direction = next;
        }
        (step, gains.len())
    }
}
