//! The delay of one link, as a component.

use super::frame::Frame;
use super::inclusion::{stack, term};
use crate::network::conditions::{Conditions, Shape, Units};

/// The conditions for `d(t) = v(t - τ)`, with `width` signals and any constant `τ ≤ latency`.
///
/// A delay adds no energy to `v` and its filtered copies (the multiplier `delay`), and moves each
/// copy by at most `latency` times its rate (the multiplier `drift`).
pub(crate) fn link_delay_conditions(
    width: usize,
    latency: f64,
    poles: &[f64],
    units: &Units,
) -> Conditions {
    let mut frame = Frame::new(poles, units, &[], width);
    let (sent, received) = (frame.input(), frame.hidden(0, width));
    let (sent_copies, received_copies) = (frame.filtered_inputs(), frame.filtered_outputs());
    let mut terms = frame.dissipation(&frame.columns(0, 0), &received);

    let sizes = units.inputs.repeat(1 + poles.len());
    let delay = frame.multiplier("delay", Shape::Symmetric, &sizes);
    let before = stack(frame.width, [&sent, &sent_copies]);
    let after = stack(frame.width, [&received, &received_copies]);
    terms.push(term(-1.0, &before, delay, &before));
    terms.push(term(1.0, &after, delay, &after));
    if !poles.is_empty() {
        let drift = frame.multiplier("drift", Shape::Symmetric, &sizes[width..]);
        let reach = latency * frame.filter_rates(&sent, &sent_copies);
        let moved = &sent_copies - &received_copies;
        terms.push(term(-1.0, &reach, drift, &reach));
        terms.push(term(1.0, &moved, drift, &moved));
    }
    frame.require(terms);
    frame.finish()
}
