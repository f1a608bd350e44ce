//! Scaling multipliers until the network inequality holds.
//!
//! Its columns are ordered so that each group can be made positive by one scalar, given those
//! before it. The first pivot that fails says which scalar to raise.

use super::program::constrain;
use crate::network::Weight;
use crate::synthesis::formulation::feedback;
use crate::synthesis::formulation::point::{Point, scale};
use crate::synthesis::formulation::space::Space;
use crate::synthesis::formulation::unknowns::{Columns, Freedom, Goal, NETWORK, Unknowns};
use crate::synthesis::interior::{Group, Program};
use linalg::{Mat, Matrix};

/// Calls `raise` with the failing pivot until there is none.
fn lift(
    space: &Space,
    mut point: Point,
    goal: Goal,
    freedom: Freedom,
    mut raise: impl FnMut(&mut Point, &Columns, usize),
) -> Option<Point> {
    for _ in 0..300 {
        let mut program = Program::new(point.level);
        program.groups.push(Group::new(Vec::new(), 1.0));
        let mut unknowns = Unknowns::new(feedback::given(space, &point.controller));
        constrain(&mut program, &mut unknowns, (space, &point), goal, freedom);
        match program.failing_pivot(NETWORK) {
            Some(pivot) => raise(&mut point, &unknowns.columns, pivot),
            None => return Some(point),
        }
    }
    None
}

/// Makes a point whose components are each dissipative satisfy the relaxed inequality.
pub(crate) fn to_relaxed(space: &Space, point: Point, freedom: Freedom) -> Option<Point> {
    let mut point = lift(
        space,
        point,
        Goal::Stability,
        freedom,
        |point, columns, pivot| {
            if columns.delays.contains(&pivot) {
                scale(point.delays.values_mut().flatten(), 8.0);
            } else if columns.controllers.contains(&pivot) && freedom == Freedom::Design {
                scale(point.controllers.iter_mut().flatten(), 8.0);
            } else {
                point.level *= 8.0;
            }
        },
    )?;
    point.level *= 2.0;
    Some(point)
}

/// A storage that decays along the filters and then the weight that feeds them.
fn decaying_storage(poles: &[f64], weight: &Weight) -> Option<Matrix> {
    let (system, k) = (weight.system(), poles.len());
    let n = k + system.order();
    let a = Mat::from_fn(n, n, |i, j| match (i.checked_sub(k), j.checked_sub(k)) {
        (None, None) => -poles[i] * f64::from(i == j),
        (None, Some(j)) => poles[i] * system.c[(0, j)],
        (Some(_), None) => 0.0,
        (Some(i), Some(j)) => system.a[(i, j)],
    });
    // The weight's states are successive derivatives, so each is its speed times the one before.
    let speed = (0..system.order()).next_back().map_or(1.0, |last| {
        system.a[(last, 0)].abs().powf(1.0 / system.order() as f64)
    });
    let size = if k > 0 {
        system.c.norm_max().max(f64::MIN_POSITIVE.sqrt())
    } else {
        1.0
    };
    let rates: Vec<f64> = (0..n)
        .map(|i| {
            i.checked_sub(k)
                .map_or(1.0, |i| (size / speed.powi(i as i32)).powi(2))
        })
        .collect();
    lti::lyapunov(&a.transpose().to_owned(), &linalg::diagonal(&rates)).ok()
}

/// Turns a certificate of stability into one of some, perhaps very large, gain.
pub(crate) fn to_bound(space: &Space, mut point: Point, freedom: Freedom) -> Option<Point> {
    let [on_w, on_z] = space.weights();
    point.disturbance_storage = on_w
        .iter()
        .map(|weight| decaying_storage(&space.rung.poles, weight))
        .collect::<Option<_>>()?;
    let output_storage = |(k, weight): (usize, &&Weight)| {
        let own = decaying_storage(&[], weight)?;
        // Behind a transfer function, the filtered copies of the signal come first. A storage on
        // commands mixes controllers, so a design that leaned on it might have no proof of stability.
        let filtered = freedom == Freedom::Multipliers || k < space.layout.errors.len();
        let copies = if filtered && own.nrows() > 0 {
            space.rung.poles.iter().map(|pole| 1e-3 / pole).collect()
        } else {
            Vec::new()
        };
        Some(linalg::block_diagonal([&linalg::diagonal(&copies), &own]))
    };
    point.output_storage = on_z
        .iter()
        .enumerate()
        .map(output_storage)
        .collect::<Option<_>>()?;
    let raise = |point: &mut Point, columns: &Columns, pivot: usize| {
        if columns.output_states.contains(&pivot) {
            scale(&mut point.output_storage, 8.0);
        } else if columns.disturbance_states.contains(&pivot) {
            scale(&mut point.disturbance_storage, 8.0);
        } else if columns.disturbances.contains(&pivot) {
            point.level *= 8.0;
        } else {
            let parts = point.agents.iter_mut().chain(&mut point.controllers);
            scale(parts.chain(point.delays.values_mut()).flatten(), 8.0);
        }
    };
    let mut point = lift(space, point, Goal::Bound, freedom, raise)?;
    point.level *= 2.0;
    point.bound = Some(point.level);
    Some(point)
}
