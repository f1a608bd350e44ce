//! Growing the network from no links, which gives the whole front in one pass.
//!
//! A well-centred iterate is carried from one set of links to the next. Each design is a polished
//! copy of it, because a point on the boundary is a bad place to continue from.

use super::budget::allowance;
use super::{certify, ladder};
use crate::network::Objective;
use crate::network::interconnection::Link;
use crate::synthesis::formulation::{self, Freedom, Goal, Partition, Point, Space, joint};
use crate::synthesis::job::Job;
use crate::synthesis::search::Search;
use crate::synthesis::settings::Budget;
use crate::synthesis::tuning::{self, CLOSE_ENOUGH, WORTHWHILE_RUNG};
use std::collections::BTreeSet;
use std::sync::Arc;

/// The most times that the true peak is added to a polished design's samples.
const MOST_CHECKS: usize = 12;
/// The front ends when doubling the blocks between agents gains less than this share of the cost.
const WORTHWHILE: f64 = 2e-3;

/// A design that the optimiser holds to be certified.
#[derive(Clone, Debug)]
pub(super) struct Candidate<'a> {
    pub space: Arc<Space<'a>>,
    pub point: Point,
    /// The centred point that it came from, with wider margins.
    pub fallback: Point,
    pub cost: f64,
    /// Frequencies near the peak.
    pub hints: Vec<f64>,
}

/// A centred design, on its way from no links to many.
#[derive(Clone)]
pub(super) struct Continuation<'a> {
    search: Search<'a>,
    budget: Budget,
    /// No design can cost less.
    floor: f64,
    /// The blocks between agents and the cost, at each point so far.
    history: Vec<(usize, f64)>,
}

impl<'a> Continuation<'a> {
    /// A search for the least cost from a certified point; `None` if rounding has eaten its margins.
    fn search(job: &'a Job, space: &Arc<Space<'a>>, mut point: Point) -> Option<Search<'a>> {
        let (wide, is_joint) = (
            space.tuning().wide,
            matches!(space.rung.partition, Partition::Joint(_)),
        );
        let is_deferred = space.rung.partition == Partition::Deferred;
        let is_certified = job.objective == Objective::Certified && !is_deferred;
        if is_certified || is_joint {
            point = formulation::to_bound(space, point, Freedom::Design)?;
        }
        if is_certified {
            return Search::new(space, job.run, &point, Goal::Bound, Freedom::Design, wide);
        }
        let is_robust = job.objective == Objective::WorstCase && job.problem.varies();
        Search::sampled(
            space,
            job.run,
            &point,
            is_robust.then_some(job.settings.seed),
            wide,
        )
    }

    /// The centred design with the links of a certified point, on the highest rung that pays.
    pub fn new(job: &'a Job, space: &Arc<Space<'a>>, point: Point) -> Option<Self> {
        let mut search = Self::search(job, space, point)?;
        search.descend(space.tuning().centred);
        // The lower bound is dear on a large network, so it waits until there is a design to keep.
        let floor = job.lower_bound().unwrap_or(0.0);
        while search.cost() > floor * (1.0 + CLOSE_ENOUGH)
            && !search.is_over()
            && let Some(higher) = Self::one_rung_up(job, &search)
            && higher.merit() < search.merit() * (1.0 - WORTHWHILE_RUNG)
        {
            search = higher;
        }
        Some(Self {
            history: vec![(point_blocks(&search), search.cost())],
            search,
            budget: job.settings.budget,
            floor,
        })
    }

    /// The centred design with one more filter.
    fn one_rung_up(job: &'a Job, search: &Search<'a>) -> Option<Search<'a>> {
        let (point, centred) = (search.point(), search.space.tuning().centred);
        (search.space.rung.poles.len() < tuning::knob("FILTERS", 3.0) as usize).then_some(())?;
        let space = ladder::space(
            job,
            ladder::with_another_filter(job, &search.space.rung, &point.controller)?,
        );
        let mut higher = if point.delays.is_empty() {
            let mut higher = search.moved_to(
                space.clone(),
                &joint::lift::extend(&space, point)?,
                &BTreeSet::new(),
            )?;
            higher.widen(tuning::knob("REGAP", 0.02));
            higher
        } else {
            Self::search(
                job,
                &space,
                certify::stability(&space, job.run, &point.controller).ok()?,
            )?
        };
        higher.descend(centred);
        Some(higher)
    }

    /// Whether several designs are better finished side by side than one after the other.
    pub fn is_small(&self) -> bool {
        !self.search.space.tuning().large
    }

    /// The cost at the centred point.
    pub fn cost(&self) -> f64 {
        self.search.cost()
    }

    /// The best design with the links at hand.
    pub fn polish(&self) -> Candidate<'a> {
        let (mut copy, gap) = (self.search.clone(), self.search.space.tuning().polished);
        copy.narrow(gap, f64::MAX);
        for _ in 0..MOST_CHECKS {
            copy.descend(gap);
            if copy.is_over() || copy.confirm(gap) {
                break;
            }
        }
        Candidate {
            point: copy.point(),
            fallback: self.search.point(),
            space: copy.space.clone(),
            cost: copy.cost(),
            hints: copy.hints(),
        }
    }

    fn add(&mut self, blocks: &[Link]) -> bool {
        let Some(wider) = self
            .search
            .with_blocks(blocks)
            .filter(|_| !blocks.is_empty())
        else {
            return false;
        };
        self.search = wider;
        self.search.descend(self.search.space.tuning().centred);
        self.history
            .push((point_blocks(&self.search), self.search.cost()));
        true
    }

    /// Adds up to `count` of the best pieces, within the budget. Returns whether there were any.
    fn grow(&mut self, count: usize) -> bool {
        let (piece, left) = allowance(self.budget, &self.search.point());
        if left == 0
            || self.search.is_over()
            || self.cost() <= self.floor * (1.0 + self.search.space.tuning().polished)
        {
            return false;
        }
        if let Some(open) = self.search.with_all_ports() {
            self.search = open;
            self.search.descend(self.search.space.tuning().centred);
        }
        let offers = self.search.offers(piece, count.min(left));
        self.add(&offers.concat())
    }

    /// Whether the last doubling of the blocks between agents paid too little.
    fn has_levelled_off(&self) -> bool {
        let &(blocks, cost) = &self.history[self.history.len() - 1];
        let half = self
            .history
            .iter()
            .rev()
            .find(|(earlier, _)| 2 * earlier <= blocks);
        let enough = blocks >= self.search.space.agents().max(4);
        cost <= self.floor * (1.0 + WORTHWHILE)
            || enough && half.is_some_and(|(_, before)| before - cost < WORTHWHILE * cost)
    }

    /// Moves to the next point of the front. Returns whether there is one.
    pub fn advance(&mut self) -> bool {
        let (agents, blocks) = (self.search.space.agents(), point_blocks(&self.search));
        let pieces = if matches!(self.budget, Budget::MaxLinks(_)) {
            blocks / 2
        } else {
            blocks
        };
        let count = ((pieces as f64 * self.search.space.tuning().growth) as usize)
            .max(agents / 10)
            .max(1);
        let open_ended = matches!(self.budget, Budget::Knee | Budget::Gamma(_));
        !(open_ended && self.has_levelled_off()) && self.grow(count)
    }

    /// Spends the whole budget, in fewer and longer strides than the front takes.
    pub fn spend(&mut self) {
        let (piece, left) = allowance(self.budget, &self.search.point());
        let absent = self.search.absent(piece);
        if absent.len() <= left {
            self.add(&absent.concat());
            return;
        }
        let (batches, mut spent) = (self.search.space.tuning().batches, 0);
        for batch in 1..=batches {
            // Early choices matter most, so they come in the smallest batches.
            let share = (f64::from(batch) / f64::from(batches)).powf(1.5);
            let count = ((share * left as f64).ceil() as usize)
                .max(spent + 1)
                .min(left)
                - spent;
            if count == 0 || !self.grow(count) {
                break;
            }
            spent += count;
        }
    }
}

fn point_blocks(search: &Search) -> usize {
    search
        .unknowns
        .feedback
        .blocks
        .iter()
        .filter(|block| block.0.is_remote())
        .count()
}
