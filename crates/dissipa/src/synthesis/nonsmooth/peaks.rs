//! The highest peak of a loop's gain, by local searches alone.
//!
//! Along a descent the peaks move little, so those of earlier steps are the best places to look.
//! A peak that is missed here is found when the descent confirms its result.

use super::lft::resolvents;
use super::tuning::TUNING;
use linalg::{Mat, c64, complex, mul, mul_tn};
use lti::{FrequencyResponse, Norm, StateSpace, local_peak, peak_candidates};

/// Residuals of the singular value when ranking frequencies, and when climbing.
const ROUGH: f64 = 1e-2;
const FINE: f64 = 1e-4;
/// How far a rough value may be below the true one, relatively.
const ROUGH_ERROR: f64 = 2e-3;
/// A climb ends when it expects to rise by less than this, relatively.
const SUMMIT: f64 = 1e-7;
/// The response changes little within this share of the distance to the nearest pole.
const NEAR: f64 = 0.2;

/// The frequencies of the latest peaks, the newest first.
#[derive(Clone, Default)]
pub(super) struct Peaks(pub Vec<f64>);

/// The highest peak, with the vectors for which its height changes by
/// `Re(left* d[A B; C D] right)`.
pub(super) struct Peak {
    pub value: f64,
    pub left: Vec<c64>,
    pub right: Vec<c64>,
}

fn reach(poles: &[c64], omega: f64) -> f64 {
    let squares = poles.iter().map(|p| p.re.powi(2) + (p.im - omega).powi(2));
    NEAR * squares.fold(f64::INFINITY, f64::min).sqrt()
}

impl Peaks {
    /// Puts a peak first, in place of any within `reach` of it.
    pub fn remember(&mut self, omega: f64, reach: f64) {
        if omega.is_finite() {
            self.0.retain(|other| (other - omega).abs() > reach);
            self.0.insert(0, omega);
            self.0.truncate(TUNING.peaks_remembered);
        }
    }

    /// The highest peak at a finite frequency, or the first one found above `ceiling`.
    fn search(
        &self,
        response: &FrequencyResponse,
        poles: &[c64],
        floor: Norm,
        ceiling: f64,
    ) -> Norm {
        let mut samples: Vec<(f64, f64, f64)> = Vec::new();
        let candidates = peak_candidates(poles, poles.len());
        for (k, &omega) in self.0.iter().chain(&candidates).enumerate() {
            let near = if k < self.0.len() {
                0.0
            } else {
                reach(poles, omega)
            };
            if samples.iter().any(|other| (other.0 - omega).abs() <= near) {
                continue;
            }
            let (value, slope) = response.gain(omega, ROUGH);
            if value > ceiling {
                return Norm::new(value, omega);
            }
            samples.push((omega, value, slope));
        }
        samples.sort_by(|p, q| p.0.total_cmp(&q.0));
        // Near a peak the gain is concave, so its tangent bounds what a climb can reach.
        let summit = |(k, &(omega, value, slope)): (usize, &(f64, f64, f64))| {
            let uphill = if slope > 0.0 || k == 0 { k + 1 } else { k - 1 };
            let next = samples.get(uphill).copied();
            let width = next.map_or(omega, |next| (next.0 - omega).abs());
            let is_summit = next.is_none_or(|next| next.1 <= value);
            is_summit.then_some((omega, value * (1.0 + ROUGH_ERROR) + slope.abs() * width))
        };
        let mut summits: Vec<_> = samples.iter().enumerate().filter_map(summit).collect();
        summits.sort_by(|p, q| q.1.total_cmp(&p.1));
        let mut best = floor;
        for (start, bound) in summits {
            if bound <= best.value || best.value > ceiling {
                break;
            }
            let gain = |omega| response.gain(omega, FINE);
            let (omega, value) = local_peak(gain, start, reach(poles, start), SUMMIT);
            best = best.max(Norm::new(value, omega));
        }
        best
    }

    /// The highest peak of a stable system; `None` if it is above `ceiling`.
    pub fn highest(&mut self, system: &StateSpace, poles: &[c64], ceiling: f64) -> Option<Peak> {
        let response = FrequencyResponse::with_poles(system, poles).ok()?;
        let through = FrequencyResponse::new(&StateSpace::gain(system.d.clone())).ok()?;
        let mut top = through.largest(0.0, FINE)?.0;
        let mut found = Norm::new(top.value, f64::INFINITY);
        if !poles.is_empty() && found.value <= ceiling {
            found = self.search(&response, poles, found, ceiling);
        }
        let (omega, n) = (found.frequency, system.order());
        if found.value > ceiling {
            return None;
        }
        self.remember(omega, reach(poles, omega));
        let (mut state, mut costate) = (Mat::zeros(n, 1), Mat::zeros(n, 1));
        if omega.is_finite() {
            top = response.largest(omega, FINE)?.0;
            let column = |x: &[c64]| Mat::from_fn(x.len(), 1, |i, _| x[i]);
            let [forward, backward] = resolvents(&system.a, c64::new(0.0, omega))?;
            state = forward.solve(&mul(&complex(&system.b), &column(&top.right)));
            costate = backward.solve(&mul_tn(&complex(&system.c), &column(&top.left)));
        }
        Some(Peak {
            value: found.value,
            left: [costate.col_as_slice(0), &top.left].concat(),
            right: [state.col_as_slice(0), &top.right].concat(),
        })
    }
}
