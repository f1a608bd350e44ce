//! From text to rows of cells.

use super::numbers::is_number;
use crate::{limits, text};

/// In order of preference. A space stands for any run of spaces and tabs.
pub(crate) const DELIMITERS: [u8; 5] = [b';', b'\t', b'|', b',', b' '];
/// The bytes from which the delimiter is chosen.
const SAMPLE: usize = 1 << 16;

pub(crate) struct Row {
    pub line: u32,
    pub cells: Vec<String>,
    /// The line starts with a space, as pandas' header does above its index.
    pub is_indented: bool,
    /// The line starts with a quote but does not end with one, as R writes a row's name.
    pub is_named: bool,
}

impl Row {
    pub fn cell(&self, column: usize) -> &str {
        self.cells.get(column).map_or("", String::as_str)
    }

    pub fn contents(&self) -> impl Iterator<Item = &str> + Clone {
        let cells = self.cells.iter().map(String::as_str);
        cells.filter(|cell| !cell.is_empty())
    }

    pub fn filled(&self) -> usize {
        self.contents().count()
    }
}

/// The delimiter that the file declares, as for Excel.
pub(super) fn declared(text: &str) -> Option<u8> {
    let rest = text.trim_start_matches('"').strip_prefix("sep=")?;
    rest.bytes().next()
}

/// The delimiter under which most digits are parts of numbers.
pub(super) fn delimiter(text: &str, decimal: Option<char>) -> u8 {
    let lines = text.split_inclusive('\n').filter(|line| *line != "\n");
    let sample: String = lines.flat_map(str::chars).take(SAMPLE).collect();
    let score = |delimiter: u8| {
        let rows = split(&sample, delimiter).unwrap_or_default();
        let parts = |row: &Row| row.filled() > 1 && row.contents().any(is_number);
        let numbers = rows
            .iter()
            .flat_map(Row::contents)
            .filter(|cell| is_number(cell));
        let digits = numbers.flat_map(str::bytes).filter(u8::is_ascii_digit);
        rows.iter().any(parts).then(|| digits.count())
    };
    let allowed = |&d: &u8| d != b',' || decimal != Some(',') || text.contains('"');
    let scored = DELIMITERS.into_iter().rev().filter(allowed);
    let scored = scored.filter_map(|d| Some((score(d)?, d)));
    match scored.max_by_key(|&(score, _)| score) {
        Some((_, delimiter)) => delimiter,
        None if decimal == Some(',') || text.lines().any(|line| line.ends_with(';')) => b';',
        None if sample.contains(',') || sample.contains(|c: char| c.is_ascii_digit()) => b',',
        // Constants alone, such as `pi -pi`.
        None => b' ',
    }
}

/// The rows that are not empty; `None` past the limit on values.
pub(crate) fn split(text: &str, delimiter: u8) -> Option<Vec<Row>> {
    let cells = |line: &str| match delimiter {
        _ if line.is_empty() => 0,
        b' ' => line.split_ascii_whitespace().count(),
        _ => 1 + line.bytes().filter(|&b| b == delimiter).count(),
    };
    if text.lines().map(cells).sum::<usize>() > limits::VALUES {
        return None;
    }
    let clean = |cell: &str| {
        let plain = cell.trim().trim_matches('"').chars().map(text::plain_char);
        plain.collect::<String>().trim().to_owned()
    };
    let mut rows = Vec::new();
    let mut keep = |line: usize, raw: &str, mut cells: Vec<String>| {
        cells.shrink_to_fit();
        let row = Row {
            line: line as u32,
            cells,
            is_indented: raw.starts_with(' '),
            is_named: raw.starts_with('"') && !raw.trim_end().ends_with('"'),
        };
        if row.filled() > 0 {
            rows.push(row);
        }
    };
    if delimiter == b' ' {
        for (raw, line) in text.lines().zip(1..) {
            // MATLAB's source ends a row with a semicolon.
            let cells = raw
                .trim_end()
                .trim_end_matches(';')
                .split_ascii_whitespace();
            keep(line, raw, cells.map(clean).collect());
        }
    } else {
        let mut builder = csv::ReaderBuilder::new();
        builder
            .has_headers(false)
            .flexible(true)
            .delimiter(delimiter);
        let records = builder.from_reader(text.as_bytes()).into_records();
        for record in records.map_while(Result::ok) {
            // A record starts where the last one ended, before any empty lines.
            let at = record.position();
            let (line, offset) = at.map_or((0, 0), |at| (at.line() as usize, at.byte() as usize));
            let rest = text.get(offset..).unwrap_or("");
            let raw = rest.trim_start_matches('\n');
            let line = line + rest.len() - raw.len();
            keep(
                line,
                raw.lines().next().unwrap_or(""),
                record.iter().map(clean).collect(),
            );
        }
    }
    Some(rows)
}
