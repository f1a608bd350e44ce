//! Keeping the samples in step with the true peaks of the gain.

use super::grid::{self, Probe, Sampling};
use super::iterate::Search;
use crate::analysis;
use crate::network::ControllerNetwork;
use crate::synthesis::formulation::{Freedom, Goal, Point, Space};
use crate::synthesis::run::Run;
use crate::synthesis::tuning::TUNING;
use std::sync::Arc;

impl<'a> Search<'a> {
    /// A search for the least gain, nominal or, given a seed, over the uncertainty.
    pub fn sampled(
        space: &Arc<Space<'a>>,
        run: &'a Run<'a>,
        point: &Point,
        worst_case: Option<u64>,
        gap: f64,
    ) -> Option<Self> {
        let nominal = Arc::new(analysis::nominal_plants(space.problem)?);
        let fixed = grid::first_frequencies(space);
        let first = grid::probes(space, &point.controller, &nominal, &fixed);
        let mut search = Self::new(space, run, point, Goal::Samples, Freedom::Design, gap)?;
        search.sampling = Some(Sampling {
            nominal,
            worst_case,
            fixed,
        });
        search.solver.set_level(f64::MIN_POSITIVE.sqrt());
        search.cover(first);
        search.refresh();
        search.solver.reset_duals(search.target_mu());
        Some(search)
    }

    /// Adds samples, and raises the level to keep it clear of them.
    fn cover(&mut self, mut probes: Vec<Probe>) {
        probes.retain(|(_, gain)| gain.is_finite());
        let top = probes
            .iter()
            .fold(0.0, |most, (_, gain)| f64::max(most, gain * gain));
        let (level, known) = (self.solver.level(), self.cost().powi(2));
        let room = (0.5 * (level - known))
            .max(0.3 * (top - known))
            .max(1e-9 * top);
        if top + room > level {
            self.solver.set_level(top + room);
            if self.target_mu() > 2.0 * self.solver.mu {
                self.solver.reset_duals(self.target_mu());
            }
        }
        self.solver
            .add_samples(probes.into_iter().map(|(sample, _)| sample).collect());
    }

    fn nominal_peaks(
        &self,
        sampling: &Sampling,
        controller: &ControllerNetwork,
        active: &[Probe],
        floor: f64,
    ) -> Vec<Probe> {
        let sharp = if self.space.schedule().large {
            Vec::new()
        } else {
            grid::resonances(&self.space, controller, &sampling.nominal)
        };
        grid::peaks(
            &self.space,
            controller,
            active,
            [&sampling.fixed, &sharp],
            floor,
            self.gap / 50.0,
        )
    }

    fn uncertain_peaks(&self, controller: &ControllerNetwork, active: &[Probe]) -> Vec<Probe> {
        let space = &self.space;
        let starts: Vec<_> = active
            .iter()
            .map(|(sample, _)| (sample.frequency, sample.plants.to_vec()))
            .collect();
        let mut peaks = analysis::worst_peaks(space.problem, &space.layout, controller, &starts);
        peaks.sort_by(|a, b| b.gain.total_cmp(&a.gain));
        peaks.dedup_by(|a, b| {
            a.plants == b.plants && (a.gain - b.gain).abs() <= self.gap / 10.0 * b.gain
        });
        peaks
            .into_iter()
            .map(|peak| grid::probe(space, controller, &Arc::new(peak.plants), peak.frequency))
            .collect()
    }

    /// Adds the peaks that the samples miss, and drops samples that have become idle. Returns by
    /// how much, relatively, the highest peak's square lay above the samples.
    pub fn refresh(&mut self) -> f64 {
        let Some(sampling) = &self.sampling else {
            return 0.0;
        };
        let controller = self.unknowns.feedback.value(self.solver.x());
        let active = self.solver.samples();
        let (level, known) = (
            self.solver.level(),
            active
                .iter()
                .fold(0.0, |most, (_, gain)| f64::max(most, gain * gain)),
        );
        let floor = (known - (level - known)).max(0.0).sqrt();
        let mut peaks = match sampling.worst_case {
            None => self.nominal_peaks(sampling, &controller, &active, floor),
            Some(_) => self.uncertain_peaks(&controller, &active),
        };
        // A peak is new unless a sample nearby has nearly as little room below the level.
        let covered = |(peak, gain): &Probe| {
            let near = |(sample, other): &Probe| {
                let close = sample.frequency == peak.frequency
                    || (sample.frequency / peak.frequency).ln().abs() < 0.3;
                close
                    && level - other * other < 1.2 * (level - gain * gain)
                    && sample.plants == peak.plants
            };
            active.iter().any(near)
        };
        let excess = peaks.iter().fold(0.0, |most, (_, gain)| {
            f64::max(most, gain * gain / known - 1.0)
        });
        // A nominal peak well within the slack is not worth a sample. A choice of parameters that
        // is nearly the worst soon will be.
        let least = match sampling.worst_case {
            None => (known * (1.0 + self.space.schedule().slack * self.gap / 4.0)).sqrt(),
            Some(_) => floor,
        };
        peaks.retain(|peak| peak.1 > least && !covered(peak));
        let idle = |(sample, gain): &Probe| {
            let fixed = sampling.fixed.contains(&sample.frequency)
                && Arc::ptr_eq(&sample.plants, &sampling.nominal);
            !fixed && level - gain * gain > (0.1 * level).max(20.0 * (level - known))
        };
        // Where a sample is dropped, a peak soon grows again, so they go only in a crowd.
        let crowded = active.len()
            > if sampling.worst_case.is_some() {
                40
            } else {
                self.space.schedule().crowd
            };
        let keep: Vec<bool> = active
            .iter()
            .map(|probe| !(crowded && idle(probe)))
            .collect();
        self.solver.retain_samples(&keep);
        // A narrow peak that rose far between two samples would only move aside for one more.
        let sharp = peaks
            .iter()
            .filter(|(peak, gain)| gain * gain > 1.05 * known && peak.frequency.is_normal())
            .take(3);
        let flanks: Vec<_> = sharp
            .flat_map(|(peak, top)| {
                let beside =
                    |f| grid::probe(&self.space, &controller, &peak.plants, f * peak.frequency);
                [0.85, 1.18]
                    .map(beside)
                    .into_iter()
                    .filter(move |(_, gain)| *gain < 0.9 * top)
            })
            .collect();
        peaks.extend(flanks);
        self.cover(peaks);
        excess
    }

    /// Checks the samples against the true norm, or the full search over the uncertainty, and adds
    /// the peak if they miss it by more than `tolerance`. Returns whether they held.
    pub fn confirm(&mut self, tolerance: f64) -> bool {
        let Some(sampling) = &self.sampling else {
            return true;
        };
        let (problem, controller) = (
            self.space.problem,
            self.unknowns.feedback.value(self.solver.x()),
        );
        let peak = match sampling.worst_case {
            // The true norm of a large loop costs many steps, and the verifier computes it anyway.
            None if self.space.size() > TUNING.most_for_norm => {
                let sharp = grid::probes(
                    &self.space,
                    &controller,
                    &sampling.nominal,
                    &grid::resonances(&self.space, &controller, &sampling.nominal),
                );
                sharp
                    .into_iter()
                    .max_by(|a, b| a.1.total_cmp(&b.1))
                    .map(|(sample, _)| (sampling.nominal.clone(), sample.frequency))
            }
            None => analysis::loop_norm(problem, &controller, &sampling.nominal, &self.hints())
                .ok()
                .map(|norm| (sampling.nominal.clone(), norm.frequency)),
            Some(seed) => analysis::worst_case(
                problem,
                &controller,
                &analysis::Search::near(seed, &self.hints()),
            )
            .ok()
            .map(|worst| (Arc::new(worst.plants), worst.frequency)),
        };
        let Some((plants, frequency)) = peak else {
            return true;
        };
        let probe = grid::probe(&self.space, &controller, &plants, frequency);
        let held = probe.1 <= self.cost() * (1.0 + tolerance);
        if !held {
            self.cover(vec![probe]);
        }
        held
    }

    /// The frequencies of the highest samples.
    pub fn hints(&self) -> Vec<f64> {
        let mut samples = self.solver.samples();
        samples.sort_by(|a, b| b.1.total_cmp(&a.1));
        samples
            .iter()
            .take(
                if self
                    .sampling
                    .as_ref()
                    .is_some_and(|s| s.worst_case.is_some())
                {
                    24
                } else {
                    8
                },
            )
            .map(|sample| sample.0.frequency)
            .collect()
    }
}
