//! `dissipa export`.

use super::verify::read_verified;
use crate::console::Answer;
use crate::failure::{Failure, Result};
use crate::{paths, summary};
use serde_json::json;
use std::path::PathBuf;

#[derive(clap::Args)]
pub(crate) struct Arguments {
    /// The design file, which is verified first
    design: PathBuf,
    /// The format
    #[arg(long)]
    to: Format,
    /// Where to write it
    #[arg(short, long, value_name = "PATH")]
    output: PathBuf,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Format {
    /// For MATLAB, Octave and SciPy
    Mat,
    /// For NumPy
    Npz,
}

impl Arguments {
    pub fn run(&self) -> Result<Answer> {
        paths::check_output(&self.output, &self.design)?;
        let design = read_verified(&self.design)?;
        let bytes = match self.to {
            Format::Mat => formats::design_mat(&design),
            Format::Npz => formats::design_npz(&design),
        };
        formats::write_atomic(&self.output, &bytes.map_err(Failure::bad_input)?)?;
        let mut answer = Answer::new("", json!({"certified": true}));
        answer.row(
            "Controller",
            "K_A, K_B, K_C, K_D, from readings to commands, in positive feedback",
        );
        if design.design().problem.links.latency > 0.0 {
            answer.row("Note", "K leaves out the latency of the links.");
        }
        summary::written(&mut answer, &self.output);
        Ok(answer)
    }
}
