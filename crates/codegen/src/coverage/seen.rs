//! The sampled loop without delays, as the delays see it.

use super::aliases::AliasBound;
use super::family::Family;
use crate::sampled::circle::{Circle, bilinear};
use crate::sampled::tapped::{Tapped, identity, select};
use linalg::{ComplexMatrix, Mat, Matrix, block, c64, complex, mul};
use lti::{FrequencyResponse, StateSpace};

/// The continuous side of a loop whose agents have delays.
struct Agents {
    /// From the commands and additions to the channels, to the readings and the channels.
    response: FrequencyResponse,
    /// The channels that have a delay.
    channels: Vec<usize>,
    aliases: AliasBound,
    /// The aliases add `into · Δ · out_of` times the commands to the readings, for `‖Δ‖` up to their radius.
    into: ComplexMatrix,
    out_of: ComplexMatrix,
}

/// The matrix `M(θ)`, from what each delay adds to its signal, to those signals. With the delays, the loop
/// has a pole at `e^(jθ)` only if `I - M Δ` is singular, where `Δ` holds each `e^(-jθ · delay) - 1`.
pub(super) struct Seen<'a> {
    family: &'a Family,
    /// From additions to the readings and the taps, to the commands and the taps' sources.
    circle: Circle,
    /// The taps that have a delay.
    taps: Vec<usize>,
    agents: Option<Agents>,
    /// Angles from 0 to π, between which `M` is nearly linear.
    pub grid: Vec<f64>,
    /// The delay behind each row of `M`. The last rows, which have none, are the aliases' block.
    pub owners: Vec<Option<usize>>,
}

impl Agents {
    fn new(family: &Family, channels: Vec<usize>) -> Option<Self> {
        let (plant, count) = (&family.plant.system, family.plant.delays.len());
        let twice = |all: usize| (0..all).chain(all - count..all);
        let instant = select(plant, twice(plant.outputs()), twice(plant.inputs()))
            .lft(&StateSpace::gain(identity(count)))
            .ok()?;
        // By Schur's test, a matrix divided by the roots of its row and column sums is a contraction.
        let aliases = AliasBound::new(family, &instant)?;
        let bound = &aliases.entries;
        let (p, m) = bound.shape();
        let root = |is_diagonal: bool, sum: f64| if is_diagonal { sum.sqrt() } else { 0.0 };
        let into = Mat::from_fn(p, p.max(m), |i, j| root(i == j, bound.row(i).sum()));
        let out_of = Mat::from_fn(p.max(m), m, |i, j| root(i == j, bound.col(j).sum()));
        let ports = |own: usize| Vec::from_iter((0..own).chain(channels.iter().map(|k| own + k)));
        Some(Self {
            response: FrequencyResponse::new(&select(&instant, ports(p), ports(m))).ok()?,
            channels,
            aliases,
            into: complex(&into),
            out_of: complex(&out_of),
        })
    }
}

impl<'a> Seen<'a> {
    /// `None` if the aliases have no bound, or the loop cannot be formed.
    pub fn new(family: &'a Family) -> Option<Self> {
        let signals = |is_age: bool| {
            let delays = family.delays.iter().filter(|delay| delay.is_age == is_age);
            Vec::from_iter(delays.flat_map(|delay| delay.signals.clone()))
        };
        let agents = match signals(false) {
            channels if channels.is_empty() => None,
            channels => Some(Agents::new(family, channels)?),
        };
        let mut plant = family.held(&[]).ok()?.expanded().ok()?;
        if agents.is_some() {
            let ((p, m), n) = (plant.d.shape(), plant.order());
            plant.b = block(&[&[&Matrix::zeros(n, p), &plant.b]]);
            plant.c = block(&[&[&Matrix::zeros(m, n)], &[&plant.c]]);
            let top = [&Matrix::zeros(m, p), &identity(m)];
            plant.d = block(&[&top, &[&identity(p), &plant.d]]);
        }
        let closed = Tapped::from(plant).closed_by(&family.controller).ok()?;
        let taps = signals(true);
        let ports = |own: usize| Vec::from_iter((0..own).chain(taps.iter().map(|k| own + k)));
        let around = closed.around(|_| Some(0)).ok()?;
        let around = select(&around, ports(closed.outputs()), ports(closed.inputs()));
        let circle = Circle::new(&bilinear(&around)?).ok()?;
        let delays = family.delays.iter().enumerate();
        let owners = delays.flat_map(|(k, delay)| delay.signals.clone().map(move |_| Some(k)));
        let aliases = agents.as_ref().map_or(0, |agents| agents.into.ncols());
        Some(Self {
            family,
            grid: circle.grid(),
            owners: owners.chain(vec![None; aliases]).collect(),
            circle,
            taps,
            agents,
        })
    }

    /// A bound on the aliases' block of `Δ`, over a range of angles.
    pub fn alias_radius(&self, angles: [f64; 2]) -> f64 {
        (self.agents.as_ref()).map_or(0.0, |agents| agents.aliases.radius(angles))
    }

    /// `None` at a pole.
    pub fn at(&self, angle: f64) -> Option<ComplexMatrix> {
        let Some(agents) = &self.agents else {
            return self.circle.at(angle);
        };
        // The plant's integrators cancel in `M`, but cannot be evaluated at zero.
        let angle = angle.max(self.grid[1] / 8.0);
        let plant = agents.response.at(angle / self.family.sample_time)?;
        let (p, m) = (agents.into.nrows(), agents.out_of.ncols());
        let (_, to_readings, from_commands, around) = plant.as_ref().split_at(p, m);
        let hold = c64::cis(-angle / 2.0) * ((angle / 2.0).sin() / (angle / 2.0));
        let from_commands = Mat::from_fn(around.nrows(), m, |i, j| from_commands[(i, j)] * hold);
        let (taps, channels) = (self.taps.len(), agents.channels.len());
        let (zeros, same) = (ComplexMatrix::zeros, ComplexMatrix::identity(taps, taps));
        let aliases = agents.into.ncols();
        let inputs = block(&[
            &[&zeros(p, taps), &to_readings.to_owned(), &agents.into],
            &[&same, &zeros(taps, channels + aliases)],
        ]);
        let outputs = block(&[
            &[&zeros(taps, m), &same],
            &[&from_commands, &zeros(channels, taps)],
            &[&agents.out_of, &zeros(aliases, taps)],
        ]);
        let mut seen = mul(&outputs, &mul(&self.circle.at(angle)?, &inputs));
        let mut own = seen.submatrix_mut(taps, taps, channels, channels);
        own += around;
        Some(seen)
    }
}
