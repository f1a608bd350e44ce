//! MAT-files of version 4, which Dymola and OpenModelica write, and `save -v4`.
//!
//! A variable is five words (its type, rows, columns, whether it is complex, and the length of
//! its name), the name, and the numbers.

use super::datum::COMPLEX;
use super::raw::{CUT_SHORT, Room, Stored, unsigned};
use super::{Datum, Decoded, Workspace, mcos};

const HEADER: usize = 20;

struct Header {
    big_endian: bool,
    stored: Stored,
    /// 0 for full, 1 for text and 2 for sparse.
    form: usize,
    rows: usize,
    columns: usize,
    is_complex: bool,
    name_length: usize,
}

/// The type's decimal digits are the byte order, a zero, the storage and the form.
fn header(bytes: &[u8]) -> Option<Header> {
    let bytes = bytes.get(..HEADER)?;
    let big_endian = unsigned(&bytes[..4], false) >= 1000;
    let [kind, rows, columns, complex, name_length] =
        std::array::from_fn(|k| unsigned(&bytes[4 * k..][..4], big_endian) as usize);
    let storage = [
        Stored::Double,
        Stored::Single,
        Stored::Signed(4),
        Stored::Signed(2),
        Stored::Unsigned(2),
        Stored::Unsigned(1),
    ];
    let stored = *storage.get(kind.checked_sub(if big_endian { 1000 } else { 0 })? / 10)?;
    (kind % 10 <= 2 && complex <= 1 && name_length > 1).then_some(Header {
        big_endian,
        stored,
        form: kind % 10,
        rows,
        columns,
        is_complex: complex == 1,
        name_length,
    })
}

pub(super) fn is_mat4(bytes: &[u8]) -> bool {
    header(bytes).is_some()
}

pub(super) fn read(mut rest: &[u8], room: &mut Room) -> Decoded<Workspace> {
    let mut variables = Vec::new();
    while !rest.is_empty() {
        let header = header(rest).ok_or(CUT_SHORT)?;
        let size = header
            .rows
            .saturating_mul(header.columns)
            .saturating_mul(header.stored.size());
        let mut take = |size: usize| rest.split_off(..size).ok_or(CUT_SHORT);
        let name = &take(HEADER + header.name_length)?[HEADER..];
        let (real, imaginary) = (take(size)?, take(if header.is_complex { size } else { 0 })?);
        room.take(1, Room::VALUE + name.len())?;
        let name = String::from_utf8_lossy(name)
            .trim_end_matches('\0')
            .to_owned();
        let value = value(&header, real, imaginary, room).unwrap_or_else(Datum::Unreadable);
        variables.push((name, value.into()));
    }
    Ok(Workspace::of(variables))
}

fn value(header: &Header, real: &[u8], imaginary: &[u8], room: &mut Room) -> Decoded<Datum> {
    let mut numbers = |bytes| header.stored.decode(bytes, header.big_endian, room);
    let (values, imaginary, n) = (numbers(real)?, numbers(imaginary)?, header.rows);
    Ok(match header.form {
        0 if header.is_complex => Datum::from_parts(vec![n, header.columns], &values, &imaginary)?,
        _ if imaginary.iter().any(|&x| x != 0.0) => Datum::Other(COMPLEX.into()),
        0 => Datum::Array {
            dims: vec![n, header.columns],
            values,
        },
        1 => Datum::Text(mcos::text(&values)),
        // A row for each entry's two indices and its value, and a last one for the size.
        _ if header.columns == 3 && n > 0 => {
            let index = |k: usize| (values[k] as usize).wrapping_sub(1);
            Datum::Sparse {
                rows: values[n - 1] as usize,
                columns: values[2 * n - 1] as usize,
                entries: (0..n - 1)
                    .map(|k| (index(k), index(n + k), values[2 * n + k]))
                    .collect(),
            }
        }
        _ => Datum::Other(COMPLEX.into()),
    })
}
