//! What a model says about its own time base.

use crate::tree::same_time;
use std::fmt;

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) enum Timing {
    #[default]
    Unstated,
    Continuous,
    /// Discrete, with no sample time: MATLAB's -1, and Python's `True`.
    Unspecified,
    /// Discrete, at this many seconds.
    Every(f64),
}

impl Timing {
    /// From the value of `Ts`.
    pub fn new(step: f64) -> Result<Self, String> {
        match step {
            0.0 => Ok(Self::Continuous),
            -1.0 => Ok(Self::Unspecified),
            0.0.. => Ok(Self::Every(step)),
            _ => Err(format!(
                "the sample time is {step}; give it in seconds, or 0 for continuous time"
            )),
        }
    }

    /// What two statements about one model come to.
    pub fn and(self, other: Self) -> Result<Self, String> {
        match (self, other) {
            (Self::Unstated, known) | (known, Self::Unstated) => Ok(known),
            (Self::Unspecified, known @ Self::Every(_))
            | (known @ Self::Every(_), Self::Unspecified) => Ok(known),
            (Self::Every(one), Self::Every(two)) if same_time(one, two) => Ok(self),
            _ if self == other => Ok(self),
            _ => Err(format!(
                "this gives both {self} and {other}; remove one, or convert the model, as with c2d"
            )),
        }
    }
}

impl fmt::Display for Timing {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::Unstated | Self::Continuous => f.write_str("continuous time"),
            Self::Unspecified => f.write_str("discrete time"),
            Self::Every(step) => write!(f, "a sample time of {step} s"),
        }
    }
}
