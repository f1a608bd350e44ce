//! The values in a MATLAB or NumPy file.

use super::Decoded;
use super::raw::{CUT_SHORT, Room, elements};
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
    /// Likewise, with each real part followed by its imaginary part. Not all of those are zero.
    Complex {
        dims: Vec<usize>,
        parts: Vec<f64>,
    },
    /// Entries `(row, column, value)`, which add up.
    Sparse {
        rows: usize,
        columns: usize,
        entries: Vec<(usize, usize, f64)>,
    },
    Text(String),
    /// One of NumPy's booleans, since `dt=True` is no sample time of 1.
    Flag(bool),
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
    /// Python's `None`.
    Nothing,
    /// With the cause. It blocks only what needs it.
    Unreadable(String),
}

pub(super) const COMPLEX: &str = "complex";

impl Datum {
    pub(super) fn record(fields: Vec<(String, Rc<Datum>)>) -> Self {
        Datum::Record {
            class: None,
            fields,
        }
    }

    /// An array from real and imaginary parts in turn. It is real if they allow.
    pub(super) fn complex(dims: Vec<usize>, parts: Vec<f64>) -> Self {
        if parts.iter().skip(1).step_by(2).any(|&y| y != 0.0) {
            return Datum::Complex { dims, parts };
        }
        let values = parts.into_iter().step_by(2).collect();
        Datum::Array { dims, values }
    }

    /// The same, from the parts one after the other.
    pub(super) fn from_parts(dims: Vec<usize>, real: &[f64], imaginary: &[f64]) -> Decoded<Self> {
        let parts = real.iter().zip(imaginary).flat_map(|(&x, &y)| [x, y]);
        match real.len() == imaginary.len() {
            true => Ok(Self::complex(dims, parts.collect())),
            false => Err(CUT_SHORT.into()),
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

    /// An array of structs or objects, from fields that each list their value in every element.
    pub(super) fn structs(
        class: Option<&str>,
        fields: &[(String, Rc<Datum>)],
        room: &mut Room,
    ) -> Decoded<Self> {
        let (dims, count) = match fields.first().map(|(_, first)| &**first) {
            Some(Datum::List { dims, items }) => (dims.clone(), items.len()),
            _ => (Vec::new(), 1),
        };
        let names: usize = fields.iter().map(|(name, _)| name.len()).sum();
        room.take(count, names + class.map_or(0, str::len))?;
        let element = |k: usize| {
            let own = fields.iter().map(|(name, column)| match &**column {
                Datum::List { items, .. } if k < items.len() => {
                    Ok((name.clone(), items[k].clone()))
                }
                _ => Err(CUT_SHORT.to_owned()),
            });
            Ok(Datum::Record {
                class: class.map(str::to_owned),
                fields: own.collect::<Decoded<_>>()?,
            })
        };
        Ok(Self::one_or_list(
            dims,
            (0..count).map(element).collect::<Decoded<_>>()?,
        ))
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
            Datum::Complex { .. } => COMPLEX.into(),
            Datum::Flag(_) => "true or false".into(),
            Datum::Nothing => "None".into(),
            Datum::Unreadable(cause) => format!("unreadable: {cause}"),
        }
    }

    pub fn grid(&self) -> Decoded<Grid> {
        let grid = match self {
            &Datum::Flag(flag) => Grid::flat(vec![flag.into()]),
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
