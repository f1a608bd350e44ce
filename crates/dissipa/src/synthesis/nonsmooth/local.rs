//! One descent from given controllers, and what more links would gain there.

use super::costs;
use super::descent::{Candidate, Descent};
use super::search::evaluation_cost;
use super::space::{Aims, Space};
use super::tuning::TUNING;
use crate::network::interconnection::Link;
use crate::network::{ControllerNetwork, NormKind, Problem};
use crate::synthesis::run::Run;
use std::collections::BTreeMap;

/// The local optimum that `start` leads to, with its cost times its penalties. Every block that is
/// listed between agents is free. `None` if the loops cannot all be stabilised from there.
pub(in crate::synthesis) fn improve(
    problem: &Problem,
    start: &ControllerNetwork,
    aims: &Aims,
    run: &Run,
    lower_bound: f64,
) -> Option<(f64, ControllerNetwork)> {
    let space = Space::new(problem, start, aims)?;
    let (unknowns, allowance) = (
        space.unknowns(false),
        TUNING.work_to_improve / evaluation_cost(space.plant.order()),
    );
    let descent = Descent {
        space: &space,
        unknowns: &unknowns,
        run,
        target: lower_bound,
        allowance: (allowance as usize)
            .max(TUNING.evaluations_to_improve)
            .into(),
    };
    let gain = unknowns.gain(&unknowns.read(&space.wiring.projected(&space.wiring.gain(start))));
    let stable = Candidate::new(&space, gain.clone(), Vec::new())
        .or_else(|| Candidate::new(&space, descent.by_abscissa(gain)?, Vec::new()))?;
    // The H2 norm is smooth, so its last digits are cheap, and links often gain no more than those.
    let share = if problem.norm == NormKind::H2 {
        TUNING.smooth_share
    } else {
        1.0
    };
    let found = descent.minimise(stable, share * TUNING.fine_tolerance);
    Some((found.norm, space.wiring.network(&found.gain)))
}

/// For each block between agents, the square of the cost's slope along it, with each entry measured
/// by how much it alters the loop. A block at zero promises a fall in proportion to that.
pub(in crate::synthesis) fn link_gains(
    problem: &Problem,
    controller: &ControllerNetwork,
    aims: &Aims,
) -> BTreeMap<Link, f64> {
    let gains = || {
        let space = Space::new(problem, controller, aims)?;
        let (gain, unknowns, mut peaks) = (
            space.wiring.gain(controller),
            space.unknowns(false),
            Vec::new(),
        );
        costs::confirmed(&space, &mut peaks, &gain)?;
        let (_, gradient) = costs::norm(&space, &space.margins, &mut peaks, &gain, f64::INFINITY)?;
        let scales = space.scales(&unknowns, &gain, &space.open.close(&gain)?)?;
        let scales: BTreeMap<_, _> = unknowns
            .places
            .iter()
            .map(|places| places[0])
            .zip(scales)
            .collect();
        let mut gains = BTreeMap::new();
        for (link, place) in space.wiring.link_entries() {
            *gains.entry(link).or_default() += (gradient[place] * scales.get(&place)?).powi(2);
        }
        Some(gains)
    };
    gains().unwrap_or_default()
}
