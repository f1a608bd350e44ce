//! The loop's norm at random points of the uncertainty.

use super::ascent::Spaces;
use super::assemble::{Loop, checked_layout};
use super::{AnalysisError, Controller};
use crate::network::{Plant, Problem};
use linalg::parallel_map;
use rand::SeedableRng;
use rand_chacha::ChaCha8Rng;
use std::ops::Range;

/// A stream of random numbers that depends on nothing but its two arguments.
pub(super) fn generator(seed: u64, index: u64) -> ChaCha8Rng {
    let mut random = ChaCha8Rng::seed_from_u64(seed);
    random.set_stream(index);
    random
}

fn draw(spaces: &Spaces, seed: u64, index: u64) -> Vec<Plant> {
    let mut random = generator(seed, index);
    spaces.choose(|_, space| space.random(&mut random)).plants
}

/// The plants of one draw of [`monte_carlo`]. Agents are independent; each interval is uniform, and
/// so are the weights of the vertices, the nominal one included.
pub fn random_plants(
    problem: &Problem,
    seed: u64,
    index: u64,
) -> Result<Vec<Plant>, AnalysisError> {
    problem.validate()?;
    Ok(draw(&Spaces::new(problem)?, seed, index))
}

/// The norms of a range of draws.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Draws {
    /// In the order of the draws; infinite where the loop is unstable or ill-posed.
    pub norms: Vec<f64>,
}

impl Draws {
    /// How many loops are unstable.
    pub fn unstable(&self) -> usize {
        self.norms.iter().filter(|norm| norm.is_infinite()).count()
    }

    /// The least norm; `None` with no draws.
    pub fn best(&self) -> Option<f64> {
        self.norms.iter().copied().reduce(f64::min)
    }

    /// The greatest norm, which is infinite if any loop is unstable; `None` with no draws.
    pub fn worst(&self) -> Option<f64> {
        self.norms.iter().copied().reduce(f64::max)
    }
}

/// The loop's norm for each draw in a range. A draw depends only on the seed and its index, so
/// ranges can run apart, and different controllers meet the same plants.
pub fn monte_carlo<'a>(
    problem: &Problem,
    controller: impl Into<Controller<'a>>,
    seed: u64,
    draws: Range<u64>,
) -> Result<Draws, AnalysisError> {
    let layout = checked_layout(problem)?;
    let (closed, spaces) = (
        Loop::new(problem, &layout, controller.into())?,
        Spaces::new(problem)?,
    );
    let norms = parallel_map(draws.size_hint().0, |k| {
        let plants = draw(&spaces, seed, draws.start + k as u64);
        closed.norm_or_infinity(&plants, &[]).map(|norm| norm.value)
    });
    Ok(Draws {
        norms: norms.into_iter().collect::<Result<_, _>>()?,
    })
}
