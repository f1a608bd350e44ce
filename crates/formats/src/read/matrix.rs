//! Matrices and vectors, in every way that a file may give them.

use super::outside::Outside;
use crate::error::{Error, Result};
use crate::exact::Number;
use crate::grid::Grid;
use crate::literal;
use crate::tree::{Item, Value};
use linalg::{Mat, Matrix};

pub(super) fn grid(item: Item) -> Result<Grid> {
    match item.value() {
        Value::List(nodes) if nodes.iter().any(|n| matches!(n.value, Value::List(_))) => {
            let rows = item.each(|row| row.each(Item::number))?;
            Grid::from_rows(&rows).map_err(|(row, cause)| item.list()[row].error(cause))
        }
        Value::List(_) => Ok(Grid::flat(item.each(Item::number)?)),
        Value::Number(_) => Ok(Grid::new(1, 1, vec![item.number()?])),
        _ if Outside::is_named_by(item) => Outside::new(item)?.grid(),
        Value::Text(text) => item.check(literal::evaluate(text).and_then(|value| value.grid())),
        _ => Err(item.expected("a matrix, such as [[1, 2], [3, 4]]")),
    }
}

/// Refuses what a text file leaves open, unless the number of its rows or columns `is_known`
/// from elsewhere and so settles it.
pub(super) fn settle(item: Item, grid: &Grid, is_known: [bool; 2]) -> Result<()> {
    let Some(file) = &grid.file else {
        return Ok(());
    };
    for doubt in grid
        .doubts
        .iter()
        .filter(|doubt| !is_known[doubt.axis as usize])
    {
        if !doubt.is_remote {
            return Err(item.relay(Error::new(file, doubt)));
        }
        let size = format!("{}×{}", grid.rows, grid.columns);
        item.document
            .notes
            .add(file, format!("read as {size}, although {doubt}"));
    }
    Ok(())
}

/// The entries of `item` before they were rounded, row by row; `None` if none is an expression.
pub(super) fn unrounded(item: Item) -> Result<Option<Vec<Number>>> {
    fn has_text(value: &Value) -> bool {
        match value {
            Value::List(nodes) => nodes.iter().any(|node| has_text(&node.value)),
            value => matches!(value, Value::Text(_)),
        }
    }
    let number = |entry: Item| match entry.value() {
        Value::Text(text) => entry.check(literal::evaluate(text).and_then(|value| value.only())),
        _ => entry.number().map(Number::written),
    };
    Ok(Some(match item.value() {
        value if !has_text(value) || Outside::is_named_by(item) => return Ok(None),
        Value::Text(text) => {
            item.check(literal::evaluate(text).and_then(|value| value.numbers()))?
        }
        _ => item.each(|row| row.each(number))?.concat(),
    }))
}

/// Whether a number in `item`, which was read as `grid`, is zero only for being too small.
pub(super) fn underflows(item: Item, grid: &Grid) -> bool {
    match item.value() {
        Value::List(_) => item.list().into_iter().any(|part| underflows(part, grid)),
        Value::Text(text) if !Outside::is_named_by(item) => literal::underflows(text),
        _ => grid.underflows,
    }
}

/// As [`vector`], before rounding.
pub(super) fn exact_vector(item: Item) -> Result<Vec<Number>> {
    let rounded = vector(item)?.into_iter().map(Number::written);
    Ok(unrounded(item)?.unwrap_or_else(|| rounded.collect()))
}

/// `meaning` says what fixes the size, such as "states by inputs".
pub(super) fn fit(
    item: Item,
    grid: &Grid,
    (rows, columns): (Option<usize>, Option<usize>),
    meaning: &str,
) -> Result<Matrix> {
    let shape = grid.shape(rows, columns);
    let shape = shape.map_err(|cause| {
        let doubts: String = grid
            .doubts
            .iter()
            .map(|doubt| format!("; {doubt}"))
            .collect();
        item.error(format!("{cause} ({meaning}){doubts}"))
    })?;
    let mut is_known = [rows.is_some(), columns.is_some()];
    if shape != (grid.rows, grid.columns) {
        is_known.reverse();
    }
    settle(item, grid, is_known)?;
    item.reserve(shape.0, shape.1)?;
    Ok(grid.matrix(shape))
}

pub(super) fn sized(item: Item, rows: usize, columns: usize, meaning: &str) -> Result<Matrix> {
    fit(item, &grid(item)?, (Some(rows), Some(columns)), meaning)
}

/// A matrix whose size nothing else fixes.
pub(super) fn any(item: Item) -> Result<Matrix> {
    fit(item, &grid(item)?, (None, None), "a list of rows")
}

pub(super) fn square(item: Item) -> Result<Matrix> {
    let grid = grid(item)?;
    let n = if grid.entries.is_empty() {
        0
    } else {
        grid.rows
    };
    fit(
        item,
        &grid,
        (Some(n), Some(n)),
        "a square matrix, as a list of rows",
    )
}

pub(super) fn scaled_identity(
    item: Item,
    gain: f64,
    rows: usize,
    columns: usize,
) -> Result<Matrix> {
    item.reserve(rows, columns)?;
    Ok(Mat::from_fn(
        rows,
        columns,
        |i, j| if i == j { gain } else { 0.0 },
    ))
}

/// A block's gain: a matrix, or a bare number for that multiple of the identity.
pub(super) fn gain(item: Item, rows: usize, columns: usize) -> Result<Matrix> {
    let given = grid(item)?;
    let is_bare = match item.value() {
        Value::Text(text) => !text.contains('[') && !Outside::is_named_by(item),
        value => matches!(value, Value::Number(_)),
    };
    match given.scalar() {
        Some(gain) if is_bare => scaled_identity(item, gain, rows, columns),
        _ => fit(
            item,
            &given,
            (Some(rows), Some(columns)),
            "the receiver's signals by the sender's",
        ),
    }
}

pub(super) fn vector(item: Item) -> Result<Vec<f64>> {
    let grid = grid(item)?;
    settle(item, &grid, [false; 2])?;
    let entries = item.check(grid.vector())?;
    item.reserve(entries.len(), 1).map(|()| entries)
}
