//! A few steps down one barrier: L-BFGS on top of each controller's own Gauss-Newton block.
//!
//! The blocks know how a controller moves its own agent, and the secants learn what the agents
//! do to each other.

use super::barrier::{Barrier, Slope};
use super::tuning::TUNING;
use super::unknowns::Unknowns;
use super::vector::{add_multiple, dot};
use crate::network::ControllerNetwork;
use linalg::{Cholesky, Mat, parallel_map};

/// The inverse of each group's block, damped so that its own step stays within a trust region.
pub(super) struct Metric<'a> {
    unknowns: &'a Unknowns,
    factors: Vec<Option<Cholesky>>,
}

impl<'a> Metric<'a> {
    /// A step changes a group by at most `radius` times its size at `point`.
    pub fn new(unknowns: &'a Unknowns, point: &[f64], slope: &Slope, radius: f64) -> Self {
        let factor = |group: usize| {
            let (range, block) = (
                unknowns.groups.range(group),
                &slope.curvature[unknowns.squares.range(group)],
            );
            let sizes: Vec<f64> = range
                .clone()
                .map(|k| unknowns.units[k] + point[k].abs())
                .collect();
            let pull = slope.gradient[range]
                .iter()
                .zip(&sizes)
                .map(|(g, size)| (g * size).powi(2));
            let (n, pull) = (sizes.len(), pull.sum::<f64>().sqrt());
            let damped = |damping: f64| {
                let entry = |i: usize, j: usize| {
                    block[i + n * j] + f64::from(i == j) * damping / sizes[i].powi(2)
                };
                Cholesky::new(Mat::from_fn(n, n, entry)).ok()
            };
            // A difference of two levels may be indefinite by rounding.
            [1.0, 1e2, 1e4]
                .into_iter()
                .find_map(|more| damped(more * pull / radius))
                .filter(|_| pull > 0.0)
        };
        Self {
            unknowns,
            factors: (0..unknowns.count).map(factor).collect(),
        }
    }

    pub fn solve(&self, rhs: &[f64]) -> Vec<f64> {
        let mut solution = vec![0.0; rhs.len()];
        for (group, factor) in self.factors.iter().enumerate() {
            let (range, Some(factor)) = (self.unknowns.groups.range(group), factor) else {
                continue;
            };
            let solved = factor.solve(&Mat::from_fn(range.len(), 1, |i, _| rhs[range.start + i]));
            solution[range].copy_from_slice(solved.col_as_slice(0));
        }
        solution
    }
}

/// Nocedal's two-loop recursion, over pairs of a step and the change of the gradient along it.
fn direction(metric: &Metric, gradient: &[f64], secants: &[[Vec<f64>; 2]]) -> Vec<f64> {
    let (mut rest, mut shares): (Vec<f64>, _) = (gradient.iter().map(|g| -g).collect(), Vec::new());
    for [step, change] in secants.iter().rev() {
        shares.push(dot(step, &rest) / dot(step, change));
        add_multiple(&mut rest, -shares[shares.len() - 1], change);
    }
    let mut direction = metric.solve(&rest);
    for ([step, change], share) in secants.iter().zip(shares.iter().rev()) {
        let back = dot(change, &direction) / dot(step, change);
        add_multiple(&mut direction, share - back, step);
    }
    direction
}

/// For each agent that is `wanted`, how far the poles of its own loop are left of the line: the least
/// distance, and the least damping ratio.
fn own_decays(
    barrier: &Barrier,
    network: &ControllerNetwork,
    wanted: impl Fn(usize) -> bool + Sync,
) -> Vec<Option<[f64; 2]>> {
    parallel_map(network.controllers.len(), |agent| {
        let controller = &network.controllers[agent];
        (wanted(agent) && controller.outputs() > 0).then_some(())?;
        let poles = barrier.structure.open.parts[agent]
            .lft(controller)
            .and_then(|own| own.poles());
        let poles = poles
            .unwrap_or_default()
            .into_iter()
            .map(|pole| barrier.shift - pole);
        Some(poles.fold([f64::INFINITY; 2], |[a, b], pole| {
            [a.min(pole.re), b.min(pole.re / pole.norm())]
        }))
    })
}

/// Shortens the step of each controller that brings a pole of its own loop much nearer to the line.
/// Samples miss such a pole when a zero nearly hides it, and among thousands of agents one always would.
fn hold_back(
    barrier: &Barrier,
    (network, point): (&ControllerNetwork, &[f64]),
    before: &[Option<[f64; 2]>],
    moved: &mut [f64],
) {
    let unknowns = &barrier.structure.unknowns;
    let mut suspects = vec![true; unknowns.count];
    for share in [0.4, 0.4, 0.0] {
        let after = own_decays(barrier, &unknowns.write(network, moved), |i| {
            suspects[unknowns.controllers[i]]
        });
        suspects.fill(false);
        for ((before, after), &group) in before.iter().zip(after).zip(&unknowns.controllers) {
            suspects[group] |= before.zip(after).is_some_and(|(before, after)| {
                let kept = TUNING.kept_decay;
                before[0] > 0.0 && (after[0] < kept * before[0] || after[1] < kept * before[1])
            });
        }
        for group in (0..unknowns.count).filter(|&group| suspects[group]) {
            (unknowns.groups.range(group))
                .for_each(|k| moved[k] = point[k] + share * (moved[k] - point[k]));
        }
    }
}

/// From a network and the barrier's slope there. `proceed` is asked before each evaluation.
pub(super) fn descend(
    barrier: &Barrier,
    (mut network, mut slope): (ControllerNetwork, Slope),
    radius: f64,
    mut proceed: impl FnMut() -> bool,
) -> ControllerNetwork {
    let unknowns = &barrier.structure.unknowns;
    let (mut point, mut secants) = (unknowns.read(&network), Vec::new());
    let (first, mut length, mut best_fall) = (slope.value, 1.0f64, 0.0f64);
    for _ in 0..TUNING.round_steps {
        let metric = Metric::new(unknowns, &point, &slope, radius);
        let direction = direction(&metric, &slope.gradient, &secants);
        let descent = dot(&direction, &slope.gradient);
        let changes = (direction.iter().zip(&point).zip(&unknowns.units))
            .map(|((d, x), unit)| d.abs() / (unit + x.abs()));
        length = (3.0 * length)
            .min(1.0)
            .min(2.0 * radius / changes.fold(0.0, f64::max));
        let (mut accepted, decays) = (None, own_decays(barrier, &network, |_| true));
        for _ in 0..TUNING.line_trials {
            if !(descent < 0.0 && proceed()) {
                break;
            }
            let mut moved = point.clone();
            add_multiple(&mut moved, length, &direction);
            hold_back(barrier, (&network, &point), &decays, &mut moved);
            let trial = unknowns.write(&network, &moved);
            let found = barrier
                .at(&trial)
                .filter(|found| found.value < slope.value + 1e-3 * length * descent);
            if let Some(found) = found {
                accepted = Some((moved, trial, found));
                break;
            }
            length /= 3.0;
        }
        let Some((moved, trial, found)) = accepted else {
            break;
        };
        let (mut step, mut change) = (moved.clone(), found.gradient.clone());
        add_multiple(&mut step, -1.0, &point);
        add_multiple(&mut change, -1.0, &slope.gradient);
        if dot(&step, &change) > -0.01 * length * descent {
            secants.push([step, change]);
        }
        let fall = slope.value - found.value;
        (point, network, slope, best_fall) = (moved, trial, found, best_fall.max(fall));
        // Once the level is far above the gain, a lower one gives better steps.
        if fall < TUNING.settled_fall * best_fall || slope.value < TUNING.spent_barrier * first {
            break;
        }
    }
    network
}
