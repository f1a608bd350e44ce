//! A table of weights, each for all signals, one per signal, or by the signals' names.

use super::outside::Outside;
use super::transfer;
use crate::error::Result;
use crate::schema;
use crate::tree::{Item, Names, Value};
use dissipa::network::interconnection::WeightKind;
use dissipa::network::{Model, Weight, Weights};

/// A table is a fraction or a file if it looks like one, unless its keys are all among the `signals`.
fn is_by_name(item: Item, signals: &[Vec<&String>]) -> bool {
    let (Value::Table(_), Ok(entries)) = (item.value(), item.entries()) else {
        return false;
    };
    let is_signal = |key: &str| signals.iter().flatten().any(|name| *name == key);
    let is_fraction = item.peek("num").or(item.peek("den")).is_some();
    !(is_fraction || Outside::is_named_by(item)) || entries.iter().all(|(key, _)| is_signal(key))
}

fn listed(item: Item, count: usize, signal: &str) -> Result<Vec<Weight>> {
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

/// Replaces those of each model's `weights` that `item` gives. A name must be that of some model's signal.
pub(super) fn replace(item: Item, models: &[&Model], weights: &mut [Weights]) -> Result<()> {
    let table = item.table(&schema::WEIGHTS)?;
    for kind in WeightKind::ALL {
        let (key, signal) = kind.words();
        let Some(item) = table.get(key) else {
            continue;
        };
        let signals: Vec<_> = models.iter().map(|model| model.weighed(kind)).collect();
        if matches!(kind, WeightKind::Reference | WeightKind::Error)
            && signals.iter().all(Vec::is_empty)
        {
            return Err(item
                .error("this weighs a tracked output, and there is none; list some in `tracked`"));
        }
        if !is_by_name(item, &signals) {
            for (weights, signals) in weights.iter_mut().zip(&signals) {
                *weights.of_mut(kind) = listed(item, signals.len(), signal)?;
            }
            continue;
        }
        let mut all: Vec<String> = signals.iter().flatten().map(|&name| name.clone()).collect();
        all.sort();
        all.dedup();
        let (names, mut given) = (Names::new(signal, all), std::collections::BTreeMap::new());
        for (name, item) in item.entries()? {
            let name = &names.all()[item.check(names.index(name))?];
            if given
                .insert(name, listed(item, 1, "name")?.remove(0))
                .is_some()
            {
                return Err(item.error("this signal has a weight already; remove one"));
            }
        }
        for (weights, signals) in weights.iter_mut().zip(&signals) {
            let own = signals
                .iter()
                .map(|name| given.get(name).cloned().unwrap_or(Weight::Constant(0.0)));
            *weights.of_mut(kind) = own.collect();
        }
    }
    Ok(())
}
