//! What is printed about a verified design.

use crate::console::{Answer, counted, figure, figure_above};
use dissipa::analysis::WorstCase;
use dissipa::certificate::{Certificate, CertifiedDesign, Design};
use dissipa::network::{NormKind, Objective, Problem};
use dissipa::synthesis::{Outcome, Stop};
use serde_json::json;

/// The ratio of the worst norm found to the nominal one at which a design is called fragile.
const FRAGILE: f64 = 1.5;
/// Further links are left to `--json` and the design file.
const LISTED_LINKS: usize = 60;
const LISTED_AGENTS: usize = 12;

/// `objective` is the figure that was minimised, if this run minimised one.
pub(crate) fn design(certified: &CertifiedDesign, objective: Option<Objective>) -> Answer {
    design_with(certified, objective, false)
}

/// The same, with `all_outages` however long they take.
pub(crate) fn design_with(
    certified: &CertifiedDesign,
    objective: Option<Objective>,
    all_outages: bool,
) -> Answer {
    let design = certified.design();
    let problem = &design.problem;
    let mut answer = Answer::new("", json!({"certified": true, "problem": problem.name}));
    answer.row(
        "Problem",
        format!(
            "{} ({})",
            problem.name,
            counted(problem.agents.len(), "agent")
        ),
    );
    if let Some(name) = objective.map(formats::objective_name) {
        answer.row("Objective", name);
        answer.json["objective"] = name.into();
    }
    answer.json["norm"] = formats::norm_name(problem.norm).into();
    if let Some(step) = problem.time_base.sample_time() {
        answer.row("Sample time", format!("{} s", figure(step)));
        answer.json["sample_time"] = step.into();
    }
    figures(certified, objective, &mut answer);
    crate::controllers::requirements(design, &mut answer);
    crate::controllers::gains(design, &mut answer);
    links(design, &mut answer);
    crate::outages::add(design, all_outages, &mut answer);
    verdict(certified, &mut answer);
    answer
}

/// A claim of the certificate, with the limits within which it holds.
pub(crate) fn limited(claim: &str, certified: &CertifiedDesign) -> String {
    match certified.proviso() {
        Some(proviso) => format!("{claim}, {proviso}"),
        None => claim.into(),
    }
}

/// What the certified bound is.
pub(crate) fn bound_meaning(certified: &CertifiedDesign) -> String {
    limited("proved L2 gain for every admissible agent", certified)
}

fn figures(certified: &CertifiedDesign, objective: Option<Objective>, answer: &mut Answer) {
    let design = certified.design();
    let figures = &design.performance;
    let (has_both, is_constant) = (
        figures.worst_bound.is_some(),
        design.problem.is_time_invariant(),
    );
    let may_fail = design.problem.links.may_fail;
    let certified_meaning = match has_both && !is_constant {
        _ if may_fail => bound_meaning(certified) + ", through any outages",
        true => bound_meaning(certified) + ", even one that varies in time",
        false => bound_meaning(certified),
    };
    let mut rows = [
        (
            "nominal",
            "Nominal norm",
            figures.nominal,
            match design.problem.norm {
                NormKind::H2 => "H2 norm with every agent at its nominal model",
                _ if certified.is_nominal_estimated() => {
                    "H-infinity norm at the nominal models, from below: the highest peak of a sweep"
                }
                _ => "H-infinity norm with every agent at its nominal model",
            },
        ),
        (
            "worst_found",
            "Worst found",
            figures.worst_found,
            "by a search of the uncertainty; the true worst may be higher",
        ),
        (
            "worst_bound",
            "Worst bound",
            figures.worst_bound,
            match is_constant {
                true => "proved for every admissible agent, since none varies in time",
                false if may_fail => "proved only for constant parameters, with every link up",
                false => "proved only for parameters that do not vary in time",
            },
        ),
        (
            "certified_bound",
            "Certified bound",
            figures.certified_bound,
            certified_meaning.as_str(),
        ),
        (
            "lower_bound",
            "Lower bound",
            figures.lower_bound,
            "no controller of any structure has a lower nominal norm",
        ),
    ];
    // The bound that the problem's own assumptions allow comes first.
    if has_both && !is_constant {
        rows[1..4].rotate_right(1);
    }
    for (key, label, value, meaning) in rows {
        answer.json[key] = value.into();
        let show = if matches!(key, "worst_bound" | "certified_bound") {
            figure_above
        } else {
            figure
        };
        match value {
            Some(value) => answer.row(label, format!("{:<12}{meaning}", show(value))),
            None if has_both && is_constant || matches!(key, "worst_bound" | "lower_bound") => {}
            None if design.problem.is_uncertain() => answer.row(label, "none"),
            None => {}
        }
    }
    if certified.is_nominal_estimated() {
        answer.json["nominal_estimated"] = true.into();
    }
    let warning = fragility(design, objective);
    warning
        .iter()
        .for_each(|warning| answer.row("Warning", warning));
    answer.json["warnings"] = warning.into_iter().collect();
}

/// A warning if the nominal norm says little about the uncertain loop.
pub(crate) fn fragility(design: &Design, objective: Option<Objective>) -> Option<String> {
    let ratio = design.performance.worst_found? / design.performance.nominal?;
    let figures = &design.performance;
    let advice = match objective {
        // The method for large networks gives neither bound, and knows only the nominal objective.
        _ if figures.certified_bound.or(figures.lower_bound).is_none() => "",
        None | Some(Objective::Nominal) => "; --objective worst-case designs against that",
        _ => "",
    };
    (ratio >= FRAGILE)
        .then(|| format!("the worst norm found is {ratio:.1} times the nominal one{advice}"))
}

fn links(design: &Design, answer: &mut Answer) {
    let (problem, links) = (&design.problem, design.controller.links());
    let name = |agent: usize| &problem.agents[agent].name;
    let cost = design.controller.link_cost(problem);
    answer.row(
        "Links",
        format!("{}, at a cost of {}", links.len(), figure(cost)),
    );
    let listed: Vec<_> = links.iter().take(LISTED_LINKS).collect();
    for group in listed.chunk_by(|one, other| one.0 == other.0) {
        let receivers = group
            .iter()
            .map(|&&(from, to)| match problem.link_cost(from, to) {
                1.0 => name(to).clone(),
                cost => format!("{} (cost {})", name(to), figure(cost)),
            });
        answer.row(
            "",
            format!(
                "{} -> {}",
                name(group[0].0),
                receivers.collect::<Vec<_>>().join(", ")
            ),
        );
    }
    if links.len() > listed.len() {
        answer.row(
            "",
            format!(
                "and {} more; --json lists them all",
                links.len() - listed.len()
            ),
        );
    }
    answer.row("Blocks", design.blocks);
    answer.json["blocks"] = design.blocks.into();
    answer.json["links"] = design.links.into();
    answer.json["link_cost"] = cost.into();
    let entry = |&(from, to): &(usize, usize)| json!({"from": name(from), "to": name(to), "cost": problem.link_cost(from, to)});
    answer.json["link_list"] = links.iter().map(entry).collect();
}

fn verdict(certified: &CertifiedDesign, answer: &mut Answer) {
    let design = certified.design();
    let poles = design
        .certificate
        .as_ref()
        .map_or(&[][..], |c| &c.filter_poles);
    let least = certified.margins().least();
    let claim = limited(
        "the loop is L2-stable for every admissible agent",
        certified,
    );
    answer.row(
        "Certificate",
        format!("verified: {claim} (least margin {least:.1e})"),
    );
    if let Some(rung) = design.certificate.as_ref().map(Certificate::rung) {
        answer.row("Rung", &rung);
        answer.json["rung"] = rung.into();
    }
    assumptions(certified, answer);
    answer.json["margin"] = least.into();
    answer.json["frequency"] = certified.peak_frequency().into();
    if let Some(region) = certified.region() {
        answer.json["region"] = json!({
            "initial_states": region.initial_states,
            "disturbance_energy": region.disturbance_energy,
            "level": region.level,
        });
    }
    if !poles.is_empty() {
        let poles: Vec<_> = poles.iter().map(|&pole| figure(pole)).collect();
        answer.row("Filter poles", format!("{} rad/s", poles.join(", ")));
    }
    answer.json["filter_poles"] = poles.into();
}

pub(crate) fn assumptions(certified: &CertifiedDesign, answer: &mut Answer) {
    let sentences = certified.assumptions();
    sentences
        .iter()
        .for_each(|sentence| answer.row("Assumption", sentence));
    answer.json["assumptions"] = sentences.into();
    answer.json["proviso"] = certified.proviso().into();
}

/// For a command that does not show the certificate: its limits, if it has any.
pub(crate) fn limits(certified: &CertifiedDesign, answer: &mut Answer) {
    if certified.proviso().is_some() {
        answer.row("Certificate", limited("the loop is stable", certified));
        assumptions(certified, answer);
    }
}

/// Adds where the search of the uncertainty found its worst loop.
pub(crate) fn worst(answer: &mut Answer, problem: &Problem, worst: &WorstCase) {
    let frequency = match worst.frequency {
        _ if problem.norm == NormKind::H2 => String::new(),
        f64::INFINITY => " at infinite frequency".into(),
        omega => format!(" at {} rad/s", figure(omega)),
    };
    answer.row(
        "Worst loop",
        format!("{}{frequency}, with", figure(worst.norm)),
    );
    let named = || {
        problem
            .agents
            .iter()
            .map(|agent| &agent.name)
            .zip(&worst.parameters)
    };
    for (name, parameters) in named().take(LISTED_AGENTS) {
        answer.row("", format!("{name}: {parameters}"));
    }
    if named().count() > LISTED_AGENTS {
        answer.row(
            "",
            format!(
                "and {} more; --json lists them all",
                named().count() - LISTED_AGENTS
            ),
        );
    }
    if problem.links.latency > 0.0 {
        answer.row("", format!("links delayed by {} s", figure(worst.latency)));
    }
    let agents: Vec<_> = named()
        .map(|(name, parameters)| json!({"agent": name, "parameters": parameters}))
        .collect();
    answer.json["worst"] = json!({"norm": worst.norm, "frequency": worst.frequency, "latency": worst.latency, "agents": agents});
}

/// Adds the loop behind `worst_found`.
pub(crate) fn worst_of_run(answer: &mut Answer, outcome: &Outcome) {
    if let Some(found) = &outcome.worst {
        worst(answer, &outcome.design.design().problem, found);
    }
}

/// Adds how the run went.
pub(crate) fn run(
    answer: &mut Answer,
    watch: &crate::watch::Watch,
    stopped: Option<Stop>,
    notes: &[String],
) {
    notes.iter().for_each(|note| answer.row("Note", note));
    let stopped = stopped.map(|stop| match stop {
        Stop::TimeLimit => ("time-limit", "at the time limit"),
        _ => ("interrupted", "on request"),
    });
    if let Some((_, why)) = stopped {
        answer.row("Stopped", format!("{why}; this is the best found so far"));
    }
    answer.row(
        "Work",
        format!(
            "{} in {:.1} s",
            counted(watch.steps(), "step"),
            watch.seconds()
        ),
    );
    answer.json["notes"] = notes.into();
    answer.json["stopped"] = stopped.map(|(key, _)| key).into();
    answer.json["steps"] = watch.steps().into();
    answer.json["seconds"] = watch.seconds().into();
}

/// Adds where the result is.
pub(crate) fn written(answer: &mut Answer, path: &std::path::Path) {
    answer.row("Written to", path.display());
    answer.json["output"] = path.to_string_lossy().into();
}
