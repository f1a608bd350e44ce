//! What is guaranteed, under which assumptions, and at what cost.

use crate::figure::missing;
use crate::number::{at_least, at_most, counted, digits, short};
use crate::outages;
use crate::study::{LowerBound, Study};
use dissipa::analysis;
use dissipa::network::{Dynamics, LinearAgent, Model, Problem, Uncertainty};
use maud::{Markup, html};

/// The ratio of the worst norm found to the nominal one at which a design is called fragile.
const FRAGILE: f64 = 1.5;
/// Further models are summed up in one line.
const LISTED_MODELS: usize = 4;

fn uncertainty(agent: &LinearAgent) -> String {
    match &agent.uncertainty {
        Uncertainty::Relative(fractions) => {
            let varying = fractions
                .iter()
                .zip(["A", "B", "C", "D"])
                .filter(|(fraction, _)| **fraction > 0.0);
            varying
                .map(|(fraction, name)| {
                    format!(
                        ", each entry of {name} within ±{}%",
                        short(100.0 * fraction)
                    )
                })
                .collect()
        }
        Uncertainty::Vertices(vertices) => {
            format!(
                ", anywhere in the hull of its nominal model and {} more",
                vertices.len()
            )
        }
        _ => String::new(),
    }
}

fn describe(model: &Model) -> String {
    match &model.dynamics {
        Dynamics::Linear(agent) if agent.uncertainty == Uncertainty::None => {
            "linear, and known exactly".into()
        }
        Dynamics::Linear(agent) => format!("linear{}", uncertainty(agent)),
        Dynamics::Sector(agent) => format!(
            "linear with sector-bounded nonlinearities{}",
            uncertainty(&agent.linear)
        ),
        Dynamics::Delayed(agent) => {
            format!("linear with bounded delays{}", uncertainty(&agent.linear))
        }
        Dynamics::Equations(agent) => {
            let varying = agent.parameters.iter().filter(|p| p.range.0 < p.range.1);
            let ranges = varying.map(|p| {
                format!(
                    ", {} from {} to {}",
                    p.name,
                    short(p.range.0),
                    short(p.range.1)
                )
            });
            format!("given by nonlinear equations{}", ranges.collect::<String>())
        }
        Dynamics::Supply(_) => "any system with the stated supply rates".into(),
        // A kind that is not listed here must not borrow the words of another.
        _ => "as the problem states".into(),
    }
}

/// One sentence for each group of models that read the same.
fn models(problem: &Problem) -> Vec<String> {
    let mut groups: Vec<(String, Vec<&str>, usize)> = Vec::new();
    for model in problem.agent_models() {
        let description = describe(model);
        match groups.iter_mut().find(|group| group.0 == description) {
            Some((_, names, count)) => {
                names
                    .extend((!names.contains(&model.name.as_str())).then_some(model.name.as_str()));
                *count += 1;
            }
            None => groups.push((description, vec![&model.name], 1)),
        }
    }
    let sentence = |(description, names, count): &(String, Vec<&str>, usize)| {
        let names = if names.len() > 3 {
            counted(names.len(), "model")
        } else {
            names.join(", ")
        };
        format!("{} ({names}): {description}.", counted(*count, "agent"))
    };
    let mut sentences: Vec<_> = groups.iter().take(LISTED_MODELS).map(sentence).collect();
    let rest: usize = groups.iter().skip(LISTED_MODELS).map(|group| group.2).sum();
    sentences.extend(
        (rest > 0).then(|| format!("{} more, as the problem states.", counted(rest, "agent"))),
    );
    sentences
}

/// Sets the names between backticks as code.
fn prose(sentence: &str) -> Markup {
    html! { @for (k, part) in sentence.split('`').enumerate() { @if k % 2 == 1 { code { (part) } } @else { (part) } } }
}

fn card(class: &str, name: &str, value: Option<String>, meaning: &str) -> Markup {
    html! { div class={"card " (class)} { dt { (name) } dd.value { (value.unwrap_or("none".into())) } dd { (meaning) } } }
}

/// The limits of stability and of the bound, to end a sentence that claims either.
fn scope(study: &Study) -> String {
    let proviso = study.certified.proviso();
    proviso.map_or_else(String::new, |proviso| format!(", {proviso}"))
}

fn cards(study: &Study, lower: Option<LowerBound>) -> Markup {
    let (design, figures) = (study.design, &study.design.performance);
    let (worst, cost) = (
        study.worst_found(),
        design.controller.link_cost(&design.problem),
    );
    let is_claimed = worst > study.worst_met().map(|met| 1.001 * met);
    let agents = design.problem.agents.len();
    let links = match cost == design.links as f64 {
        true => format!(
            "Of {} possible; {} in all.",
            agents * (agents - 1),
            counted(design.blocks, "block")
        ),
        false => format!(
            "At a cost of {}; {} in all.",
            short(cost),
            counted(design.blocks, "block")
        ),
    };
    let certified = card(
        "bound",
        "Certified bound",
        figures.certified_bound.map(at_least),
        &match figures.certified_bound {
            Some(_) => format!("Proved: the gain is never higher{}.", scope(study)),
            None if figures.worst_bound.is_some() => {
                "No gain is proved for parameters that vary in time.".into()
            }
            None => format!("No gain is proved, only stability{}.", scope(study)),
        },
    );
    // The bound that the problem's own assumptions allow comes first.
    let is_constant = figures.worst_bound.is_some() && design.problem.is_time_invariant();
    html! {
        dl.cards {
            @if !is_constant && !study.is_h2() { (certified) }
            @if let Some(bound) = figures.worst_bound {
                (card("bound", "Worst bound", Some(at_least(bound)), match is_constant {
                    true => "Proved for every admissible agent, since none varies in time.",
                    false => "Proved only for parameters that do not vary in time.",
                }))
            }
            @if worst.is_some() {
                (card("worst", if study.is_h2() { "Worst H2 norm found" } else { "Worst found" }, worst.map(short), match is_claimed {
                    true => "As the design file states; the true worst may be higher.",
                    false => "By a search; the true worst may be higher.",
                }))
            }
            @if is_constant && figures.certified_bound.is_some() { (certified) }
            (card("nominal", if study.is_h2() { "Nominal H2 norm" } else { "Nominal norm" }, figures.nominal.map(short), match figures.nominal {
                Some(_) => "With every agent at its nominal model.",
                None => "An agent has no linear model.",
            }))
            @if let Some(lower) = lower {
                (card("lower", "Lower bound", Some(at_most(lower.value)), match lower.recomputed {
                    true => "No controller has a lower nominal norm.",
                    false => "On any controller's nominal norm, as the design file states.",
                }))
            }
            (card("links", "Links", Some(design.links.to_string()), &links))
        }
    }
}

/// Nothing, unless the problem has hard requirements.
fn requirements(study: &Study) -> Markup {
    let all = match analysis::requirements(&study.design.problem, &study.design.controller) {
        Ok(all) if all.is_empty() => return html! {},
        Ok(all) => all,
        Err(error) => return missing("Hard requirements", &error.to_string()),
    };
    let words = |key: &str| match key {
        "decay" => ("Least decay rate of any pole (1/s)", "at least"),
        "damping" => ("Least damping ratio of any pole", "at least"),
        _ => ("H-infinity norm of its own channel", "at most"),
    };
    html! {
        h3.spaced { "Hard requirements" }
        table.numbers.requirements {
            thead { tr { th { "On the nominal loop" } th { "Asked" } th { "Reached" } th { "Met" } } }
            tbody {
                @for own in &all {
                    @let (name, side) = words(&own.key);
                    tr {
                        td { code { (own.key) } " " (name) }
                        td { (side) " " (short(own.limit)) }
                        td { (short(own.value)) }
                        td { (if own.is_met { "yes" } else { "no" }) }
                    }
                }
            }
        }
    }
}

pub(crate) fn answer(study: &Study, lower: Option<LowerBound>) -> Markup {
    let (certified, design, figures) = (study.certified, study.design, &study.design.performance);
    let scope = scope(study);
    let links = if design.links == 0 {
        "no links".into()
    } else {
        counted(design.links, "link")
    };
    let ratio = study
        .worst_found()
        .zip(figures.nominal)
        .map(|(worst, nominal)| worst / nominal);
    let is_constant = design.problem.is_time_invariant();
    let gain = (figures.worst_bound.filter(|_| is_constant))
        .or(figures.certified_bound)
        .filter(|_| !study.is_h2());
    html! {
        p.verdict {
            "Proved stable, with " (links)
            @if let Some(bound) = gain { " and a gain of at most " (at_least(bound)) }
            (scope) "."
        }
        (cards(study, lower))
        @if let Some(ratio) = ratio.filter(|&ratio| ratio >= FRAGILE) {
            p.warning {
                strong { "Do not rely on the nominal norm. " }
                "Within the stated uncertainty, " (if study.is_h2() { "the H2 norm" } else { "the gain" }) " reaches " (digits(ratio, 2)) " times as much."
            }
        }
        @if let Some(Err(why)) = &study.worst { p.warning { "The search of the uncertainty failed: " (why) "." } }
        (outages::warning(study))
        div.columns {
            div {
                h3 { "Guaranteed" }
                ul {
                    li { "The loop is L2-stable for every combination of agents that the assumptions admit" (scope) "." }
                    @if let Some(bound) = gain {
                        li { "From rest, ‖z‖₂ ≤ " (at_least(bound)) " ‖w‖₂ for all of them" (scope) "." }
                    }
                    @if let Some(bound) = figures.worst_bound.filter(|_| !is_constant && !study.is_h2()) {
                        li { "If no parameter varies in time, ‖z‖₂ ≤ " (at_least(bound)) " ‖w‖₂." }
                    }
                    @if design.problem.links.may_fail && design.links > 0 { li { "That holds through any outages of the links, and any lost messages." } }
                    li { "The certificate was proved again for this report, with all rounding bounded." }
                }
                p.note {
                    (if study.is_h2() { "A norm" } else { "A gain" }) " is from " i { "w" } ", the disturbances"
                    @if study.tracking.is_some() { ", set-points" } " and sensor noise, to " i { "z" }
                    ", the weighted outputs" @if study.tracking.is_some() { ", errors" } " and commands. "
                    @if study.is_h2() { "The H2 norm is the root mean square of " i { "z" } " when " i { "w" } " is white noise. No bound on it is proved. " }
                    "Lower is better. A link lets one agent send to another."
                }
            }
            div {
                h3 { "Assumed" }
                ul {
                    @for sentence in models(&design.problem) { li { (sentence) } }
                    @for sentence in certified.assumptions() { li { (prose(&sentence)) } }
                    li {
                        "The coupling is exact, no actuator saturates, and the controllers run "
                        @match design.problem.time_base.sample_time() {
                            Some(step) => { "in discrete time, once every " (short(step)) " s" @if design.links > 0 && design.problem.links.latency == 0.0 { "," } },
                            None => "in continuous time",
                        }
                        @if design.links > 0 && design.problem.links.latency == 0.0 { " over links with no delay" }
                        "."
                    }
                }
            }
        }
        (requirements(study))
    }
}
