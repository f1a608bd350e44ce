//! A certificate that leaves room for contracts: the analytic centre for a bound above the least.

use super::start::Start;
use super::{bound, ladder, stability};
use crate::certificate::Certificate;
use crate::network::{ControllerNetwork, NormKind};
use crate::synthesis::diagnosis::Obstacle;
use crate::synthesis::formulation::{Freedom, Goal, Rung, joint};
use crate::synthesis::job::{Job, Proved};
use crate::synthesis::search::Search;
use crate::synthesis::tuning::TUNING;

/// The factor on the gap at each stride back up the central path. The last point below the bound
/// then has most of the room that the bound allows.
const STRIDE: f64 = 1.3;
/// Enough for the gap to grow by seven decades.
const MOST_STRIDES: usize = 60;

/// The certificate with the least bound on one rung.
fn tightest<'a>(
    job: &'a Job,
    rung: Rung,
    controller: &ControllerNetwork,
) -> Result<Start<'a>, Obstacle> {
    let space = ladder::space(job, rung);
    let point = stability::given(&space, job.run, controller)?;
    let least = bound::least(&space, job.run, point).into_iter().next();
    Ok((space, least.ok_or(Obstacle::Numerical)?))
}

/// The same with further filters, for as long as they pay. No bound can be below `floor`.
fn filtered<'a>(job: &'a Job, mut best: Start<'a>, floor: f64) -> Start<'a> {
    while let (space, point) = &best
        && point.level.sqrt() > floor * TUNING.tight_enough
        && let Some(rung) = ladder::with_another_filter(job, &space.rung, &point.controller)
        && joint::step_cost(&space.on(rung.clone()), point) <= TUNING.most_bound_step_cost
        && let Ok(higher) = tightest(job, rung, &point.controller)
        && (higher.1.level / point.level).sqrt() < 1.0 - TUNING.worthwhile_bound
    {
        best = higher;
    }
    best
}

/// From the certificate with the least bound to the widest one whose bound is within `slack` of that.
fn widest(job: &Job, (space, mut best): Start, slack: f64) -> Option<Proved> {
    let space = &space;
    let target = best.level * (1.0 + slack).powi(2);
    let (goal, freedom) = (Goal::Bound, Freedom::Multipliers);
    let mut search = Search::new(space, job.run, &best, goal, freedom, TUNING.bound_gap)?;
    for _ in 0..MOST_STRIDES {
        search.widen(search.gap * STRIDE);
        search.descend(search.gap);
        if search.solver.level() > target || search.is_over() {
            break;
        }
        best = search.point();
    }
    best.bound = Some(target);
    let mut proved = bound::proved(job, space, &best)?;
    // A design in the H2 norm claims no L2 gain, which has then only served to centre the supplies.
    if job.problem.norm == NormKind::H2 {
        (proved.gain, proved.certificate.bound) = (None, None);
    }
    Some(proved)
}

/// A certificate for these controllers in which each agent has a supply of its own.
pub(super) fn prove(
    job: &Job,
    controller: &ControllerNetwork,
    known: Option<&Certificate>,
    slack: f64,
    floor: f64,
) -> Result<Proved, Obstacle> {
    let mut obstacle = Obstacle::Numerical;
    for rung in ladder::local_rungs(job, known) {
        let widened =
            |least| widest(job, filtered(job, least, floor), slack).ok_or(Obstacle::Numerical);
        match tightest(job, rung, controller).and_then(widened) {
            Ok(proved) => return Ok(proved),
            Err(found) => obstacle = found,
        }
    }
    Err(obstacle)
}
