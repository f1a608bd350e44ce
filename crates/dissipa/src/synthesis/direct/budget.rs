//! What a budget of communication still allows.

use crate::synthesis::formulation::Point;
use crate::synthesis::search::Piece;
use crate::synthesis::settings::Budget;

/// How many more pieces a budget allows, and of which kind.
pub(super) fn allowance(budget: Budget, point: &Point) -> (Piece, usize) {
    let links: std::collections::BTreeSet<_> = point
        .remote_links()
        .map(|block| (block.from, block.to))
        .collect();
    match budget {
        Budget::MaxLinks(most) => (Piece::Link, most.saturating_sub(links.len())),
        Budget::MaxBlocks(most) => (
            Piece::Block,
            most.saturating_sub(point.controller.edges().count()),
        ),
        _ => (Piece::Block, usize::MAX),
    }
}
