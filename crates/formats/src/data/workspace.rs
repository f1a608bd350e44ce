//! The contents of one file of variables, and how one of them is picked.

use super::raw::CUT_SHORT;
use super::{Datum, Decoded};
use crate::error::{quote, suggest};
use crate::grid::Grid;
use std::collections::HashSet;
use std::rc::Rc;

/// One file's contents.
pub(crate) struct Workspace {
    root: Rc<Datum>,
    /// What handles point to. They are followed only on demand, as objects may form cycles.
    pub(super) objects: Vec<Rc<Datum>>,
    /// Why some variable is so damaged that not even its name is known.
    pub(super) lost: Option<String>,
}

impl Workspace {
    pub(super) fn new(root: Datum) -> Self {
        Self {
            root: root.into(),
            objects: Vec::new(),
            lost: None,
        }
    }

    /// Of two variables with one name, as after `save -append`, `load` keeps the later.
    pub(super) fn of(mut variables: Vec<(String, Rc<Datum>)>) -> Self {
        let mut seen = HashSet::new();
        variables.reverse();
        variables.retain(|(name, _)| seen.insert(name.clone()));
        variables.reverse();
        Self::new(Datum::record(variables))
    }

    pub fn resolve<'a>(&'a self, datum: &'a Datum) -> &'a Datum {
        match datum {
            Datum::Handle(id) => self.objects.get(*id).map_or(datum, |object| object),
            _ => datum,
        }
    }

    /// The matrix at `path`, or the file's only one.
    pub fn grid(&self, path: Option<&str>) -> Decoded<Grid> {
        match (path, self.root.fields()) {
            (None, [(_, only)]) if self.lost.is_none() => self.resolve(only).grid(),
            _ => self.resolve(&*self.select(path.unwrap_or(""))?).grid(),
        }
    }

    /// Follows a path in MATLAB's notation, such as `runs(2).plants{1,3}.A` or `X(:,:,2)`.
    pub fn select(&self, path: &str) -> Decoded<Rc<Datum>> {
        let (mut found, mut rest) = (self.root.clone(), path.trim());
        // The lost variable may be the one that is wanted, or a part of the file's model.
        let first = rest.split(['.', '(', '{']).next().unwrap_or("");
        if let Some(cause) = self
            .lost
            .as_ref()
            .filter(|_| self.root.field(first).is_none())
        {
            return Err(format!("a variable cannot be read: {cause}"));
        }
        while !rest.is_empty() {
            let datum = self.resolve(&found);
            (found, rest) = match rest.strip_prefix(['(', '{']) {
                Some(inside) => {
                    let (indices, rest) = inside
                        .split_once([')', '}'])
                        .ok_or("a bracket is not closed")?;
                    (index(&found, &indices.replace(' ', ""))?, rest)
                }
                None => {
                    let path = rest.strip_prefix('.').unwrap_or(rest);
                    let (name, rest) =
                        path.split_at(path.find(['.', '(', '{']).unwrap_or(path.len()));
                    (self.member(datum, name)?, rest)
                }
            };
        }
        Ok(found)
    }

    fn member(&self, datum: &Datum, name: &str) -> Decoded<Rc<Datum>> {
        if let Datum::Record { class: Some(_), .. } = datum {
            return super::model::matrix_of_object(self, datum, name);
        }
        let Datum::Record { fields, .. } = datum else {
            return Err(format!(
                "there is no {} in {}",
                quote(name),
                datum.describe()
            ));
        };
        let found = fields.iter().find(|(own, _)| own == name);
        found.map(|(_, value)| value.clone()).ok_or_else(|| {
            let advice = suggest(name, fields.iter().map(|(own, _)| own.as_str()));
            format!("there is no variable or field {}; {advice}", quote(name))
        })
    }
}

/// Indices count from 1.
fn index(datum: &Rc<Datum>, indices: &str) -> Decoded<Rc<Datum>> {
    let within = |text: &str, size: usize| {
        let index = text.parse().ok().filter(|i| (1..=size).contains(i));
        index
            .map(|i: usize| i - 1)
            .ok_or_else(|| format!("the index {} is not between 1 and {size}", quote(text)))
    };
    match (&**datum, &indices.split(',').collect::<Vec<_>>()[..]) {
        (Datum::List { items, .. }, [only]) => Ok(items[within(only, items.len())?].clone()),
        (Datum::List { dims, items }, each) if each.len() == dims.len() && !items.is_empty() => {
            let mut place = 0;
            for (text, &size) in each.iter().zip(dims).rev() {
                place = place * size + within(text, size)?;
            }
            Ok(items.get(place).ok_or(CUT_SHORT)?.clone())
        }
        (Datum::Array { dims, values }, [":", ":", page]) if dims.len() == 3 => {
            let (page, size) = (within(page, dims[2])?, values.len() / dims[2].max(1));
            Ok(Datum::Array {
                dims: dims[..2].into(),
                values: values[page * size..][..size].into(),
            }
            .into())
        }
        (Datum::Record { .. } | Datum::Handle(_), ["1"]) => Ok(datum.clone()),
        _ => Err(format!(
            "the indices {} do not fit {}",
            quote(indices),
            datum.describe()
        )),
    }
}
