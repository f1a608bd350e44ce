//! Plain loops for matrices so small that choosing a kernel costs more than the arithmetic.

use crate::Scalar;
use faer::Mat;

/// The largest dimension at which they win.
pub(crate) const SMALL: usize = 6;

pub(crate) fn mul<T: Scalar>(a: &Mat<T>, b: &Mat<T>) -> Mat<T> {
    assert_eq!(a.ncols(), b.nrows());
    let mut out = Mat::zeros(a.nrows(), b.ncols());
    for j in 0..b.ncols() {
        let column = out.col_as_slice_mut(j);
        for (k, &factor) in b.col_as_slice(j).iter().enumerate() {
            column
                .iter_mut()
                .zip(a.col_as_slice(k))
                .for_each(|(sum, &x)| *sum += x * factor);
        }
    }
    out
}

fn load<T: Scalar>(a: &Mat<T>) -> [[T; SMALL]; SMALL] {
    let mut columns = [[T::real(0.0); SMALL]; SMALL];
    for (j, column) in columns.iter_mut().enumerate().take(a.ncols()) {
        column
            .iter_mut()
            .zip(a.col_as_slice(j))
            .for_each(|(to, &from)| *to = from);
    }
    columns
}

/// Overwrites `a` by its Cholesky factor, or returns the first pivot that is not positive.
pub(crate) fn cholesky<T: Scalar>(a: &mut Mat<T>) -> Result<(), usize> {
    let (n, mut l) = (a.nrows(), load(a));
    for j in 0..n {
        let (done, rest) = l.split_at_mut(j);
        let column = &mut rest[0];
        for earlier in done {
            let factor = earlier[j].conjugate();
            (j..n).for_each(|i| column[i] -= earlier[i] * factor);
        }
        let pivot = column[j].re();
        if !(pivot > 0.0 && pivot.is_finite()) {
            return Err(j);
        }
        column[j] = T::real(pivot);
        let scale = pivot.sqrt().recip();
        for (i, to) in a.col_as_slice_mut(j).iter_mut().enumerate() {
            column[i] = if i < j {
                T::real(0.0)
            } else {
                column[i] * scale
            };
            *to = column[i];
        }
    }
    Ok(())
}

/// `(L L*)⁻¹`.
pub(crate) fn inverse<T: Scalar>(lower: &Mat<T>) -> Mat<T> {
    let (n, l) = (lower.nrows(), load(lower));
    let mut half = [[T::real(0.0); SMALL]; SMALL];
    for (j, column) in half.iter_mut().enumerate().take(n) {
        column[j] = T::real(1.0);
        for k in j..n {
            let solved = column[k] * l[k][k].re().recip();
            column[k] = solved;
            (k + 1..n).for_each(|i| column[i] -= l[k][i] * solved);
        }
    }
    let mut out = Mat::zeros(n, n);
    for j in 0..n {
        for (i, sum) in out.col_as_slice_mut(j).iter_mut().enumerate() {
            (i.max(j)..n).for_each(|k| *sum += half[i][k].conjugate() * half[j][k]);
        }
    }
    out
}
