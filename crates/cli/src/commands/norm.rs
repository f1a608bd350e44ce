//! `dissipa norm`.

use crate::console::{Answer, figure, noting};
use crate::failure::{Failure, Result};
use dissipa::network::limits::TOTAL_STATES;
use serde_json::json;
use std::path::PathBuf;

#[derive(clap::Args)]
pub(crate) struct Arguments {
    /// JSON or TOML with A, B, C, D or tf; or a .mat or .npz file, as FILE or FILE:VARIABLE
    system: PathBuf,
}

/// Names the pole that makes a system not stable.
fn rightmost(real: f64, imaginary: f64) -> String {
    let pair = match imaginary {
        0.0 => String::new(),
        _ => format!(" ± {}j", figure(imaginary)),
    };
    let doubt = if real < 0.0 {
        ", within rounding of the imaginary axis"
    } else {
        ""
    };
    // Adding zero drops the sign of -0.
    format!(
        "the rightmost pole is at s = {}{pair}{doubt}",
        figure(real + 0.0)
    )
}

impl Arguments {
    pub fn run(&self) -> Result<Answer> {
        let (system, file) = (
            noting(|reader| reader.system(&self.system))?,
            self.system.display(),
        );
        let size = system.order().max(system.inputs()).max(system.outputs());
        if size > TOTAL_STATES {
            let cause =
                format!("{file}: {size} states or signals are above the limit of {TOTAL_STATES}");
            return Err(Failure::bad_input(cause));
        }
        let no_result = |error| Failure::no_result(format!("{file}: {error}"));
        let norm = lti::hinf_norm(&system).map_err(no_result)?;
        let stable = norm.value.is_finite();
        // JSON has no infinity, so those become null.
        let json = json!({"hinf": norm.value, "frequency": stable.then_some(norm.frequency), "stable": stable});
        let mut answer = Answer::new("", json);
        answer.row("H-infinity norm", figure(norm.value));
        match norm.frequency {
            _ if !stable => {
                let poles = system.poles().map_err(no_result)?.into_iter();
                if let Some(pole) = poles.max_by(|p, q| p.re.total_cmp(&q.re)) {
                    answer.row("Not stable", rightmost(pole.re, pole.im.abs()));
                }
            }
            f64::INFINITY => answer.row("Peak", "at infinite frequency"),
            omega => answer.row("Peak", format!("at {} rad/s", figure(omega))),
        }
        Ok(answer)
    }
}
