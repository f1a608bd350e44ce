//! Loops whose solutions are known in closed form.

use super::*;
use dissipa_simulate::Error;

fn step_response(problem: &Problem, network: &ControllerNetwork, duration: f64) -> Trace {
    let system = nominal(problem, network);
    system
        .run(&driven(
            &system,
            "a",
            Signal::step(1.0, 0.0).unwrap(),
            duration,
        ))
        .unwrap()
}

fn released(problem: &Problem, state: &str, value: f64, duration: f64) -> Trace {
    let network = static_gains(problem, 0.0);
    let system = nominal(problem, &network);
    let mut scenario = Scenario::new(duration);
    (scenario.intervals, scenario.initial) = (200, vec![(system.states(state).unwrap()[0], value)]);
    system.run(&scenario).unwrap()
}

#[test]
fn a_pulse_has_its_response_and_its_energies() {
    let problem = single("A = 1\nB = 1\nC = 1\nweights.control = 0");
    let network = static_gains(&problem, -2.0);
    let system = nominal(&problem, &network);
    let trace = system
        .run(&driven(
            &system,
            "a",
            Signal::pulse(2.0, 1.0, 3.0).unwrap(),
            20.0,
        ))
        .unwrap();
    let rise = |t: f64| 2.0 * (1.0 - (-t.max(0.0)).exp());
    assert_follows(&trace, "output.a.y[0]", 1e-5, |t| {
        rise(t - 1.0) - rise(t - 4.0)
    });
    assert!((trace.input_energy - 12.0).abs() < 1e-9);
    assert!((trace.output_energy - 4.0 * (2.0 + (-3f64).exp())).abs() < 1e-4);
}

#[test]
fn the_units_of_the_states_do_not_matter() {
    for scale in [1e-6, 1e6] {
        let problem = single(&format!(
            "A = [[0, 5], [-5, 0]]\nB = [0, {scale:e}]\nC = [{:e}, 0]",
            5.0 / scale
        ));
        let trace = step_response(&problem, &static_gains(&problem, 0.0), 4.0);
        assert_follows(&trace, "output.a.y[0]", 1e-4, |t| 1.0 - (5.0 * t).cos());
    }
}

#[test]
fn poles_nine_decades_apart_take_few_steps() {
    let problem = single("A = [[-1, 1], [0, -1e9]]\nB = [0, 1e9]\nC = [[1, 0], [0, 1]]");
    let network = static_gains(&problem, 0.0);
    let system = nominal(&problem, &network);
    let trace = system
        .run(&driven(
            &system,
            "a",
            Signal::step(1.0, 1.01).unwrap(),
            10.0,
        ))
        .unwrap();
    assert_follows(&trace, "output.a.y[0]", 1e-5, |t| {
        1.0 - (1.01 - t).min(0.0).exp()
    });
    assert_follows(&trace, "output.a.y[1]", 1e-5, |t| f64::from(t > 1.01));
    assert!(trace.steps < 600, "{} steps", trace.steps);
}

#[test]
fn a_delay_equation_follows_its_polynomials() {
    let problem = single("A = 0\nB = 1\nC = 1\ndelays.state = [{A = -1, delay = 0.7}]");
    // The solution of dx/dt = -x(t - τ) from a kick is Σ (-1)^k (t - kτ)^k / k!, over kτ ≤ t.
    assert_follows(
        &released(&problem, "a", 1.0, 8.0),
        "output.a.y[0]",
        1e-5,
        |t| {
            let term = |k: i32| {
                (1..=k)
                    .map(|j| -(t - 0.7 * f64::from(k)) / f64::from(j))
                    .product::<f64>()
            };
            (0..=(t / 0.7) as i32).map(term).sum()
        },
    );
}

#[test]
fn a_delay_equation_turns_unstable_at_half_pi() {
    for (delay, grows) in [(1.5, false), (1.65, true)] {
        let problem = single(&format!(
            "A = 0\nB = 1\nC = 1\ndelays.state = [{{A = -1, delay = {delay}}}]"
        ));
        let trace = released(&problem, "a", 1.0, 40.0);
        let late = trace.columns[0][160..]
            .iter()
            .fold(0.0, |most, x| x.abs().max(most));
        assert_eq!(late > 1.0, grows, "{late}");
    }
}

#[test]
fn jumps_circle_through_a_delay_and_a_feedthrough() {
    let problem = single("D = 1\ndelays = {input = 0.2037, output = 0.1}");
    let trace = step_response(&problem, &static_gains(&problem, -0.5), 3.0);
    assert_follows(&trace, "output.a.y[0]", 1e-9, |t| {
        (1.0 - (-0.5f64).powi((t / 0.3037) as i32)) / 1.5
    });
}

#[test]
fn each_hop_over_a_link_takes_its_latency() {
    let problem = problem(
        "agents = [{name = 'a', model = 'm'}, {name = 'b', model = 'm'}, {name = 'c', model = 'm'}]
         links.latency = 0.333
         models.m = {A = -1, B = 1, C = 1}",
    );
    let mut network = static_gains(&problem, 1.0);
    (network.measurement_links, network.command_links) =
        (vec![link(0, 1, 2.0)], vec![link(1, 2, 3.0)]);
    let trace = step_response(&problem, &network, 4.0);
    assert_follows(&trace, "command.c.u[0]", 1e-4, |t| {
        6.0 * (1.0 - (0.666 - t).min(0.0).exp())
    });
}

#[test]
fn an_algebraic_loop_is_solved_or_named() {
    let problem = single("A = -1\nB = 1\nC = 1\nD = 1");
    // y = x + u and u = w - 3y give dx/dt = -7x/4 + w/4.
    let trace = step_response(&problem, &static_gains(&problem, -3.0), 4.0);
    assert_follows(&trace, "output.a.y[0]", 1e-6, |t| {
        0.25 + (1.0 - (-1.75 * t).exp()) / 28.0
    });

    let network = static_gains(&problem, 1.0);
    let refusal = ClosedLoop::new(&Parameters::nominal(&problem, &network).unwrap()).err();
    assert_eq!(refusal, Some(Error::IllPosed(vec!["`a`".into()])));
}

#[test]
fn an_algebraic_loop_passes_through_a_saturation() {
    let problem =
        single("D = [[0, 1], [1, 0]]\nnonlinearities = [{kind = 'saturation', limit = 1}]");
    let network = static_gains(&problem, -4.0);
    let system = nominal(&problem, &network);
    let trace = system
        .run(&driven(
            &system,
            "a",
            Signal::sine(9.0, 0.0, 1.0, 0.0).unwrap(),
            7.0,
        ))
        .unwrap();
    assert_follows(&trace, "output.a.y[0]", 1e-8, |t| {
        (1.8 * t.sin()).clamp(-1.0, 1.0)
    });
}

#[test]
fn equations_are_integrated_as_written() {
    let model = "inputs = ['u']\noutputs = {y = 'v'}\n\
                 states.v = {rate = '-(v - 2)^3 + u', equilibrium = 2, range = [0, 4]}";
    let trace = released(&single(model), "v", 1.5, 5.0);
    assert_follows(&trace, "output.a.y", 1e-5, |t| 1.5 / (1.0 + 4.5 * t).sqrt());
    assert_eq!((trace.gain(), trace.left_range), (None, None));
    assert_eq!(
        released(&single(model), "v", -2.5, 5.0)
            .left_range
            .unwrap()
            .0
            .name,
        "v"
    );
}

#[test]
fn an_equation_may_feed_its_input_through() {
    let problem = single("inputs = ['u']\noutputs = {y = 'x + u'}\nstates.x = '-x + u'");
    let trace = step_response(&problem, &static_gains(&problem, -3.0), 4.0);
    assert_follows(&trace, "output.a.y", 1e-6, |t| {
        0.25 + (1.0 - (-1.75 * t).exp()) / 28.0
    });
}

#[test]
fn a_finite_escape_ends_the_trace() {
    let model =
        "inputs = ['u']\noutputs = {y = 'x'}\nstates.x = {rate = 'x^2 + u', range = [-2, 2]}";
    let trace = released(&single(model), "x", 1.0, 3.0);
    assert!(trace.stopped.is_some());
    assert!((trace.times.last().unwrap() - 1.0).abs() < 0.02);
    assert!((trace.left_range.unwrap().1 - 0.5).abs() < 0.02);
}
