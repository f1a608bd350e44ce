//! Every kind in one network, with several ports, and ports that are missing.

use super::equations::load;
use super::*;
use crate::network::Edge;
use crate::network::kinds::{
    Characteristic, DelayedAgent, Nonlinearity, SectorAgent, StateDelay, Supply, SupplyAgent,
};

fn two_by_two() -> LinearAgent {
    let a = from_rows(&[[-2.0, 1.0], [-0.5, -3.0]]);
    let (b, c) = (
        from_rows(&[[1.0, 0.2], [0.0, 1.0]]),
        from_rows(&[[1.0, 0.0], [0.3, 1.0]]),
    );
    let nominal = StateSpace::new(a, b, c, from_rows(&[[0.0, 0.1], [0.2, 0.0]])).unwrap();
    let mut vertex = nominal.clone();
    (vertex.a[(0, 0)], vertex.c[(1, 0)]) = (-1.5, 0.6);
    LinearAgent::new(nominal, Uncertainty::Vertices(vec![vertex]))
}

fn mixed() -> Design {
    let mut delayed = DelayedAgent::new(two_by_two());
    (delayed.input_delays[1], delayed.output_delays) = (0.2, vec![0.1, 0.3]);
    delayed
        .state_delays
        .push(StateDelay::new(from_rows(&[[0.0, 0.5], [0.0, -0.4]]), 0.5));
    let saturation = Nonlinearity::new(Characteristic::Saturation { limit: 1.0 }, (0.5, 1.0));
    let known = SupplyAgent {
        model: Some(first_order(-1.0, 1.0, 1.0)),
        ..SupplyAgent::new(1, 1, vec![Supply::Gain(1.0)])
    };
    let source = StateSpace::new(
        scalar(-1.0),
        Matrix::zeros(1, 0),
        scalar(1.0),
        Matrix::zeros(1, 0),
    )
    .unwrap();
    let models = vec![
        Model::new("delayed", Dynamics::Delayed(delayed)).with_ports(vec![1], vec![1]),
        Model::new(
            "sector",
            Dynamics::Sector(SectorAgent::new(two_by_two(), vec![saturation])),
        ),
        Model::new("known", Dynamics::Supply(known)).with_ports(vec![], vec![]),
        Model::new("load", Dynamics::Equations(load())),
        Model::new("source", Dynamics::Linear(exact(source))),
    ];
    let agents = models
        .iter()
        .enumerate()
        .map(|(k, model)| Agent::new(&model.name, k))
        .collect();
    let mut problem = Problem::new("mixed", models, agents);
    problem.coupling = [(1, 2), (2, 3), (3, 1), (4, 1)]
        .map(|(from, to)| Edge::new(from, to, scalar(0.3)))
        .to_vec();
    problem
        .coupling
        .push(Edge::new(0, 2, from_rows(&[[0.2, -0.2]])));
    problem
        .coupling
        .push(Edge::new(3, 0, from_rows(&[[0.2], [0.1]])));
    problem.links.latency = 0.05;
    let gains = [
        scalar(-0.5),
        scalar(-1.0),
        Matrix::zeros(0, 0),
        scalar(-4.0),
        Matrix::zeros(0, 1),
    ];
    let mut controller = ControllerNetwork::decentralised(gains.map(StateSpace::gain).to_vec());
    controller
        .measurement_links
        .push(Edge::new(0, 1, scalar(0.2)));
    controller.command_links.push(Edge::new(1, 3, scalar(0.1)));
    Design::new(problem, controller)
}

#[test]
fn all_kinds_share_a_certificate_and_a_bound() {
    for poles in &FILTERS[..2] {
        let design = verify_measuring(propose(mixed(), poles, true), &[]).unwrap();
        let figures = &design.design().performance;
        assert!(
            figures.certified_bound.unwrap() < 3.0 * figures.nominal.unwrap(),
            "{figures:?}"
        );
        let sentences = design.assumptions().join("\n");
        for words in [
            "`delayed`",
            "0.5 to 1, which its graph leaves",
            "`known`",
            "0.05 s",
            "energy up to",
        ] {
            assert!(sentences.contains(words), "{sentences}");
        }
    }
}
