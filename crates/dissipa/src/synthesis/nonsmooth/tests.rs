//! Gradients against differences, the wiring against the analysis, and known optima.

use super::costs::{self, Cost};
use super::guess::{Kind, guess};
use super::lft::Lft;
use super::peaks::Peaks;
use super::space::{Aims, Space};
use super::*;
use crate::analysis::{closed_loop, lower_bound};
use crate::network::{Agent, Dynamics, Edge, LinearAgent, Model, Uncertainty, Weight};
use crate::synthesis::Silent;
use linalg::{Mat, Matrix, from_rows};
use lti::{StateSpace, transfer_function};
use rand::SeedableRng;
use rand_chacha::ChaCha8Rng;

/// Agents of one transfer function with unit weights, each driven by the one before it.
fn chain(numerator: &[f64], denominator: &[f64], count: usize, coupling: f64) -> Problem {
    let system = transfer_function(numerator, denominator).unwrap();
    let dynamics = Dynamics::Linear(LinearAgent::new(system, Uncertainty::None));
    let agents = (0..count).map(|i| Agent::new(format!("a{i}"), 0)).collect();
    let mut problem = Problem::new("test", vec![Model::new("m", dynamics)], agents);
    problem.coupling = (1..count).map(|i| link(i - 1, i, coupling)).collect();
    problem
}

fn link(from: usize, to: usize, gain: f64) -> Edge {
    Edge::new(from, to, from_rows(&[[gain]]))
}

/// Controllers of this order that do nothing.
fn idle(problem: &Problem, order: usize) -> ControllerNetwork {
    let mut k = StateSpace::gain(Mat::zeros(1, 1));
    (k.a, k.b) = (-Matrix::identity(order, order), Mat::zeros(order, 1));
    k.c = Mat::zeros(1, order);
    ControllerNetwork::decentralised(vec![k; problem.agents.len()])
}

fn norm_of(problem: &Problem, network: &ControllerNetwork) -> f64 {
    let plants = nominal_plants(problem).unwrap();
    loop_norm(problem, network, &plants, &[]).unwrap().value
}

/// The best result, once its norm is confirmed.
fn best(problem: &Problem, structure: &ControllerNetwork) -> (f64, ControllerNetwork) {
    let bound = lower_bound(problem).unwrap_or(0.0);
    let found = minimise(problem, structure, &Run::new(&Silent, None), 0, bound);
    assert!(found.is_sorted_by(|p, q| p.0 <= q.0));
    let (norm, network) = found.into_iter().next().unwrap();
    assert!((norm_of(problem, &network) / norm - 1.0).abs() < 1e-6);
    (norm, network)
}

/// Three agents with feedthrough, late links of both kinds, and own blocks that are not one.
fn linked() -> (Problem, ControllerNetwork) {
    let mut problem = chain(&[0.2, 1.0, 2.0], &[1.0, 0.6, 3.0], 3, 0.5);
    problem.links.latency = 0.1;
    let mut structure = idle(&problem, 2);
    structure.measurement_links[1].gain[(0, 0)] = 0.5;
    structure.command_links[2].gain[(0, 0)] = -2.0;
    (structure.measurement_links).extend([link(0, 2, 0.1), link(2, 1, 0.1)]);
    structure.command_links.push(link(1, 0, 0.1));
    (problem, structure)
}

/// A gain with no zero among its free entries, and small enough to keep a stable plant stable.
fn generic_gain(space: &Space) -> Matrix {
    let mut gain = guess(space, Kind::Random, &mut ChaCha8Rng::seed_from_u64(1)).unwrap();
    let n = space.wiring.states.total();
    let mut outputs = gain.get_mut(n.., ..);
    outputs *= linalg::faer::Scale(0.05 / outputs.norm_max());
    gain
}

#[test]
fn the_static_gain_closes_the_same_loop_as_the_network() {
    let ((problem, structure), aims) = (linked(), Aims::default());
    let space = Space::new(&problem, &structure, &aims).unwrap();
    let gain = generic_gain(&space);
    let network = space.wiring.network(&gain);
    assert_eq!(space.wiring.gain(&network), gain);
    let ours = space.open.close(&gain).unwrap().performance();
    let theirs = closed_loop(&problem, &network, &nominal_plants(&problem).unwrap()).unwrap();
    for omega in [0.0, 0.7, 9.0] {
        let miss = ours.response(omega).unwrap() - theirs.response(omega).unwrap();
        assert!(miss.norm_max() < 1e-10);
    }
}

#[test]
fn gradients_match_differences() {
    let ((mut problem, structure), aims) = (linked(), Aims::default());
    let gain = generic_gain(&Space::new(&problem, &structure, &aims).unwrap());
    // Every penalty is to be active.
    let speeds = (0..6).map(|i| gain[(i, i)].abs());
    problem.controller.max_pole = Some(1.01 * speeds.fold(0.0, f64::max));
    let space = Space::new(&problem, &structure, &aims).unwrap();
    let margins = space.margins.tightened(1e5);
    let regular = space.units.regularised(&space.plant, 0.2).unwrap();
    let (regular, top) = (Lft::new(&regular, gain.shape()), f64::INFINITY);
    let all: [&dyn Fn(&Matrix) -> Cost; 4] = [
        &|gain| costs::norm(&space, &space.margins, &mut [Peaks::default()], gain, top),
        &|gain| costs::norm(&space, &margins, &mut [Peaks::default()], gain, top),
        &|gain| costs::variance(&space, &regular, 0.1, gain, top),
        &|gain| costs::abscissa(&space, gain, top),
    ];
    let unknowns = space.unknowns(false);
    let count = unknowns.places.len();
    let step = unknowns.gain(&Vec::from_iter((0..count).map(|k| 1e-6 * (k as f64).cos())));
    for (k, cost) in all.iter().enumerate() {
        let gradient = cost(&gain).unwrap().1;
        let predicted: f64 = (0..gain.ncols())
            .map(|j| gradient.col(j).transpose() * step.col(j))
            .sum();
        let found = 0.5 * (cost(&(&gain + &step)).unwrap().0 - cost(&(&gain - &step)).unwrap().0);
        assert!(
            (found / predicted - 1.0).abs() < 5e-3,
            "{k}: {found} {predicted}"
        );
    }
}

/// Under `u = k y` an integrator's loop has the gain `|k|` at infinity, and the norm `√2` at `k = -√2`.
#[test]
fn the_optimum_does_not_depend_on_units() {
    for (time, input, output) in [(1.0, 1.0, 1.0), (1e4, 1e-5, 1e3), (1e-3, 1e6, 1e-4)] {
        let mut problem = chain(&[time * output / input], &[1.0, 1e-9 * time], 1, 0.0);
        let weights = &mut problem.models[0].weights;
        weights.disturbance = vec![Weight::Constant(input)];
        weights.control = vec![Weight::Constant(1.0 / input)];
        weights.noise = vec![Weight::Constant(output)];
        weights.output = vec![Weight::Constant(1.0 / output)];
        let run = Run::new(&Silent, None);
        let (norm, network) = minimise(&problem, &idle(&problem, 0), &run, 0, 0.0).remove(0);
        assert!((norm / 2f64.sqrt() - 1.0).abs() < 1e-4, "{norm}");
        let gain = network.controllers[0].d[(0, 0)] * output / input;
        assert!((gain + 2f64.sqrt()).abs() < 1e-3, "{gain}");
    }
}

/// A resonance and a slow pole at `-slow`, with two actuators and two sensors. `units` are those of
/// time, of the second actuator, of the second sensor and of the second state.
fn servo(slow: f64, [time, input, output, state]: [f64; 4]) -> Problem {
    let a = from_rows(&[
        [-slow, state, 0.0],
        [0.0, -0.1, 2.0 / state],
        [0.0, -2.0 * state, 0.3],
    ]);
    let b = from_rows(&[[0.0, 0.0], [0.0, 0.3 * input / state], [1.0, 0.0]]);
    let c = from_rows(&[[1.0, 0.0, 0.0], [0.0, 0.0, output]]);
    let system = StateSpace::new(a * time, b * time, c, Mat::zeros(2, 2)).unwrap();
    let dynamics = Dynamics::Linear(LinearAgent::new(system, Uncertainty::None));
    let mut model = Model::new("m", dynamics);
    let both = |first: f64, second: f64| [first, first * second].map(Weight::Constant).to_vec();
    model.weights.disturbance = both(1.0, 1.0 / input);
    model.weights.control = both(0.5, input);
    model.weights.noise = both(0.1, output);
    model.weights.output = both(1.0, 1.0 / output);
    Problem::new("servo", vec![model], vec![Agent::new("a", 0)])
}

#[test]
fn a_dynamic_optimum_depends_neither_on_units_nor_on_a_pole_near_zero() {
    let mut k = StateSpace::gain(Mat::zeros(2, 2));
    (k.a, k.b, k.c) = (from_rows(&[[-1.0]]), Mat::zeros(1, 2), Mat::zeros(2, 1));
    let structure = ControllerNetwork::decentralised(vec![k]);
    let (plain, _) = best(&servo(0.0, [1.0; 4]), &structure);
    for (slow, units) in [
        (1e-4, [1.0; 4]),
        (-1e-9, [1.0; 4]),
        (0.0, [1e5, 1e-4, 1e3, 1e-3]),
        (1e-7, [1e-4, 1e5, 1e-5, 1e4]),
    ] {
        let (norm, _) = best(&servo(slow, units), &structure);
        assert!(
            (norm / plain - 1.0).abs() < 5e-3,
            "{units:?}: {norm} {plain}"
        );
    }
}

#[test]
fn a_plant_that_needs_an_unstable_controller_gets_one_of_the_lowest_order() {
    let problem = chain(&[1.0, -2.0], &[1.0, -5.0, 0.0], 1, 0.0);
    let (norm, network) = best(&problem, &idle(&problem, 1));
    assert!(norm < 1.005 * lower_bound(&problem).unwrap(), "{norm}");
    assert!(!network.controllers[0].is_stable().unwrap());
    // No static gain stabilises it.
    let run = Run::new(&Silent, None);
    assert!(stabilise(&problem, &idle(&problem, 0), &run, 0).is_empty());
}

#[test]
fn the_limit_on_poles_holds_where_it_binds() {
    let mut problem = chain(&[1.0], &[1.0, 0.0, 0.0], 1, 0.0);
    let (free, _) = best(&problem, &idle(&problem, 1));
    problem.controller.max_pole = Some(1.0);
    let (limited, network) = best(&problem, &idle(&problem, 1));
    let pole = network.controllers[0].a[(0, 0)].abs();
    assert!((0.95..0.9995).contains(&pole) && limited > free, "{pole}");
}

#[test]
fn a_cost_that_can_vanish_still_leaves_a_provable_loop() {
    let mut problem = chain(&[1.0], &[1.0, -1.0], 1, 0.0);
    let weights = &mut problem.models[0].weights;
    (weights.noise[0], weights.control[0]) = (Weight::Constant(0.0), Weight::Constant(0.0));
    let (norm, network) = best(&problem, &idle(&problem, 1));
    let system = closed_loop(&problem, &network, &nominal_plants(&problem).unwrap()).unwrap();
    assert!(norm < 1e-4 && margins::is_provable(&system), "{norm}");
}

#[test]
fn shared_controllers_are_equal_and_links_help() {
    let mut problem = chain(&[1.0], &[1.0, 1.0], 3, 2.0);
    problem.models[0].weights.noise = vec![Weight::Constant(0.1)];
    let mut structure = idle(&problem, 0);
    let (own, _) = best(&problem, &structure);
    problem.controller.shared = true;
    let (shared, network) = best(&problem, &structure);
    assert!(
        network
            .controllers
            .iter()
            .all(|k| *k == network.controllers[0])
    );
    (structure.command_links).extend([link(0, 1, 0.0), link(1, 2, 0.0)]);
    (structure.measurement_links).extend([link(0, 1, 0.0), link(1, 2, 0.0)]);
    let (linked, network) = best(&problem, &structure);
    assert!(
        own <= shared && linked < 0.995 * shared,
        "{own} {shared} {linked}"
    );
    assert_eq!(network.command_links[..3], structure.command_links[..3]);
}

#[test]
fn a_long_unstable_chain_is_stabilised_alike_on_any_threads() {
    let problem = chain(&[1.0, 1.0], &[1.0, -1.0, 0.0], 12, 0.3);
    let on = |threads: usize| {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build();
        let run = Run::new(&Silent, None);
        (pool.unwrap()).install(|| stabilise(&problem, &idle(&problem, 0), &run, 3))
    };
    let found = on(1);
    assert!(norm_of(&problem, &found[0]) < 1.5 * lower_bound(&problem).unwrap());
    assert_eq!(found, on(2));
}

#[test]
fn a_run_that_is_over_starts_nothing() {
    let problem = chain(&[1.0], &[1.0, -1.0], 2, 0.5);
    let run = Run::new(&Silent, Some(std::time::Duration::ZERO));
    assert!(minimise(&problem, &idle(&problem, 1), &run, 0, 0.0).is_empty());
}
