//! The search for controllers on the nominal loop: stabilise, then lower the norm by the method of
//! centres. Each round puts a level a little above the norm, and descends that level's barrier.

use super::barrier::{Barrier, Slope, Structure};
use super::descent::descend;
use super::tuning::TUNING;
use crate::analysis::large::{Effort, Sweep};
use crate::network::ControllerNetwork;
use crate::synthesis::run::{Run, Stage};
use crate::synthesis::units::geometric_mean;

/// Controllers whose nominal loop seems to have no pole right of the present line.
#[derive(Clone)]
pub(super) struct Iterate {
    pub network: ControllerNetwork,
    pub sweep: Sweep,
}

impl Iterate {
    pub fn norm(&self) -> f64 {
        self.sweep.peak().value
    }
}

pub(super) struct Tuner<'a> {
    pub structure: &'a Structure<'a>,
    pub run: &'a Run<'a>,
    /// A typical frequency of each agent that has a controller.
    pub rates: Vec<f64>,
    /// The multiplications that it may still spend.
    pub work: f64,
    /// Frequencies at which the gain has risen unseen, the newest first.
    pub missed: Vec<f64>,
}

impl<'a> Tuner<'a> {
    pub fn is_over(&self) -> bool {
        self.work <= 0.0 || self.run.stopped().is_some()
    }

    /// The abscissa, or else infinity.
    fn abscissa(&self, network: &ControllerNetwork, shift: f64) -> f64 {
        (self.structure.open.close(network)).map_or(f64::INFINITY, |closed| closed.abscissa(shift))
    }

    /// With its gains to a small part of `gap`.
    pub fn swept(&self, network: ControllerNetwork, shift: f64, gap: f64) -> Option<Iterate> {
        let closed = self.structure.open.close(&network)?;
        let sweep = Sweep::new(&closed, shift, Effort::within(gap), &self.missed)?;
        Some(Iterate { network, sweep })
    }

    /// The peaks, and a grid that is finer where the gain is high. Those likeliest to reject a step
    /// come first.
    fn frequencies(&self, sweep: &Sweep) -> Vec<f64> {
        let (high, mut chosen) = (TUNING.high_gain * sweep.peak().value, Vec::<f64>::new());
        let summits = sweep.summits().into_iter().filter(|gain| gain.value > high);
        let peaks = summits
            .map(|gain| gain.omega)
            .take(TUNING.most_peaks)
            .chain(self.missed.iter().copied());
        let ends = [sweep.0[0].omega, f64::INFINITY].into_iter();
        let [near, fine, coarse] = TUNING.spacings;
        let mut grid = sweep.0.clone();
        grid.sort_by(|p, q| q.value.total_cmp(&p.value));
        let grid = grid
            .iter()
            .map(|gain| (gain.omega, if gain.value > high { fine } else { coarse }));
        for (omega, spacing) in peaks.chain(ends).map(|omega| (omega, near)).chain(grid) {
            let is_apart = |&other: &f64| omega.max(other) > spacing * omega.min(other);
            if chosen.len() < TUNING.most_samples && chosen.iter().all(is_apart) {
                chosen.push(omega);
            }
        }
        chosen
    }

    /// The barrier of a level that is `gap` above the norm, and its slope.
    pub fn barrier(
        &mut self,
        from: &Iterate,
        shift: f64,
        gap: f64,
    ) -> Option<(Barrier<'a>, Slope)> {
        let (frequencies, level) = (self.frequencies(&from.sweep), from.norm());
        let mut barrier = Barrier::new(
            self.structure,
            &from.network,
            (shift, &frequencies),
            [level; 2],
        )?;
        // The norm is known from below, so the level may have to rise.
        for rise in [1.0, 3.0, 10.0, 100.0] {
            barrier.levels = [1, 2].map(|power| level * (1.0 + rise * gap).powi(power));
            self.work -= barrier.work();
            if let Some(slope) = barrier.at(&from.network) {
                return Some((barrier, slope));
            }
        }
        None
    }

    /// Keeps the frequencies at which the gain has risen above a level.
    pub fn remember_peaks(&mut self, sweep: &Sweep, level: f64) {
        let risen = sweep
            .summits()
            .into_iter()
            .take(2)
            .filter(|gain| gain.value > level);
        self.missed.splice(0..0, risen.map(|gain| gain.omega));
        self.missed.truncate(TUNING.most_peaks);
    }

    /// The next iterate and its abscissa; `None` if the round has led above its level, or across the line.
    fn round(
        &mut self,
        from: &Iterate,
        shift: f64,
        gap: f64,
        radius: f64,
    ) -> Option<(Iterate, f64)> {
        let (barrier, slope) = self.barrier(from, shift, gap)?;
        let network = descend(&barrier, (from.network.clone(), slope), radius, || {
            self.work -= barrier.work();
            !self.is_over()
        });
        let abscissa = self.abscissa(&network, shift);
        let next = self.swept(network, shift, gap)?;
        self.remember_peaks(&next.sweep, barrier.levels[0]);
        (abscissa < shift && next.norm() < barrier.levels[0]).then_some((next, abscissa))
    }

    /// Moves a line from right of all poles to the axis, lowering the gain on it on the way. The
    /// error is the least abscissa that was reached.
    pub fn stabilise(&mut self, mut network: ControllerNetwork) -> Result<ControllerNetwork, f64> {
        let rate = geometric_mean(self.rates.iter().copied()).unwrap_or(1.0);
        let mut abscissa = self.abscissa(&network, 0.0);
        let (mut distance, mut radius) = (
            TUNING.first_distance * abscissa.max(rate / 3.0),
            TUNING.radius,
        );
        for _ in 0..TUNING.most_rounds {
            if abscissa < -TUNING.least_decay * rate {
                self.missed.clear();
                return Ok(network);
            }
            if self.is_over()
                || !abscissa.is_finite()
                || self.structure.unknowns.groups.total() == 0
            {
                break;
            }
            let shift = abscissa + distance;
            let from = self.swept(network.clone(), shift, TUNING.first_gap);
            match from.and_then(|from| self.round(&from, shift, TUNING.first_gap, radius)) {
                Some((next, found)) => {
                    let whole = self.abscissa(&next.network, 0.0).max(found);
                    distance = TUNING.approach * (shift - whole).abs().min(4.0 * distance);
                    (network, abscissa, radius) =
                        (next.network, whole, TUNING.radius.min(2.0 * radius));
                }
                None => (distance, radius) = (1.5 * distance, radius / 2.0),
            }
            self.run.step(Stage::Start, network.blocks(), None);
        }
        // A loop that decays slowly may still have a certificate.
        if abscissa < 0.0 {
            Ok(network)
        } else {
            Err(abscissa)
        }
    }

    /// The best iterate from a stable loop; `None` if that has a pole on the axis.
    pub fn minimise(
        &mut self,
        network: ControllerNetwork,
        [mut gap, last]: [f64; 2],
    ) -> Option<Iterate> {
        let mut here = self.swept(network, 0.0, gap)?;
        let (mut best, mut radius, mut failures) = (here.clone(), TUNING.radius / 2.0, 0);
        for _ in 0..TUNING.most_rounds {
            if gap < last
                || self.is_over()
                || here.norm() == 0.0
                || self.structure.unknowns.groups.total() == 0
            {
                break;
            }
            let before = here.norm();
            match self.round(&here, 0.0, gap, radius) {
                Some((next, _)) => {
                    (here, failures, radius) = (next, 0, TUNING.radius.min(2.0 * radius))
                }
                None => (failures, radius) = (failures + 1, radius / 2.0),
            }
            if here.norm() < best.norm() {
                best = here.clone();
            }
            if failures % 3 == 0 && here.norm() > before * (1.0 - TUNING.worthwhile_round * gap) {
                gap /= TUNING.narrowing;
            }
            self.run.step(Stage::Start, here.network.blocks(), None);
        }
        Some(best)
    }
}
