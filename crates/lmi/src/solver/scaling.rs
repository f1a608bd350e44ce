//! Equilibration, and the order of elimination.

use super::Start;
use crate::Sdp;
use crate::affine::Entry;
use crate::block::Block;
use linalg::{Mat, Matrix};

const EQUILIBRATION_PASSES: usize = 4;
/// An unknown that meets fewer than one in this many others is eliminated by sparse steps.
const SPARSE_SHARE: usize = 8;

/// The program with `x[a] = unknown_scale[a] · x̃[position[a]]`, each block replaced by `D F D`, and
/// the cost divided by `cost_scale`.
pub(super) struct Scaled {
    pub sdp: Sdp,
    pub cost_scale: f64,
    /// How many leading unknowns have sparse columns in the Schur complement.
    pub sparse: usize,
    position: Vec<usize>,
    unknown_scale: Vec<f64>,
    row_scale: Vec<Vec<f64>>,
}

fn or_one(size: f64) -> f64 {
    if size.is_normal() { size } else { 1.0 }
}

fn column_sizes(matrix: &Matrix, rows: &[f64]) -> Vec<f64> {
    let size = |j| {
        matrix
            .col_as_slice(j)
            .iter()
            .zip(rows)
            .fold(0.0, |most: f64, (u, d)| most.max((u * d).abs()))
    };
    (0..matrix.ncols()).map(size).collect()
}

/// The scale that brings each unknown's largest coefficient to about 1.
fn unknown_scales(sdp: &Sdp, row_scale: &[Vec<f64>]) -> Vec<f64> {
    let mut sizes = vec![0.0_f64; sdp.unknowns()];
    for (block, rows) in sdp.blocks.iter().zip(row_scale) {
        let columns = column_sizes(&block.basis, rows);
        for e in &block.entries {
            sizes[e.unknown] =
                sizes[e.unknown].max(2.0 * e.value.abs() * columns[e.row] * columns[e.column]);
        }
    }
    sizes.into_iter().map(|size| 1.0 / or_one(size)).collect()
}

/// The scales that bring each diagonal entry to about 1. In a definite matrix these bound the rest.
fn row_scales(block: &Block, unknown_scale: &[f64], constant_scale: f64) -> Vec<f64> {
    let basis = &block.basis;
    let mut sizes = Mat::zeros(basis.ncols(), basis.ncols());
    for e in &block.entries {
        let size: &mut f64 = &mut sizes[(e.row, e.column)];
        *size = size.max(2.0 * e.value.abs() * unknown_scale[e.unknown]);
    }
    let magnitudes = Mat::from_fn(basis.nrows(), basis.ncols(), |i, j| basis[(i, j)].abs());
    let weighted = linalg::mul(&magnitudes, &sizes);
    let scale = |i: usize| {
        let terms = (0..basis.ncols()).map(|j| weighted[(i, j)] * magnitudes[(i, j)]);
        1.0 / or_one(terms.fold(constant_scale * block.constant[(i, i)].abs(), f64::max)).sqrt()
    };
    (0..block.order()).map(scale).collect()
}

/// Scales the rows, the unknowns and the constant in turn, and returns the rows' scales.
fn equilibrate(sdp: &Sdp) -> Vec<Vec<f64>> {
    let (mut unknown_scale, mut constant_scale) = (vec![1.0; sdp.unknowns()], 1.0);
    let mut rows: Vec<Vec<f64>> = Vec::new();
    for _ in 0..EQUILIBRATION_PASSES {
        rows = sdp
            .blocks
            .iter()
            .map(|block| row_scales(block, &unknown_scale, constant_scale))
            .collect();
        unknown_scale = unknown_scales(sdp, &rows);
        let constants = sdp
            .blocks
            .iter()
            .zip(&rows)
            .map(|(block, rows)| linalg::max_abs(&congruence(&block.constant, rows, 1.0)));
        constant_scale = 1.0 / or_one(constants.fold(0.0, f64::max));
    }
    rows.iter_mut()
        .flatten()
        .for_each(|scale| *scale *= constant_scale.sqrt());
    rows
}

/// The scales that give the constant a unit diagonal, where it has a diagonal to speak of.
fn unit_diagonal(block: &Block) -> Vec<f64> {
    (0..block.order())
        .map(|i| 1.0 / or_one(block.constant[(i, i)].abs()).sqrt())
        .collect()
}

/// Each unknown's place, those that meet few others first, and how many of those there are.
fn elimination_order(sdp: &Sdp) -> (Vec<usize>, usize) {
    let count = sdp.unknowns();
    let mut degree = vec![0; count];
    for block in &sdp.blocks {
        let members = block.by_unknown().count();
        for entries in block.by_unknown() {
            degree[entries[0].unknown] = members.max(degree[entries[0].unknown]);
        }
    }
    let is_sparse = |a: usize| degree[a] * SPARSE_SHARE < count;
    let mut order: Vec<usize> = (0..count).collect();
    order.sort_by_key(|&a| if is_sparse(a) { degree[a] } else { count });
    let mut position = vec![0; count];
    for (place, &unknown) in order.iter().enumerate() {
        position[unknown] = place;
    }
    (position, (0..count).filter(|&a| is_sparse(a)).count())
}

fn congruence(matrix: &Matrix, rows: &[f64], factor: f64) -> Matrix {
    Mat::from_fn(rows.len(), rows.len(), |i, j| {
        factor * rows[i] * matrix[(i, j)] * rows[j]
    })
}

impl Scaled {
    pub fn new(sdp: &Sdp, start: Start) -> Self {
        let row_scale = match start {
            Start::Cold => equilibrate(sdp),
            Start::NearZero(_) => sdp.blocks.iter().map(unit_diagonal).collect(),
        };
        let unknown_scale = unknown_scales(sdp, &row_scale);
        let slopes = sdp
            .slope
            .iter()
            .zip(&unknown_scale)
            .map(|(c, s)| (c * s).abs());
        let cost_scale = or_one(slopes.fold(0.0, f64::max));
        let (position, sparse) = elimination_order(sdp);

        let (mut slope, mut curvature) = (sdp.slope.clone(), sdp.curvature.clone());
        for (a, (&place, scale)) in position.iter().zip(&unknown_scale).enumerate() {
            slope[place] = sdp.slope[a] * scale / cost_scale;
            curvature[place] = sdp.curvature[a] * scale * scale / cost_scale;
        }
        let blocks = sdp.blocks.iter().zip(&row_scale).map(|(block, rows)| {
            let moved = |e: &Entry| Entry {
                unknown: position[e.unknown],
                value: e.value * unknown_scale[e.unknown],
                ..*e
            };
            let basis = Mat::from_fn(block.order(), block.basis.ncols(), |i, j| {
                rows[i] * block.basis[(i, j)]
            });
            Block::new(
                congruence(&block.constant, rows, 1.0),
                basis,
                block.entries.iter().map(moved).collect(),
            )
        });
        let sdp = Sdp {
            offset: sdp.offset / cost_scale,
            slope,
            curvature,
            blocks: blocks.collect(),
        };
        Self {
            sdp,
            cost_scale,
            sparse,
            position,
            unknown_scale,
            row_scale,
        }
    }

    /// The original program's unknowns.
    pub fn unknowns(&self, x: &[f64]) -> Vec<f64> {
        self.position
            .iter()
            .zip(&self.unknown_scale)
            .map(|(&place, scale)| x[place] * scale)
            .collect()
    }

    /// The original program's multipliers.
    pub fn duals(&self, duals: &[Matrix]) -> Vec<Matrix> {
        duals
            .iter()
            .zip(&self.row_scale)
            .map(|(z, rows)| congruence(z, rows, self.cost_scale))
            .collect()
    }
}
