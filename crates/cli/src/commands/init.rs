//! `dissipa init`.

use crate::console::Answer;
use crate::failure::{Failure, Result};
use crate::summary;
use serde_json::json;
use std::path::PathBuf;

const STARTER: &str = include_str!("starter.toml");
/// The starter's first line names this file.
const SCHEMA: &str = "dissipa.schema.json";

#[derive(clap::Args)]
pub(crate) struct Arguments {
    /// The problem file to create; the schema goes beside it
    #[arg(default_value = "problem.toml")]
    path: PathBuf,
}

impl Arguments {
    pub fn run(&self) -> Result<Answer> {
        let shown = self.path.display();
        if self.path.symlink_metadata().is_ok() {
            return Err(Failure::bad_input(format!(
                "{shown} already exists; name a new file"
            )));
        }
        if self
            .path
            .extension()
            .is_some_and(|e| e.eq_ignore_ascii_case("json"))
        {
            return Err(Failure::bad_input(
                "the starter is TOML, for its comments; end the name in .toml",
            ));
        }
        formats::write_atomic(&self.path, STARTER.as_bytes())?;
        let mut answer = Answer::new("", json!({}));
        summary::written(&mut answer, &self.path);
        let schema = self.path.with_file_name(SCHEMA);
        if !schema.exists() {
            formats::write_atomic(&schema, formats::problem_schema().as_bytes())?;
            answer.row("For editors", schema.display());
        }
        answer.row("Next", format!("dissipa design {shown} -o design.json"));
        Ok(answer)
    }
}
