//! The bound on the gain at one frequency: `F = level · I - T* T > 0`.
//!
//! A channel that moves `K` by `a b*` moves `F` by `-(p r* + r p*)`, with `p = T* L a` and `r = R* b`.

use super::block::Block;
use super::channels::{Channels, SINK, SOURCE, Stage};
use super::program::Feedback;
use crate::network::controller_response::ControllerResponse;
use crate::network::plant::delay_response;
use crate::network::response::{ClosedResponse, OpenLoop, Sensitivities};
use crate::network::{ControllerNetwork, Plant, layout::Layout};
use linalg::c64;
use simd::{Dense, Sparse, View, WIDTH, hermitian_product, product};
use std::ops::Range;
use std::sync::{Arc, OnceLock};

/// One frequency, for one choice of plants.
#[derive(Clone, Debug)]
pub(crate) struct Sample {
    pub frequency: f64,
    pub plants: Arc<Vec<Plant>>,
    open: OpenLoop,
}

/// The closed loop of a sample, at one point.
#[derive(Clone, Debug)]
pub(super) struct Response {
    pub controller: ControllerResponse,
    closed: ClosedResponse,
    gain: OnceLock<f64>,
}

impl Sample {
    pub fn new(layout: &Layout, plants: Arc<Vec<Plant>>, frequency: f64) -> Self {
        Self {
            open: OpenLoop::new(layout, &plants, frequency),
            frequency,
            plants,
        }
    }

    /// `None` at a pole of the loop.
    pub(super) fn response(
        &self,
        layout: &Layout,
        latency: f64,
        at: &ControllerNetwork,
    ) -> Option<Response> {
        let controller = ControllerResponse::new(layout, at, self.frequency, latency)?;
        Some(Response {
            closed: self.open.close(layout, &controller.whole)?,
            controller,
            gain: OnceLock::new(),
        })
    }

    /// The largest singular value of `T`; infinite at a pole of the loop.
    pub fn gain(&self, layout: &Layout, latency: f64, at: &ControllerNetwork) -> f64 {
        self.response(layout, latency, at)
            .map_or(f64::INFINITY, |response| response.gain())
    }
}

impl Response {
    pub fn gain(&self) -> f64 {
        // A large loop has many nearly equal singular values, which are dear to tell apart.
        let tolerance = if self.closed.t_adjoint.nrows() <= 48 {
            1e-6
        } else {
            3e-4
        };
        *self.gain.get_or_init(|| self.closed.top(tolerance).value)
    }

    /// `F`.
    pub fn value(&self, level: f64) -> Block {
        let t = self.closed.t_adjoint.view();
        let mut f = hermitian_product(-1.0, t, t);
        f.shift(level);
        f.into()
    }
}

/// The first derivatives of a sample at one point.
#[derive(Clone, Debug)]
pub(super) struct Tangent {
    /// `[T* L, R*]`, with one column per command and then one per reading.
    pub tall: Dense,
    /// Its adjoint.
    pub wide: Dense,
    /// The vectors `a`, from each sink to the commands, and `b`, from the readings to each source.
    pub ends: [Sparse; 2],
    /// The adjoint of the latter.
    backward: Sparse,
    /// For each controller in turn, `dk = left d[A B; C D] right`: first `left = [CΦ, I]` by
    /// columns, then `right = [ΦB; I]` by rows, where `Φ = (jωI - A)⁻¹`.
    pub factors: Vec<c64>,
    /// How each unknown moves its owner's channels.
    pub jacobian: Vec<c64>,
}

/// The vectors `a` and `b`.
fn ends(channels: &Channels, k: &ControllerResponse) -> [Sparse; 2] {
    let from_inputs = k.measurement.adjoint();
    let from_outputs = from_inputs.compose(&k.local.adjoint());
    let maps = [
        (k.local.nrows(), [&k.onward, &k.command]),
        (k.local.ncols(), [&from_inputs, &from_outputs]),
    ];
    [SINK, SOURCE].map(|side| {
        let ((rows, [input, output]), points) = (maps[side], &channels.points[side]);
        let mut vectors = Sparse::with_capacity(rows, points.len(), 3 * points.len());
        for &(stage, signal) in points {
            match stage {
                Stage::Reading | Stage::Command => vectors.push([(signal, c64::ONE)]),
                Stage::ControllerInput => vectors.push(input.column(signal).iter().copied()),
                Stage::ControllerOutput => vectors.push(output.column(signal).iter().copied()),
            };
        }
        vectors
    })
}

/// The factors and the Jacobian of a [`Tangent`]. `lag` is the response of a link's delay.
fn jacobian(
    channels: &Channels,
    at: &ControllerNetwork,
    mut resolvents: &[c64],
    lag: c64,
) -> (Vec<c64>, Vec<c64>) {
    let [mut factors, mut jacobian] = [(); 2].map(|()| Vec::with_capacity(channels.jacobian));
    for (system, owner) in at.controllers.iter().zip(&channels.owners) {
        let (n, p, m, first) = (
            system.order(),
            system.outputs(),
            system.inputs(),
            factors.len(),
        );
        let (resolvent, rest) = resolvents.split_at(n * n);
        resolvents = rest;
        for j in 0..n + p {
            factors.extend((0..p).map(|i| {
                match j.checked_sub(n) {
                    None => (0..n)
                        .map(|k| resolvent[k * n + j] * system.c[(i, k)])
                        .sum(),
                    Some(j) => c64::from(f64::from(i == j)),
                }
            }));
        }
        for i in 0..n + m {
            factors.extend((0..m).map(|j| {
                match i.checked_sub(n) {
                    None => (0..n)
                        .map(|k| resolvent[i * n + k] * system.b[(k, j)])
                        .sum(),
                    Some(i) => c64::from(f64::from(i == j)),
                }
            }));
        }
        let (left, right) = factors[first..].split_at((n + p) * p);
        for &(row, column, factor) in &channels.entries[owner.unknowns.clone()] {
            for left in &left[row * p..][..p] {
                for right in &right[column * m..][..m] {
                    jacobian.push(left * right * factor);
                }
            }
        }
    }
    // Only blocks between different agents are unknown, and those have latency.
    let links = &channels.owners[at.controllers.len()..];
    jacobian.extend(
        links
            .iter()
            .map(|link| lag * channels.entries[link.unknowns.start].2),
    );
    (factors, jacobian)
}

impl Tangent {
    pub fn new(
        sample: &Sample,
        response: &Response,
        feedback: &Feedback,
        channels: &Channels,
        at: &ControllerNetwork,
    ) -> (Self, Sensitivities) {
        let Response {
            controller, closed, ..
        } = response;
        let maps = sample.open.sensitivities(&feedback.layout, closed);
        let p = product(closed.t_adjoint.view(), maps.l_adjoint.view());
        let (tall, ends) = (
            Dense::beside(&[&p, &maps.r_adjoint]),
            ends(channels, controller),
        );
        let lag = delay_response(sample.frequency, feedback.latency);
        let (factors, jacobian) = jacobian(channels, at, &controller.resolvents, lag);
        let tangent = Self {
            wide: tall.adjoint(),
            tall,
            backward: ends[SOURCE].adjoint(),
            ends,
            factors,
            jacobian,
        };
        (tangent, maps)
    }

    /// The columns of `tall` for the commands, or for the readings.
    pub fn span(&self, side: usize) -> Range<usize> {
        let commands = self.ends[SINK].nrows();
        if side == SINK {
            0..commands
        } else {
            commands..self.tall.ncols()
        }
    }

    /// `Σ step_a F_a`.
    pub fn change(&self, channels: &Channels, step: &[f64]) -> Block {
        let mut entries: Vec<_> = channels
            .ends
            .iter()
            .map(|&[sink, source]| (sink, source, c64::ZERO))
            .collect();
        for owner in &channels.owners {
            let own = &mut entries[owner.channels.clone()];
            for (unknown, row) in channels.rows(owner, &self.jacobian) {
                own.iter_mut()
                    .zip(row)
                    .for_each(|(e, alpha)| e.2 += alpha * step[unknown]);
            }
        }
        let moved =
            Sparse::from_entries(self.ends[SINK].ncols(), self.ends[SOURCE].ncols(), &entries);
        let [p, r] = [SINK, SOURCE].map(|side| self.tall.view().columns(self.span(side)));
        let half = p
            .times(&self.ends[SINK])
            .times(&moved)
            .times(&self.backward);
        let mut change = product(half.view(), r).hermitian_sum(-1.0);
        change.shift(step[0]);
        change.into()
    }

    /// `tr(X F_a)` for every unknown, for a Hermitian `X`.
    pub fn adjoint(&self, channels: &Channels, x: &Block, unknowns: usize) -> Vec<f64> {
        let [p, r] = [SINK, SOURCE].map(|side| self.wide.view().rows(self.span(side)));
        let between = product(r, product(p, x.entries.view()).view());
        self.adjoint_from(channels, between.view(), x.entries.trace(), unknowns)
    }

    /// The same, from the trace of `X` and from `R X T* L`, whose rows and columns are widened
    /// as those of a [`View`] are.
    pub fn adjoint_from(
        &self,
        channels: &Channels,
        between: View,
        trace: f64,
        unknowns: usize,
    ) -> Vec<f64> {
        let from_sinks = between.columns(self.span(SINK)).times(&self.ends[SINK]);
        let top = self.span(SOURCE).start % WIDTH;
        let along = |&[sink, source]: &[usize; 2]| -> c64 {
            let b = self.ends[SOURCE].column(source).iter();
            b.map(|&(i, b)| b.conj() * from_sinks.at(top + i, sink))
                .sum()
        };
        let slopes: Vec<c64> = channels.ends.iter().map(along).collect();
        let mut out = vec![0.0; unknowns];
        out[0] = trace;
        for owner in &channels.owners {
            let own = &slopes[owner.channels.clone()];
            for (unknown, row) in channels.rows(owner, &self.jacobian) {
                out[unknown] = -2.0
                    * own
                        .iter()
                        .zip(row)
                        .map(|(slope, alpha)| (alpha * slope).re)
                        .sum::<f64>();
            }
        }
        out
    }
}
