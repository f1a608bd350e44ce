//! The check of a sample time for a large loop, whose exact sampled form would be dense.
//!
//! A hold is replaced by the lag that it causes, and the continuous loop is judged by sparse solves.

use crate::check::{DEGRADED, Report};
use crate::options::{Error, Options, SHORTEST_SAMPLE};
use dissipa::analysis::{self, Estimate, Search};
use dissipa::certificate::Design;
use dissipa::network::Plant;
use lti::StateSpace;

/// Stability is asked for with this many samples more. A lag of half a sample lets a loop have
/// π/2 times the gain that a hold does, and a lag of a whole sample less than the hold.
const SPARE_LAG: f64 = 0.5;
/// How many shorter sample times are tried for a suggestion.
const SUGGESTIONS: usize = 12;

/// The loop whose commands lag by this time.
fn lagging(design: &Design, plants: &[Plant], time: f64) -> Result<Option<Estimate>, Error> {
    let (lag, mut network) = (lti::pade(time, 2)?, design.controller.clone());
    for local in &mut network.controllers {
        *local = local.series(&StateSpace::append(vec![&lag; local.outputs()]))?;
    }
    Ok(analysis::estimate(&design.problem, &network, plants)?)
}

/// `None` unless the loop is large, and the sparse figures cover it.
pub(crate) fn check(
    design: &Design,
    plants: &[Plant],
    options: &Options,
) -> Result<Option<Report>, Error> {
    let Some(prompt) = analysis::estimate(&design.problem, &design.controller, plants)? else {
        return Ok(None);
    };
    let worst = analysis::worst_case(&design.problem, &design.controller, &Search::new(0))?;
    let mut cases = vec![("at the nominal parameters", plants)];
    cases.extend(
        (worst.plants != plants).then_some(("at the worst parameters found", &worst.plants[..])),
    );
    let (sample_time, samples) = (
        options.sample_time,
        if options.one_sample_delay { 1.5 } else { 0.5 },
    );
    let failing = |sample_time: f64| {
        let holds = |plants| {
            lagging(design, plants, (samples + SPARE_LAG) * sample_time)
                .is_ok_and(|found| found.is_some_and(|found| found.abscissa < 0.0))
        };
        cases.iter().find(|case| !holds(case.1)).map(|case| case.0)
    };
    if let Some(case) = failing(sample_time) {
        let round = (-9..9)
            .rev()
            .flat_map(|power| [5, 2, 1].map(|digit| format!("{digit}e{power}")));
        let shorter = round
            .filter_map(|text| text.parse().ok())
            .filter(|time| (SHORTEST_SAMPLE..sample_time).contains(time));
        return Err(Error::Delays {
            sample_time,
            finding: format!("is unstable {case}, or within half a sample's lag of it"),
            suggestion: shorter
                .take(SUGGESTIONS)
                .find(|&time| failing(time).is_none()),
        });
    }
    let held = lagging(design, plants, samples * sample_time)?
        .map_or(f64::INFINITY, |found| found.peak.value);
    let (ratio, names) = (
        held / prompt.peak.value,
        Vec::from_iter(cases.iter().map(|case| case.0)),
    );
    let mut warnings = vec![
        "The network is large, so its sampled loop was checked only approximately, with a lag in place of each hold.".to_string(),
    ];
    warnings.extend((ratio > DEGRADED).then(|| {
        format!(
            "Sampling raises the nominal norm about {ratio:.2} times; sample faster if you can."
        )
    }));
    let coverage = vec![
        format!(
            "Covered: with commands that lag by {} samples, no unstable pole was found {}. The hold's own lag takes the nominal norm from {:.4e} to {held:.4e}.",
            samples + SPARE_LAG,
            names.join(" or "),
            prompt.peak.value
        ),
        "Not covered: aliasing; other parameters; jitter, lost messages, quantisation and the limits of actuators.".into(),
    ];
    Ok(Some(Report {
        guarantee:
            "The certificate is for continuous time. The sampled loop gets a check, not a proof."
                .into(),
        coverage,
        warnings,
        ..Report::default()
    }))
}
