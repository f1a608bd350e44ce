//! One agent's dynamics, ports and weights.

use super::Dynamics;
use lti::StateSpace;

/// The weight on one signal of the cost.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Weight {
    /// The same at every frequency; zero drops the signal.
    Constant(f64),
    /// A stable, proper transfer function, with coefficients in descending powers of `s`.
    Transfer {
        /// No longer than the denominator.
        numerator: Vec<f64>,
        /// Its first coefficient is not zero.
        denominator: Vec<f64>,
    },
}

impl Weight {
    /// Whether the signal is left out of the cost.
    pub fn is_dropped(&self) -> bool {
        match self {
            Weight::Constant(gain) => *gain == 0.0,
            Weight::Transfer { numerator, .. } => numerator.iter().all(|&x| x == 0.0),
        }
    }

    /// The number of states.
    pub(crate) fn order(&self) -> usize {
        match self {
            Weight::Constant(_) => 0,
            Weight::Transfer { denominator, .. } => denominator.len() - 1,
        }
    }

    /// The realisation that certificates refer to. With `den(d/dt) q = input`, the states are
    /// `q, q', q'', ..` and the output is `num(d/dt) q`.
    pub fn system(&self) -> StateSpace {
        let (numerator, denominator) = match self {
            Weight::Constant(gain) => (std::slice::from_ref(gain), &[1.0][..]),
            Weight::Transfer {
                numerator,
                denominator,
            } => (&numerator[..], &denominator[..]),
        };
        let n = denominator.len() - 1;
        let power = |p: &[f64], k: usize| p.iter().rev().nth(k).copied().unwrap_or(0.0);
        let lead = denominator[0];
        let through = power(numerator, n) / lead;
        let mut system = StateSpace::gain(linalg::diagonal(&[through]));
        system.a = linalg::Mat::from_fn(n, n, |i, j| match i + 1 == n {
            true => -power(denominator, j) / lead,
            false => f64::from(j == i + 1),
        });
        system.b = linalg::Mat::from_fn(n, 1, |i, _| f64::from(i + 1 == n) / lead);
        system.c = linalg::Mat::from_fn(1, n, |_, j| {
            power(numerator, j) - through * power(denominator, j)
        });
        system
    }

    /// The value at `s = jω`; `ω` may be infinite.
    pub fn response(&self, omega: f64) -> linalg::c64 {
        use linalg::c64;
        match self {
            Weight::Constant(gain) => c64::new(*gain, 0.0),
            Weight::Transfer { .. } if omega.is_infinite() => {
                c64::new(self.system().d[(0, 0)], 0.0)
            }
            Weight::Transfer {
                numerator,
                denominator,
            } => {
                let at = |p: &[f64]| {
                    p.iter()
                        .fold(c64::ZERO, |sum, x| sum * c64::new(0.0, omega) + x)
                };
                at(numerator) / at(denominator)
            }
        }
    }
}

/// The weights of the cost, one per signal.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Weights {
    /// `Wd`, one per input.
    pub disturbance: Vec<Weight>,
    /// `Wn`, one per measured output.
    pub noise: Vec<Weight>,
    /// `Wy`, one per output.
    pub output: Vec<Weight>,
    /// `Wc`, one per actuated input.
    pub control: Vec<Weight>,
}

/// What agents of one type share.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Model {
    /// Unique within the problem.
    pub name: String,
    /// How outputs follow from inputs.
    pub dynamics: Dynamics,
    /// The names of the inputs.
    pub inputs: Vec<String>,
    /// The names of the outputs.
    pub outputs: Vec<String>,
    /// The inputs that the controller drives, in the order of its outputs.
    pub actuated: Vec<usize>,
    /// The outputs that the controller reads, in the order of its inputs.
    pub measured: Vec<usize>,
    /// The weights of the cost.
    pub weights: Weights,
}

impl Model {
    /// A model with every port open to the controller, and unit weights.
    pub fn new(name: impl Into<String>, dynamics: Dynamics) -> Self {
        let (m, p) = (dynamics.inputs(), dynamics.outputs());
        let ones = |count| vec![Weight::Constant(1.0); count];
        Self {
            name: name.into(),
            dynamics,
            inputs: (0..m).map(|i| format!("u[{i}]")).collect(),
            outputs: (0..p).map(|i| format!("y[{i}]")).collect(),
            actuated: (0..m).collect(),
            measured: (0..p).collect(),
            weights: Weights {
                disturbance: ones(m),
                noise: ones(p),
                output: ones(p),
                control: ones(m),
            },
        }
    }

    /// Opens only these ports to the controller, with unit control and noise weights.
    #[must_use]
    pub fn with_ports(mut self, actuated: Vec<usize>, measured: Vec<usize>) -> Self {
        self.weights.control = vec![Weight::Constant(1.0); actuated.len()];
        self.weights.noise = vec![Weight::Constant(1.0); measured.len()];
        Self {
            actuated,
            measured,
            ..self
        }
    }
}
