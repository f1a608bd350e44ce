//! C99 for each agent of a certified design, once the loop that the code closes has been judged.

mod agent;
mod check;
mod coverage;
mod discrete;
mod example;
mod files;
mod header;
mod large;
mod network;
mod options;
mod sampled;
mod summary;
mod syntax;
mod timing;

pub use check::Check;
pub use options::{Error, Options, Precision};
pub use sampled::SampledLoop;

use dissipa::certificate::CertifiedDesign;

/// Source files, and what was checked of the loop that they close.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Export {
    /// Each file's name and text. They belong in one folder.
    pub files: Vec<(String, String)>,
    /// The loops that were found stable; none if an agent has no linear model, if the network is large, or if the design's
    /// own certificate covers the code.
    pub checks: Vec<Check>,
    /// Sentences for the user.
    pub warnings: Vec<String>,
    /// Sentences on the delays that the checks cover, and on what they leave out.
    pub coverage: Vec<String>,
    /// Whether the loop that the code closes is proved stable, as opposed to checked.
    pub is_proved: bool,
    /// What is proved of that loop, in words.
    pub guarantee: String,
    /// In seconds. For a design in discrete time it is the design's own.
    pub sample_time: f64,
    /// Whether the code's commands must be kept for the next sample, as opposed to applied at once.
    pub is_for_next_sample: bool,
    /// When to apply them, in words.
    pub timing: String,
}

/// Writes the controllers in C. It refuses a sample time at which an admissible loop is unstable.
pub fn export_c(certified: &CertifiedDesign, options: &Options) -> Result<Export, Error> {
    let design = certified.design();
    if design.problem.unseen_agent().is_some() {
        return Err(Error::Option(
            "an agent is known only by its contract, and its controller is not in this design; \
             the others are unchanged, so export them from the design that issued the contract",
        ));
    }
    let options = &options.accepted(&design.problem)?;
    let source = files::Source::new(design, options)?;
    let mut report = match design.problem.time_base.is_discrete() {
        true => discrete::check(design, options, source.timing)?,
        false => check::check(design, options, source.timing)?,
    };
    report
        .warnings
        .splice(..0, summary::pole_warnings(&source)?);
    report.warnings.extend(summary::limit_at_zero(&source));
    report.coverage.extend(summary::saturation(&source));
    Ok(Export {
        files: source.files(&report, certified.proviso())?,
        checks: report.checks,
        warnings: report.warnings,
        coverage: report.coverage,
        is_proved: report.is_proved,
        guarantee: report.guarantee,
        sample_time: options.sample_time,
        is_for_next_sample: source.timing.is_for_next_sample(),
        timing: source.timing.sentence().into(),
    })
}
