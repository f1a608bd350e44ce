//! Loops whose edge of stability is known in closed form.

use super::*;
use crate::network::Edge;
use crate::network::kinds::{
    Characteristic, DelayedAgent, Nonlinearity, SectorAgent, StateDelay, Supply, SupplyAgent,
};

/// Certifies `make(inside)`. Neither its certificate nor the best new one may pass for `make(outside)`.
fn respects(make: impl Fn(f64) -> Design, inside: f64, outside: f64, poles: &[f64]) {
    let good = certified(make(inside), poles).unwrap().into_design();
    assert!(refused(certified(make(outside), poles)));
    let mut stale = make(outside);
    stale.certificate = good.certificate;
    assert!(refused(verify_measuring(stale, &[])));
}

/// `dx/dt = -x(t - τ)` is stable up to `τ = π/2`, wherever in the loop the delay lies.
pub(super) fn late_integrator(delay: f64, place: usize) -> Design {
    let mut agent = DelayedAgent::new(exact(first_order(0.0, 1.0, 1.0)));
    match place {
        0 => agent
            .state_delays
            .push(StateDelay::new(scalar(-1.0), delay)),
        1 => agent.input_delays[0] = delay,
        _ => agent.output_delays[0] = delay,
    }
    alone(
        Dynamics::Delayed(agent),
        &[if place == 0 { 0.0 } else { -1.0 }],
    )
}

#[test]
fn a_delay_of_one_is_certified_and_none_beyond_half_pi() {
    for poles in FILTERS {
        for place in 0..3 {
            respects(|delay| late_integrator(delay, place), 1.0, 1.571, poles);
        }
    }
}

/// `1/(s+1)³` reaches -1/4 at its leftmost, so the circle criterion allows the sector `[0, 4)`.
pub(super) fn lure(slope: f64) -> Design {
    let a = from_rows(&[[-1.0, 1.0, 0.0], [0.0, -1.0, 1.0], [0.0, 0.0, -1.0]]);
    let b = from_rows(&[[0.0, 0.0], [0.0, 0.0], [1.0, -1.0]]);
    let c = from_rows(&[[1.0, 0.0, 0.0], [1.0, 0.0, 0.0]]);
    let linear = exact(StateSpace::new(a, b, c, Matrix::zeros(2, 2)).unwrap());
    let friction = Characteristic::Friction {
        force: slope,
        speed: 1.0,
    };
    let nonlinearity = Nonlinearity::new(friction, friction.sector().unwrap());
    alone(
        Dynamics::Sector(SectorAgent::new(linear, vec![nonlinearity])),
        &[0.0],
    )
}

#[test]
fn a_sector_just_past_the_circle_criterion_is_refused() {
    for poles in FILTERS {
        respects(lure, 3.95, 4.01, poles);
    }
}

#[test]
fn known_supplies_give_the_small_gain_and_passivity_theorems() {
    let under = |supplies: Vec<Supply>| {
        move |gain| {
            alone(
                Dynamics::Supply(SupplyAgent::new(1, 1, supplies.clone())),
                &[gain],
            )
        }
    };
    let passive = |input_index, output_index| Supply::Passive {
        input_index,
        output_index,
    };
    let written_out = Supply::Quadratic {
        q: scalar(-1.0),
        s: scalar(0.0),
        r: scalar(4.0),
    };
    for poles in FILTERS {
        respects(under(vec![Supply::Gain(2.0)]), -0.49, -0.51, poles);
        respects(under(vec![written_out.clone()]), 0.49, 0.51, poles);
        respects(under(vec![passive(0.0, -1.0)]), -1.1, -0.9, poles);
        respects(
            under(vec![Supply::Sector {
                lower: -0.25,
                upper: 2.0,
            }]),
            -3.9,
            -4.1,
            poles,
        );
        respects(
            under(vec![Supply::Gain(2.0), passive(-0.1, 0.0)]),
            -9.0,
            -11.0,
            poles,
        );
    }
    let design = certified(under(vec![Supply::Gain(2.0)])(0.1), &[]).unwrap();
    assert_eq!(design.design().performance.nominal, None);
    assert!(design.assumptions()[0].contains("your assumption"));
}

/// The second agent's controller closes the first one's loop, over two links: `dx/dt = -x(t - 2τ)`.
pub(super) fn remote_loop(latency: f64) -> Design {
    let mut problem = network(Dynamics::Linear(exact(first_order(0.0, 1.0, 1.0))), 2);
    problem.models.push(Model::new(
        "idle",
        Dynamics::Linear(exact(first_order(-1.0, 1.0, 1.0))),
    ));
    problem.agents[1].model = 1;
    problem.links.latency = latency;
    let controllers = [0.0, -1.0]
        .map(|gain| StateSpace::gain(scalar(gain)))
        .to_vec();
    let (there, back) = (Edge::new(0, 1, scalar(1.0)), Edge::new(1, 0, scalar(1.0)));
    Design::new(
        problem,
        ControllerNetwork::new(controllers, vec![there], vec![back]),
    )
}

#[test]
fn filters_certify_a_short_latency_and_never_an_unstable_one() {
    respects(remote_loop, 0.3, 0.786, &[1.0]);
    respects(remote_loop, 0.3, 0.786, &[0.5, 4.0]);
    assert!(
        refused(certified(remote_loop(0.01), &[])),
        "constant supplies allow every delay"
    );
}

#[test]
fn a_certificate_for_instant_links_does_not_cover_latency() {
    let mut design = certified(remote_loop(0.0), &[]).unwrap().into_design();
    design.problem.links.latency = 1.0;
    let rejection = verify_measuring(design, &[]).unwrap_err();
    assert!(!rejection.is_malformed());
    assert!(
        rejection
            .to_string()
            .contains("latency of the measurement link from `a0` to `a1`")
    );
}

#[test]
fn a_singular_algebraic_loop_has_no_certificate() {
    let looped = |gain| {
        alone(
            Dynamics::Linear(exact(StateSpace::gain(scalar(1.0)))),
            &[gain],
        )
    };
    for poles in FILTERS {
        respects(looped, 0.9, 1.0, poles);
    }
}
