//! The controllers and their links, as the code holds them.

use super::tapped::{Tap, Tapped, identity};
use crate::options::{Error, Options, Precision};
use dissipa::network::{ControllerNetwork, Edge, LinkKind, TimeBase};
use linalg::{Mat, Matrix, block, mul};
use lti::StateSpace;

pub(crate) fn rounded(matrix: &Matrix, precision: Precision) -> Result<Matrix, Error> {
    if precision == Precision::Double {
        return Ok(matrix.clone());
    }
    let largest = linalg::max_abs(matrix);
    if largest > 0.0 && !(largest as f32).is_normal() {
        return Err(Error::Range(largest));
    }
    Ok(Mat::from_fn(matrix.nrows(), matrix.ncols(), |i, j| {
        f64::from(matrix[(i, j)] as f32)
    }))
}

/// The bilinear transform, with the increment `A - I` in place of `A`.
fn bilinear(local: &StateSpace, sample_time: f64) -> Result<StateSpace, lti::Error> {
    let mut sampled = lti::tustin(local, sample_time)?.into_matrices();
    // A multiple of the continuous `A`, unlike a difference, keeps an integrator's exact zeros.
    let mean = (&sampled.a + identity(local.order())) * (sample_time / 2.0);
    sampled.a = mul(&mean, &local.a);
    for i in (0..local.order()).filter(|&i| local.a.row(i).norm_max() == 0.0) {
        sampled.a.row_mut(i).fill(0.0);
    }
    Ok(sampled)
}

/// The controllers as difference equations, in the code's precision. Each `A` is the increment
/// `A - I`, which keeps its digits at short sample times.
pub(crate) fn discretise(
    network: &ControllerNetwork,
    time: TimeBase,
    options: &Options,
) -> Result<ControllerNetwork, Error> {
    let mut network = network.clone();
    for local in &mut network.controllers {
        match time.is_discrete() {
            true => local.a -= identity(local.order()),
            false => *local = bilinear(local, options.sample_time)?,
        }
        for matrix in [&mut local.a, &mut local.b, &mut local.c, &mut local.d] {
            *matrix = rounded(matrix, options.precision)?;
        }
    }
    for edges in [&mut network.measurement_links, &mut network.command_links] {
        edges.retain(|edge| !edge.is_zero());
        edges.sort_by_key(|edge| (edge.to, edge.from != edge.to, edge.from));
        for edge in edges {
            edge.gain = rounded(&edge.gain, options.precision)?;
        }
    }
    Ok(network)
}

/// A network from [`discretise`], with each `A` in place of its increment.
pub(crate) fn stepping(mut network: ControllerNetwork) -> ControllerNetwork {
    for local in &mut network.controllers {
        local.a += identity(local.order());
    }
    network
}

/// The blocks between different agents.
pub(crate) fn messages(network: &ControllerNetwork) -> impl Iterator<Item = (LinkKind, &Edge)> {
    network.edges().filter(|(_, edge)| edge.from != edge.to)
}

/// The signals of a message that its receiver uses.
pub(crate) fn used(edge: &Edge) -> impl Iterator<Item = usize> {
    (0..edge.gain.ncols()).filter(|&j| edge.gain.col(j).norm_max() > 0.0)
}

/// From all readings to all commands, for a network from [`discretise`]. It has a tap of this age for
/// each of the [`used`] signals of the [`messages`], in their order.
pub(crate) fn whole_controller(
    network: &ControllerNetwork,
    age: usize,
    one_sample_delay: bool,
) -> Result<Tapped, lti::Error> {
    let mut locals = StateSpace::append(&network.controllers);
    let (n, readings, commands) = (locals.order(), locals.inputs(), locals.outputs());
    locals.a += identity(n);
    let width = readings + messages(network).flat_map(|(_, e)| used(e)).count();
    // What the controllers hear, and what the actuators get, from the readings and the taps.
    let (mut heard, mut relayed) = (Mat::zeros(readings, width), Mat::zeros(commands, width));
    let (mut own, mut taps) = (Mat::zeros(commands, commands), Vec::new());
    for (kind, edge) in network.edges() {
        let is_reading = kind == LinkKind::Measurement;
        let start = |agent: usize| -> usize {
            let size = |k: &StateSpace| if is_reading { k.inputs() } else { k.outputs() };
            network.controllers[..agent].iter().map(size).sum()
        };
        let (top, left) = (start(edge.to), start(edge.from));
        for j in used(edge) {
            let (matrix, column) = match (is_reading, edge.from == edge.to) {
                (true, true) => (&mut heard, left + j),
                (false, true) => (&mut own, left + j),
                (true, false) => (&mut heard, readings + taps.len()),
                (false, false) => (&mut relayed, readings + taps.len()),
            };
            let mut place = matrix.col_mut(column).subrows_mut(top, edge.gain.nrows());
            place += edge.gain.col(j);
            if edge.from != edge.to {
                let source = left + j + if is_reading { 0 } else { readings };
                taps.push(Tap { source, lag: age });
            }
        }
    }
    let mut system = StateSpace::gain(heard).series(&locals)?;
    let StateSpace { c, d, .. } = &mut system;
    *c = block(&[&[&mul(&own, c)], &[&Mat::zeros(readings, n)], &[c]]);
    let sent = Mat::identity(readings, width);
    *d = block(&[&[&(mul(&own, d) + relayed)], &[&sent], &[d]]);
    let sources = readings + commands;
    if one_sample_delay {
        let none = Mat::zeros(commands, commands);
        let wait = StateSpace::new(none.clone(), identity(commands), identity(commands), none)?;
        let rest = StateSpace::gain(identity(sources));
        system = system.series(&StateSpace::append([&wait, &rest]))?;
    }
    Ok(Tapped {
        system,
        sources,
        taps,
    })
}
