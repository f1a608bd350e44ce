//! What stays fixed while the algorithm runs: the components, and how they are joined.

use super::lift::{Moving, select};
use super::open_loop::{Block, OpenLoop};
use crate::network::conditions::{Conditions, Units};
use crate::network::{ControllerNetwork, LinearAgent, LinkKind, Problem, Uncertainty, kinds};
use linalg::{Mat, Matrix};
use lti::StateSpace;
use std::collections::BTreeMap;

/// Something with a supply rate, in the order of the network inequality.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Component {
    Agent(usize),
    Controller(usize),
    Delay(Block),
}

/// The problem with its open loop, its filters and its components' conditions.
pub(super) struct Setup<'a> {
    pub problem: &'a Problem,
    pub open: &'a OpenLoop,
    pub poles: Vec<f64>,
    units: Vec<Units>,
    agents: Vec<Conditions>,
    /// By the sender and the matrix.
    delays: BTreeMap<(usize, LinkKind), Conditions>,
}

impl<'a> Setup<'a> {
    /// `units` has one entry per agent.
    pub fn new(
        problem: &'a Problem,
        open: &'a OpenLoop,
        poles: Vec<f64>,
        units: Vec<Units>,
    ) -> Self {
        let agents = problem
            .agent_models()
            .zip(&units)
            .map(|(model, units)| model.dynamics.conditions(&poles, units))
            .collect();
        let mut setup = Self {
            problem,
            open,
            poles,
            units,
            agents,
            delays: BTreeMap::new(),
        };
        for from in (0..problem.agents.len()).filter(|_| open.delayed) {
            let Units {
                outputs,
                inputs,
                rate,
            } = setup.controller_units(from);
            for (kind, sizes) in [
                (LinkKind::Measurement, inputs),
                (LinkKind::Command, outputs),
            ] {
                let units = Units {
                    outputs: sizes.clone(),
                    inputs: sizes,
                    rate,
                };
                let conditions = kinds::link_conditions(&problem.links, &setup.poles, &units);
                setup.delays.insert((from, kind), conditions);
            }
        }
        setup
    }

    fn controller_units(&self, agent: usize) -> Units {
        let (model, units) = (self.problem.model(agent), &self.units[agent]);
        let pick = |ports: &[usize], sizes: &[f64]| ports.iter().map(|&port| sizes[port]).collect();
        Units {
            outputs: pick(&model.actuated, &units.inputs),
            inputs: pick(&model.measured, &units.outputs),
            rate: units.rate,
        }
    }

    /// Diagonal matrices of the sizes that a component's multipliers may be expected to have.
    pub fn typical_multipliers(
        &self,
        component: Component,
        controllers: &[StateSpace],
    ) -> Vec<Matrix> {
        let typical = |conditions: &Conditions| {
            let squares = |scale: &[f64]| scale.iter().map(|s| s * s).collect::<Vec<_>>();
            conditions
                .unknowns
                .iter()
                .map(|unknown| linalg::diagonal(&squares(&unknown.scale)))
                .collect()
        };
        match component {
            Component::Controller(i) => typical(
                &LinearAgent::new(controllers[i].clone(), Uncertainty::None)
                    .conditions(&self.poles, &self.controller_units(i)),
            ),
            _ => self.conditions(component).map_or_else(Vec::new, typical),
        }
    }

    /// `None` for a controller, whose conditions move with it.
    pub fn conditions(&self, component: Component) -> Option<&Conditions> {
        match component {
            Component::Agent(agent) => Some(&self.agents[agent]),
            Component::Controller(_) => None,
            Component::Delay(block) => self.delays.get(&(block.from, block.kind)),
        }
    }

    /// A component's numbers of outputs and inputs.
    pub fn ports(&self, component: Component) -> (usize, usize) {
        let layout = &self.open.layout;
        match component {
            Component::Agent(i) => (layout.outputs.range(i).len(), layout.inputs.range(i).len()),
            Component::Controller(i) => (
                layout.commands.range(i).len(),
                layout.readings.range(i).len(),
            ),
            Component::Delay(block) => (self.open.shape(block).1, self.open.shape(block).1),
        }
    }

    /// `H̄`, from the outputs of the agents, the controllers and the delays, to their inputs.
    pub fn routing(
        &self,
        controller: &ControllerNetwork,
        links: &BTreeMap<Block, Moving>,
    ) -> Moving {
        let (open, layout) = (self.open, &self.open.layout);
        let (p, m, commands, readings) = (
            layout.outputs.total(),
            layout.inputs.total(),
            layout.commands.total(),
            layout.readings.total(),
        );
        let delayed: usize = links
            .keys()
            .filter(|_| open.delayed)
            .map(|&block| open.shape(block).1)
            .sum();
        let shape = (m + readings + delayed, p + commands + delayed);
        // For each of Hm and Hc: the inputs that it drives, and the outputs that it reads.
        let ends = |kind| match kind {
            LinkKind::Measurement => ((m..m + readings).collect(), layout.measured.clone()),
            LinkKind::Command => (
                layout.actuated.clone(),
                (p..p + commands).collect::<Vec<_>>(),
            ),
        };
        let wired = |gain: &Moving, rows: &[usize], columns: &[usize]| {
            gain.between(
                &select(rows.iter().copied(), shape.0).transpose().to_owned(),
                &select(columns.iter().copied(), shape.1),
            )
        };
        let mut routing = Moving::from(layout.coupling_matrix()).placed(shape, (0, 0));
        for kind in [LinkKind::Measurement, LinkKind::Command] {
            let (rows, columns) = ends(kind);
            routing = routing + wired(&open.own_blocks(kind, controller).into(), &rows, &columns);
            if !open.delayed {
                routing = routing + wired(&open.remote_blocks(kind, links), &rows, &columns);
            }
        }
        let mut first = 0;
        for (block, gain) in links.iter().filter(|_| open.delayed) {
            let ((rows, columns), signals, width) =
                (ends(block.kind), open.signals(block.kind), gain.now.ncols());
            let [input, output] = [m + readings, p + commands]
                .map(|offset| (offset + first..offset + first + width).collect::<Vec<_>>());
            let sent = wired(
                &Mat::identity(width, width).into(),
                &input,
                &columns[signals.range(block.from)],
            );
            routing = routing + sent + wired(gain, &rows[signals.range(block.to)], &output);
            first += width;
        }
        routing
    }
}
