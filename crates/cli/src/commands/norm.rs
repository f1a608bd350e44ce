//! `dissipa norm`.

use crate::console::{Answer, figure, noting};
use crate::failure::{Failure, Result};
use dissipa::network::limits::TOTAL_STATES;
use lti::{StateSpace, TimeBase};
use serde_json::json;
use std::path::PathBuf;

#[derive(clap::Args)]
pub(crate) struct Arguments {
    /// JSON or TOML with A, B, C, D or tf; or a .mat or .npz file, as FILE or FILE:VARIABLE
    system: PathBuf,
    /// The norm to compute
    #[arg(long, value_enum, default_value_t = Kind::Hinf, ignore_case = true)]
    norm: Kind,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Kind {
    /// The largest gain at any frequency
    Hinf,
    /// The root of the energy in the impulse responses
    H2,
}

/// Names the pole that makes a system not stable.
fn least_stable(system: &StateSpace, time: TimeBase) -> std::result::Result<String, lti::Error> {
    let (which, boundary) = match time.is_discrete() {
        true => ("largest pole is at z", "unit circle"),
        false => ("rightmost pole is at s", "imaginary axis"),
    };
    let poles = system
        .poles()?
        .into_iter()
        .map(|pole| (time.exponent(pole).re, pole));
    let (growth, pole) = poles.max_by(|p, q| p.0.total_cmp(&q.0)).unwrap_or_default();
    // Adding zero drops the sign of -0.
    let mut words = format!("the {which} = {}", figure(pole.re + 0.0));
    if pole.im != 0.0 {
        words += &format!(" ± {}j", figure(pole.im.abs()));
    }
    if growth < 0.0 {
        words += &format!(", within rounding of the {boundary}");
    }
    Ok(words)
}

fn hinf(system: &StateSpace, time: TimeBase) -> std::result::Result<Answer, lti::Error> {
    let norm = time.hinf_norm(system, &[])?;
    let stable = norm.value.is_finite();
    // JSON has no infinity, so those become null.
    let json = json!({"hinf": norm.value, "frequency": stable.then_some(norm.frequency), "stable": stable});
    let mut answer = Answer::new("", json);
    answer.row("H-infinity norm", figure(norm.value));
    match norm.frequency {
        _ if !stable => answer.row("Not stable", least_stable(system, time)?),
        f64::INFINITY => answer.row("Peak", "at infinite frequency"),
        omega => answer.row("Peak", format!("at {} rad/s", figure(omega))),
    }
    Ok(answer)
}

fn h2(system: &StateSpace, time: TimeBase) -> std::result::Result<Answer, lti::Error> {
    let value = time.h2_norm(system)?;
    let stable = value.is_finite() || !time.is_discrete() && system.is_stable()?;
    let mut answer = Answer::new("", json!({"h2": value, "stable": stable}));
    answer.row("H2 norm", figure(value));
    if !stable {
        answer.row("Not stable", least_stable(system, time)?);
    } else if value.is_infinite() {
        answer.row(
            "Feedthrough",
            "D is not zero, so white noise reaches the output unfiltered",
        );
    }
    Ok(answer)
}

impl Arguments {
    pub fn run(&self) -> Result<Answer> {
        let (system, time) = noting(|reader| reader.system_for_norm(&self.system))?;
        let file = self.system.display();
        let size = system.order().max(system.inputs()).max(system.outputs());
        if size > TOTAL_STATES {
            let cause =
                format!("{file}: {size} states or signals are above the limit of {TOTAL_STATES}");
            return Err(Failure::bad_input(cause));
        }
        let answer = match self.norm {
            Kind::Hinf => hinf(&system, time),
            Kind::H2 => h2(&system, time),
        };
        let mut answer = answer.map_err(|error| Failure::no_result(format!("{file}: {error}")))?;
        if let Some(step) = time.sample_time() {
            answer.json["Ts"] = step.into();
            answer.row("Sample time", format!("{} s", figure(step)));
        }
        Ok(answer)
    }
}
