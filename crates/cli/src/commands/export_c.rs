//! `dissipa export --to c`.

use super::limits::Limits;
use super::verify::read_verified;
use crate::console::{Answer, counted, figure};
use crate::failure::{Failure, Result};
use crate::options::positive;
use crate::summary;
use codegen::{Error, Export, Precision};
use dissipa::certificate::CertifiedDesign;
use serde_json::json;
use std::path::Path;

#[derive(clap::Args, Default, PartialEq)]
#[command(next_help_heading = "With --to c")]
pub(super) struct Options {
    /// The time between samples [default: that of a design in discrete time]
    #[arg(long, value_name = "SECONDS", value_parser = positive, allow_negative_numbers = true)]
    sample_time: Option<f64>,
    /// The type of every number [default: double]
    #[arg(long)]
    precision: Option<Real>,
    /// Check the loop with each command reaching its actuator one sample late
    #[arg(long)]
    one_sample_delay: bool,
    /// Starts every symbol and file name [default: dissipa]
    #[arg(long, value_name = "NAME")]
    prefix: Option<String>,
    #[command(flatten)]
    limits: Limits,
}

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
enum Real {
    Double,
    Float,
}

/// Tries the folder, without leaving it behind if the export is refused.
fn check_folder(folder: &Path) -> Result<()> {
    let is_source = folder
        .extension()
        .is_some_and(|extension| extension == "c" || extension == "h");
    match folder.is_dir() {
        true => Ok(formats::check_writable(folder.join(".dissipa-probe"))?),
        false if folder.exists() || is_source => Err(Failure::bad_input(format!(
            "{}: C is written as several files; give -o a folder",
            folder.display()
        ))),
        false => Ok(formats::check_writable(
            folder.components().collect::<std::path::PathBuf>(),
        )?),
    }
}

fn describe(certified: &CertifiedDesign, export: &Export) -> Answer {
    let names: Vec<_> = export.files.iter().map(|(name, _)| name).collect();
    let checks = export
        .checks
        .iter()
        .map(|c| json!({"case": c.case, "continuous": c.continuous, "sampled": c.sampled}));
    let mut answer = Answer::new(
        "",
        json!({
            "certified": true,
            "proved": export.is_proved,
            "guarantee": export.guarantee,
            "sample_time": export.sample_time,
            "for_next_sample": export.is_for_next_sample,
            "timing": export.timing,
            "checks": checks.collect::<Vec<_>>(),
            "coverage": export.coverage,
            "warnings": export.warnings,
            "files": names,
        }),
    );
    answer.row("Sample time", format!("{} s", export.sample_time));
    answer.row("Timing", &export.timing);
    for check in &export.checks {
        let (sampled, continuous) = (figure(check.sampled), figure(check.continuous));
        answer.row(
            "Sampled loop",
            format!(
                "stable {}; H-infinity norm {sampled}, against {continuous} as designed",
                summary::limited(check.case, certified)
            ),
        );
    }
    for sentence in &export.coverage {
        let (label, text) = sentence.split_once(": ").unwrap_or(("Note", sentence));
        answer.row(label, text);
    }
    export
        .warnings
        .iter()
        .for_each(|warning| answer.row("Warning", warning));
    answer.row(
        if export.is_proved { "Proved" } else { "Note" },
        &export.guarantee,
    );
    answer.row(
        "Code",
        format!("{}; start with {}", counted(names.len(), "file"), names[0]),
    );
    answer
}

impl Options {
    pub fn run(&self, design: &Path, folder: &Path) -> Result<Answer> {
        check_folder(folder)?;
        let certified = read_verified(design)?;
        let sample_time = (self
            .sample_time
            .or(certified.design().problem.time_base.sample_time()))
        .ok_or_else(|| {
            Failure::bad_input("--to c needs --sample-time SECONDS for a design in continuous time")
        })?;
        let mut options = codegen::Options::new(sample_time);
        options.limits = self.limits.resolved()?;
        options.one_sample_delay = self.one_sample_delay;
        options.prefix = self.prefix.clone().unwrap_or(options.prefix);
        if self.precision == Some(Real::Float) {
            options.precision = Precision::Float;
        }
        let export = codegen::export_c(&certified, &options).map_err(|error| match error {
            Error::Option(_) | Error::Setting(_) => Failure::bad_input(error),
            _ => Failure::no_result(error),
        })?;

        let unwritable =
            |error| Failure::bad_input(format!("{}: cannot be written: {error}", folder.display()));
        std::fs::create_dir_all(folder).map_err(unwritable)?;
        // Every file is on the disk before any replaces an earlier one, so a full disk mixes nothing.
        let drafts = tempfile::Builder::new()
            .prefix(".dissipa-")
            .tempdir_in(folder)
            .map_err(unwritable)?;
        for (name, text) in &export.files {
            formats::check_writable(folder.join(name))?;
            formats::write_atomic(drafts.path().join(name), text.as_bytes())?;
        }
        for (name, _) in &export.files {
            std::fs::rename(drafts.path().join(name), folder.join(name)).map_err(unwritable)?;
        }
        let mut answer = describe(&certified, &export);
        summary::limits(&certified, &mut answer);
        summary::written(&mut answer, folder);
        Ok(answer)
    }
}
