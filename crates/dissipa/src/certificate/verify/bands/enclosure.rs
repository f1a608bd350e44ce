//! Dense complex matrices, enclosed by a centre and a radius for each entry.
//!
//! The size of a complex number is `|re| + |im|`, which is submultiplicative. Every bound holds entry
//! by entry, so the units of the signals do not matter.

use crate::certificate::verify::ball::Ball;
use crate::certificate::verify::definite::{Verdict, positive_triangle_roughly};
use crate::certificate::verify::rows::Rows;
use linalg::{ComplexMatrix, Lu, Mat, Matrix, c64, mul};

/// Far above what underflows can lose in a sum of products. Its square is still a normal number.
const TINY: f64 = 1e-140;
/// A contraction that has not shown itself after this many rounds is taken not to be one.
const MOST_ROUNDS: usize = 12;

/// Bounds the relative rounding of a sum of this many complex products, in any order of summation
/// (Higham, Accuracy and Stability, section 3.6), with a factor of two to spare.
fn rounding(terms: usize) -> f64 {
    (terms + 4) as f64 * f64::EPSILON
}

/// No less than the sum of products of positive numbers that was computed as `sum`.
fn above(sum: f64, terms: usize) -> f64 {
    sum * (1.0 + 2.0 * rounding(terms)) + TINY
}

fn entrywise<T>((height, width): (usize, usize), entry: impl Fn((usize, usize)) -> T) -> Mat<T> {
    Mat::from_fn(height, width, |i, j| entry((i, j)))
}

/// A bound on every `x ≥ 0` with `x ≤ offset + factor x`, for matrices with no negative entry. If
/// there is one and it has a column, the spectral radius of `factor` is below 1.
pub(super) fn contraction(offset: &Matrix, factor: &Matrix) -> Option<Matrix> {
    let mut bound = offset.clone();
    for _ in 0..MOST_ROUNDS {
        let wider = entrywise(bound.shape(), |at| 1.5 * bound[at] + TINY);
        let image = mul(factor, &wider);
        bound = entrywise(bound.shape(), |at| {
            above(offset[at] + image[at], factor.ncols() + 1)
        });
        let is_inside = |j| {
            let mut pairs = bound.col_as_slice(j).iter().zip(wider.col_as_slice(j));
            pairs.all(|(inner, outer)| inner < outer && outer.is_finite())
        };
        if (0..bound.ncols()).all(is_inside) {
            return Some(bound);
        }
    }
    None
}

/// Every matrix whose entries are within `radius` of `centre`. After an overflow some entry is not
/// finite.
#[derive(Clone, Debug)]
pub(crate) struct Enclosure {
    pub centre: ComplexMatrix,
    radius: Matrix,
}

impl From<ComplexMatrix> for Enclosure {
    fn from(centre: ComplexMatrix) -> Self {
        let radius = Mat::zeros(centre.nrows(), centre.ncols());
        Self { centre, radius }
    }
}

impl Enclosure {
    pub(super) fn zeros(height: usize, width: usize) -> Self {
        ComplexMatrix::zeros(height, width).into()
    }

    pub(super) fn real(matrix: &Matrix) -> Self {
        linalg::complex(matrix).into()
    }

    /// `(re + j im) I`.
    pub(super) fn scalar(order: usize, re: Ball, im: Ball) -> Self {
        let mut scalar = Self::zeros(order, order);
        for i in 0..order {
            scalar.centre[(i, i)] = c64::new(re.centre(), im.centre());
            scalar.radius[(i, i)] = above(re.error() + im.error(), 2);
        }
        scalar
    }

    pub(super) fn identity(order: usize) -> Self {
        ComplexMatrix::identity(order, order).into()
    }

    pub(super) fn set(&mut self, at: (usize, usize), value: Ball) {
        (self.centre[at], self.radius[at]) = (value.centre().into(), value.error());
    }

    /// Overwrites the block that starts at this row and column.
    pub(super) fn place(&mut self, (row, column): (usize, usize), block: &Self) {
        let (height, width) = block.shape();
        let (centre, radius) = (&mut self.centre, &mut self.radius);
        centre
            .submatrix_mut(row, column, height, width)
            .copy_from(&block.centre);
        radius
            .submatrix_mut(row, column, height, width)
            .copy_from(&block.radius);
    }

    /// The block of this shape that starts at this row and column.
    pub(super) fn block(&self, (row, column): (usize, usize), shape: (usize, usize)) -> Self {
        Self {
            centre: entrywise(shape, |(i, j)| self.centre[(row + i, column + j)]),
            radius: entrywise(shape, |(i, j)| self.radius[(row + i, column + j)]),
        }
    }

    pub(super) fn shape(&self) -> (usize, usize) {
        self.centre.shape()
    }

    pub(super) fn adjoint(&self) -> Self {
        Self {
            centre: self.centre.adjoint().to_owned(),
            radius: self.radius.transpose().to_owned(),
        }
    }

    /// A bound on the size of each entry.
    pub(super) fn sizes(&self) -> Matrix {
        entrywise(self.shape(), |at| {
            above(self.centre[at].l1_norm() + self.radius[at], 3)
        })
    }

    /// Takes in every matrix that is within `factor · sizes` of a member.
    pub(super) fn widen(&mut self, factor: &Matrix, sizes: &Matrix) {
        let more = mul(factor, sizes);
        self.radius = entrywise(self.shape(), |at| {
            above(self.radius[at] + more[at], factor.ncols() + 1)
        });
    }

    /// `Σ factor · term`, for at least one term. Each factor may be off by one rounding.
    pub(super) fn sum<'a>(terms: impl IntoIterator<Item = (c64, &'a Self)>) -> Self {
        let terms: Vec<_> = terms.into_iter().collect();
        let (height, width) = terms[0].1.shape();
        let (mut sum, share) = (Self::zeros(height, width), rounding(terms.len() + 1));
        for j in 0..width {
            let (centres, radii) = (
                sum.centre.col_as_slice_mut(j),
                sum.radius.col_as_slice_mut(j),
            );
            for (factor, term) in &terms {
                assert_eq!(term.shape(), (height, width));
                let size = factor.l1_norm();
                let given = (term.centre.col_as_slice(j).iter()).zip(term.radius.col_as_slice(j));
                for ((centre, radius), (x, error)) in centres.iter_mut().zip(&mut *radii).zip(given)
                {
                    *centre += factor * x;
                    *radius += size * (error + share * x.l1_norm());
                }
            }
            for radius in radii {
                *radius = above(*radius, terms.len() + 4);
            }
        }
        sum
    }

    pub(super) fn scaled(&self, factor: impl Into<c64>) -> Self {
        Self::sum([(factor.into(), self)])
    }

    /// `self + factor · other`.
    pub(super) fn plus(&self, factor: f64, other: &Self) -> Self {
        Self::sum([(c64::ONE, self), (factor.into(), other)])
    }

    /// For centres `a`, `b` and radii `α`, `β`, the radius is `|a| (β + rounding |b|) + α (|b| + β)`.
    pub(super) fn times(&self, other: &Self) -> Self {
        let terms = self.shape().1;
        // A complex product is a real one with twice the terms.
        let share = rounding(2 * terms);
        let left = entrywise(self.shape(), |at| self.centre[at].l1_norm());
        let spread = entrywise(other.shape(), |at| {
            above(other.radius[at] + share * other.centre[at].l1_norm(), 3)
        });
        let (one, two) = (mul(&left, &spread), mul(&self.radius, &other.sizes()));
        Self {
            centre: mul(&self.centre, &other.centre),
            radius: entrywise(one.shape(), |at| above(one[at] + two[at], terms + 2)),
        }
    }

    /// The inverses of all members, if all are proved to have one. With a guess `R` and
    /// `G = I - R A`, the error `E = A⁻¹ - R` is `G R + G E`.
    pub(super) fn inverse(&self) -> Option<Self> {
        let order = self.shape().0;
        if order == 0 {
            return Some(self.clone());
        }
        let mut guess = Self::from(Lu::new(self.centre.clone())?.inverse());
        let defect = Self::identity(order).plus(-1.0, &guess.times(self)).sizes();
        guess.widen(&defect, &guess.sizes());
        guess.radius = contraction(&guess.radius, &defect)?;
        Some(guess)
    }

    /// Proves that `M + M*` is positive definite for every member `M`. A margin above `enough` may
    /// be given as `enough`.
    pub(super) fn is_positive(&self, enough: f64) -> Verdict {
        let (order, form) = (self.shape().0, self.plus(1.0, &self.adjoint()));
        // A Hermitian X + jY is positive definite exactly when the real [X -Y; Y X] is.
        let row = |i: usize| {
            let entry = |j: usize| {
                let at = (i % order, j % order);
                let value = form.centre[at];
                let is_imaginary = j < order && order <= i;
                let part = if is_imaginary { value.im } else { value.re };
                (j, Ball::around(part, form.radius[at]))
            };
            (0..=i).map(entry).collect()
        };
        positive_triangle_roughly(Rows((0..2 * order).map(row).collect()), enough)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use rand::{Rng, SeedableRng};

    /// Gaussian integers of 40 bits have products that doubles must round and `i128` need not.
    #[test]
    fn a_product_encloses_exact_integer_arithmetic() {
        let mut rng = rand_chacha::ChaCha8Rng::seed_from_u64(1);
        for order in [1, 3, 40] {
            let mut whole = || rng.random_range(-1_i64 << 40..1 << 40) as f64;
            let [a, b]: [Enclosure; 2] = std::array::from_fn(|_| {
                Mat::from_fn(order, order, |_, _| c64::new(whole(), whole())).into()
            });
            let product = a.times(&b);
            for (i, j) in (0..order * order).map(|k| (k / order, k % order)) {
                let found = product.centre[(i, j)];
                let (mut re, mut im) = (found.re as i128, found.im as i128);
                for k in 0..order {
                    let (x, y) = (a.centre[(i, k)], b.centre[(k, j)]);
                    re -= x.re as i128 * y.re as i128 - x.im as i128 * y.im as i128;
                    im -= x.re as i128 * y.im as i128 + x.im as i128 * y.re as i128;
                }
                assert!((re.abs() + im.abs()) as f64 <= product.radius[(i, j)]);
                assert!(product.radius[(i, j)] < 1e13);
            }
        }
    }

    #[test]
    fn an_inverse_covers_every_member_in_any_units() {
        for unit in [1.0, 1e-30, 1e30] {
            let matrix = |corner: Ball| {
                let mut matrix = Enclosure::real(&linalg::from_rows(&[[1.0, unit], [0.0, 1.0]]));
                matrix.set((1, 0), corner * Ball::reciprocal(unit));
                matrix
            };
            let inverse = matrix(Ball::around(0.5, 0.01)).inverse().unwrap();
            for corner in [0.49, 0.51] {
                let miss = inverse.centre[(0, 0)] - 1.0 / (1.0 - corner);
                assert!(miss.l1_norm() <= inverse.radius[(0, 0)]);
            }
            assert!(inverse.radius[(0, 0)] < 0.1);
            assert!(matrix(Ball::around(0.9, 0.11)).inverse().is_none());
        }
    }

    #[test]
    fn an_overflow_proves_nothing() {
        let huge = Enclosure::identity(2).scaled(1e200);
        assert!(huge.is_positive(1.0).is_ok());
        assert!(huge.times(&huge).is_positive(1.0).is_err());
        assert!(huge.times(&huge).inverse().is_none());
    }
}
