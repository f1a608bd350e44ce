//! Cholesky and LU factorisations.

use crate::{Scalar, small};
use faer::{Mat, MatMut};

/// `A = L L*`, for a positive definite `A`.
#[derive(Clone, Debug)]
pub struct Cholesky<T: Scalar = f64> {
    lower: Mat<T>,
}

impl<T: Scalar> Cholesky<T> {
    /// Factors `a`, reading its lower triangle. The error is the first pivot that is not positive.
    pub fn new(mut a: Mat<T>) -> Result<Self, usize> {
        assert_eq!(a.nrows(), a.ncols());
        if a.nrows() <= small::SMALL {
            return small::cholesky(&mut a).map(|()| Self { lower: a });
        }
        T::cholesky(a.as_mut())?;
        for j in 0..a.ncols() {
            let pivot = a[(j, j)].re();
            if !(pivot > 0.0 && pivot.is_finite()) {
                return Err(j);
            }
            a.col_as_slice_mut(j)[..j].fill(T::real(0.0));
        }
        Ok(Self { lower: a })
    }

    /// `L`, with zeros above the diagonal.
    pub fn lower(&self) -> &Mat<T> {
        &self.lower
    }

    /// `log det A`.
    pub fn log_det(&self) -> f64 {
        let pivots = (0..self.lower.nrows()).map(|i| self.lower[(i, i)].re());
        2.0 * pivots.map(f64::ln).sum::<f64>()
    }

    /// `rhs ← L⁻¹ rhs`.
    pub fn solve_lower(&self, rhs: MatMut<T>) {
        T::solve_lower(self.lower.as_ref(), false, rhs);
    }

    /// `rhs ← L⁻* rhs`.
    pub fn solve_upper(&self, rhs: MatMut<T>) {
        T::solve_lower(self.lower.as_ref(), true, rhs);
    }

    /// `A⁻¹ rhs`.
    pub fn solve(&self, rhs: &Mat<T>) -> Mat<T> {
        let mut solution = rhs.clone();
        self.solve_lower(solution.as_mut());
        self.solve_upper(solution.as_mut());
        solution
    }

    /// `L⁻¹`.
    pub fn lower_inverse(&self) -> Mat<T> {
        T::invert_lower(self.lower.as_ref())
    }

    /// `A⁻¹`, both triangles.
    pub fn inverse(&self) -> Mat<T> {
        if self.lower.nrows() <= small::SMALL {
            return small::inverse(&self.lower);
        }
        let mut inverse = T::lower_gram(self.lower_inverse().as_ref());
        for j in 0..inverse.ncols() {
            for i in 0..j {
                inverse[(i, j)] = inverse[(j, i)].conjugate();
            }
        }
        inverse
    }
}

/// `P A = L U`, by partial pivoting.
#[derive(Clone, Debug)]
pub struct Lu<T: Scalar = f64> {
    factors: Mat<T>,
    rows: Vec<usize>,
}

fn size<T: Scalar>(x: T) -> f64 {
    faer::traits::math_utils::abs(&x)
}

impl<T: Scalar> Lu<T> {
    /// Factors the square matrix `a`; `None` when a pivot is zero or not finite.
    pub fn new(mut a: Mat<T>) -> Option<Self> {
        let rows = T::lu(a.as_mut());
        let lu = Self { factors: a, rows };
        let regular = lu.pivots().all(|p| p > 0.0 && p.is_finite());
        regular.then_some(lu)
    }

    /// The magnitudes on the diagonal of `U`.
    pub fn pivots(&self) -> impl Iterator<Item = f64> {
        (0..self.rows.len()).map(|i| size(self.factors[(i, i)]))
    }

    /// `A⁻¹ rhs`.
    pub fn solve(&self, rhs: &Mat<T>) -> Mat<T> {
        assert_eq!(rhs.nrows(), self.rows.len());
        let mut solution = Mat::from_fn(rhs.nrows(), rhs.ncols(), |i, j| rhs[(self.rows[i], j)]);
        T::solve_lu(self.factors.as_ref(), solution.as_mut());
        solution
    }

    /// `A⁻¹`.
    pub fn inverse(&self) -> Mat<T> {
        self.solve(&Mat::identity(self.rows.len(), self.rows.len()))
    }
}
