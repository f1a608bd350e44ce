//! One inequality `F > 0` with its dual `Z`, real or complex.

use super::dense::{add_to, blend, hermitian_sum};
use linalg::{Cholesky, Mat, Scalar, mul};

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
        let mut cone = Self {
            dual: inverse.clone(),
            value: value.matrix,
            barrier,
            inverse,
        };
        cone.reset_dual(mu);
        Some(cone)
    }

    /// Puts the dual on the central path.
    pub fn reset_dual(&mut self, mu: f64) {
        blend(0.0, &mut self.dual, mu, &self.inverse);
    }

    /// Minus the Hermitian part of `W X`.
    fn weigh(&self, x: &Mat<T>) -> Mat<T> {
        hermitian_sum(-0.5, mul(&self.inverse, x))
    }

    /// Newton's step for `F Z = μ I`, given the change of `F`.
    pub fn motion(&self, change: Mat<T>, mu: f64) -> Motion<T> {
        let mut dual = self.weigh(&mul(&change, &self.dual));
        add_to(&mut dual, mu, &self.inverse);
        add_to(&mut dual, -1.0, &self.dual);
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
        motion.primal.longest(&self.value, 1.0, 0.9)
    }

    /// `factor` times what the motion fails to predict of `F` at a trial.
    fn surprise(&self, motion: &Motion<T>, trial: &Value<T>, step: f64, factor: f64) -> Mat<T> {
        let mut surprise = trial.matrix.clone();
        blend(factor, &mut surprise, -factor, &self.value);
        motion.primal.add_to(&mut surprise, -factor, step);
        surprise
    }

    /// Takes the curvature of `F` from its value after a straight step, and returns the
    /// second-order change of `Z` that the unknowns have to cancel.
    pub fn bend<'m>(&self, motion: &'m mut Motion<T>, trial: &Value<T>, step: f64) -> &'m Mat<T> {
        let curvature = self.surprise(motion, trial, step, step.powi(-2));
        let mut error = mul(&motion.primal.first, &motion.dual.first);
        add_to(&mut error, 1.0, &mul(&curvature, &self.dual));
        motion.primal.second = Some(curvature);
        motion.dual.second.insert(self.weigh(&error))
    }

    /// The change of `Z` that goes with what the motion failed to predict at a trial.
    pub fn stray(&self, motion: &Motion<T>, trial: &Value<T>, step: f64) -> Mat<T> {
        self.weigh(&mul(&self.surprise(motion, trial, step, 1.0), &self.dual))
    }

    /// Adds the change of `F` from the unknowns' second-order term.
    pub fn correct(&self, motion: &mut Motion<T>, change: &Mat<T>) {
        if let (Some(primal), Some(dual)) = (&mut motion.primal.second, &mut motion.dual.second) {
            add_to(primal, 1.0, change);
            add_to(dual, 1.0, &self.weigh(&mul(change, &self.dual)));
        }
    }

    /// Moves to an accepted trial. The dual may take a longer step than the unknowns did.
    pub fn advance(
        &mut self,
        trial: Value<T>,
        motion: &mut Motion<T>,
        step: f64,
        bent: bool,
        mu: f64,
    ) {
        let Some(factor) = &trial.factor else { return };
        if !bent {
            motion.dual.second = None;
        }
        let step = motion
            .dual
            .longest(&self.dual, if bent { step.sqrt() } else { 1.0 }, 0.95);
        motion.dual.add_to(&mut self.dual, 1.0, step);
        (self.barrier, self.inverse) = (trial.barrier(), factor.inverse());
        self.value = trial.matrix;
        // A share of μW keeps the dual from vanishing where the primal nears the boundary.
        let share = 0.02;
        blend(1.0 - share, &mut self.dual, share * mu, &self.inverse);
    }
}
