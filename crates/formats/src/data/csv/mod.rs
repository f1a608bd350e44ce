//! A matrix in delimited text, as spreadsheets and scripts save it.

mod numbers;

use crate::error::{Error, Position, Result, quote};
use crate::grid::Grid;
use crate::tree::fold;
use crate::{limits, text};
use numbers::{decimal_mark, is_number, looks_numeric};
use std::path::Path;

/// In order of preference. A space stands for any run of spaces and tabs.
pub(super) const DELIMITERS: [u8; 5] = [b';', b'\t', b'|', b',', b' '];
/// Headings under which even numbers are labels.
const LABEL_HEADINGS: [&str; 8] = ["", "id", "index", "name", "agent", "node", "row", "#"];

pub(super) struct Row {
    pub line: u32,
    pub cells: Vec<String>,
}

impl Row {
    pub fn cell(&self, column: usize) -> &str {
        self.cells.get(column).map_or("", String::as_str)
    }

    fn filled(&self) -> usize {
        self.cells.iter().filter(|cell| !cell.is_empty()).count()
    }
}

/// `decimal` settles the decimal mark where the file does not.
pub(crate) fn parse(text: &str, path: &Path, decimal: Option<char>) -> Result<Grid> {
    let text = text::plain_lines(text);
    let delimiter = delimiter(&text, decimal);
    let mut rows = split(&text, delimiter).ok_or_else(|| text::too_many_values(path))?;
    let width = rows.last().map_or(0, Row::filled);
    let first = rows.iter().position(|row| is_data(row, width, delimiter));
    let mut body =
        rows.split_off(first.ok_or_else(|| Error::new(path, "there are no numbers in this file"))?);
    let mut header = rows.pop();

    // Empty columns at the two sides are margins.
    let used = || {
        body.iter()
            .flat_map(|row| (0..row.cells.len()).filter(|&j| !row.cell(j).is_empty()))
    };
    let mut columns: Vec<_> = (used().min().unwrap_or(0)..=used().max().unwrap_or(0)).collect();
    if has_numbered_header(&body, &columns) {
        header = Some(body.remove(0));
    }
    let header = header.filter(|row| row.filled() + 1 >= columns.len());
    let labelled = columns.len() > 1 && has_labels(&body, header.as_ref(), &columns);
    let mut label_column = labelled.then(|| columns.remove(0));
    if let Some(header) = &header {
        // Under a heading, a column of words is labels or remarks, and an empty one lacks its numbers.
        let is_words =
            |j: usize| !header.cell(j).is_empty() && body.len() > 1 && all_words(&body, j);
        label_column = label_column.or(columns.iter().copied().find(|&j| is_words(j)));
        let end = columns.last().map_or(0, |last| last + 1);
        columns.retain(|&j| !is_words(j));
        columns.extend(
            (end..header.cells.len())
                .find(|&j| j < body[0].cells.len() && !header.cell(j).is_empty()),
        );
    }

    let fault = |row: &Row, j: usize, cause: String| {
        Error::new(path, cause).at(Position {
            line: row.line,
            column: j as u32 + 1,
        })
    };
    let is_total = |row: &&Row| {
        label_column.is_some_and(|j| ["total", "sum"].contains(&fold(row.cell(j)).as_str()))
    };
    if let Some(row) = body.last().filter(is_total) {
        return Err(fault(
            row,
            0,
            "a row of totals is no part of the matrix; remove it".into(),
        ));
    }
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
    let mark = decimal.or_else(|| decimal_mark(cells().map(|(row, j)| row.cell(j)), delimiter));
    let entries = cells()
        .map(|(row, j)| numbers::parse(row.cell(j), mark).map_err(|cause| fault(row, j, cause)));
    let mut grid = Grid::new(body.len(), columns.len(), entries.collect::<Result<_>>()?);
    if let Some(header) = header.filter(|row| row.filled() >= columns.len()) {
        let headings: Vec<_> = header
            .cells
            .into_iter()
            .filter(|cell| !cell.is_empty())
            .collect();
        grid.labels[1] = headings[headings.len() - columns.len()..].to_vec();
    }
    grid.labels[0] = label_column.map_or(Vec::new(), |j| {
        body.iter().map(|row| row.cell(j).into()).collect()
    });
    // NumPy writes a vector as a column, whatever it stands for.
    grid.flat = grid.rows.min(grid.columns) == 1;
    Ok(grid)
}

/// The delimiter under which most digits are parts of numbers.
fn delimiter(text: &str, decimal: Option<char>) -> u8 {
    let declared = text
        .trim_start_matches('"')
        .strip_prefix("sep=")
        .and_then(|rest| rest.bytes().next());
    let end = (0..=text.len().min(1 << 16))
        .rfind(|&end| text.is_char_boundary(end))
        .unwrap_or(0);
    let score = |delimiter: u8| {
        let rows = split(&text[..end], delimiter).unwrap_or_default();
        let parts = rows
            .iter()
            .any(|row| row.filled() > 1 && row.cells.iter().any(|cell| is_number(cell)));
        let numbers = rows
            .iter()
            .flat_map(|row| &row.cells)
            .filter(|cell| is_number(cell));
        parts.then(|| {
            numbers
                .flat_map(|cell| cell.bytes())
                .filter(u8::is_ascii_digit)
                .count()
        })
    };
    let allowed = |&d: &u8| d != b',' || decimal != Some(',') || text.contains('"');
    let scored = DELIMITERS
        .into_iter()
        .rev()
        .filter(allowed)
        .filter_map(|d| Some((score(d)?, d)));
    let fallback = if decimal == Some(',') || text.lines().any(|line| line.ends_with(';')) {
        b';'
    } else {
        b','
    };
    declared
        .or(scored.max_by_key(|&(score, _)| score).map(|(_, d)| d))
        .unwrap_or(fallback)
}

/// The rows that are neither empty nor comments; `None` past the limit on values.
pub(super) fn split(text: &str, delimiter: u8) -> Option<Vec<Row>> {
    if text
        .bytes()
        .filter(|&b| b == delimiter || b == b'\n')
        .count()
        > limits::VALUES
    {
        return None;
    }
    let is_comment =
        |cell: &str| cell.starts_with('%') || (cell.starts_with('#') && !looks_numeric(cell));
    let clean = |cell: &str| {
        cell.trim()
            .trim_matches('"')
            .chars()
            .map(text::plain_char)
            .collect::<String>()
            .trim()
            .to_owned()
    };
    let mut rows = Vec::new();
    let mut keep = |line: usize, cells: Vec<String>| {
        let row = Row {
            line: line as u32,
            cells,
        };
        if row.filled() > 0 && (row.cell(0) == "#" && delimiter != b' ' || !is_comment(row.cell(0)))
        {
            rows.push(row);
        }
    };
    if delimiter == b' ' {
        for (index, line) in text.lines().enumerate() {
            keep(
                index + 1,
                line.split_ascii_whitespace().map(clean).collect(),
            );
        }
    } else {
        let mut builder = csv::ReaderBuilder::new();
        let reader = builder
            .has_headers(false)
            .flexible(true)
            .delimiter(delimiter)
            .from_reader(text.as_bytes());
        for record in reader.into_records().map_while(std::result::Result::ok) {
            // A record starts where the last one ended, before any empty lines.
            let (line, offset) = record
                .position()
                .map_or((0, 0), |at| (at.line() as usize, at.byte() as usize));
            let skipped = text.as_bytes()[offset..]
                .iter()
                .take_while(|&&b| b == b'\n')
                .count();
            keep(line + skipped, record.iter().map(clean).collect());
        }
    }
    Some(rows)
}

/// Not a title or a header. Those have no numbers, except that spaces part a short title's words.
fn is_data(row: &Row, width: usize, delimiter: u8) -> bool {
    let mut cells = row.cells.iter();
    match delimiter {
        _ if row.filled() >= width => cells.any(|cell| looks_numeric(cell)),
        b' ' => cells.all(|cell| is_number(cell)),
        _ => cells.any(|cell| is_number(cell)),
    }
}

/// Whether the cells count up from 0 or 1.
fn counts<'a>(cells: impl Iterator<Item = &'a str> + Clone) -> bool {
    [0, 1].into_iter().any(|first| {
        cells
            .clone()
            .zip(first..)
            .all(|(cell, n): (_, usize)| cell.parse() == Ok(n))
    })
}

/// As pandas writes it: `,0,1,2`.
fn has_numbered_header(body: &[Row], columns: &[usize]) -> bool {
    let (corner, rest) = (body[0].cell(columns[0]), &columns[1..]);
    let is_corner = || {
        let below = || body[1..].iter().map(|row| row.cell(columns[0]));
        LABEL_HEADINGS.contains(&corner.to_lowercase().as_str())
            || (!looks_numeric(corner) && counts(below()))
    };
    body.len() > 1
        && !rest.is_empty()
        && counts(rest.iter().map(|&j| body[0].cell(j)))
        && is_corner()
}

fn has_labels(body: &[Row], header: Option<&Row>, columns: &[usize]) -> bool {
    let first = || body.iter().map(|row| row.cell(columns[0]));
    let announced = header.is_some_and(|header| {
        let heading = header.cell(columns[0]).to_lowercase();
        let is_short = header.filled() + 1 == columns.len() && header.filled() > 1;
        let is_numbered = counts(columns[1..].iter().map(|&j| header.cell(j)));
        heading.is_empty()
            || (counts(first())
                && (is_short || is_numbered || LABEL_HEADINGS.contains(&heading.as_str())))
    });
    announced || all_words(body, columns[0])
}

fn all_words(body: &[Row], column: usize) -> bool {
    body.iter()
        .map(|row| row.cell(column))
        .all(|cell| !cell.is_empty() && !looks_numeric(cell))
}

/// Refuses labels that are the expected `names` in another order.
pub(crate) fn check_order(grid: &Grid, names: &[String]) -> std::result::Result<(), String> {
    for (labels, what) in grid.labels.iter().zip(["row", "column"]) {
        let places: Option<Vec<_>> = labels
            .iter()
            .map(|label| names.iter().position(|name| name == label))
            .collect();
        if let Some(k) =
            places.and_then(|places| places.windows(2).position(|pair| pair[0] > pair[1]))
        {
            let (one, other) = (quote(&labels[k]), quote(&labels[k + 1]));
            return Err(format!(
                "the {what} {one} comes before {other}, unlike in `agents`; use one order in both"
            ));
        }
    }
    Ok(())
}
