//! Figures of a given loop: its norm, its worst case, and how much any controller could gain.

mod assemble;
mod error;
mod gain;
mod hidden;
mod norm;
mod unstructured;

pub use assemble::{Controller, closed_loop, generalised_plant, nominal_plants, whole_controller};
pub use error::AnalysisError;
pub use gain::singular_values;
pub use hidden::{HiddenFrom, HiddenMode, hidden_modes};
pub use lti::Norm;
pub use norm::loop_norm;
pub use unstructured::{Baseline, baseline, lower_bound};
