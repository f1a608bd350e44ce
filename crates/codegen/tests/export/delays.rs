//! Delays are sampled exactly, and the check covers every admissible one.

use super::*;

/// The samples of an agent's output, after a unit step at its input.
fn step_response(model: &str, sample_time: f64, samples: usize) -> Vec<f64> {
    let problem = problem(&format!(
        "agents = [{{name = 'a', model = 'm'}}]
         [models.m]
         weights = {{noise = 0, control = 0}}
         {model}"
    ));
    let network = ControllerNetwork::decentralised(vec![gain(0.0)]);
    let closed = nominal_loop(&problem, &network, &Options::new(sample_time));
    closed.simulate(&vec![vec![1.0]; samples]).concat()
}

fn assert_follows(found: &[f64], sample_time: f64, exact: impl Fn(f64) -> f64, tolerance: f64) {
    assert!(found.iter().any(|y| y.abs() > 0.01));
    for (k, y) in found.iter().enumerate() {
        let expected = exact(k as f64 * sample_time);
        assert!(
            (y - expected).abs() < tolerance,
            "{sample_time} s, sample {k}: {y} against {expected}"
        );
    }
}

#[test]
fn delays_at_the_ports_are_exact() {
    // s / (s² + 400) + 1/2, whose step response jumps and then swings faster than it is sampled.
    let swing = "A = [[0, 20], [-20, 0]]\nB = [0, 1]\nC = [0, 1]\nD = 0.5";
    for (input, output) in [(1.94, 0.0), (0.0, 0.333), (0.0123, 0.7), (0.29, 0.0711)] {
        for sample_time in [0.157, 0.43, 0.0013] {
            let model = format!("{swing}\ndelays = {{input = {input}, output = {output}}}");
            let found = step_response(&model, sample_time, (3.0 / sample_time) as usize);
            let exact = |t: f64| match t - input - output {
                t if t > 0.0 => 0.5 + (20.0 * t).sin() / 20.0,
                _ => 0.0,
            };
            assert_follows(&found, sample_time, exact, 1e-11);
        }
    }
}

#[test]
fn a_delay_between_states_follows_the_method_of_steps() {
    // dx/dt = 1 - x(t - τ) has the solution Σ (-1)^k (t - kτ)^(k+1) / (k+1)!, over the positive terms.
    for (delay, sample_time, tolerance) in [
        (0.77, 0.3, 1e-4),
        (0.13, 0.3, 1e-4),
        (0.9, 0.3, 1e-11),
        (0.777, 0.004, 1e-7),
    ] {
        let model = format!(
            "A = 0\nB = 1\nC = 1\ndelays = {{input = 0.6, output = 0.3, state = [{{A = -1, delay = {delay}}}]}}"
        );
        let exact = |t: f64| {
            let term = |k: i32| {
                let since = (t - 0.9 - f64::from(k) * delay).max(0.0);
                -(1..=k + 1).map(|j| -since / f64::from(j)).product::<f64>()
            };
            (0..50).map(term).sum()
        };
        let found = step_response(&model, sample_time, (5.0 / sample_time) as usize);
        assert_follows(&found, sample_time, exact, tolerance);
    }
}

#[test]
fn a_delay_in_a_loop_of_feedthrough_echoes() {
    let model = "D = 1\ndelays.input = 0.37\n[coupling]\nH = 0.5";
    let exact = |t: f64| 2.0 - 2.0 * 0.5f64.powf((t / 0.37).floor());
    assert_follows(&step_response(model, 0.1, 30), 0.1, exact, 1e-12);
}

#[test]
fn the_norm_with_a_long_delay_is_that_of_the_response() {
    // The sampled loop tends to the continuous one, whose norm comes from other code.
    let problem = problem(
        "agents = [{name = 'a', model = 'm'}]
         models.m = {A = -1, B = 1, C = 1, delays = {input = 0.7, state = [{A = -0.3, delay = 0.45}]}}",
    );
    let (network, plants) = (
        ControllerNetwork::decentralised(vec![gain(-1.5)]),
        analysis::nominal_plants(&problem).unwrap(),
    );
    let continuous = analysis::loop_norm(&problem, &network, &plants, &[])
        .unwrap()
        .value;
    for (sample_time, tolerance) in [(1e-3, 1e-2), (1e-6, 1e-5)] {
        let sampled = nominal_loop(&problem, &network, &Options::new(sample_time)).norm();
        let ratio = sampled.unwrap() / continuous;
        assert!((ratio - 1.0).abs() < tolerance, "{sample_time}: {ratio}");
    }
}

/// Checks that a sample time is refused in these words, and that the suggestion is accepted.
fn assert_refused(design: &CertifiedDesign, sample_time: f64, words: &str) {
    let refusal = export_c(design, &Options::new(sample_time)).unwrap_err();
    assert!(refusal.to_string().contains(words), "{refusal}");
    let (Error::Unstable { suggestion, .. } | Error::Delays { suggestion, .. }) = refusal else {
        panic!("{refusal}");
    };
    let export = export_c(design, &Options::new(suggestion.unwrap())).unwrap();
    assert!(
        !export.coverage[0].contains("only"),
        "{:?}",
        export.coverage
    );
    assert!(export.files[0].1.contains("Not covered:"));
}

#[test]
fn a_message_may_arrive_at_once() {
    // x⁺ = x - 1.6 x - 0.6 x, if b's reading of x is of this sample. One sample late it is stable.
    let design = certify(
        "controllers = [{agent = 'a', D = -1}, {agent = 'b', D = []}]
         measurement_links = [{from = 'a', to = 'a', gain = 16}, {from = 'b', to = 'a', gain = 6}]
         [problem]
         models.cart = {A = 0, B = 1, C = 1, weights = {noise = 0, control = 0, output = 's/(s^2 + 0.3*s + 9)'}}
         models.sensor = {D = 1, actuated = [], weights = {disturbance = 0, noise = 0, output = 0}}
         agents = [{name = 'a', model = 'cart'}, {name = 'b', model = 'sensor'}]
         coupling.edges = [{from = 'a', to = 'b', gain = 1}]
         links.latency = 0.01",
    );
    assert_refused(&design, 0.1, "unstable");
    // The limit is 2/22 s.
    assert_refused(&design, 0.0910, "unstable");
    let export = export_c(&design, &Options::new(0.0908)).unwrap();
    assert!(
        export.coverage[0].contains("age from 0 to 1"),
        "{:?}",
        export.coverage
    );
}

#[test]
fn links_may_have_unequal_ages() {
    let design = certify(
        "controllers = [{agent = 'a', D = -1}, {agent = 'b', D = -1}]
         measurement_links = [
           {from = 'a', to = 'a', gain = 17}, {from = 'b', to = 'a', gain = 4},
           {from = 'b', to = 'b', gain = 17}, {from = 'a', to = 'b', gain = -4},
         ]
         [problem]
         models.m = {A = 0, B = 1, C = 1}
         agents = [{name = 'a', model = 'm'}, {name = 'b', model = 'm'}]
         links.latency = 0.2",
    );
    assert_refused(
        &design,
        0.1,
        "the readings from b to a 1 sample old, no other delay",
    );
    let export = export_c(&design, &Options::new(1e-4)).unwrap();
    let wanted = "age from 0 to 2000 in whole samples, in every combination";
    assert!(export.coverage[0].contains(wanted), "{:?}", export.coverage);
}

fn resonance(delay: f64) -> CertifiedDesign {
    certify(&format!(
        "controllers = [{{agent = 'a', D = -0.38}}]
         [problem]
         models.m = {{A = [[0, 20], [-20, -0.4]], B = [0, 1], C = [0, 1], delays.input = {delay}}}
         agents = [{{name = 'a', model = 'm'}}]"
    ))
}

#[test]
fn a_long_delay_keeps_its_phase_at_a_resonance() {
    assert_refused(
        &resonance(1.94),
        0.157,
        "unstable at the nominal parameters",
    );
}

#[test]
fn a_delay_below_its_bound_may_be_the_unstable_one() {
    let design = resonance(1.86);
    let Design {
        problem,
        controller,
        ..
    } = design.design();
    let at_bound = nominal_loop(problem, controller, &Options::new(0.157));
    assert!(at_bound.norm().unwrap().is_finite());
    assert_refused(&design, 0.157, "unstable");
}

fn feedthrough(gain: f64) -> CertifiedDesign {
    certify(&format!(
        "controllers = [{{agent = 'a', D = -0.5}}]
         [problem]
         models.m = {{A = -1, B = 0.2, C = 1, D = {gain}, delays.input = 0.3}}
         agents = [{{name = 'a', model = 'm'}}]"
    ))
}

#[test]
fn a_delay_before_feedthrough_is_covered() {
    let export = export_c(&feedthrough(0.1), &Options::new(1e-4)).unwrap();
    assert!(
        export.coverage[0].contains("small-gain"),
        "{:?}",
        export.coverage
    );
}

#[test]
fn delays_that_no_sample_time_can_cover_are_said_not_to_be() {
    let export = export_c(&feedthrough(1.6), &Options::new(1e-6)).unwrap();
    assert!(
        export.coverage[0].starts_with("Covered: only"),
        "{:?}",
        export.coverage
    );
    assert!(export.warnings[0].contains("NOT all covered"));
    assert!(export.files[0].1.contains("NOT"));
}

#[test]
fn delays_that_only_a_shorter_sample_time_can_cover_are_refused() {
    let each = |item: fn(usize) -> String| Vec::from_iter((0..4).map(item)).join(", ");
    let design = certify(&format!(
        "controllers = [{}]
         measurement_links = [{}, {}]
         [problem]
         models.m = {{A = 0, B = 1, C = 1, delays.input = 0.03}}
         agents = [{}]
         links.latency = 0.5",
        each(|k| format!("{{agent = 'a{k}', D = -1}}")),
        each(|k| format!("{{from = 'a{k}', to = 'a{k}', gain = 5}}")),
        each(|k| format!("{{from = 'a{k}', to = 'a{}', gain = 2}}", (k + 1) % 4)),
        each(|k| format!("{{name = 'a{k}', model = 'm'}}")),
    ));
    assert_refused(&design, 0.22, "cannot be shown to be stable");
}
