//! A factor on each agent's multipliers, so that a search for them starts near their true ratios.

use super::tuning::TUNING;
use crate::analysis::large::Routing;

/// The sweeps of balancing. Each carries a change to the next neighbours, and is very cheap.
const SWEEPS: usize = 200;

/// Osborne's balancing within each strongly connected part: every agent sends as strongly as it
/// receives. Where the coupling is symmetric, equal multipliers are then those of the small-gain theorem.
fn balanced(routing: &Routing, cascade: &[usize], strengths: &[f64]) -> Vec<f64> {
    let mut sides = vec![[Vec::new(), Vec::new()]; routing.agents];
    for (branch, strength) in routing.branches.iter().zip(strengths) {
        if cascade[branch.sender] == cascade[branch.receiver] {
            sides[branch.receiver][0].push((branch.sender, strength * strength));
            sides[branch.sender][1].push((branch.receiver, strength * strength));
        }
    }
    let mut factors = vec![1.0f64; routing.agents];
    for (agent, [senders, receivers]) in (0..SWEEPS).flat_map(|_| sides.iter().enumerate()) {
        let received: f64 = senders.iter().map(|&(k, square)| square / factors[k]).sum();
        let sent: f64 = receivers
            .iter()
            .map(|&(k, square)| square * factors[k])
            .sum();
        if (sent / received).is_normal() {
            factors[agent] = (sent / received).sqrt();
        }
    }
    factors.into_iter().map(f64::ln).collect()
}

/// The logarithms of the factors, for branches of these gains in the signals' own units.
///
/// Along a cascade, the multipliers of each stage may have to outweigh those of the next by the
/// square of its gain. No Newton method covers hundreds of decades, so each stage is given as much
/// as floating point has room for, and the search sees couplings that are that much weaker.
pub(super) fn log_scales(routing: &Routing, strengths: &[f64]) -> Vec<f64> {
    let (cascade, mut depths) = (routing.cascade(), vec![0.0f64; routing.agents]);
    let joins = routing
        .branches
        .iter()
        .map(|b| (cascade[b.sender], cascade[b.receiver]));
    let mut joins: Vec<_> = joins.filter(|(from, to)| from != to).collect();
    joins.sort_unstable();
    for (from, to) in joins {
        depths[to] = depths[to].max(depths[from] + 1.0);
    }
    let deepest = depths.iter().copied().fold(0.0, f64::max);
    let step = (TUNING.scale_decades / deepest).min(TUNING.stage_decades) * std::f64::consts::LN_10;
    let within = balanced(routing, &cascade, strengths);
    cascade
        .iter()
        .zip(within)
        .map(|(&part, own)| own + step * (0.5 * deepest - depths[part]))
        .collect()
}
