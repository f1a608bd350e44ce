//! The three functions of the gain that a descent lowers, with their gradients. Each is `None`
//! outside its domain and above `ceiling`.

use super::lft::Lft;
use super::margins::{Margins, Penalty};
use super::peaks::Peaks;
use super::space::{Role, Space};
use super::tuning::TUNING;
use crate::network::NormKind;
use linalg::{Mat, Matrix, block, c64, mul, mul_nt, mul_tn};
use lti::StateSpace;

/// A value, and its gradient in the gain.
pub(super) type Cost = Option<(f64, Matrix)>;

/// The loop under this gain, its part from `w` to `z`, and its poles; `None` unless it is stable.
fn stable_loop(plant: &Lft, gain: &Matrix) -> Option<(Lft, StateSpace, Vec<c64>)> {
    let closed = plant.close(gain)?;
    let system = closed.performance();
    let poles = system.poles().ok()?;
    poles
        .iter()
        .all(|pole| pole.re < 0.0)
        .then_some((closed, system, poles))
}

/// The logarithm of a stable loop's norm.
fn level(
    (closed, system, poles): &(Lft, StateSpace, Vec<c64>),
    kind: NormKind,
    peaks: &mut Peaks,
    ceiling: f64,
) -> Cost {
    if kind == NormKind::H2 {
        return h2_level(closed, system, ceiling);
    }
    let peak = peaks.highest(system, poles, ceiling.exp())?;
    let height = peak.value.max(f64::MIN_POSITIVE);
    Some((
        height.ln(),
        closed.pull_back_product(&peak.left, &peak.right) * height.recip(),
    ))
}

/// The logarithm of the cost, plus the exact penalties on the requirements. `peaks` has one entry
/// for the nominal loop, and one for each of the others.
fn merit(
    space: &Space,
    nominal: &(Lft, StateSpace, Vec<c64>),
    peaks: &mut [Peaks],
    gain: &Matrix,
    ceiling: f64,
) -> Cost {
    let (kind, aims) = (space.problem.norm, space.aims);
    // The other terms are not negative.
    let (own, own_gradient) = level(nominal, kind, &mut peaks[0], ceiling)?;
    let (mut value, mut gradient, mut worst) = (own, own_gradient.clone(), None::<(f64, Matrix)>);
    for ((role, plant), peaks) in space.others.iter().zip(&mut peaks[1..]) {
        let other = stable_loop(plant, gain)?;
        match *role {
            Role::Perturbed => {
                let found = level(
                    &other,
                    kind,
                    peaks,
                    own + (ceiling - own) / aims.worst_share,
                )?;
                worst = Some(found)
                    .filter(|found| found.0 > worst.as_ref().map_or(own, |worst| worst.0))
                    .or(worst);
            }
            Role::Bounded(bound) => {
                let (found, slope) = level(&other, NormKind::HInfinity, peaks, f64::INFINITY)?;
                let excess = found - bound.ln() + TUNING.requirement_margin;
                if excess > 0.0 {
                    value += aims.penalty * excess;
                    gradient += slope * aims.penalty;
                }
            }
            Role::Poles => {
                let missed = |&pole: &c64| {
                    Penalty::required(
                        pole,
                        &space.problem.requirements,
                        aims.time_base,
                        aims.penalty,
                    )
                };
                for penalty in other.2.iter().filter_map(missed) {
                    value += penalty.value;
                    (value <= ceiling).then_some(())?;
                    gradient += penalty.gradient(&other.0, &other.1.a)?;
                }
            }
        }
    }
    if let Some((found, slope)) = worst {
        value += aims.worst_share * (found - own);
        gradient += (slope - own_gradient) * aims.worst_share;
    }
    (value <= ceiling).then_some((value, gradient))
}

/// The cost with its penalties, once the level-set method has added each loop's true peak to `peaks`.
pub(super) fn confirmed(space: &Space, peaks: &mut Vec<Peaks>, gain: &Matrix) -> Option<f64> {
    peaks.resize(1 + space.others.len(), Peaks::default());
    let others = space.others.iter().map(|(role, plant)| (*role, plant));
    for ((role, plant), peaks) in [(Role::Perturbed, &space.open)]
        .into_iter()
        .chain(others)
        .zip(peaks.iter_mut())
    {
        if matches!(
            (role, space.problem.norm),
            (Role::Bounded(_), _) | (Role::Perturbed, NormKind::HInfinity)
        ) {
            let norm = lti::hinf_norm_near(&plant.close(gain)?.performance(), &peaks.0).ok()?;
            peaks.remember(norm.frequency, 0.0);
            if space.others.is_empty() {
                return Some(norm.value).filter(|value| value.is_finite());
            }
        }
    }
    let (value, _) = merit(
        space,
        &stable_loop(&space.open, gain)?,
        peaks,
        gain,
        f64::INFINITY,
    )?;
    Some(value.exp())
}

/// The same logarithm, plus the penalties that keep the poles provable.
pub(super) fn norm(
    space: &Space,
    margins: &Margins,
    peaks: &mut [Peaks],
    gain: &Matrix,
    ceiling: f64,
) -> Cost {
    let (mut value, mut gradient) = margins.on_controllers(&space.wiring, gain)?;
    let nominal = stable_loop(&space.open, gain)?;
    let penalties = margins.on_loop(&nominal.2);
    value += penalties.iter().map(|penalty| penalty.value).sum::<f64>();
    let (merit, slope) = merit(space, &nominal, peaks, gain, ceiling - value)?;
    gradient += slope;
    for penalty in penalties {
        gradient += penalty.gradient(&nominal.0, &nominal.1.a)?;
    }
    Some((value + merit, gradient))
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
    let (value, gradient) = h2_level(&closed, &closed.performance(), ceiling - barrier)?;
    Some((value + barrier, gradient + barrier_gradient))
}

/// The logarithm of the H2 norm of a loop, less its feedthrough, from its two Gramians.
fn h2_level(closed: &Lft, system: &StateSpace, ceiling: f64) -> Cost {
    let reach = lti::lyapunov(&system.a, &mul_nt(&system.b, &system.b)).ok()?;
    let seen = mul(&system.c, &reach);
    let rows = 0..seen.nrows();
    let square: f64 = rows
        .map(|i| seen.row(i) * system.c.row(i).transpose())
        .sum();
    let value = Some(0.5 * square.max(f64::MIN_POSITIVE).ln())
        .filter(|v| v.is_finite() && *v <= ceiling)?;
    let transposed = system.a.transpose().to_owned();
    let sight = lti::lyapunov(&transposed, &mul_tn(&system.c, &system.c)).ok()?;
    let gradient = block(&[
        &[&mul(&sight, &reach), &mul(&sight, &system.b)],
        &[&seen, &Mat::zeros(system.outputs(), system.inputs())],
    ]);
    Some((
        value,
        closed.pull_back(&gradient) * square.max(f64::MIN_POSITIVE).recip(),
    ))
}

/// The rightmost pole that can move, of all the loops that must be stable, with its loop. The outer
/// `None` is for a loop that is ill-posed.
pub(super) fn rightmost(space: &Space, gain: &Matrix) -> Option<Option<(c64, Lft)>> {
    let mut found: Option<(c64, Lft)> = None;
    for plant in space.stabilised() {
        let closed = plant.close(gain)?;
        let pole = space.margins.rightmost(&closed.performance().poles().ok()?);
        let is_further = |pole: &c64| found.as_ref().is_none_or(|found| pole.re > found.0.re);
        found = pole.filter(is_further).map(|pole| (pole, closed)).or(found);
    }
    Some(found)
}

/// The spectral abscissa of the poles that can move, in units of the rate.
pub(super) fn abscissa(space: &Space, gain: &Matrix, ceiling: f64) -> Cost {
    let (barrier, barrier_gradient) = space.margins.on_controllers(&space.wiring, gain)?;
    let (pole, closed) = rightmost(space, gain)??;
    let system = closed.performance();
    let growth = Penalty::growth(pole, space.rate);
    let value = Some(growth.value + barrier).filter(|&value| value <= ceiling)?;
    Some((
        value,
        growth.gradient(&closed, &system.a)? + barrier_gradient,
    ))
}
