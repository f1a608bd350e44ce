//! The points of a sweep, as a table.

use crate::console::{Answer, figure, figure_above};
use crate::summary;
use dissipa::certificate::CertifiedDesign;
use dissipa::network::Objective;
use serde_json::{Value, json};

const COLUMNS: [&str; 10] = [
    "blocks",
    "links",
    "link_cost",
    "nominal",
    "worst_found",
    "certified_bound",
    "lower_bound",
    "worst_bound",
    "knee",
    "file",
];

/// Verified designs, from the sparsest on.
pub(super) struct Points {
    pub points: Vec<CertifiedDesign>,
    objective: Objective,
}

/// Names sort as the points do.
pub(super) fn file_name(point: &CertifiedDesign) -> String {
    format!(
        "design-{:04}-{:04}.json",
        point.design().links,
        point.design().blocks
    )
}

fn size(point: &CertifiedDesign) -> (usize, usize) {
    (point.design().links, point.design().blocks)
}

impl Points {
    pub fn new(objective: Objective) -> Self {
        Self {
            points: Vec::new(),
            objective,
        }
    }

    fn cost(&self, point: &CertifiedDesign) -> f64 {
        let figures = &point.design().performance;
        let cost = match self.objective {
            Objective::Nominal => figures.nominal,
            Objective::WorstCase => figures.worst_found.or(figures.nominal),
            _ => figures.certified_bound,
        };
        cost.unwrap_or(f64::INFINITY)
    }

    /// Adds the point unless one of its size is as good, and says which.
    pub fn insert(&mut self, point: &CertifiedDesign) -> bool {
        match self.points.binary_search_by_key(&size(point), size) {
            // A resumed sweep polishes its last point again; a trifle is not worth a new file.
            Ok(i) if self.cost(&self.points[i]) <= self.cost(point) * (1.0 + 1e-4) => return false,
            Ok(i) => self.points[i] = point.clone(),
            Err(i) => self.points.insert(i, point.clone()),
        }
        true
    }

    fn knee(&self) -> usize {
        let costs: Vec<_> = self.points.iter().map(|point| self.cost(point)).collect();
        dissipa::synthesis::knee(&costs)
    }

    fn rows(&self) -> Vec<Value> {
        let knee = self.knee();
        let row = |(index, point): (usize, &CertifiedDesign)| {
            let (design, figures) = (point.design(), &point.design().performance);
            json!({
                "blocks": design.blocks,
                "links": design.links,
                "link_cost": design.controller.link_cost(&design.problem),
                "nominal": figures.nominal,
                "worst_found": figures.worst_found,
                "worst_bound": figures.worst_bound,
                "certified_bound": figures.certified_bound,
                "lower_bound": figures.lower_bound,
                "knee": index == knee,
                "file": file_name(point),
            })
        };
        self.points.iter().enumerate().map(row).collect()
    }

    /// No cell holds the user's text, so none needs quoting.
    pub fn csv(&self) -> String {
        let cell = |value: &Value| match value {
            Value::Null => String::new(),
            Value::String(text) => text.clone(),
            other => other.to_string(),
        };
        let lines = self
            .rows()
            .into_iter()
            .map(|row| COLUMNS.map(|key| cell(&row[key])).join(",") + "\n");
        COLUMNS.join(",") + "\n" + &lines.collect::<String>()
    }

    pub fn answer(&self, problem: &str, objective: Objective) -> Answer {
        let (name, knee) = (formats::objective_name(objective), self.knee());
        let json = json!({"certified": true, "problem": problem, "objective": name, "knee": knee, "points": self.rows()});
        let mut answer = Answer::new("", json);
        answer.row("Problem", problem);
        answer.row("Objective", name);
        answer.text +=
            "\nLinks  Blocks  Nominal norm   Worst found   Worst bound  Certified bound  File\n";
        for (index, point) in self.points.iter().enumerate() {
            let (design, figures) = (point.design(), &point.design().performance);
            answer.text += &format!(
                "{:>5}{:>8}{:>14}{:>14}{:>14}{:>17}  {}{}\n",
                design.links,
                design.blocks,
                figures.nominal.map_or("-".into(), figure),
                figures.worst_found.map_or("-".into(), figure),
                figures.worst_bound.map_or("-".into(), figure_above),
                figures.certified_bound.map_or("-".into(), figure_above),
                file_name(point),
                if index == knee { "  <- knee" } else { "" },
            );
        }
        answer.text += "\n";
        let designs = || self.points.iter().map(CertifiedDesign::design);
        if designs().any(|d| d.performance.worst_bound.is_some() && !d.problem.is_time_invariant())
        {
            answer.row(
                "Bounds",
                "the certified bound covers parameters that vary in time, the worst bound only constant ones",
            );
        }
        if let Some(bound) = designs().find_map(|design| design.performance.lower_bound) {
            answer.row(
                "Lower bound",
                format!("{}, on the nominal norm of any controller", figure(bound)),
            );
        }
        if let Some(warning) = designs()
            .nth(knee)
            .and_then(|d| summary::fragility(d, Some(objective)))
        {
            answer.row("Warning", format!("at the knee, {warning}"));
        }
        if let Some(point) = self.points.get(knee) {
            let claim = summary::limited("all verified", point);
            answer.row(
                "Certificates",
                format!("{claim}; `dissipa verify FILE` shows one in full"),
            );
            summary::assumptions(point, &mut answer);
        }
        answer
    }
}
