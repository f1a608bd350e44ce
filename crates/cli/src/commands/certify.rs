//! `dissipa certify`.

use crate::console::{Answer, noting};
use crate::failure::Result;
use crate::options::{RunOptions, non_negative};
use crate::watch::Watch;
use crate::{paths, summary};
use dissipa::synthesis;
use std::path::PathBuf;

#[derive(clap::Args)]
pub(crate) struct Arguments {
    /// A design file; it needs only `problem` and `controllers`
    design: PathBuf,
    /// Where to write it with its certificate and figures
    #[arg(short, long, value_name = "CERTIFIED.json")]
    output: PathBuf,
    /// Leave room for contracts: claim a bound this share above the least, such as 0.25
    #[arg(long, value_name = "SHARE", value_parser = non_negative, allow_negative_numbers = true)]
    slack: Option<f64>,
    #[command(flatten)]
    options: RunOptions,
}

impl Arguments {
    pub fn run(&self) -> Result<Answer> {
        let mut settings = self.options.settings();
        settings.slack = self.slack;
        let design = noting(|reader| reader.design(&self.design))?;
        formats::check_writable(&self.output)?;
        let watch = Watch::new(settings.time_limit, None);
        let outcome = watch.run(|observer| {
            let outcome = synthesis::certify(&design, &settings, observer)?;
            paths::save(&self.output, &outcome.design).map(|()| outcome)
        })?;

        let mut answer = summary::design(&outcome.design, None);
        summary::worst_of_run(&mut answer, &outcome);
        summary::run(&mut answer, &watch, outcome.stopped, &outcome.notes);
        summary::written(&mut answer, &self.output);
        Ok(answer)
    }
}
