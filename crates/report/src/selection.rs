//! What is shown of a long list, so that the page of a large network stays small and readable.

use maud::{Markup, html};

/// The most rows of a table, and the most curves or markers of one kind in a figure.
pub(crate) const MOST_ITEMS: usize = 400;
/// The most agents on a map, and the most blocks in a map or a pattern.
pub(crate) const MOST_PLACES: usize = 20_000;

/// At most `most` items, at even steps.
pub(crate) fn thinned<T>(items: impl IntoIterator<Item = T>, most: usize) -> Vec<T> {
    let items: Vec<T> = items.into_iter().collect();
    let step = items.len().div_ceil(most).max(1);
    items.into_iter().step_by(step).collect()
}

/// A sentence on what [`thinned`] leaves out of `count` things; empty if nothing.
pub(crate) fn omission(count: usize, most: usize, things: &str) -> String {
    match count.div_ceil(most) {
        0 | 1 => String::new(),
        step => format!(" One in {step} of the {count} {things} is shown."),
    }
}

/// The same under a table.
pub(crate) fn omitted_rows(count: usize, things: &str) -> Markup {
    html! { @if count > MOST_ITEMS { p.note { (omission(count, MOST_ITEMS, things)) } } }
}
