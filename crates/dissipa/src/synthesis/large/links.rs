//! The choice of links. Each controller is offered the readings of the nearest other agents, at a
//! gain of zero, and the barrier's slope `g` and curvature `h` rank them by `g² / h` per cost.

use super::controllers::{Context, Plants};
use super::tune::Iterate;
use super::tuning::TUNING;
use crate::network::interconnection::Link;
use crate::network::{AllowedLinks, Edge, LinkKind};
use crate::synthesis::formulation::{Partition, Rung, Space};
use linalg::Mat;
use std::collections::BTreeSet;

/// The pairs `(from, to)` that are worth a look.
fn candidates(space: &Space) -> Vec<(usize, usize)> {
    let problem = space.problem;
    let is_offered = |from, to| {
        space.offers(Link {
            from,
            to,
            kind: LinkKind::Measurement,
        })
    };
    if let AllowedLinks::Listed(pairs) = &problem.links.allowed {
        return pairs
            .iter()
            .copied()
            .filter(|&(from, to)| is_offered(from, to))
            .collect();
    }
    let mut edges: Vec<(f64, &Edge)> = problem
        .coupling
        .iter()
        .map(|edge| (edge.gain.norm_l2(), edge))
        .collect();
    edges.sort_by(|p, q| q.0.total_cmp(&p.0));
    // Those that act on an agent come first, the strongest before the others.
    let mut neighbours = vec![Vec::new(); space.agents()];
    edges
        .iter()
        .for_each(|(_, edge)| neighbours[edge.to].push(edge.from));
    edges
        .iter()
        .for_each(|(_, edge)| neighbours[edge.from].push(edge.to));
    let near = |to: usize| {
        let (mut seen, mut queue, mut next) = (BTreeSet::from([to]), vec![to], 0);
        while next < queue.len() && queue.len() < TUNING.link_reach {
            queue.extend(
                neighbours[queue[next]]
                    .iter()
                    .filter(|&&agent| seen.insert(agent)),
            );
            next += 1;
        }
        let offered = queue.into_iter().filter(move |&from| is_offered(from, to));
        offered
            .take(TUNING.link_candidates)
            .map(move |from| (from, to))
    };
    (0..space.agents()).flat_map(near).collect()
}

impl Context<'_> {
    /// Measurement links that `here` lacks, at a gain of zero, the most promising first.
    pub fn ranked_links(&self, here: &Iterate) -> Vec<Edge> {
        let space = Space::new(
            self.job.problem,
            &self.job.units,
            Rung::new(Partition::Deferred, Vec::new()),
        );
        let (present, width) = (here.network.links(), |agent| {
            space.layout.readings.range(agent).len()
        });
        let absent = candidates(&space)
            .into_iter()
            .filter(|pair| !present.contains(pair));
        let (mut offered, first) = (here.network.clone(), here.network.measurement_links.len());
        offered.measurement_links.extend(
            absent.map(|(from, to)| Edge::new(from, to, Mat::zeros(width(to), width(from)))),
        );
        let gains = self.with_tuner(space.problem, (&offered, false), Plants::Nominal, |tuner| {
            let from = Iterate {
                network: offered.clone(),
                sweep: here.sweep.clone(),
            };
            let slope = tuner
                .barrier(&from, 0.0, TUNING.link_gap)
                .map(|(_, slope)| slope);
            let (unknowns, mut gains) = (
                &tuner.structure.unknowns,
                vec![0.0; offered.edges().count()],
            );
            for (slope, (link, group)) in slope
                .iter()
                .flat_map(|slope| unknowns.links().map(move |link| (slope, link)))
            {
                let curvature = slope.curvature[unknowns.squares.range(group).start];
                let gain = slope.gradient[unknowns.groups.range(group).start].powi(2) / curvature;
                gains[link] += if gain.is_normal() { gain.abs() } else { 0.0 };
            }
            Ok(gains)
        });
        let promises = gains
            .unwrap_or_default()
            .into_iter()
            .zip(offered.measurement_links)
            .skip(first);
        let promises =
            promises.map(|(gain, edge)| (gain / space.problem.link_cost(edge.from, edge.to), edge));
        let mut promises: Vec<_> = promises.filter(|promise| promise.0 > 0.0).collect();
        promises.sort_by(|p, q| q.0.total_cmp(&p.0));
        promises.into_iter().map(|promise| promise.1).collect()
    }
}
