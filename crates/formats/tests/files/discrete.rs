//! Models in discrete time.

use crate::{PAIR, edited, here, parse, refused, with_files};
use dissipa::network::Weight;
use dissipa_formats::{Error, parse_design, problem_json, read_timed_system};
use linalg::c64;
use lti::{StateSpace, TimeBase};

fn timed(text: &str) -> Result<(StateSpace, TimeBase), Error> {
    with_files(text.as_bytes(), ("unused", b""), read_timed_system)
}

fn at(system: &StateSpace, z: c64) -> c64 {
    let mut shifted = system.clone();
    (0..system.order()).for_each(|i| shifted.a[(i, i)] -= z.re);
    shifted.response(z.im).unwrap()[(0, 0)]
}

/// A problem with one agent of each of these models.
fn models(keys: &[&str]) -> String {
    let each = keys.iter().enumerate().map(|(k, keys)| {
        format!("[[agents]]\nname = 'a{k}'\nmodel = 'm{k}'\n[models.m{k}]\n{keys}\n")
    });
    each.collect()
}

#[test]
fn functions_of_z_have_their_response_and_least_order() {
    type Value = fn(c64) -> c64;
    let taps: Vec<_> = (0..=30).map(|k| format!("z^-{k}")).collect();
    let cases: [(&str, usize, Value); 9] = [
        ("'1/(z - 0.5)'", 1, |z| 1.0 / (z - 0.5)),
        ("'tf(1, [1 -0.5], 0.1)'", 1, |z| 1.0 / (z - 0.5)),
        ("{num = 1, den = [1, -1.5, 0.5]}", 2, |z| {
            1.0 / (z - 0.5) / (z - 1.0)
        }),
        ("'z^-4/(1 - 0.5*z^-1)'", 4, |z| z.powi(-3) / (z - 0.5)),
        ("'(z + 0.5)/(z^2 + 0.5*z)'", 1, |z| 1.0 / z),
        ("'1/(z^20 - 0.5)'", 20, |z| 1.0 / (z.powi(20) - 0.5)),
        ("'z/(z^2 - 1.99*z + 0.9901)/(z + 2)'", 3, |z| {
            z / (z * z - 1.99 * z + 0.9901) / (z + 2.0)
        }),
        // Rounded as they stand, these coefficients would have unstable roots.
        ("'1e-24/((z - 1)^6 + 4e-4*(z - 1)^5 + 1e-24)'", 6, |z| {
            1e-24 / ((z - 1.0).powi(6) + 4e-4 * (z - 1.0).powi(5) + 1e-24)
        }),
        (&format!("'{}'", taps.join(" + ")), 30, |z| {
            (0..=30).map(|k| z.powi(-k)).sum()
        }),
    ];
    for (text, order, value) in cases {
        let (system, time) = timed(&format!("Ts = 0.1\ntf = {text}")).unwrap();
        assert_eq!(
            (system.order(), time),
            (order, TimeBase::Discrete(0.1)),
            "{text}"
        );
        for z in [1e-4, 3e-4].map(c64::cis) {
            assert!((at(&system, z) / value(z) - 1.0).norm() < 1e-9, "{text}");
        }
    }
    for (text, words) in [
        ("(z - 1)/(z^2 - 1.5*z + 0.5)", "an unstable pole cancels"),
        ("(z + 2)/(z^2 + 2*z)", "an unstable pole cancels"),
        ("(z + 1)/(z^2 + z)", "an unstable pole cancels"),
        ("z + 1", "future inputs"),
        ("1/(s + 1)", "function of `s`"),
        ("s/z", "use only `s` or only `z`"),
        ("tf(1, [1 0], 0.2)", "0.2 s and a sample time of 0.1 s"),
    ] {
        refused(timed(&format!("Ts = 0.1\ntf = '{text}'")), words);
    }
}

#[test]
fn saved_models_bring_their_sample_time() {
    for name in [
        "v7.mat:discrete",
        "octave.mat:sampled",
        "octave7.mat:sampled",
    ] {
        let (_, time) = read_timed_system(here(&format!("data/{name}"))).unwrap();
        assert_eq!(time, TimeBase::Discrete(0.1), "{name}");
    }
    for name in ["discrete.npz", "v7.mat:sampled", "octave7.mat:unspecified"] {
        refused(
            parse(&models(&[&format!("file = '{name}'")])),
            "not specified",
        );
        let problem = parse(&models(&[&format!("file = '{name}'\nTs = 2")])).unwrap();
        assert_eq!(problem.time_base, TimeBase::Discrete(2.0));
    }
    refused(
        parse(&models(&["file = 'v7.mat:object'\nTs = 2"])),
        "both continuous time and",
    );
}

#[test]
fn a_problem_has_one_time_base() {
    let (gain, lag) = ("D = 1", "A = 0.5\nB = 1\nC = 1");
    let (fast, slow) = (format!("{lag}\ndt = 0.1"), format!("{lag}\nTs = 0.2"));
    let shaped = "D = 1\nweights.output = 'z^-1/(1 - 0.5*z^-1)'";
    let problem = parse(&models(&[shaped, &fast, gain, &fast])).unwrap();
    assert_eq!(problem.time_base, TimeBase::Discrete(0.1));
    let (numerator, denominator) = (vec![1.0], vec![1.0, -0.5]);
    assert_eq!(
        problem.models[0].weights.output,
        [Weight::Transfer {
            numerator,
            denominator
        }]
    );
    let json = problem_json(&problem);
    assert!(json.contains("\"format\": 2") && json.matches("\"Ts\": 0.1").count() == 4);
    assert_eq!(
        dissipa_formats::parse_problem(&json, "p.json").unwrap(),
        problem
    );

    let late = "D = 1\nweights.output = {num = 1, den = [1, 2]}";
    for (keys, words) in [
        (&[&fast, &*slow][..], "that of models.m0 is 0.1 s"),
        (&[&fast, lag], "add `Ts = 0.1`"),
        (&[lag, &fast], "models.m0 is in continuous time"),
        (&[shaped], "needs a sample time"),
        (&[shaped, lag], "needs a sample time"),
        (&[late, &fast], "into the unit disc"),
        (
            &["D = 1\nweights.output = '1/(s + 0.5)'", &fast],
            "function of `s`",
        ),
        (&[&format!("{lag}\nTs = -1")], "not specified"),
        (&[&format!("{lag}\ndt = true")], "not specified"),
        (&[&format!("{lag}\nTs = -0.1")], "give it in seconds"),
    ] {
        refused(parse(&models(keys)), words);
    }
}

#[test]
fn controllers_and_vertices_follow_their_problem() {
    let sampled = edited(
        "C = [[1, 0]]",
        "C = [[1, 0]]\nTs = 0.5\nuncertainty.vertices = [{B = [0, 2]}]",
    );
    let design = |problem: &str, keys: &str| {
        let problem = problem_json(&parse(problem).unwrap());
        let controllers = format!(r#"[{{"agent": "Süd", "D": 1}}, {{"agent": "Nord", {keys}}}]"#);
        parse_design(
            &format!(r#"{{"problem": {problem}, "controllers": {controllers}}}"#),
            "d.json",
        )
    };
    for keys in [
        r#""tf": "1/z""#,
        r#""A": 0, "B": 1, "C": 1"#,
        r#""tf": "1/z", "Ts": 0.5"#,
    ] {
        let found = design(&sampled, keys).unwrap().controller.controllers;
        assert_eq!(at(&found[1], c64::new(0.0, 1.0)), c64::new(0.0, -1.0));
    }
    refused(design(&sampled, r#""tf": "1/s""#), "function of `s`");
    refused(design(&sampled, r#""tf": "1/z", "Ts": 1"#), "is 0.5 s");
    refused(
        design(PAIR, r#""A": 0, "B": 1, "C": 1, "Ts": 1"#),
        "is in continuous time",
    );
}
