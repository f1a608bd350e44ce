//! `dissipa sweep`.

mod folder;
mod front;

pub(super) use folder::design_files;

use crate::console::{self, Answer, counted};
use crate::failure::Result;
use crate::options::DesignOptions;
use crate::summary;
use crate::watch::Watch;
use dissipa::certificate::CertifiedDesign;
use dissipa::synthesis::{self, SynthesisError};
use folder::Folder;
use std::path::PathBuf;
use std::sync::{Mutex, PoisonError};

#[derive(clap::Args)]
pub(crate) struct Arguments {
    /// The problem file, in TOML or JSON
    problem: PathBuf,
    /// The folder for design-*.json and front.csv; an interrupted sweep in it is resumed
    #[arg(short, long, value_name = "DIR")]
    output: PathBuf,
    #[command(flatten)]
    options: DesignOptions,
}

impl Arguments {
    pub fn run(&self) -> Result<Answer> {
        let mut settings = self.options.settings()?;
        let problem = self.options.problem(&self.problem)?;
        crate::memory::suit(&problem);
        let objective = settings.objective.unwrap_or(problem.objective());
        let mut folder = Folder::open(&self.output, &problem, &settings)?;
        let kept = folder.front().points.to_vec();
        if let Some(last) = kept.last() {
            console::log(&format!(
                "Resuming after {}.",
                counted(kept.len(), "finished point")
            ));
            settings.start = Some(last.design().clone());
        }

        let state = Mutex::new((&mut folder, Ok(())));
        let keep = |design: &CertifiedDesign| {
            let (folder, status) = &mut *state.lock().unwrap_or_else(PoisonError::into_inner);
            if status.is_ok() {
                *status = folder.add(design);
            }
            status.is_ok()
        };
        let watch = Watch::new(settings.time_limit, Some(&keep));
        let result = watch.run(|observer| synthesis::sweep(&problem, &settings, observer));
        let (folder, status) = &mut *state.lock().unwrap_or_else(PoisonError::into_inner);
        std::mem::replace(status, Ok(()))?;

        let (stopped, mut notes) = match result {
            Ok(front) => {
                folder.finish(&kept, &front)?;
                (front.stopped, front.notes)
            }
            Err(SynthesisError::Stopped(stop)) if !kept.is_empty() => (Some(stop), Vec::new()),
            Err(error) => return Err(error.into()),
        };
        if let Some(archive) = folder.archive() {
            notes.push(format!(
                "The files of an earlier sweep are now in {}.",
                archive.display()
            ));
        }
        if stopped.is_some() {
            notes.push("Run the same command again to resume.".into());
        }
        let mut answer = folder.front().answer(&problem.name, objective);
        answer.json["resumed_points"] = kept.len().into();
        summary::run(&mut answer, &watch, stopped, &notes);
        summary::written(&mut answer, &self.output);
        Ok(answer)
    }
}
