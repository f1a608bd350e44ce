//! Hard requirements on the nominal loop, beside the cost.

use super::{Problem, Weight, Weights};
use std::borrow::Cow;

/// A bound on the H-infinity norm of the loop under other weights than those of the cost.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct GainLimit {
    /// One set per model of the problem.
    pub weights: Vec<Weights>,
    /// The norm may be at most this.
    pub bound: f64,
}

impl GainLimit {
    /// A bound under these weights.
    pub fn new(weights: Vec<Weights>, bound: f64) -> Self {
        Self { weights, bound }
    }
}

/// What the nominal loop must meet. In discrete time a pole `z` counts as `s = ln(z) / Ts`.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Requirements {
    /// Every closed-loop pole has a real part of at most minus this, in 1/s.
    pub decay: Option<f64>,
    /// Every closed-loop pole has at least this damping ratio.
    pub damping: Option<f64>,
    /// Bounds on other channels.
    pub gains: Vec<GainLimit>,
}

impl Requirements {
    /// Whether there are none.
    pub fn is_empty(&self) -> bool {
        *self == Self::default()
    }

    /// Whether any is on the poles.
    pub(crate) fn confines_poles(&self) -> bool {
        self.decay.is_some() || self.damping.is_some()
    }
}

impl Problem {
    /// The same network with no requirements, whose cost is the H-infinity norm under these weights.
    pub(crate) fn weighted_by(&self, weights: impl IntoIterator<Item = Weights>) -> Self {
        let mut problem = self.clone();
        (problem.norm, problem.requirements) = Default::default();
        for (model, weights) in problem.models.iter_mut().zip(weights) {
            model.weights = weights;
        }
        problem
    }

    /// The same with each weight's integrator moved a little to the left. That lowers its gain at
    /// every frequency, and so the least norm too.
    #[doc(hidden)]
    pub fn with_leaky_weights(&self) -> Cow<'_, Self> {
        /// The new pole, as a share of the weight's corner.
        const LEAK: f64 = 1e-4;
        let leaky = |weight: &Weight| match (weight.clone(), weight.integrates()) {
            (
                Weight::Transfer {
                    numerator,
                    mut denominator,
                },
                true,
            ) => {
                let pole = LEAK * weight.corner().unwrap_or(1.0);
                (1..denominator.len())
                    .rev()
                    .for_each(|k| denominator[k] += pole * denominator[k - 1]);
                Weight::Transfer {
                    numerator,
                    denominator,
                }
            }
            (other, _) => other,
        };
        let mut problem = Cow::Borrowed(self);
        for (k, model) in self.models.iter().enumerate() {
            if !self.time_base.is_discrete() && model.weights.all().any(Weight::integrates) {
                problem.to_mut().models[k].weights = model.weights.map(leaky);
            }
        }
        problem
    }

    /// The same with no weights, so that the loop has no poles but its own.
    #[doc(hidden)]
    pub fn unweighted(&self) -> Self {
        let dropped = |_: &Weight| Weight::Constant(0.0);
        self.weighted_by(self.models.iter().map(|model| model.weights.map(dropped)))
    }
}
