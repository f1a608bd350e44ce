//! What all drawings share: pens, legends and the frame. Styles are attributes, so that a saved
//! drawing stands alone.

use crate::number::px;
use maud::{Markup, html};

/// Of every drawing but the block patterns.
pub(crate) const WIDTH: f64 = 460.0;
pub(crate) const FONT: f64 = 12.5;
/// A generous width of one character.
pub(crate) const CHARACTER: f64 = 6.7;

// Okabe and Ito's colours, which stay apart under colour blindness. Dashes and shapes back them up.
pub(crate) const BLUE: &str = "#0072b2";
pub(crate) const VERMILION: &str = "#d55e00";
pub(crate) const GREEN: &str = "#009e73";
pub(crate) const SKY: &str = "#56b4e9";
pub(crate) const INK: &str = "#1f2933";
pub(crate) const GREY: &str = "#a3adb8";

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Shape {
    Circle,
    Triangle,
    Square,
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) struct Pen {
    pub colour: &'static str,
    /// Zero for no line.
    pub width: f64,
    pub dashes: Option<&'static str>,
    pub shape: Option<Shape>,
}

pub(crate) const NOMINAL: Pen = Pen::new(BLUE, 2.0);
pub(crate) const WORST: Pen = Pen::new(VERMILION, 2.0).dashed("6 3");
pub(crate) const BOUND: Pen = Pen::new(GREEN, 2.0).dashed("10 3 2 3");
pub(crate) const FAINT: Pen = Pen::new(GREY, 1.0);

impl Pen {
    pub const fn new(colour: &'static str, width: f64) -> Self {
        Self {
            colour,
            width,
            dashes: None,
            shape: None,
        }
    }

    pub const fn dashed(self, dashes: &'static str) -> Self {
        Self {
            dashes: Some(dashes),
            ..self
        }
    }

    pub const fn marked(self, shape: Shape) -> Self {
        Self {
            shape: Some(shape),
            ..self
        }
    }

    pub fn stroke(self, path: &str, tip: Option<&str>) -> Markup {
        html! {
            path d=(path) fill="none" stroke=(self.colour) stroke-width=(self.width) stroke-dasharray=[self.dashes] {
                @if let Some(tip) = tip { title { (tip) } }
            }
        }
    }

    pub fn marker(self, (x, y): (f64, f64)) -> Markup {
        let (x, y) = (px(x), px(y));
        html! {
            @match self.shape {
                Some(Shape::Circle) => circle cx=(x) cy=(y) r="4" fill=(self.colour) {},
                Some(Shape::Triangle) => path d={"M" (x) " " (y) "m0 -5l5 9h-10z"} fill=(self.colour) {},
                Some(Shape::Square) => path d={"M" (x) " " (y) "m-4 -4h8v8h-8z"} fill=(self.colour) {},
                None => {},
            }
        }
    }
}

/// A legend in as many rows as it needs from `top` down, and the height at which it ends.
pub(crate) fn legend(entries: &[(Pen, String)], top: f64) -> (Markup, f64) {
    let (mut x, mut y, mut parts) = (8.0, top + 10.0, Vec::new());
    for (pen, name) in entries {
        let sample = if pen.width > 0.0 { 24.0 } else { 10.0 };
        let width = sample + 6.0 + CHARACTER * name.chars().count() as f64;
        if x + width > WIDTH && x > 8.0 {
            (x, y) = (8.0, y + 18.0);
        }
        parts.push(html! {
            (pen.stroke(&format!("M{} {y}h{sample}", px(x)), None))
            (pen.marker((x + sample / 2.0, y)))
            text x=(px(x + sample + 6.0)) y=(y + 4.0) { (name) }
        });
        x += width + 10.0;
    }
    (
        html! { @for part in &parts { (part) } },
        if entries.is_empty() { top } else { y + 12.0 },
    )
}

/// A titled drawing, with its caption and a button that saves it.
pub(crate) fn figure(
    title: &str,
    (width, height): (f64, f64),
    drawing: &Markup,
    caption: &str,
) -> Markup {
    html! {
        figure {
            div.head { h3 { (title) } button.save type="button" hidden { "Save SVG" } }
            svg xmlns="http://www.w3.org/2000/svg" viewBox={"0 0 " (width) " " (px(height))} role="group"
                aria-label=(title) font-family="Helvetica, Arial, sans-serif" font-size=(FONT) fill=(INK)
                stroke-linejoin="round" {
                rect width=(width) height=(px(height)) fill="#fff" {}
                (drawing)
            }
            figcaption { (caption) }
        }
    }
}

/// Stands in for a figure that could not be drawn.
pub(crate) fn missing(title: &str, why: &str) -> Markup {
    html! { div.missing { h3 { (title) } p { "Not shown: " (why) "." } } }
}
