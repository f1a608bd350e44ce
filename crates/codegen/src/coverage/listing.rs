//! The loops of a family one by one: all of them if they are few, or else a search for an unstable one.

use super::Finding;
use super::family::Family;
use crate::sampled::{MOST_QUEUED, is_overflow};
use linalg::parallel_map;
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use std::f64::consts::PI;

/// The work that a list may take, counted as the cube of each loop's order: a few seconds.
const WORK: f64 = 2e9;
/// A smaller loop costs as much as one of this order, and sampling a plant as much as this many loops.
const LEAST_ORDER: f64 = 25.0;
const SAMPLING: f64 = 3.0;
/// The steps of an agent's delay, as the angle in radians that the fastest oscillation turns, each with
/// the share of the work that it may take.
const STEPS: [(f64, f64); 2] = [(0.04, 0.02), (0.2, 1.0)];
const FEWEST_STEPS: f64 = 4.0;
/// The number of random loops in a search, whatever their size.
const DRAWS: (f64, f64) = (8.0, 400.0);
/// A sweep over frequency costs about as much as the eigenvalues of a loop of this many times its order.
const SWEEP: f64 = 8.0;
/// The small-gain test fails near the edge of stability. The search looks beyond it by these factors.
const BEYOND: [f64; 6] = [1.0, 1.03, 1.1, 1.3, 2.0, 0.9];

/// The work for the largest loop.
fn cost(family: &Family) -> Result<f64, lti::Error> {
    let closed = family.closed(&family.bounds())?;
    let order = match closed.queued() {
        queued if queued <= MOST_QUEUED => (closed.system.order() + queued) as f64,
        _ => MOST_QUEUED as f64 + SWEEP * closed.system.order() as f64,
    };
    Ok(order.max(LEAST_ORDER).powi(3))
}

/// The values at a place in the product of some lists.
fn combination(lists: &[Vec<f64>], mut index: usize) -> Vec<f64> {
    let value = |list: &Vec<f64>| {
        let place = index % list.len();
        index /= list.len();
        list[place]
    };
    lists.iter().map(value).collect()
}

/// The values to list for each delay; `None` if that is too much work.
fn lists(family: &Family) -> Result<Option<Vec<Vec<f64>>>, lti::Error> {
    let (cost, poles) = (cost(family)?, family.plant.system.poles()?);
    // In radians per sample. A resonance may lie above the Nyquist frequency.
    let fastest = (poles.iter()).fold(PI, |most, p| most.max(p.im * family.sample_time));
    Ok(STEPS.iter().find_map(|(angle, share)| {
        let steps = family.delays.iter().map(|delay| match delay.is_age {
            true => delay.bound,
            false => (delay.bound * fastest / angle).ceil().max(FEWEST_STEPS),
        });
        let counts: Vec<f64> = steps.clone().map(|steps| steps + 1.0).collect();
        let (ages, own) = counts.split_at(family.ages());
        let loops = own.iter().product::<f64>() * (ages.iter().product::<f64>() + SAMPLING);
        let values = |(steps, bound): (f64, f64)| {
            Vec::from_iter((0..=steps as usize).map(|k| k as f64 * (bound / steps)))
        };
        (loops * cost <= share * WORK).then(|| steps.zip(family.bounds()).map(values).collect())
    }))
}

/// Judges every age of every message, with the agents' delays in fine steps. `None` if they are too many.
pub(super) fn list(family: &Family) -> Result<Option<Finding>, lti::Error> {
    let Some(lists) = lists(family)? else {
        return Ok(None);
    };
    let (ages, own) = lists.split_at(family.ages());
    let count = |lists: &[Vec<f64>]| lists.iter().map(Vec::len).product::<usize>();
    let unstable = parallel_map(count(own), |index| -> Result<_, lti::Error> {
        let own = combination(own, index);
        let closed = family.held(&own)?.closed_by(&family.controller)?;
        for ages in (0..count(ages)).map(|index| combination(ages, index)) {
            match family.aged(closed.clone(), &ages).is_stable() {
                Ok(true) => {}
                Err(error) if !is_overflow(&error) => return Err(error),
                _ => return Ok(Some([ages, own].concat())),
            }
        }
        Ok(None)
    });
    for values in unstable {
        if let Some(values) = values? {
            return Ok(Some(Finding::Unstable(family.describe(&values))));
        }
    }
    let step = own.iter().map(|list| list[1]).reduce(f64::max);
    Ok(Some(Finding::Listed {
        loops: count(&lists),
        step: step.map(|step| step * family.sample_time),
    }))
}

/// Tries delays near a suspect, and then random ones, half of them at the ends of their ranges.
pub(super) fn search(family: &Family, suspect: &[f64]) -> Result<Finding, lti::Error> {
    let (bounds, mut random) = (family.bounds(), ChaCha8Rng::seed_from_u64(0));
    let scaled = |factor: f64| Vec::from_iter(suspect.iter().map(|value| value * factor));
    let mut trials = Vec::from(BEYOND.map(scaled));
    trials.push(bounds.clone());
    let draws = (WORK / (SAMPLING * cost(family)?)).clamp(DRAWS.0, DRAWS.1);
    for draw in 0..draws as usize {
        let mut share = || match draw % 2 {
            0 => f64::from(random.random::<bool>()),
            _ => random.random(),
        };
        trials.push(bounds.iter().map(|bound| bound * share()).collect());
    }
    for values in &mut trials {
        for (value, delay) in values.iter_mut().zip(&family.delays) {
            *value = if delay.is_age { value.round() } else { *value }.min(delay.bound);
        }
    }
    for values in &trials {
        if !family.is_stable(values)? {
            return Ok(Finding::Unstable(family.describe(values)));
        }
    }
    Ok(Finding::Searched(trials.len()))
}
