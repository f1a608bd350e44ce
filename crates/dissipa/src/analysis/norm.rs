//! The true norm of a loop, delays included.

use super::assemble::{Loop, check_plants, checked_layout};
use super::gain::ROUGH;
use super::{AnalysisError, Controller, Norm};
use crate::network::{NormKind, Plant, Problem};
use std::f64::consts::TAU;

/// Even orders, so that an approximant is 1 at infinite frequency, as the exact response is taken to be.
const ORDERS: [usize; 8] = [2, 4, 6, 10, 16, 26, 42, 64];
/// Past this many states a higher order is not tried.
const MOST_STATES: usize = 2000;
/// Beyond an approximant's reach the exact response is sampled this often per decade, and then this
/// often across one turn of the longest delay's phase.
const SWEEP: (f64, usize) = (6.0, 8);
/// The sweep ends this far above the fastest pole, where a gain is within 1e-6 of its limit.
const SWEEP_END: f64 = 1e3;
/// Shares of the norm so far, above which a sample's turn is searched, and its best is climbed.
const WORTH: (f64, f64) = (0.1, 0.85);

impl Loop<'_> {
    pub fn longest_delay(&self, plants: &[Plant]) -> f64 {
        plants
            .iter()
            .flat_map(|plant| &plant.delays)
            .copied()
            .fold(self.latency, f64::max)
    }

    /// The approximant orders to try: the first follows the delays up to the fastest resonance.
    pub fn pade_orders(&self, plants: &[Plant]) -> Result<&'static [usize], lti::Error> {
        let delay = self.longest_delay(plants);
        if delay == 0.0 {
            return Ok(&ORDERS);
        }
        // Without its delays the loop may be ill-posed; then it has no resonance to offer.
        let poles = match self.system(plants, 0) {
            Ok(prompt) => prompt.poles()?,
            Err(_) => Vec::new(),
        };
        let resonances = poles.iter().filter(|pole| pole.im > pole.re.abs());
        let phase = delay * resonances.map(|pole| pole.im).fold(0.0, f64::max);
        let first = ORDERS.partition_point(|&order| (order as f64) < phase);
        Ok(&ORDERS[first.min(ORDERS.len() - 2)..])
    }

    fn is_rational(&self, plants: &[Plant]) -> bool {
        self.time.is_discrete() || self.longest_delay(plants) == 0.0
    }

    fn h2_norm(&self, plants: &[Plant]) -> Result<f64, lti::Error> {
        if self.is_rational(plants) {
            return self.time.h2_norm(&self.matrices(plants, 0)?);
        }
        let (orders, mut before) = (self.pade_orders(plants)?, f64::NAN);
        for (k, &order) in orders.iter().enumerate() {
            let system = self.matrices(plants, order)?;
            let (found, last) = (
                self.time.h2_norm(&system)?,
                k + 1 == orders.len() || system.order() > MOST_STATES,
            );
            let tolerance = if last { 1e-3 } else { 1e-6 };
            if (found - before).abs() <= tolerance * found.min(before)
                || (found == before && order >= 10)
            {
                return Ok(found);
            } else if last {
                break;
            }
            before = found;
        }
        Err(lti::Error::NotSettled("the approximation of the delays"))
    }

    /// As [`Loop::norm`], where an ill-posed loop counts as unbounded.
    pub fn norm_or_infinity(&self, plants: &[Plant], hints: &[f64]) -> Result<Norm, lti::Error> {
        match self.norm(plants, hints) {
            Err(lti::Error::IllPosed) => Ok(Norm::new(f64::INFINITY, f64::INFINITY)),
            other => other,
        }
    }

    pub fn norm(&self, plants: &[Plant], hints: &[f64]) -> Result<Norm, lti::Error> {
        if self.norm == NormKind::H2 {
            return self.h2_norm(plants).map(|value| Norm::new(value, 0.0));
        }
        if self.is_rational(plants) {
            return self.time.hinf_norm(&self.matrices(plants, 0)?, hints);
        }
        let (found, order) = self.norm_by_approximants(plants, hints)?;
        match found.value.is_finite() {
            true => self.with_ripples(plants, found, order),
            false => Ok(found),
        }
    }

    /// The higher of `best` and the peaks beyond the reach of an approximant of this order. Two
    /// approximants can agree, and both miss those.
    fn with_ripples(
        &self,
        plants: &[Plant],
        mut best: Norm,
        order: usize,
    ) -> Result<Norm, lti::Error> {
        let (delay, poles) = (self.longest_delay(plants), self.system(plants, 2)?.poles()?);
        let fastest = poles.iter().fold(0.0, |most, pole| pole.norm().max(most));
        let (first, turn) = (0.5 * order as f64 / delay, TAU / delay);
        let count = ((SWEEP_END * fastest / first).log10() * SWEEP.0).ceil() as i32;
        let at = |omega: f64| Norm::new(self.gain(plants, omega, ROUGH), omega);
        let mut rival = Norm::new(0.0, 0.0);
        for omega in (0..=count).map(|k| first * 10f64.powf(f64::from(k) / SWEEP.0)) {
            // One sample may lie in a trough, but not both of these.
            if [0.0, 0.382]
                .iter()
                .any(|part| at(omega + part * turn).value > WORTH.0 * best.value)
            {
                let around = (0..SWEEP.1).map(|k| at(omega + turn * k as f64 / SWEEP.1 as f64));
                let top = around
                    .max_by(|a, b| a.value.total_cmp(&b.value))
                    .unwrap_or(rival);
                if top.value > WORTH.1 * best.value.max(rival.value) {
                    let climbed = self.peak(plants, top.frequency, 1e-9);
                    rival = if climbed.value > rival.value {
                        climbed
                    } else {
                        rival
                    };
                }
            }
        }
        if rival.value > best.value * (1.0 + 1e-6) {
            best = rival;
        }
        Ok(best)
    }

    /// The norm on which approximants agree, with the order of the last.
    fn norm_by_approximants(
        &self,
        plants: &[Plant],
        hints: &[f64],
    ) -> Result<(Norm, usize), lti::Error> {
        let (orders, mut hints) = (self.pade_orders(plants)?, hints.to_vec());
        let mut previous: Option<Norm> = None;
        for (k, &order) in orders.iter().enumerate() {
            let system = self.system(plants, order)?;
            let last = k + 1 == orders.len() || (k > 0 && system.order() > MOST_STATES);
            let found = lti::hinf_norm_near(&system, &hints)?;
            hints.push(found.frequency);
            let Some(before) = previous.replace(found) else {
                continue;
            };
            let agree =
                |tolerance: f64| (found.value - before.value).abs() <= tolerance * found.value;
            if found.value.is_infinite() {
                if before.value.is_infinite() && (order >= 10 || last) {
                    return Ok((found, order));
                }
            } else if agree(if last { 1e-2 } else { 1e-4 }) {
                // The exact response is not to be had so near a weight's integrator.
                if found.frequency < self.layout.least_frequency() {
                    return Ok((found, order));
                }
                let exact = self.peak(plants, found.frequency, 1e-9);
                if exact.value >= found.value * (1.0 - 1e-6) {
                    return Ok((exact, order));
                }
                // With a delay in the feedthrough the gain ripples for ever, and its supremum may be
                // a limit. The approximants pass through the same phases, at other frequencies.
                if found.frequency * self.longest_delay(plants) > order as f64
                    && (last || agree(1e-6))
                {
                    return Ok((Norm::new(found.value, f64::INFINITY), order));
                }
                if last && exact.value >= found.value * (1.0 - 1e-2) {
                    return Ok((exact, order));
                }
            }
            if last {
                break;
            }
        }
        Err(lti::Error::NotSettled("the approximation of the delays"))
    }
}

/// The problem's norm of the loop from `w` to `z`, for one plant per agent; infinite if the loop
/// is unstable. An H2 norm has the frequency 0. `hints` are frequencies near which it may peak, and only save time.
///
/// With delays, Padé approximants of rising order judge stability and locate the peak until two
/// agree, and the exact response gives the value. It is also searched beyond their reach.
pub fn loop_norm<'a>(
    problem: &Problem,
    controller: impl Into<Controller<'a>>,
    plants: &[Plant],
    hints: &[f64],
) -> Result<Norm, AnalysisError> {
    let layout = checked_layout(problem)?;
    check_plants(problem, plants)?;
    Ok(Loop::new(problem, &layout, controller.into())?.norm(plants, hints)?)
}
