//! The rules for controllers, and the hard requirements on the loop.

use super::{matrix, weights};
use crate::error::Result;
use crate::schema;
use crate::tree::{Item, Names, Value, fold};
use dissipa::network::limits::{GAIN_LIMITS, STATES};
use dissipa::network::{ControllerRules, Entries, GainLimit, Model, Requirements, Weight};

/// A number, or none where the entry is left free. A bound is none also where it is `open`.
fn entry(item: Item, open: Option<f64>) -> Result<Option<f64>> {
    match item.value() {
        Value::Null => Ok(None),
        Value::Text(text) if fold(text) == "free" => Ok(None),
        Value::Number(x) if Some(*x) == open => Ok(None),
        _ => item.number().map(Some).map_err(|mut error| {
            error.cause += "; \"free\" skips an entry";
            error
        }),
    }
}

fn rows(item: Item, open: Option<f64>) -> Result<Vec<Vec<Option<f64>>>> {
    let is_written = match item.value() {
        Value::Text(text) => fold(text) == "free",
        value => !matches!(value, Value::Table(_)),
    };
    if !is_written {
        let whole = matrix::any(item)?;
        return Ok(whole
            .row_iter()
            .map(|row| row.iter().copied().map(Some).collect())
            .collect());
    }
    let members = item.at_most(STATES, "rows")?.list();
    let is_nested = members
        .iter()
        .any(|row| matches!(row.value(), Value::List(_)));
    let rows = if is_nested { members } else { vec![item] };
    rows.into_iter()
        .map(|row| row.each(|item| entry(item, open)))
        .collect()
}

fn entries(item: Item, open: Option<f64>) -> Result<Entries> {
    let table = item.table(&schema::ENTRIES)?;
    let given = schema::COEFFICIENTS
        .into_iter()
        .filter_map(|(key, name)| Some((name, table.get(key)?)));
    given
        .map(|(name, item)| Ok((name, rows(item, open)?)))
        .collect()
}

/// `rules`, with the keys that `item` gives replaced.
pub(super) fn controller(item: Item, mut rules: ControllerRules) -> Result<ControllerRules> {
    let table = item.table(&schema::CONTROLLER_RULES)?;
    rules.order = table.optional("order", Item::count)?.or(rules.order);
    rules.max_pole = table.optional("max_pole", Item::number)?.or(rules.max_pole);
    let structure = table.optional("structure", |item| item.keyword(&schema::STRUCTURES))?;
    rules.structure = structure.unwrap_or(rules.structure);
    if let Some(order) = table
        .get("order")
        .filter(|_| rules.structure != Default::default())
    {
        return Err(order.error("the `structure` fixes the order; remove this"));
    }
    for (key, flag) in [
        ("shared", &mut rules.shared),
        ("integral", &mut rules.integral),
        ("roll_off", &mut rules.roll_off),
        ("stable", &mut rules.stable),
        ("computing_delay", &mut rules.computing_delay),
    ] {
        *flag = table.optional(key, Item::flag)?.unwrap_or(*flag);
    }
    for (key, slot, open) in [
        ("fixed", &mut rules.fixed, None),
        ("lower", &mut rules.lower, Some(f64::NEG_INFINITY)),
        ("upper", &mut rules.upper, Some(f64::INFINITY)),
    ] {
        if let Some(item) = table.get(key) {
            *slot = entries(item, open)?;
        }
    }
    Ok(rules)
}

fn gain_limit(item: Item, models: &[Model]) -> Result<GainLimit> {
    let table = item.table(&schema::GAIN_LIMIT)?;
    table.exclusive("weights", &["models"])?;
    let mut all: Vec<_> = models
        .iter()
        .map(|model| model.weights.map(|_| Weight::Constant(0.0)))
        .collect();
    let Some(by_model) = table.get("models") else {
        weights::replace(table.need("weights")?, &Vec::from_iter(models), &mut all)?;
        return Ok(GainLimit::new(all, table.need("bound")?.number()?));
    };
    let names = Names::new("model", models.iter().map(|model| model.name.clone()));
    for (name, item) in by_model.entries()? {
        let k = item.check(names.index(name))?;
        weights::replace(item, &[&models[k]], &mut all[k..=k])?;
    }
    Ok(GainLimit::new(all, table.need("bound")?.number()?))
}

pub(super) fn requirements(item: Item, models: &[Model]) -> Result<Requirements> {
    let (table, mut requirements) = (item.table(&schema::REQUIREMENTS)?, Requirements::default());
    requirements.decay = table.optional("decay", Item::number)?;
    requirements.damping = table.optional("damping", Item::number)?;
    table.optional("gains", |list| list.at_most(GAIN_LIMITS, "bounds"))?;
    requirements.gains = table.each("gains", |item| gain_limit(item, models))?;
    Ok(requirements)
}
