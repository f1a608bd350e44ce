//! The proof of [`super::definite`] for a large sparse matrix.
//!
//! The factor comes from the `sparse` crate as a list of columns, and is only a guess. Any real
//! matrix `F` would do, triangular or not: the residual `B - F F'` is computed here, from the rows
//! as they are given, so neither the ordering nor the pattern is trusted.

use super::definite::{NEGLIGIBLE, Verdict, diagonal};
use super::rows::Row;
use crate::network::limits;
use sparse::{Cholesky, Pattern};

/// A matrix that is not positive definite is lifted by these, to estimate how far it is from it.
const LIFTS: [f64; 7] = [0.0, 1e-10, 1e-7, 1e-4, 1e-2, 1.0, 1e3];

/// `(row, value)` in increasing order of rows.
type Column = Vec<(usize, f64)>;

/// The pattern of a lower triangle; `None` if its factor has too many entries.
pub(super) fn pattern(lower: &[Row]) -> Option<Pattern> {
    let columns = |row: &Row| row.iter().map(|entry| entry.0).collect();
    let neighbours: Vec<Vec<usize>> = lower.iter().map(columns).collect();
    Pattern::new(&vec![1; lower.len()], &neighbours, limits::FACTOR_ENTRIES)
}

/// One row of `B`: the centres, with the diagonal times `1 - shift`.
fn centres(lower: &[Row], i: usize, shift: f64) -> impl Iterator<Item = (usize, f64)> {
    let kept = lower[i]
        .iter()
        .filter(|entry| entry.1.centre().abs() >= NEGLIGIBLE);
    kept.map(move |&(j, value)| (j, value.centre() * if i == j { 1.0 - shift } else { 1.0 }))
}

fn factor<'a>(lower: &[Row], pattern: &'a Pattern, shift: f64) -> Option<Cholesky<'a>> {
    let mut values = vec![0.0; pattern.slots()];
    for i in 0..lower.len() {
        for (j, value) in centres(lower, i, shift) {
            let (row, column) = if pattern.place(i) >= pattern.place(j) {
                (i, j)
            } else {
                (j, i)
            };
            values[pattern.locate(row, column).0] = value;
        }
    }
    Cholesky::new(pattern, &values)
}

/// An estimate by inverse iteration, which proves nothing.
fn least_eigenvalue(lower: &[Row], pattern: &Pattern) -> f64 {
    let lifted = |&lift: &f64| Some((factor(lower, pattern, -lift)?, lift));
    let Some((factor, lift)) = LIFTS.iter().find_map(lifted) else {
        return -1.0;
    };
    let roots: Vec<f64> = (0..lower.len())
        .map(|i| diagonal(lower, i).sqrt())
        .collect();
    let scaled = |x: &[f64], by: f64| -> Vec<f64> {
        x.iter()
            .zip(&roots)
            .map(|(x, root)| x * root / by)
            .collect()
    };
    let length = |x: &[f64]| x.iter().map(|x| x * x).sum::<f64>().sqrt();
    let mut vector: Vec<f64> = (0..lower.len())
        .map(|i| ((i * i) as f64).sin() + 0.1)
        .collect();
    for _ in 0..30 {
        vector = scaled(&factor.solve(&scaled(&vector, length(&vector))), 1.0);
    }
    length(&vector).recip() - lift
}

/// Whether `true matrix - F F'` is proved strictly diagonally dominant, with a positive diagonal.
fn dominates(lower: &[Row], shift: f64, mut columns: Vec<Column>) -> bool {
    let order = lower.len();
    // Each row of `F`, as a column and the position there.
    let mut rows = vec![Vec::new(); order];
    for (k, column) in columns.iter_mut().enumerate() {
        column.retain(|entry| entry.1.abs() >= NEGLIGIBLE);
        column.sort_unstable_by_key(|entry| entry.0);
        column.dedup_by_key(|entry| entry.0);
        (column.iter().enumerate()).for_each(|(at, entry)| rows[entry.0].push((k, at)));
    }
    // An entry of the residual is a sum of one term of `B` and at most this many products.
    let terms = rows.iter().map(Vec::len).max().unwrap_or(0);
    let gamma = (terms + 2) as f64 * f64::EPSILON;
    let (mut sums, mut rooms) = (
        vec![order as f64 * NEGLIGIBLE * 2.0; order],
        vec![0.0; order],
    );
    let mut count = |i: usize, j: usize, size: f64| {
        sums[i] += size;
        sums[j] += if i == j { 0.0 } else { size };
    };
    // Row `i` of the residual up to the diagonal, and the last row that wrote to each place.
    let (mut residual, mut written) = (vec![0.0; order], vec![usize::MAX; order]);
    let mut touched = Vec::new();
    for (i, row) in lower.iter().enumerate() {
        for &(j, value) in row {
            count(i, j, value.error() + gamma * value.centre().abs());
        }
        for (j, value) in centres(lower, i, shift) {
            (residual[j], written[j]) = (value, i);
            touched.push(j);
        }
        rooms[i] = diagonal(lower, i) - residual[i];
        for &(k, at) in &rows[i] {
            let own = columns[k][at].1;
            for &(j, value) in &columns[k][..=at] {
                if written[j] != i {
                    written[j] = i;
                    touched.push(j);
                }
                residual[j] -= own * value;
            }
        }
        for j in touched.drain(..) {
            count(i, j, std::mem::take(&mut residual[j]).abs());
        }
    }
    for column in &columns {
        let weight = gamma * column.iter().map(|entry| entry.1.abs()).sum::<f64>();
        column
            .iter()
            .for_each(|&(i, value)| sums[i] += weight * value.abs());
    }
    // The factor covers the rounding of these sums of positive numbers. NaN compares false.
    sums.iter().zip(rooms).all(|(sum, room)| sum * 1.001 < room)
}

/// For a lower triangle that has been scaled to a diagonal near 1.
pub(super) fn decide(lower: &[Row], pattern: &Pattern) -> Verdict {
    let estimate = least_eigenvalue(lower, pattern);
    let holds = |&shift: &f64| {
        let guess = (shift > 0.0)
            .then(|| factor(lower, pattern, shift))
            .flatten();
        guess.is_some_and(|guess| dominates(lower, shift, guess.columns()))
    };
    match [2.0, 32.0, 4096.0]
        .map(|divisor| estimate / divisor)
        .iter()
        .any(holds)
    {
        true => Ok(estimate),
        false => Err(estimate.min(0.0)),
    }
}

#[cfg(test)]
mod tests {
    use super::super::ball::Ball;
    use super::super::definite::positive_triangle;
    use super::super::rows::Rows;
    use super::*;

    const SIDE: usize = 14;

    /// A grid's adjacency matrix, negated, under a diagonal that is `extra` above its largest eigenvalue.
    fn grid(extra: f64, radius: f64) -> Vec<Row> {
        let edge = 4.0 * (std::f64::consts::PI / (SIDE + 1) as f64).cos();
        let row = |i: usize| {
            let before = [
                i.checked_sub(SIDE),
                (!i.is_multiple_of(SIDE)).then(|| i - 1),
            ];
            let before = before
                .into_iter()
                .flatten()
                .map(|j| (j, Ball::around(-0.25, radius)));
            before
                .chain([(i, (0.25 * (edge + extra)).into())])
                .collect()
        };
        (0..SIDE * SIDE).map(row).collect()
    }

    #[test]
    fn gives_the_verdict_of_the_dense_proof() {
        for (extra, radius) in [
            (1.0, 0.0),
            (1e-9, 0.0),
            (-1e-12, 0.0),
            (-0.1, 0.0),
            (1e-6, 1e-6),
            (1e-6, 1e-9),
        ] {
            let lower = grid(extra, radius);
            let sparse = decide(&lower, &pattern(&lower).unwrap());
            let dense = positive_triangle(Rows(lower), f64::INFINITY);
            assert_eq!(
                (sparse.is_ok(), dense.is_ok()),
                (extra > 10.0 * radius, extra > 10.0 * radius)
            );
            if let (Ok(sparse), Ok(dense)) = (sparse, dense) {
                assert!((sparse / dense - 1.0).abs() < 0.05);
            }
        }
    }

    #[test]
    fn a_wrong_factor_proves_nothing() {
        let (good, bad) = (grid(1e-3, 0.0), grid(-1e-6, 0.0));
        let (pattern, shift) = (pattern(&good).unwrap(), 1e-4);
        let columns = factor(&good, &pattern, shift).unwrap().columns();
        assert!(dominates(&good, shift, columns.clone()));
        assert!(!dominates(&bad, shift, columns.clone()));
        assert!(!dominates(&bad, 1e-3, columns.clone()));
        assert!(!dominates(&bad, 1.0, Vec::new()));
        for wrong in [0.01, f64::INFINITY] {
            let mut columns = columns.clone();
            columns.push(vec![(3, wrong), (150, wrong)]);
            assert!(!dominates(&good, shift, columns));
        }
    }
}
