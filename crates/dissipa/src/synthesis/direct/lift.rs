//! Scaling multipliers until the network inequality holds.
//!
//! Its columns are ordered so that each group can be made positive by one scalar, given those
//! before it. The first pivot that fails says which scalar to raise.

use super::formulation::{Freedom, Goal, NETWORK, formulate};
use super::local;
use super::network::{self, Columns};
use super::point::{Block, Point, scale};
use super::space::Space;
use crate::network::Weight;
use linalg::{Mat, Matrix};
use std::collections::BTreeSet;

/// Calls `raise` with the failing pivot until there is none.
fn lift(
    space: &Space,
    mut point: Point,
    goal: Goal,
    freedom: Freedom,
    mut raise: impl FnMut(&mut Point, &Columns, usize),
) -> Option<Point> {
    for _ in 0..300 {
        let (program, unknowns) = formulate(space, &point, goal, freedom, &BTreeSet::new());
        match program.failing_pivot(NETWORK) {
            Some(pivot) => raise(&mut point, &unknowns.columns, pivot),
            None => return Some(point),
        }
    }
    None
}

/// Makes a point whose components are each dissipative satisfy the relaxed inequality.
pub(super) fn to_relaxed(space: &Space, point: Point, freedom: Freedom) -> Option<Point> {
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

/// The multipliers of a block's delay on its own.
fn delay_multipliers(space: &Space, block: Block) -> Option<Vec<Matrix>> {
    local::stable_multipliers(
        space.delay_conditions(block),
        space.copies() * space.link_units(block.kind, block.from).len(),
    )
}

/// Gives each block's delay its own multipliers, where there is latency.
pub(super) fn with_delays(space: &Space, mut point: Point) -> Option<Point> {
    let delayed = point
        .remote_blocks()
        .filter(|_| space.problem.links.latency > 0.0);
    point.delays = delayed
        .map(|block| Some((block, delay_multipliers(space, block)?)))
        .collect::<Option<_>>()?;
    Some(point)
}

/// Lists new blocks. With latency each gets a delay, with multipliers small enough to fit in.
pub(super) fn with_blocks(
    space: &Space,
    mut point: Point,
    goal: Goal,
    blocks: &[Block],
) -> Option<Point> {
    blocks.iter().for_each(|&block| point.open(space, block));
    if space.problem.links.latency == 0.0 {
        return Some(point);
    }
    for &block in blocks {
        let mut values = delay_multipliers(space, block)?;
        scale(
            &mut values,
            1e3 * point.controllers[block.from][0]
                .norm_max()
                .max(point.agents[block.from][0].norm_max()),
        );
        point.delays.insert(block, values);
    }
    let shrink = |point: &mut Point| {
        scale(
            point
                .delays
                .iter_mut()
                .filter(|(block, _)| blocks.contains(block))
                .flat_map(|(_, values)| values),
            0.25,
        );
    };
    let mut point = lift(space, point, goal, Freedom::Design, |point, _, _| {
        shrink(point)
    })?;
    shrink(&mut point);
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
pub(super) fn to_bound(space: &Space, mut point: Point, freedom: Freedom) -> Option<Point> {
    let [on_w, on_z] = network::weights(space);
    point.disturbance_storage = on_w
        .iter()
        .map(|weight| decaying_storage(&space.poles, weight))
        .collect::<Option<_>>()?;
    let output_storage = |(k, weight): (usize, &&Weight)| {
        let own = decaying_storage(&[], weight)?;
        // Behind a transfer function, the filtered copies of the signal come first. A storage on
        // commands mixes controllers, so a design that leaned on it might have no proof of stability.
        let filtered = freedom == Freedom::Multipliers || k < space.layout.errors.len();
        let copies = if filtered && own.nrows() > 0 {
            space.poles.iter().map(|pole| 1e-3 / pole).collect()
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
            scale(point.all_multipliers(), 8.0);
        }
    };
    let mut point = lift(space, point, Goal::Bound, freedom, raise)?;
    point.level *= 2.0;
    Some(point)
}
