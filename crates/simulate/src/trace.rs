//! The result of a run.

use crate::label::Label;
use std::fmt::Write;

/// Signals over time, and the energies behind the measured gain.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Trace {
    /// In seconds.
    pub times: Vec<f64>,
    /// One per column.
    pub labels: Vec<Label>,
    /// Each signal's value at each time.
    pub columns: Vec<Vec<f64>>,
    /// `∫ w'w dt`, integrated along the solution and not from the columns.
    pub input_energy: f64,
    /// `∫ z'z dt`, likewise.
    pub output_energy: f64,
    /// The first state that left the range that its equations state, and when.
    pub left_range: Option<(Label, f64)>,
    /// The first command that went beyond its actuator's limits, and when.
    pub saturated: Option<(Label, f64)>,
    /// Why the run ended early, if it did.
    pub stopped: Option<String>,
    /// The steps that the integrator took, or in discrete time the samples.
    pub steps: usize,
    pub(crate) from_rest: bool,
    /// Whether a set-point was driven directly, so that `z` does not answer to `w` alone.
    pub(crate) has_other_inputs: bool,
    /// The two energies at the middle row.
    pub(crate) halfway: Option<[f64; 2]>,
}

/// A heading that a spreadsheet takes as text. It starts with a word, but where cells are split at
/// semicolons, what follows one could start a formula.
fn heading(label: &Label) -> String {
    let text = label
        .to_string()
        .replace(char::is_control, " ")
        .replace(';', ";'");
    match text.contains([',', '"', ';']) {
        true => format!("\"{}\"", text.replace('"', "\"\"")),
        false => text,
    }
}

impl Trace {
    pub(crate) fn new(labels: Vec<Label>) -> Self {
        Self {
            columns: vec![Vec::new(); labels.len()],
            labels,
            ..Self::default()
        }
    }

    pub(crate) fn push(&mut self, time: f64, row: impl Iterator<Item = f64>) {
        self.times.push(time);
        self.columns
            .iter_mut()
            .zip(row)
            .for_each(|(column, value)| column.push(value));
    }

    fn gain_since(&self, [input, output]: [f64; 2]) -> Option<f64> {
        let (input, output) = (self.input_energy - input, self.output_energy - output);
        (input > 0.0 && !self.has_other_inputs).then(|| (output / input).sqrt())
    }

    /// `‖z‖ / ‖w‖` over the run, which no L2 gain of the loop is below. It is `None` with no
    /// input, when the loop did not start at rest, or when a set-point was driven directly.
    pub fn gain(&self) -> Option<f64> {
        self.gain_since([0.0; 2]).filter(|_| self.from_rest)
    }

    /// `‖z‖ / ‖w‖` over the second half of the run: the steady gain, under a lasting input and
    /// once transients have died. The L2 gain does not bound it before that.
    pub fn late_gain(&self) -> Option<f64> {
        self.gain_since(self.halfway?)
    }

    /// The trace as CSV, with ten significant digits: a row of headings, then one per time.
    pub fn csv(&self) -> String {
        let headings = self.labels.iter().map(heading);
        let mut text = ["time".into()]
            .into_iter()
            .chain(headings)
            .collect::<Vec<_>>()
            .join(",");
        for (row, &time) in self.times.iter().enumerate() {
            let values = self.columns.iter().map(|column| column[row]);
            for (k, value) in [time].into_iter().chain(values).enumerate() {
                text.push(if k == 0 { '\n' } else { ',' });
                let value: f64 = format!("{value:.9e}").parse().unwrap_or(value);
                let _ = match value.abs() {
                    0.0 => write!(text, "0"),
                    1e-4..1e10 => write!(text, "{value}"),
                    _ => write!(text, "{value:e}"),
                };
            }
        }
        text + "\n"
    }
}
