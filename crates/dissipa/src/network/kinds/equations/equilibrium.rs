//! The equilibrium: as stated where that passes the tests here, and otherwise refined.
//!
//! An identity in the parameters that holds at a point in general position holds everywhere, unless
//! the equations have a kink or saturate. The ends and corners of the intervals are for those.

use super::Parameter;
use super::compiled::{Equations, Signal, Source};
use super::interval::Interval;
use super::miss::Miss;
use super::parser::{Expression, Step};
use super::slope::Expansion;
use crate::network::InvalidProblem;
use crate::network::checks::{Checked, finite, invalid, require};
use rand::{Rng, SeedableRng};
use std::collections::BTreeSet;

/// A value is zero if a change of this share in the terms that make it up would make it so.
const TOLERANCE: f64 = 1e-9;
/// Up to this many uncertain parameters, every corner of their intervals is tried.
const LISTED: usize = 6;
/// The number of points inside the intervals.
const INSIDE: usize = 16;

/// An equilibrium that was not as stated.
pub(super) struct Refined {
    /// For the states and inputs, at any values of the parameters.
    pub centres: Vec<Interval>,
    /// The states that were solved for.
    pub states: Vec<usize>,
}

/// A state that does not rest where it was stated to.
pub(crate) struct Move {
    pub state: usize,
    /// It is proved to rest between these, at any values of the parameters.
    pub rest: (f64, f64),
    /// About how far that is from the stated value, at most.
    pub distance: f64,
}

impl Equations {
    /// Values of the parameters: the nominal ones, each end alone, corners, then points inside.
    fn trials(&self) -> Vec<Vec<f64>> {
        let nominal: Vec<f64> = self.declared.iter().map(|p| p.nominal).collect();
        let all = self.declared.iter().enumerate();
        let uncertain: Vec<_> = all.filter(|(_, p)| p.varies()).collect();
        let mut trials = vec![nominal.clone()];
        let mut add = |share: &mut dyn FnMut(usize) -> Option<f64>| {
            let mut values = nominal.clone();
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
    fn when(&self, values: &[f64]) -> String {
        let moved = |(p, value): (&Parameter, &f64)| {
            (p.nominal != *value).then(|| format!("{} = {value}", p.name))
        };
        let moved: Vec<_> = self.declared.iter().zip(values).filter_map(moved).collect();
        match moved.is_empty() {
            true => String::new(),
            false => format!(" when {}", moved.join(", ")),
        }
    }

    /// The parameters, and the stated equilibrium of the states and inputs.
    pub(super) fn stated(&self, parameters: &[f64]) -> Vec<f64> {
        let values = self
            .equilibria
            .iter()
            .map(|s| s.expression.value(parameters));
        parameters.iter().copied().chain(values).collect()
    }

    /// The stated equilibrium, for all of these parameters.
    pub(super) fn stated_over(&self, parameters: &[Interval]) -> Checked<Vec<Interval>> {
        let constants: Vec<_> = (parameters.iter().map(|&p| Expansion::constant(p, 0))).collect();
        let value = |source: &Source| {
            Ok(source
                .blame(source.expression.expand(&constants, 0))?
                .centre)
        };
        self.equilibria.iter().map(value).collect()
    }

    /// The distance of each state and input from the nearer end of its range.
    pub(super) fn reach(&self, centres: &[Interval]) -> Checked<Vec<f64>> {
        let reach = |(Signal { place, range, .. }, &centre): (&Signal, &Interval)| {
            require(
                range.low < centre.low && centre.high < range.high,
                format_args!("{place}.range"),
                format_args!(
                    "must have the equilibrium strictly inside, for all values of the parameters; \
                     that lies from {} to {}",
                    centre.low, centre.high
                ),
            )?;
            let room = |end: f64, gap: Interval| {
                if end.is_finite() {
                    gap.low
                } else {
                    f64::INFINITY
                }
            };
            let below = room(range.low, centre - range.low.into());
            Ok(below.min(room(range.high, Interval::from(range.high) - centre)))
        };
        self.signals.iter().zip(centres).map(reach).collect()
    }

    /// Refuses a point at which some equation has no value or no slope.
    fn check_smooth(&self, point: &[f64]) -> Checked {
        let first = self.parameters.len();
        for (source, value) in self.equilibria.iter().zip(&point[first..]) {
            finite(&source.place, [value])?;
        }
        for (source, resting) in self.equations.iter().zip(&self.resting) {
            let (value, (gradient, _)) = (resting.value(point), resting.gradient(point));
            if !gradient[first..]
                .iter()
                .chain([&value])
                .all(|x| x.is_finite())
            {
                let when = self.when(point);
                let cause = format!("has no finite value and slope at the equilibrium{when}");
                return Err(invalid(&source.place, cause));
            }
        }
        Ok(())
    }

    /// If the states do not rest at `point`: the rates at fault, and what to say should no
    /// equilibrium be found. A miss counts beside the terms of a rate, and beside the `reach` of the
    /// states' ranges.
    fn miss(&self, point: &[f64], reach: &[f64]) -> Option<(BTreeSet<usize>, InvalidProblem)> {
        let (rates, reach) = (&self.resting[..self.order], &reach[..self.order]);
        let advice = "and no true equilibrium could be proved near it; give a closer guess, \
                      which may be written in terms of the parameters";
        let moves = |&i: &usize| !rates[i].is_near(point, 0.0);
        let moving: BTreeSet<usize> = (0..self.order).filter(moves).collect();
        // A rate that plainly moves is solved for. The others must still be exact enough.
        let value = |i: usize| {
            if moving.contains(&i) {
                0.0
            } else {
                rates[i].value(point)
            }
        };
        let miss = reach
            .iter()
            .any(|distance| distance.is_finite())
            .then(|| Miss {
                rates: (0..self.order).map(value).collect(),
                rounding: rates
                    .iter()
                    .map(|rate| f64::EPSILON * rate.gradient(point).1)
                    .collect(),
                jacobian: self.jacobian(point).a,
            });
        let (excess, mut all) = (
            miss.as_ref().and_then(|miss| miss.excess(reach)),
            moving.clone(),
        );
        if let Some(miss) = miss.filter(|_| excess.is_some()) {
            all.extend(
                (0..self.order).filter(|&i| miss.rates[i] != 0.0 || miss.rounding[i] != 0.0),
            );
        }
        if let Some(&i) = moving.first() {
            let (value, when) = (rates[i].value(point), self.when(point));
            let cause = format!("is {value:e} at the stated equilibrium{when}, {advice}");
            return Some((all, invalid(&self.equations[i].place, cause)));
        }
        let ((state, cause), when) = (excess?, self.when(point));
        let cause = format!("is not exact enough for the states' ranges{when}: {cause}, {advice}");
        Some((all, invalid(&self.equilibria[state].place, cause)))
    }

    /// Each signal's reach about its centre, or none that counts if that is not inside its range.
    fn reach_about(&self, centres: Option<Vec<Interval>>) -> Vec<f64> {
        let centres = centres.unwrap_or_default();
        let room = |j: usize| {
            let (centre, range) = (centres.get(j)?, self.signals[j].range);
            Some((centre.low - range.low).min(range.high - centre.high)).filter(|room| *room > 0.0)
        };
        (0..self.signals.len())
            .map(|j| room(j).unwrap_or(f64::INFINITY))
            .collect()
    }

    /// Whether the equilibrium is exact enough for states that must stay within these `widths`.
    pub(crate) fn rests_within(&self, widths: &[f64]) -> bool {
        self.rests()
            .iter()
            .all(|rest| self.miss(rest, widths).is_none())
    }

    /// The values of the inputs and of the outputs at the equilibrium for these parameters.
    pub(super) fn ports_at_rest(&self, parameters: &[f64]) -> [Vec<f64>; 2] {
        let rest = [parameters, &self.equilibrium(parameters)].concat();
        let outputs = self.resting[self.order..].iter().map(|e| e.value(&rest));
        let inputs = &rest[parameters.len() + self.order..];
        [inputs.to_vec(), outputs.collect()]
    }

    /// The values of the states, then of the inputs, at the equilibrium for these parameters. Where
    /// the stated one is only a guess, they are refined.
    pub fn equilibrium(&self, parameters: &[f64]) -> Vec<f64> {
        let stated = self.stated(parameters);
        let centres = stated[parameters.len()..].iter().map(|&x| x.into());
        let miss = self.miss(&stated, &self.reach_about(Some(centres.collect())));
        let unknowns = miss.and_then(|(rates, _)| self.unknowns(rates));
        let refined = unknowns.and_then(|unknowns| self.newton(&unknowns, stated.clone()));
        refined.unwrap_or(stated).split_off(parameters.len())
    }

    /// The true equilibrium, or `None` if the stated one passes every test.
    pub(super) fn refined(&self) -> Checked<Option<Refined>> {
        let reach = self.reach_about(self.stated_over(&self.parameters).ok());
        let (mut rates, mut fault) = (BTreeSet::new(), None);
        for parameters in self.trials() {
            let point = self.stated(&parameters);
            self.check_smooth(&point)?;
            if let Some((missing, first)) = self.miss(&point, &reach) {
                rates.extend(missing);
                fault.get_or_insert(first);
            }
        }
        let refine = |fault| {
            let refined = self.unknowns(rates).and_then(|unknowns| {
                let (centres, states) = (self.enclose_equilibrium(&unknowns)?, unknowns.states);
                Some(Refined { centres, states })
            });
            refined.ok_or(fault)
        };
        fault.map(refine).transpose()
    }

    /// The equilibrium at each trial, after its parameters.
    fn rests(&self) -> Vec<Vec<f64>> {
        let rest =
            |parameters: Vec<f64>| [&parameters[..], &self.equilibrium(&parameters)].concat();
        self.trials().into_iter().map(rest).collect()
    }

    /// Refuses a true equilibrium at which there is no linear model.
    pub(super) fn check_rests(&self) -> Checked {
        self.rests()
            .iter()
            .try_for_each(|rest| self.check_smooth(rest))
    }

    /// The states that were solved for, with how far each has moved; none if all are as stated.
    pub(super) fn moves(&self) -> Vec<Move> {
        let Ok(Some(Refined { centres, states })) = self.refined() else {
            return Vec::new();
        };
        let (rests, first) = (self.rests(), self.parameters.len());
        let of_state = |state: usize| {
            let stated = &self.equilibria[state].expression;
            let distances = rests
                .iter()
                .map(|rest| (rest[first + state] - stated.value(rest)).abs());
            Move {
                state,
                rest: (centres[state].low, centres[state].high),
                distance: distances.fold(0.0, f64::max),
            }
        };
        states.into_iter().map(of_state).collect()
    }

    /// The inputs, and the outputs, that rest elsewhere at some trial than at the nominal parameters.
    pub(super) fn moving_ports(&self) -> [Vec<usize>; 2] {
        let rests = self.rests();
        let inputs = self.equilibria[self.order..].iter().map(|s| &s.expression);
        let ports: [Vec<&Expression>; 2] = [
            inputs.collect(),
            self.resting[self.order..].iter().collect(),
        ];
        ports.map(|ports| {
            let moves = |&k: &usize| {
                let value = ports[k].value(&rests[0]);
                rests.iter().any(|rest| !ports[k].is_near(rest, value))
            };
            (0..ports.len()).filter(moves).collect()
        })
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
