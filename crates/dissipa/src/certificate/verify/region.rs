//! Where a certificate that holds only on a box of states can be relied on.
//!
//! While every agent is inside its box, the total storage `V` grows no faster than `γ² w'w`. No
//! agent can reach a face of its box while `V` is below the least storage on any face.

use super::ball::Ball;
use super::definite::positive_matrix;
use super::joint;
use super::lure::{self, POPOV};
use super::network::{Loop, disturbances};
use super::ranges::{RangedInput, Ranges, ranged_inputs};
use super::rows::{Row, Rows};
use super::verdict::{Component, Judged, Ledger, Rejection};
use crate::certificate::{Bound, Certificate, Dissipation, Proof};
use crate::network::{Dynamics, Model, Weight};
use linalg::{Cholesky, Mat, Matrix};
use std::collections::BTreeMap;

/// Initial states and disturbances for which every agent provably stays inside its box.
///
/// Controllers, delays and agents that are known only by a supply rate start at rest. Then the
/// boxes are kept if `f² + e ≤ 1`, where each state starts within `f` times its entry of
/// `initial_states`, and `∫ w'w dt` is at most `e` times `disturbance_energy`.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Region {
    /// By agent and state: the distance from the equilibrium, for all states at once.
    pub initial_states: Vec<Vec<f64>>,
    /// The energy of `w`. Without a certified bound, an entry of `w` whose weight is a transfer
    /// function is measured after that weight, and a joint certificate gives zero.
    pub disturbance_energy: f64,
    /// More generally, the boxes are kept if the storages at the start, plus this level times
    /// `e`, are at most this level. The storages are those of the bound if there is one, with
    /// the integrals of any Popov multipliers.
    pub level: f64,
}

/// A level that `x'Px` is proved to exceed wherever `|x_state| ≥ distance`.
fn level_at(storage: &Matrix, state: usize, distance: f64) -> Option<f64> {
    let order = storage.nrows();
    let factor = Cholesky::new(linalg::symmetric_part(storage)).ok()?;
    let guess =
        factor.solve(&Mat::from_fn(order, 1, |i, _| f64::from(i == state)))[(state, 0)].recip();
    let proved = |curvature: &f64| {
        let mut rest = Rows::symmetric(storage);
        rest.add_to(state, -curvature, &vec![(state, 1.0.into())]);
        positive_matrix(&rest).is_ok()
    };
    let curvature = [0.999, 0.5, 1e-3]
        .map(|share| share * guess)
        .into_iter()
        .find(proved)?;
    Some(-(-Ball::from(curvature) * distance.into() * distance.into()).upper())
}

/// A gain from `w` to the storage, from the slack in the network inequality of stability.
fn storage_gain(system: Loop, proof: &Proof) -> Judged<f64> {
    let mut problem = system.problem.clone();
    for weights in problem.models.iter_mut().map(|model| &mut model.weights) {
        weights.output.fill(Weight::Constant(0.0));
        weights.control.fill(Weight::Constant(0.0));
        for weight in weights.disturbance.iter_mut().chain(&mut weights.noise) {
            if matches!(weight, Weight::Transfer { .. }) && !weight.is_dropped() {
                *weight = Weight::Constant(1.0);
            }
        }
    }
    let system = Loop {
        problem: &problem,
        ..system
    };
    let supplies = system.supplies(proof, "certificate")?;
    let mut bound = Bound::new(Proof::new(Vec::new(), Vec::new()));
    let (mut fails, mut holds) = (-300.0_f64, f64::INFINITY);
    for _ in 0..16 {
        let exponent = (fails + holds.min(300.0)) / 2.0;
        let gain = exponent.exp2();
        // With these storages, γ² w² outweighs the filters' rates by a positive definite form.
        let share = gain * gain / (2 * system.poles.len()) as f64;
        let storage: Vec<f64> = system.poles.iter().map(|pole| share / pole).collect();
        bound.disturbance_storage = vec![linalg::diagonal(&storage); disturbances(&problem)];
        let mut ledger = Ledger::new(Component::Network, true);
        match system.prove_network(proof, &supplies, Some((&bound, gain)), &mut ledger) {
            Ok(()) => holds = exponent,
            Err(_) => fails = exponent,
        }
    }
    Ok(holds.exp2())
}

/// The storage matrix that holds an agent's states, with the agent whose entry it is and the place
/// of the first of those states.
struct Stored<'a> {
    entry: usize,
    storage: &'a Matrix,
    first: usize,
    /// Each of the agent's Popov integrals is at most `w (c x)²`, for one of these `(w, c)`.
    integrals: Vec<(Ball, Row)>,
}

/// The ceilings of an agent's Popov integrals, in a proof that holds.
fn popov_ceilings(model: &Model, entry: &Dissipation) -> Judged<Vec<(Ball, Row)>> {
    let [Some(lower), Some(upper)] = POPOV.map(|name| entry.multipliers.get(name)) else {
        return Ok(Vec::new());
    };
    let channels = match (&model.dynamics, entry.multipliers.get(lure::TERMS)) {
        (Dynamics::Sector(agent), _) => lure::of_sector(agent),
        (Dynamics::Equations(agent), Some(stated)) => lure::of_terms(
            "certificate",
            stated,
            &agent.enclose_with_terms(&model.name)?,
        )?,
        _ => unreachable!("no other agent's Popov multipliers are accepted"),
    };
    Ok(lure::popov_ceilings(&channels, [lower, upper]))
}

/// A level of the total storage below which an input stays in its range. With `|x_j| ≤ s_j √V_c`
/// in each component `c`, Cauchy and Schwarz give `u² ≤ V Σ_c (Σ_j gain_j s_j)²`.
fn input_level(
    stored: &[Stored],
    gains: &BTreeMap<(usize, usize), Ball>,
    reach: f64,
) -> Option<f64> {
    let mut sums = BTreeMap::<usize, Ball>::new();
    for (&(agent, state), &gain) in gains {
        let Stored {
            entry,
            storage,
            first,
            ..
        } = &stored[agent];
        let curvature = level_at(storage, first + state, 1.0).filter(|level| *level > 0.0)?;
        let sum = sums.entry(*entry).or_default();
        *sum = *sum + gain * curvature.sqrt().next_down().recip().next_up().into();
    }
    let squares = sums
        .into_values()
        .fold(Ball::default(), |all, sum| all + sum * sum);
    Some(((reach / squares.upper()).next_down() * reach).next_down())
}

/// The largest box of this shape, `|x_j| ≤ t / √V(e_j)`, on which the storage `V` is at most `level`.
fn initial_states(system: Loop, stored: &[Stored], level: f64) -> Vec<Vec<f64>> {
    let widths = |(model, stored): (&Model, &Stored)| {
        let known = !matches!(model.dynamics, Dynamics::Supply(_));
        let on_axis = |j: usize| {
            let integrals = stored.integrals.iter().flat_map(|(weight, gradient)| {
                let own = gradient.iter().filter(move |entry| entry.0 == j);
                own.map(|&(_, c)| (*weight * c * c).centre())
            });
            stored.storage[(stored.first + j, stored.first + j)] + integrals.sum::<f64>()
        };
        let states = 0..if known { model.dynamics.order() } else { 0 };
        states.map(|j| on_axis(j).sqrt().recip()).collect()
    };
    let mut all: Vec<Vec<f64>> = system
        .problem
        .agent_models()
        .zip(stored)
        .map(widths)
        .collect();
    let mut by_entry = vec![Vec::new(); stored.len()];
    for (widths, stored) in all.iter().zip(stored) {
        by_entry[stored.entry].extend((stored.first..).zip(widths.iter().copied()));
    }
    let mut most = Ball::default();
    for (widths, Stored { storage, .. }) in by_entry.iter().zip(stored) {
        for &(i, one) in widths {
            for &(j, other) in widths {
                most = most + Ball::from(storage[(i, j)].abs()) * one.into() * other.into();
            }
        }
    }
    for (widths, stored) in all.iter().zip(stored) {
        for (weight, gradient) in &stored.integrals {
            let parts = gradient
                .iter()
                .map(|&(j, c)| Ball::from(c.upper().max((-c).upper())) * widths[j].into());
            let signal = parts.fold(Ball::default(), |sum, part| sum + part);
            most = most + *weight * signal * signal;
        }
    }
    let size = (level / most.upper())
        .next_down()
        .max(0.0)
        .sqrt()
        .next_down();
    for width in all.iter_mut().flatten() {
        *width = (*width * size).next_down().max(0.0);
    }
    all
}

/// The region of a certificate that has been proved; `None` if it holds everywhere.
pub(super) fn region(
    system: Loop,
    certificate: &Certificate,
    gain: Option<f64>,
) -> Judged<Option<Region>> {
    let bound = certificate.bound.as_ref().zip(gain);
    let proof = bound.map_or(&certificate.stability, |(bound, _)| &bound.proof);
    let stated_level = |model: &Model| model.contract()?.level;
    let is_ranged = |model: &Model| {
        matches!(model.dynamics, Dynamics::Equations(_)) || stated_level(model).is_some()
    };
    if !system.problem.agent_models().any(is_ranged) {
        return Ok(None);
    }
    let places = match &certificate.components[..] {
        [] => (0..proof.agents.len()).map(|agent| (agent, 0)).collect(),
        components => joint::state_places(system, components, proof, bound.is_some())?,
    };
    let stored = places
        .into_iter()
        .enumerate()
        .map(|(agent, (entry, first))| {
            Ok(Stored {
                entry,
                storage: &proof.agents[entry].p,
                first,
                integrals: popov_ceilings(system.problem.model(agent), &proof.agents[agent])?,
            })
        });
    let (stored, mut levels) = (stored.collect::<Judged<Vec<_>>>()?, Vec::new());
    let mut keep = |agent: usize, level: Option<f64>| {
        levels.push(level.filter(|level| *level > 0.0).ok_or_else(|| {
            let cause = "no start can be proved to stay inside the ranges of its states and inputs";
            Rejection::claim(format_args!("certificate.agents[{agent}]"), cause)
        })?);
        Judged::Ok(())
    };
    let ranges = Ranges::of_models(system.problem)?;
    for (i, (agent, own)) in system.problem.agents.iter().zip(&stored).enumerate() {
        let order = system.problem.model(i).dynamics.order();
        let states = ranges[agent.model].reach.iter().take(order).enumerate();
        for (state, &distance) in states.filter(|(_, d)| d.is_finite()) {
            keep(i, level_at(own.storage, own.first + state, distance))?;
        }
    }
    for RangedInput {
        agent,
        reach,
        gains,
        ..
    } in ranged_inputs(system.problem, &ranges)
    {
        // An input that nothing feeds stays at rest.
        if let Some(gains) = gains.filter(|gains| !gains.is_empty()) {
            keep(agent, input_level(&stored, &gains, reach))?;
        }
    }
    // An unseen agent's storage is part of the total, so it stays below its level too.
    levels.extend(system.problem.agent_models().filter_map(stated_level));
    let Some(level) = levels.into_iter().reduce(f64::min) else {
        return Ok(None);
    };
    let gain = match bound {
        Some((_, gain)) => gain,
        None if certificate.components.is_empty() => storage_gain(system, proof)?,
        // A joint proof of stability alone says nothing of the size of `w`.
        None => f64::INFINITY,
    };
    // A model with no range of its own can still push another's states out of theirs.
    let initial_states = initial_states(system, &stored, level);
    for (model, widths) in system.problem.agent_models().zip(&initial_states) {
        if matches!(&model.dynamics, Dynamics::Equations(agent) if !agent.compile()?.rests_within(widths))
        {
            let cause = "its equilibrium is not exact enough for the certificate's region; give it in full precision";
            return Err(Rejection::claim(
                format_args!("problem.models.{}", model.name),
                cause,
            ));
        }
    }
    Ok(Some(Region {
        initial_states,
        disturbance_energy: ((level / gain).next_down() / gain).next_down().max(0.0),
        level,
    }))
}
