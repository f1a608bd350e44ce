//! Each agent's controller.

use crate::axis::Axis;
use crate::chart::Chart;
use crate::figure::{BLUE, Pen, Shape, VERMILION, missing};
use crate::number::{digits, short};
use crate::selection::{MOST_ITEMS, omission, omitted_rows, thinned};
use crate::study::frequency_grid;
use dissipa::certificate::Design;
use linalg::{Matrix, c64};
use lti::{StateSpace, TimeBase};
use maud::{Markup, html};

/// In discrete time an infinite frequency stands for the Nyquist frequency.
fn gain(local: &StateSpace, time: TimeBase, omega: f64) -> f64 {
    let values = (time.image(local.clone()).ok())
        .and_then(|image| image.response(time.warped(omega)))
        .and_then(|response| linalg::singular_values(&response).ok());
    values.map_or(f64::INFINITY, |values| {
        values.first().copied().unwrap_or(0.0)
    })
}

fn is_absent(local: &StateSpace) -> bool {
    local.inputs().min(local.outputs()) == 0
}

fn poles(local: &StateSpace) -> Vec<c64> {
    let mut poles = local.poles().unwrap_or_default();
    poles.sort_by(|p, q| p.norm().total_cmp(&q.norm()));
    poles
}

/// The `s` of each mode `exp(s t)`. A pole at `z = 0` has none.
fn exponents(local: &StateSpace, time: TimeBase) -> impl Iterator<Item = c64> {
    let all = poles(local)
        .into_iter()
        .map(move |pole| time.exponent(pole));
    all.filter(|s| s.re.is_finite())
}

fn pole_list(local: &StateSpace) -> String {
    let upper = poles(local).into_iter().filter(|pole| pole.im >= 0.0);
    let words = upper.map(|pole| match pole.im {
        0.0 => digits(pole.re, 3),
        _ => format!("{}\u{a0}±\u{a0}{}j", digits(pole.re, 3), digits(pole.im, 3)),
    });
    Some(words.collect::<Vec<_>>().join(", "))
        .filter(|list| !list.is_empty())
        .unwrap_or("none".into())
}

/// In MATLAB's notation, which dissipa reads too.
fn literal(matrix: &Matrix) -> String {
    let rows = matrix.row_iter().map(|row| {
        row.iter()
            .map(|&x| digits(x, 6))
            .collect::<Vec<_>>()
            .join(" ")
    });
    format!(
        "[{}]",
        rows.collect::<Vec<_>>().join("; ").replace('−', "-")
    )
}

pub(crate) fn gains(design: &Design) -> Markup {
    let named = design
        .problem
        .agents
        .iter()
        .zip(&design.controller.controllers);
    let locals: Vec<_> = named.filter(|(_, local)| !is_absent(local)).collect();
    let omitted = omission(locals.len(), MOST_ITEMS, "controllers");
    let locals = thinned(locals, MOST_ITEMS);
    let time = design.problem.time_base;
    let all: Vec<_> = locals
        .iter()
        .flat_map(|(_, local)| exponents(local, time))
        .collect();
    // A PI controller bends at Ki / Kp, where it has no pole.
    let numbered = design.controller.controllers.iter().enumerate();
    let pids = numbered.filter_map(|(agent, local)| design.problem.pid_gains(agent, local));
    let corners =
        pids.map(|pid| c64::new(-pid.integral.norm_l2() / pid.proportional.norm_l2(), 0.0));
    let frequencies = frequency_grid(
        time,
        &Vec::from_iter(all.into_iter().chain(corners)),
        &[],
        100,
    );
    let curve = |local| {
        frequencies
            .iter()
            .map(|&omega| gain(local, time, omega))
            .collect::<Vec<_>>()
    };
    let curves: Vec<_> = locals.iter().map(|(_, local)| curve(local)).collect();
    let x = Axis::logarithmic("Frequency (rad/s)", frequencies.iter().copied(), 30.0);
    let mut chart = Chart::new(
        x,
        Axis::logarithmic(
            "Largest singular value",
            curves.iter().flatten().copied(),
            6.0,
        ),
    );
    let (stable, width) = (
        |local: &StateSpace| {
            time.image(local.clone())
                .and_then(|image| image.is_stable())
                == Ok(true)
        },
        if locals.len() > 30 { 0.5 } else { 1.1 },
    );
    let pens = [
        Pen::new(VERMILION, width).dashed("5 2.5"),
        Pen::new(BLUE, width),
    ];
    for ((agent, local), curve) in locals.iter().zip(curves) {
        chart.line(
            frequencies.iter().copied().zip(curve),
            pens[usize::from(stable(local))],
            Some(&agent.name),
        );
    }
    if !locals.iter().all(|(_, local)| stable(local)) {
        if locals.iter().any(|(_, local)| stable(local)) {
            chart.name(pens[1], "Stable");
        }
        chart.name(pens[0], "Not stable on its own");
    }
    chart.figure(
        "Gain of each controller",
        &format!("One line per agent, without the links' gains.{omitted} "),
    )
}

/// The magnitude of each controller's poles, against its damping ratio.
pub(crate) fn pole_map(design: &Design) -> Markup {
    let named = design
        .problem
        .agents
        .iter()
        .zip(&design.controller.controllers);
    let time = design.problem.time_base;
    let all =
        named.flat_map(|(agent, local)| exponents(local, time).map(move |pole| (agent, pole)));
    let all: Vec<_> = all
        .filter(|(_, pole)| pole.im >= 0.0 && pole.norm() > 0.0)
        .collect();
    let title = "Poles of the controllers";
    let Some(fastest) = all.iter().map(|(_, pole)| pole.norm()).reduce(f64::max) else {
        return missing(
            title,
            match time.is_discrete() {
                true => "no controller has a pole but at z = 0 or 1",
                false => "no controller has a pole away from zero",
            },
        );
    };
    let damping = |pole: &c64| -pole.re / pole.norm();
    let x = Axis::logarithmic(
        "Natural frequency (rad/s)",
        all.iter().map(|(_, pole)| pole.norm()),
        30.0,
    );
    let y = Axis::linear(
        "Damping ratio",
        all.iter().map(|(_, pole)| damping(pole)).chain([0.0, 1.0]),
    );
    let mut chart = Chart::new(x, y.padded(0.04));
    let pen = Pen::new(BLUE, 0.0).marked(Shape::Circle);
    for (agent, pole) in thinned(&all, 4 * MOST_ITEMS) {
        let marker = pen.marker(chart.place((pole.norm(), damping(pole))));
        chart
            .marks
            .push(html! { g opacity="0.6" { title { (agent.name) } (marker) } });
    }
    let caption = format!(
        "The fastest is at {} rad/s. {}{}",
        digits(fastest, 3),
        match time.is_discrete() {
            true => "A pole z is drawn as s = ln(z) / Ts.",
            false => "Exporting to C checks the loop at a given sample time.",
        },
        omission(all.len(), 4 * MOST_ITEMS, "poles")
    );
    chart.figure(title, &caption)
}

/// The gains of the PI and PID controllers by name; nothing if there are none.
pub(crate) fn pid_table(design: &Design) -> Markup {
    let (problem, locals) = (&design.problem, &design.controller.controllers);
    let found = |agent: usize| {
        Some((
            &problem.agents[agent].name,
            problem.pid_gains(agent, &locals[agent])?,
        ))
    };
    let all: Vec<_> = (0..locals.len()).filter_map(found).collect();
    let has_derivative = all.iter().any(|(_, gains)| !gains.filter_times.is_empty());
    let cell = |matrix: &Matrix| match matrix.shape() {
        (0, _) | (_, 0) => String::new(),
        (1, 1) => digits(matrix[(0, 0)], 6),
        _ => literal(matrix),
    };
    html! {
        @if !all.is_empty() {
            div.gains {
                div.scroll {
                    table.numbers.pid {
                        thead { tr { th { "Agent" } th { "Kp" } th { "Ki" } @if has_derivative { th { "Kd" } th { "Tf (s)" } } } }
                        tbody {
                            @for (name, gains) in &all {
                                tr {
                                    th { (name) } td { (cell(&gains.proportional)) } td { (cell(&gains.integral)) }
                                    @if has_derivative { td { (cell(&gains.derivative)) } td { (cell(&linalg::from_rows(&[&gains.filter_times[..]]))) } }
                                }
                            }
                        }
                    }
                }
                p.note {
                    "The command is (Kp + Ki / s" @if has_derivative { " + Kd s / (Tf s + 1)" } ") (r − y), before any links."
                    @if problem.time_base.is_discrete() { " Here s stands for (2 / Ts) (z − 1) / (z + 1), and any computing delay comes after that." }
                }
            }
        }
    }
}

pub(crate) fn table(design: &Design) -> Markup {
    let time = design.problem.time_base;
    let (poles, fastest) = match time.is_discrete() {
        true => ("Poles in z", "Gain at π/Ts"),
        false => ("Poles (rad/s)", "Gain at ∞"),
    };
    html! {
        div.scroll.tall {
            table.controllers {
                thead { tr { th { "Agent" } th { (poles) } th { "Gain at 0" } th { (fastest) } th { "State space" } } }
                tbody {
                    @for (agent, local) in thinned(design.problem.agents.iter().zip(&design.controller.controllers), MOST_ITEMS) {
                        tr {
                            th { (agent.name) }
                            @if is_absent(local) {
                                td colspan="4" { "No controller: it has no " (if local.outputs() == 0 { "actuator" } else { "sensor" }) "." }
                            } @else {
                                td { (pole_list(local)) }
                                td { (short(gain(local, time, 0.0))) }
                                td { (short(gain(local, time, f64::INFINITY))) }
                                td.matrices {
                                    @for (name, matrix) in [("A", &local.a), ("B", &local.b), ("C", &local.c), ("D", &local.d)] {
                                        @if matrix.nrows().min(matrix.ncols()) > 0 { code { (name) " = " (literal(matrix)) } " " }
                                    }
                                }
                            }
                        }
                    }
                }
            }
        }
        (omitted_rows(design.problem.agents.len(), "agents"))
        p.note { @if time.is_discrete() { "The matrices are those of x⁺ = A x + B u. " } "Feedback is positive. These figures are rounded: the certificate holds for those in the design file." }
    }
}
