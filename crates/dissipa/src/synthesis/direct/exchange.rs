//! Dropping links that later ones have made idle, so that the budget can buy better ones.

use super::{effort, stability};
use crate::analysis;
use crate::network::ControllerNetwork;
use crate::network::interconnection::Link;
use crate::synthesis::formulation::{Freedom, Partition, Point, Space};
use crate::synthesis::job::Job;
use crate::synthesis::search::Search;
use crate::synthesis::tuning::TUNING;

/// `point` without the links whose loss hardly raises the nominal norm; `None` if there are none.
fn without_idle(job: &Job, space: &Space, mut point: Point) -> Option<Point> {
    let plants = analysis::nominal_plants(job.problem)?;
    let norm = |point: &Point| {
        let found = analysis::loop_norm(job.problem, &point.pruned_controller(), &plants, &[]);
        found.map_or(f64::INFINITY, |norm| norm.value)
    };
    let (most, links) = (
        norm(&point) * (1.0 + TUNING.idle_link),
        point.controller.links(),
    );
    for &pair in &links {
        let mut fewer = point.clone();
        let own = |block: &Link| (block.from, block.to) == pair && space.is_designed(*block);
        point
            .remote_links()
            .filter(own)
            .for_each(|block| fewer.close(block));
        if norm(&fewer) <= most {
            point = fewer;
        }
    }
    // Links that are all idle serve robustness, of which the nominal norm says nothing.
    (1..links.len())
        .contains(&point.controller.links().len())
        .then_some(point)
}

/// The centred design that these controllers lead to with new multipliers, from a wide gap.
pub(super) fn restarted<'a>(
    job: &'a Job,
    search: &Search<'a>,
    controller: ControllerNetwork,
) -> Option<Search<'a>> {
    let space = &search.space;
    let start = match space.rung.partition {
        Partition::Deferred => Point::new(controller),
        _ => stability::joint(space, job.run, controller, Freedom::Design).ok()?,
    };
    effort::centred_afresh(job, (space.clone(), start), |search| search)
}

/// The centred design that is left when the idle links go.
pub(super) fn pruned<'a>(job: &'a Job, search: &Search<'a>) -> Option<Search<'a>> {
    restarted(
        job,
        search,
        without_idle(job, &search.space, search.point())?.controller,
    )
}
