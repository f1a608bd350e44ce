//! Numbers with a decimal point or comma, and perhaps with their thousands grouped.

use crate::error::quote;
use crate::{literal, text};

/// The cell's value if `mark` is its decimal mark.
pub(crate) fn value(cell: &str, mark: char) -> Option<f64> {
    let (whole, fraction) = cell
        .split_once(mark)
        .map_or((cell, None), |(w, f)| (w, Some(f)));
    let separators = [if mark == '.' { ',' } else { '.' }, ' ', '\'', '’'];
    if fraction.is_none() && !whole.contains(separators) {
        return text::spelt_number(cell);
    }
    let digits = |group: &str| group.bytes().all(|b| b.is_ascii_digit());
    if let Some((lead, groups)) = whole.trim_start_matches(['+', '-']).split_once(separators) {
        let leads = (1..=3).contains(&lead.len()) && digits(lead) && !lead.starts_with('0');
        if !leads
            || !groups
                .split(separators)
                .all(|group| group.len() == 3 && digits(group))
        {
            return None;
        }
    }
    text::spelt_number(&format!(
        "{}.{}",
        whole.replace(separators, ""),
        fraction.unwrap_or("")
    ))
}

/// The value of a cell such as `pi` or `-sqrt(2)/2`. One with no name in it, such as `1/2`, may
/// be a date, and has none.
pub(crate) fn constant(cell: &str) -> Option<f64> {
    const NAMES: [&str; 7] = ["pi", "π", "sqrt", "exp", "log", "sin", "cos"];
    const LONGEST: usize = 100;
    if cell.len() > LONGEST || cell.contains(['%', '[', '\'']) {
        return None;
    }
    let cell = cell.to_lowercase();
    let words = cell.split(|c: char| !c.is_alphabetic());
    let mut names = words.filter(|word| !matches!(*word, "" | "e")).peekable();
    let is_constant = names.peek().is_some() && names.all(|name| NAMES.contains(&name));
    is_constant.then(|| literal::evaluate(&cell).ok()?.scalar().ok())?
}

pub(crate) fn is_number(cell: &str) -> bool {
    value(cell, '.').or_else(|| value(cell, ',')).is_some()
}

/// Whether the cell was meant as a number, so that it must not be passed over as a label.
pub(crate) fn looks_numeric(cell: &str) -> bool {
    let errors = [
        "NA", "N/A", "#N/A", "#DIV/0!", "#REF!", "#VALUE!", "#NUM!", "#NAME?",
    ];
    let digits = cell.trim_start_matches([
        '+', '-', '.', '(', '[', '$', '€', '£', '±', '~', '<', '>', '=', '√',
    ]);
    digits.starts_with(|c: char| c.is_ascii_digit())
        || is_number(cell)
        || errors.iter().any(|error| error.eq_ignore_ascii_case(cell))
}

/// The mark of the first cell that can be read in only one way, or else the delimiter's usual one.
pub(super) fn decimal_mark<'a>(
    cells: impl Iterator<Item = &'a str>,
    delimiter: u8,
) -> Option<char> {
    let mut has_comma = false;
    for cell in cells {
        match (value(cell, '.'), value(cell, ',')) {
            (Some(_), None) => return Some('.'),
            (None, Some(_)) => return Some(','),
            _ => has_comma |= cell.contains(','),
        }
    }
    (delimiter != b';' && !has_comma).then_some('.')
}

pub(super) fn parse(cell: &str, mark: Option<char>) -> Result<f64, String> {
    let shown = || quote(cell);
    let own = mark.unwrap_or('.');
    let other = if own == '.' { ',' } else { '.' };
    match (value(cell, own), value(cell, other)) {
        (Some(x), Some(y)) if mark.is_none() && x.is_finite() && x != y => Err(format!(
            "{} may be {x} or {y}; give the decimal mark, as in {{file = \"..\", decimal = \",\"}}",
            shown()
        )),
        (Some(x), _) => text::finite(x),
        (None, Some(_)) => Err(format!(
            "{} does not use this file's decimal mark, `{own}`; use one mark throughout",
            shown()
        )),
        (None, None) => constant(cell).ok_or_else(|| format!("{} is not a number", shown())),
    }
}
