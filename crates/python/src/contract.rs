//! Contracts and their replies, which Python holds as the text of their files.

use crate::design::Design;
use crate::errors;
use crate::reading::noting;
use crate::threads::detached;
use dissipa::certificate::{self, Reply};
use dissipa::network::Contract;
use dissipa::synthesis;
use pyo3::prelude::*;
use std::path::PathBuf;

pub(crate) fn parse_contract(text: &str) -> PyResult<Contract> {
    let contract = formats::Reader::default().parse_contract(text, "contract.json");
    contract.map_err(errors::in_text)
}

pub(crate) fn parse_reply(text: &str) -> PyResult<Reply> {
    let reply = formats::Reader::default().parse_reply(text, "reply.json");
    reply.map_err(errors::in_text)
}

/// The contract of one agent of a design.
#[pyfunction]
pub(crate) fn issue(py: Python, design: &Design, agent: String) -> PyResult<String> {
    detached(py, None, || {
        let contract = synthesis::contract(&design.0, &agent).map_err(errors::synthesis)?;
        Ok(formats::contract_json(&contract))
    })
}

#[pyfunction]
pub(crate) fn read_contract(py: Python, path: PathBuf) -> PyResult<String> {
    let contract = noting(py, |reader| reader.contract(path).map_err(errors::in_file))?;
    Ok(formats::contract_json(&contract))
}

#[pyfunction]
pub(crate) fn read_reply(py: Python, path: PathBuf) -> PyResult<String> {
    let reply = noting(py, |reader| reader.reply(path).map_err(errors::in_file))?;
    Ok(formats::reply_json(&reply))
}

/// The same reply without its model and controller, once they are verified.
#[pyfunction]
pub(crate) fn conceal(py: Python, reply: String) -> PyResult<String> {
    detached(py, None, || {
        let mut reply = parse_reply(&reply)?;
        if let Some(design) = reply.design.take() {
            let met = certificate::verify_reply(&reply.contract, design);
            reply = met
                .and_then(|met| met.concealed_reply())
                .map_err(errors::rejected)?;
        }
        Ok(formats::reply_json(&reply))
    })
}

/// The proviso and the assumptions under which a reply meets its contract.
#[pyfunction]
pub(crate) fn conditions(
    py: Python,
    reply: String,
) -> PyResult<(Option<&'static str>, Vec<String>)> {
    detached(py, None, || {
        let reply = parse_reply(&reply)?;
        let Some(design) = reply.design else {
            return Ok((
                Some("only on its owner's word"),
                vec![reply.contract.statement()],
            ));
        };
        let met = certificate::verify_reply(&reply.contract, design).map_err(errors::rejected)?;
        Ok((met.proviso(), met.assumptions()))
    })
}
