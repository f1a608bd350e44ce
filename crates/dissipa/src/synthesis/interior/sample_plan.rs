//! How the samples' Hessian is laid out in vector lanes, and cut into jobs.
//!
//! Its rows are *slots*: one for each pair of an unknown and a channel that it moves. A run of
//! [`WIDTH`] channels has one vector for the first unknowns of their owners, one for the second, and
//! so on. The slots of one unknown are added up after the sum over the samples.

use super::channels::{Channels, SINK, SOURCE};
use linalg::c64;
use simd::{Sparse, WIDTH};
use std::ops::Range;

/// The most strips, and the fewest channels that are worth a strip.
const STRIPS: usize = 16;
const LEAST: usize = 32;

/// The Hessian's columns for some consecutive owners, from their own run of channels down.
#[derive(Debug)]
pub(super) struct Strip {
    pub owners: Range<usize>,
    pub channels: Range<usize>,
    /// Positions in [`Channels::unknowns`].
    pub unknowns: Range<usize>,
    /// The sinks and the sources of its channels, each once and in order.
    pub points: [Vec<usize>; 2],
    /// For each of its channels, the position of its ends in `points`.
    pub ends: [Vec<usize>; 2],
}

#[derive(Debug)]
pub(super) struct Plan {
    /// From the sinks, and from the sources, to the channels that end there.
    pub select: [Sparse; 2],
    /// Their adjoints, with one column per point.
    pub users: [Sparse; 2],
    /// The vectors of slots of each run of channels.
    pub repeats: Vec<usize>,
    /// The first slot of each run, and one past the last.
    pub starts: Vec<usize>,
    /// For each entry of the Jacobian, its slot and its unknown's position.
    pub slots: Vec<(usize, usize)>,
    pub strips: Vec<Strip>,
}

fn strip(all: &Channels, owners: Range<usize>) -> Strip {
    let (first, last) = (&all.owners[owners.start], &all.owners[owners.end - 1]);
    let channels = first.channels.start..last.channels.end;
    let own = |side: usize| {
        all.ends[channels.clone()]
            .iter()
            .map(move |ends| ends[side])
    };
    let points = [SINK, SOURCE].map(|side| {
        let mut points: Vec<usize> = own(side).collect();
        points.sort_unstable();
        points.dedup();
        points
    });
    let position = |side: usize, point: usize| points[side].partition_point(|&p| p < point);
    let ends = [SINK, SOURCE].map(|side| own(side).map(|point| position(side, point)).collect());
    Strip {
        owners,
        channels,
        unknowns: first.unknowns.start..last.unknowns.end,
        points,
        ends,
    }
}

impl Plan {
    pub fn new(all: &Channels) -> Self {
        let count = all.ends.len();
        let select = [SINK, SOURCE].map(|side| {
            let mut select = Sparse::with_capacity(all.points[side].len(), count, count);
            for ends in &all.ends {
                select.push([(ends[side], c64::ONE)]);
            }
            select
        });
        let mut repeats = vec![0; count.div_ceil(WIDTH)];
        for owner in &all.owners {
            for run in owner.channels.clone().map(|channel| channel / WIDTH) {
                repeats[run] = owner.unknowns.len().max(repeats[run]);
            }
        }
        let mut starts = vec![0];
        repeats
            .iter()
            .for_each(|vectors| starts.push(starts[starts.len() - 1] + vectors * WIDTH));
        let mut slots = Vec::with_capacity(all.jacobian);
        for owner in &all.owners {
            for (k, position) in owner.unknowns.clone().enumerate() {
                let slot = |channel: usize| starts[channel / WIDTH] + k * WIDTH + channel % WIDTH;
                slots.extend(
                    owner
                        .channels
                        .clone()
                        .map(|channel| (slot(channel), position)),
                );
            }
        }
        let (mut strips, mut first) = (Vec::new(), 0);
        for (k, owner) in all.owners.iter().enumerate() {
            let width = owner.channels.end - all.owners[first].channels.start;
            if width >= LEAST.max(count / STRIPS) || k + 1 == all.owners.len() {
                strips.push(strip(all, first..k + 1));
                first = k + 1;
            }
        }
        Self {
            users: [SINK, SOURCE].map(|side| select[side].adjoint()),
            select,
            repeats,
            starts,
            slots,
            strips,
        }
    }
}
