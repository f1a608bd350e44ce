//! MATLAB's class objects, such as `ss`, as the matio project describes their layout.
//!
//! A variable holds only handles. The file's subsystem is a cell array: a table of names, classes
//! and properties, an unused cell, the properties' values, and last the classes' defaults.

use super::raw::{CUT_SHORT, Room, elements, unsigned};
use super::{Datum, Decoded};
use std::rc::Rc;

const HANDLE_MARK: f64 = 0xdd00_0000_u32 as f64;

/// From UTF-16 code units.
pub(super) fn text(units: &[f64]) -> String {
    String::from_utf16_lossy(&units.iter().map(|&unit| unit as u16).collect::<Vec<_>>())
}

/// An array of handles is the mark, the rank, the dimensions, the objects' ids and the class's id.
pub(super) fn handles_or_array(
    dims: Vec<usize>,
    values: Vec<f64>,
    room: &mut Room,
) -> Decoded<Datum> {
    if let [HANDLE_MARK, rank, ref rest @ .., _class] = values[..]
        && let Some((shape, ids)) = rest.split_at_checked(rank as usize)
    {
        let shape: Vec<_> = shape.iter().map(|&n| n as usize).collect();
        if elements(&shape) == ids.len() {
            room.take(ids.len(), Room::VALUE)?;
            return Ok(Datum::one_or_list(
                shape,
                ids.iter().map(|&id| Datum::Handle(id as usize)).collect(),
            ));
        }
    }
    Ok(Datum::Array { dims, values })
}

/// The objects by id. A layout that is not known gives none, and leaves other variables usable.
pub(super) fn objects(cells: &Datum, big_endian: bool, room: &mut Room) -> Decoded<Vec<Rc<Datum>>> {
    let Datum::List { items: cells, .. } = cells else {
        return Err(CUT_SHORT.into());
    };
    let Some(Datum::Array { values, .. }) = cells.first().map(|cell| &**cell) else {
        return Err(CUT_SHORT.into());
    };
    room.take(values.len(), 32)?;
    let bytes: Vec<u8> = values.iter().map(|&x| x as u8).collect();
    let words: Vec<_> = bytes
        .chunks_exact(4)
        .map(|word| unsigned(word, big_endian) as usize)
        .collect();
    Ok(Table::new(&bytes, &words, cells)
        .and_then(|table| table.objects(room))
        .unwrap_or_default())
}

struct Table<'a> {
    cells: &'a [Rc<Datum>],
    /// Counted from 1.
    names: Vec<&'a [u8]>,
    /// Four words each: the package's name, the class's name, and two unused.
    classes: &'a [usize],
    /// Six words each: the class, two unused, a saved form, the properties, and a dependency.
    objects: &'a [usize],
    /// For each object, three words per property: its name, its kind, and its value.
    properties: Vec<&'a [usize]>,
}

impl<'a> Table<'a> {
    fn new(bytes: &'a [u8], words: &'a [usize], cells: &'a [Rc<Datum>]) -> Option<Self> {
        let [2..=4, _names, offsets @ ..] = words.get(..10)? else {
            return None;
        };
        let region = |k: usize| words.get(offsets[k] / 4..offsets[k + 1] / 4);
        let (mut rest, mut properties) = (region(3)?, Vec::new());
        while let Some((&count, after)) = rest.split_first() {
            properties.push(after.get(..count.checked_mul(3)?)?);
            rest = rest
                .get((1 + 3 * count).next_multiple_of(2)..)
                .unwrap_or_default();
        }
        let names = bytes.get(40..offsets[0])?.split(|&b| b == 0).collect();
        Some(Self {
            cells,
            names,
            classes: region(0)?,
            objects: region(2)?,
            properties,
        })
    }

    fn name(&self, index: usize, room: &mut Room) -> Option<String> {
        let name = self.names.get(index.checked_sub(1)?)?;
        room.take(1, Room::VALUE + name.len()).ok()?;
        Some(String::from_utf8_lossy(name).into())
    }

    fn objects(&self, room: &mut Room) -> Option<Vec<Rc<Datum>>> {
        let mut objects = vec![Rc::new(Datum::Other("an empty handle".into()))];
        for entry in self.objects.chunks_exact(6).skip(1) {
            objects.push(self.object(entry[0], entry[4], room)?.into());
        }
        Some(objects)
    }

    fn object(&self, class: usize, properties: usize, room: &mut Room) -> Option<Datum> {
        let mut fields = Vec::new();
        for property in self.properties.get(properties)?.chunks_exact(3) {
            let value = match property[1] {
                0 => Datum::Text(self.name(property[2], room)?).into(),
                1 => self.cells.get(property[2].checked_add(2)?)?.clone(),
                _ => Datum::Array {
                    dims: vec![1, 1],
                    values: vec![property[2] as f64],
                }
                .into(),
            };
            fields.push((self.name(property[0], room)?, value));
        }
        // A look-up finds the first of a name, so the defaults go last.
        if let Datum::List { items, .. } = &**self.cells.last()? {
            for field in items
                .get(class)
                .map_or(&[][..], |defaults| defaults.fields())
            {
                room.take(1, Room::VALUE + field.0.len()).ok()?;
                fields.push(field.clone());
            }
        }
        let name = *self.classes.chunks_exact(4).nth(class)?.get(1)?;
        Some(Datum::Record {
            class: Some(self.name(name, room)?),
            fields,
        })
    }
}
