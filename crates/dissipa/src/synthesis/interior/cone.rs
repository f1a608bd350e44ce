//! One inequality `F > 0` with its dual `Z`.

use super::block::{Block, CholeskyFactor};

/// `α first + α² second`.
#[derive(Clone, Debug)]
struct Curve {
    first: Block,
    second: Option<Block>,
}

impl Curve {
    fn straight(first: Block) -> Self {
        Self {
            first,
            second: None,
        }
    }

    fn add_to(&self, sum: &mut Block, factor: f64, step: f64) {
        sum.blend(1.0, factor * step, &self.first);
        if let Some(second) = &self.second {
            sum.blend(1.0, factor * step * step, second);
        }
    }

    /// The longest of some ever shorter steps that keeps `1 - reach` of `from`.
    fn longest(&self, from: &Block, limit: f64, reach: f64) -> f64 {
        let mut step = limit;
        loop {
            let mut moved = from.clone();
            self.add_to(&mut moved, 1.0 / reach, step);
            if step < 1e-12 || moved.cholesky().is_some() {
                return step;
            }
            step *= if step > 0.1 { 0.7 } else { 0.4 };
        }
    }
}

/// How one cone moves with the step's length, to first or second order.
#[derive(Clone, Debug)]
pub(super) struct Direction {
    primal: Curve,
    dual: Curve,
    /// The part of the primal's second-order term that the dual's does not account for yet.
    correction: Option<Block>,
}

/// The value of `F` at some point, with its factor if it is positive definite.
#[derive(Clone, Debug)]
pub(super) struct Value {
    pub matrix: Block,
    cholesky: Option<CholeskyFactor>,
    /// `-log det F`, which is infinite outside the cone.
    pub barrier: f64,
}

impl Value {
    pub fn new(matrix: Block) -> Self {
        let cholesky = matrix.clone().cholesky();
        let barrier = cholesky
            .as_ref()
            .map_or(f64::INFINITY, |cholesky| -cholesky.log_det());
        Self {
            matrix,
            cholesky,
            barrier,
        }
    }
}

/// `F > 0` at the current iterate.
#[derive(Clone, Debug)]
pub(super) struct Cone {
    pub value: Block,
    pub barrier: f64,
    /// `W = F⁻¹`.
    pub inverse: Block,
    /// `Z`, which is `μ W` on the central path.
    pub dual: Block,
}

impl Cone {
    /// With the dual on the central path; `None` outside the cone.
    pub fn new(value: Value, mu: f64) -> Option<Self> {
        let inverse = value.cholesky?.inverse();
        let mut cone = Self {
            dual: inverse.clone(),
            value: value.matrix,
            barrier: value.barrier,
            inverse,
        };
        cone.reset_dual(mu);
        Some(cone)
    }

    /// Puts the dual on the central path.
    pub fn reset_dual(&mut self, mu: f64) {
        self.dual.blend(0.0, mu, &self.inverse);
    }

    /// Minus the Hermitian part of `X W`.
    fn weigh(&self, x: &Block) -> Block {
        x.times(&self.inverse).hermitian_sum(-0.5)
    }

    /// Newton's step for `Z F = μ I`, given the change of `F`.
    pub fn direction(&self, change: Block, mu: f64) -> Direction {
        let mut dual = self.weigh(&self.dual.times(&change));
        dual.blend(1.0, mu, &self.inverse);
        dual.blend(1.0, -1.0, &self.dual);
        Direction {
            primal: Curve::straight(change),
            dual: Curve::straight(dual),
            correction: None,
        }
    }

    /// How far `F` may move, up to a full step.
    pub fn longest_step(&self, direction: &Direction) -> f64 {
        direction.primal.longest(&self.value, 1.0, 0.9)
    }

    /// `factor` times what the direction fails to predict of `F` at a trial.
    fn linearisation_error(
        &self,
        direction: &Direction,
        trial: &Value,
        step: f64,
        factor: f64,
    ) -> Block {
        let mut linearisation_error = trial.matrix.clone();
        linearisation_error.blend(factor, -factor, &self.value);
        direction
            .primal
            .add_to(&mut linearisation_error, -factor, step);
        linearisation_error
    }

    /// Takes the curvature of `F`, unless it is `linear`, from its value after a straight step.
    /// Returns the second-order change of `Z` that the unknowns have to cancel.
    pub fn corrector<'m>(
        &self,
        direction: &'m mut Direction,
        trial: &Value,
        step: f64,
        linear: bool,
    ) -> &'m Block {
        let mut error = direction.dual.first.times(&direction.primal.first);
        if !linear {
            let curvature = self.linearisation_error(direction, trial, step, step.powi(-2));
            error.add_product(&self.dual, &curvature);
            direction.primal.second = Some(curvature);
        }
        direction.dual.second.insert(self.weigh(&error))
    }

    /// The change of `Z` that goes with what the direction failed to predict at a trial.
    pub fn dual_error(&self, direction: &Direction, trial: &Value, step: f64) -> Block {
        self.weigh(
            &self
                .dual
                .times(&self.linearisation_error(direction, trial, step, 1.0)),
        )
    }

    /// Moves to an accepted trial. The dual may take a longer step than the unknowns did.
    pub fn advance(
        &mut self,
        trial: Value,
        mut direction: Direction,
        step: f64,
        curved: bool,
        mu: f64,
    ) {
        let Some(cholesky) = trial.cholesky else {
            return;
        };
        direction.dual.second.take_if(|_| !curved);
        if let (Some(second), Some(change)) = (&mut direction.dual.second, &direction.correction) {
            second.blend(1.0, 1.0, &self.weigh(&self.dual.times(change)));
        }
        let limit = if curved { step.sqrt() } else { 1.0 };
        let step = direction.dual.longest(&self.dual, limit, 0.95);
        direction.dual.add_to(&mut self.dual, 1.0, step);
        (self.barrier, self.inverse, self.value) =
            (trial.barrier, cholesky.inverse(), trial.matrix);
        // A share of μW keeps the dual from vanishing where the primal nears the boundary.
        let share = 0.02;
        self.dual.blend(1.0 - share, share * mu, &self.inverse);
    }
}

impl Direction {
    /// Adds the change of `F` from the unknowns' second-order term.
    pub fn correct(&mut self, change: Block) {
        match &mut self.primal.second {
            Some(second) => second.blend(1.0, 1.0, &change),
            None => self.primal.second = Some(change.clone()),
        }
        self.correction = Some(change);
    }
}
