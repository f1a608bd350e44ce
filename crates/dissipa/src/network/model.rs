//! One agent's dynamics, ports and weights.

use super::{ControllerRules, Dynamics};
use lti::StateSpace;

/// The weight on one signal of the cost.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Weight {
    /// The same at every frequency; zero drops the signal.
    Constant(f64),
    /// A stable, proper transfer function, with coefficients in descending powers of `s`, or in
    /// discrete time of `z`. On an error that the controller integrates it may have one integrator.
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

    /// Whether it has a pole at `s = 0`.
    pub(crate) fn integrates(&self) -> bool {
        matches!(self, Weight::Transfer { denominator, .. } if denominator.last() == Some(&0.0))
    }

    /// The same weight, with the other sign.
    pub(crate) fn negated(&self) -> Self {
        match self.clone() {
            Weight::Constant(gain) => Weight::Constant(-gain),
            Weight::Transfer {
                numerator,
                denominator,
            } => Weight::Transfer {
                numerator: numerator.iter().map(|x| -x).collect(),
                denominator,
            },
        }
    }

    /// For a weight with an integrator, the frequency up to which that dominates: its lowest zero,
    /// roughly, or else where its gain is one.
    pub(crate) fn corner(&self) -> Option<f64> {
        let Weight::Transfer {
            numerator,
            denominator,
        } = self
        else {
            return None;
        };
        let power = |p: &[f64], k: usize| p.iter().rev().nth(k).map_or(0.0, |x| x.abs());
        let ratios = [numerator, denominator].map(|p| power(numerator, 0) / power(p, 1));
        ratios
            .into_iter()
            .find(|x| x.is_normal() && self.integrates())
    }

    /// The same with its integrator as the first state, `η`, followed by the states of
    /// `den(d/dt) q = dη/dt`. A loop puts its controller's own integrator in the place of `η`.
    pub(crate) fn integrator_first(&self) -> StateSpace {
        let (Weight::Transfer { denominator, .. }, true) = (self, self.integrates()) else {
            return self.system();
        };
        // η is the sum of q, q', .. times the coefficients of den(s) / s.
        let (n, mut system) = (self.order(), self.system());
        let coefficient = |k: usize| denominator[n - 1 - k];
        let back = linalg::Mat::from_fn(n, n, |i, j| match (i + 1 == n, j) {
            (true, 0) => denominator[0].recip(),
            (true, _) => -coefficient(j - 1) / denominator[0],
            (false, _) => f64::from(j == i + 1),
        });
        system.c = linalg::mul(&system.c, &back);
        system.a = linalg::Mat::from_fn(n, n, |i, j| if i == 0 { 0.0 } else { back[(i, j)] });
        system.b = linalg::Mat::from_fn(n, 1, |i, _| f64::from(i == 0));
        system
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
    /// `Wr`, one per tracked output: its set-point is `r = Wr ρ`.
    pub reference: Vec<Weight>,
    /// `We`, one per tracked output, on `y - r`.
    pub error: Vec<Weight>,
}

impl Weights {
    /// The weights of one kind.
    #[doc(hidden)]
    pub fn of(&self, kind: WeightKind) -> &Vec<Weight> {
        match kind {
            WeightKind::Disturbance => &self.disturbance,
            WeightKind::Noise => &self.noise,
            WeightKind::Reference => &self.reference,
            WeightKind::Output => &self.output,
            WeightKind::Error => &self.error,
            WeightKind::Control => &self.control,
        }
    }

    /// The same, to change.
    #[doc(hidden)]
    pub fn of_mut(&mut self, kind: WeightKind) -> &mut Vec<Weight> {
        match kind {
            WeightKind::Disturbance => &mut self.disturbance,
            WeightKind::Noise => &mut self.noise,
            WeightKind::Reference => &mut self.reference,
            WeightKind::Output => &mut self.output,
            WeightKind::Error => &mut self.error,
            WeightKind::Control => &mut self.control,
        }
    }

    /// Every weight.
    pub(crate) fn all(&self) -> impl Iterator<Item = &Weight> {
        WeightKind::ALL.into_iter().flat_map(|kind| self.of(kind))
    }

    /// As many weights, with each replaced.
    #[must_use]
    pub fn map(&self, replace: impl Fn(&Weight) -> Weight) -> Self {
        let mut weights = self.clone();
        for kind in WeightKind::ALL {
            *weights.of_mut(kind) = self.of(kind).iter().map(&replace).collect();
        }
        weights
    }
}

/// The kinds of weight. The first three shape `w`, and the others `z`.
#[doc(hidden)]
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum WeightKind {
    Disturbance,
    Noise,
    Reference,
    Output,
    Error,
    Control,
}

impl WeightKind {
    pub const ALL: [Self; 6] = [
        Self::Disturbance,
        Self::Noise,
        Self::Reference,
        Self::Output,
        Self::Error,
        Self::Control,
    ];

    pub fn is_on_input(self) -> bool {
        self < Self::Output
    }

    /// Its key in a problem file, and the signals that it weighs.
    pub fn words(self) -> (&'static str, &'static str) {
        match self {
            Self::Disturbance => ("disturbance", "input"),
            Self::Noise => ("noise", "measured output"),
            Self::Reference => ("reference", "tracked output"),
            Self::Output => ("output", "output"),
            Self::Error => ("error", "tracked output"),
            Self::Control => ("control", "actuated input"),
        }
    }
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
    /// The measured outputs that follow a set-point `r`. The controller reads `y - r`.
    pub tracked: Vec<usize>,
    /// Replaces the problem's rules for the controllers of this model.
    pub controller: Option<ControllerRules>,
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
                reference: Vec::new(),
                error: Vec::new(),
            },
            tracked: Vec::new(),
            controller: None,
        }
    }

    /// Gives these measured outputs set-points, with unit weights on those and on the errors in
    /// place of the outputs' own weights.
    #[must_use]
    pub fn with_tracking(mut self, tracked: Vec<usize>) -> Self {
        self.weights.reference = vec![Weight::Constant(1.0); tracked.len()];
        self.weights.error = self.weights.reference.clone();
        for (output, weight) in self.weights.output.iter_mut().enumerate() {
            if tracked.contains(&output) {
                *weight = Weight::Constant(0.0);
            }
        }
        Self { tracked, ..self }
    }

    /// The controller's input that an output is, if it is measured.
    pub fn reading_of(&self, output: usize) -> Option<usize> {
        self.measured.iter().position(|&k| k == output)
    }

    /// The names of the signals that one kind of weight has.
    #[doc(hidden)]
    pub fn weighed(&self, kind: WeightKind) -> Vec<&String> {
        let (names, ports) = match kind {
            WeightKind::Disturbance => return self.inputs.iter().collect(),
            WeightKind::Output => return self.outputs.iter().collect(),
            WeightKind::Noise => (&self.outputs, &self.measured),
            WeightKind::Reference | WeightKind::Error => (&self.outputs, &self.tracked),
            WeightKind::Control => (&self.inputs, &self.actuated),
        };
        ports.iter().filter_map(|&port| names.get(port)).collect()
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
