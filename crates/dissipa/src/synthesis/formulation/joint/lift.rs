//! Carrying a joint certificate over to one with more ports, more filters, or a bound on the gain.
//!
//! What is new gets multipliers of a fixed shape. The first pivot that fails says which to rescale.

use super::component::Component;
use super::values::{Named, Variable};
use super::wiring::{Loop, Wiring};
use crate::network::conditions::Unknown;
use crate::network::interconnection::BlockName;
use crate::synthesis::formulation::feedback;
use crate::synthesis::formulation::point::{Point, scale};
use crate::synthesis::formulation::space::Space;
use crate::synthesis::interior::{Feedback, Param, Program};
use linalg::{Cholesky, Matrix, mul_tn};
use std::collections::BTreeSet;

/// The factor by which a trial is rescaled, and the most trials: together 120 decades.
const STRIDE: f64 = 4.0;
const MOST_TRIALS: usize = 200;

/// The components of a loop, with their controllers and links as given.
struct Trial<'a> {
    system: Loop<'a>,
    wirings: Vec<Wiring>,
    feedback: Feedback,
}

impl<'a> Trial<'a> {
    fn new(space: &'a Space<'a>, shape: &'a Point) -> Self {
        let system = Loop::at(space, shape, &BTreeSet::new());
        Self {
            wirings: system.wirings(),
            feedback: feedback::given(space, &shape.controller),
            system,
        }
    }

    /// The lowest rank at which a component's inequalities fail, with the variables in the order
    /// of their ranks.
    fn failure(&self, point: &Point, index: usize, rank: impl Fn(Variable) -> u8) -> Option<u8> {
        let (mut program, wiring) = (Program::new(1.0), &self.wirings[index]);
        let structure = (&self.system, wiring, &self.system.gains(&self.feedback));
        let terms = [point.bound.unwrap_or(0.0), 1.0, 0.0].map(Param::fixed);
        let component = Component::new(&mut program, structure, (point, index), terms);
        let mut order: Vec<usize> = (0..wiring.variables.len()).collect();
        order.sort_by_key(|&k| rank(wiring.variables[k]));
        let failures = component.vertices.into_iter().filter_map(|form| {
            let value = form.build().value(&program.start).to_real();
            let sorted =
                Matrix::from_fn(order.len(), order.len(), |i, j| value[(order[i], order[j])]);
            Some(rank(wiring.variables[order[Cholesky::new(sorted).err()?]]))
        });
        failures.min()
    }
}

/// Multiplies the entries between the states that `chosen` picks.
fn scale_storage(storage: &mut Named<Matrix>, factor: f64, chosen: impl Fn(Variable) -> bool) {
    let picked: Vec<usize> = (0..storage.rows.len())
        .filter(|&k| chosen(storage.rows[k]))
        .collect();
    for &j in &picked {
        picked
            .iter()
            .for_each(|&i| storage.matrix[(i, j)] *= factor);
    }
}

/// Gives a component's new ports and filters diagonal multipliers that it has room for: much on an
/// input, and little on an output or a filter.
fn extend_component(trial: &Trial, point: &mut Point, index: usize) -> Option<()> {
    let (system, wiring, old) = (
        &trial.system,
        &trial.wirings[index],
        point.components[index].clone(),
    );
    let (ports, states) = (system.supplied(wiring), &wiring.variables[..wiring.states]);
    // An agent's new states are the filters of its Zames-Falb multipliers.
    let is_new = |name: Variable| match name {
        Variable::Port(..) => !old.supply.rows.contains(&name),
        Variable::State(BlockName::Agent(_), _) => !old.storage.rows.contains(&name),
        _ => false,
    };
    let kinds: Vec<_> = (wiring
        .agents
        .iter()
        .map(|&agent| point.agents[agent].clone()))
    .collect();
    if !ports.iter().chain(states).any(|&name| is_new(name)) {
        return Some(());
    }
    let is_input =
        |name: Variable| matches!(name, Variable::Port(_, 0)) && wiring.columns.contains_key(&name);
    let typical = (old.storage.rows.iter().enumerate())
        .map(|(k, &state)| old.storage.matrix[(k, k)] / system.storage_scale(state).powi(2))
        .chain(
            (old.supply.rows.iter().enumerate())
                .map(|(k, &port)| (old.supply.matrix[(k, k)] * system.size(port).powi(2)).abs()),
        )
        .fold(f64::MIN_POSITIVE.sqrt(), f64::max);
    let set = |point: &mut Point, little: f64, much: f64| {
        let values = &mut point.components[index];
        (values.supply, values.storage) = (
            old.supply.select(&ports, &ports),
            old.storage.select(states, states),
        );
        for (k, &name) in ports.iter().enumerate() {
            if let Variable::Port(signal, _) = name
                && is_new(Variable::Port(signal, 0))
            {
                let weight = if is_input(Variable::Port(signal, 0)) {
                    much
                } else {
                    -little
                };
                values.supply.matrix[(k, k)] = weight / system.size(name).powi(2);
            }
        }
        for (k, &name) in states.iter().enumerate().filter(|(_, name)| is_new(**name)) {
            values.storage.matrix[(k, k)] = little * system.storage_scale(name).powi(2);
        }
        for (&agent, known) in wiring.agents.iter().zip(&kinds) {
            let both = system.inclusion(agent).multipliers.iter().zip(known);
            let padded = both.map(|(Unknown { scale, .. }, known)| {
                Matrix::from_fn(scale.len(), scale.len(), |i, j| {
                    match i.max(j) < known.nrows() {
                        true => known[(i, j)],
                        false => f64::from(i == j) * little * scale[i].powi(2),
                    }
                })
            });
            point.agents[agent] = padded.collect();
        }
    };
    let (mut little, mut much) = (typical, typical / 1e3);
    for _ in 0..MOST_TRIALS {
        set(point, little, much);
        match trial.failure(point, index, |name| {
            u8::from(is_new(name) && is_input(name))
        }) {
            Some(0) => little /= STRIDE,
            Some(_) => much *= STRIDE,
            None => {
                set(point, little / 2.0, much * 2.0);
                return Some(());
            }
        }
    }
    None
}

/// Carries a certificate over to the ports and filters that `space` and the point's links call for.
/// The new links must be zero. `None` if the component's cuts have changed.
pub(crate) fn extend(space: &Space, mut point: Point) -> Option<Point> {
    let (shape, old) = (point.clone(), point.components.clone());
    let trial = Trial::new(space, &shape);
    let count = trial.wirings.len();
    for (index, wiring) in trial.wirings.iter().enumerate() {
        (old[index].slack.rows.len() == wiring.cuts.len()).then_some(())?;
        extend_component(&trial, &mut point, index)?;
    }
    // A new filter's copies get a small multiple of the supply on the raw ports, the same in every
    // component, so that the network inequality holds on them too.
    let has_copy = |copy: usize| {
        let mut ports = old.iter().flat_map(|values| &values.supply.rows);
        ports.any(|port| matches!(port, Variable::Port(_, j) if *j == copy))
    };
    let new_copies: Vec<usize> = (1..space.copies())
        .filter(|&copy| !has_copy(copy))
        .collect();
    if new_copies.is_empty() {
        return Some(point);
    }
    let set = |point: &mut Point, share: f64| {
        for supply in point.components.iter_mut().map(|values| &mut values.supply) {
            let position = |name| supply.rows.iter().position(|&row| row == name);
            for &copy in &new_copies {
                let copies = supply
                    .rows
                    .iter()
                    .enumerate()
                    .filter_map(|(k, &row)| match row {
                        Variable::Port(signal, j) if j == copy => {
                            Some((k, position(Variable::Port(signal, 0))?))
                        }
                        _ => None,
                    });
                let copies: Vec<(usize, usize)> = copies.collect();
                for &(j, raw_j) in &copies {
                    for &(i, raw_i) in &copies {
                        supply.matrix[(i, j)] = share * supply.matrix[(raw_i, raw_j)];
                    }
                }
            }
        }
    };
    let mut share = 1.0;
    for index in 0..count {
        let holds = (0..MOST_TRIALS).any(|_| {
            set(&mut point, share);
            let fails = trial.failure(&point, index, |_| 0).is_some();
            share /= if fails { STRIDE } else { 1.0 };
            !fails
        });
        holds.then_some(())?;
    }
    set(&mut point, share / 2.0);
    Some(point)
}

/// A storage that decays along a weight's states, faster than its output's square.
fn weight_storage(system: &Loop, block: BlockName) -> Option<Matrix> {
    let BlockName::Weight(agent, kind, index) = block else {
        return None;
    };
    let weight = system.space.weight_system(agent, kind, index);
    let squares = mul_tn(&weight.c, &weight.c);
    let size = |k| system.size(Variable::State(block, k));
    let typical = (0..weight.order()).map(|k| squares[(k, k)] * size(k).powi(2));
    let typical = typical.fold(f64::MIN_POSITIVE.sqrt(), f64::max);
    let floor: Vec<f64> = (0..weight.order())
        .map(|k| typical / size(k).powi(2))
        .collect();
    lti::lyapunov(
        &weight.a.transpose().to_owned(),
        &(squares * 2.0 + linalg::diagonal(&floor)),
    )
    .ok()
}

/// Turns a certificate of stability into one of some, perhaps very large, gain.
pub(crate) fn to_bound(space: &Space, mut point: Point) -> Option<Point> {
    const ON_LOOP: u8 = 0;
    const ON_DISTURBANCE_STATES: u8 = 1;
    const ON_DISTURBANCES: u8 = 2;
    let rank = |name: Variable| match name {
        Variable::State(BlockName::Weight(_, kind, _), _) if kind.is_on_input() => {
            ON_DISTURBANCE_STATES
        }
        Variable::Exogenous(_) => ON_DISTURBANCES,
        _ => ON_LOOP,
    };
    let is_weight = |name: Variable| matches!(name, Variable::State(BlockName::Weight(..), _));
    point.bound = Some(space.typical_gain().max(1e-20).powi(2));
    let shape = point.clone();
    let trial = Trial::new(space, &shape);
    for (wiring, values) in trial.wirings.iter().zip(&mut point.components) {
        let states = &wiring.variables[..wiring.states];
        values.storage = values.storage.select(states, states);
        for (k, &state) in states.iter().enumerate() {
            if let Variable::State(block @ BlockName::Weight(..), 0) = state {
                let own = weight_storage(&trial.system, block)?;
                let order = own.nrows();
                values
                    .storage
                    .matrix
                    .submatrix_mut(k, k, order, order)
                    .copy_from(own);
            }
        }
    }
    // The loop's own multipliers share one factor, for the sake of the network inequality.
    let scale_loop = |point: &mut Point, factor: f64| {
        let kinds = point.agents.iter_mut().chain(point.delays.values_mut());
        scale(kinds.flatten(), factor);
        point.outside *= factor;
        for values in &mut point.components {
            scale(
                [&mut values.supply.matrix, &mut values.slack.matrix],
                factor,
            );
            scale_storage(&mut values.storage, factor, |name| !is_weight(name));
        }
    };
    scale_loop(&mut point, space.typical_gain().max(1e-20).powi(2));
    let outside = space.outside().and_then(|outside| outside.gain);
    if let Some([_, on_z]) = outside {
        let short = STRIDE / (on_z * point.outside);
        scale_loop(&mut point, short.max(1.0));
    }
    for stage in [ON_LOOP, ON_DISTURBANCE_STATES, ON_DISTURBANCES] {
        let raise = |point: &mut Point, index: usize| match stage {
            ON_LOOP => scale_loop(point, STRIDE),
            ON_DISTURBANCES => point.bound = point.bound.map(|bound| bound * STRIDE),
            _ => scale_storage(&mut point.components[index].storage, STRIDE, |name| {
                rank(name) == stage
            }),
        };
        for index in 0..trial.wirings.len() {
            let mut trials = 0..MOST_TRIALS;
            while trial
                .failure(&point, index, rank)
                .is_some_and(|failed| failed <= stage)
            {
                trials.next()?;
                raise(&mut point, index);
            }
            if stage == ON_DISTURBANCE_STATES {
                raise(&mut point, index);
            }
        }
        if stage != ON_DISTURBANCE_STATES {
            raise(&mut point, 0);
        }
    }
    if let Some([on_w, _]) = outside {
        point.bound = Some(point.bound?.max(STRIDE * on_w * point.outside));
    }
    point.level = point.bound?;
    Some(point)
}
