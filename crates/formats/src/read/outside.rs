//! A reference to a file beside the one being read: `"plant.mat:A"`, or a table with `file`.

use crate::data::model::Saved;
use crate::data::{self, csv, edge_list};
use crate::error::{Error, Result};
use crate::grid::Grid;
use crate::tree::{Item, Names, Table, Value};
use crate::{schema, text};
use std::path::PathBuf;

pub(super) struct Outside<'a> {
    item: Item<'a>,
    path: PathBuf,
    variable: Option<String>,
    decimal: Option<Item<'a>>,
    directed: Option<Item<'a>>,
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
            decimal: None,
            directed: None,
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
        Ok(Self {
            decimal: table.get("decimal"),
            directed: table.get("directed"),
            ..outside
        })
    }

    /// Names both the reference and the place in the file that it refers to.
    fn relay(&self, error: Error) -> Error {
        if self.item.document.has_text() {
            self.item.error(error)
        } else {
            error
        }
    }

    fn fault(&self, cause: String) -> Error {
        let place = self.variable.clone().unwrap_or_default();
        self.relay(Error {
            place,
            ..Error::new(&self.path, cause)
        })
    }

    fn is_binary(&self) -> bool {
        self.variable.is_some() || data::is_binary(&self.path)
    }

    fn text(&self) -> Result<String> {
        text::read_text(&self.path).map_err(|error| self.relay(error))
    }

    fn workspace(&self) -> Result<std::rc::Rc<data::Workspace>> {
        self.item
            .document
            .workspace(&self.path)
            .map_err(|error| self.relay(error))
    }

    fn unused(key: Option<Item>, purpose: &str) -> Result<()> {
        key.map_or(Ok(()), |item| {
            Err(item.error(format!("this is only for {purpose}; remove it")))
        })
    }

    pub fn grid(&self) -> Result<Grid> {
        Self::unused(self.directed, "an edge list")?;
        if self.is_binary() {
            Self::unused(self.decimal, "a CSV file")?;
            return self
                .workspace()?
                .grid(self.variable.as_deref())
                .map_err(|cause| self.fault(cause));
        }
        let decimal = self
            .decimal
            .map(|item| item.keyword(&[(".", '.'), (",", ',')]))
            .transpose()?;
        csv::parse(&self.text()?, &self.path, decimal).map_err(|error| self.relay(error))
    }

    pub fn model(&self) -> Result<Saved> {
        if !self.is_binary() {
            let cause = "a text file holds one matrix, not a system; in TOML, write A = \"A.csv\" and so on";
            return Err(self.fault(cause.into()));
        }
        data::model::find(&*self.workspace()?, self.variable.as_deref())
            .map_err(|cause| self.fault(cause))
    }

    pub fn edges(&self, names: &Names, weighted: bool) -> Result<Vec<edge_list::Listed>> {
        Self::unused(self.decimal, "a matrix in CSV")?;
        if self.is_binary() {
            return Err(
                self.fault("an edge list is a text file; a matrix goes in `coupling.H`".into())
            );
        }
        let directed = self.directed.map(Item::flag).transpose()?;
        edge_list::parse(&self.text()?, &self.path, names, directed, weighted)
            .map_err(|error| self.relay(error))
    }
}
