//! Links that go down, and messages that are lost.

use super::*;
use dissipa::synthesis::{self, Budget, Settings, Silent};

#[test]
fn a_link_that_is_down_delivers_zero() {
    // Only b's command drives a, so a decays at 1/s with the link down, and at 3/s with it up.
    let problem = problem(
        "agents = [{name = 'a', model = 'm'}, {name = 'b', model = 'm'}]\nmodels.m = {A = -1, B = 1, C = 1}",
    );
    let locals = static_gains(&problem, -2.0).controllers;
    let network = ControllerNetwork::new(locals, vec![link(0, 1, 1.0)], vec![link(1, 0, 1.0)]);
    let released = |parameters: &Parameters| {
        let (system, mut scenario) = (ClosedLoop::new(parameters).unwrap(), Scenario::new(2.0));
        (scenario.initial, scenario.intervals) = (vec![(system.states("a").unwrap()[0], 1.0)], 200);
        system.run(&scenario).unwrap()
    };
    let up = Parameters::nominal(&problem, &network).unwrap();
    for name in ["a:b", "b:a", "b", "all"] {
        let mut parameters = up.clone();
        parameters.add_outage(name, 0.5, 1.2).unwrap();
        let exact = |t: f64| (2.0 * (t.clamp(0.5, 1.2) - 0.5) - 3.0 * t).exp();
        assert_follows(&released(&parameters), "output.a.y[0]", 1e-5, exact);
        assert!(parameters.outside()[0].contains("may_fail"));
    }
    // Both messages must arrive, which they do 49% of the time.
    let mut parameters = up.clone();
    parameters.set_loss(0.3, None, 1).unwrap();
    let rate = -column(&released(&parameters), "output.a.y[0]")[200].ln() / 2.0;
    assert!((rate - 1.98).abs() < 0.15, "{rate}");
    assert!(
        parameters
            .add_outage("a:c", 0.0, 1.0)
            .unwrap_err()
            .to_string()
            .contains("`a:b`, `b:a`")
    );
    assert!(
        parameters.set_loss(1.5, None, 0).is_err() && parameters.add_outage("a", 1.0, 1.0).is_err()
    );
}

#[test]
fn random_outages_keep_a_design_that_allows_them_within_its_bound() {
    for (calm, wild) in [
        ("A = -1, B = 1", "A = 0.5, B = 1"),
        (
            "Ts = 0.05, A = 0.95, B = 0.05",
            "Ts = 0.05, A = 1.025, B = 0.05",
        ),
    ] {
        let problem = problem(&format!(
            "objective = 'worst-case'
             agents = [{{name = 'a', model = 'calm'}}, {{name = 'b', model = 'wild'}}]
             models.calm = {{{calm}, C = 1, uncertainty.relative.B = 0.1}}
             models.wild = {{{wild}, C = 1}}
             coupling.H = [[0, 1], [1.5, 0]]
             controller.order = 0
             links.may_fail = true"
        ));
        let mut settings = Settings::default();
        (settings.budget, settings.threads) = (Budget::AllLinks, Some(1));
        let certified = synthesis::design(&problem, &settings, &Silent)
            .unwrap()
            .design;
        let (design, mut gains) = (certified.design(), Vec::new());
        assert!(design.links > 0);
        for (seed, (rate, interval)) in [(0.0, 1.0), (0.2, 0.1), (0.5, 0.5), (0.8, 2.0), (1.0, 1.0)]
            .into_iter()
            .enumerate()
        {
            let mut parameters = Parameters::nominal(&design.problem, &design.controller).unwrap();
            parameters.draw(0);
            parameters
                .set_loss(rate, Some(interval), seed as u64)
                .unwrap();
            assert!(parameters.outside().is_empty());
            let (system, mut scenario) =
                (ClosedLoop::new(&parameters).unwrap(), Scenario::new(20.0));
            (scenario.inputs, scenario.tolerance) = (system.worst_input(1.0).unwrap().1, 1e-4);
            let trace = system.run(&scenario).unwrap();
            assert_eq!(trace.stopped, None);
            gains.push(trace.gain().unwrap());
        }
        let bound = design.performance.certified_bound.unwrap();
        assert!(
            gains
                .iter()
                .all(|&gain| gain > 0.5 * bound && gain <= bound),
            "{gains:?} against {bound}"
        );
        assert!(gains.windows(2).all(|pair| pair[0] != pair[1]));
    }
}
