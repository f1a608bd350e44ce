//! From the tree to problems, designs and systems.

mod design;
mod matrix;
mod model;
mod problem;
mod system;

use crate::error::Result;
use crate::schema;
use crate::tree::{Document, Item};
use dissipa::certificate::Design;
use dissipa::network::Problem;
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

/// Reads one continuous-time system.
pub fn read_system(path: impl AsRef<Path>) -> Result<StateSpace> {
    let document = Document::read(path.as_ref())?;
    check_format(document.root())?;
    system::system(&document.root().table(&schema::SYSTEM)?, None, None)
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
