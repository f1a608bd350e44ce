//! Loops in discrete time, against their difference equations.

use super::*;
use dissipa::analysis;

const PAIR: &str = "
agents = [{name = 'a', model = 'm'}, {name = 'b', model = 'n'}]
coupling.H = [[0, 0.1], [0.2, 0]]
links.latency = 0.3
models.m = {Ts = 0.1, A = 0.8, B = 0.5, C = 1, delays.input = 0.2, weights.output = '(z - 0.5)/(z - 0.7)'}
models.n = {Ts = 0.1, A = [[0.6, 0.5], [-0.5, 0.6]], B = [0, 1], C = [1, 0], D = 0.2}
";

fn linked(problem: &Problem) -> ControllerNetwork {
    let mut network = static_gains(problem, -0.1);
    network.controllers[1] = lti::transfer_function(&[-0.1, 0.05], &[1.0, -0.3]).unwrap();
    network.measurement_links.push(link(0, 1, 0.8));
    network.command_links.push(link(1, 0, 0.7));
    network
}

#[test]
fn delays_and_latency_count_in_whole_samples() {
    let problem = problem(PAIR);
    let network = linked(&problem);
    let system = nominal(&problem, &network);
    let mut scenario = driven(&system, "a", Signal::step(1.0, 0.3).unwrap(), 20.0);
    scenario.record = Some(
        [
            system.signals("weighted_output").unwrap(),
            system.signals("weighted_command").unwrap(),
        ]
        .concat(),
    );
    let trace = system.run(&scenario).unwrap();
    assert_eq!((trace.steps, trace.times.len()), (200, 201));

    let closed = analysis::discrete_loop(
        &problem,
        &network,
        &analysis::nominal_plants(&problem).unwrap(),
    )
    .unwrap();
    let mut x = Mat::<f64>::zeros(closed.a.nrows(), 1);
    for k in 0..=200 {
        let w = Mat::from_fn(4, 1, |i, _| f64::from(i == 0 && k >= 3));
        let z = linalg::mul(&closed.c, &x) + linalg::mul(&closed.d, &w);
        assert!(
            (0..4).all(|i| (z[(i, 0)] - trace.columns[i][k]).abs() < 1e-12),
            "sample {k}"
        );
        x = linalg::mul(&closed.a, &x) + linalg::mul(&closed.b, &w);
    }
    // The step comes at sample 3, waits two, and takes one to pass the state.
    assert_eq!(trace.columns[0].iter().position(|&z| z != 0.0), Some(6));

    let mut parameters = Parameters::nominal(&problem, &network).unwrap();
    assert!(
        parameters
            .set_latency(0.25)
            .unwrap_err()
            .to_string()
            .contains("not a whole number of samples")
    );
}

#[test]
fn the_worst_input_reaches_the_norm() {
    let problem = problem(PAIR);
    let network = linked(&problem);
    let system = nominal(&problem, &network);
    let (norm, inputs) = system.worst_input(1.0).unwrap();
    let mut scenario = Scenario::new(400.0);
    scenario.inputs = inputs;
    let trace = system.run(&scenario).unwrap();
    assert!(trace.gain().unwrap() < norm.value && trace.times.len() == 1001);
    assert!((trace.late_gain().unwrap() / norm.value - 1.0).abs() < 2e-3);
}
