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

    /// `(M, N)` with `M y = N u` at `s = jω`. Both stay finite at a pole on the axis.
    pub(crate) fn relation(&self, omega: f64) -> (ComplexMatrix, ComplexMatrix) {
        let StateSpace { a, b, c, d, .. } = &self.system;
        let (m, p) = (self.inputs(), self.outputs());
        let n = if omega.is_finite() { a.nrows() } else { 0 };
        let hidden = n + self.delays.len();
        // Rows: state, delay and output equations. Columns: states, delayed signals, then u.
        let mut table = Mat::from_fn(hidden + p, hidden + m, |i, j| {
            let output = if i < hidden {
                (p + i).wrapping_sub(n)
            } else {
                i - hidden
            };
            let input = if j < hidden {
                (m + j).wrapping_sub(n)
            } else {
                j - hidden
            };
            let entry = match (i < n, j < n) {
                (true, true) => a[(i, j)],
                (true, false) => b[(i, input)],
                (false, true) => c[(output, j)],
                (false, false) => d[(output, input)],
            };
            match i == j && i < hidden {
                true if i < n => c64::new(entry, -omega),
                true => entry - delay_response(omega, self.delays[i - n]).conj(),
                false => c64::new(entry, 0.0),
            }
        });
        let mut left = Mat::from_fn(hidden + p, p, |i, j| {
            c64::new(f64::from(i == hidden + j), 0.0)
        });
        // Eliminate the hidden signals. An output row is the pivot only at a pole.
        let size = |z: c64| z.re.abs() + z.im.abs();
        for k in 0..hidden {
            let largest = |rows: std::ops::Range<usize>| {
                rows.max_by(|&i, &j| size(table[(i, k)]).total_cmp(&size(table[(j, k)])))
                    .unwrap_or(k)
            };
            let (inner, any) = (largest(k..hidden), largest(k..hidden + p));
            let pivot = if size(table[(inner, k)]) > 1e-6 * size(table[(any, k)]) {
                inner
            } else {
                any
            };
            for matrix in [&mut table, &mut left] {
                linalg::faer::perm::swap_rows_idx(matrix.as_mut(), k, pivot);
            }
            if size(table[(k, k)]) == 0.0 {
                continue;
            }
            for i in k + 1..hidden + p {
                let factor = table[(i, k)] / table[(k, k)];
                for matrix in [&mut table, &mut left] {
                    for j in 0..matrix.ncols() {
                        let step = factor * matrix[(k, j)];
                        matrix[(i, j)] -= step;
                    }
                }
            }
        }
        (
            left.subrows(hidden, p).to_owned(),
            table.submatrix(hidden, hidden, p, m).to_owned(),
        )
    }
}
