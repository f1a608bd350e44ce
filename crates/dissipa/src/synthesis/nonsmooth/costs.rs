//! The three functions of the gain that a descent lowers, with their gradients. Each is `None`
//! outside its domain and above `ceiling`.

use super::lft::Lft;
use super::margins::{Margins, Penalty};
use super::peaks::Peaks;
use super::space::Space;
use linalg::{Mat, Matrix, block, mul, mul_nt, mul_tn};

/// A value, and its gradient in the gain.
pub(super) type Cost = Option<(f64, Matrix)>;

/// The logarithm of the H-infinity norm, plus the penalties on the poles.
pub(super) fn norm(
    space: &Space,
    margins: &Margins,
    peaks: &mut Peaks,
    gain: &Matrix,
    ceiling: f64,
) -> Cost {
    let (mut value, mut gradient) = margins.on_controllers(&space.wiring, gain)?;
    let closed = space.open.close(gain)?;
    let system = closed.performance();
    let poles = system.poles().ok()?;
    if poles.iter().any(|pole| pole.re >= 0.0) {
        return None;
    }
    let penalties = margins.on_loop(&poles);
    value += penalties.iter().map(|penalty| penalty.value).sum::<f64>();
    let peak = peaks.highest(&system, &poles, (ceiling - value).exp())?;
    let height = peak.value.max(f64::MIN_POSITIVE);
    gradient += closed.pull_back_product(&peak.left, &peak.right) * height.recip();
    for penalty in penalties {
        gradient += penalty.gradient(&closed, &system.a)?;
    }
    Some((value + height.ln(), gradient))
}

/// The logarithm of the H2 norm of `plant`'s loop, less its feedthrough, with every pole moved left
/// by `shift`. It is smooth, and pushes on all slow poles at once.
pub(super) fn variance(
    space: &Space,
    plant: &Lft,
    shift: f64,
    gain: &Matrix,
    ceiling: f64,
) -> Cost {
    let (barrier, barrier_gradient) = space.margins.on_controllers(&space.wiring, gain)?;
    let closed = plant.close(gain)?.shifted(shift);
    let system = closed.performance();
    let reach = lti::lyapunov(&system.a, &mul_nt(&system.b, &system.b)).ok()?;
    let seen = mul(&system.c, &reach);
    let rows = 0..seen.nrows();
    let square: f64 = rows
        .map(|i| seen.row(i) * system.c.row(i).transpose())
        .sum();
    let value = Some(0.5 * square.ln() + barrier).filter(|v| v.is_finite() && *v <= ceiling)?;
    let transposed = system.a.transpose().to_owned();
    let sight = lti::lyapunov(&transposed, &mul_tn(&system.c, &system.c)).ok()?;
    let gradient = block(&[
        &[&mul(&sight, &reach), &mul(&sight, &system.b)],
        &[&seen, &Mat::zeros(system.outputs(), system.inputs())],
    ]);
    let gradient = closed.pull_back(&gradient) * square.recip() + barrier_gradient;
    Some((value, gradient))
}

/// The spectral abscissa of the poles that can move, in units of the rate.
pub(super) fn abscissa(space: &Space, gain: &Matrix, ceiling: f64) -> Cost {
    let (barrier, barrier_gradient) = space.margins.on_controllers(&space.wiring, gain)?;
    let closed = space.open.close(gain)?;
    let system = closed.performance();
    let pole = space.margins.rightmost(&system.poles().ok()?)?;
    let growth = Penalty::growth(pole, space.rate);
    let value = Some(growth.value + barrier).filter(|&value| value <= ceiling)?;
    Some((
        value,
        growth.gradient(&closed, &system.a)? + barrier_gradient,
    ))
}
