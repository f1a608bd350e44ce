//! Taking steps: to convergence, and to exact zeros.

use super::Options;
use super::open_loop::{Block, offered_blocks};
use super::point::Point;
use super::setup::{Component, Setup};
use super::step::Step;
use crate::synthesis::Stage;
use crate::synthesis::run::Run;
use linalg::Mat;
use lmi::{Sdp, Solution, Start, Status};

use std::ops::ControlFlow;

/// The most steps on one pattern of links.
const MOST_STEPS: usize = 200;
/// The most steps spent on bringing blocks to exactly zero.
const MOST_REMOVALS: usize = 30;

/// The duality gap that a solve starts with, over its present cost. The multipliers of the optimum
/// must not be much larger than those of the start.
const FIRST_GAP: f64 = 10.0;

/// What every stage of the algorithm needs.
pub(super) struct Driver<'a> {
    pub setup: Setup<'a>,
    pub options: &'a Options,
    pub run: &'a Run<'a>,
}

impl Driver<'_> {
    pub fn stopped(&self) -> bool {
        self.run.stopped().is_some()
    }

    /// A step is solved ten times as finely as the algorithm's own tolerance. Going further
    /// would only leave the next step a start that is closer to the boundary.
    pub fn solver_options(&self) -> lmi::Options {
        let mut options = lmi::Options::default();
        options.tolerance = (0.1 * self.options.tolerance).clamp(1e-7, 1e-3);
        (options.strict, options.start, options.max_iterations) =
            (true, Start::NearZero(FIRST_GAP), 60);
        options
    }

    fn solve(&self, step: &Step, options: &lmi::Options) -> Solution {
        step.sdp.solve_watched(options, &mut |_| {
            if self.stopped() {
                ControlFlow::Break(())
            } else {
                ControlFlow::Continue(())
            }
        })
    }

    /// Solves and checks one step. `None` if it fails, or if the run has been stopped.
    pub fn take(&self, step: &Step, stage: Stage) -> Option<Point> {
        let mut options = self.solver_options();
        options.start = Start::NearZero(FIRST_GAP * step.present_cost);
        let mut solution = self.solve(step, &options);
        let far =
            !solution.strictly_feasible || solution.iteration.error() > 100.0 * options.tolerance;
        if far && matches!(solution.status, Status::Stalled | Status::IterationLimit) {
            options.start = Start::NearZero(1e3 * FIRST_GAP * step.present_cost);
            solution = self.solve(step, &options);
        }
        if solution.status == Status::Cancelled || !solution.strictly_feasible {
            return None;
        }
        let point = step.accept(&solution)?;
        self.run
            .step(stage, point.controller().blocks(), Some(point.norm));
        Some(point)
    }

    /// Structured overbounding: steps on the blocks of `point` until the level settles.
    pub fn converge(&self, point: Point) -> Point {
        self.converge_watched(point, |_, _| ControlFlow::Continue(()))
    }

    /// The same; `watch` sees each step with the point that it led to, and may end the iteration.
    pub fn converge_watched(
        &self,
        mut point: Point,
        mut watch: impl FnMut(Sdp, &Point) -> ControlFlow<()>,
    ) -> Point {
        let mut best = point.clone();
        for _ in 0..MOST_STEPS {
            let step = Step::new(&self.setup, &point);
            let Some(next) = self.take(&step, Stage::Optimise) else {
                break;
            };
            let ended = watch(step.sdp, &next).is_break();
            let settled = point.level - next.level <= self.options.tolerance * next.level;
            point = next;
            if point.norm < best.norm {
                best = point.clone();
            }
            if ended || settled {
                break;
            }
        }
        best
    }

    /// The same design with multipliers for every component that lacks them, and new ones for the rest.
    pub fn certified(&self, mut point: Point) -> Option<Point> {
        let (setup, controllers) = (&self.setup, &point.local.controllers);
        let locals =
            (0..controllers.len()).flat_map(|i| [Component::Agent(i), Component::Controller(i)]);
        let delays = point
            .links
            .keys()
            .filter(|_| setup.open.delayed)
            .map(|&block| Component::Delay(block));
        for component in locals.chain(delays) {
            point
                .multipliers
                .entry(component)
                .or_insert_with(|| setup.typical_multipliers(component, controllers));
        }
        let step = Step::centring(setup, &point);
        step.accept(&self.solve(&step, &lmi::Options::default()))
    }

    /// The same design with every offered block free.
    pub fn opened(&self, point: &Point) -> Point {
        let (setup, mut opened) = (&self.setup, point.clone());
        for block in offered_blocks(setup.problem) {
            let (rows, columns) = setup.open.shape(block);
            opened
                .links
                .entry(block)
                .or_insert_with(|| Mat::zeros(rows, columns));
        }
        if !setup.open.delayed || opened.links.len() == point.links.len() {
            return opened;
        }
        self.certified(opened).unwrap_or_else(|| {
            if !self.stopped() {
                self.run.note(
                    "No links were added: the certificate has no room for their latency or their outages."
                        .to_owned(),
                );
            }
            point.clone()
        })
    }

    /// Sets these blocks to exactly zero, and restores feasibility by a step. Where that fails it
    /// tries the smaller half first; blocks that no step can do without stay.
    pub fn remove(&self, mut point: Point, mut blocks: Vec<Block>) -> Point {
        let mut count = blocks.len();
        for _ in 0..MOST_REMOVALS {
            if count == 0 || self.stopped() {
                break;
            }
            blocks.sort_by(|a, b| {
                point.links[a]
                    .norm_l2()
                    .total_cmp(&point.links[b].norm_l2())
            });
            let thinned = point.without(&blocks[..count]);
            match self.take(&Step::new(&self.setup, &thinned), Stage::Links) {
                Some(next) => {
                    blocks.drain(..count);
                    (point, count) = (next, blocks.len());
                }
                None => count /= 2,
            }
        }
        point
    }
}
