//! Which cells are the matrix, and which are titles, a header or labels.
//!
//! Numbers are left out only where that is certain. Otherwise they stay, with a [`Doubt`].

use super::cells::Row;
use super::numbers::{constant, is_number, looks_numeric};
use super::words::{self, are_numbering, are_peers, count, count_from, heads_labels, is_word};
use super::{Fault, Hints};
use crate::error::quote;
use crate::grid::{Axis, Doubt};
use std::collections::HashSet;

/// Whether a row or a column holds labels.
#[derive(Clone, Copy, PartialEq)]
enum Verdict {
    Yes,
    No,
    Perhaps,
}

impl From<bool> for Verdict {
    fn from(certain: bool) -> Self {
        if certain { Self::Yes } else { Self::No }
    }
}

fn perhaps(possible: bool) -> Verdict {
    if possible {
        Verdict::Perhaps
    } else {
        Verdict::No
    }
}

pub(super) struct Layout {
    pub titles: Vec<Row>,
    /// With a cell above each of the body's.
    pub header: Option<Row>,
    pub body: Vec<Row>,
    /// Those of the matrix.
    pub columns: Vec<usize>,
    /// The columns of labels or remarks. The first names the rows.
    pub labels: Vec<usize>,
    pub doubts: Vec<Doubt>,
    is_spaced: bool,
}

impl Layout {
    pub fn new(mut rows: Vec<Row>, delimiter: u8, hints: Hints) -> Result<Self, Fault> {
        let is_spaced = delimiter == b' ';
        let last = rows.last().map(|row| (row.filled(), is_word(row.cell(0))));
        let (width, is_labelled) = last.unwrap_or_default();
        let first = rows
            .iter()
            .position(|row| is_data(row, width, is_spaced, is_labelled));
        let body = rows
            .split_off(first.ok_or_else(|| Fault::anywhere("there are no numbers in this file"))?);

        // Empty columns at the two sides are margins.
        let used = || {
            let filled = |row| (0..Vec::len(row)).filter(move |&j| !String::is_empty(&row[j]));
            body.iter().map(|row| &row.cells).flat_map(filled)
        };
        let columns = (used().min().unwrap_or(0)..=used().max().unwrap_or(0)).collect();
        let mut layout = Self {
            titles: rows,
            header: None,
            body,
            columns,
            labels: Vec::new(),
            doubts: Vec::new(),
            is_spaced,
        };
        if hints.header != Some(false) {
            layout.find_header(hints.header == Some(true));
        }
        if layout.body.is_empty() {
            return Err(Fault::anywhere("there are no numbers below the header"));
        }
        layout.find_labels(hints.labels)?;
        layout.find_remarks(hints.labels);
        Ok(layout)
    }

    pub fn column(&self, j: usize) -> Vec<&str> {
        self.body.iter().map(|row| row.cell(j)).collect()
    }

    pub fn heading(&self, j: usize) -> &str {
        self.header.as_ref().map_or("", |row| row.cell(j))
    }

    /// Whether all cells from this row and column on have a decimal mark. Whole numbers beside
    /// them were then written as something else.
    fn is_decimal_from(&self, row: usize, column: usize) -> bool {
        let is_decimal = |row: &Row| {
            let mut cells = self.columns[column..].iter().map(|&j| row.cell(j));
            cells.all(|cell| cell.contains(['.', ',', 'e', 'E']))
        };
        self.body[row..].iter().all(is_decimal)
    }

    /// Whether some whole number is written with `.0`, as pandas writes data but not labels.
    fn has_point_zero(&self) -> bool {
        let mut cells = self.body.iter().flat_map(Row::contents);
        cells.any(|cell| cell.ends_with(".0") || cell.ends_with(",0"))
    }

    fn find_header(&mut self, is_promised: bool) {
        let width = self.columns.len();
        let is_wide = |row: &Row| {
            let is_title = self.is_spaced && words::is_prose(row);
            row.filled() + 1 >= width
                && !is_title
                && row
                    .contents()
                    .any(|cell| cell.contains(char::is_alphanumeric))
        };
        // Units or a rule may stand between the header and the numbers.
        let wide = self.titles.iter().rposition(is_wide).map(|last| {
            let shape = |k: usize| (self.titles[k].cells.len(), self.titles[k].filled());
            let has_units = last > 0
                && !self.is_spaced
                && width > 1
                && shape(last - 1).0 == shape(last).0
                && shape(last - 1).1 >= shape(last).1.max(2);
            last - usize::from(has_units)
        });
        let is_full = wide.is_some_and(|k| self.titles[k].filled() >= width.min(2));
        let verdict = match self.is_top_a_header() {
            _ if is_promised && !is_full => Verdict::Yes,
            Verdict::Perhaps if is_full => Verdict::No,
            verdict => verdict,
        };
        if verdict == Verdict::Perhaps {
            let line = self.body[0].line;
            let question = format!("line {line} may be a header or a row of the matrix");
            self.doubts
                .push(Doubt::new(Axis::Rows, question, "header = true or false"));
        }
        self.header = match verdict {
            Verdict::Yes => Some(self.body.remove(0)),
            _ => wide.map(|k| self.titles.remove(k)),
        };
        // A `#` before a heading for every column only marks the line as a comment.
        let end = self.columns[width - 1] + 1;
        if let Some(row) = &mut self.header
            && row.cell(0) == "#"
            && row.filled() > end
        {
            row.cells.remove(0);
        }
    }

    /// Of a first row that has numbers, such as pandas' `,0,1,2` or `bus,30,31`.
    fn is_top_a_header(&self) -> Verdict {
        if self.body.len() == 1 {
            return Verdict::No;
        }
        let top: Vec<_> = self.columns.iter().map(|&j| self.body[0].cell(j)).collect();
        let (corner, headings) = (top[0], &top[1..]);
        let first = self.column(self.columns[0]);
        let below = &first[1..];
        if headings.is_empty() && corner == "pi" {
            return perhaps(below.iter().all(|cell| is_number(cell)));
        }
        if looks_numeric(corner) || constant(corner).is_some() || headings.is_empty() {
            let is_telling = top.len() > 1 || self.has_point_zero();
            return perhaps(count_from(0, &top) && self.is_decimal_from(1, 0) && is_telling);
        }
        let are_the_labels = headings.len() > 1 && headings.len() == below.len() && {
            let names: HashSet<_> = headings.iter().collect();
            names.len() == below.len() && names == below.iter().collect()
        };
        let stand_out = are_numbering(headings) && self.is_decimal_from(1, 1);
        match corner {
            _ if are_the_labels => Verdict::Yes,
            "" => (count(headings) || (stand_out && headings.len() > 1)).into(),
            _ if heads_labels(corner) => are_numbering(headings).into(),
            _ if below.iter().all(|cell| is_word(cell)) => {
                let is_square = count(headings) && headings.len() == below.len();
                perhaps(
                    (stand_out || is_square) && headings.len() > 1 && !are_peers(corner, below[0]),
                )
            }
            // `Table 1` is a title.
            _ if self.is_spaced && headings.len() == 1 => Verdict::No,
            _ => (count(headings) && count(below)).into(),
        }
    }

    /// Whether the header has no cell for the first column, as R and pandas' display leave out.
    fn is_header_short(&self) -> bool {
        self.header.as_ref().is_some_and(|row| {
            row.filled() + 1 == self.columns.len()
                && self.heading(self.columns[row.filled()]).is_empty()
        })
    }

    fn find_labels(&mut self, hint: Option<bool>) -> Result<(), Fault> {
        if self.columns.len() == 1 {
            return match hint {
                Some(true) => Err(Fault::anywhere("there are no numbers beside the labels")),
                _ => Ok(()),
            };
        }
        let j = self.columns[0];
        let first = self.column(j);
        let verdict = match hint {
            Some(hint) => hint.into(),
            None if first.iter().all(|cell| is_word(cell)) => self.are_words_labels(&first)?,
            None => self.are_numbers_labels(&first),
        };
        if verdict == Verdict::Perhaps {
            let question = format!("column {} may hold labels or numbers of the matrix", j + 1);
            self.doubts.push(Doubt::new(
                Axis::Columns,
                question,
                "labels = true or false",
            ));
        }
        let is_short = self.is_header_short();
        if verdict == Verdict::Yes {
            self.labels.push(self.columns.remove(0));
        }
        match &mut self.header {
            Some(row) if is_short && verdict == Verdict::Yes => {
                row.cells.insert(j.min(row.cells.len()), String::new())
            }
            Some(_) if is_short => self.titles.extend(self.header.take()),
            _ => {}
        }
        Ok(())
    }

    fn are_words_labels(&self, first: &[&str]) -> Result<Verdict, Fault> {
        let corner = self.heading(self.columns[0]);
        if self.header.is_some() && (corner.is_empty() || heads_labels(corner)) {
            return Ok(Verdict::Yes);
        }
        if first.iter().all(|cell| constant(cell).is_some()) {
            return Ok(Verdict::No);
        }
        let is_entry =
            |cell: &&str| words::is_symbol(cell) || words::is_truth(cell) || *cell == "-";
        match first.iter().position(is_entry) {
            None => Ok(Verdict::Yes),
            Some(i) => Err(Fault::in_cell(
                &self.body[i],
                self.columns[0],
                format!(
                    "{} may be a label or an entry; write numbers in this column, or {{file = \"..\", labels = true}}",
                    quote(first[i])
                ),
            )),
        }
    }

    fn are_numbers_labels(&self, first: &[&str]) -> Verdict {
        let is_numbering = are_numbering(first);
        let stand_out = is_numbering && first.len() > 1 && self.is_decimal_from(0, 1);
        let is_index = stand_out && count_from(0, first) && self.has_point_zero();
        let Some(header) = &self.header else {
            return perhaps(is_index);
        };
        let headings: Vec<_> = self.columns.iter().map(|&j| header.cell(j)).collect();
        let (corner, next) = (headings[0], headings[1]);
        if self.is_header_short() {
            let is_series = header.filled() > 1 && are_peers(corner, next) && corner.len() > 1;
            let is_displayed = self.is_spaced && header.is_indented && !self.body[0].is_indented;
            return match () {
                _ if self.body.iter().all(|row| row.is_named) => Verdict::Yes,
                _ if header.filled() == 1 => {
                    perhaps(is_index || (is_displayed && count_from(0, first)))
                }
                _ if count(first) && (is_series || is_displayed) => Verdict::Yes,
                _ => perhaps(count(first) || stand_out),
            };
        }
        let has_words = first.iter().any(|cell| is_word(cell));
        match corner {
            "" if is_numbering || has_words || header.filled() > 1 => Verdict::Yes,
            "" => Verdict::Perhaps,
            _ if words::heads_time(corner) || (is_word(corner) && are_peers(corner, next)) => {
                Verdict::No
            }
            _ if heads_labels(corner) && (is_numbering || has_words) => Verdict::Yes,
            _ if is_word(corner) && is_numbering && are_numbering(&headings[1..]) => Verdict::Yes,
            _ => {
                // A named index, beside a series such as `u1, u2` or beside a square matrix.
                let others = &headings[1..];
                let is_series = others.len() > 1 && are_peers(next, others[1]);
                let is_apart = is_numbering && (is_series || others.len() == first.len());
                let is_index = (count(first) || is_apart) && first.len() > 1;
                perhaps(heads_labels(corner) || stand_out || is_index)
            }
        }
    }

    /// Under a heading, a column of words is labels or remarks, and an empty one lacks its numbers.
    fn find_remarks(&mut self, hint: Option<bool>) {
        let Some(header) = &self.header else {
            return;
        };
        let is_remarks = |j: usize| {
            let is_remark = |row: &Row| is_word(row.cell(j)) && !words::is_symbol(row.cell(j));
            let is_kept = j == self.columns[0] && hint == Some(false);
            !is_kept
                && !header.cell(j).is_empty()
                && self.body.len() > 1
                && self.body.iter().all(is_remark)
        };
        let end = self.columns.last().map_or(0, |last| last + 1);
        let (remarks, mut numbers): (Vec<_>, Vec<_>) =
            self.columns.iter().partition(|&&j| is_remarks(j));
        numbers.extend((end..self.body[0].cells.len()).find(|&j| !header.cell(j).is_empty()));
        self.labels.extend(remarks);
        self.columns = numbers;

        // A second index, a column of identifiers, or totals.
        let is_suspect = |&&j: &&usize| {
            let heading = header.cell(j).to_lowercase();
            let is_second_index = heading.is_empty() && !self.labels.is_empty();
            let is_identifier = ["id", "index"].contains(&heading.as_str()) && j > self.columns[0];
            is_second_index
                || heading == "total"
                || (is_identifier && are_numbering(&self.column(j)))
        };
        if let Some(j) = self
            .columns
            .iter()
            .find(is_suspect)
            .filter(|_| hint.is_none())
        {
            let question = format!("column {} may be no part of the matrix", j + 1);
            let answer = format!("labels = {} to keep it", !self.labels.is_empty());
            self.doubts
                .push(Doubt::new(Axis::Columns, question, &answer));
        }
    }
}

/// Not a title or a header. `width` and `is_labelled` describe the last row.
fn is_data(row: &Row, width: usize, is_spaced: bool, is_labelled: bool) -> bool {
    let (cells, filled) = (row.contents(), row.filled());
    let numbers = cells.clone().filter(|cell| looks_numeric(cell)).count();
    let is_name = |cell: &&str| is_word(cell) && cell.matches(char::is_alphabetic).count() > 1;
    let names = cells.clone().filter(is_name).count();
    let is_entry =
        |cell: &str| constant(cell).is_some() || words::is_signed(cell) || words::is_truth(cell);
    match () {
        _ if cells.clone().all(is_entry) => true,
        // Spaces part the words of a title such as `Gains of model 2`.
        _ if is_spaced && filled > width && names > 1 && is_word(row.cell(0)) && !is_labelled => {
            numbers >= width.max(2) && !words::is_prose(row)
        }
        _ if filled >= width => numbers > 0,
        _ if is_spaced => {
            numbers > 0 && names == 0 && !row.contents().any(|cell| cell.ends_with('='))
        }
        _ => {
            cells.clone().any(is_number)
                || (numbers > 0
                    && !cells
                        .clone()
                        .any(|cell| cell.matches(char::is_alphabetic).count() > 1))
        }
    }
}
