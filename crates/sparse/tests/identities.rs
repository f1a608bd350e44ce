//! The factorisations against dense ones, on a grid with nodes of mixed sizes and some that are alone.

use dissipa_sparse::{Cholesky, Lu, Pattern};
use linalg::{ComplexMatrix, Mat, c64};

const SIDE: usize = 17;

fn grid(most: usize) -> Option<(Pattern, Vec<(usize, usize)>)> {
    let count = SIDE * SIDE + 3;
    let sizes: Vec<usize> = (0..count).map(|k| [1, 2, 1, 3, 1, 2, 0][k % 7]).collect();
    let near = |k: usize| {
        [k + 1, k + SIDE]
            .into_iter()
            .filter(|&j| j < SIDE * SIDE)
            .collect()
    };
    let neighbours: Vec<Vec<usize>> = (0..count).map(near).collect();
    let span = |k: usize| sizes[..k].iter().sum()..sizes[..=k].iter().sum::<usize>();
    let mut entries = Vec::new();
    for (k, near) in neighbours.iter().enumerate() {
        for &other in near.iter().chain([&k]) {
            entries.extend(span(k).flat_map(|i| span(other).flat_map(move |j| [(i, j), (j, i)])));
        }
    }
    entries.sort_unstable();
    entries.dedup();
    Some((Pattern::new(&sizes, &neighbours, most)?, entries))
}

fn matrix(order: usize, entries: &[(usize, usize)]) -> ComplexMatrix {
    let mut a = Mat::zeros(order, order);
    for &(i, j) in entries {
        a[(i, j)] = c64::cis((i * 7 + j * j) as f64) + 9.0 * f64::from(i == j);
    }
    a
}

fn stored(pattern: &Pattern, entries: &[(usize, usize)]) -> Vec<(usize, usize, usize)> {
    let lower = entries
        .iter()
        .filter(|(i, j)| pattern.place(*i) >= pattern.place(*j));
    lower
        .map(|&(i, j)| (i, j, pattern.locate(i, j).0))
        .collect()
}

#[test]
fn the_selected_inverse_is_part_of_the_inverse() {
    let (pattern, entries) = grid(usize::MAX).unwrap();
    let a = linalg::symmetric_part(&matrix(pattern.order(), &entries));
    let (mut values, slots) = (vec![c64::ZERO; pattern.slots()], stored(&pattern, &entries));
    slots
        .iter()
        .for_each(|&(i, j, slot)| values[slot] = a[(i, j)]);
    let (factor, dense) = (
        Cholesky::new(&pattern, &values).unwrap(),
        linalg::Cholesky::new(a).unwrap(),
    );
    assert!((factor.log_det() - dense.log_det()).abs() < 1e-9);
    let (selected, inverse) = (factor.selected_inverse(), dense.inverse());
    assert!(
        slots
            .iter()
            .all(|&(i, j, slot)| (selected[slot] - inverse[(i, j)]).norm() < 1e-13)
    );
    values[pattern.locate(40, 40).0] = c64::new(1e-3, 0.0);
    assert!(Cholesky::new(&pattern, &values).is_none());
}

#[test]
fn a_real_factor_solves_and_multiplies_out() {
    let (pattern, entries) = grid(usize::MAX).unwrap();
    let (n, mut values) = (pattern.order(), vec![0.0; pattern.slots()]);
    let whole = linalg::symmetric_part(&matrix(n, &entries));
    let mut a = Mat::from_fn(n, n, |i, j| whole[(i, j)].re);
    (stored(&pattern, &entries).iter()).for_each(|&(i, j, slot)| values[slot] = a[(i, j)]);
    let factor = Cholesky::new(&pattern, &values).unwrap();
    let x = factor.solve(a.col_as_slice(5));
    assert!((0..n).all(|i| (x[i] - f64::from(i == 5)).abs() < 1e-13));
    for column in factor.columns() {
        for &(i, left) in &column {
            column
                .iter()
                .for_each(|&(j, right)| a[(i, j)] -= left * right);
        }
    }
    assert!(linalg::max_abs(&a) < 1e-13);
}

#[test]
fn lu_solves_both_ways() {
    let (pattern, entries) = grid(usize::MAX).unwrap();
    let a = matrix(pattern.order(), &entries);
    let factors = Lu::new(&pattern, entries.iter().map(|&(i, j)| (i, j, a[(i, j)]))).unwrap();
    let adjoint = a.adjoint().to_owned();
    for x in [
        factors.solve(a.col_as_slice(77)),
        factors.solve_adjoint(adjoint.col_as_slice(77)),
    ] {
        assert!((0..x.len()).all(|i| (x[i] - f64::from(i == 77)).norm() < 1e-13));
    }
}

#[test]
fn fill_is_small_and_limited() {
    let (pattern, _) = grid(usize::MAX).unwrap();
    assert!(pattern.slots() < pattern.order().pow(2) / 10);
    assert!(grid(pattern.slots() - 1).is_none());
}
