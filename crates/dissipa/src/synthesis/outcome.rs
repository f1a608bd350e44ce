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

/// The knee of a front: the index of the first cost that closes 95% of the gap between the first
/// finite one and the least. It is 0 if there is none.
pub fn knee(costs: &[f64]) -> usize {
    let finite = || costs.iter().copied().filter(|cost| cost.is_finite());
    let best = finite().fold(f64::INFINITY, f64::min);
    let gap = finite().next().map_or(0.0, |first| first - best);
    costs
        .iter()
        .position(|&cost| cost - best <= 0.05 * gap)
        .unwrap_or(0)
}

#[cfg(test)]
mod tests {
    use super::knee;

    #[test]
    fn the_knee_passes_over_points_with_no_figure() {
        assert_eq!(knee(&[20.0, 10.6, 10.4, 10.0]), 2);
        assert_eq!(knee(&[f64::INFINITY, 20.0, 15.0, 10.0]), 3);
        assert_eq!(knee(&[f64::INFINITY, 7.0]), 1);
        assert_eq!((knee(&[f64::INFINITY; 2]), knee(&[])), (0, 0));
    }
}
