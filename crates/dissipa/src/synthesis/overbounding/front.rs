//! The front of norm against blocks: the paper's values of `γ`, and more where it has gaps.

use super::budget::fits;
use super::iterate::Driver;
use super::point::Point;
use super::{dense, finish, over_budget};
use crate::certificate::CertifiedDesign;
use crate::synthesis::job::Job;
use crate::synthesis::{Budget, SynthesisError};

/// Neighbours whose norms differ by less than this share leave a user nothing to choose between.
const NORM_GAP: f64 = 0.01;
/// Nor do those whose blocks between agents differ by less than this share.
const BLOCK_GAP: f64 = 0.2;
/// A gap between values of `γ` nearer than this ratio is a jump of the front, which no `γ` fills.
const LEAST_RATIO: f64 = 1.15;
/// This keeps the refinement cheaper than the paper's 20 values, which start from the dense design.
const MOST_REFINEMENTS: usize = 12;

/// A value of `γ`, and the design that it led to.
struct Sample {
    gamma: f64,
    point: Point,
}

/// The area of the front that is unknown between two neighbours; `None` if they are near enough.
fn gap(denser: &Sample, sparser: &Sample) -> Option<f64> {
    let blocks = denser.point.links.len();
    let fewer = blocks.saturating_sub(sparser.point.links.len()) as f64;
    let rise = sparser.point.norm / denser.point.norm - 1.0;
    let is_wide = fewer > (BLOCK_GAP * blocks as f64).max(1.0) && rise > NORM_GAP;
    (is_wide && sparser.gamma > LEAST_RATIO * denser.gamma).then_some(fewer * rise)
}

struct Sweep<'a> {
    job: &'a Job<'a>,
    driver: &'a Driver<'a>,
    /// By rising `γ`.
    samples: Vec<Sample>,
    /// One design for each pattern of blocks.
    known: Vec<Point>,
    designs: Vec<CertifiedDesign>,
}

impl Sweep<'_> {
    fn fits(&self, point: &Point) -> bool {
        fits(point, self.job.settings.budget)
    }

    fn publish(&mut self, point: &Point) -> Result<(), SynthesisError> {
        if self.fits(point) {
            let design = finish(self.job, self.driver, point)?;
            self.job.run.observer.point(&design);
            self.designs.push(design);
        }
        Ok(())
    }

    fn record(&mut self, gamma: f64, point: Point) {
        let place = self.samples.partition_point(|other| other.gamma < gamma);
        self.samples.insert(place, Sample { gamma, point });
    }

    /// Thins `from` under this `γ`, and publishes the result if its pattern is new.
    fn visit(&mut self, from: &Point, gamma: f64) -> Result<Point, SynthesisError> {
        let before = self.known.len();
        let point = self.driver.designed(from, gamma, &mut self.known);
        if self.known.len() > before && !self.driver.stopped() {
            self.publish(&point)?;
        }
        self.record(gamma, point.clone());
        Ok(point)
    }

    /// The paper's values of `γ` down to `least` or the end of the budget, and then larger ones
    /// until no link that has a price is left.
    fn scan(&mut self, dense: &Point, least: f64) -> Result<(), SynthesisError> {
        let (driver, problem) = (self.driver, self.job.problem);
        let is_priced = |point: &Point| {
            let mut blocks = point.links.keys();
            blocks.any(|block| problem.link_cost(block.from, block.to) > 0.0)
        };
        let going = |_: &f64| !driver.stopped();
        let above = |gammas: Vec<f64>| gammas.into_iter().filter(|&gamma| gamma > least);
        let gammas = above(driver.options.penalty.gammas()).chain((least > 0.0).then_some(least));
        let mut linked = true;
        for gamma in gammas.take_while(going) {
            let point = self.visit(dense, gamma)?;
            linked &= is_priced(&point);
            if !self.fits(&point) {
                break;
            }
        }
        for gamma in above(driver.options.penalty.larger_gammas()).take_while(going) {
            if !linked {
                break;
            }
            linked = is_priced(&self.visit(dense, gamma)?);
        }
        Ok(())
    }

    /// Bisects `log γ` across the widest gap, again and again. Each design continues from its denser
    /// neighbour, whose steps are smaller than the dense design's and whose idle blocks have shrunk.
    fn refine(&mut self) -> Result<(), SynthesisError> {
        let driver = self.driver;
        for _ in (0..MOST_REFINEMENTS).take_while(|_| !driver.stopped()) {
            let pairs = self.samples.windows(2);
            let widest = pairs
                .filter(|pair| self.fits(&pair[1].point))
                .filter_map(|pair| Some((gap(&pair[0], &pair[1])?, pair)))
                .max_by(|one, other| one.0.total_cmp(&other.0));
            let Some((_, [denser, sparser])) = widest else {
                break;
            };
            let gamma = (denser.gamma * sparser.gamma).sqrt();
            self.visit(&denser.point.clone(), gamma)?;
        }
        Ok(())
    }
}

/// The design with the start's blocks, the dense one, and one for each new pattern of blocks between.
pub(super) fn designs(
    job: &Job,
    driver: &Driver,
    start: Point,
) -> Result<Vec<CertifiedDesign>, SynthesisError> {
    let least = match job.settings.budget {
        Budget::Gamma(gamma) => gamma,
        _ => 0.0,
    };
    let mut sweep = Sweep {
        job,
        driver,
        samples: Vec::new(),
        known: Vec::new(),
        designs: Vec::new(),
    };
    let dense = dense(job, driver, &start);
    if start.links.len() < dense.links.len() {
        let sparsest = driver.converge(start);
        sweep.publish(&sparsest)?;
        sweep.known.push(sparsest);
    }
    sweep.known.push(dense.clone());
    if !dense.links.is_empty() {
        sweep.scan(&dense, least)?;
    }
    if least == 0.0 || dense.links.is_empty() {
        sweep.publish(&dense)?;
        // In other units than the paper's, even its least `γ` may leave few blocks.
        let free = driver.bracket(&dense).0;
        if sweep.samples.first().is_some_and(|s| free < s.gamma) {
            sweep.record(free, dense);
        }
    }
    sweep.refine()?;
    let mut designs = sweep.designs;
    designs.sort_by_key(|design| (design.design().links, design.design().blocks));
    if designs.is_empty() {
        Err(over_budget(job))
    } else {
        Ok(designs)
    }
}
