//! Transfer functions, and their realisation in state space.

use super::outside::Outside;
use super::{matrix, time};
use crate::error::Result;
use crate::exact::{self, Cancelled, Number, Path, Paths, Plane, Ratio, Ratios, Realisation, Work};
use crate::literal;
use crate::notes::listed;
use crate::schema;
use crate::timing::Timing;
use crate::tree::{Item, Value};
use dissipa::network::Weight;
use dissipa::network::limits::STATES;
use linalg::c64;
use lti::TimeBase;

/// The entries of a matrix each take about this much room, in numbers.
pub(super) const RATIO_SIZE: usize = 40;
/// The steps of exact arithmetic that one conversion may take, which is some seconds.
const STEPS: usize = 1 << 25;
/// This many steps count as one entry against the limit of a whole file.
const STEPS_PER_ENTRY: usize = 4;

/// One transfer function, a list of them as one row, or a list of rows.
pub(super) fn ratios(item: Item) -> Result<Ratios> {
    let mut timing = Timing::Unstated;
    let ratios = paths(item, &mut timing)?.rational();
    let clock = &item.document.clock;
    match timing {
        Timing::Unstated => {}
        Timing::Every(step) => clock.meet(item, TimeBase::Discrete(step))?,
        Timing::Continuous => clock.refuse_if(true, || {
            item.error("this is in continuous time, but the problem is in discrete time; convert it, as with c2d")
        })?,
        Timing::Unspecified => clock.refuse_if(false, || {
            item.error("this is in discrete time, but no model has a sample time")
        })?,
    }
    ratios.ok_or_else(|| item.error("only a model can have a delay; remove it here"))
}

/// The same with delays, adding to `timing` the sample time of each entry that states one.
pub(super) fn paths(item: Item, timing: &mut Timing) -> Result<Paths> {
    match item.value() {
        Value::List(nodes) => {
            let nested = nodes
                .iter()
                .any(|node| matches!(node.value, Value::List(_)));
            let rows = if nested { item.list() } else { vec![item] };
            let (columns, mut entries) = (rows[0].list().len(), Vec::new());
            for row in &rows {
                if row.list().len() != columns {
                    return Err(
                        row.error(format!("give this row {columns} entries, as the first has"))
                    );
                }
                entries.extend(row.each(|entry| path(entry, timing))?);
            }
            Ok(Paths {
                rows: rows.len(),
                columns,
                entries,
            })
        }
        _ if Outside::is_named_by(item) => {
            let grid = matrix::grid(item)?;
            item.reserve(RATIO_SIZE, grid.entries.len())?;
            let entries = grid
                .entries
                .into_iter()
                .map(|x| Ratio::from(Number::written(x)).into())
                .collect();
            Ok(Paths {
                rows: grid.rows,
                columns: grid.columns,
                entries,
            })
        }
        Value::Text(text) => {
            let (value, plane, own) = item.check(literal::evaluate_transfer(text))?;
            *timing = item.check(timing.and(own))?;
            if let Some(plane) = plane {
                let cause = match plane {
                    Plane::S => {
                        "this is a function of `s`, but the problem is in discrete time; write it in `z`, or as tf(num, den, Ts)"
                    }
                    Plane::Z => {
                        "`z` makes a discrete-time model, which needs a sample time; add `Ts` to the model"
                    }
                };
                (item.document.clock).refuse_if(plane == Plane::S, || item.error(cause))?;
            }
            // A formula in `z^-1` leaves powers of `z` above and below.
            let tidy = |ratio: Ratio| match plane {
                Some(Plane::Z) => ratio.without_common_power(),
                _ => ratio,
            };
            item.reserve(RATIO_SIZE, value.rows * value.columns)?;
            Ok(Paths {
                rows: value.rows,
                columns: value.columns,
                entries: item
                    .check(value.paths())?
                    .into_iter()
                    .map(|path| path.map(tidy))
                    .collect(),
            })
        }
        Value::Table(_) => {
            let table = item.table(&schema::FRACTION)?;
            let (num, den) = (
                matrix::exact_vector(table.need("num")?)?,
                matrix::exact_vector(table.need("den")?)?,
            );
            let ratio = item.check(Ratio::of(num, den))?;
            // A gain suits any time base.
            if ratio.degree() > 0 {
                *timing = time::stated(&table, *timing)?;
            }
            Ok(Ratios::from(ratio).into())
        }
        _ => Ok(Ratios::from(Ratio::from(Number::written(item.number()?))).into()),
    }
}

fn path(item: Item, timing: &mut Timing) -> Result<Path> {
    let only = <[Path; 1]>::try_from(paths(item, timing)?.entries);
    only.map(|[only]| only)
        .map_err(|_| item.expected("one number or transfer function"))
}

/// Runs a conversion in exact arithmetic, within the limits on work.
pub(super) fn converted<T>(
    item: Item,
    conversion: impl FnOnce(&mut Work) -> std::result::Result<T, String>,
) -> Result<T> {
    let mut work = Work::new(STEPS);
    let result = item.check(conversion(&mut work))?;
    item.reserve(8, work.spent() / (8 * STEPS_PER_ENTRY))?;
    Ok(result)
}

/// What becomes of a pole that cancels against a zero.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Cancelling {
    /// In a loop, its mode would still be there. So it must be stable.
    IfStable,
    /// Where only the function counts, it goes with a note.
    Noted,
}

/// "s = 0 and 1 ± 2j".
fn spelt(poles: &[c64], plane: Plane) -> String {
    let short = |x: f64| format!("{x:.5e}").parse().unwrap_or(x) + 0.0;
    let each = poles.iter().map(|pole| match pole.im {
        0.0 => short(pole.re).to_string(),
        _ => format!("{} ± {}j", short(pole.re), short(pole.im)),
    });
    let mut seen = std::collections::HashSet::new();
    let each = each.filter(|pole| seen.insert(pole.clone()));
    let variable = if plane == Plane::S { 's' } else { 'z' };
    format!("{variable} = {}", listed(&Vec::from_iter(each)))
}

fn report(item: Item, cancelled: &Cancelled, plane: Plane, cancelling: Cancelling) -> Result<()> {
    let lost = spelt(&cancelled.unstable, plane);
    match (cancelling, cancelled.loses_unstable) {
        (Cancelling::IfStable, true) => {
            return Err(item.error(format!(
                "an unstable pole cancels against a zero ({lost}), so no controller could stabilise it; \
                 if the mode is not real, cancel the common factor yourself"
            )));
        }
        (Cancelling::Noted, true) => item.note(format!(
            "a pole that is not stable cancels against a zero ({lost}); this is the norm of what is left, \
             and a system that really has that mode is not internally stable"
        )),
        (Cancelling::Noted, false) if !cancelled.stable.is_empty() => {
            let lost = spelt(&cancelled.stable, plane);
            item.note(format!("a stable pole cancels against a zero ({lost})"));
        }
        _ => {}
    }
    if !cancelled.shared.is_empty() {
        item.note(format!(
            "a pole that is not stable cancels in one entry ({}), and is taken as the mode that is left there, or in another entry of its row or column",
            spelt(&cancelled.shared, plane)
        ));
    }
    Ok(())
}

pub(super) fn realise(
    item: Item,
    given: &Ratios,
    plane: Plane,
    cancelling: Cancelling,
) -> Result<Realisation> {
    let order: usize = given.entries.iter().map(Ratio::degree).sum();
    if order > STATES {
        return Err(item.error(format!(
            "the degrees add up to {order}, above the limit of {STATES}"
        )));
    }
    item.reserve(order + given.rows, order + given.columns)?;
    let (given, settled) = converted(item, |work| exact::settle(given, plane, work))?;
    for (what, places) in [("pole", &settled.poles), ("zero", &settled.zeros)] {
        if !places.is_empty() {
            item.note(format!(
                "a {what} is on the boundary of stability but for the last digits of the coefficients ({}); \
                 it is taken to be on it",
                spelt(places, plane)
            ));
        }
    }
    let found = converted(item, |work| exact::realise(&given, plane, work))?;
    report(item, &found.cancelled, plane, cancelling).map(|()| found)
}

/// Stability is decided before rounding, which can move a pole off the axis.
pub(super) fn weight(item: Item, index: usize, ratio: &Ratio) -> Result<Weight> {
    if let Some(gain) = ratio.constant() {
        return Ok(Weight::Constant(gain.rounded()));
    }
    let clock = &item.document.clock;
    for (plane, region) in [(Plane::S, "left half-plane"), (Plane::Z, "unit disc")] {
        let applies = clock.get().is_none_or(|time| plane == time.into());
        if applies
            && !converted(item, |work| {
                Ok(ratio.is_stable_but_for_integrator(plane, work)?)
            })?
        {
            clock.refuse_if(plane == Plane::Z, || {
                let cause = format!("the weight is not stable: move its poles into the {region}");
                let mut error = item.error(cause);
                error.place += &format!("[{index}]");
                error
            })?;
        }
    }
    let [numerator, denominator] = ratio.rounded();
    Ok(Weight::Transfer {
        numerator,
        denominator,
    })
}
