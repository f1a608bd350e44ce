//! The conditions of a component that is one agent, one controller or one link's delay.
//!
//! A signal is a matrix with one row per entry, over the columns `(x, y_1..y_k, u_1..u_k, u, v)`,
//! where `v` holds the signals that only the kind knows of.

use super::inclusion::{Inclusion, MOST_CORNERS, Vertex, crossed, stack, term};
use crate::network::conditions::{Conditions, Inequality, STORAGE, SUPPLY, Shape, Units, Unknown};
use linalg::{Mat, Matrix, mul};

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

impl Inclusion {
    /// The inequalities under which the agent on its own is dissipative, with these filter poles.
    pub fn conditions(&self, poles: &[f64], units: &Units) -> Conditions {
        let mut frame = Frame::new(poles, units, &self.states, self.hidden);
        for Unknown { name, shape, scale } in self.multipliers.iter().cloned() {
            frame.positive(name, shape, scale);
        }
        let (states, hidden) = (
            frame.columns(0, self.states.len()),
            frame.hidden(0, self.hidden),
        );
        let columns = stack(frame.width, [&states, &frame.input(), &hidden]);
        let widened = |signal: &Matrix| mul(signal, &columns);
        let form = |vertex: &Vertex| {
            let mut terms = frame.dissipation(&widened(&vertex.rate), &widened(&vertex.output));
            let constraints = vertex.constraints.iter();
            terms.extend(
                constraints.map(|t| term(1.0, &widened(&t.left), t.unknown, &widened(&t.right))),
            );
            terms
        };
        let forms: Vec<Inequality> = self.vertices.iter().map(form).collect();
        if (1..=MOST_CORNERS.ilog2() as usize).contains(&self.entries) {
            frame.require(self.concavity(&forms[0]));
        }
        for &(i, j) in &self.pairs {
            frame.require(crossed(&forms[i], &forms[j]));
        }
        forms.into_iter().for_each(|form| frame.require(form));
        frame.finish()
    }

    /// With the form's curvature in the uncertain entries below their multipliers, every pair of
    /// corners holds as well, so that a checker which lists them agrees.
    fn concavity(&self, form: &Inequality) -> Inequality {
        let multiplier = Self::FIRST_MULTIPLIER + self.multipliers.len() - 1;
        let in_entries =
            |signal: &Matrix| signal.get(.., signal.ncols() - self.entries..).to_owned();
        let identity = Mat::identity(self.entries, self.entries);
        form.iter()
            .filter(|t| t.unknown != multiplier)
            .map(|t| term(-1.0, &in_entries(&t.left), t.unknown, &in_entries(&t.right)))
            .chain([term(1.0, &identity, multiplier, &identity)])
            .collect()
    }
}
