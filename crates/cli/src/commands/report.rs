//! `dissipa report`.

use super::sweep::design_files;
use super::verify::read_verified;
use crate::console::{self, Answer, counted};
use crate::failure::{Failure, Result};
use crate::{paths, summary};
use serde_json::json;
use std::path::PathBuf;

#[derive(clap::Args)]
pub(crate) struct Arguments {
    /// A design file, or the folder of a sweep; every design is verified first
    #[arg(value_name = "DESIGN.json|DIR")]
    input: PathBuf,
    /// Where to write the page
    #[arg(short, long, value_name = "REPORT.html")]
    output: PathBuf,
    /// Random draws of the uncertainty per design [default: up to 200, fewer for large networks]
    #[arg(long, value_name = "N")]
    draws: Option<u64>,
    /// For the draws and the search for the worst parameters
    #[arg(long, value_name = "N", default_value_t = 0)]
    seed: u64,
}

impl Arguments {
    fn files(&self) -> Result<Vec<PathBuf>> {
        if !self.input.is_dir() {
            return Ok(vec![self.input.clone()]);
        }
        let fault =
            |cause: String| Failure::bad_input(format!("{}: {cause}", self.input.display()));
        let names =
            design_files(&self.input).map_err(|error| fault(format!("cannot be read: {error}")))?;
        if names.is_empty() {
            return Err(fault(
                "there is no design-*.json here; name a design, or the folder of a sweep".into(),
            ));
        }
        Ok(names.iter().map(|name| self.input.join(name)).collect())
    }

    pub fn run(&self) -> Result<Answer> {
        let files = self.files()?;
        files
            .iter()
            .try_for_each(|file| paths::check_output(&self.output, file))?;
        let designs: Vec<_> = files
            .iter()
            .map(|file| read_verified(file))
            .collect::<Result<_>>()?;

        let mut options = report::Options::default();
        (options.draws, options.seed) = (self.draws, self.seed);
        let progress =
            |k: usize| console::log(&format!("analysing design {} of {}", k + 1, files.len()));
        let page = report::html(&designs, &options, &progress).map_err(|error| match error {
            report::Error::OtherProblem(k) => Failure::bad_input(format!(
                "{error}: {} differs from {}",
                files[k].display(),
                files[0].display()
            )),
            _ => Failure::bad_input(error),
        })?;
        formats::write_atomic(&self.output, page.as_bytes())?;

        let mut answer = Answer::new("", json!({"certified": true, "designs": designs.len()}));
        answer.row(
            "Report",
            format!(
                "{}, {}",
                counted(designs.len(), "design"),
                summary::limited("verified", &designs[0])
            ),
        );
        summary::written(&mut answer, &self.output);
        Ok(answer)
    }
}
