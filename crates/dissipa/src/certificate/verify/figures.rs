//! The figures that a design claims.

use super::verdict::{Judged, Rejection};
use crate::analysis;
use crate::certificate::{Design, Performance};
use crate::network::{ControllerNetwork, Dynamics, Model, NormKind, Problem};

/// A claimed norm may differ from the recomputed one by this factor.
const SLACK: f64 = 1.0 + 1e-5;
/// Up to this many states, the exact norm settles a claim that differs from the estimate.
const MOST_DISPUTED_STATES: usize = 3_000;

pub(super) fn check_counts(design: &Design) -> Judged {
    for (place, claimed, found) in [
        ("blocks", design.blocks, design.controller.blocks()),
        ("links", design.links, design.controller.links().len()),
    ] {
        if claimed != found {
            return Err(Rejection::claim(
                place,
                format_args!("is {claimed}, but the design has {found}"),
            ));
        }
    }
    Ok(())
}

/// Supplies and bands bound the L2 gain, which says nothing of the H2 norm.
pub(super) fn check_norm(design: &Design) -> Judged {
    let Performance {
        worst_bound,
        certified_bound,
        ..
    } = design.performance;
    match design.problem.norm == NormKind::H2 && worst_bound.or(certified_bound).is_some() {
        true => Err(Rejection::claim(
            "performance",
            "claims a bound, but none is proved on the H2 norm",
        )),
        false => Ok(()),
    }
}

pub(super) fn check_requirements(problem: &Problem, controller: &ControllerNetwork) -> Judged {
    let found = analysis::requirements(problem, controller).map_err(|error| {
        Rejection::claim(
            "problem.requirements",
            format_args!("cannot be checked: {error}"),
        )
    })?;
    found
        .iter()
        .find(|requirement| !requirement.is_met)
        .map_or(Ok(()), |broken| {
            let cause = format!(
                "asks for {}, but the nominal loop has {}",
                broken.limit, broken.value
            );
            Err(Rejection::claim(
                format_args!("problem.requirements.{}", broken.key),
                cause,
            ))
        })
}

/// As [`nominal_norm`] for a large loop that is known to be stable, from below. `None` if the norm
/// must be computed exactly: for a small loop, or where that can settle another `claim`.
pub(super) fn estimated_norm(
    problem: &Problem,
    controller: &ControllerNetwork,
    claim: Option<f64>,
) -> Option<(f64, f64)> {
    analysis::large::is_large(problem, controller).then_some(())?;
    // The certificate says nothing of the linear model of an agent that is known by its supply rate.
    let is_covered = |model: &Model| !matches!(model.dynamics, Dynamics::Supply(_));
    problem.agent_models().all(is_covered).then_some(())?;
    let peak = analysis::large::nominal_peak(problem, controller)?;
    let claim = claim.filter(|claim| (claim / peak.value).ln().abs() > SLACK.ln());
    if claim.is_some() && analysis::large::loop_states(problem, controller) <= MOST_DISPUTED_STATES
    {
        return None;
    }
    // An estimate from below cannot refute a higher claim.
    Some((
        claim.map_or(peak.value, |claim| claim.max(peak.value)),
        peak.frequency,
    ))
}

/// The nominal norm and its peak frequency, if every agent has a linear model.
pub(super) fn nominal_norm(
    problem: &Problem,
    controller: &ControllerNetwork,
    hints: &[f64],
) -> Judged<Option<(f64, f64)>> {
    let Some(plants) = analysis::nominal_plants(problem) else {
        return Ok(None);
    };
    let cause = match analysis::loop_norm(problem, controller, &plants, hints) {
        Ok(norm) if norm.value.is_finite() => return Ok(Some((norm.value, norm.frequency))),
        Ok(_) => "the loop of the nominal linear models has no finite norm".into(),
        Err(error) => format!("cannot be recomputed: {error}"),
    };
    Err(Rejection::claim("performance.nominal", cause))
}

/// Checks the nominal norm, and `lower_bound ≤ nominal ≤ worst_found ≤ worst_bound ≤
/// certified_bound`.
pub(super) fn check_performance(claimed: &Performance, nominal: Option<f64>) -> Judged {
    let wrong =
        |key: &str, cause: String| Err(Rejection::claim(format_args!("performance.{key}"), cause));
    for (key, figure) in [
        ("nominal", claimed.nominal),
        ("worst_found", claimed.worst_found),
        ("lower_bound", claimed.lower_bound),
    ] {
        if let Some(figure) = figure.filter(|x| !(x.is_finite() && *x >= 0.0)) {
            return wrong(key, format!("is {figure}, which is not a norm"));
        }
    }
    match (claimed.nominal, nominal) {
        (Some(stated), Some(norm)) if stated < norm / SLACK || stated > norm * SLACK => {
            return wrong(
                "nominal",
                format!("is {stated}, but the loop's norm is {norm}"),
            );
        }
        (None, Some(norm)) => {
            return wrong("nominal", format!("is missing; the loop's norm is {norm}"));
        }
        (Some(_), None) => {
            return wrong(
                "nominal",
                "must be null: an agent has no linear model".into(),
            );
        }
        _ => {}
    }
    if let Some((lower, norm)) = claimed.lower_bound.zip(nominal)
        && lower > norm * SLACK
    {
        return wrong(
            "lower_bound",
            format!("is {lower}, above the nominal norm {norm}"),
        );
    }
    if let Some((worst, norm)) = claimed.worst_found.zip(nominal)
        && worst < norm / SLACK
    {
        return wrong(
            "worst_found",
            format!("is {worst}, below the nominal norm {norm}"),
        );
    }
    if let Some((worst, certified)) = claimed.worst_bound.zip(claimed.certified_bound)
        && worst > certified
    {
        return wrong(
            "worst_bound",
            format!("is {worst}, above the certified bound {certified}"),
        );
    }
    let (name, bound) = match (claimed.worst_bound, claimed.certified_bound) {
        (Some(bound), _) => ("worst", bound),
        (None, Some(bound)) => ("certified", bound),
        (None, None) => return Ok(()),
    };
    for (key, figure) in [
        ("worst_found", claimed.worst_found),
        ("nominal", nominal.filter(|_| claimed.worst_found.is_none())),
        (
            "lower_bound",
            claimed.lower_bound.filter(|_| nominal.is_none()),
        ),
    ] {
        if let Some(figure) = figure.filter(|&figure| figure > bound) {
            return wrong(key, format!("is {figure}, above the {name} bound {bound}"));
        }
    }
    Ok(())
}

/// Checks the limit on the nominal norm with at most one link down, in floating point.
pub(super) fn check_degraded(design: &Design, nominal: Option<f64>) -> Judged {
    let (problem, place) = (&design.problem, "problem.links.max_degraded");
    let Some((limit, nominal)) = problem.links.max_degraded.zip(nominal) else {
        return Ok(());
    };
    let refuse = |cause: String| Rejection::claim(place, format_args!("is {limit}, but {cause}"));
    if nominal > limit * SLACK {
        return Err(refuse(format!("the nominal norm is {nominal}")));
    }
    let outages = analysis::outages(problem, &design.controller)
        .map_err(|error| refuse(format!("the norms cannot be recomputed: {error}")))?;
    match outages
        .first()
        .filter(|worst| worst.norm.value > limit * SLACK)
    {
        None => Ok(()),
        Some(worst) => {
            let [from, to] = [worst.from, worst.to].map(|agent| &problem.agents[agent].name);
            let norm = worst.norm.value;
            Err(refuse(format!(
                "without the link from `{from}` to `{to}` the norm is {norm}"
            )))
        }
    }
}
