//! Assumptions that cannot be true are refused, and the rest are spelt out.

use super::equations::{load, pendulum};
use super::known_limits::{late_integrator, lure};
use super::*;
use crate::certificate::{Certificate, Dissipation, Proof, check_certificate, verify};
use crate::network::kinds::{
    Characteristic, DelayedAgent, EquationAgent, Input, Nonlinearity, Parameter, SectorAgent,
    State, Supply, SupplyAgent,
};
use crate::network::{Edge, Weight};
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

fn quadratic(q: &[&[f64]], s: &[&[f64]], r: &[&[f64]]) -> Supply {
    let [q, s, r] = [q, s, r].map(|m| Matrix::from_fn(m.len(), m[0].len(), |i, j| m[i][j]));
    Supply::Quadratic { q, s, r }
}

/// `y u₁ + q y² - (u₁² + u₂²) / 10`: at `q = 0`, no output makes up for `u₂` alone.
fn one_sided(q: f64) -> Supply {
    quadratic(&[&[q]], &[&[0.5, 0.0]], &[&[-0.1, 0.0], &[0.0, -0.1]])
}

#[test]
fn a_semidefinite_q_does_not_hide_an_impossible_supply() {
    let refused = |inputs, outputs, supplies: &[Supply]| {
        let agent = SupplyAgent::new(inputs, outputs, supplies.to_vec());
        fault(Dynamics::Supply(agent)).is_some_and(|fault| fault.contains("no system has"))
    };
    assert!(refused(2, 1, &[one_sided(0.0)]));
    for unit in [1.0, 1e-7, 3e8] {
        // -(y₁ + 3 y₂)² / 10, whose null space is no axis, in any unit of y₂.
        let q: &[&[f64]] = &[&[-0.1, -0.3 * unit], &[-0.3 * unit, -0.9 * unit * unit]];
        let with = |s: &[&[f64]], r| refused(1, 2, &[quadratic(q, s, &[&[r]])]);
        assert!(with(&[&[0.1], &[0.3 * unit]], -0.11));
        assert!(!with(&[&[0.1], &[0.3 * unit]], -0.1));
        assert!(!with(&[&[0.1], &[0.31 * unit]], -5.0));
        // The output answers u₁ + u₂, and so not u₁ = -u₂.
        let r = |cross| [[-1.0, cross * unit], [cross * unit, -unit * unit]];
        let with = |r: [[f64; 2]; 2]| {
            refused(
                2,
                1,
                &[quadratic(&[&[0.0]], &[&[1.0, unit]], &[&r[0], &r[1]])],
            )
        };
        assert!(with(r(0.0)) && !with(r(-1.0)));
    }
    let signed = |s, r| quadratic(&[&[0.0]], &[&[s]], &[&[r]]);
    assert!(refused(1, 1, &[signed(0.5, -1.0), signed(-0.35, 0.0)]));
    assert!(!refused(1, 1, &[signed(0.5, -1.0), signed(-0.35, 0.7)]));
}

/// Only a function like `|u|` has the supply if `q > 0`, and feedback leaves it no solution.
#[test]
fn a_loop_with_no_solution_certifies_no_unstable_plant() {
    for q in [1e-200, 1e-9, 1e-3] {
        let plant = Dynamics::Linear(exact(first_order(1.0, 1.0, 1.0)));
        let load = Dynamics::Supply(SupplyAgent::new(2, 1, vec![one_sided(q)]));
        let mut problem = network(plant, 2);
        problem.models.push(Model::new("load", load));
        problem.agents[1].model = 1;
        problem.coupling = vec![Edge::new(0, 1, from_rows(&[[0.0], [1.0]]))];
        let gains = [scalar(0.0), from_rows(&[[-1.0], [0.0]])];
        let controller = ControllerNetwork::decentralised(gains.map(StateSpace::gain).to_vec());
        let design = propose(Design::new(problem, controller), &[], false);
        let certificate = design.certificate.unwrap();
        let verdict = check_certificate(&design.problem, &design.controller, &certificate, None);
        let rejection = verdict.unwrap_err().to_string();
        assert!(rejection.contains("no system has"), "{rejection}");
    }
}

#[test]
fn a_supply_that_one_system_has_is_certified() {
    for supplies in [
        vec![sector(0.3, 0.3)],
        vec![sector(0.1, 0.3), sector(0.3, 0.4)],
        vec![Supply::Gain(0.0)],
    ] {
        certified(alone(known(1, &supplies), &[-1.0]), &[]).unwrap();
    }
}

/// The agent `y = d u` has the supply `u² - 9 y²` for the double nearest to 1/3, by 1e-16. But that
/// double also stands for 1/3 itself.
#[test]
fn the_rounding_of_a_number_proves_nothing() {
    let verdict = |d: f64| {
        let design = alone(Dynamics::Linear(exact(StateSpace::gain(scalar(d)))), &[1.0]);
        let part = |q, r| Dissipation::new(scalar(q), scalar(0.0), scalar(r), Matrix::new());
        let proof = Proof::new(vec![part(-9.0, 1.0)], vec![part(-2.0, 4.0)]);
        let certificate = Certificate::new(Vec::new(), proof);
        check_certificate(&design.problem, &design.controller, &certificate, None)
    };
    verdict(0.333_333_333_333_33).unwrap();
    assert!(refused(verdict(1.0 / 3.0)));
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
    let fault = resting("abs(a - b) - (a - b) + u", "0", ends(1.01)).unwrap();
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
fn a_miss_must_be_small_beside_the_range() {
    let ranged = |rates: &[&str], half_width: f64| {
        let named = ["x", "v"].iter().zip(rates);
        let mut states: Vec<State> = named.map(|(name, rate)| State::new(*name, *rate)).collect();
        states[0].equilibrium = "1e6".into();
        states[0].range = Some((1e6 - half_width, 1e6 + half_width));
        let (inputs, outputs) = (vec![Input::new("u")], vec!["x".into()]);
        let agent = EquationAgent::new(states, inputs, outputs, Vec::new());
        fault(Dynamics::Equations(agent))
    };
    for (rates, words) in [
        (&["-(x - 1e6) + 0.001 + u"][..], "lies from 1000000.000999"),
        (
            &["v", "1e6 - x - v + 0.001 + u"],
            "lies from 1000000.000999",
        ),
        (&["1e6 - 999999.999 + u"], "drifts"),
        (&["v", "1e6 - 999999.999 + u"], "drifts"),
        (&["1e14 + 0.001 - 1e14 - (x - 1e6) + u"], "strictly inside"),
    ] {
        let fault = ranged(rates, 1e-4).unwrap();
        assert!(fault.contains(words), "{fault}");
    }
    assert_eq!(ranged(&["-(x - 1e6) + u"], 1e-4), None);
    assert_eq!(ranged(&["-(x - 1e6) + 0.00005 + u"], 1e-4), None);
    assert_eq!(ranged(&["-(x - 1e6) + 0.001 + u"], 100.0), None);
    assert_eq!(ranged(&["0.1 + 0.2 - 0.3 + u"], 1e-4), None);
}

#[test]
fn a_region_and_a_narrowed_sector_limit_the_claims() {
    let proviso = |design| certified(design, &[]).unwrap().proviso();
    let saturated = |sector| {
        let mut design = lure(1.0);
        if let Dynamics::Sector(agent) = &mut design.problem.models[0].dynamics {
            let graph = Characteristic::Saturation { limit: 1.0 };
            agent.nonlinearities[0] = Nonlinearity::new(graph, sector);
        }
        proviso(design)
    };
    assert_eq!(saturated((0.0, 1.0)), None);
    assert!(saturated((0.5, 1.0)).unwrap().contains("narrowed sector"));
    let boxed = proviso(alone(Dynamics::Equations(load()), &[-3.0]));
    assert!(boxed.unwrap().contains("region"));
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
