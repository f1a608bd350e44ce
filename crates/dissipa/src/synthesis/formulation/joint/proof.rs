//! From a joint point to the certificate that is written.

use super::values::{JointMultipliers, Named, Variable};
use super::wiring::{Loop, Wiring};
use crate::certificate::{
    Bound, Certificate, Dissipation, JointComponent, Port, Proof, SignalKind,
};
use crate::network::interconnection::{BlockName, Bus};
use crate::synthesis::formulation::point::Point;
use crate::synthesis::formulation::space::Space;
use linalg::{Cholesky, Matrix, mul, mul_tn, symmetric_part};
use std::collections::BTreeSet;

/// The multipliers of stability alone, from those of a bound. The weights on `w` rest at zero, and
/// those on `z` take the states at which the storage is least.
fn without_weights(
    values: &JointMultipliers<Matrix>,
    wiring: &Wiring,
) -> Option<JointMultipliers<Matrix>> {
    let is_cost = |name: &Variable| matches!(name, Variable::State(BlockName::Weight(_, kind, _), _) if !kind.is_on_input());
    let costs: Vec<Variable> = values
        .storage
        .rows
        .iter()
        .copied()
        .filter(is_cost)
        .collect();
    let (variables, cuts) = (&wiring.variables, &values.slack.rows);
    let states = &variables[..wiring.states];
    let part = |rows, columns| values.storage.select(rows, columns).matrix;
    let least = Cholesky::new(part(&costs, &costs))
        .ok()?
        .solve(&part(&costs, variables));
    let storage =
        part(states, states) - mul_tn(&part(&costs, states), &least).subcols(0, states.len());
    let mut slack = values.slack.select(cuts, variables);
    slack.matrix -= mul(&values.slack.select(cuts, &costs).matrix, &least);
    Some(JointMultipliers {
        supply: values.supply.clone(),
        storage: Named::square(states.to_vec(), symmetric_part(&storage)),
        slack,
    })
}

/// The first agent of a component has its supply, its storage and its slack.
fn proof(system: &Loop, point: &Point, components: &[(Wiring, JointMultipliers<Matrix>)]) -> Proof {
    let space = system.space;
    let empty = Dissipation::new(Matrix::new(), Matrix::new(), Matrix::new(), Matrix::new());
    let mut proof = Proof::new(
        vec![empty.clone(); space.agents()],
        vec![empty; space.agents()],
    );
    for (wiring, values) in components {
        let (ports, states) = (system.supplied(wiring), &wiring.variables[..wiring.states]);
        let supply = values.supply.select(&ports, &ports).matrix;
        let storage = values.storage.select(states, states).matrix;
        let outputs = space.copies() * wiring.outputs.len();
        let entry = &mut proof.agents[wiring.agents[0]];
        *entry = crate::synthesis::entry::dissipation(&[supply, storage], outputs, None);
        if !wiring.cuts.is_empty() {
            let slack = values.slack.select(&values.slack.rows, &wiring.variables);
            entry.multipliers.insert("slack".into(), slack.matrix);
        }
    }
    for (agent, (entry, values)) in proof.agents.iter_mut().zip(&point.agents).enumerate() {
        let names = space
            .inclusion(agent)
            .multipliers
            .iter()
            .map(|unknown| unknown.name.clone());
        let named = names.zip(values.iter().cloned());
        entry
            .multipliers
            .extend(named.filter(|(_, value)| value.nrows() > 0));
        entry
            .multipliers
            .extend(space.inclusion(agent).stated.clone());
    }
    proof.links = point.delay_entries(space);
    proof
}

fn layout(system: &Loop, wiring: &Wiring) -> JointComponent {
    let port = |&signal: &usize| {
        let name = system.graph.names[signal];
        let kind = match name.bus {
            Bus::Input => SignalKind::Input,
            Bus::Output => SignalKind::Output,
            Bus::Reading => SignalKind::Reading,
            Bus::ControllerInput => SignalKind::ControllerInput,
            Bus::ControllerOutput => SignalKind::ControllerOutput,
            Bus::Command => SignalKind::Command,
            Bus::Error | Bus::Exogenous(_) | Bus::Weighted(_) | Bus::Sent(_) | Bus::Received(_) => {
                unreachable!("only an agent's own signals are ports or cuts")
            }
        };
        Port::new(name.agent, kind, name.index)
    };
    let mut component = JointComponent::new(wiring.agents.clone());
    [component.outputs, component.inputs, component.cuts] =
        [&wiring.outputs, &wiring.inputs, &wiring.cuts]
            .map(|signals| signals.iter().map(port).collect());
    component
}

/// The certificate of a point, with the proof of its bound if it has one.
pub(crate) fn certificate(space: &Space, point: &Point) -> Option<Certificate> {
    let mut system = Loop::at(space, point, &BTreeSet::new());
    let bound = point.bound.map(|_| {
        let components: Vec<_> = system
            .wirings()
            .into_iter()
            .zip(point.components.clone())
            .collect();
        Bound::new(proof(&system, point, &components))
    });
    system.bounded = false;
    let stable = |(wiring, values): (Wiring, _)| {
        let values = without_weights(values, &wiring)?;
        Some((wiring, values))
    };
    let components = system.wirings().into_iter().zip(&point.components);
    let components: Vec<_> = components.map(stable).collect::<Option<_>>()?;
    let mut certificate =
        Certificate::new(space.rung.poles.clone(), proof(&system, point, &components));
    certificate.components = components
        .iter()
        .map(|(wiring, _)| layout(&system, wiring))
        .collect();
    certificate.bound = bound;
    Some(certificate)
}
