//! From the tree to problems, designs and systems.

mod design;
mod equations;
mod kinds;
mod matrix;
mod model;
mod outside;
mod problem;
mod system;
mod transfer;

use crate::error::{Error, Result};
use crate::tree::{Document, Item};
use crate::{data, schema};
use dissipa::certificate::Design;
use dissipa::network::Problem;
use linalg::Matrix;
use lti::StateSpace;
use std::path::Path;

/// Reads and validates a problem file, in TOML or JSON.
pub fn read_problem(path: impl AsRef<Path>) -> Result<Problem> {
    problem::problem(Document::read(path.as_ref())?.root())
}

/// As [`read_problem`], from text. `origin` names it in errors, and outside files lie beside it.
pub fn parse_problem(text: &str, origin: impl AsRef<Path>) -> Result<Problem> {
    problem::problem(Document::parse(text, origin.as_ref())?.root())
}

/// Reads a design file. Its claims are not checked, and it needs none: controllers are enough.
pub fn read_design(path: impl AsRef<Path>) -> Result<Design> {
    design::design(Document::read(path.as_ref())?.root())
}

/// As [`read_design`], from text. `origin` names it in errors, and outside files lie beside it.
pub fn parse_design(text: &str, origin: impl AsRef<Path>) -> Result<Design> {
    design::design(Document::parse(text, origin.as_ref())?.root())
}

/// Reads one continuous-time system: from TOML or JSON with a model's keys, or from a `.mat` or
/// `.npz` file, where `plant.mat:sys` names a variable.
pub fn read_system(path: impl AsRef<Path>) -> Result<StateSpace> {
    let document = referring(path.as_ref()).map_or_else(|| Document::read(path.as_ref()), Ok)?;
    check_format(document.root())?;
    let table = document.root().table(&schema::SYSTEM)?;
    system::system(&table, None, None).map(|given| given.system)
}

/// Reads one matrix from a CSV, `.npy`, `.npz` or `.mat` file, where `plant.mat:A` names a
/// variable. A one-dimensional array is a row.
pub fn read_matrix(path: impl AsRef<Path>) -> Result<Matrix> {
    let path = path.as_ref();
    let document = referring(path)
        .ok_or_else(|| Error::new(path, "expected a .csv, .npy, .npz or .mat file"))?;
    let grid = matrix::grid(document.root())?;
    Ok(grid.matrix((grid.rows, grid.columns)))
}

/// A document that only refers to the data file at `path`; `None` for any other file.
fn referring(path: &Path) -> Option<Document> {
    let name = path.to_str()?;
    data::reference(name).map(|(file, _)| Document::reference(file.as_ref(), name))
}

/// Comes before the keys are checked, since a newer format may have others.
fn check_format(root: Item) -> Result<()> {
    let Some(item) = root.peek("format") else {
        return Ok(());
    };
    match item.count()? {
        schema::FORMAT => Ok(()),
        0 => Err(item.expected("1")),
        newer => Err(item.error(format!(
            "format {newer} is newer than this dissipa, which reads format {}; upgrade dissipa",
            schema::FORMAT
        ))),
    }
}
