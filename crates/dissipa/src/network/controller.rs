//! Local controllers and the links between them.

use super::{Edge, Problem};
use linalg::Mat;
use lti::StateSpace;
use std::collections::BTreeSet;

/// Which of the two designed matrices a block belongs to.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum LinkKind {
    /// `Hm`: from an agent's sensors to a controller.
    Measurement,
    /// `Hc`: from a controller to an agent's actuators.
    Command,
}

/// The whole controller `K = Hc diag(k_i) Hm`. Feedback is positive.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct ControllerNetwork {
    /// One per agent, from its measured outputs to its actuated inputs.
    pub controllers: Vec<StateSpace>,
    /// The blocks of `Hm`, the diagonal included, each at most once.
    pub measurement_links: Vec<Edge>,
    /// The blocks of `Hc`, likewise.
    pub command_links: Vec<Edge>,
}

impl ControllerNetwork {
    /// Controllers joined by the given blocks.
    pub fn new(
        controllers: Vec<StateSpace>,
        measurement_links: Vec<Edge>,
        command_links: Vec<Edge>,
    ) -> Self {
        Self {
            controllers,
            measurement_links,
            command_links,
        }
    }

    /// Controllers that each read and drive their own agent alone.
    pub fn decentralised(controllers: Vec<StateSpace>) -> Self {
        let own = |size: fn(&StateSpace) -> usize| {
            let sizes = controllers.iter().map(size).enumerate();
            sizes
                .filter(|&(_, n)| n > 0)
                .map(|(i, n)| Edge::new(i, i, Mat::identity(n, n)))
                .collect()
        };
        let (measurement_links, command_links) =
            (own(StateSpace::inputs), own(StateSpace::outputs));
        Self {
            controllers,
            measurement_links,
            command_links,
        }
    }

    /// The listed blocks of `Hm`, then those of `Hc`.
    pub fn edges(&self) -> impl Iterator<Item = (LinkKind, &Edge)> {
        let measurements = self
            .measurement_links
            .iter()
            .map(|e| (LinkKind::Measurement, e));
        measurements.chain(self.command_links.iter().map(|e| (LinkKind::Command, e)))
    }

    /// The number of nonzero blocks in `Hm` and `Hc`, the diagonal included.
    pub fn blocks(&self) -> usize {
        self.edges().filter(|(_, edge)| !edge.is_zero()).count()
    }

    /// The pairs `(from, to)` of different agents with a nonzero block in either matrix.
    pub fn links(&self) -> BTreeSet<(usize, usize)> {
        let remote = self.edges().filter(|(_, e)| e.from != e.to && !e.is_zero());
        remote.map(|(_, e)| (e.from, e.to)).collect()
    }

    /// The total cost of the links.
    pub fn link_cost(&self, problem: &Problem) -> f64 {
        self.links()
            .iter()
            .fold(0.0, |sum, &(from, to)| sum + problem.link_cost(from, to))
    }
}
