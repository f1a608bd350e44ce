//! The loop as the code closes it. Here a [`lti::StateSpace`] is `x⁺ = A x + B u`, `y = C x + D u`.

pub(crate) mod circle;
pub(crate) mod controller;
mod held;
mod norm;
mod paths;
pub(crate) mod tapped;

pub(crate) use held::held;
pub(crate) use norm::MOST_QUEUED;

use crate::options::{Error, Options};
use crate::timing::Timing;
use controller::{discretise, stepping, whole_controller};
use dissipa::analysis;
use dissipa::network::{ControllerNetwork, Plant, Problem};
use tapped::Tapped;

/// The loop from `w` to `z` at the sampling instants, with `w` and the commands held between them.
#[derive(Clone, Debug, PartialEq)]
pub struct SampledLoop(Tapped);

impl SampledLoop {
    /// Closes the loop around one plant per agent, with that plant's delays. A message is used at the
    /// first sample after it arrives, so the problem's latency is rounded up to whole samples.
    /// A weight's integrator is moved a little to the left, since a sampled one cannot cancel it.
    pub fn new(
        problem: &Problem,
        network: &ControllerNetwork,
        plants: &[Plant],
        options: &Options,
    ) -> Result<Self, Error> {
        let options = &options.accepted(problem)?;
        let problem = &*problem.with_leaky_weights();
        // With no frequencies, this only checks that everything fits.
        analysis::singular_values(problem, network, plants, &[])?;
        // A loop that no code can close is refused, as by the export.
        Timing::new(problem, network, options)?;
        let age = latency_samples(problem, options.sample_time);
        let network = discretise(network, problem.time_base, options)?;
        if problem.time_base.is_discrete() {
            let closed = analysis::discrete_loop(problem, &stepping(network), plants)?;
            return Ok(Self(closed.into_matrices().into()));
        }
        let controller = whole_controller(&network, age, options.one_sample_delay)?;
        let plant = held(
            &analysis::delayed_plant(problem, plants)?,
            options.sample_time,
            (controller.inputs(), controller.outputs()),
        )?;
        Ok(Self(plant.closed_by(&controller)?.without_instant_taps()?))
    }

    /// `z` at each sample, from rest, given `w` at each.
    ///
    /// # Panics
    /// If a sample does not have one value for each entry of `w`.
    pub fn simulate(&self, inputs: &[Vec<f64>]) -> Vec<Vec<f64>> {
        self.0.respond(inputs)
    }

    /// The H-infinity norm; infinite if the loop is unstable. With long delays it is the highest peak
    /// that a sweep over frequency finds.
    pub fn norm(&self) -> Result<f64, Error> {
        Ok(self.0.norm()?)
    }
}

/// The greatest age of a message when it is used.
pub(crate) fn latency_samples(problem: &Problem, sample_time: f64) -> usize {
    let latency = problem.links.latency;
    let samples = match problem.time_base.sample_time() {
        // As the verifier counts them: one more would be an age that the certificate does not cover.
        Some(own) => (latency / own).round(),
        None => (latency / sample_time * (1.0 - 1e-12)).ceil(),
    };
    samples.min(paths::LONGEST_LAG) as usize
}

/// Whether this error means that the loop is unstable: a mode overflows within one sample, or the
/// bilinear transform sends it to infinity.
pub(crate) fn is_overflow(error: &lti::Error) -> bool {
    matches!(error, lti::Error::NotFinite(_) | lti::Error::Argument(_))
}
