//! The report, and C code.

use crate::design::Design;
use crate::errors;
use crate::threads::detached;
use dissipa::network::ActuatorLimits;
use pyo3::prelude::*;

/// The HTML page for designs of one problem.
#[pyfunction]
#[pyo3(name = "report")]
pub(crate) fn page(
    py: Python,
    designs: Vec<PyRef<Design>>,
    draws: Option<u64>,
    seed: u64,
) -> PyResult<String> {
    let designs: Vec<_> = designs.iter().map(|design| design.0.clone()).collect();
    let mut options = report::Options::default();
    (options.draws, options.seed) = (draws, seed);
    detached(py, None, || {
        report::html(&designs, &options, &|_| ()).map_err(errors::input)
    })
}

/// The attributes of `dissipa._limits.Limits`.
#[derive(FromPyObject)]
pub(crate) struct Limits {
    ranges: Vec<(String, f64, f64)>,
    tracking_time: Option<f64>,
}

impl Limits {
    pub fn native(&self) -> ActuatorLimits {
        let mut limits = ActuatorLimits::default();
        (limits.ranges, limits.tracking_time) = (self.ranges.clone(), self.tracking_time);
        limits
    }
}

/// Each file's name and text, each check's case and two norms, the warnings, the coverage, and
/// whether the loop is proved stable and the commands are for the next sample, each with its sentence.
type Code = (
    Vec<(String, String)>,
    Vec<(&'static str, f64, f64)>,
    Vec<String>,
    Vec<String>,
    (bool, String, bool, String),
);

#[pyfunction]
pub(crate) fn export_c(
    py: Python,
    design: &Design,
    sample_time: Option<f64>,
    single: bool,
    one_sample_delay: bool,
    prefix: String,
    limits: Limits,
) -> PyResult<Code> {
    let sample_time = (sample_time.or(design.0.design().problem.time_base.sample_time()))
        .ok_or_else(|| errors::input("a design in continuous time needs a sample_time"))?;
    let mut options = codegen::Options::new(sample_time);
    (options.one_sample_delay, options.prefix) = (one_sample_delay, prefix);
    options.limits = limits.native();
    if single {
        options.precision = codegen::Precision::Float;
    }
    detached(py, None, || {
        let export = codegen::export_c(&design.0, &options).map_err(errors::code)?;
        let checks = export
            .checks
            .iter()
            .map(|c| (c.case, c.continuous, c.sampled));
        Ok((
            export.files,
            checks.collect(),
            export.warnings,
            export.coverage,
            (
                export.is_proved,
                export.guarantee,
                export.is_for_next_sample,
                export.timing,
            ),
        ))
    })
}
