//! The dissipation inequality along the true dynamics of each kind, under random inputs.

use super::equations::{load, pendulum};
use super::known_limits::{late_integrator, lure, remote_loop};
use super::*;
use crate::certificate::Dissipation;
use crate::network::kinds::{Supply, SupplyAgent};
use rand::{Rng, SeedableRng};

const STEP: f64 = 1e-3;
const STEPS: usize = 12_000;

fn bilinear(matrix: &Matrix, left: &[f64], right: &[f64]) -> f64 {
    assert_eq!(matrix.shape(), (left.len(), right.len()));
    let row = |i: usize| {
        right
            .iter()
            .enumerate()
            .map(move |(j, y)| left[i] * matrix[(i, j)] * y)
    };
    (0..left.len()).flat_map(row).sum()
}

/// Drives a scalar component from rest by `feedback · y` plus random steps, and checks that it
/// never stores more than it was supplied. `dynamics(step, x, u)` gives `dx/dt` and `y`.
fn confirm(
    entry: &Dissipation,
    poles: &[f64],
    (feedback, size): (f64, f64),
    mut dynamics: impl FnMut(usize, &[f64], f64) -> (Vec<f64>, f64),
) {
    let mut rng = rand_chacha::ChaCha8Rng::seed_from_u64(6);
    let order = entry.p.nrows() - 2 * poles.len();
    let (mut state, mut supplied, mut push, mut y) = (vec![0.0; entry.p.nrows()], 0.0, 0.0, 0.0);
    for step in 0..STEPS {
        if step == 0 || rng.random_bool(1e-3) {
            push = rng.random_range(-size..size);
        }
        let u = feedback * y + push;
        let mut rates;
        (rates, y) = dynamics(step, &state[..order], u);
        let (outputs, inputs) = state[order..].split_at(poles.len());
        for (raw, copies) in [(y, outputs), (u, inputs)] {
            rates.extend(
                poles
                    .iter()
                    .zip(copies)
                    .map(|(pole, copy)| pole * (raw - copy)),
            );
        }
        let (y, u) = ([&[y], outputs].concat(), [&[u], inputs].concat());
        let supply = bilinear(&entry.q, &y, &y)
            + 2.0 * bilinear(&entry.s, &y, &u)
            + bilinear(&entry.r, &u, &u);
        // Euler's step stores STEP² ẋ'Pẋ more than the differential inequality allows.
        supplied += STEP * supply + STEP * STEP * bilinear(&entry.p, &rates, &rates);
        state
            .iter_mut()
            .zip(rates)
            .for_each(|(x, rate)| *x += STEP * rate);
        assert!(
            bilinear(&entry.p, &state, &state) < supplied,
            "at step {step}"
        );
    }
}

fn proof(design: Design, poles: &[f64]) -> crate::certificate::Proof {
    certified(design, poles)
        .unwrap()
        .into_design()
        .certificate
        .unwrap()
        .stability
}

/// The signal `lag` steps ago, where `now` is the present one.
fn recall(history: &mut Vec<f64>, now: f64, lag: usize) -> f64 {
    history.push(now);
    history.iter().rev().nth(lag).copied().unwrap_or(0.0)
}

#[test]
fn a_linear_agent_whose_parameters_move() {
    let agent = LinearAgent::new(first_order(1.0, 1.0, 1.0), Uncertainty::Relative([0.2; 4]));
    for poles in FILTERS {
        let proof = proof(alone(Dynamics::Linear(agent.clone()), &[-2.0]), poles);
        confirm(&proof.agents[0], poles, (-2.0, 1.0), |step, x, u| {
            let [a, b, c] = [7.0, 3.0, 1.0].map(|w| 1.0 + 0.2 * (w * STEP * step as f64).sin());
            (vec![a * x[0] + b * u], c * x[0])
        });
    }
}

#[test]
fn an_agent_with_a_known_gain() {
    let agent = SupplyAgent::new(1, 1, vec![Supply::Gain(2.0)]);
    for poles in FILTERS {
        let proof = proof(alone(Dynamics::Supply(agent.clone()), &[0.49]), poles);
        let mut history = Vec::new();
        confirm(&proof.agents[0], poles, (0.49, 1.0), |_, _, u| {
            (Vec::new(), 2.0 * recall(&mut history, u, 300).sin())
        });
    }
}

#[test]
fn an_agent_with_friction() {
    let design = lure(3.9);
    let Dynamics::Sector(agent) = &design.problem.models[0].dynamics else {
        unreachable!()
    };
    for poles in FILTERS {
        confirm(
            &proof(design.clone(), poles).agents[0],
            poles,
            (0.0, 8.0),
            |_, x, u| {
                let (rates, y) = agent.evaluate(&agent.linear.nominal, x, &[u]);
                (rates, y[0])
            },
        );
    }
}

#[test]
fn agents_written_as_equations() {
    for (agent, parameter, size) in [(pendulum(), 2.5, 12.0), (load(), 4.0, 1.0)] {
        let equations = agent.compile().unwrap();
        for poles in FILTERS {
            let proof = proof(alone(Dynamics::Equations(agent.clone()), &[-3.0]), poles);
            confirm(&proof.agents[0], poles, (-3.0, size), |_, x, u| {
                let (rates, y) = equations.evaluate(&[parameter], x, &[u]);
                (rates, y[0])
            });
        }
    }
}

#[test]
fn agents_with_delays() {
    for (place, poles) in (0..3).flat_map(|place| FILTERS.map(|poles| (place, poles))) {
        let design = late_integrator(1.0, place);
        let plant = design.problem.models[0].dynamics.nominal().unwrap().system;
        let feedback = design.controller.controllers[0].d[(0, 0)];
        let proof = proof(design, poles);
        for lag in [350, 1000] {
            let mut history = Vec::new();
            confirm(&proof.agents[0], poles, (feedback, 1.0), |_, x, u| {
                let source = plant.c[(1, 0)] * x[0] + plant.d[(1, 0)] * u;
                let late = recall(&mut history, source, lag);
                let rate = plant.b[(0, 0)] * u + plant.b[(0, 1)] * late;
                (
                    vec![rate, source - late],
                    plant.c[(0, 0)] * x[0] + plant.d[(0, 1)] * late,
                )
            });
        }
    }
}

#[test]
fn a_link_with_latency() {
    for poles in &FILTERS[1..] {
        let proof = proof(remote_loop(0.3), poles);
        for (link, lag) in proof.links.iter().zip([300, 40]) {
            let mut history = Vec::new();
            confirm(&link.dissipation, poles, (0.0, 1.0), |_, _, u| {
                (Vec::new(), recall(&mut history, u, lag))
            });
        }
    }
}
