//! A design with its multipliers, in the user's units.

use super::space::Space;
use crate::certificate::{Bound, LinkDissipation, Proof};
use crate::network::{ControllerNetwork, Edge, LinkKind};
use crate::synthesis::entry::{dissipation, multipliers};
use linalg::{Mat, Matrix};
use std::collections::BTreeMap;

/// The place of one block in `Hm` or `Hc`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Block {
    pub from: usize,
    pub to: usize,
    pub kind: LinkKind,
}

impl Block {
    pub fn of(kind: LinkKind, edge: &Edge) -> Self {
        Self {
            from: edge.from,
            to: edge.to,
            kind,
        }
    }
}

/// One component's matrices, in the order of its conditions' unknowns.
pub(crate) type Multipliers = Vec<Matrix>;

/// Controllers, links and multipliers. A block that is listed is free, even while it is zero.
#[derive(Clone, Debug)]
pub(crate) struct Point {
    pub controller: ControllerNetwork,
    pub agents: Vec<Multipliers>,
    pub controllers: Vec<Multipliers>,
    /// With latency, those of the delay in front of each block between different agents.
    pub delays: BTreeMap<Block, Multipliers>,
    /// For a bound: one per entry of `w`.
    pub disturbance_storage: Vec<Matrix>,
    /// For a bound: one per entry of `z`.
    pub output_storage: Vec<Matrix>,
    /// The square of the gain, or the violation while looking for a start.
    pub level: f64,
}

pub(super) fn scale<'a>(matrices: impl IntoIterator<Item = &'a mut Matrix>, factor: f64) {
    matrices.into_iter().for_each(|matrix| *matrix *= factor);
}

impl Point {
    pub fn new(
        controller: ControllerNetwork,
        agents: Vec<Multipliers>,
        controllers: Vec<Multipliers>,
    ) -> Self {
        let (disturbance_storage, output_storage) = (Vec::new(), Vec::new());
        Self {
            controller,
            agents,
            controllers,
            delays: BTreeMap::new(),
            disturbance_storage,
            output_storage,
            level: 1.0,
        }
    }

    /// From a proof that the verifier has accepted for this problem and these filters.
    pub fn from_proof(
        space: &Space,
        controller: &ControllerNetwork,
        proof: &Proof,
    ) -> Option<Self> {
        let agents = proof
            .agents
            .iter()
            .enumerate()
            .map(|(i, entry)| multipliers(entry, Some(space.conditions(i))));
        let controllers = proof
            .controllers
            .iter()
            .map(|entry| multipliers(entry, None));
        let mut point = Self::new(
            controller.clone(),
            agents.collect::<Option<_>>()?,
            controllers.collect::<Option<_>>()?,
        );
        for link in &proof.links {
            let block = Block {
                from: link.from,
                to: link.to,
                kind: link.kind,
            };
            point.delays.insert(
                block,
                multipliers(&link.dissipation, Some(&space.delay_conditions(block)))?,
            );
        }
        Some(point)
    }

    /// The controller without the blocks that are zero.
    pub fn pruned_controller(&self) -> ControllerNetwork {
        let mut controller = self.controller.clone();
        controller.measurement_links.retain(|edge| !edge.is_zero());
        controller.command_links.retain(|edge| !edge.is_zero());
        controller
    }

    /// The proof for [`Self::pruned_controller`].
    pub fn proof(&self, space: &Space) -> Proof {
        let (layout, copies) = (&space.layout, space.copies());
        let agents = self.agents.iter().enumerate();
        let agents = agents.map(|(i, m)| {
            dissipation(
                m,
                copies * layout.outputs.range(i).len(),
                Some(space.conditions(i)),
            )
        });
        let controllers = self.controllers.iter().enumerate();
        let controllers =
            controllers.map(|(i, m)| dissipation(m, copies * layout.commands.range(i).len(), None));
        let mut proof = Proof::new(agents.collect(), controllers.collect());
        for (kind, edge) in self.controller.edges().filter(|(_, edge)| !edge.is_zero()) {
            let block = Block::of(kind, edge);
            if let Some(values) = self.delays.get(&block) {
                let entry = dissipation(
                    values,
                    copies * edge.gain.ncols(),
                    Some(&space.delay_conditions(block)),
                );
                proof
                    .links
                    .push(LinkDissipation::new(kind, edge.from, edge.to, entry));
            }
        }
        proof
    }

    /// The gain that the level stands for, with its proof.
    pub fn bound(&self, space: &Space) -> (f64, Bound) {
        let needed = |list: &Vec<Matrix>| {
            if list.iter().any(|m| m.nrows() > 0) {
                list.clone()
            } else {
                Vec::new()
            }
        };
        let mut bound = Bound::new(self.proof(space));
        (bound.disturbance_storage, bound.output_storage) = (
            needed(&self.disturbance_storage),
            needed(&self.output_storage),
        );
        (self.level.sqrt().next_up(), bound)
    }

    /// The multipliers of every component.
    pub fn all_multipliers(&mut self) -> impl Iterator<Item = &mut Matrix> {
        self.agents
            .iter_mut()
            .chain(&mut self.controllers)
            .chain(self.delays.values_mut())
            .flatten()
    }

    /// The listed blocks between different agents.
    pub fn remote_blocks(&self) -> impl Iterator<Item = Block> {
        self.controller
            .edges()
            .filter(|(_, edge)| edge.from != edge.to)
            .map(|(kind, edge)| Block::of(kind, edge))
    }

    /// The blocks of `Hm` or of `Hc`.
    pub fn list(&mut self, kind: LinkKind) -> &mut Vec<Edge> {
        match kind {
            LinkKind::Measurement => &mut self.controller.measurement_links,
            LinkKind::Command => &mut self.controller.command_links,
        }
    }

    /// Lists a new block, with zero gain.
    pub fn open(&mut self, space: &Space, block: Block) {
        let size = |agent| space.link_units(block.kind, agent).len();
        self.list(block.kind).push(Edge::new(
            block.from,
            block.to,
            Mat::zeros(size(block.to), size(block.from)),
        ));
    }

    /// Takes a block off the list.
    pub fn close(&mut self, block: Block) {
        self.list(block.kind)
            .retain(|edge| (edge.from, edge.to) != (block.from, block.to));
        self.delays.remove(&block);
    }
}
