//! What is printed about the loop with one link down.

use crate::console::{Answer, figure};
use dissipa::analysis::{self, Outage};
use dissipa::certificate::Design;
use serde_json::json;

/// Further outages are left to `--json`.
const LISTED: usize = 12;
/// The ratio of the norm with a link down to the nominal one at which the design leans on that link.
const LEANS: f64 = 1.5;

/// Adds the nominal norm with each link down. Unless `always`, only where that is quick.
pub(crate) fn add(design: &Design, always: bool, answer: &mut Answer) {
    let (problem, controller) = (&design.problem, &design.controller);
    let Some(nominal) = design.performance.nominal.filter(|_| design.links > 0) else {
        return;
    };
    let found = match always || problem.links.max_degraded.is_some() {
        true => Some(analysis::outages(problem, controller)),
        false => analysis::quick_outages(problem, controller),
    };
    let label = "One link down";
    let outages = match found {
        Some(Ok(outages)) => outages,
        Some(Err(error)) => return answer.row(label, format!("not computed: {error}")),
        None => return answer.row(label, "`dissipa verify --outages` gives each norm"),
    };
    let name = |agent: usize| &problem.agents[agent].name;
    let link = |outage: &Outage| format!("{} -> {}", name(outage.from), name(outage.to));
    for (k, outage) in outages.iter().take(LISTED).enumerate() {
        let norm = match outage.norm.value {
            f64::INFINITY => "unstable".into(),
            value => figure(value),
        };
        let (label, remark) = match k {
            0 => (label, ", the link that matters most"),
            _ => ("", ""),
        };
        answer.row(label, format!("{norm:<12}without {}{remark}", link(outage)));
    }
    if outages.len() > LISTED {
        let more = outages.len() - LISTED;
        answer.row("", format!("and {more} more; --json lists them all"));
    }
    let leans =
        |o: &&Outage| o.norm.value >= LEANS * nominal && problem.links.max_degraded.is_none();
    if let Some(worst) = outages.first().filter(leans) {
        let effect = match worst.norm.value {
            f64::INFINITY => "leaves the loop unstable".into(),
            value => format!("raises the nominal norm {:.1} times", value / nominal),
        };
        let advice = match problem.links.may_fail {
            true => "; links.max_degraded limits that",
            false => "; with links.may_fail the proof covers outages",
        };
        let warning = format!("losing the link {} {effect}{advice}", link(worst));
        answer.row("Warning", &warning);
        if let Some(warnings) = answer.json["warnings"].as_array_mut() {
            warnings.push(warning.into());
        }
    }
    let entry = |o: &Outage| json!({"from": name(o.from), "to": name(o.to), "norm": o.norm.value});
    answer.json["outages"] = outages.iter().map(entry).collect();
}
