//! The search for the worst corner of a large loop. At one frequency, every agent jumps to the
//! corner that raises the largest singular value most, to first order.

use super::open::{OpenLoop, SparseLoop};
use super::response::Response;
use super::sweep::{Effort, Sweep};
use crate::analysis::Norm;
use crate::analysis::ascent::{Choice, Spaces};
use crate::analysis::monte_carlo::generator;
use crate::analysis::space::{Point, Space};
use crate::network::{ControllerNetwork, Problem};
use linalg::parallel_map;
use lti::StateSpace;

/// The most corners of each agent that are tried. The loop is kept once for each.
const MOST_CORNERS: usize = 16;
/// The frequencies that the jumps start from, and the jumps at each.
const STARTS: usize = 6;
const JUMPS: usize = 3;
/// The residual of a singular value while jumping.
const TOLERANCE: f64 = 1e-2;

/// The loop's parts at the nominal point, and then at each corner.
struct Corners<'a> {
    nominal: SparseLoop<'a>,
    parts: Vec<Vec<StateSpace>>,
}

impl<'a> Corners<'a> {
    /// The loop with each agent at the point that is picked for it.
    fn mixed(&self, picks: &[usize]) -> SparseLoop<'a> {
        let parts = picks
            .iter()
            .enumerate()
            .map(|(agent, &k)| self.parts[k][agent].clone());
        SparseLoop {
            open: self.nominal.open,
            gains: self.nominal.gains.clone(),
            parts: parts.collect(),
        }
    }

    /// The highest gain that jumps at this frequency reach, and its picks.
    fn climb(&self, mut picks: Vec<usize>, omega: f64) -> (f64, Vec<usize>) {
        let mut best = (0.0, picks.clone());
        for jump in 0..=JUMPS {
            let system = self.mixed(&picks);
            let Some(response) = Response::new(&system, 0.0, omega) else {
                break;
            };
            let top = response.largest(TOLERANCE);
            if top.value <= best.0 {
                break;
            }
            best = (top.value, picks.clone());
            if jump < JUMPS {
                picks = response.steepest(&top, &self.parts);
            }
        }
        best
    }
}

/// The worst choice found; `None` if the sparse figures do not cover this loop.
pub(in crate::analysis) fn worst_corner(
    problem: &Problem,
    controller: &ControllerNetwork,
    spaces: &Spaces,
    seed: u64,
) -> Option<Choice> {
    let point = |space: &Space, k: usize| -> Point {
        match k.checked_sub(1).filter(|_| !space.is_certain()) {
            None => space.nominal(),
            Some(k) if space.corners() <= MOST_CORNERS => space.corner(k),
            Some(k) => space.random_corner(&mut generator(seed, k as u64)),
        }
    };
    let uncertain = spaces.iter().filter(|space| !space.is_certain());
    let count = uncertain
        .map(Space::corners)
        .max()
        .unwrap_or(0)
        .min(MOST_CORNERS);
    let open = |k: usize| {
        OpenLoop::new(
            problem,
            controller,
            &spaces.choose(|_, space| point(space, k)).plants,
        )
    };
    let nominal = open(0)?;
    let parts = (0..=count).map(|k| Some(open(k)?.close(controller)?.parts));
    let corners = Corners {
        parts: parts.collect::<Option<_>>()?,
        nominal: nominal.close(controller)?,
    };

    let first = Sweep::new(&corners.nominal, 0.0, Effort::within(TOLERANCE), &[])?;
    let (starts, unmoved) = (first.spread(STARTS), vec![0; problem.agents.len()]);
    let climbed = parallel_map(starts.len(), |k| corners.climb(unmoved.clone(), starts[k]));
    let (_, picks) = climbed.into_iter().max_by(|p, q| p.0.total_cmp(&q.0))?;
    // The peak moves with the parameters.
    let moved = Sweep::new(
        &corners.mixed(&picks),
        0.0,
        Effort::within(TOLERANCE),
        &starts,
    )?
    .peak();
    let (_, picks) = corners.climb(picks, moved.frequency);
    let system = corners.mixed(&picks);
    let peak = Sweep::new(&system, 0.0, Effort::THOROUGH, &[moved.frequency])?.peak();
    let mut choice = spaces.choose(|agent, space| point(space, picks[agent]));
    choice.peak = if system.abscissa(0.0) > 0.0 {
        Norm::new(f64::INFINITY, peak.frequency)
    } else {
        peak
    };
    Some(choice)
}
