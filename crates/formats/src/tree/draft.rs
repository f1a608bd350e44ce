//! A TOML table to which later lines may still add, with TOML's rules on who may.

use super::{Entry, Fault, Node, Value};
use crate::error::{Position, quote};
use crate::limits;
use std::collections::HashMap;

/// Up to this many keys are searched one by one, which spares small tables an index.
const FEW: usize = 8;

/// One part of a dotted key.
pub(super) struct Key {
    pub name: String,
    pub at: Position,
    pub offset: usize,
}

impl Key {
    fn repeated(&self) -> Fault {
        let cause = format!("the key {} is given twice; remove one", quote(&self.name));
        (self.offset, cause)
    }
}

/// What made a table.
#[derive(Clone, Copy, PartialEq)]
enum Origin {
    /// Its own header.
    Header,
    /// The header of a table within it. Its own may yet come.
    Implied,
    /// A dotted key.
    Dotted,
}

enum Member {
    /// A value, to which nothing may be added.
    Closed(Node),
    Table(Origin, Box<Draft>),
    /// Under `[[name]]`: the finished tables, and the latest.
    Tables(Vec<Node>, Box<Draft>),
}

pub(super) struct Draft {
    at: Position,
    members: Vec<(String, Position, Member)>,
    /// The places of the members after the first `FEW`.
    index: HashMap<String, usize>,
}

impl Draft {
    pub fn new(at: Position) -> Self {
        Self {
            at,
            members: Vec::with_capacity(1),
            index: HashMap::new(),
        }
    }

    /// A new table, added to the count of `tables`.
    pub fn counted(at: Position, offset: usize, tables: &mut usize) -> Result<Self, Fault> {
        *tables += 1;
        if *tables > limits::TABLES {
            let limit = limits::TABLES;
            let cause = format!("the file has more than the limit of {limit} tables");
            return Err((offset, cause));
        }
        Ok(Self::new(at))
    }

    fn find(&self, name: &str) -> Option<usize> {
        let mut first = self.members.iter().take(FEW);
        first
            .position(|(own, ..)| own == name)
            .or_else(|| self.index.get(name).copied())
    }

    fn push(&mut self, key: &Key, member: Member) -> usize {
        let place = self.members.len();
        if place >= FEW {
            self.index.insert(key.name.clone(), place);
        }
        self.members.push((key.name.clone(), key.at, member));
        place
    }

    /// The member under `key`, which is a new table of this `origin` if there was none.
    fn member(
        &mut self,
        key: &Key,
        origin: Origin,
        tables: &mut usize,
    ) -> Result<&mut Member, Fault> {
        let place = match self.find(&key.name) {
            Some(place) => place,
            None => {
                let table = Self::counted(key.at, key.offset, tables)?;
                self.push(key, Member::Table(origin, table.into()))
            }
        };
        Ok(&mut self.members[place].2)
    }

    /// `a.b.c = node`.
    pub fn assign(&mut self, path: Vec<Key>, node: Node, tables: &mut usize) -> Result<(), Fault> {
        let (last, parents) = path.split_last().expect("a key has a part");
        let mut table = self;
        for key in parents {
            table = match table.member(key, Origin::Dotted, tables)? {
                Member::Table(Origin::Dotted | Origin::Implied, inner) => inner,
                _ => return Err(key.repeated()),
            };
        }
        if table.find(&last.name).is_some() {
            return Err(last.repeated());
        }
        table.push(last, Member::Closed(node));
        Ok(())
    }

    /// The table that `[a.b.c]` starts, or with `is_list`, `[[a.b.c]]`.
    pub fn open(
        &mut self,
        path: Vec<Key>,
        is_list: bool,
        tables: &mut usize,
    ) -> Result<&mut Self, Fault> {
        let (last, parents) = path.split_last().expect("a key has a part");
        let mut table = self;
        for key in parents {
            table = match table.member(key, Origin::Implied, tables)? {
                Member::Table(_, inner) | Member::Tables(_, inner) => inner,
                Member::Closed(_) => return Err(key.repeated()),
            };
        }
        // A fault in the table as a whole is shown at the start of its header's line.
        let at = Position {
            column: 1,
            ..last.at
        };
        let mut fresh = || Self::counted(at, last.offset, tables).map(Box::new);
        let found = table.find(&last.name);
        let place = match found {
            Some(place) => place,
            None if is_list => table.push(last, Member::Tables(Vec::new(), fresh()?)),
            None => table.push(last, Member::Table(Origin::Implied, fresh()?)),
        };
        match &mut table.members[place].2 {
            Member::Tables(finished, latest) if is_list => {
                if found.is_some() {
                    finished.push(std::mem::replace(latest, fresh()?).finish());
                }
                Ok(latest)
            }
            Member::Table(origin @ Origin::Implied, inner) if !is_list => {
                (*origin, inner.at) = (Origin::Header, at);
                Ok(inner)
            }
            _ => Err(last.repeated()),
        }
    }

    pub fn finish(self) -> Node {
        let mut entries = Vec::with_capacity(self.members.len());
        for (key, at, member) in self.members {
            let node = match member {
                Member::Closed(node) => node,
                Member::Table(_, table) => table.finish(),
                Member::Tables(mut nodes, latest) => {
                    nodes.push(latest.finish());
                    Node {
                        at: nodes[0].at,
                        value: Value::List(nodes),
                    }
                }
            };
            entries.push(Entry { key, at, node });
        }
        Node {
            value: Value::Table(entries),
            at: self.at,
        }
    }
}
