//! Growing the network from no links, which gives the whole front in one pass.
//!
//! A well-centred iterate is carried from one set of links to the next. Each design is a polished
//! copy of it, because a point on the boundary is a bad place to continue from.

use super::formulation::{Freedom, Goal};
use super::lift;
use super::links::Piece;
use super::point::{Block, Point};
use super::search::{Search, wide};
use super::space::Space;
use super::start::allowance;
use crate::network::Objective;
use crate::synthesis::Budget;
use crate::synthesis::interior::knob;
use crate::synthesis::run::Run;

/// The gap at which links are chosen.
fn centred() -> f64 {
    knob("MID", 3e-3)
}
/// The gap of a finished design.
fn polished() -> f64 {
    knob("END", 1e-4)
}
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
    /// The blocks between agents and the level's root, at each point so far.
    history: Vec<(usize, f64)>,
}

impl<'a> Walk<'a> {
    /// From a certified point; `None` if rounding has eaten its margins.
    pub fn new(
        space: &'a Space<'a>,
        run: &'a Run<'a>,
        point: Point,
        objective: Objective,
        budget: Budget,
        seed: u64,
        floor: f64,
    ) -> Option<Self> {
        let mut search = match objective {
            Objective::Certified => Search::new(
                space,
                run,
                &lift::to_bound(space, point, Freedom::Design)?,
                Goal::Bound,
                Freedom::Design,
                wide(),
            )?,
            Objective::WorstCase if crate::synthesis::job::varies(space.problem) => {
                Search::sampled(space, run, &point, Some(seed), wide())?
            }
            _ => Search::sampled(space, run, &point, None, wide())?,
        };
        search.descend(centred());
        let history = vec![(point_blocks(&search), search.cost())];
        Some(Self {
            search,
            budget,
            floor,
            history,
        })
    }

    /// Whether several designs are better finished side by side than one after the other.
    pub fn is_small(&self) -> bool {
        !self.search.space.is_large()
    }

    /// The cost at the centred point.
    pub fn cost(&self) -> f64 {
        self.search.cost()
    }

    /// The best design with the links at hand.
    pub fn polish(&self) -> Candidate {
        let copy_is_large = self.search.space.is_large();
        let mut copy = self.search.clone();
        let polished = || {
            if copy_is_large {
                knob("BIGEND", 1e-3)
            } else {
                polished()
            }
        };
        copy.descend(polished());
        for _ in 0..knob("CONFIRM", 20.0) as usize {
            if copy.is_over() || copy.confirm(polished()) {
                break;
            }
            copy.descend(polished());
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
        let reopen = knob("REOPEN", 1.0);
        if reopen > 1.0 {
            self.search.gap *= reopen;
            self.search.solver.mu *= reopen;
        }
        self.search.descend(centred());
        self.history
            .push((point_blocks(&self.search), self.search.cost()));
        true
    }

    /// Adds up to `count` of the best pieces, within the budget. Returns whether there were any.
    fn grow(&mut self, count: usize) -> bool {
        let (piece, left) = allowance(self.budget, &self.search.point());
        if left == 0 || self.search.is_over() || self.cost() <= self.floor * (1.0 + polished()) {
            return false;
        }
        let offers = self.search.offers(piece, count.min(left));
        self.add(
            &offers
                .into_iter()
                .flat_map(|offer| offer.blocks)
                .collect::<Vec<_>>(),
        )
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
        let count = if agents <= 20 {
            (pieces / knob("FINE", 8.0) as usize).max(1)
        } else {
            (pieces / 2).max(agents / 10)
        };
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
        let rounds = if self.search.space.agents() <= 20 {
            knob("GROW", 6.0)
        } else {
            knob("BIGGROW", 3.0)
        };
        let mut spent = 0;
        for round in 1..=rounds as u32 {
            // Early choices matter most, so they come in the smallest batches.
            let share = (f64::from(round) / rounds).powf(knob("GROWPOW", 1.5));
            let count = ((share * left as f64).ceil() as usize)
                .max(spent + 1)
                .min(left)
                - spent;
            if count == 0 || !self.grow(count) {
                break;
            }
            spent += count;
        }
        let _ = Piece::Block;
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
