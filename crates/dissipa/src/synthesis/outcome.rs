//! What a synthesis returns.

use crate::analysis::WorstCase;
use crate::certificate::CertifiedDesign;
use crate::network::InvalidProblem;

/// Why a run ended early.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Stop {
    /// The observer asked for it.
    Cancelled,
    /// The time limit passed.
    TimeLimit,
}

/// One verified design.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Outcome {
    /// The design.
    pub design: CertifiedDesign,
    /// The parameters and frequency behind its worst norm found.
    pub worst: Option<WorstCase>,
    /// Set if the run ended early.
    pub stopped: Option<Stop>,
    /// Sentences for the user, such as why a figure is missing.
    pub notes: Vec<String>,
}

/// Verified designs, from the sparsest to the best.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Front {
    /// Never empty.
    pub designs: Vec<CertifiedDesign>,
    /// The index of the sparsest design that closes 95% of the gap between the two ends.
    pub knee: usize,
    /// Set if the run ended early.
    pub stopped: Option<Stop>,
    /// Sentences for the user, such as why a figure is missing.
    pub notes: Vec<String>,
}

/// Why there is no design.
#[derive(Clone, Debug, thiserror::Error)]
#[non_exhaustive]
pub enum SynthesisError {
    /// The problem is malformed.
    #[error(transparent)]
    Problem(#[from] InvalidProblem),
    /// A setting is out of range, or does not suit the problem.
    #[error("{0}")]
    Settings(String),
    /// No certified design was found, for the reason given.
    #[error("no certified design was found: {0}")]
    NotFound(String),
    /// The run ended before its first certified design.
    #[error("the run was stopped before it had a certified design")]
    Stopped(Stop),
}

/// The first of these costs that closes 95% of the gap between the first and the least.
pub(super) fn knee(costs: &[f64]) -> usize {
    let best = costs.iter().copied().fold(f64::INFINITY, f64::min);
    costs
        .iter()
        .position(|&cost| cost == best || cost - best <= 0.05 * (costs[0] - best))
        .unwrap_or(0)
}
