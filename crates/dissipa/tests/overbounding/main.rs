//! The paper's method, through the public interface. Every design here has passed the verifier.

mod budgets;
mod problems;

use dissipa::StateSpace;
use dissipa::certificate::Design;
use dissipa::network::{
    Agent, Dynamics, Edge, LinearAgent, Model, Objective, Problem, Uncertainty,
};
use dissipa::synthesis::overbounding::{Options, Penalty};
use dissipa::synthesis::{self, Budget, Method, Settings, Silent};
use linalg::from_rows;

/// `dx = pole · x + u`, `y = x + through · u`.
fn lag(pole: f64, through: f64) -> LinearAgent {
    let [a, b, c, d] = [pole, 1.0, 1.0, through].map(|entry| from_rows(&[[entry]]));
    LinearAgent::new(
        StateSpace::new(a, b, c, d).unwrap(),
        Uncertainty::Relative([0.05, 0.0, 0.0, 0.0]),
    )
}

/// Agents that all act on each other, each pair with its own strength.
fn network(dynamics: Vec<Dynamics>) -> Problem {
    let count = dynamics.len();
    let models = dynamics
        .into_iter()
        .enumerate()
        .map(|(i, dynamics)| Model::new(format!("m{i}"), dynamics));
    let agents = (0..count).map(|i| Agent::new(format!("a{i}"), i));
    let mut problem = Problem::new("test", models.collect(), agents.collect());
    for (from, to) in (0..count)
        .flat_map(|i| (0..count).map(move |j| (i, j)))
        .filter(|(i, j)| i != j)
    {
        let mut gain = linalg::Mat::zeros(
            problem.model(to).inputs.len(),
            problem.model(from).outputs.len(),
        );
        gain[(0, 0)] = 3.0 / (1 + from + 2 * to) as f64;
        problem.coupling.push(Edge::new(from, to, gain));
    }
    problem.objective = Some(Objective::Nominal);
    problem
}

fn triangle() -> Problem {
    network(
        [1.0, -2.0, 0.5]
            .map(|pole| Dynamics::Linear(lag(pole, 0.0)))
            .into(),
    )
}

fn settings(budget: Budget, penalty: Penalty) -> Settings {
    let (mut settings, mut options) = (Settings::default(), Options::default());
    options.penalty = penalty;
    (settings.budget, settings.method, settings.threads) =
        (budget, Method::Overbounding(options), Some(1));
    settings
}

fn run(problem: &Problem, settings: &Settings) -> Design {
    synthesis::design(problem, settings, &Silent)
        .unwrap()
        .design
        .design()
        .clone()
}

fn design(problem: &Problem, budget: Budget) -> Design {
    run(problem, &settings(budget, Penalty::L1))
}

fn norm(design: &Design) -> f64 {
    design.performance.nominal.unwrap()
}
