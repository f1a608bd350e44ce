//! One linear instance of an agent, for frequency responses.

use linalg::{ComplexMatrix, Mat, c64};
use lti::StateSpace;

/// A linear system with internal delays: its last `delays.len()` inputs are its last
/// `delays.len()` outputs, each delayed by that many seconds.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Plant {
    /// The agent's own ports come first, then the delay channels.
    pub system: StateSpace,
    /// One delay per channel.
    pub delays: Vec<f64>,
}

impl From<StateSpace> for Plant {
    fn from(system: StateSpace) -> Self {
        Self {
            system,
            delays: Vec::new(),
        }
    }
}

/// `e^(-jωτ)`. A delay has no limit at infinite frequency; it is taken as 1 there.
pub(crate) fn delay_response(omega: f64, delay: f64) -> c64 {
    if omega.is_finite() {
        c64::cis(-omega * delay)
    } else {
        c64::ONE
    }
}

impl Plant {
    /// The number of the agent's own inputs.
    pub fn inputs(&self) -> usize {
        self.system.inputs() - self.delays.len()
    }

    /// The number of the agent's own outputs.
    pub fn outputs(&self) -> usize {
        self.system.outputs() - self.delays.len()
    }

    /// `(M, N)` of its [`Relation`].
    pub(crate) fn relation(&self, omega: f64) -> (ComplexMatrix, ComplexMatrix) {
        let (mut relation, p) = (Relation::default(), self.outputs());
        relation.set(self, omega);
        (
            Mat::from_fn(p, p, |i, j| relation.m(i, j)),
            Mat::from_fn(p, self.inputs(), |i, j| relation.n(i, j)),
        )
    }
}

/// `M y = N u` for a plant at `s = jω`. Both stay finite at a pole on the axis.
#[derive(Default)]
pub(crate) struct Relation {
    /// Rows: state, delay and output equations. Columns: states, delayed signals, `u`, then `y`.
    table: Vec<c64>,
    width: usize,
    /// The states and delayed signals.
    hidden: usize,
    inputs: usize,
}

impl Relation {
    pub fn m(&self, i: usize, j: usize) -> c64 {
        self.n(i, self.inputs + j)
    }

    pub fn n(&self, i: usize, j: usize) -> c64 {
        self.table[(self.hidden + i) * self.width + self.hidden + j]
    }

    /// Makes it that of this plant, in the storage that it has.
    pub fn set(&mut self, plant: &Plant, omega: f64) {
        let StateSpace { a, b, c, d, .. } = &plant.system;
        let (m, p) = (plant.inputs(), plant.outputs());
        let n = if omega.is_finite() { a.nrows() } else { 0 };
        let hidden = n + plant.delays.len();
        (self.width, self.hidden, self.inputs) = (hidden + m + p, hidden, m);
        self.table.clear();
        self.table.resize((hidden + p) * self.width, c64::ZERO);
        let port = |own: usize, k: usize| if k < hidden { own + k - n } else { k - hidden };
        for (i, row) in self.table.chunks_exact_mut(self.width.max(1)).enumerate() {
            for (j, entry) in row[..hidden + m].iter_mut().enumerate() {
                entry.re = match (i < n, j < n) {
                    (true, true) => a[(i, j)],
                    (true, false) => b[(i, port(m, j))],
                    (false, true) => c[(port(p, i), j)],
                    (false, false) => d[(port(p, i), port(m, j))],
                };
            }
            if i < n {
                row[i].im = -omega;
            } else if i < hidden {
                row[i] -= delay_response(omega, plant.delays[i - n]).conj();
            } else {
                row[m + i] = c64::ONE;
            }
        }
        self.eliminate(hidden + p);
    }

    /// Eliminates the hidden signals. An output row is the pivot only at a pole.
    fn eliminate(&mut self, rows: usize) {
        let (table, width) = (&mut self.table, self.width);
        for k in 0..self.hidden {
            let size = |i: usize| table[i * width + k].l1_norm();
            let largest = |end: usize| {
                (k..end)
                    .max_by(|&i, &j| size(i).total_cmp(&size(j)))
                    .unwrap_or(k)
            };
            let (inner, any) = (largest(self.hidden), largest(rows));
            let pivot = if size(inner) > 1e-6 * size(any) {
                inner
            } else {
                any
            };
            (k..width).for_each(|j| table.swap(k * width + j, pivot * width + j));
            // A hidden mode at this very frequency costs an output's row, so the loop has a pole.
            if table[k * width + k] == c64::ZERO {
                continue;
            }
            let (source, below) = table[k * width..].split_at_mut(width);
            for row in below.chunks_exact_mut(width) {
                let factor = row[k] / source[k];
                row[k..]
                    .iter_mut()
                    .zip(&source[k..])
                    .for_each(|(x, y)| *x -= factor * y);
            }
        }
    }
}
