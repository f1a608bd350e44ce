//! The rules for controllers, as JSON.

use super::put;
use crate::schema::{COEFFICIENTS, STRUCTURES, word};
use dissipa::network::{ControllerRules, Entries, Problem, Structure};
use serde_json::{Value, json};

/// The rules to write at the top of a problem. A model can replace a key but not remove it, so if
/// one would have to, there are none and every model has its own.
pub(super) fn common(problem: &Problem) -> ControllerRules {
    let top = &problem.controller;
    let removes = |own: &ControllerRules| {
        own.order.is_none() && top.order.is_some()
            || own.max_pole.is_none() && top.max_pole.is_some()
    };
    match problem
        .models
        .iter()
        .flat_map(|model| &model.controller)
        .any(removes)
    {
        true => ControllerRules::default(),
        false => top.clone(),
    }
}

fn entries(entries: &Entries) -> Value {
    let matrices = entries
        .iter()
        .map(|(&name, rows)| (word(&COEFFICIENTS, name), json!(rows)));
    matrices.collect()
}

/// The keys in which `rules` differ from those that they replace.
pub(super) fn controller(rules: &ControllerRules, replaced: &ControllerRules) -> Value {
    let mut out = json!({});
    let has_order = rules.order != replaced.order && rules.structure == Structure::Free;
    put(&mut out, "order", rules.order.filter(|_| has_order));
    put(
        &mut out,
        "max_pole",
        rules
            .max_pole
            .filter(|_| rules.max_pole != replaced.max_pole),
    );
    put(
        &mut out,
        "structure",
        (rules.structure != replaced.structure).then(|| word(&STRUCTURES, rules.structure)),
    );
    for (key, own, other) in [
        ("shared", rules.shared, replaced.shared),
        ("integral", rules.integral, replaced.integral),
        ("roll_off", rules.roll_off, replaced.roll_off),
        ("stable", rules.stable, replaced.stable),
        (
            "computing_delay",
            rules.computing_delay,
            replaced.computing_delay,
        ),
    ] {
        put(&mut out, key, (own != other).then_some(own));
    }
    for (key, own, other) in [
        ("fixed", &rules.fixed, &replaced.fixed),
        ("lower", &rules.lower, &replaced.lower),
        ("upper", &rules.upper, &replaced.upper),
    ] {
        if own != other {
            out[key] = entries(own);
        }
    }
    out
}
