//! To and from other descriptions: transfer functions, delays and sampled systems.

use crate::balance::{matrix_scale, similar};
use crate::error::expect;
use crate::{Error, StateSpace};
use linalg::{Lu, Mat, Matrix, block, mul};

/// `x⁺ = A x + B u`, `y = C x + D u`.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Discrete {
    /// States by states.
    pub a: Matrix,
    /// States by inputs.
    pub b: Matrix,
    /// Outputs by states.
    pub c: Matrix,
    /// Outputs by inputs.
    pub d: Matrix,
    /// In seconds.
    pub sample_time: f64,
}

/// The matrix exponential, by balancing, scaling and squaring.
pub fn expm(a: &Matrix) -> Result<Matrix, Error> {
    // At a norm of one, the Padé approximant of this degree is exact to rounding.
    const DEGREE: usize = 8;
    let n = a.nrows();
    expect("A", a, "its own rows", (n, n))?;
    let scale = matrix_scale(a);
    let a = similar(a, &scale);
    let size = a
        .col_iter()
        .map(|column| column.norm_l1())
        .fold(1.0, f64::max);
    let squarings = size.log2().ceil().min(1023.0);
    let a = a * (-squarings).exp2();
    let mut term = Matrix::identity(n, n);
    let mut parts = [term.clone(), Mat::zeros(n, n)];
    for k in 1..=DEGREE {
        term = mul(&term, &a) * ((DEGREE + 1 - k) as f64 / (k * (2 * DEGREE + 1 - k)) as f64);
        parts[k % 2] += &term;
    }
    let [even, odd] = parts;
    let overflow = Error::NotFinite("the exponential");
    // Squaring e^A - I in place of e^A keeps the digits of slow modes beside fast ones.
    let mut excess = Lu::new(even - &odd).ok_or(overflow.clone())?.solve(&odd) * 2.0;
    for _ in 0..squarings as usize {
        excess = mul(&excess, &excess) + &excess * 2.0;
    }
    let inverse: Vec<f64> = scale.iter().map(|s| s.recip()).collect();
    let result = similar(&excess, &inverse) + Matrix::identity(n, n);
    result.is_all_finite().then_some(result).ok_or(overflow)
}

fn check_sampling(system: &StateSpace, sample_time: f64) -> Result<(), Error> {
    if !(sample_time > 0.0 && sample_time.is_finite()) {
        return Err(Error::Argument("the sample time must be a positive number"));
    }
    system.validate()
}

/// The exact samples of a system whose input is held between them.
pub fn zero_order_hold(system: &StateSpace, sample_time: f64) -> Result<Discrete, Error> {
    check_sampling(system, sample_time)?;
    let (n, m) = system.b.shape();
    let step = expm(&(block(&[&[&system.a, &system.b], &[&Mat::zeros(m, n + m)]]) * sample_time))?;
    let (a, b) = (step.get(..n, ..n).to_owned(), step.get(..n, n..).to_owned());
    Ok(Discrete {
        a,
        b,
        c: system.c.clone(),
        d: system.d.clone(),
        sample_time,
    })
}

/// The bilinear transform `s = (2/T)(z - 1)/(z + 1)`, which keeps stability and the norm.
pub fn tustin(system: &StateSpace, sample_time: f64) -> Result<Discrete, Error> {
    check_sampling(system, sample_time)?;
    let identity = Matrix::identity(system.order(), system.order());
    let half = &system.a * (sample_time / 2.0);
    let factor = Lu::new(&identity - &half).ok_or(Error::Argument(
        "a pole at 2 / sample time has no bilinear transform",
    ))?;
    let b = factor.solve(&system.b) * sample_time;
    Ok(Discrete {
        a: factor.solve(&(identity + half)),
        c: mul(&system.c, &factor.inverse()),
        d: &system.d + mul(&system.c, &b) * 0.5,
        b,
        sample_time,
    })
}

/// A balanced realisation of a proper transfer function; coefficients in descending powers of `s`.
pub fn transfer_function(numerator: &[f64], denominator: &[f64]) -> Result<StateSpace, Error> {
    let ascending = |p: &[f64]| {
        let lead = p.iter().position(|&x| x != 0.0).unwrap_or(p.len());
        p[lead..].iter().rev().copied().collect::<Vec<f64>>()
    };
    let (mut top, bottom) = (ascending(numerator), ascending(denominator));
    let Some((&lead, lower)) = bottom.split_last() else {
        return Err(Error::Argument("the denominator is zero"));
    };
    if top.len() > bottom.len() {
        return Err(Error::Argument(
            "the numerator has a higher degree than the denominator",
        ));
    }
    top.resize(bottom.len(), 0.0);
    let n = lower.len();
    let through = top[n] / lead;
    let system = StateSpace {
        a: Mat::from_fn(n, n, |i, j| {
            if j + 1 == n {
                -lower[i] / lead
            } else {
                f64::from(i == j + 1)
            }
        }),
        b: Mat::from_fn(n, 1, |i, _| (top[i] - through * lower[i]) / lead),
        c: Mat::from_fn(1, n, |_, j| f64::from(j + 1 == n)),
        d: linalg::diagonal(&[through]),
    };
    system.validate()?;
    Ok(system.balanced())
}

/// The all-pass Padé approximant of `e^(-s · delay)` with `order` states; none if the delay is zero.
/// It follows the delay's phase up to a frequency of about `order / delay`.
pub fn pade(delay: f64, order: usize) -> Result<StateSpace, Error> {
    if !(delay >= 0.0 && delay.is_finite()) {
        return Err(Error::Argument(
            "a delay must be a number that is not negative",
        ));
    }
    let n = if delay > 0.0 { order } else { 0 };
    if n == 0 {
        return Ok(StateSpace::gain(Matrix::identity(1, 1)));
    }
    // The continued fraction of tanh gives 1 - 2 e₁'(2 / (s · delay) - F)⁻¹ e₁ with F tridiagonal.
    // Unlike a companion form, this stays well conditioned at any order.
    let ladder = Mat::from_fn(n, n, |i, j| match i.abs_diff(j) {
        1 => (i as f64 - j as f64) / (((i + j) * (i + j + 2)) as f64).sqrt(),
        _ => -f64::from(i + j == 0),
    });
    let inverse = Lu::new(ladder)
        .ok_or(Error::NotFinite("the approximant"))?
        .inverse();
    let port = 2.0 / delay.sqrt();
    Ok(StateSpace {
        b: inverse.subcols(0, 1) * port,
        c: inverse.subrows(0, 1) * port,
        d: linalg::diagonal(&[if n.is_multiple_of(2) { 1.0 } else { -1.0 }]),
        a: inverse * (2.0 / delay),
    })
}
