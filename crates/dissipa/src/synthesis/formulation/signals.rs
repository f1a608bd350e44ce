//! Signals as linear functions of an inequality's variables, with coefficients that may be unknown.

use crate::network::interconnection::Gain;
use crate::synthesis::interior::{Param, ParamMatrix, Signal};
use linalg::Matrix;

/// One variable itself.
pub(super) fn axis(column: usize) -> Signal {
    vec![(column, Param::fixed(1.0))]
}

/// One signal per variable in the range.
pub(super) fn axes(columns: std::ops::Range<usize>) -> impl Iterator<Item = Signal> + Clone {
    columns.map(axis)
}

/// `factor · signal`.
pub(super) fn times(factor: f64, signal: &Signal) -> impl Iterator<Item = (usize, Param)> {
    signal
        .iter()
        .map(move |&(column, p)| (column, p.times(factor)))
}

/// `Σ factor · signal`, with like terms added up. No product may be of two unknowns.
pub(super) fn combination<'a>(terms: impl IntoIterator<Item = (Param, &'a Signal)>) -> Signal {
    let mut sum = Signal::new();
    for (factor, signal) in terms.into_iter().filter(|(p, _)| p.factor != 0.0) {
        sum.extend(
            signal
                .iter()
                .map(|&(column, p)| (column, p.product(factor))),
        );
    }
    sum.sort_by_key(|(column, p)| (*column, p.unknown));
    sum.dedup_by(|(column, p), (kept_column, kept)| {
        let like = (*column, p.unknown) == (*kept_column, kept.unknown);
        kept.factor += if like { p.factor } else { 0.0 };
        like
    });
    sum
}

/// One row of `matrix · signals`.
pub(super) fn row_times(matrix: &Matrix, row: usize, signals: &[Signal]) -> Signal {
    let factors = matrix.row(row).iter().map(|&value| Param::fixed(value));
    combination(factors.zip(signals))
}

/// `matrix · signals`.
pub(super) fn product(matrix: &Matrix, signals: &[Signal]) -> Vec<Signal> {
    (0..matrix.nrows())
        .map(|row| row_times(matrix, row, signals))
        .collect()
}

/// The rate `a (source - state)` of a filter's state.
pub(super) fn filter_rate(pole: f64, source: &Signal, state: usize) -> Signal {
    times(pole, source)
        .chain([(state, Param::fixed(-pole))])
        .collect()
}

/// A gain of the interconnection, given the block of each of its links.
pub(super) fn gain(gain: Gain, links: &[&ParamMatrix]) -> Param {
    match gain {
        Gain::Fixed(value) => Param::fixed(value),
        Gain::Link { link, row, column } => links[link].at(row, column),
    }
}
