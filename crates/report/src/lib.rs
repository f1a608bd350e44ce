//! One self-contained HTML page for a certified design, or for the points of a sweep.
//!
//! Every figure is inline SVG, drawn here. The page's script only switches between designs and
//! saves figures, so the page also reads well without it.

mod answer;
mod axis;
mod behaviour;
mod chart;
mod controllers;
mod figure;
mod front;
mod layout;
mod loops;
mod margins;
mod network;
mod number;
mod outages;
mod page;
mod selection;
mod study;
mod tracking;

use dissipa::certificate::CertifiedDesign;
use study::{LowerBound, Study};

/// The most random draws per design.
const MOST_DRAWS: u64 = 100_000;

/// What a report shows.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Options {
    /// Random draws of the uncertainty per design; by default fewer for larger networks.
    pub draws: Option<u64>,
    /// For the draws and the search of the uncertainty.
    pub seed: u64,
}

/// Why there is no report.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// There is nothing to show.
    #[error("there is no design to report")]
    Empty,
    /// The design at this index solves another problem than the first.
    #[error("the designs are not all for the same problem")]
    OtherProblem(usize),
    /// The number of draws is past the limit.
    #[error("a report takes at most {MOST_DRAWS} draws")]
    TooManyDraws,
}

/// The page for designs of one problem. It opens at the knee of their front.
///
/// `progress` is told the index of each design as its analysis begins.
pub fn html(
    designs: &[CertifiedDesign],
    options: &Options,
    progress: &dyn Fn(usize),
) -> Result<String, Error> {
    let mut problem = designs
        .first()
        .ok_or(Error::Empty)?
        .design()
        .problem
        .clone();
    let is_other = |certified: &CertifiedDesign| {
        problem.objective = certified.design().problem.objective;
        problem != certified.design().problem
    };
    if let Some(index) = designs.iter().position(is_other) {
        return Err(Error::OtherProblem(index));
    }
    if options.draws > Some(MOST_DRAWS) {
        return Err(Error::TooManyDraws);
    }
    let study = |(index, certified)| {
        progress(index);
        Study::new(certified, options)
    };
    let mut studies: Vec<_> = designs.iter().enumerate().map(study).collect();
    studies.sort_by_key(|study| (study.design.links, study.design.blocks));
    let page = page::page(&studies, LowerBound::new(designs[0].design())).into_string();
    // A control character in a name would make a saved figure invalid XML.
    Ok(page.replace(
        |c: char| c.is_control() && !c.is_ascii_whitespace(),
        "\u{fffd}",
    ))
}
