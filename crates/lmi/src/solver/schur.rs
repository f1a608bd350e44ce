//! The Schur complement `H[a, b] = Σ tr(F_a W F_b W)`, and its factorisation.
//!
//! With `F_a = u v' + v u'`, `F_b = p q' + q p'` and the Gram matrix `G = U' W U` of a block's basis,
//!
//! ```text
//! tr(F_a W F_b W) = 2 (G[u, p] G[v, q] + G[u, q] G[v, p])
//! ```
//!
//! An entry of a matrix variable is one such pair per term, so `H` costs a few multiplications an entry.

use crate::Sdp;
use crate::affine::Entry;
use crate::block::add_multiple;
use linalg::{Cholesky, Mat, Matrix, mul_nt, parallel_map_mut};

/// An entry, as `(unknown, row, column, value)`.
type Pair = (u32, u32, u32, f64);

/// A block's entries, packed for the inner loop.
struct Packed {
    /// Sorted by unknown.
    entries: Vec<Pair>,
}

/// Where one unknown's entries lie in one block.
struct Appearance {
    block: usize,
    entries: std::ops::Range<usize>,
}

/// The part of the assembly that does not change between iterations.
pub(super) struct Pattern {
    blocks: Vec<Packed>,
    appearances: Vec<Vec<Appearance>>,
    sparse: usize,
}

/// `H = L L'`. The leading columns of `L` are sparse, and the rest is one dense factor.
pub(super) struct Factor {
    /// Each column's pivot, and its entries below the pivot.
    sparse: Vec<(f64, Vec<(usize, f64)>)>,
    dense: Cholesky,
}

/// One unknown's entries, grouped under as few rows as a greedy choice finds.
fn oriented(entries: &[Entry], counts: &mut [usize]) -> Vec<Pair> {
    for entry in entries {
        counts[entry.row] += 1;
        counts[entry.column] += 1;
    }
    let packed = entries.iter().map(|e| {
        let (row, column) = if counts[e.row] >= counts[e.column] {
            (e.row, e.column)
        } else {
            (e.column, e.row)
        };
        (e.unknown as u32, row as u32, column as u32, e.value)
    });
    let mut packed: Vec<_> = packed.collect();
    packed.sort_by_key(|entry| (entry.1, entry.2));
    for entry in entries {
        (counts[entry.row], counts[entry.column]) = (0, 0);
    }
    packed
}

/// The inner loop. `column` begins at the first of the entries' unknowns.
fn add_pairs(pairs: &[[f64; 4]], entries: &[Pair], column: &mut [f64]) {
    let first = entries[0].0;
    for &(b, p, q, value) in entries {
        let (p, q) = (&pairs[p as usize], &pairs[q as usize]);
        let both = [p[0] * q[2] + p[2] * q[0], p[1] * q[3] + p[3] * q[1]];
        column[b.wrapping_sub(first) as usize] += value * (both[0] + both[1]);
    }
}

impl Packed {
    /// Adds this block's share of the column of the unknown with these entries, from its diagonal down.
    fn add_column(&self, gram: &Matrix, own: std::ops::Range<usize>, column: &mut [f64]) {
        let (later, own) = (&self.entries[own.start..], &self.entries[own]);
        let (first, size) = (own[0].0 as usize, gram.nrows());
        let rows = || own.chunk_by(|a, b| a.1 == b.1);
        // Entries that share a row u are one pair, with v their weighted sum.
        let partner = |group: &[Pair], sum: &mut [f64]| {
            for &(_, _, v, value) in group {
                add_multiple(sum, 2.0 * value, gram.col_as_slice(v as usize));
            }
        };
        let rank = rows().count();
        if (rank - 1) * later.len() <= size * size * (2 + rank / 16) {
            // Two pairs a pass, as an entry of a symmetric variable has: (u, u', v, v') by direction.
            let (mut pairs, mut v) = (vec![[0.0; 4]; size], vec![0.0; size]);
            for (k, group) in rows().enumerate() {
                v.fill(0.0);
                partner(group, &mut v);
                for (pair, (&u, &v)) in pairs
                    .iter_mut()
                    .zip(gram.col_as_slice(group[0].1 as usize).iter().zip(&v))
                {
                    *pair = if k % 2 == 0 {
                        [u, 0.0, v, 0.0]
                    } else {
                        [pair[0], u, pair[2], v]
                    };
                }
                if k % 2 == 1 || k + 1 == rank {
                    add_pairs(&pairs, later, column);
                }
            }
            return;
        }
        // Many pairs, as in a file of flattened matrices: form G M_a G once, and read it.
        let (mut left, mut right) = (Mat::zeros(size, 2 * rank), Mat::zeros(size, 2 * rank));
        for (k, group) in rows().enumerate() {
            left.col_mut(k).copy_from(gram.col(group[0].1 as usize));
            partner(group, left.col_as_slice_mut(rank + k));
            right.col_mut(k).copy_from(left.col(rank + k));
            right.col_mut(rank + k).copy_from(left.col(k));
        }
        let product = mul_nt(&left, &right);
        let columns: Vec<&[f64]> = (0..size).map(|j| product.col_as_slice(j)).collect();
        for group in later.chunk_by(|a, b| a.0 == b.0) {
            let terms = group
                .iter()
                .map(|&(_, p, q, value)| value * columns[p as usize][q as usize]);
            column[group[0].0 as usize - first] += terms.sum::<f64>();
        }
    }
}

impl Pattern {
    /// The first `sparse` unknowns are eliminated by sparse steps.
    pub fn new(sdp: &Sdp, sparse: usize) -> Self {
        let mut appearances: Vec<Vec<Appearance>> =
            (0..sdp.unknowns()).map(|_| Vec::new()).collect();
        let blocks = sdp.blocks.iter().enumerate().map(|(index, block)| {
            let (mut entries, mut counts) = (Vec::new(), vec![0; block.basis.ncols()]);
            for own in block.by_unknown() {
                let range = entries.len()..entries.len() + own.len();
                appearances[own[0].unknown].push(Appearance {
                    block: index,
                    entries: range,
                });
                entries.extend(oriented(own, &mut counts));
            }
            Packed { entries }
        });
        Self {
            blocks: blocks.collect(),
            appearances,
            sparse,
        }
    }

    /// Factors `H + diag(curvature)`, with its diagonal raised by the fraction `shift`.
    pub fn factor(&self, grams: &[Matrix], curvature: &[f64], shift: f64) -> Option<Factor> {
        let (count, sparse) = (self.appearances.len(), self.sparse);
        let mut leading: Vec<Vec<f64>> = (0..sparse).map(|a| vec![0.0; count - a]).collect();
        let mut dense: Matrix = Mat::zeros(count - sparse, count - sparse);
        let trailing = dense.col_iter_mut().enumerate().map(|(j, column)| {
            let column = column
                .try_as_col_major_mut()
                .expect("a Mat is stored by columns");
            &mut column.as_slice_mut()[j..]
        });
        // Column a holds rows a.., so its diagonal entry comes first.
        let mut columns: Vec<&mut [f64]> = leading
            .iter_mut()
            .map(Vec::as_mut_slice)
            .chain(trailing)
            .collect();
        parallel_map_mut(&mut columns, |a, column| {
            for Appearance { block, entries } in &self.appearances[a] {
                self.blocks[*block].add_column(&grams[*block], entries.clone(), column);
            }
            column[0] = (column[0] + curvature[a]) * (1.0 + shift);
            if self.appearances[a].is_empty() && curvature[a] == 0.0 {
                column[0] = 1.0;
            }
        });
        let mut eliminated = Vec::with_capacity(sparse);
        for a in 0..sparse {
            let pivot = Some(columns[a][0].sqrt()).filter(|pivot| pivot.is_normal())?;
            let below = columns[a]
                .iter()
                .enumerate()
                .skip(1)
                .filter(|&(_, &value)| value != 0.0);
            let below: Vec<(usize, f64)> = below.map(|(i, value)| (a + i, value / pivot)).collect();
            for (k, &(j, factor)) in below.iter().enumerate() {
                for &(i, value) in &below[k..] {
                    columns[j][i - j] -= factor * value;
                }
            }
            eliminated.push((pivot, below));
        }
        Some(Factor {
            sparse: eliminated,
            dense: Cholesky::new(dense).ok()?,
        })
    }
}

impl Factor {
    /// `x ← H⁻¹ x`.
    pub fn solve(&self, x: &mut [f64]) {
        for (a, (pivot, below)) in self.sparse.iter().enumerate() {
            x[a] /= pivot;
            below.iter().for_each(|&(i, value)| x[i] -= value * x[a]);
        }
        let tail = &mut x[self.sparse.len()..];
        let rows = tail.len();
        let mut tail = linalg::MatMut::from_column_major_slice_mut(tail, rows, 1);
        self.dense.solve_lower(tail.as_mut());
        self.dense.solve_upper(tail);
        for (a, (pivot, below)) in self.sparse.iter().enumerate().rev() {
            x[a] = (x[a] - below.iter().map(|&(i, value)| value * x[i]).sum::<f64>()) / pivot;
        }
    }
}
