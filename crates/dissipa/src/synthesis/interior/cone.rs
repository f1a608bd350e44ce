//! One inequality `F > 0` with its dual `Z`, real or complex.

use super::knob;
use linalg::{Cholesky, Mat, Scalar, mul};

/// `a + factor · b`.
pub(super) fn add<T: Scalar>(a: &Mat<T>, factor: f64, b: &Mat<T>) -> Mat<T> {
    let mut sum = a.clone();
    add_to(&mut sum, factor, b);
    sum
}

pub(super) fn add_to<T: Scalar>(sum: &mut Mat<T>, factor: f64, b: &Mat<T>) {
    for j in 0..b.ncols() {
        sum.col_as_slice_mut(j)
            .iter_mut()
            .zip(b.col_as_slice(j))
            .for_each(|(s, &b)| *s += b * factor);
    }
}

fn scaled<T: Scalar>(factor: f64, a: &Mat<T>) -> Mat<T> {
    Mat::from_fn(a.nrows(), a.ncols(), |i, j| a[(i, j)] * factor)
}

/// The largest of `limit, 0.7 limit, ..` at which `at + step · along` keeps `1 - reach` of `at`.
fn longest_step<T: Scalar>(at: &Mat<T>, along: &Mat<T>, limit: f64, reach: f64) -> f64 {
    let mut step = limit;
    while step > 1e-12 && Cholesky::new(add(at, step / reach, along)).is_err() {
        step *= if step > 0.1 { 0.7 } else { 0.4 };
    }
    step
}

/// The value of `F` at some point, with its factor if it is positive definite.
#[derive(Clone, Debug)]
pub(super) struct Value<T: Scalar> {
    pub matrix: Mat<T>,
    factor: Option<Cholesky<T>>,
}

impl<T: Scalar> Value<T> {
    pub fn new(matrix: Mat<T>) -> Self {
        Self {
            factor: Cholesky::new(matrix.clone()).ok(),
            matrix,
        }
    }

    /// `-log det F`, which is infinite outside the cone.
    pub fn barrier(&self) -> f64 {
        self.factor
            .as_ref()
            .map_or(f64::INFINITY, |factor| -factor.log_det())
    }
}

/// `F > 0` at the current iterate.
#[derive(Clone, Debug)]
pub(super) struct Cone<T: Scalar> {
    pub value: Mat<T>,
    pub barrier: f64,
    /// `W = F⁻¹`.
    pub inverse: Mat<T>,
    /// `Z`, which is `μ W` on the central path.
    pub dual: Mat<T>,
}

impl<T: Scalar> Cone<T> {
    /// With the dual on the central path; `None` outside the cone.
    pub fn new(value: Value<T>, mu: f64) -> Option<Self> {
        let (barrier, inverse) = (value.barrier(), value.factor?.inverse());
        Some(Self {
            dual: scaled(mu, &inverse),
            value: value.matrix,
            barrier,
            inverse,
        })
    }

    /// The Hermitian part of `W X Z`.
    pub fn weigh(&self, x: &Mat<T>) -> Mat<T> {
        linalg::symmetric_part(&mul(&mul(&self.inverse, x), &self.dual))
    }

    /// How far `F` may move along `change`, up to a full step.
    pub fn longest_step(&self, change: &Mat<T>) -> f64 {
        longest_step(&self.value, change, 1.0, knob("REACH", 0.9))
    }

    /// The part of a trial value that the linear model missed.
    pub fn remainder(&self, trial: &Value<T>, step: f64, change: &Mat<T>) -> Mat<T> {
        let mut remainder = add(&trial.matrix, -1.0, &self.value);
        add_to(&mut remainder, -step, change);
        remainder
    }

    /// Moves to an accepted trial. The dual follows Newton's step for `F Z = μ I`.
    pub fn advance(&mut self, trial: Value<T>, step: f64, change: &Mat<T>, mu: f64) {
        let Some(mut next) = Self::new(trial, mu) else {
            return;
        };
        if knob("PRIMAL", 0.0) == 0.0 {
            let mut along = self.weigh(change);
            add_to(&mut along, 1.0, &self.dual);
            add_to(&mut along, -mu, &self.inverse);
            let along = scaled(-1.0, &along);
            let length = longest_step(
                &self.dual,
                &along,
                step.powf(knob("DPOW", 1.0)),
                knob("DREACH", 0.95),
            );
            // A share of μW keeps the dual from vanishing where the primal nears the boundary.
            let share = knob("SHARE", 0.02);
            next.dual = scaled(share, &next.dual);
            add_to(&mut next.dual, 1.0 - share, &self.dual);
            add_to(&mut next.dual, (1.0 - share) * length, &along);
        }
        *self = next;
    }
}
