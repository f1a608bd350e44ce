//! The bound on the gain at one frequency: `F = level · I - T* T > 0`.
//!
//! Each entry of a controller's response, and each entry of a link, is a *channel*: it takes the
//! signal at one point of `K = Hc diag(k_i) Hm` and feeds it into another. So it moves `K` by a
//! matrix of rank one, and `F` by `-(p r* + r p*)` with `p = T* L a` and `r* = b' R`.

use super::dense::{hermitian_sum, mirror, transposed};
use super::gain::largest_singular_value;
use super::program::Feedback;
use crate::network::plant::delay_response;
use crate::network::response::{ClosedResponse, ControllerResponse, OpenLoop, Sparse, resolvent};
use crate::network::{ControllerNetwork, LinkKind, Plant, Problem, layout::Layout};
use linalg::{ComplexMatrix, Mat, Op, c64, mul, mul_tn};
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
    controller: ControllerResponse,
    closed: ClosedResponse,
    gain: OnceLock<f64>,
}

impl Sample {
    pub fn new(
        problem: &Problem,
        layout: &Layout,
        plants: Arc<Vec<Plant>>,
        frequency: f64,
    ) -> Self {
        Self {
            open: OpenLoop::new(problem, layout, &plants, frequency),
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
        *self
            .gain
            .get_or_init(|| largest_singular_value(&self.closed.t))
    }

    /// `F`.
    pub fn value(&self, level: f64) -> ComplexMatrix {
        let t = self.closed.t.as_ref();
        let mut f = Mat::zeros(t.ncols(), t.ncols());
        linalg::gemm(
            f.as_mut(),
            t.ncols() > 64,
            -1.0,
            Op::Adjoint(t),
            Op::Plain(t),
        );
        mirror(&mut f);
        (0..f.ncols()).for_each(|j| f[(j, j)] = c64::from(f[(j, j)].re + level));
        f
    }
}

/// The places inside `K` between which channels run, in the order of the signal.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Stage {
    Reading,
    ControllerInput,
    ControllerOutput,
    Command,
}

/// The unknowns of one controller or one entry of a link, and the channels that they all move.
#[derive(Clone, Debug)]
pub(super) struct Owner {
    pub channels: Range<usize>,
    /// Positions in [`Channels::unknowns`].
    pub unknowns: Range<usize>,
    /// Where its Jacobian starts: one row of channels per unknown.
    pub jacobian: usize,
}

/// The channels of a program, which are the same for every sample.
#[derive(Clone, Debug, Default)]
pub(super) struct Channels {
    /// The signals that some channel feeds.
    pub sinks: Vec<(Stage, usize)>,
    /// The signals that some channel takes.
    pub sources: Vec<(Stage, usize)>,
    /// Each channel's sink and source.
    pub ends: Vec<(usize, usize)>,
    /// The controllers first, in order.
    pub owners: Vec<Owner>,
    pub unknowns: Vec<usize>,
    jacobian: usize,
}

impl Channels {
    pub fn new(feedback: &Feedback) -> Self {
        let layout = &feedback.layout;
        let width = layout.commands.total().max(layout.readings.total());
        let (mut channels, mut known) = (Self::default(), vec![[None; 2]; 4 * width]);
        let mut own = |ends: Vec<[(Stage, usize); 2]>, unknowns: Vec<usize>| {
            let owner = Owner {
                channels: channels.ends.len()..channels.ends.len() + ends.len(),
                unknowns: channels.unknowns.len()..channels.unknowns.len() + unknowns.len(),
                jacobian: channels.jacobian,
            };
            channels.jacobian += ends.len() * unknowns.len();
            channels.unknowns.extend(unknowns);
            channels.owners.push(owner);
            for [sink, source] in ends {
                let mut index =
                    |side: usize, list: &mut Vec<_>, (stage, signal): (Stage, usize)| {
                        *known[stage as usize * width + signal][side].get_or_insert_with(|| {
                            list.push((stage, signal));
                            list.len() - 1
                        })
                    };
                channels.ends.push((
                    index(0, &mut channels.sinks, sink),
                    index(1, &mut channels.sources, source),
                ));
            }
        };
        for (agent, (_, packed)) in feedback.controllers.iter().enumerate() {
            let from = |i| {
                layout
                    .readings
                    .range(agent)
                    .map(move |j| [(Stage::ControllerOutput, i), (Stage::ControllerInput, j)])
            };
            own(
                layout.commands.range(agent).flat_map(from).collect(),
                packed.unknowns().map(|e| e.2).collect(),
            );
        }
        for (kind, from, to, gain) in &feedback.blocks {
            let (signals, sink, source) = match kind {
                LinkKind::Measurement => (&layout.readings, Stage::ControllerInput, Stage::Reading),
                LinkKind::Command => (&layout.commands, Stage::Command, Stage::ControllerOutput),
            };
            for (i, j, unknown, _) in gain.unknowns() {
                own(
                    vec![[
                        (sink, signals.range(*to).start + i),
                        (source, signals.range(*from).start + j),
                    ]],
                    vec![unknown],
                );
            }
        }
        channels
    }

    /// Each of an owner's unknowns, with its row of the Jacobian.
    pub fn rows<'a>(
        &'a self,
        owner: &Owner,
        jacobian: &'a [c64],
    ) -> impl Iterator<Item = (usize, &'a [c64])> + use<'a> {
        let rows = jacobian[owner.jacobian..].chunks_exact(owner.channels.len().max(1));
        self.unknowns[owner.unknowns.clone()]
            .iter()
            .copied()
            .zip(rows)
    }
}

/// The factors of one controller's derivatives: `dk = left d[A B; C D] right`.
#[derive(Clone, Debug)]
pub(super) struct Factors {
    /// `Φ = (jωI - A)⁻¹`.
    pub resolvent: ComplexMatrix,
    /// `[CΦ, I]`.
    pub left: ComplexMatrix,
    /// `[ΦB; I]`.
    pub right: ComplexMatrix,
}

/// The first derivatives of a sample at one point.
#[derive(Clone, Debug)]
pub(super) struct Tangent {
    /// `L`.
    pub l: ComplexMatrix,
    /// `V`.
    pub v: ComplexMatrix,
    /// `T* L`.
    pub p: ComplexMatrix,
    /// `R*`.
    pub r: ComplexMatrix,
    /// The vectors `a`, from each sink to the commands.
    pub onward: Sparse,
    /// The vectors `b'`, from the readings to each source.
    pub backward: Sparse,
    /// From each sink to each source, without going round the loop.
    pub direct: Sparse,
    pub factors: Vec<Factors>,
    /// How each unknown moves its owner's channels.
    pub jacobian: Vec<c64>,
}

/// The rows of a map that is given stage by stage, for the listed signals.
fn pick(points: &[(Stage, usize)], columns: usize, maps: &[(Stage, &Sparse)]) -> Sparse {
    let mut entries = Vec::new();
    for (stage, map) in maps {
        let mut index = vec![None; map.rows];
        points
            .iter()
            .enumerate()
            .filter(|(_, p)| p.0 == *stage)
            .for_each(|(k, p)| index[p.1] = Some(k));
        entries.extend(
            map.entries
                .iter()
                .filter_map(|&(i, j, value)| Some((index[i]?, j, value))),
        );
    }
    Sparse {
        rows: points.len(),
        columns,
        entries,
    }
}

impl Tangent {
    pub fn new(
        sample: &Sample,
        response: &Response,
        feedback: &Feedback,
        channels: &Channels,
        at: &ControllerNetwork,
    ) -> Self {
        let Response {
            controller, closed, ..
        } = response;
        let (l, v) = sample
            .open
            .sensitivities(&feedback.layout, &controller.whole, closed);
        let ControllerResponse {
            measurement: hm,
            local: k,
            command: hc,
            ..
        } = controller;
        let (commands, readings) = (Sparse::identity(k.rows), Sparse::identity(k.columns));
        use Stage::*;
        let to_commands = [
            (ControllerInput, &hc.compose(k).transpose()),
            (ControllerOutput, &hc.transpose()),
            (Command, &commands),
        ];
        let from_readings = [
            (Reading, &readings),
            (ControllerInput, hm),
            (ControllerOutput, &k.compose(hm)),
        ];
        let sources = |maps: &[(Stage, &Sparse)], width| pick(&channels.sources, width, maps);
        let sinks =
            |stage, map: &Sparse| pick(&channels.sinks, map.rows, &[(stage, map)]).transpose();
        let mut direct = sources(
            &[(ControllerInput, &readings), (ControllerOutput, k)],
            k.columns,
        )
        .compose(&sinks(ControllerInput, &readings));
        direct.entries.extend(
            sources(&[(ControllerOutput, &commands)], k.rows)
                .compose(&sinks(ControllerOutput, &commands))
                .entries,
        );

        let mut jacobian = Vec::with_capacity(channels.jacobian);
        let controllers = at.controllers.iter().zip(&feedback.controllers);
        let factors = controllers.map(|(system, &(n, ref packed))| {
            // The response exists, so no controller has a pole here.
            let resolvent = resolvent(system, sample.frequency).unwrap_or_else(|| Mat::zeros(n, n));
            let left = Mat::from_fn(system.outputs(), packed.rows, |i, j| {
                match j.checked_sub(n) {
                    None => (0..n).map(|k| resolvent[(k, j)] * system.c[(i, k)]).sum(),
                    Some(j) => c64::from(f64::from(i == j)),
                }
            });
            let right = Mat::from_fn(packed.columns, system.inputs(), |i, j| {
                match i.checked_sub(n) {
                    None => (0..n).map(|k| resolvent[(i, k)] * system.b[(k, j)]).sum(),
                    Some(i) => c64::from(f64::from(i == j)),
                }
            });
            for (row, column, _, factor) in packed.unknowns() {
                for &left in left.col_as_slice(row) {
                    jacobian.extend(right.row(column).iter().map(|right| left * right * factor));
                }
            }
            Factors {
                resolvent,
                left,
                right,
            }
        });
        let factors = factors.collect();
        // Only blocks between different agents are unknown, and those have latency.
        let lag = delay_response(sample.frequency, feedback.latency);
        jacobian.extend(
            feedback
                .blocks
                .iter()
                .flat_map(|block| block.3.unknowns())
                .map(|e| lag * e.3),
        );
        Self {
            p: mul_tn(&closed.t, &l),
            r: transposed(&closed.r, |x| x.conj()),
            onward: pick(&channels.sinks, k.rows, &to_commands).transpose(),
            backward: pick(&channels.sources, k.columns, &from_readings),
            l,
            v,
            direct,
            factors,
            jacobian,
        }
    }

    /// From sinks to sources, for a map from commands to readings.
    pub fn between(&self, map: &ComplexMatrix) -> ComplexMatrix {
        self.backward.times(&self.onward.after(map))
    }

    /// `Σ step_a F_a`.
    pub fn change(&self, channels: &Channels, step: &[f64]) -> ComplexMatrix {
        let mut entries: Vec<_> = channels
            .ends
            .iter()
            .map(|&(sink, source)| (sink, source, c64::ZERO))
            .collect();
        for owner in &channels.owners {
            for (unknown, row) in channels.rows(owner, &self.jacobian) {
                entries[owner.channels.clone()]
                    .iter_mut()
                    .zip(row)
                    .for_each(|(e, alpha)| e.2 += alpha * step[unknown]);
            }
        }
        let moved = Sparse {
            rows: channels.sinks.len(),
            columns: channels.sources.len(),
            entries,
        };
        let half = linalg::mul_nt(
            &self
                .backward
                .after(&moved.after(&self.onward.after(&self.p))),
            &self.r,
        );
        let mut change = hermitian_sum(-1.0, half);
        (0..change.ncols()).for_each(|j| change[(j, j)] += step[0]);
        change
    }

    /// `tr(X F_a)` for every unknown, for a Hermitian `X`.
    pub fn adjoint(&self, channels: &Channels, x: &ComplexMatrix, unknowns: usize) -> Vec<f64> {
        let trace = (0..x.nrows()).map(|i| x[(i, i)].re).sum();
        self.adjoint_from(
            channels,
            &self.between(&mul_tn(&self.r, &mul(x, &self.p))),
            trace,
            unknowns,
        )
    }

    /// The same, from `r* X p` between sinks and sources, and the trace of `X`.
    pub fn adjoint_from(
        &self,
        channels: &Channels,
        between: &ComplexMatrix,
        trace: f64,
        unknowns: usize,
    ) -> Vec<f64> {
        let mut out = vec![0.0; unknowns];
        out[0] = trace;
        for owner in &channels.owners {
            for (unknown, row) in channels.rows(owner, &self.jacobian) {
                let terms = channels.ends[owner.channels.clone()].iter().zip(row);
                out[unknown] = -2.0
                    * terms
                        .map(|(&(sink, source), alpha)| (alpha * between[(source, sink)]).re)
                        .sum::<f64>();
            }
        }
        out
    }
}
