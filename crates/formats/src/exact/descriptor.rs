//! `E⁻¹ [A B]`, with every entry rounded from its exact value.
//!
//! An inverse in doubles serves only as a guess. Iterative refinement, with residuals in whole
//! numbers, adds digits until each entry is known or too small for a double.

use super::number::{Number, Work};
use dashu_int::ops::{BitTest, Gcd};
use dashu_int::{IBig, UBig};
use dashu_ratio::RBig;
use linalg::{Lu, Mat, Matrix};
use std::collections::BTreeMap;

pub(crate) const SINGULAR: &str = "E is singular or nearly so";
/// The largest entry of the inverse of the scaled `E`. It leaves each correction some right digits.
const WORST_CONDITION: f64 = 1e10;
/// An entry is known once it has this many right bits.
const KNOWN_BITS: isize = 64;
/// A number below this power of two rounds to zero.
const UNDERFLOW: isize = -1076;
/// With irrational data, an entry that is this many bits below the largest of its column is zero.
const CANCELLED_BITS: isize = 128;
/// Enough to go from the largest double to the smallest at six bits a round.
const MOST_ROUNDS: usize = 400;
/// This many products of doubles, or sixteen of whole numbers, count as one step.
const PRODUCTS_PER_STEP: usize = 512;

fn bits(number: &IBig) -> isize {
    number.bit_len() as isize
}

/// `number / 2^shift`, roughly.
fn shifted(number: &IBig, shift: isize) -> f64 {
    let dropped = (bits(number) - 64).max(0);
    (number >> dropped as usize).to_f64().value() * ((dropped - shift) as f64).exp2()
}

/// Equations that share no state with the others, in whole numbers.
struct Block {
    /// The entries of each row of `E` that are not zero, by the block's own states.
    e: Vec<Vec<(usize, IBig)>>,
    /// The bits of the largest of each row.
    sizes: Vec<isize>,
    /// The bits by which each column of `E` has been shifted up.
    shifts: Vec<isize>,
    /// Of `E` with each row shifted down by its size.
    inverse: Matrix,
    /// The bits of a bound on the true inverse's norm.
    gain: isize,
}

impl Block {
    fn new(mut e: Vec<Vec<(usize, IBig)>>) -> Option<Self> {
        let n = e.len();
        let size = |row: &Vec<(usize, IBig)>| row.iter().map(|(_, x)| bits(x)).max();
        let sizes: Vec<isize> = e.iter().map(size).collect::<Option<_>>()?;
        // The units of the equations and of the states say nothing about the condition.
        let mut shifts = vec![isize::MAX; n];
        for (row, size) in e.iter().zip(&sizes) {
            row.iter()
                .for_each(|(j, x)| shifts[*j] = shifts[*j].min(size - bits(x)));
        }
        let mut scaled = Matrix::zeros(n, n);
        for (i, row) in e.iter_mut().enumerate() {
            for (j, entry) in row {
                *entry <<= shifts[*j] as usize;
                scaled[(i, *j)] = shifted(entry, sizes[i]);
            }
        }
        let inverse = Lu::new(scaled)?.inverse();
        (inverse.is_all_finite() && inverse.norm_max() <= WORST_CONDITION).then_some(())?;
        let gain = (2.0 * n as f64 * inverse.norm_max()).log2().ceil() as isize;
        Some(Self {
            e,
            sizes,
            shifts,
            inverse,
            gain,
        })
    }

    /// Throughout, the solution is `(found + E⁻¹ residual) / 2^point`.
    fn solve(
        &self,
        mut residual: Vec<IBig>,
        is_exact: bool,
        work: &mut Work,
    ) -> Result<Vec<f64>, String> {
        let n = residual.len();
        let products = n * n + 32 * self.e.iter().map(Vec::len).sum::<usize>();
        let (mut found, mut point) = (vec![IBig::ZERO; n], 0);
        for _ in 0..MOST_ROUNDS {
            let sizes = residual
                .iter()
                .zip(&self.sizes)
                .filter(|(r, _)| !r.is_zero());
            let size = sizes.map(|(r, size)| bits(r) - size).max();
            let error = size.map(|size| size + self.gain);
            let largest = found.iter().map(bits).max().unwrap_or(0);
            let value = |(x, shift): (&IBig, &isize)| match error {
                Some(error) if x.is_zero() || bits(x) <= error + KNOWN_BITS => {
                    let at_most = error + KNOWN_BITS + 1;
                    let cancelled = !is_exact && largest > 0 && at_most < largest - CANCELLED_BITS;
                    (cancelled || at_most + shift - point < UNDERFLOW).then_some(0.0)
                }
                _ if !is_exact && bits(x) < largest - CANCELLED_BITS => Some(0.0),
                _ => {
                    let value = RBig::from(x.clone()) * RBig::from(2).pow(shift - point);
                    let error = error.map_or(0.0, |error| ((error + 1 - bits(x)) as f64).exp2());
                    Some(Number { value, error }.rounded())
                }
            };
            if let Some(values) = found.iter().zip(&self.shifts).map(value).collect() {
                return Ok(values);
            }
            work.spend(n + products / PRODUCTS_PER_STEP)?;
            let size = size.unwrap_or(0);
            let rough = Mat::from_fn(n, 1, |i, _| shifted(&residual[i], self.sizes[i] + size));
            let step = linalg::mul(&self.inverse, &rough);
            let lift = 52 - step.norm_max().log2().ceil() as isize;
            let whole = |x: &f64| {
                IBig::from((x * (lift as f64).exp2()) as i64) << (size - lift).max(0) as usize
            };
            let step: Vec<IBig> = step.col_as_slice(0).iter().map(whole).collect();
            let finer = (lift - size).max(0);
            point += finer;
            for (i, row) in self.e.iter().enumerate() {
                found[i] = (&found[i] << finer as usize) + &step[i];
                residual[i] <<= finer as usize;
                row.iter()
                    .for_each(|(j, entry)| residual[i] -= entry * &step[*j]);
            }
        }
        Err(SINGULAR.into())
    }
}

/// The equations and the states of each part of `E` that is joined to no other.
fn parts(e: &Matrix) -> Vec<(Vec<usize>, Vec<usize>)> {
    let n = e.nrows();
    let states = |i: usize| (0..n).filter(move |&j| e[(i, j)] != 0.0);
    let mut labels: Vec<usize> = (0..n).collect();
    for i in 0..n {
        let first = states(i).next().unwrap_or(0);
        for j in states(i) {
            let (old, new) = (labels[j], labels[first]);
            if old != new {
                labels
                    .iter_mut()
                    .filter(|l| **l == old)
                    .for_each(|l| *l = new);
            }
        }
    }
    let mut parts: BTreeMap<usize, (Vec<usize>, Vec<usize>)> = BTreeMap::new();
    for i in 0..n {
        parts.entry(labels[i]).or_default().1.push(i);
        parts
            .entry(labels[states(i).next().unwrap_or(0)])
            .or_default()
            .0
            .push(i);
    }
    parts.into_values().collect()
}

/// Numbers by column, times their least common denominator.
fn whole_numbers(row: Vec<(usize, Number)>, work: &mut Work) -> Result<Vec<(usize, IBig)>, String> {
    let mut common = UBig::ONE;
    for (_, number) in &row {
        let own = number.value.denominator();
        common *= own / (&common).gcd(own);
        work.spend(1 + common.bit_len() / 64)?;
    }
    let whole =
        |(j, x): (usize, Number)| (j, x.value.numerator() * (&common / x.value.denominator()));
    Ok(row.into_iter().map(whole).collect())
}

/// `E⁻¹ F`. `exact(i, j)` is the entry of `[E F]` that the given one was rounded from.
pub(crate) fn divide(
    e: &Matrix,
    f: &Matrix,
    exact: impl Fn(usize, usize) -> Number,
    work: &mut Work,
) -> Result<Matrix, String> {
    let n = e.nrows();
    let mut result = Matrix::zeros(n, f.ncols());
    for (equations, states) in parts(e) {
        if equations.len() != states.len() {
            return Err(SINGULAR.into());
        }
        let (mut left, mut is_exact) = (Vec::new(), true);
        let mut right: BTreeMap<usize, Vec<(usize, IBig)>> = BTreeMap::new();
        for (k, &i) in equations.iter().enumerate() {
            let in_e = states.iter().copied().filter(|&j| e[(i, j)] != 0.0);
            let in_f = (0..f.ncols()).filter(|&j| f[(i, j)] != 0.0).map(|j| n + j);
            let row: Vec<_> = in_e.chain(in_f).map(|j| (j, exact(i, j))).collect();
            is_exact &= row.iter().all(|(_, number)| number.error == 0.0);
            let mut own = Vec::new();
            for (j, entry) in whole_numbers(row, work)? {
                match states.binary_search(&j) {
                    Ok(state) => own.push((state, entry)),
                    Err(_) => right.entry(j - n).or_default().push((k, entry)),
                }
            }
            left.push(own);
        }
        let block = Block::new(left).ok_or(SINGULAR)?;
        for (j, entries) in right {
            let mut column = vec![IBig::ZERO; states.len()];
            entries.into_iter().for_each(|(k, entry)| column[k] = entry);
            for (&state, value) in states.iter().zip(block.solve(column, is_exact, work)?) {
                result[(state, j)] = value;
            }
        }
    }
    result
        .is_all_finite()
        .then_some(result)
        .ok_or(SINGULAR.into())
}
