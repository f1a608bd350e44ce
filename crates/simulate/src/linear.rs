//! What the loop's linearisation suggests for a run: how long it should be, and its worst input.

use crate::closed::ClosedLoop;
use crate::error::{Error, require};
use crate::label::Kind;
use crate::signal::Signal;
use dissipa::analysis::{self, AnalysisError, Estimate, Norm};
use dissipa::network::{NormKind, Problem};
use linalg::{Lu, Matrix, c64, mul};
use lti::StateSpace;
use std::f64::consts::FRAC_PI_2;

/// A transient has settled below this share of its peak.
const SETTLED: f64 = 0.02;
/// The growth that shows a loop to be unstable.
const UNSTABLE: f64 = 1e3;
const NO_PEAK: &str = "the linearised loop is unstable, so its gain has no peak";
/// A loop in discrete time is given this many samples to settle, however fast it is.
const FEWEST_SAMPLES: f64 = 20.0;
/// And at most about this many, so that a run of several settling times is still allowed.
const MOST_SAMPLES: f64 = 5e4;

/// The least of 1, 2 and 5 times a power of ten that is no less than `x`.
fn round_up(x: f64) -> f64 {
    let exponent = x.log10().floor();
    let candidates = [1, 2, 5, 10].map(|digit| format!("{digit}e{exponent}").parse().unwrap_or(x));
    candidates
        .into_iter()
        .find(|&candidate| candidate >= x)
        .unwrap_or(x)
}

/// When the transient `C e^(At) A⁻¹ B` of the step response has died or grown, by doubling `t`.
/// In discrete time that is `C A^k (A - I)⁻¹ B`.
fn settling_time(system: &StateSpace, sample_time: Option<f64>) -> Option<f64> {
    let system = system.balanced();
    let (a, n) = (&system.a, system.order());
    let (mut time, mut flow, rates) = match sample_time {
        Some(step) => (step, a.clone(), a - Matrix::identity(n, n)),
        None => {
            let time = Some(0.25 / linalg::max_abs(a)).filter(|time| time.is_finite())?;
            (time, lti::expm(&(a * time)).ok()?, a.clone())
        }
    };
    let offset = Lu::new(rates).map_or(system.b.clone(), |a| a.solve(&system.b));
    let (first, mut peak, mut quiet) = (mul(&system.c, &offset).norm_l2(), 0.0, None);
    for _ in 0..60 {
        let size = mul(&mul(&system.c, &flow), &offset).norm_l2();
        peak = size.max(first).max(peak);
        if !size.is_finite() || (size > UNSTABLE * first && linalg::max_abs(&flow) > UNSTABLE) {
            return Some(time);
        }
        // One quiet instant may be a zero crossing.
        match (size <= SETTLED * peak, quiet) {
            (true, Some(_)) => return quiet,
            (true, None) => quiet = Some(time),
            (false, _) => quiet = None,
        }
        (flow, time) = (mul(&flow, &flow), 2.0 * time);
    }
    None
}

impl ClosedLoop<'_> {
    /// The problem with the longest delay of these links as its latency, under the H-infinity norm.
    fn posed(&self) -> Problem {
        let mut problem = self.parameters.problem.clone();
        problem.links.latency = self.parameters.latency();
        problem.norm = NormKind::HInfinity;
        problem
    }

    fn linearised(&self) -> Result<StateSpace, AnalysisError> {
        analysis::closed_loop(&self.posed(), self.parameters.network, &self.plants)
    }

    fn estimated(&self) -> Result<Option<Estimate>, AnalysisError> {
        analysis::estimate(&self.posed(), self.parameters.network, &self.plants)
    }

    /// A round number of seconds in which the linearised loop's step responses settle to 2%, or
    /// plainly diverge. It is one second for a loop with no dynamics.
    pub fn settling_time(&self) -> f64 {
        if let Ok(Some(large)) = self.estimated() {
            let time = SETTLED.ln() / -large.abscissa.abs();
            return round_up(if time.is_normal() { time } else { 1.0 });
        }
        let step = self.sample_time();
        let system = match step {
            Some(_) => {
                analysis::discrete_loop(&self.posed(), self.parameters.network, &self.plants)
                    .map(lti::Discrete::into_matrices)
            }
            None => self.linearised(),
        };
        let time = system.ok().and_then(|system| settling_time(&system, step));
        round_up(match step {
            Some(step) => (time.unwrap_or(0.0)).clamp(FEWEST_SAMPLES * step, MOST_SAMPLES * step),
            None => time.unwrap_or(1.0),
        })
    }

    /// The H-infinity norm of the linearised loop, and sinusoids of joint `amplitude` that reach it. Where the
    /// gain peaks at infinite frequency, they are ten times as fast as the fastest pole.
    pub fn worst_input(&self, amplitude: f64) -> Result<(Norm, Vec<(usize, Signal)>), Error> {
        if let Some(large) = self.estimated()? {
            require(large.abscissa <= 0.0, NO_PEAK)?;
            let finite = large
                .gains
                .iter()
                .map(|gain| gain.0)
                .filter(|omega| omega.is_finite());
            let frequency = large.peak.frequency.min(finite.fold(0.0, f64::max));
            return self.sinusoids(
                amplitude,
                Norm::new(large.peak.value, frequency),
                &large.worst_input,
            );
        }
        let system = self.linearised()?;
        require(
            system.inputs().min(system.outputs()) > 0,
            "the cost has no inputs or no outputs",
        )?;
        let mut norm =
            analysis::loop_norm(&self.posed(), self.parameters.network, &self.plants, &[])?;
        require(norm.value.is_finite(), NO_PEAK)?;
        if norm.frequency.is_infinite() {
            let poles = system.poles().map_err(AnalysisError::from)?;
            norm.frequency = 10.0 * poles.iter().fold(0.0, |most, pole| pole.norm().max(most));
        }
        let svd = system
            .response(self.parameters.problem.time_base.warped(norm.frequency))
            .and_then(|response| linalg::svd(&response).ok());
        let svd = svd.ok_or(AnalysisError::from(lti::Error::NotFinite(
            "the response at the peak",
        )))?;
        self.sinusoids(amplitude, norm, svd.v.col_as_slice(0))
    }

    fn sinusoids(
        &self,
        amplitude: f64,
        norm: Norm,
        direction: &[c64],
    ) -> Result<(Norm, Vec<(usize, Signal)>), Error> {
        let places = self.of_kind(Kind::is_source);
        // The direction is known up to a phase. This one makes it real at zero frequency.
        let reference = direction
            .iter()
            .max_by(|a, b| a.norm().total_cmp(&b.norm()));
        let turn = FRAC_PI_2 - reference.map_or(0.0, |entry| entry.arg());
        let inputs = places.into_iter().zip(direction).map(|(place, entry)| {
            Ok((
                place,
                Signal::sine(
                    amplitude * entry.norm(),
                    0.0,
                    norm.frequency,
                    entry.arg() + turn,
                )?,
            ))
        });
        Ok((norm, inputs.collect::<Result<_, Error>>()?))
    }
}
