//! Transfer functions, and their realisation in state space.

use super::matrix;
use super::outside::Outside;
use crate::error::Result;
use crate::literal::{self, Ratio, Ratios};
use crate::schema;
use crate::tree::{Item, Value};
use dissipa::network::limits::STATES;
use linalg::{Mat, mul};
use lti::StateSpace;

/// The entries of a matrix each take about this much room, in numbers.
const RATIO_SIZE: usize = 16;

/// One transfer function, a list of them as one row, or a list of rows.
pub(super) fn ratios(item: Item) -> Result<Ratios> {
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
                entries.extend(row.each(ratio)?);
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
            let entries = grid.entries.into_iter().map(Ratio::constant).collect();
            Ok(Ratios {
                rows: grid.rows,
                columns: grid.columns,
                entries,
            })
        }
        Value::Text(text) => {
            let value = item.check(literal::evaluate(text))?;
            item.reserve(RATIO_SIZE, value.rows * value.columns)?;
            Ok(Ratios {
                rows: value.rows,
                columns: value.columns,
                entries: value.ratios().collect(),
            })
        }
        Value::Table(_) => {
            let table = item.table(&schema::FRACTION)?;
            let (num, den) = (
                matrix::vector(table.need("num")?)?,
                matrix::vector(table.need("den")?)?,
            );
            item.check(Ratio::new(&num, &den)).map(Ratios::from)
        }
        _ => Ok(Ratio::constant(item.number()?).into()),
    }
}

fn ratio(item: Item) -> Result<Ratio> {
    let only = <[Ratio; 1]>::try_from(ratios(item)?.entries);
    only.map(|[only]| only)
        .map_err(|_| item.expected("one number or transfer function"))
}

/// A minimal realisation. Entries that share an unstable pole must share its state, or no
/// controller could stabilise the result.
pub(super) fn realise(item: Item, given: &Ratios) -> Result<StateSpace> {
    let (p, m) = (given.rows, given.columns);
    let order: usize = given.entries.iter().map(Ratio::degree).sum();
    if order > STATES {
        return Err(item.error(format!(
            "the degrees add up to {order}, above the limit of {STATES}"
        )));
    }
    item.reserve(order + p, order + m)?;
    let (mut parts, mut places, mut d) = (Vec::new(), Vec::new(), Mat::zeros(p, m));
    for (k, entry) in given.entries.iter().enumerate() {
        if entry.numerator.len() > entry.denominator.len() {
            return Err(
                item.error("the numerator's degree is above the denominator's; add a fast pole")
            );
        }
        let part = item.check(lti::transfer_function(&entry.numerator, &entry.denominator))?;
        if part.order() > 0 && hides_unstable_pole(&part) {
            return Err(item.error(
                "an unstable pole cancels against a zero, so no controller could stabilise it; \
                 if the mode is not real, cancel the common factor yourself",
            ));
        }
        d[(k / m, k % m)] = part.d[(0, 0)];
        if part.order() > 0 {
            parts.push(part);
            places.push((k / m, k % m));
        }
    }
    let apart = StateSpace::append(&parts);
    let b = mul(
        &apart.b,
        &Mat::from_fn(parts.len(), m, |k, j| f64::from(places[k].1 == j)),
    );
    let c = mul(
        &Mat::from_fn(p, parts.len(), |i, k| f64::from(places[k].0 == i)),
        &apart.c,
    );
    let whole = item.check(StateSpace::new(apart.a, b, c, d))?;
    Ok(lti::minimal(&whole)
        .ok()
        .filter(|less| less.order() < order && agrees(less, &whole))
        .unwrap_or(whole))
}

/// Whether a minimal realisation of one entry would lose all trace of a pole that is not stable.
/// A sum such as `1/s + 1/s^2` repeats a pole over its common denominator, which is harmless.
fn hides_unstable_pole(entry: &StateSpace) -> bool {
    let less = lti::minimal(entry)
        .ok()
        .filter(|less| less.order() < entry.order() && agrees(less, entry));
    let Some((Ok(kept), Ok(all))) = less.map(|less| (less.poles(), entry.poles())) else {
        return false;
    };
    let fastest = all.iter().fold(0.0, |most, pole| pole.norm().max(most));
    let near = |a: &linalg::c64, b: &linalg::c64| {
        (a - b).norm() <= 1e-3 * a.norm() + 1e-7 * fastest.max(1.0)
    };
    all.iter()
        .any(|pole| pole.re >= 0.0 && !kept.iter().any(|other| near(pole, other)))
}

/// Whether dropping states kept the response, across the decades of the poles. A decision on rank
/// can mistake a slow mode for none at all.
fn agrees(reduced: &StateSpace, whole: &StateSpace) -> bool {
    let Ok(poles) = linalg::eigenvalues(&whole.a) else {
        return false;
    };
    let mut decades: Vec<_> = poles
        .iter()
        .filter(|p| p.norm() > 0.0)
        .map(|p| p.norm().log10().round() as i32)
        .collect();
    decades.push(0);
    decades.sort_unstable();
    decades.dedup();
    // An odd factor keeps the samples off undamped poles at round frequencies.
    decades
        .into_iter()
        .map(|decade| 1.2345 * 10f64.powi(decade))
        .all(|omega| {
            let Some((one, other)) = reduced.response(omega).zip(whole.response(omega)) else {
                return false;
            };
            (&one - &other).norm_max() <= 1e-7 * other.norm_max()
        })
}
