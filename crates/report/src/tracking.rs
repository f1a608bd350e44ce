//! How the outputs follow steps in their set-points.

use crate::axis::Axis;
use crate::chart::Chart;
use crate::figure::{FAINT, NOMINAL, Pen, WORST, missing};
use crate::number::{counted, digits, extent, short};
use crate::study::{Bench, Found, Steps};
use maud::{Markup, html};
use simulate::{Kind, Label, Trace};

/// Each step is a simulation of the whole network.
const MOST_STEPS: usize = 12;
/// Of the other signals, each step shows the largest few.
const OTHERS: usize = 3;
/// An output has settled within this share of the step.
const BAND: f64 = 0.02;
/// The run lasts this many settling times, so that its last value is near the final one.
const SETTLINGS: f64 = 2.0;

pub(crate) struct Tracking {
    steps: Vec<Steps>,
    /// The number of set-points, of which not all may have been stepped.
    all: usize,
}

/// Steps each set-point in turn, or some that are spread evenly over the agents.
pub(crate) fn study(bench: &Bench) -> Result<Tracking, simulate::Error> {
    let labels = bench.system.labels();
    let places = Vec::from_iter((0..labels.len()).filter(|&k| labels[k].kind == Kind::SetPoint));
    let chosen = places
        .iter()
        .step_by(places.len().div_ceil(MOST_STEPS).max(1));
    let steps = chosen.map(|&place| bench.step(place, &[Kind::Error, Kind::Command], SETTLINGS));
    Ok(Tracking {
        steps: steps.collect::<Result<_, _>>()?,
        all: places.len(),
    })
}

/// One signal after a step, per unit of the step. An error is turned into its output.
struct Curve<'a> {
    label: &'a Label,
    times: &'a [f64],
    values: Vec<f64>,
    /// Whether it is the output that was stepped, or a command of the same agent.
    is_own: bool,
}

impl Curve<'_> {
    fn size(&self) -> f64 {
        extent(self.values.iter().map(|x| x.abs())).1
    }
}

/// The signals of one kind: the stepped agent's own, and then the others from the largest down.
fn curves<'a>(steps: &Steps, trace: &'a Trace, kind: Kind) -> Vec<Curve<'a>> {
    let signals = trace.labels.iter().zip(&trace.columns);
    let curve = |(label, column): (&'a Label, &Vec<f64>)| {
        let is_own = label.agent == steps.source.agent
            && (kind == Kind::Command || label.name == steps.source.name);
        let set_point = f64::from(is_own && kind == Kind::Error);
        let values = column
            .iter()
            .map(|x| x / steps.amplitude + set_point)
            .collect();
        Curve {
            label,
            times: &trace.times,
            values,
            is_own,
        }
    };
    let mut all: Vec<_> = signals
        .filter(|(label, _)| label.kind == kind)
        .map(curve)
        .collect();
    all.sort_by(|a, b| b.is_own.cmp(&a.is_own).then(b.size().total_cmp(&a.size())));
    all
}

fn figure(tracking: &Tracking, kind: Kind) -> Markup {
    let mut lines: Vec<(Pen, Curve, &Label)> = Vec::new();
    for steps in &tracking.steps {
        let (own, others): (Vec<_>, Vec<_>) = curves(steps, &steps.nominal, kind)
            .into_iter()
            .partition(|curve| curve.is_own);
        let worst = steps
            .worst
            .iter()
            .flat_map(|trace| curves(steps, trace, kind));
        lines.splice(
            ..0,
            others
                .into_iter()
                .take(OTHERS)
                .map(|curve| (FAINT, curve, &steps.source)),
        );
        lines.extend(
            worst
                .filter(|curve| curve.is_own)
                .map(|curve| (WORST, curve, &steps.source)),
        );
        lines.extend(own.into_iter().map(|curve| (NOMINAL, curve, &steps.source)));
    }
    let (what, own) = match kind {
        Kind::Command => ("Command", "Own"),
        _ => ("Output", "Stepped"),
    };
    let times = lines.iter().flat_map(|line| line.1.times.iter().copied());
    let values = lines.iter().flat_map(|line| line.1.values.iter().copied());
    let y = Axis::linear(&format!("{what} per unit of step"), values.chain([0.0]));
    let mut chart = Chart::new(Axis::linear("Time (s)", times), y.padded(0.02));
    for (pen, curve, source) in &lines {
        let tip = format!(
            "{}: {}, after a step in {}: {}",
            curve.label.agent, curve.label.name, source.agent, source.name
        );
        chart.line(
            curve
                .times
                .iter()
                .copied()
                .zip(curve.values.iter().copied()),
            *pen,
            Some(&tip),
        );
    }
    for (pen, name) in [
        (NOMINAL, format!("{own}, nominal")),
        (WORST, format!("{own}, worst found")),
        (FAINT, "Others, nominal".into()),
    ] {
        if lines.iter().any(|line| line.0 == pen) {
            chart.name(pen, &name);
        }
    }
    let which = match tracking.steps.len() {
        1 => "the set-point".into(),
        count if count == tracking.all => "each set-point in turn".into(),
        count => format!(
            "{count} of the {} in turn",
            counted(tracking.all, "set-point")
        ),
    };
    let mut caption = format!(
        "The true loop after a step of {} in {which}, with no limits on the actuators.",
        short(tracking.steps[0].amplitude)
    );
    let mut traces = tracking
        .steps
        .iter()
        .flat_map(|steps| steps.worst.iter().chain([&steps.nominal]));
    if let Some(why) = traces.find_map(|trace| trace.stopped.as_ref()) {
        caption += &format!(" A run ended early: {why}.");
    }
    chart.figure(
        &format!("Steps in the set-points: {}s", what.to_lowercase()),
        &caption,
    )
}

fn percent(share: f64) -> String {
    format!("{:.1}%", 100.0 * share.max(0.0))
}

/// Rise time, overshoot, settling time, the last error and the largest of the other outputs.
fn measures(steps: &Steps) -> [String; 5] {
    let all = curves(steps, &steps.nominal, Kind::Error);
    let Some((Curve { times, values, .. }, others)) =
        all.split_first().filter(|(own, _)| !own.values.is_empty())
    else {
        return Default::default();
    };
    let last = values[values.len() - 1];
    let reaches = |share: f64| {
        values
            .iter()
            .position(|&y| y >= share)
            .map(|row| times[row])
    };
    let settles = values
        .iter()
        .rposition(|y| (y - 1.0).abs() > BAND)
        .map_or(Some(&0.0), |row| times.get(row + 1));
    let seconds = |time: Option<f64>| time.map_or("not reached".into(), |time| digits(time, 2));
    [
        seconds(
            reaches(0.9)
                .zip(reaches(0.1))
                .map(|(end, start)| end - start),
        ),
        percent(extent(values.iter().copied()).1 - 1.0),
        seconds(settles.copied()),
        percent((last - 1.0).abs()),
        others
            .first()
            .map_or("none".into(), |curve| percent(curve.size())),
    ]
}

pub(crate) fn tracking(found: &Found<Tracking>) -> Markup {
    let tracking = match found {
        Ok(tracking) => tracking,
        Err(why) => return missing("Steps in the set-points", why),
    };
    html! {
        div.figures { (figure(tracking, Kind::Error)) (figure(tracking, Kind::Command)) }
        div.scroll {
            table.numbers.tracking {
                thead { tr { @for name in ["Set-point", "Rise time (s)", "Overshoot", "Settling time (s)", "Error at the end", "Interaction"] { th { (name) } } } }
                tbody {
                    @for steps in &tracking.steps {
                        tr { th { (steps.source.agent) ": " (steps.source.name) } @for cell in measures(steps) { td { (cell) } } }
                    }
                }
            }
        }
        p.note {
            "For the nominal loop, against the set-point. The rise is from 10% to 90%, and settling is to within 2%. "
            "Interaction is the largest error of any other tracked output."
        }
    }
}
