//! The enclosure of the equations, as the optimisers see it.

use super::{Enclosure, EquationAgent};
use crate::network::conditions::Units;
use crate::network::kinds::balance::magnitudes;
use crate::network::kinds::delayed::{delay_multipliers, integral_span, jensen};
use crate::network::kinds::family::{Entry, Family};
use crate::network::kinds::inclusion::{Inclusion, Vertex, rows, stack};
use crate::network::kinds::lure::{Channel, Lure};
use linalg::{Mat, Matrix, mul};

impl Enclosure {
    fn family(&self, order: usize) -> Family {
        let entry = |(row, column)| Entry {
            row,
            column,
            radius: self.system.radius[(row, column)],
        };
        Family {
            order,
            entries: self.system.varying().into_iter().map(entry).collect(),
            vertices: vec![self.system.centre.clone()],
        }
    }

    /// The largest gains from `(x, u, p)` to `(dx/dt, y, p)`, whatever the delays.
    fn envelope(&self, family: &Family) -> Matrix {
        let (system, present) = (family.envelope(), self.reach.len());
        let (height, terms) = (system.nrows(), self.terms.len());
        let mut envelope = Matrix::zeros(height + terms, present + terms);
        let delayed = self.delays.iter().map(|&(source, _)| source);
        let columns = (0..present).chain(delayed).chain(present..present + terms);
        for (j, column) in columns.enumerate() {
            (0..height).for_each(|i| envelope[(i, column)] += system[(i, j)]);
            for (k, term) in self.terms.iter().enumerate().filter(|_| column < present) {
                let steepest = term.sector.0.abs().max(term.sector.1.abs());
                envelope[(height + k, column)] += steepest * self.signals.centre[(k, j)].abs();
            }
        }
        envelope
    }

    /// One row per term: its sector, then its slopes, or two zeros if those have no bound.
    fn stated_terms(&self) -> Matrix {
        Mat::from_fn(self.terms.len(), 4, |k, j| {
            let (sector, slopes) = (
                self.terms[k].sector,
                self.terms[k].slopes.unwrap_or_default(),
            );
            [sector.0, sector.1, slopes.0, slopes.1][j]
        })
    }
}

impl EquationAgent {
    /// The states are `x`, the delays' integrals and the filters. The hidden signals start with the
    /// delayed ones and the terms' values.
    pub(in crate::network::kinds) fn inclusion(
        &self,
        units: &Units,
        most: usize,
        joint: Option<&[f64]>,
    ) -> Inclusion {
        let with_terms = joint.and_then(|_| self.enclose_with_terms("model").ok());
        let enclosure = with_terms
            .filter(|enclosure| !enclosure.terms.is_empty())
            .map_or_else(|| self.enclose("model"), Ok)
            .expect("the problem has been validated");
        let (order, Enclosure { terms, delays, .. }) = (self.states.len(), &enclosure);
        let family = enclosure.family(order);
        let (states, values) = magnitudes(&enclosure.envelope(&family), order, units);
        let present = [&states[..], &units.inputs].concat();
        let late: Vec<f64> = delays.iter().map(|&(source, _)| present[source]).collect();
        let integral =
            |(size, (_, bound)): (&f64, &(usize, f64))| size * integral_span(*bound, units);
        let integrals: Vec<f64> = late.iter().zip(delays).map(integral).collect();
        let channel = |k: usize| Channel {
            sector: terms[k].sector,
            slopes: terms[k].slopes,
            gradient: (terms[k].is_of_states).then(|| {
                enclosure
                    .signals
                    .centre
                    .row(k)
                    .iter()
                    .take(order)
                    .copied()
                    .collect()
            }),
            size: values[k],
        };
        let (channels, own) = ((0..terms.len()).map(channel), delays.len() + terms.len());
        let (stored, hidden) = (
            [&states[..], &integrals].concat(),
            own + family.hidden(most),
        );
        let (lure, mut inclusion) = Lure::new(channels.collect(), joint, stored, units, hidden);
        if !terms.is_empty() {
            inclusion
                .stated
                .push(("terms".into(), enclosure.stated_terms()));
        }
        let of_delay = |k| delay_multipliers(&mut inclusion, k, &late[k..=k], &integrals[k..=k]);
        let multipliers: Vec<_> = (0..delays.len()).map(of_delay).collect();

        let (x, summed) = (
            inclusion.columns(0, order),
            inclusion.columns(order, delays.len()),
        );
        let arguments = stack(
            x.ncols(),
            [&x, &inclusion.input(), &inclusion.hidden_signals(own)],
        );
        let signals = present.len() + delays.len();
        let p = rows(&arguments, signals, terms.len());
        let q = mul(&enclosure.signals.centre, &rows(&arguments, 0, signals));
        let sizes = [&present[..], &late, &values].concat();
        family.cover(inclusion, most, (&arguments, &sizes), |mut rate, output| {
            let mut constraints = Vec::new();
            for (k, &(source, bound)) in delays.iter().enumerate() {
                let [now, then] = [source, present.len() + k].map(|j| rows(&arguments, j, 1));
                constraints.extend(jensen(
                    bound,
                    [&now, &then, &rows(&summed, k, 1)],
                    multipliers[k],
                ));
                rate = stack(x.ncols(), [&rate, &(&now - &then)]);
            }
            let vertex = Vertex {
                rate,
                output,
                constraints,
            };
            lure.constrain(vertex, &p, &q)
        })
    }
}
