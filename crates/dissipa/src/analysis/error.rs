//! Why a loop cannot be judged.

use crate::network::InvalidProblem;

/// Why a figure cannot be given.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum AnalysisError {
    /// The problem is not valid.
    #[error(transparent)]
    Problem(#[from] InvalidProblem),
    /// A controller, a link or a plant does not fit the problem.
    #[error("{part} {fault}")]
    Mismatch {
        /// What does not fit.
        part: String,
        /// In what way.
        fault: String,
    },
    /// The named agent is nonlinear.
    #[error("agent {0} has no linear model")]
    NoLinearModel(String),
    /// The named agent has a delay, and the figure needs a rational model.
    #[error("agent {0} has a delay, and the Riccati equations hold only without delays")]
    Delay(String),
    /// Some actuator is free of cost at high frequency.
    #[error(
        "the problem is singular: {0} has a control weight that is zero, at least at high frequency"
    )]
    FreeControl(String),
    /// Some sensor is free of noise at high frequency.
    #[error(
        "the problem is singular: {0} has a noise weight that is zero, at least at high frequency"
    )]
    ExactMeasurement(String),
    /// No controller stabilises the network; the text names the mode.
    #[error("{0}")]
    Unstabilisable(String),
    /// The optimal loop would have a pole on the axis.
    #[error(
        "the problem is singular: a mode on the imaginary axis is not both disturbed and weighted in the cost"
    )]
    MarginalMode,
    /// The named agents' controllers feed each other in an algebraic loop.
    #[error(
        "the interconnection is ill-posed: through their feedthrough, the controllers of {} form an algebraic loop with a gain of one",
        .0.join(", ")
    )]
    IllPosedFeeds(Vec<String>),
    /// The loop is ill-posed, or a computation did not settle.
    #[error(transparent)]
    System(#[from] lti::Error),
}

impl AnalysisError {
    pub(super) fn mismatch(part: impl Into<String>, fault: impl ToString) -> Self {
        Self::Mismatch {
            part: part.into(),
            fault: fault.to_string(),
        }
    }

    /// Checks that a part has the given outputs and inputs.
    pub(super) fn expect_shape(
        part: impl Fn() -> String,
        found: (usize, usize),
        wanted: (usize, usize),
    ) -> Result<(), Self> {
        if found == wanted {
            return Ok(());
        }
        Err(Self::mismatch(
            part(),
            format!(
                "is {}×{}, but must be {}×{}",
                found.0, found.1, wanted.0, wanted.1
            ),
        ))
    }

    /// Likewise for a system, which must also be well formed.
    pub(super) fn expect_system(
        part: impl Fn() -> String,
        system: &lti::StateSpace,
        wanted: (usize, usize),
    ) -> Result<(), Self> {
        system
            .validate()
            .map_err(|cause| Self::mismatch(part(), format!("is malformed: {cause}")))?;
        Self::expect_shape(part, system.d.shape(), wanted)
    }
}
