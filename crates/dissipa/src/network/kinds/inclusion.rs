//! An agent of any kind, as the certificates see it: a linear differential inclusion with
//! quadratic constraints (Boyd, El Ghaoui, Feron and Balakrishnan, chapter 4).
//!
//! A signal is a matrix with one row per entry, over the columns `(x, u, v)`. The hidden signals `v`
//! are those that only the kind knows of, such as a nonlinearity's value or a delayed state.

use crate::network::conditions::{Inequality, STORAGE, Shape, Term, Units, Unknown};
use linalg::{Mat, Matrix};

/// The rows of all parts, in order.
pub(super) fn stack<'a>(width: usize, parts: impl IntoIterator<Item = &'a Matrix>) -> Matrix {
    let rows: Vec<_> = parts.into_iter().flat_map(Mat::row_iter).collect();
    Mat::from_fn(rows.len(), width, |i, j| rows[i][j])
}

/// `count` rows of a signal, from `start` on.
pub(super) fn rows(signal: &Matrix, start: usize, count: usize) -> Matrix {
    signal.subrows(start, count).to_owned()
}

/// `factor · left' V right`.
pub(super) fn term(factor: f64, left: &Matrix, unknown: usize, right: &Matrix) -> Term {
    Term {
        left: left.clone(),
        unknown,
        right: factor * right,
    }
}

/// A box of uncertain entries is covered corner by corner while that takes at most this many
/// inequalities. Beyond it one inequality covers the box by the S-procedure, which is cheaper and
/// can be more conservative.
pub(crate) const MOST_CORNERS: usize = 1024;

/// One vertex of the inclusion.
#[derive(Clone, Debug)]
pub(crate) struct Vertex {
    /// `dx/dt`.
    pub rate: Matrix,
    /// `y`.
    pub output: Matrix,
    /// Terms whose sum has an integral of at most zero along the agent's true signals.
    pub constraints: Inequality,
}

/// All that an agent may be.
#[derive(Clone, Debug)]
pub(crate) struct Inclusion {
    /// The magnitude of each state.
    pub states: Vec<f64>,
    pub inputs: usize,
    pub hidden: usize,
    /// Each is positive definite. Terms count them from [`Inclusion::FIRST_MULTIPLIER`].
    pub multipliers: Vec<Unknown>,
    pub vertices: Vec<Vertex>,
    /// The vertices whose outputs differ. A form that is quadratic in those needs their mixed term too.
    pub pairs: Vec<(usize, usize)>,
    /// The uncertain entries that the S-procedure covers. They are the last hidden signals, and
    /// have the last multiplier.
    pub entries: usize,
    /// Matrices that a certificate states beside the multipliers, by name.
    pub stated: Vec<(String, Matrix)>,
}

impl Inclusion {
    /// The supply and the storage come before a kind's own multipliers.
    pub const FIRST_MULTIPLIER: usize = STORAGE + 1;

    /// With no vertices yet.
    pub(super) fn new(states: Vec<f64>, units: &Units, hidden: usize) -> Self {
        Self {
            states,
            inputs: units.inputs.len(),
            hidden,
            multipliers: Vec::new(),
            vertices: Vec::new(),
            pairs: Vec::new(),
            entries: 0,
            stated: Vec::new(),
        }
    }

    /// The number of columns.
    pub fn width(&self) -> usize {
        self.states.len() + self.inputs + self.hidden
    }

    /// A new multiplier that weighs signals of the given magnitudes.
    pub(super) fn multiplier(
        &mut self,
        name: impl Into<String>,
        shape: Shape,
        sizes: &[f64],
    ) -> usize {
        self.multipliers.push(Unknown {
            name: name.into(),
            shape,
            scale: sizes.iter().map(|size| size.recip()).collect(),
        });
        Self::FIRST_MULTIPLIER + self.multipliers.len() - 1
    }

    /// `count` of the columns themselves, as a signal.
    pub(super) fn columns(&self, start: usize, count: usize) -> Matrix {
        Mat::from_fn(count, self.width(), |i, j| f64::from(j == start + i))
    }

    /// `u`.
    pub(super) fn input(&self) -> Matrix {
        self.columns(self.states.len(), self.inputs)
    }

    /// The first `count` hidden signals.
    pub(super) fn hidden_signals(&self, count: usize) -> Matrix {
        self.columns(self.states.len() + self.inputs, count)
    }

    /// Whether an output differs between the vertices.
    pub fn output_varies(&self, output: usize) -> bool {
        let first = self.vertices[0].output.row(output);
        self.vertices.iter().any(|v| v.output.row(output) != first)
    }
}

/// The mixed term of two vertices' forms: one's signals on the left and the other's on the right,
/// both ways round.
pub(crate) fn crossed(one: &Inequality, other: &Inequality) -> Inequality {
    let both = |(a, b): (&Term, &Term)| match a.left == b.left {
        true => vec![term(0.5, &a.left, a.unknown, &(&a.right + &b.right))],
        false => vec![
            term(0.5, &a.left, a.unknown, &b.right),
            term(0.5, &b.left, a.unknown, &a.right),
        ],
    };
    one.iter().zip(other).flat_map(both).collect()
}
