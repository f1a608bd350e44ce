//! Growing the network from no links, which gives the whole front in one pass.
//!
//! A well-centred iterate is carried from one set of links to the next. Each design is a polished
//! copy of it, because a point on the boundary is a bad place to continue from.

use super::budget::allowance;
use super::finish::Candidate;
use super::{effort, exchange, stability};
use crate::network::interconnection::Link;
use crate::synthesis::formulation::Freedom;
use crate::synthesis::job::Job;
use crate::synthesis::search::{Piece, Search};
use crate::synthesis::settings::Budget;
use crate::synthesis::tuning::TUNING;

/// A centred design, on its way from no links to many.
#[derive(Clone)]
pub(super) struct Continuation<'a> {
    job: &'a Job<'a>,
    search: Search<'a>,
    budget: Budget,
    /// No design can cost less.
    floor: f64,
    /// The blocks between agents and the cost, at each point so far.
    history: Vec<(usize, f64)>,
    /// A design that another method found with the first links. None that is worse is given out.
    incumbent: Option<Candidate<'a>>,
    /// No links are exchanged while there are fewer blocks between agents than this.
    next_exchange: usize,
}

impl<'a> Continuation<'a> {
    /// From a centred design.
    pub fn new(job: &'a Job, search: Search<'a>, incumbent: Option<Candidate<'a>>) -> Self {
        Self {
            history: vec![(point_blocks(&search), search.cost())],
            job,
            search,
            budget: job.settings.budget,
            floor: job.lower_bound().unwrap_or(0.0),
            incumbent,
            next_exchange: 0,
        }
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
    pub fn polish(&self) -> Candidate<'a> {
        let (mut copy, gap) = (self.search.clone(), self.search.space.schedule().polished);
        copy.narrow(gap, f64::MAX);
        for _ in 0..TUNING.most_checks {
            copy.descend(gap);
            if copy.is_over() || copy.confirm(gap) {
                break;
            }
        }
        let polished = Candidate {
            point: copy.point(),
            fallbacks: vec![self.search.point()],
            space: copy.space.clone(),
            cost: copy.cost(),
            hints: copy.hints(),
        };
        let (mut best, other) = match self.incumbent.clone() {
            None => return polished,
            Some(incumbent) if incumbent.cost <= polished.cost => (incumbent, polished),
            Some(incumbent) => (polished, incumbent),
        };
        best.fallbacks.insert(0, other.point);
        best.fallbacks.extend(other.fallbacks);
        best
    }

    /// The same design with these blocks, and a new certificate: a link inside a component changes its cuts.
    fn recertified_with(&self, blocks: &[Link]) -> Option<Search<'a>> {
        let (space, mut point) = (&self.search.space, self.search.point());
        space
            .rung
            .components()
            .iter()
            .any(|agents| agents.len() > 1)
            .then_some(())?;
        blocks.iter().for_each(|&block| point.open(space, block));
        let point =
            stability::joint(space, self.job.run, point.controller, Freedom::Multipliers).ok()?;
        // The new descent may end in a worse local optimum, which no link is worth.
        let most = self.search.merit() * (1.0 + TUNING.worthwhile_rung);
        effort::centred_afresh(self.job, (space.clone(), point), |search| search)
            .filter(|search| search.merit() <= most)
    }

    fn add(&mut self, blocks: &[Link]) -> bool {
        let Some(wider) = self
            .search
            .with_blocks(blocks)
            .or_else(|| self.recertified_with(blocks))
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
        if let Some(open) = self.search.with_all_ports() {
            self.search = open;
            self.search.descend(self.search.space.schedule().centred);
        }
        let offers = self.search.offers(piece, count.min(left));
        self.add(&offers.concat())
    }

    /// Spends the idle links' share of the budget again, and keeps the result if it is better.
    /// Returns whether it was.
    fn exchange(&mut self) -> bool {
        let (job, blocks) = (self.job, point_blocks(&self.search));
        let is_counted = matches!(self.budget, Budget::MaxLinks(_) | Budget::MaxBlocks(_));
        if !is_counted
            || job.is_paper()
            || !self.search.space.schedule().all_ports
            || blocks < self.next_exchange
            || self.search.absent(Piece::Link).is_empty()
            || effort::is_within(job, &self.search, TUNING.close_enough)
        {
            return false;
        }
        let Some(search) = exchange::pruned(job, &self.search) else {
            return false;
        };
        let left = |path: &Self| allowance(path.budget, &path.search.point()).1;
        let mut other = Self {
            search,
            ..self.clone()
        };
        while left(&other) > left(self) && other.grow((left(&other) - left(self)).div_ceil(2)) {}
        let is_better = other.search.merit() < self.search.merit() * (1.0 - TUNING.idle_link);
        match is_better {
            true => self.search = other.search,
            // The same links would be idle again.
            false => self.next_exchange = blocks + blocks / 2,
        }
        is_better
    }

    /// Many new links move the optimum far, and multipliers that were centred without them can
    /// hold it back. So a small network that is still far from the bound starts again with new ones.
    fn restart(&mut self) {
        let (job, search) = (self.job, &self.search);
        let is_held = !job.is_paper()
            && !search.space.rung.components().is_empty()
            && search.space.schedule().all_ports
            && !effort::is_within(job, search, TUNING.close_enough);
        let again = is_held.then(|| exchange::restarted(job, search, search.point().controller));
        if let Some(again) = again
            .flatten()
            .filter(|again| again.merit() < search.merit())
        {
            self.search = again;
        }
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
        cost <= self.floor * (1.0 + TUNING.worthwhile_links)
            || enough
                && half.is_some_and(|(_, before)| before - cost < TUNING.worthwhile_links * cost)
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
        let has_grown = !(open_ended && self.has_levelled_off()) && self.grow(count);
        while has_grown && self.exchange() {}
        has_grown
    }

    /// Spends the whole budget, in fewer and longer strides than the front takes.
    pub fn spend(&mut self) {
        let (piece, left) = allowance(self.budget, &self.search.point());
        let absent = self.search.absent(piece);
        // A link that may fail takes room in the certificate, and can cost more than it gains.
        if self.search.space.problem.links.may_fail && left > 0 && self.incumbent.is_none() {
            self.incumbent = Some(self.polish());
        }
        if absent.len() <= left {
            if self.add(&absent.concat()) {
                self.restart();
            }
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
        // Each exchange gains something, so they come to an end.
        while self.exchange() {}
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
