//! The summary's rows on hard requirements, and on the gains of PI and PID controllers.

use crate::console::{Answer, figure};
use dissipa::certificate::Design;
use dissipa::{Matrix, analysis};
use serde_json::{Value, json};

/// Further agents are left to `--json` and the design file.
const LISTED_AGENTS: usize = 12;

pub(crate) fn requirements(design: &Design, answer: &mut Answer) {
    let found = analysis::requirements(&design.problem, &design.controller).unwrap_or_default();
    for own in &found {
        let side = if own.key.starts_with("gains") {
            "most"
        } else {
            "least"
        };
        let (value, limit) = (figure(own.value), figure(own.limit));
        answer.row(
            "Requirement",
            format!(
                "{} is {value} in the nominal loop; at {side} {limit} is asked",
                own.key
            ),
        );
    }
    if !found.is_empty() {
        let entries = found
            .iter()
            .map(|own| json!({"key": own.key, "value": own.value, "limit": own.limit}));
        answer.json["requirements"] = entries.collect();
    }
}

fn rows(matrix: &Matrix) -> Vec<Vec<f64>> {
    matrix
        .row_iter()
        .map(|row| row.iter().copied().collect())
        .collect()
}

/// One number, or a matrix as in MATLAB.
fn shown(rows: &[Vec<f64>]) -> String {
    let row = |row: &Vec<f64>| row.iter().map(|&x| figure(x)).collect::<Vec<_>>().join(" ");
    match rows.iter().map(row).collect::<Vec<_>>().join("; ") {
        several if several.contains(' ') => format!("[{several}]"),
        only => only,
    }
}

pub(crate) fn gains(design: &Design, answer: &mut Answer) {
    let (problem, mut entries) = (&design.problem, Vec::<Value>::new());
    for (agent, controller) in design.controller.controllers.iter().enumerate() {
        let Some(gains) = problem.pid_gains(agent, controller) else {
            continue;
        };
        let mut named = vec![
            ("Kp", rows(&gains.proportional)),
            ("Ki", rows(&gains.integral)),
        ];
        if !gains.filter_times.is_empty() {
            named.extend([
                ("Kd", rows(&gains.derivative)),
                ("Tf", vec![gains.filter_times]),
            ]);
        }
        let name = &problem.agents[agent].name;
        if entries.is_empty() {
            answer.row(
                "Gains",
                "for the command (Kp + Ki/s + Kd s/(Tf s + 1)) (r - y)",
            );
        }
        if entries.len() < LISTED_AGENTS {
            let listed: Vec<_> = named
                .iter()
                .map(|(key, rows)| format!("{key} = {}", shown(rows)))
                .collect();
            answer.row("", format!("{name}: {}", listed.join(", ")));
        }
        let mut entry = json!({"agent": name});
        named
            .into_iter()
            .for_each(|(key, rows)| entry[key] = rows.into());
        entries.push(entry);
    }
    if entries.len() > LISTED_AGENTS {
        answer.row(
            "",
            format!(
                "and {} more; --json lists them all",
                entries.len() - LISTED_AGENTS
            ),
        );
    }
    if !entries.is_empty() {
        answer.json["gains"] = entries.into();
    }
}
