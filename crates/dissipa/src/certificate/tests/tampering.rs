//! Designs that are changed after they were certified.

use super::*;
use crate::certificate::{Certificate, Dissipation, Proof, verify};
use crate::network::{AllowedLinks, Edge};

/// Two coupled unstable agents, one of them with a lead controller, and one link.
fn pair() -> Design {
    let mut problem = network(Dynamics::Linear(exact(first_order(1.0, 1.0, 1.0))), 2);
    problem.coupling = vec![
        Edge::new(0, 1, scalar(0.25)),
        Edge::new(0, 1, scalar(0.25)),
        Edge::new(1, 0, scalar(0.5)),
    ];
    let mut lead = first_order(-5.0, 1.0, 1.0);
    lead.d = scalar(-3.0);
    let mut controller =
        ControllerNetwork::decentralised(vec![lead, StateSpace::gain(scalar(-3.0))]);
    controller
        .measurement_links
        .push(Edge::new(0, 1, scalar(0.1)));
    bounded(Design::new(problem, controller), &[])
}

fn proof(design: &mut Design) -> &mut Proof {
    &mut design.certificate.as_mut().unwrap().stability
}

type Change = fn(&mut Design);

fn expect(changes: &[(Change, &str)], malformed: bool) {
    let good = pair();
    verify(good.clone()).unwrap();
    for (change, words) in changes {
        let mut design = good.clone();
        change(&mut design);
        let rejection = verify(design).expect_err(words);
        assert!(rejection.to_string().contains(words), "{rejection}");
        assert_eq!(rejection.is_malformed(), malformed, "{rejection}");
    }
}

#[test]
fn what_does_not_hold_is_named() {
    expect(
        &[
            (
                |d| d.controller.controllers[1].d = scalar(-0.9),
                "controller of `a1`: the dissipation",
            ),
            (
                |d| d.controller.measurement_links[2].gain = scalar(-50.0),
                "the network inequality",
            ),
            (
                |d| d.problem.coupling.push(Edge::new(1, 0, scalar(40.0))),
                "the network inequality",
            ),
            (|d| proof(d).agents[1].p *= -1.0, "agent `a1`: P > 0"),
            (
                |d| proof(d).agents[0].q = scalar(-1e300),
                "agent `a0`: the dissipation",
            ),
            (|d| d.certificate = None, "no certificate"),
            (
                |d| d.certificate.as_mut().unwrap().bound = None,
                "no `bound`",
            ),
            (
                |d| d.certificate.as_mut().unwrap().filter_poles = vec![-1.0],
                "not positive",
            ),
            (
                |d| d.performance.certified_bound = d.performance.nominal.map(|x| 0.999 * x),
                "proof of the bound",
            ),
            (
                |d| d.performance.certified_bound = Some(-100.0),
                "must be positive",
            ),
            (
                |d| d.performance.nominal = d.performance.nominal.map(|x| 0.9999 * x),
                "the loop's norm",
            ),
            (|d| d.performance.nominal = None, "is missing"),
            (|d| d.performance.nominal = Some(f64::NAN), "not a norm"),
            (
                |d| d.performance.lower_bound = Some(100.0),
                "above the nominal",
            ),
            (
                |d| d.performance.worst_found = Some(0.1),
                "below the nominal",
            ),
            (
                |d| d.performance.worst_found = Some(100.0),
                "above the certified bound",
            ),
            (|d| d.blocks = 4, "blocks: is 4"),
            (|d| d.links = 0, "links: is 0"),
            (
                |d| d.problem.links.allowed = AllowedLinks::Listed(vec![(1, 0)]),
                "from `a0` to `a1`",
            ),
            (
                |d| d.problem.controller.max_pole = Some(5.0),
                "not all below 5",
            ),
        ],
        false,
    );
}

#[test]
fn what_does_not_fit_is_malformed() {
    expect(
        &[
            (
                |d| d.controller.controllers.truncate(1),
                "controllers: has 1",
            ),
            (
                |d| d.controller.controllers[0].b = Matrix::zeros(2, 1),
                "controllers[0].B",
            ),
            (
                |d| d.controller.controllers[0].a = scalar(f64::NAN),
                "not finite",
            ),
            (|d| d.controller.command_links[0].to = 7, "agent 7"),
            (
                |d| d.controller.command_links[0].gain = Matrix::zeros(0, 1),
                "command_links[0].gain",
            ),
            (
                |d| {
                    d.controller
                        .command_links
                        .push(Edge::new(0, 0, scalar(0.0)))
                },
                "listed twice",
            ),
            (|d| proof(d).agents.clear(), "certificate.agents: has 0"),
            (
                |d| proof(d).agents[0].p = Matrix::zeros(0, 0),
                "certificate.agents[0].P",
            ),
            (
                |d| proof(d).controllers[1].s = scalar(f64::INFINITY),
                "controllers[1].S",
            ),
            (
                |d| {
                    drop(
                        proof(d).agents[0]
                            .multipliers
                            .insert("x".into(), scalar(1.0)),
                    )
                },
                "no such multiplier",
            ),
            (
                |d| d.certificate.as_mut().unwrap().filter_poles = vec![1.0],
                "must be 2×2",
            ),
            (|d| d.problem.agents[1].model = 3, "problem.agents[1].model"),
        ],
        true,
    );
}

#[test]
fn agents_of_one_model_share_their_controller_if_the_problem_says_so() {
    let mut unequal = pair();
    unequal.problem.controller.shared = true;
    let cause = verify(unequal.clone()).unwrap_err().to_string();
    assert!(cause.contains("`a0` and `a1` have one model"), "{cause}");

    let mut equal = Design::new(unequal.problem, unequal.controller);
    equal.controller.controllers[1] = equal.controller.controllers[0].clone();
    certified(equal.clone(), &[]).unwrap();

    // An agent's own block is a factor of its controller.
    equal.controller.command_links[1].gain = scalar(1.1);
    let cause = certified(equal.clone(), &[]).unwrap_err().to_string();
    assert!(cause.contains("different controllers"), "{cause}");
    equal.problem.models.push(equal.problem.models[0].clone());
    equal.problem.models[1].name = "other".into();
    equal.problem.agents[1].model = 1;
    certified(equal, &[]).unwrap();
}

#[test]
fn the_limit_on_poles_is_proved_close_to_its_edge() {
    let mut design = pair();
    design.problem.controller.max_pole = Some(5.0 + 1e-9);
    verify(design).unwrap();

    // A pair of magnitude 5, in states of very different units.
    let a = from_rows(&[[-3.0, 4e8], [-4e-8, -3.0]]);
    let (b, c) = (from_rows(&[[1e4], [0.0]]), from_rows(&[[1e-4, 0.0]]));
    let controller =
        ControllerNetwork::decentralised(vec![StateSpace::new(a, b, c, scalar(-3.0)).unwrap()]);
    let problem = network(Dynamics::Linear(exact(first_order(1.0, 1.0, 1.0))), 1);
    let mut design = certified(Design::new(problem, controller), &[])
        .unwrap()
        .into_design();
    for (limit, holds) in [(5.000_001, true), (4.999_999, false)] {
        design.problem.controller.max_pole = Some(limit);
        assert_eq!(verify(design.clone()).is_ok(), holds);
    }
}

/// With `y = u` and no feedback, the inequalities are `Q + R > 0`, `R̂ > 0`, `-Q - R̂ > 0` and
/// `-Q̂ - R > 0`. The first and the last are as close as doubles allow.
#[test]
fn one_bit_decides() {
    let judged = |r: f64| {
        let entry = |q, r| Dissipation::new(scalar(q), scalar(0.0), scalar(r), Matrix::zeros(0, 0));
        let mut design = alone(
            Dynamics::Linear(exact(StateSpace::gain(scalar(1.0)))),
            &[0.0],
        );
        let next = 1e-220_f64.next_up().next_up();
        let proof = Proof::new(vec![entry(-1e-220, r)], vec![entry(-next, 1e-221)]);
        design.certificate = Some(Certificate::new(Vec::new(), proof));
        verify_measuring(design, &[])
    };
    judged(1e-220_f64.next_up()).unwrap();
    assert!(refused(judged(1e-220)));
    assert!(refused(judged(1e-220_f64.next_up().next_up())));
}
