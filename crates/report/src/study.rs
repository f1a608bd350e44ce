//! Everything that is computed for one design.

use crate::Options;
use crate::number::extent;
use dissipa::analysis::{self, AnalysisError, Search, WorstCase};
use dissipa::certificate::{CertifiedDesign, Design};
use dissipa::network::{Plant, Problem};
use simulate::{ClosedLoop, Kind, Parameters, Scenario, Signal, Trace};

/// Above this many agent states, the lower bound takes too long to compute again.
const LOWER_BOUND_STATES: usize = 120;
/// Above this many closed-loop states, draws are made only on request.
const DRAW_STATES: usize = 600;
const MOST_DECADES: f64 = 8.0;

/// A result, or why it is missing.
pub(crate) type Found<T> = Result<T, String>;

fn agent_states(problem: &Problem) -> usize {
    problem
        .agent_models()
        .map(|model| model.dynamics.order())
        .sum()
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
    /// All of them at each frequency, the largest first.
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
}

/// A logarithmic grid over the poles, with the resonances and the given peaks.
pub(crate) fn frequency_grid(poles: &[linalg::c64], peaks: &[f64], count: usize) -> Vec<f64> {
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
    let (low, high) = ((low - 1.0).floor(), (high + 0.7).ceil());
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
    let closed = analysis::closed_loop(problem, controller, plants)?;
    let mut peaks = Vec::from_iter(certified.peak_frequency());
    if let Some(worst) = worst {
        peaks.push(worst.frequency);
        // A peak at zero frequency shows only below the slowest pole, which may be far from the rest.
        if worst.frequency == 0.0 {
            let poles = analysis::closed_loop(problem, controller, &worst.plants)?.poles()?;
            peaks.push(extent(poles.iter().map(|pole| pole.norm())).0);
        }
    }
    let count = if closed.inputs().min(closed.outputs()) > 100 {
        64
    } else {
        160
    };
    let frequencies = frequency_grid(&closed.poles()?, &peaks, count);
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

/// The last time at which some signal is visibly away from its final value.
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
    last(Kind::WeightedOutput).max(last(Kind::WeightedCommand))
}

fn steps(certified: &CertifiedDesign, worst: Option<&WorstCase>) -> Result<Steps, simulate::Error> {
    let design = certified.design();
    let mut parameters = Parameters::nominal(&design.problem, &design.controller)?;
    let system = ClosedLoop::new(&parameters)?;
    let worst = worst.map(|worst| {
        parameters.adopt(worst);
        ClosedLoop::new(&parameters)
    });
    let worst = worst.transpose()?;
    let place = worst
        .iter()
        .find_map(|worst| sorest_source(worst).ok())
        .map_or_else(|| sorest_source(&system), Ok)?;
    let mut scenario = Scenario::new(system.settling_time());
    // A step that the certificate's region covers, to one digit.
    let allowed = certified.region().map_or(1.0, |region| {
        (region.disturbance_energy / scenario.duration)
            .sqrt()
            .min(1.0)
    });
    let amplitude = 10f64.powf(allowed.log10().floor());
    scenario.inputs = vec![(place, Signal::step(amplitude, 0.0)?)];
    let weighted = ["weighted_output", "weighted_command"]
        .map(|kind| system.signals(kind).unwrap_or_default());
    (scenario.record, scenario.intervals, scenario.tolerance) =
        (Some(weighted.concat()), 800, 1e-5);
    let run = |scenario: &Scenario| -> Result<Steps, simulate::Error> {
        let (nominal, worst) = (
            system.run(scenario)?,
            worst
                .as_ref()
                .map(|worst| worst.run(scenario))
                .transpose()?,
        );
        Ok(Steps {
            source: system.labels()[place].clone(),
            amplitude,
            nominal,
            worst,
        })
    };
    // A slow mode that this step hardly stirs would squeeze the response against the axis.
    let first = run(&scenario)?;
    let moving = first
        .worst
        .iter()
        .chain([&first.nominal])
        .map(last_movement)
        .fold(0.0, f64::max);
    let shorter = [0.01, 0.1, 0.2].map(|share| share * scenario.duration);
    match shorter
        .into_iter()
        .find(|&duration| duration > 1.5 * moving)
    {
        Some(duration) => {
            scenario.duration = duration;
            run(&scenario)
        }
        None => Ok(first),
    }
}

fn draws(design: &Design, options: &Options) -> Found<Vec<f64>> {
    let controllers = design
        .controller
        .controllers
        .iter()
        .map(|local| local.order());
    let states = agent_states(&design.problem) + controllers.sum::<usize>();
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
            };
        };
        let varies =
            analysis::random_plants(problem, options.seed, 0).is_ok_and(|drawn| drawn != plants);
        let worst = (varies || (problem.links.latency > 0.0 && design.links > 0)).then(|| {
            analysis::worst_case(problem, network, &Search::new(options.seed))
                .map_err(|error| error.to_string())
        });
        let found = worst.as_ref().and_then(|worst| worst.as_ref().ok());
        Self {
            spectrum: spectrum(certified, &plants, found).map_err(|error| error.to_string()),
            draws: if varies {
                draws(design, options)
            } else {
                Err("no agent's model is uncertain".into())
            },
            steps: steps(certified, found).map_err(|error| error.to_string()),
            certified,
            design,
            worst,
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
