//! A plant under a static gain.
//!
//! ```text
//! (dx/dt, z, y) = S (x, w, u)      u = X y + v
//! ```
//!
//! The closed loop has the same form, with `v` in place of `u`. A change `dX` changes its matrix by
//! `S[:, v] dX S[y, :]`, which turns any gradient in the closed loop into one in the gain.

use linalg::{Lu, Mat, Matrix, Op, block, c64, gemm, max_abs, mul, mul_nt, mul_tn};
use lti::StateSpace;

/// The matrix `S`, and its partition.
#[derive(Clone)]
pub(super) struct Lft {
    matrix: Matrix,
    states: usize,
    /// The first row of `y`, and the first column of `u`.
    corner: (usize, usize),
}

impl Lft {
    /// The gain has this shape, and closes the plant's last ports.
    pub fn new(plant: &StateSpace, (controls, readings): (usize, usize)) -> Self {
        let matrix = block(&[&[&plant.a, &plant.b], &[&plant.c, &plant.d]]);
        Self {
            corner: (matrix.nrows() - readings, matrix.ncols() - controls),
            states: plant.order(),
            matrix,
        }
    }

    /// From `u` to `y`.
    pub fn feedthrough(&self) -> Matrix {
        self.matrix.get(self.corner.0.., self.corner.1..).to_owned()
    }

    /// `None` if the loop is ill-posed.
    pub fn close(&self, gain: &Matrix) -> Option<Self> {
        let (y, u) = self.corner;
        let through = self.feedthrough();
        let mut readings = self.matrix.get(y.., ..).to_owned();
        if max_abs(&through) > 0.0 {
            let identity = Matrix::identity(gain.ncols(), gain.ncols());
            readings = Lu::new(identity - mul(&through, gain))?.solve(&readings);
        }
        let mut closed = self.clone();
        gemm(
            closed.matrix.as_mut(),
            false,
            1.0,
            Op::Plain(self.matrix.get(.., u..)),
            Op::Plain(mul(gain, &readings).as_ref()),
        );
        closed.matrix.is_all_finite().then_some(closed)
    }

    /// Moves every pole to the left by this much.
    pub fn shifted(mut self, shift: f64) -> Self {
        (0..self.states).for_each(|i| self.matrix[(i, i)] -= shift);
        self
    }

    fn up_to(&self, (rows, columns): (usize, usize)) -> StateSpace {
        let part = self.matrix.get(..rows, ..columns);
        let (a, b, c, d) = part.split_at(self.states, self.states);
        let mut system = StateSpace::gain(d.to_owned());
        (system.a, system.b, system.c) = (a.to_owned(), b.to_owned(), c.to_owned());
        system
    }

    /// From `w` to `z`.
    pub fn performance(&self) -> StateSpace {
        self.up_to(self.corner)
    }

    /// From `(w, u)` to `(z, y)`.
    pub fn system(&self) -> StateSpace {
        self.up_to(self.matrix.shape())
    }

    /// The gradient in the gain, from one in the closed loop's `A` or `[A B; C D]`.
    pub fn pull_back(&self, gradient: &Matrix) -> Matrix {
        let ((y, u), (rows, columns)) = (self.corner, gradient.shape());
        let left = self.matrix.get(..rows, u..).to_owned();
        let right = self.matrix.get(y.., ..columns).to_owned();
        mul_nt(&mul_tn(&left, gradient), &right)
    }

    /// The gradient in the gain of `Re(left* M right)`, where `M` is as above.
    pub fn pull_back_product(&self, left: &[c64], right: &[c64]) -> Matrix {
        let parts = |x: &[c64]| Mat::from_fn(x.len(), 2, |i, j| [x[i].re, x[i].im][j]);
        let (y, u) = self.corner;
        let inputs = self.matrix.get(..left.len(), u..).to_owned();
        let outputs = self.matrix.get(y.., ..right.len()).to_owned();
        mul_nt(
            &mul_tn(&inputs, &parts(left)),
            &mul(&outputs, &parts(right)),
        )
    }
}

/// The factors of `sI - A`, and of its conjugate transpose; `None` at a pole.
pub(super) fn resolvents(a: &Matrix, s: c64) -> Option<[Lu<c64>; 2]> {
    let n = a.nrows();
    let shifted = Mat::from_fn(n, n, |i, j| s * f64::from(i == j) - a[(i, j)]);
    let adjoint = shifted.adjoint().to_owned();
    Some([Lu::new(shifted)?, Lu::new(adjoint)?])
}
