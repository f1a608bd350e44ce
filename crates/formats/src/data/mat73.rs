//! MAT-files of version 7.3, which are HDF5 with the dimensions reversed.

use super::datum::COMPLEX;
use super::raw::{CUT_SHORT, Room, check_depth, elements};
use super::{Datum, Decoded, Workspace, mcos, old_hdf5};
use hdf5_pure::{AttrValue, DType, Dataset, File, Group, Object};
use std::rc::Rc;

fn damaged(error: hdf5_pure::Error) -> String {
    format!("{CUT_SHORT} ({error})")
}

pub(super) fn read(bytes: Vec<u8>, room: &mut Room) -> Decoded<Workspace> {
    let mut file = File::from_bytes(bytes).map_err(damaged)?;
    let mut variables = self::variables(&file, room)?;
    if variables
        .iter()
        .any(|(_, value)| matches!(**value, Datum::Unreadable(_)))
    {
        let mut bytes = file.as_bytes().to_vec();
        if old_hdf5::upgrade(&mut bytes) {
            (file, *room) = (File::from_bytes(bytes).map_err(damaged)?, Room::new());
            variables.clear();
            variables = self::variables(&file, room)?;
        }
    }
    let mut workspace = Workspace::of(variables);
    if let Ok(cells) = file.dataset("#subsystem#/MCOS") {
        let objects = dataset(&cells, room, 0).and_then(|cells| mcos::objects(&cells, false, room));
        workspace.objects = objects.unwrap_or_default();
    }
    Ok(workspace)
}

fn variables(file: &File, room: &mut Room) -> Decoded<Vec<(String, Rc<Datum>)>> {
    let (root, mut variables) = (file.root(), Vec::new());
    let datasets = root
        .datasets()
        .map_err(damaged)?
        .into_iter()
        .map(|name| (name, false));
    let groups = root
        .groups()
        .map_err(damaged)?
        .into_iter()
        .map(|name| (name, true));
    for (name, is_group) in datasets
        .chain(groups)
        .filter(|(name, _)| !name.starts_with('#'))
    {
        room.take(1, Room::VALUE)?;
        let value = match is_group {
            true => root
                .group(&name)
                .map_err(damaged)
                .and_then(|own| group(&own, room, 1)),
            false => root
                .dataset(&name)
                .map_err(damaged)
                .and_then(|own| dataset(&own, room, 1)),
        };
        variables.push((name, value.unwrap_or_else(Datum::Unreadable).into()));
    }
    Ok(variables)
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
    let class = class.filter(|&class| class != "struct");
    match is_array {
        true => Datum::structs(class, &fields, room),
        false => Ok(Datum::Record {
            class: class.map(str::to_owned),
            fields,
        }),
    }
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
    if kind
        == DType::Compound(vec![
            ("real".into(), DType::F64),
            ("imag".into(), DType::F64),
        ])
    {
        reserve(dataset, 6 * size_of::<f64>(), room)?;
        let pairs = dataset.read_compound::<(f64, f64)>().map_err(damaged)?;
        let (real, imaginary): (Vec<_>, Vec<_>) = pairs.into_iter().unzip();
        return match real.len() == elements(&dims) {
            true => Datum::from_parts(dims, &real, &imaginary),
            false => Err(CUT_SHORT.into()),
        };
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
