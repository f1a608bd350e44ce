//! The nominal norm with each link down.

use crate::figure::missing;
use crate::number::{digits, short};
use crate::study::Study;
use dissipa::analysis::Outage;
use maud::{Markup, html};

/// The ratio of the norm with a link down to the nominal one at which the design leans on that link.
const LEANS: f64 = 1.5;

fn link(study: &Study, outage: &Outage) -> String {
    let [from, to] = [outage.from, outage.to].map(|agent| &study.design.problem.agents[agent].name);
    format!("{from} → {to}")
}

fn ratio(study: &Study, outage: &Outage) -> Option<f64> {
    Some(outage.norm.value / study.design.performance.nominal?).filter(|ratio| !ratio.is_nan())
}

/// What losing a link does, to follow its name.
fn effect(study: &Study, outage: &Outage) -> String {
    let from = study
        .design
        .performance
        .nominal
        .map_or_else(String::new, |norm| format!(" from {}", short(norm)));
    match outage.norm.value {
        f64::INFINITY => "leaves the loop unstable".into(),
        norm => format!("takes the nominal norm{from} to {}", short(norm)),
    }
}

/// Nothing, unless the design leans on one link.
pub(crate) fn warning(study: &Study) -> Markup {
    let worst = study.outages.iter().flatten().flatten().next();
    html! {
        @if let Some(worst) = worst.filter(|worst| ratio(study, worst) >= Some(LEANS)) {
            p.warning { strong { "The design leans on one link. " } "Losing " (link(study, worst)) " " (effect(study, worst)) "." }
        }
    }
}

/// Nothing for a design with no links.
pub(crate) fn outages(study: &Study) -> Markup {
    let title = "With one link down";
    let all = match &study.outages {
        Some(Ok(all)) if !all.is_empty() => all,
        Some(Err(why)) => return missing(title, why),
        _ => return html! {},
    };
    html! {
        h3 { (title) }
        p { "The link that matters most is " (link(study, &all[0])) ". Losing it " (effect(study, &all[0])) "." }
        div.scroll {
            table.numbers.outages {
                thead { tr { th { "Link down" } th { (study.norm_name()) } th { "Against all up" } } }
                tbody {
                    @for outage in all {
                        tr {
                            th { (link(study, outage)) }
                            td { @if outage.norm.value.is_finite() { (short(outage.norm.value)) } @else { "unstable" } }
                            td { @if let Some(ratio) = ratio(study, outage) { "× " (digits(ratio, 3)) } }
                        }
                    }
                }
            }
        }
        p.note {
            "The nominal loop while one link delivers zero for good. "
            @if study.design.problem.links.may_fail { "Stability is proved through any outages." }
            @else { "The certificate does not cover outages; with " code { "links.may_fail" } " it would." }
        }
    }
}
