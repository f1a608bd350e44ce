//! Which frequencies, and which plants, the gain is sampled at.

use crate::analysis;
use crate::network::{ControllerNetwork, Plant};
use crate::synthesis::formulation::Space;
use crate::synthesis::interior::Sample;
use crate::synthesis::units::pole_speeds;
use linalg::parallel_map;
use std::sync::Arc;

/// What the samples are drawn from.
#[derive(Clone, Debug)]
pub(super) struct Sampling {
    pub nominal: Arc<Vec<Plant>>,
    /// The seed of the search over the uncertainty; `None` for the nominal objective.
    pub worst_case: Option<u64>,
    /// The first grid.
    pub fixed: Vec<f64>,
}

/// A sample with its gain.
pub(super) type Probe = (Arc<Sample>, f64);

pub(super) fn probe(
    space: &Space,
    controller: &ControllerNetwork,
    plants: &Arc<Vec<Plant>>,
    frequency: f64,
) -> Probe {
    let sample = Sample::new(
        &space.layout,
        plants.clone(),
        frequency.max(space.least_frequency()),
    );
    let gain = sample.gain(&space.layout, space.problem.links.latency, controller);
    (Arc::new(sample), gain)
}

pub(super) fn probes(
    space: &Space,
    controller: &ControllerNetwork,
    plants: &Arc<Vec<Plant>>,
    frequencies: &[f64],
) -> Vec<Probe> {
    parallel_map(frequencies.len(), |k| {
        probe(space, controller, plants, frequencies[k])
    })
}

/// Zero, infinity, and a logarithmic grid over the poles of the agents and of the weights.
pub(super) fn first_frequencies(space: &Space) -> Vec<f64> {
    let systems = space
        .problem
        .agent_models()
        .filter_map(|model| Some(model.dynamics.nominal()?.system));
    let weights = space
        .weights()
        .into_iter()
        .flatten()
        .map(|weight| weight.system());
    let speeds = systems
        .chain(weights)
        .flat_map(|system| pole_speeds(&system));
    let (low, high) = speeds.fold((space.rate(), space.rate()), |(low, high), s| {
        (low.min(s), high.max(s))
    });
    let (low, high) = (low / 4.0, high * 10.0);
    let count = (space.schedule().density * (high / low).log10())
        .ceil()
        .min(24.0);
    let grid = (0..=count as u32).map(|k| low * (high / low).powf(f64::from(k) / count));
    [0.0]
        .into_iter()
        .chain(grid)
        .chain([f64::INFINITY])
        .collect()
}

/// The frequencies of lightly damped poles, whose peaks a grid would miss.
pub(super) fn resonances(
    space: &Space,
    controller: &ControllerNetwork,
    plants: &[Plant],
) -> Vec<f64> {
    let poles = analysis::closed_loop(space.problem, controller, plants)
        .ok()
        .and_then(|system| system.poles().ok());
    let mut sharp: Vec<_> = poles
        .into_iter()
        .flatten()
        .filter(|pole| pole.im > 4.0 * pole.re.abs())
        .collect();
    sharp.sort_by(|a, b| (a.re.abs() / a.im).total_cmp(&(b.re.abs() / b.im)));
    sharp.iter().take(40).map(|pole| pole.im).collect()
}

/// Climbs from the middle one of three probes, by parabolas in the logarithm of the frequency.
fn climb(
    space: &Space,
    controller: &ControllerNetwork,
    mut three: [Probe; 3],
    tolerance: f64,
) -> Probe {
    for _ in 0..6 {
        let [(a, fa), (b, fb), (c, fc)] = three
            .each_ref()
            .map(|(sample, gain)| (sample.frequency.ln(), *gain));
        let (rise, fall) = ((fb - fa) / (b - a), (fc - fb) / (c - b));
        let curvature = (fall - rise) / (c - a);
        let top = (a + b) / 2.0 - rise / (2.0 * curvature);
        if !(top > a && top < c && -curvature * (top - b).powi(2) > tolerance * fb) {
            break;
        }
        let next = probe(space, controller, &three[1].0.plants, top.exp());
        let [left, middle, right] = three;
        three = match (top < b, next.1 > fb) {
            (true, true) => [left, next, middle],
            (true, false) => [next, middle, right],
            (false, true) => [middle, next, right],
            (false, false) => [left, middle, next],
        };
    }
    three[1].clone()
}

/// The local maxima of the gain for one choice of plants, between and beyond the `known` probes
/// and the `grid`, and near the `extra` frequencies.
/// Only those that come near `floor` are refined, to the relative `tolerance`.
pub(super) fn peaks(
    space: &Space,
    controller: &ControllerNetwork,
    known: &[Probe],
    [grid, extra]: [&[f64]; 2],
    floor: f64,
    tolerance: f64,
) -> Vec<Probe> {
    let Some(plants) = known.first().map(|(sample, _)| &sample.plants) else {
        return Vec::new();
    };
    let inner = |omega: &f64| *omega > 0.0 && omega.is_finite();
    let mut marks: Vec<f64> = known
        .iter()
        .map(|(sample, _)| sample.frequency)
        .chain(grid.iter().copied())
        .filter(inner)
        .collect();
    marks.sort_by(f64::total_cmp);
    let mut frequencies = extra.to_vec();
    for pair in marks.windows(2).filter(|pair| pair[1] > pair[0] * 1.001) {
        let parts = (if space.schedule().large { 3.0 } else { 6.0 } * (pair[1] / pair[0]).log10())
            .ceil()
            .max(2.0);
        frequencies.extend(
            (1..parts as u32).map(|k| pair[0] * (pair[1] / pair[0]).powf(f64::from(k) / parts)),
        );
    }
    frequencies.extend(
        [1.7, 3.0, 7.0, 20.0, 100.0]
            .iter()
            .flat_map(|f| [marks[0] / f, marks[marks.len() - 1] * f]),
    );
    frequencies.extend(
        grid.iter()
            .filter(|omega| known.iter().all(|(sample, _)| sample.frequency != **omega)),
    );
    let mut all = probes(space, controller, plants, &frequencies);
    all.extend_from_slice(known);
    all.sort_by(|a, b| a.0.frequency.total_cmp(&b.0.frequency));
    all.dedup_by(|a, b| a.0.frequency == b.0.frequency);
    let ends = all
        .iter()
        .filter(|(sample, gain)| !inner(&sample.frequency) && *gain > floor);
    let is_top =
        |t: &&[Probe]| t[1].1 >= t[0].1.max(t[2].1) && 2.0 * t[1].1 - t[0].1.min(t[2].1) > floor;
    let tops: Vec<&[Probe]> = all.windows(3).filter(is_top).collect();
    let tops = parallel_map(tops.len(), |k| {
        climb(
            space,
            controller,
            [0, 1, 2].map(|i| tops[k][i].clone()),
            tolerance,
        )
    });
    tops.into_iter().chain(ends.cloned()).collect()
}
