//! What stays fixed during a search: the problem, the rung of its certificate, and its units.

use super::rung::{Partition, Rung};
use super::surroundings::{Outside, Surroundings};
use crate::network::conditions::{Conditions, Units};
use crate::network::interconnection::{Bus, Link, SignalName, WeightKind};
use crate::network::kinds::Inclusion;
use crate::network::layout::Layout;
use crate::network::pattern::Pattern;
use crate::network::{LinearAgent, LinkKind, Problem, Uncertainty, Weight, kinds};
use crate::synthesis::tuning::Schedule;
use crate::synthesis::units::geometric_mean;
use lti::StateSpace;
use std::sync::{Arc, OnceLock};

/// What follows from one model, each part made when it is first needed.
#[derive(Debug, Default)]
struct Described {
    conditions: OnceLock<Conditions>,
    pattern: OnceLock<Pattern>,
    /// For an agent that has a component to itself, and for one that shares it.
    inclusions: [OnceLock<Inclusion>; 2],
}

/// The space of designs for one problem and one rung.
#[derive(Debug)]
pub(crate) struct Space<'a> {
    pub problem: &'a Problem,
    pub layout: Arc<Layout>,
    pub rung: Rung,
    /// The share of the cost that is worth paying for each factor `e` off the proved bound.
    pub bound_price: f64,
    /// What is given, if the problem is only a part of a network.
    pub surroundings: Option<&'a Surroundings>,
    units: &'a [Units],
    models: Vec<Described>,
    /// The component of each agent, in a joint certificate.
    homes: Vec<usize>,
}

impl<'a> Space<'a> {
    /// `units` has one entry per model.
    pub fn new(problem: &'a Problem, units: &'a [Units], rung: Rung) -> Self {
        let mut homes = vec![0; problem.agents.len()];
        for (index, agents) in rung.components().iter().enumerate() {
            agents.iter().for_each(|&agent| homes[agent] = index);
        }
        Self {
            problem,
            layout: Arc::new(Layout::new(problem)),
            rung,
            bound_price: 0.0,
            surroundings: None,
            units,
            models: units.iter().map(|_| Described::default()).collect(),
            homes,
        }
    }

    /// The same on another rung.
    pub fn on(&self, rung: Rung) -> Self {
        Self {
            bound_price: self.bound_price,
            surroundings: self.surroundings,
            ..Self::new(self.problem, self.units, rung)
        }
    }

    pub fn is_paper(&self) -> bool {
        self.rung.partition == Partition::Paper
    }

    /// Whether the certificate is that of the whole exact loop, which is found for given controllers.
    pub fn is_whole_loop_given(&self) -> bool {
        self.rung.components().len() == 1 && self.problem.is_exact() && self.surroundings.is_none()
    }

    pub fn outside(&self) -> Option<&'a Outside> {
        self.surroundings?.outside.as_ref()
    }

    /// Whether an agent's controller stays as it is.
    pub fn is_frozen(&self, agent: usize) -> bool {
        self.surroundings.is_some_and(|given| given.frozen[agent])
    }

    /// Whether a block is designed: it joins different agents, and neither is frozen.
    pub fn is_designed(&self, link: Link) -> bool {
        let is_fixed = self.surroundings.is_some_and(|given| given.fixed_links);
        link.is_remote() && !is_fixed && !self.is_frozen(link.from) && !self.is_frozen(link.to)
    }

    /// The earlier agent whose controller this one must share, if there is one.
    pub fn leader(&self, agent: usize) -> Option<usize> {
        let agents = &self.problem.agents;
        self.problem.rules(agent).shared.then_some(())?;
        (0..agent).find(|&other| agents[other].model == agents[agent].model)
    }

    /// The controllers that an agent may have.
    pub fn pattern(&self, agent: usize) -> &Pattern {
        let pattern = &self.models[self.problem.agents[agent].model].pattern;
        pattern.get_or_init(|| self.problem.pattern(agent))
    }

    /// The magnitude of one of a controller's states.
    pub fn controller_state_size(&self, agent: usize, state: usize) -> f64 {
        if self.pattern(agent).fed.len() <= state {
            return 1.0;
        }
        let units = self.controller_units(agent);
        self.pattern(agent)
            .state_size(state, &units.inputs, units.rate)
    }

    /// The lowest frequency of a sample. At zero a controller's integrator has no response.
    pub fn least_frequency(&self) -> f64 {
        /// Far below any loop's dynamics, and far above where rounding counts.
        const SHARE: f64 = 1e-5;
        match (0..self.agents()).any(|agent| !self.pattern(agent).integrated.is_empty()) {
            true => (SHARE * self.rate()).max(self.layout.least_frequency()),
            false => 0.0,
        }
    }

    /// One weight's own states, in continuous time, which are less an integrator that it shares.
    pub fn weight_system(&self, agent: usize, kind: WeightKind, index: usize) -> StateSpace {
        let weight = &self.problem.weights(agent, kind)[index];
        if self.problem.shared_integrator(agent, kind, index).is_none() {
            return self
                .problem
                .time_base
                .image(weight.system())
                .unwrap_or_else(|_| weight.system());
        }
        let mut own = weight.integrator_first();
        (own.b, own.c) = (
            own.a.get(1.., ..1).to_owned(),
            own.c.get(.., 1..).to_owned(),
        );
        own.a = own.a.get(1.., 1..).to_owned();
        own
    }

    pub fn component_of(&self, agent: usize) -> usize {
        self.homes[agent]
    }

    /// All that an agent may be. Corners would multiply within a component, so in one with several
    /// agents every box is covered by the S-procedure.
    pub fn inclusion(&self, agent: usize) -> &Inclusion {
        let merged = self.rung.components()[self.homes[agent]].len() > 1;
        self.models[self.problem.agents[agent].model].inclusions[usize::from(merged)].get_or_init(
            || {
                let most = if merged { 1 } else { self.rung.corners };
                self.problem.model(agent).dynamics.inclusion(
                    self.units(agent),
                    most,
                    Some(&self.rung.poles[..]).filter(|_| !self.problem.time_base.is_discrete()),
                )
            },
        )
    }

    pub fn is_delayed(&self, link: Link) -> bool {
        self.problem.delays(link)
    }

    /// The magnitude of the signal that a weight feeds or reads.
    pub fn weighed_size(&self, agent: usize, kind: WeightKind, index: usize) -> f64 {
        let (model, units) = (self.problem.model(agent), self.units(agent));
        match kind {
            WeightKind::Disturbance => units.inputs[index],
            WeightKind::Noise => units.outputs[model.measured[index]],
            WeightKind::Output => units.outputs[index],
            WeightKind::Reference | WeightKind::Error => units.outputs[model.tracked[index]],
            WeightKind::Control => units.inputs[model.actuated[index]],
        }
    }

    /// The magnitude of a signal.
    pub fn signal_size(&self, SignalName { agent, bus, index }: SignalName) -> f64 {
        let kind = match bus {
            Bus::Input => WeightKind::Disturbance,
            Bus::Output => WeightKind::Output,
            Bus::Error => WeightKind::Error,
            Bus::Reading | Bus::ControllerInput => WeightKind::Noise,
            Bus::ControllerOutput | Bus::Command => WeightKind::Control,
            Bus::Sent(link) | Bus::Received(link) => {
                return self.link_units(link.kind, agent)[index];
            }
            Bus::Exogenous(_) | Bus::Weighted(_) => return 1.0,
        };
        self.weighed_size(agent, kind, index)
    }

    pub fn agents(&self) -> usize {
        self.problem.agents.len()
    }

    /// The raw signals and their filtered copies.
    pub fn copies(&self) -> usize {
        1 + self.rung.poles.len()
    }

    /// About how many inequalities are active at an optimum. It turns a relative gap into `μ`.
    pub fn size(&self) -> f64 {
        (self.layout.outputs.total() + self.layout.commands.total()).max(2) as f64
    }

    pub fn schedule(&self) -> Schedule {
        let whole = self.outside().map_or(0, |outside| outside.network_size);
        Schedule::for_size(self.size().max(whole as f64), self.is_paper())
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
            let tracking = largest(&weights.error, &[1.0]) * largest(&weights.reference, &[1.0]);
            tracking.max(
                largest(&weights.output, &units.outputs)
                    * largest(&weights.disturbance, &units.inputs),
            )
        };
        (0..self.agents())
            .map(gain)
            .filter(|&gain| gain > 0.0)
            .reduce(f64::min)
            .unwrap_or(0.0)
    }

    /// The weights on `w`, then those on `z`.
    pub fn weights(&self) -> [Vec<&Weight>; 2] {
        let layout = &self.layout;
        [
            (&layout.disturbances, &layout.noises),
            (&layout.errors, &layout.efforts),
        ]
        .map(|(first, second)| {
            first
                .iter()
                .chain(second)
                .map(|(_, weight)| weight)
                .collect()
        })
    }

    /// A typical frequency of the whole network.
    pub fn rate(&self) -> f64 {
        geometric_mean((0..self.agents()).map(|agent| self.units(agent).rate)).unwrap_or(1.0)
    }

    pub fn units(&self, agent: usize) -> &Units {
        &self.units[self.problem.agents[agent].model]
    }

    /// The conditions on an agent on its own.
    pub fn conditions(&self, agent: usize) -> &Conditions {
        let dynamics = &self.problem.model(agent).dynamics;
        let conditions = &self.models[self.problem.agents[agent].model].conditions;
        conditions.get_or_init(|| dynamics.conditions(&self.rung.poles, self.units(agent)))
    }

    pub fn controller_units(&self, agent: usize) -> Units {
        let (model, units) = (self.problem.model(agent), self.units(agent));
        let rate = self
            .problem
            .rules(agent)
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
            .conditions(&self.rung.poles, &self.controller_units(agent))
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
    pub fn delay_conditions(&self, block: Link) -> Conditions {
        let sizes = self.link_units(block.kind, block.from);
        let units = Units {
            outputs: sizes.clone(),
            inputs: sizes,
            rate: self.units(block.from).rate,
        };
        let conditions = kinds::link_conditions(&self.problem.links, &self.rung.poles, &units);
        self.problem
            .time_base
            .sample_time()
            .into_iter()
            .fold(conditions, Conditions::sampled)
    }

    /// Whether this block is allowed, and could carry anything of use.
    pub fn offers(&self, block: Link) -> bool {
        let reads = |agent| !self.layout.readings.range(agent).is_empty();
        let drives = |agent| !self.layout.commands.range(agent).is_empty();
        let useful = match block.kind {
            LinkKind::Measurement => {
                self.layout.readings.range(block.to).len() > self.pattern(block.to).integrated.len()
            }
            LinkKind::Command => drives(block.from),
        };
        let Link { from, to, .. } = block;
        self.is_designed(block)
            && useful
            && reads(from)
            && drives(to)
            && self.problem.allows_link(from, to)
    }
}
