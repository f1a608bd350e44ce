//! The agents with their coupling and links, as a map and as block patterns.

use crate::chart::Point;
use crate::figure::{BLUE, GREY, INK, Pen, Shape, VERMILION, WIDTH, figure, legend};
use crate::layout::positions;
use crate::number::{clipped, counted, digits, extent, px};
use crate::selection::{MOST_ITEMS, MOST_PLACES, omission, omitted_rows, thinned};
use dissipa::certificate::Design;
use dissipa::network::{Edge, Problem};
use linalg::Matrix;
use maud::{Markup, html};
use std::collections::BTreeMap;

/// Up to this many agents have their names drawn.
const NAMED: usize = 20;
/// One per model, if there are no more models than these.
const FILLS: [&str; 5] = ["#e69f00", "#56b4e9", "#009e73", "#cc79a7", "#f0e442"];
/// The opacities of blocks, from the largest down, half a decade apart.
const SHADES: [f64; 4] = [1.0, 0.65, 0.4, 0.2];
const HEIGHT: f64 = 400.0;

type Blocks = BTreeMap<(usize, usize), f64>;

/// The Frobenius norm of each nonzero block, by `(from, to)`.
fn blocks(edges: &[Edge]) -> Blocks {
    let mut sums: BTreeMap<_, Matrix> = BTreeMap::new();
    for edge in edges {
        sums.entry((edge.from, edge.to))
            .and_modify(|sum| *sum += &edge.gain)
            .or_insert_with(|| edge.gain.clone());
    }
    sums.into_iter()
        .map(|(pair, gain)| (pair, gain.norm_l2()))
        .filter(|&(_, size)| size > 0.0)
        .collect()
}

/// One path per shade, of the pieces that `draw` gives for its blocks.
fn shaded(blocks: &Blocks, draw: impl Fn(usize, usize) -> String) -> [(f64, String); 4] {
    let (largest, mut paths) = (
        extent(blocks.values().copied()).1,
        SHADES.map(|shade| (shade, String::new())),
    );
    for (&(from, to), size) in thinned(blocks, MOST_PLACES) {
        paths[((2.0 * (largest / size).log10()) as usize).min(SHADES.len() - 1)].1 +=
            &draw(from, to);
    }
    paths
}

/// The agents on the page.
pub(crate) struct Map<'a> {
    problem: &'a Problem,
    points: Vec<Point>,
    is_stated: bool,
    height: f64,
    radius: f64,
}

impl<'a> Map<'a> {
    pub fn new(problem: &'a Problem) -> Self {
        let (points, is_stated) = positions(problem);
        let (across, up) = (
            extent(points.iter().map(|p| p.0)),
            extent(points.iter().map(|p| p.1)),
        );
        let margin = if points.len() <= NAMED { 34.0 } else { 12.0 };
        let scale = ((WIDTH - 3.0 * margin) / (across.1 - across.0))
            .min((HEIGHT - 2.0 * margin) / (up.1 - up.0));
        let scale = if scale.is_finite() { scale } else { 1.0 };
        let height = px((scale * (up.1 - up.0) + 2.0 * margin).max(160.0));
        let place = |&(x, y): &Point| {
            (
                WIDTH / 2.0 + scale * (x - across.0.midpoint(across.1)),
                height / 2.0 - scale * (y - up.0.midpoint(up.1)),
            )
        };
        let radius = px((34.0 / (points.len() as f64).sqrt())
            .clamp(2.0, 8.0)
            .min(80.0 / (points.len() as f64).sqrt()));
        Self {
            problem,
            points: points.iter().map(place).collect(),
            is_stated,
            height,
            radius,
        }
    }

    /// An arc that bends to its left, so that a link and its reverse stay apart.
    fn arrow(&self, (from, to): (usize, usize), pen: Pen, tip: &str) -> Markup {
        let ((x0, y0), (x1, y1)) = (self.points[from], self.points[to]);
        let length = (x1 - x0).hypot(y1 - y0).max(1e-3);
        let bend = (0.16 * length).clamp(2.0 * self.radius, 50.0) / length;
        let control = (
            x0.midpoint(x1) + bend * (y1 - y0),
            y0.midpoint(y1) - bend * (x1 - x0),
        );
        let reach = (x1 - control.0).hypot(y1 - control.1).max(1e-3);
        let (dx, dy) = ((x1 - control.0) / reach, (y1 - control.1) / reach);
        let head = (1.2 * self.radius).max(6.0);
        let at = |back: f64, side: f64| {
            let back = back + self.radius + 1.0;
            format!(
                "{} {}",
                px(x1 - back * dx - side * dy),
                px(y1 - back * dy + side * dx)
            )
        };
        let curve = format!(
            "M{} {}Q{} {} {}",
            px(x0),
            px(y0),
            px(control.0),
            px(control.1),
            at(0.8 * head, 0.0)
        );
        html! {
            (pen.stroke(&curve, Some(tip)))
            path d={"M" (at(0.0, 0.0)) "L" (at(head, 0.42 * head)) " " (at(head, -0.42 * head)) "z"} fill=(pen.colour) {}
        }
    }

    /// A name above its agent, or below if another agent is in the way.
    fn label(&self, agent: usize) -> Markup {
        let (x, y) = self.points[agent];
        let crowd = |side: f64| {
            let near =
                |p: &&Point| (p.0 - x).abs() < 26.0 && (1.0..40.0).contains(&(side * (p.1 - y)));
            self.points.iter().filter(near).count()
        };
        let is_below = (crowd(-1.0), y > self.height / 2.0 + 1.0) > (crowd(1.0), false);
        let y = if is_below {
            y + self.radius + 13.0
        } else {
            y - self.radius - 5.0
        };
        html! {
            text x=(px(x)) y=(px(y)) text-anchor="middle" stroke="#fff" stroke-width="3" paint-order="stroke" {
                (clipped(&self.problem.agents[agent].name, 14))
            }
        }
    }

    pub fn figure(&self, design: &Design) -> Markup {
        let (problem, network) = (self.problem, &design.controller);
        let width = match (self.points.len() <= NAMED, design.links <= 2 * NAMED) {
            (true, true) => 1.8,
            (false, false) => 0.7,
            _ => 1.2,
        };
        let kinds = [
            (Pen::new(BLUE, width), "Measurement link"),
            (Pen::new(VERMILION, width).dashed("5 2.5"), "Command link"),
            (Pen::new(INK, 1.4 * width), "Link of both kinds"),
        ];
        let (sensing, commanding) = (
            blocks(&network.measurement_links),
            blocks(&network.command_links),
        );
        let kind = |pair| {
            usize::from(commanding.contains_key(pair))
                * (1 + usize::from(sensing.contains_key(pair)))
        };
        let links = network.links();
        let mut coupling = blocks(&problem.coupling);
        coupling.retain(|(from, to), _| from != to);
        let lines = shaded(&coupling, |from, to| {
            let ((x0, y0), (x1, y1)) = (self.points[from], self.points[to]);
            format!("M{} {}L{} {}", px(x0), px(y0), px(x1), px(y1))
        });

        let mut entries = Vec::from_iter(
            (!coupling.is_empty()).then(|| (Pen::new(GREY, 2.0), "Coupling".to_string())),
        );
        let used = kinds
            .iter()
            .enumerate()
            .filter(|(k, _)| links.iter().any(|pair| kind(pair) == *k));
        entries.extend(used.map(|(_, (pen, name))| (*pen, name.to_string())));
        let is_filled = (2..=FILLS.len()).contains(&problem.models.len());
        let fills = problem.models.iter().zip(FILLS).filter(|_| is_filled);
        entries.extend(fills.map(|(model, fill)| {
            (
                Pen::new(fill, 0.0).marked(Shape::Circle),
                clipped(&model.name, 24),
            )
        }));
        let (key, height) = legend(&entries, self.height);

        let name = |agent: usize| &problem.agents[agent].name;
        let drawing = html! {
            @for (shade, path) in &lines {
                path d=(path) stroke=(GREY) stroke-opacity=(shade) stroke-width=(px(0.4 + 0.4 * shade)) {}
            }
            @for pair in thinned(&links, 4 * MOST_ITEMS) {
                @let (pen, what) = kinds[kind(pair)];
                (self.arrow(*pair, pen, &format!("{} → {}: {}", name(pair.0), name(pair.1), what.to_lowercase())))
            }
            @for (agent, &(x, y)) in thinned(problem.agents.iter().zip(&self.points), MOST_PLACES) {
                circle cx=(px(x)) cy=(px(y)) r=(self.radius) stroke=(INK) stroke-width=(px(0.8f64.min(0.4 * self.radius)))
                    fill=(if is_filled { FILLS[agent.model] } else { "#fff" }) {
                    title { (agent.name) " (" (problem.models[agent.model].name) ")" }
                }
            }
            @if self.points.len() <= NAMED { @for agent in 0..self.points.len() { (self.label(agent)) } }
            (key)
        };
        let places = if self.is_stated {
            "at their positions"
        } else {
            "laid out for reading"
        };
        let caption = format!(
            "Agents {places}. Straight grey lines are physical coupling, darker where it is stronger. \
             Arrows run from sender to receiver.{}{}{}",
            omission(self.points.len(), MOST_PLACES, "agents"),
            omission(coupling.len(), MOST_PLACES, "couplings"),
            omission(links.len(), 4 * MOST_ITEMS, "links"),
        );
        figure("Coupling and links", (WIDTH, height), &drawing, &caption)
    }
}

fn pattern(problem: &Problem, title: &str, edges: &[Edge], colour: &str) -> Markup {
    const SIDE: f64 = 220.0;
    const EDGE: f64 = 62.0;
    let (blocks, count) = (blocks(edges), problem.agents.len());
    let cell = SIDE / count as f64;
    let size = px(if cell > 6.0 {
        cell - 1.0
    } else {
        cell.max(1.4)
    });
    let faintest = if cell > 6.0 { 0.0 } else { 0.6 };
    let at = |index: usize, share: f64| px(EDGE + cell * (index as f64 + share));
    let cells = shaded(&blocks, |from, to| {
        format!("M{} {}h{size}v{size}h-{size}z", at(from, 0.0), at(to, 0.0))
    });
    let drawing = html! {
        rect x=(EDGE) y=(EDGE) width=(SIDE) height=(SIDE) fill="none" stroke=(GREY) {}
        @for (shade, path) in &cells { path d=(path) fill=(colour) fill-opacity=(shade.max(faintest)) {} }
        text x=(EDGE + SIDE / 2.0) y="12" text-anchor="middle" { "From" }
        text transform={"translate(12 " (EDGE + SIDE / 2.0) ") rotate(-90)"} text-anchor="middle" { "To" }
        g font-size="11" {
            @for (k, agent) in problem.agents.iter().enumerate().step_by(count.div_ceil(if count > 16 { 10 } else { 16 })) {
                @let (name, middle) = (clipped(&agent.name, 7), px(at(k, 0.5) + 4.0));
                text x=(EDGE - 4.0) y=(middle) text-anchor="end" { (name) }
                text transform={"translate(" (middle) " " (EDGE - 4.0) ") rotate(-90)"} { (name) }
            }
        }
    };
    let remote = blocks.keys().filter(|(from, to)| from != to).count();
    let caption = match blocks.values().copied().reduce(f64::max) {
        None => "No blocks.".into(),
        Some(largest) => format!(
            "{}, {remote} off the diagonal. Darker is larger, up to a norm of {}.{}",
            counted(blocks.len(), "block"),
            digits(largest, 3),
            omission(blocks.len(), MOST_PLACES, "blocks")
        ),
    };
    figure(
        title,
        (EDGE + SIDE + 4.0, EDGE + SIDE + 4.0),
        &drawing,
        &caption,
    )
}

pub(crate) fn patterns(design: &Design) -> Markup {
    let (problem, network) = (&design.problem, &design.controller);
    html! {
        div.figures.three {
            (pattern(problem, "Coupling, H", &problem.coupling, "#52606d"))
            (pattern(problem, "Measurements, Hm", &network.measurement_links, BLUE))
            (pattern(problem, "Commands, Hc", &network.command_links, VERMILION))
        }
    }
}

/// Who sends what to whom.
pub(crate) fn links(design: &Design) -> Markup {
    let (sensing, commanding) = (
        blocks(&design.controller.measurement_links),
        blocks(&design.controller.command_links),
    );
    let name = |agent: usize| &design.problem.agents[agent].name;
    let size = |blocks: &Blocks, pair| {
        blocks
            .get(&pair)
            .map_or("–".into(), |&size| digits(size, 3))
    };
    html! {
        div {
            h3 { "Who sends to whom" }
            @if design.links == 0 {
                p { "Nobody: each controller reads and drives its own agent alone." }
            } @else {
                div.scroll {
                    table.numbers {
                        thead { tr { th { "Link" } th { "Measurement" } th { "Command" } } }
                        tbody {
                            @for pair in thinned(design.controller.links(), MOST_ITEMS) {
                                tr { td { (name(pair.0)) " → " (name(pair.1)) } td { (size(&sensing, pair)) } td { (size(&commanding, pair)) } }
                            }
                        }
                    }
                }
                (omitted_rows(design.links, "links"))
                p.note {
                    "The norm of each link's gain. A measurement link brings the sender's readings to the receiver's "
                    "controller. A command link brings the output of the sender's controller to the receiver's actuators."
                }
            }
        }
    }
}
