//! The supplies of a joint certificate, as quadratic forms in the outputs of its components.

use crate::certificate::{Certificate, Dissipation, JointComponent, LinkDissipation, Port};
use crate::network::interconnection::{Bus, Gain, Interconnection, Link, SignalName};
use crate::network::{ControllerNetwork, Problem};
use linalg::Matrix;
use std::collections::BTreeMap;

/// A linear function of the variables, as `(variable, factor)`.
pub(super) type Row = Vec<(usize, f64)>;

/// One component or link: its ports, as signals of the interconnection, and its supply.
pub(super) struct Supplied {
    pub outputs: Vec<usize>,
    pub inputs: Vec<usize>,
    pub supply: Matrix,
}

/// What joins the components of a network.
pub(super) struct Ports<'a> {
    pub graph: Interconnection,
    /// One per link of the graph; `None` for one that only the certificate lists.
    gains: Vec<Option<&'a Matrix>>,
    /// The component of each agent.
    homes: Vec<usize>,
    copies: usize,
}

pub(super) fn link_of(entry: &LinkDissipation) -> Link {
    let (from, to, kind) = (entry.from, entry.to, entry.kind);
    Link { from, to, kind }
}

/// Whether a certificate is joint, with one supply per component for stability and the bound.
pub(super) fn has_one_supply_each(certificate: &Certificate) -> bool {
    let same = |a: &Dissipation, b: &Dissipation| (&a.q, &a.s, &a.r) == (&b.q, &b.s, &b.r);
    let stability = &certificate.stability;
    !certificate.components.is_empty()
        && certificate.bound.iter().all(|bound| {
            let mut links = stability.links.iter().zip(&bound.proof.links);
            let mut agents = stability.agents.iter().zip(&bound.proof.agents);
            stability.links.len() == bound.proof.links.len()
                && agents.all(|(a, b)| same(a, b))
                && links
                    .all(|(a, b)| link_of(a) == link_of(b) && same(&a.dissipation, &b.dissipation))
        })
}

/// Adds the quadratic form of `middle` in these rows.
pub(super) fn add_form(total: &mut Matrix, rows: &[Row], middle: &Matrix) {
    for (right, column) in rows.iter().zip(middle.col_iter()) {
        for (left, &weight) in rows.iter().zip(column.iter()) {
            for &(j, b) in right {
                left.iter()
                    .for_each(|&(i, a)| total[(i, j)] += a * weight * b);
            }
        }
    }
}

impl<'a> Ports<'a> {
    /// For the components and links of `certificate`. An agent in none is a component of its own.
    pub fn new(
        problem: &Problem,
        controller: &'a ControllerNetwork,
        certificate: &Certificate,
    ) -> Self {
        let listed: Vec<Link> = certificate.stability.links.iter().map(link_of).collect();
        let mut gains: BTreeMap<Link, _> = listed.iter().map(|&link| (link, None)).collect();
        let edges = controller.edges().filter(|(_, edge)| !edge.is_zero());
        gains.extend(edges.map(|(kind, edge)| (Link::of(kind, edge), Some(&edge.gain))));
        let mut homes: Vec<usize> = (0..problem.agents.len()).collect();
        for JointComponent { agents, .. } in &certificate.components {
            agents.iter().for_each(|&agent| homes[agent] = agents[0]);
        }
        let links = gains.keys().copied().collect();
        Self {
            graph: Interconnection::new(problem, links, |link| listed.contains(&link)),
            gains: gains.into_values().collect(),
            homes,
            copies: 1 + certificate.filter_poles.len(),
        }
    }

    /// The components, and then the links.
    pub fn supplied(&self, certificate: &Certificate) -> Vec<Supplied> {
        let signals = |ports: &[Port]| {
            let signal = |&Port { agent, kind, index }: &Port| {
                let bus = kind.bus();
                self.graph.signal(SignalName { agent, bus, index })
            };
            ports.iter().map(signal).collect()
        };
        let proof = &certificate.stability;
        let components = certificate.components.iter().map(|component| Supplied {
            outputs: signals(&component.outputs),
            inputs: signals(&component.inputs),
            supply: proof.agents[component.agents[0]].supply(),
        });
        let links = proof.links.iter().map(|entry| Supplied {
            outputs: self
                .graph
                .bus(entry.from, Bus::Received(link_of(entry)))
                .collect(),
            inputs: self
                .graph
                .bus(entry.from, Bus::Sent(link_of(entry)))
                .collect(),
            supply: entry.dissipation.supply(),
        });
        components.chain(links).collect()
    }

    /// The signals of other components that a sum receives, with their gains.
    pub fn received(&self, sum: usize) -> impl Iterator<Item = (usize, f64)> {
        let home = |signal| self.graph.owner(signal).map(|agent| self.homes[agent]);
        let terms = self.graph.terms(sum).iter();
        let terms = terms.filter(move |&&(_, source)| home(source) != home(sum));
        let valued = terms.map(|&(gain, source)| match gain {
            Gain::Fixed(value) => (source, value),
            Gain::Link { link, row, column } => (
                source,
                self.gains[link].map_or(0.0, |gain| gain[(row, column)]),
            ),
        });
        valued.filter(|&(_, gain)| gain != 0.0)
    }

    /// The rows of a supply. The variables are the `numbered` signals, each followed by its copies.
    pub fn rows(&self, part: &Supplied, numbered: &BTreeMap<usize, usize>) -> Vec<Row> {
        let variable = |signal: usize, copy: usize| self.copies * numbered[&signal] + copy;
        let mut rows: Vec<Row> = Vec::new();
        for copy in 0..self.copies {
            rows.extend(part.outputs.iter().map(|&s| vec![(variable(s, copy), 1.0)]));
        }
        for copy in 0..self.copies {
            let row = |&sum: &usize| {
                let terms = self.received(sum);
                terms.map(|(s, gain)| (variable(s, copy), gain)).collect()
            };
            rows.extend(part.inputs.iter().map(row));
        }
        rows
    }
}
