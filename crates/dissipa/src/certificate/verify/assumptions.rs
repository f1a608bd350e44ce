//! What a certificate takes on trust, in words.

use super::Region;
use crate::certificate::Design;
use crate::network::kinds::{Characteristic, EquationAgent, Nonlinearity, State};
use crate::network::{Dynamics, Model, Problem, Weight};
use std::collections::BTreeSet;

/// Three digits that are never above `value`, so that a printed guarantee still holds.
fn at_most(value: f64) -> String {
    format!("{:.2e}", value * 0.994)
}

/// The network is joined in deviations, so someone must know where each port rests.
fn of_moving_ports(model: &Model, agent: &EquationAgent) -> Option<String> {
    let [inputs, outputs] = agent.moving_ports();
    let inputs = inputs.iter().map(|&k| &agent.inputs[k].name);
    let names = inputs.chain(outputs.iter().map(|&k| &model.outputs[k]));
    let names: Vec<String> = names.map(|name| format!("`{name}`")).collect();
    (!names.is_empty()).then(|| {
        format!(
            "In model `{}`, the value at rest of {} depends on uncertain parameters, and the loop is \
             assumed to run about the true value. An offset from it is a lasting disturbance, of \
             unbounded energy.",
            model.name,
            names.join(" and ")
        )
    })
}

fn of_model(model: &Model) -> Vec<String> {
    let Model { name, dynamics, .. } = model;
    match dynamics {
        Dynamics::Linear(_) => Vec::new(),
        Dynamics::Supply(_) => {
            vec![format!(
                "The supply rates of model `{name}` are your assumption: nothing here proves them."
            )]
        }
        Dynamics::Sector(agent) => {
            let unproved = agent
                .nonlinearities
                .iter()
                .enumerate()
                .filter(|(_, n)| !n.is_within_sector());
            let sentence = |(k, n): (usize, &Nonlinearity)| {
                let caveat = match n.characteristic {
                    Characteristic::Unspecified => "",
                    _ => ", which its graph leaves for some arguments",
                };
                format!(
                    "Nonlinearity {} of model `{name}` is assumed to stay in the sector from {} to {}{caveat}.",
                    k + 1,
                    n.lower,
                    n.upper
                )
            };
            unproved.map(sentence).collect()
        }
        Dynamics::Delayed(_) => {
            vec![format!(
                "The delays of model `{name}` are assumed constant, and within their bounds."
            )]
        }
        Dynamics::Equations(agent) => {
            let exact = format!(
                "The stated equilibrium of model `{name}` is taken as exact, and its parameters as constant."
            );
            [exact]
                .into_iter()
                .chain(of_moving_ports(model, agent))
                .collect()
        }
    }
}

fn of_region(design: &Design, region: &Region) -> Vec<String> {
    let problem = &design.problem;
    let weights = problem.agent_models().map(|model| &model.weights);
    let mut entering = weights.flat_map(|w| w.disturbance.iter().chain(&w.noise));
    let is_shaped = |weight: &Weight| matches!(weight, Weight::Transfer { .. });
    let measured = match design.performance.certified_bound {
        None if entering.any(is_shaped) => "before a constant weight and after a transfer function",
        _ => "before their weights",
    };
    let mut sentences = vec![format!(
        "The certificate holds only while the states stay in their ranges. From rest they do, for \
         disturbances and noise of energy up to {} in all, measured {measured}.",
        at_most(region.disturbance_energy)
    )];
    for (k, model) in problem.models.iter().enumerate() {
        let Dynamics::Equations(agent) = &model.dynamics else {
            continue;
        };
        let least = |(j, state): (usize, &State)| {
            let all = problem.agents.iter().zip(&region.initial_states);
            let widths = all
                .filter(|(a, _)| a.model == k)
                .map(|(_, widths)| widths[j]);
            Some(format!(
                "{} ± {}",
                state.name,
                at_most(widths.reduce(f64::min)?)
            ))
        };
        let states: Vec<String> = agent.states.iter().enumerate().filter_map(least).collect();
        if !states.is_empty() {
            sentences.push(format!(
                "With no disturbance, and controllers and delays at rest, the agents of model `{}` \
                 may start as far from rest as {}.",
                model.name,
                states.join(", ")
            ));
        }
    }
    sentences
}

pub(super) fn proviso(problem: &Problem, region: Option<&Region>) -> Option<&'static str> {
    let is_narrowed =
        |n: &Nonlinearity| n.characteristic != Characteristic::Unspecified && !n.is_within_sector();
    let narrowed = problem.agent_models().any(|model| {
        matches!(&model.dynamics, Dynamics::Sector(agent) if agent.nonlinearities.iter().any(is_narrowed))
    });
    match (region.is_some(), narrowed) {
        (false, false) => None,
        (true, false) => Some("only within the certificate's region"),
        (false, true) => Some("only while each nonlinearity stays in its narrowed sector"),
        (true, true) => Some(
            "only within the certificate's region, and while each nonlinearity stays in its narrowed sector",
        ),
    }
}

pub(super) fn sentences(design: &Design, region: Option<&Region>) -> Vec<String> {
    let problem = &design.problem;
    let used: BTreeSet<usize> = problem.agents.iter().map(|agent| agent.model).collect();
    let mut sentences: Vec<String> = used
        .iter()
        .flat_map(|&k| of_model(&problem.models[k]))
        .collect();
    if design.certificate.iter().any(|c| c.is_by_bands()) {
        let is_declared = |model: &&Model| match &model.dynamics {
            Dynamics::Linear(agent) => agent.constant,
            Dynamics::Delayed(agent) => agent.linear.constant,
            _ => false,
        };
        let declared = used.iter().map(|&k| &problem.models[k]).filter(is_declared);
        sentences.extend(declared.map(|Model { name, .. }| {
            format!("The parameters of model `{name}` are assumed constant, as it states.")
        }));
    }
    if problem.links.latency > 0.0 {
        let latency = problem.links.latency;
        sentences.push(format!(
            "Each link's delay is assumed constant, and at most {latency} s."
        ));
    }
    sentences.extend(
        region
            .into_iter()
            .flat_map(|region| of_region(design, region)),
    );
    sentences
}
