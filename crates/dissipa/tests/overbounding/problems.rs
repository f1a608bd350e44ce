use crate::{design, lag, network, norm, run, settings, triangle};
use dissipa::StateSpace;
use dissipa::network::kinds::{Characteristic, DelayedAgent, Nonlinearity, SectorAgent};
use dissipa::network::{
    Agent, AllowedLinks, Dynamics, LinearAgent, Objective, Problem, Uncertainty, Weight,
};
use dissipa::synthesis::overbounding::{Penalty, dense_steps};
use dissipa::synthesis::{self, Budget, FilterPoles, Silent, SynthesisError};
use linalg::{Mat, from_rows};

fn refusal(problem: &Problem) -> String {
    match synthesis::design(problem, &settings(Budget::AllLinks, Penalty::L1), &Silent) {
        Err(SynthesisError::Settings(cause)) if cause.contains("--method direct") => cause,
        other => panic!("{other:?}"),
    }
}

/// The norm that the inequalities were built on, and the one that the verifier finds.
fn assert_same_loop(problem: &Problem, tolerance: f64) {
    let steps = dense_steps(problem, &settings(Budget::AllLinks, Penalty::L1), 0.0).unwrap();
    let own = steps
        .iter()
        .map(|step| step.norm)
        .fold(f64::INFINITY, f64::min);
    let dense = design(problem, Budget::AllLinks);
    assert!(steps.len() > 1 && dense.links > 0);
    assert!(
        (own / norm(&dense) - 1.0).abs() < tolerance,
        "{own} {}",
        norm(&dense)
    );
}

#[test]
fn refuses_what_it_cannot_express_or_hold() {
    let through = network(vec![
        Dynamics::Linear(lag(-1.0, 0.0)),
        Dynamics::Linear(lag(-1.0, 0.1)),
    ]);
    assert!(refusal(&through).contains("agent a1 has feedthrough"));
    let mut large = triangle();
    large
        .agents
        .extend((3..300).map(|i| Agent::new(format!("a{i}"), 0)));
    assert!(refusal(&large).contains("unknowns"));
    let mut robust = triangle();
    robust.objective = Some(Objective::WorstCase);
    assert!(refusal(&robust).contains("only the nominal norm"));

    robust.objective = None;
    let outcome = synthesis::design(
        &robust,
        &settings(Budget::MaxLinks(0), Penalty::L1),
        &Silent,
    )
    .unwrap();
    assert!(
        outcome
            .notes
            .iter()
            .any(|note| note.contains("nominal norm"))
    );
    assert_eq!(
        outcome.design.design().problem.objective,
        Some(Objective::Nominal)
    );
}

#[test]
fn keeps_to_allowed_links_and_weighs_their_costs() {
    let mut problem = triangle();
    problem.links.allowed = AllowedLinks::Listed(vec![(0, 2), (2, 0)]);
    assert!(
        design(&problem, Budget::AllLinks)
            .controller
            .links()
            .into_iter()
            .eq([(0, 2), (2, 0)])
    );
    // Only the link from 0 to 2 pays for itself at this γ, and only while it is cheap.
    for dear in [(0, 2), (2, 0)] {
        problem.links.costs = [(dear, 1e8)].into();
        for penalty in [Penalty::L1, Penalty::Cardinality] {
            let links = run(&problem, &settings(Budget::Gamma(1e-4), penalty))
                .controller
                .links();
            assert!(!links.contains(&dear), "{penalty:?}");
            assert_eq!(links.contains(&(0, 2)), dear != (0, 2), "{penalty:?}");
        }
    }
}

#[test]
fn takes_any_order_and_a_limit_on_the_poles() {
    let mut problem = triangle();
    for (order, max_pole) in [(0, None), (2, None), (1, Some(0.5))] {
        (problem.controller.order, problem.controller.max_pole) = (Some(order), max_pole);
        let dense = design(&problem, Budget::AllLinks);
        assert!(
            norm(&dense) < 1.3 * dense.performance.lower_bound.unwrap(),
            "{:?}",
            dense.performance
        );
        for local in &dense.controller.controllers {
            assert_eq!(local.order(), order);
            assert!(
                local
                    .poles()
                    .unwrap()
                    .iter()
                    .all(|pole| pole.norm() < max_pole.unwrap_or(f64::INFINITY))
            );
        }
    }
}

#[test]
fn follows_ports_and_weights_that_depend_on_frequency() {
    let (a, b) = (
        from_rows(&[[-1.0, 0.5], [0.0, -3.0]]),
        from_rows(&[[1.0, 0.0], [0.3, 1.0]]),
    );
    let square =
        StateSpace::new(a, b, from_rows(&[[1.0, 0.0], [1.0, 1.0]]), Mat::zeros(2, 2)).unwrap();
    let square = Dynamics::Linear(LinearAgent::new(square, Uncertainty::None));
    let mut problem = network(vec![
        Dynamics::Linear(lag(0.5, 0.0)),
        square,
        Dynamics::Linear(lag(-4.0, 0.0)),
    ]);
    problem.models[1] = problem.models[1].clone().with_ports(vec![1], vec![1, 0]);
    problem.models[2] = problem.models[2].clone().with_ports(vec![], vec![0]);
    problem.models[0].weights.output[0] = Weight::Transfer {
        numerator: vec![0.5, 2.0],
        denominator: vec![1.0, 1.0],
    };
    problem.models[1].weights.disturbance[0] = Weight::Constant(0.0);
    assert_same_loop(&problem, 1e-5);
}

#[test]
fn mixes_agents_of_other_kinds() {
    let mut delayed = DelayedAgent::new(lag(-3.0, 0.0));
    delayed.input_delays[0] = 0.05;
    let open = StateSpace::new(
        from_rows(&[[-1.0]]),
        from_rows(&[[1.0, 0.5]]),
        from_rows(&[[1.0], [1.0]]),
        Mat::zeros(2, 2),
    )
    .unwrap();
    let bend = Nonlinearity::new(Characteristic::Unspecified, (0.0, 1.0));
    let sector = SectorAgent::new(LinearAgent::new(open, Uncertainty::None), vec![bend]);
    assert_same_loop(
        &network(vec![Dynamics::Delayed(delayed), Dynamics::Sector(sector)]),
        1e-2,
    );
}

#[test]
fn covers_the_latency_of_links() {
    let mut problem = network(
        [1.0, -2.0]
            .map(|pole| Dynamics::Linear(lag(pole, 0.0)))
            .into(),
    );
    problem.links.latency = 0.02;
    assert_same_loop(&problem, 1e-2);
    let mut settings = settings(Budget::MaxLinks(1), Penalty::L1);
    settings.filter_poles = FilterPoles::Given(vec![2.0]);
    let thinned = run(&problem, &settings);
    let certificate = thinned.certificate.unwrap();
    assert_eq!(
        (thinned.links, certificate.stability.links.len()),
        (1, thinned.blocks - 4)
    );
    assert_eq!(certificate.filter_poles, [2.0]);
}

#[test]
fn falls_back_on_the_general_start() {
    // A gain of 10 or more destabilises (1 - s) / (s + 1)².
    let plant = lti::transfer_function(&[-1.0, 1.0], &[1.0, 2.0, 1.0]).unwrap();
    let problem = network(vec![Dynamics::Linear(LinearAgent::new(
        plant,
        Uncertainty::None,
    ))]);
    let outcome =
        synthesis::design(&problem, &settings(Budget::Knee, Penalty::L1), &Silent).unwrap();
    assert!(
        outcome
            .notes
            .iter()
            .any(|note| note.contains("general start"))
    );
    let found = outcome.design.design();
    assert!(
        norm(found) < 1.2 * found.performance.lower_bound.unwrap(),
        "{:?}",
        found.performance
    );
}
