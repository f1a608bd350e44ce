//! Transfer functions, and their realisation in state space.

use super::matrix;
use super::outside::Outside;
use crate::error::Result;
use crate::exact::{self, Number, Plane, Ratio, Ratios, Realisation, Work};
use crate::literal;
use crate::schema;
use crate::timing::Timing;
use crate::tree::{Item, Value};
use dissipa::network::Weight;
use dissipa::network::limits::STATES;
use lti::TimeBase;

/// The entries of a matrix each take about this much room, in numbers.
const RATIO_SIZE: usize = 40;
/// The steps of exact arithmetic that one conversion may take, which is some seconds.
const STEPS: usize = 1 << 25;
/// This many steps count as one entry against the limit of a whole file.
const STEPS_PER_ENTRY: usize = 4;

/// One transfer function, a list of them as one row, or a list of rows.
pub(super) fn ratios(item: Item) -> Result<Ratios> {
    let mut timing = Timing::Unstated;
    let ratios = timed_ratios(item, &mut timing)?;
    if let Timing::Every(step) = timing {
        item.document.clock.meet(item, TimeBase::Discrete(step))?;
    }
    Ok(ratios)
}

/// The same, adding to `timing` the sample time of each `tf(num, den, Ts)`.
pub(super) fn timed_ratios(item: Item, timing: &mut Timing) -> Result<Ratios> {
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
                entries.extend(row.each(|entry| ratio(entry, timing))?);
            }
            Ok(Ratios {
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
                .map(|x| Number::written(x).into())
                .collect();
            Ok(Ratios {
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
            Ok(Ratios {
                rows: value.rows,
                columns: value.columns,
                entries: value.ratios().map(tidy).collect(),
            })
        }
        Value::Table(_) => {
            let table = item.table(&schema::FRACTION)?;
            let (num, den) = (
                matrix::exact_vector(table.need("num")?)?,
                matrix::exact_vector(table.need("den")?)?,
            );
            item.check(Ratio::of(num, den)).map(Ratios::from)
        }
        _ => Ok(Ratio::from(Number::written(item.number()?)).into()),
    }
}

fn ratio(item: Item, timing: &mut Timing) -> Result<Ratio> {
    let only = <[Ratio; 1]>::try_from(timed_ratios(item, timing)?.entries);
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

pub(super) fn realise(item: Item, given: &Ratios, plane: Plane) -> Result<Realisation> {
    let order: usize = given.entries.iter().map(Ratio::degree).sum();
    if order > STATES {
        return Err(item.error(format!(
            "the degrees add up to {order}, above the limit of {STATES}"
        )));
    }
    item.reserve(order + given.rows, order + given.columns)?;
    converted(item, |work| exact::realise(given, plane, work))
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
