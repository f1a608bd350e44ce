//! A model's dynamics. The keys that it has tell which kind it is.

use super::model::linear;
use super::{matrix, system, time};
use crate::error::Result;
use crate::schema;
use crate::timing::Timing;
use crate::tree::{Item, Table, Value};
use dissipa::network::Dynamics;
use dissipa::network::kinds::{
    Characteristic, DelayedAgent, Nonlinearity, SectorAgent, StateDelay, Supply, SupplyAgent,
};
use dissipa::network::limits::{PARTS, SIGNALS};
use linalg::Matrix;

type Size = Option<usize>;

/// Every kind but equations, with these numbers of outputs and inputs where they are named.
pub(super) fn dynamics(table: &Table, outputs: Size, inputs: Size) -> Result<Dynamics> {
    table.exclusive("supply", &["nonlinearities", "delays", "uncertainty"])?;
    table.exclusive("nonlinearities", &["delays"])?;
    if let Some(item) = table.get("parameters") {
        return Err(item.error("parameters go only with equations; add `states`, or remove them"));
    }
    if let Some(item) = table.get("contract") {
        return super::contract::unseen(table, item, (outputs, inputs)).map(Dynamics::Supply);
    }
    if let Some(list) = table.get("supply") {
        return known_supply(table, list, outputs, inputs).map(Dynamics::Supply);
    }
    if let Some(item) = table.get("delays") {
        return delayed(table, item, outputs, inputs).map(Dynamics::Delayed);
    }
    table.optional("nonlinearities", |list| {
        list.at_most(SIGNALS, "nonlinearities")
    })?;
    let nonlinearities = table.each("nonlinearities", nonlinearity)?;
    if nonlinearities.is_empty() {
        let (given, delays) = system::delayed(table, outputs, inputs)?;
        let linear = linear(table, given)?;
        let Some(delays) = delays else {
            return Ok(Dynamics::Linear(linear));
        };
        let mut agent = DelayedAgent::new(linear);
        (agent.input_delays, agent.output_delays) = (delays.input, delays.output);
        agent.copied_inputs = delays.copies;
        return Ok(Dynamics::Delayed(agent));
    }
    let with_loops = |size: Size| size.map(|n| n + nonlinearities.len());
    let linear = linear(
        table,
        system::system(table, with_loops(outputs), with_loops(inputs))?,
    )?;
    if nonlinearities.len() > linear.nominal.inputs().min(linear.nominal.outputs()) {
        let cause = "each takes one of the last columns of B and one of the last rows of C; there are too few";
        return Err(table.need("nonlinearities")?.error(cause));
    }
    Ok(Dynamics::Sector(SectorAgent::new(linear, nonlinearities)))
}

/// `[lower, upper]`.
pub(super) fn interval(item: Item) -> Result<(f64, f64)> {
    match matrix::vector(item)?[..] {
        [lower, upper] => Ok((lower, upper)),
        _ => Err(item.error("expected two numbers, the lower and then the upper")),
    }
}

fn known_supply(table: &Table, list: Item, outputs: Size, inputs: Size) -> Result<SupplyAgent> {
    let is_given = ["A", "B", "C", "D", "E", "tf", "file", "variable"]
        .iter()
        .any(|key| table.get(key).is_some());
    let model = is_given.then(|| system::system(table, outputs, inputs));
    if !is_given {
        time::settle(table, Timing::Unstated, true, false)?;
    }
    let model = model.transpose()?.map(|given| given.system);
    let (mut outputs, mut inputs) = model
        .as_ref()
        .map_or((outputs, inputs), |m| (Some(m.outputs()), Some(m.inputs())));
    let supplies = list.at_most(PARTS, "supply rates")?.each(|item| {
        let supply = supply(item, outputs, inputs)?;
        if let Supply::Quadratic { s, .. } = &supply {
            (outputs, inputs) = (Some(s.nrows()), Some(s.ncols()));
        }
        Ok(supply)
    })?;
    let (outputs, inputs) = (
        outputs.or(inputs).unwrap_or(1),
        inputs.or(outputs).unwrap_or(1),
    );
    let mut agent = SupplyAgent::new(inputs, outputs, supplies);
    agent.model = model;
    Ok(agent)
}

fn supply(item: Item, outputs: Size, inputs: Size) -> Result<Supply> {
    let passive = |input_index, output_index| Supply::Passive {
        input_index,
        output_index,
    };
    if matches!(item.value(), Value::Text(_)) {
        return item.keyword(&[("passive", ())]).map(|()| passive(0.0, 0.0));
    }
    let table = item.table(&schema::SUPPLY)?;
    table.exclusive("passive", &["gain", "sector", "Q", "S", "R"])?;
    table.exclusive("gain", &["sector", "Q", "S", "R"])?;
    table.exclusive("sector", &["Q", "S", "R"])?;
    if let Some(given) = table.get("passive") {
        if matches!(given.value(), Value::Bool(true)) {
            return Ok(passive(0.0, 0.0));
        }
        let indices = given.table(&schema::INDICES)?;
        let index = |key| {
            indices
                .optional(key, Item::number)
                .map(|index| index.unwrap_or(0.0))
        };
        return Ok(passive(index("input")?, index("output")?));
    }
    if let Some(gain) = table.optional("gain", Item::non_negative)? {
        return Ok(Supply::Gain(gain));
    }
    if let Some((lower, upper)) = table.optional("sector", interval)? {
        return Ok(Supply::Sector { lower, upper });
    }
    let square = |key, size: Size| -> Result<Matrix> {
        let given = table.need(key)?;
        size.map_or_else(
            || matrix::square(given),
            |n| matrix::sized(given, n, n, "the agent's signals"),
        )
    };
    let (q, r) = (square("Q", outputs)?, square("R", inputs)?);
    let s = matrix::sized(table.need("S")?, q.nrows(), r.nrows(), "outputs by inputs")?;
    Ok(Supply::Quadratic { q, s, r })
}

fn nonlinearity(item: Item) -> Result<Nonlinearity> {
    const KINDS: [(&str, &[&str]); 4] = [
        ("sector", &[]),
        ("saturation", &["limit"]),
        ("dead-zone", &["width"]),
        ("friction", &["force", "speed"]),
    ];
    let table = item.table(&schema::NONLINEARITY)?;
    let (kind, keys) = table
        .optional("kind", |item| {
            item.keyword(&KINDS.map(|kind| (kind.0, kind)))
        })?
        .unwrap_or(KINDS[0]);
    for (other, own) in KINDS.into_iter().filter(|(other, _)| *other != kind) {
        if let Some(stray) = own.iter().find_map(|key| table.get(key)) {
            return Err(stray.error(format!("this goes only with kind = \"{other}\"")));
        }
    }
    let value = |k: usize| table.need(keys[k])?.number();
    let characteristic = match kind {
        "saturation" => Characteristic::Saturation { limit: value(0)? },
        "dead-zone" => Characteristic::DeadZone { width: value(0)? },
        "friction" => Characteristic::Friction {
            force: value(0)?,
            speed: value(1)?,
        },
        _ => Characteristic::Unspecified,
    };
    let sector = match (table.get("sector"), characteristic.sector()) {
        (None, Some(natural)) => natural,
        _ => interval(table.need("sector")?)?,
    };
    Ok(Nonlinearity::new(characteristic, sector))
}

fn delayed(table: &Table, item: Item, outputs: Size, inputs: Size) -> Result<DelayedAgent> {
    let delays = item.table(&schema::DELAYS)?;
    delays.optional("copies", |list| list.at_most(SIGNALS, "copies"))?;
    let copies = delays.each("copies", Item::count)?;
    let (given, own) = system::delayed(table, outputs, inputs.map(|m| m + copies.len()))?;
    if own.is_some() {
        return Err(
            item.error("the model already has delays of its own; give them all in one place")
        );
    }
    if let Some(list) = delays.get("state") {
        given.require_own_states(list.at_most(PARTS, "delays")?)?;
    }
    let mut agent = DelayedAgent::new(linear(table, given)?);
    agent.copied_inputs = copies;
    for (key, slots) in [
        ("input", &mut agent.input_delays),
        ("output", &mut agent.output_delays),
    ] {
        match delays.optional(key, matrix::vector)?.as_deref() {
            None => {}
            Some(&[all]) => slots.fill(all),
            Some(each) => *slots = each.to_vec(),
        }
    }
    let n = agent.linear.nominal.order();
    agent.state_delays = delays.each("state", |item| {
        let term = item.table(&schema::STATE_DELAY)?;
        let matrix = matrix::sized(term.need("A")?, n, n, "states by states")?;
        Ok(StateDelay::new(matrix, term.need("delay")?.non_negative()?))
    })?;
    Ok(agent)
}
