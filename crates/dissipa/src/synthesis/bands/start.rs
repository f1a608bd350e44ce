//! First multipliers: diagonal scalings that balance the response, as in the D-scales of μ-analysis.

use crate::certificate::{Channel, Lft, Set, real_centre};
use linalg::{ComplexMatrix, Mat, Matrix};

/// The times that sizes and prices are passed around the loop.
const ROUNDS: usize = 3;
/// A channel that `w` does not reach, or that does not reach `z`, counts for this share of the gain.
const IDLE: f64 = 1e-4;

/// How far the largest delay turns a signal of this frequency, in radians, halved.
pub(super) fn half_angle(bound: f64, frequency: f64) -> f64 {
    0.5 * bound * frequency
}

/// The largest magnitude of each entry of `Δ`, up to this frequency.
pub(super) fn envelope(channel: &Channel, frequency: f64) -> Matrix {
    let (height, width) = (channel.effects.len(), channel.causes.len());
    match &channel.set {
        Set::Hull(vertices) => {
            let vertices: Vec<Matrix> = vertices.iter().map(real_centre).collect();
            let largest = |i, j| {
                vertices
                    .iter()
                    .fold(0.0, |most, v| v[(i, j)].abs().max(most))
            };
            Mat::from_fn(height, width, largest)
        }
        Set::Delay(bound) => {
            let angle = half_angle(*bound, frequency).min(std::f64::consts::FRAC_PI_2);
            linalg::diagonal(&vec![2.0 * angle.sin(); width])
        }
    }
}

/// Weights `a` on `q` and `b` on `p`, such that `Σ a |q|² > Σ b |p|²` in each channel.
pub(super) fn weights(
    lft: &Lft,
    responses: &[ComplexMatrix],
    highest: f64,
    gain: f64,
) -> [Vec<f64>; 2] {
    let (z, w) = lft.performance();
    let envelopes: Vec<Matrix> = lft.channels.iter().map(|c| envelope(c, highest)).collect();
    let spread = linalg::block_diagonal(&envelopes);
    let power = Mat::from_fn(z.end, w.end, |i, j| {
        responses.iter().map(|m| m[(i, j)].norm_sqr()).sum::<f64>() / responses.len() as f64
    });
    // A size is a signal's square under a `w` of size 1/gain, and a price is its square's effect on `z`.
    let mut input_sizes: Vec<f64> = (0..w.end)
        .map(|j| f64::from(j >= w.start) / (gain * gain))
        .collect();
    let mut output_prices: Vec<f64> = (0..z.end).map(|i| f64::from(i >= z.start)).collect();
    let (mut sizes, mut prices) = (Vec::new(), Vec::new());
    for _ in 0..ROUNDS {
        sizes = (0..z.start)
            .map(|i| (0..w.end).map(|j| power[(i, j)] * input_sizes[j]).sum())
            .collect();
        prices = (0..w.start)
            .map(|j| (0..z.end).map(|i| power[(i, j)] * output_prices[i]).sum())
            .collect();
        for (j, size) in input_sizes[..w.start].iter_mut().enumerate() {
            *size = (0..z.start)
                .map(|i| spread[(j, i)].powi(2) * sizes[i])
                .sum();
        }
        for (i, price) in output_prices[..z.start].iter_mut().enumerate() {
            *price = (0..w.start)
                .map(|j| spread[(j, i)].powi(2) * prices[j])
                .sum();
        }
    }
    let fill = |size: f64, price: f64| match (size > 0.0, price > 0.0) {
        (true, _) => size,
        (false, true) => IDLE / price,
        (false, false) => 1.0,
    };
    let roots: Vec<f64> = (0..z.start)
        .map(|i| fill(sizes[i], output_prices[i]).sqrt())
        .collect();
    let (mut causes, mut effects) = (vec![0.0; z.start], Vec::new());
    for (j, &price) in prices.iter().enumerate() {
        // By Cauchy and Schwarz, |Σ Δ q|² ≤ reach · Σ |Δ| |q|² / root.
        let reach: f64 = (0..z.start).map(|i| spread[(j, i)] * roots[i]).sum();
        let weight = fill(price, reach * reach).sqrt() / reach;
        for (i, cause) in causes.iter_mut().enumerate() {
            *cause += 2.0 * weight * reach * spread[(j, i)] / roots[i];
        }
        effects.push(weight);
    }
    [causes, effects]
}
