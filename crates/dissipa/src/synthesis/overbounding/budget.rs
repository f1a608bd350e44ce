//! Meeting a budget, and finding the knee, by searching over `γ`.

use super::Penalty;
use super::iterate::Driver;
use super::open_loop::Block;
use super::point::Point;
use crate::synthesis::Budget;

/// Each halves the bracket on `log γ`, which ends about 7% wide.
const BISECTIONS: usize = 8;
/// The share of the gap between the sparsest design and the dense one that the knee leaves.
const KNEE: f64 = 0.05;

/// What a design uses of a budget, and what the budget allows; `None` if it sets no such limit.
fn usage(point: &Point, budget: Budget) -> Option<(usize, usize)> {
    match budget {
        Budget::MaxLinks(most) => Some((point.controller().links().len(), most)),
        Budget::MaxBlocks(most) => Some((point.controller().blocks(), most)),
        _ => None,
    }
}

pub(super) fn fits(point: &Point, budget: Budget) -> bool {
    budget.allows(&point.controller())
}

impl Driver<'_> {
    /// From a `γ` too small to pay for any block, to one at which none pays for itself.
    pub fn bracket(&self, dense: &Point) -> (f64, f64) {
        let cost = |block: &Block| self.setup.problem.link_cost(block.from, block.to);
        let priced = dense.links.iter().filter(|(block, _)| cost(block) > 0.0);
        let enough = priced
            .clone()
            .map(|(block, gain)| match self.options.penalty {
                Penalty::L1 => 10.0 * dense.norm / cost(block),
                Penalty::Cardinality => {
                    (10.0 * dense.norm).max(self.options.rho * gain.squared_norm_l2()) / cost(block)
                }
            });
        let dearest = priced.map(|(block, _)| cost(block)).fold(1.0, f64::max);
        (
            1e-7 * dense.norm / dearest,
            enough.fold(dense.norm, f64::max),
        )
    }

    /// `raise` says whether a larger `γ` is wanted than the one it is given, or `None` to stop.
    fn bisect(&self, dense: &Point, mut raise: impl FnMut(f64) -> Option<bool>) {
        let (mut low, mut high) = self.bracket(dense);
        for _ in (0..BISECTIONS).take_while(|_| !self.stopped()) {
            let gamma = (low * high).sqrt();
            match raise(gamma) {
                Some(true) => low = gamma,
                Some(false) => high = gamma,
                None => return,
            }
        }
    }

    /// The best design found within a limit on links or blocks, the start included.
    pub fn within(&self, start: Point, dense: &Point, budget: Budget) -> Option<Point> {
        if fits(dense, budget) {
            return Some(dense.clone());
        }
        let mut fullest: Option<(usize, Point)> = None;
        self.bisect(dense, |gamma| {
            let point = self.sparsified(dense, gamma);
            let (used, most) = usage(&point, budget)?;
            if used <= most && fullest.as_ref().is_none_or(|(kept, _)| used > *kept) {
                fullest = Some((used, point));
            }
            // The last twentieth of a budget is not worth another search.
            (used > most || 20 * used < 19 * most).then_some(used > most)
        });
        let found = fullest.map(|(_, point)| self.converge(point));
        if !fits(&start, budget) || found.as_ref().is_some_and(|point| point.norm <= start.norm) {
            return found;
        }
        Some(self.converge(start))
    }

    /// The fewest links found that close 95% of the gap between the sparsest design and `dense`.
    pub fn knee(&self, start: Point, dense: Point) -> Point {
        if self.stopped() || dense.links.is_empty() {
            return dense;
        }
        let sparsest = self.converge(if start.links.is_empty() {
            start
        } else {
            self.sparsified(&dense, self.bracket(&dense).1)
        });
        let target = dense.norm
            + (KNEE * (sparsest.norm - dense.norm)).max(self.options.tolerance * dense.norm);
        if sparsest.norm <= target {
            return sparsest;
        }
        let (mut best, mut known) = (dense.clone(), Vec::new());
        self.bisect(&dense, |gamma| {
            let point = self.designed(&dense, gamma, &mut known);
            let reaches = point.norm <= target;
            if reaches && point.controller().links().len() < best.controller().links().len() {
                best = point;
            }
            Some(reaches)
        });
        best
    }

    /// The rest of Algorithm 1 for one `γ`. A pattern of blocks that is `known` is not optimised again.
    pub fn designed(&self, dense: &Point, gamma: f64, known: &mut Vec<Point>) -> Point {
        let sparse = self.sparsified(dense, gamma);
        if let Some(earlier) = known
            .iter()
            .find(|point| point.links.keys().eq(sparse.links.keys()))
        {
            return earlier.clone();
        }
        let point = self.converge(sparse);
        known.push(point.clone());
        point
    }
}
