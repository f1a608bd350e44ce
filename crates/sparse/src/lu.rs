//! Block LU of a complex matrix whose pattern is symmetric.
//!
//! Rows are exchanged only within a front, so a caller that needs accuracy checks a residual.

use crate::pattern::{Front, Pattern};
use linalg::{ComplexMatrix, Mat, Op, c64, gemm, mul};

/// One front `[A B; C D]`, as `A⁻¹`, `A⁻¹ B` and `C`.
struct Panel {
    inverse: ComplexMatrix,
    ratio: ComplexMatrix,
    below: ComplexMatrix,
}

/// The factors of a square matrix.
pub struct Lu<'a> {
    pattern: &'a Pattern,
    panels: Vec<Panel>,
}

/// `out = a x`.
fn times(a: &ComplexMatrix, x: &[c64], out: &mut Vec<c64>) {
    out.clear();
    out.resize(a.nrows(), c64::ZERO);
    for (j, factor) in x.iter().enumerate() {
        (out.iter_mut().zip(a.col_as_slice(j))).for_each(|(sum, entry)| *sum += entry * factor);
    }
}

/// `out = a* x`.
fn adjoint_times(a: &ComplexMatrix, x: &[c64], out: &mut Vec<c64>) {
    let dot = |j| -> c64 {
        a.col_as_slice(j)
            .iter()
            .zip(x)
            .map(|(a, x)| a.conj() * x)
            .sum()
    };
    out.clear();
    out.extend((0..a.ncols()).map(dot));
}

impl<'a> Lu<'a> {
    /// Factors the sum of these entries `(row, column, value)`; `None` if a block of pivots is singular.
    pub fn new(
        pattern: &'a Pattern,
        entries: impl IntoIterator<Item = (usize, usize, c64)>,
    ) -> Option<Self> {
        // The upper triangle is stored as its transpose.
        let [mut lower, mut upper] = [(); 2].map(|()| vec![c64::ZERO; pattern.slots()]);
        for (i, j, value) in entries {
            match pattern.place(i) >= pattern.place(j) {
                true => lower[pattern.locate(i, j).0] += value,
                false => upper[pattern.locate(j, i).0] += value,
            }
        }
        let mut updates: Vec<(&Front, ComplexMatrix)> = Vec::new();
        let mut panels = Vec::with_capacity(pattern.fronts.len());
        for front in &pattern.fronts {
            let (k, b) = (front.pivots.len(), front.border.len());
            let mut whole = Mat::<c64>::zeros(k + b, k + b);
            for j in 0..k {
                for (i, slot) in front.column(j).enumerate().skip(j) {
                    whole[(j, i)] = upper[slot];
                    whole[(i, j)] = lower[slot];
                }
            }
            for (child, update) in updates.drain(updates.len() - front.children..) {
                let first = child.pivots.len();
                for (j, &column) in child.within.iter().enumerate() {
                    let target = whole.col_as_slice_mut(column);
                    let source = &update.col_as_slice(first + j)[first..];
                    (child.within.iter().zip(source)).for_each(|(&i, value)| target[i] += value);
                }
            }
            let inverse = linalg::Lu::new(whole.submatrix(0, 0, k, k).to_owned())?.inverse();
            let ratio = mul(&inverse, &whole.submatrix(0, k, k, b).to_owned());
            let below = whole.submatrix(k, 0, b, k).to_owned();
            if b > 0 {
                let (left, right) = (Op::Plain(below.as_ref()), Op::Plain(ratio.as_ref()));
                gemm(whole.submatrix_mut(k, k, b, b), false, -1.0, left, right);
                updates.push((front, whole));
            }
            panels.push(Panel {
                inverse,
                ratio,
                below,
            });
        }
        Some(Self { pattern, panels })
    }

    /// `A⁻¹ rhs`.
    pub fn solve(&self, rhs: &[c64]) -> Vec<c64> {
        let (mut x, mut own, mut far) = (self.pattern.permuted(rhs), Vec::new(), Vec::new());
        let parts = self.pattern.fronts.iter().zip(&self.panels);
        for (front, panel) in parts.clone() {
            times(&panel.inverse, &x[front.pivots.clone()], &mut own);
            x[front.pivots.clone()].copy_from_slice(&own);
            times(&panel.below, &own, &mut far);
            (front.border.iter().zip(&far)).for_each(|(&i, value)| x[i] -= value);
        }
        for (front, panel) in parts.rev() {
            far.clear();
            far.extend(front.border.iter().map(|&i| x[i]));
            times(&panel.ratio, &far, &mut own);
            (front.pivots.clone().zip(&own)).for_each(|(i, value)| x[i] -= value);
        }
        self.pattern.restored(&x)
    }

    /// `A⁻* rhs`.
    pub fn solve_adjoint(&self, rhs: &[c64]) -> Vec<c64> {
        let (mut x, mut own, mut far) = (self.pattern.permuted(rhs), Vec::new(), Vec::new());
        let parts = self.pattern.fronts.iter().zip(&self.panels);
        for (front, panel) in parts.clone() {
            adjoint_times(&panel.ratio, &x[front.pivots.clone()], &mut far);
            (front.border.iter().zip(&far)).for_each(|(&i, value)| x[i] -= value);
        }
        for (front, panel) in parts.rev() {
            far.clear();
            far.extend(front.border.iter().map(|&i| x[i]));
            adjoint_times(&panel.below, &far, &mut own);
            (front.pivots.clone().zip(&mut own)).for_each(|(i, value)| *value = x[i] - *value);
            adjoint_times(&panel.inverse, &own, &mut far);
            x[front.pivots.clone()].copy_from_slice(&far);
        }
        self.pattern.restored(&x)
    }
}
