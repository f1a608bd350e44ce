//! A design with its multipliers, in the user's units.

use super::joint::JointMultipliers;
use super::space::Space;
use crate::certificate::LinkDissipation;
use crate::network::interconnection::Link;
use crate::network::{ControllerNetwork, Edge, LinkKind};
use crate::synthesis::entry::dissipation;
use linalg::{Mat, Matrix};
use std::collections::BTreeMap;

/// One component's matrices, in the order of its conditions' unknowns.
pub(crate) type Multipliers = Vec<Matrix>;

/// Controllers, links and multipliers. A block that is listed is free, even while it is zero.
#[derive(Clone, Debug)]
pub(crate) struct Point {
    pub controller: ControllerNetwork,
    /// Those of each agent's kind. In the paper's certificate its supply and storage come first.
    pub agents: Vec<Multipliers>,
    /// With latency or outages, those of what lies in front of each block between different agents.
    pub delays: BTreeMap<Link, Multipliers>,
    /// In the paper's certificate: those of each controller.
    pub controllers: Vec<Multipliers>,
    /// In the paper's proof of a bound: one per entry of `w`, and one per entry of `z`.
    pub disturbance_storage: Vec<Matrix>,
    pub output_storage: Vec<Matrix>,
    /// In the joint certificate: those of each component.
    pub components: Vec<JointMultipliers<Matrix>>,
    /// The factor on the supply of what lies outside, where the problem is a part of a network.
    pub outside: f64,
    /// Whether each component has ports for links, used or not.
    pub all_ports: bool,
    /// The square of the gain that the multipliers prove, if they prove one.
    pub bound: Option<f64>,
    /// What the search minimises: see [`Goal`](super::Goal).
    pub level: f64,
}

pub(super) fn scale<'a>(matrices: impl IntoIterator<Item = &'a mut Matrix>, factor: f64) {
    matrices.into_iter().for_each(|matrix| *matrix *= factor);
}

impl Point {
    /// With no multipliers yet.
    pub fn new(controller: ControllerNetwork) -> Self {
        Self {
            controller,
            agents: Vec::new(),
            delays: BTreeMap::new(),
            controllers: Vec::new(),
            disturbance_storage: Vec::new(),
            output_storage: Vec::new(),
            components: Vec::new(),
            outside: 1.0,
            all_ports: false,
            bound: None,
            level: 1.0,
        }
    }

    /// The controller without the blocks that are zero.
    pub fn pruned_controller(&self) -> ControllerNetwork {
        let mut controller = self.controller.clone();
        controller.measurement_links.retain(|edge| !edge.is_zero());
        controller.command_links.retain(|edge| !edge.is_zero());
        controller
    }

    /// The entries of a certificate for the links' delays.
    pub(super) fn delay_entries(&self, space: &Space) -> Vec<LinkDissipation> {
        let entry = |(link, values): (&Link, &Multipliers)| {
            let outputs = space.copies() * space.link_units(link.kind, link.from).len();
            let entry = dissipation(values, outputs, Some(&space.delay_conditions(*link)));
            LinkDissipation::new(link.kind, link.from, link.to, entry)
        };
        self.delays.iter().map(entry).collect()
    }

    /// The listed blocks.
    pub fn links(&self) -> impl Iterator<Item = Link> {
        self.controller
            .edges()
            .map(|(kind, edge)| Link::of(kind, edge))
    }

    /// The listed blocks between different agents.
    pub fn remote_links(&self) -> impl Iterator<Item = Link> {
        self.links().filter(|link| link.is_remote())
    }

    /// The blocks of `Hm` or of `Hc`.
    pub fn list(&mut self, kind: LinkKind) -> &mut Vec<Edge> {
        match kind {
            LinkKind::Measurement => &mut self.controller.measurement_links,
            LinkKind::Command => &mut self.controller.command_links,
        }
    }

    /// Lists a new block, with zero gain.
    pub fn open(&mut self, space: &Space, block: Link) {
        let size = |agent| space.link_units(block.kind, agent).len();
        self.list(block.kind).push(Edge::new(
            block.from,
            block.to,
            Mat::zeros(size(block.to), size(block.from)),
        ));
    }

    /// Takes a block off the list.
    pub fn close(&mut self, block: Link) {
        self.list(block.kind)
            .retain(|edge| (edge.from, edge.to) != (block.from, block.to));
        self.delays.remove(&block);
    }
}
