//! Controllers and their certificate, moved together. The nominal optimum is often too fragile for
//! the uncertainty or for local supplies, and then the certificate has to shape the controllers.

use super::barrier::Slope;
use super::local::Pull;
use super::supplies::{Certifier, Snapshot};
use super::tune::{Iterate, Tuner};
use super::tuning::TUNING;
use super::unknowns::Unknowns;
use crate::network::ControllerNetwork;
use crate::synthesis::run::Stage;
use linalg::Mat;

/// Controllers, and the unknowns at which their inequalities hold.
pub(super) struct Certified {
    pub iterate: Iterate,
    pub multipliers: Snapshot,
}

/// The barrier of the gain with its weight, plus a charge on each controller's `A`. The certificate's
/// barrier gains `n log |A|` from fast poles, which would otherwise run away.
fn weighed(
    mut slope: Slope,
    unknowns: &Unknowns,
    network: &ControllerNetwork,
    point: &[f64],
    weight: f64,
) -> Slope {
    slope.value *= weight;
    (slope.gradient.iter_mut().chain(&mut slope.curvature)).for_each(|x| *x *= weight);
    for (group, system) in network.controllers.iter().enumerate() {
        let (range, n) = (unknowns.groups.range(group), system.order());
        let entries = (0..n * n).map(|k| k % n + k / n * (n + system.outputs()));
        let squares = entries
            .clone()
            .map(|k| (point[range.start + k] / unknowns.units[range.start + k]).powi(2));
        let (size, strength) = (1.0 + squares.sum::<f64>(), TUNING.speed_charge * n as f64);
        slope.value += 0.5 * strength * size.ln();
        for k in entries {
            let stiffness = strength / size / unknowns.units[range.start + k].powi(2);
            slope.gradient[range.start + k] += stiffness * point[range.start + k];
            slope.curvature[unknowns.squares.range(group).start + k * (range.len() + 1)] +=
                stiffness;
        }
    }
    slope
}

fn pulls(slope: &Slope, unknowns: &Unknowns, point: &[f64]) -> Vec<Pull> {
    let pull = |group: usize| {
        let (range, block) = (
            unknowns.groups.range(group),
            &slope.curvature[unknowns.squares.range(group)],
        );
        let factor = TUNING.neighbours_curvature;
        Pull {
            hessian: Mat::from_fn(range.len(), range.len(), |i, j| {
                factor * block[i + range.len() * j]
            }),
            sizes: range
                .clone()
                .map(|k| unknowns.units[k] + point[k].abs())
                .collect(),
            gradient: slope.gradient[range].to_vec(),
        }
    };
    (0..unknowns.count).map(pull).collect()
}

impl Tuner<'_> {
    /// A few steps under one level; `None` if the gains cannot be found.
    fn round_together(
        &mut self,
        certifier: &mut Certifier,
        from: &Iterate,
        gap: f64,
        weight: f64,
    ) -> Option<Iterate> {
        let (barrier, slope) = self.barrier(from, 0.0, gap)?;
        let (unknowns, mut network) = (&self.structure.unknowns, from.network.clone());
        let point = unknowns.read(&network);
        let (mut models, mut value) = {
            let slope = weighed(slope, unknowns, &network, &point, weight);
            (pulls(&slope, unknowns, &point), slope.value)
        };
        let (spent, mut steps) = (certifier.work, 0);
        while steps < TUNING.steps_together && self.run.stopped().is_none() {
            let mut latest = None;
            let mut rise = |moved: &[f64]| {
                self.work -= barrier.work();
                let trial = unknowns.write(&network, moved);
                let found = weighed(barrier.at(&trial)?, unknowns, &trial, moved, weight);
                Some(latest.insert((found, trial, moved.to_vec())).0.value - value)
            };
            let Some((slope, trial, point)) =
                certifier.step(Some((&models, &mut rise))).and(latest)
            else {
                certifier.recover();
                break;
            };
            (models, value, network, steps) = (
                pulls(&slope, unknowns, &point),
                slope.value,
                trial,
                steps + 1,
            );
        }
        self.work -= certifier.work - spent;
        if steps == 0 {
            return Some(from.clone());
        }
        let next = self.swept(network, 0.0, gap)?;
        self.remember_peaks(&next.sweep, barrier.levels[0]);
        Some(next)
    }

    /// One round, which is repeated with more samples if a peak rises between them: a higher level
    /// would let every other agent slip. `None` if it fails, and then the certifier has not moved.
    pub fn guarded_round(
        &mut self,
        certifier: &mut Certifier,
        from: &Iterate,
        gap: f64,
        weight: f64,
    ) -> Option<Iterate> {
        for attempt in 0..TUNING.round_attempts {
            let (before, rise) = (
                certifier.snapshot(),
                gap + TUNING.tolerated_rise * 4f64.powi(attempt as i32),
            );
            let next = self.round_together(certifier, from, gap, weight);
            if next
                .as_ref()
                .is_some_and(|next| next.norm() < from.norm() * (1.0 + rise))
            {
                return next;
            }
            certifier.restore(before);
            next?;
        }
        None
    }

    /// From controllers that have a certificate and are each an agent's own: the iterates that were
    /// best at their gaps, the best of all last. It is never empty.
    pub fn together(
        &mut self,
        certifier: &mut Certifier,
        (mut here, mut weight): (Iterate, f64),
        [mut gap, last]: [f64; 2],
    ) -> Vec<Certified> {
        let certified = |iterate: &Iterate, certifier: &Certifier| Certified {
            iterate: iterate.clone(),
            multipliers: certifier.snapshot(),
        };
        let (mut kept, mut is_new_gap, mut idle) = (vec![certified(&here, certifier)], true, 0);
        for _ in 0..TUNING.most_rounds_together {
            if gap < last || self.is_over() || self.structure.unknowns.groups.total() == 0 {
                break;
            }
            let (before, is_settled) = (here.norm(), weight >= TUNING.gain_weights[1]);
            weight = (weight * TUNING.weight_factor).min(TUNING.gain_weights[1]);
            here = self
                .guarded_round(certifier, &here, gap, weight)
                .unwrap_or(here);
            if here.norm() < kept[kept.len() - 1].iterate.norm() {
                kept.truncate(kept.len() - usize::from(!std::mem::take(&mut is_new_gap)));
                kept.push(certified(&here, certifier));
            }
            // Far from the optimum, a wider gap allows longer steps.
            if here.norm() < before * (1.0 - TUNING.narrowing * gap) {
                gap = TUNING.first_gap.min(2.0 * gap);
            }
            let is_idle =
                is_settled && here.norm() > before * (1.0 - TUNING.worthwhile_round * gap);
            idle = if is_idle { idle + 1 } else { 0 };
            if idle >= TUNING.idle_rounds {
                (gap, is_new_gap, idle) = (gap / TUNING.narrowing, true, 0);
            }
            self.run.step(
                Stage::Optimise,
                here.network.blocks(),
                kept.last().map(|best| best.iterate.norm()),
            );
        }
        kept
    }
}
