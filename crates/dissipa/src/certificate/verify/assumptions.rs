//! What a certificate takes on trust, in words.

use super::{Region, lure};
use crate::certificate::Design;
use crate::network::kinds::{Characteristic, EquationAgent, Input, Move, Nonlinearity, State};
use crate::network::{Dynamics, Model, Problem, Weight};
use std::collections::BTreeSet;

/// What no proof about deviations can show of an agent that is replaced.
pub(crate) const OPERATING_POINT: &str = "An agent under a contract is assumed to rest at the network's \
    operating point. The values at rest of its ports are compared only where the contract and its \
    equations both state them.";

/// Three digits that are never above `value`, so that a printed guarantee still holds.
pub(super) fn at_most(value: f64) -> String {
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

fn of_delays(name: &str) -> String {
    format!("The delays of model `{name}` are assumed constant, and within their bounds.")
}

/// Where the equations rest, if that is not where they were said to.
fn of_equilibrium(name: &str, agent: &EquationAgent) -> String {
    let moves = agent.moves();
    if moves.is_empty() {
        return format!(
            "The stated equilibrium of model `{name}` is taken as exact, and its parameters as constant."
        );
    }
    // Nine digits, in the shortest form.
    let digits = |x: f64| format!("{x:.8e}").parse().unwrap_or(x);
    let describe = |&Move {
                        state,
                        rest: (low, high),
                        distance,
                    }: &Move| {
        let (state, low, high): (_, f64, f64) =
            (&agent.states[state].name, digits(low), digits(high));
        (distance > 0.0).then(|| match low == high {
            true => format!("`{state}` rests at {low}, {distance:.2e} from the stated value"),
            false => format!("`{state}` rests between {low} and {high}, up to {distance:.2e} from the stated value"),
        })
    };
    let moved: Vec<String> = moves.iter().filter_map(describe).collect();
    let moved = if moved.is_empty() {
        "it has not moved".into()
    } else {
        moved.join("; ")
    };
    let others = match moves.len() < agent.states.len() {
        true => " The other states are taken to rest exactly as stated.",
        false => "",
    };
    format!(
        "The stated equilibrium of model `{name}` was a first guess, and the certificate is about the \
         true one: {moved}.{others} Its parameters are taken as constant."
    )
}

/// One sentence for each model of a sector agent whose proof rests on more than its sectors.
fn of_fixed_graphs(design: &Design) -> BTreeSet<String> {
    let proofs = design.certificate.iter().flat_map(|certificate| {
        let bound = certificate.bound.as_ref().map(|bound| &bound.proof);
        [&certificate.stability].into_iter().chain(bound)
    });
    let entries = proofs.flat_map(|proof| design.problem.agent_models().zip(&proof.agents));
    entries
        .filter(|(model, entry)| matches!(model.dynamics, Dynamics::Sector(_)) && lure::uses_graphs(entry))
        .map(|(model, _)| {
            format!(
                "In model `{}`, each nonlinearity with a `kind` is taken not to vary in time. Give only \
                 its `sector` if it may.",
                model.name
            )
        })
        .collect()
}

/// For each input of a model that has a range: whether some agent is only `assumed` to keep it.
fn of_inputs(problem: &Problem, model: usize, assumed: &[(usize, usize)]) -> Vec<String> {
    let Model {
        name: owner,
        dynamics: Dynamics::Equations(agent),
        ..
    } = &problem.models[model]
    else {
        return Vec::new();
    };
    let sentence = |(k, Input { name, range, .. }): (usize, &Input)| {
        let (low, high) = (*range)?;
        let is_this =
            |&(agent, input): &(usize, usize)| (problem.agents[agent].model, input) == (model, k);
        Some(match assumed.iter().any(is_this) {
            true => format!(
                "Input `{name}` of model `{owner}` is assumed to stay from {low} to {high}. Nothing here \
                 keeps it there, since it is not a function of states alone."
            ),
            false => format!(
                "Input `{name}` of model `{owner}` must stay from {low} to {high}. It depends on states \
                 alone, and the region keeps it there."
            ),
        })
    };
    agent
        .inputs
        .iter()
        .enumerate()
        .filter_map(sentence)
        .collect()
}

fn of_model(model: &Model) -> Vec<String> {
    let Model { name, dynamics, .. } = model;
    match dynamics {
        _ if model.contract().is_some() => vec![format!(
            "Model `{name}` is assumed to meet its contract and to start at rest, at the network's \
             operating point: nothing here proves that. Its controller is not in this design, where the gain zero stands in for it."
        )],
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
        Dynamics::Delayed(_) => vec![of_delays(name)],
        Dynamics::Equations(agent) => {
            let delays = (!agent.delays().is_empty()).then(|| of_delays(name));
            let others = of_moving_ports(model, agent).into_iter().chain(delays);
            [of_equilibrium(name, agent)]
                .into_iter()
                .chain(others)
                .collect()
        }
    }
}

fn of_region(design: &Design, region: &Region) -> Vec<String> {
    let problem = &design.problem;
    let weights = problem.agent_models().map(|model| &model.weights);
    let mut entering =
        weights.flat_map(|w| w.disturbance.iter().chain(&w.noise).chain(&w.reference));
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

pub(super) fn proviso(
    problem: &Problem,
    region: Option<&Region>,
    assumed: &[(usize, usize)],
) -> Option<&'static str> {
    let is_narrowed =
        |n: &Nonlinearity| n.characteristic != Characteristic::Unspecified && !n.is_within_sector();
    let narrowed = problem.agent_models().any(|model| {
        matches!(&model.dynamics, Dynamics::Sector(agent) if agent.nonlinearities.iter().any(is_narrowed))
    });
    if problem.unseen_agent().is_some() {
        return Some(match (region.is_some(), narrowed || !assumed.is_empty()) {
            (false, false) => "only if each unseen agent meets its contract",
            (true, false) => {
                "only within the certificate's region, and if each unseen agent meets its contract"
            }
            (_, true) => {
                "only while all signals stay in their assumed ranges and sectors, and if each unseen \
                 agent meets its contract"
            }
        });
    }
    match (region.is_some(), narrowed, !assumed.is_empty()) {
        (false, false, false) => None,
        (true, false, false) => Some("only within the certificate's region"),
        (false, true, false) => Some("only while each nonlinearity stays in its narrowed sector"),
        (true, true, false) => Some(
            "only within the certificate's region, and while each nonlinearity stays in its narrowed sector",
        ),
        (false, false, true) => Some("only while the inputs stay in their ranges"),
        (true, false, true) => {
            Some("only within the certificate's region, and while the inputs stay in their ranges")
        }
        (false, true, true) => Some(
            "only while the inputs stay in their ranges, and each nonlinearity in its narrowed sector",
        ),
        (true, true, true) => Some(
            "only within the certificate's region, and while the inputs stay in their ranges and each \
             nonlinearity in its narrowed sector",
        ),
    }
}

pub(super) fn sentences(
    design: &Design,
    region: Option<&Region>,
    assumed: &[(usize, usize)],
) -> Vec<String> {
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
        let is_ranged = |model: &&Model| matches!(&model.dynamics, Dynamics::Equations(agent) if agent.states.iter().any(|x| x.range.is_some()));
        let ranged = used.iter().map(|&k| &problem.models[k]).filter(is_ranged);
        sentences.extend(ranged.map(|Model { name, .. }| {
            format!("The equations of model `{name}` are taken to hold outside its states' ranges too. Nothing here keeps the states inside.")
        }));
    }
    sentences.extend(of_fixed_graphs(design));
    sentences.extend(used.iter().flat_map(|&k| of_inputs(problem, k, assumed)));
    if problem.links.latency > 0.0 {
        let latency = problem.links.latency;
        sentences.push(format!(
            "Each link's delay is assumed constant, and at most {latency} s."
        ));
    }
    if problem.links.may_fail && design.links > 0 {
        sentences.push(
            "Any links may be down at any time. One that is down is assumed to deliver zero, not its \
             last value."
                .into(),
        );
    }
    sentences.extend(
        region
            .into_iter()
            .flat_map(|region| of_region(design, region)),
    );
    sentences
}
