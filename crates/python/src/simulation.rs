//! One run of the true closed loop.

use crate::convert::{self, Array};
use crate::design::Draft;
use crate::errors;
use crate::export::Limits;
use crate::threads::detached;
use dissipa::analysis::{self, Search};
use dissipa::certificate::Design;
use pyo3::prelude::*;
use simulate::{ClosedLoop, Error, Parameters, Scenario, Signal, Trace};
use std::f64::consts::TAU;

/// The samples of a noise that has no interval of its own.
const NOISE_SAMPLES: f64 = 500.0;

/// The classes of `dissipa.signals`, told apart by the attribute that only each one has.
#[derive(FromPyObject)]
enum Input {
    Samples {
        times: Vec<f64>,
        values: Vec<f64>,
    },
    Noise {
        deviation: f64,
        start: f64,
        interval: Option<f64>,
    },
    Sine {
        frequency: f64,
        amplitude: f64,
        start: f64,
        phase: f64,
    },
    Pulse {
        width: f64,
        amplitude: f64,
        start: f64,
    },
    Step {
        amplitude: f64,
        start: f64,
    },
}

/// The attributes of `dissipa._simulation.Request`.
#[derive(FromPyObject)]
pub(crate) struct Request {
    /// With no place, an input enters at the usual one.
    inputs: Vec<(Option<String>, Input)>,
    /// The amplitude of the sinusoids that reach the norm.
    peak: Option<f64>,
    duration: Option<f64>,
    initial: Vec<(String, f64)>,
    parameters: String,
    values: Vec<(String, f64)>,
    latency: Option<f64>,
    record: Option<Vec<String>>,
    intervals: usize,
    seed: u64,
    tolerance: Option<f64>,
    outages: Vec<(String, f64, f64)>,
    loss_rate: f64,
    message_interval: Option<f64>,
    limits: Limits,
}

#[derive(IntoPyObject)]
pub(crate) struct Simulated {
    times: Vec<f64>,
    labels: Vec<String>,
    columns: Array,
    gain: Option<f64>,
    late_gain: Option<f64>,
    stopped: Option<String>,
    left_range: Option<(String, f64)>,
    saturated: Option<(String, f64)>,
    parameters: Vec<(String, f64)>,
    outside: Vec<String>,
    trace: Table,
}

/// Kept for its CSV, which few callers want.
#[pyclass(frozen, module = "dissipa._native")]
pub(crate) struct Table(Trace);

#[pymethods]
impl Table {
    fn csv(&self, py: Python) -> String {
        py.detach(|| self.0.csv())
    }
}

/// Three settling times or more, and an even number of periods, so that each half has whole ones.
fn lasting(frequency: f64, settling: f64) -> f64 {
    match 2.0 * TAU / frequency {
        two if two.is_finite() => (3.0 * settling / two).ceil() * two,
        _ => 3.0 * settling,
    }
}

impl Input {
    /// How long a run must be to show the response.
    fn duration(&self, settling: f64) -> f64 {
        match *self {
            Input::Samples { ref times, .. } => times.last().copied().unwrap_or(settling),
            Input::Noise { start, .. } => start + 4.0 * settling,
            Input::Sine {
                frequency, start, ..
            } => start + lasting(frequency, settling),
            Input::Pulse { width, start, .. } => start + width + settling,
            Input::Step { start, .. } => start + settling,
        }
    }

    fn signal(
        &self,
        end: f64,
        sample_time: Option<f64>,
        stream: (u64, u64),
    ) -> Result<Signal, Error> {
        match *self {
            Input::Samples {
                ref times,
                ref values,
            } => Signal::table(times, values),
            Input::Noise {
                deviation,
                start,
                interval,
            } => {
                let interval = interval
                    .or(sample_time)
                    .unwrap_or((end - start) / NOISE_SAMPLES);
                Signal::noise(deviation, (start, end), interval, stream)
            }
            Input::Sine {
                frequency,
                amplitude,
                start,
                phase,
            } => Signal::sine(amplitude, start, frequency, phase),
            Input::Pulse {
                width,
                amplitude,
                start,
            } => Signal::pulse(amplitude, start, width),
            Input::Step { amplitude, start } => Signal::step(amplitude, start),
        }
    }
}

impl Request {
    fn parameters<'a>(&self, design: &'a Design) -> Result<Parameters<'a>, Error> {
        let (problem, network) = (&design.problem, &design.controller);
        let mut parameters = Parameters::nominal(problem, network)?;
        match self.parameters.as_str() {
            "worst" => parameters.adopt(&analysis::worst_case(
                problem,
                network,
                &Search::new(self.seed),
            )?),
            "random" => parameters.draw(self.seed),
            _ => {}
        }
        if let Some(latency) = self.latency {
            parameters.set_latency(latency)?;
        }
        for (name, value) in &self.values {
            parameters.set(name, *value)?;
        }
        for (link, start, end) in &self.outages {
            parameters.add_outage(link, *start, *end)?;
        }
        parameters.set_loss(self.loss_rate, self.message_interval, self.seed)?;
        parameters.set_limits(self.limits.native());
        Ok(parameters)
    }

    fn scenario(&self, closed: &ClosedLoop) -> Result<Scenario, Error> {
        let peak = self.peak.map(|size| closed.worst_input(size)).transpose()?;
        let duration = self.duration.unwrap_or_else(|| {
            let settling = closed.settling_time();
            let needs = self
                .inputs
                .iter()
                .map(|(_, input)| input.duration(settling));
            let needs = needs.chain(
                peak.iter()
                    .map(|(norm, _)| lasting(norm.frequency, settling)),
            );
            needs.reduce(f64::max).unwrap_or(settling)
        });
        let mut scenario = Scenario::new(duration);
        scenario.intervals = self.intervals;
        scenario.tolerance = self.tolerance.unwrap_or(scenario.tolerance);
        scenario.inputs = peak.map(|(_, sines)| sines).unwrap_or_default();
        for (pattern, input) in &self.inputs {
            let places = pattern
                .as_ref()
                .map_or_else(|| closed.usual_sources(), |name| closed.sources(name));
            for place in places? {
                let stream = (self.seed, scenario.inputs.len() as u64);
                scenario
                    .inputs
                    .push((place, input.signal(duration, closed.sample_time(), stream)?));
            }
        }
        for (pattern, value) in &self.initial {
            let places = closed.states(pattern)?.into_iter();
            scenario.initial.extend(places.map(|place| (place, *value)));
        }
        for pattern in self.record.iter().flatten() {
            let kept = scenario.record.get_or_insert_default();
            kept.extend(closed.signals(pattern)?);
            kept.sort_unstable();
            kept.dedup();
        }
        Ok(scenario)
    }

    fn run(&self, design: &Design) -> Result<Simulated, Error> {
        let parameters = self.parameters(design)?;
        let closed = ClosedLoop::new(&parameters)?;
        let trace = closed.run(&self.scenario(&closed)?)?;
        Ok(Simulated {
            times: trace.times.clone(),
            labels: trace.labels.iter().map(ToString::to_string).collect(),
            columns: convert::rows(&trace.columns),
            gain: trace.gain(),
            late_gain: trace.late_gain(),
            stopped: trace.stopped.clone(),
            left_range: trace
                .left_range
                .as_ref()
                .map(|(label, time)| (label.to_string(), *time)),
            saturated: (trace.saturated.as_ref())
                .map(|(label, time)| (format!("{}.{}", label.agent, label.name), *time)),
            parameters: parameters.values(),
            outside: parameters.outside(),
            trace: Table(trace),
        })
    }
}

#[pyfunction]
#[pyo3(name = "simulate")]
pub(crate) fn respond(py: Python, design: &Draft, request: Request) -> PyResult<Simulated> {
    detached(py, None, || {
        request.run(&design.0).map_err(errors::simulation)
    })
}
