//! The two penalties on the links.

use super::Penalty;
use super::iterate::Driver;
use super::open_loop::Block;
use super::point::Point;
use super::step::Step;
use crate::synthesis::Stage;
use linalg::Matrix;
use std::collections::BTreeMap;

const MOST_REWEIGHTINGS: usize = 10;
/// Hard thresholding is not convex, and ADMM may cycle.
const MOST_ADMM_STEPS: usize = 30;

impl Driver<'_> {
    /// From the dense design to one with exact zeros, for the weight `gamma` on the penalty.
    pub fn sparsified(&self, dense: &Point, gamma: f64) -> Point {
        let price = |block: &Block| gamma * self.setup.problem.link_cost(block.from, block.to);
        let (point, zeros) = match self.options.penalty {
            Penalty::L1 => self.reweighted(dense.clone(), &price),
            Penalty::Cardinality => self.admm(dense.clone(), &price),
        };
        self.remove(point, zeros)
    }

    /// Each step charges a block's norm over its norm at the previous point, and drops the blocks
    /// that have fallen below `ε_l`. It ends when at most a tenth of the rest are still falling.
    fn reweighted(&self, mut point: Point, price: &dyn Fn(&Block) -> f64) -> (Point, Vec<Block>) {
        let floor = self.options.l1_tolerance;
        let mut zeros = Vec::new();
        for _ in 0..MOST_REWEIGHTINGS {
            let thinned = point.without(&zeros);
            let mut step = Step::new(&self.setup, &thinned);
            for (block, gain) in thinned.links.iter().filter(|(block, _)| price(block) > 0.0) {
                step.charge(*block, price(block) / gain.norm_l2().max(floor));
            }
            let Some(next) = self.take(&step, Stage::Links) else {
                break;
            };
            let falling = next
                .links
                .iter()
                .filter(|(block, gain)| {
                    gain.norm_l2() < floor.max(0.5 * point.links[block].norm_l2())
                })
                .count();
            point = next;
            zeros = point
                .links
                .iter()
                .filter(|(block, gain)| gain.norm_l2() < floor && price(block) > 0.0)
                .map(|(block, _)| *block)
                .collect();
            if zeros.len() == point.links.len() || 10 * falling <= point.links.len() {
                break;
            }
        }
        (point, zeros)
    }

    /// ```text
    /// H ← argmin J + ρ/2 ‖H - Z + Λ‖²     Z ← H + Λ, zero in blocks of norm ≤ √(2γ/ρ)     Λ ← Λ + H - Z
    /// ```
    ///
    /// From `Z = H` at the dense optimum the first update would not move, so it begins with the second.
    fn admm(&self, mut point: Point, price: &dyn Fn(&Block) -> f64) -> (Point, Vec<Block>) {
        let rho = self.options.rho;
        let fixed: f64 = point
            .local
            .edges()
            .map(|(_, edge)| edge.gain.squared_norm_l2())
            .sum();
        // Z and Λ.
        let mut state: BTreeMap<Block, (Matrix, Matrix)> = point
            .links
            .iter()
            .map(|(&block, gain)| (block, (gain.clone(), gain * 0.0)))
            .collect();
        for round in 0..=MOST_ADMM_STEPS {
            let (mut primal, mut dual, mut size) = (0.0, 0.0, fixed);
            for (block, (copy, multiplier)) in &mut state {
                let gain = &point.links[block];
                let sum = gain + &*multiplier;
                let next = &sum * f64::from(sum.squared_norm_l2() > 2.0 * price(block) / rho);
                primal += (gain - &next).squared_norm_l2();
                dual += (&next - &*copy).squared_norm_l2();
                size += next.squared_norm_l2();
                (*multiplier, *copy) = (sum - &next, next);
            }
            let settled = (primal / size).sqrt() <= self.options.primal_tolerance
                && (dual / size).sqrt() <= self.options.dual_tolerance;
            if settled || round == MOST_ADMM_STEPS {
                break;
            }
            let mut step = Step::new(&self.setup, &point);
            for (block, (copy, multiplier)) in &state {
                step.attract(*block, rho, &(copy - multiplier));
            }
            let Some(next) = self.take(&step, Stage::Links) else {
                break;
            };
            point = next;
        }
        state.retain(|_, (copy, _)| copy.norm_max() == 0.0);
        (point, state.into_keys().collect())
    }
}
