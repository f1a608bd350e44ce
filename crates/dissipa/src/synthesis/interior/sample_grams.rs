//! The products of one sample that its part of the Hessian is made of.
//!
//! With `M = [T* L, R*]`, they are two Hermitian matrices on the commands and the readings:
//!
//! ```text
//!   M* W M + 2 [L*L, V*; V, 0]        M* Z M
//! ```

use super::channels::{Channels, SINK, SOURCE, Stage};
use super::cone::Cone;
use super::sample::Tangent;
use super::sample_plan::Plan;
use crate::network::response::Sensitivities;
use linalg::c64;
use simd::{Dense, Sparse, hermitian_product, product};

/// Indices of the two matrices.
pub(super) const W: usize = 0;
pub(super) const Z: usize = 1;

pub(super) struct Grams {
    /// Each matrix, with its rows taken to the sink, or to the source, of each channel.
    pub halves: [[Dense; 2]; 2],
    /// `(sink, source, gain)` for each path inside `K`, which adds to `V`.
    pub direct: Vec<(usize, usize, c64)>,
    /// The Jacobian, by slots.
    pub weights: Dense,
    /// `tr(W F_a)`.
    pub gradient: Vec<f64>,
    /// The level's column of the Hessian.
    pub level: Vec<f64>,
}

fn direct(channels: &Channels, local: &Sparse) -> Vec<(usize, usize, c64)> {
    let mut paths = Vec::with_capacity(2 * channels.points[SINK].len());
    for (sink, &(stage, signal)) in channels.points[SINK].iter().enumerate() {
        paths.extend(
            channels
                .place(SOURCE, stage, signal)
                .map(|source| (sink, source, c64::ONE)),
        );
        if stage == Stage::ControllerInput {
            for &(output, gain) in local.column(signal) {
                let source = channels.place(SOURCE, Stage::ControllerOutput, output);
                paths.extend(source.map(|source| (sink, source, gain)));
            }
        }
    }
    paths
}

impl Grams {
    /// `local` is `diag(k_i)`.
    pub fn new(
        (tangent, maps): (&Tangent, Sensitivities),
        local: &Sparse,
        cone: &Cone,
        (channels, plan): (&Channels, &Plan),
        unknowns: usize,
    ) -> Self {
        let (w, z, wide) = (
            &cone.inverse.entries,
            &cone.dual.entries,
            tangent.wide.view(),
        );
        let (commands, readings) = (tangent.span(SINK), tangent.span(SOURCE));
        let weighed = [w, z].map(|x| product(wide, x.view()));
        let mut grams = [W, Z].map(|k| hermitian_product(1.0, weighed[k].view(), wide));
        let between = grams[W].view().rows(readings.clone());
        let gradient = tangent.adjoint_from(channels, between, w.trace(), unknowns);

        let part = |k: usize, rows: &std::ops::Range<usize>| weighed[k].view().rows(rows.clone());
        let mut both = product(part(W, &readings), part(Z, &commands));
        both.add_product(1.0, part(Z, &readings), part(W, &commands));
        let mut level = tangent.adjoint_from(channels, both.view(), 2.0 * w.dot(z), unknowns);
        level.iter_mut().for_each(|twice| *twice /= 2.0);

        let (l, v) = (maps.l_adjoint.view(), &maps.v_adjoint);
        grams[W].add_at_top(0, 2.0, &hermitian_product(1.0, l, l));
        grams[W].add_at_top(readings.start, 2.0, v);
        for (i, command) in commands.enumerate() {
            for (j, reading) in readings.clone().enumerate() {
                grams[W].add(reading, command, v.at(i, j).conj() * 2.0);
            }
        }
        let half = |gram: &Dense, side: usize| {
            let to_points = gram
                .view()
                .columns(tangent.span(side))
                .times(&tangent.ends[side]);
            to_points.times(&plan.select[side]).adjoint()
        };
        let mut weights = Dense::zeros(plan.starts[plan.repeats.len()], 1, w.is_complex());
        for (&(slot, _), &alpha) in plan.slots.iter().zip(&tangent.jacobian) {
            weights.set(slot, 0, alpha);
        }
        Self {
            halves: grams.map(|gram| [SINK, SOURCE].map(|side| half(&gram, side))),
            direct: direct(channels, local),
            weights,
            gradient,
            level,
        }
    }
}
