//! The past of the signals that are delayed.

use std::collections::VecDeque;

/// Gauss's four nodes on `[0, 1]`. None is at an end, so each piece keeps to its side of a jump.
pub(crate) const NODES: [f64; 4] = [
    0.069_431_844_202_973_71,
    0.330_009_478_207_571_87,
    0.669_990_521_792_428_1,
    0.930_568_155_797_026_2,
];
/// Their weights in an integral over `[0, 1]`.
pub(crate) const WEIGHTS: [f64; 4] = [
    0.173_927_422_568_726_93,
    0.326_072_577_431_273_05,
    0.326_072_577_431_273_05,
    0.173_927_422_568_726_93,
];

/// One step of the integration, with a cubic for each channel.
pub(crate) struct Piece {
    pub start: f64,
    pub end: f64,
    /// Each channel's values at the [`NODES`].
    pub samples: Vec<[f64; 4]>,
}

#[derive(Default)]
pub(crate) struct History(VecDeque<Piece>);

impl History {
    /// Appends a step, and forgets those that ended more than `memory` seconds before it began.
    pub fn push(&mut self, piece: Piece, memory: f64) {
        while self
            .0
            .front()
            .is_some_and(|first| first.end < piece.start - memory)
        {
            self.0.pop_front();
        }
        self.0.push_back(piece);
    }

    /// A channel's value at an earlier time. Before time zero, everything is at rest.
    pub fn at(&self, channel: usize, time: f64) -> f64 {
        let index = self.0.partition_point(|piece| piece.end < time);
        let Some(piece) = self.0.get(index).or(self.0.back()).filter(|_| time >= 0.0) else {
            return 0.0;
        };
        let share = (time - piece.start) / (piece.end - piece.start);
        // Neville's scheme.
        let mut values = piece.samples[channel];
        for span in 1..NODES.len() {
            for k in 0..NODES.len() - span {
                let along = (share - NODES[k]) / (NODES[k + span] - NODES[k]);
                values[k] += along * (values[k + 1] - values[k]);
            }
        }
        values[0]
    }
}
