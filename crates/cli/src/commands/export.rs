//! `dissipa export`.

use super::export_c;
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
    /// Where to write it; for C, a folder
    #[arg(short, long, value_name = "PATH")]
    output: PathBuf,
    #[command(flatten)]
    c: export_c::Options,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Format {
    /// C99 for each agent, after a proof or a check of the sampled loop
    C,
    /// For MATLAB, Octave and SciPy
    Mat,
    /// For NumPy
    Npz,
}

impl Arguments {
    pub fn run(&self) -> Result<Answer> {
        let encode = match self.to {
            Format::C => return self.c.run(&self.design, &self.output),
            Format::Mat => formats::design_mat,
            Format::Npz => formats::design_npz,
        };
        if self.c != export_c::Options::default() {
            return Err(Failure::bad_input(
                "--sample-time, --precision, --one-sample-delay, --prefix, --limit and --tracking-time go \
                 only with --to c; the other formats hold the design as it is",
            ));
        }
        paths::check_output(&self.output, &self.design)?;
        let design = read_verified(&self.design)?;
        formats::write_atomic(&self.output, &encode(&design).map_err(Failure::bad_input)?)?;
        let mut answer = Answer::new("", json!({"certified": true}));
        answer.row(
            "Controller",
            "K_A, K_B, K_C, K_D, from readings to commands, in positive feedback",
        );
        if let Some(step) = design.design().problem.time_base.sample_time() {
            answer.row(
                "Sample time",
                format!("Ts = {step} s; K and P are difference equations"),
            );
        }
        if design
            .design()
            .problem
            .agent_models()
            .any(|model| !model.tracked.is_empty())
        {
            answer.row("Note", "K reads y - r for each output in `tracked`.");
        }
        if design.design().problem.links.latency > 0.0 {
            answer.row("Note", "K leaves out the latency of the links.");
        }
        summary::limits(&design, &mut answer);
        summary::written(&mut answer, &self.output);
        Ok(answer)
    }
}
