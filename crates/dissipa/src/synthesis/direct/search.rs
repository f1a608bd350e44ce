//! Following the central path for one set of links.

use super::formulation::{Freedom, Goal, Unknowns, formulate};
use super::point::{Block, Point};
use super::sampling::Sampling;
use super::space::Space;
use crate::synthesis::interior::Solver;
use crate::synthesis::run::{Run, Stage};
use std::collections::BTreeSet;

/// A cost of this share of the agents' own gain is as good as none.
const NEGLIGIBLE: f64 = 1e-6;
/// The most rounds of steps at one gap.
const MOST_ROUNDS: usize = 40;
/// The rounds in a row that may leave the true gain no lower.
const PATIENCE: usize = 3;

/// An iterate of the interior-point method, with what its unknowns mean.
#[derive(Clone)]
pub(super) struct Search<'a> {
    pub space: &'a Space<'a>,
    pub run: &'a Run<'a>,
    pub goal: Goal,
    pub freedom: Freedom,
    pub solver: Solver,
    pub unknowns: Unknowns,
    pub sampling: Option<Sampling>,
    /// About how far the level is above its optimum, relatively, on the central path.
    pub gap: f64,
    /// The level at which the search is over.
    least: f64,
}

impl<'a> Search<'a> {
    /// `None` unless the point is strictly feasible.
    pub fn new(
        space: &'a Space<'a>,
        run: &'a Run<'a>,
        point: &Point,
        goal: Goal,
        freedom: Freedom,
        gap: f64,
    ) -> Option<Self> {
        let (program, unknowns) = formulate(space, point, goal, freedom, &BTreeSet::new());
        let solver = Solver::new(program, gap * point.level.abs() / space.size())?;
        // With no price on control the cost can fall for ever, and the gains overflow.
        let endless = freedom == Freedom::Design && goal != Goal::Stability;
        let least = if endless {
            (NEGLIGIBLE * space.typical_gain()).powi(2)
        } else {
            0.0
        };
        Some(Self {
            space,
            run,
            goal,
            freedom,
            solver,
            unknowns,
            sampling: None,
            gap,
            least,
        })
    }

    /// Continues at a point that differs little from the current one, such as by new zero blocks.
    pub fn moved(&self, point: &Point, last: &BTreeSet<Block>) -> Option<Self> {
        let (program, unknowns) = formulate(self.space, point, self.goal, self.freedom, last);
        Some(Self {
            solver: self.solver.continued(program)?,
            unknowns,
            sampling: self.sampling.clone(),
            ..*self
        })
    }

    pub fn point(&self) -> Point {
        self.unknowns.point(self.solver.x())
    }

    /// The gain that is proved, or the largest on the samples.
    pub fn cost(&self) -> f64 {
        match self.goal {
            Goal::Samples => self
                .solver
                .samples()
                .iter()
                .fold(0.0, |most, sample| sample.1.max(most)),
            _ => self.solver.level().sqrt(),
        }
    }

    /// The `μ` that the gap stands for.
    pub fn target_mu(&self) -> f64 {
        self.gap * self.solver.level() / self.space.size()
    }

    /// Whether there is nothing left to do.
    pub fn is_over(&self) -> bool {
        self.solver.level() <= self.least || self.run.stopped().is_some()
    }

    /// Steps towards the central path until a step promises less than `tolerance` of the gap.
    /// Returns the number of steps.
    pub fn centre(&mut self, tolerance: f64, most: usize) -> usize {
        let stage = match (self.goal, self.freedom) {
            (Goal::Stability, _) => Stage::Start,
            (_, Freedom::Multipliers) => Stage::Bound,
            _ => Stage::Optimise,
        };
        let mut steps = 0;
        while steps < most && !self.is_over() {
            self.solver.mu = self.solver.mu.min(self.target_mu());
            let Some(step) = self.solver.step() else {
                break;
            };
            let cost = (self.goal != Goal::Stability).then(|| self.solver.level().sqrt());
            self.run
                .step(stage, self.unknowns.feedback.blocks.len(), cost);
            steps += 1;
            if step.length > 0.5 && step.promised < tolerance * self.space.size() {
                break;
            }
        }
        steps
    }

    /// Centres while that pays, and refines the samples until they miss no peak by more than
    /// `slack` gaps. If new peaks keep rising, it goes back to the iterate with the least true gain.
    fn settle(&mut self, slack: f64) {
        let schedule = self.space.schedule();
        let worthwhile = schedule.worthwhile
            / if self.gap < schedule.centred * 0.99 {
                3.0
            } else {
                1.0
            };
        let mut allowed = if self.sampling.is_some() {
            schedule.round
        } else {
            40
        };
        let (mut best, mut idle) = (None::<(f64, Solver)>, 0);
        for _ in 0..MOST_ROUNDS {
            let before = self.solver.level();
            let steps = self.centre(0.1, allowed);
            let pace = steps as f64 / schedule.round as f64;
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
                    3 * PATIENCE
                } else {
                    PATIENCE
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

    /// Takes the next stride towards this gap.
    pub fn narrow(&mut self, gap: f64, stride: f64) {
        let strides = (self.gap / gap).log(stride).ceil().max(1.0);
        self.gap *= (gap / self.gap).powf(1.0 / strides);
    }
}
