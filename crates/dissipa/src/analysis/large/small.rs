//! Complex matrices of one agent's size. A sweep makes millions of them, and a general matrix
//! spends more on its aligned memory and its choice of kernel than on the arithmetic.

use linalg::c64;
use lti::StateSpace;
use std::ops::{Index, IndexMut};

pub(crate) struct Small {
    pub rows: usize,
    /// Column by column.
    pub entries: Vec<c64>,
}

impl Index<(usize, usize)> for Small {
    type Output = c64;

    #[inline]
    fn index(&self, (i, j): (usize, usize)) -> &c64 {
        &self.entries[i + self.rows * j]
    }
}

impl IndexMut<(usize, usize)> for Small {
    #[inline]
    fn index_mut(&mut self, (i, j): (usize, usize)) -> &mut c64 {
        &mut self.entries[i + self.rows * j]
    }
}

impl Small {
    #[inline]
    pub fn from_fn(rows: usize, columns: usize, entry: impl Fn(usize, usize) -> c64) -> Self {
        let mut entries = Vec::with_capacity(rows * columns);
        (0..columns).for_each(|j| entries.extend((0..rows).map(|i| entry(i, j))));
        Self { rows, entries }
    }

    #[inline]
    pub fn column(&self, j: usize) -> &[c64] {
        &self.entries[self.rows * j..][..self.rows]
    }

    /// The inverse of a Hermitian matrix and its `log det`, by Gauss and Jordan; `None` unless it is
    /// positive definite.
    pub fn inverted(mut self) -> Option<(Self, f64)> {
        let (n, mut log_det) = (self.rows, 0.0);
        for k in 0..n {
            let pivot = Some(self[(k, k)].re).filter(|pivot| pivot.is_normal() && *pivot > 0.0)?;
            (log_det, self[(k, k)]) = (log_det + pivot.ln(), c64::ONE);
            (0..n).for_each(|j| self[(k, j)] /= pivot);
            for i in (0..n).filter(|&i| i != k) {
                let factor = std::mem::take(&mut self[(i, k)]);
                for j in 0..n {
                    let change = factor * self[(k, j)];
                    self[(i, j)] -= change;
                }
            }
        }
        Some((self, log_det))
    }
}

/// A system's response at `shift + jω`, by elimination with partial pivoting; `None` at a pole.
pub(crate) fn shifted_response(system: &StateSpace, shift: f64, omega: f64) -> Option<Small> {
    let StateSpace { a, b, c, d, .. } = system;
    let (n, (p, m)) = (if omega.is_infinite() { 0 } else { a.nrows() }, d.shape());
    // The rows of `[sI - A, B]`, one after the other.
    let (width, mut rows) = (n + m, vec![c64::ZERO; n * (n + m)]);
    for j in 0..width.min(rows.len()) {
        let (column, sign) = if j < n {
            (a.col_as_slice(j), -1.0)
        } else {
            (b.col_as_slice(j - n), 1.0)
        };
        rows[j..]
            .iter_mut()
            .step_by(width)
            .zip(column)
            .for_each(|(entry, x)| entry.re = sign * x);
    }
    (0..n).for_each(|i| rows[i * (width + 1)] += c64::new(shift, omega));
    for k in 0..n {
        let best = (k..n).max_by(|i, j| {
            rows[i * width + k]
                .l1_norm()
                .total_cmp(&rows[j * width + k].l1_norm())
        })?;
        (k..width).for_each(|j| rows.swap(k * width + j, best * width + j));
        let (above, rest) = rows.split_at_mut(k * width);
        let (own, below) = rest.split_at_mut(width);
        let inverse = Some(own[k].inv()).filter(|inverse| inverse.is_finite())?;
        own[k + 1..].iter_mut().for_each(|x| *x *= inverse);
        for row in above
            .chunks_exact_mut(width)
            .chain(below.chunks_exact_mut(width))
        {
            let factor = row[k];
            row[k + 1..]
                .iter_mut()
                .zip(&own[k + 1..])
                .for_each(|(x, y)| *x -= factor * y);
        }
    }
    let mut entries = Vec::with_capacity(p * m);
    for j in 0..m {
        entries.extend(d.col_as_slice(j).iter().map(c64::from));
        for k in 0..n {
            let state = rows[k * width + n + j];
            entries[j * p..]
                .iter_mut()
                .zip(c.col_as_slice(k))
                .for_each(|(sum, x)| *sum += state * x);
        }
    }
    Some(Small { rows: p, entries })
}
