//! What stays fixed while the direct method runs: the problem, its filters and its units.

use super::point::Block;
use super::schedule::Schedule;
use crate::network::conditions::{Conditions, Units};
use crate::network::layout::Layout;
use crate::network::{LinearAgent, LinkKind, Problem, Uncertainty, Weight, kinds};
use crate::synthesis::units::geometric_mean;
use lti::StateSpace;
use std::sync::Arc;

/// The space of designs for one problem and one choice of filters.
#[derive(Debug)]
pub(crate) struct Space<'a> {
    pub problem: &'a Problem,
    pub layout: Arc<Layout>,
    pub poles: Vec<f64>,
    units: &'a [Units],
    conditions: Vec<Conditions>,
}

impl<'a> Space<'a> {
    /// `units` has one entry per model.
    pub fn new(problem: &'a Problem, units: &'a [Units], poles: Vec<f64>) -> Self {
        let conditions = problem
            .models
            .iter()
            .zip(units)
            .map(|(m, u)| m.dynamics.conditions(&poles, u))
            .collect();
        Self {
            problem,
            layout: Arc::new(Layout::new(problem)),
            poles,
            units,
            conditions,
        }
    }

    pub fn agents(&self) -> usize {
        self.problem.agents.len()
    }

    /// The raw signals and their filtered copies.
    pub fn copies(&self) -> usize {
        1 + self.poles.len()
    }

    /// About how many inequalities are active at an optimum. It turns a relative gap into `μ`.
    pub fn size(&self) -> f64 {
        (self.layout.outputs.total() + self.layout.commands.total()).max(2) as f64
    }

    pub(super) fn schedule(&self) -> Schedule {
        Schedule::for_size(self.size())
    }

    /// The least weighted gain of any agent on its own, near its rate, that is not zero.
    pub fn typical_gain(&self) -> f64 {
        let gain = |agent: usize| {
            let (weights, units) = (&self.problem.model(agent).weights, self.units(agent));
            let largest = |weights: &[Weight], sizes: &[f64]| {
                let weighted = weights
                    .iter()
                    .zip(sizes)
                    .map(|(w, size)| w.response(units.rate).norm() * size);
                weighted.fold(0.0, f64::max)
            };
            largest(&weights.output, &units.outputs) * largest(&weights.disturbance, &units.inputs)
        };
        (0..self.agents())
            .map(gain)
            .filter(|&gain| gain > 0.0)
            .reduce(f64::min)
            .unwrap_or(0.0)
    }

    /// A typical frequency of the whole network.
    pub fn rate(&self) -> f64 {
        geometric_mean((0..self.agents()).map(|agent| self.units(agent).rate)).unwrap_or(1.0)
    }

    pub fn units(&self, agent: usize) -> &Units {
        &self.units[self.problem.agents[agent].model]
    }

    pub fn conditions(&self, agent: usize) -> &Conditions {
        &self.conditions[self.problem.agents[agent].model]
    }

    pub fn controller_units(&self, agent: usize) -> Units {
        let (model, units) = (self.problem.model(agent), self.units(agent));
        let rate = self
            .problem
            .controller
            .max_pole
            .map_or(units.rate, |limit| units.rate.min(limit / 6.0));
        let outputs = model.actuated.iter().map(|&k| units.inputs[k]).collect();
        Units {
            outputs,
            inputs: model.measured.iter().map(|&k| units.outputs[k]).collect(),
            rate,
        }
    }

    /// The conditions on a controller that is not being designed.
    pub fn controller_conditions(&self, agent: usize, controller: &StateSpace) -> Conditions {
        LinearAgent::new(controller.clone(), Uncertainty::None)
            .conditions(&self.poles, &self.controller_units(agent))
    }

    /// The magnitudes of one agent's signals in `Hm` or `Hc`.
    pub fn link_units(&self, kind: LinkKind, agent: usize) -> Vec<f64> {
        let units = self.controller_units(agent);
        match kind {
            LinkKind::Measurement => units.inputs,
            LinkKind::Command => units.outputs,
        }
    }

    /// The conditions on the delay in front of a block.
    pub fn delay_conditions(&self, block: Block) -> Conditions {
        let sizes = self.link_units(block.kind, block.from);
        let units = Units {
            outputs: sizes.clone(),
            inputs: sizes,
            rate: self.units(block.from).rate,
        };
        kinds::link_delay_conditions(
            units.inputs.len(),
            self.problem.links.latency,
            &self.poles,
            &units,
        )
    }

    /// Whether this block is allowed, and could carry anything of use.
    pub fn offers(&self, block: Block) -> bool {
        let reads = |agent| !self.layout.readings.range(agent).is_empty();
        let drives = |agent| !self.layout.commands.range(agent).is_empty();
        let useful = match block.kind {
            LinkKind::Measurement => reads(block.to),
            LinkKind::Command => drives(block.from),
        };
        let Block { from, to, .. } = block;
        from != to && useful && reads(from) && drives(to) && self.problem.allows_link(from, to)
    }
}
