//! Null spaces, with an estimate of their error.
//!
//! No small singular value is taken for zero, since a high gain could make use of it. A matrix has
//! the null vectors that its pattern of zeros forces, and no others unless the caller knows of them.

use linalg::{ComplexMatrix, Lu, Mat, Matrix, c64, mul, mul_nt};
use std::collections::VecDeque;

/// At a known zero, the singular values that vanish lie this far below the others.
const CLEAR_GAP: f64 = 1e-7;

/// The rows and columns of the underdetermined block of the Dulmage-Mendelsohn decomposition, and
/// the structural rank of the whole matrix.
pub(super) fn underdetermined(m: &Matrix) -> (Vec<usize>, Vec<usize>, usize) {
    let rows_of = |j: usize| (0..m.nrows()).filter(move |&i| m[(i, j)] != 0.0);
    let rows_of: Vec<Vec<usize>> = (0..m.ncols()).map(|j| rows_of(j).collect()).collect();
    let mut column_of: Vec<Option<usize>> = vec![None; m.nrows()];
    let mut row_of: Vec<Option<usize>> = vec![None; m.ncols()];
    // The rows that a failed search for an augmenting path has seen. No later path passes them.
    let mut is_spent = vec![false; m.nrows()];
    for start in 0..m.ncols() {
        let mut reached_from = vec![None; m.nrows()];
        let (mut queue, mut free) = (VecDeque::from([start]), None);
        while let (Some(column), None) = (queue.pop_front(), free) {
            for &row in rows_of[column].iter().filter(|&&row| !is_spent[row]) {
                if reached_from[row].is_none() {
                    reached_from[row] = Some(column);
                    queue.extend(column_of[row]);
                    free = free.or(column_of[row].is_none().then_some(row));
                }
            }
        }
        if free.is_none() {
            (0..m.nrows()).for_each(|row| is_spent[row] |= reached_from[row].is_some());
        }
        while let Some((row, column)) = free.and_then(|row| Some((row, reached_from[row]?))) {
            column_of[row] = Some(column);
            free = row_of[column].replace(row);
        }
    }
    let rows = (0..m.nrows()).filter(|&i| is_spent[i]).collect();
    let columns = (0..m.ncols()).filter(|&j| row_of[j].is_none_or(|row| is_spent[row]));
    (rows, columns.collect(), row_of.iter().flatten().count())
}

/// Factors that give the rows and the columns like sizes (Ruiz).
fn equilibration(sizes: &Matrix) -> [Vec<f64>; 2] {
    let mut factors = [sizes.nrows(), sizes.ncols()].map(|count| vec![1.0; count]);
    for _ in 0..6 {
        let [mut rows, mut columns] = factors.each_ref().map(|own| vec![0.0; own.len()]);
        for (j, column) in columns.iter_mut().enumerate() {
            for (i, row) in rows.iter_mut().enumerate() {
                let size = sizes[(i, j)] * factors[0][i] * factors[1][j];
                (*row, *column) = (size.max(*row), size.max(*column));
            }
        }
        let pairs = factors
            .iter_mut()
            .flatten()
            .zip(rows.iter().chain(&columns));
        for (factor, size) in pairs.filter(|(_, size)| size.is_normal()) {
            *factor /= size.sqrt();
        }
    }
    factors
}

pub(super) fn magnitudes(m: &ComplexMatrix) -> Matrix {
    Mat::from_fn(m.nrows(), m.ncols(), |i, j| m[(i, j)].l1_norm())
}

/// Errors of `share` times these sizes, with phases that follow no pattern.
pub(super) fn noise(sizes: &Matrix, share: f64) -> ComplexMatrix {
    Mat::from_fn(sizes.nrows(), sizes.ncols(), |i, j| {
        c64::cis(((i + 1) * (i + 7 * j + 2) % 1009) as f64) * (share * sizes[(i, j)])
    })
}

/// A basis of a null space, and the pseudo-inverse that corrects it.
struct Split {
    basis: ComplexMatrix,
    inverse: ComplexMatrix,
    /// How far the basis may have turned, beyond what a residual shows.
    turn: f64,
}

/// For a matrix of full row rank.
fn by_qr(m: &ComplexMatrix) -> Option<Split> {
    let rank = m.nrows();
    let (q, r) = linalg::qr(&m.adjoint().to_owned());
    let inverse = Lu::new(r.subrows(0, rank).to_owned())?.inverse();
    Some(Split {
        basis: q.get(.., rank..).to_owned(),
        inverse: mul_nt(&q.get(.., ..rank).to_owned(), &inverse),
        turn: 0.0,
    })
}

/// For a matrix that falls short of the rank `usual` by at least one, and by at most `lost`.
fn by_svd(m: &ComplexMatrix, usual: usize, lost: usize) -> Option<Split> {
    let linalg::Svd { u, values, v } = linalg::svd(m).ok()?;
    let ratio = |rank: usize| values[rank] / rank.checked_sub(1).map_or(1.0, |k| values[k]);
    let rank = (usual.saturating_sub(lost)..usual).find(|&rank| ratio(rank) < CLEAR_GAP)?;
    let divided = Mat::from_fn(v.nrows(), rank, |i, j| v[(i, j)] / values[j]);
    Some(Split {
        basis: v.get(.., rank..).to_owned(),
        inverse: mul_nt(&divided, &u.get(.., ..rank).to_owned()),
        turn: ratio(rank),
    })
}

/// Null vectors of `m` whose entries from `first` on are orthonormal, and a sample of their error.
/// `sizes` are those of the terms that make up its entries. `lost` is how many more vectors than
/// usual there may be, because `m` is a pencil at one of its zeros.
pub(super) fn kernel(
    m: &ComplexMatrix,
    sizes: &Matrix,
    first: usize,
    lost: usize,
) -> Option<[ComplexMatrix; 2]> {
    let (mut rows, mut columns, rank) = underdetermined(sizes);
    if lost > 0 {
        (rows, columns) = ((0..m.nrows()).collect(), (0..m.ncols()).collect());
    }
    let sizes = Mat::from_fn(rows.len(), columns.len(), |i, j| {
        sizes[(rows[i], columns[j])]
    });
    let [row_factors, factors] = equilibration(&sizes);
    let part = Mat::from_fn(rows.len(), columns.len(), |i, j| {
        m[(rows[i], columns[j])] * (row_factors[i] * factors[j])
    });
    let split = match lost {
        _ if columns.is_empty() => None,
        0 if rows.is_empty() => Some(Split {
            basis: Mat::identity(columns.len(), columns.len()),
            inverse: Mat::zeros(columns.len(), 0),
            turn: 0.0,
        }),
        0 => by_qr(&part),
        _ => by_svd(&part, rank, lost),
    }?;
    let count = split.basis.ncols();
    let unscaled = |x: &ComplexMatrix| {
        let mut whole = Mat::zeros(m.ncols(), count);
        for j in 0..count {
            (0..columns.len()).for_each(|i| whole[(columns[i], j)] = x[(i, j)] * factors[i]);
        }
        whole
    };
    if count > m.ncols() - first {
        return None;
    }
    let (_, r) = linalg::qr(&unscaled(&split.basis).get(first.., ..).to_owned());
    let normaliser = Lu::new(r.subrows(0, count).to_owned())?.inverse();
    let mut basis = mul(&split.basis, &normaliser);
    // One step of refinement. The next one, with a rounding error put in, is the estimate.
    basis -= mul(&split.inverse, &mul(&part, &basis));
    let sizes = magnitudes(&basis);
    let residual = mul(&part, &basis) + noise(&mul(&magnitudes(&part), &sizes), f64::EPSILON);
    let largest: Vec<f64> = sizes.col_iter().map(|column| column.norm_max()).collect();
    let unseen = Mat::from_fn(columns.len(), count, |i, j| {
        f64::EPSILON * sizes[(i, j)] + split.turn * largest[j]
    });
    let error = mul(&split.inverse, &residual) + noise(&unseen, 1.0);
    (error.is_all_finite()).then(|| [unscaled(&basis), unscaled(&error)])
}
