//! Why a computation has no answer.

use crate::{ShapeError, StateSpace};
use linalg::Matrix;

/// Why a computation has no answer.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// Two matrices do not fit together.
    #[error(transparent)]
    Shape(#[from] ShapeError),
    /// The named matrix holds NaN or infinity.
    #[error("{0} has an entry that is not finite")]
    NotFinite(&'static str),
    /// An argument is out of range; the text says which.
    #[error("{0}")]
    Argument(&'static str),
    /// The named iteration reached its limit.
    #[error("{0} did not settle")]
    NotSettled(&'static str),
    /// A feedback loop does not determine its signals.
    #[error(
        "an algebraic loop through feedthrough has a gain of one, so its signals are not determined"
    )]
    IllPosed,
    /// A stable matrix was needed.
    #[error("the system is not stable")]
    Unstable,
    /// The Hamiltonian has eigenvalues on the axis, or its stable subspace is not a graph.
    #[error("the Riccati equation has no stabilising solution")]
    NoStabilisingSolution,
    /// `D12` lacks full column rank.
    #[error("the problem is singular: some control input has no direct cost")]
    FreeControl,
    /// `D21` lacks full row rank.
    #[error("the problem is singular: some measurement has no direct noise")]
    ExactMeasurement,
    /// Even the H2 problem has no stabilising solution.
    #[error(
        "an unstable mode is out of the controller's reach or sight, or a mode on the imaginary axis is not both disturbed and weighted"
    )]
    HiddenMode,
    /// The level asked for is below the optimum.
    #[error("no controller reaches this level")]
    LevelTooLow,
    /// Truncation would have to drop unstable modes.
    #[error("the order cannot be less than the {0} modes that are not stable")]
    OrderTooLow(usize),
    /// A system in discrete time has no continuous image.
    #[error("a pole at z = -1 has no image in continuous time")]
    NyquistPole,
}

impl From<linalg::NotConverged> for Error {
    fn from(_: linalg::NotConverged) -> Self {
        Error::NotSettled("an eigenvalue iteration")
    }
}

/// Checks the size and the entries of `matrix`; `other` names what fixes the size.
pub(crate) fn expect(
    name: &'static str,
    matrix: &Matrix,
    other: &'static str,
    wanted: (usize, usize),
) -> Result<(), Error> {
    let found = matrix.shape();
    if found != wanted {
        return Err(Error::Shape(ShapeError {
            matrix: name,
            other,
            found,
            wanted,
        }));
    }
    matrix
        .is_all_finite()
        .then_some(())
        .ok_or(Error::NotFinite(name))
}

impl StateSpace {
    /// Checks that the matrices fit together and are finite.
    pub fn validate(&self) -> Result<(), Error> {
        self.check_shapes()?;
        let named = [
            ("A", &self.a),
            ("B", &self.b),
            ("C", &self.c),
            ("D", &self.d),
        ];
        match named.iter().find(|(_, matrix)| !matrix.is_all_finite()) {
            Some((name, _)) => Err(Error::NotFinite(name)),
            None => Ok(()),
        }
    }
}
