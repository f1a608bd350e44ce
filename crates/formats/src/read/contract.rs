//! Contracts, and the replies to them.

use super::{check_format, design, matrix, problem, time};
use crate::error::Result;
use crate::schema;
use crate::timing::Timing;
use crate::tree::{Item, Table};
use dissipa::certificate::Reply;
use dissipa::network::kinds::SupplyAgent;
use dissipa::network::limits::{FILTER_POLES, SIGNALS};
use dissipa::network::{Contract, ContractTerms};
use linalg::Mat;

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
        table.each(key, |item| {
            let port = item.table(&schema::OWN_PORT)?;
            let kind = port.need("signal")?.keyword(&schema::SIGNAL_KINDS)?;
            Ok((kind, port.need("index")?.count()?))
        })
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
    let mut terms = ContractTerms::new(poles, ports, supply);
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
