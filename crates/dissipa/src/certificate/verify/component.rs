//! One component's supply and storage, as a quadratic form.

use super::definite::positive_matrix;
use super::rows::{Form, Rows, Variables, mean};
use super::structure::{fits, symmetric};
use super::verdict::{Judged, Ledger, Rejection};
use crate::certificate::Dissipation;
use linalg::Matrix;
use std::collections::BTreeMap;

/// `[Q S; S' R]` by the symmetric parts of `Q` and `R`, which must fit `outputs` and `inputs`.
pub(super) fn supply(
    place: &str,
    [q, s, r]: [&Matrix; 3],
    outputs: usize,
    inputs: usize,
) -> Judged<Rows> {
    fits(format_args!("{place}.Q"), q, (outputs, outputs))?;
    fits(format_args!("{place}.S"), s, (outputs, inputs))?;
    fits(format_args!("{place}.R"), r, (inputs, inputs))?;
    let order = outputs + inputs;
    Ok(Rows::from_fn((order, order), |i, j| {
        match (i.checked_sub(outputs), j.checked_sub(outputs)) {
            (None, None) => mean(q[(i, j)], q[(j, i)]),
            (None, Some(j)) => s[(i, j)].into(),
            (Some(i), None) => s[(j, i)].into(),
            (Some(i), Some(j)) => mean(r[(i, j)], r[(j, i)]),
        }
    }))
}

/// One entry of a proof, with the sizes that the problem gives it.
pub(super) struct Entry<'a> {
    pub place: String,
    pub written: &'a Dissipation,
    pub poles: &'a [f64],
    pub outputs: usize,
    pub inputs: usize,
    pub time: lti::TimeBase,
}

impl Entry<'_> {
    /// The supply, over `(y, y_1..y_k, u, u_1..u_k)`.
    pub fn supply(&self) -> Judged<Rows> {
        let (Dissipation { q, s, r, .. }, copies) = (self.written, 1 + self.poles.len());
        supply(
            &self.place,
            [q, s, r],
            copies * self.outputs,
            copies * self.inputs,
        )
    }
}

/// The named multipliers of one entry. Each is proved positive definite as it is taken.
pub(super) struct Multipliers<'a> {
    pub place: &'a str,
    written: &'a BTreeMap<String, Matrix>,
    pub ledger: &'a mut Ledger,
    used: Vec<String>,
}

impl<'a> Multipliers<'a> {
    pub fn new(place: &'a str, entry: &'a Dissipation, ledger: &'a mut Ledger) -> Self {
        Self {
            place,
            written: &entry.multipliers,
            ledger,
            used: Vec::new(),
        }
    }

    fn place(&self, multiplier: &str) -> String {
        format!("{}.multipliers.{multiplier}", self.place)
    }

    pub fn has(&self, name: &str) -> bool {
        self.written.contains_key(name)
    }

    /// The number of rows that a multiplier is written with; zero if it is missing.
    pub fn rows(&self, name: &str) -> usize {
        self.written.get(name).map_or(0, Matrix::nrows)
    }

    /// A matrix that the entry may state, as it is written.
    pub fn stated(&mut self, name: &str) -> Option<&'a Matrix> {
        self.used.push(name.into());
        self.written.get(name)
    }

    /// A multiplier, proved positive definite.
    pub fn positive(&mut self, name: &str, order: usize) -> Judged<Rows> {
        self.used.push(name.into());
        if order == 0 {
            return Ok(Rows::default());
        }
        let Some(written) = self.written.get(name) else {
            return Err(Rejection::malformed(self.place(name), "is missing"));
        };
        let matrix = symmetric(self.place(name), written, order)?;
        self.ledger.record(
            format_args!("the multiplier `{name}` > 0"),
            positive_matrix(&matrix),
        )?;
        Ok(matrix)
    }

    /// Likewise, for one that must be diagonal.
    pub fn diagonal(&mut self, name: &str, order: usize) -> Judged<Rows> {
        let matrix = self.positive(name, order)?;
        match matrix.0.iter().all(|row| row.len() == 1) {
            true => Ok(matrix),
            false => Err(Rejection::malformed(self.place(name), "must be diagonal")),
        }
    }

    /// Checks that the entry has no others, apart from those that are `known`.
    pub fn finish(self, known: &[&str]) -> Judged {
        let is_known = |name: &&String| self.used.contains(name) || known.contains(&name.as_str());
        match self.written.keys().find(|name| !is_known(name)) {
            None => Ok(()),
            Some(name) => Err(Rejection::malformed(
                self.place(name),
                "this component has no such multiplier",
            )),
        }
    }
}

/// A component's supply and storage, with the filters on its ports.
pub(super) struct Dissipativity<'a> {
    poles: &'a [f64],
    supply: Rows,
    storage: Rows,
    sample_time: Option<f64>,
    /// In discrete time, one further variable per state.
    spare: Rows,
}

/// A component's signals, in terms of the variables of its inequality.
pub(super) struct Signals<'a> {
    /// `x` and `dx/dt`, or in discrete time `(x⁺ - x) / Ts`, without the filters' states.
    pub states: &'a Rows,
    pub rates: &'a Rows,
    pub outputs: &'a Rows,
    pub inputs: &'a Rows,
    /// The filtered copies of the outputs, and of the inputs.
    pub copies: &'a [Rows; 2],
}

impl<'a> Entry<'a> {
    /// New variables for the filtered copies of the outputs, and of the inputs.
    pub fn copies(&self, variables: &mut Variables) -> [Rows; 2] {
        [self.outputs, self.inputs].map(|ports| variables.take(self.poles.len() * ports))
    }

    /// The entry of a component with `order` states of its own, once `P > 0` is proved.
    pub fn dissipativity(&self, order: usize, ledger: &mut Ledger) -> Judged<Dissipativity<'a>> {
        let supply = self.supply()?;
        let order = order + self.poles.len() * (self.outputs + self.inputs);
        let storage = symmetric(format_args!("{}.P", self.place), &self.written.p, order)?;
        if order > 0 {
            ledger.record("P > 0", positive_matrix(&storage))?;
        }
        Ok(Dissipativity {
            poles: self.poles,
            supply,
            storage,
            sample_time: self.time.sample_time(),
            spare: Rows::default(),
        })
    }
}

impl Dissipativity<'_> {
    /// Takes the variables that discrete time needs. It must come before [`Self::surplus`].
    pub fn complete(&mut self, variables: &mut Variables) {
        self.spare = variables.take(usize::from(self.sample_time.is_some()) * self.storage.len());
    }

    /// The supply less the rate of the storage. No left factor depends on `rates`.
    pub fn surplus(&self, signals: &Signals) -> Form {
        let [outputs, inputs] = signals.copies;
        let rates = Rows::stack([
            signals.rates,
            &signals.outputs.filter_rates(self.poles, outputs),
            &signals.inputs.filter_rates(self.poles, inputs),
        ]);
        let ports = Rows::stack([signals.outputs, outputs, signals.inputs, inputs]);
        let mut form = Form::default();
        form.add_square(1.0, &self.supply, &ports);
        let states = Rows::stack([signals.states, outputs, inputs]);
        form.add(-2.0, &states, self.storage.times(&rates));
        if let Some(step) = self.sample_time {
            // Over a step at the rate `r`, the storage also rises at the rate `Ts r'Pr`. The least of
            // `v'Pv + 2 v'Pr` over `v` is `-r'Pr`, and that form is affine in `r`.
            form.add(
                step,
                &self.spare,
                self.storage.times(&self.spare.plus(2.0, &rates)),
            );
        }
        form
    }
}
