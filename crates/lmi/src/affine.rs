//! Matrices that depend affinely on the variables.

use linalg::{Mat, Matrix, mul, mul_nt, mul_tn};
use std::ops::{Add, Mul, Neg, Sub};
use std::sync::Arc;

/// `value` times one scalar unknown, at one place of a matrix.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Entry {
    pub unknown: usize,
    pub row: usize,
    pub column: usize,
    pub value: f64,
}

/// `left X right'`, where `X` is the sum of the entries.
#[derive(Clone, Debug)]
pub(crate) struct Term {
    pub left: Matrix,
    pub entries: Arc<[Entry]>,
    pub right: Matrix,
}

/// A constant matrix plus terms `L X R` in the matrix variables `X` of one [`Sdp`](crate::Sdp).
///
/// As with plain matrices, an operation on sizes that do not fit panics.
#[derive(Clone, Debug)]
pub struct Affine {
    pub(crate) constant: Matrix,
    pub(crate) terms: Vec<Term>,
}

impl From<Matrix> for Affine {
    fn from(constant: Matrix) -> Self {
        Self {
            constant,
            terms: Vec::new(),
        }
    }
}

impl Affine {
    pub(crate) fn variable(rows: usize, columns: usize, entries: Vec<Entry>) -> Self {
        let mut variable = Self::zeros(rows, columns);
        if !entries.is_empty() {
            variable.terms.push(Term {
                left: Mat::identity(rows, rows),
                entries: entries.into(),
                right: Mat::identity(columns, columns),
            });
        }
        variable
    }

    /// The zero matrix.
    pub fn zeros(rows: usize, columns: usize) -> Self {
        Mat::zeros(rows, columns).into()
    }

    /// The identity matrix.
    pub fn identity(order: usize) -> Self {
        Mat::identity(order, order).into()
    }

    /// The numbers of rows and columns.
    pub fn shape(&self) -> (usize, usize) {
        self.constant.shape()
    }

    /// The value when every variable is zero.
    pub fn constant(&self) -> &Matrix {
        &self.constant
    }

    fn map(&self, constant: Matrix, sides: impl Fn(&Term) -> (Matrix, Matrix)) -> Self {
        let terms = self.terms.iter().map(|term| {
            let (left, right) = sides(term);
            Term {
                left,
                entries: term.entries.clone(),
                right,
            }
        });
        Self {
            constant,
            terms: terms.collect(),
        }
    }

    /// `self · right`.
    #[must_use]
    pub fn times(&self, right: &Matrix) -> Self {
        self.map(mul(&self.constant, right), |t| {
            (t.left.clone(), mul_tn(right, &t.right))
        })
    }

    /// `left · self`.
    #[must_use]
    pub fn premultiplied(&self, left: &Matrix) -> Self {
        self.map(mul(left, &self.constant), |t| {
            (mul(left, &t.left), t.right.clone())
        })
    }

    /// `left · self · right`.
    #[must_use]
    pub fn between(&self, left: &Matrix, right: &Matrix) -> Self {
        let constant = mul(&mul(left, &self.constant), right);
        self.map(constant, |t| (mul(left, &t.left), mul_tn(right, &t.right)))
    }

    /// A zero matrix of the given shape, with `self` placed from `(row, column)` on.
    #[must_use]
    pub fn placed(&self, shape: (usize, usize), (row, column): (usize, usize)) -> Self {
        let place = |part: &Matrix, (rows, columns), (row, column)| {
            let mut whole = Mat::zeros(rows, columns);
            whole
                .submatrix_mut(row, column, part.nrows(), part.ncols())
                .copy_from(part);
            whole
        };
        self.map(place(&self.constant, shape, (row, column)), |t| {
            let left = place(&t.left, (shape.0, t.left.ncols()), (row, 0));
            (
                left,
                place(&t.right, (shape.1, t.right.ncols()), (column, 0)),
            )
        })
    }

    /// The transpose.
    #[must_use]
    pub fn transposed(&self) -> Self {
        let terms = self.terms.iter().map(|term| {
            let swapped = |e: &Entry| Entry {
                row: e.column,
                column: e.row,
                ..*e
            };
            Term {
                left: term.right.clone(),
                entries: term.entries.iter().map(swapped).collect(),
                right: term.left.clone(),
            }
        });
        Self {
            constant: self.constant.transpose().to_owned(),
            terms: terms.collect(),
        }
    }

    /// The trace of this square matrix, times the identity of the given order.
    #[must_use]
    pub fn trace_times_identity(&self, order: usize) -> Self {
        let (constant, gradient) = self.trace();
        let entries = gradient.iter().flat_map(|&(unknown, value)| {
            (0..order).map(move |row| Entry {
                unknown,
                row,
                column: row,
                value,
            })
        });
        Self::variable(order, order, entries.collect()) + Self::identity(order) * constant
    }

    /// The trace's constant, and its coefficients by unknown, which may repeat.
    pub(crate) fn trace(&self) -> (f64, Vec<(usize, f64)>) {
        let (rows, columns) = self.shape();
        assert_eq!(rows, columns, "only a square matrix has a trace");
        let mut gradient = Vec::new();
        for term in &self.terms {
            let products = mul_tn(&term.left, &term.right);
            let slopes = term
                .entries
                .iter()
                .map(|e| (e.unknown, e.value * products[(e.row, e.column)]));
            gradient.extend(slopes.filter(|&(_, slope)| slope != 0.0));
        }
        ((0..rows).map(|i| self.constant[(i, i)]).sum(), gradient)
    }

    /// The value for the given scalar unknowns.
    pub fn at(&self, unknowns: &[f64]) -> Matrix {
        let mut value = self.constant.clone();
        for term in &self.terms {
            let mut middle = Mat::zeros(term.left.ncols(), term.right.ncols());
            for entry in term.entries.iter() {
                middle[(entry.row, entry.column)] += entry.value * unknowns[entry.unknown];
            }
            value += mul_nt(&mul(&term.left, &middle), &term.right);
        }
        value
    }

    /// For each row, `false` if it is zero whatever the variables are.
    pub fn nonzero_rows(&self) -> Vec<bool> {
        let mut nonzero = vec![false; self.shape().0];
        for part in self
            .terms
            .iter()
            .map(|term| &term.left)
            .chain([&self.constant])
        {
            for j in 0..part.ncols() {
                nonzero
                    .iter_mut()
                    .zip(part.col_as_slice(j))
                    .for_each(|(row, &entry)| *row |= entry != 0.0);
            }
        }
        nonzero
    }
}

impl Add for Affine {
    type Output = Self;
    fn add(mut self, other: Self) -> Self {
        self.constant += other.constant;
        self.terms.extend(other.terms);
        self
    }
}

impl Mul<f64> for Affine {
    type Output = Self;
    fn mul(mut self, factor: f64) -> Self {
        self.constant *= factor;
        for term in &mut self.terms {
            term.left *= factor;
        }
        self
    }
}

impl Neg for Affine {
    type Output = Self;
    fn neg(self) -> Self {
        self * -1.0
    }
}

impl Sub for Affine {
    type Output = Self;
    fn sub(self, other: Self) -> Self {
        self + -other
    }
}
