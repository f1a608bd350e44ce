//! Whether a sample time works for a design in continuous time, whose certificate does not say.

use crate::coverage::{Family, Finding, cover};
use crate::options::{Error, Options, SHORTEST_SAMPLE};
use crate::sampled::controller::discretise;
use crate::sampled::{SampledLoop, is_overflow};
use crate::summary;
use crate::timing::Timing;
use dissipa::analysis::{self, AnalysisError, Search, WorstCase};
use dissipa::certificate::{Design, Unproved, prove_sampled};
use dissipa::network::{ControllerNetwork, Dynamics, NormKind, Plant, Problem};
use lti::StateSpace;

/// The rise in the norm, by sampling, that is worth a warning.
pub(crate) const DEGRADED: f64 = 1.25;
/// Sampling is as good as continuous once the fastest pole times the sample time is this small.
const NEGLIGIBLE: f64 = 1e-5;
/// If the delays cannot be covered even at this share of the sample time, sampling is not the cause.
const MUCH_SHORTER: f64 = 0.02;

/// One loop that is stable when sampled.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Check {
    /// At which parameters, in words.
    pub case: &'static str,
    /// Its H-infinity norm as designed: in continuous time, or before the coefficients were rounded.
    pub continuous: f64,
    /// The norm of its [`SampledLoop`].
    pub sampled: f64,
}

/// What the check of a sample time has to say.
#[derive(Default)]
pub(crate) struct Report {
    pub checks: Vec<Check>,
    pub coverage: Vec<String>,
    pub warnings: Vec<String>,
    pub is_proved: bool,
    pub guarantee: String,
}

/// The checks at one sample time, up to the first that fails.
struct Run {
    checks: Vec<Check>,
    /// The weakest finding on the delays, and its case; `None` if a check failed.
    delays: Option<(Finding, &'static str)>,
}

#[derive(Clone)]
struct Case {
    name: &'static str,
    /// With this case's latency.
    problem: Problem,
    network: ControllerNetwork,
    plants: Vec<Plant>,
    norm: f64,
}

impl Case {
    fn judge(&self, options: &Options) -> Result<Check, Error> {
        let closed = SampledLoop::new(&self.problem, &self.network, &self.plants, options);
        let sampled = match closed.and_then(|closed| closed.norm()) {
            Err(Error::Analysis(AnalysisError::System(error))) if is_overflow(&error) => {
                f64::INFINITY
            }
            other => other?,
        };
        Ok(Check {
            case: self.name,
            continuous: self.norm,
            sampled,
        })
    }
}

struct Cases<'a> {
    design: &'a Design,
    cases: Vec<Case>,
}

impl<'a> Cases<'a> {
    fn new(design: &'a Design, plants: Vec<Plant>) -> Result<Self, Error> {
        let (problem, network) = (&design.problem, &design.controller);
        let nominal = |name, network: ControllerNetwork| -> Result<Case, Error> {
            Ok(Case {
                name,
                problem: problem.clone(),
                norm: analysis::loop_norm(problem, &network, &plants, &[])?.value,
                network,
                plants: plants.clone(),
            })
        };
        let mut cases = vec![nominal("at the nominal parameters", network.clone())?];
        let worst = analysis::worst_case(problem, network, &Search::new(0))?;
        if worst.plants != plants || (design.links > 0 && worst.latency != problem.links.latency) {
            let mut problem = problem.clone();
            problem.links.latency = worst.latency;
            cases.push(Case {
                name: "at the worst parameters found",
                problem,
                network: network.clone(),
                plants: worst.plants,
                norm: worst.norm,
            });
        }
        if problem.links.may_fail && design.links > 0 {
            let cut = |rest: ControllerNetwork, (from, to)| rest.without_link(from, to);
            let alone = network.links().into_iter().fold(network.clone(), cut);
            cases.push(nominal(
                "at the nominal parameters with every link down",
                alone,
            )?);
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
            network: network.clone(),
            plants,
            norm,
        }))
    }

    /// Judges each case at its own delays, and if none `fails`, at all delays.
    fn run(&self, options: &Options, fails: fn(&Check) -> bool) -> Result<Run, Error> {
        let (mut cases, mut checks) = (self.cases.clone(), Vec::new());
        while checks.len() < cases.len() {
            checks.push(cases[checks.len()].judge(options)?);
            if checks.iter().any(fails) {
                return Ok(Run {
                    checks,
                    delays: None,
                });
            }
            if checks.len() == self.cases.len() {
                cases.extend(self.worst_with_lag(options)?);
            }
        }
        let mut weakest = (Finding::NoDelays, cases[0].name);
        for (k, case) in cases.iter().enumerate() {
            let is_same = |other: &Case| {
                let mut pairs = other.plants.iter().zip(&case.plants);
                pairs.all(|(one, other)| one.system == other.system)
            };
            if !cases[..k].iter().any(is_same) && !matches!(weakest.0, Finding::Unstable(_)) {
                let finding = cover(self.design, &case.plants, options)?;
                if finding > weakest.0 {
                    weakest = (finding, case.name);
                }
            }
        }
        Ok(Run {
            checks,
            delays: Some(weakest),
        })
    }

    /// Whether all delays can be covered by sampling faster. If not, the small-gain test is too
    /// conservative for this design, and a search is the most that any sample time can get.
    fn can_be_covered(&self, options: &Options) -> bool {
        let faster = Options {
            sample_time: (options.sample_time * MUCH_SHORTER).max(SHORTEST_SAMPLE),
            ..options.clone()
        };
        (self.cases.iter()).all(|case| {
            Family::new(self.design, &case.plants, &faster)
                .is_ok_and(|family| family.passes_small_gain())
        })
    }

    /// The longest round sample time below the given one that is accepted and hardly raises the norm, or
    /// else the longest that is accepted.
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
                let options = Options {
                    sample_time,
                    ..options.clone()
                };
                match self.run(&options, fails).map(|run| run.delays) {
                    Ok(Some((Finding::Searched(_), _))) => !self.can_be_covered(&options),
                    Ok(Some((finding, _))) => finding.covers_all(),
                    Ok(None) | Err(_) => false,
                }
            })
        })
    }
}

pub(crate) fn is_unstable(check: &Check) -> bool {
    check.sampled.is_infinite()
}

pub(crate) fn is_degraded(check: &Check) -> bool {
    is_unstable(check) || check.sampled > DEGRADED * check.continuous
}

/// The design as the checks take it: under the H-infinity norm, and with stable weights.
fn posed(design: &Design) -> Design {
    let mut problem = design.problem.with_leaky_weights().into_owned();
    problem.norm = NormKind::HInfinity;
    Design::new(problem, design.controller.clone())
}

/// The loop that the code closes, at the nominal parameters and at the worst found.
pub(crate) fn loops(
    design: &Design,
    plants: Vec<Plant>,
    options: &Options,
) -> Result<Vec<Check>, Error> {
    let design = posed(design);
    let cases = Cases::new(&design, plants)?.cases;
    cases.iter().map(|case| case.judge(options)).collect()
}

/// Checks a sample time, and refuses one at which an admissible loop is or may be unstable.
pub(crate) fn check(design: &Design, options: &Options, timing: Timing) -> Result<Report, Error> {
    let (design, mut warnings) = (&posed(design), Vec::new());
    let Some(plants) = analysis::nominal_plants(&design.problem) else {
        return Ok(Report {
            warnings: vec![
                "The sampled loop was NOT checked, as an agent has no linear model.".into(),
            ],
            guarantee:
                "The certificate is for continuous time. Nothing is proved of the sampled loop."
                    .into(),
            ..Report::default()
        });
    };
    if let Some(report) = crate::large::check(design, &plants, options)? {
        return Ok(report);
    }
    let cases = Cases::new(design, plants)?;
    let (Run { checks, delays }, sample_time) =
        (cases.run(options, is_unstable)?, options.sample_time);
    let Some((finding, case)) = delays else {
        return Err(Error::Unstable {
            sample_time,
            case: checks[checks.len() - 1].case,
            suggestion: cases.suggest(options),
        });
    };
    let refusal = |finding| Error::Delays {
        sample_time,
        finding,
        suggestion: cases.suggest(options),
    };
    match &finding {
        Finding::Unstable(delays) => {
            return Err(refusal(format!("is unstable {case}, with {delays}")));
        }
        Finding::Searched(_) if cases.can_be_covered(options) => {
            return Err(refusal(format!("cannot be shown to be stable for all admissible delays {case}")));
        }
        Finding::Searched(_) => warnings.push(
            "The delays were NOT all covered: they are too many to list, and the small-gain test fails \
             even at a much shorter sample time. A search found no unstable loop."
                .into(),
        ),
        _ => {}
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
    let coded = discretise(&design.controller, design.problem.time_base, options)?;
    let proof = prove_sampled(
        &design.problem,
        &coded,
        sample_time,
        options.one_sample_delay,
    );
    if proof == Err(Unproved::Failed) {
        warnings.push(
            "The proof of the sampled loop failed: it is very near to unstable, or too stiff for double precision.".into(),
        );
    }
    Ok(Report {
        is_proved: proof.is_ok(),
        guarantee: summary::guarantee(design, proof),
        checks,
        coverage: summary::coverage(design, options, timing, &finding),
        warnings,
    })
}
