//! A design as a JSON value.

use super::{edge, ends, matrix, put, rows, timed};
use crate::schema;
use dissipa::certificate::{Band, Certificate, Design, Dissipation, JointComponent, Port, Proof};
use dissipa::network::{Edge, Problem};
use linalg::Matrix;
use serde_json::{Value, json};

pub(super) fn design(design: &Design, assumptions: Vec<String>) -> Value {
    let (problem, controller) = (&design.problem, &design.controller);
    let controllers = controller.controllers.iter().enumerate().map(|(agent, k)| {
        let name = &problem.agents[agent].name;
        let mut entry = json!({"agent": name, "A": matrix(&k.a), "B": matrix(&k.b), "C": matrix(&k.c), "D": matrix(&k.d)});
        if let Some(gains) = problem.pid_gains(agent, k) {
            put(&mut entry, "Kp", matrix(&gains.proportional));
            put(&mut entry, "Ki", matrix(&gains.integral));
            put(&mut entry, "Kd", matrix(&gains.derivative));
            put(&mut entry, "Tf", gains.filter_times);
        }
        timed(problem, entry)
    });
    let blocks = |edges: &[Edge]| -> Value {
        edges
            .iter()
            .filter(|e| !e.is_zero())
            .map(|e| edge(problem, e))
            .collect()
    };
    let figures = &design.performance;
    let mut performance = json!({"nominal": figures.nominal});
    put(&mut performance, "worst_found", figures.worst_found);
    put(&mut performance, "worst_bound", figures.worst_bound);
    put(&mut performance, "certified_bound", figures.certified_bound);
    put(&mut performance, "lower_bound", figures.lower_bound);

    let is_joint = design.certificate.iter().any(|c| !c.components.is_empty());
    let is_newer = is_joint || figures.worst_bound.is_some();
    let format = super::problem::format(problem).max(if is_newer { 2 } else { 1 });
    let mut out = json!({"format": format, "blocks": design.blocks, "links": design.links});
    out["performance"] = performance;
    put(
        &mut out,
        "assumptions",
        Some(assumptions).filter(|all| !all.is_empty()),
    );
    out["problem"] = super::problem::problem(problem);
    out["controllers"] = controllers.collect();
    out["measurement_links"] = blocks(&controller.measurement_links);
    out["command_links"] = blocks(&controller.command_links);
    put(
        &mut out,
        "certificate",
        design.certificate.as_ref().map(|c| certificate(problem, c)),
    );
    out
}

fn certificate(problem: &Problem, certificate: &Certificate) -> Value {
    let bands: Value = certificate.bands.iter().map(band).collect();
    if certificate.is_by_bands() {
        return json!({"bands": bands});
    }
    let mut out = json!({"filter_poles": certificate.filter_poles});
    put(
        &mut out,
        "slack_shared",
        certificate.slack_shared.then_some(true),
    );
    let components = certificate.components.iter().map(|c| component(problem, c));
    put(&mut out, "components", components.collect::<Value>());
    let mut out = proof(out, problem, &certificate.stability);
    if let Some(bound) = &certificate.bound {
        let storages = |all: &[Matrix]| all.iter().map(matrix).collect::<Value>();
        let mut entry = proof(json!({}), problem, &bound.proof);
        put(
            &mut entry,
            "disturbance_storage",
            storages(&bound.disturbance_storage),
        );
        put(
            &mut entry,
            "output_storage",
            storages(&bound.output_storage),
        );
        out["bound"] = entry;
    }
    put(&mut out, "bands", bands);
    out
}

fn band(band: &Band) -> Value {
    let mut out = json!({"from": band.from});
    put(&mut out, "to", Some(band.to).filter(|to| to.is_finite()));
    out["multipliers"] = band.multipliers.iter().map(matrix).collect();
    out
}

fn component(problem: &Problem, component: &JointComponent) -> Value {
    let name = |agent: &usize| problem.agents[*agent].name.as_str();
    let port = |port: &Port| {
        let kind = schema::SIGNAL_KINDS
            .iter()
            .find(|(_, kind)| *kind == port.kind);
        json!({"agent": name(&port.agent), "signal": kind.map(|&(name, _)| name), "index": port.index})
    };
    let mut out = json!({"agents": component.agents.iter().map(name).collect::<Value>()});
    for (key, ports) in [
        ("outputs", &component.outputs),
        ("inputs", &component.inputs),
        ("cuts", &component.cuts),
    ] {
        out[key] = ports.iter().map(port).collect();
    }
    out
}

fn proof(mut out: Value, problem: &Problem, proof: &Proof) -> Value {
    for (key, parts) in [
        ("agents", &proof.agents),
        ("controllers", &proof.controllers),
    ] {
        let named = problem.agents.iter().zip(parts);
        out[key] = named
            .map(|(agent, part)| dissipation(json!({"agent": agent.name}), part))
            .collect();
    }
    let links = proof.links.iter().map(|link| {
        let mut entry = ends(problem, link.from, link.to);
        let kind = schema::LINK_KINDS
            .iter()
            .find(|(_, kind)| *kind == link.kind);
        put(&mut entry, "kind", kind.map(|&(name, _)| name));
        dissipation(entry, &link.dissipation)
    });
    put(&mut out, "links", links.collect::<Value>());
    out
}

fn dissipation(mut entry: Value, part: &Dissipation) -> Value {
    for (key, value) in [
        ("Q", &part.q),
        ("S", &part.s),
        ("R", &part.r),
        ("P", &part.p),
    ] {
        entry[key] = matrix(value);
    }
    let multipliers = part
        .multipliers
        .iter()
        .map(|(name, value)| (name.clone(), rows(value)));
    put(&mut entry, "multipliers", multipliers.collect::<Value>());
    entry
}
