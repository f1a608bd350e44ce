//! The state-space type.

use linalg::{Mat, Matrix};

/// Two of a system's matrices do not fit together.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{matrix} is {}×{}, but must be {}×{} to fit {other}", .found.0, .found.1, .wanted.0, .wanted.1)]
#[non_exhaustive]
pub struct ShapeError {
    /// The matrix at fault.
    pub matrix: &'static str,
    /// The matrices that fix its size.
    pub other: &'static str,
    /// Its rows and columns.
    pub found: (usize, usize),
    /// The rows and columns that would fit.
    pub wanted: (usize, usize),
}

/// `dx/dt = A x + B u`, `y = C x + D u`. Any dimension may be zero.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct StateSpace {
    /// States by states.
    pub a: Matrix,
    /// States by inputs.
    pub b: Matrix,
    /// Outputs by states.
    pub c: Matrix,
    /// Outputs by inputs.
    pub d: Matrix,
}

impl PartialEq for StateSpace {
    fn eq(&self, other: &Self) -> bool {
        // faer's `==` panics on matrices that differ only in width.
        let same = |one: &Matrix, other: &Matrix| one.shape() == other.shape() && one == other;
        same(&self.a, &other.a)
            && same(&self.b, &other.b)
            && same(&self.c, &other.c)
            && same(&self.d, &other.d)
    }
}

impl StateSpace {
    /// A system from its four matrices.
    pub fn new(a: Matrix, b: Matrix, c: Matrix, d: Matrix) -> Result<Self, ShapeError> {
        let system = Self { a, b, c, d };
        system.check_shapes()?;
        Ok(system)
    }

    /// The static gain `y = D u`.
    pub fn gain(d: Matrix) -> Self {
        let (b, c) = (Mat::zeros(0, d.ncols()), Mat::zeros(d.nrows(), 0));
        Self {
            a: Mat::zeros(0, 0),
            b,
            c,
            d,
        }
    }

    /// Whether the four matrices fit together.
    pub fn check_shapes(&self) -> Result<(), ShapeError> {
        let (n, m, p) = (self.a.nrows(), self.b.ncols(), self.c.nrows());
        for (matrix, other, found, wanted) in [
            ("A", "its own rows", self.a.shape(), (n, n)),
            ("B", "A", self.b.shape(), (n, m)),
            ("C", "A", self.c.shape(), (p, n)),
            ("D", "C and B", self.d.shape(), (p, m)),
        ] {
            if found != wanted {
                return Err(ShapeError {
                    matrix,
                    other,
                    found,
                    wanted,
                });
            }
        }
        Ok(())
    }

    /// The number of states.
    pub fn order(&self) -> usize {
        self.a.nrows()
    }

    /// The number of inputs.
    pub fn inputs(&self) -> usize {
        self.d.ncols()
    }

    /// The number of outputs.
    pub fn outputs(&self) -> usize {
        self.d.nrows()
    }
}
