//! The values in a MATLAB or NumPy file, and how one of them is picked.

use super::Decoded;
use super::raw::{CUT_SHORT, elements};
use crate::error::{quote, suggest};
use crate::grid::Grid;
use crate::limits;
use std::rc::Rc;

pub(crate) enum Datum {
    /// With the first index running fastest.
    Array {
        dims: Vec<usize>,
        values: Vec<f64>,
    },
    /// Entries `(row, column, value)`, which add up.
    Sparse {
        rows: usize,
        columns: usize,
        entries: Vec<(usize, usize, f64)>,
    },
    Text(String),
    /// A cell array, or an array of structs or objects, in the order of an `Array`.
    List {
        dims: Vec<usize>,
        items: Vec<Rc<Datum>>,
    },
    /// A struct or a file's variables; with a class, an object.
    Record {
        class: Option<String>,
        fields: Vec<(String, Rc<Datum>)>,
    },
    /// An index into the workspace's objects.
    Handle(usize),
    /// Something that is never a model or a matrix, such as "a function handle".
    Other(String),
}

pub(super) const COMPLEX: &str = "complex";

impl Datum {
    pub(super) fn record(fields: Vec<(String, Rc<Datum>)>) -> Self {
        Datum::Record {
            class: None,
            fields,
        }
    }

    /// The one element of a 1×1 array of structs or objects, or else the list.
    pub(super) fn one_or_list(dims: Vec<usize>, mut items: Vec<Datum>) -> Self {
        match items.len() {
            1 => items.remove(0),
            _ => Datum::List {
                dims,
                items: items.into_iter().map(Rc::new).collect(),
            },
        }
    }

    /// From compressed columns: column `j` holds the entries `starts[j]..starts[j + 1]`.
    pub(super) fn sparse(
        rows: usize,
        starts: &[f64],
        indices: &[f64],
        values: &[f64],
    ) -> Decoded<Self> {
        if !starts.is_sorted() || starts.is_empty() {
            return Err(CUT_SHORT.into());
        }
        let mut entries = Vec::new();
        for (column, span) in starts.windows(2).enumerate() {
            for k in span[0] as usize..span[1] as usize {
                let (row, value) = indices.get(k).zip(values.get(k)).ok_or(CUT_SHORT)?;
                entries.push((*row as usize, column, *value));
            }
        }
        Ok(Datum::Sparse {
            rows,
            columns: starts.len() - 1,
            entries,
        })
    }

    pub fn fields(&self) -> &[(String, Rc<Datum>)] {
        match self {
            Datum::Record { fields, .. } => fields,
            _ => &[],
        }
    }

    pub fn field(&self, name: &str) -> Option<&Datum> {
        self.fields()
            .iter()
            .find(|(own, _)| own == name)
            .map(|(_, value)| &**value)
    }

    pub fn describe(&self) -> String {
        match self {
            Datum::Array { dims, .. } if dims.len() > 2 => {
                format!("an array of {} dimensions", dims.len())
            }
            Datum::Array { .. } | Datum::Sparse { .. } => "a single matrix".into(),
            Datum::Text(text) => format!("the text {}", quote(text)),
            Datum::List { items, .. } => format!(
                "a cell or struct array of {}; pick one, as in c{{1}} or s(1)",
                items.len()
            ),
            Datum::Record {
                class: Some(class), ..
            } => format!("an object of class {}", quote(class)),
            Datum::Record { fields, .. } => {
                format!(
                    "a struct or a set of variables; {}",
                    suggest("", fields.iter().map(|(name, _)| name.as_str()))
                )
            }
            Datum::Handle(_) => "an object whose contents are not in the file".into(),
            Datum::Other(what) => what.clone(),
        }
    }

    pub fn grid(&self) -> Decoded<Grid> {
        let grid = match self {
            Datum::Array { dims, values } => match dims[..] {
                [] | [_] => Grid::flat(values.clone()),
                [rows, columns, ref rest @ ..] if elements(rest) == 1 => {
                    check_size(rows, columns)?;
                    let entries =
                        (0..values.len()).map(|k| values[k % columns * rows + k / columns]);
                    Grid::new(rows, columns, entries.collect())
                }
                _ => {
                    return Err(format!(
                        "expected a matrix, but this is {}; pick a page, as in X(:,:,1)",
                        self.describe()
                    ));
                }
            },
            &Datum::Sparse {
                rows,
                columns,
                ref entries,
            } => {
                check_size(rows, columns)?;
                let mut dense = vec![0.0; rows * columns];
                for &(i, j, value) in entries {
                    if i >= rows || j >= columns {
                        return Err(CUT_SHORT.into());
                    }
                    dense[i * columns + j] += value;
                }
                Grid::new(rows, columns, dense)
            }
            _ => {
                return Err(format!(
                    "expected a real matrix, but this is {}",
                    self.describe()
                ));
            }
        };
        match grid.entries.iter().position(|x| !x.is_finite()) {
            None => Ok(grid),
            Some(k) => {
                let (row, column) = (k / grid.columns + 1, k % grid.columns + 1);
                Err(format!(
                    "row {row}, column {column} is {}; every entry must be finite",
                    grid.entries[k]
                ))
            }
        }
    }
}

fn check_size(rows: usize, columns: usize) -> Decoded<()> {
    match rows.max(1).saturating_mul(columns.max(1)) > limits::MATRIX_ENTRIES {
        true => Err(format!(
            "a {rows}×{columns} matrix passes the limit of {} entries",
            limits::MATRIX_ENTRIES
        )),
        false => Ok(()),
    }
}

/// One file's contents.
pub(crate) struct Workspace {
    root: Rc<Datum>,
    /// What handles point to. They are followed only on demand, as objects may form cycles.
    pub(super) objects: Vec<Rc<Datum>>,
}

impl Workspace {
    pub(super) fn new(root: Datum) -> Self {
        Self {
            root: root.into(),
            objects: Vec::new(),
        }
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
            (None, [(_, only)]) => self.resolve(only).grid(),
            _ => self.resolve(&*self.select(path.unwrap_or(""))?).grid(),
        }
    }

    /// Follows a path in MATLAB's notation, such as `runs(2).plants{1,3}.A` or `X(:,:,2)`.
    pub fn select(&self, path: &str) -> Decoded<Rc<Datum>> {
        let (mut found, mut rest) = (self.root.clone(), path.trim());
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
