//! A plot with two axes.

use crate::axis::Axis;
use crate::figure::{CHARACTER, Pen, WIDTH, figure, legend};
use crate::number::px;
use maud::{Markup, html};
use std::fmt::Write;

const TOP: f64 = 10.0;
const RIGHT: f64 = WIDTH - 20.0;
/// A point this close to the line between its neighbours is left out.
const FLAT: f64 = 0.15;

pub(crate) type Point = (f64, f64);

pub(crate) struct Chart {
    pub x: Axis,
    pub y: Axis,
    left: f64,
    pub bottom: f64,
    /// Cut off at the axes.
    lines: Vec<Markup>,
    /// Drawn over the lines, and not cut off.
    pub marks: Vec<Markup>,
    entries: Vec<(Pen, String)>,
}

/// The points that a line from left to right needs in order to look the same.
fn thinned(points: &[Point]) -> Vec<Point> {
    let (mut kept, mut anchor) = (Vec::from_iter(points.first().copied()), 0);
    for next in 2..points.len() {
        let ((x0, y0), (x1, y1)) = (points[anchor], points[next]);
        let is_near = |&(x, y): &Point| (y0 + (y1 - y0) * (x - x0) / (x1 - x0) - y).abs() <= FLAT;
        if !points[anchor + 1..next].iter().all(is_near) {
            anchor = next - 1;
            kept.push(points[anchor]);
        }
    }
    kept.extend(points.iter().skip(1).next_back());
    kept
}

impl Chart {
    pub fn new(x: Axis, y: Axis) -> Self {
        let widest = y
            .ticks
            .iter()
            .map(|(_, label)| label.chars().count())
            .max()
            .unwrap_or(0);
        let left = px(if y.title.is_empty() { 10.0 } else { 32.0 } + CHARACTER * widest as f64);
        Self {
            x,
            y,
            left,
            bottom: 230.0,
            lines: Vec::new(),
            marks: Vec::new(),
            entries: Vec::new(),
        }
    }

    /// The place at this share of the horizontal axis.
    pub fn across(&self, share: f64) -> f64 {
        self.left + share * (RIGHT - self.left)
    }

    pub fn place(&self, (x, y): Point) -> Point {
        (
            self.across(self.x.share(x)),
            self.bottom - self.y.share(y) * (self.bottom - TOP),
        )
    }

    /// Adds an entry to the legend.
    pub fn name(&mut self, pen: Pen, name: &str) {
        self.entries.push((pen, name.into()));
    }

    /// A line from left to right, with the pen's marker at each point.
    pub fn line(&mut self, points: impl IntoIterator<Item = Point>, pen: Pen, tip: Option<&str>) {
        let placed = points.into_iter().map(|point| self.place(point));
        let placed: Vec<_> = placed
            .filter(|(x, y)| x.is_finite() && y.is_finite())
            .collect();
        let mut path = String::new();
        for (x, y) in thinned(&placed) {
            let _ = write!(
                path,
                "{}{} {}",
                if path.is_empty() { 'M' } else { ' ' },
                px(x),
                px(y)
            );
        }
        self.lines.push(pen.stroke(&path, tip));
        if pen.shape.is_some() {
            self.marks
                .extend(placed.into_iter().map(|place| pen.marker(place)));
        }
    }

    /// A named horizontal line.
    pub fn level(&mut self, y: f64, pen: Pen, name: &str) {
        let y = px(self.place((1.0, y)).1);
        self.marks.insert(
            0,
            pen.stroke(&format!("M{} {y}H{RIGHT}", self.left), Some(name)),
        );
        self.name(pen, name);
    }

    /// A named vertical line.
    pub fn rule(&mut self, x: f64, pen: Pen, name: &str) {
        let x = px(self.place((x, 1.0)).0);
        self.marks
            .push(pen.stroke(&format!("M{x} {TOP}V{}", self.bottom), Some(name)));
        self.name(pen, name);
    }

    pub fn figure(&self, title: &str, caption: &str) -> Markup {
        let (left, bottom) = (self.left, self.bottom);
        let (key, height) = legend(&self.entries, bottom + 44.0);
        let (width, depth) = (px(RIGHT - left), bottom - TOP + 2.0);
        let drawing = html! {
            @for (value, label) in &self.x.ticks {
                @let x = px(self.place((*value, 1.0)).0);
                path d={"M" (x) " " (TOP) "V" (bottom + 4.0)} stroke="#e4e8ec" {}
                text x=(x) y=(bottom + 18.0) text-anchor="middle" { (label) }
            }
            @for (value, label) in &self.y.ticks {
                @let y = px(self.place((1.0, *value)).1);
                path d={"M" (px(left - 4.0)) " " (y) "H" (RIGHT)} stroke="#e4e8ec" {}
                text x=(px(left - 7.0)) y=(px(y + 4.0)) text-anchor="end" { (label) }
            }
            path d={"M" (left) " " (TOP) "V" (bottom) "H" (RIGHT)} fill="none" stroke="#7b8794" {}
            text x=(px(self.across(0.5))) y=(bottom + 36.0) text-anchor="middle" { (self.x.title) }
            text transform={"translate(14 " ((TOP + bottom) / 2.0) ") rotate(-90)"} text-anchor="middle" { (self.y.title) }
            svg x=(left) y=(TOP - 1.0) width=(width) height=(depth) viewBox={(left) " " (TOP - 1.0) " " (width) " " (depth)} {
                @for line in &self.lines { (line) }
            }
            @for mark in &self.marks { (mark) }
            (key)
        };
        figure(title, (WIDTH, height), &drawing, caption)
    }
}
