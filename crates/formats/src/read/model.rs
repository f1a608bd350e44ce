//! One entry of `models`.

use super::{equations, kinds, system, transfer};
use crate::error::Result;
use crate::schema;
use crate::tree::{Item, Names, Table, Value};
use dissipa::network::limits::{SIGNALS, VERTICES};
use dissipa::network::{Dynamics, LinearAgent, Model, Uncertainty, Weight};
use lti::StateSpace;

pub(super) fn model(name: &str, item: Item) -> Result<Model> {
    let table = item.table(&schema::MODEL)?;
    let (dynamics, inputs, outputs) = if equations::has_equations(&table) {
        let (agent, inputs, outputs) = equations::equations(&table)?;
        (Dynamics::Equations(agent), Some(inputs), Some(outputs))
    } else {
        let names = |key, kind| {
            table.optional(key, |list| {
                Names::distinct(kind, &list.at_most(SIGNALS, key)?.list())
            })
        };
        let (inputs, outputs) = (names("inputs", "input")?, names("outputs", "output")?);
        let count = |names: &Option<Names>| names.as_ref().map(|names| names.all().len());
        (
            kinds::dynamics(&table, count(&outputs), count(&inputs))?,
            inputs,
            outputs,
        )
    };

    let mut model = Model::new(name, dynamics);
    let inputs = inputs.unwrap_or_else(|| Names::new("input", model.inputs.clone()));
    let outputs = outputs.unwrap_or_else(|| Names::new("output", model.outputs.clone()));
    (model.inputs, model.outputs) = (inputs.all().to_vec(), outputs.all().to_vec());
    let (actuated, measured) = (
        ports(&table, "actuated", &inputs)?,
        ports(&table, "measured", &outputs)?,
    );
    let mut model = model.with_ports(actuated, measured);

    if let Some(given) = table.optional("weights", |item| item.table(&schema::WEIGHTS))? {
        for (key, signals, slots) in [
            ("disturbance", "input", &mut model.weights.disturbance),
            ("noise", "measured output", &mut model.weights.noise),
            ("output", "output", &mut model.weights.output),
            ("control", "actuated input", &mut model.weights.control),
        ] {
            if let Some(item) = given.get(key) {
                *slots = weights(item, slots.len(), signals)?;
            }
        }
    }
    Ok(model)
}

pub(super) fn linear(
    table: &Table,
    outputs: Option<usize>,
    inputs: Option<usize>,
) -> Result<LinearAgent> {
    let given = system::system(table, outputs, inputs)?;
    let uncertainty = table.optional("uncertainty", |item| {
        given.require_own_states(item)?;
        uncertainty(item, &given.system)
    })?;
    let constant = table.optional("uncertainty", |item| {
        item.table(&schema::UNCERTAINTY)?
            .optional("constant", Item::flag)
    })?;
    let mut agent = LinearAgent::new(given.system, uncertainty.unwrap_or_default());
    agent.constant = constant.flatten().unwrap_or(false);
    Ok(agent)
}

fn ports(table: &Table, key: &str, signals: &Names) -> Result<Vec<usize>> {
    let Some(list) = table.get(key) else {
        return Ok((0..signals.all().len()).collect());
    };
    Names::distinct("signal", &list.at_most(SIGNALS, "signals")?.list())?;
    list.each(|name| signals.find(name))
}

fn uncertainty(item: Item, nominal: &StateSpace) -> Result<Uncertainty> {
    let table = item.table(&schema::UNCERTAINTY)?;
    table.exclusive("relative", &["vertices"])?;
    if let Some(relative) = table.get("relative") {
        if !matches!(relative.value(), Value::Table(_)) {
            return Err(relative.expected("a fraction for each matrix, such as {A = 0.04}"));
        }
        let (given, mut fractions) = (relative.table(&schema::RELATIVE)?, [0.0; 4]);
        for (key, fraction) in schema::RELATIVE.names().zip(&mut fractions) {
            *fraction = given.optional(key, Item::non_negative)?.unwrap_or(0.0);
        }
        if fractions != [0.0; 4] {
            return Ok(Uncertainty::Relative(fractions));
        }
    }
    table.optional("vertices", |list| list.at_most(VERTICES, "vertices"))?;
    let vertices = table.each("vertices", |item| {
        system::vertex(&item.table(&schema::VERTEX)?, nominal)
    })?;
    Ok(if vertices.is_empty() {
        Uncertainty::None
    } else {
        Uncertainty::Vertices(vertices)
    })
}

fn weights(item: Item, count: usize, signal: &str) -> Result<Vec<Weight>> {
    let ratios = transfer::ratios(item)?.entries;
    let given = ratios
        .iter()
        .enumerate()
        .map(|(k, ratio)| transfer::weight(item, k, ratio));
    let given = given.collect::<Result<Vec<_>>>()?;
    match &given[..] {
        _ if given.len() == count => Ok(given),
        [only] => Ok(vec![only.clone(); count]),
        _ => Err(item.error(format!(
            "there are {} weights; give one for all, or one per {signal}, which makes {count}",
            given.len()
        ))),
    }
}
