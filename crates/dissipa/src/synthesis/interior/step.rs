//! One step: a shifted Newton direction, curved to follow the boundary.
//!
//! The shift makes the Hessian positive definite and acts as a trust region. A straight step along
//! the boundary soon leaves the cone, which is curved, as are the inequalities. So where it falls
//! short, the search runs along `x + α d + α² c`, where `c` cancels the second-order error of
//! `F Z = μ I` (Mehrotra's corrector, with the curvature of `F` added).

use super::model::Tangents;
use super::newton::Factors;
use super::regularisation::Regularisation;
use super::solver::Solver;
use super::trial::{Directions, Trial};

/// The share of the promised decrease that makes a trial acceptable.
const SUFFICIENT: f64 = 0.05;
/// No unknown is asked to move by more than this, relative to the size of its matrix.
const LONGEST: f64 = 1.5;

/// What a step achieved, in multiples of `μ`.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Step {
    /// The decrease that the model promised for a full step.
    pub promised: f64,
    /// The share of the full step that was taken.
    pub length: f64,
}

fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

impl Solver {
    /// The best point found along the direction or its curve, if any lowers the barrier enough.
    fn search(
        &self,
        tangents: &Tangents,
        factors: &Factors,
        direction: &[f64],
        slope: f64,
    ) -> Option<(Trial, Directions)> {
        let (directions, longest) = self.directions(tangents, direction);
        let along = |length: f64, second: Option<&[f64]>| {
            let moved = |(a, x): (usize, &f64)| {
                x + length * (direction[a] + second.map_or(0.0, |c| length * c[a]))
            };
            self.trial(
                self.x.iter().enumerate().map(moved).collect(),
                length,
                second.is_some(),
            )
        };
        // Whether a trial gains this share of what the quadratic model promised.
        let gains = |trial: &Trial, share: f64| {
            -trial.increase > share * trial.length * (1.0 - trial.length / 2.0) * slope
        };
        let straight = along(longest, None)?;
        if longest >= 0.6 && gains(&straight, 0.6) {
            return Some((straight, directions));
        }
        let (second, mut length) = self.corrector(tangents, factors, &directions, &straight);
        let mut best = Some(straight).filter(|trial| gains(trial, SUFFICIENT));
        // Restoring the forms is cheap; restoring the samples too is done once.
        let mut dear = 1;
        // Beside a straight step that works, only a longer curved one is worth a trial.
        while length > longest * if best.is_some() { 0.99 } else { 1e-3 } {
            let (mut trial, mut cheap) = (along(length, Some(&second)), 3);
            while let Some(failed) = trial.as_ref().filter(|trial| !gains(trial, SUFFICIENT)) {
                let left = if failed.samples.is_empty() {
                    &mut cheap
                } else {
                    &mut dear
                };
                if *left == 0 {
                    break;
                }
                *left -= 1;
                trial = self.restore(tangents, factors, &directions, failed);
            }
            if let Some(trial) = trial.filter(|trial| gains(trial, SUFFICIENT)) {
                best = best
                    .filter(|best| best.increase < trial.increase)
                    .or(Some(trial));
                break;
            }
            length *= 0.6;
        }
        Some((best?, directions))
    }

    /// Takes one step; `None` if rounding leaves no way down.
    pub fn step(&mut self) -> Option<Step> {
        let prepared = self.prepared.clone();
        let mut model = self.model(&prepared);
        let descent: Vec<f64> = model.gradient.iter().map(|g| -g).collect();
        let (mut first_try, mut failures) = (true, 0);
        while failures < 4 && self.regularisation.shift < 1e30 {
            model.convexify(self.regularisation.convexity);
            let first_try = std::mem::replace(&mut first_try, false);
            let Some(factors) = model
                .hessian
                .factor(&model.diagonal(self.regularisation.shift * self.mu))
            else {
                self.regularisation.raise(model.has_concave_parts(), 0.0);
                continue;
            };
            let direction = factors.solve(&descent);
            let squares = || direction.iter().zip(&model.metric).map(|(d, m)| d * d * m);
            let (radius, slope) = (
                squares().fold(0.0, f64::max).sqrt(),
                dot(&descent, &direction),
            );
            let stiffness = slope / self.mu / squares().sum::<f64>();
            if radius > LONGEST {
                self.regularisation
                    .raise(model.has_concave_parts(), stiffness);
                continue;
            }
            let guard = prepared.program.guard.as_ref();
            let Some((trial, directions)) = self
                .search(&model.tangents, &factors, &direction, slope)
                .filter(|(trial, _)| guard.is_none_or(|guard| guard.0(&trial.x)))
            else {
                failures += 1;
                self.regularisation.shift = (self.regularisation.shift * 30.0).max(1.0);
                continue;
            };
            let length = trial.length;
            if length < 0.3 && radius > 0.2 {
                self.regularisation.shorten(3.0, stiffness);
            } else if first_try {
                self.regularisation.relax(!self.active.is_empty());
            }
            self.accept(trial, directions);
            return Some(Step {
                promised: slope / self.mu / 2.0,
                length,
            });
        }
        self.regularisation = Regularisation::default();
        None
    }
}
