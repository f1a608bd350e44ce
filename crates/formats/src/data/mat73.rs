//! MAT-files of version 7.3, which are HDF5 with the dimensions reversed.

use super::datum::COMPLEX;
use super::raw::{CUT_SHORT, Room, check_depth, elements};
use super::{Datum, Decoded, Workspace, mcos};
use hdf5_pure::{AttrValue, DType, Dataset, File, Group, Object};
use std::rc::Rc;

fn damaged(error: hdf5_pure::Error) -> String {
    format!("{CUT_SHORT} ({error})")
}

pub(super) fn read(bytes: Vec<u8>, room: &mut Room) -> Decoded<Workspace> {
    let file = File::from_bytes(bytes).map_err(damaged)?;
    let mut workspace = Workspace::new(group(&file.root(), room, 0)?);
    if let Ok(cells) = file.dataset("#subsystem#/MCOS") {
        workspace.objects = mcos::objects(&dataset(&cells, room, 0)?, false, room)?;
    }
    Ok(workspace)
}

/// Each object takes a parse of its header. The charge bounds that work when references repeat.
fn enter(room: &mut Room, depth: usize) -> Decoded<()> {
    check_depth(depth)?;
    room.take(8, Room::VALUE)
}

fn group(group: &Group, room: &mut Room, depth: usize) -> Decoded<Datum> {
    enter(room, depth)?;
    let attributes = group.attrs().map_err(damaged)?;
    if let Some(rows) = attributes.get("MATLAB_sparse").and_then(AttrValue::as_u64) {
        return sparse(group, rows as usize, room);
    }
    let (mut fields, mut is_array) = (Vec::new(), false);
    for name in group.datasets().map_err(damaged)? {
        let member = group.dataset(&name).map_err(damaged)?;
        // In an array of structs, each field is an array of references with no class.
        is_array |= member.dtype().map_err(damaged)? == DType::ObjectReference
            && !member
                .attrs()
                .map_err(damaged)?
                .contains_key("MATLAB_class");
        fields.push((name, Rc::new(dataset(&member, room, depth + 1)?)));
    }
    for name in group
        .groups()
        .map_err(damaged)?
        .into_iter()
        .filter(|name| !name.starts_with('#'))
    {
        let member = self::group(&group.group(&name).map_err(damaged)?, room, depth + 1)?;
        fields.push((name, member.into()));
    }
    let class = attributes.get("MATLAB_class").and_then(AttrValue::as_str);
    let class = class.filter(|&class| class != "struct").map(str::to_owned);
    let Some(Datum::List { dims, items }) = fields
        .first()
        .filter(|_| is_array)
        .map(|(_, first)| &**first)
    else {
        return Ok(Datum::Record { class, fields });
    };
    let element = |k: usize| {
        let own = fields.iter().map(|(name, column)| match &**column {
            Datum::List { items, .. } if k < items.len() => Ok((name.clone(), items[k].clone())),
            _ => Err(CUT_SHORT.to_owned()),
        });
        Ok(Datum::Record {
            class: class.clone(),
            fields: own.collect::<Decoded<_>>()?,
        })
    };
    Ok(Datum::one_or_list(
        dims.clone(),
        (0..items.len()).map(element).collect::<Decoded<_>>()?,
    ))
}

fn sparse(group: &Group, rows: usize, room: &mut Room) -> Decoded<Datum> {
    let names = group.datasets().map_err(damaged)?;
    // A matrix of zeros has only its column starts.
    let mut part = |name: &str| match names.iter().any(|own| own == name) {
        true => numbers(&group.dataset(name).map_err(damaged)?, room),
        false => Ok(Some(Vec::new())),
    };
    match (part("jc")?, part("ir")?, part("data")?) {
        (Some(starts), Some(indices), Some(values)) => {
            Datum::sparse(rows, &starts, &indices, &values)
        }
        _ => Ok(Datum::Other(COMPLEX.into())),
    }
}

fn dims(dataset: &Dataset) -> Decoded<Vec<usize>> {
    Ok(dataset
        .shape()
        .map_err(damaged)?
        .iter()
        .rev()
        .map(|&n| n as usize)
        .collect())
}

/// Makes room for the elements, and for a chunk, which may be larger than the whole.
fn reserve(dataset: &Dataset, size: usize, room: &mut Room) -> Decoded<usize> {
    let chunk = dataset.chunk_shape().map_err(damaged)?.unwrap_or_default();
    let chunk: Vec<_> = chunk.iter().map(|&n| n as usize).collect();
    let count = elements(&dims(dataset)?);
    room.take(count.max(elements(&chunk)), size).map(|()| count)
}

/// `None` unless the elements are real numbers.
fn numbers(dataset: &Dataset, room: &mut Room) -> Decoded<Option<Vec<f64>>> {
    use DType::{F32, F64, I8, I16, I32, I64, U8, U16, U32, U64};
    if !matches!(
        dataset.dtype().map_err(damaged)?,
        F32 | F64 | I8 | I16 | I32 | I64 | U8 | U16 | U32 | U64
    ) {
        return Ok(None);
    }
    // The stored bytes, and then the numbers.
    let count = reserve(dataset, 2 * size_of::<f64>(), room)?;
    let values = dataset.read_f64().map_err(damaged)?;
    if values.len() == count {
        Ok(Some(values))
    } else {
        Err(CUT_SHORT.into())
    }
}

fn dataset(dataset: &Dataset, room: &mut Room, depth: usize) -> Decoded<Datum> {
    enter(room, depth)?;
    let (dims, kind) = (dims(dataset)?, dataset.dtype().map_err(damaged)?);
    if kind == DType::ObjectReference {
        reserve(dataset, 8 * Room::VALUE, room)?;
        let items =
            dataset
                .dereference()
                .map_err(damaged)?
                .into_iter()
                .map(|object| match object {
                    Object::Group(member) => group(&member, room, depth + 1),
                    Object::Dataset(member) => self::dataset(&member, room, depth + 1),
                    _ => Err(CUT_SHORT.into()),
                });
        return Ok(Datum::List {
            dims,
            items: items
                .map(|item| item.map(Rc::new))
                .collect::<Decoded<_>>()?,
        });
    }
    let Some(values) = numbers(dataset, room)? else {
        return Ok(Datum::Other(COMPLEX.into()));
    };
    let attributes = dataset.attrs().map_err(damaged)?;
    // An empty array holds its dimensions in place of its elements.
    let (dims, values) = match attributes.get("MATLAB_empty").and_then(AttrValue::as_u64) {
        Some(1) if values.contains(&0.0) => {
            (values.iter().map(|&n| n as usize).collect(), Vec::new())
        }
        Some(1) => return Ok(Datum::record(Vec::new())),
        _ => (dims, values),
    };
    match attributes.get("MATLAB_class").and_then(AttrValue::as_str) {
        Some("char") => Ok(Datum::Text(mcos::text(&values))),
        _ if kind == DType::U32 => mcos::handles_or_array(dims, values, room),
        _ => Ok(Datum::Array { dims, values }),
    }
}
