//! Everything that is computed for one design.

use crate::Options;
use crate::loops::{self, Loops};
use crate::number::extent;
use crate::tracking::{self, Tracking};
use dissipa::analysis::{self, AnalysisError, Outage, Search, WorstCase};
use dissipa::certificate::{CertifiedDesign, Design};
use dissipa::network::{NormKind, Plant, Problem, TimeBase};
use lti::StateSpace;
use simulate::{ClosedLoop, Kind, Parameters, Scenario, Signal, Trace};
use std::collections::BTreeSet;

/// Above this many agent states, the lower bound takes too long to compute again.
const LOWER_BOUND_STATES: usize = 120;
/// Above this many closed-loop states, draws are made only on request.
const DRAW_STATES: usize = 600;
const MOST_DECADES: f64 = 8.0;
/// Above this many the integrator is explicit, and one fast pole would hold up the page for minutes.
const STEP_STATES: usize = 3_000;
/// A response in discrete time is drawn for this many samples at least.
const FEWEST_SAMPLES: f64 = 10.0;
/// A part of the page may take this much work, counted as the cube of the loop's order for each norm.
/// That is about what the draws of a large network take.
const WORK: f64 = 2e9;

/// A result, or why it is missing.
pub(crate) type Found<T> = Result<T, String>;

fn agent_states(problem: &Problem) -> usize {
    problem
        .agent_models()
        .map(|model| model.dynamics.order())
        .sum()
}

/// The states of the agents and the controllers.
pub(crate) fn loop_states(design: &Design) -> usize {
    let controllers = design.controller.controllers.iter();
    agent_states(&design.problem) + controllers.map(StateSpace::order).sum::<usize>()
}

/// Whether this many norms of the loop take a few seconds at most.
pub(crate) fn affords(design: &Design, norms: usize) -> bool {
    norms as f64 * (loop_states(design) as f64).powi(3) <= WORK
}

/// The best nominal norm of any controller.
#[derive(Clone, Copy)]
pub(crate) struct LowerBound {
    pub value: f64,
    /// Whether it was computed here, as opposed to read from the file.
    pub recomputed: bool,
}

impl LowerBound {
    pub fn new(design: &Design) -> Option<Self> {
        let recomputed = agent_states(&design.problem) <= LOWER_BOUND_STATES;
        let value = match recomputed {
            true => analysis::lower_bound(&design.problem).ok(),
            false => design.performance.lower_bound,
        };
        value.map(|value| Self { value, recomputed })
    }
}

/// Singular values against frequency.
pub(crate) struct Spectrum {
    pub frequencies: Vec<f64>,
    /// All of them at each frequency, the largest first. A large loop has only that one.
    pub nominal: Vec<Vec<f64>>,
    pub worst: Option<Vec<Vec<f64>>>,
}

/// The weighted signals after a step at one agent.
pub(crate) struct Steps {
    pub source: simulate::Label,
    pub amplitude: f64,
    pub nominal: Trace,
    pub worst: Option<Trace>,
}

pub(crate) struct Study<'a> {
    pub certified: &'a CertifiedDesign,
    pub design: &'a Design,
    /// `None` if there is nothing to search.
    pub worst: Option<Found<WorstCase>>,
    pub spectrum: Found<Spectrum>,
    pub draws: Found<Vec<f64>>,
    pub steps: Found<Steps>,
    /// `None` if no output has a set-point.
    pub tracking: Option<Found<Tracking>>,
    pub loops: Found<Loops>,
    /// `None` if there are no links. The highest norm is first.
    pub outages: Option<Found<Vec<Outage>>>,
}

/// The `s` of each mode `exp(s t)` of a system, given its continuous image.
pub(crate) fn modes(image: &StateSpace, time: TimeBase) -> Result<Vec<linalg::c64>, lti::Error> {
    let mut poles = image.poles()?;
    if let Some(step) = time.sample_time() {
        let (one, half) = (linalg::c64::ONE, step / 2.0);
        poles
            .iter_mut()
            .for_each(|s| *s = time.exponent((one + *s * half) / (one - *s * half)));
    }
    Ok(poles)
}

/// A logarithmic grid over the poles, with the resonances and the given peaks. In discrete time it
/// ends at the Nyquist frequency.
pub(crate) fn frequency_grid(
    time: TimeBase,
    poles: &[linalg::c64],
    peaks: &[f64],
    count: usize,
) -> Vec<f64> {
    let is_usable = |x: &f64| *x > 0.0 && x.is_finite();
    let mut sizes: Vec<f64> = poles
        .iter()
        .map(|pole| pole.norm())
        .filter(is_usable)
        .collect();
    sizes.sort_by(f64::total_cmp);
    let middle = sizes.get(sizes.len() / 2).map_or(0.0, |size| size.log10());
    let near = sizes.iter().map(|size| {
        size.log10().clamp(
            middle - MOST_DECADES / 2.0 + 1.0,
            middle + MOST_DECADES / 2.0 - 1.0,
        )
    });
    let (low, high) = extent(
        near.chain([middle])
            .chain(peaks.iter().map(|peak| peak.log10())),
    );
    let nyquist = time.unwarped(f64::INFINITY);
    let (low, high) = (
        (low - 1.0).floor(),
        (high + 0.7).ceil().min(nyquist.log10()),
    );
    let low = low.min((high - 1.0).floor());
    let mut resonant: Vec<_> = poles
        .iter()
        .filter(|pole| pole.im > 5.0 * pole.re.abs())
        .collect();
    resonant.sort_by(|p, q| (q.re / q.im).total_cmp(&(p.re / p.im)));
    let special = resonant
        .iter()
        .take(count / 8)
        .map(|pole| pole.im)
        .chain(peaks.iter().copied());
    let mut grid: Vec<f64> = (0..=count)
        .map(|k| 10f64.powf(low + (high - low) * k as f64 / count as f64))
        .collect();
    grid.extend(special.filter(|omega| (low..high).contains(&omega.log10())));
    grid.sort_by(f64::total_cmp);
    grid
}

fn spectrum(
    certified: &CertifiedDesign,
    plants: &[Plant],
    worst: Option<&WorstCase>,
) -> Result<Spectrum, AnalysisError> {
    let Design {
        problem,
        controller,
        ..
    } = certified.design();
    if let Some(large) = analysis::estimate(problem, controller, plants)? {
        let gains = large.gains.into_iter().filter(|gain| gain.0.is_normal());
        let (frequencies, nominal) = gains.map(|(omega, gain)| (omega, vec![gain])).unzip();
        return Ok(Spectrum {
            frequencies,
            nominal,
            worst: None,
        });
    }
    let closed = analysis::closed_loop(problem, controller, plants)?;
    let mut peaks = Vec::from_iter(certified.peak_frequency());
    let time = problem.time_base;
    if let Some(worst) = worst.filter(|_| problem.norm != NormKind::H2) {
        peaks.push(worst.frequency);
        // A peak at zero frequency shows only below the slowest pole, which may be far from the rest.
        if worst.frequency == 0.0 {
            let poles = modes(
                &analysis::closed_loop(problem, controller, &worst.plants)?,
                time,
            )?;
            peaks.push(extent(poles.iter().map(|pole| pole.norm())).0);
        }
    }
    let count = if closed.inputs().min(closed.outputs()) > 100 {
        64
    } else {
        160
    };
    let frequencies = frequency_grid(time, &modes(&closed, time)?, &peaks, count);
    let nominal = analysis::singular_values(problem, controller, plants, &frequencies)?;
    let worst = worst.map(|worst| {
        let mut posed = problem.clone();
        posed.links.latency = worst.latency;
        analysis::singular_values(&posed, controller, &worst.plants, &frequencies)
    });
    Ok(Spectrum {
        worst: worst.transpose()?,
        frequencies,
        nominal,
    })
}

/// The entry of `w` with the largest share in the worst input, a disturbance if there is one.
fn sorest_source(system: &ClosedLoop) -> Result<usize, simulate::Error> {
    let (_, inputs) = system.worst_input(1.0)?;
    let rank = |(place, signal): &(usize, Signal)| {
        (
            system.labels()[*place].kind == Kind::Disturbance,
            signal.size().to_bits(),
        )
    };
    Ok(inputs
        .iter()
        .max_by_key(|input| rank(input))
        .map_or(0, |input| input.0))
}

/// The last time at which some signal is visibly away from its final value, beside others of its kind.
fn last_movement(trace: &Trace) -> f64 {
    let signals = || trace.labels.iter().zip(&trace.columns);
    let last = |kind: Kind| {
        let columns = || {
            signals()
                .filter(|(label, _)| label.kind == kind)
                .map(|(_, column)| column)
        };
        let visible = 0.02 * extent(columns().flatten().map(|x| x.abs())).1;
        let rows = columns().filter_map(|column| {
            column
                .iter()
                .rposition(|x| (x - column[column.len() - 1]).abs() > visible)
        });
        rows.max().map_or(0.0, |row| trace.times[row])
    };
    let kinds: BTreeSet<Kind> = trace.labels.iter().map(|label| label.kind).collect();
    kinds.into_iter().map(last).fold(0.0, f64::max)
}

/// The true loop at the nominal parameters and at the worst found, ready for steps.
pub(crate) struct Bench<'a> {
    pub system: ClosedLoop<'a>,
    worst: Option<ClosedLoop<'a>>,
    duration: f64,
    amplitude: f64,
}

impl<'a> Bench<'a> {
    fn new(
        certified: &'a CertifiedDesign,
        worst: Option<&WorstCase>,
    ) -> Result<Self, simulate::Error> {
        let design = certified.design();
        let mut parameters = Parameters::nominal(&design.problem, &design.controller)?;
        let system = ClosedLoop::new(&parameters)?;
        let worst = worst.map(|worst| {
            parameters.adopt(worst);
            ClosedLoop::new(&parameters)
        });
        let duration = system.settling_time();
        // A step that the certificate's region covers, to one digit.
        let allowed = certified.region().map_or(1.0, |region| {
            (region.disturbance_energy / duration).sqrt().min(1.0)
        });
        Ok(Self {
            system,
            worst: worst.transpose()?,
            duration,
            amplitude: 10f64.powf(allowed.log10().floor()),
        })
    }

    /// The signals of these kinds after a step at one place. The run lasts this many settling times,
    /// unless it comes to rest much sooner.
    pub fn step(
        &self,
        place: usize,
        kinds: &[Kind],
        settlings: f64,
    ) -> Result<Steps, simulate::Error> {
        let (labels, amplitude) = (self.system.labels(), self.amplitude);
        let mut scenario = Scenario::new(settlings * self.duration);
        scenario.inputs = vec![(place, Signal::step(amplitude, 0.0)?)];
        let record = (0..labels.len()).filter(|&k| kinds.contains(&labels[k].kind));
        (scenario.record, scenario.intervals, scenario.tolerance) =
            (Some(record.collect()), 800, 1e-5);
        let run = |scenario: &Scenario| -> Result<Steps, simulate::Error> {
            Ok(Steps {
                source: labels[place].clone(),
                amplitude,
                nominal: self.system.run(scenario)?,
                worst: self
                    .worst
                    .as_ref()
                    .map(|worst| worst.run(scenario))
                    .transpose()?,
            })
        };
        // A slow mode that this step hardly stirs would squeeze the response against the axis.
        let first = run(&scenario)?;
        let moving = first
            .worst
            .iter()
            .chain([&first.nominal])
            .map(last_movement);
        let moving = moving.fold(
            FEWEST_SAMPLES * self.system.sample_time().unwrap_or(0.0),
            f64::max,
        );
        let shorter = [0.01, 0.1, 0.2].map(|share| share * scenario.duration);
        match shorter
            .into_iter()
            .find(|&duration| duration > 1.5 * settlings * moving)
        {
            Some(duration) => {
                scenario.duration = duration;
                run(&scenario)
            }
            None => Ok(first),
        }
    }

    /// The weighted signals after a step where the loop is most sensitive.
    fn sorest_step(&self) -> Result<Steps, simulate::Error> {
        let place = (self
            .worst
            .iter()
            .find_map(|worst| sorest_source(worst).ok()))
        .map_or_else(|| sorest_source(&self.system), Ok)?;
        self.step(
            place,
            &[
                Kind::WeightedOutput,
                Kind::WeightedError,
                Kind::WeightedCommand,
            ],
            1.0,
        )
    }
}

fn outages(design: &Design) -> Found<Vec<Outage>> {
    match affords(design, design.links) {
        true => analysis::outages(&design.problem, &design.controller)
            .map_err(|error| error.to_string()),
        false => Err("the network is large; dissipa verify --outages gives each norm".into()),
    }
}

fn draws(design: &Design, options: &Options) -> Found<Vec<f64>> {
    let states = loop_states(design);
    let count = match options.draws {
        Some(0) => return Err("no draws were asked for".into()),
        Some(count) => count,
        None if states > DRAW_STATES => {
            return Err("the network is large; --draws asks for them anyway".into());
        }
        None => (8000 / states.max(1) as u64).clamp(20, 200),
    };
    let draws = analysis::monte_carlo(&design.problem, &design.controller, options.seed, 0..count);
    draws
        .map(|draws| draws.norms)
        .map_err(|error| error.to_string())
}

impl<'a> Study<'a> {
    pub fn new(certified: &'a CertifiedDesign, options: &Options) -> Self {
        let design = certified.design();
        let (problem, network) = (&design.problem, &design.controller);
        let is_tracking = problem
            .agent_models()
            .any(|model| !model.tracked.is_empty());
        let Some(plants) = analysis::nominal_plants(problem) else {
            let why =
                || "an agent is known only by its supply rate, and has no linear model".to_string();
            return Self {
                certified,
                design,
                worst: None,
                spectrum: Err(why()),
                draws: Err(why()),
                steps: Err(why()),
                tracking: is_tracking.then(|| Err(why())),
                loops: Err(why()),
                outages: (design.links > 0).then(|| Err(why())),
            };
        };
        let varies =
            analysis::random_plants(problem, options.seed, 0).is_ok_and(|drawn| drawn != plants);
        let worst = (varies || (problem.links.latency > 0.0 && design.links > 0)).then(|| {
            analysis::worst_case(problem, network, &Search::new(options.seed))
                .map_err(|error| error.to_string())
        });
        let found = worst.as_ref().and_then(|worst| worst.as_ref().ok());
        let bench = match loop_states(design) <= STEP_STATES {
            true => Bench::new(certified, found).map_err(|error| error.to_string()),
            false => Err("the network is large; `dissipa simulate` gives its responses".into()),
        };
        let bench = || bench.as_ref().map_err(Clone::clone);
        Self {
            tracking: is_tracking
                .then(|| tracking::study(bench()?).map_err(|error| error.to_string())),
            loops: loops::study(design, &plants),
            outages: (design.links > 0).then(|| outages(design)),
            spectrum: spectrum(certified, &plants, found).map_err(|error| error.to_string()),
            draws: if varies {
                draws(design, options)
            } else {
                Err("no agent's model is uncertain".into())
            },
            steps: bench().and_then(|bench| bench.sorest_step().map_err(|error| error.to_string())),
            certified,
            design,
            worst,
        }
    }

    pub fn is_h2(&self) -> bool {
        self.design.problem.norm == NormKind::H2
    }

    /// The name of the norm that the design's figures are in.
    pub fn norm_name(&self) -> &'static str {
        if self.is_h2() {
            "H2 norm"
        } else {
            "H-infinity norm"
        }
    }

    pub fn worst_case(&self) -> Option<&WorstCase> {
        self.worst.as_ref()?.as_ref().ok()
    }

    /// The highest norm met here, by the search or by a draw.
    pub fn worst_met(&self) -> Option<f64> {
        let draws = self.draws.iter().flatten().copied();
        draws
            .chain(self.worst_case().map(|worst| worst.norm))
            .reduce(f64::max)
    }

    /// As [`Study::worst_met`], unless the file claims a higher one.
    pub fn worst_found(&self) -> Option<f64> {
        self.worst_met()
            .into_iter()
            .chain(self.design.performance.worst_found)
            .reduce(f64::max)
    }
}
