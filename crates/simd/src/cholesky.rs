//! Cholesky factors, by halving the columns until most of the work is in products.

use crate::dense::{Dense, View, entry};
use crate::lanes::{Lanes, WIDTH, add_multiple, in_order};
use crate::product::{Target, add_product};
use std::ops::Range;

/// `A = L L*`, for a positive definite `A`.
#[derive(Clone, Debug)]
pub struct Factor {
    /// What lies above the diagonal means nothing.
    pub(crate) lower: Dense,
}

#[inline(always)]
fn scale(column: &mut [Lanes], factor: f64) {
    for lanes in column {
        *lanes = *lanes * Lanes::splat(factor);
        in_order();
    }
}

vectorised! {
    /// Factors a few columns, whose earlier ones are done. False at a pivot that is not positive.
    fn factor_run(a: &mut Dense, columns: Range<usize>) -> bool {
        let (stride, parts) = (a.stride(), a.parts);
        let top = columns.start / WIDTH * parts;
        for j in columns.clone() {
            let (done, rest) = a.data.split_at_mut((j + 1) * stride);
            let column = &mut done[j * stride + top..];
            let pivot = column[0].0[j % WIDTH];
            if !(pivot > 0.0 && pivot.is_finite()) {
                return false;
            }
            scale(column, pivot.sqrt().recip());
            for (later, k) in rest.chunks_exact_mut(stride).zip(j + 1..columns.end) {
                let factor = -entry(column, parts, k % WIDTH).conj();
                add_multiple::<M>(parts, &mut later[top..], factor, column);
            }
        }
        true
    }
}

vectorised! {
    /// The same columns of `X L⁻*`, in the first `height` vectors.
    fn divide_run(x: &mut Dense, lower: &Dense, columns: Range<usize>, height: usize) {
        let (stride, parts) = (x.stride(), x.parts);
        for j in columns.clone() {
            let (done, rest) = x.data.split_at_mut((j + 1) * stride);
            let column = &mut done[j * stride..][..height];
            scale(column, lower.at(j, j).re.recip());
            for (later, k) in rest.chunks_exact_mut(stride).zip(j + 1..columns.end) {
                add_multiple::<M>(parts, later, -lower.at(k, j).conj(), column);
            }
        }
    }
}

/// Where to halve these columns, if they are more than one vector wide.
fn middle(columns: &Range<usize>) -> Option<usize> {
    (columns.len() > WIDTH).then(|| columns.start + (columns.len() / 2).next_multiple_of(WIDTH))
}

impl Dense {
    /// The columns before `middle` to read, and those from it on to subtract a product from.
    fn split(&mut self, middle: usize, top: usize, lower: bool) -> (View<'_>, Target<'_>) {
        let (stride, parts, rows) = (self.stride(), self.parts, self.rows);
        let (data, rest) = self.data.split_at_mut(middle * stride);
        let view = View {
            data,
            stride,
            rows,
            columns: middle,
            parts,
        };
        let data = &mut rest[top / WIDTH * parts..];
        (
            view,
            Target {
                data,
                stride,
                factor: -1.0,
                lower,
            },
        )
    }
}

fn factor(a: &mut Dense, columns: Range<usize>) -> bool {
    let Some(middle) = middle(&columns) else {
        return factor_run(a, columns);
    };
    if !factor(a, columns.start..middle) {
        return false;
    }
    let (done, out) = a.split(middle, middle, true);
    let done = done.columns(columns.start..middle);
    add_product(
        out,
        done.rows(middle..done.rows),
        done.rows(middle..columns.end),
    );
    factor(a, middle..columns.end)
}

/// `X ← X L⁻*` on these columns. If `X` is `upper` triangular, its zeros are skipped.
fn divide(x: &mut Dense, lower: &Dense, columns: Range<usize>, upper: bool) {
    let rows = |x: &Dense, end: usize| if upper { end } else { x.rows };
    let Some(middle) = middle(&columns) else {
        let height = rows(x, columns.end).div_ceil(WIDTH) * x.parts;
        return divide_run(x, lower, columns, height);
    };
    divide(x, lower, columns.start..middle, upper);
    let (rows, (done, out)) = (rows(x, middle), x.split(middle, 0, false));
    let coupling = lower.view().rows(middle..columns.end);
    let earlier = columns.start..middle;
    add_product(
        out,
        done.columns(earlier.clone()).rows(0..rows),
        coupling.columns(earlier),
    );
    divide(x, lower, middle..columns.end, upper);
}

/// The logarithm of a product of positive numbers, with few logarithms and no overflow.
pub(crate) fn log_product(factors: impl Iterator<Item = f64>) -> f64 {
    let (mut sum, mut product) = (0.0, 1.0);
    for factor in factors {
        product *= factor;
        if !(1e-100..1e100).contains(&product) {
            (sum, product) = (sum + product.ln(), 1.0);
        }
    }
    sum + product.ln()
}

impl Factor {
    /// Reads the lower triangle. `None` unless it is positive definite.
    pub fn new(mut a: Dense) -> Option<Self> {
        assert_eq!(a.rows, a.columns);
        let order = a.rows;
        factor(&mut a, 0..order).then_some(Self { lower: a })
    }

    /// `log det A`.
    pub fn log_det(&self) -> f64 {
        2.0 * log_product((0..self.lower.rows).map(|i| self.lower.at(i, i).re))
    }

    /// `X ← X L⁻*`.
    pub fn divide(&self, x: &mut Dense) {
        assert!(x.columns == self.lower.rows && x.parts == self.lower.parts);
        if x.rows > 0 {
            divide(x, &self.lower, 0..self.lower.rows, false);
        }
    }

    /// `A⁻¹ = U U*`, where `U = L⁻*`.
    pub fn inverse(&self) -> Dense {
        const BLOCK: usize = 96;
        let (order, complex) = (self.lower.rows, self.lower.is_complex());
        let [mut upper, mut out] = [(); 2].map(|()| Dense::zeros(order, order, complex));
        upper.shift(1.0);
        divide(&mut upper, &self.lower, 0..order, true);
        for left in (0..order).step_by(BLOCK) {
            let right = order.min(left + BLOCK);
            let block = upper.view().columns(left..right).rows(0..right);
            let stride = out.stride();
            let target = Target {
                data: &mut out.data,
                stride,
                factor: 1.0,
                lower: true,
            };
            add_product(target, block, block);
        }
        out.mirror();
        out
    }
}
