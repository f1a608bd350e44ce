//! A MAT-file of version 7, which MATLAB, Octave and SciPy all read.

use super::variables::{Variable, doubles, variables};
use crate::data::mat5::{CELL, CHAR, DOUBLE, MI_COMPRESSED, MI_MATRIX};
use dissipa::certificate::CertifiedDesign;
use flate2::{Compression, write::ZlibEncoder};
use std::io::{self, Write};

const MI_INT8: u32 = 1;
const MI_INT32: u32 = 5;
const MI_UINT32: u32 = 6;
const MI_DOUBLE: u32 = 9;
const MI_UTF16: u32 = 17;
const MI_UTF32: u32 = 18;

/// The controllers, links, plant and figures of a design, as the bytes of a `.mat` file.
pub fn design_mat(design: &CertifiedDesign) -> io::Result<Vec<u8>> {
    let mut file = format!("{:116}", "MATLAB 5.0 MAT-file, written by dissipa").into_bytes();
    file.extend(b"\0\0\0\0\0\0\0\0\0\x01IM");
    for (name, variable) in variables(design.design()) {
        let array = match variable {
            Variable::Number(x) => {
                array(&name, DOUBLE, (1, 1), element(MI_DOUBLE, &x.to_le_bytes())?)?
            }
            Variable::Matrix(m) => {
                array(&name, DOUBLE, m.shape(), element(MI_DOUBLE, &doubles(&m))?)?
            }
            Variable::Names(names) => {
                let cells = names
                    .iter()
                    .map(|name| text(name))
                    .collect::<io::Result<Vec<_>>>()?;
                array(&name, CELL, (names.len(), 1), cells.concat())?
            }
        };
        let mut encoder = ZlibEncoder::new(Vec::new(), Compression::fast());
        encoder.write_all(&array)?;
        let packed = encoder.finish()?;
        // A compressed element alone is not padded.
        file.extend(&element(MI_COMPRESSED, &packed)?[..8 + packed.len()]);
    }
    Ok(file)
}

/// Readers disagree on the length of a character that takes two units of UTF-16, but not in UTF-32.
fn text(text: &str) -> io::Result<Vec<u8>> {
    let length = text.chars().count();
    let (kind, units): (_, Vec<_>) = match text.encode_utf16().count() == length {
        true => (
            MI_UTF16,
            text.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        ),
        false => (
            MI_UTF32,
            text.chars()
                .flat_map(|c| u32::from(c).to_le_bytes())
                .collect(),
        ),
    };
    array("", CHAR, (1, length), element(kind, &units)?)
}

fn array(
    name: &str,
    class: u32,
    (rows, columns): (usize, usize),
    contents: Vec<u8>,
) -> io::Result<Vec<u8>> {
    let flags = element(MI_UINT32, [class, 0].map(u32::to_le_bytes).as_flattened())?;
    let dims = element(MI_INT32, [word(rows)?, word(columns)?].as_flattened())?;
    element(
        MI_MATRIX,
        &[flags, dims, element(MI_INT8, name.as_bytes())?, contents].concat(),
    )
}

fn element(kind: u32, data: &[u8]) -> io::Result<Vec<u8>> {
    let mut bytes = [&kind.to_le_bytes(), &word(data.len())?, data].concat();
    bytes.resize(bytes.len().next_multiple_of(8), 0);
    Ok(bytes)
}

fn word(size: usize) -> io::Result<[u8; 4]> {
    let too_large =
        |_| io::Error::other("a matrix passes the 2 GiB that a MAT-file allows; export to npz");
    i32::try_from(size).map(i32::to_le_bytes).map_err(too_large)
}
