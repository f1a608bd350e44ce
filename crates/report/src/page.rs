//! The page around the figures.

use crate::network::Map;
use crate::number::counted;
use crate::study::{LowerBound, Study};
use crate::{answer, behaviour, controllers, front, loops, margins, network, outages, tracking};
use maud::{DOCTYPE, Markup, PreEscaped, html};

/// Nothing may be fetched.
const POLICY: &str =
    "default-src 'none'; style-src 'unsafe-inline'; script-src 'unsafe-inline'; img-src data:";

fn details(study: &Study, map: &Map) -> Markup {
    html! {
        section {
            h2 { "The network" }
            div.figures { (map.figure(study.design)) (network::links(study.design)) }
            (network::patterns(study.design))
            (outages::outages(study))
        }
        section { h2 { "How the loop behaves" } (behaviour::behaviour(study)) }
        @if let Some(found) = &study.tracking { section { h2 { "Following set-points" } (tracking::tracking(found)) } }
        section { h2 { "One loop at a time" } (loops::loops(&study.loops)) }
        section {
            h2 { "The controllers" }
            (controllers::pid_table(study.design))
            div.figures { (controllers::gains(study.design)) (controllers::pole_map(study.design)) }
            (controllers::table(study.design))
        }
        section { h2 { "The certificate" } (margins::margins(study.certified)) }
    }
}

/// The studies go from the sparsest on.
pub(crate) fn page(studies: &[Study], lower: Option<LowerBound>) -> Markup {
    let (problem, knee) = (&studies[0].design.problem, front::knee(studies));
    let map = Map::new(problem);
    let each = |view: &dyn Fn(&Study) -> Markup| {
        html! { @for (k, study) in studies.iter().enumerate() { div data-design=(k) hidden[k != knee] { (view(study)) } } }
    };
    html! {
        (DOCTYPE)
        html lang="en" {
            head {
                meta charset="utf-8";
                meta name="viewport" content="width=device-width, initial-scale=1";
                meta http-equiv="Content-Security-Policy" content=(POLICY);
                link rel="icon" href="data:,";
                title { (problem.name) ": design report" }
                style { (PreEscaped(include_str!("page.css"))) }
            }
            body {
                header {
                    div { h1 { (problem.name) } span.note { "Controller design for " (counted(problem.agents.len(), "agent")) } }
                    @if studies.len() > 1 {
                        select #picker aria-label="Design shown" hidden {
                            @for (k, study) in studies.iter().enumerate() {
                                option value=(k) selected[k == knee] { (front::size(study)) @if k == knee { " (knee)" } }
                            }
                        }
                    }
                }
                main {
                    (each(&|study| answer::answer(study, lower)))
                    @if studies.len() > 1 {
                        section #front {
                            h2 { "The trade-off" span.hint hidden { "Pick a point or a row to see its design" } }
                            (front::front(studies, lower, knee))
                        }
                    }
                    (each(&|study| details(study, &map)))
                }
                footer.note {
                    "Made by dissipa " (env!("CARGO_PKG_VERSION")) ". Only stability and the certified bound are proved. "
                    "The other figures are numerical, and the norms of nonlinear agents are those of their linear models."
                }
                script { (PreEscaped(include_str!("page.js"))) }
            }
        }
    }
}
