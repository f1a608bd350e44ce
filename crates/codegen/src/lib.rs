//! C99 for each agent of a certified design, once its sampled loop has been checked.

mod agent;
mod check;
mod coverage;
mod example;
mod files;
mod options;
mod sampled;
mod summary;
mod syntax;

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
    /// The loops that were found stable; none if an agent has no linear model.
    pub checks: Vec<Check>,
    /// Sentences for the user.
    pub warnings: Vec<String>,
    /// Sentences on the delays that the checks cover, and on what they leave out.
    pub coverage: Vec<String>,
}

/// Writes the controllers in C. It refuses a sample time at which an admissible loop is unstable.
pub fn export_c(certified: &CertifiedDesign, options: &Options) -> Result<Export, Error> {
    options.validate()?;
    let design = certified.design();
    let report = check::check(design, options)?;
    Ok(Export {
        files: files::Source::new(design, options)?.files(&report, certified.proviso())?,
        checks: report.checks,
        warnings: report.warnings,
        coverage: report.coverage,
    })
}
