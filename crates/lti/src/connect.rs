//! Systems from systems.

use crate::error::expect;
use crate::poles::spectrum;
use crate::{Error, StateSpace};
use linalg::{Lu, Mat, Matrix, block, block_diagonal, max_abs, mul};
use std::ops::Range;

/// A loop gain this close to one leaves the signals undetermined to working accuracy.
const ILL_POSED: f64 = 1e-10;

/// `(I - gain)⁻¹ rhs`. The test is on eigenvalues, so the signals' units do not matter.
fn solve_loop(gain: &Matrix, rhs: Matrix) -> Result<Matrix, Error> {
    if max_abs(gain) == 0.0 {
        return Ok(rhs);
    }
    if spectrum(gain)?
        .values
        .iter()
        .any(|value| (value - 1.0).norm() < ILL_POSED)
    {
        return Err(Error::IllPosed);
    }
    let factor = Lu::new(Matrix::identity(gain.nrows(), gain.nrows()) - gain);
    Ok(factor.ok_or(Error::IllPosed)?.solve(&rhs))
}

impl StateSpace {
    /// The systems side by side, with inputs, outputs and states stacked in order.
    pub fn append<'a>(parts: impl IntoIterator<Item = &'a Self>) -> Self {
        let parts: Vec<_> = parts.into_iter().collect();
        let stack = |pick: fn(&Self) -> &Matrix| block_diagonal(parts.iter().map(|s| pick(s)));
        Self {
            a: stack(|s| &s.a),
            b: stack(|s| &s.b),
            c: stack(|s| &s.c),
            d: stack(|s| &s.d),
        }
    }

    /// This system followed by `next`. Its states come first.
    pub fn series(&self, next: &Self) -> Result<Self, Error> {
        let wanted = (next.outputs(), self.outputs());
        expect(
            "the second D",
            &next.d,
            "the first system's outputs",
            wanted,
        )?;
        let none = Mat::zeros(self.order(), next.order());
        Ok(Self {
            a: block(&[&[&self.a, &none], &[&mul(&next.b, &self.c), &next.a]]),
            b: block(&[&[&self.b], &[&mul(&next.b, &self.d)]]),
            c: block(&[&[&mul(&next.d, &self.c), &next.c]]),
            d: mul(&next.d, &self.d),
        })
    }

    /// The sum of two systems with the same inputs and outputs.
    pub fn parallel(&self, other: &Self) -> Result<Self, Error> {
        expect("the second D", &other.d, "the first", self.d.shape())?;
        Ok(Self {
            a: block_diagonal([&self.a, &other.a]),
            b: block(&[&[&self.b], &[&other.b]]),
            c: block(&[&[&self.c, &other.c]]),
            d: &self.d + &other.d,
        })
    }

    /// The system `(A', C', B', D')`, whose response is the transpose.
    #[must_use]
    pub fn dual(&self) -> Self {
        let [a, b, c, d] = [&self.a, &self.c, &self.b, &self.d].map(|m| m.transpose().to_owned());
        Self { a, b, c, d }
    }

    pub(crate) fn part(&self, outputs: Range<usize>, inputs: Range<usize>) -> Self {
        Self {
            a: self.a.clone(),
            b: self.b.get(.., inputs.clone()).to_owned(),
            c: self.c.get(outputs.clone(), ..).to_owned(),
            d: self.d.get(outputs, inputs).to_owned(),
        }
    }

    /// The system `(left A right, left B, C right, D)`.
    pub(crate) fn projected(&self, left: &Matrix, right: &Matrix) -> Self {
        Self {
            a: mul(left, &mul(&self.a, right)),
            b: mul(left, &self.b),
            c: mul(&self.c, right),
            d: self.d.clone(),
        }
    }

    /// The lower linear fractional transformation: `controller` reads the last outputs and drives
    /// the last inputs, in positive feedback. Its states come last.
    pub fn lft(&self, controller: &Self) -> Result<Self, Error> {
        self.validate()?;
        controller.validate()?;
        let (k, n, nk) = (controller, self.order(), controller.order());
        let (Some(m), Some(p)) = (
            self.inputs().checked_sub(k.outputs()),
            self.outputs().checked_sub(k.inputs()),
        ) else {
            return Err(Error::Argument(
                "the controller has more ports than the plant",
            ));
        };
        let (upper, lower) = (
            self.part(0..p, 0..m),
            self.part(p..self.outputs(), m..self.inputs()),
        );
        let (d12, d21) = (
            self.d.get(..p, m..).to_owned(),
            self.d.get(p.., ..m).to_owned(),
        );
        // y, u and [dx/dt; dxk/dt; z], each in terms of (x, xk, w).
        let driven = block(&[&[&lower.c, &mul(&lower.d, &k.c), &d21]]);
        let y = solve_loop(&mul(&lower.d, &k.d), driven)?;
        let mut u = mul(&k.d, &y);
        let mut own = u.subcols_mut(n, nk);
        own += &k.c;
        let mut all = block(&[&[&mul(&lower.b, &u)], &[&mul(&k.b, &y)], &[&mul(&d12, &u)]]);
        let end = n + nk;
        for (top, left, term) in [
            (0, 0, &upper.a),
            (0, end, &upper.b),
            (n, n, &k.a),
            (end, 0, &upper.c),
            (end, end, &upper.d),
        ] {
            let mut place = all.submatrix_mut(top, left, term.nrows(), term.ncols());
            place += term;
        }
        let (a, b, c, d) = all.as_ref().split_at(end, end);
        Ok(Self {
            a: a.to_owned(),
            b: b.to_owned(),
            c: c.to_owned(),
            d: d.to_owned(),
        })
    }

    /// The loop `u = gain · y + v`, from `v` to `y`. Feedback is positive.
    pub fn feedback(&self, gain: &Matrix) -> Result<Self, Error> {
        self.validate()?;
        expect(
            "the feedback gain",
            gain,
            "D",
            (self.inputs(), self.outputs()),
        )?;
        let y = solve_loop(&mul(&self.d, gain), block(&[&[&self.c, &self.d]]))?;
        let (c, d) = y.as_ref().split_at_col(self.order());
        let (c, d, back) = (c.to_owned(), d.to_owned(), mul(&self.b, gain));
        Ok(Self {
            a: &self.a + mul(&back, &c),
            b: &self.b + mul(&back, &d),
            c,
            d,
        })
    }
}
