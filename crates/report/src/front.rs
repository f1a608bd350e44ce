//! The front of cost against links, where picking a point shows its design.

use crate::axis::Axis;
use crate::chart::Chart;
use crate::figure::{BOUND, INK, NOMINAL, Pen, Shape, WORST};
use crate::number::{at_least, at_most, counted, px, short};
use crate::study::{LowerBound, Study};
use dissipa::network::Objective;
use maud::{Markup, html};

struct Series {
    name: &'static str,
    pen: Pen,
    value: fn(&Study) -> Option<f64>,
    show: fn(f64) -> String,
}

const SERIES: [Series; 4] = [
    Series {
        name: "Nominal norm",
        pen: NOMINAL.marked(Shape::Circle),
        value: |s| s.design.performance.nominal,
        show: short,
    },
    Series {
        name: "Worst found",
        pen: WORST.marked(Shape::Triangle),
        value: |s| s.worst_found(),
        show: short,
    },
    Series {
        name: "Worst bound",
        pen: BOUND.marked(Shape::Triangle),
        value: |s| s.design.performance.worst_bound,
        show: at_least,
    },
    Series {
        name: "Certified bound",
        pen: BOUND.marked(Shape::Square),
        value: |s| s.design.performance.certified_bound,
        show: at_least,
    },
];

impl Series {
    fn is_in(&self, studies: &[Study]) -> bool {
        studies.iter().any(|study| (self.value)(study).is_some())
    }
}

/// The figure that the designs minimise.
fn objective(studies: &[Study]) -> &'static Series {
    let wanted = match studies[0].design.problem.objective() {
        Objective::Nominal => &SERIES[0],
        Objective::WorstCase => &SERIES[1],
        _ => &SERIES[3],
    };
    [wanted]
        .into_iter()
        .chain(&SERIES)
        .find(|series| series.is_in(studies))
        .unwrap_or(wanted)
}

pub(crate) fn knee(studies: &[Study]) -> usize {
    let costs = studies.iter().map(objective(studies).value);
    let costs: Vec<_> = costs.map(|cost| cost.unwrap_or(f64::INFINITY)).collect();
    dissipa::synthesis::knee(&costs)
}

pub(crate) fn size(study: &Study) -> String {
    format!(
        "{}, {}",
        counted(study.design.links, "link"),
        counted(study.design.blocks, "block")
    )
}

fn chart(studies: &[Study], shown: &[&Series], lower: Option<LowerBound>, picked: usize) -> Chart {
    let mut values: Vec<_> = shown
        .iter()
        .flat_map(|series| studies.iter().filter_map(series.value))
        .collect();
    values.extend(lower.map(|lower| lower.value));
    let most = studies
        .iter()
        .map(|study| study.design.links)
        .max()
        .unwrap_or(0);
    let mut chart = Chart::new(
        Axis::counts("Links", most).padded(0.03),
        Axis::fitting(
            if studies[0].is_h2() {
                "H2 norm from w to z"
            } else {
                "Gain from w to z"
            },
            &values,
        )
        .padded(0.03),
    );
    for series in shown {
        let point = |(k, study): (usize, &Study)| {
            Some((k, (study.design.links as f64, (series.value)(study)?)))
        };
        let points: Vec<_> = studies
            .iter()
            .enumerate()
            .filter_map(point)
            .filter(|(_, p)| p.1.is_finite())
            .collect();
        chart.line(points.iter().map(|(_, point)| *point), series.pen, None);
        chart.name(series.pen, series.name);
        for (k, point) in points {
            let (x, y) = chart.place(point);
            let tip = format!(
                "{}: {} {}",
                size(&studies[k]),
                series.name.to_lowercase(),
                (series.show)(point.1)
            );
            chart.marks.push(html! {
                circle.pick data-pick=(k) aria-current=(k == picked) cx=(px(x)) cy=(px(y)) r="8" fill="none"
                    pointer-events="all" stroke=(INK) stroke-width="1.5" stroke-opacity=(u8::from(k == picked)) {
                    title { (tip) }
                }
            });
        }
    }
    if let Some(lower) = lower {
        chart.level(
            lower.value,
            Pen::new(INK, 1.2).dashed("2 3"),
            &format!("Lower bound, {}", at_most(lower.value)),
        );
    }
    chart
}

pub(crate) fn front(studies: &[Study], lower: Option<LowerBound>, knee: usize) -> Markup {
    let (own, all) = (
        objective(studies),
        SERIES
            .iter()
            .filter(|series| series.is_in(studies))
            .collect::<Vec<_>>(),
    );
    html! {
        div.figures {
            (chart(studies, &[own], lower, knee).figure(
                "What links buy",
                &format!("The {} of each design, which is what the sweep minimised. The ring marks the design shown.", own.name.to_lowercase()),
            ))
            @if all.len() > 1 {
                (chart(studies, &all, lower, knee).figure(
                    "All figures",
                    "The true worst case lies between the worst found and the certified bound.",
                ))
            }
        }
        div.scroll {
            table.numbers {
                thead { tr { th { "Design" } th { "Blocks" } @for series in &all { th { (series.name) } } } }
                tbody {
                    @for (k, study) in studies.iter().enumerate() {
                        tr data-pick=(k) aria-current=(k == knee) {
                            td { button type="button" { (counted(study.design.links, "link")) } @if k == knee { " " span.tag { "knee" } } }
                            td { (study.design.blocks) }
                            @for series in &all { td { ((series.value)(study).map_or("none".into(), series.show)) } }
                        }
                    }
                }
            }
        }
        p.note { "The knee has the fewest links that close 95% of the gap between the sparsest design and the best." }
    }
}
