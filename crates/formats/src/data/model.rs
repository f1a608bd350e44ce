//! A whole linear model in a MATLAB or NumPy file.

use super::delays::{Delays, is_delay};
use super::{Datum, Decoded, Workspace, zpk};
use crate::error::quote;
use crate::exact::{Ratio, Ratios};
use crate::grid::Grid;
use crate::timing::Timing;
use std::rc::Rc;

const SAMPLE_TIMES: [&str; 6] = [
    "ts",
    "dt",
    "tsam",
    "sampletime",
    "samplingtime",
    "samplingperiod",
];

const MATRICES: [&str; 5] = ["A", "B", "C", "D", "E"];
/// The sample time by which Octave marks a static gain, which suits any time base.
const STATIC_GAIN: f64 = -2.0;

/// Matrices by their names.
pub(crate) type Grids = Vec<(&'static str, Grid)>;

/// A model as it was saved.
pub(crate) enum Saved {
    /// Those of `A`, `B`, `C`, `D` and `E` that are there.
    Matrices(Grids),
    Transfer(Ratios),
}

/// With what it says about time.
pub(crate) struct Found {
    pub saved: Saved,
    pub timing: Timing,
    pub delays: Delays,
    /// Whether it is an object, whose fields can mean nothing else.
    pub is_object: bool,
}

/// The model at `path`; with none, the file's own matrices or its only model. With it come the
/// variables or fields that were passed over.
pub(crate) fn find(workspace: &Workspace, path: Option<&str>) -> Decoded<(Found, Vec<String>)> {
    let selected = workspace.select(path.unwrap_or(""))?;
    let datum = workspace.resolve(&selected);
    let holds_model = || {
        datum
            .fields()
            .iter()
            .any(|(_, value)| is_model(workspace.resolve(value)))
    };
    // Loose variables called `z`, `p` and `k` may be anything, so a model beside them comes first.
    if is_model(datum) && (is_evident_model(datum) || !holds_model()) {
        let saved = extract(workspace, datum)?;
        let others = unused(datum, &saved.saved);
        return Ok((saved, others));
    }
    let members = datum.fields().iter();
    let (models, others): (Vec<_>, Vec<_>) =
        members.partition(|(_, value)| is_model(workspace.resolve(value)));
    match models[..] {
        [(_, only)] => {
            let only = workspace.resolve(only);
            let saved = extract(workspace, only)?;
            let roots = zpk::names(datum);
            let rival = roots
                .map(|[z, p, k]| format!("`{z}`, `{p}` and `{k}` (which may be a second model)"));
            let others = others
                .into_iter()
                .filter(|(name, _)| !roots.is_some_and(|roots| roots.contains(&name.as_str())))
                .map(mention)
                .chain(unused(only, &saved.saved));
            let others = rival.into_iter().chain(others).collect();
            Ok((saved, others))
        }
        [] => {
            let unreadable = others
                .iter()
                .find(|(_, value)| matches!(**value, Datum::Unreadable(_)));
            Err(format!(
                "expected a model (ss, tf, zpk, or A, B, C and D), but this is {}{}",
                datum.describe(),
                unreadable.map_or(String::new(), |field| format!(
                    "; it has {}",
                    mention(field)
                ))
            ))
        }
        _ => {
            let names: Vec<_> = models.iter().map(|(name, _)| quote(name)).collect();
            Err(format!(
                "there are several models; name one of {}, as in FILE:NAME",
                names.join(", ")
            ))
        }
    }
}

/// As [`find`], for a generalised plant whose matrices have these names; `None` if there is none.
pub(crate) fn find_blocks(
    workspace: &Workspace,
    path: Option<&str>,
    names: &[&'static str],
) -> Decoded<Option<(Found, Vec<String>)>> {
    // Beside `A`, `B` and `C`, a lone `C1` may be any variable.
    let has_blocks = |datum: &Datum| {
        let has = |name: &&str| block(datum, name).is_some();
        has(&"B1") || ["B2", "C1", "C2"].iter().any(has) && has(&"A") && !is_model(datum)
    };
    let selected = workspace.select(path.unwrap_or(""))?;
    let outer = workspace.resolve(&selected);
    let members = outer.fields().iter();
    let (inner, beside): (Vec<_>, Vec<_>) =
        members.partition(|(_, value)| has_blocks(workspace.resolve(value)));
    let (record, beside) = match inner[..] {
        _ if has_blocks(outer) => (outer, Vec::new()),
        [] => return Ok(None),
        _ if is_evident_model(outer) => return Ok(None),
        [(_, only)]
            if !is_model(outer)
                && !beside
                    .iter()
                    .any(|(_, value)| is_model(workspace.resolve(value))) =>
        {
            (workspace.resolve(only), beside)
        }
        _ => {
            return Err(format!(
                "there are several models; name one, as in FILE:{}",
                inner[0].0
            ));
        }
    };
    let is_used = |name: &str| {
        names.iter().any(|own| is_block(record, own, name))
            || is_sample_time(name)
            || is_delay(name)
    };
    let others = record.fields().iter().filter(|(name, _)| !is_used(name));
    let (timing, delays) = times(record.fields().iter(), record, false)?;
    let saved = Saved::Matrices(grids(names, |name| block(record, name))?);
    let found = Found {
        saved,
        timing,
        delays,
        is_object: false,
    };
    Ok(Some((
        found,
        beside.into_iter().chain(others).map(mention).collect(),
    )))
}

fn mention((name, value): &(String, Rc<Datum>)) -> String {
    match **value {
        Datum::Unreadable(_) => format!("{} ({})", quote(name), value.describe()),
        _ => quote(name),
    }
}

/// The fields of a struct or a file that are no part of the model that was `saved` in it.
fn unused(model: &Datum, saved: &Saved) -> Vec<String> {
    let is_used = |name: &str| match saved {
        _ if is_sample_time(name) || is_delay(name) => true,
        Saved::Transfer(_) if has_fraction(model) => matches!(name, "num" | "den"),
        Saved::Transfer(_) => zpk::names(model).is_some_and(|names| names.contains(&name)),
        Saved::Matrices(_) => MATRICES.iter().any(|key| spelling(model, key) == name),
    };
    match model {
        Datum::Record {
            class: None,
            fields,
        } => fields
            .iter()
            .filter(|(name, _)| !is_used(name))
            .map(mention)
            .collect(),
        _ => Vec::new(),
    }
}

/// One letter case throughout: beside `A`, an `e` is some other variable.
fn spelling(model: &Datum, matrix: &str) -> String {
    match model.field("A").is_none() && model.field("a").is_some() {
        true => matrix.to_lowercase(),
        false => matrix.into(),
    }
}

/// Whether a field is this block of a generalised plant. `D_12` serves for `D12`.
fn is_block(plant: &Datum, block: &str, field: &str) -> bool {
    let spelt = spelling(plant, block);
    field == spelt
        || block.len() > 1 && field.replace('_', "") == spelt && plant.field(&spelt).is_none()
}

fn block<'a>(plant: &'a Datum, name: &str) -> Option<&'a Datum> {
    let mut fields = plant.fields().iter();
    fields
        .find(|(field, _)| is_block(plant, name, field))
        .map(|(_, value)| &**value)
}

fn has_fraction(model: &Datum) -> bool {
    model.field("num").is_some() && model.field("den").is_some()
}

fn is_sample_time(name: &str) -> bool {
    SAMPLE_TIMES.contains(&crate::tree::fold(name).as_str())
}

/// Whether a model has no states and no poles.
fn is_static(model: &Datum) -> bool {
    let length = |datum: &Datum| {
        coefficients(datum)
            .grid()
            .map_or(usize::MAX, |grid| grid.entries.len())
    };
    match (
        model.field("A").or(model.field("a")),
        model.field("num").zip(model.field("den")),
    ) {
        (Some(a), _) => length(a) == 0,
        (None, Some((Datum::List { items, .. }, Datum::List { items: below, .. }))) => {
            items.iter().chain(below).all(|item| length(item) <= 1)
        }
        (None, Some((num, den))) => length(num).max(length(den)) <= 1,
        (None, None) => true,
    }
}

/// Octave wraps a polynomial in an object.
fn coefficients(polynomial: &Datum) -> &Datum {
    polynomial.field("poly").unwrap_or(polynomial)
}

/// `sys.A` of an object, which is checked as a whole first.
pub(super) fn matrix_of_object(
    workspace: &Workspace,
    object: &Datum,
    name: &str,
) -> Decoded<Rc<Datum>> {
    let Found {
        saved,
        timing,
        delays,
        ..
    } = extract(workspace, object)?;
    if !delays.is_empty() {
        return Err("this model has delays; take it as a whole, so that they count".into());
    }
    if matches!(timing, Timing::Every(_) | Timing::Unspecified) {
        return Err(
            "this model is in discrete time; take it as a whole, so that its sample time counts"
                .into(),
        );
    }
    let Saved::Matrices(matrices) = saved else {
        return Err("a `tf` or `zpk` object has no matrices; take it as a whole model".into());
    };
    let named = |wanted: &str| {
        matrices
            .iter()
            .find(|(own, _)| own.eq_ignore_ascii_case(wanted))
    };
    if named("E").is_some_and(|(_, e)| !e.entries.is_empty()) {
        return Err("this is a descriptor model; take it as a whole, so that its E counts".into());
    }
    let (_, grid) = named(name)
        .ok_or_else(|| format!("there is no {}; choose from A, B, C, D", quote(name)))?;
    let entries = grid
        .entries
        .iter()
        .enumerate()
        .map(|(k, &x)| (k / grid.columns, k % grid.columns, x));
    Ok(Datum::Sparse {
        rows: grid.rows,
        columns: grid.columns,
        entries: entries.collect(),
    }
    .into())
}

fn is_model(datum: &Datum) -> bool {
    is_evident_model(datum)
        || !matches!(datum, Datum::Record { class: Some(_), .. }) && zpk::names(datum).is_some()
}

fn has_state_space(datum: &Datum) -> bool {
    let has = |names: &[&str; 3]| names.iter().all(|name| datum.field(name).is_some());
    [["A", "B", "C"], ["a", "b", "c"]].iter().any(has)
}

/// Any model but loose zeros, poles and gains.
fn is_evident_model(datum: &Datum) -> bool {
    match datum {
        Datum::Record {
            class: Some(class), ..
        } => matches!(class.as_str(), "ss" | "tf" | "zpk"),
        _ => {
            has_state_space(datum)
                || has_fraction(datum)
                || (datum.field("D").is_some()
                    && datum
                        .fields()
                        .iter()
                        .all(|(name, _)| name == "D" || is_sample_time(name) || is_delay(name)))
        }
    }
}

fn extract(workspace: &Workspace, model: &Datum) -> Decoded<Found> {
    let class = match model {
        Datum::Record { class, .. } => class.as_deref(),
        _ => None,
    };
    if !matches!(class, None | Some("ss" | "tf" | "zpk")) {
        return Err(format!(
            "this is {}; save ss(sys) instead",
            model.describe()
        ));
    }
    // MATLAB keeps the numbers in `Data_`; its old releases and Octave keep the timing in `lti`.
    let inner = |name| model.field(name).map(|part| workspace.resolve(part));
    let data = inner("Data_").unwrap_or(model);
    if !matches!(data, Datum::Record { .. }) {
        return Err("this is an array of models; save one of them".into());
    }
    let records = [Some(model), inner("Data_"), inner("lti")]
        .into_iter()
        .flatten();
    let (timing, delays) = times(records.flat_map(Datum::fields), data, class.is_some())?;
    if class.is_some() && timing == Timing::Unstated {
        return Err(
            "the object's sample time cannot be found; save its A, B, C and D instead".into(),
        );
    }
    let found = |saved| Found {
        saved,
        timing,
        delays,
        is_object: class.is_some(),
    };
    let matrix = ["A", "a", "D"]
        .into_iter()
        .find(|name| data.field(name).is_some());
    let function = match zpk::names(data) {
        _ if has_fraction(data) => Some("`num` and `den`".to_owned()),
        names => names.map(|[z, p, k]| format!("`{z}`, `{p}` and `{k}`")),
    };
    if let (Some(matrix), Some(function), false) = (matrix, function, has_state_space(data)) {
        return Err(format!(
            "the model may be {function}, or `{matrix}` may be part of it; save the model with no other \
             variables, or name its parts one by one, as in FILE:{matrix}"
        ));
    }
    let has_matrices = matrix.is_some();
    if let (Some(num), Some(den), false) = (data.field("num"), data.field("den"), has_matrices) {
        return transfer(num, den).map(found);
    }
    if let (Some(names), false) = (zpk::names(data), has_matrices) {
        return zpk::transfer(data, names).map(Saved::Transfer).map(found);
    }
    grids(&MATRICES, |name| data.field(&spelling(data, name)))
        .map(Saved::Matrices)
        .map(found)
}

/// Those of the matrices that are there.
fn grids<'a>(names: &[&'static str], field: impl Fn(&str) -> Option<&'a Datum>) -> Decoded<Grids> {
    let given = names.iter().filter_map(|&name| Some((name, field(name)?)));
    let given = given.filter(|(_, value)| !matches!(value, Datum::Nothing));
    given
        .map(|(name, value)| {
            Ok((
                name,
                value.grid().map_err(|cause| format!("{name}: {cause}"))?,
            ))
        })
        .collect()
}

/// The time base and the delays that these fields give to `model`.
fn times<'a>(
    fields: impl Iterator<Item = &'a (String, Rc<Datum>)>,
    model: &Datum,
    is_object: bool,
) -> Decoded<(Timing, Delays)> {
    let advice = match is_object {
        true => "",
        false => "; if that is not about this model, name its matrices one by one, as in FILE:A",
    };
    let (mut timing, mut delays) = (Timing::Unstated, Delays::default());
    for (name, value) in fields {
        let found =
            (delays.take(name, value)).and_then(|()| timing.and(check_timing(name, value, model)?));
        timing = found.map_err(|cause| cause + advice)?;
    }
    Ok((timing, delays))
}

/// What a field says of the time base. Refuses another unit of time.
fn check_timing(name: &str, value: &Datum, model: &Datum) -> Decoded<Timing> {
    let key = crate::tree::fold(name);
    // For SciPy, `dt=None` is continuous time.
    if matches!(value, Datum::Nothing) {
        return Ok(if is_sample_time(name) {
            Timing::Continuous
        } else {
            Timing::Unstated
        });
    }
    if is_sample_time(name) {
        let steps = value
            .grid()
            .map_err(|cause| format!("the sample time `{name}` cannot be read: {cause}"))?;
        return match steps.entries[..] {
            _ if matches!(value, Datum::Flag(true)) => Ok(Timing::Unspecified),
            [] => Ok(Timing::Unstated),
            [STATIC_GAIN] if is_static(model) => Ok(Timing::Continuous),
            [step, ref others @ ..] if others.iter().all(|&x| x == step) => Timing::new(step),
            _ => Err(format!(
                "`{name}` holds several sample times; a model has one"
            )),
        };
    }
    match value {
        Datum::Text(unit) if key == "timeunit" && !matches!(unit.as_str(), "" | "seconds") => {
            Err(format!(
                "time is in {}; convert it with chgTimeUnit(sys, 'seconds')",
                quote(unit)
            ))
        }
        _ => Ok(Timing::Unstated),
    }
}

/// Two vectors, or two cell arrays of them.
fn transfer(num: &Datum, den: &Datum) -> Decoded<Saved> {
    let ratio = |num: &Datum, den: &Datum| {
        Ratio::new(
            &coefficients(num).grid()?.vector()?,
            &coefficients(den).grid()?.vector()?,
        )
    };
    match (num, den) {
        (
            Datum::List { dims, items },
            Datum::List {
                dims: other,
                items: below,
            },
        ) => match dims[..] {
            [p, m]
                if dims == other
                    && items.len() == below.len()
                    && p.checked_mul(m) == Some(items.len()) =>
            {
                let places = (0..p * m).map(|k| k % m * p + k / m);
                let entries = places
                    .map(|k| ratio(&items[k], &below[k]))
                    .collect::<Decoded<_>>()?;
                Ok(Saved::Transfer(Ratios {
                    rows: p,
                    columns: m,
                    entries,
                }))
            }
            _ => Err("`num` and `den` must both be outputs by inputs".into()),
        },
        _ => Ok(Saved::Transfer(ratio(num, den)?.into())),
    }
}
