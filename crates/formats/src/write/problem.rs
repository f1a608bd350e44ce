//! A problem as a JSON value. Keys at their defaults are left out.

use super::{edge, ends, kinds, put, rules, timed};
use crate::schema::{norm_name, objective_name};
use dissipa::network::interconnection::WeightKind;
use dissipa::network::{AllowedLinks, Dynamics, Model, NormKind, Problem, Weight, Weights};
use serde_json::{Value, json};

/// The oldest format whose readers understand the whole problem.
pub(super) fn format(problem: &Problem) -> usize {
    let is_later = |model: &Model| {
        kinds::states_constancy(model)
            || matches!(&model.dynamics, Dynamics::Delayed(agent) if !agent.copied_inputs.is_empty())
            || !model.tracked.is_empty()
            || model.controller.is_some()
            || matches!(&model.dynamics, Dynamics::Equations(agent) if !agent.fits_format_1())
    };
    let is_frail = problem.links.may_fail || problem.links.max_degraded.is_some();
    if is_frail
        || problem.time_base.is_discrete()
        || problem.models.iter().any(|m| m.contract().is_some())
    {
        return 2;
    }
    1 + usize::from(
        problem.controller.shared
            || problem.controller.is_structured()
            || problem.norm != NormKind::HInfinity
            || !problem.requirements.is_empty()
            || problem.models.iter().any(is_later),
    )
}

pub(super) fn problem(problem: &Problem) -> Value {
    let mut out = json!({"format": format(problem), "name": problem.name});
    put(&mut out, "objective", problem.objective.map(objective_name));
    put(
        &mut out,
        "norm",
        (problem.norm != NormKind::HInfinity).then(|| norm_name(problem.norm)),
    );
    let common = rules::common(problem);
    let entry = |own: &Model| {
        let (mut entry, rules) = (
            timed(problem, model(own)),
            own.controller.as_ref().unwrap_or(&problem.controller),
        );
        if own.controller.is_some() || *rules != common {
            entry["controller"] = rules::controller(rules, &common);
        }
        (own.name.clone(), entry)
    };
    out["models"] = problem.models.iter().map(entry).collect();
    let agents = problem.agents.iter().map(|agent| {
        let mut entry = json!({"name": agent.name, "model": problem.models[agent.model].name});
        put(&mut entry, "position", agent.position.clone());
        entry
    });
    out["agents"] = agents.collect();
    if !problem.coupling.is_empty() {
        out["coupling"]["edges"] = problem.coupling.iter().map(|e| edge(problem, e)).collect();
    }
    put(
        &mut out,
        "controller",
        rules::controller(&common, &Default::default()),
    );
    put(&mut out, "requirements", requirements(problem));
    put(&mut out, "links", link_rules(problem));
    out
}

fn link_rules(problem: &Problem) -> Value {
    let (rules, mut out) = (&problem.links, json!({}));
    match &rules.allowed {
        AllowedLinks::Listed(pairs) => {
            out["allowed"] = pairs
                .iter()
                .map(|&(from, to)| ends(problem, from, to))
                .collect();
        }
        AllowedLinks::Radius(radius) => out["radius"] = json!(radius),
        _ => {}
    }
    let costs = rules.costs.iter().map(|(&(from, to), cost)| {
        let mut entry = ends(problem, from, to);
        entry["cost"] = json!(cost);
        entry
    });
    put(&mut out, "costs", costs.collect::<Value>());
    put(
        &mut out,
        "latency",
        Some(rules.latency).filter(|&latency| latency != 0.0),
    );
    put(&mut out, "may_fail", rules.may_fail.then_some(true));
    put(&mut out, "max_degraded", rules.max_degraded);
    out
}

fn model(model: &Model) -> Value {
    let mut out = kinds::dynamics(model);
    for (key, letter, names, port_key, ports) in [
        ("inputs", 'u', &model.inputs, "actuated", &model.actuated),
        ("outputs", 'y', &model.outputs, "measured", &model.measured),
    ] {
        let plain = names
            .iter()
            .enumerate()
            .all(|(i, name)| *name == format!("{letter}[{i}]"));
        // An empty matrix cannot show its other dimension, so the names do.
        let needed = !plain || model.inputs.is_empty() || model.outputs.is_empty();
        if needed && out.get(key).is_none() {
            out[key] = json!(names);
        }
        if !ports.iter().copied().eq(0..names.len()) {
            out[port_key] = ports.iter().map(|&i| names[i].as_str()).collect();
        }
    }
    let tracked = model
        .weighed(WeightKind::Error)
        .into_iter()
        .map(String::as_str);
    put(&mut out, "tracked", tracked.collect::<Value>());
    let mut usual = model.weights.map(|_| Weight::Constant(1.0));
    model
        .tracked
        .iter()
        .for_each(|&output| usual.output[output] = Weight::Constant(0.0));
    put(&mut out, "weights", weights(&model.weights, &usual));
    out
}

/// The kinds of weight that are not as `usual`.
fn weights(given: &Weights, usual: &Weights) -> Value {
    let unusual = WeightKind::ALL
        .into_iter()
        .filter(|&kind| given.of(kind) != usual.of(kind));
    unusual
        .map(|kind| {
            (
                kind.words().0,
                given.of(kind).iter().map(weight).collect::<Value>(),
            )
        })
        .collect()
}

fn requirements(problem: &Problem) -> Value {
    let (asked, mut out) = (&problem.requirements, json!({}));
    put(&mut out, "decay", asked.decay);
    put(&mut out, "damping", asked.damping);
    let limits = asked.gains.iter().map(|limit| {
        let mut models = json!({});
        for (model, own) in problem.models.iter().zip(&limit.weights) {
            put(
                &mut models,
                &model.name,
                weights(own, &own.map(|_| Weight::Constant(0.0))),
            );
        }
        json!({"bound": limit.bound, "models": models})
    });
    put(&mut out, "gains", limits.collect::<Value>());
    out
}

pub(super) fn weight(weight: &Weight) -> Value {
    match weight {
        Weight::Constant(gain) => json!(gain),
        Weight::Transfer {
            numerator,
            denominator,
        } => json!({"num": numerator, "den": denominator}),
        _ => kinds::unsupported(),
    }
}
