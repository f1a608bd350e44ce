//! An iterate of the interior-point method, and its steps towards the central path.

use super::grid::Sampling;
use crate::network::interconnection::Link;
use crate::synthesis::formulation::{Freedom, Goal, Point, Space, Unknowns, formulate};
use crate::synthesis::interior::Solver;
use crate::synthesis::run::{Run, Stage};
use crate::synthesis::tuning::TUNING;
use std::collections::BTreeSet;
use std::sync::Arc;

/// An iterate of the interior-point method, with what its unknowns mean.
#[derive(Clone)]
pub(crate) struct Search<'a> {
    pub space: Arc<Space<'a>>,
    pub run: &'a Run<'a>,
    pub goal: Goal,
    pub freedom: Freedom,
    pub solver: Solver,
    pub unknowns: Unknowns,
    pub(super) sampling: Option<Sampling>,
    /// About how far the level is above its optimum, relatively, on the central path.
    pub gap: f64,
    /// The level at which the search is over.
    least: f64,
    /// No design can cost less.
    pub floor: f64,
    /// What the last step promised, in multiples of `μ`: a measure of the distance from the path.
    decrement: f64,
}

impl<'a> Search<'a> {
    /// `None` unless the point is strictly feasible.
    pub fn new(
        space: &Arc<Space<'a>>,
        run: &'a Run<'a>,
        point: &Point,
        goal: Goal,
        freedom: Freedom,
        gap: f64,
    ) -> Option<Self> {
        let (program, unknowns) = formulate(space, point, goal, freedom, &BTreeSet::new());
        let solver = Solver::new(program, gap * point.level.abs() / space.size())?;
        // With no price on control the cost can fall for ever, and the gains overflow.
        let least = match (goal, freedom) {
            (Goal::Stability, _) if !space.is_paper() => -TUNING.enough_decay,
            (Goal::Stability, _) | (_, Freedom::Multipliers) => 0.0,
            _ => (TUNING.negligible * space.typical_gain()).powi(2),
        };
        Some(Self {
            space: space.clone(),
            run,
            goal,
            freedom,
            solver,
            unknowns,
            sampling: None,
            gap,
            least,
            floor: 0.0,
            decrement: 0.0,
        })
    }

    /// Continues at a point that differs little from the current one, such as by new zero blocks.
    pub fn moved(&self, point: &Point, candidates: &BTreeSet<Link>) -> Option<Self> {
        self.moved_to(self.space.clone(), point, candidates)
    }

    /// The same, on another rung.
    pub fn moved_to(
        &self,
        space: Arc<Space<'a>>,
        point: &Point,
        candidates: &BTreeSet<Link>,
    ) -> Option<Self> {
        let (program, unknowns) = formulate(&space, point, self.goal, self.freedom, candidates);
        Some(Self {
            space,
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

    /// The gain that the multipliers prove, if they prove one.
    pub fn bound(&self) -> Option<f64> {
        Some(self.unknowns.bound(self.solver.x())?.sqrt())
    }

    /// What is minimised: the cost, with the proved bound at its price.
    pub fn merit(&self) -> f64 {
        let excess = self.bound().map_or(1.0, |bound| bound / self.cost());
        self.cost() * excess.max(1.0).powf(self.space.bound_price)
    }

    /// The `μ` that the gap stands for.
    pub fn target_mu(&self) -> f64 {
        self.gap * self.solver.level() / self.space.size()
    }

    /// Whether there is nothing left to do.
    pub fn is_over(&self) -> bool {
        self.solver.level() <= self.least || self.run.stopped().is_some()
    }

    /// Moves `μ` down towards its target, and returns whether it is there.
    ///
    /// An iterate that is far from the path runs into a curved boundary, where steps stay short for
    /// good. So while controllers and a joint certificate move together, `μ` waits for the iterate.
    fn lower_mu(&mut self) -> bool {
        let (mu, target) = (self.solver.mu, self.target_mu());
        let is_joint = !self.space.rung.components().is_empty();
        let least = match self.freedom {
            // A growth rate passes through zero, so no gap is relative to it.
            _ if is_joint && self.goal == Goal::Stability => return true,
            Freedom::Design if is_joint && self.decrement > self.space.size() => mu,
            Freedom::Design if is_joint => mu / TUNING.mu_stride,
            _ => 0.0,
        };
        self.solver.mu = mu.min(target.max(least));
        least <= target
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
            let has_arrived = self.lower_mu();
            let Some(step) = self.solver.step() else {
                break;
            };
            let cost = (self.goal != Goal::Stability).then(|| self.solver.level().sqrt());
            self.run
                .step(stage, self.unknowns.feedback.blocks.len(), cost);
            steps += 1;
            self.decrement = step.promised;
            let is_centred = step.length > 0.5 && step.promised < tolerance * self.space.size();
            if is_centred && has_arrived {
                break;
            }
        }
        steps
    }
}
