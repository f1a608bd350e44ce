//! The least norm of a stable `T` that meets given conditions `T(s) w = z` (Nevanlinna and Pick).
//!
//! Over the real and imaginary parts of the conditions, a norm of `γ` needs
//!
//! ```text
//! γ² G + γ O - H ⪰ 0      G = w'w̃ / (s + s̃)      H = z'z̃ / (s + s̃)      O = x'x̃
//! ```
//!
//! `G` and `H` join conditions of one side, and `O` those of different sides. In `O` each delay adds
//! `d d̃ (e^(sτ) - e^(s̃τ)) / (s - s̃)`. Any vector on which the form is negative proves a bound.

use super::side::{Condition, Unseen, length};
use linalg::{Cholesky, Mat, Matrix, c64, mul, mul_tn};

/// Added to the unit diagonal of `G`. Nearby conditions are almost dependent, and rounding must
/// not decide.
const REGULARISATION: f64 = 1e-11;
/// A condition's error counts this many times on the diagonal, so that the vector avoids it.
const AVERSION: f64 = 1e3;
/// The relative width to which the level is bracketed.
const ACCURACY: f64 = 1e-5;
const MOST_LEVELS: usize = 40;

pub(super) struct Pick<'a> {
    delays: &'a [f64],
    conditions: Vec<Condition>,
    /// `O`, `G` and `H`, in the order of the signals that they are made of.
    forms: [Matrix; 3],
}

/// A vector, and the level at which the form vanishes on it.
pub(super) struct Witness {
    vector: Matrix,
    pub level: f64,
}

/// The positive root of `γ² g - γ o - h`.
fn root([o, g, h]: [f64; 3]) -> f64 {
    (o + (o * o + 4.0 * g * h.max(0.0)).sqrt()) / (2.0 * g)
}

/// `(e^(pτ) - e^(qτ)) / (p - q)`.
fn divided_difference(p: c64, q: c64, delay: f64) -> c64 {
    let half = (p - q) * (0.5 * delay);
    match half.norm() < 1e-3 {
        true => ((p + q) * (0.5 * delay)).exp() * (half * half / 6.0 + 1.0) * delay,
        false => ((p * delay).exp() - (q * delay).exp()) / (p - q),
    }
}

impl<'a> Pick<'a> {
    pub fn new(delays: &'a [f64]) -> Self {
        Self {
            delays,
            conditions: Vec::new(),
            forms: std::array::from_fn(|_| Mat::zeros(0, 0)),
        }
    }

    /// The vector whose product with signal `k` of a condition at `s` is its entry with `known`,
    /// or with the conjugate of `known`. It is empty if the form does not join their sides.
    fn pairing(
        &self,
        known: &Condition,
        conjugate: bool,
        (transposed, s): (bool, c64),
        k: usize,
    ) -> Vec<c64> {
        if (known.transposed == transposed) == (k == 0) {
            return Vec::new();
        }
        let turned = |x: c64| if conjugate { x.conj() } else { x };
        let (own, signal) = (turned(known.s), &known.signals[k]);
        let factor = if k == 0 { c64::ONE } else { (own + s).inv() };
        let mut paired: Vec<c64> = signal.iter().map(|&x| turned(x) * factor).collect();
        if k == 0 {
            let channels = paired.iter_mut().rev().zip(self.delays.iter().rev());
            channels.for_each(|(x, &delay)| *x *= divided_difference(own, s, delay));
        }
        paired
    }

    /// Adds a condition right of the axis, and its conjugate.
    pub fn push(&mut self, mut new: Condition) {
        let scale = (2.0 * new.s.re).sqrt();
        new.signals.iter_mut().flatten().for_each(|x| *x *= scale);
        if !new.signals.iter().flatten().all(|x| x.is_finite()) {
            return;
        }
        // The errors of w and z become those of signals in time.
        new.errors[0] *= scale;
        self.conditions.push(new.clone());
        let size = 2 * self.conditions.len();
        for k in 0..3 {
            self.forms[k].resize_with(size, size, |_, _| 0.0);
            for i in 0..self.conditions.len() {
                let [plain, mixed] = [false, true].map(|conjugate| {
                    let paired =
                        self.pairing(&self.conditions[i], conjugate, (new.transposed, new.s), k);
                    let products = paired.iter().zip(&new.signals[k]).map(|(x, y)| x * y);
                    products.sum::<c64>() * 0.5
                });
                let (sum, difference) = (plain + mixed, plain - mixed);
                let entries = [[sum.re, sum.im], [difference.im, -difference.re]];
                for (r, c) in [(0, 0), (0, 1), (1, 0), (1, 1)] {
                    self.forms[k][(2 * i + r, size - 2 + c)] = entries[r][c];
                    self.forms[k][(size - 2 + c, 2 * i + r)] = entries[r][c];
                }
            }
        }
    }

    fn matrix(&self, level: f64) -> Matrix {
        let [o, g, h] = &self.forms;
        let mut matrix = Mat::from_fn(g.nrows(), g.nrows(), |i, j| {
            g[(i, j)] + (o[(i, j)] - h[(i, j)] / level) / level
        });
        for i in 0..g.nrows() {
            let [_, input, output] = self.conditions[i / 2].errors;
            matrix[(i, i)] += REGULARISATION + (AVERSION * (input + output / level)).powi(2);
        }
        matrix
    }

    /// The level that a vector proves, once every error is counted against it.
    fn proved(&self, vector: &Matrix) -> f64 {
        let [o, g, h] = (self.forms.each_ref()).map(|m| mul_tn(vector, &mul(m, vector))[(0, 0)]);
        // For each side: the states' size, then the three errors.
        let mut sums = [[0.0; 4]; 2];
        for (i, condition) in self.conditions.iter().enumerate() {
            let share = vector[(2 * i, 0)].hypot(vector[(2 * i + 1, 0)]);
            let [state, input, output] = condition.errors;
            let weight = |delay: &f64| delay * (condition.s.re * delay).exp();
            let weight = self.delays.iter().map(weight).fold(1.0, f64::max);
            let size = length(&condition.signals[0]);
            let terms = [weight * size, weight * state, input, output];
            let own = sums[usize::from(condition.transposed)].iter_mut();
            own.zip(terms).for_each(|(sum, term)| *sum += share * term);
        }
        let [left, right] = sums;
        let g = g + REGULARISATION * vector.squared_norm_l2();
        root([
            -o - 2.0 * (left[0] * right[1] + left[1] * right[0]),
            (g.sqrt() + left[2] + right[2]).powi(2),
            (h.max(0.0).sqrt() - left[3] - right[3]).max(0.0).powi(2),
        ])
    }

    /// The best vector, by inverse iteration just above the level. The search starts from `guess`.
    pub fn solve(&self, guess: f64) -> Option<Witness> {
        let [o, g, h] = &self.forms;
        let mut level = (1.0 + 1e-2) * guess.max(0.5 * o.norm_max()).max(h.norm_max().sqrt());
        let (mut low, mut high, mut stride) = (0.0, f64::INFINITY, 0.05);
        let mut vector = Mat::from_fn(g.nrows(), 1, |i, _| ((i * i + 1) as f64).sin());
        let mut best: Option<Witness> = None;
        for _ in 0..MOST_LEVELS {
            if !level.is_normal() {
                break;
            }
            let mut share = 0.5;
            if let Ok(factor) = Cholesky::new(self.matrix(level)) {
                for _ in 0..4 {
                    vector = factor.solve(&(mul(g, &vector) + &vector * REGULARISATION));
                    vector = &vector * vector.norm_max().recip();
                }
                let proved = self.proved(&vector);
                if proved > best.as_ref().map_or(0.0, |best| best.level) {
                    best = Some(Witness {
                        vector: vector.clone(),
                        level: proved,
                    });
                }
                // A level that a vector proves is usually next to the true one.
                share = if proved > low { 0.02 } else { share };
                (low, high) = (proved.max(low), level);
            } else {
                low = level;
            }
            if high <= low * (1.0 + ACCURACY) {
                break;
            }
            stride *= 4.0;
            level = match (low > 0.0, high.is_finite()) {
                (true, true) => low * (high / low).powf(share),
                (true, false) => low * (1.0 + stride),
                _ => high / (2.0 + stride),
            };
        }
        best
    }

    /// On each side, the point of the condition that weighs most in the witness.
    pub fn heaviest(&self, witness: &Witness) -> Vec<c64> {
        let seen = mul(&self.forms[1], &witness.vector);
        let weight = |i: &usize| seen[(2 * i, 0)].hypot(seen[(2 * i + 1, 0)]);
        let of_side = |transposed: bool| {
            let own =
                (0..seen.nrows() / 2).filter(|&i| self.conditions[i].transposed == transposed);
            let top = own.max_by(|i, j| weight(i).total_cmp(&weight(j)))?;
            Some(self.conditions[top].s)
        };
        [false, true].into_iter().filter_map(of_side).collect()
    }

    /// The combination at this point that the witness is most sensitive to. Its length says how much.
    pub fn pull(&self, witness: &Witness, unseen: &Unseen) -> Vec<c64> {
        let mut pull = vec![c64::ZERO; unseen.signals[1].ncols()];
        let factors = [1.0 / witness.level, 1.0, -witness.level.powi(-2)];
        for (k, (signals, factor)) in unseen.signals.iter().zip(factors).enumerate() {
            let mut sum = vec![c64::ZERO; signals.nrows()];
            let parts = witness.vector.col_as_slice(0).chunks_exact(2);
            for (known, parts) in self.conditions.iter().zip(parts) {
                for (conjugate, sign) in [(false, -1.0), (true, 1.0)] {
                    let share = c64::new(parts[0], sign * parts[1]);
                    let paired = self.pairing(known, conjugate, (unseen.transposed, unseen.s), k);
                    (sum.iter_mut().zip(paired)).for_each(|(sum, x)| *sum += share * x);
                }
            }
            for (j, pull) in pull.iter_mut().enumerate() {
                let products = signals.col_as_slice(j).iter().zip(&sum).map(|(x, y)| x * y);
                *pull += products.sum::<c64>().conj() * (factor * unseen.s.re.sqrt());
            }
        }
        pull
    }
}
