//! The loop as the code closes it. Here a [`StateSpace`] is `x⁺ = A x + B u`, `y = C x + D u`.

use crate::options::{Error, Options, Precision};
use dissipa::analysis;
use dissipa::network::{ControllerNetwork, Edge, Plant, Problem};
use linalg::{Lu, Mat, Matrix, block, mul};
use lti::{Discrete, StateSpace};

/// A latency of more samples than this is a Padé approximant of this order.
const LONGEST_QUEUE: usize = 8;

fn algebraic(Discrete { a, b, c, d, .. }: Discrete) -> StateSpace {
    let mut system = StateSpace::gain(d);
    (system.a, system.b, system.c) = (a, b, c);
    system
}

fn identity(size: usize) -> Matrix {
    Mat::identity(size, size)
}

/// The matrix as the code holds it.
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

/// The controllers as the code holds them, by the bilinear transform. Each `A` is the increment
/// `A - I`, which keeps its digits at short sample times.
pub(crate) fn discretise(
    network: &ControllerNetwork,
    options: &Options,
) -> Result<ControllerNetwork, Error> {
    let mut network = network.clone();
    for local in &mut network.controllers {
        *local = algebraic(lti::tustin(local, options.sample_time)?);
        local.a -= identity(local.order());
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

/// One signal, so many samples late.
fn queue(samples: usize) -> Result<StateSpace, lti::Error> {
    if samples > LONGEST_QUEUE {
        return lti::tustin(&lti::pade(samples as f64, LONGEST_QUEUE)?, 1.0).map(algebraic);
    }
    let mut queue = StateSpace::gain(linalg::diagonal(&[f64::from(samples == 0)]));
    queue.a = Mat::from_fn(samples, samples, |i, j| f64::from(i == j + 1));
    queue.b = Mat::from_fn(samples, 1, |i, _| f64::from(i == 0));
    queue.c = Mat::from_fn(1, samples, |_, j| f64::from(j + 1 == samples));
    Ok(queue)
}

/// One exchange among agents with these numbers of signals. What leaves an agent goes through `lag`.
fn exchange(edges: &[Edge], sizes: &[usize], lag: &StateSpace) -> Result<StateSpace, lti::Error> {
    let (start, total) = (
        |agent: usize| sizes[..agent].iter().sum::<usize>(),
        sizes.iter().sum(),
    );
    let (mut own, mut remote) = (Matrix::zeros(total, total), Matrix::zeros(total, total));
    for Edge { from, to, gain, .. } in edges {
        let matrix = if from == to { &mut own } else { &mut remote };
        matrix
            .submatrix_mut(start(*to), start(*from), sizes[*to], sizes[*from])
            .copy_from(gain);
    }
    let unsent = queue(0)?;
    let lags = (0..total).map(|j| {
        if remote.col(j).norm_max() > 0.0 {
            lag
        } else {
            &unsent
        }
    });
    StateSpace::append(lags)
        .series(&StateSpace::gain(remote.clone()))?
        .parallel(&StateSpace::gain(own))
}

/// From all readings to all commands, for a network from [`discretise`].
pub(crate) fn whole_controller(
    network: &ControllerNetwork,
    latency: usize,
) -> Result<StateSpace, lti::Error> {
    let sizes =
        |size: fn(&StateSpace) -> usize| network.controllers.iter().map(size).collect::<Vec<_>>();
    let (lag, mut locals) = (queue(latency)?, StateSpace::append(&network.controllers));
    locals.a += identity(locals.order());
    exchange(&network.measurement_links, &sizes(StateSpace::inputs), &lag)?
        .series(&locals)?
        .series(&exchange(
            &network.command_links,
            &sizes(StateSpace::outputs),
            &lag,
        )?)
}

/// Sensors are read before the actuators change, so feedthrough to the last `readings` outputs comes
/// from the last `commands` inputs of the sample before.
fn read_first(mut plant: StateSpace, readings: usize, commands: usize) -> StateSpace {
    let (p, m) = plant.d.shape();
    let mut corner = plant.d.get_mut(p - readings.., m - commands..);
    let through = corner.to_owned();
    if linalg::max_abs(&through) > 0.0 {
        corner.fill(0.0);
        let keep = block(&[&[&Mat::zeros(commands, m - commands), &identity(commands)]]);
        plant.a = linalg::block_diagonal([&plant.a, &Mat::zeros(commands, commands)]);
        plant.b = block(&[&[&plant.b], &[&keep]]);
        let late = block(&[&[&Mat::zeros(p - readings, commands)], &[&through]]);
        plant.c = block(&[&[&plant.c, &late]]);
    }
    plant
}

/// The outputs of a system that starts at rest, one vector per sample.
pub(crate) fn respond(system: &StateSpace, inputs: &[Vec<f64>]) -> Vec<Vec<f64>> {
    let mut state = Mat::zeros(system.order(), 1);
    let step = |input: &Vec<f64>| {
        let input = Mat::from_fn(input.len(), 1, |i, _| input[i]);
        let output = mul(&system.c, &state) + mul(&system.d, &input);
        state = mul(&system.a, &state) + mul(&system.b, &input);
        output.col_as_slice(0).to_vec()
    };
    inputs.iter().map(step).collect()
}

/// The loop from `w` to `z` at the sampling instants, with `w` and the commands held between them.
#[derive(Clone, Debug, PartialEq)]
pub struct SampledLoop(StateSpace);

impl SampledLoop {
    /// Closes the loop around one plant per agent. A message is used at the first sample after it
    /// arrives, so the problem's latency is rounded up to whole samples. An agent's own delays are
    /// Padé approximants of order 8.
    pub fn new(
        problem: &Problem,
        network: &ControllerNetwork,
        plants: &[Plant],
        options: &Options,
    ) -> Result<Self, Error> {
        options.validate()?;
        // With no frequencies, this only checks that everything fits.
        analysis::singular_values(problem, network, plants, &[])?;
        let latency = latency_samples(problem.links.latency, options.sample_time);
        let mut controller = whole_controller(&discretise(network, options)?, latency)?;
        if options.one_sample_delay {
            controller =
                controller.series(&StateSpace::append(&vec![queue(1)?; controller.outputs()]))?;
        }
        let plant = analysis::generalised_plant(problem, plants)?;
        let held = algebraic(lti::zero_order_hold(&plant, options.sample_time)?);
        Ok(Self(
            read_first(held, controller.inputs(), controller.outputs()).lft(&controller)?,
        ))
    }

    /// `z` at each sample, from rest, given `w` at each.
    ///
    /// # Panics
    /// If a sample does not have one value for each entry of `w`.
    pub fn simulate(&self, inputs: &[Vec<f64>]) -> Vec<Vec<f64>> {
        respond(&self.0, inputs)
    }

    /// The H-infinity norm; infinite if the loop is unstable.
    pub fn norm(&self) -> Result<f64, Error> {
        // s = (z - 1)/(z + 1) maps the unit disc to the left half-plane, and keeps the norm.
        let mut system = self.0.balanced();
        let Some(factor) = Lu::new(&system.a + identity(system.order())) else {
            return Ok(f64::INFINITY);
        };
        let inverse = factor.inverse();
        system.a = mul(&inverse, &(&system.a - identity(system.order())));
        system.b = mul(&inverse, &system.b);
        system.d -= mul(&system.c, &system.b);
        system.c = mul(&system.c, &inverse) * 2.0;
        Ok(lti::hinf_norm(&system)?.value)
    }
}

/// The age of a message when it is used.
pub(crate) fn latency_samples(latency: f64, sample_time: f64) -> usize {
    (latency / sample_time * (1.0 - 1e-12)).ceil() as usize
}
