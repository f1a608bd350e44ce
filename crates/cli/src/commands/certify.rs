//! `dissipa certify`.

use crate::console::{Answer, noting};
use crate::failure::Result;
use crate::options::RunOptions;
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
    #[command(flatten)]
    options: RunOptions,
}

impl Arguments {
    pub fn run(&self) -> Result<Answer> {
        let settings = self.options.settings();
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
