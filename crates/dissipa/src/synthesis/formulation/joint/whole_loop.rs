//! The top rung for exact linear agents: one component, whose storage solves a Lyapunov equation,
//! or for a bound a Riccati equation (the KYP lemma).

use super::inequality::Signals;
use super::values::{JointMultipliers, Named, Variable};
use super::wiring::Loop;
use crate::synthesis::formulation::feedback;
use crate::synthesis::formulation::point::Point;
use crate::synthesis::formulation::space::Space;
use crate::synthesis::interior::Signal;
use linalg::{Cholesky, Lu, Matrix, block, diagonal, mul, mul_nt, mul_tn, symmetric_part};
use std::collections::BTreeSet;

/// The loop in the variables `(x, w, r)`, where `r` holds the cuts' residuals and is zero on true signals.
pub(crate) struct WholeLoop {
    point: Point,
    variables: Vec<Variable>,
    states: usize,
    cuts: usize,
    /// `(x, w, r)` in terms of the component's variables.
    change: Matrix,
    rates: Matrix,
    costs: Matrix,
    /// In continuous time, zero.
    sample_time: f64,
}

fn dense(signals: &[Signal], width: usize) -> Matrix {
    let mut matrix = Matrix::zeros(signals.len(), width);
    for (row, signal) in signals.iter().enumerate() {
        signal
            .iter()
            .for_each(|&(column, p)| matrix[(row, column)] += p.factor);
    }
    matrix
}

fn transposed(matrix: &Matrix) -> Matrix {
    matrix.transpose().to_owned()
}

impl WholeLoop {
    /// With `w` and `z` if the point has a bound. `None` if the loop is ill-posed.
    pub fn new(space: &Space, mut point: Point) -> Option<Self> {
        point.agents = vec![Vec::new(); space.agents()];
        let system = Loop::at(space, &point, &BTreeSet::new());
        let (wiring, feedback) = (
            system.wirings().pop()?,
            feedback::given(space, &point.controller),
        );
        let gains = system.gains(&feedback);
        let signals = Signals::new(&system, &wiring, &gains, 0);
        let (width, cuts) = (wiring.variables.len(), wiring.cuts.len());
        let residuals = dense(&signals.residuals(), width);
        let kept = Matrix::identity(width - cuts, width);
        // Only the cuts' own block is inverted, so that the other variables stay exact.
        let (known, own) = residuals.split_at_col(width - cuts);
        let solved =
            Lu::new(own.to_owned())?.solve(&block(&[&[&-known, &Matrix::identity(cuts, cuts)]]));
        let inverse = block(&[&[&kept], &[&solved]]);
        let (rates, costs) = (signals.rates(), signals.costs().collect::<Vec<_>>());
        Some(Self {
            rates: mul(&dense(&rates, width), &inverse),
            costs: mul(&dense(&costs, width), &inverse),
            change: block(&[&[&kept], &[&residuals]]),
            variables: wiring.variables.clone(),
            states: wiring.states,
            cuts,
            sample_time: space.problem.time_base.sample_time().unwrap_or(0.0),
            point: point.clone(),
        })
    }

    /// `[A, B, C, D]` from `w` to `z`. In discrete time this is the bilinear image, whose states are
    /// the means of two samples and which has the same storages.
    fn system(&self) -> Option<[Matrix; 4]> {
        let (n, free) = (self.states, self.variables.len() - self.cuts);
        let [a, b] = [0..n, n..free].map(|columns| self.rates.get(.., columns).to_owned());
        let [c, d] = [0..n, n..free].map(|columns| self.costs.get(.., columns).to_owned());
        if self.sample_time == 0.0 {
            return Some([a, b, c, d]);
        }
        let back = Lu::new(Matrix::identity(n, n) + &a * (self.sample_time / 2.0))?.inverse();
        let (b, c_image) = (mul(&back, &b), mul(&c, &back));
        let d = d - mul(&c, &b) * (self.sample_time / 2.0);
        Some([mul(&back, &a), b, c_image, d])
    }

    /// The point with this storage, and a slack that cancels the residuals' terms in the form.
    fn with_storage(&self, storage: Matrix, bound: Option<f64>) -> Option<Point> {
        let (width, n, cuts) = (self.variables.len(), self.states, self.cuts);
        let free = width - cuts;
        let mut form = -mul_tn(&self.costs, &self.costs);
        let mut rate = Matrix::zeros(width, width);
        rate.subrows_mut(0, n).copy_from(mul(&storage, &self.rates));
        form -= symmetric_part(&rate) * 2.0;
        if self.sample_time > 0.0 {
            form -= mul_tn(&self.rates, &rate.subrows(0, n).to_owned()) * self.sample_time;
        }
        (n..free).for_each(|k| form[(k, k)] += bound.unwrap_or(0.0));
        let (own, mut across) = (
            form.get(..free, ..free).to_owned(),
            form.get(..free, free..).to_owned(),
        );
        let mut slack = -form.subrows(free, cuts).to_owned();
        Cholesky::new(own).ok()?.solve_lower(across.as_mut());
        for k in 0..cuts {
            // This outweighs the rounding of the terms that cancel.
            let weight = across.col(k).squared_norm_l2() + form[(free + k, free + k)].abs();
            (0..cuts).for_each(|j| slack[(k, free + j)] /= 2.0);
            slack[(k, free + k)] += if weight > 0.0 { weight } else { 1.0 };
        }
        let values = JointMultipliers {
            storage: Named::square(self.variables[..n].to_vec(), storage),
            slack: Named {
                rows: self.variables[free..].to_vec(),
                columns: self.variables.clone(),
                matrix: mul(&slack, &self.change),
            },
            ..JointMultipliers::default()
        };
        Some(Point {
            components: vec![values],
            bound,
            ..self.point.clone()
        })
    }

    /// Proofs of stability, from `A'P + PA + Q = 0` with a diagonal `Q`. Each weighs the states by
    /// the one before, so their units drop out and the margins tend to widen.
    pub fn stability(&self) -> impl Iterator<Item = Point> {
        const ROUNDS: usize = 4;
        let (system, n) = (self.system(), self.states);
        let mut weights = vec![1.0; n];
        let solutions = (0..ROUNDS).map_while(move |_| {
            let [a, ..] = system.as_ref()?;
            let storage = lti::lyapunov(&transposed(a), &diagonal(&weights)).ok()?;
            let inverse: Vec<f64> = weights.iter().map(|weight| weight.recip()).collect();
            let spread = lti::lyapunov(a, &diagonal(&inverse)).ok()?;
            // With this `Q` the two Gramians have like diagonals.
            weights = (0..n)
                .map(|k| (storage[(k, k)] / spread[(k, k)]).sqrt())
                .collect();
            Some(storage)
        });
        solutions.filter_map(|storage| self.with_storage(storage, None))
    }

    /// A proof of the gain `gain`, where the loop's norm is `norm`, a little less.
    pub fn bound(&self, norm: f64, gain: f64) -> Option<Point> {
        let (n, [a, b, c, d]) = (self.states, self.system()?);
        // The states join `z`, with small weights that take half of the room below the gain.
        let spread = lti::lyapunov(&a, &mul_nt(&b, &b)).ok()?;
        let seen = lti::lyapunov(&transposed(&a), &mul_tn(&c, &c)).ok()?;
        let floor = |m: &Matrix, k: usize| m[(k, k)].max(1e-12 * linalg::max_abs(m)).max(1e-100);
        let weights: Vec<f64> = (0..n)
            .map(|k| (floor(&seen, k) / floor(&spread, k)).powf(0.25))
            .collect();
        let to_states = lti::StateSpace::new(
            a.clone(),
            b.clone(),
            diagonal(&weights),
            Matrix::zeros(n, b.ncols()),
        );
        let reach = lti::hinf_norm(&to_states.ok()?).ok()?.value.max(1e-100);
        let room = (gain * gain - norm * norm) / 3.0;
        let extra: Vec<f64> = weights
            .iter()
            .map(|weight| room * (weight / reach).powi(2))
            .collect();
        let level = Matrix::identity(b.ncols(), b.ncols()) * (gain * gain - room) - mul_tn(&d, &d);
        let inverse = Cholesky::new(level).ok()?.inverse();
        let across = mul_tn(&d, &c);
        let storage = lti::riccati(
            &(a + mul(&b, &mul(&inverse, &across))),
            &-mul_nt(&mul(&b, &inverse), &b),
            &(mul_tn(&c, &c) + mul_tn(&across, &mul(&inverse, &across)) + diagonal(&extra)),
        );
        self.with_storage(symmetric_part(&storage.ok()?), Some(gain * gain))
    }
}
