//! Convex overbounding of a product of matrices that all move.
//!
//! Sebe's theorem (the paper's Theorem 3): for any `G` with `He(G) > 0`,
//!
//! ```text
//! [ Q          *      ]
//! [ X' + G Y   -He(G) ] < 0     implies     Q + He(X Y) < 0.
//! ```
//!
//! Let `Δ_j` be the change of the product `F_j ⋯ F_k`, and `P_j` its present value. For a constant `C`,
//!
//! ```text
//! C Δ_j = C δF_j P_{j+1} + C F_j Δ_{j+1} + (C δF_j) Δ_{j+1}.
//! ```
//!
//! The first term is linear. The theorem lifts the last, which leaves `[C F_j; G] Δ_{j+1}`: the same
//! form with one factor fewer. Only signals that both sides of the last term reach are lifted.

use linalg::{Mat, Matrix, block, diagonal, mul, mul_nt};
use lmi::Affine;
use std::ops::Add;

/// A matrix at the present point, and its change.
#[derive(Clone, Debug)]
pub(super) struct Moving {
    pub now: Matrix,
    pub change: Affine,
}

impl From<Matrix> for Moving {
    fn from(now: Matrix) -> Self {
        Self {
            change: Affine::zeros(now.nrows(), now.ncols()),
            now,
        }
    }
}

impl Add for Moving {
    type Output = Self;
    fn add(self, other: Self) -> Self {
        Self {
            now: self.now + other.now,
            change: self.change + other.change,
        }
    }
}

impl Moving {
    /// `left · self · right`.
    pub fn between(&self, left: &Matrix, right: &Matrix) -> Self {
        Self {
            now: mul(&mul(left, &self.now), right),
            change: self.change.between(left, right),
        }
    }

    /// A zero matrix of the given shape, with `self` placed from `corner` on.
    pub fn placed(&self, shape: (usize, usize), corner: (usize, usize)) -> Self {
        let now = Affine::from(self.now.clone())
            .placed(shape, corner)
            .constant()
            .clone();
        Self {
            now,
            change: self.change.placed(shape, corner),
        }
    }

    /// `factor · self'`.
    pub fn transposed(&self, factor: f64) -> Self {
        Self {
            now: self.now.transpose() * factor,
            change: self.change.transposed() * factor,
        }
    }

    /// The parts along the diagonal.
    pub fn diagonal<'a>(parts: impl IntoIterator<Item = &'a Self> + Clone) -> Self {
        let now = linalg::block_diagonal(parts.clone().into_iter().map(|part| &part.now));
        let (mut change, mut corner) = (Affine::zeros(now.nrows(), now.ncols()), (0, 0));
        for part in parts {
            change = change + part.change.placed(now.shape(), corner);
            corner = (corner.0 + part.now.nrows(), corner.1 + part.now.ncols());
        }
        Self { now, change }
    }

    /// The matrix after the change.
    pub fn next(&self) -> Affine {
        self.change.clone() + self.now.clone().into()
    }

    /// The matrix after the change that these unknowns make.
    pub fn at(&self, unknowns: &[f64]) -> Matrix {
        &self.now + self.change.at(unknowns)
    }
}

/// `Σ He(F_0 ⋯ F_k) < 0`, summed over the products.
#[derive(Clone, Debug)]
pub(super) struct Inequality {
    pub products: Vec<Vec<Moving>>,
}

/// One use of the theorem: the product, and the factor after which it is cut.
pub(super) type Cut = (usize, usize);

/// One use of the theorem, with the signals that it lifts.
#[derive(Clone, Debug)]
struct Lift {
    cut: Cut,
    signals: Vec<usize>,
    /// `C δF_j`.
    left: Affine,
}

/// A linear inequality that implies an [`Inequality`], and that holds for no change if that does.
#[derive(Clone, Debug)]
pub(super) struct Lifted {
    /// Its symmetric part must be negative definite.
    pub matrix: Affine,
    lifts: Vec<Lift>,
}

/// The rows of the identity of this size that have the given indices.
pub(super) fn select(indices: impl IntoIterator<Item = usize>, size: usize) -> Matrix {
    let indices: Vec<usize> = indices.into_iter().collect();
    Mat::from_fn(indices.len(), size, |i, j| f64::from(indices[i] == j))
}

/// `F_j ⋯ F_k` for each `j`, and then the identity.
fn tails(factors: impl DoubleEndedIterator<Item = Matrix>, order: usize) -> Vec<Matrix> {
    let mut tails = vec![Mat::identity(order, order)];
    for factor in factors.rev() {
        tails.insert(0, mul(&factor, &tails[0]));
    }
    tails
}

/// For each `j`, which rows of `Δ_j` may be other than zero.
fn moving_rows(factors: &[Moving], order: usize) -> Vec<Vec<bool>> {
    let mut rows = vec![vec![false; order]];
    for factor in factors.iter().rev() {
        let mut own = factor.change.nonzero_rows();
        for j in (0..rows[0].len()).filter(|&j| rows[0][j]) {
            own.iter_mut()
                .zip(factor.now.col_as_slice(j))
                .for_each(|(row, &entry)| *row |= entry != 0.0);
        }
        rows.insert(0, own);
    }
    rows
}

fn weighted_norm<'a>(entries: impl Iterator<Item = &'a f64>, weights: &[f64]) -> f64 {
    entries
        .zip(weights)
        .map(|(entry, weight)| (entry * weight).powi(2))
        .sum::<f64>()
        .sqrt()
}

/// The `g` with `x / √g = y √g`. If one side is zero, the other is brought to size 1.
fn balance(x: f64, y: f64) -> f64 {
    [x / y, x * x, 1.0 / (y * y)]
        .into_iter()
        .find(|g| g.is_normal())
        .unwrap_or(1.0)
}

impl Inequality {
    pub fn order(&self) -> usize {
        self.products[0][0].now.nrows()
    }

    fn sum(&self, value: impl Fn(&Moving) -> Matrix) -> Matrix {
        let order = self.order();
        let product = |factors: &Vec<Moving>| {
            factors[1..]
                .iter()
                .fold(value(&factors[0]), |left, f| mul(&left, &value(f)))
        };
        let half = self
            .products
            .iter()
            .map(product)
            .fold(Mat::zeros(order, order), |sum, part| sum + part);
        &half + half.transpose()
    }

    /// The left-hand side, after the change that these unknowns make.
    pub fn at(&self, unknowns: &[f64]) -> Matrix {
        self.sum(|factor| factor.at(unknowns))
    }

    /// The scale of each row that brings the terms of its diagonal entry to a total size of 1.
    pub fn row_scales(&self) -> Vec<f64> {
        let sizes =
            self.sum(|f| Mat::from_fn(f.now.nrows(), f.now.ncols(), |i, j| f.now[(i, j)].abs()));
        (0..self.order())
            .map(|i| balance(0.0, sizes[(i, i)].sqrt()).sqrt())
            .collect()
    }

    /// How far the present point is inside, with the rows scaled; negative if it is outside.
    pub fn margin(&self) -> f64 {
        let scales = diagonal(&self.row_scales());
        let scaled = mul(
            &scales,
            &mul(&self.sum(|factor| factor.now.clone()), &scales),
        );
        let largest = linalg::hermitian_eigenvalues(&scaled)
            .ok()
            .and_then(|values| values.last().copied());
        -largest.unwrap_or(0.0)
    }

    /// Overbounds every product. `choose` gives `G` for a cut and its signals, and is offered the
    /// diagonal under which equal relative changes of the two sides cost the same, in any units.
    pub fn lifted(&self, mut choose: impl FnMut(Cut, &[usize], &[f64]) -> Matrix) -> Lifted {
        let (order, mut scales) = (self.order(), self.row_scales());
        // Parts of the upper triangle, each with its corner; the result is their sum, doubled.
        let (mut parts, mut lifts) = (Vec::new(), Vec::new());
        for (index, factors) in self.products.iter().enumerate() {
            let mut tails = tails(factors.iter().map(|factor| factor.now.clone()), order);
            let moving = moving_rows(factors, order);
            parts.push((
                Affine::from(std::mem::replace(&mut tails[0], Mat::new())),
                (0, 0),
            ));
            let mut carried = select(0..scales.len(), order);
            for (j, factor) in factors.iter().enumerate() {
                let (left, present) = (
                    factor.change.premultiplied(&carried),
                    mul(&carried, &factor.now),
                );
                let reached = left.transposed().nonzero_rows();
                let signals: Vec<usize> = (0..reached.len())
                    .filter(|&i| reached[i] && moving[j + 1][i])
                    .collect();
                let (tail, first, count) = (&tails[j + 1], scales.len(), signals.len());
                let right = Mat::from_fn(reached.len(), first + count, |i, column| {
                    match column.checked_sub(first) {
                        Some(k) => f64::from(signals[k] == i),
                        None if column < order => tail[(i, column)],
                        None => 0.0,
                    }
                });
                parts.push((left.times(&right), (0, 0)));
                if signals.is_empty() {
                    carried = present;
                    continue;
                }
                let balanced = |&i: &usize| {
                    balance(
                        weighted_norm(present.col(i).iter(), &scales),
                        weighted_norm(tail.row(i).iter(), &scales),
                    )
                };
                let g = choose(
                    (index, j),
                    &signals,
                    &signals.iter().map(balanced).collect::<Vec<_>>(),
                );
                scales.extend((0..count).map(|k| 1.0 / g[(k, k)].sqrt()));
                carried = block(&[
                    &[&present],
                    &[&mul(&g, &select(signals.iter().copied(), reached.len()))],
                ]);
                parts.push((Affine::from(-g), (first, first)));
                lifts.push(Lift {
                    cut: (index, j),
                    signals,
                    left,
                });
            }
        }
        let shape = (scales.len(), scales.len());
        let sum = parts
            .iter()
            .fold(Affine::zeros(shape.0, shape.1), |sum, (part, corner)| {
                sum + part.placed(shape, *corner)
            });
        Lifted {
            matrix: sum * 2.0,
            lifts,
        }
    }

    /// For each lifted signal, the entry of a diagonal `G` that would have lost the least on this
    /// change, as the multiplier of the lifted inequality prices it.
    pub fn hindsight(
        &self,
        lifted: &Lifted,
        unknowns: &[f64],
        dual: &Matrix,
    ) -> Vec<(Cut, usize, f64)> {
        let order = self.order();
        let priced = |rows: &Matrix| {
            let size = rows.ncols();
            let square = mul_nt(
                &mul(rows, &dual.submatrix(0, 0, size, size).to_owned()),
                rows,
            );
            (0..rows.nrows())
                .map(|i| square[(i, i)])
                .collect::<Vec<_>>()
        };
        let mut best = Vec::new();
        for Lift { cut, signals, left } in &lifted.lifts {
            let rest = &self.products[cut.0][cut.1 + 1..];
            let before = tails(rest.iter().map(|factor| factor.now.clone()), order).swap_remove(0);
            let after = tails(rest.iter().map(|factor| factor.at(unknowns)), order).swap_remove(0);
            let (x, y) = (
                priced(&left.at(unknowns).transpose().to_owned()),
                priced(&(after - before)),
            );
            best.extend(
                signals
                    .iter()
                    .map(|&i| (*cut, i, (x[i] / y[i]).sqrt()))
                    .filter(|(_, _, g)| g.is_normal()),
            );
        }
        best
    }

    /// The trace of the part of `lifted` that stands for this inequality, with its rows scaled.
    /// At the present point it is at least minus the order.
    pub fn scaled_trace(&self, lifted: &Lifted) -> Affine {
        let rows = mul(
            &diagonal(&self.row_scales()),
            &select(0..self.order(), lifted.matrix.shape().0),
        );
        lifted
            .matrix
            .between(&rows, &rows.transpose().to_owned())
            .trace_times_identity(1)
    }
}
