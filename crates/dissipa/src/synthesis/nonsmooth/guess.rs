//! Controllers to start from. Agents of one model get the same, so their order does not matter.

use super::patch::unlinked;
use super::space::{Family, Space};
use super::tuning::TUNING;
use super::units::Units;
use crate::network::pattern::Pattern;
use crate::network::{ControllerNetwork, NormKind};
use linalg::{Lu, Mat, Matrix, mul};
use lti::{HinfProblem, StateSpace};
use rand::Rng;
use rand_chacha::ChaCha8Rng;

/// A number between two positive ones, uniform in its logarithm.
pub(super) fn between(rng: &mut ChaCha8Rng, (low, high): (f64, f64)) -> f64 {
    low * (high / low).powf(rng.random())
}

/// What one model's controller has to fit.
struct Mould<'a> {
    family: &'a Family,
    units: Units,
    pattern: &'a Pattern,
    /// The states that the structure leaves free.
    order: usize,
    /// No pole of a guess is faster.
    fastest: f64,
    norm: NormKind,
}

impl Mould<'_> {
    /// A stable controller with real poles around `speed` times the rate. Its feedthrough and
    /// each of its modes have gains of about the given sizes.
    fn random(
        &self,
        order: usize,
        speed: f64,
        [direct, modal]: [f64; 2],
        rng: &mut ChaCha8Rng,
    ) -> StateSpace {
        let (outputs, inputs) = (&self.units.controls, &self.units.readings);
        let poles: Vec<f64> = (0..order)
            .map(|_| speed * self.family.rate * between(rng, TUNING.pole_spread))
            .collect();
        let mut draw = |size: f64| size * rng.random_range(-1.0..1.0);
        let mut k = StateSpace::gain(Mat::from_fn(outputs.len(), inputs.len(), |i, j| {
            draw(direct) * outputs[i] / inputs[j]
        }));
        k.a = -linalg::diagonal(&poles);
        k.b = Mat::from_fn(order, inputs.len(), |i, j| {
            draw(modal.sqrt()) * poles[i] / inputs[j]
        });
        k.c = Mat::from_fn(outputs.len(), order, |i, _| draw(modal.sqrt()) * outputs[i]);
        k
    }

    /// `k` with faint modes added up to the order, with its poles below the limit, and with states
    /// of size one. Modes that were cut off entirely would have no gradient.
    fn fitted(&self, k: &StateSpace, rng: &mut ChaCha8Rng) -> Option<StateSpace> {
        let missing = self.order.checked_sub(k.order())?;
        let faint = self.random(missing, 1.0, [0.0, TUNING.faint_gain], rng);
        let mut k = k.parallel(&faint).ok()?;
        let speeds = k.poles().ok()?.into_iter().map(|pole| pole.norm());
        let slowing = (self.fastest / speeds.fold(0.0, f64::max)).min(1.0);
        let size = |i: usize| {
            let inputs = self.units.readings.iter().enumerate();
            let outputs = self.units.controls.iter().enumerate();
            let fed = inputs.fold(0.0, |sum, (j, unit)| f64::hypot(sum, k.b[(i, j)] * unit));
            let read = outputs.fold(0.0, |sum, (j, unit)| f64::hypot(sum, k.c[(j, i)] / unit));
            let size = (fed / (read * self.family.rate)).sqrt();
            if size.is_normal() { size } else { 1.0 }
        };
        let (n, sizes) = (self.order, (0..self.order).map(size).collect::<Vec<_>>());
        k.a = Mat::from_fn(n, n, |i, j| slowing * k.a[(i, j)] * sizes[j] / sizes[i]);
        k.b = Mat::from_fn(n, k.inputs(), |i, j| slowing * k.b[(i, j)] / sizes[i]);
        k.c = Mat::from_fn(k.outputs(), n, |i, j| k.c[(i, j)] * sizes[j]);
        Some(k)
    }

    /// The central controller of the agent alone, at `excess` times its optimal level, from
    /// readings of size one to commands of size one. As the level grows it becomes the LQG one.
    fn central(&self, share: f64, excess: f64) -> Option<StateSpace> {
        let (alone, units) = (self.family.alone.as_ref()?, &self.units);
        let solve = |plant: &StateSpace| {
            let standard = HinfProblem::new(plant, units.readings.len(), units.controls.len());
            let standard = standard.ok()?;
            let level = standard.optimal_level(0.3 * (excess - 1.0).min(1.0)).ok()?;
            standard.controller(excess * level.upper).ok()
        };
        let exact = (share == 0.0).then(|| solve(alone)).flatten();
        let share = if share == 0.0 {
            TUNING.slight_share
        } else {
            share
        };
        let k = exact.or_else(|| solve(&units.regularised(alone, share)?))?;
        Some(self.in_units(k, -1))
    }

    /// From ports of size one to the true ones, or back if `power` is -1.
    fn in_units(&self, mut k: StateSpace, power: i32) -> StateSpace {
        let sized = |units: &[f64], power: i32| {
            linalg::diagonal(&units.iter().map(|x| x.powi(power)).collect::<Vec<_>>())
        };
        let outputs = sized(&self.units.controls, power);
        let inputs = sized(&self.units.readings, -power);
        (k.b, k.c) = (mul(&k.b, &inputs), mul(&outputs, &k.c));
        k.d = mul(&outputs, &mul(&k.d, &inputs));
        k
    }

    /// `k` at no more than the order, by singular perturbation or else by truncation. Where neither
    /// applies, it is the static gain nearest to the response at `speed` times the rate.
    fn reduced(&self, k: StateSpace, perturb: bool, speed: f64) -> Option<StateSpace> {
        if k.order() <= self.order {
            return Some(k);
        }
        let balanced = || match perturb {
            true => reciprocal(&lti::reduce(&reciprocal(&k)?, self.order).ok()?),
            false => lti::reduce(&k, self.order).ok(),
        };
        (self.order > 0).then(balanced).flatten().or_else(|| {
            let response = k.response(speed * self.family.rate)?;
            let real = Mat::from_fn(k.outputs(), k.inputs(), |i, j| response[(i, j)].re);
            Some(StateSpace::gain(real))
        })
    }

    fn guess(&self, kind: Kind, rng: &mut ChaCha8Rng) -> Option<StateSpace> {
        let k = match kind {
            _ if self.units.controls.is_empty() || self.units.readings.is_empty() => {
                self.random(0, 1.0, [0.0; 2], rng)
            }
            Kind::OpenLoop => self.random(0, 1.0, [0.0; 2], rng),
            Kind::Random => {
                let (speed, gain) = (between(rng, TUNING.speeds), between(rng, TUNING.gains));
                self.random(self.order, speed, [gain, gain], rng)
            }
            Kind::Optimal => {
                let excess = if self.norm == NormKind::H2 {
                    TUNING.lqg_excess
                } else {
                    TUNING.optimal_excess
                };
                let central = self.central(0.0, excess)?;
                self.in_units(self.reduced(central, true, 1.0)?, 1)
            }
            Kind::Central => {
                let (share, excess) = (between(rng, TUNING.shares), between(rng, TUNING.excesses));
                let central = self.central(share, 1.0 + excess)?;
                let (perturb, speed) = (rng.random(), between(rng, TUNING.speeds));
                self.in_units(self.reduced(central, perturb, speed)?, 1)
            }
        };
        Some(self.with_structure(self.fitted(&k, rng)?, kind, rng))
    }

    /// `k` behind the integrators and filters of the structure, which are faint unless the guess is random.
    fn with_structure(&self, k: StateSpace, kind: Kind, rng: &mut ChaCha8Rng) -> StateSpace {
        let (pattern, rate) = (self.pattern, self.family.rate);
        if pattern.fed.is_empty() {
            return k;
        }
        let gain = if kind == Kind::Random {
            between(rng, TUNING.gains).min(1.0)
        } else {
            TUNING.faint_gain
        };
        let mut fed = self.random(pattern.fed.len(), TUNING.speeds.1, [0.0, gain * gain], rng);
        for state in 0..fed.order() {
            fed.a[(state, state)] = fed.a[(state, state)].max(-self.fastest);
            let size = pattern.state_size(state, &self.units.readings, rate);
            fed.c
                .col_as_slice_mut(state)
                .iter_mut()
                .for_each(|x| *x /= size);
        }
        fed.parallel(&k)
            .map_or(k, |whole| pattern.projected(&whole))
    }
}

/// `K(1/s)`, whose balanced truncation is the singular perturbation of `K`.
fn reciprocal(k: &StateSpace) -> Option<StateSpace> {
    let inverse = Lu::new(k.a.clone())?.inverse();
    let (b, c) = (mul(&inverse, &k.b), -mul(&k.c, &inverse));
    let d = &k.d - mul(&k.c, &b);
    StateSpace::new(inverse, b, c, d).ok()
}

/// Where a guess comes from.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Kind {
    /// No feedback, but for faint modes.
    OpenLoop,
    Random,
    /// Each agent's own H-infinity controller, next to its optimal level.
    Optimal,
    /// The same for a random level and regularisation, which range as far as LQG.
    Central,
}

fn mould<'a>(space: &'a Space, family: &'a Family, agent: usize) -> Mould<'a> {
    let pattern = &space.wiring.patterns[agent];
    let limit = pattern.max_pole.unwrap_or(f64::INFINITY);
    Mould {
        family,
        norm: space.problem.norm,
        units: space.units.of_agent(&space.wiring, family.agents[0]),
        pattern,
        order: pattern.order.saturating_sub(pattern.fed.len()),
        fastest: (1.0 - 2.0 * TUNING.pole_limit_zone) * limit,
    }
}

/// A guess of this kind. A model for which there is none is left with no feedback.
pub(super) fn guess(space: &Space, kind: Kind, rng: &mut ChaCha8Rng) -> Option<Matrix> {
    let mut controllers = space.wiring.structure.controllers.clone();
    for family in &space.families {
        let mut latest: Option<StateSpace> = None;
        for &agent in &family.agents {
            let mould = mould(space, family, agent);
            latest = (latest.filter(|k| k.order() == mould.pattern.order))
                .or_else(|| mould.guess(kind, rng))
                .or_else(|| mould.guess(Kind::OpenLoop, rng));
            controllers[agent] = latest.clone()?;
        }
    }
    let mut gain = (space.wiring).gain(&unlinked(&space.wiring.structure, controllers));
    if kind == Kind::Random {
        for place in space.wiring.link_places() {
            gain[place] = TUNING.link_gain * space.units.entry(place) * rng.random_range(-1.0..1.0);
        }
    }
    Some(gain)
}

/// Controllers of no more than the structure's orders, brought up to them.
pub(super) fn raised(
    space: &Space,
    mut network: ControllerNetwork,
    rng: &mut ChaCha8Rng,
) -> Option<Matrix> {
    for family in &space.families {
        for &agent in &family.agents {
            let k = &mut network.controllers[agent];
            *k = mould(space, family, agent).fitted(k, &mut rng.clone())?;
        }
    }
    Some(space.wiring.gain(&network))
}

/// `gain` with each entry changed at random, by about `share` of itself.
pub(super) fn shaken(gain: &Matrix, share: f64, rng: &mut ChaCha8Rng) -> Matrix {
    Mat::from_fn(gain.nrows(), gain.ncols(), |i, j| {
        gain[(i, j)] * (1.0 + share * rng.random_range(-1.0..1.0))
    })
}
