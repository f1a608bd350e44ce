//! A convex hull that contains the known system's response at every frequency of an interval.
//!
//! Write the frequency in a variable `t` with `|t| ≤ 1`. The states' response is then `X₀ + x`, with
//!
//! ```text
//! x = t X₁ + t K x = t X₁ + .. + tᵐ Xₘ + tᵐ Kᵐ x        Xₖ₊₁ = K Xₖ
//! ```
//!
//! The last term is bounded entry by entry. The rest is a polynomial, which lies in the convex hull
//! of its Bézier control points.

use super::enclosure::{Enclosure, contraction};
use super::lft::Lft;
use linalg::{ComplexMatrix, c64};

/// The degree `m` is 2 to this power. Twice the degree costs twice as much for each interval.
const SQUARINGS: u32 = 3;
const DEGREE: usize = 1 << SQUARINGS;

/// The weight of `tᵏ` in each control point, for `t` from `start` to 1: the mean of all products
/// of `k` among `m - point` copies of `start` and `point` ones. Only the last division rounds.
fn bezier_weights(start: f64, point: usize) -> [f64; DEGREE + 1] {
    let [mut products, mut counts] = [[0.0; DEGREE + 1]; 2];
    (products[0], counts[0]) = (1.0, 1.0);
    for factor in (0..DEGREE).map(|i| if i < point { 1.0 } else { start }) {
        for k in (1..=DEGREE).rev() {
            products[k] += factor * products[k - 1];
            counts[k] += counts[k - 1];
        }
    }
    std::array::from_fn(|k| products[k] / counts[k])
}

/// The response over an interval, in powers of `t`.
pub(super) struct Expansion<'a> {
    lft: &'a Lft,
    /// Where `t = 0`.
    pub frequency: f64,
    /// The response there.
    pub value: Enclosure,
    /// The least `t`.
    start: f64,
    /// `K`.
    step: Enclosure,
    /// `X₁`.
    first: Enclosure,
}

impl<'a> Expansion<'a> {
    /// `None` if the interval's middle may be a pole, or if the interval is the whole axis.
    pub fn new(lft: &'a Lft, (from, to): (f64, f64)) -> Option<Self> {
        if to == f64::INFINITY {
            // With 1/ω = reach · t, the states obey x = -j reach t (A x + B).
            let reach =
                Some(from.recip().next_up()).filter(|reach| from > 0.0 && reach.is_finite())?;
            return Some(Self {
                lft,
                frequency: to,
                value: lft.d.clone(),
                start: 0.0,
                step: lft.a.scaled(c64::new(0.0, -reach)),
                first: lft.b.scaled(c64::new(0.0, -reach)),
            });
        }
        // With ω = middle + reach · t and R = (j middle - A)⁻¹, they obey x = R B - j reach t R x.
        let middle = 0.5 * from + 0.5 * to;
        let reach = (to - middle).max(middle - from).next_up();
        let order = lft.a.shape().0;
        let shift = ComplexMatrix::from_fn(order, order, |i, j| {
            c64::new(0.0, if i == j { middle } else { 0.0 })
        });
        let resolvent = Enclosure::from(shift).plus(-1.0, &lft.a).inverse()?;
        let (states, step) = (
            resolvent.times(&lft.b),
            resolvent.scaled(c64::new(0.0, -reach)),
        );
        Some(Self {
            lft,
            frequency: middle,
            value: lft.d.plus(1.0, &lft.c.times(&states)),
            start: -1.0,
            first: step.times(&states),
            step,
        })
    }

    /// At each frequency of the interval, the response is a mixture of one member of each of these.
    /// `None` if the series is not proved to converge.
    pub fn control_points(&self) -> Option<impl Iterator<Item = Enclosure>> {
        let power = (0..SQUARINGS).fold(self.step.clone(), |power, _| power.times(&power));
        let mut states = vec![self.first.clone()];
        for k in 1..DEGREE {
            states.push(self.step.times(&states[k - 1]));
        }
        let sizes: Vec<_> = states.iter().map(|x| Enclosure::real(&x.sizes())).collect();
        let polynomial = Enclosure::sum(sizes.iter().map(|size| (c64::ONE, size))).sizes();
        let whole = contraction(&polynomial, &power.sizes())?;

        let mut terms = vec![self.value.clone()];
        terms[0].widen(&self.lft.c.times(&power).sizes(), &whole);
        terms.extend(states.iter().map(|x| self.lft.c.times(x)));
        let start = self.start;
        Some((0..=DEGREE).map(move |point| {
            let weights = bezier_weights(start, point).map(c64::from);
            Enclosure::sum(weights.into_iter().zip(&terms))
        }))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// De Casteljau's algorithm on the control points of `tᵏ` gives `tᵏ`.
    #[test]
    fn control_points_reproduce_each_power() {
        for (start, share) in [(-1.0, 0.2), (-1.0, 0.9), (0.0, 0.7)] {
            for k in 0..=DEGREE {
                let mut points: Vec<_> =
                    (0..=DEGREE).map(|i| bezier_weights(start, i)[k]).collect();
                while points.len() > 1 {
                    let between = |pair: &[f64]| pair[0] + share * (pair[1] - pair[0]);
                    points = points.windows(2).map(between).collect();
                }
                let t: f64 = start + share * (1.0 - start);
                assert!((points[0] - t.powi(k as i32)).abs() < 1e-14);
            }
        }
    }
}
