//! The multipliers of nonlinearities `p = φ(q)`: the circle criterion's, Popov's, and those of Zames
//! and Falb. `docs/multipliers.md` has the proofs.

use super::inclusion::{Inclusion, Vertex, stack, term};
use crate::network::conditions::{Shape, Units};
use linalg::{Mat, Matrix};

/// The most Zames-Falb filters of one agent. Each adds two states, and the time of a step grows
/// with the sixth power of a component's states.
const MOST_FILTERS: usize = 8;

/// One nonlinearity.
pub(super) struct Channel {
    /// Bounds on `p / q`.
    pub sector: (f64, f64),
    /// Bounds on every secant, if `φ` does not vary in time.
    pub slopes: Option<(f64, f64)>,
    /// `c`, if `φ` does not vary in time and `q = c x`.
    pub gradient: Option<Vec<f64>>,
    /// The magnitude of `p`.
    pub size: f64,
}

/// A pole, and the channel that it filters.
type Filter = (f64, usize);

/// All nonlinearities of an agent, with their multipliers.
pub(super) struct Lure {
    channels: Vec<Channel>,
    sectors: Option<usize>,
    /// The channels that have a gradient, and their two multipliers.
    popov: Option<(Vec<usize>, [usize; 2])>,
    /// Each pole with each channel that has slopes, and their two multipliers.
    zames_falb: Option<(Vec<Filter>, [usize; 2])>,
    /// The place of the filters among the states.
    first_filter: usize,
}

impl Lure {
    /// Also starts the agent's inclusion: the filters for `poles` follow its `states`.
    pub fn new(
        channels: Vec<Channel>,
        poles: Option<&[f64]>,
        mut states: Vec<f64>,
        units: &Units,
        hidden: usize,
    ) -> (Self, Inclusion) {
        let with = |test: fn(&Channel) -> bool| -> Vec<usize> {
            (0..channels.len())
                .filter(|&k| test(&channels[k]))
                .collect()
        };
        let (integrable, monotone) = (with(|c| c.gradient.is_some()), with(|c| c.slopes.is_some()));
        let poles = poles.unwrap_or_default().iter();
        let mut filters: Vec<Filter> =
            (poles.flat_map(|&pole| monotone.iter().map(move |&k| (pole, k)))).collect();
        filters.truncate(MOST_FILTERS);
        let filtered: Vec<f64> = filters.iter().map(|&(_, k)| channels[k].size).collect();
        let first_filter = states.len();
        states.extend(filtered.iter().flat_map(|&size| [size; 2]));

        let mut inclusion = Inclusion::new(states, units, hidden);
        let mut diagonal = |name, sizes: &[f64]| inclusion.multiplier(name, Shape::Diagonal, sizes);
        let values: Vec<f64> = channels.iter().map(|channel| channel.size).collect();
        // Popov's multiplier weighs `p` times the rate of `q`.
        let of_product = |&k: &usize| {
            let Channel { sector, size, .. } = channels[k];
            let size = size * (units.rate / sector.0.abs().max(sector.1.abs())).sqrt();
            if size.is_normal() { size } else { 1.0 }
        };
        let products: Vec<f64> = integrable.iter().map(of_product).collect();
        let lure = Self {
            sectors: (!values.is_empty()).then(|| diagonal("sectors", &values)),
            popov: (!products.is_empty()).then(|| {
                let names = ["popov_lower", "popov_upper"];
                (integrable, names.map(|name| diagonal(name, &products)))
            }),
            // These are empty while there are no poles, so that the multipliers keep their places.
            zames_falb: (!monotone.is_empty()).then(|| {
                let names = ["zames_falb_lower", "zames_falb_upper"];
                (filters, names.map(|name| diagonal(name, &filtered)))
            }),
            channels,
            first_filter,
        };
        (lure, inclusion)
    }

    /// Adds the constraints on `p` and `q`, and the filters' rates, to a vertex that has all others.
    pub fn constrain(&self, mut vertex: Vertex, p: &Matrix, q: &Matrix) -> Vertex {
        let width = p.ncols();
        // `p - lower q` and `upper q - p`, for some of the channels.
        let sides = |some: &[usize], bounds: fn(&Channel) -> (f64, f64)| {
            [1.0, -1.0].map(|sign| {
                Mat::from_fn(some.len(), width, |i, j| {
                    let (k, (lower, upper)) = (some[i], bounds(&self.channels[some[i]]));
                    sign * (p[(k, j)] - if sign > 0.0 { lower } else { upper } * q[(k, j)])
                })
            })
        };
        if let Some(multiplier) = self.sectors {
            let [lower, upper] = sides(&Vec::from_iter(0..self.channels.len()), |c| c.sector);
            vertex
                .constraints
                .push(term(-1.0, &lower, multiplier, &upper));
        }
        if let Some((some, multipliers)) = &self.popov {
            let rates = Mat::from_fn(some.len(), width, |i, j| {
                let gradient = self.channels[some[i]].gradient.iter().flatten();
                (gradient.enumerate().map(|(k, c)| c * vertex.rate[(k, j)])).sum()
            });
            let both = sides(some, |c| c.sector).into_iter().zip(multipliers);
            (vertex.constraints).extend(both.map(|(side, &m)| term(-1.0, &side, m, &rates)));
        }
        if let Some((filters, multipliers)) = &self.zames_falb
            && !filters.is_empty()
        {
            let some: Vec<usize> = filters.iter().map(|&(_, k)| k).collect();
            let sides = sides(&some, |c| c.slopes.unwrap_or(c.sector));
            // Each side less its filtered copy. The two copies of one filter are adjacent states.
            let lags = [0, 1].map(|side| {
                Mat::from_fn(some.len(), width, |i, j| {
                    sides[side][(i, j)] - f64::from(j == self.first_filter + 2 * i + side)
                })
            });
            let rate = |row: usize, j| filters[row / 2].0 * lags[row % 2][(row / 2, j)];
            vertex.rate = stack(
                width,
                [&vertex.rate, &Mat::from_fn(2 * some.len(), width, rate)],
            );
            let of_side =
                |side: usize| term(-1.0, &sides[1 - side], multipliers[side], &lags[side]);
            vertex.constraints.extend([0, 1].map(of_side));
        }
        vertex
    }
}
