//! Which attribute of an edge is its gain. Only one that is named as a weight is.

use super::records::Attribute;
use crate::data::Decoded;
use crate::data::csv::numbers;
use crate::error::quote;
use crate::text;
use crate::tree::fold;
use std::collections::BTreeSet;

const WEIGHTS: [&str; 5] = ["weight", "gain", "weights", "gains", "edgeweight"];
/// Attributes that are certainly no gains, even where they are numbers.
const IDENTIFIERS: [&str; 9] = [
    "id",
    "key",
    "index",
    "name",
    "label",
    "edgeid",
    "#",
    "unnamed:0",
    "type",
];
/// Attributes whose zero or `false` would switch a link off.
const SWITCHES: [&str; 5] = ["allowed", "enabled", "active", "status", "inservice"];

/// Where the gains are.
pub(crate) enum Weight {
    /// Under a name that says so, or alone after the two agents.
    Evident,
    Named(String),
    /// The user has said that there are none.
    Absent,
    /// The list is of links, which have none.
    Unused,
}

/// Finds each edge's weight, and remembers the other attributes.
pub(super) struct Weigher<'a> {
    weight: &'a Weight,
    others: BTreeSet<String>,
    /// The first attribute that might have been meant as the gain.
    candidate: Option<String>,
    found: bool,
    /// How many values without a name the lines have.
    unnamed: Option<usize>,
}

/// A name without its unit, as in `Weight (pu)`.
fn key(name: &str) -> String {
    fold(name.split(['(', '[']).next().unwrap_or(""))
}

impl<'a> Weigher<'a> {
    pub fn new(weight: &'a Weight) -> Self {
        Self {
            weight,
            others: BTreeSet::new(),
            candidate: None,
            found: false,
            unnamed: None,
        }
    }

    pub fn weigh(&mut self, attributes: &[Attribute]) -> Decoded<Option<f64>> {
        let unnamed = attributes.iter().filter(|(name, _)| name.is_none()).count();
        if matches!(self.weight, Weight::Evident) && *self.unnamed.get_or_insert(unnamed) != unnamed
        {
            return Err("give a weight on every line, or on none".into());
        }
        let mut weight = None;
        for &(name, value) in attributes {
            let key = name.map(key);
            let is_in = |names: &[&str]| key.as_deref().is_some_and(|key| names.contains(&key));
            let is_evident = name.is_none() || is_in(&WEIGHTS);
            let is_off =
                || number(value) == Ok(0.0) || ["false", "no"].contains(&fold(value).as_str());
            let is_weight = match self.weight {
                Weight::Evident => is_evident,
                Weight::Named(wanted) => name.is_some_and(|name| fold(name) == fold(wanted)),
                Weight::Unused if (is_evident || is_in(&SWITCHES)) && is_off() => {
                    return Err(format!(
                        "{} may mean that this link is not allowed; remove the line, or write {{file = \"..\", weight = false}} to allow every link listed",
                        quote(value)
                    ));
                }
                Weight::Absent | Weight::Unused => false,
            };
            if !is_weight {
                let name = name.map_or("the values after the two names".into(), quote);
                if self.candidate.is_none()
                    && !is_in(&IDENTIFIERS)
                    && (numbers::looks_numeric(value) || value.starts_with("np."))
                {
                    self.candidate = Some(name.clone());
                }
                self.others.insert(name);
            } else if weight.replace(number(value)?).is_some() {
                return Err(match unnamed {
                    0 => "two attributes are named as weights; say which, as in {file = \"..\", weight = \"gain\"}".into(),
                    _ => "expected one weight after the two names; name the columns in a header".into(),
                });
            }
        }
        self.found |= weight.is_some();
        Ok(weight)
    }

    /// The attributes that were left out, unless it is open whether one of them is the gain.
    pub fn passed_over(self) -> Decoded<Vec<String>> {
        match (self.weight, self.candidate) {
            _ if self.found => {}
            (Weight::Named(name), _) => {
                return Err(format!("no edge has an attribute {}", quote(name)));
            }
            (Weight::Evident, Some(name)) => {
                return Err(format!(
                    "there is no 'weight' or 'gain', and {name} may or may not be the gain; write {{file = \"..\", weight = {}}}, or weight = false for gains of 1",
                    name.replace('`', "\"")
                ));
            }
            _ => {}
        }
        Ok(self.others.into_iter().collect())
    }
}

fn number(cell: &str) -> Decoded<f64> {
    // NumPy's scalars print as `np.float64(0.5)`.
    let inner = cell
        .strip_prefix("np.")
        .and_then(|call| call.split_once('(')?.1.strip_suffix(')'));
    let cell = inner.unwrap_or(cell);
    match (numbers::value(cell, '.'), numbers::value(cell, ',')) {
        _ if cell.is_empty() => Err("the weight is missing".into()),
        (Some(_), Some(_)) if cell.contains(',') => Err(format!(
            "the comma in {} may group thousands; write a decimal point",
            quote(cell)
        )),
        (Some(x), _) | (None, Some(x)) => text::finite(x),
        (None, None) => text::number(cell),
    }
}
