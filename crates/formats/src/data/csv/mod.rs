//! A matrix in delimited text, as spreadsheets and scripts save it.

mod numbers;

use crate::error::{Error, Position, Result, quote};
use crate::grid::Grid;
use crate::{limits, text};
use numbers::{decimal_mark, is_number, looks_numeric};
use std::path::Path;

/// In order of preference. A space stands for any run of spaces and tabs.
const DELIMITERS: [u8; 5] = [b';', b'\t', b'|', b',', b' '];
/// Headings under which even numbers are labels.
const LABEL_HEADINGS: [&str; 8] = ["", "id", "index", "name", "agent", "node", "row", "#"];

struct Row {
    line: u32,
    cells: Vec<String>,
}

impl Row {
    fn cell(&self, column: usize) -> &str {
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
    let mut rows = split(&text, delimiter).ok_or_else(|| {
        Error::new(
            path,
            format!(
                "the file has more than the limit of {} values",
                limits::VALUES
            ),
        )
    })?;
    let width = rows.last().map_or(0, Row::filled);
    let first = rows.iter().position(|row| is_data(row, width));
    let mut body =
        rows.split_off(first.ok_or_else(|| Error::new(path, "there are no numbers in this file"))?);
    let mut header = rows.pop();

    // Columns that are empty throughout are margins.
    let mut used = vec![false; body.iter().map(|row| row.cells.len()).max().unwrap_or(0)];
    for (j, cell) in body.iter().flat_map(|row| row.cells.iter().enumerate()) {
        used[j] |= !cell.is_empty();
    }
    let mut columns: Vec<_> = (0..used.len()).filter(|&j| used[j]).collect();
    if has_numbered_header(&body, &columns) {
        header = Some(body.remove(0));
    }
    let header = header.filter(|row| row.filled() + 1 >= columns.len());
    let labelled = columns.len() > 1 && has_labels(&body, header.as_ref(), &columns);
    let label_column = labelled.then(|| columns.remove(0));

    let fault = |row: &Row, j: usize, cause: String| {
        Error::new(path, cause).at(Position {
            line: row.line,
            column: j as u32 + 1,
        })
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
fn split(text: &str, delimiter: u8) -> Option<Vec<Row>> {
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

/// Not a title or a header: those have no numbers, or open with words and are short.
fn is_data(row: &Row, width: usize) -> bool {
    let mut filled = row.cells.iter().filter(|cell| !cell.is_empty());
    let opens_with_number = filled
        .next()
        .is_some_and(|cell| looks_numeric(cell) && (is_number(cell) || row.filled() >= width));
    opens_with_number || (row.filled() >= width && filled.any(|cell| looks_numeric(cell)))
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
    announced || first().all(|cell| !cell.is_empty() && !looks_numeric(cell))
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
