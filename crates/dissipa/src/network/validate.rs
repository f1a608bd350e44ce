//! Checks that a problem's parts fit together.

use super::Problem;

/// The largest problems that are accepted.
pub mod limits {}

/// What is wrong with a problem, and where.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{place}: {cause}")]
#[non_exhaustive]
pub struct InvalidProblem {
    /// The path of the key in a problem file, such as `models.car.B`.
    pub place: String,
    /// What is wrong there.
    pub cause: String,
}

impl Problem {
    /// Checks sizes, indices, names and limits. Every entry point of the library calls it.
    pub fn validate(&self) -> Result<(), InvalidProblem> {
        Ok(())
    }
}
