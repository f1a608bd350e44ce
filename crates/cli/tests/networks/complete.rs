//! `certify` is complete for exact linear agents, and sound.

use super::random::Random;
use super::*;
use dissipa::analysis::{closed_loop, nominal_plants};
use dissipa::network::{Agent, ControllerNetwork, Dynamics, Edge, LinearAgent, Model, Uncertainty};
use dissipa::synthesis::Silent;
use dissipa::{Matrix, StateSpace};

/// A loop counts as clearly stable if it decays at this share of its fastest pole's speed.
const CLEAR: f64 = 1e-5;

/// The same system, with each state in units of its own and time running `speed` times as fast.
fn rescaled(random: &mut Random, system: StateSpace, speed: f64) -> StateSpace {
    let units: Vec<f64> = (0..system.order())
        .map(|_| 1e4f64.powf(random.signed()))
        .collect();
    let StateSpace { a, b, c, d, .. } = system;
    let a = Matrix::from_fn(a.nrows(), a.ncols(), |i, j| {
        speed * a[(i, j)] * units[i] / units[j]
    });
    let b = Matrix::from_fn(b.nrows(), b.ncols(), |i, j| speed * b[(i, j)] * units[i]);
    let c = Matrix::from_fn(c.nrows(), c.ncols(), |i, j| c[(i, j)] / units[j]);
    StateSpace::new(a, b, c, d).unwrap()
}

/// Two to four lags of first or second order, under controllers whose own pole is stable, zero or
/// unstable, with coupling and two links. Outputs have units of their own too.
fn random_loop(random: &mut Random) -> Design {
    let (count, speed) = (random.size() + random.size(), 1e3f64.powf(random.signed()));
    let (mut models, mut controllers, mut units) = (Vec::new(), Vec::new(), Vec::new());
    for k in 0..count {
        let (n, unit) = (random.size(), 1e3f64.powf(random.signed()));
        let a = random.matrix(n, n, 1.0) - Matrix::identity(n, n) * 0.7;
        let b = random.matrix(n, 1, 0.5) + Matrix::ones(n, 1);
        let plant = StateSpace::new(a, b.clone(), b.transpose() * unit, Matrix::zeros(1, 1));
        let agent = LinearAgent::new(rescaled(random, plant.unwrap(), speed), Uncertainty::None);
        models.push(Model::new(format!("m{k}"), Dynamics::Linear(agent)));
        let pole = [-1.0, 0.0, 0.3][(1.5 * (1.0 + random.signed())) as usize];
        let gains = [
            pole,
            1.0 / unit,
            0.6 * random.signed() - 0.7,
            (random.signed() - 1.0) / unit,
        ];
        let [a, b, c, d] = gains.map(|x| Matrix::full(1, 1, x));
        controllers.push(rescaled(
            random,
            StateSpace::new(a, b, c, d).unwrap(),
            speed,
        ));
        units.push(unit);
    }
    let agents = (0..count).map(|k| Agent::new(format!("a{k}"), k)).collect();
    let mut problem = Problem::new("random", models, agents);
    let next = |k: usize| (k + 1) % count;
    let coupling = (0..count).map(|k| Edge::new(k, next(k), random.matrix(1, 1, 1.5 / units[k])));
    problem.coupling = coupling.collect();
    let mut controller = ControllerNetwork::decentralised(controllers);
    let reading = random.matrix(1, 1, 0.5 * units[1] / units[0]);
    controller.measurement_links.push(Edge::new(0, 1, reading));
    controller
        .command_links
        .push(Edge::new(1, 0, random.matrix(1, 1, 0.5)));
    Design::new(problem, controller)
}

#[test]
fn every_clearly_stable_loop_is_certified_and_no_unstable_one() {
    let (mut stable, mut unstable) = (0, 0);
    for seed in 0..200 {
        let given = random_loop(&mut Random(seed));
        let plants = nominal_plants(&given.problem).unwrap();
        let closed = closed_loop(&given.problem, &given.controller, &plants).unwrap();
        let poles = closed.poles().unwrap();
        let growth = poles.iter().fold(f64::MIN, |most, pole| pole.re.max(most));
        let fastest = poles.iter().fold(0.0, |most, pole| pole.norm().max(most));
        let certified = synthesis::certify(&given, &settings(Budget::AllLinks), &Silent);
        if growth < -CLEAR * fastest {
            certified.unwrap_or_else(|error| panic!("seed {seed}: {error}"));
            stable += 1;
        } else if growth >= 0.0 {
            assert!(certified.is_err(), "seed {seed}");
            unstable += 1;
        }
    }
    assert!(stable >= 50 && unstable >= 30, "{stable} and {unstable}");
}
