//! The figures of a loop, against their definitions and known answers.

mod bounds;
mod kinds;
mod loops;
mod worst;

use dissipa::network::{
    Agent, ControllerNetwork, Dynamics, Edge, LinearAgent, Model, Problem, Uncertainty,
};
use dissipa::{Matrix, StateSpace};
use linalg::from_rows;
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

struct Random(ChaCha8Rng);

impl Random {
    fn new(seed: u64) -> Self {
        Self(ChaCha8Rng::seed_from_u64(seed))
    }

    fn matrix(&mut self, rows: usize, columns: usize, size: f64) -> Matrix {
        Matrix::from_fn(rows, columns, |_, _| self.0.random_range(-size..size))
    }

    fn system(&mut self, n: usize, m: usize, p: usize, decay: f64) -> StateSpace {
        let a = self.matrix(n, n, 1.0) - Matrix::identity(n, n) * decay;
        StateSpace::new(
            a,
            self.matrix(n, m, 1.0),
            self.matrix(p, n, 1.0),
            self.matrix(p, m, 0.2),
        )
        .unwrap()
    }

    /// A block between every two agents.
    fn edges(&mut self, rows: &[usize], columns: &[usize], size: f64) -> Vec<Edge> {
        let pairs = (0..rows.len()).flat_map(|to| (0..rows.len()).map(move |from| (from, to)));
        pairs
            .map(|(from, to)| Edge::new(from, to, self.matrix(rows[to], columns[from], size)))
            .collect()
    }
}

fn scalar(x: f64) -> Matrix {
    from_rows(&[[x]])
}

/// `gain / (s - pole)`.
fn first_order(pole: f64, gain: f64) -> StateSpace {
    StateSpace::new(scalar(pole), scalar(gain), scalar(1.0), scalar(0.0)).unwrap()
}

fn linear(system: StateSpace, uncertainty: Uncertainty) -> Model {
    Model::new("", Dynamics::Linear(LinearAgent::new(system, uncertainty)))
}

/// One agent per model, named `a0`, `a1` and so on.
fn network(mut models: Vec<Model>, coupling: Vec<Edge>) -> Problem {
    models
        .iter_mut()
        .enumerate()
        .for_each(|(i, model)| model.name = format!("m{i}"));
    let agents = (0..models.len())
        .map(|i| Agent::new(format!("a{i}"), i))
        .collect();
    let mut problem = Problem::new("test", models, agents);
    problem.coupling = coupling;
    problem
}

fn gains(values: &[f64]) -> ControllerNetwork {
    ControllerNetwork::decentralised(
        values
            .iter()
            .map(|&k| StateSpace::gain(scalar(k)))
            .collect(),
    )
}

#[track_caller]
fn assert_close(found: f64, wanted: f64, tolerance: f64) {
    assert!(
        (found - wanted).abs() <= tolerance * wanted.abs(),
        "{found} is not {wanted}"
    );
}
