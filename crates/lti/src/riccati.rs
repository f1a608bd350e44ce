//! Lyapunov and Riccati equations, by the matrix sign function.

use crate::Error;
use crate::balance::{matrix_scale, power_of_two, similar};
use crate::error::expect;
use linalg::{Cholesky, Lu, Mat, Matrix, block, max_abs, mul, mul_nt, mul_tn, symmetric_part};

/// Each step doubles an eigenvalue's angle from the axis, so this many resolve 1e-10 or so.
const MOST_STEPS: usize = 42;

/// Newton's iteration `Z ← (c Z + (c Z)⁻¹) / 2` for the sign of `z`, scaled by the determinant.
/// `follow` sees each `c` and `Z⁻¹`. `None` if an eigenvalue is on the imaginary axis.
pub(crate) fn sign(mut z: Matrix, mut follow: impl FnMut(f64, &Matrix)) -> Option<Matrix> {
    let n = z.nrows();
    let mut previous = f64::INFINITY;
    for _ in 0..MOST_STEPS {
        let factor = Lu::new(z.clone())?;
        let scale = match previous > 1e-2 && n > 0 {
            true => (-factor.pivots().map(f64::ln).sum::<f64>() / n as f64).exp(),
            false => 1.0,
        };
        let inverse = factor.inverse();
        follow(scale, &inverse);
        let mut change = 0.0;
        for j in 0..n {
            for (z, inverse) in z
                .col_as_slice_mut(j)
                .iter_mut()
                .zip(inverse.col_as_slice(j))
            {
                let next = 0.5 * (scale * *z + inverse / scale);
                change += (next - *z).powi(2);
                *z = next;
            }
        }
        // The error is about the square of the change, until rounding stops its fall.
        let change = change.sqrt();
        let stalled = change > 0.5 * previous && change < 1e-7 * z.norm_l2() && change < 0.1;
        if change <= 1e-7 || stalled {
            return Some(z);
        }
        previous = change;
    }
    None
}

/// `D X D`.
fn congruent(x: &Matrix, scale: impl Fn(usize) -> f64) -> Matrix {
    Mat::from_fn(x.nrows(), x.ncols(), |i, j| x[(i, j)] * scale(i) * scale(j))
}

/// The `X` with `A X + X A' + Q = 0`, for a stable `A` and a symmetric `Q`.
pub fn lyapunov(a: &Matrix, q: &Matrix) -> Result<Matrix, Error> {
    let n = a.nrows();
    expect("A", a, "its own rows", (n, n))?;
    expect("Q", q, "A", (n, n))?;
    let scale = matrix_scale(a);
    let mut x = congruent(q, |i| scale[i].recip());
    let limit = sign(similar(a, &scale), |c, inverse| {
        x = &x * (0.5 * c) + mul_nt(&mul(inverse, &x), inverse) * (0.5 / c);
    });
    // The trace of the sign counts the unstable eigenvalues.
    match limit.is_some_and(|s| (0..n).map(|i| s[(i, i)] + 1.0).sum::<f64>() < 1.0) {
        true => Ok(congruent(&symmetric_part(&x), |i| scale[i]) * 0.5),
        false => Err(Error::Unstable),
    }
}

/// `A'X + X A - X G X + Q = 0`, in coordinates that balance its Hamiltonian.
pub(crate) struct Riccati {
    a: Matrix,
    g: Matrix,
    q: Matrix,
    scale: Vec<f64>,
}

fn hamiltonian(a: &Matrix, g: &Matrix, q: &Matrix) -> Matrix {
    block(&[&[a, &-g], &[&-q, &-a.transpose()]])
}

impl Riccati {
    pub fn new(a: &Matrix, g: &Matrix, q: &Matrix) -> Self {
        let n = a.nrows();
        // The nearest scaling of the form diag(D, D⁻¹), which keeps the structure.
        let free = matrix_scale(&hamiltonian(a, g, q));
        let mut scale: Vec<f64> = (0..n)
            .map(|i| power_of_two((free[i] / free[n + i]).sqrt()))
            .collect();
        let sizes = (
            max_abs(&congruent(g, |i| scale[i].recip())),
            max_abs(&congruent(q, |i| scale[i])),
        );
        // G and Q of like size, unless a tiny Q would then lose G in the rounding of A.
        let least = 1e-8 * max_abs(&similar(a, &scale));
        let wanted = match sizes.0.sqrt() * sizes.1.sqrt() {
            0.0 => 1e8 * least,
            both => both.max(least),
        };
        let common = power_of_two((sizes.0 / wanted).sqrt());
        scale.iter_mut().for_each(|s| *s *= common);
        Self {
            a: similar(a, &scale),
            g: congruent(g, |i| scale[i].recip()),
            q: congruent(q, |i| scale[i]),
            scale,
        }
    }

    /// The stabilising solution in the balanced coordinates: `(sign(H) + I) [I; X] = 0`.
    fn balanced_solution(&self) -> Option<Matrix> {
        let n = self.a.nrows();
        let kernel = sign(hamiltonian(&self.a, &self.g, &self.q), |_, _| ())?
            + Matrix::identity(2 * n, 2 * n);
        let (left, right) = (
            kernel.subcols(0, n).to_owned(),
            kernel.subcols(n, n).to_owned(),
        );
        let (q, r) = linalg::qr(&right);
        let projected = mul_tn(&q.subcols(0, n).to_owned(), &left);
        let x = -Lu::new(r.subrows(0, n).to_owned())?.solve(&projected);
        let symmetric = symmetric_part(&x);
        let sound = x.is_all_finite() && (&x - &symmetric).norm_l2() <= 1e-2 * (1.0 + x.norm_l2());
        sound.then_some(symmetric)
    }

    fn residual(&self, x: &Matrix) -> Matrix {
        symmetric_part(&(mul(x, &(&self.a * 2.0 - mul(&self.g, x))) + &self.q))
    }

    /// The stabilising solution, if it exists and is positive semidefinite but for rounding.
    pub fn semidefinite_solution(&self) -> Option<Matrix> {
        let (x, n) = (self.balanced_solution()?, self.a.nrows());
        let slack = Matrix::identity(n, n) * (1e-8 * (1.0 + max_abs(&x)));
        Cholesky::new(&x + slack).ok()?;
        Some(congruent(&x, |i| self.scale[i].recip()))
    }
}

/// The symmetric `X` with `A'X + X A - X G X + Q = 0` and `A - G X` stable, refined by Newton's
/// method. `G` and `Q` are symmetric, and may be indefinite.
pub fn riccati(a: &Matrix, g: &Matrix, q: &Matrix) -> Result<Matrix, Error> {
    let n = a.nrows();
    expect("A", a, "its own rows", (n, n))?;
    expect("G", g, "A", (n, n))?;
    expect("Q", q, "A", (n, n))?;
    let equation = Riccati::new(a, g, q);
    let mut x = equation
        .balanced_solution()
        .ok_or(Error::NoStabilisingSolution)?;
    let mut residual = equation.residual(&x);
    for _ in 0..4 {
        let closed = (&equation.a - mul(&equation.g, &x)).transpose().to_owned();
        let step = lyapunov(&closed, &residual).map_err(|_| Error::NoStabilisingSolution)?;
        let next = &x + &step;
        let remaining = equation.residual(&next);
        if remaining.norm_l2() >= residual.norm_l2() {
            break;
        }
        (x, residual) = (next, remaining);
        if step.norm_l2() <= 1e-9 * x.norm_l2() {
            break;
        }
    }
    Ok(congruent(&x, |i| equation.scale[i].recip()))
}
