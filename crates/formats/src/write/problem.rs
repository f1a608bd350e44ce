//! A problem as a JSON value. Keys at their defaults are left out.

use super::{edge, ends, kinds, put, timed};
use crate::schema::objective_name;
use dissipa::network::{AllowedLinks, Dynamics, Model, Problem, Weight};
use serde_json::{Value, json};

/// The oldest format whose readers understand the whole problem.
pub(super) fn format(problem: &Problem) -> usize {
    let is_later = |model: &Model| {
        kinds::states_constancy(model)
            || matches!(&model.dynamics, Dynamics::Equations(agent) if !agent.fits_format_1())
    };
    if problem.links.may_fail || problem.time_base.is_discrete() {
        return 2;
    }
    1 + usize::from(problem.controller.shared || problem.models.iter().any(is_later))
}

pub(super) fn problem(problem: &Problem) -> Value {
    let mut out = json!({"format": format(problem), "name": problem.name});
    put(&mut out, "objective", problem.objective.map(objective_name));
    out["models"] = problem
        .models
        .iter()
        .map(|m| (m.name.clone(), timed(problem, model(m))))
        .collect();
    let agents = problem.agents.iter().map(|agent| {
        let mut entry = json!({"name": agent.name, "model": problem.models[agent.model].name});
        put(&mut entry, "position", agent.position.clone());
        entry
    });
    out["agents"] = agents.collect();
    if !problem.coupling.is_empty() {
        out["coupling"]["edges"] = problem.coupling.iter().map(|e| edge(problem, e)).collect();
    }
    let mut controller = json!({});
    put(&mut controller, "order", problem.controller.order);
    put(&mut controller, "max_pole", problem.controller.max_pole);
    let shared = problem.controller.shared.then_some(true);
    put(&mut controller, "shared", shared);
    put(&mut out, "controller", controller);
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
    let mut weights = json!({});
    for (key, given) in [
        ("disturbance", &model.weights.disturbance),
        ("noise", &model.weights.noise),
        ("output", &model.weights.output),
        ("control", &model.weights.control),
    ] {
        if given.iter().any(|w| *w != Weight::Constant(1.0)) {
            weights[key] = given.iter().map(weight).collect();
        }
    }
    put(&mut out, "weights", weights);
    out
}

fn weight(weight: &Weight) -> Value {
    match weight {
        Weight::Constant(gain) => json!(gain),
        Weight::Transfer {
            numerator,
            denominator,
        } => json!({"num": numerator, "den": denominator}),
        _ => kinds::unsupported(),
    }
}
