//! A design as written: claims, not yet checked.

use crate::network::{ControllerNetwork, LinkKind, Problem, SignalKind};
use linalg::Matrix;
use std::collections::BTreeMap;

/// One component's supply `y'Qy + 2y'Su + u'Ru` and storage `x'Px`.
///
/// With `k` filter poles, `y` stands for `(y, y_1..y_k)`, likewise `u`, and `x` for
/// `(x, y_1..y_k, u_1..u_k)`.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Dissipation {
    /// Outputs by outputs.
    pub q: Matrix,
    /// Outputs by inputs.
    pub s: Matrix,
    /// Inputs by inputs.
    pub r: Matrix,
    /// States by states.
    pub p: Matrix,
    /// The further multipliers that the component's kind needs, by name.
    pub multipliers: BTreeMap<String, Matrix>,
}

impl Dissipation {
    /// A supply and a storage, with no further multipliers.
    pub fn new(q: Matrix, s: Matrix, r: Matrix, p: Matrix) -> Self {
        Self {
            q,
            s,
            r,
            p,
            multipliers: BTreeMap::new(),
        }
    }

    /// `[Q S; S' R]`.
    pub(crate) fn supply(&self) -> Matrix {
        let below = self.s.transpose().to_owned();
        linalg::symmetric_part(&linalg::block(&[&[&self.q, &self.s], &[&below, &self.r]]))
    }

    /// The same with every multiplier times `factor`. The stated terms of equations are none.
    pub(crate) fn scaled(&self, factor: f64) -> Self {
        let mut entry = self.clone();
        let named = entry.multipliers.iter_mut();
        let named = named.filter_map(|(name, m)| (name != super::verify::TERMS).then_some(m));
        let own = [&mut entry.q, &mut entry.s, &mut entry.r, &mut entry.p];
        own.into_iter().chain(named).for_each(|m| *m *= factor);
        entry
    }
}

/// The dissipativity of what lies in front of one block, where links have latency or may fail.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct LinkDissipation {
    /// The matrix that the block belongs to.
    pub kind: LinkKind,
    /// The sending agent.
    pub from: usize,
    /// The receiving agent.
    pub to: usize,
    /// The input is the sender's signal; the output is what arrives, before the gain.
    pub dissipation: Dissipation,
}

impl LinkDissipation {
    /// The entry for one block.
    pub fn new(kind: LinkKind, from: usize, to: usize, dissipation: Dissipation) -> Self {
        Self {
            kind,
            from,
            to,
            dissipation,
        }
    }
}

/// One scalar signal of an agent or its controller.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub struct Port {
    /// An index into the problem's agents.
    pub agent: usize,
    /// The vector that it belongs to.
    pub kind: SignalKind,
    /// Its place in that vector, from 0.
    pub index: usize,
}

impl Port {
    /// One entry of a vector of signals.
    pub fn new(agent: usize, kind: SignalKind, index: usize) -> Self {
        Self { agent, kind, index }
    }
}

/// Agents that share one supply and one storage with their controllers and weights.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct JointComponent {
    /// The entry of the first in [`Proof::agents`] has the supply and the storage.
    pub agents: Vec<usize>,
    /// The signals that other components receive.
    pub outputs: Vec<Port>,
    /// The sums that other components add to. Each port is the part that they add.
    pub inputs: Vec<Port>,
    /// The signals that are variables of the inequality, tied to their equations by the multiplier `slack`.
    pub cuts: Vec<Port>,
}

impl JointComponent {
    /// A component with no ports yet.
    pub fn new(agents: Vec<usize>) -> Self {
        Self {
            agents,
            outputs: Vec::new(),
            inputs: Vec::new(),
            cuts: Vec::new(),
        }
    }
}

/// Supplies and storages for every component of the loop.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Proof {
    /// One per agent. In a joint certificate the first of each component has its supply and storage,
    /// and the others only their own multipliers.
    pub agents: Vec<Dissipation>,
    /// One per agent's controller. In a joint certificate their matrices are empty.
    pub controllers: Vec<Dissipation>,
    /// With latency or outages, one per nonzero block between different agents.
    pub links: Vec<LinkDissipation>,
}

impl Proof {
    /// A proof for a loop whose links neither lag nor fail.
    pub fn new(agents: Vec<Dissipation>, controllers: Vec<Dissipation>) -> Self {
        Self {
            agents,
            controllers,
            links: Vec::new(),
        }
    }
}

/// The proof of [`Performance::certified_bound`].
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Bound {
    /// Its own multipliers, on the certificate's filters.
    pub proof: Proof,
    /// One per entry of `w`, over the filtered copies of that entry and then its weight's states.
    /// Behind a constant weight the copies are those of the entry itself; behind a transfer
    /// function, those of the weight's output. Empty when no entry has either.
    pub disturbance_storage: Vec<Matrix>,
    /// One per entry of `z`, over its weight's states. The filtered copies of the signal that it
    /// weighs may come first, which lets the bound follow the weight's shape. Empty when no entry
    /// has any states.
    pub output_storage: Vec<Matrix>,
}

impl Bound {
    /// A bound that needs no storage beyond the components' own.
    pub fn new(proof: Proof) -> Self {
        Self {
            proof,
            disturbance_storage: Vec::new(),
            output_storage: Vec::new(),
        }
    }
}

/// The multipliers that prove [`Performance::worst_bound`] on one interval of frequencies.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Band {
    /// The lowest frequency, in rad/s.
    pub from: f64,
    /// The highest; infinite for the last band.
    pub to: f64,
    /// Hermitian matrices: one per group of uncertain entries, and two per delay. The entry `(i, j)`
    /// below the diagonal has its real part there, and its imaginary part at `(j, i)`.
    pub multipliers: Vec<Matrix>,
}

impl Band {
    /// A band from its ends and its multipliers.
    pub fn new(from: f64, to: f64, multipliers: Vec<Matrix>) -> Self {
        Self {
            from,
            to,
            multipliers,
        }
    }
}

/// The proof of stability, and perhaps of a gain.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Certificate {
    /// The poles `a` of the filters `a/(s+a)`; empty for constant supply rates.
    pub filter_poles: Vec<f64>,
    /// The proof of stability.
    pub stability: Proof,
    /// The proof of the certified bound.
    pub bound: Option<Bound>,
    /// The components of a joint certificate, for both proofs. With none the certificate is the
    /// paper's, where each agent and each controller is a component.
    pub components: Vec<JointComponent>,
    /// The proof of the worst bound, from zero to infinite frequency.
    pub bands: Vec<Band>,
    /// Whether the agents' supplies already hold their shares of the network inequality's slack,
    /// and so are their contracts. The proof does not depend on it.
    pub slack_shared: bool,
}

impl Certificate {
    /// A certificate of stability alone.
    pub fn new(filter_poles: Vec<f64>, stability: Proof) -> Self {
        Self {
            filter_poles,
            stability,
            bound: None,
            components: Vec::new(),
            bands: Vec::new(),
            slack_shared: false,
        }
    }

    /// A certificate with no supplies, whose bands prove stability as well as the worst bound.
    pub fn by_bands(bands: Vec<Band>) -> Self {
        Self {
            bands,
            ..Self::new(Vec::new(), Proof::new(Vec::new(), Vec::new()))
        }
    }

    /// Whether it has nothing but bands, and so holds for constant parameters alone.
    pub fn is_by_bands(&self) -> bool {
        self.stability == Proof::new(Vec::new(), Vec::new())
            && self.filter_poles.is_empty()
            && self.components.is_empty()
            && self.bound.is_none()
    }

    /// Which rung of the ladder of certificates this is, in a few words.
    pub fn rung(&self) -> String {
        if self.is_by_bands() {
            return format!("frequency bands, {} in all", self.bands.len());
        }
        let agents = self.stability.agents.len();
        let merged = self
            .components
            .iter()
            .map(|c| c.agents.len())
            .filter(|&size| size > 1);
        let parts = match (self.components.len(), merged.sum::<usize>()) {
            (0, _) => "the paper's, with a supply for each agent and each controller".into(),
            (1, _) if self.stability.links.is_empty() => {
                return "the whole loop as one component".into();
            }
            (_, 0) => "joint, with a supply for each agent's own closed loop".into(),
            (count, merged) => {
                format!("joint, in {count} components, with {merged} of the {agents} agents merged")
            }
        };
        match self.filter_poles.len() {
            0 => format!("{parts}; constant"),
            1 => format!("{parts}; one filter"),
            count => format!("{parts}; {count} filters"),
        }
    }
}

/// The figures of a design.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Performance {
    /// The nominal loop's H-infinity norm; `None` if an agent has no linear model.
    pub nominal: Option<f64>,
    /// The largest norm found over the uncertainty: a lower bound on the worst case.
    pub worst_found: Option<f64>,
    /// A proved bound on the norm for all constant parameters and delays, with every link up.
    pub worst_bound: Option<f64>,
    /// A proved L2 gain for every admissible agent.
    pub certified_bound: Option<f64>,
    /// The best nominal norm of any controller, of any structure.
    pub lower_bound: Option<f64>,
}

/// Controllers and links for a problem, with what is claimed of them.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Design {
    /// The problem that it solves.
    pub problem: Problem,
    /// The controllers and links.
    pub controller: ControllerNetwork,
    /// `None` for controllers that have yet to be certified.
    pub certificate: Option<Certificate>,
    /// The claimed figures.
    pub performance: Performance,
    /// The claimed number of blocks.
    pub blocks: usize,
    /// The claimed number of links.
    pub links: usize,
}

impl Design {
    /// Controllers with no certificate and no figures.
    pub fn new(problem: Problem, controller: ControllerNetwork) -> Self {
        let (blocks, links) = (controller.blocks(), controller.links().len());
        Self {
            problem,
            controller,
            certificate: None,
            performance: Performance::default(),
            blocks,
            links,
        }
    }
}
