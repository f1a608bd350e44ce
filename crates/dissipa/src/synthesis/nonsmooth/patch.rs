//! Parts of a network, which stand in for the whole at a fraction of its cost.

use crate::network::{ControllerNetwork, Edge, LinkRules, Problem};
use lti::StateSpace;
use std::collections::BTreeMap;

/// The agents of each model that is in use.
pub(in crate::synthesis) fn agents_by_model(problem: &Problem) -> Vec<Vec<usize>> {
    let mut groups = vec![Vec::new(); problem.models.len()];
    for (i, agent) in problem.agents.iter().enumerate() {
        groups[agent.model].push(i);
    }
    groups.retain(|group| !group.is_empty());
    groups
}

/// The edges within `agents`, numbered by their places there.
fn edges_within(edges: &[Edge], agents: &[usize]) -> Vec<Edge> {
    let place: BTreeMap<usize, usize> = agents.iter().copied().zip(0..).collect();
    let renumbered = |edge: &Edge| {
        let (from, to) = (place.get(&edge.from)?, place.get(&edge.to)?);
        Some(Edge::new(*from, *to, edge.gain.clone()))
    };
    edges.iter().filter_map(renumbered).collect()
}

/// The problem of these agents alone, with no links.
pub(in crate::synthesis) fn problem_of(problem: &Problem, agents: &[usize]) -> Problem {
    let mut members: Vec<_> = agents.iter().map(|&i| problem.agents[i].clone()).collect();
    let mut used: Vec<usize> = members.iter().map(|agent| agent.model).collect();
    used.sort_unstable();
    used.dedup();
    for agent in &mut members {
        agent.model = used.partition_point(|&model| model < agent.model);
    }
    let models = used.iter().map(|&m| problem.models[m].clone()).collect();
    let mut part = Problem::new(problem.name.clone(), models, members);
    part.coupling = edges_within(&problem.coupling, agents);
    part.norm = problem.norm;
    (part.controller, part.links) = (problem.controller.clone(), LinkRules::default());
    part
}

/// The controllers of these agents, with their own blocks alone.
pub(in crate::synthesis) fn structure_of(
    structure: &ControllerNetwork,
    agents: &[usize],
) -> ControllerNetwork {
    let own = |edges: &[Edge]| {
        let mut edges = edges_within(edges, agents);
        edges.retain(|edge| edge.from == edge.to);
        edges
    };
    let controllers = agents.iter().map(|&i| structure.controllers[i].clone());
    ControllerNetwork::new(
        controllers.collect(),
        own(&structure.measurement_links),
        own(&structure.command_links),
    )
}

/// One agent of each model, and then the nearest ones along the coupling, up to `size`.
pub(in crate::synthesis) fn sample(problem: &Problem, size: usize) -> Vec<usize> {
    let mut neighbours = vec![Vec::new(); problem.agents.len()];
    for edge in &problem.coupling {
        neighbours[edge.from].push(edge.to);
        neighbours[edge.to].push(edge.from);
    }
    let mut chosen: Vec<usize> = agents_by_model(problem).iter().map(|g| g[0]).collect();
    let mut next = 0;
    while next < chosen.len() {
        for &neighbour in &neighbours[chosen[next]] {
            if chosen.len() < size && !chosen.contains(&neighbour) {
                chosen.push(neighbour);
            }
        }
        next += 1;
    }
    chosen.sort_unstable();
    chosen
}

/// `structure` with these controllers, and with its blocks between agents at zero.
pub(super) fn unlinked(
    structure: &ControllerNetwork,
    controllers: Vec<StateSpace>,
) -> ControllerNetwork {
    let mut network = structure.clone();
    network.controllers = controllers;
    let edges = (network.measurement_links.iter_mut()).chain(&mut network.command_links);
    for edge in edges.filter(|edge| edge.from != edge.to) {
        edge.gain.fill(0.0);
    }
    network
}

/// Gives every agent the controller that its model has in a sample.
pub(in crate::synthesis) fn spread(
    problem: &Problem,
    structure: &ControllerNetwork,
    sample: &[usize],
    found: &ControllerNetwork,
) -> ControllerNetwork {
    let models = sample.iter().map(|&i| problem.agents[i].model);
    let of_model: BTreeMap<usize, &StateSpace> = models.zip(&found.controllers).collect();
    let controllers = problem.agents.iter().map(|a| of_model[&a.model].clone());
    unlinked(structure, controllers.collect())
}
