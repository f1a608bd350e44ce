//! Agents that join, leave or change.

use super::Desk;
use serde_json::{Value, json};

/// A line of the lags with these numbers, each coupled both ways to the next number.
pub(super) fn line(numbers: &[usize], more: &Value) -> String {
    let name = |k: usize| format!("a{k}");
    let model = |k: usize| ["wild", "calm"][k % 2];
    let agents = numbers
        .iter()
        .map(|&k| json!({"name": name(k), "model": model(k)}));
    let next = numbers.iter().filter(|&&k| numbers.contains(&(k + 1)));
    let edges = next.flat_map(|&k| [(k, k + 1), (k + 1, k)]);
    let edges = edges.map(|(from, to)| json!({"from": name(from), "to": name(to), "gain": 0.5}));
    let lag =
        |pole: f64| json!({"A": pole, "B": 1, "C": 1, "uncertainty": {"relative": {"A": 0.05}}});
    let mut problem = json!({
        "models": {"wild": lag(0.5), "calm": lag(-1.0)},
        "agents": agents.collect::<Value>(),
        "coupling": {"edges": edges.collect::<Value>()},
    });
    (more.as_object().into_iter().flatten()).for_each(|(key, value)| problem[key] = value.clone());
    problem.to_string()
}

/// The agents of `new.json` whose controllers or incoming blocks are not those of `old.json`.
fn changed(desk: &Desk) -> Vec<String> {
    let (old, new) = (desk.read_json("old.json"), desk.read_json("new.json"));
    let mut names = Vec::new();
    for (list, key) in [
        ("controllers", "agent"),
        ("measurement_links", "to"),
        ("command_links", "to"),
    ] {
        let known = old[list].as_array().unwrap();
        let others = new[list]
            .as_array()
            .unwrap()
            .iter()
            .filter(|entry| !known.contains(entry));
        names.extend(others.map(|entry| entry[key].as_str().unwrap().to_owned()));
    }
    names.sort();
    names.dedup();
    names
}

fn design(desk: &Desk, options: &str) -> Value {
    desk.json(&format!("design line.json --worst-bound never {options}"))
}

#[test]
fn an_agent_joins_and_only_those_named_are_retuned() {
    let desk = Desk::new();
    for (more, options) in [
        (json!({}), "--max-links 3"),
        (json!({"objective": "certified"}), "--max-links 0"),
        (
            json!({"links": {"may_fail": true}}),
            "--max-links 2 --filter-poles none",
        ),
    ] {
        desk.write("line.json", line(&[0, 1, 2, 3, 4, 5], &more));
        design(&desk, &format!("{options} -o old.json"));
        // The order of the agents does not matter.
        desk.write("line.json", line(&[6, 5, 0, 1, 2, 3, 4], &more));
        let fresh = design(&desk, &format!("{options} -o new.json"));
        for (retune, names) in [("new", &["a6"][..]), ("neighbours", &["a5", "a6"])] {
            let made = design(
                &desk,
                &format!("{options} --start old.json --retune {retune} -o new.json"),
            );
            assert_eq!(changed(&desk), names);
            let [cost, best] = [&made, &fresh].map(|d| d["worst_found"].as_f64().unwrap());
            assert!(cost < 1.05 * best, "{options} {retune}: {cost} {best}");
            desk.json("verify new.json");
        }
        design(&desk, &format!("{options} --start old.json -o new.json"));
    }
}

#[test]
fn the_work_does_not_grow_with_the_network() {
    let desk = Desk::new();
    let options = "--max-links 0 --objective nominal --filter-poles none";
    let steps = [6, 30].map(|count| {
        desk.write("line.json", line(&Vec::from_iter(0..count), &json!({})));
        design(&desk, &format!("{options} -o old.json"));
        desk.write("line.json", line(&Vec::from_iter(0..=count), &json!({})));
        let made = design(
            &desk,
            &format!("{options} --start old.json --retune neighbours -o new.json"),
        );
        // The far end keeps its supply, up to a factor.
        let shape = |file: &str| {
            let entry = desk.read_json(file)["certificate"]["agents"][0].clone();
            entry["Q"][0][0].as_f64().unwrap() / entry["R"][0][0].as_f64().unwrap()
        };
        assert!((shape("old.json") / shape("new.json") - 1.0).abs() < 1e-12);
        made["steps"].as_u64().unwrap()
    });
    assert!(steps[1] < 2 * steps[0], "{steps:?}");
}

#[test]
fn an_agent_leaves_with_its_links() {
    let desk = Desk::new();
    desk.write("line.json", line(&[0, 1, 2, 3, 4, 5], &json!({})));
    design(&desk, "--max-links 4 -o old.json");
    desk.write("line.json", line(&[0, 1, 3, 4, 5], &json!({})));
    design(
        &desk,
        "--max-links 4 --start old.json --retune new -o new.json",
    );
    assert!(changed(&desk).is_empty());
    let line = "design line.json --retune new -o new.json";
    desk.expect(line, 2, "needs an earlier design");
    desk.expect(
        &format!("{line} --start saved.json"),
        2,
        "none of its agents",
    );
}

#[test]
fn where_that_is_not_enough_the_agents_that_must_change_are_named() {
    let desk = Desk::new();
    let mut problem: Value = serde_json::from_str(&line(&[0, 1, 2, 3], &json!({}))).unwrap();
    desk.write("line.json", problem.to_string());
    design(&desk, "--max-links 0 -o old.json");
    // A load with no controller, which feeds the last agent's output back to it.
    problem["models"]["load"] = json!({"A": -10, "B": 10, "C": 1, "actuated": [], "measured": []});
    problem["agents"]
        .as_array_mut()
        .unwrap()
        .push(json!({"name": "load", "model": "load"}));
    let edges = [("a3", "load"), ("load", "a3")]
        .map(|(from, to)| json!({"from": from, "to": to, "gain": 3}));
    problem["coupling"]["edges"]
        .as_array_mut()
        .unwrap()
        .extend(edges);
    desk.write("line.json", problem.to_string());
    let line = "design line.json --max-links 0 --start old.json -o new.json --retune";
    desk.expect(
        &format!("{line} new"),
        1,
        "if \"a3\" may change too (--retune neighbours)",
    );
    desk.expect(
        &format!("{line} neighbours"),
        0,
        "Retuned: \"a3\", \"load\"",
    );
    assert_eq!(changed(&desk), ["a3", "load"]);
}

#[test]
fn exact_agents_are_retuned_whatever_the_earlier_certificate() {
    let desk = Desk::new();
    let lag = |pole: f64| json!({"A": pole, "B": 1, "C": 1});
    let exact = json!({"models": {"wild": lag(0.5), "calm": lag(-1.0)}});
    for options in ["", "--objective certified", "--certificate paper"] {
        desk.write("line.json", line(&[0, 1, 2, 3], &exact));
        design(&desk, &format!("--max-links 1 {options} -o old.json"));
        desk.write("line.json", line(&[0, 1, 2, 3, 4], &exact));
        design(
            &desk,
            "--max-links 1 --start old.json --retune neighbours -o new.json",
        );
        assert_eq!(changed(&desk), ["a3", "a4"]);
    }
}

#[test]
fn other_time_bases_norms_and_rules_keep_their_controllers_too() {
    let desk = Desk::new();
    for more in super::contracts::other_forms() {
        let options = "--max-links 1";
        desk.write("line.json", line(&[0, 1, 2], &more));
        design(&desk, &format!("{options} -o old.json"));
        desk.write("line.json", line(&[0, 1, 2, 3], &more));
        design(
            &desk,
            &format!("{options} --start old.json --retune neighbours -o new.json"),
        );
        assert_eq!(changed(&desk), ["a2", "a3"], "{more}");
        desk.json("verify new.json");
    }
}

#[test]
fn an_agent_may_come_back_with_other_ports() {
    let desk = Desk::new();
    let mut problem: Value = serde_json::from_str(&line(&[0, 1, 2, 3], &json!({}))).unwrap();
    desk.write("line.json", problem.to_string());
    design(&desk, "--max-links 2 -o old.json");
    problem["models"]["twin"] = json!({"A": -1, "B": [[1, 0.5]], "C": [[1], [2]]});
    problem["agents"][3]["model"] = "twin".into();
    desk.write("line.json", problem.to_string());
    design(
        &desk,
        "--max-links 2 --start old.json --retune new -o new.json",
    );
    assert_eq!(changed(&desk), ["a3"]);
}

#[test]
fn a_model_that_gains_a_delayed_copy_of_its_input_is_new() {
    let desk = Desk::new();
    let with = |late: Value| {
        let models = json!({"wild": late, "calm": {"A": -2, "B": 1, "C": 1}});
        line(&[0, 1], &json!({"models": models}))
    };
    desk.write(
        "one.json",
        with(json!({"A": -1, "B": 1, "C": 1, "delays": {"input": [0.1]}})),
    );
    let delays = json!({"input": [0.1, 0.2], "copies": [0]});
    desk.write(
        "two.json",
        with(json!({"A": -1, "B": [[1, 0.2]], "C": 1, "D": [[0, 0]], "delays": delays})),
    );
    let options = "--max-links 0 --worst-bound never";
    desk.json(&format!("design one.json {options} -o old.json"));
    desk.json(&format!(
        "design two.json --start old.json --retune new {options} -o new.json"
    ));
    assert!(!changed(&desk).contains(&"a1".into()));
}
