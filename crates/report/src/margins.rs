//! How far each inequality of the certificate is from failing.

use crate::axis::Axis;
use crate::chart::Chart;
use crate::figure::{BLUE, GREEN, Pen, Shape};
use crate::number::{digits, short};
use crate::selection::{MOST_ITEMS, omission, thinned};
use dissipa::certificate::{CertifiedDesign, Component, Margin};
use maud::{Markup, html};

const LISTED: usize = 6;

fn group(margin: &Margin) -> String {
    let name = match margin.component {
        Component::Agent(_) => "Agents",
        Component::Joint(_) => "Closed agents",
        Component::Controller(_) => "Controllers",
        Component::Link { .. } => "Links",
        _ => "Network",
    };
    name.into()
}

pub(crate) fn margins(certified: &CertifiedDesign) -> Markup {
    let mut all: Vec<_> = certified.margins().iter().collect();
    all.sort_by(|one, other| one.value.total_cmp(&other.value));
    let mut groups: Vec<_> = all.iter().map(|margin| group(margin)).collect();
    groups.sort();
    groups.dedup();
    let x = Axis::logarithmic(
        "Margin",
        all.iter().map(|margin| margin.value).chain([1.0]),
        30.0,
    );
    let mut chart = Chart::new(x.padded(0.02), Axis::categories(&groups));
    chart.bottom = 20.0 + 45.0 * groups.len() as f64;
    let proofs = [
        (false, BLUE, Shape::Circle, -0.15, "Proof of stability"),
        (true, GREEN, Shape::Square, 0.15, "Proof of the bound"),
    ];
    for (in_bound, colour, shape, offset, name) in proofs {
        let pen = Pen::new(colour, 0.0).marked(shape);
        let shown = groups.iter().flat_map(|name| {
            thinned(
                all.iter().filter(|margin| group(margin) == *name),
                8 * MOST_ITEMS,
            )
        });
        let own = shown.filter(|margin| margin.in_bound == in_bound);
        let marks = own.map(|margin| {
            let row = groups.binary_search(&group(margin)).unwrap_or(0) as f64;
            html! { g opacity="0.6" { (pen.marker(chart.place((margin.value, row + offset)))) } }
        });
        let marks: Vec<_> = marks.collect();
        if !marks.is_empty() {
            chart.name(pen, name);
        }
        chart.marks.extend(marks);
    }
    let poles = certified
        .design()
        .certificate
        .iter()
        .flat_map(|certificate| &certificate.filter_poles);
    let poles: Vec<_> = poles.map(|&pole| short(pole)).collect();
    html! {
        div.figures {
            (chart.figure(
                "Margins of the certificate",
                &format!("The least eigenvalue of each inequality, scaled to unit diagonal. Every one is proved positive. \
                 A small margin is normal at an optimum, and is no measure of the loop's robustness.{}", omission(all.len(), 8 * MOST_ITEMS, "margins")),
            ))
            div {
                h3 { "The tightest inequalities" }
                table.numbers {
                    thead { tr { th { "Inequality" } th { "Margin" } } }
                    tbody {
                        @for margin in all.iter().take(LISTED) {
                            tr { td { (margin.to_string().replace('`', "")) } td { (digits(margin.value, 2)) } }
                        }
                    }
                }
                p.note {
                    @if let Some(certificate) = &certified.design().certificate { "The certificate is " (certificate.rung()) ". " }
                    @if !poles.is_empty() { "The supply rates are filtered, with poles at " (poles.join(", ")) " rad/s." }
                }
            }
        }
    }
}
