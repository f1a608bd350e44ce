//! The disturbances `w e^(st)` that no sensor sees, so that every controller gives the same `z`.
//!
//! ```text
//! [A - sI   Bd            B1 ] [x]
//! [Cd       Ddd - e^(sτ)  Ddw] [d] = 0        T(s) w = C1 x + Dzd d + D11 w
//! [C2       Dyd           D21] [w]
//! ```
//!
//! `d` is what leaves the delays. On the transposed plant these are the costs that no actuator moves.

use super::kernel::{kernel, magnitudes, noise, underdetermined};
use crate::analysis::speeds::eigenvalues;
use linalg::{ComplexMatrix, Lu, Mat, Matrix, block, block_diagonal, c64, complex, mul};
use lti::StateSpace;

/// An error is taken to be this many times its estimate.
const SAFETY: f64 = 10.0;
/// Two computations of a true zero agree to this share of its distance from the axis.
const SAME_ZERO: f64 = 1e-7;

/// The plant or its transpose.
pub(super) struct Side<'a> {
    transposed: bool,
    states: usize,
    delays: &'a [f64],
    /// The matrix above, without `s` and `e^(sτ)`.
    equations: Matrix,
    outputs: Matrix,
}

/// One unseen disturbance. The signals are `(x, d)`, `w` and `z`.
#[derive(Clone)]
pub(super) struct Condition {
    pub transposed: bool,
    pub s: c64,
    pub signals: [Vec<c64>; 3],
    /// The size of each one's error.
    pub errors: [f64; 3],
}

/// All of them at one point, as columns with orthonormal `w`.
pub(super) struct Unseen {
    pub transposed: bool,
    pub s: c64,
    pub signals: [ComplexMatrix; 3],
    errors: [ComplexMatrix; 3],
}

pub(super) fn length(x: &[c64]) -> f64 {
    x.iter().map(|x| x.norm_sqr()).sum::<f64>().sqrt()
}

fn times(m: &ComplexMatrix, x: &[c64]) -> Vec<c64> {
    let product = mul(m, &Mat::from_fn(x.len(), 1, |i, _| x[i]));
    product.col_as_slice(0).to_vec()
}

impl Condition {
    /// `|z| / |w|`, from below.
    pub fn gain(&self) -> f64 {
        let [_, input, output] = &self.signals;
        ((length(output) - self.errors[2]) / (length(input) + self.errors[1])).max(0.0)
    }
}

impl Unseen {
    /// This combination of the columns, scaled to unit length.
    pub fn condition(&self, direction: &[c64]) -> Condition {
        let size = length(direction);
        let direction: Vec<c64> = direction.iter().map(|x| x / size).collect();
        Condition {
            transposed: self.transposed,
            s: self.s,
            signals: self.signals.each_ref().map(|m| times(m, &direction)),
            errors: (self.errors.each_ref()).map(|m| SAFETY * length(&times(m, &direction))),
        }
    }

    /// The combination with the highest gain.
    pub fn strongest(&self) -> Condition {
        let (output, count) = (&self.signals[2], self.signals[2].ncols());
        let adjoint = output.adjoint().to_owned();
        let top = lti::largest_singular(count, |x| times(output, x), |z| times(&adjoint, z), 1e-4);
        self.condition(&top.right)
    }
}

impl<'a> Side<'a> {
    /// `plant` is from `(w, u, d)` to `(z, y, d)`, with these numbers of `w` and `z`.
    pub fn both(plant: &StateSpace, delays: &'a [f64], (w, z): (usize, usize)) -> [Self; 2] {
        [(plant, w, z, false), (&plant.dual(), z, w, true)].map(|(plant, w, z, transposed)| {
            let whole = block(&[&[&plant.a, &plant.b], &[&plant.c, &plant.d]]);
            let (n, (height, width)) = (plant.order(), whole.shape());
            let hidden = |end: usize| (0..n).chain(end - delays.len()..end);
            let columns: Vec<usize> = hidden(width).chain(n..n + w).collect();
            let pick = |rows: Vec<usize>| {
                Mat::from_fn(rows.len(), columns.len(), |i, j| {
                    whole[(rows[i], columns[j])]
                })
            };
            Self {
                transposed,
                states: n,
                delays,
                equations: pick(hidden(height).chain(n + z..height - delays.len()).collect()),
                outputs: pick((n..n + z).collect()),
            }
        })
    }

    fn hidden(&self) -> usize {
        self.states + self.delays.len()
    }

    /// The matrix above, with `advance(τ)` for `e^(sτ)`.
    fn pencil(&self, s: c64, advance: impl Fn(f64) -> c64) -> ComplexMatrix {
        let mut pencil = complex(&self.equations);
        (0..self.states).for_each(|i| pencil[(i, i)] -= s);
        for (i, &delay) in (self.states..).zip(self.delays) {
            pencil[(i, i)] -= advance(delay);
        }
        pencil
    }

    /// `lost` is the multiplicity of `s` as a zero. `None` if the sensors see everything.
    /// Infinity is approached along the real axis, where states and delays pass nothing.
    pub fn unseen(&self, s: c64, lost: usize) -> Option<Unseen> {
        let hidden = self.hidden();
        let (pencil, outputs, hidden) = match s.is_finite() {
            true => {
                let pencil = self.pencil(s, |delay| (s * delay).exp());
                (pencil, complex(&self.outputs), hidden)
            }
            false => (
                complex(&self.equations.get(hidden.., hidden..).to_owned()),
                complex(&self.outputs.get(.., hidden..).to_owned()),
                0,
            ),
        };
        let mut sizes = magnitudes(&pencil);
        (0..self.states.min(hidden)).for_each(|i| sizes[(i, i)] += s.norm());
        let [basis, error] = kernel(&pencil, &sizes, hidden, lost)?;
        let parts = |m: &ComplexMatrix| {
            let (inner, input) = m.split_at_row(hidden);
            [inner.to_owned(), input.to_owned(), mul(&outputs, m)]
        };
        let mut errors = parts(&error);
        let sizes = mul(&magnitudes(&outputs), &magnitudes(&basis));
        errors[2] += noise(&sizes, f64::EPSILON);
        Some(Unseen {
            transposed: self.transposed,
            s,
            signals: parts(&basis),
            errors,
        })
    }

    /// The zeros of a square system made by mixing the ports, by shift and inversion. Each `seed`
    /// has its own mixture, its own shift near `rate`, and its own constant in place of the delays.
    fn mixed_zeros(&self, rate: f64, seed: f64) -> Option<Vec<c64>> {
        let (hidden, shift) = (self.hidden(), seed * rate);
        let pencil = self.pencil(shift.into(), |delay| (1.0 + shift * delay).into());
        let rank = underdetermined(&magnitudes(&pencil))
            .2
            .checked_sub(hidden)?;
        let pencil = Mat::from_fn(pencil.nrows(), pencil.ncols(), |i, j| pencil[(i, j)].re);
        let mixer = |m: linalg::MatRef<f64>| {
            let ports = m.ncols() - hidden;
            let mixture = Mat::from_fn(ports, rank, |i, j| match m.col(hidden + i).norm_l2() {
                _ if ports == rank => f64::from(i == j),
                0.0 => 0.0,
                size => (seed * ((i + 2) * (i + 5 * j + 3)) as f64).sin() / size,
            });
            block_diagonal([&Mat::identity(hidden, hidden), &mixture])
        };
        let left = mixer(pencil.transpose());
        let square = linalg::mul_tn(&left, &mul(&pencil, &mixer(pencil.as_ref())));
        let solved = Lu::new(square)?.solve(&Mat::identity(hidden + rank, self.states));
        let inverted = eigenvalues(solved.subrows(0, self.states).to_owned())?;
        Some(inverted.iter().map(|x| x.inv() + shift).collect())
    }

    /// The zeros in the open first quadrant or on its real edge, with their multiplicities. Mixing
    /// makes false zeros, and so does rounding out of those at infinity, but never twice the same.
    pub fn unstable_zeros(&self, rate: f64) -> Vec<(c64, usize)> {
        let [first, second] = [0.73, 1.91].map(|seed| self.mixed_zeros(rate, seed));
        let (first, second) = (first.unwrap_or_default(), second.unwrap_or_default());
        let same = |p: c64, q: c64| (p - q).norm() < SAME_ZERO * p.re;
        let mut zeros: Vec<(c64, usize)> = Vec::new();
        for zero in first {
            if zero.re > SAME_ZERO * rate && second.iter().any(|&other| same(zero, other)) {
                match zeros.iter_mut().find(|known| same(zero, known.0)) {
                    Some(known) => known.1 += 1,
                    None => zeros.push((zero, 1)),
                }
            }
        }
        zeros.retain(|(zero, _)| zero.im >= -SAME_ZERO * zero.re);
        zeros
    }
}
