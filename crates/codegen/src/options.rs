//! What to export, and why it may be refused.

use dissipa::analysis::AnalysisError;
use dissipa::network::{ActuatorLimits, Problem};

/// The type of every number in the code.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Precision {
    /// `double`.
    #[default]
    Double,
    /// `float`.
    Float,
}

/// How the controllers will run.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Options {
    /// In seconds. For a design in discrete time it must be the design's own.
    pub sample_time: f64,
    /// The type of every number.
    pub precision: Precision,
    /// Whether a command reaches its actuator one sample after the measurement behind it. A design
    /// in discrete time has that from `computing_delay`, or not at all.
    pub one_sample_delay: bool,
    /// Starts every symbol and every file's name.
    pub prefix: String,
    /// The code keeps commands within these, and gives integrators anti-windup.
    pub limits: ActuatorLimits,
}

pub(crate) const SHORTEST_SAMPLE: f64 = 1e-9;
/// Two sample times are the same if they are this near, relatively.
const SAME: f64 = 1e-9;

impl Options {
    /// `double`, with no delay, no limits and the prefix `dissipa`.
    pub fn new(sample_time: f64) -> Self {
        Self {
            sample_time,
            precision: Precision::Double,
            one_sample_delay: false,
            prefix: "dissipa".into(),
            limits: ActuatorLimits::default(),
        }
    }

    /// These options if they fit the problem, with a discrete problem's own sample time to the last bit.
    pub(crate) fn accepted(&self, problem: &Problem) -> Result<Self, Error> {
        if !(SHORTEST_SAMPLE..=1e9).contains(&self.sample_time) {
            return Err(Error::Option(
                "the sample time must be from 1e-9 to 1e9 seconds",
            ));
        }
        let is_word = self
            .prefix
            .bytes()
            .all(|b| b.is_ascii_alphanumeric() || b == b'_');
        if !(is_word && self.prefix.starts_with(char::is_alphabetic) && self.prefix.len() <= 24) {
            return Err(Error::Option(
                "the prefix must be an ASCII letter and then up to 23 letters, digits or underscores",
            ));
        }
        if self.limits.ranges.is_empty() && self.limits.tracking_time.is_some() {
            return Err(Error::Option(
                "a tracking time needs limits on the actuators",
            ));
        }
        let Some(own) = problem.time_base.sample_time() else {
            return Ok(self.clone());
        };
        if (self.sample_time - own).abs() > SAME * own {
            return Err(Error::Setting(format!(
                "this design is in discrete time, for a sample time of {own} s and not {} s",
                self.sample_time
            )));
        }
        match self.one_sample_delay && !has_computing_delay(problem) {
            true => Err(Error::Option(
                "in discrete time a delay of one sample must be part of the design; set \
                 `controller.computing_delay = true` in the problem",
            )),
            false => Ok(Self {
                sample_time: own,
                ..self.clone()
            }),
        }
    }
}

/// Whether the design leaves a sample for computing at every agent that has an actuator.
pub(crate) fn has_computing_delay(problem: &Problem) -> bool {
    (0..problem.agents.len()).all(|agent| {
        problem.rules(agent).computing_delay || problem.model(agent).actuated.is_empty()
    })
}

/// Why there is no code.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// An option is out of range.
    #[error("{0}")]
    Option(&'static str),
    /// The sampled loop is unstable.
    #[error("sampled every {sample_time} s, the loop is unstable {case}; {}", advice(*.suggestion))]
    Unstable {
        /// The one asked for.
        sample_time: f64,
        /// At which parameters, in words.
        case: &'static str,
        /// A shorter sample time that passes the same check.
        suggestion: Option<f64>,
    },
    /// A coefficient is too large or too small for `float`.
    #[error("the coefficient {0:e} does not fit in a float; use double, or change the units")]
    Range(f64),
    /// The loop could not be formed.
    #[error("the sampled loop cannot be checked: {0}")]
    Analysis(#[from] AnalysisError),
    /// The sampled loop is unstable at other admissible delays, or cannot be shown stable at all of them.
    #[error("sampled every {sample_time} s, the loop {finding}; {}", advice(*.suggestion))]
    #[non_exhaustive]
    Delays {
        /// The one asked for.
        sample_time: f64,
        /// At which parameters and delays, in words.
        finding: String,
        /// A shorter sample time that passes the same check.
        suggestion: Option<f64>,
    },
    /// An option does not fit the design; the text names it.
    #[error("{0}")]
    Setting(String),
    /// In discrete time, readings and commands of one sample depend on each other.
    #[error(
        "the readings can depend on the commands of the same sample, through feedthrough, and the \
         commands on the readings, so no code can close the loop that was proved (a delay does not help, as it may be zero); \
         design with `controller.computing_delay = true` for every agent"
    )]
    AlgebraicLoop,
    /// A design in discrete time does not survive the rounding of its coefficients.
    #[error("with its coefficients rounded to float, the loop is unstable {0}; use double")]
    Rounding(&'static str),
    /// The named model is of a kind whose delays the check does not know.
    #[error(
        "the sampled loop cannot be checked: model `{0}` is of a kind that the check does not know"
    )]
    UnknownKind(String),
}

fn advice(suggestion: Option<f64>) -> String {
    match suggestion {
        Some(time) => format!("a sample time of {time} s passes the check"),
        None => "no shorter sample time was found to work, as happens when the gain through the \
                 feedthrough of agents and controllers is above one"
            .into(),
    }
}

impl From<lti::Error> for Error {
    fn from(error: lti::Error) -> Self {
        Self::Analysis(error.into())
    }
}
