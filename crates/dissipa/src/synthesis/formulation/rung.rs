//! The forms that a certificate can take, from the most local to the least conservative.

/// Which blocks share a storage function and a supply rate.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Partition {
    /// The paper's: each agent and each controller on its own.
    Paper,
    /// These sets of agents, each with their controllers and weights.
    Joint(Vec<Vec<usize>>),
    /// None yet. A stable loop of exact linear agents always has a certificate, so the optimiser
    /// only keeps the loop stable, and the certificate is found afterwards.
    Deferred,
}

/// One rung of the ladder of certificates.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Rung {
    pub partition: Partition,
    /// The poles of the filters on the ports. With any, the supplies are dynamic IQC multipliers.
    pub poles: Vec<f64>,
    /// The most corners of an agent's box of uncertainty that are listed one by one.
    pub corners: usize,
}

impl Rung {
    pub fn new(partition: Partition, poles: Vec<f64>) -> Self {
        Self {
            partition,
            poles,
            corners: crate::network::kinds::MOST_CORNERS,
        }
    }

    /// Each of this many agents with its own controller.
    pub fn joint(agents: usize, poles: Vec<f64>) -> Self {
        let alone = (0..agents).map(|agent| vec![agent]).collect();
        Self::new(Partition::Joint(alone), poles)
    }

    /// The sets of agents of a joint certificate; none for any other.
    pub fn components(&self) -> &[Vec<usize>] {
        match &self.partition {
            Partition::Joint(components) => components,
            Partition::Paper | Partition::Deferred => &[],
        }
    }
}
