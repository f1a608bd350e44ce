//! Figures of a given loop: its norm, its worst case, and how much any controller could gain.

mod ascent;
mod assemble;
mod compose;
mod corners;
mod error;
mod gain;
mod gradient;
mod hidden;
mod interpolation;
pub(crate) mod large;
mod monte_carlo;
mod moves;
mod norm;
mod outages;
mod parameters;
mod requirements;
mod space;
pub(crate) mod speeds;
mod survey;
mod sweep;
mod tours;
mod unstructured;
mod worst;

pub(crate) use ascent::worst_peaks;
pub use assemble::{
    Controller, closed_loop, delayed_plant, discrete_loop, generalised_plant, nominal_plants,
    open_loop, whole_controller,
};
pub use compose::compose;
pub(crate) use corners::corner_plants;
pub use error::AnalysisError;
pub use gain::singular_values;
pub use hidden::{HiddenFrom, HiddenMode, hidden_modes};
pub use large::{Estimate, estimate};
pub use lti::Norm;
pub use monte_carlo::{Draws, monte_carlo, random_plants};
pub use norm::loop_norm;
pub use outages::{Outage, outages, outages_are_quick, quick_outages};
pub use requirements::{Requirement, requirements};
pub(crate) use unstructured::explained_lower_bound;
pub use unstructured::{Baseline, baseline, lower_bound};
pub use worst::{Search, WorstCase, worst_case};

impl Search {
    /// The usual search, which also tries the finite ones among these frequencies.
    pub(crate) fn near(seed: u64, hints: &[f64]) -> Self {
        let mut search = Self::new(seed);
        search.hints = hints
            .iter()
            .copied()
            .filter(|hint| hint.is_finite())
            .collect();
        search
    }
}
