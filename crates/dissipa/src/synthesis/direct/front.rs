//! Growing the network from no links, which gives the whole front in one pass.
//!
//! A well-centred iterate is carried from one set of links to the next. Each design is a polished
//! copy of it, because a point on the boundary is a bad place to continue from.

use super::formulation::{Freedom, Goal};
use super::lift;
use super::point::{Block, Point};
use super::search::Search;
use super::space::Space;
use super::start::allowance;
use crate::network::Objective;
use crate::synthesis::Budget;
use crate::synthesis::run::Run;

/// The most times that the true peak is added to a polished design's samples.
const MOST_CHECKS: usize = 12;
/// The front ends when doubling the blocks between agents gains less than this share of the cost.
const WORTHWHILE: f64 = 2e-3;

/// A design that the optimiser holds to be certified.
#[derive(Clone, Debug)]
pub(in crate::synthesis) struct Candidate {
    pub point: Point,
    /// The centred point that it came from, with wider margins.
    pub fallback: Point,
    /// Whether the multipliers prove the level as a bound.
    pub bounded: bool,
    pub cost: f64,
    /// Frequencies near the peak.
    pub hints: Vec<f64>,
}

/// A walk along the front.
#[derive(Clone)]
pub(in crate::synthesis) struct Walk<'a> {
    search: Search<'a>,
    budget: Budget,
    /// No design can cost less.
    floor: f64,
    /// The blocks between agents and the cost, at each point so far.
    history: Vec<(usize, f64)>,
}

impl<'a> Walk<'a> {
    /// From a certified point; `None` if rounding has eaten its margins. The `floor` is dear on a
    /// large network, so it is asked for once there is a design worth keeping.
    pub fn new(
        space: &'a Space<'a>,
        run: &'a Run<'a>,
        point: Point,
        objective: Objective,
        budget: Budget,
        seed: u64,
        floor: impl FnOnce() -> f64,
    ) -> Option<Self> {
        let wide = space.schedule().wide;
        let mut search = match objective {
            Objective::Certified => Search::new(
                space,
                run,
                &lift::to_bound(space, point, Freedom::Design)?,
                Goal::Bound,
                Freedom::Design,
                wide,
            )?,
            Objective::WorstCase if space.problem.varies() => {
                Search::sampled(space, run, &point, Some(seed), wide)?
            }
            _ => Search::sampled(space, run, &point, None, wide)?,
        };
        search.descend(space.schedule().centred);
        let history = vec![(point_blocks(&search), search.cost())];
        Some(Self {
            search,
            budget,
            floor: floor(),
            history,
        })
    }

    /// Whether several designs are better finished side by side than one after the other.
    pub fn is_small(&self) -> bool {
        !self.search.space.schedule().large
    }

    /// The cost at the centred point.
    pub fn cost(&self) -> f64 {
        self.search.cost()
    }

    /// The best design with the links at hand.
    pub fn polish(&self) -> Candidate {
        let (mut copy, gap) = (self.search.clone(), self.search.space.schedule().polished);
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
            bounded: copy.goal == Goal::Bound,
            cost: copy.cost(),
            hints: copy.hints(),
        }
    }

    fn add(&mut self, blocks: &[Block]) -> bool {
        let Some(wider) = self
            .search
            .with_blocks(blocks)
            .filter(|_| !blocks.is_empty())
        else {
            return false;
        };
        self.search = wider;
        self.search.descend(self.search.space.schedule().centred);
        self.history
            .push((point_blocks(&self.search), self.search.cost()));
        true
    }

    /// Adds up to `count` of the best pieces, within the budget. Returns whether there were any.
    fn grow(&mut self, count: usize) -> bool {
        let (piece, left) = allowance(self.budget, &self.search.point());
        if left == 0
            || self.search.is_over()
            || self.cost() <= self.floor * (1.0 + self.search.space.schedule().polished)
        {
            return false;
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
        let count = ((pieces as f64 * self.search.space.schedule().growth) as usize)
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
        let (batches, mut spent) = (self.search.space.schedule().batches, 0);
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
        .filter(|block| block.1 != block.2)
        .count()
}
