//! The two scalar types, and the faer calls behind every public function.

use crate::product::Op;
use crate::spectral::{NotConverged, Svd};
use crate::threads::par;
use faer::diag::Diag;
use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::evd::{self, ComputeEigenvectors};
use faer::linalg::matmul::{matmul, triangular, triangular::BlockStructure};
use faer::linalg::svd::{self, ComputeSvdVectors};
use faer::linalg::{cholesky::llt, lu::partial_pivoting, triangular_inverse, triangular_solve};
use faer::traits::ComplexField;
use faer::{Accum, Mat, MatMut, MatRef, c64};
use std::ops::{AddAssign, Mul, SubAssign};

/// `f64` or `c64`.
pub trait Scalar:
    ComplexField<Real = f64> + Copy + AddAssign + SubAssign + Mul<f64, Output = Self> + Kernels
{
    /// The number `x + 0i`.
    fn real(x: f64) -> Self;
    /// The real part.
    fn re(self) -> f64;
    /// The complex conjugate.
    fn conjugate(self) -> Self;
}

impl Scalar for f64 {
    fn real(x: f64) -> Self {
        x
    }
    fn re(self) -> f64 {
        self
    }
    fn conjugate(self) -> Self {
        self
    }
}

impl Scalar for c64 {
    fn real(x: f64) -> Self {
        c64::new(x, 0.0)
    }
    fn re(self) -> f64 {
        self.re
    }
    fn conjugate(self) -> Self {
        self.conj()
    }
}

/// Not exported, which seals [`Scalar`].
pub trait Kernels: Sized {
    fn gemm(out: MatMut<Self>, add: bool, lower: bool, alpha: f64, a: Op<Self>, b: Op<Self>);
    fn cholesky(a: MatMut<Self>) -> Result<(), usize>;
    fn solve_lower(l: MatRef<Self>, adjoint: bool, rhs: MatMut<Self>);
    fn invert_lower(l: MatRef<Self>) -> Mat<Self>;
    fn lower_gram(l: MatRef<Self>) -> Mat<Self>;
    fn lu(a: MatMut<Self>) -> Vec<usize>;
    fn solve_lu(lu: MatRef<Self>, rhs: MatMut<Self>);
    fn hermitian(a: MatRef<Self>, vectors: Option<MatMut<Self>>) -> Result<Vec<f64>, NotConverged>;
    fn svd(a: MatRef<Self>, vectors: bool) -> Result<Svd<Self>, NotConverged>;
    fn qr(a: MatRef<Self>) -> (Mat<Self>, Mat<Self>);
}

macro_rules! kernels {
    ($t:ty, $cost:expr) => {
        impl Kernels for $t {
            #[inline(never)]
            fn gemm(out: MatMut<$t>, add: bool, lower: bool, alpha: f64, a: Op<$t>, b: Op<$t>) {
                let accum = if add { Accum::Add } else { Accum::Replace };
                let threads = par($cost * out.nrows() * out.ncols() * a.shape().1);
                let alpha = <$t as Scalar>::real(alpha);
                macro_rules! run {
                    ($a:expr, $b:expr) => {
                        if lower {
                            let (half, full) =
                                (BlockStructure::TriangularLower, BlockStructure::Rectangular);
                            triangular::matmul(out, half, accum, $a, full, $b, full, alpha, threads)
                        } else {
                            matmul(out, accum, $a, $b, alpha, threads)
                        }
                    };
                }
                match (a, b) {
                    (Op::Plain(a), Op::Plain(b)) => run!(a, b),
                    (Op::Adjoint(a), Op::Plain(b)) => run!(a.adjoint(), b),
                    (Op::Plain(a), Op::Adjoint(b)) => run!(a, b.adjoint()),
                    (Op::Adjoint(a), Op::Adjoint(b)) => run!(a.adjoint(), b.adjoint()),
                }
            }

            #[inline(never)]
            fn cholesky(a: MatMut<$t>) -> Result<(), usize> {
                let (n, params) = (a.nrows(), Default::default());
                let threads = par($cost * n * n * n / 6);
                let scratch = llt::factor::cholesky_in_place_scratch::<$t>(n, threads, params);
                let mut buffer = MemBuffer::new(scratch);
                let stack = MemStack::new(&mut buffer);
                llt::factor::cholesky_in_place(a, Default::default(), threads, stack, params)
                    .map(drop)
                    .map_err(|llt::factor::LltError::NonPositivePivot { index }| index)
            }

            #[inline(never)]
            fn solve_lower(l: MatRef<$t>, adjoint: bool, rhs: MatMut<$t>) {
                let threads = par($cost * l.nrows() * l.nrows() * rhs.ncols() / 2);
                if adjoint {
                    triangular_solve::solve_upper_triangular_in_place(l.adjoint(), rhs, threads);
                } else {
                    triangular_solve::solve_lower_triangular_in_place(l, rhs, threads);
                }
            }

            #[inline(never)]
            fn invert_lower(l: MatRef<$t>) -> Mat<$t> {
                let n = l.nrows();
                let mut inverse = Mat::zeros(n, n);
                let threads = par($cost * n * n * n / 6);
                triangular_inverse::invert_lower_triangular(inverse.as_mut(), l, threads);
                inverse
            }

            #[inline(never)]
            fn lower_gram(l: MatRef<$t>) -> Mat<$t> {
                let n = l.nrows();
                let mut gram = Mat::zeros(n, n);
                triangular::matmul(
                    gram.as_mut(),
                    BlockStructure::TriangularLower,
                    Accum::Replace,
                    l.adjoint(),
                    BlockStructure::TriangularUpper,
                    l,
                    BlockStructure::TriangularLower,
                    <$t as Scalar>::real(1.0),
                    par($cost * n * n * n / 6),
                );
                gram
            }

            #[inline(never)]
            fn lu(a: MatMut<$t>) -> Vec<usize> {
                let (n, params) = (a.nrows(), Default::default());
                let threads = par($cost * n * n * n / 3);
                let (mut forward, mut back) = (vec![0; n], vec![0; n]);
                let mut buffer = MemBuffer::new(
                    partial_pivoting::factor::lu_in_place_scratch::<usize, $t>(n, n, threads, params),
                );
                let stack = MemStack::new(&mut buffer);
                partial_pivoting::factor::lu_in_place(a, &mut forward, &mut back, threads, stack, params);
                forward
            }

            #[inline(never)]
            fn solve_lu(lu: MatRef<$t>, mut rhs: MatMut<$t>) {
                let threads = par($cost * lu.nrows() * lu.nrows() * rhs.ncols());
                triangular_solve::solve_unit_lower_triangular_in_place(lu, rhs.as_mut(), threads);
                triangular_solve::solve_upper_triangular_in_place(lu, rhs, threads);
            }

            #[inline(never)]
            fn hermitian(a: MatRef<$t>, vectors: Option<MatMut<$t>>) -> Result<Vec<f64>, NotConverged> {
                let (n, params) = (a.nrows(), Default::default());
                let threads = par($cost * n * n * n / 16);
                let wanted = match vectors {
                    Some(_) => ComputeEigenvectors::Yes,
                    None => ComputeEigenvectors::No,
                };
                let mut values = Diag::<$t>::zeros(n);
                let mut buffer = MemBuffer::new(evd::self_adjoint_evd_scratch::<$t>(n, wanted, threads, params));
                let stack = MemStack::new(&mut buffer);
                evd::self_adjoint_evd(a, values.as_mut(), vectors, threads, stack, params)
                    .map_err(|_| NotConverged)?;
                Ok(values.column_vector().iter().map(|v| Scalar::re(*v)).collect())
            }

            #[inline(never)]
            fn svd(a: MatRef<$t>, vectors: bool) -> Result<Svd<$t>, NotConverged> {
                let ((m, n), params) = (a.shape(), Default::default());
                let threads = par($cost * m * n * m.min(n) / 16);
                let (wanted, left, right) = match vectors {
                    true => (ComputeSvdVectors::Full, m, n),
                    false => (ComputeSvdVectors::No, 0, 0),
                };
                let (mut u, mut v) = (Mat::identity(left, left), Mat::identity(right, right));
                let mut values = Diag::<$t>::zeros(m.min(n));
                if m.min(n) > 0 {
                    let mut buffer = MemBuffer::new(svd::svd_scratch::<$t>(m, n, wanted, wanted, threads, params));
                    let (u, v) = (vectors.then(|| u.as_mut()), vectors.then(|| v.as_mut()));
                    svd::svd(a, values.as_mut(), u, v, threads, MemStack::new(&mut buffer), params)
                        .map_err(|_| NotConverged)?;
                }
                let values = values.column_vector().iter().map(|v| Scalar::re(*v)).collect();
                Ok(Svd { u, values, v })
            }

            #[inline(never)]
            fn qr(a: MatRef<$t>) -> (Mat<$t>, Mat<$t>) {
                use faer::linalg::{householder, qr::no_pivoting::factor};
                let ((m, n), params) = (a.shape(), Default::default());
                let (mut q, mut r) = (Mat::identity(m, m), a.to_owned());
                let size = m.min(n);
                if size == 0 {
                    return (q, r);
                }
                let (threads, width) = (par($cost * m * m * size), factor::recommended_block_size::<$t>(m, n));
                let mut coefficients = Mat::zeros(width, size);
                let mut buffer = MemBuffer::new(
                    factor::qr_in_place_scratch::<$t>(m, n, width, threads, params).or(
                        householder::apply_block_householder_sequence_on_the_left_in_place_scratch::<$t>(m, width, m),
                    ),
                );
                let stack = MemStack::new(&mut buffer);
                factor::qr_in_place(r.as_mut(), coefficients.as_mut(), threads, stack, params);
                let basis = Mat::from_fn(m, size, |i, j| match i.cmp(&j) {
                    std::cmp::Ordering::Greater => r[(i, j)],
                    order => <$t as Scalar>::real(f64::from(order.is_eq())),
                });
                householder::apply_block_householder_sequence_on_the_left_in_place_with_conj(
                    basis.as_ref(),
                    coefficients.as_ref(),
                    faer::Conj::No,
                    q.as_mut(),
                    threads,
                    stack,
                );
                for j in 0..size {
                    r.col_as_slice_mut(j)[j + 1..].fill(<$t as Scalar>::real(0.0));
                }
                (q, r)
            }
        }
    };
}

kernels!(f64, 1);
kernels!(c64, 4);
