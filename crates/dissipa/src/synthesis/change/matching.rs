//! An earlier design, carried over to a problem whose agents and couplings may differ.

use crate::certificate::Design;
use crate::network::restriction::renumbered;
use crate::network::{ControllerNetwork, Dynamics, Edge, LinkKind, Model, Problem};
use crate::synthesis::settings::misfit;
use crate::synthesis::{Retune, Settings, SynthesisError};
use linalg::Matrix;
use lti::StateSpace;
use std::borrow::Cow;
use std::collections::{BTreeMap, BTreeSet};

/// What differs between an earlier design's problem and this one. Agents are numbered as in this one.
pub(super) struct Change {
    /// The place that each agent of the earlier design has now, if it has stayed.
    pub place: Vec<Option<usize>>,
    /// The earlier agent whose controller each can keep: it has the name, and as many ports.
    pub heir: Vec<Option<usize>>,
    /// The agents that are new, or whose model has changed.
    pub new: BTreeSet<usize>,
    /// The others whose coupling or links have changed.
    pub touched: BTreeSet<usize>,
}

/// Whether two models are the same, whatever they are called.
fn is_same(one: &Model, other: &Model) -> bool {
    // Sizes come first, since faer's `==` panics on matrices that differ only in their columns.
    let sizes = |model: &Model| {
        let further_inputs = match &model.dynamics {
            Dynamics::Sector(agent) => agent.nonlinearities.len(),
            Dynamics::Delayed(agent) => agent.copied_inputs.len(),
            _ => 0,
        };
        (model.inputs.len(), model.outputs.len(), further_inputs)
    };
    let mut renamed = other.clone();
    renamed.name.clone_from(&one.name);
    sizes(one) == sizes(other) && *one == renamed
}

fn ports(model: &Model) -> (usize, usize) {
    (model.actuated.len(), model.measured.len())
}

/// The gains of the nonzero edges, by their ends.
fn by_ends(edges: &[Edge]) -> BTreeMap<(usize, usize), Vec<&Matrix>> {
    let mut gains = BTreeMap::<_, Vec<_>>::new();
    for edge in edges.iter().filter(|edge| !edge.is_zero()) {
        gains
            .entry((edge.from, edge.to))
            .or_default()
            .push(&edge.gain);
    }
    gains
}

impl Change {
    /// For valid problems, and controllers that fit the earlier one.
    pub fn new(problem: &Problem, earlier: &Design) -> Self {
        let (old, count) = (&earlier.problem, problem.agents.len());
        let names: BTreeMap<&String, usize> =
            problem.agents.iter().map(|a| &a.name).zip(0..).collect();
        let place: Vec<_> = old
            .agents
            .iter()
            .map(|a| names.get(&a.name).copied())
            .collect();
        let (mut heir, mut new) = (vec![None; count], BTreeSet::from_iter(0..count));
        let mut compared = BTreeMap::new();
        for (before, now) in place
            .iter()
            .enumerate()
            .filter_map(|(k, now)| Some((k, (*now)?)))
        {
            let (one, other) = (old.model(before), problem.model(now));
            heir[now] = (ports(one) == ports(other)).then_some(before);
            let models = (old.agents[before].model, problem.agents[now].model);
            if *compared
                .entry(models)
                .or_insert_with(|| is_same(one, other))
            {
                new.remove(&now);
            }
        }

        let mut touched = BTreeSet::new();
        let stayed = renumbered(&old.coupling, &place);
        let (before, now) = (by_ends(&stayed), by_ends(&problem.coupling));
        for ends @ &(from, to) in before.keys().chain(now.keys()) {
            if new.contains(&from) || new.contains(&to) || before.get(ends) != now.get(ends) {
                touched.extend([from, to]);
            }
        }
        let coupled = old.coupling.iter().filter(|edge| !edge.is_zero());
        for ends in coupled.map(|edge| [place[edge.from], place[edge.to]]) {
            touched.extend(ends.into_iter().flatten().filter(|_| ends.contains(&None)));
        }
        let proofs = earlier.certificate.iter().flat_map(|c| &c.stability.links);
        let links = earlier.controller.links().into_iter();
        for (from, to) in links.chain(proofs.map(|link| (link.from, link.to))) {
            let ends = [from, to].map(|agent| place.get(agent).copied().flatten());
            let lasts = matches!(ends, [Some(from), Some(to)]
                if problem.allows_link(from, to) && !new.contains(&from) && !new.contains(&to));
            touched.extend(ends.into_iter().flatten().filter(|_| !lasts));
        }
        Self {
            touched: &touched - &new,
            place,
            heir,
            new,
        }
    }

    /// The earlier controllers and links that still fit. An agent that has none gets that of an
    /// earlier agent with its model, the most strongly coupled to it, or else the gain zero.
    pub fn controller(&self, problem: &Problem, earlier: &Design) -> ControllerNetwork {
        let old = &earlier.controller;
        let donor = |agent: usize| {
            let strength = |other: &usize| -> f64 {
                let edges = problem.coupling.iter();
                let edges = edges.filter(|e| e.to == agent && Some(e.from) == self.place[*other]);
                edges.map(|edge| edge.gain.norm_l2()).sum()
            };
            let is_alike =
                |other: &usize| is_same(earlier.problem.model(*other), problem.model(agent));
            let alike = (0..old.controllers.len()).filter(is_alike);
            alike.max_by(|a, b| strength(a).total_cmp(&strength(b)))
        };
        let own = |agent: usize| match self.heir[agent].or_else(|| donor(agent)) {
            Some(before) => old.controllers[before].clone(),
            None => {
                let (commands, readings) = ports(problem.model(agent));
                StateSpace::gain(Matrix::zeros(commands, readings))
            }
        };
        let mut network = ControllerNetwork::decentralised((0..self.heir.len()).map(own).collect());
        let inherits =
            |(before, now): (usize, &Option<usize>)| now.filter(|&k| self.heir[k] == Some(before));
        let place: Vec<_> = self.place.iter().enumerate().map(inherits).collect();
        for kind in [LinkKind::Measurement, LinkKind::Command] {
            let (edges, given) = match kind {
                LinkKind::Measurement => (&mut network.measurement_links, &old.measurement_links),
                LinkKind::Command => (&mut network.command_links, &old.command_links),
            };
            edges.retain(|edge| self.heir[edge.to].is_none());
            edges.extend(renumbered(given, &place));
            edges.retain(|edge| problem.allows_link(edge.from, edge.to) && !edge.is_zero());
        }
        network
    }
}

/// The settings, with a start whose controllers fit the problem's agents.
pub(in crate::synthesis) fn matched<'a>(
    problem: &Problem,
    settings: &'a Settings,
) -> Result<Cow<'a, Settings>, SynthesisError> {
    let refuse = |reason: String| Err(SynthesisError::Settings(reason));
    super::refuse_unseen(problem)?;
    if settings.slack.is_some() {
        return refuse("slack is left by certifying a finished design".into());
    }
    let earlier = match &settings.start {
        None if settings.retune != Retune::All => {
            return refuse("retuning needs an earlier design to start from".into());
        }
        Some(earlier) if settings.retune != Retune::All || misfit(problem, earlier).is_some() => {
            earlier
        }
        _ => return Ok(Cow::Borrowed(settings)),
    };
    earlier.problem.validate()?;
    if let Some(reason) = misfit(&earlier.problem, earlier) {
        return refuse(format!("the start does not fit the problem: {reason}"));
    }
    if earlier.problem.time_base != problem.time_base {
        return refuse("the start does not fit the problem: its sample time differs".into());
    }
    let change = Change::new(problem, earlier);
    if change.heir.iter().all(Option::is_none) {
        let reason = "none of its agents has the name and the ports of one here";
        return refuse(format!("the start does not fit the problem: {reason}"));
    }
    let start = Design::new(problem.clone(), change.controller(problem, earlier));
    Ok(Cow::Owned(Settings {
        start: Some(start),
        ..settings.clone()
    }))
}
