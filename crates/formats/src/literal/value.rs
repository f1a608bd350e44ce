//! What an expression stands for: a matrix of numbers or transfer functions.

use super::Parsed;
use crate::error::{quote, suggest};
use crate::exact::{self, Function, Number, Path, Ratio, Work};
use crate::grid::Grid;
use crate::text;
use std::rc::Rc;

const NAMES: [&str; 13] = [
    "s", "z", "pi", "eye", "zeros", "ones", "diag", "tf", "sqrt", "exp", "log", "sin", "cos",
];

/// A function of `s` takes the room of this many numbers, beside its coefficients.
const RATIO_STEPS: usize = 16;

/// Each is exact, or known to many more digits than a double has.
#[derive(Clone, Debug)]
enum Entry {
    /// The number that this double is written for. Most entries are such, and need no arithmetic.
    Plain(f64),
    Number(Rc<Number>),
    Ratio(Rc<Ratio>),
    /// With a delay that is not zero.
    Delayed(Rc<Path>),
}

impl Entry {
    /// What is too small for a double is zero, as it is in a file.
    fn computed(number: Number) -> Parsed<Self> {
        Ok(match text::finite(number.rounded())? {
            0.0 => Entry::Plain(0.0),
            _ => Entry::Number(number.into()),
        })
    }

    fn number(&self) -> Parsed<Number> {
        match self {
            Entry::Plain(x) => Ok(Number::written(*x)),
            Entry::Number(number) => Ok(Number::clone(number)),
            Entry::Ratio(_) | Entry::Delayed(_) => {
                Err("numbers are needed here, not a function of `s` or `z`".into())
            }
        }
    }

    fn ratio(&self) -> Parsed<Ratio> {
        match self {
            Entry::Ratio(ratio) => Ok(Ratio::clone(ratio)),
            _ => self.number().map(Ratio::from),
        }
    }

    fn path(&self) -> Parsed<Path> {
        match self {
            Entry::Delayed(path) => Ok(Path::clone(path)),
            _ => self.ratio().map(Path::from),
        }
    }

    /// `exp(a - T s)`, which is a gain and a delay.
    fn delay(&self, work: &mut Work) -> Parsed<Entry> {
        let line = self.ratio().ok().and_then(|ratio| ratio.line());
        let [offset, slope] = line.ok_or("only a delay may stand here, as in exp(-2*s)")?;
        Ok(Path::late(-&slope, Function::Exp.at(&offset, work)?.into()).into())
    }

    fn combine(&self, operator: char, other: &Entry, work: &mut Work) -> Parsed<Entry> {
        let is_sign = |x: &f64| *x == 0.0 || x.abs() == 1.0;
        match (self, operator, other) {
            (Entry::Plain(x), '*', Entry::Plain(y)) if is_sign(x) || is_sign(y) => {
                Ok(Entry::Plain(x * y))
            }
            (Entry::Plain(x), '+', Entry::Plain(y)) if *x == 0.0 || *y == 0.0 => {
                Ok(Entry::Plain(x + y))
            }
            (Entry::Plain(x), '-', Entry::Plain(y)) if *x == 0.0 || *y == 0.0 => {
                Ok(Entry::Plain(x - y))
            }
            (Entry::Delayed(_), ..) | (.., Entry::Delayed(_)) => {
                work.spend(RATIO_STEPS)?;
                self.path()?
                    .combine(operator, &other.path()?, work)
                    .map(Entry::from)
            }
            (Entry::Ratio(_), ..) | (.., Entry::Ratio(_)) => {
                work.spend(RATIO_STEPS)?;
                self.ratio()?
                    .combine(operator, &other.ratio()?, work)
                    .map(Entry::from)
            }
            _ => {
                let number = work.combine(&self.number()?, operator, &other.number()?)?;
                work.underflows |= !number.is_zero() && number.rounded() == 0.0;
                Entry::computed(number)
            }
        }
    }
}

impl From<Ratio> for Entry {
    fn from(ratio: Ratio) -> Self {
        match ratio.constant() {
            Some(number) => Entry::Number(number.into()),
            None => Entry::Ratio(ratio.into()),
        }
    }
}

impl From<Path> for Entry {
    fn from(path: Path) -> Self {
        path.rational()
            .map_or_else(|| Entry::Delayed(path.into()), Entry::from)
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Literal {
    pub rows: usize,
    pub columns: usize,
    /// Row by row.
    entries: Vec<Entry>,
}

impl Literal {
    fn single(entry: Entry) -> Self {
        Self {
            rows: 1,
            columns: 1,
            entries: vec![entry],
        }
    }

    pub(super) fn number(x: f64) -> Parsed {
        text::finite(x).map(|x| Self::single(Entry::Plain(x)))
    }

    /// A decimal, to its last digit.
    pub(super) fn decimal(digits: &str, work: &mut Work) -> Parsed {
        let nearest = text::number(digits)?;
        work.spend(1 + (digits.len() / 16).saturating_pow(2))?;
        work.underflows |= nearest == 0.0 && text::underflows(digits);
        let is_plain = nearest == 0.0 || Number::is_short(digits);
        match (!is_plain).then(|| Number::decimal(digits)).flatten() {
            Some(number) => Self::computed(number),
            None => Self::number(nearest),
        }
    }

    fn computed(number: Number) -> Parsed {
        Entry::computed(number).map(Self::single)
    }

    fn build(
        rows: usize,
        columns: usize,
        work: &mut Work,
        entry: impl Fn(usize, usize) -> Entry,
    ) -> Parsed {
        work.spend(rows.max(1).saturating_mul(columns.max(1)))?;
        let entries = (0..rows * columns)
            .map(|k| entry(k / columns, k % columns))
            .collect();
        Ok(Self {
            rows,
            columns,
            entries,
        })
    }

    pub fn paths(&self) -> Parsed<Vec<Path>> {
        self.entries.iter().map(Entry::path).collect()
    }

    pub fn grid(&self) -> Parsed<Grid> {
        let numbers = self.entries.iter().map(|entry| match entry {
            Entry::Plain(x) => Ok(*x),
            _ => entry.number().map(|number| number.rounded()),
        });
        Ok(Grid::new(
            self.rows,
            self.columns,
            numbers.collect::<Parsed<_>>()?,
        ))
    }

    /// The entries of [`Literal::grid`] before they are rounded.
    pub fn numbers(&self) -> Parsed<Vec<Number>> {
        self.entries.iter().map(Entry::number).collect()
    }

    pub fn scalar(&self) -> Parsed<f64> {
        self.only().map(|number| number.rounded())
    }

    pub fn only(&self) -> Parsed<Number> {
        match &self.entries[..] {
            [only] => only.number(),
            _ => Err("one number is needed here, not a matrix".into()),
        }
    }

    pub(super) fn named(name: &str) -> Parsed {
        match name {
            "pi" | "π" => Self::computed(exact::pi()?),
            "s" | "z" => Ok(Self::single(Ratio::new(&[1.0, 0.0], &[1.0])?.into())),
            "e" => Err("`e` is not known; write exp(x) for e^x".into()),
            "i" | "j" => Err("complex numbers are not allowed".into()),
            _ => text::spelt_number(name).map_or_else(|| Err(unknown(name)), Self::number),
        }
    }

    pub(super) fn call(name: &str, arguments: &[Self], work: &mut Work) -> Parsed {
        let size = |argument: &Self| match argument.scalar()? {
            n if n >= 0.0 && n.fract() == 0.0 => Ok(n as usize),
            n => Err(format!("a size must be a whole number, not {n}")),
        };
        let is_vector = |v: &Self| v.rows == 1 || v.columns == 1;
        match (name, arguments) {
            ("eye" | "zeros" | "ones", [rows @ columns] | [rows, columns]) => {
                let one = |i, j| name == "ones" || (name == "eye" && i == j);
                Self::build(size(rows)?, size(columns)?, work, |i, j| {
                    Entry::Plain(one(i, j).into())
                })
            }
            ("diag", [v]) if is_vector(v) => {
                let entry = |i: usize, j| {
                    if i == j {
                        v.entries[i].clone()
                    } else {
                        Entry::Plain(0.0)
                    }
                };
                Self::build(v.entries.len(), v.entries.len(), work, entry)
            }
            ("tf", [num, den]) if is_vector(num) && is_vector(den) => {
                work.spend(RATIO_STEPS)?;
                Ok(Self::single(
                    Ratio::of(num.numbers()?, den.numbers()?)?.into(),
                ))
            }
            ("exp", [x]) if x.entries.len() == 1 && x.grid().is_err() => {
                x.entries[0].delay(work).map(Self::single)
            }
            ("sqrt", [x]) => Self::computed(Function::Sqrt.at(&x.only()?, work)?),
            ("exp", [x]) => {
                let number = Function::Exp.at(&x.only()?, work)?;
                work.underflows |= number.rounded() == 0.0;
                Self::computed(number)
            }
            ("log", [x]) => Self::computed(Function::Log.at(&x.only()?, work)?),
            ("sin", [x]) => Self::computed(Function::Sin.at(&x.only()?, work)?),
            ("cos", [x]) => Self::computed(Function::Cos.at(&x.only()?, work)?),
            ("s" | "z" | "pi", _) => Err(format!("write `*` between `{name}` and `(`")),
            _ if NAMES.contains(&name) => Err(format!("`{name}` does not take these arguments")),
            _ => Err(unknown(name)),
        }
    }

    /// `operator` is one of `+-*/`. A single entry goes with every entry of the other side.
    pub(super) fn combine(&self, operator: char, other: &Self, work: &mut Work) -> Parsed {
        let (rows, columns) = match (self.entries.len(), other.entries.len(), operator) {
            (_, 1, _) => (self.rows, self.columns),
            (1, _, '+' | '-' | '*') => (other.rows, other.columns),
            (_, _, '+' | '-') if (self.rows, self.columns) == (other.rows, other.columns) => {
                (self.rows, self.columns)
            }
            (_, _, '+' | '-') => {
                return Err(format!("the two sides of `{operator}` differ in size"));
            }
            _ => {
                return Err(format!(
                    "`{operator}` works here only with a number, not between matrices"
                ));
            }
        };
        work.spend(rows * columns)?;
        let pairs = self
            .entries
            .iter()
            .cycle()
            .zip(other.entries.iter().cycle())
            .take(rows * columns);
        let entries = pairs
            .map(|(x, y)| x.combine(operator, y, work))
            .collect::<Parsed<_>>()?;
        Ok(Self {
            rows,
            columns,
            entries,
        })
    }

    pub(super) fn power(&self, exponent: &Self, work: &mut Work) -> Parsed {
        let exact = exponent.only()?;
        let exponent = exact.rounded();
        match &self.entries[..] {
            [Entry::Plain(_) | Entry::Number(_)] => {
                let base = self.only()?;
                let number = exact::power(&base, &exact, work)?;
                work.underflows |= !base.is_zero() && number.rounded() == 0.0;
                Self::computed(number)
            }
            [_] if exponent.fract() == 0.0 => {
                // The limit on the degree or on the work ends a long loop.
                let operator = if exponent < 0.0 { '/' } else { '*' };
                (0..exponent.abs() as usize)
                    .try_fold(Self::number(1.0)?, |p, _| p.combine(operator, self, work))
            }
            [_] => Err("a power of `s` or `z` must be a whole number".into()),
            _ => Err("`^` does not work on a matrix".into()),
        }
    }

    pub(super) fn transpose(&self, work: &mut Work) -> Parsed {
        Self::build(self.columns, self.rows, work, |i, j| {
            self.entries[j * self.columns + i].clone()
        })
    }

    /// Side by side.
    pub(super) fn join(mut parts: Vec<Self>, work: &mut Work) -> Parsed {
        parts.retain(|part| !part.entries.is_empty());
        let rows = parts.first().map_or(0, |part| part.rows);
        if parts.iter().any(|part| part.rows != rows) {
            return Err("these blocks stand side by side, but differ in height".into());
        }
        let columns = parts.iter().map(|part| part.columns).sum();
        work.spend(rows * columns)?;
        let row = |i| {
            parts
                .iter()
                .flat_map(move |part| &part.entries[i * part.columns..][..part.columns])
        };
        Ok(Self {
            rows,
            columns,
            entries: (0..rows).flat_map(row).cloned().collect(),
        })
    }

    /// One above the other.
    pub(super) fn stack(mut parts: Vec<Self>, work: &mut Work) -> Parsed {
        parts.retain(|part| !part.entries.is_empty());
        let columns = parts.first().map_or(0, |part| part.columns);
        if let Some(i) = parts.iter().position(|part| part.columns != columns) {
            let (row, length) = (i + 1, parts[i].columns);
            return Err(format!(
                "row {row} has length {length}, but row 1 has length {columns}"
            ));
        }
        let rows = parts.iter().map(|part| part.rows).sum();
        work.spend(rows)?;
        Ok(Self {
            rows,
            columns,
            entries: parts.into_iter().flat_map(|part| part.entries).collect(),
        })
    }
}

fn unknown(name: &str) -> String {
    format!("{} is not known; {}", quote(name), suggest(name, NAMES))
}
