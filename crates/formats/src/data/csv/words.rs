//! What the wording of a title, a heading or a label says about its role.

use super::cells::Row;
use super::numbers::{constant, looks_numeric};
use std::collections::HashSet;

/// Headings under which even numbers are labels.
const LABEL_HEADINGS: [&str; 13] = [
    "id",
    "index",
    "idx",
    "name",
    "label",
    "agent",
    "node",
    "bus",
    "row",
    "#",
    "no.",
    "nr",
    "unnamed: 0",
];

pub(super) fn heads_labels(heading: &str) -> bool {
    LABEL_HEADINGS.contains(&heading.to_lowercase().as_str())
}

/// Such as `t`, `Time` or `time [s]`.
pub(super) fn heads_time(heading: &str) -> bool {
    let word = heading.split(|c: char| !c.is_alphabetic()).next();
    word.is_some_and(|word| ["t", "time"].contains(&word.to_lowercase().as_str()))
}

/// Whether two names belong to one series, as `u1` and `u2`, `x` and `y`, or `id` and `iq` do.
pub(super) fn are_peers(one: &str, next: &str) -> bool {
    let stem = |name: &str| name.replace(|c: char| c.is_ascii_digit(), "");
    match (one.as_bytes(), next.as_bytes()) {
        ([x], [y]) => x.is_ascii_alphabetic() && x + 1 == *y,
        ([x, b'd'], [y, b'q']) => x == y,
        _ => stem(one) == stem(next),
    }
}

/// Whether words that spaces part read as a title, such as `Input matrix` or `B =`.
pub(super) fn is_prose(row: &Row) -> bool {
    let is_lower = |word: &str| word.len() > 2 && word.chars().all(char::is_lowercase);
    let is_capitalised = |word: &str| {
        let rest = word.strip_prefix(char::is_uppercase);
        rest.is_some_and(is_lower) && !heads_labels(word)
    };
    let is_telling = |word: &str| {
        word.ends_with([':', '='])
            || ["matrix", "of", "the", "for"].contains(&word.to_lowercase().as_str())
    };
    row.contents().any(is_telling) || (is_capitalised(row.cell(0)) && row.contents().any(is_lower))
}

/// Not empty, and not meant as a number.
pub(super) fn is_word(cell: &str) -> bool {
    !cell.is_empty() && !looks_numeric(cell)
}

/// A word that is more like an entry than a name, such as `-k` or `pi`.
pub(super) fn is_symbol(cell: &str) -> bool {
    let is_constant = !cell.contains(char::is_uppercase) && constant(cell).is_some();
    is_constant || is_signed(cell) || cell.trim_end_matches('*').contains('*')
}

pub(super) fn is_signed(cell: &str) -> bool {
    let rest = cell.strip_prefix(['+', '-']);
    rest.is_some_and(|rest| rest.starts_with(char::is_alphabetic))
}

pub(super) fn is_truth(cell: &str) -> bool {
    cell.eq_ignore_ascii_case("true") || cell.eq_ignore_ascii_case("false")
}

/// Whether the cells count up from `first`.
pub(super) fn count_from(first: usize, cells: &[&str]) -> bool {
    cells
        .iter()
        .zip(first..)
        .all(|(cell, n)| cell.parse() == Ok(n))
}

pub(super) fn count(cells: &[&str]) -> bool {
    count_from(0, cells) || count_from(1, cells)
}

/// Whether the cells are whole numbers without a sign or a point, and all differ.
pub(super) fn are_numbering(cells: &[&str]) -> bool {
    let mut seen = HashSet::new();
    cells
        .iter()
        .all(|cell| cell.parse::<u64>().is_ok_and(|n| seen.insert(n)))
}
