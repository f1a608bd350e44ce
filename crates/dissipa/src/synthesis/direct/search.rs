//! Following the central path for one set of links.

use super::formulation::{Freedom, Goal, Unknowns, formulate};
use super::point::Point;
use super::sampling::Sampling;
use super::space::Space;
use crate::synthesis::interior::{Solver, knob};
use crate::synthesis::run::{Run, Stage};
use std::collections::BTreeSet;

/// The first gap, at which the barrier leaves room for long steps.
pub(super) fn wide() -> f64 {
    knob("WIDE", 0.05)
}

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
        Some(Self {
            space,
            run,
            goal,
            freedom,
            solver,
            unknowns,
            sampling: None,
            gap,
        })
    }

    /// Continues at a point that differs little from the current one, such as by new zero blocks.
    pub fn moved(&self, point: &Point, last: &BTreeSet<super::point::Block>) -> Option<Self> {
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
        self.solver.level() <= 0.0 || self.run.stopped().is_some()
    }

    /// Steps towards the central path until a step promises less than `tolerance` of the gap.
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
        if knob("TRACE", 0.0) > 0.0 {
            eprintln!(
                "{:?} gap {:.1e} steps {steps} level {:.5e} cost {:.5} blocks {} samples {} t {:.3}",
                self.goal,
                self.gap,
                self.solver.level(),
                self.cost(),
                self.unknowns.feedback.blocks.len(),
                self.solver.samples().len(),
                self.run.elapsed()
            );
        }
        steps
    }

    /// Centres, and refines the samples until they miss no peak by more than `slack` gaps. Along
    /// a valley that is not convex small gains go on and on, so only `most` steps are spent on them.
    pub fn settle(&mut self, slack: f64, most: usize) {
        let (mut spent, between) = (0, knob("BETWEEN", 12.0) as usize);
        for _ in 0..knob("ROUNDS", 25.0) as usize {
            let allowed = if self.sampling.is_some() { between } else { 60 };
            let steps = self.centre(knob("TOL", 0.1), allowed);
            spent += steps;
            if self.is_over()
                || (self.refresh() <= slack * self.gap && (steps < allowed || spent >= most))
            {
                break;
            }
        }
    }

    /// Follows the central path down to this gap.
    pub fn descend(&mut self, gap: f64) {
        while !self.is_over() {
            let last = self.gap <= gap * 1.001;
            let most = if self.gap < knob("MID", 3e-3) * 0.99 {
                knob("PMOST", 24.0)
            } else {
                knob("MOST", 36.0)
            };
            self.settle(
                if last {
                    knob("LASTSLACK", 0.5)
                } else {
                    knob("SLACK", 2.0)
                },
                most as usize,
            );
            if last {
                break;
            }
            self.narrow(gap);
        }
    }

    /// Takes the next of some even strides towards this gap.
    pub fn narrow(&mut self, gap: f64) {
        let strides = ((self.gap / gap).ln()
            / if self.freedom == Freedom::Multipliers {
                30.0
            } else {
                knob("STRIDE", 6.0)
            }
            .ln())
        .ceil()
        .max(1.0);
        self.gap *= (gap / self.gap).powf(1.0 / strides);
    }
}
