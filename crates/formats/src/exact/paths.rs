//! Transfer matrices with delays, and their form with delays only at the ports.

use super::number::{Number, Work};
use super::ratio::{Ratio, Ratios};
use crate::limits;

/// `exp(-delay s)` times a rational function.
#[derive(Clone, Debug)]
struct Term {
    delay: Number,
    ratio: Ratio,
}

/// One entry: a sum of terms, none zero, with different delays.
#[derive(Clone, Debug, Default)]
pub(crate) struct Path(Vec<Term>);

impl From<Ratio> for Path {
    fn from(ratio: Ratio) -> Self {
        Self::late(Number::default(), ratio)
    }
}

impl Path {
    pub fn late(delay: Number, ratio: Ratio) -> Self {
        let is_zero = ratio.constant().is_some_and(|gain| gain.is_zero());
        Self(Vec::from_iter((!is_zero).then_some(Term { delay, ratio })))
    }

    /// The function itself, if it has no delay.
    pub fn rational(&self) -> Option<Ratio> {
        match &self.0[..] {
            [] => Some(Number::default().into()),
            [only] if only.delay.is_zero() => Some(only.ratio.clone()),
            _ => None,
        }
    }

    pub fn map(mut self, change: impl Fn(Ratio) -> Ratio) -> Self {
        let changed = |Term { delay, ratio }| Term {
            delay,
            ratio: change(ratio),
        };
        self.0 = self.0.into_iter().map(changed).collect();
        self
    }

    /// `operator` is `+` or `-`.
    fn add(&mut self, operator: char, term: Term, work: &mut Work) -> Result<(), String> {
        work.spend(self.0.len())?;
        let place = self
            .0
            .iter()
            .position(|own| own.delay.value == term.delay.value);
        let earlier = place.map_or(Number::default().into(), |k| self.0.remove(k).ratio);
        let sum = earlier.combine(operator, &term.ratio, work)?;
        self.0.extend(Self::late(term.delay, sum).0);
        match self.0.len() > limits::DELAYED_TERMS {
            true => Err(format!(
                "this passes the limit of {} different delays",
                limits::DELAYED_TERMS
            )),
            false => Ok(()),
        }
    }

    /// `operator` is one of `+-*/`.
    pub fn combine(&self, operator: char, other: &Self, work: &mut Work) -> Result<Self, String> {
        if let '+' | '-' = operator {
            let mut sum = self.clone();
            for term in &other.0 {
                sum.add(operator, term.clone(), work)?;
            }
            return Ok(sum);
        }
        match (operator, other.0.len()) {
            ('/', 0) => return Err("the denominator is zero".into()),
            ('/', 2..) => {
                return Err("a delay within a denominator closes a loop around it; \
                            state that loop with `coupling` or `delays.state`"
                    .into());
            }
            _ => {}
        }
        let (mut product, sign) = (Self::default(), if operator == '*' { '+' } else { '-' });
        for (one, two) in self
            .0
            .iter()
            .flat_map(|one| other.0.iter().map(move |two| (one, two)))
        {
            let delay = work.combine(&one.delay, sign, &two.delay)?;
            let ratio = one.ratio.combine(operator, &two.ratio, work)?;
            product.add('+', Term { delay, ratio }, work)?;
        }
        Ok(product)
    }

    /// In discrete time, where a delay counts samples.
    pub fn in_powers_of_z(&self, work: &mut Work) -> Result<Self, String> {
        let mut sum = Ratio::from(Number::default());
        for Term { delay, ratio } in &self.0 {
            let mut power = vec![0.0; samples(delay.rounded())? + 1];
            power[0] = 1.0;
            let late = ratio.combine('*', &Ratio::new(&[1.0], &power)?, work)?;
            sum = sum.combine('+', &late, work)?;
        }
        Ok(sum.without_common_power().into())
    }
}

/// The saved delay of a model in discrete time.
pub(crate) fn samples(delay: f64) -> Result<usize, String> {
    match delay.fract() == 0.0 && delay <= limits::DEGREE as f64 {
        true => Ok(delay as usize),
        false => Err(format!(
            "a delay is {delay}, but in discrete time it must be a whole number of samples, up to {}",
            limits::DEGREE
        )),
    }
}

/// A matrix of paths.
pub(crate) struct Paths {
    pub rows: usize,
    pub columns: usize,
    /// Row by row.
    pub entries: Vec<Path>,
}

/// The delays around a rational system.
pub(crate) struct PortDelays {
    /// The system's last inputs are copies of these others, for paths that differ in their delays.
    pub copies: Vec<usize>,
    /// One per input of the system, the copies included.
    pub input: Vec<f64>,
    pub output: Vec<f64>,
}

impl From<Ratios> for Paths {
    fn from(given: Ratios) -> Self {
        Self {
            rows: given.rows,
            columns: given.columns,
            entries: given.entries.into_iter().map(Path::from).collect(),
        }
    }
}

fn least(numbers: impl IntoIterator<Item = Number>) -> Number {
    let least = numbers.into_iter().min_by(|x, y| x.value.cmp(&y.value));
    least.unwrap_or_default()
}

impl Paths {
    /// The matrix itself, if it has no delays.
    pub fn rational(&self) -> Option<Ratios> {
        Some(Ratios {
            rows: self.rows,
            columns: self.columns,
            entries: self
                .entries
                .iter()
                .map(Path::rational)
                .collect::<Option<_>>()?,
        })
    }

    fn row(&self, i: usize) -> impl Iterator<Item = (usize, &Term)> {
        let entries = self.entries[i * self.columns..][..self.columns].iter();
        entries
            .enumerate()
            .flat_map(|(j, path)| path.0.iter().map(move |term| (j, term)))
    }

    fn column(&self, j: usize) -> impl Iterator<Item = (usize, &Term)> {
        let path = move |i: usize| self.entries[i * self.columns + j].0.iter();
        (0..self.rows).flat_map(move |i| path(i).map(move |term| (i, term)))
    }

    /// Ways to write this with delays only at the ports, the best first. If every path's delay is
    /// that of its input plus that of its output, there is one, with no copies.
    pub fn at_ports(&self, work: &mut Work) -> Result<Vec<(Ratios, PortDelays)>, String> {
        let mut terms = self.entries.iter().flat_map(|path| &path.0);
        if let Some(early) = terms.find(|term| (-&term.delay).is_positive()) {
            let delay = early.delay.rounded();
            return Err(format!(
                "a delay is {delay}, which would need future inputs; write it as exp(-T*s)"
            ));
        }
        let delay = |(_, term): (usize, &Term)| term.delay.clone();
        let of_inputs: Vec<_> = (0..self.columns)
            .map(|j| least(self.column(j).map(delay)))
            .collect();
        let mut beyond_inputs = Vec::new();
        for i in 0..self.rows {
            let rest = self
                .row(i)
                .map(|(j, term)| work.combine(&term.delay, '-', &of_inputs[j]));
            beyond_inputs.push(least(rest.collect::<Result<Vec<_>, _>>()?));
        }
        let of_outputs = (0..self.rows)
            .map(|i| least(self.row(i).map(delay)))
            .collect();
        let mut forms = Vec::new();
        for outputs in [
            vec![Number::default(); self.rows],
            beyond_inputs,
            of_outputs,
        ] {
            match self.with_output_delays(&outputs, work)? {
                form if form.1.copies.is_empty() => return Ok(vec![form]),
                form => forms.push(form),
            }
        }
        Ok(forms)
    }

    /// Each input gets a column for every delay that is left of its paths.
    fn with_output_delays(
        &self,
        outputs: &[Number],
        work: &mut Work,
    ) -> Result<(Ratios, PortDelays), String> {
        let zeros = || vec![Ratio::from(Number::default()); self.rows];
        let (mut own, mut further, mut copies) = (Vec::new(), Vec::new(), Vec::new());
        for j in 0..self.columns {
            let mut columns = std::collections::BTreeMap::new();
            for (i, term) in self.column(j) {
                let rest = work.combine(&term.delay, '-', &outputs[i])?;
                let column = columns
                    .entry(rest.value.clone())
                    .or_insert_with(|| (rest.rounded(), zeros()));
                column.1[i] = term.ratio.clone();
                if further.len() + columns.len() > limits::DELAYED_TERMS + 1 {
                    return Err(format!(
                        "more than {} paths need a delay of their own",
                        limits::DELAYED_TERMS
                    ));
                }
            }
            let mut columns = columns.into_values();
            own.push(columns.next().unwrap_or_else(|| (0.0, zeros())));
            further.extend(columns);
            copies.resize(further.len(), j);
        }
        own.extend(further);
        let row = |i: usize| own.iter().map(move |(_, column)| column[i].clone());
        let ratios = Ratios {
            rows: self.rows,
            columns: own.len(),
            entries: (0..self.rows).flat_map(row).collect(),
        };
        let delays = PortDelays {
            copies,
            input: own.iter().map(|(delay, _)| *delay).collect(),
            output: outputs.iter().map(Number::rounded).collect(),
        };
        Ok((ratios, delays))
    }
}
