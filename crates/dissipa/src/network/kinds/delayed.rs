//! Linear agents with delays at their inputs, outputs or states.

use super::LinearAgent;
use super::balance::magnitudes;
use super::family::{pack, unpack};
use super::inclusion::{Inclusion, Vertex, rows, stack, term};
use crate::network::Plant;
use crate::network::checks::{Checked, at_most, counted, invalid, not_negative, shaped};
use crate::network::conditions::{Shape, Term, Units};
use crate::network::limits;
use linalg::{Mat, Matrix, block, mul};
use lti::StateSpace;

/// The term `matrix · x(t - τ)` in `dx/dt`.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct StateDelay {
    /// States by states.
    pub matrix: Matrix,
    /// The largest `τ`, in seconds.
    pub delay: f64,
}

impl StateDelay {
    /// A delayed term.
    pub fn new(matrix: Matrix, delay: f64) -> Self {
        Self { matrix, delay }
    }
}

/// A linear agent with delays. Each is constant and anywhere from zero up to the given bound;
/// the nominal model has the bound itself.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct DelayedAgent {
    /// From the delayed inputs to the outputs before their delay, without the delayed states.
    pub linear: LinearAgent,
    /// The last inputs of `linear` are not the agent's own, but copies of these. So paths from one
    /// input can differ in their delays.
    pub copied_inputs: Vec<usize>,
    /// One per input of `linear`, in seconds; zero for none.
    pub input_delays: Vec<f64>,
    /// One per output, likewise.
    pub output_delays: Vec<f64>,
    /// Further terms of `dx/dt`.
    pub state_delays: Vec<StateDelay>,
}

/// The signal that one delay acts on.
pub(crate) enum Delay<'a> {
    Input(usize),
    Output(usize),
    /// The states whose columns of the matrix are not zero.
    State {
        matrix: &'a Matrix,
        states: Vec<usize>,
    },
}

impl Delay<'_> {
    pub fn width(&self) -> usize {
        match self {
            Delay::State { states, .. } => states.len(),
            _ => 1,
        }
    }
}

/// The size of a signal's integral over its delay, for a signal of size 1. It lies between its bound
/// and what would matter at the typical rate.
pub(super) fn integral_span(bound: f64, units: &Units) -> f64 {
    (bound.max(1e-6 / units.rate) / units.rate).sqrt()
}

/// `X` and `Z` of delay `k`, whose signals and their integrals have these magnitudes.
pub(super) fn delay_multipliers(
    inclusion: &mut Inclusion,
    k: usize,
    sizes: &[f64],
    integrals: &[f64],
) -> [usize; 2] {
    [
        inclusion.multiplier(format!("delay_{k}"), Shape::Symmetric, sizes),
        inclusion.multiplier(format!("integral_{k}"), Shape::Symmetric, integrals),
    ]
}

/// `d'Xd - q'Xq + g'Zg - T² q'Zq`, for `d = q(t - τ)` and the integral `g` of `q` over the last `τ ≤ T` seconds.
pub(super) fn jensen(
    bound: f64,
    [q, d, g]: [&Matrix; 3],
    [energy, integral]: [usize; 2],
) -> [Term; 4] {
    [
        term(-1.0, q, energy, q),
        term(1.0, d, energy, d),
        term(-bound * bound, q, integral, q),
        term(1.0, g, integral, g),
    ]
}

impl DelayedAgent {
    /// An agent whose delays are yet to be set.
    pub fn new(linear: LinearAgent) -> Self {
        Self {
            input_delays: vec![0.0; linear.nominal.inputs()],
            output_delays: vec![0.0; linear.nominal.outputs()],
            state_delays: Vec::new(),
            copied_inputs: Vec::new(),
            linear,
        }
    }

    /// The number of the agent's own inputs.
    pub fn inputs(&self) -> usize {
        (self.linear.nominal.inputs()).saturating_sub(self.copied_inputs.len())
    }

    /// The agent's input behind each input of `linear`.
    pub fn sources(&self) -> impl Iterator<Item = usize> {
        (0..self.inputs()).chain(self.copied_inputs.iter().copied())
    }

    /// The agent's input, and below it the copies.
    fn with_copies(&self, input: &Matrix) -> Matrix {
        stack(
            input.ncols(),
            &Vec::from_iter(self.sources().map(|k| rows(input, k, 1))),
        )
    }

    /// Each delay with its bound, in the order of a certificate: inputs, outputs, then states.
    pub(crate) fn delays(&self) -> Vec<(f64, Delay<'_>)> {
        let inputs = self
            .input_delays
            .iter()
            .enumerate()
            .map(|(k, &bound)| (bound, Delay::Input(k)));
        let outputs = self
            .output_delays
            .iter()
            .enumerate()
            .map(|(k, &bound)| (bound, Delay::Output(k)));
        let states = self
            .state_delays
            .iter()
            .map(|StateDelay { matrix, delay }| {
                let read = |&j: &usize| matrix.col(j).iter().any(|&x| x != 0.0);
                let states = (0..matrix.ncols()).filter(read).collect();
                (*delay, Delay::State { matrix, states })
            });
        let ports = inputs.chain(outputs).filter(|(bound, _)| *bound > 0.0);
        ports
            .chain(states.filter(|(_, delay)| delay.width() > 0))
            .collect()
    }

    /// The input of the linear part, given the agent's own and the delayed signals `late`.
    fn arriving(&self, input: &Matrix, late: &Matrix) -> Matrix {
        let mut arriving = input.clone();
        for (k, (_, delay)) in self.delays().iter().enumerate() {
            if let Delay::Input(port) = delay {
                arriving.row_mut(*port).copy_from(late.row(k));
            }
        }
        arriving
    }

    /// `dx/dt`, `y` and the signals to be delayed, given those of the linear part.
    fn leaving(
        &self,
        [states, input, late]: [&Matrix; 3],
        rate: &Matrix,
        prompt: &Matrix,
    ) -> [Matrix; 3] {
        let (mut rate, mut output, mut sources) = (rate.clone(), prompt.clone(), Vec::new());
        for (_, delay) in self.delays() {
            match delay {
                Delay::Input(port) => sources.push(rows(input, port, 1)),
                Delay::Output(port) => {
                    output.row_mut(port).copy_from(late.row(sources.len()));
                    sources.push(rows(prompt, port, 1));
                }
                Delay::State {
                    matrix,
                    states: read,
                } => {
                    for j in read {
                        rate += mul(
                            &matrix.subcols(j, 1).to_owned(),
                            &rows(late, sources.len(), 1),
                        );
                        sources.push(rows(states, j, 1));
                    }
                }
            }
        }
        [rate, output, stack(late.ncols(), &sources)]
    }

    /// The true dynamics of a valid agent at the largest delays, where `system` is the nominal
    /// linear part or one within its uncertainty. The channels of one state delay are adjacent.
    pub fn plant(&self, system: &StateSpace) -> Plant {
        let delays = self.delays();
        let delays: Vec<f64> = delays
            .iter()
            .flat_map(|(bound, d)| vec![*bound; d.width()])
            .collect();
        let (n, m, width) = (system.order(), self.inputs(), delays.len());
        let all = Matrix::identity(n + m + width, n + m + width);
        let (states, input, late) = (rows(&all, 0, n), rows(&all, n, m), rows(&all, n + m, width));
        let input = self.with_copies(&input);
        let arguments = block(&[&[&states], &[&self.arriving(&input, &late)]]);
        let image = mul(&pack(system), &arguments);
        let (rate, prompt) = (rows(&image, 0, n), rows(&image, n, system.outputs()));
        let parts = self.leaving([&states, &input, &late], &rate, &prompt);
        let system = unpack(&stack(all.ncols(), &parts), n);
        Plant { system, delays }
    }

    /// With `d = q(t - τ)`, the integral `g` of `q` over the last `τ` seconds is a further state,
    /// with `dg/dt = q - d`. In L2, `|d| ≤ |q|` and `|g| ≤ τ |q|`.
    pub(super) fn inclusion(&self, units: &Units, most: usize) -> Inclusion {
        let (family, order) = (self.linear.family(), self.linear.nominal.order());
        let mut envelope = family.envelope();
        for StateDelay { matrix, .. } in &self.state_delays {
            let mut a = envelope.submatrix_mut(0, 0, order, order);
            a += Mat::from_fn(order, order, |i, j| matrix[(i, j)].abs());
        }
        let mut widened = units.clone();
        widened.inputs = self.sources().map(|k| units.inputs[k]).collect();
        let (states, _) = magnitudes(&envelope, order, &widened);
        let sources = |(bound, delay): &(f64, Delay)| {
            let sizes = match delay {
                Delay::Input(port) => vec![widened.inputs[*port]],
                Delay::Output(port) => vec![units.outputs[*port]],
                Delay::State { states: read, .. } => read.iter().map(|&j| states[j]).collect(),
            };
            let span = integral_span(*bound, units);
            let integrals: Vec<f64> = sizes.iter().map(|size| size * span).collect();
            (*bound, sizes, integrals)
        };
        let delays: Vec<_> = self.delays().iter().map(sources).collect();
        let stored: Vec<f64> = states
            .iter()
            .chain(delays.iter().flat_map(|d| &d.2))
            .copied()
            .collect();
        let width = stored.len() - order;
        let mut inclusion = Inclusion::new(stored, units, width + family.hidden(most));
        let mut multipliers = Vec::new();
        for (k, (_, sizes, integrals)) in delays.iter().enumerate() {
            multipliers.push(delay_multipliers(&mut inclusion, k, sizes, integrals));
        }
        let (x, summed) = (inclusion.columns(0, order), inclusion.columns(order, width));
        let (input, late) = (inclusion.input(), inclusion.hidden_signals(width));
        let input = self.with_copies(&input);
        let arguments = stack(x.ncols(), [&x, &self.arriving(&input, &late)]);
        let sizes = [&states[..], &widened.inputs].concat();
        family.cover(inclusion, most, (&arguments, &sizes), |rate, prompt| {
            let [rate, output, sources] = self.leaving([&x, &input, &late], &rate, &prompt);
            let (mut constraints, mut first) = (Vec::new(), 0);
            for ((bound, sizes, _), &own) in delays.iter().zip(&multipliers) {
                let [q, d, g] = [&sources, &late, &summed].map(|all| rows(all, first, sizes.len()));
                constraints.extend(jensen(*bound, [&q, &d, &g], own));
                first += sizes.len();
            }
            Vertex {
                rate: stack(x.ncols(), [&rate, &(&sources - &late)]),
                output,
                constraints,
            }
        })
    }

    pub(super) fn validate(&self, place: &str) -> Checked {
        self.linear.validate(place)?;
        let system = &self.linear.nominal;
        if let Some(stray) = self.copied_inputs.iter().find(|&&k| k >= self.inputs()) {
            let cause = format!(
                "there is no input {stray}; counted from 0, the model has {} beside the copies",
                self.inputs()
            );
            return Err(invalid(format_args!("{place}.delays.copies"), cause));
        }
        for (key, delays, count) in [
            ("input", &self.input_delays, system.inputs()),
            ("output", &self.output_delays, system.outputs()),
        ] {
            let place = format!("{place}.delays.{key}");
            counted(&place, delays.len(), count, key)?;
            delays
                .iter()
                .try_for_each(|&delay| not_negative(&place, delay))?;
        }
        let list = format!("{place}.delays.state");
        at_most(&list, self.state_delays.len(), limits::PARTS, "delays")?;
        for (k, StateDelay { matrix, delay }) in self.state_delays.iter().enumerate() {
            shaped(
                format_args!("{list}[{k}].A"),
                matrix,
                system.a.shape(),
                "states by states",
            )?;
            not_negative(format_args!("{list}[{k}].delay"), *delay)?;
        }
        let signals = self.delays().iter().map(|(_, delay)| delay.width()).sum();
        at_most(
            format_args!("{place}.delays"),
            signals,
            limits::STATES,
            "delayed signals",
        )
    }
}
