//! Matrix products. All have the form `A B*`, which reads both factors by columns.

use crate::dense::{Dense, View};
use crate::lanes::{Lanes, Machine, WIDTH};
use crate::packed;

/// From this many multiplications on, copying the factors into contiguous panels pays.
const WORTH_PACKING: usize = 64 * 64 * 64;

/// Where a product is added: the rows of `A` in the columns that start at `data`.
pub(crate) struct Target<'a> {
    pub data: &'a mut [Lanes],
    pub stride: usize,
    pub factor: f64,
    /// Whether the tiles above the diagonal may be skipped.
    pub lower: bool,
}

/// Adds `R` vectors of rows from `down` on, in `C` columns from `left` on, for `P` parts.
#[inline(always)]
fn tile<M: Machine, const P: usize, const R: usize, const C: usize>(
    out: &mut Target,
    (a, b): (&View, &View),
    (down, left): (usize, usize),
) {
    let mut sums = [[[Lanes::ZERO; P]; R]; C];
    let lane = left % WIDTH / C * C;
    for k in 0..a.columns {
        let x = &a.data[k * a.stride + down * P..][..R * P];
        let y = &b.data[k * b.stride + left / WIDTH * P..][..P];
        for c in 0..C {
            let re = Lanes::splat(y[0].0[lane + c]);
            for r in 0..R {
                for part in 0..P {
                    sums[c][r][part] = sums[c][r][part].plus::<M>(x[r * P + part], re);
                }
            }
            if P == 2 {
                let im = Lanes::splat(y[P - 1].0[lane + c]);
                for r in 0..R {
                    sums[c][r][0] = sums[c][r][0].plus::<M>(x[r * P + P - 1], im);
                    sums[c][r][P - 1] = sums[c][r][P - 1].minus::<M>(x[r * P], im);
                }
            }
        }
    }
    let factor = Lanes::splat(out.factor);
    for c in 0..C {
        if left + c < b.rows {
            let column = &mut out.data[(left + c) * out.stride + down * P..][..R * P];
            for r in 0..R {
                for part in 0..P {
                    column[r * P + part] = column[r * P + part].plus::<M>(factor, sums[c][r][part]);
                }
            }
        }
    }
}

#[inline(always)]
fn tiles<M: Machine, const P: usize, const C: usize>(out: &mut Target, a: &View, b: &View) {
    let runs = a.rows.div_ceil(WIDTH);
    for left in (0..b.rows).step_by(C) {
        let mut down = if out.lower { left / WIDTH } else { 0 };
        while down < runs {
            let count = match runs - down {
                rest if !M::ROOMY || rest == 1 => 1,
                2 | 4 => 2,
                _ => 3,
            };
            match count {
                1 => tile::<M, P, 1, C>(out, (a, b), (down, left)),
                2 => tile::<M, P, 2, C>(out, (a, b), (down, left)),
                _ => tile::<M, P, 3, C>(out, (a, b), (down, left)),
            }
            down += count;
        }
    }
}

vectorised! {
    fn direct(out: &mut Target, a: &View, b: &View) {
        match (a.parts, M::ROOMY) {
            (1, _) => tiles::<M, 1, 4>(out, a, b),
            (_, true) => tiles::<M, 2, 4>(out, a, b),
            (_, false) => tiles::<M, 2, 2>(out, a, b),
        }
    }
}

/// `out += factor · A B*`.
pub(crate) fn add_product(mut out: Target, a: View, b: View) {
    assert!(a.columns == b.columns && a.parts == b.parts);
    if a.rows * b.rows * a.columns < WORTH_PACKING || a.rows.min(b.rows).min(a.columns) < 24 {
        direct(&mut out, &a, &b);
    } else {
        packed::add_product(out, a, b);
    }
}

impl Dense {
    fn accumulate(&mut self, factor: f64, a: View, b: View, lower: bool) {
        assert!(self.rows == a.rows && self.columns == b.rows && self.parts == a.parts);
        let out = Target {
            stride: self.stride(),
            data: &mut self.data,
            factor,
            lower,
        };
        add_product(out, a, b);
    }

    /// `self += factor · A B*`.
    pub fn add_product(&mut self, factor: f64, a: View, b: View) {
        self.accumulate(factor, a, b, false);
    }
}

/// `A B*`.
pub fn product(a: View, b: View) -> Dense {
    let mut out = Dense::zeros(a.rows, b.rows, a.parts == 2);
    out.add_product(1.0, a, b);
    out
}

/// `factor · A B*`, which is known to be Hermitian.
pub fn hermitian_product(factor: f64, a: View, b: View) -> Dense {
    let mut out = Dense::zeros(a.rows, a.rows, a.parts == 2);
    out.accumulate(factor, a, b, true);
    out.mirror();
    out
}
