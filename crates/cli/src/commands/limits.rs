//! The options on actuators that `simulate` and `export` share.

use crate::failure::{self, Failure};
use dissipa::network::ActuatorLimits;

#[derive(clap::Args, Default, PartialEq)]
pub(super) struct Limits {
    /// Limit actuators, as in `a1.pump=-1:2`, `pump=0.5` for ±0.5, or `0.5` for all; may be repeated
    #[arg(long = "limit", value_name = "[NAME=]LOW:HIGH", value_parser = limit, allow_hyphen_values = true)]
    ranges: Vec<(String, f64, f64)>,
    /// The time constant of the anti-windup, or `inf` for none [default: the integral time Kp/Ki]
    #[arg(long, value_name = "SECONDS")]
    tracking_time: Option<f64>,
}

/// `LOW:HIGH`. A missing start is `least`, and a missing end is infinite.
pub(super) fn range(text: &str, least: f64) -> Option<(f64, f64)> {
    let number = |text: &str, missing: f64| match text.trim() {
        "" => Some(missing),
        text => text.parse().ok(),
    };
    let (low, high) = text.split_once(':')?;
    number(low, least).zip(number(high, f64::INFINITY))
}

fn limit(text: &str) -> Result<(String, f64, f64), &'static str> {
    let (name, span) = text.rsplit_once('=').unwrap_or(("", text));
    let size = span.trim().parse().ok().filter(|size: &f64| *size > 0.0);
    let (low, high) = (size.map(|size| (-size, size)))
        .or(range(span, f64::NEG_INFINITY))
        .ok_or("expected LOW:HIGH or one positive number, perhaps after a name and `=`")?;
    Ok((name.trim().into(), low, high))
}

impl Limits {
    pub fn resolved(&self) -> failure::Result<ActuatorLimits> {
        if self.ranges.is_empty() && self.tracking_time.is_some() {
            return Err(Failure::bad_input("--tracking-time needs a --limit"));
        }
        let mut limits = ActuatorLimits::default();
        (limits.ranges, limits.tracking_time) = (self.ranges.clone(), self.tracking_time);
        Ok(limits)
    }
}
