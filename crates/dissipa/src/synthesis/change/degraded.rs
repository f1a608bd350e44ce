//! The limit on the norm with one link down.
//!
//! The weaker a link, the less its loss can change. So each link whose loss breaks the limit is
//! weakened, and the controllers are tuned again with all links held, until none does.

use super::retune::tuned_near;
use crate::analysis::{self, Outage};
use crate::certificate::{CertifiedDesign, Design};
use crate::network::ControllerNetwork;
use crate::synthesis::formulation::Surroundings;
use crate::synthesis::job::{Job, Proved};
use crate::synthesis::{Budget, SynthesisError, direct, image};

const MOST_ROUNDS: usize = 8;
/// The least and the greatest factor on a link in one round. A long stride would give away more
/// than the limit asks for, and a short one wastes a round.
const FACTORS: [f64; 2] = [0.4, 0.9];

/// The same with each link that breaks the limit weakened; `None` if none does.
fn weakened(design: &Design, outages: &[Outage], limit: f64) -> Option<ControllerNetwork> {
    let (nominal, mut controller) = (design.performance.nominal?, design.controller.clone());
    let at_fault: Vec<&Outage> = outages.iter().filter(|o| o.norm.value > limit).collect();
    at_fault.first()?;
    for edge in (controller.measurement_links.iter_mut()).chain(&mut controller.command_links) {
        if let Some(outage) = at_fault
            .iter()
            .find(|o| (o.from, o.to) == (edge.from, edge.to))
        {
            // The loss of a link raises the norm roughly in proportion to its gain.
            let share = (limit - nominal).max(0.0) / (outage.norm.value - nominal).abs();
            edge.gain *= share.sqrt().clamp(FACTORS[0], FACTORS[1]);
        }
    }
    Some(controller)
}

/// The first design on the way from `design` to weaker links that keeps the limit. The error is
/// the least degraded norm that was reached.
fn within(free: &Job, mut design: CertifiedDesign, limit: f64) -> Result<CertifiedDesign, f64> {
    let held = Surroundings {
        frozen: vec![false; free.problem.agents.len()],
        fresh: Vec::new(),
        fixed_links: true,
        outside: None,
    };
    let mut least = f64::INFINITY;
    for round in 0..=MOST_ROUNDS {
        let mut start = design.design().clone();
        let outages = analysis::outages(free.problem, &start.controller).map_err(|_| least)?;
        let nominal = start.performance.nominal.ok_or(least)?;
        let degraded = outages.iter().map(|o| o.norm.value).fold(nominal, f64::max);
        least = least.min(degraded);
        if degraded <= limit {
            return Ok(design);
        }
        // Weaker links only raise the nominal norm.
        if nominal > limit || round == MOST_ROUNDS || free.run.stopped().is_some() {
            break;
        }
        start.controller = weakened(&start, &outages, limit).ok_or(least)?;
        design = tuned_near(free, start, &held).map_err(|_| least)?;
    }
    Err(least)
}

/// The same for a design with no links.
fn without_links(free: &Job, limit: f64) -> Result<CertifiedDesign, f64> {
    let mut settings = free.settings.clone();
    settings.budget = Budget::MaxLinks(0);
    let alone = Job::new(free.problem, &settings, free.run).map_err(|_| f64::INFINITY)?;
    let design = image::in_continuous_time(&alone, direct::design).map_err(|_| f64::INFINITY)?;
    within(&alone, design, limit)
}

/// A design by the direct method whose nominal norm stays within `limit` when any one link is down.
pub(in crate::synthesis) fn design_degraded(
    job: &Job,
    limit: f64,
) -> Result<CertifiedDesign, SynthesisError> {
    let mut problem = job.problem.clone();
    problem.links.max_degraded = None;
    let free = Job::new(&problem, job.settings, job.run)?;
    let best = image::in_continuous_time(&free, direct::design)?;
    let (cost, has_links) = (job.cost(&best), best.design().links > 0);
    let repaired = within(&free, best, limit);
    let is_costly = |design: &CertifiedDesign| job.cost(design) > cost;
    // Weakened links can end in a local optimum that is worse than having none.
    let unlinked = match has_links && repaired.as_ref().ok().is_none_or(is_costly) {
        true => without_links(&free, limit),
        false => Err(f64::INFINITY),
    };
    let kept = match (repaired, unlinked) {
        (Ok(one), Ok(other)) if job.cost(&one) < job.cost(&other) => one,
        (_, Ok(design)) | (Ok(design), _) => design,
        (Err(one), Err(other)) => {
            let reason = format!(
                "links.max_degraded is {limit}, but the least norm with at most one link down that \
                 was reached is {:.6}",
                one.min(other)
            );
            let stopped = job.run.stopped();
            return Err(stopped.map_or(SynthesisError::NotFound(reason), SynthesisError::Stopped));
        }
    };
    if job.cost(&kept) > cost {
        job.run.note(format!(
            "Links were weakened or left out to keep links.max_degraded; without that limit the cost is {cost:.6}."
        ));
    }
    let hints = Vec::from_iter(kept.peak_frequency());
    let Design {
        controller,
        certificate,
        performance,
        ..
    } = kept.into_design();
    let proved = certificate.map(|certificate| Proved {
        certificate,
        gain: performance.certified_bound,
    });
    job.finish(
        controller,
        |_| Ok(proved.expect("a certified design has a certificate")),
        &hints,
    )
}
