//! `dissipa norm`.

use crate::console::{Answer, figure};
use crate::failure::{Failure, Result};
use dissipa::network::limits::TOTAL_STATES;
use serde_json::json;
use std::path::PathBuf;

#[derive(clap::Args)]
pub(crate) struct Arguments {
    /// JSON or TOML with A, B, C, D or tf; or a .mat or .npz file, as FILE or FILE:VARIABLE
    system: PathBuf,
}

impl Arguments {
    pub fn run(&self) -> Result<Answer> {
        let (system, file) = (formats::read_system(&self.system)?, self.system.display());
        let size = system.order().max(system.inputs()).max(system.outputs());
        if size > TOTAL_STATES {
            let cause =
                format!("{file}: {size} states or signals are above the limit of {TOTAL_STATES}");
            return Err(Failure::bad_input(cause));
        }
        let norm = lti::hinf_norm(&system)
            .map_err(|error| Failure::no_result(format!("{file}: {error}")))?;
        let stable = norm.value.is_finite();
        // JSON has no infinity, so those become null.
        let json = json!({"hinf": norm.value, "frequency": stable.then_some(norm.frequency), "stable": stable});
        let mut answer = Answer::new("", json);
        answer.row("H-infinity norm", figure(norm.value));
        match norm.frequency {
            omega if !stable => answer.row(
                "Not stable",
                format!("the rightmost pole is at {} rad/s", figure(omega)),
            ),
            f64::INFINITY => answer.row("Peak", "at infinite frequency"),
            omega => answer.row("Peak", format!("at {} rad/s", figure(omega))),
        }
        Ok(answer)
    }
}
