//! One path from a guess: first to a stable loop, then to a local optimum of the norm.

use super::bfgs::{Bfgs, Function};
use super::costs::{self, Cost};
use super::lft::Lft;
use super::margins::{Margins, is_provable};
use super::peaks::Peaks;
use super::space::Space;
use super::tuning::TUNING;
use super::wiring::Unknowns;
use crate::synthesis::Stage;
use crate::synthesis::run::Run;
use linalg::Matrix;
use std::cell::Cell;

/// A gain whose loop is stable.
#[derive(Clone)]
pub(super) struct Candidate {
    pub gain: Matrix,
    /// The cost with its penalties, confirmed by the level-set method.
    pub norm: f64,
    /// Whether its stability can be proved in double precision.
    pub provable: bool,
    peaks: Vec<Peaks>,
    /// The descent that led here, if it could go on.
    descent: Option<Bfgs>,
}

impl Candidate {
    /// `None` if a loop is unstable, or a controller breaks its limits.
    pub fn new(space: &Space, gain: Matrix, mut peaks: Vec<Peaks>) -> Option<Self> {
        space.margins.on_controllers(&space.wiring, &gain)?;
        let closed = space.open.close(&gain)?.performance();
        // Feedthrough can cancel a controller's huge entries in the loop, but not their rounding.
        let largest = |m: &Matrix, n: usize| (0..n).fold(0.0, |most, k| m[(k, k)].abs().max(most));
        let is_plain = largest(&gain, space.wiring.states.total())
            <= TUNING.most_cancellation * largest(&closed.a, closed.order());
        Some(Self {
            norm: costs::confirmed(space, &mut peaks, &gain)?,
            provable: is_plain && is_provable(&closed),
            gain,
            peaks,
            descent: None,
        })
    }

    /// Lower is better.
    pub fn rank(&self) -> (bool, f64) {
        (!self.provable, self.norm)
    }
}

pub(super) struct Descent<'a> {
    pub space: &'a Space<'a>,
    pub unknowns: &'a Unknowns,
    pub run: &'a Run<'a>,
    /// A norm at which there is nothing left to gain.
    pub target: f64,
    /// How many more evaluations it may make.
    pub allowance: Cell<usize>,
}

impl Descent<'_> {
    fn is_over(&self) -> bool {
        self.allowance.get() == 0 || self.run.stopped().is_some()
    }

    fn spend(&self, evaluations: usize) {
        let left = self.allowance.get().saturating_sub(evaluations);
        self.allowance.set(left);
    }

    fn function(&self, mut cost: impl FnMut(&Matrix, f64) -> Cost) -> impl Function {
        move |values: &[f64], ceiling: f64| {
            if self.is_over() {
                return None;
            }
            self.spend(1);
            let (value, gradient) = cost(&self.unknowns.gain(values), ceiling)?;
            let gradient = self.unknowns.gather(&gradient);
            (gradient.iter().all(|x| x.is_finite())).then_some((value, gradient))
        }
    }

    /// Runs BFGS until it is `done`, and says whether it could go on. It takes up `earlier`, or
    /// else starts from `gain` in the scales of the loop `closed`.
    fn descend(
        &self,
        (gain, closed): (&Matrix, &Lft),
        earlier: Option<Bfgs>,
        cost: impl FnMut(&Matrix, f64) -> Cost,
        mut done: impl FnMut(&Bfgs) -> bool,
    ) -> Option<(Bfgs, bool)> {
        if self.is_over() {
            return None;
        }
        self.spend(TUNING.overhead);
        let mut function = self.function(cost);
        let mut bfgs = match earlier {
            Some(earlier) => earlier.resumed(&mut function),
            None => {
                let scales = self.space.scales(self.unknowns, gain, closed)?;
                Bfgs::new(&mut function, self.unknowns.read(gain), &scales)
            }
        }?;
        while !done(&bfgs) {
            if bfgs.is_full() || !bfgs.step(&mut function) {
                return Some((bfgs, self.is_over()));
            }
        }
        Some((bfgs, true))
    }

    /// The steps over which progress is judged. BFGS needs more to learn a larger Hessian.
    fn window(&self) -> usize {
        let (least, most) = TUNING.window;
        (least + self.unknowns.places.len() / 2).min(most)
    }

    fn abscissa(&self, gain: &Matrix) -> Option<f64> {
        let rightmost = costs::rightmost(self.space, gain)?;
        Some(rightmost.map_or(f64::NEG_INFINITY, |(pole, _)| pole.re))
    }

    /// A shift that leaves the loop well inside the stable region.
    fn first_shift(&self, abscissa: f64) -> f64 {
        (abscissa + TUNING.first_gap * self.space.rate.max(abscissa)).max(0.0)
    }

    fn report(&self, stage: Stage, norm: Option<f64>) {
        let blocks = self.space.wiring.structure.edges().count();
        self.run.step(stage, blocks, norm);
    }

    /// Stabilises by a homotopy: lowers the H2 norm of the shifted loop, which moves the poles to
    /// the left, and takes back as much of the shift as that allows. `share` regularises the plant.
    pub fn by_homotopy(&self, mut gain: Matrix, share: f64) -> Option<Matrix> {
        let space = self.space;
        let plant = Lft::new(&space.units.regularised(&space.plant, share)?, gain.shape());
        let mut shift = self.first_shift(self.abscissa(&gain)?);
        loop {
            let closed = plant.close(&gain)?.shifted(shift);
            let cost =
                |gain: &Matrix, ceiling| costs::variance(space, &plant, shift, gain, ceiling);
            let done = |bfgs: &Bfgs| {
                bfgs.recent_fall(TUNING.smooth_window) < TUNING.smooth_tolerance
                    || bfgs.values.len() > 2 * self.window()
            };
            let Some((end, _)) = self.descend((&gain, &closed), None, cost, done) else {
                return Some(gain);
            };
            gain = self.unknowns.gain(&end.point);
            self.report(Stage::Start, None);
            if shift == 0.0 {
                return Some(gain);
            }
            let abscissa = self.abscissa(&gain)?;
            let gap = shift - abscissa;
            if gap < TUNING.least_gap * abscissa.max(TUNING.least_decay * space.rate) {
                return None;
            }
            shift = match abscissa < -TUNING.sufficient_decay * shift {
                true => 0.0,
                false => (abscissa + TUNING.gap_kept * gap).max(0.0),
            };
        }
    }

    /// Stabilises by lowering the spectral abscissa, and no further than it must, so that
    /// different guesses stay different.
    pub fn by_abscissa(&self, mut gain: Matrix) -> Option<Matrix> {
        let (space, enough) = (self.space, -TUNING.sufficient_decay);
        let mut abscissa = self.abscissa(&gain)?;
        while abscissa > enough * space.rate {
            let closed = space.open.close(&gain)?.shifted(self.first_shift(abscissa));
            let cost = |gain: &Matrix, ceiling| costs::abscissa(space, gain, ceiling);
            let done = |bfgs: &Bfgs| {
                let stall = TUNING.abscissa_tolerance * bfgs.value().abs();
                bfgs.value() <= enough || bfgs.recent_fall(self.window()) < stall
            };
            let (end, _) = self.descend((&gain, &closed), None, cost, done)?;
            gain = self.unknowns.gain(&end.point);
            self.report(Stage::Start, None);
            let before = std::mem::replace(&mut abscissa, self.abscissa(&gain)?);
            if abscissa < 0.0 || abscissa >= (1.0 - TUNING.abscissa_tolerance) * before {
                break;
            }
        }
        (abscissa < 0.0).then_some(gain)
    }

    /// Lowers the norm until it falls by less than `tolerance`, relatively, in a window of steps.
    /// Each round ends by confirming its norm, and gives one candidate.
    fn rounds(&self, start: &Candidate, margins: &Margins, tolerance: f64) -> Vec<Candidate> {
        let (space, mut found) = (self.space, Vec::<Candidate>::new());
        loop {
            let from = found.last().unwrap_or(start);
            let mut peaks = from.peaks.clone();
            let cost =
                |gain: &Matrix, ceiling| costs::norm(space, margins, &mut peaks, gain, ceiling);
            let outgrown = |bfgs: &Bfgs| bfgs.fall() > TUNING.rescale_after;
            let done = |bfgs: &Bfgs| {
                if bfgs.values.len().is_multiple_of(TUNING.steps_per_report) {
                    self.report(Stage::Optimise, Some(bfgs.value().exp()));
                }
                bfgs.value() <= self.target.ln()
                    || outgrown(bfgs)
                    || bfgs.recent_fall(self.window()) < tolerance
            };
            let descended = space.open.close(&from.gain).and_then(|closed| {
                self.descend((&from.gain, &closed), from.descent.clone(), cost, done)
            });
            let Some((bfgs, can_go_on)) = descended else {
                return found;
            };
            let Some(mut end) = Candidate::new(space, self.unknowns.gain(&bfgs.point), peaks)
            else {
                return found;
            };
            let (moved, resumed) = (bfgs.values.len() > 1, from.descent.is_some());
            let missed_peak = moved && end.norm.ln() > bfgs.value() + tolerance;
            let stuck = !can_go_on && (resumed || bfgs.fall() > TUNING.restart_gain * tolerance);
            let again = end.norm > self.target && (missed_peak || stuck || outgrown(&bfgs));
            end.descent = (can_go_on && !outgrown(&bfgs)).then_some(bfgs);
            found.push(end);
            if !again {
                return found;
            }
        }
    }

    /// The best point on the way to a local optimum. If the optimum cannot be proved stable, the
    /// descent goes on with wider margins.
    pub fn minimise(&self, start: Candidate, tolerance: f64) -> Candidate {
        let (mut best, mut last) = (start.clone(), start);
        for factor in TUNING.tightenings {
            if best.provable && best.norm <= self.target {
                break;
            }
            let margins = self.space.margins.tightened(factor);
            for end in self.rounds(&last, &margins, tolerance) {
                if end.rank() < best.rank() {
                    best = end.clone();
                }
                last = end;
            }
            if last.provable {
                break;
            }
        }
        best
    }
}
