//! Sizes and indices of a design.

use super::rows::Rows;
use super::verdict::{Judged, Rejection, word};
use crate::certificate::Proof;
use crate::network::{ControllerNetwork, LinkKind, Problem, limits};
use linalg::Matrix;
use std::collections::BTreeSet;
use std::fmt::Display;

/// Checks a matrix's shape, and that it is finite. Empty matrices of any shape are alike.
pub(super) fn fits(place: impl Display, matrix: &Matrix, wanted: (usize, usize)) -> Judged {
    let found = matrix.shape();
    if found != wanted && (found.0 * found.1 > 0 || wanted.0 * wanted.1 > 0) {
        let cause = format!(
            "is {}×{}, but must be {}×{}",
            found.0, found.1, wanted.0, wanted.1
        );
        return Err(Rejection::malformed(place, cause));
    }
    match matrix.is_all_finite() {
        true => Ok(()),
        false => Err(Rejection::malformed(
            place,
            "has an entry that is not finite",
        )),
    }
}

/// The symmetric part of a matrix of the given order.
pub(super) fn symmetric(place: impl Display, matrix: &Matrix, order: usize) -> Judged<Rows> {
    fits(place, matrix, (order, order))?;
    Ok(if order == 0 {
        Rows::default()
    } else {
        Rows::symmetric(matrix)
    })
}

pub(super) fn listed(place: impl Display, found: usize, wanted: usize, per: &str) -> Judged {
    if found == wanted {
        return Ok(());
    }
    let cause = format!("has {found} entries, but needs {wanted}, one per {per}");
    Err(Rejection::malformed(place, cause))
}

/// The number of signals that an agent sends or receives on this kind of link.
pub(super) fn ports(problem: &Problem, kind: LinkKind, agent: usize) -> usize {
    match kind {
        LinkKind::Measurement => problem.model(agent).measured.len(),
        LinkKind::Command => problem.model(agent).actuated.len(),
    }
}

/// Checks that the blocks join known agents, each at most once.
fn blocks_differ(
    problem: &Problem,
    blocks: impl Iterator<Item = (LinkKind, usize, usize)>,
    place: impl Fn(LinkKind) -> String,
) -> Judged<BTreeSet<(LinkKind, usize, usize)>> {
    let mut seen = BTreeSet::new();
    for (kind, from, to) in blocks {
        let cause = match (problem.agents.get(from), problem.agents.get(to)) {
            (Some(_), Some(_)) if seen.insert((kind, from, to)) => continue,
            (Some(from), Some(to)) => {
                format!(
                    "the block from `{}` to `{}` is listed twice",
                    from.name, to.name
                )
            }
            _ => format!("refers to agent {}, which does not exist", from.max(to)),
        };
        return Err(Rejection::malformed(place(kind), cause));
    }
    Ok(seen)
}

pub(super) fn check_shapes(problem: &Problem, network: &ControllerNetwork) -> Judged {
    listed(
        "controllers",
        network.controllers.len(),
        problem.agents.len(),
        "agent",
    )?;
    for (i, system) in network.controllers.iter().enumerate() {
        let (n, model) = (system.order(), problem.model(i));
        let (m, p) = (model.measured.len(), model.actuated.len());
        if n > limits::STATES {
            let cause = format!("has {n} states; the limit is {}", limits::STATES);
            return Err(Rejection::malformed(
                format_args!("controllers[{i}]"),
                cause,
            ));
        }
        fits(format_args!("controllers[{i}].D"), &system.d, (p, m))?;
        fits(format_args!("controllers[{i}].A"), &system.a, (n, n))?;
        fits(format_args!("controllers[{i}].B"), &system.b, (n, m))?;
        fits(format_args!("controllers[{i}].C"), &system.c, (p, n))?;
        if system.check_shapes().is_err() || system.d.shape() != (p, m) {
            let cause = format!("must have {m} inputs and {p} outputs");
            return Err(Rejection::malformed(
                format_args!("controllers[{i}]"),
                cause,
            ));
        }
    }
    let blocks = network.edges().map(|(kind, e)| (kind, e.from, e.to));
    blocks_differ(problem, blocks, |kind| format!("{}_links", word(kind)))?;
    for (kind, edges) in [
        (LinkKind::Measurement, &network.measurement_links),
        (LinkKind::Command, &network.command_links),
    ] {
        for (k, edge) in edges.iter().enumerate() {
            let place = format!("{}_links[{k}].gain", word(kind));
            let (rows, columns) = (
                ports(problem, kind, edge.to),
                ports(problem, kind, edge.from),
            );
            fits(&place, &edge.gain, (rows, columns))?;
            if edge.gain.shape() != (rows, columns) {
                return Err(Rejection::malformed(
                    place,
                    format_args!("must be {rows}×{columns}"),
                ));
            }
        }
    }
    Ok(())
}

pub(super) fn check_poles(poles: &[f64]) -> Judged {
    let place = "certificate.filter_poles";
    if poles.len() > limits::FILTER_POLES {
        let cause = format!(
            "has {} poles; the limit is {}",
            poles.len(),
            limits::FILTER_POLES
        );
        return Err(Rejection::malformed(place, cause));
    }
    match poles
        .iter()
        .find(|pole| !(pole.is_finite() && **pole > 0.0))
    {
        None => Ok(()),
        Some(pole) if pole.is_finite() => Err(Rejection::claim(
            place,
            format_args!("the pole {pole} is not positive"),
        )),
        Some(_) => Err(Rejection::malformed(place, "has a pole that is not finite")),
    }
}

/// Checks that a proof has an entry for every component.
pub(super) fn check_entries(
    problem: &Problem,
    network: &ControllerNetwork,
    proof: &Proof,
    place: &str,
) -> Judged {
    let count = problem.agents.len();
    listed(
        format_args!("{place}.agents"),
        proof.agents.len(),
        count,
        "agent",
    )?;
    listed(
        format_args!("{place}.controllers"),
        proof.controllers.len(),
        count,
        "agent",
    )?;
    let place = format!("{place}.links");
    let links = proof
        .links
        .iter()
        .map(|link| (link.kind, link.from, link.to));
    let covered = blocks_differ(problem, links, |_| place.clone())?;
    if proof.links.iter().any(|link| link.from == link.to) {
        return Err(Rejection::malformed(
            place,
            "an agent's own block has no delay",
        ));
    }
    for (kind, edge) in network
        .edges()
        .filter(|(_, e)| e.from != e.to && !e.is_zero())
    {
        if !problem.links.are_ideal() && !covered.contains(&(kind, edge.from, edge.to)) {
            let (from, to) = (
                &problem.agents[edge.from].name,
                &problem.agents[edge.to].name,
            );
            let link = format!("the {} link from `{from}` to `{to}`", word(kind));
            let fault = match problem.links.may_fail {
                true => "outages",
                false => "latency",
            };
            return Err(Rejection::claim(
                place,
                format_args!("nothing covers the {fault} of {link}"),
            ));
        }
    }
    Ok(())
}
