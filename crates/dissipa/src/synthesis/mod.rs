//! Designing controllers and links.

mod outcome;
pub mod overbounding;
mod run;
mod settings;

pub use outcome::{Front, Outcome, Stop, SynthesisError};
pub use run::{Observer, Progress, Silent, Stage};
pub use settings::{Budget, FilterPoles, Method, Settings};

use crate::certificate::Design;
use crate::network::Problem;

/// Designs controllers and links within the budget of `settings`.
pub fn design(_: &Problem, _: &Settings, _: &dyn Observer) -> Result<Outcome, SynthesisError> {
    todo!()
}

/// Designs the front of cost against links, up to the budget of `settings`.
pub fn sweep(_: &Problem, _: &Settings, _: &dyn Observer) -> Result<Front, SynthesisError> {
    todo!()
}

/// Certifies and evaluates the controllers of `design` as they are.
pub fn certify(_: &Design, _: &Settings, _: &dyn Observer) -> Result<Outcome, SynthesisError> {
    todo!()
}
