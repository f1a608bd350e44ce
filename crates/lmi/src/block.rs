//! One inequality, in the form that the solver works on.

use crate::affine::{Affine, Entry};
use linalg::{Mat, Matrix, Op, gemm, mul, symmetric_part};
use std::collections::HashMap;

/// `F(x) = constant + Σ value · x[unknown] · (u v' + v u') ⪰ 0`, summed over the entries, where `u`
/// and `v` are the columns of `basis` that the entry's row and column name.
#[derive(Clone, Debug)]
pub(crate) struct Block {
    pub constant: Matrix,
    pub basis: Matrix,
    /// Sorted by unknown.
    pub entries: Vec<Entry>,
}

/// Distinct directions, each scaled so that its largest entry is 1.
#[derive(Default)]
struct Directions {
    known: HashMap<Vec<u64>, usize>,
    columns: Vec<Vec<f64>>,
}

impl Directions {
    /// `vector` as a multiple of a direction; `None` if it is zero.
    fn find(&mut self, vector: &[f64]) -> Option<(usize, f64)> {
        let size = vector
            .iter()
            .copied()
            .max_by(|a, b| a.abs().total_cmp(&b.abs()));
        let size = size.filter(|&size| size != 0.0)?;
        // Adding zero gives -0 and 0 the same bits.
        let direction: Vec<f64> = vector.iter().map(|x| x / size + 0.0).collect();
        let key = direction.iter().map(|x| x.to_bits()).collect();
        let index = *self.known.entry(key).or_insert_with(|| {
            self.columns.push(direction);
            self.columns.len() - 1
        });
        Some((index, size))
    }
}

impl Block {
    /// Sorts the entries, and merges those that repeat.
    pub fn new(constant: Matrix, basis: Matrix, mut entries: Vec<Entry>) -> Self {
        let key = |e: &Entry| (e.unknown, e.row.min(e.column), e.row.max(e.column));
        entries.sort_by_key(key);
        entries.dedup_by(|next, kept| {
            let same = key(next) == key(kept);
            if same {
                kept.value += next.value;
            }
            same
        });
        entries.retain(|entry| entry.value != 0.0);
        Self {
            constant,
            basis,
            entries,
        }
    }

    /// The symmetric part of `matrix`.
    pub fn from_affine(matrix: &Affine) -> Self {
        let (order, columns) = matrix.shape();
        assert_eq!(order, columns, "an inequality needs a square matrix");
        let (mut directions, mut entries) = (Directions::default(), Vec::new());
        for term in &matrix.terms {
            let [left, right] = [&term.left, &term.right].map(|side| {
                let columns = (0..side.ncols()).map(|j| directions.find(side.col_as_slice(j)));
                columns.collect::<Vec<_>>()
            });
            entries.extend(term.entries.iter().filter_map(|entry| {
                let ((row, u), (column, v)) = (left[entry.row]?, right[entry.column]?);
                Some(Entry {
                    unknown: entry.unknown,
                    row,
                    column,
                    value: 0.5 * entry.value * u * v,
                })
            }));
        }
        let basis = Mat::from_fn(order, directions.columns.len(), |i, j| {
            directions.columns[j][i]
        });
        Self::new(symmetric_part(&matrix.constant), basis, entries)
    }

    pub fn order(&self) -> usize {
        self.constant.nrows()
    }

    /// The entries of each unknown in turn.
    pub fn by_unknown(&self) -> impl Iterator<Item = &[Entry]> {
        self.entries.chunk_by(|a, b| a.unknown == b.unknown)
    }

    /// `F(x)`.
    pub fn at(&self, x: &[f64]) -> Matrix {
        &self.constant + combine(&self.basis, &self.entries, x)
    }

    /// `⟨F_a, Z⟩` for each unknown `a` of the block, with `basis` standing for the block's own.
    pub fn adjoint(&self, basis: &Matrix, z: &Matrix) -> Vec<(usize, f64)> {
        let weighted = mul(z, basis);
        let product =
            |e: &Entry| e.value * dot(basis.col_as_slice(e.row), weighted.col_as_slice(e.column));
        let sum = |entries: &[Entry], each: &dyn Fn(&Entry) -> f64| {
            (
                entries[0].unknown,
                2.0 * entries.iter().map(each).sum::<f64>(),
            )
        };
        if !is_crowded(basis, &self.entries) {
            return self
                .by_unknown()
                .map(|entries| sum(entries, &product))
                .collect();
        }
        let products = linalg::mul_tn(basis, &weighted);
        let looked_up = |e: &Entry| e.value * products[(e.row, e.column)];
        self.by_unknown()
            .map(|entries| sum(entries, &looked_up))
            .collect()
    }
}

/// Whether one matrix product costs less than a pass over a column for each entry.
fn is_crowded(basis: &Matrix, entries: &[Entry]) -> bool {
    basis.nrows() >= 8 && entries.len() * 16 >= basis.ncols().pow(2)
}

/// `Σ value · x[unknown] · (u v' + v u')`.
pub(crate) fn combine(basis: &Matrix, entries: &[Entry], x: &[f64]) -> Matrix {
    let mut weighted = Mat::zeros(basis.nrows(), basis.ncols());
    if is_crowded(basis, entries) {
        let mut middle = Mat::zeros(basis.ncols(), basis.ncols());
        for entry in entries {
            middle[(entry.column, entry.row)] += entry.value * x[entry.unknown];
        }
        weighted = mul(basis, &middle);
    } else {
        for entry in entries {
            let (from, to) = (
                basis.col_as_slice(entry.column),
                weighted.col_as_slice_mut(entry.row),
            );
            add_multiple(to, entry.value * x[entry.unknown], from);
        }
    }
    let mut half = Mat::zeros(basis.nrows(), basis.nrows());
    gemm(
        half.as_mut(),
        false,
        2.0,
        Op::Plain(basis.as_ref()),
        Op::Adjoint(weighted.as_ref()),
    );
    symmetric_part(&half)
}

pub(crate) fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(x, y)| x * y).sum()
}

/// `to += factor · from`.
pub(crate) fn add_multiple(to: &mut [f64], factor: f64, from: &[f64]) {
    for (to, from) in to.iter_mut().zip(from) {
        *to += factor * from;
    }
}

/// `tr(A' B)`.
pub(crate) fn inner(a: &Matrix, b: &Matrix) -> f64 {
    (0..a.ncols())
        .map(|j| dot(a.col_as_slice(j), b.col_as_slice(j)))
        .sum()
}
