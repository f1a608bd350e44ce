//! Why a command failed, and the exit code that says so.

use dissipa::synthesis::SynthesisError;
use serde_json::{Value, json};
use std::fmt::Display;

const NOT_CERTIFIED: u8 = 1;
pub(crate) const BAD_INPUT: u8 = 2;

pub(crate) type Result<T> = std::result::Result<T, Failure>;

pub(crate) struct Failure {
    pub code: u8,
    pub message: String,
}

impl Failure {
    /// The input is sound, but has no answer.
    pub fn no_result(message: impl Display) -> Self {
        Self {
            code: NOT_CERTIFIED,
            message: message.to_string(),
        }
    }

    pub fn bad_input(message: impl Display) -> Self {
        Self {
            code: BAD_INPUT,
            message: message.to_string(),
        }
    }

    pub fn json(&self) -> Value {
        json!({"error": self.message, "exit_code": self.code})
    }
}

impl From<formats::Error> for Failure {
    fn from(error: formats::Error) -> Self {
        Self::bad_input(error)
    }
}

impl From<SynthesisError> for Failure {
    fn from(error: SynthesisError) -> Self {
        match error {
            SynthesisError::Problem(_) | SynthesisError::Settings(_) => Self::bad_input(error),
            _ => Self::no_result(error),
        }
    }
}
