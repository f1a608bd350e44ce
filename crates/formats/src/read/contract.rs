//! Contracts, and the replies to them.

use super::{check_format, design, matrix, problem, time, weights};
use crate::error::Result;
use crate::schema;
use crate::timing::Timing;
use crate::tree::{Item, Table};
use dissipa::certificate::Reply;
use dissipa::network::kinds::SupplyAgent;
use dissipa::network::limits::{FILTER_POLES, SIGNALS};
use dissipa::network::{Contract, ContractTerms, Dynamics, Interior, Model, SignalKind};
use linalg::Mat;

fn port(table: &Table) -> Result<(SignalKind, usize)> {
    let kind = table.need("signal")?.keyword(&schema::SIGNAL_KINDS)?;
    Ok((kind, table.need("index")?.count()?))
}

fn interior(item: Item) -> Result<Interior> {
    let table = item.table(&schema::INTERIOR)?;
    let size = |key| match table.need(key)?.count()? {
        count if count <= SIGNALS => Ok(count),
        _ => Err(table.need(key)?.error(format!("may be at most {SIGNALS}"))),
    };
    let places = |key| {
        table.optional(key, |list| list.at_most(SIGNALS, "signals"))?;
        table.each(key, Item::count)
    };
    let (inputs, outputs) = (size("inputs")?, size("outputs")?);
    let dynamics = Dynamics::Supply(SupplyAgent::new(inputs, outputs, Vec::new()));
    let model = Model::new("", dynamics)
        .with_ports(places("actuated")?, places("measured")?)
        .with_tracking(places("tracked")?);
    let mut interior = Interior::new(&model);
    if let Some(item) = table.get("weights") {
        weights::replace(item, &[&model], std::slice::from_mut(&mut interior.weights))?;
    }
    interior.coupling = table.each("coupling", |gain| {
        matrix::sized(gain, inputs, outputs, "inputs by outputs")
    })?;
    interior.sample_time = table.optional("Ts", Item::number)?;
    Ok(interior)
}

/// The dynamics of a model that has the key `contract`, with these numbers of named signals.
pub(super) fn unseen(
    model: &Table,
    item: Item,
    (outputs, inputs): (Option<usize>, Option<usize>),
) -> Result<SupplyAgent> {
    let known = [
        "A",
        "B",
        "C",
        "D",
        "E",
        "tf",
        "file",
        "variable",
        "supply",
        "nonlinearities",
        "delays",
        "uncertainty",
    ];
    model.exclusive("contract", &known)?;
    time::settle(model, Timing::Unstated, false, false)?;
    let Some((outputs, inputs)) = outputs.zip(inputs) else {
        return Err(item.error("a model with a contract must name its `inputs` and `outputs`"));
    };
    let table = item.table(&schema::TERMS)?;
    table.optional("filter_poles", |list| list.at_most(FILTER_POLES, "poles"))?;
    let poles = table
        .optional("filter_poles", matrix::vector)?
        .unwrap_or_default();
    let ports = |key| {
        table.optional(key, |list| list.at_most(3 * SIGNALS, "ports"))?;
        table.each(key, |item| port(&item.table(&schema::OWN_PORT)?))
    };
    let ports = [ports("outputs")?, ports("inputs")?];
    let [p, m] = [0, 1].map(|side| ports[side].len() * (1 + poles.len()));
    let part = |key, rows: usize, columns| match rows.min(columns) {
        0 => Ok(Mat::zeros(rows, columns)),
        _ => matrix::sized(
            table.need(key)?,
            rows,
            columns,
            "the ports, with a copy per filter pole",
        ),
    };
    let supply = [part("Q", p, p)?, part("S", p, m)?, part("R", m, m)?];
    let mut terms = ContractTerms::new(poles, ports, supply, interior(table.need("interior")?)?);
    table.optional("at_rest", |list| list.at_most(2 * SIGNALS, "ports"))?;
    terms.at_rest = table.each("at_rest", |item| {
        let entry = item.table(&schema::AT_REST)?;
        Ok((port(&entry)?, entry.need("value")?.number()?))
    })?;
    terms.gain = table.optional("gain", Item::number)?;
    terms.level = table.optional("level", Item::number)?;
    let mut agent = SupplyAgent::new(inputs, outputs, Vec::new());
    agent.contract = Some(terms.into());
    Ok(agent)
}

/// The contract in a file that is a reply, or is not, as `is_reply` says.
fn parts(root: Item, is_reply: bool) -> Result<(Contract, Table)> {
    check_format(root)?;
    let names = ["a contract", "a reply to a contract"];
    let (wanted, other) = (names[usize::from(is_reply)], names[usize::from(!is_reply)]);
    if root.peek("contract").is_none() {
        return Err(root.error(format!(
            "{wanted} is needed here, and this has no key `contract`"
        )));
    }
    let table = root.table(&schema::CONTRACT)?;
    if table.optional("met", Item::flag)?.unwrap_or(false) != is_reply {
        return Err(root.error(format!("this is {other}, but {wanted} is needed here")));
    }
    let item = table.need("contract")?;
    let contract = Contract::new(problem::problem(item)?);
    let contract = contract.map_err(|invalid| item.error_below(&invalid.place, invalid.cause))?;
    Ok((contract, table))
}

pub(super) fn contract(root: Item) -> Result<Contract> {
    Ok(parts(root, false)?.0)
}

pub(super) fn reply(root: Item) -> Result<Reply> {
    let (contract, table) = parts(root, true)?;
    Ok(Reply::new(
        contract,
        table.optional("design", design::design)?,
    ))
}
