//! Linear agents with sector-bounded nonlinearities in feedback.

use super::LinearAgent;
use super::balance::magnitudes;
use super::family::{Family, pack, unpack};
use super::inclusion::{Inclusion, Vertex, rows, stack};
use super::lure::{Channel, Lure};
use crate::network::checks::{Checked, finite, positive, require};
use crate::network::conditions::Units;
use linalg::{Mat, Matrix, mul};
use lti::StateSpace;

/// The graph of a nonlinearity `p = φ(q)`.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Characteristic {
    /// Anything within the sector. Its middle stands in for it.
    Unspecified,
    /// `q`, cut off at `±limit`.
    Saturation {
        /// Above zero.
        limit: f64,
    },
    /// Zero up to `±width`, and of slope 1 beyond.
    DeadZone {
        /// Above zero.
        width: f64,
    },
    /// Coulomb friction with a smooth reversal: `force · tanh(q / speed)`.
    Friction {
        /// Above zero.
        force: f64,
        /// Above zero.
        speed: f64,
    },
}

impl Characteristic {
    /// The slope of the graph at zero.
    fn slope(self) -> Option<f64> {
        match self {
            Self::Unspecified => None,
            Self::Saturation { .. } => Some(1.0),
            Self::DeadZone { .. } => Some(0.0),
            Self::Friction { force, speed } => Some(force / speed),
        }
    }

    /// The narrowest sector that holds the whole graph.
    pub fn sector(self) -> Option<(f64, f64)> {
        match self {
            Self::Unspecified => None,
            Self::Saturation { .. } | Self::DeadZone { .. } => Some((0.0, 1.0)),
            Self::Friction { force, speed } => {
                let slope = force / speed;
                let rounded_down = slope.mul_add(speed, -force) < 0.0;
                Some((0.0, if rounded_down { slope.next_up() } else { slope }))
            }
        }
    }
}

/// A scalar function `p = φ(t, q)` with `(p - lower q)(upper q - p) ≥ 0`.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Nonlinearity {
    /// The sector's lower slope.
    pub lower: f64,
    /// The sector's upper slope.
    pub upper: f64,
    /// For the nominal model and for simulation. Unless it is unspecified, a joint certificate also
    /// uses that it does not vary in time.
    pub characteristic: Characteristic,
}

impl Nonlinearity {
    /// A nonlinearity in the given sector; [`Characteristic::sector`] gives the natural one.
    pub fn new(characteristic: Characteristic, (lower, upper): (f64, f64)) -> Self {
        Self {
            lower,
            upper,
            characteristic,
        }
    }

    /// `φ(q)`.
    pub fn evaluate(&self, q: f64) -> f64 {
        match self.characteristic {
            Characteristic::Unspecified => self.nominal_slope() * q,
            Characteristic::Saturation { limit } => q.min(limit).max(-limit),
            Characteristic::DeadZone { width } => q - q.min(width).max(-width),
            Characteristic::Friction { force, speed } => force * (q / speed).tanh(),
        }
    }

    /// The slope at zero, or the middle of the sector where the graph is not specified.
    pub fn nominal_slope(&self) -> f64 {
        let middle = self.lower.midpoint(self.upper);
        let slope = self.characteristic.slope().unwrap_or(middle);
        slope.max(self.lower).min(self.upper)
    }

    /// Bounds on every secant of a graph that is fixed; `None` for one that may vary in time. They
    /// take in the sector, so that each of its gains is covered too.
    pub(crate) fn slopes(&self) -> Option<(f64, f64)> {
        let steepest = match self.characteristic {
            Characteristic::Unspecified => return None,
            Characteristic::Saturation { .. } | Characteristic::DeadZone { .. } => 1.0,
            // This allows for the rounding of both numbers, and of their quotient.
            Characteristic::Friction { force, speed } => force / speed * (1.0 + 8.0 * f64::EPSILON),
        };
        Some((self.lower.min(0.0), self.upper.max(steepest)))
    }

    /// Whether the sector is known to hold the whole graph, as opposed to assumed to.
    pub fn is_within_sector(&self) -> bool {
        let natural = self.characteristic.sector();
        natural.is_some_and(|(lower, upper)| self.lower <= lower && upper <= self.upper)
    }
}

/// A linear system whose last inputs `p` are functions of its last outputs `q`.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct SectorAgent {
    /// From `(u, p)` to `(y, q)`, with no feedthrough from `p` to `q`.
    pub linear: LinearAgent,
    /// One per entry of `p`.
    pub nonlinearities: Vec<Nonlinearity>,
}

impl SectorAgent {
    /// Closes the last ports of `linear` through the nonlinearities.
    pub fn new(linear: LinearAgent, nonlinearities: Vec<Nonlinearity>) -> Self {
        Self {
            linear,
            nonlinearities,
        }
    }

    pub(super) fn inputs(&self) -> usize {
        self.linear
            .nominal
            .inputs()
            .saturating_sub(self.nonlinearities.len())
    }

    pub(super) fn outputs(&self) -> usize {
        self.linear
            .nominal
            .outputs()
            .saturating_sub(self.nonlinearities.len())
    }

    /// `(dx/dt, y)` of a valid agent, where `system` is the nominal linear part or one within
    /// its uncertainty.
    pub fn evaluate(&self, system: &StateSpace, x: &[f64], u: &[f64]) -> (Vec<f64>, Vec<f64>) {
        let apply = |left: &Matrix, right: &Matrix, row: usize, inputs: &[f64]| {
            let products = left
                .row(row)
                .iter()
                .zip(x)
                .chain(right.row(row).iter().zip(inputs));
            products.map(|(a, b)| a * b).sum::<f64>()
        };
        let mut inputs = u.to_vec();
        for (k, nonlinearity) in self.nonlinearities.iter().enumerate() {
            inputs.push(nonlinearity.evaluate(apply(&system.c, &system.d, self.outputs() + k, u)));
        }
        (
            (0..x.len())
                .map(|i| apply(&system.a, &system.b, i, &inputs))
                .collect(),
            (0..self.outputs())
                .map(|i| apply(&system.c, &system.d, i, &inputs))
                .collect(),
        )
    }

    /// The linear agent in which `p_k = slopes[k] q_k`, around `system` as its linear part.
    pub(crate) fn closed(&self, system: &StateSpace, slopes: &[f64]) -> StateSpace {
        let (n, m, p) = (system.order(), self.inputs(), self.outputs());
        let open = pack(system);
        let effect = open.submatrix(0, n + m, n + p, slopes.len()).to_owned();
        let cause = Mat::from_fn(slopes.len(), n + m, |k, j| slopes[k] * open[(n + p + k, j)]);
        unpack(
            &(open.submatrix(0, 0, n + p, n + m) + mul(&effect, &cause)),
            n,
        )
    }

    pub(super) fn nominal(&self) -> StateSpace {
        let slopes: Vec<f64> = self
            .nonlinearities
            .iter()
            .map(Nonlinearity::nominal_slope)
            .collect();
        self.closed(&self.linear.nominal, &slopes)
    }

    /// `c`, if nonlinearity `k` has a fixed graph and reads `q = c x` in every member of the family.
    fn gradient(&self, family: &Family, k: usize) -> Option<Vec<f64>> {
        self.nonlinearities[k].slopes()?;
        let row = family.order + self.outputs() + k;
        let nominal = family.vertices[0].row(row);
        let is_fixed = family
            .vertices
            .iter()
            .all(|system| system.row(row) == nominal)
            && family.entries.iter().all(|entry| entry.row != row)
            && nominal.iter().skip(family.order).all(|&x| x == 0.0);
        is_fixed.then(|| nominal.iter().take(family.order).copied().collect())
    }

    pub(super) fn inclusion(&self, units: &Units, most: usize, joint: Option<&[f64]>) -> Inclusion {
        let (family, count) = (self.linear.family(), self.nonlinearities.len());
        let mut envelope = family.envelope();
        for (k, sector) in self.nonlinearities.iter().enumerate() {
            let mut row = envelope.row_mut(family.order + self.outputs() + k);
            row *= sector.lower.abs().max(sector.upper.abs());
        }
        let (states, values) = magnitudes(&envelope, family.order, units);
        let sizes = [&states[..], &units.inputs, &values].concat();
        let channel = |(k, nonlinearity): (usize, &Nonlinearity)| Channel {
            sector: (nonlinearity.lower, nonlinearity.upper),
            slopes: joint.and(nonlinearity.slopes()),
            gradient: joint.and_then(|_| self.gradient(&family, k)),
            size: values[k],
        };
        let channels = self.nonlinearities.iter().enumerate().map(channel);
        let hidden = count + family.hidden(most);
        let (lure, inclusion) = Lure::new(channels.collect(), joint, states, units, hidden);
        let (x, p) = (
            inclusion.columns(0, family.order),
            inclusion.hidden_signals(count),
        );
        let arguments = stack(p.ncols(), [&x, &inclusion.input(), &p]);
        family.cover(inclusion, most, (&arguments, &sizes), |rate, outputs| {
            let vertex = Vertex {
                rate,
                output: rows(&outputs, 0, self.outputs()),
                constraints: Vec::new(),
            };
            lure.constrain(vertex, &p, &rows(&outputs, self.outputs(), count))
        })
    }

    pub(super) fn validate(&self, place: &str) -> Checked {
        self.linear.validate(place)?;
        let (list, count) = (format!("{place}.nonlinearities"), self.nonlinearities.len());
        let ports = self
            .linear
            .nominal
            .inputs()
            .min(self.linear.nominal.outputs());
        require(
            count <= ports,
            &list,
            "each needs an input and an output of the linear part",
        )?;
        let explicit = self.linear.systems().all(|system| {
            system
                .d
                .submatrix(self.outputs(), self.inputs(), count, count)
                .norm_max()
                == 0.0
        });
        require(
            explicit,
            &list,
            "one of them feeds another, or itself, with no state in between",
        )?;
        for (k, nonlinearity) in self.nonlinearities.iter().enumerate() {
            let (place, Nonlinearity { lower, upper, .. }) = (format!("{list}[{k}]"), nonlinearity);
            match nonlinearity.characteristic {
                Characteristic::Unspecified => {}
                Characteristic::Saturation { limit } => {
                    positive(format_args!("{place}.limit"), limit)?
                }
                Characteristic::DeadZone { width } => {
                    positive(format_args!("{place}.width"), width)?
                }
                Characteristic::Friction { force, speed } => {
                    positive(format_args!("{place}.force"), force)?;
                    positive(format_args!("{place}.speed"), speed)?;
                }
            }
            finite(format_args!("{place}.sector"), [lower, upper])?;
            require(
                lower <= upper,
                format_args!("{place}.sector"),
                "the lower slope is above the upper one",
            )?;
            // Otherwise the assumption fails for every small signal, and the loop may never rest.
            if let Some(slope) = nonlinearity.characteristic.slope() {
                require(
                    (slope - nonlinearity.nominal_slope()).abs() <= 1e-12 * slope.min(f64::MAX),
                    format_args!("{place}.sector"),
                    format_args!("must include {slope}, the slope of the graph at zero"),
                )?;
            }
        }
        Ok(())
    }
}
