//! `simulate`, `report` and `export --to c`.

use super::*;

/// `dx/dt = x + u` under `u = -4 y`, with no certificate yet.
const OWN: &str = r#"{
  "problem": {
    "models": {"m": {"A": 1, "B": 1, "C": 1, "uncertainty": {"relative": {"A": 0.5}}}},
    "agents": [{"name": "a", "model": "m"}, {"name": "=b", "model": "m"}]
  },
  "controllers": [{"agent": "a", "D": -4}, {"agent": "=b", "D": -4}]
}"#;

/// A desk with `own.json`, with a lag added to each controller, and the same certified as `good.json`.
fn desk() -> Desk {
    let desk = Desk::new();
    let lag = r#""A": -5, "B": 1, "C": -2, "D""#;
    desk.write("own.json", OWN.replace(r#""D""#, lag));
    desk.expect("certify own.json -o good.json", 0, "verified");
    desk
}

fn last_value(desk: &Desk) -> f64 {
    desk.read("t.csv")
        .trim_end()
        .rsplit(',')
        .next()
        .unwrap()
        .parse()
        .unwrap()
}

#[test]
fn simulate_measures_the_norm_and_says_what_is_guaranteed() {
    let desk = desk();
    let figures = &desk.read_json("good.json")["performance"];
    for (parameters, figure) in [("nominal", "nominal"), ("worst", "worst_found")] {
        let run = desk.json(&format!(
            "simulate good.json -o t.csv --signal peak --parameters {parameters}"
        ));
        let ratio = run["late_gain"].as_f64().unwrap() / figures[figure].as_f64().unwrap();
        assert!((ratio - 1.0).abs() < 0.01, "{run}");
        assert_eq!(run["certified_bound"], figures["certified_bound"]);
        assert!(run["gain"].as_f64() < figures["certified_bound"].as_f64());
    }
    desk.expect(
        "simulate own.json -o t.csv",
        0,
        "not certified, so nothing is guaranteed",
    );
    let outside =
        desk.json("simulate good.json -o t.csv --set a.A[0,0]=9 --duration 100 --tolerance 1e-3");
    assert_eq!(
        (&outside["certified_bound"], &outside["stopped"]),
        (&Value::Null, &"the states diverge".into())
    );
}

#[test]
fn simulate_takes_each_kind_of_input() {
    let desk = Desk::new();
    desk.write("own.json", OWN);
    desk.write("ramp.csv", "\u{feff}Zeit;Störung\r\n0;0\r\n10;2,5\r\n");
    let run = "simulate own.json -o t.csv --columns output.a --rows 3";
    for (options, expected) in [
        ("--amplitude -6 --duration 10", -2.0),
        ("--initial a=2 --duration 1", 2.0 * (-3f64).exp()),
        (
            "--signal pulse --start 1 --width 1 --duration 3",
            ((-3f64).exp() - (-6f64).exp()) / 3.0,
        ),
        (
            "--signal sine --frequency 3 --duration 6",
            (18f64.sin() - 18f64.cos()) / 6.0,
        ),
        (
            "--signal-file ramp.csv --at a",
            0.25 * (10.0 / 3.0 - 1.0 / 9.0),
        ),
    ] {
        desk.expect(&format!("{run} {options}"), 0, "3 rows of 1 signal");
        assert!(
            (last_value(&desk) - expected).abs() < 1e-5,
            "{options}: {}",
            desk.read("t.csv")
        );
    }
    let noisy = |seed: u8| {
        desk.expect(
            &format!("{run} --signal noise --width 0.5 --at noise --seed {seed}"),
            0,
            "",
        );
        last_value(&desk)
    };
    assert!(noisy(1) == noisy(1) && noisy(1) != noisy(2));

    desk.expect(
        &format!("{run} --signal-file ramp.csv"),
        2,
        "1 column after the time, for 2 signals",
    );
    desk.expect(
        &format!("{run} --at c"),
        2,
        "choose from `disturbance.a.u[0]`",
    );
    desk.expect(
        &format!("{run} --frequency 2"),
        2,
        "--frequency does not apply",
    );
    desk.expect(
        "simulate own.json -o ramp.csv --signal-file ramp.csv",
        2,
        "is the input",
    );
}

#[test]
fn export_writes_c_only_for_a_loop_that_passes() {
    let desk = desk();
    desk.expect("export good.json --to c -o code", 2, "needs --sample-time");
    desk.expect(
        "export good.json --to mat -o k.mat --sample-time 1",
        2,
        "only with --to c",
    );
    desk.expect(
        "export good.json --to c -o code.c --sample-time 1",
        2,
        "a folder",
    );
    desk.expect(
        "export own.json --to c -o code --sample-time 0.01",
        1,
        "not certified",
    );
    desk.expect(
        "export good.json --to c -o code --sample-time 1",
        1,
        "s passes the check",
    );
    assert!(!desk.path("code").exists());

    let export = desk
        .json("export good.json --to c -o code/ --sample-time 0.01 --precision float --prefix k");
    assert_eq!(
        std::fs::read_dir(desk.path("code")).unwrap().count(),
        export["files"].as_array().unwrap().len()
    );
    assert!(
        desk.read("code/k_config.h")
            .contains("typedef float k_real;")
    );
}

#[test]
fn report_takes_only_verified_designs_of_one_problem() {
    let desk = desk();
    desk.expect("report own.json -o r.html", 1, "not certified");
    std::fs::create_dir(desk.path("front")).unwrap();
    desk.expect("report front -o r.html", 2, "no design-*.json");
    desk.copy(&desk.path("good.json"), "front/design-1.json");
    desk.expect("report front -o r.html --draws 5", 0, "1 design, verified");
    assert!(desk.read("r.html").contains("5 draws"));
    desk.copy(&desk.path("saved.json"), "front/design-2.json");
    desk.expect("report front -o r.html", 2, "design-2.json differs");
}

/// Two tanks in discrete time, as one plant, under PI controllers with a link that may fail.
const TANKS: &str = r#"
agents = [{name = "a", controls = 1, measurements = 1}, {name = "b", controls = 1, measurements = 1}]
controller = {structure = "pi", computing_delay = true}
links.may_fail = true
[plant]
Ts = 0.5
A = [[0.8, 0.1], [0.05, 0.7]]
B = [[0.2, 0], [0, 0.3]]
C = [[1, 0], [0, 1]]
inputs = ["pump", "valve"]
outputs = ["left", "right"]
tracked = ["left", "right"]
weights = {error = "0.1*z/(z - 0.98)", control = 0.2, noise = 0.01, disturbance = 0.3}
"#;

#[test]
fn every_output_follows_a_plant_in_discrete_time_with_set_points() {
    let desk = Desk::new();
    desk.write("tanks.toml", TANKS);
    assert_eq!(
        desk.json("design tanks.toml --max-links 1 -o d.json")["links"],
        1
    );

    let run = "simulate d.json -o t.csv --at set_point.a --duration 100 --columns output.a.left";
    let lossy = desk.json(&format!("{run} --loss-rate 0.3 --outage all=10:20"));
    assert!((last_value(&desk) - 1.0).abs() < 1e-3);
    assert_eq!(
        (&lossy["steps"], &lossy["warnings"][0]),
        (&200.into(), &Value::Null)
    );
    desk.expect(
        &format!("{run} --limit pump=-1:0.5"),
        0,
        "a.pump reached its limit",
    );
    assert!(last_value(&desk) < 0.9);
    for (options, words) in [
        ("--limit tap=1", "no actuator `tap`"),
        ("--limit 1:2", "either side of zero"),
        ("--limit -1", "LOW:HIGH"),
        ("--tracking-time 1", "needs a --limit"),
        ("--outage a:c", "no link `a:c`"),
        ("--loss-rate 2", "from 0 to 1"),
        ("--latency 0.7", "whole number of samples"),
    ] {
        desk.expect(&format!("{run} {options}"), 2, words);
    }

    let export = desk.json("export d.json --to c -o code --limit 2");
    assert_eq!(
        (&export["proved"], &export["sample_time"]),
        (&true.into(), &0.5.into())
    );
    assert!(
        desk.read("code/dissipa_config.h")
            .contains("DISSIPA_MESSAGE_AGE")
    );
    assert_eq!(export["for_next_sample"], true);
    desk.expect("export d.json --to c -o code", 0, "for the next sample");
    desk.expect(
        "export d.json --to c -o code --sample-time 0.1",
        2,
        "sample time of 0.5 s",
    );
    desk.expect("export d.json --to npz -o k.npz", 0, "Ts = 0.5 s");
    desk.expect("report d.json -o r.html", 0, "verified");
    assert!(
        desk.read("r.html")
            .contains("Steps in the set-points: outputs")
    );
}

#[test]
fn a_delayed_agent_beside_an_uncertain_one_goes_from_design_to_code() {
    let desk = Desk::new();
    let late = "{A = [[-1, 0.3], [0, -2]], B = [1, 1], C = [1, 0], delays.input = 0.2}";
    desk.write(
        "late.toml",
        PAIR.replace("{A = 0.5, B = 1, C = 1}", late)
            .replace("nominal", "worst-case"),
    );
    desk.json("design late.toml --max-links 0 -o d.json");
    let export = desk.json("export d.json --to c -o code --sample-time 0.01");
    assert_eq!(export["proved"], false);
}
