//! Assumptions that cannot be true are refused, and the rest are spelt out.

use super::equations::{load, pendulum};
use super::known_limits::{late_integrator, lure};
use super::*;
use crate::certificate::{check_certificate, verify};
use crate::network::Weight;
use crate::network::kinds::{
    Characteristic, DelayedAgent, EquationAgent, Input, Nonlinearity, Parameter, SectorAgent,
    State, Supply, SupplyAgent,
};
use linalg::diagonal;

fn fault(dynamics: Dynamics) -> Option<String> {
    let outcome = network(dynamics, 1).validate();
    outcome.err().map(|fault| fault.to_string())
}

fn known(size: usize, supplies: &[Supply]) -> Dynamics {
    Dynamics::Supply(SupplyAgent::new(size, size, supplies.to_vec()))
}

fn sector(lower: f64, upper: f64) -> Supply {
    Supply::Sector { lower, upper }
}

fn uncoupled(q: &[f64], r: &[f64]) -> Supply {
    let (s, q, r) = (Matrix::zeros(q.len(), r.len()), diagonal(q), diagonal(r));
    Supply::Quadratic { q, s, r }
}

#[test]
fn supply_rates_that_no_system_has_are_refused() {
    let passive = |input_index| Supply::Passive {
        input_index,
        output_index: 0.0,
    };
    for unit in [1.0, 1e-6, 1e6] {
        let sector = |lower, upper| sector(lower * unit, upper * unit);
        for size in [1, 3] {
            for (supplies, possible) in [
                ([sector(1.0, 2.0), sector(2.01, 4.0)], false),
                ([sector(1.0, 2.0), sector(2.0, 4.0)], true),
                ([Supply::Gain(unit), passive(1.01 * unit)], false),
                ([Supply::Gain(unit), passive(unit)], true),
                ([Supply::Gain(0.0), passive(0.0)], true),
            ] {
                let fault = fault(known(size, &supplies));
                assert_eq!(fault.is_none(), possible, "{supplies:?}: {fault:?}");
            }
        }
    }
    for (q, r, possible) in [
        ([-1.0, -1.0], [1.0, -1.0], false),
        ([0.0, -1.0], [0.0, -1e-30], false),
        ([0.0, 0.0], [1.0, -1.0], false),
        ([1.0, -1.0], [-1.0, 1.0], true),
        ([0.0, 0.0], [0.0, 0.0], true),
    ] {
        let fault = fault(known(2, &[uncoupled(&q, &r)]));
        assert_eq!(fault.is_none(), possible, "{q:?} {r:?}");
    }
}

/// The first channel has a gain both below 1 and above 2. Only a proof's scales show that.
#[test]
fn a_proof_cannot_rest_on_a_contradiction() {
    let supplies = [
        uncoupled(&[-1.0, -1.0], &[1.0, 1.0]),
        uncoupled(&[1.0, 0.0], &[-4.0, 0.0]),
    ];
    let controller = StateSpace::gain(diagonal(&[100.0, 0.1]));
    let design = Design::new(
        network(known(2, &supplies), 1),
        ControllerNetwork::decentralised(vec![controller]),
    );
    let Design {
        problem,
        controller,
        certificate,
        ..
    } = propose(design, &[], false);
    let rejection = check_certificate(&problem, &controller, &certificate.unwrap(), None);
    assert!(rejection.unwrap_err().to_string().contains("no system has"));
}

/// `dx/dt = x - 3 φ(x)` is stable for every `φ` from 0.5 to 1, but never rests behind a dead zone.
#[test]
fn a_sector_must_hold_its_graph_near_zero() {
    let looped = |characteristic, sector| {
        let (b, c) = (from_rows(&[[1.0, -3.0]]), from_rows(&[[1.0], [1.0]]));
        let linear = exact(StateSpace::new(scalar(1.0), b, c, Matrix::zeros(2, 2)).unwrap());
        let nonlinearities = vec![Nonlinearity::new(characteristic, sector)];
        fault(Dynamics::Sector(SectorAgent::new(linear, nonlinearities)))
    };
    let friction = Characteristic::Friction {
        force: 2.1,
        speed: 0.7,
    };
    for (graph, wrong, right) in [
        (
            Characteristic::DeadZone { width: 1.0 },
            (0.5, 1.0),
            (0.0, 0.5),
        ),
        (
            Characteristic::Saturation { limit: 1.0 },
            (0.0, 0.9),
            (0.5, 1.0),
        ),
        (friction, (0.0, 2.9), (1.0, 3.0)),
    ] {
        assert!(looped(graph, wrong).unwrap().contains("slope of the graph"));
        assert_eq!(looped(graph, right), None);
    }
}

fn resting(rate: &str, equilibrium: &str, parameters: Vec<Parameter>) -> Option<String> {
    let mut state = State::new("x", rate);
    state.equilibrium = equilibrium.into();
    let (inputs, outputs) = (vec![Input::new("u")], vec!["x".into()]);
    let agent = EquationAgent::new(vec![state], inputs, outputs, parameters);
    fault(Dynamics::Equations(agent))
}

#[test]
fn an_equilibrium_is_tested_at_corners_and_beside_steep_terms() {
    let ends = |high| {
        vec![
            Parameter::new("a", 1.6).between(1.0, 2.0),
            Parameter::new("b", 0.7).between(0.5, high),
        ]
    };
    let rate = "abs(a - b) - x + u";
    assert_eq!(resting(rate, "a - b", ends(0.9)), None);
    let fault = resting(rate, "a - b", ends(1.01)).unwrap();
    assert!(fault.contains("when a = 1, b = 1.01"), "{fault}");

    let fault = resting("5 - tanh(1e12 * (x - 1))", "1", Vec::new());
    assert!(fault.unwrap().contains("is 5e0"));
    for (rate, equilibrium) in [
        ("sin(x)", "3.141592654"),
        ("0.1 + 0.2 - 0.3 - x", "0"),
        ("tanh(1e6 * (x - 1 / 3))", "0.333333333333"),
    ] {
        assert_eq!(resting(rate, equilibrium, Vec::new()), None);
    }
}

#[test]
fn ports_whose_rest_is_uncertain_are_named() {
    let sentences = |agent| {
        let design = certified(alone(Dynamics::Equations(agent), &[-3.0]), &[]);
        design.unwrap().assumptions().join(" ")
    };
    assert!(sentences(load()).contains("value at rest of `i` depends"));
    let mut agent = pendulum();
    assert!(!sentences(agent.clone()).contains("value at rest"));
    agent.outputs = ["g * sin(θ)", "g * θ"].map(String::from).to_vec();
    assert_eq!(agent.moving_ports(), [vec![], vec![1]]);
}

#[test]
fn the_energy_of_a_region_says_where_it_is_measured() {
    let mut design = alone(Dynamics::Equations(load()), &[-3.0]);
    design.problem.models[0].weights.disturbance[0] = Weight::Transfer {
        numerator: vec![2.0],
        denominator: vec![1.0, 1.0],
    };
    for (with_bound, words) in [(false, "after a transfer"), (true, "before their weights")] {
        let design = verify_measuring(propose(design.clone(), &[], with_bound), &[]).unwrap();
        assert!(design.assumptions().join(" ").contains(words));
    }
}

#[test]
fn nothing_unproved_passes_into_a_certified_design() {
    let mut design = bounded(alone(known(1, &[Supply::Gain(1.0)]), &[0.1]), &[]);
    design.performance.lower_bound = Some(100.0);
    let rejection = verify(design.clone()).unwrap_err().to_string();
    assert!(
        rejection.starts_with("performance.lower_bound"),
        "{rejection}"
    );

    design.performance = Default::default();
    let certificate = design.certificate.as_mut().unwrap();
    certificate.bound.as_mut().unwrap().proof.agents[0].q = scalar(f64::NAN);
    let design = verify(design).unwrap().into_design();
    assert_eq!(design.certificate.unwrap().bound, None);
}

#[test]
fn every_kind_says_whether_it_varies() {
    let lag = |uncertainty| LinearAgent::new(first_order(-1.0, 1.0, 1.0), uncertainty);
    let vertex = |a| Uncertainty::Vertices(vec![first_order(a, 1.0, 1.0)]);
    let of = |design: Design| design.problem.models[0].dynamics.clone();
    let mut fixed = pendulum();
    fixed.parameters[0] = Parameter::new("g", 2.0);
    for (dynamics, varies) in [
        (Dynamics::Linear(lag(vertex(-2.0))), true),
        (Dynamics::Linear(lag(vertex(-1.0))), false),
        (
            Dynamics::Linear(lag(Uncertainty::Relative([0.1, 0.0, 0.0, 0.0]))),
            true,
        ),
        (
            Dynamics::Linear(lag(Uncertainty::Relative([0.0, 0.0, 0.0, 0.1]))),
            false,
        ),
        (
            Dynamics::Delayed(DelayedAgent::new(lag(vertex(-2.0)))),
            true,
        ),
        (of(late_integrator(1.0, 0)), true),
        (of(late_integrator(0.0, 0)), false),
        (of(lure(1.0)), true),
        (Dynamics::Equations(pendulum()), true),
        (Dynamics::Equations(fixed), false),
        (known(1, &[sector(0.0, 1.0)]), false),
    ] {
        assert_eq!(dynamics.varies(), varies, "{dynamics:?}");
    }
}
