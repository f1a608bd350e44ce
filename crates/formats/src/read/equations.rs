//! A model that is written as equations.

use super::kinds::interval;
use crate::error::Result;
use crate::schema::{self, Section};
use crate::tree::{Item, Names, Table, Value};
use dissipa::network::kinds::{EquationAgent, Input, Parameter, State};
use dissipa::network::limits::STATES;

/// Whether a model has equations: for its states, or if it is static for its outputs alone.
pub(super) fn has_equations(table: &Table) -> bool {
    let is_table = |item: Item| matches!(item.value(), Value::Table(_));
    let has_values = |outputs: Item| is_table(outputs) || outputs.list().into_iter().any(is_table);
    table.get("states").is_some() || table.get("outputs").is_some_and(has_values)
}

/// The agent, and the names of its inputs and of its outputs.
pub(super) fn equations(table: &Table) -> Result<(EquationAgent, Names, Names)> {
    let others = [
        "A",
        "B",
        "C",
        "D",
        "E",
        "tf",
        "file",
        "variable",
        "Ts",
        "dt",
        "uncertainty",
        "supply",
        "nonlinearities",
        "delays",
    ];
    table.exclusive(table.get("states").map_or("outputs", |_| "states"), &others)?;
    let state = |member: &Member| {
        let mut state = State::new(&member.name, expression(member.main("rate")?)?);
        state.equilibrium = member
            .get("equilibrium")
            .map_or(Ok(state.equilibrium), expression)?;
        state.range = member.get("range").map(interval).transpose()?;
        Ok(state)
    };
    let states = table.optional("states", |list| members(list, &schema::STATE, state))?;
    let inputs = members(table.need("inputs")?, &schema::INPUT, |member| {
        let mut input = Input::new(&member.name);
        input.equilibrium = member
            .get("equilibrium")
            .or(member.bare)
            .map_or(Ok(input.equilibrium), expression)?;
        input.range = member.get("range").map(interval).transpose()?;
        Ok(input)
    })?;
    // An output that is given by its name alone is that state, or that expression.
    let outputs = members(table.need("outputs")?, &schema::OUTPUT, |member| {
        let value = member
            .get("value")
            .or(member.bare)
            .map_or(Ok(member.name.clone()), expression)?;
        Ok((member.name.clone(), value))
    })?;
    let parameters = table.optional("parameters", |list| {
        members(list, &schema::PARAMETER, parameter)
    })?;

    let (output_names, outputs): (Vec<_>, _) = outputs.into_iter().unzip();
    let input_names = Names::new("input", inputs.iter().map(|input| input.name.clone()));
    let agent = EquationAgent::new(
        states.unwrap_or_default(),
        inputs,
        outputs,
        parameters.unwrap_or_default(),
    );
    Ok((agent, input_names, Names::new("output", output_names)))
}

fn parameter(member: &Member) -> Result<Parameter> {
    let listed = member
        .bare
        .filter(|item| matches!(item.value(), Value::List(_)));
    let Some((low, high)) = member.get("range").or(listed).map(interval).transpose()? else {
        return Ok(Parameter::new(
            &member.name,
            member.main("nominal")?.number()?,
        ));
    };
    let nominal = member
        .get("nominal")
        .map_or(Ok(f64::midpoint(low, high)), Item::number)?;
    Ok(Parameter::new(&member.name, nominal).between(low, high))
}

fn expression(item: Item) -> Result<String> {
    match item.value() {
        Value::Number(_) => Ok(format!("{:?}", item.number()?)),
        _ => item.text(),
    }
}

/// A named thing, with a table of details, or with only its main value, or with neither.
struct Member<'a> {
    name: String,
    item: Item<'a>,
    details: Option<Table<'a>>,
    bare: Option<Item<'a>>,
}

impl<'a> Member<'a> {
    fn get(&self, key: &str) -> Option<Item<'a>> {
        self.details.as_ref()?.get(key)
    }

    fn main(&self, key: &str) -> Result<Item<'a>> {
        self.get(key)
            .or(self.bare)
            .ok_or_else(|| self.item.error(format!("`{key}` is missing; add it")))
    }
}

/// From a table by name, or from a list of names or of tables with a `name`.
fn members<T>(
    all: Item,
    section: &'static Section,
    read: impl Fn(&Member) -> Result<T>,
) -> Result<Vec<T>> {
    let keyed: Vec<_> = match all.at_most(STATES, "entries")?.value() {
        Value::Table(_) => all
            .entries()?
            .into_iter()
            .map(|(key, item)| (Some(key), item))
            .collect(),
        _ => all.list().into_iter().map(|item| (None, item)).collect(),
    };
    let member = |(key, item): (Option<&str>, Item)| {
        let details = matches!(item.value(), Value::Table(_))
            .then(|| item.table(section))
            .transpose()?;
        let name = match (key, &details) {
            (Some(_), Some(table)) if table.get("name").is_some() => {
                return Err(table
                    .need("name")?
                    .error("the key is already the name; remove this"));
            }
            (Some(key), _) => key.to_owned(),
            (None, Some(table)) => table.need("name")?.text()?,
            (None, None) => item.text()?,
        };
        let bare = (key.is_some() && details.is_none()).then_some(item);
        read(&Member {
            name,
            item,
            details,
            bare,
        })
    };
    keyed.into_iter().map(member).collect()
}
