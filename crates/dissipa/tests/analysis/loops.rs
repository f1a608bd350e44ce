use crate::{Random, assert_close, first_order, gains, linear, network, scalar};
use dissipa::analysis::{
    AnalysisError, closed_loop, compose, loop_norm, nominal_plants, singular_values,
    whole_controller,
};
use dissipa::network::{ControllerNetwork, Edge, Plant, Problem, Uncertainty, Weight};
use dissipa::{Matrix, StateSpace};
use linalg::{c64, from_rows};

/// Agents of mixed sizes with feedthrough, closed ports, every sort of weight, and all links.
pub fn mixed(seed: u64, uncertainty: Uncertainty) -> (Problem, ControllerNetwork) {
    let mut random = Random::new(seed);
    let mut models = vec![
        linear(random.system(3, 2, 3, 3.0), uncertainty.clone()).with_ports(vec![1], vec![2, 0]),
        linear(random.system(0, 1, 2, 3.0), uncertainty.clone()).with_ports(vec![], vec![1]),
        linear(random.system(2, 2, 1, 3.0), uncertainty),
    ];
    let lag = Weight::Transfer {
        numerator: vec![0.5, 2.0],
        denominator: vec![1.0, 0.7],
    };
    models[0].weights.disturbance = vec![lag.clone(), Weight::Constant(0.0)];
    models[0].weights.noise = vec![Weight::Constant(0.3), lag.clone()];
    models[0].weights.output = vec![Weight::Constant(0.0), lag.clone(), Weight::Constant(2.0)];
    models[2].weights.control = vec![lag, Weight::Constant(0.4)];
    let problem = network(models, random.edges(&[2, 1, 2], &[3, 2, 1], 0.3));
    let locals = vec![
        random.system(2, 2, 1, 3.0),
        random.system(0, 1, 0, 3.0),
        random.system(1, 1, 2, 3.0),
    ];
    let (sense, command) = (
        random.edges(&[2, 1, 1], &[2, 1, 1], 0.8),
        random.edges(&[1, 0, 2], &[1, 0, 2], 0.8),
    );
    (problem, ControllerNetwork::new(locals, sense, command))
}

#[test]
fn the_state_space_loop_has_the_exact_response() {
    for seed in 0..6 {
        let (mut problem, controller) = mixed(seed, Uncertainty::None);
        problem.links.latency = [0.0, 0.3][seed as usize % 2];
        let plants = nominal_plants(&problem).unwrap();
        let system = closed_loop(&problem, &controller, &plants).unwrap();
        let frequencies = [0.0, 0.7, 4.0, f64::INFINITY];
        for (omega, exact) in frequencies
            .iter()
            .zip(singular_values(&problem, &controller, &plants, &frequencies).unwrap())
        {
            let found = linalg::singular_values(&system.response(*omega).unwrap()).unwrap();
            assert_eq!((found.len(), exact.len()), (8, 8));
            assert!(
                found
                    .iter()
                    .zip(&exact)
                    .all(|(x, y)| (x - y).abs() < 1e-9 * exact[0])
            );
        }
        let norm = loop_norm(&problem, &controller, &plants, &[])
            .unwrap()
            .value;
        assert_close(norm, lti::hinf_norm(&system).unwrap().value, 1e-3);
        if problem.links.latency == 0.0 {
            let whole = whole_controller(&problem, &controller);
            assert_close(
                loop_norm(&problem, &whole, &plants, &[]).unwrap().value,
                norm,
                1e-6,
            );
        }
    }
}

#[test]
fn one_agent_has_the_four_transfer_functions() {
    let problem = network(
        vec![linear(first_order(1.0, 1.0), Uncertainty::None)],
        vec![Edge::new(0, 0, scalar(0.5))],
    );
    let plants = nominal_plants(&problem).unwrap();
    let found = closed_loop(&problem, &gains(&[-4.0]), &plants)
        .unwrap()
        .response(2.0)
        .unwrap();
    let (g, k) = (c64::new(2.5, 2.0).inv(), -4.0);
    for (place, wanted) in [
        ((0, 0), g),
        ((0, 1), g * k),
        ((1, 0), k * g),
        ((1, 1), k + k * g * k),
    ] {
        assert!((found[place] - wanted).norm() < 1e-13);
    }
    assert_eq!(
        loop_norm(&problem, &gains(&[-1.0]), &plants, &[])
            .unwrap()
            .value,
        f64::INFINITY
    );
}

#[test]
fn only_the_whole_loop_need_be_well_posed() {
    let problem = network(
        vec![linear(StateSpace::gain(scalar(2.0)), Uncertainty::None)],
        vec![Edge::new(0, 0, scalar(0.5))],
    );
    let plants = nominal_plants(&problem).unwrap();
    assert_eq!(
        closed_loop(&problem, &gains(&[0.0]), &plants),
        Err(AnalysisError::System(lti::Error::IllPosed))
    );
    assert_close(
        closed_loop(&problem, &gains(&[-1.0]), &plants).unwrap().d[(0, 0)],
        1.0,
        1e-14,
    );
}

/// `e^(-sτ) / s`.
fn late_integrator(delay: f64) -> Plant {
    let (b, c, d) = (
        from_rows(&[[0.0, 1.0]]),
        from_rows(&[[1.0], [0.0]]),
        from_rows(&[[0.0, 0.0], [1.0, 0.0]]),
    );
    let mut plant = Plant::from(StateSpace::new(scalar(0.0), b, c, d).unwrap());
    plant.delays = vec![delay];
    plant
}

#[test]
fn a_delay_destabilises_at_its_known_margin() {
    // With a gain of -1 the margin is π/2.
    let problem = network(
        vec![linear(first_order(0.0, 1.0), Uncertainty::None)],
        vec![],
    );
    let norm = |delay| {
        loop_norm(&problem, &gains(&[-1.0]), &[late_integrator(delay)], &[])
            .unwrap()
            .value
    };
    for delay in [1.572, 3.0, 50.0] {
        assert_eq!(norm(delay), f64::INFINITY);
    }
    for delay in [0.5, 1.57] {
        let gain = |k: i32| {
            let s = c64::new(0.0, f64::from(k) * 1e-5);
            let g = (s * (s * delay).exp() + 1.0).inv();
            // T = [g, -g; -g, g - 1], whose determinant is -g.
            let squares = 3.0 * g.norm_sqr() + (g - 1.0).norm_sqr();
            f64::sqrt(squares / 2.0 + (squares * squares / 4.0 - g.norm_sqr()).sqrt())
        };
        assert_close(
            norm(delay),
            (0..400_000).map(gain).fold(0.0, f64::max),
            1e-3,
        );
    }
}

#[test]
fn parts_that_do_not_fit_are_named() {
    let (problem, mut controller) = mixed(0, Uncertainty::None);
    let plants = nominal_plants(&problem).unwrap();
    let message = |controller: &ControllerNetwork, plants: &[Plant]| {
        loop_norm(&problem, controller, plants, &[])
            .unwrap_err()
            .to_string()
    };
    assert_eq!(
        message(&controller, &plants[1..]),
        "the list of plants has 2 entries, but there are 3 agents"
    );
    controller.command_links.push(Edge::new(0, 2, scalar(1.0)));
    assert_eq!(
        message(&controller, &plants),
        "the command link from a0 to a2 is 1×1, but must be 2×1"
    );
}

#[test]
fn controllers_that_feed_each_other_compose_or_are_refused() {
    let problem = network(
        vec![linear(first_order(-1.0, 1.0), Uncertainty::None); 3],
        vec![],
    );
    let locals = gains(&[2.0, 0.5, 1.0]);
    let feeds = |back| {
        [
            Edge::new(0, 1, scalar(1.0)),
            Edge::new(1, 0, scalar(back)),
            Edge::new(0, 2, scalar(1.0)),
        ]
    };
    // ŷ0 = 2 (e0 + ŷ1 / 2) and ŷ1 = (e1 + ŷ0) / 2.
    let wanted = from_rows(&[[4.0, 1.0, 0.0], [2.0, 1.0, 0.0], [4.0, 1.0, 1.0]]);
    assert!((compose(&problem, &locals, &feeds(0.5)).unwrap().d - wanted).norm_l2() < 1e-13);
    assert_eq!(
        compose(&problem, &locals, &feeds(1.0)),
        Err(AnalysisError::IllPosedFeeds(vec!["a0".into(), "a1".into()]))
    );
}

#[test]
fn a_controller_s_integrator_off_the_axes_costs_no_digits() {
    let (a, identity) = (
        from_rows(&[[-1.0, 0.0], [0.0, -2.0]]),
        Matrix::identity(2, 2),
    );
    let plant = StateSpace::new(a, identity.clone(), identity.clone(), Matrix::zeros(2, 2));
    let problem = network(vec![linear(plant.unwrap(), Uncertainty::None)], Vec::new());
    let plants = nominal_plants(&problem).unwrap();
    for pole in [0.0, -1e-9] {
        let (b, c) = (from_rows(&[[0.6, 0.37]]), from_rows(&[[-0.06], [-0.037]]));
        let k = StateSpace::new(scalar(pole), b, c, &identity * -0.05).unwrap();
        let controller = ControllerNetwork::decentralised(vec![k]);
        let closed = closed_loop(&problem, &controller, &plants).unwrap();
        let frequencies = [0.0, 1e-9, 1e-7, 1e-5, 1e-4, 1.0];
        let found = singular_values(&problem, &controller, &plants, &frequencies).unwrap();
        for (found, omega) in found.iter().zip(frequencies) {
            let wanted = linalg::singular_values(&closed.response(omega).unwrap()).unwrap();
            assert_close(found[0], wanted[0], 1e-6);
        }
    }
}

#[test]
fn a_hidden_integrator_is_a_pole_of_the_loop() {
    let (a, b) = (
        from_rows(&[[-1.0, 0.0], [5.0, 0.0]]),
        from_rows(&[[1.0], [0.0]]),
    );
    let plant = StateSpace::new(a, b, from_rows(&[[1.0, 0.0]]), scalar(0.0)).unwrap();
    let problem = network(vec![linear(plant, Uncertainty::None)], Vec::new());
    let plants = nominal_plants(&problem).unwrap();
    let found = singular_values(&problem, &gains(&[0.0]), &plants, &[0.0, 1.0]).unwrap();
    assert!(found[0][0].is_infinite());
    assert_close(found[1][0], 0.5f64.sqrt(), 1e-12);
}
