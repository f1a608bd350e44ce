//! Set-points, limits and anti-windup, against solutions in closed form.

use super::*;
use dissipa::network::{ActuatorLimits, PidGains};

/// `1/(s + 1)` under `2 + 2/s`, which cancels its pole.
fn tracking() -> (Problem, ControllerNetwork) {
    let problem = single(
        "A = -1\nB = 1\nC = 1\ntracked = ['y[0]']\nweights.reference = 3\ncontroller.structure = 'pi'",
    );
    let local = problem.pid_controller(0, &PidGains::new(from_rows(&[[2.0]]), from_rows(&[[2.0]])));
    (
        problem,
        ControllerNetwork::decentralised(vec![local.unwrap()]),
    )
}

#[test]
fn a_set_point_is_driven_directly_or_through_its_weight() {
    let (problem, network) = tracking();
    let system = nominal(&problem, &network);
    for (place, size) in [("set_point", 1.0), ("reference", 3.0)] {
        let trace = system
            .run(&driven(
                &system,
                place,
                Signal::step(1.0, 0.0).unwrap(),
                4.0,
            ))
            .unwrap();
        assert_follows(&trace, "set_point.a.y[0]", 1e-12, |_| size);
        assert_follows(&trace, "output.a.y[0]", 1e-5, |t| {
            size * (1.0 - (-2.0 * t).exp())
        });
        assert_follows(&trace, "error.a.y[0]", 1e-5, |t| -size * (-2.0 * t).exp());
        // Only an entry of `w` has a gain.
        assert_eq!(trace.gain().is_some(), place == "reference");
    }
}

#[test]
fn anti_windup_holds_the_integrator_while_the_actuator_saturates() {
    let (problem, network) = tracking();
    let run = |tracking_time| {
        let (mut parameters, mut limits) = (
            Parameters::nominal(&problem, &network).unwrap(),
            ActuatorLimits::default(),
        );
        (limits.ranges, limits.tracking_time) = (vec![("a".into(), -1.0, 1.0)], tracking_time);
        parameters.set_limits(limits);
        let system = ClosedLoop::new(&parameters).unwrap();
        system
            .run(&driven(
                &system,
                "set_point",
                Signal::step(3.0, 0.0).unwrap(),
                10.0,
            ))
            .unwrap()
    };
    // The command stays at 1, so the error is 2 + e^-t. With the tracking time Kp/Ki, the integral
    // term follows the command through a lag of that time.
    let (held, wound) = (run(None), run(Some(f64::INFINITY)));
    assert_follows(&held, "command.a.u[0]", 1e-12, |_| 1.0);
    assert_follows(&held, "demand.a.u[0]", 1e-4, |t| {
        2.0 * (2.0 + (-t).exp()) + 1.0 - (-t).exp()
    });
    assert_follows(&wound, "demand.a.u[0]", 1e-4, |t| 6.0 + 4.0 * t);
    assert!(
        held.saturated
            .is_some_and(|(label, time)| label.agent == "a" && time < 0.01)
    );
}
