//! Real or complex matrices, stored in whole vectors.

use crate::lanes::{Lanes, WIDTH};
use linalg::{ComplexMatrix, Mat, Matrix, c64};
use std::ops::Range;

/// A matrix by columns. Each run of [`WIDTH`] rows is a vector of real parts and, if the matrix is
/// complex, one of imaginary parts. The rows that pad the last vector are zero.
///
/// The operands of an operation are all real or all complex. A real matrix takes only the real
/// part of a complex number.
#[derive(Clone, Debug, PartialEq)]
pub struct Dense {
    pub(crate) data: Vec<Lanes>,
    pub(crate) rows: usize,
    pub(crate) columns: usize,
    /// 1 if real, 2 if complex.
    pub(crate) parts: usize,
}

/// Some rows and columns of a [`Dense`].
#[derive(Clone, Copy, Debug)]
pub struct View<'a> {
    pub(crate) data: &'a [Lanes],
    /// The vectors from one column to the next.
    pub(crate) stride: usize,
    pub(crate) rows: usize,
    pub(crate) columns: usize,
    pub(crate) parts: usize,
}

/// The entry in this row of a column.
#[inline(always)]
pub(crate) fn entry(column: &[Lanes], parts: usize, row: usize) -> c64 {
    let (first, lane) = (row / WIDTH * parts, row % WIDTH);
    let im = if parts == 2 {
        column[first + 1].0[lane]
    } else {
        0.0
    };
    c64::new(column[first].0[lane], im)
}

#[inline(always)]
pub(crate) fn set_entry(column: &mut [Lanes], parts: usize, row: usize, value: c64) {
    let (first, lane) = (row / WIDTH * parts, row % WIDTH);
    column[first].0[lane] = value.re;
    if parts == 2 {
        column[first + 1].0[lane] = value.im;
    }
}

impl<'a> View<'a> {
    /// The vectors in one of its columns.
    #[inline(always)]
    pub(crate) fn height(&self) -> usize {
        self.rows.div_ceil(WIDTH) * self.parts
    }

    #[inline(always)]
    pub(crate) fn column(&self, j: usize) -> &'a [Lanes] {
        &self.data[j * self.stride..][..self.height()]
    }

    /// These rows, widened at both ends to whole vectors.
    #[inline]
    #[must_use]
    pub fn rows(self, range: Range<usize>) -> Self {
        assert!(range.start <= range.end && range.end <= self.rows);
        let first = range.start / WIDTH;
        Self {
            data: &self.data[(first * self.parts).min(self.data.len())..],
            rows: range.end.next_multiple_of(WIDTH).min(self.rows) - first * WIDTH,
            ..self
        }
    }

    /// These columns.
    #[inline]
    #[must_use]
    pub fn columns(self, range: Range<usize>) -> Self {
        assert!(range.start <= range.end && range.end <= self.columns);
        Self {
            data: &self.data[(range.start * self.stride).min(self.data.len())..],
            columns: range.len(),
            ..self
        }
    }
}

impl Dense {
    /// All zero.
    pub fn zeros(rows: usize, columns: usize, complex: bool) -> Self {
        let parts = 1 + usize::from(complex);
        Self {
            data: vec![Lanes::ZERO; rows.div_ceil(WIDTH) * parts * columns],
            rows,
            columns,
            parts,
        }
    }

    /// From `value(row, column)`.
    #[inline]
    pub fn from_fn(
        rows: usize,
        columns: usize,
        complex: bool,
        mut value: impl FnMut(usize, usize) -> c64,
    ) -> Self {
        let mut out = Self::zeros(rows, columns, complex);
        for j in 0..columns {
            let (parts, column) = (out.parts, out.column_mut(j));
            (0..rows).for_each(|i| set_entry(column, parts, i, value(i, j)));
        }
        out
    }

    /// A real column.
    pub fn from_reals(values: impl ExactSizeIterator<Item = f64>) -> Self {
        let mut out = Self::zeros(values.len(), 1, false);
        out.reals_mut(0)
            .iter_mut()
            .zip(values)
            .for_each(|(to, from)| *to = from);
        out
    }

    /// The parts side by side. There is at least one.
    pub fn beside(parts: &[&Self]) -> Self {
        let first = parts[0];
        assert!(
            parts
                .iter()
                .all(|part| (part.rows, part.parts) == (first.rows, first.parts))
        );
        let mut data = Vec::with_capacity(parts.iter().map(|part| part.data.len()).sum());
        parts
            .iter()
            .for_each(|part| data.extend_from_slice(&part.data));
        Self {
            data,
            columns: parts.iter().map(|part| part.columns).sum(),
            ..*first
        }
    }

    /// The number of rows.
    #[inline]
    pub fn nrows(&self) -> usize {
        self.rows
    }

    /// The number of columns.
    #[inline]
    pub fn ncols(&self) -> usize {
        self.columns
    }

    /// Whether it has imaginary parts.
    #[inline]
    pub fn is_complex(&self) -> bool {
        self.parts == 2
    }

    #[inline(always)]
    pub(crate) fn stride(&self) -> usize {
        self.rows.div_ceil(WIDTH) * self.parts
    }

    /// All of it.
    #[inline]
    pub fn view(&self) -> View<'_> {
        View {
            data: &self.data,
            stride: self.stride(),
            rows: self.rows,
            columns: self.columns,
            parts: self.parts,
        }
    }

    #[inline(always)]
    pub(crate) fn column(&self, j: usize) -> &[Lanes] {
        &self.data[j * self.stride()..][..self.stride()]
    }

    #[inline(always)]
    pub(crate) fn column_mut(&mut self, j: usize) -> &mut [Lanes] {
        let stride = self.stride();
        &mut self.data[j * stride..][..stride]
    }

    /// One column of a real matrix.
    #[inline]
    pub fn reals(&self, j: usize) -> &[f64] {
        assert_eq!(self.parts, 1);
        &bytemuck::cast_slice(self.column(j))[..self.rows]
    }

    /// One column of a real matrix.
    #[inline]
    pub fn reals_mut(&mut self, j: usize) -> &mut [f64] {
        assert_eq!(self.parts, 1);
        let rows = self.rows;
        &mut bytemuck::cast_slice_mut(self.column_mut(j))[..rows]
    }

    /// One entry.
    #[inline]
    pub fn at(&self, i: usize, j: usize) -> c64 {
        debug_assert!(i < self.rows);
        entry(&self.data[j * self.stride()..], self.parts, i)
    }

    /// Sets one entry.
    #[inline]
    pub fn set(&mut self, i: usize, j: usize, value: c64) {
        debug_assert!(i < self.rows);
        let first = j * self.stride();
        set_entry(&mut self.data[first..], self.parts, i, value);
    }

    /// Adds to one entry.
    #[inline]
    pub fn add(&mut self, i: usize, j: usize, value: c64) {
        self.set(i, j, self.at(i, j) + value);
    }

    /// As a general matrix.
    pub fn to_complex(&self) -> ComplexMatrix {
        Mat::from_fn(self.rows, self.columns, |i, j| self.at(i, j))
    }

    /// Its real part, as a general matrix.
    pub fn to_real(&self) -> Matrix {
        Mat::from_fn(self.rows, self.columns, |i, j| self.at(i, j).re)
    }
}
