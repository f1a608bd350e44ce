//! What happens to a loop, and the accuracy that it is simulated with.

use crate::closed::ClosedLoop;
use crate::error::{Error, require};
use crate::integrate::Accuracy;
use crate::label::Kind;
use crate::run::{MOST_STEPS, ROUGH};
use crate::signal::Signal;
use crate::trace::Trace;

const MOST_VALUES: usize = 20_000_000;
const FEWEST_STEPS: f64 = 100.0;

/// What happens to a loop. Signals go by their index in [`ClosedLoop::labels`].
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Scenario {
    /// In seconds.
    pub duration: f64,
    /// The trace has this many equal intervals. They do not affect the accuracy. In discrete time
    /// it has at most this many, each of whole samples.
    pub intervals: usize,
    /// What drives each disturbance, noise or set-point. Signals at the same place add up.
    pub inputs: Vec<(usize, Signal)>,
    /// The states that do not start at rest, as deviations from it.
    pub initial: Vec<(usize, f64)>,
    /// The signals to keep; `None` for all.
    pub record: Option<Vec<usize>>,
    /// The relative error allowed in one step.
    pub tolerance: f64,
}

impl Scenario {
    /// A loop left at rest for this many seconds.
    pub fn new(duration: f64) -> Self {
        Self {
            duration,
            intervals: 1000,
            inputs: Vec::new(),
            initial: Vec::new(),
            record: None,
            tolerance: 1e-7,
        }
    }
}

impl ClosedLoop<'_> {
    fn check(&self, scenario: &Scenario) -> Result<(), Error> {
        let Scenario {
            duration,
            intervals,
            tolerance,
            ..
        } = *scenario;
        require(
            (1e-9..=1e12).contains(&duration),
            "the duration must be from 1e-9 to 1e12 seconds",
        )?;
        require(
            (1e-12..=1e-2).contains(&tolerance),
            "the tolerance must be from 1e-12 to 1e-2",
        )?;
        require(intervals > 0, "the trace needs one interval or more")?;
        let columns = scenario.record.as_ref().map_or(self.labels.len(), Vec::len) + 1;
        require(
            intervals.saturating_mul(columns) <= MOST_VALUES,
            format_args!(
                "{intervals} rows of {columns} columns are more than {MOST_VALUES} values; \
                 keep fewer rows or signals"
            ),
        )?;
        let is =
            |k: usize, wanted: fn(Kind) -> bool| self.labels.get(k).is_some_and(|l| wanted(l.kind));
        let (mut inputs, mut initial) = (scenario.inputs.iter(), scenario.initial.iter());
        require(
            inputs.all(|&(k, _)| is(k, Kind::is_driven)),
            "an input must drive a disturbance or a noise, or a set-point",
        )?;
        require(
            initial.all(|&(k, value)| is(k, Kind::is_state) && value.is_finite()),
            "an initial value must be finite, and belong to a state",
        )?;
        let mut recorded = scenario.record.iter().flatten();
        require(
            recorded.all(|&k| k < self.labels.len()),
            "a recorded signal does not exist",
        )
    }

    fn longest_step(&self, scenario: &Scenario) -> Result<f64, Error> {
        let delay = self
            .graph
            .delays
            .iter()
            .fold(f64::INFINITY, |least, d| least.min(d.time));
        let sine = scenario
            .inputs
            .iter()
            .fold(f64::INFINITY, |least, (_, s)| least.min(s.longest_step()));
        let step = delay.min(sine).min(scenario.duration / FEWEST_STEPS);
        let cause = if delay < sine {
            "the shortest delay"
        } else {
            "the fastest sinusoid"
        };
        require(
            scenario.duration / step <= MOST_STEPS as f64 / 2.0,
            format_args!(
                "{cause} allows steps of only {step:.3e} s; simulate at most {:.3e} s",
                step * MOST_STEPS as f64 / 2.0
            ),
        )?;
        Ok(step)
    }

    /// Simulates the loop. If it diverges, the trace ends there and says so.
    pub fn run(&self, scenario: &Scenario) -> Result<Trace, Error> {
        self.check(scenario)?;
        // The integrator needs one state at least.
        let mut start = vec![0.0; self.graph.states.len().max(1)];
        for &(place, value) in &scenario.initial {
            if let Ok(state) = self.graph.states.binary_search(&self.wires[place]) {
                start[state] = value;
            }
        }
        let sizes = scenario.inputs.iter().map(|(_, signal)| signal.size());
        let size = sizes
            .chain(start.iter().map(|x| x.abs()))
            .fold(0.0, f64::max);
        require(
            size == 0.0 || (1e-100..=1e100).contains(&size),
            "the signals' size must be from 1e-100 to 1e100",
        )?;
        let size = if size > 0.0 { size } else { 1.0 };
        if let Some(step) = self.sample_time() {
            return self.iterate(scenario, start, size, step);
        }
        let longest_step = self.longest_step(scenario)?;

        // States have units of their own, so a rough run comes first to find the scale of each.
        let rough = Scenario {
            intervals: 1,
            record: Some(Vec::new()),
            ..scenario.clone()
        };
        let absolute = vec![ROUGH * ROUGH * size; start.len()];
        let (_, peaks) = self.pass(
            &rough,
            &start,
            size,
            &Accuracy {
                relative: ROUGH,
                absolute,
                longest_step,
            },
        )?;
        let largest = peaks.iter().copied().fold(0.0, f64::max);
        let floor = 1e-6 * if largest > 0.0 { largest } else { size };
        let absolute = peaks
            .iter()
            .map(|peak| scenario.tolerance * peak.max(floor))
            .collect();
        let accuracy = Accuracy {
            relative: scenario.tolerance,
            absolute,
            longest_step,
        };
        Ok(self.pass(scenario, &start, size, &accuracy)?.0)
    }
}
