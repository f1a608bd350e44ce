//! Variables, inequalities and a cost.

use crate::affine::{Affine, Entry};
use crate::block::Block;

/// A semidefinite program: minimise a convex cost subject to linear matrix inequalities.
///
/// Each variable takes the next scalar unknowns, one per free entry, column by column. Those of a
/// symmetric variable are the entries on and above its diagonal.
#[derive(Clone, Debug, Default)]
pub struct Sdp {
    /// The cost is `offset + Σ slope[a] x[a] + ½ curvature[a] x[a]²`.
    pub(crate) offset: f64,
    pub(crate) slope: Vec<f64>,
    pub(crate) curvature: Vec<f64>,
    pub(crate) blocks: Vec<Block>,
}

impl Sdp {
    /// A program with no variables.
    pub fn new() -> Self {
        Self::default()
    }

    /// The number of scalar unknowns.
    pub fn unknowns(&self) -> usize {
        self.slope.len()
    }

    /// The order of each inequality.
    pub fn orders(&self) -> Vec<usize> {
        self.blocks.iter().map(Block::order).collect()
    }

    fn entry(&mut self, row: usize, column: usize) -> Entry {
        self.slope.push(0.0);
        self.curvature.push(0.0);
        Entry {
            unknown: self.slope.len() - 1,
            row,
            column,
            value: 1.0,
        }
    }

    /// A new variable that is zero except where `free(row, column)` holds, such as on some blocks.
    pub fn patterned(
        &mut self,
        rows: usize,
        columns: usize,
        free: impl Fn(usize, usize) -> bool,
    ) -> Affine {
        let places = (0..columns).flat_map(|j| (0..rows).map(move |i| (i, j)));
        let entries = places
            .filter(|&(i, j)| free(i, j))
            .map(|(i, j)| self.entry(i, j));
        Affine::variable(rows, columns, entries.collect())
    }

    /// A new variable with every entry free.
    pub fn full(&mut self, rows: usize, columns: usize) -> Affine {
        self.patterned(rows, columns, |_, _| true)
    }

    /// A new diagonal variable.
    pub fn diagonal(&mut self, order: usize) -> Affine {
        self.patterned(order, order, |i, j| i == j)
    }

    /// A new symmetric variable.
    pub fn symmetric(&mut self, order: usize) -> Affine {
        let mut entries = Vec::new();
        for column in 0..order {
            for row in 0..=column {
                let entry = self.entry(row, column);
                entries.push(entry);
                if row != column {
                    entries.push(Entry {
                        row: column,
                        column: row,
                        ..entry
                    });
                }
            }
        }
        Affine::variable(order, order, entries)
    }

    /// Requires the symmetric part of `matrix` to be positive semidefinite. Returns the index of
    /// its multiplier in [`Solution::duals`](crate::Solution::duals).
    pub fn require_positive(&mut self, matrix: &Affine) -> usize {
        self.blocks.push(Block::from_affine(matrix));
        self.blocks.len() - 1
    }

    /// As [`require_positive`](Self::require_positive), for negative semidefinite.
    pub fn require_negative(&mut self, matrix: &Affine) -> usize {
        self.require_positive(&-matrix.clone())
    }

    /// Adds the trace of `matrix` to the cost.
    pub fn add_cost(&mut self, matrix: &Affine) {
        let (constant, gradient) = matrix.trace();
        self.offset += constant;
        for (unknown, slope) in gradient {
            self.slope[unknown] += slope;
        }
    }

    /// Adds `½ weight (x - target)²` to the cost, for the scalar unknown `x` with this index.
    /// The weight must not be negative.
    pub fn add_square(&mut self, unknown: usize, weight: f64, target: f64) {
        assert!(
            weight >= 0.0,
            "a negative weight would make the cost concave"
        );
        self.curvature[unknown] += weight;
        self.slope[unknown] -= weight * target;
        self.offset += 0.5 * weight * target * target;
    }
}
