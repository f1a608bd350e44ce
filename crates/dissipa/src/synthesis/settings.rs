//! What the user asks of a synthesis.

use super::overbounding;
use crate::certificate::Design;
use crate::network::Objective;
use std::time::Duration;

/// How much communication to use.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub enum Budget {
    /// The fewest links that close 95% of the gap between the front's two ends.
    #[default]
    Knee,
    /// At most this many links.
    MaxLinks(usize),
    /// At most this many blocks, the diagonal included.
    MaxBlocks(usize),
    /// Every allowed link.
    AllLinks,
    /// Minimise the cost plus this price per block off the diagonal.
    Gamma(f64),
}

/// The optimiser.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub enum Method {
    /// An interior-point method on frequency samples.
    #[default]
    Direct,
    /// The paper's algorithm.
    Overbounding(overbounding::Options),
}

/// The filters of the supply rates.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub enum FilterPoles {
    /// None, or those of the start; automatic ones if no certificate is found without.
    #[default]
    IfNeeded,
    /// Picked from the problem.
    Auto,
    /// These, in rad/s.
    Given(Vec<f64>),
}

/// The options of [`design`](super::design), [`sweep`](super::sweep) and [`certify`](super::certify).
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Settings {
    /// How much communication to use.
    pub budget: Budget,
    /// The optimiser.
    pub method: Method,
    /// Replaces the problem's own objective.
    pub objective: Option<Objective>,
    /// The filters of the supply rates.
    pub filter_poles: FilterPoles,
    /// An earlier design to continue from.
    pub start: Option<Design>,
    /// After this long, return the best certified design so far.
    pub time_limit: Option<Duration>,
    /// The same seed and number of threads give the same result.
    pub seed: u64,
    /// By default one per core.
    pub threads: Option<usize>,
}
