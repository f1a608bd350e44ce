//! Frequency responses.

use crate::lanczos::{add_multiple, dot};
use crate::norm::is_stiff;
use crate::{Error, Singular, StateSpace, largest_singular};
use linalg::{ComplexMatrix, Lu, Mat, MatMut, Matrix, Op, c64, complex, gemm, mul};

impl StateSpace {
    /// `C (jωI - A)⁻¹ B + D`; `None` at a pole. The frequency may be infinite.
    pub fn response(&self, omega: f64) -> Option<ComplexMatrix> {
        if omega.is_infinite() || self.order() == 0 {
            return Some(complex(&self.d));
        }
        let states = Lu::new(shifted(&self.a, omega))?.solve(&complex(&self.b));
        Some(mul(&complex(&self.c), &states) + complex(&self.d))
    }
}

fn shifted(a: &Matrix, omega: f64) -> ComplexMatrix {
    Mat::from_fn(a.nrows(), a.ncols(), |i, j| {
        c64::new(-a[(i, j)], if i == j { omega } else { 0.0 })
    })
}

/// `m ← (I - v v') m`.
fn reflect(m: MatMut<f64>, v: &Matrix) {
    let mut row = Mat::zeros(1, m.ncols());
    gemm(
        row.as_mut(),
        false,
        1.0,
        Op::Adjoint(v.as_ref()),
        Op::Plain(m.as_ref()),
    );
    gemm(
        m,
        false,
        -1.0,
        Op::Plain(v.as_ref()),
        Op::Plain(row.as_ref()),
    );
}

/// The same system with `A` upper Hessenberg, by Householder reflections.
fn hessenberg(mut system: StateSpace) -> StateSpace {
    let n = system.order();
    for k in 1..n.saturating_sub(1) {
        let mut v = system.a.get(k.., k - 1..k).to_owned();
        if v.get(1.., ..).norm_max() == 0.0 {
            continue;
        }
        v[(0, 0)] += v.norm_l2().copysign(v[(0, 0)]);
        let v = &v * (2f64.sqrt() / v.norm_l2());
        reflect(system.a.get_mut(k.., k - 1..), &v);
        reflect(system.a.get_mut(.., k..).transpose_mut(), &v);
        reflect(system.b.get_mut(k.., ..), &v);
        reflect(system.c.get_mut(.., k..).transpose_mut(), &v);
        system.a.get_mut(k + 1.., k - 1).fill(0.0);
    }
    system
}

/// `jωI - A`, made upper triangular by operations on its columns, from the last row up.
struct Resolvent {
    upper: ComplexMatrix,
    /// `(target, source, swapped, factor)`: swap the two columns if so marked, then add a
    /// multiple of the source to the target.
    steps: Vec<(usize, usize, bool, c64)>,
}

impl Resolvent {
    /// `A` is zero below its first `band` subdiagonals. `None` at a pole.
    fn new(a: &Matrix, band: usize, omega: f64) -> Option<Self> {
        let (mut upper, mut steps) = (shifted(a, omega), Vec::with_capacity(a.nrows()));
        for k in (0..a.nrows()).rev() {
            for j in k.saturating_sub(band)..k {
                if upper[(k, j)] == c64::ZERO {
                    continue;
                }
                let (target, source) = upper.as_mut().two_cols_mut(j, k);
                let target = &mut target.try_as_col_major_mut()?.as_slice_mut()[..=k];
                let source = &mut source.try_as_col_major_mut()?.as_slice_mut()[..=k];
                let swapped = target[k].l1_norm() > source[k].l1_norm();
                if swapped {
                    target.swap_with_slice(source);
                }
                let factor = -target[k] * source[k].finv();
                add_multiple(target, factor, source);
                steps.push((j, k, swapped, factor));
            }
            upper[(k, k)] = Some(upper[(k, k)].finv()).filter(|inverse| inverse.is_finite())?;
        }
        Some(Self { upper, steps })
    }

    fn solve(&self, mut x: Vec<c64>) -> Vec<c64> {
        for k in (0..x.len()).rev() {
            x[k] *= self.upper[(k, k)];
            let factor = -x[k];
            add_multiple(&mut x[..k], factor, self.upper.col_as_slice(k));
        }
        for &(j, k, swapped, factor) in self.steps.iter().rev() {
            x[k] = x[k] + factor * x[j];
            if swapped {
                x.swap(j, k);
            }
        }
        x
    }

    fn solve_adjoint(&self, mut x: Vec<c64>) -> Vec<c64> {
        for &(j, k, swapped, factor) in &self.steps {
            if swapped {
                x.swap(j, k);
            }
            x[j] = x[j] + factor.conj() * x[k];
        }
        for k in 0..x.len() {
            x[k] = (x[k] - dot(self.upper.col_as_slice(k), &x[..k])) * self.upper[(k, k)].conj();
        }
        x
    }
}

/// `sum + m x`.
fn add_product(mut sum: Vec<c64>, m: &Matrix, x: &[c64]) -> Vec<c64> {
    // Four columns at a time, to read and write the sum less often.
    for (group, x) in x.chunks_exact(4).enumerate() {
        let [a, b, c, d] = [0, 1, 2, 3].map(|k| m.col_as_slice(4 * group + k));
        let (p, q, r, s) = (x[0], x[1], x[2], x[3]);
        for ((((sum, a), b), c), d) in sum.iter_mut().zip(a).zip(b).zip(c).zip(d) {
            *sum += (p * a + q * b) + (r * c + s * d);
        }
    }
    for (j, x) in x.iter().enumerate().skip(x.len() / 4 * 4) {
        sum.iter_mut()
            .zip(m.col_as_slice(j))
            .for_each(|(sum, entry)| *sum += x * entry);
    }
    sum
}

fn times(m: &Matrix, x: &[c64]) -> Vec<c64> {
    add_product(vec![c64::ZERO; m.nrows()], m, x)
}

/// A system prepared for many frequencies: balanced, and in Hessenberg form, so that each costs
/// the square of the order, not its cube.
#[derive(Clone, Debug)]
pub struct FrequencyResponse {
    system: StateSpace,
    dual: StateSpace,
    band: usize,
}

impl FrequencyResponse {
    /// Prepares a system.
    pub fn new(system: &StateSpace) -> Result<Self, Error> {
        system.validate()?;
        Ok(Self::of_balanced(system.balanced(), true))
    }

    /// Prepares a system whose poles are known. If they are spread so widely that the Hessenberg
    /// form would cost the slowest their digits, the system is only balanced.
    pub fn with_poles(system: &StateSpace, poles: &[c64]) -> Result<Self, Error> {
        system.validate()?;
        Ok(Self::of_balanced(system.balanced(), !is_stiff(poles)))
    }

    /// Without `reduce` each frequency costs more, but slow modes keep their digits beside fast ones.
    pub(crate) fn of_balanced(system: StateSpace, reduce: bool) -> Self {
        let (band, system) = if reduce {
            (1, hessenberg(system))
        } else {
            (system.order(), system)
        };
        Self {
            dual: system.dual(),
            system,
            band,
        }
    }

    /// As [`StateSpace::response`].
    pub fn at(&self, omega: f64) -> Option<ComplexMatrix> {
        let StateSpace { a, b, c, d } = &self.system;
        let mut response = complex(d);
        if omega.is_infinite() {
            return Some(response);
        }
        let (resolvent, b) = (Resolvent::new(a, self.band, omega)?, complex(b));
        for j in 0..b.ncols() {
            let column = times(c, &resolvent.solve(b.col_as_slice(j).to_vec()));
            add_multiple(response.col_as_slice_mut(j), c64::ONE, &column);
        }
        Some(response)
    }

    /// The largest singular value at a finite frequency, to a relative residual of `tolerance`,
    /// and its derivative in the frequency; `None` at a pole.
    pub fn largest(&self, omega: f64, tolerance: f64) -> Option<(Singular, f64)> {
        let (system, dual) = (&self.system, &self.dual);
        let resolvent = Resolvent::new(&system.a, self.band, omega)?;
        let state = |input: &[c64]| resolvent.solve(times(&system.b, input));
        let costate = |output: &[c64]| resolvent.solve_adjoint(times(&dual.b, output));
        let top = largest_singular(
            system.inputs(),
            |input| add_product(times(&system.d, input), &system.c, &state(input)),
            |output| add_product(times(&dual.d, output), &dual.c, &costate(output)),
            tolerance,
        );
        // dG/dω = -j C (jωI - A)⁻² B.
        let slope = dot(&costate(&top.left), &state(&top.right)).im;
        Some((top, slope))
    }

    /// As [`Self::largest`], without the directions. The value is infinite at a pole.
    pub fn gain(&self, omega: f64, tolerance: f64) -> (f64, f64) {
        self.largest(omega, tolerance)
            .map_or((f64::INFINITY, 0.0), |(top, slope)| (top.value, slope))
    }
}
