//! Problems whose parts do not fit together.

use super::*;
use crate::network::kinds::{
    Characteristic, DelayedAgent, Nonlinearity, SectorAgent, Supply, SupplyAgent,
};
use crate::network::{AllowedLinks, Edge, Objective, Weight, limits};

fn lag() -> LinearAgent {
    exact(first_order(-1.0, 1.0, 1.0))
}

fn weigh(problem: &mut Problem, numerator: &[f64], denominator: &[f64]) {
    let (numerator, denominator) = (numerator.to_vec(), denominator.to_vec());
    problem.models[0].weights.output[0] = Weight::Transfer {
        numerator,
        denominator,
    };
}

fn known(problem: &mut Problem, supply: Supply, model: Option<StateSpace>) {
    let agent = SupplyAgent {
        model,
        ..SupplyAgent::new(1, 1, vec![supply])
    };
    problem.models[0].dynamics = Dynamics::Supply(agent);
}

fn vary(problem: &mut Problem, uncertainty: Uncertainty) {
    problem.models[0].dynamics = Dynamics::Linear(LinearAgent {
        uncertainty,
        ..lag()
    });
}

type Change = fn(&mut Problem);

#[test]
fn each_fault_has_its_place() {
    let faults: &[(Change, &str)] = &[
        (|p| p.agents.clear(), "agents"),
        (
            |p| p.agents = vec![Agent::new("a", 0); limits::AGENTS + 1],
            "agents",
        ),
        (|p| p.agents[1].name = "a0".into(), "agents[1].name"),
        (
            |p| p.agents[0].position = Some(vec![f64::NAN]),
            "agents[0].position",
        ),
        (
            |p| p.links.allowed = AllowedLinks::Radius(1.0),
            "agents[0].position",
        ),
        (|p| p.links.latency = -1.0, "links.latency"),
        (
            |p| p.controller.order = Some(usize::MAX),
            "controller.order",
        ),
        (|p| p.controller.max_pole = Some(0.0), "controller.max_pole"),
        (
            |p| p.coupling.push(Edge::new(0, 2, scalar(1.0))),
            "coupling.edges[0]",
        ),
        (
            |p| p.coupling.push(Edge::new(0, 1, Matrix::zeros(2, 1))),
            "coupling.edges[0].gain",
        ),
        (|p| p.models[0].actuated = vec![1], "models.m.actuated"),
        (
            |p| p.models[0].measured = vec![0, 0],
            "models.m.measured[1]",
        ),
        (
            |p| p.models[0].weights.noise.clear(),
            "models.m.weights.noise",
        ),
        (
            |p| weigh(p, &[1.0, 0.0], &[1.0]),
            "models.m.weights.output[0]",
        ),
        (
            |p| weigh(p, &[1.0], &[1.0, 0.0]),
            "models.m.weights.output[0]",
        ),
        (
            |p| weigh(p, &[1.0], &[1.0, 1.0, 1.0, 2.0]),
            "models.m.weights.output[0]",
        ),
        (
            |p| vary(p, Uncertainty::Relative([0.0, -0.1, 0.0, 0.0])),
            "models.m.uncertainty.relative.B",
        ),
        (
            |p| {
                vary(
                    p,
                    Uncertainty::Vertices(vec![StateSpace::gain(scalar(1.0))]),
                )
            },
            "models.m.uncertainty.vertices[0].A",
        ),
        (
            |p| known(p, Supply::Gain(0.5), Some(lag().nominal)),
            "models.m.supply[0]",
        ),
        (
            |p| {
                known(
                    p,
                    Supply::Passive {
                        input_index: 1.0,
                        output_index: 1.0,
                    },
                    None,
                )
            },
            "models.m.supply[0]",
        ),
        (
            |p| {
                known(p, Supply::Gain(1.0), None);
                p.objective = Some(Objective::Nominal);
            },
            "objective",
        ),
        (
            |p| {
                p.models[0].dynamics = Dynamics::Delayed(DelayedAgent {
                    input_delays: vec![-1.0],
                    ..DelayedAgent::new(lag())
                })
            },
            "models.m.delays.input",
        ),
        (
            |p| {
                let nonlinearity = Nonlinearity::new(Characteristic::Unspecified, (0.0, 1.0));
                let linear = exact(StateSpace::gain(Matrix::identity(2, 2)));
                p.models[0].dynamics =
                    Dynamics::Sector(SectorAgent::new(linear, vec![nonlinearity]));
            },
            "models.m.nonlinearities",
        ),
    ];
    for (change, place) in faults {
        let mut problem = network(Dynamics::Linear(lag()), 2);
        change(&mut problem);
        assert_eq!(problem.validate().expect_err(place).place, *place);
    }
}

#[test]
fn borderline_problems_are_valid() {
    let changes: &[Change] = &[
        |p| weigh(p, &[1.0], &[-1.0, -3.0, -3.0, -1.0]),
        |p| weigh(p, &[1.0], &[1.0, 2.613, 3.414, 2.613, 1.0]),
        |p| known(p, Supply::Gain(1.0), Some(lag().nominal)),
        |p| {
            known(
                p,
                Supply::Passive {
                    input_index: 0.0,
                    output_index: 1.0,
                },
                Some(lag().nominal),
            )
        },
        |p| {
            known(
                p,
                Supply::Sector {
                    lower: 0.3,
                    upper: 0.3,
                },
                None,
            )
        },
    ];
    for change in changes {
        let mut problem = network(Dynamics::Linear(lag()), 2);
        change(&mut problem);
        problem.validate().unwrap();
    }
}
