//! Octave's text format, which its `save` writes by default.
//!
//! A variable is `# name:` and `# type:`, more such lines with its sizes, and then its numbers or
//! its members, which are variables in turn.

use super::datum::COMPLEX;
use super::raw::{CUT_SHORT, Room, check_depth, elements};
use super::{Datum, Decoded, Workspace};
use crate::error::quote;
use crate::text;
use std::iter::Peekable;
use std::rc::Rc;
use std::str::Lines;

/// The name of every member of a cell array.
const ELEMENT: &str = "<cell-element>";

/// The key and the value in `# key: value`.
fn keyword(line: &str) -> Option<(&str, &str)> {
    let (key, value) = line
        .trim_start()
        .strip_prefix(['#', '%'])?
        .split_once(':')?;
    Some((key.trim(), value.trim()))
}

fn value_of<'a>(line: &'a str, wanted: &str) -> Option<&'a str> {
    keyword(line)
        .filter(|(key, _)| *key == wanted)
        .map(|(_, value)| value)
}

/// Whether the comments at the top of `text` announce a variable.
pub(crate) fn is_octave(text: &str) -> bool {
    let lines = text
        .trim_start_matches('\u{feff}')
        .split(['\n', '\r'])
        .map(str::trim);
    let mut comments = lines
        .filter(|line| !line.is_empty())
        .take_while(|line| line.starts_with(['#', '%']));
    let name = comments.find_map(|line| value_of(line, "name"));
    name.is_some()
        && comments
            .next()
            .is_some_and(|line| value_of(line, "type").is_some())
}

pub(super) fn read(text: &str, room: &mut Room) -> Decoded<Workspace> {
    let text = text::plain_lines(text);
    let mut reader = Reader {
        lines: text.lines().peekable(),
        room,
    };
    let mut variables = Vec::new();
    while let Some((name, value)) = reader.variable(0)? {
        variables.push((name, value.into()));
    }
    Ok(Workspace::of(variables))
}

/// The lines between a variable's type and its contents.
#[derive(Default)]
struct Sizes<'a> {
    keys: Vec<(&'a str, &'a str)>,
    /// Given by `ndims`, where the numbers run down the columns.
    dims: Option<Vec<usize>>,
}

impl Sizes<'_> {
    fn text(&self, wanted: &str) -> Option<&str> {
        let found = self.keys.iter().find(|(key, _)| *key == wanted);
        found.map(|(_, value)| *value)
    }

    fn count(&self, key: &str) -> Decoded<usize> {
        Ok(self
            .text(key)
            .and_then(|n| n.parse().ok())
            .ok_or(CUT_SHORT)?)
    }

    fn shape(&self) -> Decoded<Vec<usize>> {
        match &self.dims {
            Some(dims) => Ok(dims.clone()),
            None => Ok(vec![self.count("rows")?, self.count("columns")?]),
        }
    }
}

struct Reader<'a> {
    lines: Peekable<Lines<'a>>,
    room: &'a mut Room,
}

impl<'a> Reader<'a> {
    /// The next line that is not empty, unless it starts the next variable.
    fn line(&mut self) -> Option<&'a str> {
        while self.lines.next_if(|line| line.trim().is_empty()).is_some() {}
        self.lines.next_if(|line| value_of(line, "name").is_none())
    }

    fn variable(&mut self, depth: usize) -> Decoded<Option<(String, Datum)>> {
        check_depth(depth)?;
        while self.line().is_some() {}
        let Some(name) = self.lines.next().and_then(|line| value_of(line, "name")) else {
            return Ok(None);
        };
        self.room.take(1, Room::VALUE + name.len())?;
        let kind = self
            .line()
            .and_then(|line| value_of(line, "type"))
            .ok_or(CUT_SHORT)?;
        let kind = kind.trim_matches('"');
        let value = match kind.strip_prefix("global ").unwrap_or(kind) {
            "string" | "sq_string" | "null_string" | "null_sq_string" => self.string()?,
            "cell" => {
                let dims = self.sizes()?.shape()?;
                let members = self.members(elements(&dims), depth)?;
                if members.iter().any(|(name, _)| name != ELEMENT) {
                    return Err(CUT_SHORT.into());
                }
                let items = members.into_iter().map(|(_, item)| item).collect();
                Datum::List { dims, items }
            }
            kind @ ("scalar struct" | "struct" | "class") => {
                let sizes = self.sizes()?;
                let fields = self.members(sizes.count("length")?, depth)?;
                match kind {
                    "scalar struct" => Datum::record(fields),
                    _ => Datum::structs(sizes.text("classname"), &fields, self.room)?,
                }
            }
            "function handle" => {
                self.skip_function(depth)?;
                Datum::Other("a function handle".into())
            }
            kind => {
                let sizes = self.sizes()?;
                self.numeric(kind, &sizes).unwrap_or_else(Datum::Unreadable)
            }
        };
        Ok(Some((name.into(), value)))
    }

    fn members(&mut self, count: usize, depth: usize) -> Decoded<Vec<(String, Rc<Datum>)>> {
        let member = |_| {
            let (name, value) = self.variable(depth + 1)?.ok_or(CUT_SHORT)?;
            Ok((name, value.into()))
        };
        (0..count).map(member).collect()
    }

    fn sizes(&mut self) -> Decoded<Sizes<'a>> {
        /// No type has more such lines.
        const MOST: usize = 8;
        let mut sizes = Sizes::default();
        let is_size = |line: &&str| {
            line.trim().is_empty() || keyword(line).is_some_and(|(key, _)| key != "name")
        };
        while let Some(line) = self.lines.next_if(is_size) {
            if value_of(line, "ndims").is_some() {
                let dims = self.line().ok_or(CUT_SHORT)?.split_whitespace();
                let dims = dims
                    .take(crate::limits::NESTING)
                    .map(|n| n.parse().or(Err(CUT_SHORT)));
                sizes.dims = Some(dims.collect::<Result<_, _>>()?);
            }
            sizes
                .keys
                .extend(keyword(line).filter(|_| sizes.keys.len() < MOST));
        }
        Ok(sizes)
    }

    /// A text goes by its length, since it may hold anything, such as a line `# name:`.
    fn string(&mut self) -> Decoded<Datum> {
        let (key, count) = self.line().and_then(keyword).ok_or(CUT_SHORT)?;
        let count: usize = count.parse().or(Err(CUT_SHORT))?;
        let mut text = String::new();
        for _ in 0..if key == "elements" { count } else { 1 } {
            let sizes = self.line().ok_or(CUT_SHORT)?;
            let sizes = value_of(sizes, "length")
                .unwrap_or(sizes)
                .split_whitespace();
            let length = sizes.fold(1, |n: usize, size| {
                n.saturating_mul(size.parse().unwrap_or(0))
            });
            let end = text.len().saturating_add(length);
            while text.len() < end {
                text += self.lines.next().ok_or(CUT_SHORT)?;
                text.extend((text.len() < end).then_some('\n'));
            }
        }
        self.room.take(text.len(), 1).map(|()| Datum::Text(text))
    }

    /// The variables that a function has captured must not pass for the file's own.
    fn skip_function(&mut self, depth: usize) -> Decoded<()> {
        let mut count = 1_usize;
        let mut has_members = false;
        while let Some(line) = self.line() {
            if let Some(("length" | "rows" | "columns", size)) = keyword(line) {
                count = count.saturating_mul(size.parse().or(Err(CUT_SHORT))?);
                has_members = true;
            }
        }
        self.members(if has_members { count } else { 0 }, depth)
            .map(drop)
    }

    /// Exactly `count` real numbers.
    fn numbers(&mut self, count: usize) -> Decoded<Vec<f64>> {
        match self.parts(count)? {
            [real, imaginary] if imaginary.iter().all(|&y| y == 0.0) => Ok(real),
            _ => Err(format!("it is {COMPLEX}")),
        }
    }

    /// The real and the imaginary parts of exactly `count` numbers.
    fn parts(&mut self, count: usize) -> Decoded<[Vec<f64>; 2]> {
        self.room.take(count, 2 * size_of::<f64>())?;
        let mut values = [Vec::new(), Vec::new()];
        while let Some(line) = self.line() {
            for word in line
                .split(['#', '%'])
                .next()
                .unwrap_or("")
                .split_whitespace()
            {
                let pair = word
                    .strip_prefix('(')
                    .and_then(|z| z.strip_suffix(')')?.split_once(','));
                if values[0].len() == count {
                    return Err("it has more numbers than its size allows".into());
                }
                for (part, all) in <[&str; 2]>::from(pair.unwrap_or((word, "0")))
                    .into_iter()
                    .zip(&mut values)
                {
                    let number = text::spelt_number(if part == "NA" { "NaN" } else { part });
                    all.push(number.ok_or_else(|| format!("{} is not a number", quote(word)))?);
                }
            }
        }
        (values[0].len() == count)
            .then_some(values)
            .ok_or(CUT_SHORT.into())
    }

    fn numeric(&mut self, kind: &str, sizes: &Sizes) -> Decoded<Datum> {
        let sparse = |entries| {
            let (rows, columns) = (sizes.count("rows")?, sizes.count("columns")?);
            Ok(Datum::Sparse {
                rows,
                columns,
                entries,
            })
        };
        // An index counts from 1, and one out of range is caught when the matrix is used.
        let index = |x: f64| (x as usize).wrapping_sub(1);
        if kind == "bool" || kind.ends_with("scalar") {
            let [real, imaginary] = self.parts(1)?;
            Datum::from_parts(vec![1, 1], &real, &imaginary)
        } else if kind.starts_with("sparse") {
            let values = self.numbers(sizes.count("nnz")?.saturating_mul(3))?;
            sparse(
                values
                    .chunks_exact(3)
                    .map(|x| (index(x[0]), index(x[1]), x[2]))
                    .collect(),
            )
        } else if kind.ends_with("diagonal matrix") {
            let values = self.numbers(sizes.count("rows")?.min(sizes.count("columns")?))?;
            self.room.take(values.len(), 24)?;
            sparse(values.iter().enumerate().map(|(k, &x)| (k, k, x)).collect())
        } else if kind == "permutation matrix" {
            let (n, by_column) = (sizes.count("size")?, sizes.text("orient") == Some("c"));
            self.room.take(n, 24)?;
            let places = self.numbers(n)?.into_iter().map(index).enumerate();
            let entries = places.map(|(k, p)| if by_column { (p, k, 1.0) } else { (k, p, 1.0) });
            Ok(Datum::Sparse {
                rows: n,
                columns: n,
                entries: entries.collect(),
            })
        } else if kind == "range" || kind == "double_range" {
            self.range()
        } else if kind.ends_with("matrix") {
            let dims = sizes.shape()?;
            let mut parts = self.parts(elements(&dims))?;
            if sizes.dims.is_none() {
                parts = parts.map(|part| super::raw::column_major(&part, &dims));
            }
            Datum::from_parts(dims, &parts[0], &parts[1])
        } else {
            Ok(Datum::Other(format!("of Octave's type {}", quote(kind))))
        }
    }

    /// `base:step:limit`, whose last element rounding may have put just past the limit.
    fn range(&mut self) -> Decoded<Datum> {
        let [base, limit, step] = self.numbers(3)?[..] else {
            return Err(CUT_SHORT.into());
        };
        // A row of equal numbers is saved with a step of zero, and its length as the limit.
        let count = match step {
            0.0 => limit,
            _ => ((limit - base) / step * (1.0 + 3.0 * f64::EPSILON)).floor() + 1.0,
        } as usize;
        self.room.take(count, size_of::<f64>())?;
        let element = |k: usize| match base + k as f64 * step {
            x if (x - limit) * step > 0.0 => limit,
            x => x,
        };
        Ok(Datum::Array {
            dims: vec![1, count],
            values: (0..count).map(element).collect(),
        })
    }
}
