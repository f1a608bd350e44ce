//! Sparse matrices of balls, and quadratic forms made of them.
//!
//! A signal is a matrix whose columns are the free variables of an inequality.

use super::ball::Ball;
use linalg::Matrix;
use std::ops::Range;

/// `(column, value)` in increasing order of columns.
pub(super) type Row = Vec<(usize, Ball)>;

/// The sum of the rows, each times its factor.
pub(super) fn combine<'a>(terms: impl IntoIterator<Item = (Ball, &'a Row)>) -> Row {
    let mut sum = Row::new();
    for (factor, row) in terms {
        if sum.is_empty() {
            sum.extend(row.iter().map(|&(column, value)| (column, factor * value)));
            continue;
        }
        let mut at = 0;
        for &(column, value) in row {
            while sum.get(at).is_some_and(|entry| entry.0 < column) {
                at += 1;
            }
            match sum.get_mut(at) {
                Some(entry) if entry.0 == column => entry.1 = entry.1 + factor * value,
                _ => sum.insert(at, (column, factor * value)),
            }
        }
    }
    sum
}

#[derive(Clone, Debug, Default)]
pub(super) struct Rows(pub Vec<Row>);

impl From<&Matrix> for Rows {
    fn from(matrix: &Matrix) -> Self {
        Self::from_fn(matrix.shape(), |i, j| matrix[(i, j)].into())
    }
}

impl Rows {
    pub fn from_fn((height, width): (usize, usize), entry: impl Fn(usize, usize) -> Ball) -> Self {
        let row = |i| {
            let entries = (0..width).map(|j| (j, entry(i, j)));
            entries.filter(|(_, value)| !value.is_zero()).collect()
        };
        Self((0..height).map(row).collect())
    }

    /// A matrix of the problem or of a controller; see [`Ball::written`].
    pub fn written(matrix: &Matrix) -> Self {
        Self::from_fn(matrix.shape(), |i, j| Ball::written(matrix[(i, j)]))
    }

    /// The symmetric part of a square matrix.
    pub fn symmetric(matrix: &Matrix) -> Self {
        Self::from_fn(matrix.shape(), |i, j| mean(matrix[(i, j)], matrix[(j, i)]))
    }

    /// These variables themselves.
    pub fn variables(columns: Range<usize>) -> Self {
        Self(columns.map(|j| vec![(j, 1.0.into())]).collect())
    }

    pub fn zeros(height: usize) -> Self {
        Self(vec![Row::new(); height])
    }

    pub fn stack<'a>(parts: impl IntoIterator<Item = &'a Rows>) -> Self {
        Self(
            parts
                .into_iter()
                .flat_map(|part| &part.0)
                .cloned()
                .collect(),
        )
    }

    pub fn len(&self) -> usize {
        self.0.len()
    }

    pub fn pick(&self, rows: impl IntoIterator<Item = usize>) -> Self {
        Self(rows.into_iter().map(|i| self.0[i].clone()).collect())
    }

    /// `self · other`.
    pub fn times(&self, other: &Rows) -> Self {
        let row = |row: &Row| combine(row.iter().map(|&(k, value)| (value, &other.0[k])));
        Self(self.0.iter().map(row).collect())
    }

    pub fn scaled(&self, factor: impl Into<Ball>) -> Self {
        let factor = factor.into();
        Self(self.0.iter().map(|row| combine([(factor, row)])).collect())
    }

    /// Adds `factor · other` to one row.
    pub fn add_to(&mut self, row: usize, factor: impl Into<Ball>, other: &Row) {
        self.0[row] = combine([(1.0.into(), &self.0[row]), (factor.into(), other)]);
    }

    /// `self + factor · other`.
    pub fn plus(&self, factor: impl Into<Ball>, other: &Rows) -> Self {
        let factor = factor.into();
        assert_eq!(self.len(), other.len());
        let sum = |(a, b)| combine([(1.0.into(), a), (factor, b)]);
        Self(self.0.iter().zip(&other.0).map(sum).collect())
    }

    /// The rates `a_j (self - copy_j)` of this signal's filtered copies.
    pub fn filter_rates(&self, poles: &[f64], copies: &Rows) -> Self {
        let rate = |(k, copy): (usize, &Row)| {
            let pole = Ball::from(poles[k / self.len()]);
            combine([(pole, &self.0[k % self.len()]), (-pole, copy)])
        };
        Self(copies.0.iter().enumerate().map(rate).collect())
    }
}

pub(super) fn mean(a: f64, b: f64) -> Ball {
    match a == b {
        true => a.into(),
        false => (Ball::from(a) + b.into()) * 0.5.into(),
    }
}

/// Hands out the free variables of one inequality.
#[derive(Debug, Default)]
pub(super) struct Variables(pub usize);

impl Variables {
    pub fn take(&mut self, count: usize) -> Rows {
        self.0 += count;
        Rows::variables(self.0 - count..self.0)
    }
}

/// The quadratic form `Σ (left_k ξ)(right_k ξ)`.
#[derive(Clone, Debug, Default)]
pub(super) struct Form {
    left: Vec<Row>,
    right: Vec<Row>,
}

impl Form {
    /// Adds `factor · left' right`.
    pub fn add(&mut self, factor: impl Into<Ball>, left: &Rows, mut right: Rows) {
        assert_eq!(left.len(), right.len());
        let factor = factor.into();
        if factor != 1.0.into() {
            right
                .0
                .iter_mut()
                .flatten()
                .for_each(|entry| entry.1 = factor * entry.1);
        }
        self.left.extend_from_slice(&left.0);
        self.right.extend(right.0);
    }

    /// Adds `factor · signal' weight signal`.
    pub fn add_square(&mut self, factor: impl Into<Ball>, weight: &Rows, signal: &Rows) {
        self.add(factor, signal, weight.times(signal));
    }

    /// Adds another form.
    pub fn append(&mut self, other: Form) {
        self.left.extend(other.left);
        self.right.extend(other.right);
    }

    /// The same form in other variables, given one row of `values` for each of its own.
    pub fn substituted(&self, values: &Rows) -> Form {
        let [left, right] =
            [&self.left, &self.right].map(|side| Rows(side.clone()).times(values).0);
        Form { left, right }
    }

    /// Twice the mixed term of two forms that were built by the same steps.
    pub fn crossed(&self, other: &Form) -> Form {
        Form {
            left: [&self.left[..], &other.left].concat(),
            right: [&other.right[..], &self.right].concat(),
        }
    }

    /// How many products its matrix is the sum of.
    pub fn products(&self) -> usize {
        let pairs = self.left.iter().zip(&self.right);
        pairs.map(|(left, right)| left.len() * right.len()).sum()
    }

    /// The lower triangle of twice the form's symmetric matrix.
    pub fn lower_triangle(&self, order: usize) -> Rows {
        let all = self.left.iter().chain(&self.right);
        let mut sources = Vec::with_capacity(all.map(Vec::len).sum());
        for (left, right) in self.left.iter().zip(&self.right) {
            for (one, other) in [(left, right), (right, left)] {
                sources.extend(one.iter().map(|(i, factor)| (*i, factor, other)));
            }
        }
        sources.sort_by_key(|source| source.0);
        let (mut sums, mut triangle) = (vec![Ball::default(); order], Rows::zeros(order));
        // The columns of the present row, and the last row that had each column.
        let (mut columns, mut seen) = (Vec::new(), vec![usize::MAX; order]);
        for group in sources.chunk_by(|a, b| a.0 == b.0) {
            let i = group[0].0;
            for &(_, &factor, row) in group {
                for &(j, value) in row.iter().take_while(|entry| entry.0 <= i) {
                    sums[j] = sums[j] + factor * value;
                    if std::mem::replace(&mut seen[j], i) != i {
                        columns.push(j);
                    }
                }
            }
            columns.sort_unstable();
            let entries = columns.drain(..).map(|j| (j, std::mem::take(&mut sums[j])));
            triangle.0[i].extend(entries.filter(|(_, value)| !value.is_zero()));
        }
        triangle
    }
}
