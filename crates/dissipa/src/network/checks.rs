//! What is wrong with a problem, and the elementary checks that find it.

use linalg::Matrix;
use std::collections::BTreeSet;
use std::fmt::Display;

/// What is wrong with a problem, and where.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{place}: {cause}")]
#[non_exhaustive]
pub struct InvalidProblem {
    /// The path of the key in a problem file, such as `models.car.B`.
    pub place: String,
    /// What is wrong there.
    pub cause: String,
}

pub(super) type Checked<T = ()> = Result<T, InvalidProblem>;

pub(super) fn invalid(place: impl Display, cause: impl Display) -> InvalidProblem {
    InvalidProblem {
        place: place.to_string(),
        cause: cause.to_string(),
    }
}

pub(super) fn require(holds: bool, place: impl Display, cause: impl Display) -> Checked {
    holds.then_some(()).ok_or_else(|| invalid(place, cause))
}

pub(super) fn at_most(place: impl Display, count: usize, limit: usize, what: &str) -> Checked {
    require(
        count <= limit,
        place,
        format_args!("has {count} {what}; the limit is {limit}"),
    )
}

pub(super) fn finite<'a>(
    place: impl Display,
    values: impl IntoIterator<Item = &'a f64>,
) -> Checked {
    match values.into_iter().find(|x| !x.is_finite()) {
        Some(x) => Err(invalid(
            place,
            format_args!("holds {x}, but must be finite"),
        )),
        None => Ok(()),
    }
}

pub(super) fn not_negative(place: impl Display, value: f64) -> Checked {
    let holds = value.is_finite() && value >= 0.0;
    require(
        holds,
        place,
        format_args!("is {value}, but must be finite and at least 0"),
    )
}

pub(super) fn positive(place: impl Display, value: f64) -> Checked {
    let holds = value.is_finite() && value > 0.0;
    require(
        holds,
        place,
        format_args!("is {value}, but must be finite and above 0"),
    )
}

/// Checks that a matrix has the wanted shape and finite entries.
pub(super) fn shaped(
    place: impl Display,
    matrix: &Matrix,
    (rows, columns): (usize, usize),
    meaning: &str,
) -> Checked {
    let (height, width) = matrix.shape();
    require(
        (height, width) == (rows, columns),
        &place,
        format_args!("is {height}×{width}, but must be {rows}×{columns} ({meaning})"),
    )?;
    finite(place, matrix.col_iter().flat_map(|column| column.iter()))
}

pub(super) fn counted(place: impl Display, found: usize, wanted: usize, per: &str) -> Checked {
    require(
        found == wanted,
        place,
        format_args!("has {found} entries, but needs {wanted}, one per {per}"),
    )
}

/// Checks that no name is empty or repeated; `place` gives the key path of each.
pub(super) fn distinct<'a>(
    names: impl IntoIterator<Item = &'a String>,
    place: impl Fn(usize) -> String,
) -> Checked {
    let mut seen = BTreeSet::new();
    for (k, name) in names.into_iter().enumerate() {
        if name.is_empty() {
            return Err(invalid(place(k), "the name is empty"));
        }
        if !seen.insert(name) {
            let cause = format!("the name `{name}` is used twice; rename one");
            return Err(invalid(place(k), cause));
        }
    }
    Ok(())
}
