//! One inequality `F > 0` with its dual `Z`, real or complex.

use super::knob;
use linalg::{Cholesky, Mat, Op, Scalar, mul};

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

/// `α first + α² second`.
#[derive(Clone, Debug)]
struct Curve<T> {
    first: Mat<T>,
    second: Option<Mat<T>>,
}

impl<T: Scalar> Curve<T> {
    fn add_to(&self, sum: &mut Mat<T>, factor: f64, step: f64) {
        add_to(sum, factor * step, &self.first);
        self.second
            .iter()
            .for_each(|second| add_to(sum, factor * step * step, second));
    }

    /// The longest of some ever shorter steps that keeps `1 - reach` of `from`.
    fn longest(&self, from: &Mat<T>, limit: f64, reach: f64) -> f64 {
        let mut step = limit;
        loop {
            let mut moved = from.clone();
            self.add_to(&mut moved, 1.0 / reach, step);
            if step < 1e-12 || Cholesky::new(moved).is_ok() {
                return step;
            }
            step *= if step > 0.1 { 0.7 } else { 0.4 };
        }
    }
}

/// How one cone moves with the step's length, to first or second order.
#[derive(Clone, Debug)]
pub(super) struct Motion<T> {
    primal: Curve<T>,
    dual: Curve<T>,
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

    /// The Hermitian part of `W X`.
    fn weigh(&self, x: &Mat<T>) -> Mat<T> {
        linalg::symmetric_part(&mul(&self.inverse, x))
    }

    /// Newton's step for `F Z = μ I`, given the change of `F`.
    pub fn motion(&self, change: Mat<T>, mu: f64) -> Motion<T> {
        let mut dual = scaled(mu, &self.inverse);
        add_to(&mut dual, -1.0, &self.dual);
        add_to(&mut dual, -1.0, &self.weigh(&mul(&change, &self.dual)));
        Motion {
            primal: Curve {
                first: change,
                second: None,
            },
            dual: Curve {
                first: dual,
                second: None,
            },
        }
    }

    /// How far `F` may move, up to a full step.
    pub fn longest_step(&self, motion: &Motion<T>) -> f64 {
        motion.primal.longest(&self.value, 1.0, knob("REACH", 0.9))
    }

    /// Takes the curvature of `F` from its value after a straight step, and returns the
    /// second-order error of `Z` that the unknowns have to cancel.
    pub fn bend(&self, motion: &mut Motion<T>, trial: &Value<T>, step: f64) -> Mat<T> {
        let mut curvature = add(&trial.matrix, -1.0, &self.value);
        add_to(&mut curvature, -step, &motion.primal.first);
        let curvature = scaled(step.powi(-2), &curvature);
        let mut error = mul(&curvature, &self.dual);
        linalg::gemm(
            error.as_mut(),
            false,
            knob("MEHROTRA", 1.0),
            Op::Plain(motion.primal.first.as_ref()),
            Op::Plain(motion.dual.first.as_ref()),
        );
        let error = self.weigh(&error);
        (motion.primal.second, motion.dual.second) = (Some(curvature), Some(scaled(-1.0, &error)));
        error
    }

    /// Adds the change of `F` from the unknowns' second-order term.
    pub fn correct(&self, motion: &mut Motion<T>, change: &Mat<T>) {
        if let (Some(primal), Some(dual)) = (&mut motion.primal.second, &mut motion.dual.second) {
            add_to(primal, 1.0, change);
            add_to(dual, -1.0, &self.weigh(&mul(change, &self.dual)));
        }
    }

    /// Moves to an accepted trial.
    pub fn advance(
        &mut self,
        trial: Value<T>,
        motion: &mut Motion<T>,
        step: f64,
        bent: bool,
        mu: f64,
    ) {
        let Some(mut next) = Self::new(trial, mu) else {
            return;
        };
        if !bent || knob("DBENT", 1.0) == 0.0 {
            motion.dual.second = None;
        }
        let step = motion.dual.longest(
            &self.dual,
            step.powf(if bent {
                knob("DPOWB", 0.5)
            } else {
                knob("DPOW", 0.0)
            }),
            knob("DREACH", 0.95),
        );
        // A share of μW keeps the dual from vanishing where the primal nears the boundary.
        let share = knob("SHARE", 0.02);
        next.dual = scaled(share, &next.dual);
        add_to(&mut next.dual, 1.0 - share, &self.dual);
        motion.dual.add_to(&mut next.dual, 1.0 - share, step);
        *self = next;
    }
}
