//! The samples' part of the Hessian, `tr(F_a W F_b Z) - tr(Z F_ab)`.
//!
//! For channels `a` and `b` that move by `α` and `β`, it is the real part of
//!
//! ```text
//!   α β (Y_ab X_ba + Y_ba X_ab)  +  conj(α) β (P_ab (r*Zr)_ba + (p*Zp)_ab (r*Wr)_ba)
//!
//!   X = r*Zp        Y = r*Wp + 2 V        P = p*Wp + 2 L*L
//! ```
//!
//! where `V` includes the paths inside `K`. A controller's own second derivatives come on top.

use super::channels::{Channels, SINK, SOURCE};
use super::program::Feedback;
use super::sample::Tangent;
use super::sample_grams::{Grams, W, Z};
use super::sample_plan::{Plan, Strip};
use linalg::c64;
use simd::{Dense, Sparse, WIDTH, cross};

/// Each strip is summed over every second sample, twice, as the threads share the samples.
const SHARES: usize = 2;

/// Adds one sample to a strip.
fn add_to_strip(
    sum: &mut Dense,
    strip: &Strip,
    (channels, plan): (&Channels, &Plan),
    tangent: &Tangent,
    grams: &Grams,
) {
    let (run, below) = (
        strip.channels.start / WIDTH,
        strip.channels.start..channels.ends.len(),
    );
    let vectors = [SINK, SOURCE].map(|side| tangent.ends[side].pick(&strip.points[side]));
    // By matrix, then by the end of the channel in the row, then by the kind of point in the column.
    let mut full = grams.halves.each_ref().map(|halves| {
        halves.each_ref().map(|half| {
            let rows = half.view().rows(below.clone());
            [SINK, SOURCE].map(|side| rows.columns(tangent.span(side)).times(&vectors[side]))
        })
    });
    for &(sink, source, gain) in &grams.direct {
        let ends = [sink, source];
        for (row, column, gain) in [(SOURCE, SINK, gain), (SINK, SOURCE, gain.conj())] {
            let Ok(j) = strip.points[column].binary_search(&ends[column]) else {
                continue;
            };
            let users = plan.users[row].column(ends[row]).iter();
            for i in users.filter_map(|(channel, _)| channel.checked_sub(run * WIDTH)) {
                full[W][row][column].add(i, j, gain * 2.0);
            }
        }
    }
    let of = |k: usize, row: usize, column: usize| (&full[k][row][column], &strip.ends[column][..]);
    let plain = cross([
        of(W, SOURCE, SINK),
        of(Z, SINK, SOURCE),
        of(Z, SOURCE, SINK),
        of(W, SINK, SOURCE),
    ]);
    let turned = cross([
        of(Z, SOURCE, SOURCE),
        of(W, SINK, SINK),
        of(W, SOURCE, SOURCE),
        of(Z, SINK, SINK),
    ]);

    let (width, count) = (strip.channels.len(), strip.unknowns.len());
    let mut betas = Sparse::with_capacity(2 * width, count, 2 * count);
    for owner in &channels.owners[strip.owners.clone()] {
        let first = owner.channels.start - strip.channels.start;
        for k in 0..owner.unknowns.len() {
            let row = &tangent.jacobian[owner.jacobian + k * owner.channels.len()..]
                [..owner.channels.len()];
            let row = (first..).zip(row.iter().copied());
            betas.push(
                row.clone()
                    .chain(row.map(|(j, beta)| (width + j, beta.conj()))),
            );
        }
    }
    let images = Dense::beside(&[&plain, &turned]).times(&betas);
    let weights = grams
        .weights
        .view()
        .rows(plan.starts[run]..grams.weights.nrows());
    sum.add_real_products(weights, &images, &plan.repeats[run..]);
}

/// The first slot of a strip's rows.
fn top(plan: &Plan, strip: &Strip) -> usize {
    plan.starts[strip.channels.start / WIDTH]
}

/// Each strip's sums over its shares of the samples; none if there are no samples.
pub(super) fn sums(
    (channels, plan): (&Channels, &Plan),
    samples: &[(&Tangent, &Grams)],
) -> Vec<Dense> {
    let shares = if samples.is_empty() { 0 } else { SHARES };
    linalg::parallel_map(shares * plan.strips.len(), |job| {
        let strip = &plan.strips[job / SHARES];
        let rows = plan.starts[plan.repeats.len()] - top(plan, strip);
        let mut sum = Dense::zeros(rows, strip.unknowns.len(), false);
        for (tangent, grams) in samples.iter().skip(job % SHARES).step_by(SHARES) {
            add_to_strip(&mut sum, strip, (channels, plan), tangent, grams);
        }
        sum
    })
}

/// Calls `add(a, b, value)` with the terms of each pair of unknowns, apart from [`own_curvature`].
pub(super) fn scatter(
    (channels, plan): (&Channels, &Plan),
    samples: &[(&Tangent, &Grams)],
    mut sums: Vec<Dense>,
    mut add: impl FnMut(usize, usize, f64),
) {
    for (strip, shares) in plan.strips.iter().zip(sums.chunks_exact_mut(SHARES)) {
        let (sum, others) = shares.split_at_mut(1);
        others
            .iter()
            .for_each(|other| sum[0].blend(1.0, 1.0, other));
        for (j, b) in strip.unknowns.clone().enumerate() {
            let (column, top) = (sum[0].reals(j), top(plan, strip));
            for &(slot, a) in &plan.slots[plan.slots.partition_point(|&(_, a)| a < b)..] {
                add(
                    channels.unknowns[a],
                    channels.unknowns[b],
                    column[slot - top],
                );
            }
        }
    }
    for &a in [0].iter().chain(&channels.unknowns) {
        add(a, 0, samples.iter().map(|(_, grams)| grams.level[a]).sum());
    }
}

/// The terms from the second derivatives of each controller's own response, one matrix after the
/// other. `resolvents` are the controllers' `Φ`.
///
/// `d²k = left dθ₁ Φ dθ₂ right + (1 ↔ 2)`, where `dθ₁` reads a state and `dθ₂` drives one. Only
/// the first term is returned; the second is its transpose.
pub(super) fn own_curvature(
    feedback: &Feedback,
    channels: &Channels,
    (tangent, grams): (&Tangent, &Grams),
    mut resolvents: &[c64],
) -> Vec<f64> {
    let owners = &channels.owners[..feedback.controllers.len()];
    let mut out = Vec::with_capacity(owners.iter().map(|owner| owner.unknowns.len().pow(2)).sum());
    let (mut factors, mut around) = (&tangent.factors[..], Vec::new());
    for (owner, &(n, ref packed)) in owners.iter().zip(&feedback.controllers) {
        let (rows, columns) = (packed.rows, packed.columns);
        let (p, m) = (rows - n, columns - n);
        let (resolvent, left, right);
        (resolvent, resolvents) = resolvents.split_at(n * n);
        (left, factors) = factors.split_at(rows * p);
        (right, factors) = factors.split_at(columns * m);
        // `right X left`, from the place that dθ₁ drives round to the one that dθ₂ reads.
        around.clear();
        around.resize(rows * columns, c64::ZERO);
        for (k, channel) in owner.channels.clone().enumerate() {
            let a = tangent.ends[SINK]
                .column(channels.ends[channel][SINK])
                .iter();
            let x: c64 = a
                .map(|&(j, a)| grams.halves[Z][SOURCE].at(channel, j) * a)
                .sum();
            let (i, j) = (k / m, k % m);
            for (row, sums) in around.chunks_exact_mut(columns).enumerate() {
                let driven = x * left[row * p + i];
                sums.iter_mut()
                    .enumerate()
                    .for_each(|(column, sum)| *sum += right[column * m + j] * driven);
            }
        }
        let entries = &channels.entries[owner.unknowns.clone()];
        for &(row_a, column_a, factor_a) in entries {
            if column_a >= n {
                out.resize(out.len() + entries.len(), 0.0);
                continue;
            }
            let (resolvent, around) = (&resolvent[column_a * n..][..n], &around[row_a * columns..]);
            out.extend(entries.iter().map(|&(row_b, column_b, factor_b)| {
                let through = |phi: &c64| 2.0 * factor_a * factor_b * (phi * around[column_b]).re;
                resolvent.get(row_b).map_or(0.0, through)
            }));
        }
    }
    out
}
