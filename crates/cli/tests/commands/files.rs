//! `norm`, `export`, `init` and the manual.

use crate::{Desk, repository, shared};
use serde_json::{Value, json};

#[test]
fn norm_has_its_peak_or_is_null() {
    let desk = Desk::new();
    desk.write("peak.toml", "tf = '1/(s^2 + 0.2*s + 1)'");
    let answer = desk.json("norm peak.toml");
    assert!((answer["hinf"].as_f64().unwrap() * 0.2 * 0.99f64.sqrt() - 1.0).abs() < 1e-6);
    assert!((answer["frequency"].as_f64().unwrap() - 0.98f64.sqrt()).abs() < 1e-3);
    desk.write("wild.json", json!({"A": 1, "B": 1, "C": 1}).to_string());
    assert_eq!(
        desk.json("norm wild.json"),
        json!({"hinf": null, "frequency": null, "stable": false})
    );
    for (tf, pole) in [("1/(s - 3)", "s = 3"), ("1/(s^2 - 4*s + 29)", "s = 2 ± 5j")] {
        desk.write("wild.toml", format!("tf = '{tf}'"));
        desk.expect("norm wild.toml", 0, pole);
    }
    desk.write("A.csv", "1,2\n3,4");
    desk.expect("norm A.csv", 2, "not a system");
}

#[test]
fn norm_is_h2_on_request_and_follows_the_time_base() {
    let desk = Desk::new();
    let close = |answer: &serde_json::Value, key: &str, value: f64| {
        assert!(
            (answer[key].as_f64().unwrap() / value - 1.0).abs() < 1e-6,
            "{answer}"
        );
    };
    desk.write("lag.toml", "tf = '(2/s)/(1 + 2/s)'");
    close(&desk.json("norm lag.toml --norm h2"), "h2", 1.0);
    desk.write("lead.toml", "tf = 's/(s + 1)'");
    assert_eq!(
        desk.json("norm lead.toml --norm h2"),
        json!({"h2": null, "stable": true})
    );
    desk.write("sampled.toml", "tf = 'z/(z + 0.6)'\nTs = 0.5");
    close(&desk.json("norm sampled.toml --norm h2"), "h2", 1.25);
    let answer = desk.json("norm sampled.toml");
    close(&answer, "hinf", 2.5);
    close(&answer, "frequency", std::f64::consts::TAU);
    // Each has a pole on the unit circle, and the last only before its entries are rounded.
    for a in [
        "[[1, 0], [0, 0]]",
        "[[-1, 0], [0, 0]]",
        "[[0.28, 0.96], [-0.96, 0.28]]",
    ] {
        desk.write(
            "edge.toml",
            format!("A = {a}\nB = [1, 1]\nC = [1, 1]\nTs = 0.1"),
        );
        desk.expect("norm edge.toml", 0, "the largest pole is at z");
        assert_eq!(
            desk.json("norm edge.toml --norm h2")["stable"],
            false,
            "{a}"
        );
    }
}

#[test]
fn what_a_reader_passed_over_is_shown() {
    let desk = Desk::new();
    desk.write("D.txt", "Input matrix\n0 0 1\n1 2 0\n");
    desk.write("gain.toml", "D = 'D.txt'");
    let output = desk.command("norm gain.toml --json").output().unwrap();
    let note = "note: D.txt: passed over the title `Input matrix` on line 1\n";
    assert_eq!(String::from_utf8_lossy(&output.stderr), note);
    crate::ended(&output, 0, "2.236");
}

#[test]
#[ignore = "needs ../shared"]
fn shared_norms_are_right() {
    let desk = Desk::new();
    desk.copy(&shared("cases/norms.json"), "norms.json");
    for case in desk.read_json("norms.json").as_array().unwrap() {
        desk.write("system.json", case["system"].to_string());
        match (
            desk.json("norm system.json")["hinf"].as_f64(),
            case["hinf"].as_f64(),
        ) {
            (Some(found), Some(known)) => {
                assert!((found / known - 1.0).abs() < 1e-6, "{}", case["name"])
            }
            (found, known) => assert_eq!(found, known, "{}", case["name"]),
        }
    }
    desk.copy(&shared("cases/mat/building.mat"), "building.mat");
    desk.expect("norm building.mat", 0, "0.00527633");
}

#[test]
fn an_export_closes_the_loop_to_the_same_norm() {
    let desk = Desk::new();
    let nominal = desk.read_json("saved.json")["performance"]["nominal"]
        .as_f64()
        .unwrap();
    for format in ["mat", "npz"] {
        desk.json(&format!("export saved.json --to {format} -o out.{format}"));
        let system = |name: &str| {
            let keys = ["A", "B", "C", "D"].map(|key| (key, format!("out.{format}:{name}_{key}")));
            desk.write("part.json", Value::from_iter(keys).to_string());
            formats::read_system(desk.path("part.json")).unwrap()
        };
        let norm = lti::hinf_norm(&system("P").lft(&system("K")).unwrap()).unwrap();
        assert!((norm.value / nominal - 1.0).abs() < 1e-6);
        assert_eq!((system("k1").order(), system("k2").d[(0, 0)]), (1, -0.3));
        assert_eq!(
            formats::read_matrix(desk.path(&format!("out.{format}:Hm"))).unwrap()[(1, 0)],
            0.1
        );
    }
    desk.write("false.json", desk.read("saved.json").replace("-0.3", "30"));
    desk.expect(
        "export false.json --to mat -o false.mat",
        1,
        "not certified",
    );
}

#[test]
fn the_starter_is_a_problem_with_or_without_its_options() {
    let desk = Desk::new();
    desk.json("init");
    assert_eq!(desk.read_json("dissipa.schema.json"), desk.json("schema"));
    let starter = desk.read("problem.toml");
    let uncomment = |line: &str| match line.strip_prefix("# ") {
        Some(option) if option.split(' ').nth(1) == Some("=") => format!("{option}\n"),
        _ => format!("{line}\n"),
    };
    let full = formats::parse_problem(
        &starter.lines().map(uncomment).collect::<String>(),
        "full.toml",
    )
    .unwrap();
    assert_eq!(full.links.latency, 0.01);
    assert_eq!(
        formats::read_problem(desk.path("problem.toml"))
            .unwrap()
            .agents
            .len(),
        3
    );
    desk.expect("init", 2, "already exists");
}

#[test]
fn the_manual_names_every_command_and_flag() {
    let (desk, manual) = (
        Desk::new(),
        ["commands", "simulation", "report", "c-export"]
            .map(|page| std::fs::read_to_string(repository(&format!("docs/{page}.md"))).unwrap())
            .concat(),
    );
    let help = |line: &str| String::from_utf8(desk.command(line).output().unwrap().stdout).unwrap();
    let overview = help("--help");
    let commands = overview
        .split("Commands:\n")
        .nth(1)
        .unwrap()
        .lines()
        .map_while(|line| line.split_whitespace().next());
    for command in commands.filter(|&command| command != "help") {
        assert!(manual.contains(&format!("dissipa {command}")), "{command}");
        let text = help(&format!("{command} --help"));
        for flag in text
            .split(|c: char| !c.is_alphanumeric() && c != '-')
            .filter(|word| word.starts_with("--"))
        {
            assert!(manual.contains(flag), "{command} {flag}");
        }
    }
}

#[test]
fn the_models_in_the_manual_are_valid() {
    let manual = std::fs::read_to_string(repository("docs/files.md")).unwrap();
    let blocks = manual
        .split("```toml\n")
        .skip(1)
        .map(|rest| rest.split("```").next().unwrap());
    let mut count = 0;
    for block in blocks.filter(|block| block.starts_with("[models.")) {
        let model = block["[models.".len()..].split(']').next().unwrap();
        let agents = if block.contains("[[agents]]") {
            String::new()
        } else {
            format!("[[agents]]\nname = 'a'\nmodel = '{model}'")
        };
        formats::parse_problem(&format!("{block}{agents}"), "files.md").unwrap();
        count += 1;
    }
    assert!(count >= 5);
}
