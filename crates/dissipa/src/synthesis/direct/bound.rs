//! The least gain that a certificate on one rung proves for given controllers. The problem is convex.

use crate::synthesis::formulation::{self, Freedom, Goal, Point, Space};
use crate::synthesis::job::{Job, Proved};
use crate::synthesis::run::Run;
use crate::synthesis::search::Search;
use crate::synthesis::tuning::TUNING;
use std::sync::Arc;

/// The certificate of a point, if it holds with a clear margin.
pub(super) fn proved(job: &Job, space: &Space, point: &Point) -> Option<Proved> {
    let proved = Proved {
        certificate: formulation::certificate(space, point)?,
        gain: point.bound.map(|bound| bound.sqrt().next_up()),
    };
    job.holds_clearly(&point.pruned_controller(), &proved)
        .then_some(proved)
}

/// From a certificate of stability, or of any bound: about the least bound, then one with wider margins.
pub(super) fn least<'a>(space: &Arc<Space<'a>>, run: &'a Run<'a>, point: Point) -> Vec<Point> {
    let point = match point.bound {
        Some(level) => Some(Point { level, ..point }),
        None => formulation::to_bound(space, point, Freedom::Multipliers),
    };
    let Some(point) = point else {
        return Vec::new();
    };
    if space.weights()[0].is_empty() {
        // Nothing enters the loop, so any positive gain holds.
        let (level, bound) = (1e-30, Some(1e-30));
        return vec![Point {
            level,
            bound,
            ..point
        }];
    }
    let Some(mut search) = Search::new(
        space,
        run,
        &point,
        Goal::Bound,
        Freedom::Multipliers,
        TUNING.convex_gap,
    ) else {
        return vec![point];
    };
    search.descend(TUNING.convex_gap);
    let wide = search.point();
    search.narrow(TUNING.bound_gap, f64::MAX);
    search.descend(TUNING.bound_gap);
    let mut points = vec![search.point(), wide, point];
    points.sort_by(|a, b| a.level.total_cmp(&b.level));
    points
}
