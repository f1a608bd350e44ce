//! Many tiny real matrices of one order, with one matrix in each lane.

use crate::cholesky::log_product;
use crate::dense::Dense;
use crate::lanes::{Lanes, Machine, WIDTH, in_order};

/// Operations on square matrices that are interleaved in one real column of a [`Dense`]: entry
/// `(i, j)` of matrix `k` lies in [`Stack::row`]. Sums need no help, as they go entry by entry.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Stack {
    /// Of each matrix.
    pub order: usize,
}

/// Calls a function with the order as a constant.
macro_rules! of_order {
    ($order:expr, $call:ident($($arg:expr),*)) => {
        match $order {
            1 => $call::<M, 1>($($arg),*),
            2 => $call::<M, 2>($($arg),*),
            3 => $call::<M, 3>($($arg),*),
            4 => $call::<M, 4>($($arg),*),
            5 => $call::<M, 5>($($arg),*),
            6 => $call::<M, 6>($($arg),*),
            _ => panic!("a stack's order is from 1 to {}", Stack::LARGEST),
        }
    };
}

/// By columns.
type Square<const N: usize> = [[Lanes; N]; N];

#[inline(always)]
fn squares<const N: usize>(data: &[Lanes]) -> &[Square<N>] {
    data.as_chunks::<N>().0.as_chunks::<N>().0
}

#[inline(always)]
fn squares_mut<const N: usize>(data: &mut [Lanes]) -> &mut [Square<N>] {
    data.as_chunks_mut::<N>().0.as_chunks_mut::<N>().0
}

/// A factor that is shorter than `out` is used again and again.
#[inline(always)]
fn add_products<M: Machine, const N: usize>(out: &mut [Lanes], a: &[Lanes], b: &[Lanes]) {
    let pairs = squares::<N>(a)
        .iter()
        .cycle()
        .zip(squares::<N>(b).iter().cycle());
    for (out, (a, b)) in squares_mut::<N>(out).iter_mut().zip(pairs) {
        for j in 0..N {
            let mut sums = out[j];
            for k in 0..N {
                for i in 0..N {
                    sums[i] = sums[i].plus::<M>(a[k][i], b[k][j]);
                }
            }
            out[j] = sums;
            in_order();
        }
    }
}

#[inline(always)]
#[allow(clippy::extra_unused_type_parameters)]
fn symmetrise_each<M: Machine, const N: usize>(data: &mut [Lanes], factor: f64) {
    for a in squares_mut::<N>(data) {
        for j in 0..N {
            for i in j..N {
                let sum = (a[j][i] + a[i][j]) * Lanes::splat(factor);
                (a[j][i], a[i][j]) = (sum, sum);
                in_order();
            }
        }
    }
}

/// Leaves `L` below the diagonal, and the inverses of its pivots on it.
#[inline(always)]
fn factor_each<M: Machine, const N: usize>(data: &mut [Lanes]) -> bool {
    // It stays zero unless some inverse root is infinite or not a number.
    let mut check = Lanes::ZERO;
    for a in squares_mut::<N>(data) {
        for j in 0..N {
            let scale = a[j][j].inverse_root();
            check = check.plus::<M>(Lanes::ZERO, scale * a[j][j]);
            a[j][j] = scale;
            for i in j + 1..N {
                a[j][i] = a[j][i] * scale;
                for k in j + 1..=i {
                    a[k][i] = a[k][i].minus::<M>(a[j][i], a[j][k]);
                    in_order();
                }
            }
        }
    }
    check.sum() == 0.0
}

#[inline(always)]
fn invert_each<M: Machine, const N: usize>(data: &mut [Lanes]) {
    for a in squares_mut::<N>(data) {
        let mut half = [[Lanes::ZERO; N]; N];
        for (j, column) in half.iter_mut().enumerate() {
            column[j] = Lanes::splat(1.0);
            for k in j..N {
                column[k] = column[k] * a[k][k];
                for i in k + 1..N {
                    column[i] = column[i].minus::<M>(a[k][i], column[k]);
                    in_order();
                }
            }
        }
        for j in 0..N {
            for i in j..N {
                let mut sum = Lanes::ZERO;
                for k in i..N {
                    sum = sum.plus::<M>(half[i][k], half[j][k]);
                    in_order();
                }
                (a[j][i], a[i][j]) = (sum, sum);
            }
        }
    }
}

vectorised! {
    fn multiply(order: usize, out: &mut [Lanes], a: &[Lanes], b: &[Lanes]) {
        of_order!(order, add_products(out, a, b));
    }
}

vectorised! {
    fn symmetrise(order: usize, data: &mut [Lanes], factor: f64) {
        of_order!(order, symmetrise_each(data, factor));
    }
}

vectorised! {
    fn factor(order: usize, data: &mut [Lanes]) -> bool {
        of_order!(order, factor_each(data))
    }
}

vectorised! {
    fn invert(order: usize, data: &mut [Lanes]) {
        of_order!(order, invert_each(data));
    }
}

impl Stack {
    /// The largest order.
    pub const LARGEST: usize = 6;

    /// The rows that this many matrices take. Spare lanes must hold matrices too.
    pub fn rows(self, count: usize) -> usize {
        count.next_multiple_of(WIDTH) * self.order * self.order
    }

    /// The row of entry `(i, j)` of matrix `k`.
    #[inline]
    pub fn row(self, k: usize, i: usize, j: usize) -> usize {
        ((k / WIDTH * self.order + j) * self.order + i) * WIDTH + k % WIDTH
    }

    /// `out += A B'` for each matrix. A factor of one column serves every column of `out`.
    pub fn add_product(self, out: &mut Dense, a: &Dense, b: &Dense) {
        let fits = |m: &Dense| m.rows == out.rows && (m.columns == 1 || m.columns == out.columns);
        assert!(fits(a) && fits(b));
        multiply(self.order, &mut out.data, &a.data, &b.data);
    }

    /// `factor · (A + A')` for each matrix.
    pub fn symmetric_sum(self, mut a: Dense, factor: f64) -> Dense {
        symmetrise(self.order, &mut a.data, factor);
        a
    }

    /// Their Cholesky factors; `None` unless all are positive definite.
    pub fn factor(self, mut a: Dense) -> Option<Dense> {
        factor(self.order, &mut a.data).then_some(a)
    }

    /// The sum of their `log det`, from their factors.
    pub fn log_det(self, factors: &Dense) -> f64 {
        let squares = factors.data.chunks_exact(self.order * self.order);
        let pivots = squares.flat_map(|square| square.iter().step_by(self.order + 1));
        -2.0 * log_product(pivots.flat_map(|lanes| lanes.0))
    }

    /// Their inverses, from their factors.
    pub fn inverse(self, mut factors: Dense) -> Dense {
        invert(self.order, &mut factors.data);
        factors
    }
}
