//! What drives the loop.

use crate::error::{Error, require};
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use std::f64::consts::TAU;

/// The most samples of one noise.
const MOST_SAMPLES: f64 = 1e6;
/// A cubic follows a sinusoid over this share of its period to about 1e-5.
const SHARE_OF_PERIOD: f64 = 0.05;

/// A function of time, in seconds. It is zero before time zero.
#[derive(Clone, Debug, PartialEq)]
pub struct Signal(Shape);

#[derive(Clone, Debug, PartialEq)]
enum Shape {
    /// Straight lines through `(time, value)`. It is zero before the first point, and `after`
    /// beyond the last.
    Lines { points: Vec<(f64, f64)>, after: f64 },
    Sine {
        amplitude: f64,
        frequency: f64,
        phase: f64,
        start: f64,
    },
}

fn check_finite<'a>(numbers: impl IntoIterator<Item = &'a f64>) -> Result<(), Error> {
    require(
        numbers.into_iter().all(|x| x.is_finite()),
        "a signal's numbers must be finite",
    )
}

impl Signal {
    /// `amplitude` from `start` on.
    pub fn step(amplitude: f64, start: f64) -> Result<Self, Error> {
        check_finite(&[amplitude, start])?;
        Ok(Self(Shape::Lines {
            points: vec![(start, amplitude)],
            after: amplitude,
        }))
    }

    /// `amplitude` for `width` seconds from `start`.
    pub fn pulse(amplitude: f64, start: f64, width: f64) -> Result<Self, Error> {
        require(width > 0.0, "a pulse's width must be above zero")?;
        Self::table(&[start, start + width], &[amplitude; 2])
    }

    /// `amplitude · sin(frequency · (t - start) + phase)` from `start` on, in radians.
    pub fn sine(amplitude: f64, start: f64, frequency: f64, phase: f64) -> Result<Self, Error> {
        check_finite(&[amplitude, start, frequency, phase])?;
        require(frequency >= 0.0, "a frequency cannot be negative")?;
        Ok(Self(Shape::Sine {
            amplitude,
            frequency,
            phase,
            start,
        }))
    }

    /// Independent Gaussian samples, `interval` seconds apart from `start` to `end`, joined by
    /// straight lines. Each pair `(seed, stream)` gives its own samples.
    pub fn noise(
        deviation: f64,
        (start, end): (f64, f64),
        interval: f64,
        (seed, stream): (u64, u64),
    ) -> Result<Self, Error> {
        check_finite(&[deviation, start, end, interval])?;
        require(
            interval > 0.0,
            "the interval between samples of noise must be above zero",
        )?;
        let count = ((end - start) / interval).ceil().max(1.0);
        require(
            count <= MOST_SAMPLES,
            format_args!("the noise would have {count} samples, but the limit is {MOST_SAMPLES}"),
        )?;
        let mut random = ChaCha8Rng::seed_from_u64(seed);
        random.set_stream(stream);
        let points = (0..=count as usize).map(|k| {
            // Box and Muller's transform.
            let radius = (-2.0 * (-random.random::<f64>()).ln_1p()).sqrt();
            let value = deviation * radius * (TAU * random.random::<f64>()).cos();
            (start + k as f64 * interval, value)
        });
        Ok(Self(Shape::Lines {
            points: points.collect(),
            after: 0.0,
        }))
    }

    /// Straight lines through the samples, and zero outside them. A repeated time is a jump.
    pub fn table(times: &[f64], values: &[f64]) -> Result<Self, Error> {
        check_finite(times.iter().chain(values))?;
        require(
            times.len() == values.len(),
            "a signal needs one value for each time",
        )?;
        if let Some(k) = times.windows(2).position(|pair| pair[1] < pair[0]) {
            return Err(Error::Setting(format!(
                "time goes back from {} to {} at sample {}; the times must come first, and in order",
                times[k],
                times[k + 1],
                k + 2
            )));
        }
        require(
            times.first() < times.last(),
            "a signal needs samples at two times or more",
        )?;
        let points = times.iter().copied().zip(values.iter().copied()).collect();
        Ok(Self(Shape::Lines { points, after: 0.0 }))
    }

    pub(crate) fn at(&self, time: f64) -> f64 {
        match self.0 {
            _ if time < 0.0 => 0.0,
            Shape::Sine { start, .. } if time < start => 0.0,
            Shape::Sine {
                amplitude,
                frequency,
                phase,
                start,
            } => amplitude * (frequency * (time - start) + phase).sin(),
            Shape::Lines { ref points, after } => {
                match points.partition_point(|&(t, _)| t <= time) {
                    0 => 0.0,
                    next if next == points.len() => after,
                    next => {
                        let ((t0, v0), (t1, v1)) = (points[next - 1], points[next]);
                        v0 + (v1 - v0) * ((time - t0) / (t1 - t0))
                    }
                }
            }
        }
    }

    /// The times at which it jumps or bends.
    pub(crate) fn corners(&self) -> Vec<f64> {
        match &self.0 {
            Shape::Lines { points, .. } => points.iter().map(|&(time, _)| time).collect(),
            Shape::Sine { start, .. } => vec![*start],
        }
    }

    /// The longest step that follows it between corners.
    pub(crate) fn longest_step(&self) -> f64 {
        match self.0 {
            Shape::Lines { .. } => f64::INFINITY,
            Shape::Sine { frequency, .. } => SHARE_OF_PERIOD * TAU / frequency.abs(),
        }
    }

    /// Its largest magnitude.
    pub fn size(&self) -> f64 {
        match &self.0 {
            Shape::Lines { points, .. } => points.iter().fold(0.0, |most, p| most.max(p.1.abs())),
            Shape::Sine { amplitude, .. } => amplitude.abs(),
        }
    }
}
