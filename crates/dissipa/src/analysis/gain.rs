//! The loop's gain at one frequency, with exact delays.

use super::assemble::{Loop, check_plants, checked_layout};
use super::{AnalysisError, Controller, Norm};
use crate::network::controller_response::ControllerResponse;
use crate::network::layout::Layout;
use crate::network::response::{ClosedResponse, OpenLoop};
use crate::network::{Plant, Problem};
use linalg::{c64, parallel_map};
use simd::Sparse;

/// Residuals of the singular value when ranking, and when its digits count.
pub(super) const ROUGH: f64 = 1e-2;
pub(super) const FINE: f64 = 1e-5;

fn inner(left: &[c64], right: &[c64]) -> c64 {
    left.iter()
        .zip(right)
        .fold(c64::ZERO, |sum, (left, right)| sum + left.conj() * right)
}

/// The loop at one frequency, for one choice of plants.
pub(super) struct Sample {
    pub k: Sparse,
    pub open: OpenLoop,
    pub closed: ClosedResponse,
}

impl Loop<'_> {
    fn controller_at(&self, omega: f64) -> Option<Sparse> {
        match self.controller {
            Controller::Network(network) => {
                Some(ControllerResponse::new(self.layout, network, omega, self.latency)?.whole)
            }
            Controller::Unstructured(system) => {
                let (k, (rows, columns)) = (system.response(omega)?, system.d.shape());
                let places = (0..rows).flat_map(|i| (0..columns).map(move |j| (i, j)));
                let entries: Vec<_> = places.map(|(i, j)| (i, j, k[(i, j)])).collect();
                Some(Sparse::from_entries(rows, columns, &entries))
            }
        }
    }

    /// `None` at a pole of the closed loop.
    pub fn sample(&self, plants: &[Plant], omega: f64) -> Option<Sample> {
        // The loop is smooth at a pole of the controller, so a point beside it will do.
        let beside = if omega == 0.0 {
            1e-10
        } else {
            omega * (1.0 + 1e-10)
        };
        let least = self.layout.least_frequency();
        let (omega, k) = [omega.max(least), beside.max(least)]
            .into_iter()
            .find_map(|omega| Some((omega, self.controller_at(omega)?)))?;
        let open = OpenLoop::new(self.layout, plants, omega);
        let closed = open.close(self.layout, &k)?;
        Some(Sample { k, open, closed })
    }

    /// The largest singular value; infinite at a pole.
    pub fn gain(&self, plants: &[Plant], omega: f64, tolerance: f64) -> f64 {
        self.sample(plants, omega)
            .map_or(f64::INFINITY, |sample| sample.closed.top(tolerance).value)
    }

    /// The gain, and its slope in frequency by a difference along the singular vectors.
    fn gain_and_slope(&self, plants: &[Plant], omega: f64) -> (f64, f64) {
        let Some(top) = self
            .sample(plants, omega)
            .map(|sample| sample.closed.top(FINE))
        else {
            return (f64::INFINITY, 0.0);
        };
        let step = 1e-8 * omega;
        let beside = (step > 0.0)
            .then(|| self.sample(plants, omega + step))
            .flatten();
        let along = |sample: Sample| inner(&top.left, &sample.closed.times(&top.right)).norm();
        (
            top.value,
            beside.map_or(0.0, |sample| (along(sample) - top.value) / step),
        )
    }

    /// The local peak reached from `omega`. Zero and infinity, which are stationary, stay.
    pub fn peak(&self, plants: &[Plant], omega: f64, tolerance: f64) -> Norm {
        if omega == 0.0 || omega.is_infinite() {
            return Norm::new(self.gain(plants, omega, FINE), omega);
        }
        let (frequency, value) = lti::local_peak(
            |omega| self.gain_and_slope(plants, omega),
            omega,
            // A delay's ripples are as wide at every frequency.
            (0.1 * omega).min(0.5 / self.longest_delay(plants)),
            tolerance,
        );
        Norm::new(value, frequency)
    }
}

/// The singular values of the loop from `w` to `z`, in decreasing order, at each frequency in
/// rad/s. Delays are exact. At a pole of the loop they are infinite; stability is not checked.
pub fn singular_values<'a>(
    problem: &Problem,
    controller: impl Into<Controller<'a>>,
    plants: &[Plant],
    frequencies: &[f64],
) -> Result<Vec<Vec<f64>>, AnalysisError> {
    // With no frequencies this only checks the sizes, which needs no dense matrix.
    let layout = match frequencies.is_empty() && !problem.time_base.is_discrete() {
        true => problem.validate().map(|()| Layout::new(problem))?,
        false => checked_layout(problem)?,
    };
    check_plants(problem, plants)?;
    if frequencies.iter().any(|omega| omega.is_nan()) {
        return Err(AnalysisError::mismatch("a frequency", "is not a number"));
    }
    let closed = Loop::new(problem, &layout, controller.into())?;
    let count = (layout.errors.len() + layout.efforts.len())
        .min(layout.disturbances.len() + layout.noises.len());
    let image = problem
        .time_base
        .is_discrete()
        .then(|| closed.system(plants, 0))
        .transpose()?;
    let response = |omega: f64| match &image {
        Some(image) => image.response(problem.time_base.warped(omega)),
        None => Some(closed.sample(plants, omega)?.closed.t_adjoint.to_complex()),
    };
    let values = parallel_map(frequencies.len(), |k| match response(frequencies[k]) {
        Some(response) => {
            linalg::singular_values(&response).map_err(|cause| lti::Error::from(cause).into())
        }
        None => Ok(vec![f64::INFINITY; count]),
    });
    values.into_iter().collect()
}
