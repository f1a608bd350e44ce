//! The files that a problem may refer to: MATLAB's, NumPy's, CSV and edge lists.

pub(crate) mod csv;
mod datum;
pub(crate) mod edge_list;
pub(crate) mod mat5;
#[cfg(feature = "hdf5")]
mod mat73;
mod mcos;
pub(crate) mod model;
pub(crate) mod numpy;
mod raw;

pub(crate) use datum::{Datum, Workspace};

use crate::error::{Error, Result};
use crate::{limits, text};
use std::path::Path;

/// An error that does not yet know its file.
type Decoded<T> = std::result::Result<T, String>;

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
    let whole = is_binary(text.as_ref()) || has_extension(text.as_ref(), &TEXT);
    cuts.find(|(file, _)| {
        file.as_bytes().iter().rev().nth(3) == Some(&b'.') && is_binary(file.as_ref())
    })
    .or(whole.then_some((text, None)))
}

pub(crate) fn read(path: &Path) -> Result<Workspace> {
    let bytes = text::read_bytes(path, limits::BINARY_BYTES)?;
    decode(bytes).map_err(|cause| Error::new(path, cause))
}

/// By the first bytes, since names mislead.
pub(crate) fn decode(bytes: Vec<u8>) -> Decoded<Workspace> {
    let room = &mut raw::Room::new();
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
        _ if bytes.starts_with(b"# Created by Octave") => {
            Err("this is Octave's text format; write it with `save -v7`".into())
        }
        _ if bytes.starts_with(b"version https://git-lfs") => {
            Err("this is a Git LFS pointer; fetch the file with `git lfs pull`".into())
        }
        _ => Err("this is not a MAT-file of version 5, 7 or 7.3, nor NumPy's .npy or .npz".into()),
    }
}
