//! All the inequalities of one joint proof:
//!
//! ```text
//! s_i(ports) + γ² w_i'w_i - z_i'z_i - dV_i/dt > 0   for each component        Σ s_i < 0 on the network
//! ```

mod component;
mod routing;

use super::component::Entry;
use super::network::Loop;
use super::rows::Rows;
use super::structure::{check_entries, fits};
use super::verdict::{Component, Judged, Ledger, Margin, Rejection};
use super::{contract, link};
use crate::certificate::{Bound, Dissipation, JointComponent, Proof};
use component::Closed;
use routing::Routing;

fn place(bounded: bool) -> &'static str {
    if bounded {
        "certificate.bound"
    } else {
        "certificate"
    }
}

/// Checks that no supply or storage is written where none is read.
fn check_unused(components: &[JointComponent], proof: &Proof, place: &str) -> Judged {
    let empty = |list: &str, k: usize, entry: &Dissipation| {
        let matrices = [
            ("Q", &entry.q),
            ("S", &entry.s),
            ("R", &entry.r),
            ("P", &entry.p),
        ];
        let mut matrices = matrices.into_iter();
        matrices.try_for_each(|(key, m)| fits(format_args!("{place}.{list}[{k}].{key}"), m, (0, 0)))
    };
    for &agent in components.iter().flat_map(|c| &c.agents[1..]) {
        empty("agents", agent, &proof.agents[agent])?;
    }
    for (k, entry) in proof.controllers.iter().enumerate() {
        empty("controllers", k, entry)?;
        if !entry.multipliers.is_empty() {
            let place = format!("{place}.controllers[{k}].multipliers");
            return Err(Rejection::malformed(place, "a joint certificate has none"));
        }
    }
    Ok(())
}

/// Proves stability, or with a gain that as well.
pub(super) fn prove<'a>(
    system: Loop<'a>,
    components: &'a [JointComponent],
    proof: &'a Proof,
    bound: Option<(&Bound, f64)>,
) -> Judged<Vec<Margin>> {
    let (mut margins, routing, supplies) = prove_parts(system, components, proof, bound)?;
    let mut ledger = Ledger::new(Component::Network, bound.is_some());
    routing.prove_network(&supplies, &mut ledger)?;
    margins.extend(ledger.margins);
    Ok(margins)
}

/// Proves only that each component is dissipative, whatever its ports are joined to.
pub(super) fn prove_open<'a>(
    system: Loop<'a>,
    components: &'a [JointComponent],
    proof: &'a Proof,
    bound: Option<(&Bound, f64)>,
) -> Judged<Vec<Margin>> {
    Ok(prove_parts(system, components, proof, bound)?.0)
}

/// The margins of the components and the links, with their routing and their supplies.
fn prove_parts<'a>(
    system: Loop<'a>,
    components: &'a [JointComponent],
    proof: &'a Proof,
    bound: Option<(&Bound, f64)>,
) -> Judged<(Vec<Margin>, Routing<'a>, Vec<Rows>)> {
    let (place, gain) = (place(bound.is_some()), bound.map(|(_, gain)| gain));
    check_entries(system.problem, system.controller, proof, place)?;
    let routing = Routing::new(system, components, proof)?;
    check_unused(components, proof, place)?;
    if bound.is_some_and(|(b, _)| b.disturbance_storage.len() + b.output_storage.len() > 0) {
        let cause = "in a joint certificate the weights' states belong to the components' storages";
        return Err(Rejection::malformed(place, cause));
    }
    let entry = |component: &JointComponent| {
        let (first, names) = (component.agents[0], component.agents.iter());
        let entry = Entry {
            place: format!("{place}.agents[{first}]"),
            written: &proof.agents[first],
            poles: system.poles,
            outputs: component.outputs.len(),
            inputs: component.inputs.len(),
            time: system.problem.time_base,
        };
        let names = names.map(|&agent| system.problem.agents[agent].name.clone());
        (Component::Joint(names.collect()), entry)
    };
    let entries: Vec<_> = components
        .iter()
        .map(entry)
        .chain(system.delays(proof, place))
        .collect();
    let supplies = entries.iter().map(|(_, entry)| entry.supply());
    let supplies: Vec<_> = supplies.collect::<Judged<_>>()?;
    let verdicts = linalg::parallel_map(entries.len(), |k| -> Judged<_> {
        let (name, entry) = &entries[k];
        let mut ledger = Ledger::new(name.clone(), gain.is_some());
        if let Some(component) = components.get(k) {
            if contract::is_assumed(system, (component, entry.written), gain, &entry.place)? {
                return Ok(Vec::new());
            }
            Closed::new(&routing, k, (proof, place), gain.is_some(), &mut ledger)?.prove(
                entry,
                gain,
                &mut ledger,
            )?;
        } else {
            link::prove(entry, &mut ledger, &system.problem.links)?;
        }
        Ok(ledger.margins)
    });
    let margins = verdicts.into_iter().collect::<Judged<Vec<_>>>()?.concat();
    Ok((margins, routing, supplies))
}

/// For each agent of a proof that holds: the agent whose entry has its storage, and the place of its
/// first state in that storage.
pub(super) fn state_places(
    system: Loop,
    components: &[JointComponent],
    proof: &Proof,
    bounded: bool,
) -> Judged<Vec<(usize, usize)>> {
    let routing = Routing::new(system, components, proof)?;
    let mut places = vec![(0, 0); proof.agents.len()];
    for (k, component) in components.iter().enumerate() {
        let first = component.agents[0];
        if system.problem.model(first).contract().is_some() {
            places[first] = (first, 0);
            continue;
        }
        let mut ledger = Ledger::new(Component::Network, bounded);
        let closed = Closed::new(&routing, k, (proof, place(bounded)), bounded, &mut ledger)?;
        for (&agent, first) in component.agents.iter().zip(closed.first_states()) {
            places[agent] = (component.agents[0], first);
        }
    }
    Ok(places)
}
