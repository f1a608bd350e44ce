//! The central path, from a wide gap to a narrow one.

use super::iterate::Search;
use crate::synthesis::formulation::Freedom;
use crate::synthesis::interior::Solver;
use crate::synthesis::tuning::TUNING;

impl Search<'_> {
    /// Centres while that pays, and refines the samples until they miss no peak by more than
    /// `slack` gaps. If new peaks keep rising, it goes back to the iterate with the least true gain.
    fn settle(&mut self, slack: f64) {
        let schedule = self.space.schedule();
        let polishing = if self.gap < schedule.centred * 0.99 {
            schedule.polishing
        } else {
            1.0
        };
        let mut allowed = if self.sampling.is_some() {
            schedule.round
        } else {
            40
        };
        let (mut best, mut idle) = (None::<(f64, Solver)>, 0);
        for _ in 0..TUNING.most_rounds {
            let before = self.solver.level();
            let steps = self.centre(0.1, allowed);
            let pace = steps as f64 / schedule.round as f64;
            // Far from the lower bound, even slow progress is worth waiting for.
            let is_far =
                self.floor > 0.0 && before.sqrt() > self.floor * (1.0 + TUNING.close_enough);
            let worthwhile = if is_far {
                TUNING.slow_progress
            } else {
                schedule.worthwhile
            } / polishing;
            let done = steps < allowed || self.solver.level() > before * (1.0 - worthwhile * pace);
            if self.is_over() {
                break;
            }
            let excess = self.refresh();
            if excess <= slack * self.gap && done {
                return;
            }
            // Long rounds give the optimiser time to exploit the gaps between samples.
            allowed = if excess > 0.05 {
                (allowed / 2).max(3)
            } else {
                allowed.max(schedule.round.min(2 * allowed))
            };
            let cost = self.cost();
            idle = if best
                .as_ref()
                .is_none_or(|(least, _)| cost < least * (1.0 - self.gap))
            {
                0
            } else {
                idle + 1
            };
            if best.as_ref().is_none_or(|(least, _)| cost < *least) {
                best = Some((cost, self.solver.clone()));
            }
            if idle
                >= if excess > 0.01 {
                    3 * TUNING.patience
                } else {
                    TUNING.patience
                }
            {
                break;
            }
        }
        // An iterate that a stop has cut short has peaks that nothing has looked for yet.
        self.refresh();
        if let Some((_, solver)) = best.filter(|(least, _)| *least < self.cost()) {
            self.solver = solver;
        }
    }

    /// Follows the central path down to this gap, in even strides.
    pub fn descend(&mut self, gap: f64) {
        let (slack, stride) = (
            self.space.schedule().slack,
            if self.freedom == Freedom::Design {
                6.1f64
            } else {
                30.0
            },
        );
        while !self.is_over() {
            let last = self.gap <= gap * 1.001;
            self.settle(if last { slack } else { 4.0 * slack });
            if last {
                break;
            }
            self.narrow(gap, stride);
        }
    }

    /// Goes back to a wider gap, where the barrier leaves room for long steps.
    pub fn widen(&mut self, gap: f64) {
        if gap > self.gap {
            self.gap = gap;
            self.solver.reset_duals(self.target_mu());
        }
    }

    /// Takes the next stride towards this gap.
    pub fn narrow(&mut self, gap: f64, stride: f64) {
        let strides = (self.gap / gap).log(stride).ceil().max(1.0);
        self.gap *= (gap / self.gap).powf(1.0 / strides);
    }
}
