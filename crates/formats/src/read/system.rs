//! One linear system from the keys of a table.

use super::matrix::{self, fit, grid};
use crate::error::Result;
use crate::tree::Table;
use linalg::{Mat, Matrix};
use lti::StateSpace;

/// The system in `table`, with these numbers of outputs and inputs where they are known.
pub(super) fn system(
    table: &Table,
    outputs: Option<usize>,
    inputs: Option<usize>,
) -> Result<StateSpace> {
    let a = table
        .optional("A", matrix::square)?
        .unwrap_or_else(Mat::new);
    let n = a.nrows();
    if n == 0 {
        return static_gain(table, outputs, inputs);
    }
    let part = |key, shape, meaning| {
        let item = table.need(key)?;
        fit(item, &grid(item)?, shape, meaning)
    };
    let b = part("B", (Some(n), inputs), "the states of A by the inputs")?;
    let c = part("C", (outputs, Some(n)), "the outputs by the states of A")?;
    let d = feedthrough(table, c.nrows(), b.ncols())?;
    table.item.check(StateSpace::new(a, b, c, d))
}

fn static_gain(table: &Table, outputs: Option<usize>, inputs: Option<usize>) -> Result<StateSpace> {
    for item in ["B", "C"].iter().filter_map(|key| table.get(key)) {
        if !grid(item)?.entries.is_empty() {
            return Err(item.error("there are no states; add `A`, or give only `D`"));
        }
    }
    let d = match (table.get("D"), outputs, inputs) {
        (Some(_), Some(p), Some(m)) => feedthrough(table, p, m)?,
        (Some(item), ..) => fit(item, &grid(item)?, (outputs, inputs), "outputs by inputs")?,
        (None, Some(p), Some(m)) if p.min(m) == 0 => Mat::zeros(p, m),
        (None, ..) => {
            let cause = "there is no system here; give `A`, `B` and `C`, or `D` for a static one";
            return Err(table.item.error(cause));
        }
    };
    Ok(StateSpace::gain(d))
}

/// As in MATLAB, `0` and `[]` stand for a zero matrix of any size.
fn feedthrough(table: &Table, outputs: usize, inputs: usize) -> Result<Matrix> {
    if let Some(item) = table.get("D") {
        let given = grid(item)?;
        let exact = (outputs, inputs) == (1, 1);
        if !given.entries.is_empty() && (exact || given.scalar() != Some(0.0)) {
            return fit(
                item,
                &given,
                (Some(outputs), Some(inputs)),
                "outputs by inputs",
            );
        }
    }
    matrix::scaled_identity(table.item, 0.0, outputs, inputs)
}

/// `nominal`, with the matrices that `table` gives in place of its own.
pub(super) fn vertex(table: &Table, nominal: &StateSpace) -> Result<StateSpace> {
    let part = |key, own: &Matrix| match table.get(key) {
        Some(_) if key == "D" => feedthrough(table, own.nrows(), own.ncols()),
        Some(item) => matrix::sized(
            item,
            own.nrows(),
            own.ncols(),
            "the size of the nominal one",
        ),
        None => table
            .item
            .reserve(own.nrows(), own.ncols())
            .map(|()| own.clone()),
    };
    let (a, b) = (part("A", &nominal.a)?, part("B", &nominal.b)?);
    let (c, d) = (part("C", &nominal.c)?, part("D", &nominal.d)?);
    table.item.check(StateSpace::new(a, b, c, d))
}
