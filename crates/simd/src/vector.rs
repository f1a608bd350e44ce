//! Matrices times vectors, and triangular systems. A vector is a matrix of one column.

use crate::cholesky::Factor;
use crate::dense::{Dense, entry, set_entry};
use crate::lanes::{Lanes, Machine, WIDTH, add_multiple, in_order};
use linalg::c64;

/// `a* x`.
#[inline(always)]
fn inner<M: Machine>(parts: usize, a: &[Lanes], x: &[Lanes]) -> c64 {
    let mut sums = [Lanes::ZERO; 4];
    if parts == 1 {
        for (&a, &x) in a.iter().zip(x) {
            (sums[0], sums[1]) = (sums[1], sums[0].plus::<M>(a, x));
            in_order();
        }
        return (sums[0] + sums[1]).sum().into();
    }
    for (a, x) in a.as_chunks::<2>().0.iter().zip(x.as_chunks::<2>().0) {
        sums = [
            sums[0].plus::<M>(a[0], x[0]),
            sums[1].plus::<M>(a[1], x[1]),
            sums[2].plus::<M>(a[0], x[1]),
            sums[3].plus::<M>(a[1], x[0]),
        ];
        in_order();
    }
    c64::new((sums[0] + sums[1]).sum(), (sums[2] - sums[3]).sum())
}

vectorised! {
    fn times(a: &Dense, x: &Dense, out: &mut [Lanes]) {
        for j in 0..a.columns {
            add_multiple::<M>(a.parts, out, entry(&x.data, x.parts, j), a.column(j));
        }
    }
}

vectorised! {
    fn adjoint_times(a: &Dense, x: &[Lanes], out: &mut [Lanes]) {
        for j in 0..a.columns {
            set_entry(out, a.parts, j, inner::<M>(a.parts, a.column(j), x));
        }
    }
}

vectorised! {
    fn forward(lower: &Dense, x: &mut [Lanes]) {
        for j in 0..lower.rows {
            let (run, lane) = (j / WIDTH, j % WIDTH);
            let (column, (own, below)) = (lower.column(j), x[run..].split_at_mut(1));
            let solved = own[0].0[lane] / column[run].0[lane];
            own[0].0[lane] = solved;
            for i in lane + 1..WIDTH {
                own[0].0[i] -= solved * column[run].0[i];
            }
            add_multiple::<M>(1, below, (-solved).into(), &column[run + 1..]);
        }
    }
}

vectorised! {
    fn backward(lower: &Dense, x: &mut [Lanes]) {
        for j in (0..lower.rows).rev() {
            let (run, lane, column) = (j / WIDTH, j % WIDTH, lower.column(j));
            let mut rest = x[run].0[lane] - inner::<M>(1, &column[run + 1..], &x[run + 1..]).re;
            for i in (lane + 1..WIDTH).rev() {
                rest -= column[run].0[i] * x[run].0[i];
            }
            x[run].0[lane] = rest / column[run].0[lane];
        }
    }
}

impl Dense {
    /// `self · x`.
    #[must_use]
    pub fn apply(&self, x: &Self) -> Self {
        assert!(x.rows == self.columns && x.columns == 1 && x.parts == self.parts);
        let mut out = Self::zeros(self.rows, 1, self.is_complex());
        times(self, x, &mut out.data);
        out
    }

    /// `self* · x`.
    #[must_use]
    pub fn apply_adjoint(&self, x: &Self) -> Self {
        assert!(x.rows == self.rows && x.columns == 1 && x.parts == self.parts);
        let mut out = Self::zeros(self.columns, 1, self.is_complex());
        adjoint_times(self, &x.data, &mut out.data);
        out
    }
}

impl Factor {
    /// `x ← L⁻¹ x`, all real.
    pub fn solve_lower(&self, x: &mut Dense) {
        assert!(x.rows == self.lower.rows && x.columns == 1 && x.parts + self.lower.parts == 2);
        forward(&self.lower, &mut x.data);
    }

    /// `x ← L⁻' x`, all real.
    pub fn solve_upper(&self, x: &mut Dense) {
        assert!(x.rows == self.lower.rows && x.columns == 1 && x.parts + self.lower.parts == 2);
        backward(&self.lower, &mut x.data);
    }
}
