//! One entry of `models`.

use super::{blocks, equations, kinds, rules, system, weights};
use crate::error::Result;
use crate::schema;
use crate::tree::{Item, Names, Table, Value};
use dissipa::network::limits::{SIGNALS, TOTAL_SIGNALS, VERTICES};
use dissipa::network::{ControllerRules, Dynamics, LinearAgent, Model, Uncertainty};
use lti::StateSpace;

/// The names that a model gives its inputs and its outputs.
type Signals = (Option<Names>, Option<Names>);

/// Whether this is a plant of matrices, whose `states` are names and not equations.
pub(super) fn names_states(table: &Table) -> bool {
    table.section.is(&schema::PLANT)
        && ["A", "file", "tf"]
            .iter()
            .any(|key| table.get(key).is_some())
}

pub(super) fn dynamics(table: &Table) -> Result<(Dynamics, Signals)> {
    if equations::has_equations(table) && !names_states(table) {
        if let Some(item) = table.get("contract") {
            return Err(item.error("a contract goes with no equations; remove one"));
        }
        let (agent, inputs, outputs) = equations::equations(table)?;
        return Ok((Dynamics::Equations(agent), (Some(inputs), Some(outputs))));
    }
    let names = |key, kind| {
        table.optional(key, |list| {
            Names::distinct(kind, &list.at_most(most_signals(table), key)?.list())
        })
    };
    let (inputs, outputs) = (names("inputs", "input")?, names("outputs", "output")?);
    let count = |names: &Option<Names>| names.as_ref().map(|names| names.all().len());
    Ok((
        kinds::dynamics(table, count(&outputs), count(&inputs))?,
        (inputs, outputs),
    ))
}

/// A plant is divided before the limits of one agent apply.
fn most_signals(table: &Table) -> usize {
    if table.section.is(&schema::PLANT) {
        TOTAL_SIGNALS
    } else {
        SIGNALS
    }
}

/// `rules` are those of the problem.
pub(super) fn model(name: &str, item: Item, rules: &ControllerRules) -> Result<Model> {
    let table = item.table(&schema::MODEL)?;
    let (dynamics, signals) = dynamics(&table)?;
    completed(Model::new(name, dynamics), signals, &table, rules)
}

/// `model` with the names, ports, weights and rules that `table` gives.
pub(super) fn completed(
    mut model: Model,
    (inputs, outputs): Signals,
    table: &Table,
    rules: &ControllerRules,
) -> Result<Model> {
    let inputs = inputs.unwrap_or_else(|| Names::new("input", model.inputs.clone()));
    let outputs = outputs.unwrap_or_else(|| Names::new("output", model.outputs.clone()));
    (model.inputs, model.outputs) = (inputs.all().to_vec(), outputs.all().to_vec());
    let (actuated, measured) = (
        ports(table, "actuated", &inputs)?,
        ports(table, "measured", &outputs)?,
    );
    if actuated.is_some() || measured.is_some() {
        let ports = (
            actuated.unwrap_or(model.actuated.clone()),
            measured.unwrap_or(model.measured.clone()),
        );
        model = model.with_ports(ports.0, ports.1);
    }
    if let Some(tracked) = ports(table, "tracked", &outputs)? {
        model = model.with_tracking(tracked);
    }
    if let Some(item) = table.get("weights") {
        let mut given = [model.weights.clone()];
        weights::replace(item, &[&model], &mut given)?;
        [model.weights] = given;
    }
    model.controller =
        table.optional("controller", |item| rules::controller(item, rules.clone()))?;
    Ok(model)
}

pub(super) fn linear(table: &Table, given: system::Given) -> Result<LinearAgent> {
    let uncertainty = table.optional("uncertainty", |item| {
        given.require_own_states(item)?;
        let corner = blocks::joined(table)?.map(|joined| joined.corner);
        uncertainty(item, &given.system, corner)
    })?;
    let constant = table.optional("uncertainty", |item| {
        item.table(&schema::UNCERTAINTY)?
            .optional("constant", Item::flag)
    })?;
    let mut agent = LinearAgent::new(given.system, uncertainty.unwrap_or_default());
    agent.constant = constant.flatten().unwrap_or(false);
    Ok(agent)
}

fn ports(table: &Table, key: &str, signals: &Names) -> Result<Option<Vec<usize>>> {
    table.optional(key, |list| {
        Names::distinct(
            "signal",
            &list.at_most(most_signals(table), "signals")?.list(),
        )?;
        list.each(|name| signals.find(name))
    })
}

fn uncertainty(
    item: Item,
    nominal: &StateSpace,
    corner: Option<(usize, usize)>,
) -> Result<Uncertainty> {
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
        let table = item.table(&schema::VERTEX)?;
        let mut vertex = system::vertex(&table, nominal, corner.is_some())?;
        blocks::replace(&table, &mut vertex, corner).map(|()| vertex)
    })?;
    Ok(if vertices.is_empty() {
        Uncertainty::None
    } else {
        Uncertainty::Vertices(vertices)
    })
}
