//! Choosing which blocks to add.
//!
//! At a centred point, an absent block with gradient `g` and curvature `h` promises the gain
//! `g' h⁻¹ g / 2`, once every other unknown has adapted. The candidates are screened by gradient,
//! and then taken one by one, each time conditioning the rest on the choice.

use super::iterate::Search;
use crate::network::LinkKind;
use crate::network::interconnection::Link;
use crate::synthesis::formulation::{Goal, joint, with_links};
use crate::synthesis::run::Stage;
use linalg::{Cholesky, Mat, Matrix, mul, mul_tn};
use std::collections::{BTreeMap, BTreeSet};

/// What is bought in one piece.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Piece {
    /// One block of `Hm` or `Hc`.
    Block,
    /// Both blocks from one agent to another.
    Link,
}

/// The step of a block, in units of the signals' sizes, over which its model is trusted.
const RADIUS: f64 = 0.5;

/// The factors of `h`, shifted until the step `h⁻¹ g` can be trusted.
fn trusted(hessian: &Matrix, gradient: &Matrix) -> Option<Cholesky> {
    let n = hessian.nrows();
    let least = gradient.norm_l2() / RADIUS / 64.0;
    let shifts = [0.0]
        .into_iter()
        .chain((0..60).map(|k| least * 1.5f64.powi(k)));
    let mut factors =
        shifts.filter_map(|shift| Cholesky::new(hessian + Mat::<f64>::identity(n, n) * shift).ok());
    factors.find(|factor| factor.solve(gradient).norm_l2() <= RADIUS)
}

impl Search<'_> {
    /// The allowed blocks that are not listed yet, in pieces.
    pub fn absent(&self, piece: Piece) -> Vec<Vec<Link>> {
        let listed: BTreeSet<_> = self
            .unknowns
            .feedback
            .blocks
            .iter()
            .map(|block| block.0)
            .collect();
        let n = self.space.agents();
        let mut pieces = Vec::new();
        for (from, to) in (0..n * n).map(|k| (k / n, k % n)) {
            let both =
                [LinkKind::Measurement, LinkKind::Command].map(|kind| Link { from, to, kind });
            let open = both
                .into_iter()
                .filter(|block| self.space.offers(*block) && !listed.contains(block));
            match piece {
                Piece::Block => pieces.extend(open.map(|block| vec![block])),
                Piece::Link => pieces.push(open.collect()),
            }
        }
        pieces.retain(|blocks| !blocks.is_empty());
        pieces
    }

    /// The same iterate with these pieces listed last, and the unknowns of each piece.
    fn opened(&self, pieces: &[Vec<Link>]) -> Option<(Self, Vec<Vec<usize>>)> {
        let mut point = self.point();
        pieces
            .iter()
            .flatten()
            .for_each(|&block| point.open(&self.space, block));
        let wider = self.moved(&point, &pieces.iter().flatten().copied().collect())?;
        let gains = wider.unknowns.feedback.blocks.iter();
        let gains: BTreeMap<_, _> = gains.map(|(link, gain)| (*link, gain)).collect();
        let unknowns = pieces
            .iter()
            .map(|blocks| {
                blocks
                    .iter()
                    .flat_map(|block| gains[block].unknowns().map(|e| e.2))
                    .collect()
            })
            .collect();
        Some((wider, unknowns))
    }

    /// A gain per cost; links that cost nothing come first.
    fn per_cost(&self, gain: f64, blocks: &[Link]) -> f64 {
        gain / self
            .space
            .problem
            .link_cost(blocks[0].from, blocks[0].to)
            .max(1e-12)
    }

    fn screened(&self, pieces: Vec<Vec<Link>>, keep: usize) -> Option<Vec<Vec<Link>>> {
        if pieces.len() <= keep {
            return Some(pieces);
        }
        let (wider, unknowns) = self.opened(&pieces)?;
        let slopes = wider.solver.slopes();
        let score = |(blocks, unknowns): (Vec<Link>, Vec<usize>)| {
            (
                self.per_cost(unknowns.iter().map(|&a| slopes[a].powi(2)).sum(), &blocks),
                blocks,
            )
        };
        let mut scored: Vec<_> = pieces.into_iter().zip(unknowns).map(score).collect();
        scored.sort_by(|a, b| b.0.total_cmp(&a.0));
        Some(
            scored
                .into_iter()
                .take(keep)
                .map(|(_, blocks)| blocks)
                .collect(),
        )
    }

    /// The best `count` pieces to add, in the order of choice.
    pub fn offers(&self, piece: Piece, count: usize) -> Vec<Vec<Link>> {
        self.run
            .step(Stage::Links, self.unknowns.feedback.blocks.len(), None);
        self.ranked(piece, count).unwrap_or_default()
    }

    fn ranked(&self, piece: Piece, count: usize) -> Option<Vec<Vec<Link>>> {
        let pieces = self.screened(self.absent(piece), (3 * count).max(200))?;
        let (wider, unknowns) = self.opened(&pieces)?;
        let (mut hessian, gradient, first) = wider.solver.reduced_model()?;
        let mut gradient = Mat::from_fn(gradient.len(), 1, |i, _| gradient[i]);
        let mut left: Vec<_> = pieces.into_iter().zip(unknowns).collect();
        let mut offers = Vec::new();
        while offers.len() < count {
            let rows = |m: &Matrix, own: &[usize]| {
                Mat::from_fn(own.len(), m.ncols(), |i, j| m[(own[i] - first, j)])
            };
            let assess = |(k, (blocks, own)): (usize, &(Vec<Link>, Vec<usize>))| {
                let g = rows(&gradient, own);
                let factor = trusted(
                    &Mat::from_fn(own.len(), own.len(), |i, j| {
                        hessian[(own[i] - first, own[j] - first)]
                    }),
                    &g,
                )?;
                let step = factor.solve(&g);
                Some((
                    self.per_cost(mul_tn(&g, &step)[(0, 0)] / 2.0, blocks),
                    k,
                    factor,
                    step,
                ))
            };
            let Some((_, k, factor, step)) = left
                .iter()
                .enumerate()
                .filter_map(assess)
                .max_by(|a, b| a.0.total_cmp(&b.0))
            else {
                break;
            };
            let (blocks, own) = left.remove(k);
            let mut coupling = rows(&hessian, &own);
            gradient -= mul(&coupling.transpose().to_owned(), &step);
            factor.solve_lower(coupling.as_mut());
            linalg::gemm(
                hessian.as_mut(),
                false,
                -1.0,
                linalg::Op::Adjoint(coupling.as_ref()),
                linalg::Op::Plain(coupling.as_ref()),
            );
            offers.push(blocks);
        }
        Some(offers)
    }

    /// The same iterate with ports for links on every component of a joint certificate, so that the
    /// choice of links can count what they cost or gain there. `None` if that changes nothing.
    pub fn with_all_ports(&self) -> Option<Self> {
        let mut point = self.point();
        // Samples can rank links on their own, and on a large network each port is dear.
        let needed = self.goal != Goal::Samples || self.space.schedule().all_ports;
        (needed && !point.all_ports && !point.components.is_empty()).then_some(())?;
        point.all_ports = true;
        self.moved(&joint::lift::extend(&self.space, point)?, &BTreeSet::new())
    }

    /// The same iterate with these blocks free to move.
    pub fn with_blocks(&self, blocks: &[Link]) -> Option<Self> {
        self.moved(
            &with_links(&self.space, self.point(), self.goal, blocks)?,
            &BTreeSet::new(),
        )
    }
}
