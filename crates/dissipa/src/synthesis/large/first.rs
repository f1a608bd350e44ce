//! The first certificate. Controllers that have none are moved until no storage needs to grow.

use super::local::Pull;
use super::supplies::Certifier;
use super::tune::{Iterate, Tuner};
use super::tuning::TUNING;
use crate::network::ControllerNetwork;
use crate::synthesis::run::Stage;
use crate::synthesis::units::geometric_mean;

impl Tuner<'_> {
    /// Finds multipliers for the least of the rates of growth that has any, and gives the agents' own rate.
    fn allow_growth(
        &mut self,
        certifier: &mut Certifier,
        growths: &[f64],
        blocks: usize,
    ) -> Option<f64> {
        let rate = geometric_mean(self.rates.iter().copied()).unwrap_or(1.0);
        let holds = growths
            .iter()
            .any(|growth| certifier.search(self.run, blocks, growth * rate, TUNING.moving_price));
        self.work -= certifier.work;
        holds.then_some(rate)
    }

    /// From a stable nominal loop, whose gain stays under a level. The gain counts for little,
    /// since it draws controllers to corners where the growth only tends to zero.
    pub fn repaired(&mut self, certifier: &mut Certifier, mut here: Iterate) -> Option<Iterate> {
        let blocks = here.network.blocks();
        let (rate, mut stalls, mut gap) = (
            self.allow_growth(certifier, &TUNING.growths, blocks)?,
            0,
            TUNING.repair_gap,
        );
        while !certifier.is_feasible() {
            if stalls == TUNING.most_stalls || self.run.stopped().is_some() {
                return None;
            }
            let before = certifier.growth();
            here = self
                .guarded_round(certifier, &here, gap, TUNING.gain_weights[0])
                .unwrap_or(here);
            // It may be the level that holds the controllers back.
            if certifier.growth() > TUNING.stalled_growth * before
                || certifier.growth() < TUNING.least_decay * rate
            {
                (gap, stalls) = (
                    TUNING.first_gap.min(TUNING.stall_widening * gap),
                    stalls + 1,
                );
            }
            self.run.step(Stage::Start, blocks, None);
        }
        Some(here)
    }

    /// From any controllers, with no regard to the gain: they only pay for their distance from there.
    pub fn stabilised_by_supplies(
        &mut self,
        certifier: &mut Certifier,
        start: &ControllerNetwork,
    ) -> Option<Iterate> {
        let (rate, unknowns) = (
            self.allow_growth(certifier, &TUNING.growths[1..], start.blocks())?,
            &self.structure.unknowns,
        );
        let (anchor, spent) = (unknowns.read(start), certifier.work);
        let stiffness: Vec<f64> = unknowns
            .units
            .iter()
            .map(|unit| TUNING.anchor_weight / (unit * unit))
            .collect();
        let cost = |point: &[f64]| {
            (0..point.len())
                .map(|k| 0.5 * stiffness[k] * (point[k] - anchor[k]).powi(2))
                .sum::<f64>()
        };
        let (mut point, mut stalls) = (anchor.clone(), 0);
        while !certifier.is_feasible() {
            if stalls >= TUNING.most_stalls || self.run.stopped().is_some() {
                return None;
            }
            let before = certifier.growth();
            for _ in 0..TUNING.steps_together {
                let pull = |group: usize| {
                    let range = unknowns.groups.range(group);
                    Pull {
                        gradient: range
                            .clone()
                            .map(|k| stiffness[k] * (point[k] - anchor[k]))
                            .collect(),
                        hessian: linalg::diagonal(&stiffness[range.clone()]),
                        sizes: range.map(|k| unknowns.units[k] + point[k].abs()).collect(),
                    }
                };
                let (pulls, mut latest): (Vec<_>, _) =
                    ((0..unknowns.count).map(pull).collect(), None);
                let mut rise =
                    |moved: &[f64]| Some(cost(latest.insert(moved.to_vec())) - cost(&point));
                match certifier.step(Some((&pulls, &mut rise))).and(latest) {
                    Some(moved) => point = moved,
                    None => certifier.recover(),
                }
            }
            stalls += usize::from(
                certifier.growth() > TUNING.stalled_growth * before
                    || certifier.growth() < TUNING.least_decay * rate,
            );
            self.run.step(Stage::Start, start.blocks(), None);
        }
        self.work -= certifier.work - spent;
        self.swept(unknowns.write(start, &point), 0.0, TUNING.repair_gap)
    }
}
