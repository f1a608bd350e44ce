//! The simulator against known solutions, norms and certified gains.

mod discrete;
mod gains;
mod nonlinear;
mod outages;
mod set_points;
mod settings;
mod solutions;

use dissipa::network::{ControllerNetwork, Edge, Problem};
use dissipa_simulate::{ClosedLoop, Parameters, Scenario, Signal, Trace};
use linalg::{Mat, from_rows};
use lti::StateSpace;

fn problem(text: &str) -> Problem {
    formats::parse_problem(text, "test.toml").unwrap()
}

/// One agent, `a`, with these keys in its model.
fn single(model: &str) -> Problem {
    problem(&format!(
        "agents = [{{name = 'a', model = 'm'}}]\n[models.m]\n{model}"
    ))
}

/// Each agent feeds back every reading to every command with the same gain.
fn static_gains(problem: &Problem, gain: f64) -> ControllerNetwork {
    let local = problem.agent_models().map(|model| {
        StateSpace::gain(Mat::from_fn(
            model.actuated.len(),
            model.measured.len(),
            |_, _| gain,
        ))
    });
    ControllerNetwork::decentralised(local.collect())
}

fn link(from: usize, to: usize, gain: f64) -> Edge {
    Edge::new(from, to, from_rows(&[[gain]]))
}

fn nominal<'a>(problem: &'a Problem, network: &'a ControllerNetwork) -> ClosedLoop<'a> {
    ClosedLoop::new(&Parameters::nominal(problem, network).unwrap()).unwrap()
}

fn driven(system: &ClosedLoop, pattern: &str, signal: Signal, duration: f64) -> Scenario {
    let mut scenario = Scenario::new(duration);
    let places = system.sources(pattern).unwrap();
    scenario.inputs = places
        .into_iter()
        .map(|place| (place, signal.clone()))
        .collect();
    scenario.intervals = 200;
    scenario
}

#[track_caller]
fn column<'a>(trace: &'a Trace, label: &str) -> &'a [f64] {
    let place = trace.labels.iter().position(|l| l.to_string() == label);
    &trace.columns[place.expect(label)]
}

#[track_caller]
fn assert_follows(trace: &Trace, label: &str, tolerance: f64, exact: impl Fn(f64) -> f64) {
    assert_eq!(trace.stopped, None);
    assert_eq!(trace.times.len(), 201);
    for (&time, &value) in trace.times.iter().zip(column(trace, label)) {
        assert!(
            (value - exact(time)).abs() < tolerance,
            "{label} is {value} at {time}, not {}",
            exact(time)
        );
    }
}
