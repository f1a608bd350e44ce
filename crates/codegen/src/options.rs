//! What to export, and why it may be refused.

use dissipa::analysis::AnalysisError;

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
    /// In seconds.
    pub sample_time: f64,
    /// The type of every number.
    pub precision: Precision,
    /// Whether a command reaches its actuator one sample after the measurement behind it.
    pub one_sample_delay: bool,
    /// Starts every symbol and every file's name.
    pub prefix: String,
}

pub(crate) const SHORTEST_SAMPLE: f64 = 1e-9;

impl Options {
    /// `double`, with no delay and the prefix `dissipa`.
    pub fn new(sample_time: f64) -> Self {
        Self {
            sample_time,
            precision: Precision::Double,
            one_sample_delay: false,
            prefix: "dissipa".into(),
        }
    }

    pub(crate) fn validate(&self) -> Result<(), Error> {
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
        Ok(())
    }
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
