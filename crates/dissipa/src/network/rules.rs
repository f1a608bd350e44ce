//! What the user asks of the local controllers.

use super::{Model, Problem};
use linalg::{Mat, Matrix};
use lti::StateSpace;
use std::collections::BTreeMap;

/// The form of a controller. It reads `m`, which is `y - r` for a tracked output.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Structure {
    /// Any matrices `A`, `B`, `C` and `D`.
    #[default]
    Free,
    /// `c = -(Kp + Ki / s) m`.
    Pi,
    /// `c = -(Kp + Ki / s + Kd s / (Tf s + 1)) m`, with one `Tf` per reading.
    Pid,
}

/// One of a controller's matrices. A free controller has the first four, and a PID the others.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum Coefficient {
    /// States by states.
    A,
    /// States by readings.
    B,
    /// Commands by states.
    C,
    /// Commands by readings.
    D,
    /// Commands by readings.
    Kp,
    /// Commands by integrated readings.
    Ki,
    /// Commands by readings.
    Kd,
    /// One row, by readings.
    Tf,
}

/// Values for some entries of some matrices, row by row. A single value stands for every entry.
pub type Entries = BTreeMap<Coefficient, Vec<Vec<Option<f64>>>>;

/// Limits on the local controllers.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct ControllerRules {
    /// States per free controller; by default the agent's own order, plus its integrators.
    pub order: Option<usize>,
    /// Every pole of every controller has a magnitude below this, in rad/s.
    pub max_pole: Option<f64>,
    /// Whether all agents of a model run the same controller.
    pub shared: bool,
    /// The form of each controller.
    pub structure: Structure,
    /// Whether a free controller integrates the error of each tracked output.
    pub integral: bool,
    /// Whether the controller has no feedthrough.
    pub roll_off: bool,
    /// Whether the controller is stable, apart from its integrators.
    pub stable: bool,
    /// In discrete time: whether a command is applied one sample after its readings are taken.
    pub computing_delay: bool,
    /// The entries that are given.
    pub fixed: Entries,
    /// The least values of entries.
    pub lower: Entries,
    /// Their greatest values.
    pub upper: Entries,
}

impl ControllerRules {
    /// The readings that a controller of this model integrates: those of its tracked outputs, or
    /// all if it has none. Their integrals are its first states.
    pub fn integrated(&self, model: &Model) -> Vec<usize> {
        match self.integral || self.structure != Structure::Free {
            _ if model.actuated.is_empty() => Vec::new(),
            false => Vec::new(),
            true if model.tracked.is_empty() => (0..model.measured.len()).collect(),
            true => (model.tracked.iter())
                .filter_map(|&output| model.reading_of(output))
                .collect(),
        }
    }

    /// The number of states of a controller of this model.
    pub(super) fn order_for(&self, model: &Model) -> usize {
        if model.actuated.is_empty() || model.measured.is_empty() {
            return 0;
        }
        let integrators = self.integrated(model).len();
        let own = match self.structure {
            Structure::Free => self.order.unwrap_or(model.dynamics.order() + integrators),
            Structure::Pi => integrators,
            Structure::Pid => integrators + model.measured.len(),
        };
        own.saturating_add(usize::from(self.computing_delay) * model.actuated.len())
    }

    /// Whether any entry of a controller is fixed or bounded, which also fixes its coordinates.
    pub fn is_structured(&self) -> bool {
        let plain = Self {
            order: self.order,
            max_pole: self.max_pole,
            shared: self.shared,
            ..Self::default()
        };
        *self != plain
    }
}

/// The gains of a PI or PID controller, as [`Structure`] defines them. In discrete time `s` stands
/// for `(2 / Ts) (z - 1) / (z + 1)`.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct PidGains {
    /// `Kp`: commands by readings.
    pub proportional: Matrix,
    /// `Ki`: commands by integrated readings.
    pub integral: Matrix,
    /// `Kd`: commands by readings. It has no columns in a PI controller.
    pub derivative: Matrix,
    /// `Tf`, in seconds: one per column of `Kd`.
    pub filter_times: Vec<f64>,
}

impl PidGains {
    /// The gains of a PI controller.
    pub fn new(proportional: Matrix, integral: Matrix) -> Self {
        Self {
            derivative: Mat::zeros(proportional.nrows(), 0),
            proportional,
            integral,
            filter_times: Vec::new(),
        }
    }
}

/// `controller` less the last states, if those do nothing but delay its outputs by one sample.
pub(crate) fn undelayed(controller: &StateSpace) -> Option<StateSpace> {
    let (StateSpace { a, b, c, d, .. }, outputs) = (controller, controller.outputs());
    let n = controller.order().checked_sub(outputs)?;
    let is_delay = *c == Mat::from_fn(outputs, n + outputs, |i, j| f64::from(j == n + i))
        && d.norm_max() == 0.0
        && a.get(.., n..).norm_max() == 0.0;
    let parts = [
        a.get(..n, ..n),
        b.get(..n, ..),
        a.get(n.., ..n),
        b.get(n.., ..),
    ];
    let [a, b, c, d] = parts.map(|part| part.to_owned());
    StateSpace::new(a, b, c, d).ok().filter(|_| is_delay)
}

/// The inverse of [`undelayed`].
pub(crate) fn delayed(controller: &StateSpace) -> Option<StateSpace> {
    let lags = vec![lti::shift_register(1); controller.outputs()];
    controller.series(&StateSpace::append(&lags)).ok()
}

impl Problem {
    /// The gains of one agent's controller, if the problem makes it a PI or PID and it is one.
    pub fn pid_gains(&self, agent: usize, controller: &StateSpace) -> Option<PidGains> {
        let rules = self.rules(agent);
        (rules.structure != Structure::Free && self.controller_order(agent) > 0).then_some(())?;
        let prompt = match rules.computing_delay {
            true => undelayed(controller)?,
            false => controller.clone(),
        };
        let pattern = self.pattern(agent);
        pattern.breach(&prompt).is_none().then_some(())?;
        let (k, integrated) = (self.time_base.image(prompt).ok()?, &pattern.integrated);
        let (first, outputs) = (integrated.len(), k.outputs());
        let times: Vec<f64> = (first..k.order()).map(|i| -1.0 / k.a[(i, i)]).collect();
        // The filter of reading j adds `residue / (s + 1 / Tf)`.
        let residue = |i: usize, j: usize| k.c[(i, first + j)] * k.b[(first + j, j)];
        let lag = |i, j: usize| times.get(j).map_or(0.0, |time| residue(i, j) * time);
        Some(PidGains {
            proportional: Mat::from_fn(outputs, k.inputs(), |i, j| 0.0 - k.d[(i, j)] - lag(i, j)),
            integral: Mat::from_fn(outputs, first, |i, j| {
                0.0 - k.c[(i, j)] * k.b[(j, integrated[j])]
            }),
            derivative: Mat::from_fn(outputs, times.len(), |i, j| lag(i, j) * times[j]),
            filter_times: times,
        })
    }

    /// The controller of one agent that has these gains; `None` if they do not fit its structure.
    pub fn pid_controller(&self, agent: usize, gains: &PidGains) -> Option<StateSpace> {
        let (pattern, times) = (self.pattern(agent), &gains.filter_times);
        let (first, (p, m)) = (pattern.integrated.len(), gains.proportional.shape());
        let n = first + times.len();
        let fits = self.rules(agent).structure != Structure::Free
            && (n, p, m) == (pattern.order, pattern.outputs, pattern.inputs)
            && gains.integral.shape() == (p, first)
            && gains.derivative.shape() == (p, times.len())
            && times.iter().all(|&time| time > 0.0);
        fits.then_some(())?;
        let speed = |j: usize| times.get(j).map_or(0.0, |time| time.recip());
        let jump = |i, j: usize| {
            times
                .get(j)
                .map_or(0.0, |_| gains.derivative[(i, j)] * speed(j))
        };
        let fed = |i: usize| {
            pattern
                .integrated
                .get(i)
                .copied()
                .unwrap_or_else(|| i - first)
        };
        let continuous = StateSpace::new(
            Mat::from_fn(n, n, |i, j| {
                if i == j && i >= first {
                    -speed(i - first)
                } else {
                    0.0
                }
            }),
            Mat::from_fn(n, m, |i, j| f64::from(j == fed(i))),
            Mat::from_fn(p, n, |i, j| match j.checked_sub(first) {
                None => -gains.integral[(i, j)],
                Some(j) => jump(i, j) * speed(j),
            }),
            Mat::from_fn(p, m, |i, j| -gains.proportional[(i, j)] - jump(i, j)),
        );
        self.controller_from_image(agent, &continuous.ok()?)
    }

    /// The controller of one agent whose continuous image, less any computing delay, is this one.
    pub(crate) fn controller_from_image(
        &self,
        agent: usize,
        image: &StateSpace,
    ) -> Option<StateSpace> {
        let Some(step) = self.time_base.sample_time() else {
            return Some(image.clone());
        };
        let sampled = lti::tustin(image, step).ok()?.into_matrices();
        let pattern = self.pattern_of_order(agent, sampled.order()).ok()?;
        let prompt = pattern.projected(&pattern.rescaled(&sampled));
        match self.rules(agent).computing_delay {
            true => delayed(&prompt),
            false => Some(prompt),
        }
    }
}
