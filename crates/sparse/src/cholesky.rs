//! `A = L L*`, and the entries of `A⁻¹` on the pattern of `L` (Takahashi, Fagan and Chin).

use crate::pattern::{Front, Pattern};
use linalg::{Mat, Op, Scalar, gemm};

/// One front's columns of `L`.
struct Panel<T: Scalar> {
    pivots: linalg::Cholesky<T>,
    /// The adjoint of the rows of the border.
    border: Mat<T>,
}

/// The factor of a Hermitian positive definite matrix.
pub struct Cholesky<'a, T: Scalar = f64> {
    pattern: &'a Pattern,
    panels: Vec<Panel<T>>,
}

/// Adds the lower triangle of a child's Schur complement to a front's panel and trailing block.
fn extend<T: Scalar>(within: &[usize], update: &Mat<T>, panel: &mut Mat<T>, trailing: &mut Mat<T>) {
    let pivots = panel.ncols();
    for (j, &column) in within.iter().enumerate() {
        let (target, first) = match column.checked_sub(pivots) {
            None => (panel.col_as_slice_mut(column), 0),
            Some(column) => (trailing.col_as_slice_mut(column), pivots),
        };
        for (&row, &value) in within[j..].iter().zip(&update.col_as_slice(j)[j..]) {
            target[row - first] += value;
        }
    }
}

impl<'a, T: Scalar> Cholesky<'a, T> {
    /// Factors the matrix with these values in the pattern's slots; `None` unless it is positive definite.
    pub fn new(pattern: &'a Pattern, values: &[T]) -> Option<Self> {
        let mut updates: Vec<(&Front, Mat<T>)> = Vec::new();
        let mut panels = Vec::with_capacity(pattern.fronts.len());
        for front in &pattern.fronts {
            let (k, b) = (front.pivots.len(), front.border.len());
            let (mut panel, mut trailing) = (Mat::zeros(k + b, k), Mat::zeros(b, b));
            (0..k).for_each(|j| {
                panel
                    .col_as_slice_mut(j)
                    .copy_from_slice(&values[front.column(j)])
            });
            for (child, update) in updates.drain(updates.len() - front.children..) {
                extend(&child.within, &update, &mut panel, &mut trailing);
            }
            let pivots = linalg::Cholesky::new(panel.subrows(0, k).to_owned()).ok()?;
            let mut border = Mat::from_fn(k, b, |i, j| panel[(k + j, i)].conjugate());
            if b > 0 {
                pivots.solve_lower(border.as_mut());
                let (left, right) = (Op::Adjoint(border.as_ref()), Op::Plain(border.as_ref()));
                gemm(trailing.as_mut(), true, -1.0, left, right);
                updates.push((front, trailing));
            }
            panels.push(Panel { pivots, border });
        }
        Some(Self { pattern, panels })
    }

    fn parts(&self) -> impl DoubleEndedIterator<Item = (&Front, &Panel<T>)> + ExactSizeIterator {
        self.pattern.fronts.iter().zip(&self.panels)
    }

    /// `log det A`.
    pub fn log_det(&self) -> f64 {
        self.panels.iter().map(|panel| panel.pivots.log_det()).sum()
    }

    /// `A⁻¹` in the pattern's slots.
    pub fn selected_inverse(&self) -> Vec<T> {
        let mut values = vec![T::real(0.0); self.pattern.slots()];
        // The whole inverse on each front from the root down to the present one.
        let mut ancestors: Vec<(usize, Mat<T>)> = Vec::new();
        for (index, (front, panel)) in self.parts().enumerate().rev() {
            while ancestors
                .last()
                .is_some_and(|(k, _)| Some(*k) != front.parent)
            {
                ancestors.pop();
            }
            let (k, b) = (front.pivots.len(), front.border.len());
            let mut whole = Mat::<T>::zeros(k + b, k + b);
            whole
                .submatrix_mut(0, 0, k, k)
                .copy_from(panel.pivots.inverse());
            if let Some((_, parent)) = ancestors.last() {
                for (j, &column) in front.within.iter().enumerate() {
                    let source = parent.col_as_slice(column);
                    let target = whole.col_as_slice_mut(k + j)[k..].iter_mut();
                    (target.zip(&front.within)).for_each(|(entry, &row)| *entry = source[row]);
                }
                let mut ratio = panel.border.clone();
                panel.pivots.solve_upper(ratio.as_mut());
                let (corner, _, mut below, rest) = whole.as_mut().split_at_mut(k, k);
                let (plain, adjoint) = (Op::Plain(ratio.as_ref()), Op::Adjoint(ratio.as_ref()));
                gemm(
                    below.as_mut(),
                    false,
                    -1.0,
                    Op::Plain(rest.as_ref()),
                    adjoint,
                );
                gemm(corner, false, -1.0, plain, Op::Plain(below.as_ref()));
            }
            (0..k).for_each(|j| values[front.column(j)].copy_from_slice(whole.col_as_slice(j)));
            if front.children > 0 {
                for i in 0..k {
                    (k..k + b).for_each(|j| whole[(i, j)] = whole[(j, i)].conjugate());
                }
                ancestors.push((index, whole));
            }
        }
        values
    }
}

impl Cholesky<'_, f64> {
    /// `A⁻¹ rhs`.
    pub fn solve(&self, rhs: &[f64]) -> Vec<f64> {
        let dot = |x: &[f64], y: &[f64]| x.iter().zip(y).map(|(x, y)| x * y).sum::<f64>();
        let subtract = |y: &mut [f64], factor: f64, x: &[f64]| {
            y.iter_mut().zip(x).for_each(|(y, x)| *y -= factor * x);
        };
        let mut x = self.pattern.permuted(rhs);
        for (front, panel) in self.parts() {
            let (head, tail) = x.split_at_mut(front.pivots.end);
            let own = &mut head[front.pivots.start..];
            for j in 0..own.len() {
                let column = panel.pivots.lower().col_as_slice(j);
                let value = own[j] / column[j];
                own[j] = value;
                subtract(&mut own[j + 1..], value, &column[j + 1..]);
            }
            for (j, &row) in front.border.iter().enumerate() {
                tail[row - front.pivots.end] -= dot(panel.border.col_as_slice(j), own);
            }
        }
        for (front, panel) in self.parts().rev() {
            let (head, tail) = x.split_at_mut(front.pivots.end);
            let own = &mut head[front.pivots.start..];
            for (j, &row) in front.border.iter().enumerate() {
                subtract(
                    own,
                    tail[row - front.pivots.end],
                    panel.border.col_as_slice(j),
                );
            }
            for j in (0..own.len()).rev() {
                let column = panel.pivots.lower().col_as_slice(j);
                own[j] = (own[j] - dot(&column[j + 1..], &own[j + 1..])) / column[j];
            }
        }
        self.pattern.restored(&x)
    }

    /// The columns of a matrix `F` with `A = F F'`, each as `(variable, value)` in no set order.
    pub fn columns(&self) -> Vec<Vec<(usize, f64)>> {
        let variables = self
            .pattern
            .permuted(&Vec::from_iter(0..self.pattern.order()));
        let mut columns = Vec::with_capacity(variables.len());
        for (front, panel) in self.parts() {
            for j in 0..front.pivots.len() {
                let column = panel.pivots.lower().col_as_slice(j);
                let own = front.pivots.clone().zip(column).skip(j);
                let border = front.border.iter().copied().zip(panel.border.row(j).iter());
                columns.push(own.chain(border).map(|(i, &x)| (variables[i], x)).collect());
            }
        }
        columns
    }
}
