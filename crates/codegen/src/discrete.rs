//! What holds for the code of a design in discrete time, which needs no sampling.

use crate::check::{self, Report, is_degraded, is_unstable};
use crate::options::{Error, Options, Precision};
use crate::summary;
use dissipa::analysis;
use dissipa::certificate::Design;
use dissipa::network::Problem;

/// Whether a command may reach a reading within the same sample.
fn has_feedthrough(problem: &Problem) -> Result<bool, Error> {
    let Some(nominal) = analysis::nominal_plants(problem) else {
        return Ok(true);
    };
    // A draw has every entry that is not zero somewhere in the uncertainty.
    let mut drawn = analysis::random_plants(problem, 0, 0)?;
    for (drawn, nominal) in drawn.iter_mut().zip(&nominal) {
        drawn.delays.clone_from(&nominal.delays);
    }
    let (readings, commands) = (problem.agent_models()).fold((0, 0), |(p, m), model| {
        (p + model.measured.len(), m + model.actuated.len())
    });
    for plants in [nominal, drawn] {
        if plants.iter().any(|plant| plant.system.d.norm_max() > 0.0) {
            let d = analysis::open_loop(problem, &plants)?.d;
            if d.get(d.nrows() - readings.., d.ncols() - commands..)
                .norm_max()
                > 0.0
            {
                return Ok(true);
            }
        }
    }
    Ok(false)
}

/// Whether the code gives each command one sample before it is due. That leaves a whole sample for
/// computing, and lets the sensors see the commands of their own sample.
pub(crate) fn works_ahead(design: &Design) -> Result<bool, Error> {
    let problem = &design.problem;
    if !problem.time_base.is_discrete() {
        return Ok(false);
    }
    let can = (design.controller.controllers.iter()).all(|local| local.d.norm_max() == 0.0);
    let is_asked = (0..problem.agents.len()).any(|agent| problem.rules(agent).computing_delay);
    match (can, has_feedthrough(problem)?) {
        (false, true) => Err(Error::AlgebraicLoop),
        (can, must) => Ok(can && (is_asked || must)),
    }
}

/// In double precision the certificate covers the code. Rounding to float leaves only a check.
pub(crate) fn check(design: &Design, options: &Options) -> Result<Report, Error> {
    let is_proved = options.precision == Precision::Double;
    let mut report = Report {
        is_proved,
        coverage: summary::discrete_coverage(design, is_proved),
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
