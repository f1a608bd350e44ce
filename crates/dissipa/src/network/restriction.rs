//! A part of a network, as a network of its own.

use super::{AllowedLinks, ControllerNetwork, Edge, Problem};

/// The edges whose ends both have a new `place`, between those places.
pub(crate) fn renumbered(edges: &[Edge], place: &[Option<usize>]) -> Vec<Edge> {
    let moved = |e: &Edge| Some(Edge::new(place[e.from]?, place[e.to]?, e.gain.clone()));
    edges.iter().filter_map(moved).collect()
}

/// The place in `chosen` of each of `count` agents.
pub(crate) fn places(chosen: &[usize], count: usize) -> Vec<Option<usize>> {
    let mut place = vec![None; count];
    (0..chosen.len()).for_each(|k| place[chosen[k]] = Some(k));
    place
}

impl ControllerNetwork {
    /// The controllers of these agents, in this order, with the blocks among them.
    pub(crate) fn restricted(&self, agents: &[usize]) -> Self {
        let place = places(agents, self.controllers.len());
        Self::new(
            agents
                .iter()
                .map(|&i| self.controllers[i].clone())
                .collect(),
            renumbered(&self.measurement_links, &place),
            renumbered(&self.command_links, &place),
        )
    }
}

impl Problem {
    /// These agents alone, in this order, with the coupling and the links among them. What is required
    /// of the whole loop is not required of them.
    pub(crate) fn restricted(&self, agents: &[usize]) -> Self {
        let place = places(agents, self.agents.len());
        let pair = |from: usize, to: usize| place[from].zip(place[to]);
        let mut part = self.clone();
        part.agents = agents.iter().map(|&i| self.agents[i].clone()).collect();
        part.coupling = renumbered(&self.coupling, &place);
        if let AllowedLinks::Listed(pairs) = &mut part.links.allowed {
            *pairs = pairs.iter().filter_map(|&(a, b)| pair(a, b)).collect();
        }
        let costs = self.links.costs.iter();
        let costs = costs.filter_map(|(&(a, b), &cost)| Some((pair(a, b)?, cost)));
        part.links.costs = costs.collect();
        (part.requirements, part.links.max_degraded) = Default::default();
        part.drop_unused_models();
        part
    }

    /// Leaves out the models that no agent has.
    pub(crate) fn drop_unused_models(&mut self) {
        let mut used: Vec<usize> = self.agents.iter().map(|agent| agent.model).collect();
        used.sort_unstable();
        used.dedup();
        self.models = used.iter().map(|&k| self.models[k].clone()).collect();
        for limit in &mut self.requirements.gains {
            limit.weights = used.iter().map(|&k| limit.weights[k].clone()).collect();
        }
        for agent in &mut self.agents {
            agent.model = used.partition_point(|&k| k < agent.model);
        }
    }
}
