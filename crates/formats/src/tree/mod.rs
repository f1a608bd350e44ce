//! One tree for TOML and JSON, with a position on every node.

mod clock;
mod draft;
mod item;
mod json;
mod toml;

pub(crate) use clock::{Clock, same_time};
pub(crate) use item::{Item, Names, Table, fold, loose};

use crate::data::{self, Workspace};
use crate::error::{Error, Position, Result};
use crate::notes::Notes;
use crate::{limits, text};
use std::cell::{Cell, RefCell};
use std::path::{Path, PathBuf};
use std::rc::Rc;

#[derive(Debug)]
pub(crate) struct Node {
    pub value: Value,
    pub at: Position,
}

#[derive(Debug)]
pub(crate) enum Value {
    Null,
    Bool(bool),
    Number(f64),
    Text(String),
    List(Vec<Node>),
    /// In the order of the file.
    Table(Vec<Entry>),
}

impl Value {
    /// The number that `text` spells. One that underflows stays a text, so that a reader can tell.
    fn number(value: f64, text: &str) -> Self {
        match value == 0.0 && text::underflows(text) {
            true => Self::Text(text.into()),
            false => Self::Number(value),
        }
    }
}

#[derive(Debug)]
pub(crate) struct Entry {
    pub key: String,
    pub at: Position,
    pub node: Node,
}

/// A fault in the syntax, and its offset in bytes.
type Fault = (usize, String);

fn too_deep(offset: usize) -> Fault {
    (
        offset,
        format!(
            "nested more deeply than the limit of {} levels",
            limits::NESTING
        ),
    )
}

/// A parsed file.
pub(crate) struct Document {
    pub path: PathBuf,
    pub notes: Notes,
    pub clock: Clock,
    root: Node,
    /// The matrix entries that may still be made. A short text can stand for a huge matrix.
    entries_left: Cell<usize>,
    /// The binary file read last, as models tend to take several matrices from one.
    workspace: RefCell<Option<(PathBuf, Rc<Workspace>)>>,
}

fn is_named_json(path: &Path) -> bool {
    path.extension()
        .is_some_and(|e| e.eq_ignore_ascii_case("json"))
}

/// The most bytes and values of a document.
fn most_in(path: &Path) -> (u64, usize) {
    match is_named_json(path) {
        true => (limits::JSON_BYTES, limits::JSON_VALUES),
        false => (limits::TEXT_BYTES, limits::VALUES),
    }
}

impl Document {
    /// JSON if the text opens with a brace, and else TOML.
    pub fn parse(text: &str, path: &Path, notes: &Notes) -> Result<Self> {
        let (bytes, values) = most_in(path);
        if text.len() as u64 > bytes {
            return Err(text::too_large(path, bytes));
        }
        let text = text::plain_lines(text);
        if text.trim().is_empty() {
            return Err(Error::new(path, "the file is empty"));
        }
        if text.bytes().filter(|b| b",=[{".contains(b)).count() > values {
            return Err(Error::new(path, text::more_values_than(values)));
        }
        let is_json = is_named_json(path) || text.trim_start().starts_with(['{', '/']);
        let text = if is_json { text } else { toml::plain(text) };
        let lines = text::Lines::new(&text);
        let root = if is_json {
            json::parse(&text, &lines)
        } else {
            toml::parse(&text, &lines)
        };
        let root =
            root.map_err(|(offset, cause)| Error::new(path, cause).at(lines.position(offset)))?;
        Ok(Self::new(path, root, notes))
    }

    /// `{file = reference}`, for a data file that is read on its own. It has no text to point at.
    pub fn reference(path: &Path, reference: &str, notes: &Notes) -> Self {
        let at = Position { line: 0, column: 0 };
        let node = Node {
            value: Value::Text(reference.into()),
            at,
        };
        let value = Value::Table(vec![Entry {
            key: "file".into(),
            at,
            node,
        }]);
        Self::new(path, Node { value, at }, notes)
    }

    fn new(path: &Path, root: Node, notes: &Notes) -> Self {
        Self {
            path: path.to_owned(),
            notes: notes.clone(),
            clock: Clock::default(),
            root,
            entries_left: Cell::new(limits::MATRIX_ENTRIES),
            workspace: RefCell::default(),
        }
    }

    /// False for a [`Document::reference`].
    pub fn has_text(&self) -> bool {
        self.root.at.line > 0
    }

    pub fn read(path: &Path, notes: &Notes) -> Result<Self> {
        Self::parse(&text::read_text_within(path, most_in(path).0)?, path, notes)
    }

    /// A document that this one names.
    pub fn open(&self, name: &str) -> Result<Self> {
        Self::read(&self.beside(name), &self.notes)
    }

    pub fn root(&self) -> Item<'_> {
        Item {
            document: self,
            node: &self.root,
        }
    }

    pub fn workspace(&self, path: &Path) -> Result<Rc<Workspace>> {
        let kept = self.workspace.take().filter(|(own, _)| own == path);
        let workspace = kept.map_or_else(|| data::read(path).map(Rc::new), |(_, kept)| Ok(kept))?;
        self.workspace
            .replace(Some((path.to_owned(), workspace.clone())));
        Ok(workspace)
    }

    /// A file that this one names.
    pub fn beside(&self, name: &str) -> PathBuf {
        let folder = self
            .path
            .parent()
            .filter(|_| self.has_text())
            .unwrap_or(Path::new(""));
        let exact = folder.join(name);
        if exact.exists() {
            exact
        } else {
            folder.join(name.replace('\\', "/"))
        }
    }
}

impl Node {
    /// The keys and indices that lead from here to `target`.
    fn path_to(&self, target: &Node) -> Option<String> {
        match &self.value {
            _ if std::ptr::eq(self, target) => Some(String::new()),
            Value::List(nodes) => nodes
                .iter()
                .enumerate()
                .find_map(|(i, node)| node.path_to(target).map(|rest| format!("[{i}]{rest}"))),
            Value::Table(entries) => entries.iter().find_map(|entry| {
                let rest = entry.node.path_to(target)?;
                Some(format!(".{}{rest}", entry.key))
            }),
            _ => None,
        }
    }

    /// The deepest node along a path such as `agents[2].name`. An index may pick from a table, and
    /// a name from a list, since some things can be written either way.
    fn find(&self, path: &str) -> &Node {
        let members: Vec<_> = match &self.value {
            Value::List(nodes) => nodes.iter().map(|node| (node.name(), node)).collect(),
            Value::Table(entries) => entries
                .iter()
                .map(|e| (Some(e.key.as_str()), &e.node))
                .collect(),
            _ => Vec::new(),
        };
        let step = match path.strip_prefix('[').and_then(|path| path.split_once(']')) {
            Some((index, rest)) => index
                .parse()
                .ok()
                .and_then(|i: usize| Some((members.get(i)?.1, rest))),
            None => {
                let path = path.strip_prefix('.').unwrap_or(path);
                let steps = members.iter().filter_map(|&(name, node)| {
                    let (head, rest) = path.split_at_checked(name?.len())?;
                    let whole = rest.is_empty() || rest.starts_with(['.', '[']);
                    (whole && head.eq_ignore_ascii_case(name?)).then_some((
                        name != Some(head),
                        node,
                        rest,
                    ))
                });
                steps
                    .min_by_key(|&(inexact, _, rest)| (rest.len(), inexact))
                    .map(|(_, node, rest)| (node, rest))
            }
        };
        step.map_or(self, |(node, rest)| node.find(rest))
    }

    fn name(&self) -> Option<&str> {
        match &self.value {
            Value::Text(text) => Some(text),
            Value::Table(entries) => entries
                .iter()
                .find(|entry| entry.key == "name")?
                .node
                .name(),
            _ => None,
        }
    }
}
