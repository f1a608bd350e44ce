//! Matrices for NumPy.

use dissipa::{Matrix, StateSpace};

/// Rows, columns, and native doubles row by row.
pub(crate) type Array = (usize, usize, Vec<u8>);

/// `A`, `B`, `C` and `D`.
pub(crate) type System = [Array; 4];

pub(crate) fn table(rows: usize, columns: usize, entry: impl Fn(usize, usize) -> f64) -> Array {
    let mut bytes = Vec::with_capacity(rows * columns * size_of::<f64>());
    for i in 0..rows {
        for j in 0..columns {
            bytes.extend_from_slice(&entry(i, j).to_ne_bytes());
        }
    }
    (rows, columns, bytes)
}

pub(crate) fn matrix(matrix: &Matrix) -> Array {
    table(matrix.nrows(), matrix.ncols(), |i, j| matrix[(i, j)])
}

/// From rows of equal length.
pub(crate) fn rows(rows: &[Vec<f64>]) -> Array {
    table(rows.len(), rows.first().map_or(0, Vec::len), |i, j| {
        rows[i][j]
    })
}

pub(crate) fn system(system: &StateSpace) -> System {
    [&system.a, &system.b, &system.c, &system.d].map(matrix)
}
