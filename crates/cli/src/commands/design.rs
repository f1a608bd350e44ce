//! `dissipa design`.

use crate::console::Answer;
use crate::failure::Result;
use crate::options::DesignOptions;
use crate::watch::Watch;
use crate::{paths, summary};
use dissipa::synthesis;
use std::path::PathBuf;

#[derive(clap::Args)]
pub(crate) struct Arguments {
    /// The problem file, in TOML or JSON
    problem: PathBuf,
    /// Where to write the design
    #[arg(short, long, value_name = "DESIGN.json")]
    output: PathBuf,
    #[command(flatten)]
    options: DesignOptions,
}

impl Arguments {
    pub fn run(&self) -> Result<Answer> {
        let settings = self.options.settings()?;
        let problem = self.options.problem(&self.problem)?;
        crate::memory::suit(&problem);
        paths::check_output(&self.output, &self.problem)?;
        let watch = Watch::new(settings.time_limit, None);
        let outcome = watch.run(|observer| {
            let outcome = synthesis::design(&problem, &settings, observer)?;
            paths::save(&self.output, &outcome.design).map(|()| outcome)
        })?;

        let objective = settings.objective.unwrap_or(problem.objective());
        let mut answer = summary::design(&outcome.design, Some(objective));
        summary::worst_of_run(&mut answer, &outcome);
        summary::run(&mut answer, &watch, outcome.stopped, &outcome.notes);
        summary::written(&mut answer, &self.output);
        Ok(answer)
    }
}
