//! A discrete system with whole-sample delays, which are kept apart from its states.

use linalg::{Mat, Matrix, mul};
use lti::StateSpace;

/// An input that is one of the sources, so many samples late.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Tap {
    pub source: usize,
    pub lag: usize,
}

/// A system whose last inputs are its taps, and whose last outputs are their sources.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Tapped {
    pub system: StateSpace,
    pub sources: usize,
    pub taps: Vec<Tap>,
}

pub(crate) fn identity(size: usize) -> Matrix {
    Mat::identity(size, size)
}

/// The system between these of its ports, which may repeat.
pub(crate) fn select(
    system: &StateSpace,
    outputs: impl IntoIterator<Item = usize>,
    inputs: impl IntoIterator<Item = usize>,
) -> StateSpace {
    let (rows, columns) = (Vec::from_iter(outputs), Vec::from_iter(inputs));
    let (n, p, m) = (system.order(), rows.len(), columns.len());
    let mut part = StateSpace::gain(Mat::from_fn(p, m, |i, j| system.d[(rows[i], columns[j])]));
    part.a = system.a.clone();
    part.b = Mat::from_fn(n, m, |i, j| system.b[(i, columns[j])]);
    part.c = Mat::from_fn(p, n, |i, j| system.c[(rows[i], j)]);
    part
}

impl Tapped {
    /// The number of inputs that are not taps.
    pub fn inputs(&self) -> usize {
        self.system.inputs() - self.taps.len()
    }

    /// The number of outputs that are not sources.
    pub fn outputs(&self) -> usize {
        self.system.outputs() - self.sources
    }

    /// How far back each source must be remembered.
    fn lengths(&self, lag: impl Fn(Tap) -> Option<usize>) -> Vec<usize> {
        let mut lengths = vec![0; self.sources];
        for &tap in &self.taps {
            lengths[tap.source] = lengths[tap.source].max(lag(tap).unwrap_or(0));
        }
        lengths
    }

    /// The number of states that [`Tapped::expanded`] adds.
    pub fn queued(&self) -> usize {
        let lengths = self.lengths(|tap| Some(tap.lag));
        lengths.into_iter().fold(0, usize::saturating_add)
    }

    /// From the sources to the taps, by one shift register per source.
    fn registers(&self, lag: impl Fn(Tap) -> Option<usize>) -> StateSpace {
        let lengths = self.lengths(&lag);
        let (n, taps) = (lengths.iter().sum(), self.taps.len());
        let mut bank = StateSpace::gain(Mat::zeros(taps, self.sources));
        bank.a = Mat::zeros(n, n);
        (bank.b, bank.c) = (Mat::zeros(n, self.sources), Mat::zeros(taps, n));
        let (mut starts, mut start) = (Vec::new(), 0);
        for (source, length) in lengths.into_iter().enumerate() {
            if length > 0 {
                bank.b[(start, source)] = 1.0;
            }
            (start + 1..start + length).for_each(|k| bank.a[(k, k - 1)] = 1.0);
            starts.push(start);
            start += length;
        }
        for (k, &tap) in self.taps.iter().enumerate() {
            match lag(tap) {
                None => {}
                Some(0) => bank.d[(k, tap.source)] = 1.0,
                Some(lag) => bank.c[(k, starts[tap.source] + lag - 1)] = 1.0,
            }
        }
        bank
    }

    /// The same system, with a state for every sample of delay.
    pub fn expanded(&self) -> Result<StateSpace, lti::Error> {
        self.system.lft(&self.registers(|tap| Some(tap.lag)))
    }

    /// The system with each tap at another lag, or cut. After its own ports it has one pair per tap:
    /// an input that adds to the tap, and the tap's source.
    pub fn around(&self, lag: impl Fn(Tap) -> Option<usize>) -> Result<StateSpace, lti::Error> {
        let (m, p) = (self.inputs(), self.outputs());
        let outputs = (0..p)
            .chain(self.taps.iter().map(|tap| p + tap.source))
            .chain(p..self.system.outputs());
        let inputs = (0..self.system.inputs()).chain(m..self.system.inputs());
        select(&self.system, outputs, inputs).lft(&self.registers(lag))
    }

    /// Closes a controller, in positive feedback, around the last of this plant's own ports. The
    /// controller's taps come last.
    pub fn closed_by(&self, controller: &Self) -> Result<Self, lti::Error> {
        let (readings, commands) = (controller.inputs(), controller.outputs());
        let (w, z) = (self.inputs() - commands, self.outputs() - readings);
        let (m, p) = (self.system.inputs(), self.system.outputs());
        let both = StateSpace::append([&self.system, &controller.system]);
        let inputs = [
            0..w,
            self.inputs()..m,
            m + readings..both.inputs(),
            w..w + commands,
            m..m + readings,
        ];
        let outputs = [
            0..z,
            self.outputs()..p,
            p + commands..both.outputs(),
            p..p + commands,
            z..z + readings,
        ];
        let moved = controller.taps.iter().map(|tap| Tap {
            source: self.sources + tap.source,
            lag: tap.lag,
        });
        let (outputs, inputs) = (outputs.into_iter().flatten(), inputs.into_iter().flatten());
        let wires = StateSpace::gain(identity(commands + readings));
        Ok(Self {
            system: select(&both, outputs, inputs).lft(&wires)?,
            sources: self.sources + controller.sources,
            taps: self.taps.iter().copied().chain(moved).collect(),
        })
    }

    /// The same system, with the taps that have no lag closed for good.
    pub fn without_instant_taps(&self) -> Result<Self, lti::Error> {
        let closed = self.around(|tap| (tap.lag == 0).then_some(0))?;
        let (m, p) = (self.inputs(), self.outputs());
        let late: Vec<_> = (0..self.taps.len())
            .filter(|&k| self.taps[k].lag > 0)
            .collect();
        let mut sources = Vec::new();
        let mut taps = Vec::new();
        for &k in &late {
            let Tap { source, lag } = self.taps[k];
            let known = sources.iter().position(|&(old, _)| old == source);
            let new = known.unwrap_or(sources.len());
            if known.is_none() {
                sources.push((source, p + k));
            }
            taps.push(Tap { source: new, lag });
        }
        let outputs = (0..p).chain(sources.iter().map(|&(_, row)| row));
        Ok(Self {
            system: select(&closed, outputs, (0..m).chain(late.iter().map(|k| m + k))),
            sources: sources.len(),
            taps,
        })
    }

    /// The outputs from rest, one vector per sample. Every tap must have a lag.
    pub fn respond(&self, inputs: &[Vec<f64>]) -> Vec<Vec<f64>> {
        let (system, own) = (&self.system, self.outputs());
        let mut state = Mat::zeros(system.order(), 1);
        let mut past: Vec<Vec<f64>> = Vec::new();
        for input in inputs {
            let tapped = self.taps.iter().map(|tap| {
                let sample = past.len().checked_sub(tap.lag);
                sample.map_or(0.0, |k| past[k][own + tap.source])
            });
            let all: Vec<f64> = input.iter().copied().chain(tapped).collect();
            let all = Mat::from_fn(all.len(), 1, |i, _| all[i]);
            let output = mul(&system.c, &state) + mul(&system.d, &all);
            state = mul(&system.a, &state) + mul(&system.b, &all);
            past.push(output.col_as_slice(0).to_vec());
        }
        past.iter_mut().for_each(|output| output.truncate(own));
        past
    }
}

impl From<StateSpace> for Tapped {
    fn from(system: StateSpace) -> Self {
        Self {
            system,
            sources: 0,
            taps: Vec::new(),
        }
    }
}
