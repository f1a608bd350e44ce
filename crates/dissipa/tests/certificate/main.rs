//! A certificate worked out on paper, for a ring of any size, through the public API alone.

use dissipa::analysis::{estimate, loop_norm, nominal_plants};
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

/// The ring's network inequality has four variables per agent, so at this size its factor is sparse.
const SPARSE: usize = 210;

/// The verdict on the inequalities alone: a design with no norm is refused only once they hold.
fn holds(design: Design) -> bool {
    match verify(design) {
        Err(Rejection::Inequality(_)) => false,
        Err(other) if other.to_string().contains("is missing") => true,
        other => panic!("{:?}", other.map(drop)),
    }
}

/// The inequalities of a ring do not depend on its length, so a short one gives the dense verdict.
#[test]
fn sparse_and_dense_factors_give_one_verdict() {
    let tampered: [fn(&mut Design, f64); 3] = [
        |design, x| design.problem.coupling[7].gain = diagonal(&[x]),
        |design, x| design.certificate.as_mut().unwrap().stability.agents[7].r[(0, 0)] += 60.0 * x,
        |design, x| {
            design
                .controller
                .measurement_links
                .push(Edge::new(3, 9, diagonal(&[4.0 * x])))
        },
    ];
    for tamper in tampered {
        let verdict = |count: usize, x: f64| {
            let mut design = ring(count);
            design.performance.certified_bound = None;
            tamper(&mut design, x);
            design.blocks = design.controller.blocks();
            design.links = design.controller.links().len();
            holds(design)
        };
        let (mut valid, mut false_) = (0.01, 1.0);
        for _ in 0..24 {
            let middle = 0.5 * (valid + false_);
            *(if verdict(20, middle) {
                &mut valid
            } else {
                &mut false_
            }) = middle;
        }
        assert!(valid > 0.01 && false_ < 1.0);
        assert!(verdict(SPARSE, valid) && !verdict(SPARSE, false_));
    }
}

/// Far beyond the limits of dense matrices. The ring's worst input is the same at every agent.
#[test]
fn thousands_of_agents_are_verified_with_their_norm() {
    let (small, mut design) = (ring(20), ring(5_200));
    let plants = nominal_plants(&small.problem).unwrap();
    let exact = loop_norm(&small.problem, &small.controller, &plants, &[])
        .unwrap()
        .value;
    let plants = nominal_plants(&design.problem).unwrap();
    let found = estimate(&design.problem, &design.controller, &plants)
        .unwrap()
        .unwrap();
    assert!(found.peak.value <= exact && found.peak.value > 0.999 * exact && found.abscissa < 0.0);
    design.performance.nominal = Some(found.peak.value);
    assert!(verify(design.clone()).unwrap().is_nominal_estimated());
    design.problem.coupling[4_000].gain = diagonal(&[0.8]);
    assert!(!holds(design));
}
