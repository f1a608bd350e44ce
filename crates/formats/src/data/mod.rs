//! The files that a problem may refer to: MATLAB's, NumPy's, CSV and edge lists.

mod comments;
pub(crate) mod csv;
mod datum;
pub(crate) mod delays;
pub(crate) mod edge_list;
mod mat4;
pub(crate) mod mat5;
#[cfg(feature = "hdf5")]
mod mat73;
mod mcos;
pub(crate) mod model;
pub(crate) mod numpy;
mod octave;
#[cfg(feature = "hdf5")]
mod old_hdf5;
mod raw;
mod workspace;
mod zpk;

pub(crate) use datum::Datum;
pub(crate) use octave::is_octave;
pub(crate) use workspace::Workspace;

use crate::error::{Error, Result};
use crate::{limits, text};
use flate2::read::GzDecoder;
use std::path::Path;

/// An error that does not yet know its file.
type Decoded<T> = std::result::Result<T, String>;

const GZIP: &[u8] = b"\x1f\x8b";
const BINARY: [&str; 3] = ["mat", "npy", "npz"];
const TEXT: [&str; 7] = ["csv", "tsv", "txt", "dat", "edgelist", "edges", "el"];

fn has_extension(path: &Path, extensions: &[&str]) -> bool {
    path.extension()
        .is_some_and(|found| extensions.iter().any(|e| found.eq_ignore_ascii_case(e)))
}

pub(crate) fn is_binary(path: &Path) -> bool {
    has_extension(path, &BINARY)
}

/// The file and the variable in `plant.mat:A` or `H.csv`; `None` for any other text.
pub(crate) fn reference(text: &str) -> Option<(&str, Option<&str>)> {
    let text = text.trim();
    // A drive's letter and a page of an array have colons too.
    let mut cuts = text
        .match_indices(':')
        .map(|(at, _)| (&text[..at], Some(&text[at + 1..])));
    let is_data = |file: &str| is_binary(file.as_ref()) || has_extension(file.as_ref(), &TEXT);
    cuts.find(|(file, _)| file.as_bytes().iter().rev().nth(3) == Some(&b'.') && is_data(file))
        .or(is_data(text).then_some((text, None)))
}

pub(crate) fn read(path: &Path) -> Result<Workspace> {
    let bytes = text::read_bytes(path, limits::BINARY_BYTES)?;
    decode(bytes).map_err(|cause| Error::new(path, cause))
}

/// By the first bytes, since names mislead.
pub(crate) fn decode(bytes: Vec<u8>) -> Decoded<Workspace> {
    let room = &mut raw::Room::new();
    // Octave's `save -zip`.
    let bytes = match bytes.last_chunk() {
        Some(&size) if bytes.starts_with(GZIP) => room.inflate(
            GzDecoder::new(&bytes[..]),
            u32::from_le_bytes(size) as usize,
        )?,
        _ => bytes,
    };
    match bytes.get(124..128) {
        _ if bytes.starts_with(numpy::MAGIC) => numpy::array(&bytes, room).map(Workspace::new),
        _ if bytes.starts_with(b"PK") => numpy::archive(&bytes, room).map(Workspace::new),
        Some(b"\x00\x01IM") => mat5::read(&bytes, false, room),
        Some(b"\x01\x00MI") => mat5::read(&bytes, true, room),
        #[cfg(feature = "hdf5")]
        Some(b"\x00\x02IM" | b"\x02\x00MI") => mat73::read(bytes, room),
        #[cfg(not(feature = "hdf5"))]
        Some(b"\x00\x02IM" | b"\x02\x00MI") => {
            Err("this build lacks the `hdf5` feature for version 7.3; use `save -v7`".into())
        }
        _ if bytes.starts_with(b"Octave-1-") || bytes.starts_with(b"\x89HDF") => Err(
            "Octave's binary format and plain HDF5 are not read; write it with `save -v7`".into(),
        ),
        _ if bytes.starts_with(b"version https://git-lfs") => {
            Err("this is a Git LFS pointer; fetch the file with `git lfs pull`".into())
        }
        _ if mat4::is_mat4(&bytes) => mat4::read(&bytes, room),
        _ => {
            // Octave writes the bytes of a text as they are, in any encoding.
            let text =
                text::decode(&bytes).map_or_else(|_| String::from_utf8_lossy(&bytes), Into::into);
            match is_octave(&text) {
                true => octave::read(&text, room),
                false => Err("this is not a file of MATLAB, Octave or NumPy; if it is a matrix as text, name it .txt or .csv, and give no variable".into()),
            }
        }
    }
}
