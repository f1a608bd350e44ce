use crate::loops::mixed;
use crate::{assert_close, first_order, linear, network, scalar};
use dissipa::analysis::{
    AnalysisError, baseline, hidden_modes, loop_norm, lower_bound, nominal_plants,
};
use dissipa::network::kinds::DelayedAgent;
use dissipa::network::{Dynamics, Edge, LinearAgent, Model, Problem, Uncertainty, Weight};
use lti::transfer_function;

#[test]
fn the_bound_of_symmetric_twins_is_that_of_their_worse_mode() {
    let twins = vec![linear(first_order(1.0, 1.0), Uncertainty::None); 2];
    let problem = network(
        twins,
        vec![Edge::new(0, 1, scalar(2.0)), Edge::new(1, 0, scalar(2.0))],
    );
    // For 1 / (s - a) the optimum is a + √(a² + 2).
    let (found, wanted) = (lower_bound(&problem).unwrap(), 3.0 + 11f64.sqrt());
    assert!(found <= wanted);
    assert_close(found, wanted, 1e-5);
}

#[test]
fn the_baseline_nearly_reaches_the_bound() {
    for seed in 0..5 {
        let (problem, structured) = mixed(seed, Uncertainty::None);
        let (central, plants) = (
            baseline(&problem).unwrap(),
            nominal_plants(&problem).unwrap(),
        );
        let norm = loop_norm(&problem, &central.controller, &plants, &[])
            .unwrap()
            .value;
        assert_close(norm, central.norm.value, 1e-6);
        assert!(central.lower_bound <= norm && norm <= 1.0011 * central.lower_bound);
        assert!(
            central.lower_bound
                <= loop_norm(&problem, &structured, &plants, &[])
                    .unwrap()
                    .value
        );
    }
}

/// One agent with these weights on disturbance, noise, output and control.
fn weighted(mut model: Model, sizes: [f64; 4]) -> Problem {
    let w = &mut model.weights;
    let all = [
        &mut w.disturbance,
        &mut w.noise,
        &mut w.output,
        &mut w.control,
    ];
    for (weights, size) in all.into_iter().zip(sizes) {
        weights.fill(Weight::Constant(size));
    }
    network(vec![model], vec![])
}

fn rational(numerator: &[f64], denominator: &[f64]) -> Model {
    let system = transfer_function(numerator, denominator).unwrap();
    linear(system, Uncertainty::None)
}

fn delayed(system: lti::StateSpace, delay: f64) -> Model {
    let inputs = system.inputs();
    let mut agent = DelayedAgent::new(LinearAgent::new(system, Uncertainty::None));
    agent.input_delays = vec![delay; inputs];
    Model::new("", Dynamics::Delayed(agent))
}

#[track_caller]
fn assert_just_below(problem: &Problem, optimum: f64, tolerance: f64) {
    let found = lower_bound(problem).unwrap();
    assert!(found <= optimum, "{found} is above {optimum}");
    assert_close(found, optimum, tolerance);
}

#[test]
fn unstable_poles_zeros_and_delays_bound_a_singular_problem_in_any_units() {
    for (t, gain) in [(1.0, 1.0), (1e4, 1e-5), (1e-3, 1e6)] {
        // From noise to output the loop is T, and T(p) = 1, T(z) = 0 need |p + z| / |p - z|.
        let both = rational(&[gain, -3.0 * t * gain], &[1.0, t, -2.0 * t * t]);
        assert_just_below(&weighted(both, [0.0, 1.0, 1.0, 0.0]), 2.0, 1e-4);
        // With a delay instead of the zero, it needs e^(pτ).
        let late = delayed(first_order(t, gain), 0.7 / t);
        assert_just_below(
            &weighted(late, [0.0, 1.0, 0.0, 1.0]),
            2.0 * t / gain * 0.7f64.exp(),
            1e-3,
        );
    }
}

#[test]
fn a_cost_that_high_gains_remove_has_the_bound_zero() {
    // Rounding turns the zeros at infinity into finite ones, some of them unstable.
    for order in 1..10 {
        let mut denominator = vec![1.0; order + 1];
        denominator[1] = -0.3;
        let problem = weighted(rational(&[1.0], &denominator), [1.0, 0.0, 1.0, 0.0]);
        assert_eq!(lower_bound(&problem), Ok(0.0), "{order}");
    }
}

#[test]
fn the_weaker_bound_lies_just_below_the_optimum_of_a_nearly_singular_problem() {
    // Nearly singular Riccati equations lose digits.
    let level = |regular: Problem| lower_bound(&regular).unwrap() * (1.0 + 1e-4);
    for seed in 0..12 {
        let (inputs, outputs) = [(1, 1), (2, 1), (1, 3), (2, 2)][seed % 4];
        let mut system = crate::Random::new(seed as u64).system(4, inputs, outputs, 0.2);
        system.d.fill(0.0);
        let model = linear(system.clone(), Uncertainty::None);
        let reached = |sizes| level(weighted(model.clone(), sizes));
        let no_noise = weighted(model.clone(), [1.0, 0.0, 1.0, 1.0]);
        assert_just_below(&no_noise, reached([1.0, 1e-4, 1.0, 1.0]), 2e-2);
        let free_control = weighted(model.clone(), [1.0, 1.0, 1.0, 0.0]);
        assert_just_below(&free_control, reached([1.0, 1.0, 1.0, 1e-4]), 2e-2);
        // An approximant's optimum is next to that of the delay itself.
        let lag = lti::pade(0.3, 6).unwrap();
        let lags = lti::StateSpace::append(vec![&lag; inputs]);
        let approximate = linear(lags.series(&system).unwrap(), Uncertainty::None);
        let optimum = level(weighted(approximate, [1.0; 4]));
        assert_just_below(&weighted(delayed(system, 0.3), [1.0; 4]), optimum, 2e-2);
    }
}

#[test]
fn a_singular_problem_names_its_agent() {
    let sound = network(
        vec![linear(first_order(0.0, 1.0), Uncertainty::None); 2],
        vec![],
    );
    let refusal = |change: fn(&mut dissipa::network::Weights)| {
        let mut problem = sound.clone();
        change(&mut problem.models[1].weights);
        baseline(&problem).unwrap_err()
    };
    assert_eq!(
        refusal(|w| w.control[0] = Weight::Constant(0.0)),
        AnalysisError::FreeControl("agent a1".into())
    );
    assert_eq!(
        refusal(|w| w.noise[0] = Weight::Constant(0.0)),
        AnalysisError::ExactMeasurement("agent a1".into())
    );
    assert_eq!(
        refusal(|w| w.disturbance[0] = Weight::Constant(0.0)),
        AnalysisError::MarginalMode
    );
}

#[test]
fn a_mode_is_hidden_only_if_the_coupling_does_not_reveal_it() {
    let open = linear(first_order(-1.0, 1.0), Uncertainty::None);
    let shut = linear(first_order(2.0, 1.0), Uncertainty::None).with_ports(vec![], vec![]);
    let said = |models: &[_], edges: &[(usize, usize)]| {
        let problem = network(
            models.to_vec(),
            edges
                .iter()
                .map(|&(from, to)| Edge::new(from, to, scalar(1.0)))
                .collect(),
        );
        let modes: Vec<String> = hidden_modes(&problem)
            .iter()
            .map(ToString::to_string)
            .collect();
        assert_eq!(
            lower_bound(&problem).err().map(|cause| cause.to_string()),
            modes.first().cloned()
        );
        modes
    };
    let agents = [open, shut.clone(), shut];
    assert_eq!(
        said(&agents[..2], &[(0, 1)]),
        ["agent a1 has an unstable mode at s = 2 that no sensor of the network sees"]
    );
    assert_eq!(
        said(&agents[..2], &[(1, 0)]),
        ["agent a1 has an unstable mode at s = 2 that no actuator of the network reaches"]
    );
    assert!(said(&agents[..2], &[(0, 1), (1, 0)]).is_empty());
    let twins = said(&agents, &[(0, 1), (1, 0), (0, 2), (2, 0)]);
    assert_eq!(
        twins[0],
        "agents a1 and a2 share an unstable mode at s = 2 that no actuator of the network reaches"
    );
}
