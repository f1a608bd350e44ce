//! The whole controller `K = Hc diag(k_i) Hm` at one frequency.

use super::layout::{Layout, Partition};
use super::plant::delay_response;
use super::{ControllerNetwork, Edge};
use linalg::c64;
use lti::StateSpace;
use simd::Sparse;

/// Appends `(jωI - A)⁻¹` by rows, which is zero at infinite frequency; `None` at a pole.
fn push_resolvent(system: &StateSpace, omega: f64, all: &mut Vec<c64>) -> Option<()> {
    let (n, first) = (system.order(), all.len());
    all.resize(first + n * n, c64::ZERO);
    if omega.is_infinite() {
        return Some(());
    }
    // Gauss-Jordan elimination on [I, jωI - A].
    all.resize(first + 2 * n * n, c64::ZERO);
    let (inverse, shifted) = all[first..].split_at_mut(n * n);
    for i in 0..n {
        (0..n).for_each(|j| shifted[i * n + j].re = -system.a[(i, j)]);
        (inverse[i * n + i], shifted[i * n + i].im) = (c64::ONE, omega);
    }
    for k in 0..n {
        let size = |i: usize| shifted[i * n + k].l1_norm();
        let pivot = (k..n).max_by(|&i, &j| size(i).total_cmp(&size(j)))?;
        let scale = (shifted[pivot * n + k] / size(pivot)).inv() / size(pivot);
        scale.is_finite().then_some(())?;
        for half in [&mut *inverse, &mut *shifted] {
            for j in 0..n {
                half.swap(k * n + j, pivot * n + j);
                half[k * n + j] *= scale;
            }
        }
        for i in (0..n).filter(|&i| i != k) {
            let factor = shifted[i * n + k];
            for half in [&mut *inverse, &mut *shifted] {
                (0..n).for_each(|j| half[i * n + j] -= factor * half[k * n + j]);
            }
        }
    }
    all.truncate(first + n * n);
    Some(())
}

/// `Hm` or `Hc`. The blocks between different agents are multiplied by `lag`.
fn links(edges: &[Edge], signals: &Partition, lag: c64) -> Sparse {
    let mut entries = Vec::with_capacity(edges.len());
    for edge in edges {
        let factor = if edge.from == edge.to { c64::ONE } else { lag };
        for (j, column) in signals.range(edge.from).enumerate() {
            for (row, &gain) in signals.range(edge.to).zip(edge.gain.col_as_slice(j)) {
                if gain != 0.0 {
                    entries.push((row, column, factor * gain));
                }
            }
        }
    }
    Sparse::from_entries(signals.total(), signals.total(), &entries)
}

/// The controller at one frequency.
#[derive(Clone, Debug)]
pub(crate) struct ControllerResponse {
    /// `Hm`, with the links' latency.
    pub measurement: Sparse,
    /// `diag(k_i)`.
    pub local: Sparse,
    /// `Hc`, with the links' latency.
    pub command: Sparse,
    /// `Hc diag(k_i)`.
    pub onward: Sparse,
    /// `K`.
    pub whole: Sparse,
    /// Each controller's `(jωI - A)⁻¹` in turn, by rows.
    pub resolvents: Vec<c64>,
}

impl ControllerResponse {
    /// `None` at a pole of a controller.
    pub fn new(
        layout: &Layout,
        controller: &ControllerNetwork,
        omega: f64,
        latency: f64,
    ) -> Option<Self> {
        let (readings, systems) = (layout.readings.total(), &controller.controllers);
        let mut local = Sparse::with_capacity(layout.commands.total(), readings, readings);
        let mut resolvents = Vec::with_capacity(systems.iter().map(|k| 2 * k.order().pow(2)).sum());
        for (agent, k) in systems.iter().enumerate() {
            let (n, first) = (k.order(), resolvents.len());
            push_resolvent(k, omega, &mut resolvents)?;
            let entry = |i: usize, j: usize| {
                let mut value = c64::from(k.d[(i, j)]);
                for (p, row) in resolvents[first..].chunks_exact(n.max(1)).enumerate() {
                    let state: c64 = row
                        .iter()
                        .zip(k.b.col_as_slice(j))
                        .map(|(x, b)| x * b)
                        .sum();
                    value += state * k.c[(i, p)];
                }
                value
            };
            for j in 0..k.inputs() {
                let rows = layout.commands.range(agent).enumerate();
                local.push(rows.map(|(i, row)| (row, entry(i, j))));
            }
        }
        let lag = delay_response(omega, latency);
        let measurement = links(&controller.measurement_links, &layout.readings, lag);
        let command = links(&controller.command_links, &layout.commands, lag);
        let onward = command.compose(&local);
        Some(Self {
            whole: onward.compose(&measurement),
            measurement,
            local,
            command,
            onward,
            resolvents,
        })
    }
}
