//! What an agent kind tells the optimisers: linear inequalities that make it dissipative.
//!
//! The verifier does not use these. It builds each inequality again from the numbers as written.

use linalg::Matrix;

/// Typical magnitudes, so that the optimisers do not depend on the user's units.
#[derive(Clone, Debug)]
pub(crate) struct Units {
    /// One per output.
    pub outputs: Vec<f64>,
    /// One per input.
    pub inputs: Vec<f64>,
    /// A typical frequency, in rad/s.
    pub rate: f64,
}

/// Which entries of a square unknown are free.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Shape {
    Symmetric,
    Diagonal,
}

/// A symmetric matrix of multipliers.
#[derive(Clone, Debug)]
pub(crate) struct Unknown {
    /// Its key in a certificate.
    pub name: String,
    pub shape: Shape,
    /// One per row: entry `(i, j)` is typically `scale[i] * scale[j]` when the supply is near 1.
    pub scale: Vec<f64>,
}

/// The index of the supply `[Q S; S' R]`, over `(y, y_1..y_k, u, u_1..u_k)`.
pub(crate) const SUPPLY: usize = 0;
/// The index of the storage `P`, over `(x, y_1..y_k, u_1..u_k)`. It may be empty.
pub(crate) const STORAGE: usize = 1;

/// The symmetric part of `left' V right`, for the unknown `V`.
#[derive(Clone, Debug)]
pub(crate) struct Term {
    pub left: Matrix,
    pub unknown: usize,
    pub right: Matrix,
}

/// The sum of these terms is positive definite. They all have the same number of columns.
pub(crate) type Inequality = Vec<Term>;

/// Homogeneous conditions for one component to be dissipative, signs of the unknowns included.
#[derive(Clone, Debug)]
pub(crate) struct Conditions {
    /// [`SUPPLY`], [`STORAGE`], then the kind's own multipliers.
    pub unknowns: Vec<Unknown>,
    pub inequalities: Vec<Inequality>,
}

impl Conditions {
    /// The same in discrete time. Over a step at the rate `r`, the storage also rises at the rate `Ts r'Pr`.
    pub fn sampled(mut self, step: f64) -> Self {
        for terms in self.inequalities.iter_mut().filter(|terms| terms.len() > 1) {
            // The storage's own term has `-2 r` on its right.
            let doubled = terms
                .iter()
                .find(|term| term.unknown == STORAGE)
                .map(|term| term.right.clone());
            terms.extend(doubled.map(|left| Term {
                right: &left * (-step / 4.0),
                unknown: STORAGE,
                left,
            }));
        }
        self
    }
}
