//! The parts that every kind's conditions share.
//!
//! A signal is a matrix with one row per entry, over the columns `(x, y_1..y_k, u_1..u_k, u, v)`,
//! where `v` holds the signals that only the kind knows of.

use crate::network::conditions::{
    Conditions, Inequality, STORAGE, SUPPLY, Shape, Term, Units, Unknown,
};
use linalg::{Mat, Matrix};

/// The rows of all parts, in order.
pub(super) fn stack<'a>(width: usize, parts: impl IntoIterator<Item = &'a Matrix>) -> Matrix {
    let rows: Vec<_> = parts.into_iter().flat_map(Mat::row_iter).collect();
    Mat::from_fn(rows.len(), width, |i, j| rows[i][j])
}

/// `count` rows of a signal, from `start` on.
pub(super) fn rows(signal: &Matrix, start: usize, count: usize) -> Matrix {
    signal.subrows(start, count).to_owned()
}

/// `factor · left' V right`.
pub(super) fn term(factor: f64, left: &Matrix, unknown: usize, right: &Matrix) -> Term {
    Term {
        left: left.clone(),
        unknown,
        right: factor * right,
    }
}

/// One component's conditions, under construction.
pub(super) struct Frame<'a> {
    poles: &'a [f64],
    order: usize,
    outputs: usize,
    inputs: usize,
    pub width: usize,
    conditions: Conditions,
}

impl<'a> Frame<'a> {
    /// For states of the given magnitudes, and `hidden` columns after the inputs.
    pub fn new(poles: &'a [f64], units: &Units, states: &[f64], hidden: usize) -> Self {
        let mut supply = Vec::new();
        let mut storage: Vec<f64> = states.iter().map(|x| 1.0 / x / units.rate.sqrt()).collect();
        for sizes in [&units.outputs, &units.inputs] {
            supply.extend(sizes.repeat(1 + poles.len()).iter().map(|x| x.recip()));
            for pole in poles {
                storage.extend(sizes.iter().map(|x| 1.0 / x / pole.sqrt()));
            }
        }
        let mut frame = Self {
            poles,
            order: states.len(),
            outputs: units.outputs.len(),
            inputs: units.inputs.len(),
            width: storage.len() + units.inputs.len() + hidden,
            conditions: Conditions {
                unknowns: vec![Unknown {
                    name: "supply".into(),
                    shape: Shape::Symmetric,
                    scale: supply,
                }],
                inequalities: Vec::new(),
            },
        };
        frame.positive("P".into(), Shape::Symmetric, storage);
        frame
    }

    fn positive(&mut self, name: String, shape: Shape, scale: Vec<f64>) -> usize {
        let index = self.conditions.unknowns.len();
        let identity = Mat::identity(scale.len(), scale.len());
        self.require(vec![term(1.0, &identity, index, &identity)]);
        self.conditions
            .unknowns
            .push(Unknown { name, shape, scale });
        index
    }

    /// A new positive definite unknown that weighs signals of the given magnitudes.
    pub fn multiplier(&mut self, name: impl Into<String>, shape: Shape, sizes: &[f64]) -> usize {
        self.positive(
            name.into(),
            shape,
            sizes.iter().map(|x| x.recip()).collect(),
        )
    }

    /// Asks that the terms add up to a positive definite matrix.
    pub fn require(&mut self, mut terms: Inequality) {
        terms.retain(|term| term.left.nrows() > 0 && term.left.ncols() > 0);
        if !terms.is_empty() {
            self.conditions.inequalities.push(terms);
        }
    }

    /// `count` of the columns themselves, as a signal.
    pub fn columns(&self, start: usize, count: usize) -> Matrix {
        Mat::from_fn(count, self.width, |i, j| f64::from(j == start + i))
    }

    fn stored(&self) -> usize {
        self.order + self.poles.len() * (self.outputs + self.inputs)
    }

    /// `u`.
    pub fn input(&self) -> Matrix {
        self.columns(self.stored(), self.inputs)
    }

    /// Part of `v`.
    pub fn hidden(&self, start: usize, count: usize) -> Matrix {
        self.columns(self.stored() + self.inputs + start, count)
    }

    /// `(y_1..y_k)`.
    pub fn filtered_outputs(&self) -> Matrix {
        self.columns(self.order, self.poles.len() * self.outputs)
    }

    /// `(u_1..u_k)`.
    pub fn filtered_inputs(&self) -> Matrix {
        let count = self.poles.len() * self.inputs;
        self.columns(self.stored() - count, count)
    }

    /// `a_j (raw - filtered_j)` for each filter.
    pub fn filter_rates(&self, raw: &Matrix, filtered: &Matrix) -> Matrix {
        let size = raw.nrows();
        Mat::from_fn(filtered.nrows(), self.width, |i, j| {
            self.poles[i / size] * (raw[(i % size, j)] - filtered[(i, j)])
        })
    }

    /// The supply less the storage's rate, given `dx/dt` and `y`.
    pub fn dissipation(&self, rate: &Matrix, output: &Matrix) -> Inequality {
        let (input, outputs, inputs) = (
            self.input(),
            self.filtered_outputs(),
            self.filtered_inputs(),
        );
        let signals = stack(self.width, [output, &outputs, &input, &inputs]);
        let filters = [
            self.filter_rates(output, &outputs),
            self.filter_rates(&input, &inputs),
        ];
        let rates = stack(self.width, [rate, &filters[0], &filters[1]]);
        vec![
            term(1.0, &signals, SUPPLY, &signals),
            term(-2.0, &self.columns(0, self.stored()), STORAGE, &rates),
        ]
    }

    pub fn finish(self) -> Conditions {
        self.conditions
    }
}
