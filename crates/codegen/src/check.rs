//! Whether a sample time works. The certificate is for continuous time, so this is no proof.

use crate::options::{Error, Options, Precision, SHORTEST_SAMPLE};
use crate::sampled::SampledLoop;
use dissipa::analysis::{self, AnalysisError, Search, WorstCase};
use dissipa::certificate::Design;
use dissipa::network::{Dynamics, Plant, Problem};
use lti::StateSpace;
use std::f64::consts::PI;

/// The rise in the norm, by sampling, that is worth a warning.
const DEGRADED: f64 = 1.25;
/// Sampling is as good as continuous once the fastest pole times the sample time is this small.
const NEGLIGIBLE: f64 = 1e-5;

/// One loop that is stable when sampled.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Check {
    /// At which parameters, in words.
    pub case: &'static str,
    /// Its H-infinity norm in continuous time.
    pub continuous: f64,
    /// The norm of its [`SampledLoop`].
    pub sampled: f64,
}

struct Case {
    name: &'static str,
    /// With this case's latency.
    problem: Problem,
    plants: Vec<Plant>,
    norm: f64,
}

struct Cases<'a> {
    design: &'a Design,
    cases: Vec<Case>,
}

impl<'a> Cases<'a> {
    fn new(design: &'a Design, plants: Vec<Plant>, norm: f64) -> Result<Self, Error> {
        let mut problem = design.problem.clone();
        let worst = analysis::worst_case(&problem, &design.controller, &Search::new(0))?;
        let is_new =
            worst.plants != plants || (design.links > 0 && worst.latency != problem.links.latency);
        let mut cases = vec![Case {
            name: "at the nominal parameters",
            problem: problem.clone(),
            plants,
            norm,
        }];
        if is_new {
            problem.links.latency = worst.latency;
            cases.push(Case {
                name: "at the worst parameters found",
                problem,
                plants: worst.plants,
                norm: worst.norm,
            });
        }
        Ok(Self { design, cases })
    }

    /// The worst parameters for a continuous loop that lags as the sampled one does. They need not
    /// be the worst without that lag. `None` if they are a case already, or nothing is uncertain.
    fn worst_with_lag(&self, options: &Options) -> Result<Option<Case>, Error> {
        let (mut problem, network) = (self.design.problem.clone(), &self.design.controller);
        if analysis::random_plants(&problem, 0, 0)? == self.cases[0].plants {
            return Ok(None);
        }
        // A hold lags by half a sample.
        let samples = if options.one_sample_delay { 1.5 } else { 0.5 };
        let (lag, mut lagging) = (
            lti::pade(samples * options.sample_time, 2)?,
            network.clone(),
        );
        for local in &mut lagging.controllers {
            *local = local.series(&StateSpace::append(vec![&lag; local.outputs()]))?;
        }
        let WorstCase {
            plants, latency, ..
        } = analysis::worst_case(&problem, &lagging, &Search::new(0))?;
        if self.cases.iter().any(|case| case.plants == plants) {
            return Ok(None);
        }
        problem.links.latency = latency;
        let norm = analysis::loop_norm(&problem, network, &plants, &[])?.value;
        Ok(Some(Case {
            name: "at the worst parameters found for this sample time",
            problem,
            plants,
            norm,
        }))
    }

    fn judge(&self, case: &Case, options: &Options) -> Result<Check, Error> {
        let closed = SampledLoop::new(
            &case.problem,
            &self.design.controller,
            &case.plants,
            options,
        );
        let sampled = match closed.and_then(|closed| closed.norm()) {
            // An unstable mode overflows within one sample, or the transform sends it to infinity.
            Err(Error::Analysis(AnalysisError::System(
                lti::Error::NotFinite(_) | lti::Error::Argument(_),
            ))) => f64::INFINITY,
            other => other?,
        };
        Ok(Check {
            case: case.name,
            continuous: case.norm,
            sampled,
        })
    }

    /// The checks, up to the first that `fails`.
    fn run(&self, options: &Options, fails: fn(&Check) -> bool) -> Result<Vec<Check>, Error> {
        let mut checks = Vec::new();
        for case in &self.cases {
            checks.push(self.judge(case, options)?);
            if checks.iter().any(fails) {
                return Ok(checks);
            }
        }
        if let Some(case) = self.worst_with_lag(options)? {
            checks.push(self.judge(&case, options)?);
        }
        Ok(checks)
    }

    /// The longest round sample time below the given one that hardly raises the norm, or else the
    /// longest that is stable.
    fn suggest(&self, options: &Options) -> Option<f64> {
        let Case {
            problem, plants, ..
        } = &self.cases[0];
        let poles = analysis::closed_loop(problem, &self.design.controller, plants)
            .ok()?
            .poles()
            .ok()?;
        let fastest = poles.iter().fold(0.0, |most, pole| pole.norm().max(most));
        let shortest = (NEGLIGIBLE / fastest)
            .min(options.sample_time / 100.0)
            .max(SHORTEST_SAMPLE);
        let round = (-9..9)
            .rev()
            .flat_map(|power| [5, 2, 1].map(|digit| format!("{digit}e{power}")));
        let times = round.filter_map(|text| text.parse().ok());
        let times = times.filter(|time| (shortest..options.sample_time).contains(time));
        [is_degraded, is_unstable].into_iter().find_map(|fails| {
            times.clone().find(|&sample_time| {
                let checks = self.run(
                    &Options {
                        sample_time,
                        ..options.clone()
                    },
                    fails,
                );
                checks.is_ok_and(|checks| !checks.iter().any(fails))
            })
        })
    }
}

fn is_unstable(check: &Check) -> bool {
    check.sampled.is_infinite()
}

fn is_degraded(check: &Check) -> bool {
    is_unstable(check) || check.sampled > DEGRADED * check.continuous
}

/// What the controllers' own poles say of the sample time.
fn pole_warnings(design: &Design, options: &Options) -> Result<Vec<String>, Error> {
    let mut sizes = Vec::new();
    for local in &design.controller.controllers {
        sizes.extend(local.poles()?.iter().map(|pole| pole.norm()));
    }
    let mut warnings = Vec::new();
    let (nyquist, fastest) = (
        PI / options.sample_time,
        sizes.iter().copied().fold(0.0, f64::max),
    );
    if fastest > nyquist {
        warnings.push(format!(
            "A controller has a pole at {fastest:.2e} rad/s, above the Nyquist frequency of {nyquist:.2e} rad/s, \
             so it will ring from sample to sample. `controller.max_pole` in the problem limits the poles."
        ));
    }
    let slowest = sizes
        .iter()
        .copied()
        .filter(|&size| size > 0.0)
        .fold(f64::INFINITY, f64::min);
    if options.precision == Precision::Float
        && slowest * options.sample_time < 1e3 * f64::from(f32::EPSILON)
    {
        warnings.push(format!(
            "A controller has a pole at {slowest:.2e} rad/s, whose state changes so little in one sample \
             that float may round the change away. Use double, or a longer sample time."
        ));
    }
    Ok(warnings)
}

/// The checks that the sampled loop passes, and warnings.
pub(crate) fn check(
    design: &Design,
    options: &Options,
) -> Result<(Vec<Check>, Vec<String>), Error> {
    let mut warnings = pole_warnings(design, options)?;
    let Some((plants, norm)) =
        analysis::nominal_plants(&design.problem).zip(design.performance.nominal)
    else {
        warnings.push("The sampled loop was NOT checked, as an agent has no linear model.".into());
        return Ok((Vec::new(), warnings));
    };
    let cases = Cases::new(design, plants, norm)?;
    let checks = cases.run(options, is_unstable)?;
    if let Some(check) = checks.iter().find(|check| is_unstable(check)) {
        let (sample_time, suggestion) = (options.sample_time, cases.suggest(options));
        return Err(Error::Unstable {
            sample_time,
            case: check.case,
            suggestion,
        });
    }
    if let Some(check) = checks.iter().find(|check| is_degraded(check)) {
        let ratio = check.sampled / check.continuous;
        warnings.push(format!(
            "Sampling raises the norm {ratio:.2} times {}; sample faster if you can.",
            check.case
        ));
    }
    let mut kinds = design.problem.agent_models().map(|model| &model.dynamics);
    if kinds.any(|kind| !matches!(kind, Dynamics::Linear(_) | Dynamics::Delayed(_))) {
        warnings.push(
            "Agents that are not linear were checked through their linear models only.".into(),
        );
    }
    Ok((checks, warnings))
}
