//! Where the unknowns enter the controller `K = Hc diag(k_i) Hm`.
//!
//! Each entry of a controller's response, and each entry of a link, is a *channel*: it takes the
//! signal at one point of `K`, its source, and feeds it into another, its sink. So it moves `K` by a
//! matrix of rank one.

use super::program::Feedback;
use crate::network::LinkKind;
use crate::network::interconnection::Link;
use linalg::c64;
use std::ops::Range;

/// The two ends of a channel, as indices into pairs.
pub(super) const SINK: usize = 0;
pub(super) const SOURCE: usize = 1;

/// The places inside `K` between which channels run, in the order of the signal.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Stage {
    Reading,
    ControllerInput,
    ControllerOutput,
    Command,
}

/// The unknowns of one controller or one entry of a link, and the channels that they all move.
#[derive(Clone, Debug)]
pub(super) struct Owner {
    pub channels: Range<usize>,
    /// Positions in [`Channels::unknowns`].
    pub unknowns: Range<usize>,
    /// Where its Jacobian starts: one row of channels per unknown.
    pub jacobian: usize,
}

/// The channels of a program, which are the same for every sample.
#[derive(Clone, Debug, Default)]
pub(super) struct Channels {
    /// The signals that some channel feeds, and those that some channel takes.
    pub points: [Vec<(Stage, usize)>; 2],
    /// The position in `points` of each signal at each stage.
    places: [[Vec<Option<usize>>; 4]; 2],
    /// Each channel's sink and source.
    pub ends: Vec<[usize; 2]>,
    /// The controllers first, in order.
    pub owners: Vec<Owner>,
    pub unknowns: Vec<usize>,
    /// Each unknown's row, column and factor in its own matrix.
    pub entries: Vec<(usize, usize, f64)>,
    /// The length of a sample's Jacobian.
    pub jacobian: usize,
}

impl Channels {
    pub fn new(feedback: &Feedback) -> Self {
        let (layout, mut channels) = (&feedback.layout, Self::default());
        let width = layout.commands.total().max(layout.readings.total());
        channels.places.as_flattened_mut().fill(vec![None; width]);
        for (agent, (_, packed)) in feedback.controllers.iter().enumerate() {
            let from = |i| {
                let inputs = layout.readings.range(agent);
                inputs.map(move |j| [(Stage::ControllerOutput, i), (Stage::ControllerInput, j)])
            };
            channels.push(
                layout.commands.range(agent).flat_map(from),
                packed.unknowns(),
            );
        }
        for (Link { kind, from, to }, gain) in &feedback.blocks {
            let (signals, sink, source) = match kind {
                LinkKind::Measurement => (&layout.readings, Stage::ControllerInput, Stage::Reading),
                LinkKind::Command => (&layout.commands, Stage::Command, Stage::ControllerOutput),
            };
            for entry @ (i, j, ..) in gain.unknowns() {
                let ends = [
                    (sink, signals.range(*to).start + i),
                    (source, signals.range(*from).start + j),
                ];
                channels.push([ends], [entry]);
            }
        }
        channels
    }

    fn push(
        &mut self,
        ends: impl IntoIterator<Item = [(Stage, usize); 2]>,
        unknowns: impl IntoIterator<Item = (usize, usize, usize, f64)>,
    ) {
        let (first, top) = (self.ends.len(), self.unknowns.len());
        for points in ends {
            self.ends.push([SINK, SOURCE].map(|side| {
                let (point @ (stage, signal), list) = (points[side], &mut self.points[side]);
                *self.places[side][stage as usize][signal].get_or_insert_with(|| {
                    list.push(point);
                    list.len() - 1
                })
            }));
        }
        for (row, column, unknown, factor) in unknowns {
            self.unknowns.push(unknown);
            self.entries.push((row, column, factor));
        }
        let owner = Owner {
            channels: first..self.ends.len(),
            unknowns: top..self.unknowns.len(),
            jacobian: self.jacobian,
        };
        self.jacobian += owner.channels.len() * owner.unknowns.len();
        self.owners.push(owner);
    }

    /// The position of a signal among the sinks, or among the sources.
    pub fn place(&self, side: usize, stage: Stage, signal: usize) -> Option<usize> {
        self.places[side][stage as usize][signal]
    }

    /// Each of an owner's unknowns, with its row of the Jacobian.
    pub fn rows<'a>(
        &'a self,
        owner: &Owner,
        jacobian: &'a [c64],
    ) -> impl Iterator<Item = (usize, &'a [c64])> + use<'a> {
        let rows = jacobian[owner.jacobian..].chunks_exact(owner.channels.len().max(1));
        self.unknowns[owner.unknowns.clone()]
            .iter()
            .copied()
            .zip(rows)
    }
}
