//! A reference to a file beside the one being read: `"plant.mat:A"`, or a table with `file`.

use crate::data::edge_list::{self, Weight};
use crate::data::model::{Found, Grids, Saved};
use crate::data::{self, Workspace, csv};
use crate::error::{Error, Result};
use crate::grid::Grid;
use crate::timing::Timing;
use crate::tree::{Item, Names, Table, Value};
use crate::{schema, text};
use std::path::PathBuf;
use std::rc::Rc;

const MATRIX_KEYS: [&str; 3] = ["decimal", "header", "labels"];
const EDGE_KEYS: [&str; 2] = ["directed", "weight"];

enum Contents {
    Variables(Rc<Workspace>),
    Text(String),
}

pub(super) struct Outside<'a> {
    item: Item<'a>,
    path: PathBuf,
    variable: Option<String>,
    /// Those of `MATRIX_KEYS` and `EDGE_KEYS` that are given.
    keys: Vec<(&'static str, Item<'a>)>,
}

impl<'a> Outside<'a> {
    pub fn is_named_by(item: Item) -> bool {
        match item.value() {
            Value::Text(text) => data::reference(text).is_some(),
            _ => item.peek("file").is_some(),
        }
    }

    pub fn new(item: Item<'a>) -> Result<Self> {
        match item.value() {
            Value::Table(_) => Self::in_table(&item.table(&schema::FILE)?),
            _ => Self::named(item),
        }
    }

    fn named(item: Item<'a>) -> Result<Self> {
        let text = item.text()?;
        let (file, variable) = data::reference(&text).unwrap_or((&text, None));
        let (path, variable) = (item.document.beside(file), variable.map(str::to_owned));
        Ok(Self {
            item,
            path,
            variable,
            keys: Vec::new(),
        })
    }

    /// From the key `file` and those that go with it.
    pub fn in_table(table: &Table<'a>) -> Result<Self> {
        let mut outside = Self::named(table.need("file")?)?;
        if let Some(variable) = table.get("variable")
            && outside.variable.replace(variable.text()?).is_some()
        {
            return Err(variable.error("`file` already names a variable; remove one"));
        }
        let keys = MATRIX_KEYS.iter().chain(&EDGE_KEYS);
        outside.keys = keys
            .filter_map(|&key| Some((key, table.get(key)?)))
            .collect();
        Ok(outside)
    }

    fn fault(&self, cause: String) -> Error {
        let place = self.variable.clone().unwrap_or_default();
        self.item.relay(Error {
            place,
            ..Error::new(&self.path, cause)
        })
    }

    fn is_binary(&self) -> bool {
        self.variable.is_some() || data::is_binary(&self.path)
    }

    /// Octave's text format holds variables, whatever the file is called.
    fn contents(&self) -> Result<Contents> {
        let relay = |error| self.item.relay(error);
        if self.is_binary() {
            let workspace = self.item.document.workspace(&self.path);
            return workspace.map(Contents::Variables).map_err(relay);
        }
        let text = text::read_text(&self.path).map_err(relay)?;
        if !data::is_octave(&text) {
            return Ok(Contents::Text(text));
        }
        let workspace = data::decode(text.into()).map_err(|cause| self.fault(cause))?;
        Ok(Contents::Variables(workspace.into()))
    }

    fn key<T>(&self, key: &str, read: impl FnOnce(Item<'a>) -> Result<T>) -> Result<Option<T>> {
        let found = self.keys.iter().find(|(own, _)| *own == key);
        found.map(|&(_, item)| read(item)).transpose()
    }

    fn unused(&self, keys: &[&str], purpose: &str) -> Result<()> {
        match self.keys.iter().find(|(key, _)| keys.contains(key)) {
            Some((_, item)) => Err(item.error(format!("this is only for {purpose}; remove it"))),
            None => Ok(()),
        }
    }

    pub fn grid(&self) -> Result<Grid> {
        self.unused(&EDGE_KEYS, "an edge list")?;
        match self.contents()? {
            Contents::Variables(workspace) => {
                self.unused(&MATRIX_KEYS, "a CSV file")?;
                let grid = workspace.grid(self.variable.as_deref());
                let mut grid = grid.map_err(|cause| self.fault(cause))?;
                // In a text file, a vector may be written either way.
                grid.flat |= !self.is_binary() && grid.rows.min(grid.columns) == 1;
                Ok(grid)
            }
            Contents::Text(text) => {
                let hints = csv::Hints {
                    decimal: self.key("decimal", |item| item.keyword(&[(".", '.'), (",", ',')]))?,
                    header: self.key("header", Item::flag)?,
                    labels: self.key("labels", Item::flag)?,
                };
                csv::parse(&text, &self.path, hints, &self.item.document.notes)
                    .map_err(|error| self.item.relay(error))
            }
        }
    }

    pub fn model(&self) -> Result<Found> {
        let Contents::Variables(workspace) = self.contents()? else {
            let cause = "a text file holds one matrix, not a system; in TOML, write A = \"A.csv\" and so on";
            return Err(self.fault(cause.into()));
        };
        let found = data::model::find(&workspace, self.variable.as_deref());
        let (found, others) = found.map_err(|cause| self.fault(cause))?;
        self.note(&found, &others);
        Ok(found)
    }

    /// The matrices with these names and their time base, if the file holds a plant in blocks.
    pub fn blocks(&self, names: &[&'static str]) -> Result<Option<(Grids, Timing)>> {
        let Contents::Variables(workspace) = self.contents()? else {
            return Ok(None);
        };
        let found = data::model::find_blocks(&workspace, self.variable.as_deref(), names);
        let Some((found, others)) = found.map_err(|cause| self.fault(cause))? else {
            return Ok(None);
        };
        self.note(&found, &others);
        match found.saved {
            Saved::Matrices(grids) if found.delays.is_empty() => Ok(Some((grids, found.timing))),
            _ => Err(self.fault(
                "a plant in blocks cannot have delays; save it as one model, and give `nmeas` and `ncon`".into(),
            )),
        }
    }

    fn note(&self, found: &Found, others: &[String]) {
        let notes = &self.item.document.notes;
        notes.passed_over(&self.path, others);
        // Among loose variables, a `dt` may have been the step of some simulation.
        if let (Timing::Every(step), false) = (found.timing, found.is_object) {
            notes.add(
                &self.path,
                format!("read in discrete time, since it holds a sample time of {step} s"),
            );
        }
    }

    /// Without `weighted`, the edges are links, and have no gains.
    pub fn edges(&self, names: &Names, weighted: bool) -> Result<Vec<edge_list::Listed>> {
        self.unused(&MATRIX_KEYS, "a matrix in CSV")?;
        let Contents::Text(text) = self.contents()? else {
            let cause = "an edge list is a text file; a matrix goes in `coupling.H`";
            return Err(self.fault(cause.into()));
        };
        let weight = self.key("weight", |item| match item.value() {
            Value::Bool(false) => Ok(Weight::Absent),
            Value::Text(name) if weighted => Ok(Weight::Named(name.clone())),
            _ if weighted => Err(item.expected("the name of a column, or false")),
            _ => Err(item.expected("false, as links have no weights")),
        })?;
        let hints = edge_list::Hints {
            directed: self.key("directed", Item::flag)?,
            weight: weight.unwrap_or(if weighted {
                Weight::Evident
            } else {
                Weight::Unused
            }),
        };
        edge_list::parse(&text, &self.path, names, &hints, &self.item.document.notes)
            .map_err(|error| self.item.relay(error))
    }
}
