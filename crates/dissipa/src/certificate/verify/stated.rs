//! The supply rates that the user states for an agent, and the proof that some system has them.
//!
//! A dissipation argument bounds every solution of the loop. Around a supply that no linear system
//! has, the loop may have no solution at all, and then the argument "proves" any plant stable.

use super::ball::Ball;
use super::component::supply;
use super::definite::positive;
use super::rows::{Form, Rows};
use super::verdict::{Judged, Rejection};
use crate::network::kinds::{Supply, SupplyAgent};
use linalg::{Mat, Matrix};

/// Times the square of the order, this outweighs the rounding of a matrix whose entries are below 1.
const ALLOWANCE: f64 = 16.0 * f64::EPSILON;

/// A shorthand is `[q I, s I; s I, r I]`, with the sums and products of its numbers enclosed.
fn enclosed(known: &Supply, agent: &SupplyAgent, place: &str) -> Judged<Rows> {
    let (outputs, inputs) = (agent.outputs, agent.inputs);
    let (exact, written) = (Ball::from, Ball::written);
    let [q, s, r] = match *known {
        Supply::Passive {
            input_index,
            output_index,
        } => [written(-output_index), exact(0.5), written(-input_index)],
        Supply::Gain(gain) => [exact(-1.0), exact(0.0), written(gain) * written(gain)],
        Supply::Sector { lower, upper } => {
            let (lower, upper) = (written(lower), written(upper));
            [exact(-1.0), (lower + upper) * exact(0.5), -lower * upper]
        }
        Supply::Quadratic {
            ref q,
            ref s,
            ref r,
        } => return Ok(supply(place, [q, s, r], outputs, inputs)?.scaled(Ball::reading())),
    };
    Ok(Rows::from_fn(
        (outputs + inputs, outputs + inputs),
        |i, j| match i.abs_diff(j) {
            0 if i < outputs => q,
            0 => r,
            distance if distance == outputs && i.min(j) < outputs => s,
            _ => Ball::default(),
        },
    ))
}

/// Whether the form is proved positive on a subspace of this dimension, which lies among the signals
/// that have a size.
fn is_positive_on(dimension: usize, form: &Rows, sizes: &[f64]) -> bool {
    let felt: Vec<usize> = (0..sizes.len()).filter(|&i| sizes[i] > 0.0).collect();
    let mut centres = Matrix::zeros(sizes.len(), sizes.len());
    for (i, row) in form.0.iter().enumerate() {
        row.iter()
            .for_each(|&(j, value)| centres[(i, j)] = value.centre());
    }
    let scaled = Mat::from_fn(felt.len(), felt.len(), |i, j| {
        centres[(felt[i], felt[j])] / sizes[felt[i]] / sizes[felt[j]]
    });
    let Ok((_, vectors)) = linalg::hermitian_eigen(&scaled) else {
        return false;
    };
    let basis = Rows::from_fn((sizes.len(), dimension), |i, j| {
        let entry = |k| vectors[(k, felt.len() - 1 - j)] / sizes[i];
        felt.binary_search(&i).map_or(0.0, entry).into()
    });
    let mut restricted = Form::default();
    restricted.add_square(1.0, form, &basis);
    positive(&restricted, dimension).is_ok()
}

/// `Σ λ_k supply_k` or slightly more, over `(y, u)`, once it is proved not negative on a subspace
/// with as many dimensions as `u`. Some static gain then has every larger supply.
pub(super) fn weighted_sum(place: &str, agent: &SupplyAgent, scales: &[f64]) -> Judged<Rows> {
    let order = agent.outputs + agent.inputs;
    let mut sum = Rows::zeros(order);
    for (known, &scale) in agent.supplies.iter().zip(scales) {
        sum = sum.plus(scale, &enclosed(known, agent, place)?);
    }
    let sizes = agent.signal_sizes(scales);
    // The supply is zero along a signal that it does not weigh.
    let unweighed = |i: &usize| sizes[*i] == 0.0 && sum.0[*i].is_empty();
    let wanted = agent
        .inputs
        .saturating_sub((0..order).filter(unweighed).count());
    let felt = sizes.iter().filter(|&&size| size > 0.0).count();
    let is_met =
        |form: &Rows| wanted == 0 || wanted <= felt && is_positive_on(wanted, form, &sizes);

    // Only one system may have the supply, as with a sector of no width. Rounding cannot show that,
    // so the proof must then hold for a supply that is larger by an allowance.
    let allowance = |size: &f64| ALLOWANCE * (order as f64 * size).powi(2);
    let allowances: Vec<f64> = sizes.iter().map(allowance).collect();
    let larger = sum.plus(1.0, &Rows::from(&linalg::diagonal(&allowances)));
    let met = [sum, larger].into_iter().find(is_met);
    met.filter(|_| !agent.is_contradicted_by(scales))
        .ok_or_else(|| {
            Rejection::claim(
                place,
                "the proof rests on supply rates that no system has all at once, or none that is \
                 smooth at rest",
            )
        })
}
