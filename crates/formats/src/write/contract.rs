//! Contracts and replies as JSON.

use super::{design, matrix, pretty, problem, put};
use crate::schema;
use dissipa::certificate::Reply;
use dissipa::network::interconnection::WeightKind;
use dissipa::network::{Contract, ContractTerms, Interior, SignalKind};
use serde_json::{Value, json};

fn interior(interior: &Interior) -> Value {
    let (inputs, outputs) = interior.sizes;
    let (mut out, mut weights) = (json!({"inputs": inputs, "outputs": outputs}), json!({}));
    put(&mut out, "actuated", interior.actuated.clone());
    put(&mut out, "measured", interior.measured.clone());
    put(&mut out, "tracked", interior.tracked.clone());
    for kind in WeightKind::ALL {
        let own = interior.weights.of(kind).iter().map(problem::weight);
        put(&mut weights, kind.words().0, own.collect::<Value>());
    }
    put(&mut out, "weights", weights);
    let blocks = interior.coupling.iter().map(matrix);
    put(&mut out, "coupling", blocks.collect::<Value>());
    put(&mut out, "Ts", interior.sample_time);
    out
}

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
    out["interior"] = interior(&terms.interior);
    let at_rest = terms.at_rest.iter().map(|(own, value)| {
        let mut entry = port(own);
        entry["value"] = json!(value);
        entry
    });
    put(&mut out, "at_rest", at_rest.collect::<Value>());
    out
}

fn file(contract: &Contract, met: Option<bool>) -> Value {
    let scope = met.map_or("", |_| " This rests on all that its owner's model assumes.");
    let mut out = json!({"format": schema::FORMAT, "statement": contract.statement() + scope});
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
