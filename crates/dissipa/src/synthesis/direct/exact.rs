//! Exact linear agents: optimise first, and certify afterwards.
//!
//! Every stable loop of such agents has a certificate on the top rung, so the certificate need cost
//! no performance.

use super::finish::Candidate;
use super::{guess, ladder};
use crate::network::interconnection::Link;
use crate::network::{ControllerNetwork, LinkKind};
use crate::synthesis::formulation::{Partition, Point, Rung, Space};
use crate::synthesis::job::Job;
use crate::synthesis::nonsmooth;
use crate::synthesis::settings::Budget;
use crate::synthesis::tuning::TUNING;
use std::sync::Arc;

/// The space with no certificate, if the job's designs can be certified afterwards.
pub(super) fn space<'a>(job: &'a Job) -> Option<Arc<Space<'a>>> {
    let problem = job.problem;
    let has_outside = job
        .surroundings
        .is_some_and(|given| given.outside.is_some());
    (!has_outside).then_some(())?;
    let states = |agent| problem.model(agent).dynamics.order() + problem.controller_order(agent);
    let states: usize = (0..problem.agents.len()).map(states).sum();
    (problem.is_exact() && !job.is_paper() && states <= TUNING.most_deferred_states)
        .then(|| ladder::space(job, Rung::new(Partition::Deferred, Vec::new())))
}

/// The blocks between agents that are allowed, and could carry anything of use.
pub(super) fn useful_blocks<'a>(space: &'a Space) -> impl Iterator<Item = Link> + 'a {
    let n = space.agents();
    let pairs = (0..n * n).map(move |k| (k / n, k % n));
    let kinds = [LinkKind::Measurement, LinkKind::Command];
    let blocks = pairs.flat_map(move |(from, to)| kinds.map(|kind| Link { from, to, kind }));
    blocks.filter(|&block| space.offers(block))
}

/// A stabilising design with few links, for a network that needs some. From all links, the weakest
/// is dropped for as long as the loop can be stabilised again.
pub(super) fn with_few_links(job: &Job, space: &Space) -> Option<ControllerNetwork> {
    let (run, seed) = (job.run, job.settings.seed);
    let stabilised = |structure: &ControllerNetwork| {
        nonsmooth::stabilise(job.problem, structure, run, seed)
            .into_iter()
            .next()
    };
    let blocks: Vec<Link> = useful_blocks(space).collect();
    let is_possible = job.settings.budget != Budget::MaxLinks(0) && !blocks.is_empty();
    (is_possible && blocks.len() <= TUNING.most_blocks_to_drop).then_some(())?;
    let mut point = Point::new(guess::weak(space, seed));
    blocks.iter().for_each(|&block| point.open(space, block));
    point.controller = stabilised(&point.controller)?;
    let mut needed = Vec::new();
    while let Some((from, to)) = guess::links_by_strength(space, &point.controller)
        .into_iter()
        .find(|pair| !needed.contains(pair))
        .filter(|_| needed.len() < TUNING.most_needed_links && run.stopped().is_none())
    {
        let mut fewer = point.clone();
        for kind in [LinkKind::Measurement, LinkKind::Command] {
            fewer.close(Link { from, to, kind });
        }
        match stabilised(&fewer.controller) {
            Some(controller) => point.controller = controller,
            None => needed.push((from, to)),
        }
    }
    Some(point.controller).filter(|controller| job.settings.budget.allows(controller))
}

/// The best local optimum of the norm that many starts lead to, with the links of `known`, or else
/// of the design that the user gave, or else with none.
pub(super) fn optimum<'a>(job: &'a Job, known: Option<Point>) -> Option<Candidate<'a>> {
    let (space, settings) = (space(job)?, job.settings);
    let given = || {
        Some(guess::adapted(
            &space,
            settings.budget,
            &settings.start.as_ref()?.controller,
        ))
    };
    let structure = known.map(|point| point.controller).or_else(given);
    let structure = structure.unwrap_or_else(|| guess::weak(&space, settings.seed));
    let floor = job.target();
    let found = nonsmooth::minimise(job.problem, &structure, job.run, settings.seed, floor);
    let cost = found.first()?.0;
    let mut points = found.into_iter().map(|(_, found)| Point::new(found));
    Some(Candidate {
        point: points.next()?,
        fallbacks: points.collect(),
        space,
        cost,
        hints: Vec::new(),
    })
}
