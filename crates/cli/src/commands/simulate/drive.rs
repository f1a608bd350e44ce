//! The signal that drives a simulation, and how long it runs.

use super::{Arguments, union};
use crate::console::{Answer, counted, figure, noting};
use crate::failure::{Failure, Result};
use crate::options::positive;
use crate::paths;
use simulate::{ClosedLoop, Scenario, Signal};
use std::f64::consts::TAU;
use std::path::{Path, PathBuf};

const LISTED: usize = 6;
/// By default a sinusoid settles for this many settling times, and is measured for as long again.
const SETTLING: f64 = 1.5;
/// The default duration has no more periods than this in either half.
const MOST_PERIODS: f64 = 500.0;

#[derive(clap::Args)]
#[command(next_help_heading = "Input")]
pub(super) struct Drive {
    /// What drives the loop [default: a step, or none with --initial]
    #[arg(long)]
    signal: Option<Shape>,
    /// Or a file of samples: the time, then one column for each signal driven, in order
    #[arg(long, value_name = "SIGNAL.csv", conflicts_with = "signal")]
    signal_file: Option<PathBuf>,
    /// Where it enters, such as `a1`, `a1.pump`, `noise` or `set_point`; may be repeated [default: reference, or else disturbance]
    #[arg(long, value_name = "NAME")]
    at: Vec<String>,
    /// Its size; for noise, the standard deviation; for a file, a factor [default: 1]
    #[arg(long, value_name = "A")]
    amplitude: Option<f64>,
    /// When it begins [default: 0]
    #[arg(long, value_name = "SECONDS")]
    start: Option<f64>,
    /// Of a pulse, or between the samples of noise [default: from the settling time; for noise in discrete time, one sample]
    #[arg(long, value_name = "SECONDS", value_parser = positive)]
    width: Option<f64>,
    /// Of a sine [default: where the loop's gain peaks]
    #[arg(long, value_name = "RAD/S", value_parser = positive)]
    frequency: Option<f64>,
}

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
enum Shape {
    Step,
    Pulse,
    Sine,
    /// Gaussian samples joined by lines, independent at each place
    Noise,
    /// Sines on all disturbances, noises and references, in the frequency and direction of the largest gain
    Peak,
    None,
}

/// An even number of whole periods, so that the second half of the run gives the steady gain.
fn periodic_duration(frequency: f64, settling: f64) -> f64 {
    let period = TAU / frequency;
    match period.is_finite() {
        true => 2.0 * period * (SETTLING * settling / period).ceil().min(MOST_PERIODS),
        false => 2.0 * SETTLING * settling,
    }
}

impl Drive {
    pub fn check(&self, output: &Path) -> Result<()> {
        self.signal_file
            .as_ref()
            .map_or(Ok(()), |file| paths::check_output(output, file))
    }

    /// Refuses an option that this signal would ignore. A file has no shape.
    fn check_options(&self, shape: Option<Shape>) -> Result<()> {
        let is_placed = !matches!(shape, Some(Shape::Peak | Shape::None));
        for (name, given, applies) in [
            ("at", !self.at.is_empty(), is_placed),
            ("start", self.start.is_some(), is_placed),
            (
                "amplitude",
                self.amplitude.is_some(),
                shape != Some(Shape::None),
            ),
            (
                "width",
                self.width.is_some(),
                matches!(shape, Some(Shape::Pulse | Shape::Noise)),
            ),
            (
                "frequency",
                self.frequency.is_some(),
                shape == Some(Shape::Sine),
            ),
        ] {
            if given && !applies {
                return Err(Failure::bad_input(format!(
                    "--{name} does not apply to this signal; see --signal in --help"
                )));
            }
        }
        Ok(())
    }

    /// The signal for each place, and the time of the last sample.
    fn read(&self, file: &Path, places: &[usize]) -> Result<(Vec<Signal>, f64)> {
        let table = noting(|reader| reader.time_series(file))?;
        let fault = |cause: String| Failure::bad_input(format!("{}: {cause}", file.display()));
        let given = table.ncols().saturating_sub(1);
        if given != places.len() && (given != 1 || self.at.is_empty()) {
            return Err(fault(format!(
                "it has {} after the time, for {} to drive; columns go by their order, and --at names where they enter",
                counted(given, "column"),
                counted(places.len(), "signal")
            )));
        }
        let times: Vec<_> = table
            .col(0)
            .iter()
            .map(|time| time + self.start.unwrap_or(0.0))
            .collect();
        let signal = |k: usize| {
            let values: Vec<_> = table
                .col(1 + k % given)
                .iter()
                .map(|x| x * self.amplitude.unwrap_or(1.0))
                .collect();
            Signal::table(&times, &values).map_err(|error| fault(error.to_string()))
        };
        Ok((
            (0..places.len()).map(signal).collect::<Result<_>>()?,
            times.last().copied().unwrap_or(0.0),
        ))
    }

    fn places(&self, system: &ClosedLoop) -> Result<Vec<usize>> {
        match self.at.is_empty() {
            true => Ok(system.usual_sources()?),
            false => union(&self.at, |name| system.sources(name)),
        }
    }

    pub fn scenario(
        &self,
        system: &ClosedLoop,
        arguments: &Arguments,
        answer: &mut Answer,
    ) -> Result<Scenario> {
        let is_released =
            !arguments.initial.is_empty() && self.at.is_empty() && self.amplitude.is_none();
        let default = if is_released {
            Shape::None
        } else {
            Shape::Step
        };
        let shape = self
            .signal_file
            .is_none()
            .then_some(self.signal.unwrap_or(default));
        self.check_options(shape)?;
        let (amplitude, start) = (self.amplitude.unwrap_or(1.0), self.start.unwrap_or(0.0));
        let settling = std::cell::LazyCell::new(|| system.settling_time());
        let lasting = |default: &dyn Fn() -> f64| {
            arguments
                .duration
                .unwrap_or_else(|| start.max(0.0) + default())
        };
        let mut places = match shape {
            Some(Shape::Peak | Shape::None) => Vec::new(),
            _ => self.places(system)?,
        };
        let everywhere = |signal: Signal| vec![signal; places.len()];

        let (signals, duration, words) = match shape {
            Some(Shape::None) => (Vec::new(), lasting(&|| *settling), "none".into()),
            Some(Shape::Step) => (
                everywhere(Signal::step(amplitude, start)?),
                lasting(&|| *settling),
                format!("a step of {amplitude}"),
            ),
            Some(Shape::Pulse) => {
                let width = self
                    .width
                    .unwrap_or_else(|| arguments.duration.unwrap_or_else(|| *settling) / 10.0);
                let words = format!("a pulse of {amplitude} for {} s", figure(width));
                (
                    everywhere(Signal::pulse(amplitude, start, width)?),
                    lasting(&|| width + *settling),
                    words,
                )
            }
            Some(Shape::Sine) => {
                let frequency = match self.frequency {
                    Some(frequency) => frequency,
                    None => Some(system.worst_input(1.0)?.0.frequency)
                        .filter(|&peak| peak > 0.0)
                        .unwrap_or(TAU / *settling),
                };
                let signals = everywhere(Signal::sine(amplitude, start, frequency, 0.0)?);
                let words = format!("a sine of {amplitude} at {} rad/s", figure(frequency));
                (
                    signals,
                    lasting(&|| periodic_duration(frequency, *settling)),
                    words,
                )
            }
            Some(Shape::Noise) => {
                let duration = lasting(&|| 4.0 * *settling);
                let width = self
                    .width
                    .or(system.sample_time())
                    .unwrap_or(duration / 500.0);
                let noise = |&place: &usize| {
                    Signal::noise(
                        amplitude,
                        (start, duration),
                        width,
                        (arguments.seed, place as u64),
                    )
                };
                let words = format!(
                    "noise of deviation {amplitude}, sampled every {} s",
                    figure(width)
                );
                (
                    places
                        .iter()
                        .map(noise)
                        .collect::<std::result::Result<_, _>>()?,
                    duration,
                    words,
                )
            }
            Some(Shape::Peak) => {
                let (norm, inputs) = system.worst_input(amplitude)?;
                let (frequency, signals): (f64, Vec<Signal>);
                (frequency, (places, signals)) = (norm.frequency, inputs.into_iter().unzip());
                let words = format!(
                    "the worst input at {} rad/s, where the linear loop's H-infinity norm is {}",
                    figure(frequency),
                    figure(norm.value)
                );
                answer.json["norm"] = norm.value.into();
                (
                    signals,
                    lasting(&|| periodic_duration(frequency, *settling)),
                    words,
                )
            }
            None => {
                let file = self.signal_file.clone().unwrap_or_default();
                let (signals, end) = self.read(&file, &places)?;
                (
                    signals,
                    arguments.duration.unwrap_or(end),
                    "the samples in the file".into(),
                )
            }
        };
        answer.row("Input", words);
        let names: Vec<_> = places
            .iter()
            .map(|&place| system.labels()[place].to_string())
            .collect();
        match names.len() {
            0 => {}
            1..=LISTED => answer.row("At", names.join(", ")),
            all => answer.row(
                "At",
                format!("{} and {} more", names[..2].join(", "), all - 2),
            ),
        }
        answer.json["driven"] = names.into();
        let mut scenario = Scenario::new(duration);
        scenario.inputs = places.into_iter().zip(signals).collect();
        Ok(scenario)
    }
}
