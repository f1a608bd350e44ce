//! Tests of the stated equilibrium, across the intervals of the parameters.
//!
//! An identity in the parameters that holds at a point in general position holds everywhere, unless
//! the equations have a kink or saturate. The ends and corners of the intervals are for those.

use super::interval::Interval;
use super::parser::{Expression, Step};
use super::slope::Expansion;
use super::{EquationAgent, Parameter};
use rand::{Rng, SeedableRng};

/// A value is zero if a change of this share in the terms that make it up would make it so.
const TOLERANCE: f64 = 1e-9;
/// Up to this many uncertain parameters, every corner of their intervals is tried.
const LISTED: usize = 6;
/// The number of points inside the intervals.
const INSIDE: usize = 16;

impl EquationAgent {
    /// Values of the parameters other than the nominal ones: each end alone, then corners, then
    /// points inside.
    pub(super) fn trials(&self) -> Vec<Vec<f64>> {
        let all = self.parameters.iter().enumerate();
        let uncertain: Vec<_> = all.filter(|(_, p)| p.varies()).collect();
        let mut trials = Vec::new();
        let mut add = |share: &mut dyn FnMut(usize) -> Option<f64>| {
            let mut values = self.nominal_parameters();
            for (rank, &(k, parameter)) in uncertain.iter().enumerate() {
                let (low, high) = parameter.range;
                if let Some(share) = share(rank) {
                    values[k] = ((1.0 - share) * low + share * high).clamp(low, high);
                }
            }
            trials.push(values);
        };
        let mut rng = rand_chacha::ChaCha8Rng::seed_from_u64(0);
        for end in 0..2 * uncertain.len() {
            add(&mut |rank| (rank == end / 2).then_some((end % 2) as f64));
        }
        if !uncertain.is_empty() {
            for corner in 0..1_usize << uncertain.len().min(LISTED) {
                add(&mut |rank| match rank < LISTED {
                    true => Some((corner >> rank & 1) as f64),
                    false => Some(f64::from(rng.random::<bool>())),
                });
            }
            (0..INSIDE).for_each(|_| add(&mut |_| Some(rng.random())));
        }
        trials
    }

    /// Names the parameters that are not nominal, for a message.
    pub(super) fn when(&self, values: &[f64]) -> String {
        let moved = |(p, value): (&Parameter, &f64)| {
            (p.nominal != *value).then(|| format!("{} = {value}", p.name))
        };
        let moved: Vec<_> = self
            .parameters
            .iter()
            .zip(values)
            .filter_map(moved)
            .collect();
        match moved.is_empty() {
            true => String::new(),
            false => format!(" when {}", moved.join(", ")),
        }
    }
}

impl Expression {
    /// Whether the value is `target`, but for rounding in the numbers as written.
    pub(super) fn is_near(&self, names: &[f64], target: f64) -> bool {
        let miss = (self.value(names) - target).abs();
        miss == 0.0 || miss <= TOLERANCE * self.gradient(names).1 && self.may_reach(names, target)
    }

    /// The first-order test alone would excuse any miss beside a steep term that saturates, as in
    /// `5 + tanh(1e12 * (x - 1))`. This one moves every name and number by ten times the tolerance.
    fn may_reach(&self, names: &[f64], target: f64) -> bool {
        let (mut leaves, mut blurred) = (names.to_vec(), self.clone());
        for (step, _) in &mut blurred.0 {
            match *step {
                Step::Number(value) => leaves.push(value),
                Step::Pi => leaves.push(std::f64::consts::PI),
                _ => continue,
            }
            *step = Step::Name(leaves.len() - 1);
        }
        let factor = Interval::new(1.0 - 10.0 * TOLERANCE, 1.0 + 10.0 * TOLERANCE);
        let blur = |value| Expansion::constant(factor * Interval::from(value), 0);
        let leaves: Vec<Expansion> = leaves.into_iter().map(blur).collect();
        // At the edge of a function's domain, the first-order test stands.
        let image = blurred.expand(&leaves, 0);
        image.map_or(true, |image| image.centre.contains(target))
    }
}
