//! Matrix products.

use crate::{Scalar, small};
use faer::{Mat, MatMut, MatRef};

/// One factor of a product.
#[derive(Clone, Copy)]
pub enum Op<'a, T> {
    /// The matrix itself.
    Plain(MatRef<'a, T>),
    /// Its conjugate transpose.
    Adjoint(MatRef<'a, T>),
}

impl<T> Op<'_, T> {
    pub(crate) fn shape(&self) -> (usize, usize) {
        match self {
            Op::Plain(m) => (m.nrows(), m.ncols()),
            Op::Adjoint(m) => (m.ncols(), m.nrows()),
        }
    }
}

/// `out += alpha a b`. With `lower`, only the lower triangle of `out` is touched.
pub fn gemm<T: Scalar>(out: MatMut<T>, lower: bool, alpha: f64, a: Op<T>, b: Op<T>) {
    T::gemm(out, true, lower, alpha, a, b);
}

fn product<T: Scalar>(a: Op<T>, b: Op<T>) -> Mat<T> {
    let mut out = Mat::zeros(a.shape().0, b.shape().1);
    T::gemm(out.as_mut(), false, false, 1.0, a, b);
    out
}

/// `a b`.
pub fn mul<T: Scalar>(a: &Mat<T>, b: &Mat<T>) -> Mat<T> {
    if a.nrows().max(a.ncols()).max(b.ncols()) <= small::SMALL {
        return small::mul(a, b);
    }
    product(Op::Plain(a.as_ref()), Op::Plain(b.as_ref()))
}

/// `a* b`, where `*` is the conjugate transpose.
pub fn mul_tn<T: Scalar>(a: &Mat<T>, b: &Mat<T>) -> Mat<T> {
    product(Op::Adjoint(a.as_ref()), Op::Plain(b.as_ref()))
}

/// `a b*`, where `*` is the conjugate transpose.
pub fn mul_nt<T: Scalar>(a: &Mat<T>, b: &Mat<T>) -> Mat<T> {
    product(Op::Plain(a.as_ref()), Op::Adjoint(b.as_ref()))
}
