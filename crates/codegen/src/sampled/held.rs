//! The samples of a plant with delays, whose inputs are held between them.
//!
//! A delay is a whole number of samples, which becomes a tap, and a fraction, which moves the instant
//! at which a held value changes or a state is read. Matrix exponentials carry the state from one such
//! instant to the next, so both are exact. Where a delay leads from one state to another, no finite
//! model is exact: the delay still is, but the signal is a polynomial through its values at Gauss nodes.

use super::paths::{Path, paths, without_instant_channels};
use super::tapped::{Tap, Tapped, identity};
use dissipa::network::Plant;
use linalg::{Mat, Matrix, block, mul};
use lti::StateSpace;

/// The nodes of a polynomial, by the least angle in radians that the fastest mode turns in a sample.
const NODES: [(f64, usize); 3] = [(0.1, 8), (0.01, 5), (0.0, 3)];
/// The angle that one polynomial follows to about six digits.
const PIECE_ANGLE: f64 = 3.0;
/// Every piece adds states for each sample of delay, and modes this fast have mostly died out.
const MOST_PIECES: f64 = 8.0;

/// A number of each sample that a later sample needs.
#[derive(Clone, Copy, PartialEq)]
enum Source {
    /// An input.
    Input(usize),
    /// The inputs' share in what enters a channel.
    Held(usize),
    /// The states' share in it, at a time from 0 to 1 within the sample.
    State(usize, f64),
}

/// How the states' share in a channel is remembered: in equal pieces of a sample, at these nodes.
struct Mesh {
    pieces: usize,
    nodes: Vec<f64>,
}

impl Mesh {
    fn new(plant: &Plant, sample_time: f64) -> Result<Self, lti::Error> {
        let mut poles = plant.system.poles()?;
        let instant = StateSpace::gain(identity(plant.delays.len()));
        if let Ok(closed) = plant.system.lft(&instant) {
            poles.extend(closed.poles()?);
        }
        let angle = sample_time * poles.iter().fold(0.0, |most, p| p.norm().max(most));
        let enough = NODES.iter().find(|(least, _)| angle >= *least);
        let count = enough.unwrap_or(&NODES[0]).1;
        // Golub and Welsch: the nodes are the eigenvalues of Legendre's recurrence.
        let recurrence = Mat::from_fn(count, count, |i, j| match i == j + 1 {
            true => i as f64 / ((4 * i * i - 1) as f64).sqrt(),
            false => 0.0,
        });
        let nodes = linalg::hermitian_eigenvalues(&recurrence)?;
        Ok(Self {
            pieces: (angle / PIECE_ANGLE).ceil().clamp(1.0, MOST_PIECES) as usize,
            nodes: nodes.iter().map(|x| (x + 1.0) / 2.0).collect(),
        })
    }

    fn times(&self, piece: usize) -> impl Iterator<Item = f64> {
        let time = move |node| (piece as f64 + node) / self.pieces as f64;
        self.nodes.iter().map(time)
    }

    /// The Taylor coefficients, about `time`, of the Lagrange polynomial that is one at `node`.
    fn lagrange(&self, piece: usize, node: f64, time: f64) -> Vec<f64> {
        let mut product = vec![1.0];
        for other in self.times(piece).filter(|&other| other != node) {
            product.push(0.0);
            for r in (0..product.len()).rev() {
                let lower = if r > 0 { product[r - 1] } else { 0.0 };
                product[r] = (product[r] * (time - other) + lower) / (node - other);
            }
        }
        product
    }
}

/// One sample of a plant. Its matrices have a column for each state, each input and each tap.
struct Sample<'a> {
    plant: &'a Plant,
    /// The paths that end at a state.
    driving: Vec<Path>,
    mesh: Mesh,
    sources: Vec<Source>,
    taps: Vec<Tap>,
}

impl Sample<'_> {
    fn has_inputs(&self, channel: usize) -> bool {
        let (system, row) = (&self.plant.system, self.plant.outputs() + channel);
        system.d.get(row, ..self.plant.inputs()).norm_max() > 0.0
    }

    fn has_states(&self, channel: usize) -> bool {
        let row = self.plant.system.c.row(self.plant.outputs() + channel);
        row.norm_max() > 0.0
    }

    fn width(&self) -> usize {
        self.plant.system.order() + self.plant.inputs() + self.taps.len()
    }

    /// The column of a tap, which is added if it is new.
    fn column(&mut self, source: Source, lag: usize) -> usize {
        fn place<T: PartialEq>(list: &mut Vec<T>, item: T) -> usize {
            list.iter().position(|old| *old == item).unwrap_or_else(|| {
                list.push(item);
                list.len() - 1
            })
        }
        let source = place(&mut self.sources, source);
        self.plant.system.order() + self.plant.inputs() + place(&mut self.taps, Tap { source, lag })
    }

    /// What a path delivers from `start` to `end`, between which it has no break: columns, each with
    /// its Taylor coefficients about the start.
    fn delivery(&mut self, path: Path, start: f64, end: f64) -> Vec<(usize, Vec<f64>)> {
        let half = (end - start) / 2.0;
        let (mut sent, mut lag) = (start + half - path.fraction(), path.whole());
        if sent < 0.0 {
            (sent, lag) = (sent + 1.0, lag + 1);
        }
        let mut terms = Vec::new();
        if self.has_inputs(path.from) {
            terms.push((self.column(Source::Held(path.from), lag), vec![1.0]));
        }
        if self.has_states(path.from) {
            let piece = ((sent * self.mesh.pieces as f64) as usize).min(self.mesh.pieces - 1);
            for node in Vec::from_iter(self.mesh.times(piece)) {
                let column = self.column(Source::State(path.from, node), lag);
                terms.push((column, self.mesh.lagrange(piece, node, sent - half)));
            }
        }
        terms
    }

    /// The taps in the outputs, as `(column, input of the plant that it stands for, gain)`.
    fn delayed_outputs(&mut self, paths: &[Path]) -> Vec<(usize, usize, f64)> {
        let (plant, mut terms) = (self.plant, Vec::new());
        for path in paths {
            let (input, lag) = (plant.inputs() + path.to, path.whole() + 1);
            let is_seen = plant.system.d.get(..plant.outputs(), input).norm_max() > 0.0;
            let state = Source::State(path.from, 1.0 - path.fraction());
            for (source, is_there) in [
                (Source::Held(path.from), self.has_inputs(path.from)),
                (state, self.has_states(path.from)),
            ] {
                if is_seen && is_there {
                    terms.push((self.column(source, lag), input, path.gain));
                }
            }
        }
        terms
    }

    /// The times at which a delayed signal breaks or a state is needed, from 0 to 1. Afterwards all
    /// taps are known.
    fn instants(&mut self) -> Vec<f64> {
        let (pieces, mut times) = (self.mesh.pieces, vec![0.0, 1.0]);
        for path in self.driving.clone() {
            let mut sources = Vec::from_iter(
                self.has_inputs(path.from)
                    .then_some(Source::Held(path.from)),
            );
            for piece in 0..pieces {
                times.push((path.fraction() + piece as f64 / pieces as f64).fract());
                if self.has_states(path.from) {
                    sources.extend(self.mesh.times(piece).map(|t| Source::State(path.from, t)));
                }
            }
            for source in sources {
                self.column(source, path.whole());
                if path.fraction() > 0.0 {
                    self.column(source, path.whole() + 1);
                }
            }
        }
        times.extend(self.sources.iter().filter_map(|source| match source {
            Source::State(_, time) => Some(*time),
            _ => None,
        }));
        times.sort_by(f64::total_cmp);
        times.dedup();
        times
    }

    /// The state at each instant.
    fn march(&mut self, instants: &[f64], sample_time: f64) -> Result<Vec<Matrix>, lti::Error> {
        let system = &self.plant.system;
        let (n, m, channels) = (system.order(), self.plant.inputs(), self.plant.delays.len());
        // The states, the inputs, and each power's coefficients in what the channels deliver.
        let size = n + m + channels * self.mesh.nodes.len();
        let mut rates = Matrix::zeros(size, size);
        let top = block(&[&[&system.a, &system.b]]) * sample_time;
        rates.get_mut(..n, ..top.ncols()).copy_from(&top);
        for k in n + m + channels..size {
            rates[(k - channels, k)] = ((k - n - m) / channels) as f64;
        }
        let mut states = vec![Matrix::identity(n, self.width())];
        for (k, span) in instants.windows(2).enumerate() {
            let mut start = Matrix::zeros(size, self.width());
            start.get_mut(..n, ..).copy_from(&states[k]);
            (n..n + m).for_each(|i| start[(i, i)] = 1.0);
            for path in self.driving.clone() {
                for (column, coefficients) in self.delivery(path, span[0], span[1]) {
                    for (power, x) in coefficients.iter().enumerate() {
                        start[(n + m + power * channels + path.to, column)] += path.gain * x;
                    }
                }
            }
            let step = lti::expm(&(&rates * (span[1] - span[0])))?;
            states.push(mul(&step.get(..n, ..).to_owned(), &start));
        }
        Ok(states)
    }
}

/// The plant at the sampling instants. Sensors are read before the actuators change, so feedthrough to
/// the last `readings` outputs comes from the last `commands` inputs of the sample before.
pub(crate) fn held(
    plant: &Plant,
    sample_time: f64,
    (readings, commands): (usize, usize),
) -> Result<Tapped, lti::Error> {
    let plant = &without_instant_channels(plant)?;
    let StateSpace { b, c, d, .. } = &plant.system;
    let (n, m, p) = (plant.system.order(), plant.inputs(), plant.outputs());
    let paths = paths(plant, sample_time)?;
    let drives = |path: &Path| b.col(m + path.to).norm_max() > 0.0;
    let mut sample = Sample {
        plant,
        driving: paths.iter().copied().filter(drives).collect(),
        mesh: Mesh {
            pieces: 1,
            nodes: vec![0.5],
        },
        sources: Vec::new(),
        taps: Vec::new(),
    };
    if (sample.driving.iter()).any(|path| sample.has_states(path.from)) {
        sample.mesh = Mesh::new(plant, sample_time)?;
    }
    let delayed = sample.delayed_outputs(&paths);
    let stale: Vec<_> = (m - commands..m)
        .filter(|&j| d.get(p - readings..p, j).norm_max() > 0.0)
        .map(|j| (sample.column(Source::Input(j), 1), j))
        .collect();
    let instants = sample.instants();
    let states = sample.march(&instants, sample_time)?;

    let mut outputs = Matrix::zeros(p + sample.sources.len(), sample.width());
    outputs.get_mut(..p, ..n).copy_from(c.get(..p, ..));
    outputs.get_mut(..p, n..n + m).copy_from(d.get(..p, ..m));
    for (column, input) in stale {
        for i in p - readings..p {
            outputs[(i, column)] = std::mem::take(&mut outputs[(i, n + input)]);
        }
    }
    for (column, input, gain) in delayed {
        (0..p).for_each(|i| outputs[(i, column)] += gain * d[(i, input)]);
    }
    for (k, &source) in sample.sources.iter().enumerate() {
        let mut row = outputs.get_mut(p + k..p + k + 1, ..);
        match source {
            Source::Input(j) => row[(0, n + j)] = 1.0,
            Source::Held(j) => row.get_mut(0, n..n + m).copy_from(d.get(p + j, ..m)),
            Source::State(j, time) => {
                let state = &states[instants.partition_point(|&t| t < time)];
                row.copy_from(mul(&c.subrows(p + j, 1).to_owned(), state));
            }
        }
    }
    let (a, b) = states[states.len() - 1].as_ref().split_at_col(n);
    let (c, d) = outputs.as_ref().split_at_col(n);
    Ok(Tapped {
        system: StateSpace::new(a.to_owned(), b.to_owned(), c.to_owned(), d.to_owned())?,
        sources: sample.sources.len(),
        taps: sample.taps,
    })
}
