use crate::worst::checked_worst;
use crate::{assert_close, first_order, gains, network};
use dissipa::StateSpace;
use dissipa::analysis::{AnalysisError, Search, baseline, loop_norm, nominal_plants, worst_case};
use dissipa::network::kinds::{
    Characteristic, DelayedAgent, EquationAgent, Input, Nonlinearity, Parameter, SectorAgent,
    State, Supply, SupplyAgent,
};
use dissipa::network::{Dynamics, LinearAgent, Model, Problem, Uncertainty};
use linalg::from_rows;

fn alone(dynamics: Dynamics) -> Problem {
    network(vec![Model::new("", dynamics)], vec![])
}

#[test]
fn a_sector_is_searched_over_its_slopes() {
    // dx/dt = -2 x + u + φ(x).
    let (a, b, c) = (
        from_rows(&[[-2.0]]),
        from_rows(&[[1.0, 1.0]]),
        from_rows(&[[1.0], [1.0]]),
    );
    let system = StateSpace::new(a, b, c, dissipa::Matrix::zeros(2, 2)).unwrap();
    let linear = LinearAgent::new(system, Uncertainty::Relative([0.1, 0.0, 0.0, 0.0]));
    let agent = SectorAgent::new(
        linear,
        vec![Nonlinearity::new(Characteristic::Unspecified, (0.0, 1.5))],
    );
    let worst = checked_worst(&alone(Dynamics::Sector(agent)), &gains(&[0.0]));
    assert_close(worst.norm, 1.0 / 0.3, 1e-9);
    assert_eq!(worst.parameters, ["A[0,0] = -1.8, slope[0] = 1.5"]);
}

#[test]
fn the_worst_delay_may_be_short_of_its_bound() {
    // Negative feedback adds most to a resonance at 2 rad/s when it comes a quarter period late.
    let mut agent = DelayedAgent::new(LinearAgent::new(
        crate::worst::oscillator(4.0, 0.2),
        Uncertainty::None,
    ));
    agent.input_delays = vec![2.0];
    let (problem, controller) = (alone(Dynamics::Delayed(agent)), gains(&[-0.2]));
    let worst = checked_worst(&problem, &controller);
    let mut plants = nominal_plants(&problem).unwrap();
    for step in 0..=40 {
        plants[0].delays[0] = f64::from(step) * 0.05;
        assert!(
            loop_norm(&problem, &controller, &plants, &[])
                .unwrap()
                .value
                <= worst.norm * (1.0 + 1e-4)
        );
    }
    assert_close(worst.plants[0].delays[0], std::f64::consts::FRAC_PI_4, 0.1);
    assert_eq!(baseline(&problem), Err(AnalysisError::Delay("a0".into())));
}

#[test]
fn equations_are_searched_over_their_parameters() {
    let parameters = vec![Parameter::new("k", 2.0).between(0.0, 3.0)];
    let states = vec![State::new("x", "-(0.5 + (k - 1.3)^2) * x + u")];
    let agent = EquationAgent::new(states, vec![Input::new("u")], vec!["x".into()], parameters);
    assert_close(
        checked_worst(&alone(Dynamics::Equations(agent)), &gains(&[0.0])).norm,
        2.0,
        1e-4,
    );
}

#[test]
fn a_known_supply_has_a_norm_only_with_a_model() {
    let mut agent = SupplyAgent::new(1, 1, vec![Supply::Gain(1.0)]);
    let refused = worst_case(
        &alone(Dynamics::Supply(agent.clone())),
        &gains(&[0.0]),
        &Search::default(),
    );
    assert_eq!(refused, Err(AnalysisError::NoLinearModel("a0".into())));
    agent.model = Some(first_order(-2.0, 1.0));
    assert_close(
        checked_worst(&alone(Dynamics::Supply(agent)), &gains(&[0.0])).norm,
        0.5,
        1e-9,
    );
}
