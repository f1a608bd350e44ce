//! What lies between the two ends of one link, as a component: a delay, a switch, or both.

use super::frame::Frame;
use super::inclusion::{stack, term};
use crate::network::LinkRules;
use crate::network::conditions::{Conditions, Inequality, Shape, Units};
use linalg::{Mat, Matrix};

/// The conditions for `d(t) = θ(t) v(t - τ)`, with any constant `τ` up to the latency. `θ` is 1, or
/// at any time 0 if links may fail, and each of its values has an inequality.
pub(crate) fn link_conditions(rules: &LinkRules, poles: &[f64], units: &Units) -> Conditions {
    let width = units.inputs.len();
    let is_delayed = rules.latency > 0.0;
    // Behind a switch, the filtered copies of the delayed signal are no longer those of the output.
    let states = match is_delayed && rules.may_fail {
        true => units.inputs.repeat(poles.len()),
        false => Vec::new(),
    };
    let mut frame = Frame::new(poles, units, &states, usize::from(is_delayed) * width);
    let (mut arriving, mut rates) = (frame.input(), frame.columns(0, 0));
    let mut constraints = Vec::new();
    if is_delayed {
        arriving = frame.hidden(0, width);
        let mut copies = frame.filtered_outputs();
        if rules.may_fail {
            copies = frame.columns(0, states.len());
            rates = frame.filter_rates(&arriving, &copies);
        }
        constraints = delay(&mut frame, rules.latency, units, [&arriving, &copies]);
    }
    let nothing = rules.may_fail.then(|| Mat::zeros(width, frame.width));
    for output in [arriving].into_iter().chain(nothing) {
        let mut terms = frame.dissipation(&rates, &output);
        terms.extend(constraints.iter().cloned());
        frame.require(terms);
    }
    frame.finish()
}

/// A delay adds no energy to `v` and its filtered copies (the multiplier `delay`), and moves each
/// copy by at most `latency` times its rate (the multiplier `drift`).
fn delay(
    frame: &mut Frame,
    latency: f64,
    units: &Units,
    [late, late_copies]: [&Matrix; 2],
) -> Inequality {
    let (sent, sent_copies) = (frame.input(), frame.filtered_inputs());
    let before = stack(frame.width, [&sent, &sent_copies]);
    let after = stack(frame.width, [late, late_copies]);
    let sizes: Vec<f64> = (units.inputs.iter().copied().cycle())
        .take(before.nrows())
        .collect();
    let delay = frame.multiplier("delay", Shape::Symmetric, &sizes);
    let mut terms = vec![
        term(-1.0, &before, delay, &before),
        term(1.0, &after, delay, &after),
    ];
    if sent_copies.nrows() > 0 {
        let drift = frame.multiplier("drift", Shape::Symmetric, &sizes[sent.nrows()..]);
        let reach = latency * frame.filter_rates(&sent, &sent_copies);
        let moved = &sent_copies - late_copies;
        terms.push(term(-1.0, &reach, drift, &reach));
        terms.push(term(1.0, &moved, drift, &moved));
    }
    terms
}
