//! Where a certificate that holds only on a box of states can be relied on.
//!
//! While every agent is inside its box, the total storage `V` grows no faster than `γ² w'w`. No
//! agent can reach a face of its box while `V` is below the least storage on any face.

use super::ball::Ball;
use super::definite::positive_matrix;
use super::joint;
use super::network::{Loop, disturbances};
use super::rows::Rows;
use super::verdict::{Component, Judged, Ledger, Rejection};
use crate::certificate::{Bound, Certificate, Proof};
use crate::network::{Dynamics, Model, Weight};
use linalg::{Cholesky, Mat, Matrix};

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
    /// `e`, are at most this level. The storages are those of the bound if there is one.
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
}

/// The largest box of this shape, `|x_j| ≤ t / √P_jj`, on which the storage is at most `level`.
fn initial_states(system: Loop, stored: &[Stored], level: f64) -> Vec<Vec<f64>> {
    let widths = |(model, stored): (&Model, &Stored)| {
        let known = !matches!(model.dynamics, Dynamics::Supply(_));
        let states = stored.first..stored.first + if known { model.dynamics.order() } else { 0 };
        states
            .map(|j| stored.storage[(j, j)].sqrt().recip())
            .collect()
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
    let is_ranged = |model: &Model| matches!(model.dynamics, Dynamics::Equations(_));
    if !system.problem.agent_models().any(is_ranged) {
        return Ok(None);
    }
    let places = match &certificate.components[..] {
        [] => (0..proof.agents.len()).map(|agent| (agent, 0)).collect(),
        components => joint::state_places(system, components, proof, bound.is_some())?,
    };
    let stored = places.into_iter().map(|(entry, first)| Stored {
        entry,
        storage: &proof.agents[entry].p,
        first,
    });
    let (stored, mut levels): (Vec<Stored>, _) = (stored.collect(), Vec::new());
    for (i, model) in system.problem.agent_models().enumerate() {
        let Dynamics::Equations(agent) = &model.dynamics else {
            continue;
        };
        let enclosure = agent.enclose(&format!("models.{}", model.name))?;
        for (state, &distance) in enclosure
            .reach
            .iter()
            .enumerate()
            .filter(|(_, d)| d.is_finite())
        {
            let level = level_at(stored[i].storage, stored[i].first + state, distance)
                .filter(|level| *level > 0.0);
            levels.push(level.ok_or_else(|| {
                let cause = "no start can be proved to stay inside the range of its states";
                Rejection::claim(format_args!("certificate.agents[{i}]"), cause)
            })?);
        }
    }
    let Some(level) = levels.into_iter().reduce(f64::min) else {
        return Ok(None);
    };
    let gain = match bound {
        Some((_, gain)) => gain,
        None if certificate.components.is_empty() => storage_gain(system, proof)?,
        // A joint proof of stability alone says nothing of the size of `w`.
        None => f64::INFINITY,
    };
    Ok(Some(Region {
        initial_states: initial_states(system, &stored, level),
        disturbance_energy: ((level / gain).next_down() / gain).next_down().max(0.0),
        level,
    }))
}
