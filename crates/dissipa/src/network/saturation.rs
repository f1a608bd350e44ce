//! Limits on actuators, and anti-windup by back-calculation (Åström and Hägglund, Advanced PID
//! Control, section 3.5). The simulation and the exported code share them. No certificate does.

use super::{ControllerNetwork, Problem};
use linalg::{Lu, Mat, Matrix, mul};
use lti::{StateSpace, TimeBase};

/// A matrix with rows and columns of like size has lost rank below this ratio of singular values.
const RANK: f64 = 1e-9;

/// How far the actuators can move. A certificate holds only until one reaches a limit.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct ActuatorLimits {
    /// `(name, low, high)`, as deviations from the operating point. A name is `agent.input`, an
    /// agent's, an input's, or empty for every actuator. A later entry replaces an earlier one.
    pub ranges: Vec<(String, f64, f64)>,
    /// The time constant, in seconds, with which anti-windup pulls integrators back. By default it
    /// is each controller's shortest integral time, `Kp / Ki`. Infinity turns anti-windup off.
    pub tracking_time: Option<f64>,
}

/// The limits on one agent's commands, and what its controller does about them.
#[doc(hidden)]
#[derive(Clone, Debug, PartialEq)]
pub struct Saturation {
    /// One per command; infinite where there is no limit.
    pub ranges: Vec<(f64, f64)>,
    /// `None` if the controller has no integrators that its own actuators can tell apart.
    pub anti_windup: Option<AntiWindup>,
}

/// The controller's states gain the rate `gain (applied - demanded) / time`. That moves only its
/// integrating modes, and takes their poles from 0 to `-1 / time` while all its actuators saturate.
#[doc(hidden)]
#[derive(Clone, Debug, PartialEq)]
pub struct AntiWindup {
    /// States by commands.
    pub gain: Matrix,
    /// In seconds. It is zero for a controller with no proportional action.
    pub time: f64,
    /// How many modes it moves.
    pub integrators: usize,
}

impl Saturation {
    /// Whether any command has a limit.
    pub fn is_limited(&self) -> bool {
        (self.ranges.iter()).any(|(low, high)| low.is_finite() || high.is_finite())
    }
}

/// A left inverse of a matrix of full column rank, which does not depend on its columns' units.
fn left_inverse(matrix: &Matrix) -> Option<Matrix> {
    let (height, width) = matrix.shape();
    (height >= width).then_some(())?;
    let reciprocal = |size: f64| if size > 0.0 { size.recip() } else { 1.0 };
    let columns = Vec::from_iter(matrix.col_iter().map(|col| reciprocal(col.norm_max())));
    let scaled = mul(matrix, &linalg::diagonal(&columns));
    let rows = Vec::from_iter(scaled.row_iter().map(|row| reciprocal(row.norm_max())));
    let svd = linalg::svd(&mul(&linalg::diagonal(&rows), &scaled)).ok()?;
    (svd.values[width - 1] > RANK * svd.values[0]).then(|| {
        Mat::from_fn(width, height, |i, j| {
            let terms = (0..width).map(|k| svd.v[(i, k)] * svd.u[(j, k)] / svd.values[k]);
            columns[i] * terms.sum::<f64>() * rows[j]
        })
    })
}

impl AntiWindup {
    /// For a controller whose output reaches its own actuators through `own`. An integrator is a
    /// state that only readings change.
    fn new(controller: &StateSpace, own: &Matrix, time: TimeBase) -> Option<Self> {
        let (n, StateSpace { b, c, d, .. }) = (controller.order(), controller);
        let a = &controller.a - Matrix::identity(n, n) * f64::from(time.is_discrete());
        let (first, rest): (Vec<_>, Vec<_>) = (0..n).partition(|&i| a.row(i).norm_max() == 0.0);
        (!first.is_empty()).then_some(())?;
        let pick =
            |states: &[usize]| Mat::from_fn(n, states.len(), |i, j| f64::from(i == states[j]));
        let (integrators, others) = (pick(&first), pick(&rest));
        // The other states at rest under a constant forcing of their equations.
        let own_rates = linalg::mul_tn(&others, &mul(&a, &others));
        let factor = (!rest.is_empty()).then(|| Lu::new(own_rates));
        let settled = |forcing: &Matrix| match &factor {
            None => Some(Matrix::zeros(n, forcing.ncols())),
            Some(factor) => Some(-mul(
                &others,
                &factor.as_ref()?.solve(&linalg::mul_tn(&others, forcing)),
            )),
        };
        // At low frequency the controller is `c modes fed / s + proportional`.
        let modes = &integrators + settled(&mul(&a, &integrators))?;
        let fed = linalg::mul_tn(&integrators, b);
        let proportional = d + mul(c, &settled(&(b - mul(&modes, &fed)))?);
        let back = left_inverse(&mul(own, &mul(c, &modes)))?;
        let unfed = left_inverse(&fed.transpose().to_owned())?;
        let times = linalg::mul_nt(&mul(&back, &mul(own, &proportional)), &unfed);
        let shortest =
            (0..first.len()).fold(f64::INFINITY, |least, k| least.min(times[(k, k)].abs()));
        let gain = mul(&modes, &back);
        gain.is_all_finite().then(|| Self {
            gain,
            time: shortest * time.sample_time().unwrap_or(1.0),
            integrators: first.len(),
        })
    }

    /// The share of the excess that one sample of this length takes back.
    pub fn share(&self, sample_time: f64) -> f64 {
        (sample_time / self.time).min(1.0)
    }
}

impl ActuatorLimits {
    /// Each agent's own, for controllers that fit the problem. The error names a limit that is wrong.
    #[doc(hidden)]
    pub fn resolve(
        &self,
        problem: &Problem,
        network: &ControllerNetwork,
    ) -> Result<Vec<Saturation>, String> {
        if self
            .tracking_time
            .is_some_and(|time| time.is_nan() || time <= 0.0)
        {
            return Err("the tracking time must be above zero".into());
        }
        let free = |local: &StateSpace| Saturation {
            ranges: vec![(f64::NEG_INFINITY, f64::INFINITY); local.outputs()],
            anti_windup: None,
        };
        let mut all: Vec<Saturation> = network.controllers.iter().map(free).collect();
        for edge in network.command_links.iter().filter(|e| e.from == e.to) {
            let found =
                AntiWindup::new(&network.controllers[edge.to], &edge.gain, problem.time_base);
            all[edge.to].anti_windup = found.map(|found| AntiWindup {
                time: self.tracking_time.unwrap_or(found.time),
                ..found
            });
        }
        for &(ref name, low, high) in &self.ranges {
            if !(low <= 0.0 && high >= 0.0 && low < high) {
                return Err(format!(
                    "the limits {low} and {high} must lie on either side of zero, since commands are \
                     deviations from the operating point"
                ));
            }
            let (mut is_found, mut example) = (false, None);
            for ((agent, model), own) in problem
                .agents
                .iter()
                .zip(problem.agent_models())
                .zip(&mut all)
            {
                for (&port, range) in model.actuated.iter().zip(&mut own.ranges) {
                    let input = &model.inputs[port];
                    let whole = format!("{}.{input}", agent.name);
                    if name.is_empty() || [&agent.name, input, &whole].contains(&name) {
                        (*range, is_found) = ((low, high), true);
                    }
                    example.get_or_insert(whole);
                }
            }
            if !is_found {
                let advice = example.map_or("this network has none".into(), |example| {
                    format!("name an agent, an actuated input, or both, as in `{example}`")
                });
                return Err(format!("there is no actuator `{name}` to limit; {advice}"));
            }
        }
        Ok(all)
    }
}
