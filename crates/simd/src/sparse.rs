//! Sparse matrices, by columns.

use crate::dense::{Dense, View};
use crate::lanes::{Lanes, add_multiple};
use linalg::c64;

/// Each column is a list of `(row, value)`, in which repeated rows add up.
#[derive(Clone, Debug)]
pub struct Sparse {
    rows: usize,
    /// Where each column starts, and where the last ends.
    starts: Vec<usize>,
    entries: Vec<(usize, c64)>,
}

vectorised! {
    fn add_times(out: &mut [Lanes], dense: &View, sparse: &Sparse) {
        let height = dense.height();
        for (j, sum) in out.chunks_exact_mut(height.max(1)).enumerate() {
            for &(k, value) in sparse.column(j) {
                add_multiple::<M>(dense.parts, sum, value, dense.column(k));
            }
        }
    }
}

impl Sparse {
    /// With no columns yet, and room for about this many columns and entries.
    #[inline]
    pub fn with_capacity(rows: usize, columns: usize, entries: usize) -> Self {
        let mut starts = Vec::with_capacity(columns + 1);
        starts.push(0);
        Self {
            rows,
            starts,
            entries: Vec::with_capacity(entries),
        }
    }

    /// From `(row, column, value)` in any order.
    pub fn from_entries(rows: usize, columns: usize, entries: &[(usize, usize, c64)]) -> Self {
        // After the counts are summed, starts[j + 1] is the next free place of column j.
        let mut starts = vec![0; columns + 2];
        entries.iter().for_each(|&(_, j, _)| starts[j + 2] += 1);
        (2..starts.len()).for_each(|j| starts[j] += starts[j - 1]);
        let mut sorted = vec![(0, c64::ZERO); entries.len()];
        for &(i, j, value) in entries {
            sorted[starts[j + 1]] = (i, value);
            starts[j + 1] += 1;
        }
        starts.pop();
        Self {
            rows,
            starts,
            entries: sorted,
        }
    }

    /// Appends a column without its zeros, and returns its index.
    #[inline]
    pub fn push(&mut self, column: impl IntoIterator<Item = (usize, c64)>) -> usize {
        column.into_iter().for_each(|entry| {
            if entry.1 != c64::ZERO {
                self.entries.push(entry);
            }
        });
        self.starts.push(self.entries.len());
        self.starts.len() - 2
    }

    /// The number of rows.
    #[inline]
    pub fn nrows(&self) -> usize {
        self.rows
    }

    /// The number of columns.
    #[inline]
    pub fn ncols(&self) -> usize {
        self.starts.len() - 1
    }

    /// The entries of one column.
    #[inline]
    pub fn column(&self, j: usize) -> &[(usize, c64)] {
        &self.entries[self.starts[j]..self.starts[j + 1]]
    }

    /// Every `(row, column, value)`.
    #[inline]
    pub fn entries(&self) -> impl Iterator<Item = (usize, usize, c64)> {
        (0..self.ncols()).flat_map(|j| self.column(j).iter().map(move |&(i, x)| (i, j, x)))
    }

    /// The listed columns.
    #[must_use]
    pub fn pick(&self, columns: &[usize]) -> Self {
        let mut out = Self::with_capacity(self.rows, columns.len(), 2 * columns.len());
        for &j in columns {
            out.entries.extend_from_slice(self.column(j));
            out.starts.push(out.entries.len());
        }
        out
    }

    /// The conjugate transpose.
    #[must_use]
    pub fn adjoint(&self) -> Self {
        let mut entries = Vec::with_capacity(self.entries.len());
        self.entries()
            .for_each(|(i, j, x)| entries.push((j, i, x.conj())));
        Self::from_entries(self.ncols(), self.rows, &entries)
    }

    /// `self · other`, with no repeated rows.
    #[must_use]
    pub fn compose(&self, other: &Self) -> Self {
        assert_eq!(self.ncols(), other.rows);
        let room = self.entries.len() + other.entries.len();
        let mut out = Self::with_capacity(self.rows, other.ncols(), room);
        // One past the place of each row's latest entry.
        let mut ends = vec![0; self.rows];
        for j in 0..other.ncols() {
            for &(k, right) in other.column(j) {
                for &(i, left) in self.column(k) {
                    if ends[i] > out.starts[j] {
                        out.entries[ends[i] - 1].1 += left * right;
                    } else {
                        out.entries.push((i, left * right));
                        ends[i] = out.entries.len();
                    }
                }
            }
            out.starts.push(out.entries.len());
        }
        out
    }
}

impl View<'_> {
    /// `self · sparse`.
    pub fn times(self, sparse: &Sparse) -> Dense {
        let mut out = Dense::zeros(self.rows, sparse.ncols(), self.parts == 2);
        out.add_times(self, sparse);
        out
    }
}

impl Dense {
    /// `self · sparse`.
    #[must_use]
    pub fn times(&self, sparse: &Sparse) -> Self {
        self.view().times(sparse)
    }

    /// `self += dense · sparse`.
    pub fn add_times(&mut self, dense: View, sparse: &Sparse) {
        assert!(dense.columns == sparse.rows && self.columns == sparse.ncols());
        assert!(self.rows == dense.rows && self.parts == dense.parts);
        add_times(&mut self.data, &dense, sparse);
    }
}
