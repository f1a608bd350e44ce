//! The sparse path on networks small enough for the dense figures to judge it.

use super::driver::{sparse_certify, sparse_design};
use crate::analysis::{self, Search, large};
use crate::certificate::{CertifiedDesign, verify};
use crate::network::{
    Agent, ControllerNetwork, Dynamics, Edge, LinearAgent, Model, NormKind, Objective, Problem,
    Uncertainty, Weight,
};
use crate::synthesis::job::Job;
use crate::synthesis::run::{Run, Silent};
use crate::synthesis::{Budget, Settings, SynthesisError, design};
use linalg::from_rows;
use lti::StateSpace;

/// A ring of uncertain unstable lags, between oscillators with two sensors and loads with no controller.
fn ring(count: usize) -> Problem {
    let linear = |system: Result<StateSpace, _>, uncertainty| {
        Dynamics::Linear(LinearAgent::new(system.unwrap(), uncertainty))
    };
    let lag = |pole: f64| {
        StateSpace::new(
            from_rows(&[[pole]]),
            from_rows(&[[1.0]]),
            from_rows(&[[1.0]]),
            from_rows(&[[0.0]]),
        )
    };
    let swing = StateSpace::new(
        from_rows(&[[0.0, 1.0], [-4.0, -0.1]]),
        from_rows(&[[0.0], [1.0]]),
        from_rows(&[[1.0, 0.0], [0.0, 1.0]]),
        from_rows(&[[0.0], [0.0]]),
    );
    let mut models = vec![
        Model::new(
            "lag",
            linear(lag(0.5), Uncertainty::Relative([0.2, 0.1, 0.0, 0.0])),
        ),
        Model::new("swing", linear(swing, Uncertainty::None)),
        Model::new("load", linear(lag(-3.0), Uncertainty::None)).with_ports(Vec::new(), Vec::new()),
    ];
    models[0].weights.output[0] = Weight::Transfer {
        numerator: vec![0.5, 2.0],
        denominator: vec![1.0, 1.0],
    };
    let mut problem = Problem::new(
        "ring",
        models,
        (0..count)
            .map(|i| Agent::new(format!("a{i}"), i % 3))
            .collect(),
    );
    for (from, to) in (0..count).flat_map(|i| [(i, (i + 1) % count), ((i + 1) % count, i)]) {
        let gain = 0.6 + 0.3 * (to as f64).sin();
        problem.coupling.push(Edge::new(
            from,
            to,
            if from % 3 == 1 {
                from_rows(&[[gain, 0.0]])
            } else {
                from_rows(&[[gain]])
            },
        ));
    }
    problem.objective = Some(Objective::Nominal);
    problem
}

fn within(links: usize) -> Settings {
    Settings {
        budget: Budget::MaxLinks(links),
        ..Settings::default()
    }
}

fn on_job<T>(problem: &Problem, links: usize, work: impl FnOnce(&Job) -> T) -> T {
    work(&Job::new(problem, &within(links), &Run::new(&Silent, None)).unwrap())
}

fn nominal(design: &CertifiedDesign) -> f64 {
    design.design().performance.nominal.unwrap()
}

#[test]
fn both_paths_agree() {
    let problem = ring(12);
    let dense = design(&problem, &within(0), &Silent).unwrap().design;
    let [alone, linked] = [0, 3].map(|links| on_job(&problem, links, sparse_design).unwrap());
    assert!(
        nominal(&alone) < 1.01 * nominal(&dense),
        "{} {}",
        nominal(&alone),
        nominal(&dense)
    );
    assert_eq!(alone.design().links, 0);
    assert!(linked.design().links <= 3 && nominal(&linked) < 1.01 * nominal(&dense));

    let controller = &verify(linked.design().clone())
        .unwrap()
        .into_design()
        .controller;
    assert!(
        (large::nominal_peak(&problem, controller).unwrap().value / nominal(&linked) - 1.0).abs()
            < 1e-4
    );
    assert!(on_job(&problem, 3, |job| sparse_certify(job, controller)).is_ok());
}

#[test]
fn agents_that_share_no_models_do_as_well() {
    let (shared, mut own) = (ring(12), ring(12));
    own.models = (0..12)
        .map(|i| {
            let mut model = shared.models[i % 3].clone();
            model.name = format!("m{i}");
            model
        })
        .collect();
    (own.agents.iter_mut().enumerate()).for_each(|(i, agent)| agent.model = i);
    let [shared, own] =
        [shared, own].map(|problem| nominal(&on_job(&problem, 0, sparse_design).unwrap()));
    assert!(own < 1.02 * shared, "{own} {shared}");
}

/// Static gains that suit each model of the ring, with this one for the unstable lags.
fn gains(problem: &Problem, lag: f64) -> ControllerNetwork {
    let own = [
        from_rows(&[[lag]]),
        from_rows(&[[0.0, -2.0]]),
        linalg::Matrix::zeros(0, 0),
    ];
    ControllerNetwork::decentralised(
        problem
            .agents
            .iter()
            .map(|agent| StateSpace::gain(own[agent.model].clone()))
            .collect(),
    )
}

#[test]
fn controllers_that_fail_at_one_corner_get_no_certificate() {
    let problem = ring(12);
    assert!(
        on_job(&problem, 0, |job| sparse_certify(
            job,
            &gains(&problem, -3.0)
        ))
        .is_ok()
    );
    let plants = analysis::nominal_plants(&problem).unwrap();
    let is_fragile = |network: &ControllerNetwork| {
        analysis::loop_norm(&problem, network, &plants, &[])
            .unwrap()
            .value
            .is_finite()
            && analysis::worst_case(&problem, network, &Search::new(0))
                .unwrap()
                .norm
                .is_infinite()
    };
    let fragile = (0..20)
        .map(|k| gains(&problem, -0.5 - 0.04 * f64::from(k)))
        .find(is_fragile)
        .unwrap();
    let refusal = on_job(&problem, 0, |job| sparse_certify(job, &fragile));
    assert!(
        matches!(refusal, Err(SynthesisError::NotFound(reason)) if reason.contains("no supplies"))
    );
}

#[test]
fn large_loops_get_a_worst_case_and_a_verdict_on_stability() {
    let problem = ring(900);
    let (plants, good) = (
        analysis::nominal_plants(&problem).unwrap(),
        gains(&problem, -3.0),
    );
    let estimate = |network, plants| {
        analysis::estimate(&problem, network, plants)
            .unwrap()
            .unwrap()
    };
    let (nominal, worst) = (
        estimate(&good, &plants),
        analysis::worst_case(&problem, &good, &Search::new(0)).unwrap(),
    );
    assert!(nominal.abscissa < 0.0 && worst.norm > 1.01 * nominal.peak.value);
    assert!((estimate(&good, &worst.plants).peak.value / worst.norm - 1.0).abs() < 1e-3);
    let mut bad = good.clone();
    bad.controllers[450].d = from_rows(&[[-0.4]]);
    assert!(estimate(&bad, &plants).abscissa > 0.0);
}

#[test]
fn what_neither_path_covers_is_named() {
    let mut problem = ring(6_000);
    problem.norm = NormKind::H2;
    let refusal = design(&problem, &within(0), &Silent)
        .map(drop)
        .unwrap_err()
        .to_string();
    assert!(
        refusal.contains("does not cover the H2 norm") && refusal.contains("dense matrices"),
        "{refusal}"
    );
}
