//! Matrices from parts.

use crate::{ComplexMatrix, Matrix, Scalar};
use faer::{Mat, c64};

/// A matrix from rows of equal length.
pub fn from_rows<R: AsRef<[f64]>>(rows: &[R]) -> Matrix {
    let columns = rows.first().map_or(0, |row| row.as_ref().len());
    assert!(rows.iter().all(|row| row.as_ref().len() == columns));
    Mat::from_fn(rows.len(), columns, |i, j| rows[i].as_ref()[j])
}

/// A diagonal matrix.
pub fn diagonal(entries: &[f64]) -> Matrix {
    let n = entries.len();
    Mat::from_fn(n, n, |i, j| if i == j { entries[i] } else { 0.0 })
}

/// The same matrix with complex entries.
pub fn complex(a: &Matrix) -> ComplexMatrix {
    Mat::from_fn(a.nrows(), a.ncols(), |i, j| c64::new(a[(i, j)], 0.0))
}

/// A matrix from rows of blocks, as `[A B; C D]`.
pub fn block<T: Scalar>(rows: &[&[&Mat<T>]]) -> Mat<T> {
    let height = |row: &[&Mat<T>]| row.first().map_or(0, |m| m.nrows());
    let width = |row: &[&Mat<T>]| row.iter().map(|m| m.ncols()).sum();
    let columns = rows.first().map_or(0, |row| width(row));
    let mut out = Mat::zeros(rows.iter().map(|row| height(row)).sum(), columns);
    let mut top = 0;
    for row in rows {
        assert_eq!(width(row), columns);
        let mut left = 0;
        for part in *row {
            out.submatrix_mut(top, left, height(row), part.ncols())
                .copy_from(part);
            left += part.ncols();
        }
        top += height(row);
    }
    out
}

/// The parts along the diagonal; they need not be square.
pub fn block_diagonal<'a, T: Scalar + 'a>(parts: impl IntoIterator<Item = &'a Mat<T>>) -> Mat<T> {
    let parts: Vec<_> = parts.into_iter().collect();
    let rows = parts.iter().map(|m| m.nrows()).sum();
    let mut out = Mat::zeros(rows, parts.iter().map(|m| m.ncols()).sum());
    let (mut top, mut left) = (0, 0);
    for part in parts {
        out.submatrix_mut(top, left, part.nrows(), part.ncols())
            .copy_from(part);
        (top, left) = (top + part.nrows(), left + part.ncols());
    }
    out
}

/// `(A + A*) / 2`.
pub fn symmetric_part<T: Scalar>(a: &Mat<T>) -> Mat<T> {
    Mat::from_fn(a.nrows(), a.ncols(), |i, j| {
        (a[(i, j)] + a[(j, i)].conjugate()) * 0.5
    })
}

/// The largest magnitude of any entry; zero for an empty matrix.
pub fn max_abs(a: &Matrix) -> f64 {
    let entries = (0..a.ncols()).flat_map(|j| a.col_as_slice(j));
    entries.fold(0.0, |most, x| most.max(x.abs()))
}
