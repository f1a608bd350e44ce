//! One predictor-corrector step.
//!
//! ```text
//! ΔS = A Δx + (F(x) - S)     Q Δx - A* ΔZ = -(c + Q x - A* Z)     ΔS̃ + ΔZ̃ = D
//! ```
//!
//! Eliminating `ΔS` and `ΔZ` leaves the Schur complement's system in `Δx`.

use super::cone::{Cone, Move};
use super::schur::{Factor, Pattern};
use crate::block::{add_multiple, dot};
use linalg::{Matrix, mul_tn, parallel_map, parallel_map_mut};

/// The fractions by which the Schur complement's diagonal is raised, until it factors.
const SHIFTS: [f64; 5] = [1e-15, 1e-13, 1e-11, 1e-8, 1e-5];
const MOST_REFINEMENTS: usize = 4;

pub(super) struct Newton<'a> {
    pub cones: &'a [Cone<'a>],
    pub curvature: &'a [f64],
    /// `c + Q x - A* Z`.
    pub residual: &'a [f64],
    /// A dual residual of this norm is as good as none.
    pub negligible: f64,
}

pub(super) struct Step {
    pub unknowns: Vec<f64>,
    pub duals: Vec<Matrix>,
    /// The primal and dual lengths.
    pub lengths: (f64, f64),
}

pub(super) fn norm(x: &[f64]) -> f64 {
    dot(x, x).sqrt()
}

impl Newton<'_> {
    /// What the step leaves of the dual equation: `A* ΔZ - Q Δx - residual`.
    fn defect(&self, change: &[f64], moves: &[Move]) -> Vec<f64> {
        let own = self.residual.iter().zip(self.curvature).zip(change);
        let mut defect: Vec<f64> = own.map(|((r, q), dx)| -r - q * dx).collect();
        let cones = self.cones;
        let shares = parallel_map(cones.len(), |k| {
            cones[k].block.adjoint(&cones[k].basis, &moves[k].dual)
        });
        shares
            .into_iter()
            .flatten()
            .for_each(|(a, share)| defect[a] += share);
        defect
    }

    /// The corrector is refined against the equations themselves, since the Schur complement
    /// loses digits as the gap closes.
    fn direction(
        &self,
        factor: &Factor,
        target: f64,
        predictor: Option<&[Move]>,
    ) -> (Vec<f64>, Vec<Move>) {
        let mut moves = parallel_map(self.cones.len(), |k| {
            self.cones[k].aim(target, predictor.map(|p| &p[k]))
        });
        let mut change = vec![0.0; self.residual.len()];
        let mut last = f64::INFINITY;
        for pass in 0..if predictor.is_some() {
            1 + MOST_REFINEMENTS
        } else {
            1
        } {
            let mut correction = self.defect(&change, &moves);
            let size = norm(&correction);
            if pass > 0
                && (size <= self.negligible.max(1e-3 * norm(self.residual)) || size > 0.5 * last)
            {
                break;
            }
            last = if pass == 0 { f64::INFINITY } else { size };
            factor.solve(&mut correction);
            add_multiple(&mut change, 1.0, &correction);
            parallel_map_mut(&mut moves, |k, step| {
                self.cones[k].follow(step, &correction)
            });
        }
        (change, moves)
    }

    /// The longest steps, up to 1, that go the given share of the way to the boundary.
    fn lengths(&self, change: &[f64], moves: &[Move], predictor: bool, share: f64) -> (f64, f64) {
        let half = |first: usize| {
            let pairs = self.cones.iter().zip(moves).skip(first).step_by(2);
            pairs.fold((share, share), |known, (cone, step)| {
                cone.limits(step, predictor, known)
            })
        };
        let (even, odd) = linalg::join(|| half(0), || half(1));
        let (primal, dual) = (share / even.0.max(odd.0), share / even.1.max(odd.1));
        // With a quadratic cost, unequal lengths add (primal - dual) Q Δx to the dual residual.
        let bent: Vec<f64> = change
            .iter()
            .zip(self.curvature)
            .map(|(dx, q)| dx * q)
            .collect();
        let shorter = primal.min(dual);
        if (primal - dual).abs() * norm(&bent)
            > 0.5 * shorter * norm(self.residual) + self.negligible
        {
            return (shorter, shorter);
        }
        (primal, dual)
    }

    /// `None` if the Schur complement cannot be factored.
    pub fn step(&self, pattern: &Pattern) -> Option<Step> {
        let cones = self.cones;
        let grams = parallel_map(cones.len(), |k| mul_tn(&cones[k].basis, &cones[k].basis));
        let factor = SHIFTS
            .iter()
            .find_map(|&shift| pattern.factor(&grams, self.curvature, shift))?;
        let gap: f64 = cones.iter().map(Cone::complementarity).sum();
        let order: usize = cones.iter().map(|cone| cone.block.order()).sum();

        let (change, predictor) = self.direction(&factor, 0.0, None);
        let reach = self.lengths(&change, &predictor, true, 1.0);
        let after: f64 = cones
            .iter()
            .zip(&predictor)
            .map(|(cone, step)| cone.complementarity_after(step, reach))
            .sum();
        // Toh, Todd and Tütüncü's rules: centre more, and keep further from the boundary, after a short predictor.
        let shorter = reach.0.min(reach.1);
        let centring = (after / gap)
            .clamp(0.0, 1.0)
            .powf((3.0 * shorter * shorter).max(1.0));
        let (unknowns, moves) =
            self.direction(&factor, centring * gap / order as f64, Some(&predictor));
        let lengths = self.lengths(&unknowns, &moves, false, 0.9 + 0.09 * shorter);
        let duals = parallel_map(cones.len(), |k| cones[k].dual_change(&moves[k]));
        Some(Step {
            unknowns,
            duals,
            lengths,
        })
    }
}
