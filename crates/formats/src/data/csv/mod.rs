//! A matrix in delimited text, as spreadsheets and scripts save it.

pub(super) mod cells;
mod display;
mod layout;
pub(super) mod numbers;
mod words;

use super::comments::Uncommented;
use crate::error::{Error, Position, Result, quote};
use crate::grid::{Axis, Doubt, Grid};
use crate::notes::Notes;
use crate::text;
use crate::tree::fold;
use cells::Row;
use display::Display;
use layout::Layout;
use std::path::Path;

/// More titles than this are only counted in the note.
const QUOTED_TITLES: usize = 4;

/// The keys that settle what a file leaves open.
#[derive(Clone, Copy)]
pub(crate) struct Hints {
    pub decimal: Option<char>,
    pub header: Option<bool>,
    pub labels: Option<bool>,
}

/// An error in a text that does not yet know its file.
pub(super) struct Fault(Option<Position>, String);

impl Fault {
    pub fn anywhere(cause: impl Into<String>) -> Self {
        Self(None, cause.into())
    }

    pub fn on_line(line: u32, cause: impl Into<String>) -> Self {
        Self(Some(Position { line, column: 1 }), cause.into())
    }

    fn in_cell(row: &Row, j: usize, cause: String) -> Self {
        let (line, column) = (row.line, j as u32 + 1);
        Self(Some(Position { line, column }), cause)
    }

    pub fn too_many_values() -> Self {
        Self::anywhere(text::too_many_values())
    }

    pub fn in_file(self, path: &Path) -> Error {
        let error = Error::new(path, self.1);
        self.0.into_iter().fold(error, Error::at)
    }
}

pub(crate) fn parse(text: &str, path: &Path, hints: Hints, notes: &Notes) -> Result<Grid> {
    read(text, path, hints, notes).map_err(|fault| fault.in_file(path))
}

fn read(text: &str, path: &Path, hints: Hints, notes: &Notes) -> std::result::Result<Grid, Fault> {
    let mut source = Uncommented::new(&text::plain_lines(text))?;
    let display = Display::extract(&mut source.text);
    let declared = cells::declared(&source.text);
    let lay_out = |delimiter| {
        let mut rows = cells::split(&source.text, delimiter).ok_or_else(Fault::too_many_values)?;
        rows.retain(|row| declared.is_none() || row.line > 1);
        Layout::new(display.join(rows)?, delimiter, hints)
    };
    let mut delimiter = declared.unwrap_or_else(|| cells::delimiter(&source.text, hints.decimal));
    let mut layout = lay_out(delimiter)?;
    if delimiter == b',' && declared.is_none() && hints.decimal != Some('.') {
        match commas(&layout, &source.text) {
            Commas::Separators => {}
            Commas::Open(doubt) if hints.decimal.is_none() => layout.doubts.push(doubt),
            Commas::Open(_) | Commas::DecimalMarks => {
                drop(layout);
                (delimiter, layout) = (b';', lay_out(b';')?);
            }
        }
    }
    if let Some((_, line)) = display
        .factor
        .filter(|&(_, line)| line > layout.body[0].line)
    {
        return Err(Fault::on_line(
            line,
            "a common factor must stand above the whole matrix",
        ));
    }

    let entries = entries(&layout, &display, delimiter, hints)?;
    let mut grid = Grid::new(layout.body.len(), layout.columns.len(), entries);
    // NumPy writes a vector as a column, whatever it stands for.
    grid.flat = grid.rows.min(grid.columns) == 1;
    let mut words = source
        .text
        .split(|c: char| !c.is_alphanumeric() && !"+-.".contains(c));
    grid.underflows = grid.entries.contains(&0.0) && words.any(crate::text::underflows);
    grid.labels = labels(&layout, &source.heading);
    let mut passed = passed_over(&layout);
    passed.extend(source.summary());
    notes.passed_over(path, &passed);
    if let Some((factor, line)) = display.factor {
        notes.add(
            path,
            format!("every entry is multiplied by the factor {factor:e} on line {line}"),
        );
    }
    grid.doubts = layout.doubts;
    grid.file = Some(path.to_owned());
    Ok(grid)
}

enum Commas {
    Separators,
    DecimalMarks,
    Open(Doubt),
}

/// Lines such as `0,05` and `-1,25` may be two columns, or one with decimal commas.
fn commas(layout: &Layout, text: &str) -> Commas {
    let is_whole = |cell: &str| {
        let digits = cell.strip_prefix(['+', '-']).unwrap_or(cell);
        digits.bytes().all(|b| b.is_ascii_digit())
            && (digits == "0" || digits.starts_with(|c| c > '0'))
    };
    let is_fraction = |cell: &str| {
        cell.starts_with(|c: char| c.is_ascii_digit())
            && !cell.contains(['.', ','])
            && numbers::is_number(cell)
    };
    let fits = |row: &Row| match &row.cells[..] {
        [whole] => is_whole(whole),
        [whole, fraction] => is_whole(whole) && is_fraction(fraction),
        _ => false,
    };
    let mut above = layout.header.iter().chain(&layout.titles);
    let mut lines = text.lines().skip(layout.body[0].line as usize - 1);
    if layout.columns != [0, 1]
        || !layout.body.iter().all(fits)
        || above.clone().any(|row| row.cells.len() > 1)
        || lines.any(|line| line.contains(", ") || line.contains('"'))
    {
        return Commas::Separators;
    }
    let fractions = layout.column(1);
    let is_no_number = |cell: &&str| matches!(cell.as_bytes(), [b'0', b'0'..=b'9', ..]);
    if fractions.iter().any(is_no_number) {
        return Commas::DecimalMarks;
    }
    // A spreadsheet drops a fraction's last zeros, or gives every fraction the same length.
    let are_trimmed = fractions.iter().all(|cell| !cell.ends_with('0'));
    let are_level = fractions
        .iter()
        .all(|cell| cell.len() == fractions[0].len());
    let have_exponents = fractions.iter().all(|cell| cell.contains(['e', 'E']));
    if !(are_trimmed || are_level || have_exponents || above.clone().next().is_some()) {
        return Commas::Separators;
    }
    let is_likely = above.next().is_some()
        || have_exponents
        || layout.column(0).contains(&"-0")
        || (are_level && fractions.len() > 1 && fractions[0].len() > 1)
        || (are_trimmed && fractions.iter().any(|cell| cell.len() > 1))
        || (fractions.len() > 1 && fractions.iter().all(|cell| *cell == "5"));
    let question = "each line may be two numbers, or one with a decimal comma";
    Commas::Open(Doubt {
        is_remote: !is_likely,
        ..Doubt::new(Axis::Columns, question.into(), "decimal = \".\" or \",\"")
    })
}

fn entries(
    layout: &Layout,
    display: &Display,
    delimiter: u8,
    hints: Hints,
) -> std::result::Result<Vec<f64>, Fault> {
    let Layout { body, columns, .. } = layout;
    let (top, last) = (&body[0], &body[body.len() - 1]);
    if let Some(&j) = layout.labels.first()
        && ["total", "sum"].contains(&fold(last.cell(j)).as_str())
    {
        return Err(Fault::on_line(
            last.line,
            "a row of totals is no part of the matrix; remove it",
        ));
    }
    if columns.is_empty() {
        return Err(Fault::anywhere("there are no numbers in this file"));
    }
    let fault = |row: &Row, j: usize, cause: String| {
        let is_top = layout.header.is_none() && hints.header.is_none() && body.len() > 1;
        let advice = match layout.doubts.first() {
            Some(doubt) => format!("; {doubt}"),
            None if numbers::is_number(row.cell(j)) => String::new(),
            None if is_top && (row.line == top.line || top.filled() < row.filled()) => {
                format!(
                    "; if line {} is a header or a title, write {{file = \"..\", header = true}}",
                    top.line
                )
            }
            None if j == columns[0] && layout.labels.is_empty() && columns.len() > 1 => {
                "; if this column holds labels, write {file = \"..\", labels = true}".into()
            }
            None => String::new(),
        };
        Fault::in_cell(row, j, cause + &advice)
    };
    let cells = || {
        body.iter()
            .flat_map(|row| columns.iter().map(move |&j| (row, j)))
    };
    if let Some((row, j)) = cells().find(|(row, j)| row.cell(*j).is_empty()) {
        let cause = format!(
            "cell {} is empty or missing; give every row {} numbers",
            j + 1,
            columns.len()
        );
        return Err(fault(row, j, cause));
    }
    let mark = hints
        .decimal
        .or_else(|| numbers::decimal_mark(cells().map(|(row, j)| row.cell(j)), delimiter));
    let entry = |(row, j): (&Row, usize)| {
        numbers::parse(row.cell(j), mark)
            .and_then(|x| text::finite(display.scaled(x)))
            .map_err(|cause| fault(row, j, cause))
    };
    cells().map(entry).collect()
}

/// Of the rows and of the columns. Without a header, a `comment` may name the columns.
fn labels(layout: &Layout, comment: &str) -> [Vec<String>; 2] {
    let width = layout.columns.len();
    let rows = layout
        .labels
        .first()
        .map_or(Vec::new(), |&j| layout.column(j));
    let columns: Vec<_> = match layout.header {
        Some(_) => layout.columns.iter().map(|&j| layout.heading(j)).collect(),
        None => {
            let separators = cells::DELIMITERS.map(char::from);
            let words = comment.split(separators).filter(|word| !word.is_empty());
            let words: Vec<_> = words.take(width + 1).collect();
            if words.len() == width {
                words
            } else {
                Vec::new()
            }
        }
    };
    [rows, columns].map(|labels| labels.into_iter().map(str::to_owned).collect())
}

fn passed_over(layout: &Layout) -> Vec<String> {
    let shown = |what: &str, row: &Row| {
        let words: Vec<_> = row.contents().take(32).collect();
        format!(
            "the {what} {} on line {}",
            quote(&words.join(" ")),
            row.line
        )
    };
    let titles = match layout.titles.len() {
        0..=QUOTED_TITLES => layout
            .titles
            .iter()
            .map(|row| shown("title", row))
            .collect(),
        count => vec![format!("{count} lines of text above the numbers")],
    };
    let header = layout.header.iter().map(|row| shown("header", row));
    let labels = layout.labels.iter().map(|&j| {
        format!(
            "the labels in column {} ({}, …)",
            j + 1,
            quote(layout.body[0].cell(j))
        )
    });
    let end = layout.columns.last().map_or(0, |last| last + 1);
    let is_margin = |row: &Row| row.cells.len() > end && row.cell(end).is_empty();
    let margin = layout
        .body
        .iter()
        .all(is_margin)
        .then(|| format!("the empty column {}", end + 1));
    titles
        .into_iter()
        .chain(header)
        .chain(labels)
        .chain(margin)
        .collect()
}
