//! Typed access to the tree, with errors that say where.

use super::{Document, Entry, Node, Value};
use crate::error::{Error, Result, quote, suggest};
use crate::schema::Section;
use crate::{limits, literal, text};
use std::cell::OnceCell;
use std::collections::HashMap;
use std::fmt::Display;
use unicode_normalization::UnicodeNormalization;

/// A key or a keyword, without the differences that people do not mean.
pub(crate) fn fold(word: &str) -> String {
    let kept = word
        .chars()
        .map(text::plain_char)
        .filter(|c| !" _-".contains(*c));
    kept.flat_map(char::to_lowercase).collect()
}

/// A name without its letter case, the encoding of its accents, or the spaces within a tuple.
pub(crate) fn loose(name: &str) -> String {
    let name = name.trim().nfkc().collect::<String>().to_lowercase();
    match name.starts_with('(') {
        true => name.replace(", ", ","),
        false => name,
    }
}

/// A node, with the file that it is in.
#[derive(Clone, Copy)]
pub(crate) struct Item<'a> {
    pub document: &'a Document,
    pub node: &'a Node,
}

impl<'a> Item<'a> {
    fn with(self, node: &'a Node) -> Self {
        Self { node, ..self }
    }

    pub fn value(self) -> &'a Value {
        &self.node.value
    }

    pub fn error(self, cause: impl Display) -> Error {
        if !self.document.has_text() {
            return Error::new(&self.document.path, cause);
        }
        let path = self.document.root.path_to(self.node).unwrap_or_default();
        let place = path.strip_prefix('.').unwrap_or(&path).to_owned();
        Error {
            place,
            ..Error::new(&self.document.path, cause).at(self.node.at)
        }
    }

    /// Tells the user something about this node.
    pub fn note(self, note: impl Display) {
        let (place, document) = (self.error("").place, self.document);
        let colon = if place.is_empty() { "" } else { ": " };
        (document.notes).add(&document.path, format!("{place}{colon}{note}"));
    }

    /// An error at a path below this node, which need not exist to its end.
    pub fn error_below(self, place: &str, cause: impl Display) -> Error {
        let error = self.with(self.node.find(place)).error(cause);
        let own = self.error("").place;
        let dot = if own.is_empty() { "" } else { "." };
        Error {
            place: format!("{own}{dot}{place}"),
            ..error
        }
    }

    /// Names both this reference and the place in the file that it refers to.
    pub fn relay(self, error: Error) -> Error {
        match self.document.has_text() {
            true => self.error(error),
            false => error,
        }
    }

    /// Places the error of something that does not know where it is.
    pub fn check<T>(self, result: std::result::Result<T, impl Display>) -> Result<T> {
        result.map_err(|cause| self.error(cause))
    }

    pub fn expected(self, what: &str) -> Error {
        let found = match self.value() {
            Value::Null => "null".into(),
            Value::Bool(flag) => flag.to_string(),
            Value::Number(x) => format!("the number {x:?}"),
            Value::Text(text) => format!("the text {}", quote(text)),
            Value::List(_) => "a list".into(),
            Value::Table(_) => "a table".into(),
        };
        self.error(format!("expected {what}, but found {found}"))
    }

    /// Accounts for a matrix that is about to be made. Columns are stored in whole cache lines.
    pub fn reserve(self, rows: usize, columns: usize) -> Result<()> {
        let entries = rows
            .max(1)
            .div_ceil(8)
            .saturating_mul(8)
            .saturating_mul(columns.max(1));
        let left = &self.document.entries_left;
        left.set(left.get().checked_sub(entries).ok_or_else(|| {
            self.error(format!(
                "with this {rows}×{columns} one, the matrices pass the limit of {} entries",
                limits::MATRIX_ENTRIES
            ))
        })?);
        Ok(())
    }

    pub fn number(self) -> Result<f64> {
        match self.value() {
            Value::Number(x) => self.check(text::finite(*x)),
            Value::Text(text) => self.check(literal::evaluate(text).and_then(|x| x.scalar())),
            _ => Err(self.expected("a number")),
        }
    }

    pub fn flag(self) -> Result<bool> {
        match self.value() {
            Value::Bool(flag) => Ok(*flag),
            _ => Err(self.expected("true or false")),
        }
    }

    pub fn non_negative(self) -> Result<f64> {
        let x = self.number()?;
        if x < 0.0 {
            Err(self.expected("zero or more"))
        } else {
            Ok(x)
        }
    }

    pub fn count(self) -> Result<usize> {
        let x = self.non_negative()?;
        if x.fract() == 0.0 {
            Ok(x as usize)
        } else {
            Err(self.expected("a whole number"))
        }
    }

    /// A name. A whole number counts, as people number their agents.
    pub fn text(self) -> Result<String> {
        match self.value() {
            Value::Text(text) => Ok(text.clone()),
            Value::Number(x) if x.fract() == 0.0 => Ok(x.to_string()),
            _ => Err(self.expected("a text in quotes")),
        }
    }

    pub fn keyword<T: Copy>(self, choices: &[(&str, T)]) -> Result<T> {
        let word = self.text()?;
        let found = choices.iter().find(|(name, _)| fold(name) == fold(&word));
        found.map(|&(_, value)| value).ok_or_else(|| {
            let advice = suggest(&word, choices.iter().map(|&(name, _)| name));
            self.error(format!("{} is not known here; {advice}", quote(&word)))
        })
    }

    /// The members of a list. Anything else is a list of one, as MATLAB's `jsonencode` writes it.
    pub fn list(self) -> Vec<Item<'a>> {
        match self.value() {
            Value::List(nodes) => nodes.iter().map(|node| self.with(node)).collect(),
            _ => vec![self],
        }
    }

    /// Refuses a list or a table with more than `most` members, before any of them is read.
    pub fn at_most(self, most: usize, what: &str) -> Result<Self> {
        let count = match self.value() {
            Value::List(nodes) => nodes.len(),
            Value::Table(entries) => entries.len(),
            _ => 1,
        };
        match count > most {
            true => Err(self.error(format!("has {count} {what}; the limit is {most}"))),
            false => Ok(self),
        }
    }

    pub fn each<T>(self, read: impl FnMut(Item<'a>) -> Result<T>) -> Result<Vec<T>> {
        self.list().into_iter().map(read).collect()
    }

    fn raw_entries(self) -> Result<&'a [Entry]> {
        match self.value() {
            Value::Table(entries) => Ok(entries),
            Value::List(nodes) if nodes.is_empty() => Ok(&[]),
            _ => Err(self.expected("a table")),
        }
    }

    /// A table whose keys are the user's own names.
    pub fn entries(self) -> Result<Vec<(&'a str, Item<'a>)>> {
        let entries = self.raw_entries()?.iter();
        Ok(entries
            .map(|e| (e.key.as_str(), self.with(&e.node)))
            .collect())
    }

    /// The value under a key, whatever else the table holds.
    pub fn peek(self, key: &str) -> Option<Item<'a>> {
        let found = self
            .raw_entries()
            .ok()?
            .iter()
            .find(|e| fold(&e.key) == fold(key));
        found.map(|entry| self.with(&entry.node))
    }

    /// A table with no keys but those of `section`.
    pub fn table(self, section: &'static Section) -> Result<Table<'a>> {
        let mut found: Vec<(&str, &Entry)> = Vec::new();
        for entry in self.raw_entries()? {
            let fault = |cause: String| self.error(cause).at(entry.at);
            let exact = section.names().find(|&name| name == entry.key);
            let known =
                exact.or_else(|| section.names().find(|name| fold(name) == fold(&entry.key)));
            let Some(name) = known else {
                let advice = section.advice(&entry.key);
                return Err(fault(format!(
                    "unknown key {}; {advice}",
                    quote(&entry.key)
                )));
            };
            if let Some((_, first)) = found.iter().find(|(other, _)| *other == name) {
                let line = first.at.line;
                return Err(fault(format!(
                    "`{name}` is already given on line {line}; remove one"
                )));
            }
            found.push((name, entry));
        }
        Ok(Table {
            item: self,
            section,
            found,
        })
    }
}

/// A table whose keys have been checked.
pub(crate) struct Table<'a> {
    pub item: Item<'a>,
    pub section: &'static Section,
    found: Vec<(&'static str, &'a Entry)>,
}

impl<'a> Table<'a> {
    /// The value under a key; `null` counts as absent.
    pub fn get(&self, key: &str) -> Option<Item<'a>> {
        let (_, entry) = self.found.iter().find(|(name, _)| *name == key)?;
        (!matches!(entry.node.value, Value::Null)).then(|| self.item.with(&entry.node))
    }

    pub fn need(&self, key: &str) -> Result<Item<'a>> {
        self.get(key)
            .ok_or_else(|| self.item.error(format!("`{key}` is missing; add it")))
    }

    pub fn optional<T>(
        &self,
        key: &str,
        read: impl FnOnce(Item<'a>) -> Result<T>,
    ) -> Result<Option<T>> {
        self.get(key).map(read).transpose()
    }

    /// The members of a list that is empty by default.
    pub fn each<T>(&self, key: &str, read: impl FnMut(Item<'a>) -> Result<T>) -> Result<Vec<T>> {
        self.get(key).map_or(Ok(Vec::new()), |list| list.each(read))
    }

    /// Refuses any of `others` beside `key`.
    pub fn exclusive(&self, key: &str, others: &[&str]) -> Result<()> {
        let clash = others
            .iter()
            .find_map(|other| Some((other, self.get(other)?)));
        match (self.get(key), clash) {
            (Some(_), Some((other, item))) => Err(item.error(format!(
                "`{key}` and `{other}` do not go together; remove one"
            ))),
            _ => Ok(()),
        }
    }
}

/// The names of agents, models or signals, for looking up.
pub(crate) struct Names {
    kind: &'static str,
    names: Vec<String>,
    indices: HashMap<String, usize>,
    /// By [`loose`] spelling; `None` where several names share one.
    alike: OnceCell<HashMap<String, Option<usize>>>,
}

impl Names {
    pub fn new(kind: &'static str, names: impl IntoIterator<Item = String>) -> Self {
        let names: Vec<_> = names.into_iter().collect();
        let indices = names.iter().cloned().zip(0..).collect();
        Self {
            kind,
            names,
            indices,
            alike: OnceCell::new(),
        }
    }

    /// The names in `items`, each of which may stand once.
    pub fn distinct(kind: &'static str, items: &[Item]) -> Result<Self> {
        let mut all = Self::new(kind, []);
        for (index, item) in items.iter().enumerate() {
            let name = item.text()?;
            if let Some(first) = all.indices.insert(name.clone(), index) {
                let (name, line) = (quote(&name), items[first].node.at.line);
                let cause = format!("the {kind} {name} is already named on line {line}");
                return Err(item.error(format!("{cause}; give each its own name")));
            }
            all.names.push(name);
        }
        Ok(all)
    }

    pub fn all(&self) -> &[String] {
        &self.names
    }

    pub fn exact(&self, name: &str) -> Option<usize> {
        self.indices.get(name).copied()
    }

    /// The exact name, or the only one with the same [`loose`] spelling.
    pub fn matching(&self, name: &str) -> Option<usize> {
        let alike = || {
            let mut alike = HashMap::new();
            for (index, name) in self.names.iter().enumerate() {
                let entry = alike.entry(loose(name));
                entry.and_modify(|one| *one = None).or_insert(Some(index));
            }
            alike
        };
        self.exact(name)
            .or_else(|| *self.alike.get_or_init(alike).get(&loose(name))?)
    }

    pub fn index(&self, name: &str) -> std::result::Result<usize, String> {
        self.matching(name).ok_or_else(|| {
            let advice = suggest(name, self.names.iter().map(String::as_str));
            format!("there is no {} {}; {advice}", self.kind, quote(name))
        })
    }

    pub fn find(&self, item: Item) -> Result<usize> {
        item.check(self.index(&item.text()?))
    }
}
