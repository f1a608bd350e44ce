//! The inverse of a general matrix.

use crate::dense::{Dense, entry, set_entry};
use crate::lanes::{Lanes, add_multiple};
use linalg::{Lu, c64};

/// Past this order a blocked factorisation is faster.
const LARGEST: usize = 128;

vectorised! {
    /// Gauss-Jordan elimination by columns, in place. Records the column of each pivot.
    fn eliminate(a: &mut Dense, pivots: &mut Vec<usize>, scaled: &mut [Lanes]) -> bool {
        let (order, stride, parts) = (a.rows, a.stride(), a.parts);
        for k in 0..order {
            let (mut pivot, mut largest) = (k, 0.0);
            for j in k..order {
                let size = a.at(k, j).l1_norm();
                if size > largest {
                    (pivot, largest) = (j, size);
                }
            }
            // Dividing by the size first keeps the square from overflowing.
            let inverse = (a.at(k, pivot) / largest).inv() / largest;
            if !inverse.is_finite() {
                return false;
            }
            if pivot > k {
                let (before, after) = a.data.split_at_mut(pivot * stride);
                before[k * stride..][..stride].swap_with_slice(&mut after[..stride]);
            }
            pivots.push(pivot);
            a.set(k, k, c64::ONE);
            scaled.fill(Lanes::ZERO);
            add_multiple::<M>(parts, scaled, inverse, a.column(k));
            for j in 0..order {
                let column = a.column_mut(j);
                let factor = -entry(column, parts, k);
                if j == k {
                    column.copy_from_slice(scaled);
                } else if factor != c64::ZERO {
                    add_multiple::<M>(parts, column, factor, scaled);
                    set_entry(column, parts, k, factor * inverse);
                }
            }
        }
        true
    }
}

impl Dense {
    /// By partial pivoting; `None` at a pivot that is zero or not finite.
    pub fn inverse(mut self) -> Option<Self> {
        assert_eq!(self.rows, self.columns);
        let order = self.rows;
        if order > LARGEST && self.is_complex() {
            let inverse = Lu::new(self.to_complex())?.inverse();
            return Some(Self::from_fn(order, order, true, |i, j| inverse[(i, j)]));
        } else if order > LARGEST {
            let inverse = Lu::new(self.to_real())?.inverse();
            return Some(Self::from_fn(order, order, false, |i, j| {
                inverse[(i, j)].into()
            }));
        }
        let (mut pivots, mut scaled) =
            (Vec::with_capacity(order), vec![Lanes::ZERO; self.stride()]);
        eliminate(&mut self, &mut pivots, &mut scaled).then_some(())?;
        // Swapping columns of a matrix swaps the rows of its inverse.
        for (k, &pivot) in pivots
            .iter()
            .enumerate()
            .rev()
            .filter(|&(k, &pivot)| pivot > k)
        {
            for j in 0..order {
                let (first, second) = (self.at(k, j), self.at(pivot, j));
                self.set(k, j, second);
                self.set(pivot, j, first);
            }
        }
        Some(self)
    }
}
