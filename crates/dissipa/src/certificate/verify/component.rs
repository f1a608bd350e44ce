//! One component's supply and storage, as a quadratic form.

use super::definite::{Verdict, positive, positive_matrix};
use super::rows::{Form, Rows, Variables, mean};
use super::structure::{fits, symmetric};
use super::verdict::{Judged, Ledger, Rejection};
use crate::certificate::Dissipation;
use linalg::Matrix;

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

/// The check of one component, under way.
pub(super) struct Check<'a> {
    pub entry: &'a Entry<'a>,
    pub ledger: &'a mut Ledger,
    pub variables: Variables,
    /// `x`, without the filters' states.
    pub states: Rows,
    pub input: Rows,
    pub filtered_outputs: Rows,
    pub filtered_inputs: Rows,
    supply: Rows,
    storage: Rows,
    used: Vec<String>,
}

impl<'a> Check<'a> {
    /// Starts on a component of `order` states, by proving `P > 0`.
    pub fn new(entry: &'a Entry, ledger: &'a mut Ledger, order: usize) -> Judged<Self> {
        let supply = entry.supply()?;
        let mut variables = Variables::default();
        let states = variables.take(order);
        let filtered_outputs = variables.take(entry.poles.len() * entry.outputs);
        let filtered_inputs = variables.take(entry.poles.len() * entry.inputs);
        let storage = symmetric(
            format_args!("{}.P", entry.place),
            &entry.written.p,
            variables.0,
        )?;
        if variables.0 > 0 {
            ledger.record("P > 0", positive_matrix(&storage))?;
        }
        let input = variables.take(entry.inputs);
        Ok(Self {
            entry,
            ledger,
            variables,
            states,
            input,
            filtered_outputs,
            filtered_inputs,
            supply,
            storage,
            used: Vec::new(),
        })
    }

    fn place(&self, multiplier: &str) -> String {
        format!("{}.multipliers.{multiplier}", self.entry.place)
    }

    /// A multiplier, proved positive definite.
    pub fn multiplier(&mut self, name: &str, order: usize) -> Judged<Rows> {
        if order == 0 {
            self.used.push(name.into());
            return Ok(Rows::default());
        }
        let Some(written) = self.entry.written.multipliers.get(name) else {
            return Err(Rejection::malformed(self.place(name), "is missing"));
        };
        let matrix = symmetric(self.place(name), written, order)?;
        self.ledger.record(
            format_args!("the multiplier `{name}` > 0"),
            positive_matrix(&matrix),
        )?;
        self.used.push(name.into());
        Ok(matrix)
    }

    /// Likewise, for one that must be diagonal.
    pub fn diagonal_multiplier(&mut self, name: &str, order: usize) -> Judged<Rows> {
        let matrix = self.multiplier(name, order)?;
        match matrix.0.iter().all(|row| row.len() == 1) {
            true => Ok(matrix),
            false => Err(Rejection::malformed(self.place(name), "must be diagonal")),
        }
    }

    /// The supply less the rate of the storage, given `dx/dt` and `y`.
    pub fn surplus(&self, rate: &Rows, output: &Rows) -> Form {
        let (outputs, inputs) = (&self.filtered_outputs, &self.filtered_inputs);
        let rates = Rows::stack([
            rate,
            &output.filter_rates(self.entry.poles, outputs),
            &self.input.filter_rates(self.entry.poles, inputs),
        ]);
        let mut form = Form::default();
        form.add_square(
            1.0,
            &self.supply,
            &Rows::stack([output, outputs, &self.input, inputs]),
        );
        form.add(
            -2.0,
            &Rows::variables(0..rates.len()),
            self.storage.times(&rates),
        );
        form
    }

    pub fn judge(&self, form: &Form) -> Verdict {
        positive(form, self.variables.0)
    }

    /// Records the dissipation inequality, where `at` names the vertex if there are several.
    pub fn conclude(self, at: &str, verdict: Verdict) -> Judged {
        let mut names = self.entry.written.multipliers.keys();
        if let Some(name) = names.find(|name| !self.used.contains(name)) {
            return Err(Rejection::malformed(
                self.place(name),
                "this component has no such multiplier",
            ));
        }
        self.ledger
            .record(format_args!("the dissipation inequality{at}"), verdict)
    }
}
