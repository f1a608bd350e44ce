//! One loop at a time: its sensitivity and its disk margin, with all the other loops closed.
//!
//! A signal added at an actuator or a sensor comes back as `S - 1` times itself. The loop stays stable
//! under each factor `(2 + δ) / (2 - δ)` there, for complex `δ` below the disk margin `1 / ‖S - 1/2‖∞`.

use crate::axis::Axis;
use crate::chart::Chart;
use crate::figure::{FAINT, NOMINAL, missing};
use crate::number::{clipped, digits};
use crate::study::{Found, affords, frequency_grid, modes};
use dissipa::analysis::{self, AnalysisError};
use dissipa::certificate::Design;
use dissipa::network::{Plant, Weight};
use linalg::{Mat, c64};
use lti::{FrequencyResponse, StateSpace};
use maud::{Markup, html};

const FREQUENCIES: usize = 120;
/// The responses on the grid cost about as much as this many norms.
const GRID_NORMS: usize = 8;
/// Further loops are left out of the figure.
const MOST_DRAWN: usize = 24;

#[derive(Clone, Copy, PartialEq)]
enum Side {
    Actuator,
    Sensor,
}

struct Loop {
    name: String,
    side: Side,
    /// `|S|` at each frequency.
    curve: Vec<f64>,
    peak: f64,
    disk_margin: f64,
}

pub(crate) struct Loops {
    frequencies: Vec<f64>,
    /// The least margin first.
    all: Vec<Loop>,
    /// Whether the peaks are norms, as opposed to the highest values on the grid.
    is_exact: bool,
}

/// The loop from signals added at the ports of one side to what comes back there, as a continuous
/// image, and the name, output and input of each port.
type Opened = (StateSpace, Vec<(String, usize, usize)>);

fn opened(design: &Design, plants: &[Plant], side: Side) -> Result<Opened, AnalysisError> {
    let mut problem = design.problem.unweighted();
    for model in &mut problem.models {
        let (ports, by_port, in_order) = match side {
            Side::Actuator => (
                &model.actuated,
                &mut model.weights.disturbance,
                &mut model.weights.control,
            ),
            Side::Sensor => (
                &model.measured,
                &mut model.weights.output,
                &mut model.weights.noise,
            ),
        };
        ports
            .iter()
            .for_each(|&port| by_port[port] = Weight::Constant(1.0));
        in_order.fill(Weight::Constant(1.0));
    }
    let mut all = Vec::new();
    for (agent, model) in problem.agents.iter().zip(problem.agent_models()) {
        let (first, (ports, names)) = (
            all.len(),
            match side {
                Side::Actuator => (&model.actuated, &model.inputs),
                Side::Sensor => (&model.measured, &model.outputs),
            },
        );
        all.extend(ports.iter().enumerate().map(|(k, &port)| {
            let (in_order, by_port) = (
                first + k,
                first + ports.iter().filter(|&&other| other < port).count(),
            );
            let name = format!("{}: {}", agent.name, names[port]);
            match side {
                Side::Actuator => (name, in_order, by_port),
                Side::Sensor => (name, by_port, in_order),
            }
        }));
    }
    Ok((
        analysis::closed_loop(&problem, &design.controller, plants)?,
        all,
    ))
}

/// The H-infinity norm of one entry plus a constant.
fn peak(
    system: &StateSpace,
    (output, input): (usize, usize),
    offset: f64,
) -> Result<f64, lti::Error> {
    let (b, c) = (
        system.b.subcols(input, 1).to_owned(),
        system.c.subrows(output, 1).to_owned(),
    );
    let mut entry = StateSpace::gain(Mat::from_fn(1, 1, |_, _| {
        system.d[(output, input)] + offset
    }));
    (entry.a, entry.b, entry.c) = (system.a.clone(), b, c);
    Ok(lti::hinf_norm(&entry)?.value)
}

fn find(design: &Design, plants: &[Plant]) -> Result<Loops, AnalysisError> {
    let (time, locals) = (design.problem.time_base, &design.controller.controllers);
    // Around a controller with one input and one output, and no links, both sides see the same loop.
    let is_single = design.links == 0 && locals.iter().all(|k| k.inputs().max(k.outputs()) <= 1);
    let sides = &[Side::Actuator, Side::Sensor][..2 - usize::from(is_single)];
    let systems: Vec<Opened> = sides
        .iter()
        .map(|&side| opened(design, plants, side))
        .collect::<Result<_, _>>()?;
    let frequencies = frequency_grid(time, &modes(&systems[0].0, time)?, &[], FREQUENCIES);
    let is_exact = affords(
        design,
        2 * systems.iter().map(|own| own.1.len()).sum::<usize>(),
    );
    let mut all = Vec::new();
    for (&side, (system, ports)) in sides.iter().zip(&systems) {
        let response = FrequencyResponse::with_poles(system, &system.poles()?)?;
        let samples = linalg::parallel_map(frequencies.len(), |k| {
            let whole = response.at(time.warped(frequencies[k]));
            let entry = |&(_, i, j): &(String, usize, usize)| {
                whole
                    .as_ref()
                    .map_or(c64::new(f64::INFINITY, 0.0), |m| m[(i, j)])
            };
            Vec::from_iter(ports.iter().map(entry))
        });
        let found = linalg::parallel_map(ports.len(), |k| -> Result<Loop, lti::Error> {
            let (name, output, input) = ports[k].clone();
            let sizes = |offset: f64| samples.iter().map(move |row| (row[k] + offset).norm());
            let highest = |offset: f64| match is_exact {
                true => peak(system, (output, input), offset),
                false => {
                    Ok(sizes(offset).fold((system.d[(output, input)] + offset).abs(), f64::max))
                }
            };
            Ok(Loop {
                name,
                side,
                curve: sizes(1.0).collect(),
                peak: highest(1.0)?,
                disk_margin: highest(0.5)?.recip(),
            })
        });
        all.extend(found.into_iter().collect::<Result<Vec<_>, _>>()?);
    }
    all.sort_by(|a, b| a.disk_margin.total_cmp(&b.disk_margin));
    Ok(Loops {
        frequencies,
        all,
        is_exact,
    })
}

pub(crate) fn study(design: &Design, plants: &[Plant]) -> Found<Loops> {
    if design
        .controller
        .controllers
        .iter()
        .all(|local| local.outputs() == 0)
    {
        return Err("no agent has an actuator".into());
    }
    match affords(design, GRID_NORMS) {
        true => find(design, plants).map_err(|error| error.to_string()),
        false => Err("the network is large".into()),
    }
}

fn figure(
    Loops {
        frequencies, all, ..
    }: &Loops,
) -> Markup {
    let drawn = &all[..all.len().min(MOST_DRAWN)];
    let x = Axis::logarithmic("Frequency (rad/s)", frequencies.iter().copied(), 30.0);
    let values = drawn.iter().flat_map(|own| own.curve.iter().copied());
    let mut chart = Chart::new(x, Axis::logarithmic("|S|", values.chain([1.0]), 4.0));
    for (k, own) in drawn.iter().enumerate().rev() {
        let points = frequencies.iter().copied().zip(own.curve.iter().copied());
        chart.line(
            points,
            if k == 0 { NOMINAL } else { FAINT },
            Some(&own.name),
        );
    }
    chart.name(
        NOMINAL,
        &format!("{}, the least margin", clipped(&drawn[0].name, 24)),
    );
    if drawn.len() > 1 {
        chart.name(FAINT, "Others");
    }
    let mut caption = String::from(
        "The nominal loop, opened at one actuator or sensor while all the others stay closed.",
    );
    if all.len() > drawn.len() {
        caption += &format!(
            " The {} with the least margins are drawn, of {}.",
            drawn.len(),
            all.len()
        );
    }
    chart.figure("Sensitivity of each loop", &caption)
}

/// The peak of `|S|`, the disk margin, and the changes in gain and in phase that it allows.
fn cells(own: &Loop) -> [String; 4] {
    let margin = own.disk_margin;
    let gain = 20.0 * ((2.0 + margin) / (2.0 - margin).max(0.0)).log10();
    let phase = 2.0 * (margin / 2.0).atan().to_degrees();
    [
        digits(own.peak, 3),
        digits(margin, 3),
        format!("±{}", digits(gain, 3)),
        format!("±{}°", digits(phase, 3)),
    ]
}

pub(crate) fn loops(found: &Found<Loops>) -> Markup {
    let loops = match found {
        Ok(loops) => loops,
        Err(why) => return missing("Sensitivity of each loop", why),
    };
    html! {
        div.figures {
            (figure(loops))
            div {
                h3 { "Disk margins" }
                div.scroll {
                    table.numbers.loops {
                        thead { tr { @for name in ["Opened at", "Peak of |S|", "Disk margin", "Gain (dB)", "Phase"] { th { (name) } } } }
                        tbody {
                            @for own in &loops.all {
                                tr {
                                    th { (own.name) @if own.side == Side::Sensor { " " span.tag { "sensor" } } }
                                    @for cell in cells(own) { td { (cell) } }
                                }
                            }
                        }
                    }
                }
                p.note {
                    "The disk margin is 1 / ‖S − ½‖∞. The loop stays stable under this change of gain or of phase, or a smaller "
                    "one of both, at one place at a time. Changes at several places at once may need less."
                    @if !loops.is_exact { " The network is large, so the peaks are read from the figure's frequencies, and the true margins may be lower." }
                }
            }
        }
    }
}
