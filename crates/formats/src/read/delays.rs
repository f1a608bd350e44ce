//! A transfer matrix or a saved model with delays, as a system with delays at its ports.

use super::transfer::{self, Cancelling};
use crate::data::delays::Delays;
use crate::error::Result;
use crate::exact::{self, Number, Paths, Plane, PortDelays, Ratio, Ratios, Realisation, Work};
use crate::tree::Item;
use linalg::{ComplexMatrix, Mat, c64};
use lti::StateSpace;

/// A mode is out of the inputs' reach if its rank test fails by this share.
const UNREACHED: f64 = 1e-9;
/// A pole this near the axis, as a share of the size of `A`, may be on it.
const ON_AXIS: f64 = 1e-12;
/// And it must fail by this much more than with independent copies, or the test is ill-conditioned.
const CONTRAST: f64 = 1e-6;
/// The test of one pole costs the cube of the order, and poles are tested until this is used up.
/// A mode that is missed can only make the design fail.
const TEST_COST: usize = 1 << 24;
/// This much of that cost is one step against the limit on work.
const COST_PER_STEP: usize = 16;

/// Whether the copies of the inputs, which move together, leave an unstable mode beyond control.
/// It is the rank test of Popov, Belevitch and Hautus.
fn has_stranded_mode(
    system: &StateSpace,
    delays: &PortDelays,
    work: &mut Work,
) -> std::result::Result<bool, String> {
    let (n, own) = (system.order(), system.inputs() - delays.copies.len());
    let size = system.a.norm_max().max(f64::MIN_POSITIVE);
    let mut poles = system.poles().unwrap_or_default();
    poles.retain(|pole| pole.re >= -ON_AXIS * size && pole.im >= 0.0);
    poles.dedup();
    let cost = (n * n * (n + system.inputs())).max(1);
    poles.truncate(TEST_COST / cost);
    work.spend(poles.len() * cost / COST_PER_STEP)?;
    Ok(poles.into_iter().any(|pole| {
        let shifted = |i, j| {
            if j < n {
                c64::from(system.a[(i, j)]) - pole * f64::from(i == j)
            } else {
                c64::ZERO
            }
        };
        let mut test = Mat::from_fn(n, n + own, shifted);
        let mut reach = vec![0.0_f64; n];
        for (k, source) in (0..own).chain(delays.copies.iter().copied()).enumerate() {
            // The first column of an input has its shortest delay, which changes no rank.
            let turn = (-pole * (delays.input[k] - delays.input[source])).exp();
            for i in 0..n {
                test[(i, n + source)] += turn * system.b[(i, k)];
                reach[i] = reach[i].max(turn.norm() * system.b[(i, k)].abs());
            }
        }
        // Each row counts against the size that its terms had before they could cancel.
        let scale = |i: usize| {
            system
                .a
                .row(i)
                .norm_max()
                .max(pole.norm())
                .max(reach[i])
                .max(f64::MIN_POSITIVE)
        };
        let scales = Vec::from_iter((0..n).map(scale));
        let least = |test: &ComplexMatrix| {
            let scaled = Mat::from_fn(n, test.ncols(), |i, j| test[(i, j)] / scales[i]);
            let values = linalg::singular_values(&scaled).ok()?;
            values.into_iter().reduce(f64::min)
        };
        let apart = |i, j| {
            if j < n {
                shifted(i, j)
            } else {
                system.b[(i, j - n)].into()
            }
        };
        least(&test).is_some_and(|together| {
            together < UNREACHED
                && least(&Mat::from_fn(n, n + system.inputs(), apart))
                    .is_some_and(|apart| together < CONTRAST * apart)
        })
    }))
}

/// The realisation of a transfer matrix, and the delays around it if it has any.
pub(super) fn realise(
    item: Item,
    paths: &Paths,
    plane: Plane,
    cancelling: Cancelling,
) -> Result<(Realisation, Option<PortDelays>)> {
    if let Some(ratios) = paths.rational() {
        return Ok((transfer::realise(item, &ratios, plane, cancelling)?, None));
    }
    if plane == Plane::Z {
        let entries = transfer::converted(item, |work| {
            paths
                .entries
                .iter()
                .map(|path| path.in_powers_of_z(work))
                .collect()
        })?;
        return realise(item, &Paths { entries, ..*paths }, plane, cancelling);
    }
    for (ratios, delays) in transfer::converted(item, |work| paths.at_ports(work))? {
        let found = transfer::realise(item, &ratios, plane, cancelling)?;
        if delays.copies.is_empty()
            || !transfer::converted(item, |work| has_stranded_mode(&found.system, &delays, work))?
        {
            return Ok((found, Some(delays)));
        }
    }
    Err(item.error(
        "paths with different delays share a pole that is not stable, and a state for each would leave \
         a mode that no controller can reach; make that pole an agent of its own, and the delays others",
    ))
}

/// The delays of a saved state-space model. In discrete time they become states of `system`.
pub(super) fn around(
    item: Item,
    system: &mut StateSpace,
    saved: &Delays,
    plane: Plane,
) -> Result<Option<PortDelays>> {
    let (rows, columns) = system.d.shape();
    item.reserve(transfer::RATIO_SIZE, rows * columns)?;
    let entries = vec![Ratio::from(Number::ONE); rows * columns];
    let mut paths = Paths::from(Ratios {
        rows,
        columns,
        entries,
    });
    let forms = transfer::converted(item, |work| {
        saved.apply(&mut paths, work)?;
        paths.at_ports(work)
    })?;
    let mut forms = forms.into_iter().map(|(_, delays)| delays);
    let delays = forms.find(|delays| delays.copies.is_empty()).ok_or_else(|| {
        item.error("the paths' delays are not sums of an input's and an output's, so they fit no states; save tf(sys) instead")
    })?;
    if plane == Plane::S {
        return Ok(Some(delays));
    }
    let registers = |all: &[f64]| {
        let lengths = all.iter().map(|&delay| item.check(exact::samples(delay)));
        let lengths = lengths.collect::<Result<Vec<_>>>()?;
        let order = system.order() + lengths.iter().sum::<usize>();
        item.reserve(2 * order, 2 * order)?;
        Ok(StateSpace::append(&Vec::from_iter(
            lengths.into_iter().map(lti::shift_register),
        )))
    };
    let (before, after) = (registers(&delays.input)?, registers(&delays.output)?);
    // These products only copy entries, so they round nothing.
    *system = item.check(before.series(system).and_then(|first| first.series(&after)))?;
    Ok(None)
}
