//! The ways through a plant's delays that meet no state.

use super::tapped::{identity, select};
use dissipa::network::Plant;
use lti::StateSpace;
use std::collections::BTreeMap;

/// A path is dropped once its gain is this share of the strongest between the same two channels.
/// Only a loop through feedthrough and delays has endless paths.
const FAINT: f64 = 1e-8;
/// Such a loop is given up after this many paths, each of which costs a matrix exponential.
const MOST_ECHOES: usize = 2000;
/// More samples than this are as good as for ever, and still count exactly.
pub(super) const LONGEST_LAG: f64 = 1e15;

/// What enters the channel `from` leaves the channel `to`, times `gain`, so many samples later.
#[derive(Clone, Copy)]
pub(super) struct Path {
    pub from: usize,
    pub to: usize,
    pub gain: f64,
    samples: f64,
}

impl Path {
    pub fn whole(&self) -> usize {
        self.samples.min(LONGEST_LAG) as usize
    }

    pub fn fraction(&self) -> f64 {
        self.samples.fract()
    }
}

/// The same plant, with the channels that have no delay closed.
pub(super) fn without_instant_channels(plant: &Plant) -> Result<Plant, lti::Error> {
    let (late, instant): (Vec<_>, Vec<_>) =
        (0..plant.delays.len()).partition(|&k| plant.delays[k] > 0.0);
    let order = |own: usize| (0..own).chain(late.iter().chain(&instant).map(move |k| own + k));
    let sorted = select(&plant.system, order(plant.outputs()), order(plant.inputs()));
    let mut closed = Plant::from(sorted.lft(&StateSpace::gain(identity(instant.len())))?);
    closed.delays = late.iter().map(|&k| plant.delays[k]).collect();
    Ok(closed)
}

/// Each delay alone, and each chain of delays that feedthrough joins.
pub(super) fn paths(plant: &Plant, sample_time: f64) -> Result<Vec<Path>, lti::Error> {
    let (through, channels) = (
        plant.system.d.get(plant.outputs().., plant.inputs()..),
        plant.delays.len(),
    );
    let alone = |k: usize| Path {
        from: k,
        to: k,
        gain: 1.0,
        samples: plant.delays[k] / sample_time,
    };
    let mut latest: Vec<Path> = (0..channels).map(alone).collect();
    let (mut all, mut strongest) = (Vec::new(), BTreeMap::new());
    while !latest.is_empty() {
        let mut longer: BTreeMap<_, Path> = BTreeMap::new();
        for path in latest {
            let most = strongest.entry((path.from, path.to)).or_insert(0.0);
            *most = path.gain.abs().max(*most);
            if path.gain.abs() <= FAINT * *most {
                continue;
            }
            all.push(path);
            for to in (0..channels).filter(|&to| through[(to, path.to)] != 0.0) {
                let samples = path.samples + alone(to).samples;
                // The same delays in another order differ only in the last bits of their sum.
                let key = (path.from, to, samples.to_bits() >> 8);
                let new = Path {
                    to,
                    gain: 0.0,
                    samples,
                    ..path
                };
                longer.entry(key).or_insert(new).gain += path.gain * through[(to, path.to)];
            }
        }
        if all.len() > channels * channels + MOST_ECHOES {
            return Err(lti::Error::NotSettled(
                "the echo through the agents' delays and feedthrough",
            ));
        }
        latest = longer.into_values().collect();
    }
    Ok(all)
}
