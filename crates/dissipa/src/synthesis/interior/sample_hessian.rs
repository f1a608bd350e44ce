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

use super::cone::Cone;
use super::dense::{add_to, mirror, transposed};
use super::program::Feedback;
use super::sample::{Channels, Factors, Tangent};
use crate::network::response::Sparse;
use linalg::{ComplexMatrix, Mat, Matrix, Op, c64, gemm, mul, mul_tn};

/// One sample's Gram matrices, between sinks and sources.
pub(super) struct Grams {
    /// `X`, `X'`, `Y` and `Y'`.
    mixed: [ComplexMatrix; 4],
    /// `P` and `p*Zp`.
    sinks: [ComplexMatrix; 2],
    /// The transposes of `r*Zr` and `r*Wr`.
    sources: [ComplexMatrix; 2],
    /// `tr(W F_a)`.
    pub gradient: Vec<f64>,
    /// The level's column of the Hessian.
    level: Vec<f64>,
}

/// `Σ factor · a* b`, which is known to be Hermitian.
fn hermitian(terms: &[(f64, &ComplexMatrix, &ComplexMatrix)]) -> ComplexMatrix {
    let n = terms[0].1.ncols();
    let (mut sum, half) = (Mat::zeros(n, n), n > 64);
    for &(factor, a, b) in terms {
        gemm(
            sum.as_mut(),
            half,
            factor,
            Op::Adjoint(a.as_ref()),
            Op::Plain(b.as_ref()),
        );
    }
    if half {
        mirror(&mut sum);
    }
    sum
}

impl Grams {
    pub fn new(tangent: &Tangent, cone: &Cone<c64>, channels: &Channels, unknowns: usize) -> Self {
        let Tangent {
            l,
            p,
            r,
            onward,
            backward,
            ..
        } = tangent;
        let (w, z) = (&cone.inverse, &cone.dual);
        let (wp, wr, zp, zr) = (mul(w, p), mul(w, r), mul(z, p), mul(z, r));
        let (x, mut y) = (
            tangent.between(&mul_tn(r, &zp)),
            tangent.between(&mul_tn(r, &wp)),
        );
        let trace = (0..w.nrows()).map(|i| w[(i, i)].re).sum();
        let gradient = tangent.adjoint_from(channels, &y, trace, unknowns);
        add_to(&mut y, 2.0, &tangent.between(&tangent.v));
        for &(source, sink, value) in &tangent.direct.entries {
            y[(source, sink)] += value * 2.0;
        }

        let mut both = Mat::zeros(r.ncols(), p.ncols());
        for (left, right) in [(&wr, &zp), (&zr, &wp)] {
            gemm(
                both.as_mut(),
                false,
                0.5,
                Op::Adjoint(left.as_ref()),
                Op::Plain(right.as_ref()),
            );
        }
        let columns = (0..w.ncols()).flat_map(|j| w.col_as_slice(j).iter().zip(z.col_as_slice(j)));
        let trace = columns.map(|(w, z)| w.re * z.re + w.im * z.im).sum();
        let level = tangent.adjoint_from(channels, &tangent.between(&both), trace, unknowns);

        // a* G a, by two products that run down columns.
        let congruent =
            |a: &Sparse, g: ComplexMatrix| a.after(&transposed(&a.after(&g), |x| x.conj()));
        let sinks = [
            hermitian(&[(1.0, p, &wp), (2.0, l, l)]),
            hermitian(&[(1.0, p, &zp)]),
        ];
        let from = backward.transpose();
        let sources =
            [&zr, &wr].map(|m| congruent(&from, transposed(&hermitian(&[(1.0, r, m)]), |x| x)));
        let (xt, yt) = (transposed(&x, |x| x), transposed(&y, |y| y));
        Self {
            mixed: [x, xt, y, yt],
            sinks: sinks.map(|g| congruent(onward, g)),
            sources,
            gradient,
            level,
        }
    }
}

/// One owner's columns of the Hessian, from its own first unknown down, and apart from them the
/// terms from its own second derivatives.
fn columns(
    index: usize,
    feedback: &Feedback,
    channels: &Channels,
    samples: &[(&Tangent, &Grams)],
) -> (Matrix, Matrix) {
    let owner = &channels.owners[index];
    let (first, top) = (owner.channels.start, owner.unknowns.start);
    let ends = &channels.ends[first..];
    let mut out = Mat::<f64>::zeros(channels.unknowns.len() - top, owner.unknowns.len());
    let mut inner = Mat::<f64>::zeros(out.ncols(), out.ncols());
    if owner.unknowns.is_empty() {
        return (out, inner);
    }
    let mut pairs = vec![(c64::ZERO, c64::ZERO); ends.len() * owner.channels.len()];
    let mut image = vec![c64::ZERO; ends.len()];
    for (tangent, grams) in samples {
        for (pairs, &(sink, source)) in pairs.chunks_exact_mut(ends.len()).zip(ends) {
            let ([x, xt, y, yt], [pw, pz], [rz, rw]) = (&grams.mixed, &grams.sinks, &grams.sources);
            let [x, y, pw, pz] = [x, y, pw, pz].map(|m| m.col_as_slice(sink));
            let [xt, yt, rz, rw] = [xt, yt, rz, rw].map(|m| m.col_as_slice(source));
            for (pair, &(i, o)) in pairs.iter_mut().zip(ends) {
                *pair = (y[o] * xt[i] + yt[i] * x[o], pw[i] * rz[o] + pz[i] * rw[o]);
            }
        }
        for (b, (_, row)) in channels.rows(owner, &tangent.jacobian).enumerate() {
            image.fill(c64::ZERO);
            for (pairs, beta) in pairs.chunks_exact(ends.len()).zip(row) {
                for (sum, (plain, conjugate)) in image.iter_mut().zip(pairs) {
                    *sum += plain * beta + (conjugate * beta).conj();
                }
            }
            let (column, mut alphas) =
                (out.col_as_slice_mut(b), &tangent.jacobian[owner.jacobian..]);
            for other in &channels.owners[index..] {
                let image = &image[other.channels.start - first..other.channels.end - first];
                let sums = &mut column[other.unknowns.start - top..other.unknowns.end - top];
                let (own, rest) = alphas.split_at(sums.len() * image.len());
                alphas = rest;
                let real = |alpha: &c64, y: &c64| alpha.re * y.re - alpha.im * y.im;
                match image {
                    [] => {}
                    [y] => sums
                        .iter_mut()
                        .zip(own)
                        .for_each(|(sum, alpha)| *sum += real(alpha, y)),
                    _ => {
                        for (sum, row) in sums.iter_mut().zip(own.chunks_exact(image.len())) {
                            *sum += row
                                .iter()
                                .zip(image)
                                .map(|(alpha, y)| real(alpha, y))
                                .sum::<f64>();
                        }
                    }
                }
            }
        }
        if let Some((_, packed)) = feedback.controllers.get(index) {
            // d²k = left dθ₁ Φ dθ₂ right + (1 ↔ 2), where dθ₁ reads a state and dθ₂ drives one.
            let Factors {
                resolvent,
                left,
                right,
            } = &tangent.factors[index];
            let around = Mat::from_fn(packed.columns, packed.rows, |column, row| {
                let own = ends[..owner.channels.len()].iter().enumerate();
                let term = |(k, &(sink, source)): (usize, &(usize, usize))| {
                    right[(column, k % right.ncols())]
                        * grams.mixed[0][(source, sink)]
                        * left[(k / right.ncols(), row)]
                };
                own.map(term).sum::<c64>()
            });
            let n = resolvent.nrows();
            for (a, (row_a, column_a, _, factor_a)) in
                packed.unknowns().enumerate().filter(|(_, e)| e.1 < n)
            {
                for (b, (row_b, column_b, _, factor_b)) in
                    packed.unknowns().enumerate().filter(|(_, e)| e.0 < n)
                {
                    let value = 2.0
                        * factor_a
                        * factor_b
                        * (resolvent[(column_a, row_b)] * around[(column_b, row_a)]).re;
                    inner[(a, b)] += value;
                    inner[(b, a)] += value;
                }
            }
        }
    }
    (out, inner)
}

/// Calls `add(a, b, value)` once for each pair of unknowns. Returns what remains: the terms from
/// each controller's own second derivatives.
pub(super) fn add_hessian(
    feedback: &Feedback,
    channels: &Channels,
    samples: &[(&Tangent, &Grams)],
    mut add: impl FnMut(usize, usize, f64),
) -> Vec<Matrix> {
    let parts = linalg::parallel_map(channels.owners.len(), |k| {
        columns(k, feedback, channels, samples)
    });
    for (owner, (part, _)) in channels.owners.iter().zip(&parts) {
        let unknowns = &channels.unknowns[owner.unknowns.start..];
        for b in 0..part.ncols() {
            unknowns
                .iter()
                .zip(part.col_as_slice(b))
                .skip(b)
                .for_each(|(&a, &value)| add(a, unknowns[b], value));
        }
    }
    for &a in [0].iter().chain(&channels.unknowns) {
        add(a, 0, samples.iter().map(|(_, grams)| grams.level[a]).sum());
    }
    parts
        .into_iter()
        .take(feedback.controllers.len())
        .map(|(_, inner)| inner)
        .collect()
}
