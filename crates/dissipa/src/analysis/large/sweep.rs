//! The gain against frequency: a grid over the poles, bisected wherever a higher peak could hide.

use super::open::SparseLoop;
use super::response::Response;
use super::small::shifted_response;
use crate::analysis::Norm;
use linalg::{c64, parallel_map};
use lti::local_peak;

/// The residual of a singular value that only ranks a frequency.
const ROUGH: f64 = 3e-2;
/// Within this share of the highest gain, a rough one is computed again.
const CLOSE: f64 = 0.04;
/// The grid goes on until its ends differ from the gains at zero and infinity by less than this
/// share of the highest gain, for at most so many more decades.
const SETTLED: f64 = 0.02;
const FURTHER_DECADES: usize = 8;
/// A pole is a resonance if its real part is less than this share of its imaginary part.
const RESONANT: f64 = 0.2;
/// The most rounds of bisection, and the most intervals in each.
const BISECTIONS: (usize, usize) = (16, 12);

/// How hard to look.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Effort {
    /// Grid points per decade.
    density: f64,
    /// How many resonances are tried, of the agents' own loops and again of the network.
    resonances: usize,
    /// The residual of gains near the highest, and the least rise that is pursued.
    tolerance: f64,
    /// How many of the highest peaks are climbed to full accuracy.
    climbs: usize,
}

impl Effort {
    /// For a figure that is reported.
    pub const THOROUGH: Self = Self {
        density: 8.0,
        resonances: 20,
        tolerance: 1e-3,
        climbs: 4,
    };

    /// For a search that needs the norm to about this share.
    pub fn within(tolerance: f64) -> Self {
        Self {
            density: 3.0,
            resonances: 0,
            tolerance: tolerance.min(ROUGH),
            climbs: 0,
        }
    }
}

/// The largest singular value at one frequency, from below.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Gain {
    pub omega: f64,
    pub value: f64,
    slope: f64,
}

/// Gains in increasing order of frequency, from zero to infinity.
#[derive(Clone, Debug)]
pub(crate) struct Sweep(pub Vec<Gain>);

struct Search<'a> {
    system: &'a SparseLoop<'a>,
    shift: f64,
    tolerance: f64,
    /// Stands in for zero where an agent's own loop has a pole there.
    nearly_zero: f64,
    /// The frequencies of the agents' own poles that lie on the line, but for rounding. The network
    /// may move those, but at one of them the response is a difference of huge terms.
    on_line: Vec<f64>,
    found: Sweep,
}

/// The frequencies of the sharpest resonances, leaving out any within the width of a sharper one.
fn resonances(mut poles: Vec<c64>, shift: f64, most: usize) -> Vec<f64> {
    let width = |pole: &c64| (pole.re - shift).abs();
    poles.retain(|pole| width(pole) < RESONANT * pole.im);
    poles.sort_by(|p, q| (width(p) / p.im).total_cmp(&(width(q) / q.im)));
    let mut listed: Vec<f64> = Vec::new();
    for pole in poles {
        if listed.len() < most
            && listed
                .iter()
                .all(|omega| (omega - pole.im).abs() > width(&pole))
        {
            listed.push(pole.im);
        }
    }
    listed
}

/// The resonances at which an agent's own loop has the highest gain. They need not be the sharpest.
fn loudest(system: &SparseLoop, shift: f64, most: usize) -> Vec<f64> {
    let each = parallel_map(system.parts.len(), |k| {
        let part = &system.parts[k];
        let gain = |omega: f64| {
            let entries = shifted_response(part, shift, omega)?.entries;
            Some((entries.iter().fold(0.0, |top, x| x.norm().max(top)), omega))
        };
        let own = resonances(part.poles().unwrap_or_default(), shift, usize::MAX);
        Vec::from_iter(own.into_iter().filter_map(gain))
    });
    let mut all = each.concat();
    all.sort_by(|p, q| q.0.total_cmp(&p.0));
    all.into_iter().take(most).map(|found| found.1).collect()
}

impl Search<'_> {
    /// To the given residual if it is near `best` or above, and else roughly.
    fn gain(&self, omega: f64, best: f64, tolerance: f64) -> Option<Gain> {
        let beside = (omega * (1.0 + 1e-4)).max(self.nearly_zero);
        let at = |omega| Some((Response::new(self.system, self.shift, omega)?, omega));
        let is_clear = (self.on_line.iter()).all(|pole| (pole - omega).abs() > self.nearly_zero);
        let (response, omega) = is_clear
            .then(|| at(omega))
            .flatten()
            .or_else(|| at(beside))?;
        let rough = (best > 0.0).then(|| response.largest(ROUGH));
        let rough = rough.filter(|top| top.value < best * (1.0 - CLOSE) || tolerance >= ROUGH);
        let top = rough.unwrap_or_else(|| response.largest(tolerance));
        top.value.is_finite().then(|| Gain {
            omega,
            value: top.value,
            slope: response.slope(&top),
        })
    }

    fn add(&mut self, frequencies: &[f64], best: f64) -> Option<()> {
        let gains = parallel_map(frequencies.len(), |k| {
            self.gain(frequencies[k], best, self.tolerance)
        });
        self.keep(gains.into_iter().collect::<Option<_>>()?);
        Some(())
    }

    fn keep(&mut self, gains: Vec<Gain>) {
        let all = &mut self.found.0;
        all.extend(gains);
        all.sort_by(|p, q| {
            p.omega
                .total_cmp(&q.omega)
                .then(q.value.total_cmp(&p.value))
        });
        all.dedup_by_key(|gain| gain.omega);
    }

    /// The middles of the intervals where the tangent of `1 / gain` allows a higher peak. Near a
    /// resonance that function is convex, however sharp the peak.
    fn suspects(&self) -> Vec<f64> {
        let best = self.found.peak().value * (1.0 + 0.3 * self.tolerance);
        let floor = |pair: &[Gain]| {
            let (low, high, width) = (pair[0], pair[1], pair[1].omega - pair[0].omega);
            let tangent =
                |end: Gain, rise: f64| (1.0 - rise.max(0.0) * width / end.value) / end.value;
            let floors = [tangent(low, low.slope), tangent(high, -high.slope)];
            let is_bracket = low.slope > 0.0 && high.slope < 0.0;
            let floor = if is_bracket {
                floors[0].max(floors[1])
            } else {
                floors[0].min(floors[1])
            };
            let is_open = low.omega > 0.0 && width.is_finite() && width > 1e-6 * low.omega;
            (is_open && floor * best < 1.0)
                .then(|| (low.value.max(high.value), (low.omega * high.omega).sqrt()))
        };
        let mut suspects: Vec<_> = self.found.0.windows(2).filter_map(floor).collect();
        suspects.sort_by(|p, q| q.0.total_cmp(&p.0));
        suspects
            .iter()
            .take(BISECTIONS.1)
            .map(|suspect| suspect.1)
            .collect()
    }

    fn climb(&self, start: Gain) -> Gain {
        let gain = |omega| {
            let gain = self.gain(omega, 0.0, 0.1 * self.tolerance);
            gain.map_or((0.0, 0.0), |gain| (gain.value, gain.slope))
        };
        let (omega, value) = match start.omega.is_normal() {
            true => local_peak(gain, start.omega, 0.02 * start.omega, 1e-7),
            false => (start.omega, gain(start.omega).0),
        };
        Gain {
            omega,
            value,
            slope: 0.0,
        }
    }
}

impl Sweep {
    /// On the line through `shift`, with the `hints` among its frequencies. `None` if it meets a pole.
    pub fn new(system: &SparseLoop, shift: f64, effort: Effort, hints: &[f64]) -> Option<Self> {
        let own = system.own_poles();
        let (slowest, fastest) = SparseLoop::speeds(&own, shift);
        let on_line = own
            .iter()
            .filter(|pole| (pole.re - shift).abs() < 1e-7 * slowest);
        let mut search = Search {
            on_line: on_line.map(|pole| pole.im.abs()).collect(),
            system,
            shift,
            tolerance: effort.tolerance,
            nearly_zero: 1e-7 * slowest,
            found: Sweep(Vec::new()),
        };
        let step = |omega: f64| (omega.log10() * effort.density).round() as i32;
        let grid = |from: i32, to: i32| {
            (from..=to).map(move |k| 10f64.powf(f64::from(k) / effort.density))
        };
        let (mut low, mut high, decade) = (step(slowest / 3.0), step(fastest * 3.0), step(10.0));
        let mut first: Vec<f64> = grid(low, high).chain([0.0, f64::INFINITY]).collect();
        first.extend(hints.iter().filter(|hint| hint.is_normal()));
        if effort.resonances > 0 {
            let estimates = system.poles(shift).into_iter().map(|estimate| estimate.0);
            first.extend(resonances(estimates.collect(), shift, effort.resonances));
            first.extend(resonances(own, shift, effort.resonances));
            first.extend(loudest(system, shift, effort.resonances));
        }
        first.sort_by(f64::total_cmp);
        first.dedup();
        search.add(&first, f64::INFINITY)?;
        for _ in 0..FURTHER_DECADES {
            let (all, mut more) = (&search.found.0, Vec::new());
            let differ = |limit: Gain, end: i32| {
                let end = all
                    .iter()
                    .find(|gain| gain.omega.is_normal() && step(gain.omega) == end);
                end.is_some_and(|end| {
                    (end.value - limit.value).abs() > SETTLED * search.found.peak().value
                })
            };
            if differ(all[0], low) {
                more.extend(grid(low - decade, low - 1));
                low -= decade;
            }
            if differ(all[all.len() - 1], high) {
                more.extend(grid(high + 1, high + decade));
                high += decade;
            }
            search.add(&more, f64::INFINITY)?;
        }
        if effort.tolerance < ROUGH {
            let least = search.found.peak().value * (1.0 - CLOSE);
            let close = search.found.0.iter().filter(|gain| gain.value > least);
            search.add(&close.map(|gain| gain.omega).collect::<Vec<_>>(), 0.0)?;
        }
        for _ in 0..BISECTIONS.0 {
            search.add(&search.suspects(), search.found.peak().value)?;
        }
        let mut summits = search.found.summits();
        summits
            .retain(|gain| gain.value > search.found.peak().value * (1.0 - 3.0 * effort.tolerance));
        let count = summits.len().min(effort.climbs);
        search.keep(parallel_map(count, |k| search.climb(summits[k])));
        Some(search.found)
    }

    /// The highest gain.
    pub fn peak(&self) -> Norm {
        let gains = self.0.iter().map(|gain| Norm::new(gain.value, gain.omega));
        gains.fold(Norm::new(0.0, 0.0), Norm::max)
    }

    /// Up to `count` frequencies of high gains, no two within a factor of two.
    pub fn spread(&self, count: usize) -> Vec<f64> {
        let (mut gains, mut chosen) = (self.0.clone(), Vec::<f64>::new());
        gains.sort_by(|p, q| q.value.total_cmp(&p.value));
        for Gain { omega, .. } in self.summits().into_iter().take(count / 2).chain(gains) {
            if chosen.len() < count
                && chosen
                    .iter()
                    .all(|&other| omega.max(other) > 2.0 * omega.min(other))
            {
                chosen.push(omega);
            }
        }
        chosen
    }

    /// The gains that are no lower than their neighbours, the highest first.
    pub fn summits(&self) -> Vec<Gain> {
        let is_summit = |&(k, gain): &(usize, &Gain)| {
            let around = &self.0[k.saturating_sub(1)..(k + 2).min(self.0.len())];
            around.iter().all(|other| other.value <= gain.value)
        };
        let mut summits: Vec<Gain> = self
            .0
            .iter()
            .enumerate()
            .filter(is_summit)
            .map(|(_, gain)| *gain)
            .collect();
        summits.sort_by(|p, q| q.value.total_cmp(&p.value));
        summits
    }
}
