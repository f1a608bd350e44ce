//! The loop in frequency, over its uncertainty, and in time.

use crate::axis::Axis;
use crate::chart::Chart;
use crate::figure::{BOUND, FAINT, NOMINAL, Pen, SKY, Shape, WORST, missing};
use crate::number::{at_least, clipped, counted, extent, px, short};
use crate::selection::{MOST_ITEMS, omitted_rows, thinned};
use crate::study::{Spectrum, Steps, Study};
use maud::{Markup, html};
use simulate::{Kind, Trace};

const MOST_SINGULAR_VALUES: usize = 12;
const MOST_SIGNALS: usize = 24;
const BINS: usize = 40;

fn at(frequency: f64) -> String {
    match frequency {
        f64::INFINITY => "at infinite frequency".into(),
        _ => format!("at {} rad/s", short(frequency)),
    }
}

fn singular_values(
    study: &Study,
    Spectrum {
        frequencies,
        nominal,
        worst,
    }: &Spectrum,
) -> Markup {
    let (count, figures) = (nominal[0].len(), &study.design.performance);
    // Each curve is for constant parameters, so the worst bound covers it.
    let (name, bound) = match figures.worst_bound {
        _ if study.is_h2() => ("", None),
        Some(bound) => ("Worst bound", Some(bound)),
        None => ("Certified bound", figures.certified_bound),
    };
    let curve = |rows: &[Vec<f64>], k: usize| -> Vec<_> {
        frequencies
            .iter()
            .zip(rows)
            .filter_map(|(&omega, row)| Some((omega, *row.get(k)?)))
            .collect()
    };
    let largest = worst
        .iter()
        .flatten()
        .chain(nominal)
        .filter_map(|row| row.first().copied());
    let (low, high) = extent(largest.chain(bound));
    let range = [
        low.min(figures.nominal.filter(|_| !study.is_h2()).unwrap_or(high) / 10.0),
        1.05 * high,
    ];
    let x = Axis::logarithmic("Frequency (rad/s)", frequencies.iter().copied(), 30.0);
    let mut chart = Chart::new(x, Axis::logarithmic("Singular value", range, 6.0));
    let others: Vec<_> = (1..count)
        .step_by(count.div_ceil(MOST_SINGULAR_VALUES).max(1))
        .collect();
    others.iter().for_each(|&k| {
        chart.line(
            curve(nominal, k),
            FAINT,
            Some(&format!("Singular value {}", k + 1)),
        )
    });
    chart.line(curve(nominal, 0), NOMINAL, None);
    chart.name(NOMINAL, "Largest, nominal");
    if !others.is_empty() {
        chart.name(
            FAINT,
            &format!("{} of the other {}", others.len(), count - 1),
        );
    }
    let mut caption = study
        .certified
        .peak_frequency()
        .map_or(String::new(), |peak| {
            format!("The nominal gain peaks {}.", at(peak))
        });
    if let Some((rows, found)) = worst.as_ref().zip(study.worst_case()) {
        chart.line(curve(rows, 0), WORST, None);
        chart.name(WORST, "Largest, worst found");
        if !study.is_h2() {
            caption += &format!(
                " At the worst parameters found it peaks {}.",
                at(found.frequency)
            );
        }
    }
    if study.is_h2() {
        caption += "The H2 norm is not the peak: its square is in proportion to the area under the squares of all these curves.";
    }
    if let Some(step) = study.design.problem.time_base.sample_time() {
        caption += &format!(
            " The Nyquist frequency is {} rad/s.",
            short(std::f64::consts::PI / step)
        );
    }
    if let Some(bound) = bound {
        chart.level(bound, BOUND, &format!("{name}, {}", at_least(bound)));
    }
    chart.figure("Gain against frequency", &caption)
}

fn spread(study: &Study, norms: &[f64]) -> Markup {
    let mut sorted = norms.to_vec();
    sorted.sort_by(f64::total_cmp);
    let (nominal, worst) = (
        study.design.performance.nominal,
        study.worst_found().filter(|worst| worst.is_finite()),
    );
    let all: Vec<_> = sorted.iter().copied().chain(nominal).chain(worst).collect();
    let (x, mut bins) = (Axis::fitting(study.norm_name(), &all), [0; BINS]);
    for norm in sorted.iter().filter(|norm| norm.is_finite()) {
        bins[((x.share(*norm) * BINS as f64) as usize).min(BINS - 1)] += 1;
    }
    let mut chart = Chart::new(
        x,
        Axis::counts("Draws", bins.into_iter().max().unwrap_or(0)),
    );
    for (k, count) in bins.into_iter().enumerate().filter(|&(_, count)| count > 0) {
        let [left, right] = [k, k + 1].map(|edge| chart.across(edge as f64 / BINS as f64));
        let top = chart.place((1.0, count as f64)).1;
        chart.marks.push(html! {
            rect x=(px(left)) y=(px(top)) width=(px(right - left - 1.0)) height=(px(chart.bottom - top)) fill=(SKY) {}
        });
    }
    chart.name(
        Pen::new(SKY, 0.0).marked(Shape::Square),
        &counted(norms.len(), "draw"),
    );
    for (value, pen, name) in [(nominal, NOMINAL, "Nominal"), (worst, WORST, "Worst found")] {
        value
            .into_iter()
            .for_each(|value| chart.rule(value, pen, &format!("{name}, {}", short(value))));
    }
    let [least, median, most] = [0, sorted.len() / 2, sorted.len() - 1].map(|k| short(sorted[k]));
    let caption = format!(
        "Each agent's parameters are drawn on their own, uniformly. The norms run from {least} to {most}, \
         with a median of {median}. Draws can miss the worst case by far."
    );
    chart.figure("Spread over the uncertainty", &caption)
}

fn response(steps: &Steps, kinds: &[Kind], what: &str) -> Markup {
    let (trace, source) = (&steps.nominal, &steps.source);
    let size = |k: usize| extent(trace.columns[k].iter().map(|x| x.abs())).1;
    let mut shown: Vec<_> = (0..trace.labels.len())
        .filter(|&k| kinds.contains(&trace.labels[k].kind))
        .collect();
    let (title, count) = (format!("Step response: {what}s"), shown.len());
    if shown.is_empty() {
        return missing(&title, &format!("no {what} has a weight in the cost"));
    }
    let is_own = |k: usize| trace.labels[k].agent == source.agent;
    shown.sort_by(|&i, &j| is_own(j).cmp(&is_own(i)).then(size(j).total_cmp(&size(i))));
    shown.truncate(MOST_SIGNALS);

    let mut curves: Vec<(&Trace, usize, Pen)> = Vec::new();
    for &k in shown.iter().rev() {
        curves.extend(
            steps
                .worst
                .iter()
                .filter(|_| is_own(k))
                .map(|worst| (worst, k, WORST)),
        );
        curves.push((trace, k, if is_own(k) { NOMINAL } else { FAINT }));
    }
    let values = curves
        .iter()
        .flat_map(|(trace, k, _)| trace.columns[*k].iter().copied());
    let y = Axis::linear(&format!("Weighted {what}"), values.chain([0.0]));
    let mut chart = Chart::new(
        Axis::linear("Time (s)", trace.times.iter().copied()),
        y.padded(0.02),
    );
    for &(trace, k, pen) in &curves {
        let tip = format!("{}: {}", trace.labels[k].agent, trace.labels[k].name);
        chart.line(
            trace
                .times
                .iter()
                .copied()
                .zip(trace.columns[k].iter().copied()),
            pen,
            Some(&tip),
        );
    }
    let agent = clipped(&source.agent, 20);
    for (pen, name) in [
        (NOMINAL, format!("{agent}, nominal")),
        (WORST, format!("{agent}, worst found")),
        (FAINT, "Others, nominal".into()),
    ] {
        if curves.iter().any(|curve| curve.2 == pen) {
            chart.name(pen, &name);
        }
    }
    let mut caption = format!(
        "The true loop after a step of {} in the {} on {} of {}, where the loop is most sensitive.",
        short(steps.amplitude),
        match source.kind {
            Kind::Noise => "noise",
            Kind::Reference => "reference",
            _ => "disturbance",
        },
        source.name,
        source.agent
    );
    if count > shown.len() {
        caption += &format!(" The {} largest of {count} signals are drawn.", shown.len());
    }
    if let Some(why) = steps
        .worst
        .iter()
        .chain([trace])
        .find_map(|trace| trace.stopped.as_ref())
    {
        caption += &format!(" A run ended early: {why}.");
    }
    chart.figure(&title, &caption)
}

pub(crate) fn behaviour(study: &Study) -> Markup {
    html! {
        div.figures {
            @match &study.spectrum {
                Ok(spectrum) => (singular_values(study, spectrum)),
                Err(why) => (missing("Gain against frequency", why)),
            }
            @match &study.draws {
                Ok(norms) => (spread(study, norms)),
                Err(why) => (missing("Spread over the uncertainty", why)),
            }
            @match &study.steps {
                Ok(steps) => {
                    (response(steps, &[Kind::WeightedOutput, Kind::WeightedError], "output"))
                    (response(steps, &[Kind::WeightedCommand], "command"))
                },
                Err(why) => (missing("Step response", why)),
            }
        }
        @if let Some(worst) = study.worst_case() {
            details {
                summary { "The worst parameters found, which give a norm of " (short(worst.norm)) }
                div.scroll {
                    table {
                        @for (agent, words) in thinned(study.design.problem.agents.iter().zip(&worst.parameters), MOST_ITEMS) {
                            tr { th { (agent.name) } td { (words) } }
                        }
                        @if study.design.problem.links.latency > 0.0 { tr { th { "Links" } td { "delayed by " (short(worst.latency)) " s" } } }
                    }
                }
                (omitted_rows(worst.parameters.len(), "agents"))
            }
        }
    }
}
