//! A patch of a network: the agents around a change, and the earlier proof of all the others.

use super::ports::{Ports, add_form};
use crate::certificate::{Bound, Certificate, Dissipation, JointComponent, LinkDissipation, Proof};
use crate::network::interconnection::SignalName;
use crate::network::restriction::{places, renumbered};
use crate::network::{ControllerNetwork, Edge, Problem};
use crate::synthesis::direct::Part;
use crate::synthesis::formulation::Outside;
use crate::synthesis::job::Proved;
use linalg::{Cholesky, Matrix};
use std::collections::{BTreeMap, BTreeSet};

/// Some agents of a network, and what is proved of the rest.
pub(super) struct Patch {
    /// In increasing order.
    pub agents: Vec<usize>,
    /// For the whole network, with nothing yet for these agents or for the links among them.
    rest: Certificate,
    gain: Option<f64>,
}

/// Adds the components, with their multipliers times `factor`, whose agents all have a `place`, and
/// the links that `link_place` gives ends to.
fn carry_over(
    (from, factor): (&Certificate, f64),
    to: &mut Certificate,
    place: impl Fn(usize) -> Option<usize>,
    link_place: impl Fn(usize, usize) -> Option<(usize, usize)>,
) {
    let moved = |component: &JointComponent| {
        let mut moved = component.clone();
        let ports = moved
            .outputs
            .iter_mut()
            .chain(&mut moved.inputs)
            .chain(&mut moved.cuts);
        for agent in moved
            .agents
            .iter_mut()
            .chain(ports.map(|port| &mut port.agent))
        {
            *agent = place(*agent)?;
        }
        Some(moved)
    };
    to.components
        .extend(from.components.iter().filter_map(moved));
    let bounds = from.bound.as_ref().zip(to.bound.as_mut());
    let bounds = bounds.map(|(from, to)| (&from.proof, &mut to.proof));
    for (from, to) in [(&from.stability, &mut to.stability)]
        .into_iter()
        .chain(bounds)
    {
        for (agent, entry) in from.agents.iter().enumerate() {
            place(agent)
                .into_iter()
                .for_each(|k| to.agents[k] = entry.scaled(factor));
        }
        to.links.extend(from.links.iter().filter_map(|link| {
            let (from, to) = link_place(link.from, link.to)?;
            Some(LinkDissipation::new(
                link.kind,
                from,
                to,
                link.dissipation.scaled(factor),
            ))
        }));
    }
}

/// A certificate for this many agents with no components yet.
fn blank(agents: usize, poles: &[f64], is_bounded: bool) -> Certificate {
    let empty = Dissipation::new(Matrix::new(), Matrix::new(), Matrix::new(), Matrix::new());
    let proof = Proof::new(vec![empty.clone(); agents], vec![empty; agents]);
    let mut certificate = Certificate::new(poles.to_vec(), proof.clone());
    certificate.bound = is_bounded.then(|| Bound::new(proof));
    certificate
}

impl Patch {
    /// These agents of `problem`, and all that shared a component with one of them or with an agent
    /// that has left. `earlier` holds, and `place` says where its agents are now.
    pub fn new(
        problem: &Problem,
        mut agents: BTreeSet<usize>,
        Proved { certificate, gain }: &Proved,
        place: &[Option<usize>],
    ) -> Self {
        for component in &certificate.components {
            let now = component.agents.iter().map(|&agent| place[agent]);
            if now
                .clone()
                .any(|now| now.is_none_or(|now| agents.contains(&now)))
            {
                agents.extend(now.flatten());
            }
        }
        let mut rest = blank(
            problem.agents.len(),
            &certificate.filter_poles,
            gain.is_some(),
        );
        let far = |agent: usize| place[agent].filter(|now| !agents.contains(now));
        let link = |from: usize, to: usize| far(from).or(far(to)).and(place[from].zip(place[to]));
        carry_over((certificate, 1.0), &mut rest, far, link);
        Self {
            agents: agents.into_iter().collect(),
            rest,
            gain: *gain,
        }
    }

    pub fn filter_poles(&self) -> &[f64] {
        &self.rest.filter_poles
    }

    /// The rest as one component. Its signals that the patch does not receive are eliminated by a
    /// Schur complement. `None` if its part of the network inequality fails by rounding.
    pub fn outside(&self, problem: &Problem, controller: &ControllerNetwork) -> Option<Outside> {
        let ports = Ports::new(problem, controller, &self.rest);
        let (graph, parts) = (&ports.graph, ports.supplied(&self.rest));
        let own: BTreeSet<usize> = parts.iter().flat_map(|part| part.outputs.clone()).collect();
        let sums = parts.iter().flat_map(|part| &part.inputs);
        let received = sums.flat_map(|&sum| ports.received(sum)).map(|term| term.0);
        let reads: BTreeSet<usize> = received.filter(|signal| !own.contains(signal)).collect();
        let sums = self
            .agents
            .iter()
            .flat_map(|&agent| graph.signals_of(agent));
        let feeds = sums.flat_map(|sum| {
            ports
                .received(sum)
                .map(move |(from, gain)| (sum, from, gain))
        });
        let feeds: Vec<_> = feeds.filter(|feed| own.contains(&feed.1)).collect();
        let sent: BTreeSet<usize> = feeds.iter().map(|feed| feed.1).collect();

        let signals = own.difference(&sent).chain(&sent).chain(&reads);
        let numbered: BTreeMap<usize, usize> = signals.copied().zip(0..).collect();
        let (copies, hidden) = (1 + self.filter_poles().len(), own.len() - sent.len());
        let mut total = Matrix::zeros(copies * numbered.len(), copies * numbered.len());
        for part in &parts {
            add_form(&mut total, &ports.rows(part, &numbered), &part.supply);
        }
        let (inner, across, _, edge) = total.as_ref().split_at(copies * hidden, copies * hidden);
        let mut across = across.to_owned();
        Cholesky::new(-inner).ok()?.solve_lower(across.as_mut());

        let place = places(&self.agents, problem.agents.len());
        let name = |signal: usize| {
            let name = graph.names[signal];
            place[name.agent].map(|agent| SignalName { agent, ..name })
        };
        let feed = |&(sum, from, gain): &(usize, usize, f64)| {
            Some((name(sum)?, numbered[&from] - hidden, gain))
        };
        Some(Outside {
            network_size: problem
                .agent_models()
                .map(|m| m.outputs.len() + m.actuated.len())
                .sum(),
            outputs: sent.len(),
            reads: reads
                .iter()
                .map(|&signal| name(signal))
                .collect::<Option<_>>()?,
            feeds: feeds.iter().map(feed).collect::<Option<_>>()?,
            supply: edge + linalg::mul_tn(&across, &across),
            gain: self.gain.map(|gain| [gain * gain, 1.0]),
        })
    }

    /// The whole network's controller and certificate, with `part` for the patch.
    pub fn joined(&self, whole: &ControllerNetwork, part: &Part) -> (ControllerNetwork, Proved) {
        let (count, mut controller) = (whole.controllers.len(), whole.clone());
        let (inside, back) = (
            places(&self.agents, count),
            Vec::from_iter(self.agents.iter().copied().map(Some)),
        );
        for (&agent, own) in self.agents.iter().zip(&part.controller.controllers) {
            controller.controllers[agent] = own.clone();
        }
        let is_far = |edge: &Edge| inside[edge.from].and(inside[edge.to]).is_none();
        for (edges, own) in [
            (
                &mut controller.measurement_links,
                &part.controller.measurement_links,
            ),
            (
                &mut controller.command_links,
                &part.controller.command_links,
            ),
        ] {
            edges.retain(is_far);
            edges.extend(renumbered(own, &back));
        }
        let mut certificate = blank(count, self.filter_poles(), self.gain.is_some());
        carry_over(
            (&self.rest, part.factor),
            &mut certificate,
            |agent| Some(agent).filter(|&k| inside[k].is_none()),
            |a, b| Some((a, b)),
        );
        carry_over(
            (&part.certificate, 1.0),
            &mut certificate,
            |agent| back[agent],
            |a, b| back[a].zip(back[b]),
        );
        certificate
            .components
            .sort_by_key(|component| component.agents[0]);
        let gain = self.gain.map(|_| part.bound.sqrt().next_up());
        (controller, Proved { certificate, gain })
    }
}
