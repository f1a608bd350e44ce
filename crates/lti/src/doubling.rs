//! A test that the norm is below a level, made of products and Cholesky factorisations alone.
//!
//! The bilinear transform keeps the norm. A stretch of the sampled system, under its worst input,
//! ties the state `x` and the costate `λ` at its two ends:
//!
//! ```text
//! x_end = E x_start + G λ_end        λ_start = H x_start + E' λ_end
//! ```
//!
//! Two stretches join into one with a gain below the level exactly when `I - G H` has positive
//! eigenvalues. So the norm is below the level if the length can be doubled until `E` vanishes.

use crate::{StateSpace, tustin};
use linalg::{Cholesky, Mat, Matrix, Op, c64, gemm, mul, mul_tn};

const MOST_DOUBLINGS: usize = 40;
/// With a sampled pole nearer than this to the unit circle, rounding could decide the test.
const LEAST_DECAY: f64 = 1e-5;
/// Directions in which `E` has fallen below this are dropped.
const NEGLIGIBLE: f64 = 1e-12;

/// `(E, G, H)` for one sample, or `(F, G, Q)` of the Hamiltonian `[F, G; -Q, -F']` in continuous time.
pub(crate) struct Stretch {
    pub e: Matrix,
    pub g: Matrix,
    pub h: Matrix,
}

/// `sum + left' right`, which the caller knows to be symmetric.
fn add_symmetric(mut sum: Matrix, left: &Matrix, right: &Matrix) -> Matrix {
    gemm(
        sum.as_mut(),
        true,
        1.0,
        Op::Adjoint(left.as_ref()),
        Op::Plain(right.as_ref()),
    );
    for j in 0..sum.ncols() {
        for i in 0..j {
            sum[(i, j)] = sum[(j, i)];
        }
    }
    sum
}

impl Stretch {
    /// For a system divided by `level`; `None` if its feedthrough alone reaches the level.
    /// With `I - D'D = L L'`, `B̃ = B L⁻'` and `C̃ = L⁻¹ D'C`, this is `(A + B̃ C̃, B̃ B̃', C'C + C̃'C̃)`.
    pub fn new([a, b, c, d]: [&Matrix; 4], level: f64) -> Option<Self> {
        let (root, zero) = (level.sqrt().recip(), Mat::zeros(a.nrows(), a.nrows()));
        let (c, d) = (c * root, d * level.recip());
        let slack = Cholesky::new(Matrix::identity(d.ncols(), d.ncols()) - mul_tn(&d, &d)).ok()?;
        let (mut input, mut cross) = (b.transpose() * root, mul_tn(&d, &c));
        slack.solve_lower(input.as_mut());
        slack.solve_lower(cross.as_mut());
        Some(Self {
            e: a + mul_tn(&input, &cross),
            g: add_symmetric(zero.clone(), &input, &input),
            h: add_symmetric(add_symmetric(zero, &c, &c), &cross, &cross),
        })
    }

    /// The `Z` with `Z'Z = H (I - G H)⁻¹`; `None` if the joint lets the gain reach the level.
    fn joint(&self) -> Option<Matrix> {
        let n = self.h.nrows();
        // H is semidefinite. Raising it a little lets it factor, and can only fail the test.
        let (mut h, floor) = (self.h.clone(), 1e-15 * linalg::max_abs(&self.h) + 1e-100);
        (0..n).for_each(|i| h[(i, i)] += 1e-13 * h[(i, i)] + floor);
        let root = Cholesky::new(h).ok()?;
        let (mut slack, image) = (Matrix::identity(n, n), mul(&self.g, root.lower()));
        gemm(
            slack.as_mut(),
            true,
            -1.0,
            Op::Adjoint(root.lower().as_ref()),
            Op::Plain(image.as_ref()),
        );
        let mut z = root.lower().transpose().to_owned();
        Cholesky::new(slack).ok()?.solve_lower(z.as_mut());
        Some(z)
    }

    /// The joint as seen through `left` and `right`, added to `g` and `h`. With `E` for both, that is
    /// the doubled stretch. With `E = right · left`, it is a smaller stretch that repeats alike.
    fn through(&self, z: &Matrix, left: &Matrix, right: &Matrix, (g, h): (Matrix, Matrix)) -> Self {
        let back = left.transpose().to_owned();
        let (inward, spread) = (mul(z, right), mul(&self.g, &back));
        let outward = mul(z, &spread);
        Self {
            e: mul(left, right) + mul_tn(&outward, &inward),
            g: add_symmetric(add_symmetric(g, &back, &spread), &outward, &outward),
            h: add_symmetric(h, &inward, &inward),
        }
    }

    /// `(left, right)` with `E = right · left`, once half of the directions have died away.
    fn low_rank(&self) -> Option<(Matrix, Matrix)> {
        let (n, size) = (self.e.nrows(), self.e.norm_l2());
        if n < 8 || size * size > n as f64 / 4.0 {
            return None;
        }
        let probe = Mat::from_fn(n, n / 2, |i, j| {
            (((i + 1) * (i + 2 * j + 3) * (j + 1)) as f64 * 0.618_033_988_7).fract() - 0.5
        });
        let (q, r) = linalg::qr(&mul(&self.e, &probe));
        let rank =
            (0..n / 2).find(|&k| (k..n / 2).all(|j| r[(k, j)].abs() < 0.1 * NEGLIGIBLE * size))?;
        let right = q.subcols(0, (rank + 4).min(n / 2)).to_owned();
        let left = mul_tn(&right, &self.e);
        ((&self.e - mul(&right, &left)).norm_l2() <= 10.0 * NEGLIGIBLE * size)
            .then_some((left, right))
    }
}

/// Whether the norm of a balanced, stable system with these poles is shown to be below `level`.
/// `false` means only that it is not shown.
pub(crate) fn is_below(system: &StateSpace, poles: &[c64], level: f64) -> bool {
    // Sampling at the poles' typical rate makes most modes die soonest.
    let rate = (poles.iter().map(|pole| pole.norm().ln()).sum::<f64>() / poles.len() as f64).exp();
    if poles
        .iter()
        .any(|pole| ((pole + rate) / (pole - rate)).norm() > 1.0 - LEAST_DECAY)
    {
        return false;
    }
    let Ok(sampled) = tustin(system, 2.0 / rate) else {
        return false;
    };
    let (b, c) = (&sampled.b * rate.sqrt(), &sampled.c * rate.sqrt().recip());
    let Some(mut stretch) = Stretch::new([&sampled.a, &b, &c, &sampled.d], level) else {
        return false;
    };
    let mut doublings = 0;
    while doublings < MOST_DOUBLINGS {
        let Some(z) = stretch.joint() else {
            return false;
        };
        if stretch.e.norm_l2() < NEGLIGIBLE {
            return true;
        }
        stretch = match stretch.low_rank() {
            Some((left, right)) => {
                let zero = Mat::zeros(left.nrows(), left.nrows());
                stretch.through(&z, &left, &right, (zero.clone(), zero))
            }
            None => {
                doublings += 1;
                stretch.through(
                    &z,
                    &stretch.e,
                    &stretch.e,
                    (stretch.g.clone(), stretch.h.clone()),
                )
            }
        };
    }
    false
}

#[cfg(test)]
mod tests {
    use super::*;
    use rand::{Rng, SeedableRng};

    #[test]
    fn the_verdict_turns_at_the_norm() {
        let mut random = rand_chacha::ChaCha8Rng::seed_from_u64(0);
        for (n, ports) in (1..=60).zip([1, 3, 12, 30].into_iter().cycle()) {
            let mut draw =
                |rows, columns| Mat::from_fn(rows, columns, |_, _| random.random_range(-1.0..1.0));
            let mut system = StateSpace::new(
                draw(n, n),
                draw(n, ports),
                draw(ports, n),
                draw(ports, ports),
            )
            .unwrap();
            let abscissa = system
                .poles()
                .unwrap()
                .iter()
                .map(|pole| pole.re)
                .fold(f64::MIN, f64::max);
            system.a -= Matrix::identity(n, n) * (abscissa + [1.0, 0.1, 0.003][n % 3]);
            let (poles, norm) = (
                system.poles().unwrap(),
                crate::hinf_norm(&system).unwrap().value,
            );
            assert!(is_below(&system, &poles, norm * (1.0 + 2e-7)), "order {n}");
            for share in [1.0 - 1e-8, 0.999, 0.5] {
                assert!(!is_below(&system, &poles, norm * share), "order {n}");
            }
        }
    }
}
