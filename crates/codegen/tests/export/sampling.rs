//! Sample times against limits that are known exactly.

use super::*;

fn single(model: &str, feedback: f64) -> (Problem, ControllerNetwork) {
    let text = format!("agents = [{{name = 'a', model = 'm'}}]\n[models.m]\n{model}");
    (
        problem(&text),
        ControllerNetwork::decentralised(vec![gain(feedback)]),
    )
}

/// One agent under `u = k y`, proved by the supply `100 (u - k y)² - y² / 10`.
fn certified_single(model: &str, k: f64) -> CertifiedDesign {
    let (problem, network) = single(model, k);
    let (square, cross) = (100.0 * k * k, 100.0 * k);
    certified(
        &problem,
        &network,
        [
            [square - 0.1, -cross, 100.0, 1.0],
            [-101.0, 1.01 * cross, 0.05 - 1.01 * square, 1.0],
        ],
    )
}

fn is_stable(problem: &Problem, network: &ControllerNetwork, options: &Options) -> bool {
    nominal_loop(problem, network, options)
        .norm()
        .unwrap()
        .is_finite()
}

#[test]
fn an_integrator_is_stable_up_to_its_known_limit() {
    // x⁺ = x - kT x is stable for kT < 2, and for kT < 1 if the command is one sample late.
    let (problem, network) = single("A = 0\nB = 1\nC = 1", -4.0);
    for (late, limit) in [(false, 0.5), (true, 0.25)] {
        for (share, stable) in [(0.999, true), (1.001, false)] {
            let mut options = Options::new(share * limit);
            options.one_sample_delay = late;
            assert_eq!(
                is_stable(&problem, &network, &options),
                stable,
                "{options:?}"
            );
        }
    }
}

#[test]
fn latency_counts_in_whole_samples() {
    // Agent a is controlled from b, over two links. With d samples of delay in all, an integrator
    // is stable for kT < 2 sin(π / (4d + 2)).
    let mut problem = problem(
        "agents = [{name = 'a', model = 'm'}, {name = 'b', model = 'n'}]
         models.m = {A = 0, B = 1, C = 1}
         models.n = {A = -1, B = 1, C = 1}",
    );
    for (latency, delay) in [(0.01, 2.0), (0.3, 6.0), (2.95, 60.0), (500.0, 1e4)] {
        problem.links.latency = latency;
        let limit = 20.0 * (std::f64::consts::PI / (4.0 * delay + 2.0)).sin();
        for (share, stable) in [(0.995, true), (1.005, false)] {
            let link = |from, to| vec![Edge::new(from, to, from_rows(&[[1.0]]))];
            let network = ControllerNetwork::new(
                vec![gain(0.0), gain(-share * limit)],
                link(0, 1),
                link(1, 0),
            );
            assert_eq!(
                is_stable(&problem, &network, &Options::new(0.1)),
                stable,
                "{latency} {share}"
            );
        }
    }
}

#[test]
fn a_refusal_suggests_a_sample_time_that_works() {
    let design = certified_single("A = 1\nB = 1\nC = 1\nuncertainty.relative.B = 0.3", -4.0);
    for sample_time in [0.6, 1e6] {
        let Err(Error::Unstable {
            suggestion: Some(time),
            ..
        }) = export_c(&design, &Options::new(sample_time))
        else {
            panic!("{sample_time} s must be refused");
        };
        let export = export_c(&design, &Options::new(time)).unwrap();
        assert!(
            time >= 0.02 && export.warnings.is_empty(),
            "{time}: {:?}",
            export.warnings
        );
        assert!(export.checks.len() >= 2);
    }
    for check in export_c(&design, &Options::new(1e-5)).unwrap().checks {
        assert!(
            (check.sampled / check.continuous - 1.0).abs() < 1e-3,
            "{check:?}"
        );
    }
    assert!(
        export_c(&design, &Options::new(0.3)).unwrap().warnings[0].starts_with("Sampling raises")
    );
}

#[test]
fn the_worst_parameters_are_checked_too() {
    // One sample late, dx/dt = a x - 4 x is stable for e^(aT) < 1 + a/4: 0.223 s at 1, 0.212 s at 1.5.
    let design = certified_single("A = 1\nB = 1\nC = 1\nuncertainty.relative.A = 0.5", -4.0);
    let mut options = Options::new(0.218);
    options.one_sample_delay = true;
    let refusal = export_c(&design, &options).unwrap_err();
    assert!(
        refusal
            .to_string()
            .contains("unstable at the worst parameters found"),
        "{refusal}"
    );
}

#[test]
fn a_high_gain_through_feedthrough_never_works() {
    let design = certified_single("A = -1\nB = 1\nC = 1\nD = 1", -2.0);
    let refusal = export_c(&design, &Options::new(0.01));
    assert!(
        matches!(
            refusal,
            Err(Error::Unstable {
                suggestion: None,
                ..
            })
        ),
        "{refusal:?}"
    );
}

#[test]
fn what_cannot_be_checked_is_said_to_be_unchecked() {
    let (problem, network) = single("supply = [{gain = 1}]", -0.5);
    let design = try_certify(&Design::new(problem, network)).unwrap();
    let export = export_c(&design, &Options::new(0.01)).unwrap();
    assert!(export.checks.is_empty() && export.files[0].1.contains("NOT checked"));

    let mut misnamed = Options::new(0.01);
    misnamed.prefix = "../up".into();
    for options in [misnamed, Options::new(0.0), Options::new(f64::NAN)] {
        assert!(matches!(export_c(&design, &options), Err(Error::Option(_))));
    }
}

#[test]
fn a_controller_may_integrate_or_be_unstable() {
    // Around a unit gain that is read one sample late, the bilinear transform of -k / (s - p) gives
    // (1 - pT/2) z² + (kT/2 - 1 - pT/2) z + kT/2, which is stable for k > p and (k + p) T < 2.
    let (problem, _) = single("D = 1", 0.0);
    for (pole, k) in [(0.0, 4.0), (1.0, 3.0)] {
        let [a, b, c, d] = [pole, 1.0, -k, 0.0].map(|x| from_rows(&[[x]]));
        let network = ControllerNetwork::decentralised(vec![StateSpace::new(a, b, c, d).unwrap()]);
        for (time, stable) in [(1e-6, true), (0.499, true), (0.501, false)] {
            let found = is_stable(&problem, &network, &Options::new(time));
            assert_eq!(found, stable, "{pole} {time}");
        }
    }
}
