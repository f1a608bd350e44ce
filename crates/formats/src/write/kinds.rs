//! The keys of each kind of agent.

use super::{put, rows};
use crate::schema;
use dissipa::network::kinds::{Characteristic, DelayedAgent, EquationAgent, Nonlinearity, Supply};
use dissipa::network::{Dynamics, LinearAgent, Model, Uncertainty};
use lti::StateSpace;
use serde_json::{Value, json};

/// For a variant that is newer than this crate. The reader refuses the key, so the file cannot
/// pass for another problem.
pub(super) fn unsupported() -> Value {
    json!({"unsupported_kind": true})
}

pub(super) fn dynamics(model: &Model) -> Value {
    match &model.dynamics {
        Dynamics::Linear(agent) => linear(agent),
        Dynamics::Supply(agent) => {
            let mut out = agent.model.as_ref().map_or(json!({}), system);
            match &agent.contract {
                Some(terms) => out["contract"] = super::contract::terms(terms),
                None => out["supply"] = agent.supplies.iter().map(supply).collect(),
            }
            // Without a linear model, only the names give the sizes.
            (out["inputs"], out["outputs"]) = (json!(model.inputs), json!(model.outputs));
            out
        }
        Dynamics::Sector(agent) => {
            let mut out = linear(&agent.linear);
            out["nonlinearities"] = agent.nonlinearities.iter().map(nonlinearity).collect();
            out
        }
        Dynamics::Delayed(agent) => delayed(agent),
        Dynamics::Equations(agent) => equations(agent, &model.outputs),
        _ => unsupported(),
    }
}

fn system(system: &StateSpace) -> Value {
    match system.order() {
        0 => json!({"D": rows(&system.d)}),
        _ => {
            json!({"A": rows(&system.a), "B": rows(&system.b), "C": rows(&system.c), "D": rows(&system.d)})
        }
    }
}

/// Whether the model has the key `uncertainty.constant`.
pub(super) fn states_constancy(model: &Model) -> bool {
    match &model.dynamics {
        Dynamics::Linear(agent) => agent.constant,
        Dynamics::Sector(agent) => agent.linear.constant,
        Dynamics::Delayed(agent) => agent.linear.constant,
        _ => false,
    }
}

fn linear(agent: &LinearAgent) -> Value {
    let mut out = system(&agent.nominal);
    match &agent.uncertainty {
        Uncertainty::None => {}
        Uncertainty::Relative(fractions) => {
            let given = schema::RELATIVE
                .names()
                .zip(*fractions)
                .filter(|&(_, x)| x != 0.0);
            out["uncertainty"]["relative"] = given.collect();
        }
        Uncertainty::Vertices(vertices) => {
            out["uncertainty"]["vertices"] = vertices.iter().map(system).collect()
        }
        _ => out["uncertainty"] = unsupported(),
    }
    if agent.constant {
        out["uncertainty"]["constant"] = true.into();
    }
    out
}

fn supply(supply: &Supply) -> Value {
    match supply {
        Supply::Quadratic { q, s, r } => json!({"Q": rows(q), "S": rows(s), "R": rows(r)}),
        Supply::Passive {
            input_index,
            output_index,
        } => json!({"passive": {"input": input_index, "output": output_index}}),
        Supply::Gain(gain) => json!({"gain": gain}),
        Supply::Sector { lower, upper } => json!({"sector": [lower, upper]}),
        _ => unsupported(),
    }
}

fn nonlinearity(nonlinearity: &Nonlinearity) -> Value {
    let mut out = match nonlinearity.characteristic {
        Characteristic::Unspecified => json!({}),
        Characteristic::Saturation { limit } => json!({"kind": "saturation", "limit": limit}),
        Characteristic::DeadZone { width } => json!({"kind": "dead-zone", "width": width}),
        Characteristic::Friction { force, speed } => {
            json!({"kind": "friction", "force": force, "speed": speed})
        }
        _ => unsupported(),
    };
    out["sector"] = json!([nonlinearity.lower, nonlinearity.upper]);
    out
}

fn delayed(agent: &DelayedAgent) -> Value {
    let mut delays = json!({"input": agent.input_delays, "output": agent.output_delays});
    let terms = agent
        .state_delays
        .iter()
        .map(|term| json!({"A": rows(&term.matrix), "delay": term.delay}));
    put(&mut delays, "copies", agent.copied_inputs.clone());
    put(&mut delays, "state", terms.collect::<Value>());
    let mut out = linear(&agent.linear);
    out["delays"] = delays;
    out
}

/// As lists, since tools that pass JSON on may reorder the keys of a table.
fn equations(agent: &EquationAgent, output_names: &[String]) -> Value {
    let states = agent.states.iter().map(|state| {
        let mut entry =
            json!({"name": state.name, "rate": state.rate, "equilibrium": state.equilibrium});
        put(&mut entry, "range", json!(state.range));
        entry
    });
    let inputs = agent.inputs.iter().map(|input| {
        let mut entry = json!({"name": input.name, "equilibrium": input.equilibrium});
        put(&mut entry, "range", json!(input.range));
        entry
    });
    let outputs = output_names
        .iter()
        .zip(&agent.outputs)
        .map(|(name, value)| json!({"name": name, "value": value}));
    let parameters = agent
        .parameters
        .iter()
        .map(|p| json!({"name": p.name, "nominal": p.nominal, "range": p.range}));
    json!({
        "states": states.collect::<Value>(),
        "inputs": inputs.collect::<Value>(),
        "outputs": outputs.collect::<Value>(),
        "parameters": parameters.collect::<Value>(),
    })
}
