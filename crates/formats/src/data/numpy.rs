//! NumPy's `.npy` and `.npz`, and SciPy's sparse matrices in the latter.

use super::raw::{CUT_SHORT, Room, Stored, column_major, elements, unsigned};
use super::{Datum, Decoded};
use crate::error::quote;

pub(crate) const MAGIC: &[u8] = b"\x93NUMPY";

pub(super) fn archive(bytes: &[u8], room: &mut Room) -> Decoded<Datum> {
    let damaged = |error| format!("{CUT_SHORT} ({error})");
    let mut zip = zip::ZipArchive::new(std::io::Cursor::new(bytes)).map_err(damaged)?;
    let mut fields = Vec::new();
    for index in 0..zip.len() {
        room.take(1, Room::VALUE)?;
        let name = String::from_utf8_lossy(zip.by_index_raw(index).map_err(damaged)?.name_raw())
            .into_owned();
        if let Some(name) = name.strip_suffix(".npy") {
            let value = zip.by_index(index).map_err(damaged).and_then(|member| {
                let size = usize::try_from(member.size()).unwrap_or(usize::MAX);
                array(&room.inflate(member, size)?, room)
            });
            fields.push((
                name.to_owned(),
                value.unwrap_or_else(Datum::Unreadable).into(),
            ));
        }
    }
    let arrays = Datum::record(fields);
    sparse(&arrays).unwrap_or(Ok(arrays))
}

/// What `scipy.sparse.save_npz` wrote, if it did.
fn sparse(arrays: &Datum) -> Option<Decoded<Datum>> {
    let part = |name| match arrays.field(name) {
        Some(Datum::Array { values, .. }) => Some(&values[..]),
        _ => None,
    };
    let (Datum::Text(format), &[rows, columns], data) =
        (arrays.field("format")?, part("shape")?, part("data")?)
    else {
        return None;
    };
    let (rows, columns) = (rows as usize, columns as usize);
    Some(match format.as_str() {
        "csc" => Datum::sparse(rows, part("indptr")?, part("indices")?, data),
        "csr" => Datum::sparse(columns, part("indptr")?, part("indices")?, data).map(|turned| {
            match turned {
                Datum::Sparse { entries, .. } => Datum::Sparse {
                    rows,
                    columns,
                    entries: entries.into_iter().map(|(j, i, x)| (i, j, x)).collect(),
                },
                other => other,
            }
        }),
        "coo" => {
            let places = part("row")?.iter().zip(part("col")?);
            let entries = places
                .zip(data)
                .map(|((&i, &j), &x)| (i as usize, j as usize, x));
            Ok(Datum::Sparse {
                rows,
                columns,
                entries: entries.collect(),
            })
        }
        other => Err(format!(
            "the sparse format {} is not read; save the matrix's .tocsr()",
            quote(other)
        )),
    })
}

/// The magic, a version, the header's length, the header as a Python dict, and the elements.
pub(super) fn array(bytes: &[u8], room: &mut Room) -> Decoded<Datum> {
    let rest = bytes.strip_prefix(MAGIC).ok_or(CUT_SHORT)?;
    let start = if rest.first() == Some(&1) { 4 } else { 6 };
    let length = unsigned(rest.get(2..start).ok_or(CUT_SHORT)?, false) as usize;
    let (header, data) = rest[start..].split_at_checked(length).ok_or(CUT_SHORT)?;
    room.take(length, 8)?;
    let header = String::from_utf8_lossy(header)
        .replace('"', "'")
        .replace(' ', "");
    let after = |key: &str| header.split_once(key).map(|(_, rest)| rest);
    let Some((kind, _)) = after("'descr':'").and_then(|rest| rest.split_once('\'')) else {
        return Ok(Datum::Other("a structured array".into()));
    };
    let (shape, _) = after("'shape':(")
        .and_then(|rest| rest.split_once(')'))
        .ok_or(CUT_SHORT)?;
    let dims = shape
        .split_terminator(',')
        .map(|n| n.trim_end_matches('L').parse().or(Err(CUT_SHORT)));
    let dims: Vec<usize> = dims.collect::<Result<_, _>>()?;
    if dims.len() > crate::limits::NESTING {
        return Err("the array has too many dimensions".into());
    }

    let code = kind.trim_start_matches(['<', '>', '|', '=']);
    let (stored, parts) = match code.as_bytes() {
        b"f8" => (Stored::Double, 1),
        b"f4" => (Stored::Single, 1),
        b"c16" => (Stored::Double, 2),
        b"c8" => (Stored::Single, 2),
        [b'i', size @ (b'1' | b'2' | b'4' | b'8')] => (Stored::Signed((size - b'0').into()), 1),
        [b'u' | b'b', size @ (b'1' | b'2' | b'4' | b'8')] => {
            (Stored::Unsigned((size - b'0').into()), 1)
        }
        [b'S' | b'U', ..] => {
            return Ok(Datum::Text(String::from_utf8_lossy(data).replace('\0', "")));
        }
        [b'O', ..] if dims.is_empty() && is_none(data) => return Ok(Datum::Nothing),
        [b'O', ..] => {
            return Ok(Datum::Other(
                "a pickled Python object, which is never loaded".into(),
            ));
        }
        _ => {
            return Ok(Datum::Other(format!(
                "an array of type {}; save it as float64",
                quote(kind)
            )));
        }
    };
    let size = elements(&dims).saturating_mul(parts * stored.size());
    let values = stored.decode(
        data.get(..size).ok_or(CUT_SHORT)?,
        kind.starts_with('>'),
        room,
    )?;
    if let ("b1", [flag]) = (code, &values[..])
        && dims.is_empty()
    {
        return Ok(Datum::Flag(*flag != 0.0));
    }
    let is_fortran = after("'fortran_order':True").is_some();
    let ordered = |values: Vec<f64>| match is_fortran {
        true => values,
        false => column_major(&values, &dims),
    };
    if parts == 2 {
        let part = |k: usize| ordered(values.iter().copied().skip(k).step_by(2).collect());
        return Datum::from_parts(dims.clone(), &part(0), &part(1));
    }
    let values = ordered(values);
    Ok(Datum::Array { dims, values })
}

/// Whether the pickle of an object array with one element holds `None`. It is not run: it must end
/// with a new list, perhaps a memo of it, `None` appended, and the end of the array's state.
fn is_none(pickle: &[u8]) -> bool {
    matches!(
        pickle,
        [.., b']', 0x94, b'N', b'a', b't', 0x94, b'b', b'.']
            | [.., b']', b'q', _, b'N', b'a', b't', b'q', _, b'b', b'.']
            | [.., b']', b'q', _, b'N', b'a', b't', b'b', b'.']
    )
}
