//! Sparse complex matrices, for the blocks of a network at one frequency.

use super::Edge;
use super::layout::Partition;
use linalg::{ComplexMatrix, Mat, c64};

/// A matrix as a list of `(row, column, value)`; repeated places add up.
#[derive(Clone, Debug, Default)]
pub(crate) struct Sparse {
    pub rows: usize,
    pub columns: usize,
    pub entries: Vec<(usize, usize, c64)>,
}

impl Sparse {
    pub fn identity(order: usize) -> Self {
        Self {
            rows: order,
            columns: order,
            entries: (0..order).map(|i| (i, i, c64::ONE)).collect(),
        }
    }

    pub fn transpose(&self) -> Self {
        let entries = self
            .entries
            .iter()
            .map(|&(i, j, value)| (j, i, value))
            .collect();
        Self {
            rows: self.columns,
            columns: self.rows,
            entries,
        }
    }

    /// `dense · self`.
    pub fn after(&self, dense: &ComplexMatrix) -> ComplexMatrix {
        let mut out = Mat::zeros(dense.nrows(), self.columns);
        for &(i, j, value) in &self.entries {
            for (sum, x) in out
                .col_as_slice_mut(j)
                .iter_mut()
                .zip(dense.col_as_slice(i))
            {
                *sum += x * value;
            }
        }
        out
    }

    /// `self · dense`.
    pub fn times(&self, dense: &ComplexMatrix) -> ComplexMatrix {
        let mut out = Mat::zeros(self.rows, dense.ncols());
        for k in 0..dense.ncols() {
            let (sum, x) = (out.col_as_slice_mut(k), dense.col_as_slice(k));
            for &(i, j, value) in &self.entries {
                sum[i] += value * x[j];
            }
        }
        out
    }

    /// `self · other`.
    pub fn compose(&self, other: &Sparse) -> Sparse {
        let mut by_row = other.entries.clone();
        by_row.sort_by_key(|&(i, ..)| i);
        let mut entries = Vec::with_capacity(self.entries.len().max(by_row.len()));
        for &(i, k, left) in &self.entries {
            let row = by_row[by_row.partition_point(|e| e.0 < k)..]
                .iter()
                .take_while(|e| e.0 == k);
            entries.extend(row.map(|&(_, j, right)| (i, j, left * right)));
        }
        entries.sort_by_key(|&(i, j, _)| (i, j));
        entries.dedup_by(|next, kept| {
            let same = (next.0, next.1) == (kept.0, kept.1);
            if same {
                kept.2 += next.2;
            }
            same
        });
        Sparse {
            rows: self.rows,
            columns: other.columns,
            entries,
        }
    }

    fn push_block(&mut self, top: usize, left: usize, block: &ComplexMatrix) {
        for j in 0..block.ncols() {
            let column = block.col_as_slice(j).iter().enumerate();
            self.entries.extend(
                column
                    .filter(|(_, x)| **x != c64::ZERO)
                    .map(|(i, &x)| (top + i, left + j, x)),
            );
        }
    }

    pub fn diagonal_blocks<'a>(blocks: impl IntoIterator<Item = &'a ComplexMatrix>) -> Self {
        let mut out = Self::default();
        for block in blocks {
            out.push_block(out.rows, out.columns, block);
            (out.rows, out.columns) = (out.rows + block.nrows(), out.columns + block.ncols());
        }
        out
    }

    /// The blocks of `edges`; those between different agents are multiplied by `lag`.
    pub fn from_edges(edges: &[Edge], rows: &Partition, columns: &Partition, lag: c64) -> Self {
        let mut entries = Vec::with_capacity(edges.len());
        for edge in edges {
            let factor = if edge.from == edge.to { c64::ONE } else { lag };
            for (j, column) in columns.range(edge.from).enumerate() {
                let places = rows.range(edge.to).zip(edge.gain.col_as_slice(j));
                entries.extend(
                    places
                        .filter(|(_, x)| **x != 0.0)
                        .map(|(row, x)| (row, column, factor * x)),
                );
            }
        }
        Self {
            rows: rows.total(),
            columns: columns.total(),
            entries,
        }
    }
}
