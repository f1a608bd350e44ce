//! From the tree to problems, designs and systems.

mod blocks;
mod contract;
mod delays;
mod design;
mod equations;
mod kinds;
mod labels;
mod matrix;
mod model;
mod outside;
mod plant;
mod problem;
mod rules;
mod system;
mod time;
mod transfer;
mod weights;

use crate::error::{Error, Result};
use crate::notes::Notes;
use crate::tree::{Document, Item, Table};
use crate::{data, schema};
use dissipa::certificate::{Design, Reply};
use dissipa::network::{Contract, Problem};
use linalg::Matrix;
use lti::{StateSpace, TimeBase};
use std::path::Path;

/// Reads files, and keeps notes on what it passed over or rearranged in them, such as a title
/// above a matrix. A program should show these to its user.
#[derive(Debug, Default)]
pub struct Reader {
    notes: Notes,
}

impl Reader {
    /// As [`read_problem`].
    pub fn problem(&self, path: impl AsRef<Path>) -> Result<Problem> {
        problem::problem(Document::read(path.as_ref(), &self.notes)?.root())
    }

    /// As [`parse_problem`].
    pub fn parse_problem(&self, text: &str, origin: impl AsRef<Path>) -> Result<Problem> {
        problem::problem(Document::parse(text, origin.as_ref(), &self.notes)?.root())
    }

    /// As [`read_design`].
    pub fn design(&self, path: impl AsRef<Path>) -> Result<Design> {
        design::design(Document::read(path.as_ref(), &self.notes)?.root())
    }

    /// As [`parse_design`].
    pub fn parse_design(&self, text: &str, origin: impl AsRef<Path>) -> Result<Design> {
        design::design(Document::parse(text, origin.as_ref(), &self.notes)?.root())
    }

    /// Reads a contract file.
    pub fn contract(&self, path: impl AsRef<Path>) -> Result<Contract> {
        contract::contract(Document::read(path.as_ref(), &self.notes)?.root())
    }

    /// The same from text, which `origin` names in errors.
    pub fn parse_contract(&self, text: &str, origin: impl AsRef<Path>) -> Result<Contract> {
        contract::contract(Document::parse(text, origin.as_ref(), &self.notes)?.root())
    }

    /// Reads a reply to a contract. Its claims are not checked.
    pub fn reply(&self, path: impl AsRef<Path>) -> Result<Reply> {
        contract::reply(Document::read(path.as_ref(), &self.notes)?.root())
    }

    /// The same from text, which `origin` names in errors.
    pub fn parse_reply(&self, text: &str, origin: impl AsRef<Path>) -> Result<Reply> {
        contract::reply(Document::parse(text, origin.as_ref(), &self.notes)?.root())
    }

    /// As [`read_system`].
    pub fn system(&self, path: impl AsRef<Path>) -> Result<StateSpace> {
        match self.timed_system(&path)? {
            (system, TimeBase::Continuous) => Ok(system),
            _ => Err(Error::new(
                path.as_ref(),
                "the model is in discrete time; convert it, as with MATLAB's d2c",
            )),
        }
    }

    /// As [`read_timed_system`].
    pub fn timed_system(&self, path: impl AsRef<Path>) -> Result<(StateSpace, TimeBase)> {
        self.one_system(path.as_ref(), |table| system::system(table, None, None))
    }

    /// A system with the norms of the one in a file, which may be a closed loop typed as a formula.
    /// Poles that cancel, stable or not, and delays at inputs and outputs are left out, with a note.
    pub fn system_for_norm(&self, path: impl AsRef<Path>) -> Result<(StateSpace, TimeBase)> {
        self.one_system(path.as_ref(), system::gain)
    }

    fn one_system(
        &self,
        path: &Path,
        read: fn(&Table) -> Result<system::Given>,
    ) -> Result<(StateSpace, TimeBase)> {
        let document = match self.referring(path) {
            Some(document) => document,
            None => Document::read(path, &self.notes)?,
        };
        check_format(document.root())?;
        let table = document.root().table(&schema::SYSTEM)?;
        let given = read(&table)?;
        if given.seems_stable {
            let cause = "this is not stable, but a pole is so near the boundary that rounding would hide it";
            return Err(document.root().error(cause));
        }
        Ok((given.system, document.clock.finish()?))
    }

    /// As [`read_matrix`].
    pub fn matrix(&self, path: impl AsRef<Path>) -> Result<Matrix> {
        self.numbers(path.as_ref(), false)
    }

    /// As [`read_matrix`], for a table whose first column is the time, and so is no index.
    pub fn time_series(&self, path: impl AsRef<Path>) -> Result<Matrix> {
        self.numbers(path.as_ref(), true)
    }

    /// The notes since the last call, each a sentence that starts with its file.
    pub fn notes(&self) -> Vec<String> {
        self.notes.take()
    }

    fn numbers(&self, path: &Path, size_is_known: bool) -> Result<Matrix> {
        let document = self
            .referring(path)
            .ok_or_else(|| Error::new(path, "expected a .csv, .npy, .npz or .mat file"))?;
        let grid = matrix::grid(document.root())?;
        matrix::settle(document.root(), &grid, [size_is_known; 2])?;
        Ok(grid.matrix((grid.rows, grid.columns)))
    }

    /// A document that only refers to the data file at `path`; `None` for any other file.
    fn referring(&self, path: &Path) -> Option<Document> {
        let name = path.to_str()?;
        let (file, _) = data::reference(name)?;
        Some(Document::reference(file.as_ref(), name, &self.notes))
    }
}

/// Reads and validates a problem file, in TOML or JSON.
///
/// This and the other functions drop the notes that a [`Reader`] keeps.
pub fn read_problem(path: impl AsRef<Path>) -> Result<Problem> {
    Reader::default().problem(path)
}

/// As [`read_problem`], from text. `origin` names it in errors, and outside files lie beside it.
pub fn parse_problem(text: &str, origin: impl AsRef<Path>) -> Result<Problem> {
    Reader::default().parse_problem(text, origin)
}

/// Reads a design file. Its claims are not checked, and it needs none: controllers are enough.
pub fn read_design(path: impl AsRef<Path>) -> Result<Design> {
    Reader::default().design(path)
}

/// As [`read_design`], from text. `origin` names it in errors, and outside files lie beside it.
pub fn parse_design(text: &str, origin: impl AsRef<Path>) -> Result<Design> {
    Reader::default().parse_design(text, origin)
}

/// Reads one continuous-time system: from TOML or JSON with a model's keys, or from a `.mat` or
/// `.npz` file, where `plant.mat:sys` names a variable.
pub fn read_system(path: impl AsRef<Path>) -> Result<StateSpace> {
    Reader::default().system(path)
}

/// As [`read_system`], in either time base.
pub fn read_timed_system(path: impl AsRef<Path>) -> Result<(StateSpace, TimeBase)> {
    Reader::default().timed_system(path)
}

/// Reads one matrix from a CSV, `.npy`, `.npz` or `.mat` file, where `plant.mat:A` names a
/// variable. A one-dimensional array is a row.
pub fn read_matrix(path: impl AsRef<Path>) -> Result<Matrix> {
    Reader::default().matrix(path)
}

/// Comes before the keys are checked, since a newer format may have others.
fn check_format(root: Item) -> Result<()> {
    let Some(item) = root.peek("format") else {
        return Ok(());
    };
    match item.count()? {
        1..=schema::FORMAT => Ok(()),
        0 => Err(item.expected("1 or 2")),
        newer => Err(item.error(format!(
            "format {newer} is newer than this dissipa, which reads up to format {}; upgrade dissipa",
            schema::FORMAT
        ))),
    }
}
