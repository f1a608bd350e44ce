//! `E dx/dt = A x + B u` with a singular `E` of index one, as an ordinary system.
//!
//! With `E = E_J [I N]` for independent columns `J`, the states are `ξ = x_J + N x_K`, and `x_K` is
//! algebraic. The rates, `x_K` and the outputs then solve one linear system, so each entry of the
//! result is rounded once:
//!
//! ```text
//! [E_J  A_J N - A_K  0] [dξ/dt]   [A_J  B] [ξ]
//! [0    C_J N - C_K  I] [ x_K ] = [C_J  D] [u]
//!                       [  y  ]
//! ```

use super::descriptor::{SINGULAR, divide};
use super::number::{Computed, Number, Work};
use linalg::{Mat, Matrix};
use std::collections::BTreeMap;

const HIGHER_INDEX: &str = "E is singular, and the algebraic equations do not fix the algebraic states, or \
    only barely: the index is above one; differentiate the constraints, or remove the states that they fix";
const NEARLY_SINGULAR: &str = "E is nearly singular, but not exactly; write its zeros as exact zeros, \
    or remove the algebraic states, as with MATLAB's ss(sys, 'explicit')";

/// The entries that are not zero, by column.
type Row = BTreeMap<usize, Number>;

fn subtract(row: &mut Row, factor: &Number, other: &Row, work: &mut Work) -> Computed<()> {
    for (&j, entry) in other {
        let product = work.combine(factor, '*', entry)?;
        let difference = work.combine(&row.remove(&j).unwrap_or_default(), '-', &product)?;
        row.extend((!difference.is_zero()).then_some((j, difference)));
    }
    Ok(())
}

/// The rows of `N`, by their columns in `J`. Each pivot is its row's largest entry, which keeps `N` small.
fn dependence(rows: impl Iterator<Item = Row>, work: &mut Work) -> Computed<BTreeMap<usize, Row>> {
    let mut basis: BTreeMap<usize, Row> = BTreeMap::new();
    for mut row in rows {
        for (pivot, other) in &basis {
            if let Some(factor) = row.remove(pivot) {
                subtract(&mut row, &factor, other, work)?;
            }
        }
        let largest = row
            .iter()
            .rev()
            .max_by(|x, y| x.1.log2().total_cmp(&y.1.log2()));
        let Some((pivot, size)) = largest.map(|(&j, size)| (j, size.clone())) else {
            continue;
        };
        row.remove(&pivot);
        for entry in row.values_mut() {
            *entry = work.combine(entry, '/', &size)?;
        }
        for other in basis.values_mut() {
            if let Some(factor) = other.remove(&pivot) {
                subtract(other, &factor, &row, work)?;
            }
        }
        basis.insert(pivot, row);
    }
    Ok(basis)
}

/// `[A B; C D]` of the ordinary system, and its order. `packed` is that of the given one, and
/// `exact(i, j)` is the entry of `[E A B; 0 C D]` that the given one was rounded from.
pub(crate) fn eliminate(
    e: &Matrix,
    packed: &Matrix,
    exact: impl Fn(usize, usize) -> Number,
    work: &mut Work,
) -> Result<(Matrix, usize), String> {
    let (n, height) = (e.nrows(), packed.nrows());
    let row = |matrix: &Matrix, i: usize, offset: usize| -> Row {
        let filled = (0..matrix.ncols()).filter(|&j| i < matrix.nrows() && matrix[(i, j)] != 0.0);
        filled.map(|j| (j, exact(i, offset + j))).collect()
    };
    let basis = dependence((0..n).map(|i| row(e, i, 0)), work)?;
    if basis.len() == n {
        return Err(NEARLY_SINGULAR.into());
    }
    // The unknown of state `j` stays in column `j`, and what is known of it goes to the right side.
    let known: Vec<usize> = basis.keys().copied().chain(n..packed.ncols()).collect();
    let mut equations = Vec::new();
    for i in 0..height {
        let mut equation = row(e, i, 0);
        equation.retain(|j, _| basis.contains_key(j));
        equation.extend((i >= n).then_some((i, Number::ONE)));
        for (j, entry) in row(packed, i, n) {
            let Ok(place) = known.binary_search(&j) else {
                subtract(&mut equation, &Number::ONE, &Row::from([(j, entry)]), work)?;
                continue;
            };
            if let Some(shares) = basis.get(&j) {
                subtract(&mut equation, &-&entry, shares, work)?;
            }
            equation.insert(height + place, entry);
        }
        equations.push(equation);
    }
    let filled = |first: usize, width: usize| {
        Mat::from_fn(height, width, |i, j| {
            f64::from(equations[i].contains_key(&(first + j)))
        })
    };
    let (left, right) = (filled(0, height), filled(height, known.len()));
    let solved = divide(&left, &right, |i, j| equations[i][&j].clone(), work).map_err(|cause| {
        if cause == SINGULAR {
            HIGHER_INDEX.into()
        } else {
            cause
        }
    })?;
    let kept: Vec<usize> = basis.keys().copied().chain(n..height).collect();
    let system = Mat::from_fn(kept.len(), known.len(), |i, j| solved[(kept[i], j)]);
    Ok((system, basis.len()))
}
