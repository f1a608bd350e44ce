//! What holds for the code of a design in discrete time, which needs no sampling.

use crate::check::{self, Report, is_degraded, is_unstable};
use crate::options::{Error, Options, Precision};
use crate::summary;
use crate::timing::Timing;
use dissipa::analysis;
use dissipa::certificate::Design;

/// In double precision the certificate covers the code. Rounding to float leaves only a check.
pub(crate) fn check(design: &Design, options: &Options, timing: Timing) -> Result<Report, Error> {
    let is_proved = options.precision == Precision::Double;
    let mut report = Report {
        is_proved,
        coverage: summary::discrete_coverage(design, timing, is_proved),
        guarantee: match is_proved {
            true => "The code has the design's own coefficients, bit for bit, so the design's certificate holds for it.",
            false => "The certificate is for the coefficients in double. Rounded to float they get a check, not a proof.",
        }
        .into(),
        ..Report::default()
    };
    if let (false, Some(plants)) = (is_proved, analysis::nominal_plants(&design.problem)) {
        report.checks = check::loops(design, plants, options)?;
    }
    if let Some(check) = report.checks.iter().find(|check| is_unstable(check)) {
        return Err(Error::Rounding(check.case));
    }
    if let Some(check) = report.checks.iter().find(|check| is_degraded(check)) {
        let ratio = check.sampled / check.continuous;
        report.warnings.push(format!(
            "Rounding to float raises the norm {ratio:.2} times {}; use double.",
            check.case
        ));
    }
    Ok(report)
}
