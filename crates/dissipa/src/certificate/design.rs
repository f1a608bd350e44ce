//! A design as written: claims, not yet checked.

use crate::network::{ControllerNetwork, LinkKind, Problem};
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
}

/// The dissipativity of the delay in front of one block, where links have latency.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct LinkDissipation {
    /// The matrix that the block belongs to.
    pub kind: LinkKind,
    /// The sending agent.
    pub from: usize,
    /// The receiving agent.
    pub to: usize,
    /// The input is the sender's signal; the output is that signal delayed, before the gain.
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

/// Supplies and storages for every component of the loop.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Proof {
    /// One per agent.
    pub agents: Vec<Dissipation>,
    /// One per agent's controller.
    pub controllers: Vec<Dissipation>,
    /// With latency, one per nonzero block between different agents.
    pub links: Vec<LinkDissipation>,
}

impl Proof {
    /// A proof for a loop whose links have no latency.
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
}

impl Certificate {
    /// A certificate of stability alone.
    pub fn new(filter_poles: Vec<f64>, stability: Proof) -> Self {
        Self {
            filter_poles,
            stability,
            bound: None,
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
