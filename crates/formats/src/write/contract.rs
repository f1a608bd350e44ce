//! Contracts and replies as JSON.

use super::{design, matrix, pretty, problem, put};
use crate::schema;
use dissipa::certificate::Reply;
use dissipa::network::{Contract, ContractTerms, SignalKind};
use serde_json::{Value, json};

pub(super) fn terms(terms: &ContractTerms) -> Value {
    let port = |(kind, index): &(SignalKind, usize)| {
        let name = schema::SIGNAL_KINDS.iter().find(|(_, own)| own == kind);
        json!({"signal": name.map(|&(name, _)| name), "index": index})
    };
    let mut out = json!({});
    put(&mut out, "filter_poles", terms.filter_poles.clone());
    for (key, ports) in [("outputs", &terms.outputs), ("inputs", &terms.inputs)] {
        out[key] = ports.iter().map(port).collect();
    }
    for (key, part) in [("Q", &terms.q), ("S", &terms.s), ("R", &terms.r)] {
        out[key] = matrix(part);
    }
    put(&mut out, "gain", terms.gain);
    put(&mut out, "level", terms.level);
    out
}

fn file(contract: &Contract, met: Option<bool>) -> Value {
    let mut out = json!({"format": schema::FORMAT, "statement": contract.statement()});
    put(&mut out, "met", met);
    out["contract"] = problem::problem(contract.problem());
    out
}

/// A contract as self-contained JSON.
pub fn contract_json(contract: &Contract) -> String {
    pretty(&file(contract, None))
}

/// A reply to a contract as self-contained JSON.
pub fn reply_json(reply: &Reply) -> String {
    let mut out = file(&reply.contract, Some(true));
    let shown = reply.design.as_ref();
    put(
        &mut out,
        "design",
        shown.map(|own| design::design(own, Vec::new())),
    );
    pretty(&out)
}
