//! A certificate worked out on paper, for a ring of any size, through the public API alone.

use dissipa::analysis::{loop_norm, nominal_plants};
use dissipa::certificate::{
    Bound, Certificate, Component, Design, Dissipation, Proof, Rejection, verify,
};
use dissipa::network::{
    Agent, ControllerNetwork, Dynamics, Edge, LinearAgent, Model, Problem, Uncertainty,
};
use dissipa::{Matrix, StateSpace};
use linalg::diagonal;

/// Small gains, raw and filtered: each agent is `1/(s+1)` and each controller -0.1.
fn proof(count: usize, scale: f64) -> Proof {
    let entry = |q: &[f64], r: &[f64], p: &[f64]| {
        let [q, r, p] = [q, r, p].map(|entries| scale * diagonal(entries));
        vec![Dissipation::new(q, Matrix::zeros(2, 2), r, p); count]
    };
    Proof::new(
        entry(&[-0.9, -0.1], &[1.2, 0.1], &[1.0, 0.1, 0.01]),
        entry(&[-10.0, -1.0], &[0.2, 0.02], &[1.0, 0.001]),
    )
}

fn ring(count: usize) -> Design {
    let [a, b, c, d] = [-1.0, 1.0, 1.0, 0.0].map(|entry| diagonal(&[entry]));
    let agent = LinearAgent::new(
        StateSpace::new(a, b, c, d).unwrap(),
        Uncertainty::Relative([0.01, 0.0, 0.0, 0.0]),
    );
    let agents = (0..count).map(|i| Agent::new(format!("a{i}"), 0)).collect();
    let mut problem = Problem::new(
        "ring",
        vec![Model::new("lag", Dynamics::Linear(agent))],
        agents,
    );
    problem.coupling = (0..count)
        .map(|i| Edge::new(i, (i + 1) % count, diagonal(&[0.1])))
        .collect();
    let controllers = vec![StateSpace::gain(diagonal(&[-0.1])); count];
    let mut design = Design::new(problem, ControllerNetwork::decentralised(controllers));

    let mut bound = Bound::new(proof(count, 10.0));
    bound.disturbance_storage = vec![diagonal(&[10.0]); 2 * count];
    let mut certificate = Certificate::new(vec![1.0], proof(count, 1.0));
    certificate.bound = Some(bound);
    design.certificate = Some(certificate);
    design.performance.certified_bound = Some(30.0);
    design
}

#[test]
fn a_large_ring_is_accepted_until_one_coupling_is_too_strong() {
    let mut design = ring(40);
    let plants = nominal_plants(&design.problem).unwrap();
    let norm = loop_norm(&design.problem, &design.controller, &plants, &[]).unwrap();
    design.performance.nominal = Some(norm.value);
    let certified = verify(design.clone()).unwrap();
    assert!(certified.margins().least() > 1e-3 && certified.assumptions().is_empty());
    let of_network = certified
        .margins()
        .iter()
        .filter(|margin| margin.inequality == "the network inequality");
    assert_eq!(
        of_network.map(|margin| margin.in_bound).collect::<Vec<_>>(),
        [false, true]
    );

    design.problem.coupling[17].gain = diagonal(&[0.8]);
    match verify(design) {
        Err(Rejection::Inequality(margin)) => assert_eq!(margin.component, Component::Network),
        other => panic!("{:?}", other.map(drop)),
    }
}
