//! How far the Hessian is changed, to make it positive definite and its step trustworthy.

/// Carried from one step to the next.
#[derive(Clone, Copy, Debug)]
pub(super) struct Regularisation {
    /// The Levenberg-Marquardt shift, in multiples of `μ`.
    pub shift: f64,
    /// The share of each controller's own negative curvature that is cancelled; 2 mirrors it.
    pub convexity: f64,
}

impl Default for Regularisation {
    fn default() -> Self {
        Self {
            shift: 1.0,
            convexity: 1.0,
        }
    }
}

impl Regularisation {
    /// `stiffness` is the shift that would match the Hessian along the last direction.
    pub fn shorten(&mut self, factor: f64, stiffness: f64) {
        self.shift = (self.shift * factor).max(0.3 * stiffness).max(0.3);
    }

    /// After a Hessian that was indefinite, or whose step was too long.
    pub fn raise(&mut self, concave: bool, stiffness: f64) {
        self.shorten(
            if concave && self.convexity < 2.0 {
                2.0
            } else {
                4.0
            },
            stiffness,
        );
        self.convexity = (self.convexity * 2.5).clamp(0.1, 2.0);
    }

    /// After a step that worked at once. Samples keep the controllers concave, and dear to refactor.
    pub fn relax(&mut self, sampled: bool) {
        self.shift = (self.shift / 3.0).max(1e-3);
        self.convexity = (self.convexity / 1.5).max(if sampled { 0.7 } else { 0.0 });
    }
}
