//! Balanced truncation.

use crate::riccati::sign;
use crate::{Error, StateSpace, lyapunov};
use linalg::{Mat, Matrix, mul, mul_nt, mul_tn};

/// The part of a system in the range of a spectral projector.
fn spectral_part(
    system: &StateSpace,
    projector: &Matrix,
    rank: usize,
) -> Result<StateSpace, Error> {
    let range = linalg::svd(projector)?.u.subcols(0, rank).to_owned();
    Ok(system.projected(&mul_tn(&range, projector), &range))
}

/// The stable part, with `D`, and the rest.
fn split(system: &StateSpace) -> Result<(StateSpace, StateSpace), Error> {
    let (n, poles) = (system.order(), system.poles()?);
    // Rounding spreads a repeated pole on the axis to both sides of it.
    let blur = 1e-8 * linalg::max_abs(&system.a);
    let decays: Vec<f64> = poles
        .iter()
        .map(|pole| -pole.re)
        .filter(|&decay| decay > blur)
        .collect();
    let nothing = StateSpace::gain(Mat::zeros(system.outputs(), system.inputs()));
    if system.is_stable()? {
        return Ok((system.clone(), nothing));
    }
    let (mut stable, mut rest) = (StateSpace::gain(system.d.clone()), system.clone());
    if let Some(slowest) = decays.iter().copied().reduce(f64::min) {
        let identity = Matrix::identity(n, n);
        let sign = sign(&system.a + &identity * (0.5 * (slowest + blur)), |_, _| ()).ok_or(
            Error::NotSettled("the split into stable and unstable parts"),
        )?;
        stable = spectral_part(system, &((&identity - &sign) * 0.5), decays.len())?;
        rest = spectral_part(system, &((identity + sign) * 0.5), n - decays.len())?;
    }
    rest.d = nothing.d;
    Ok((stable, rest))
}

/// A factor `L` of the controllability Gramian `L L'`.
fn gramian_factor(system: &StateSpace) -> Result<Matrix, Error> {
    let (values, vectors) =
        linalg::hermitian_eigen(&lyapunov(&system.a, &mul_nt(&system.b, &system.b))?)?;
    Ok(Mat::from_fn(values.len(), values.len(), |i, j| {
        vectors[(i, j)] * values[j].max(0.0).sqrt()
    }))
}

/// A system of at most `order` states that is close to `system`, by balanced truncation.
///
/// Modes that are not stable are kept exactly. The error's H-infinity norm is at most twice the
/// sum of the dropped Hankel singular values. States whose value is lost in rounding are dropped
/// too, unless `order` asks for no reduction at all.
pub fn reduce(system: &StateSpace, order: usize) -> Result<StateSpace, Error> {
    system.validate()?;
    if order >= system.order() {
        return Ok(system.clone());
    }
    let (stable, rest) = split(&system.balanced())?;
    let room = order
        .checked_sub(rest.order())
        .ok_or(Error::OrderTooLow(rest.order()))?;
    let (reach, sight) = (gramian_factor(&stable)?, gramian_factor(&stable.dual())?);
    let hankel = linalg::svd(&mul_tn(&sight, &reach))?;
    let kept = hankel
        .values
        .iter()
        .take(room)
        .filter(|&&value| value > 1e-12 * hankel.values[0])
        .count();
    let leading =
        |m: &Matrix| Mat::from_fn(m.nrows(), kept, |i, j| m[(i, j)] / hankel.values[j].sqrt());
    let left = mul(&sight, &leading(&hankel.u)).transpose().to_owned();
    stable
        .projected(&left, &mul(&reach, &leading(&hankel.v)))
        .parallel(&rest)
}
