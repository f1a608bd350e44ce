//! A matrix as it was written, before the place that it goes to gives it an orientation.

use linalg::{Mat, Matrix};
use std::fmt;
use std::path::PathBuf;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Axis {
    Rows,
    Columns,
}

/// Another way to read a text file, which would give it fewer rows or columns.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Doubt {
    pub axis: Axis,
    /// The question, and the key that settles it.
    pub text: String,
    /// So unlikely that it earns only a note.
    pub is_remote: bool,
}

impl Doubt {
    pub fn new(axis: Axis, question: String, answer: &str) -> Self {
        Self {
            axis,
            text: format!("{question}; beside `file = \"..\"`, write {answer}"),
            is_remote: false,
        }
    }
}

impl fmt::Display for Doubt {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(&self.text)
    }
}

/// Finite numbers in rows and columns.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Grid {
    pub rows: usize,
    pub columns: usize,
    /// Row by row.
    pub entries: Vec<f64>,
    /// A single row or column that may as well be the other.
    pub flat: bool,
    /// Of the rows and of the columns, where a CSV file has them.
    pub labels: [Vec<String>; 2],
    /// The text file that it came from, and what that leaves open.
    pub file: Option<PathBuf>,
    pub doubts: Vec<Doubt>,
    /// Whether that file has a number that is not zero, but too small for a double.
    pub underflows: bool,
}

impl Grid {
    pub fn new(rows: usize, columns: usize, entries: Vec<f64>) -> Self {
        Self {
            rows,
            columns,
            entries,
            flat: false,
            labels: Default::default(),
            file: None,
            doubts: Vec::new(),
            underflows: false,
        }
    }

    pub fn flat(entries: Vec<f64>) -> Self {
        Self {
            flat: true,
            ..Self::new(1, entries.len(), entries)
        }
    }

    /// The error is the index of the first row whose length is not that of most, and the cause.
    pub fn from_rows(rows: &[Vec<f64>]) -> Result<Self, (usize, String)> {
        let mut lengths: Vec<_> = rows.iter().map(Vec::len).collect();
        lengths.sort_unstable();
        let usual = lengths.get(rows.len() / 2).copied().unwrap_or(0);
        match rows.iter().position(|row| row.len() != usual) {
            None => Ok(Self::new(rows.len(), usual, rows.concat())),
            Some(i) => Err((
                i,
                format!(
                    "row {} has length {}, but others have length {usual}; give every row the same",
                    i + 1,
                    rows[i].len()
                ),
            )),
        }
    }

    pub fn scalar(&self) -> Option<f64> {
        (self.entries.len() == 1).then(|| self.entries[0])
    }

    pub fn vector(self) -> Result<Vec<f64>, String> {
        match self.rows.min(self.columns) {
            0 | 1 => Ok(self.entries),
            _ => Err(format!(
                "expected a list of numbers, but found a {}×{} matrix",
                self.rows, self.columns
            )),
        }
    }

    /// The shape that it takes where these rows and columns are wanted.
    pub fn shape(
        &self,
        rows: Option<usize>,
        columns: Option<usize>,
    ) -> Result<(usize, usize), String> {
        let fits = |(r, c)| rows.is_none_or(|n| n == r) && columns.is_none_or(|n| n == c);
        let (own, turned) = ((self.rows, self.columns), (self.columns, self.rows));
        let empty = (rows.unwrap_or(0), columns.unwrap_or(0));
        let length = self.entries.len();
        match () {
            // NumPy writes any vector as a column, but a row in a text file is meant as one.
            _ if self.flat && length > 1 && fits(own) && fits(turned) => match self.file {
                Some(_) if self.rows == 1 => Ok(own),
                Some(_) => Err("this vector could be a row or a column; name the model's `inputs` and `outputs`, or write the matrix out".into()),
                None => Err("this flat list could be a row or a column; write [[1, 2]] or [[1], [2]]".into()),
            },
            _ if length == 0 && (self.flat || self.rows == 0) && empty.0.min(empty.1) == 0 => {
                Ok(empty)
            }
            _ if fits(own) => Ok(own),
            _ if self.flat && fits(turned) => Ok(turned),
            _ => {
                let found = match self.flat {
                    true => format!("is a flat list of {length}"),
                    false => format!("is {}×{}", self.rows, self.columns),
                };
                let wanted = match (rows, columns) {
                    (Some(r), Some(c)) => format!("be {r}×{c}"),
                    (Some(r), None) => format!("have {r} rows"),
                    (None, c) => format!("have {} columns", c.unwrap_or(0)),
                };
                let turn = if fits(turned) {
                    "; its transpose would fit"
                } else {
                    ""
                };
                Err(format!("it {found}, but must {wanted}{turn}"))
            }
        }
    }

    /// The matrix, in a shape that [`Grid::shape`] gave.
    pub fn matrix(&self, (rows, columns): (usize, usize)) -> Matrix {
        Mat::from_fn(rows, columns, |i, j| self.entries[i * columns + j])
    }
}
