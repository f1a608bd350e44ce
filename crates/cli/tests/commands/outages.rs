//! Links that may fail.

use super::{Desk, PAIR};

/// The second agent is unstable and has no sensor, so only a link can stabilise it.
const BLIND: &str = r#"
controllers = [{agent = "a", D = 0}, {agent = "b", D = -3}]
measurement_links = [{from = "a", to = "b", gain = 1}]
[problem]
models.eye = {D = 1}
models.wild = {A = 1, B = 1, C = 1}
agents = [{name = "a", model = "eye"}, {name = "b", model = "wild"}]
coupling.edges = [{from = "b", to = "a", gain = 1}]
"#;

#[test]
fn a_loop_that_needs_a_link_has_no_proof_once_links_may_fail() {
    let desk = Desk::new();
    desk.write("safe.toml", BLIND);
    let warning = "losing the link a -> b leaves the loop unstable";
    desk.expect("certify safe.toml -o d.json", 0, warning);
    assert!(desk.json("verify d.json")["outages"][0]["norm"].is_null());
    let mut file = desk.read_json("d.json");
    file["problem"]["links"]["may_fail"] = true.into();
    desk.write("edited.json", file.to_string());
    desk.expect("verify edited.json", 1, "nothing covers the outages");
    for (more, options) in [
        ("", ""),
        ("", "--certificate paper"),
        ("links.latency = 0.01", ""),
    ] {
        desk.write(
            "frail.toml",
            format!("{BLIND}links.may_fail = true\n{more}"),
        );
        let line = format!("certify frail.toml -o e.json {options}");
        desk.expect(&line, 1, "no certified design");
    }
}

#[test]
fn a_link_must_be_dissipative_both_up_and_down() {
    let desk = Desk::new();
    desk.write("frail.toml", format!("{PAIR}links.may_fail = true"));
    desk.json("design frail.toml --all-links --filter-poles none -o d.json");
    for (q, r, case) in [(2, -1, "down"), (-2, 1, "up")] {
        let mut file = desk.read_json("d.json");
        let link = &mut file["certificate"]["links"][0];
        (link["Q"], link["S"], link["R"]) = (q.into(), 0.into(), r.into());
        desk.write("edited.json", file.to_string());
        let words = format!("while it is {case} does not hold");
        desk.expect("verify edited.json", 1, &words);
    }
}

#[test]
fn every_method_designs_for_outages_and_its_bound_covers_each_of_them() {
    let desk = Desk::new();
    for latency in [0.0, 0.05] {
        let rules = format!("links = {{may_fail = true, latency = {latency}}}");
        desk.write("frail.toml", format!("{PAIR}{rules}"));
        let alone = desk.json("design frail.toml --max-links 0 -o d.json")["nominal"].as_f64();
        for options in [
            "",
            "--objective certified --filter-poles 1",
            "--certificate paper",
            "--method overbounding",
        ] {
            let made = desk.json(&format!(
                "design frail.toml --all-links -o d.json {options}"
            ));
            let found = desk.json("verify d.json");
            assert_eq!(desk.read_json("d.json")["format"], 2);
            if options.is_empty() {
                assert!(made["nominal"].as_f64() < alone && made["links"] == 2);
            }
            let outages = found["outages"].as_array().cloned().unwrap_or_default();
            assert_eq!(found["links"], outages.len());
            let bound = found["certified_bound"].as_f64().unwrap();
            assert!(outages.iter().all(|o| o["norm"].as_f64().unwrap() <= bound));
        }
    }
}

#[test]
fn a_limit_on_the_degraded_norm_is_kept_at_some_cost() {
    let desk = Desk::new();
    let figures = |answer: &serde_json::Value| {
        [&answer["nominal"], &answer["outages"][0]["norm"]].map(|x| x.as_f64().unwrap())
    };
    let alone = desk.json("design pair.toml --max-links 0 -o d.json")["nominal"]
        .as_f64()
        .unwrap();
    let [best, degraded] = figures(&desk.json("design pair.toml --all-links -o d.json"));
    let limit = 0.95 * degraded;
    assert!(alone < limit);
    let mut file = desk.read_json("d.json");
    file["problem"]["links"]["max_degraded"] = limit.into();
    desk.write("edited.json", file.to_string());
    desk.expect("verify edited.json", 1, "without the link from");

    desk.write(
        "limited.toml",
        format!("{PAIR}links.max_degraded = {limit}"),
    );
    let [nominal, degraded] = figures(&desk.json("design limited.toml --all-links -o d.json"));
    assert!(best <= nominal && nominal < alone && degraded <= limit);
    // However tight the limit, the design is no worse than one with no links.
    desk.write(
        "limited.toml",
        format!("{PAIR}links.max_degraded = {}", 1.05 * alone),
    );
    let tight = desk.json("design limited.toml --all-links -o d.json");
    assert!(tight["nominal"].as_f64().unwrap() <= alone * (1.0 + 1e-6));
    desk.write(
        "limited.toml",
        format!("{PAIR}links.max_degraded = {}", 0.9 * best),
    );
    desk.expect(
        "design limited.toml --all-links -o d.json",
        1,
        "links.max_degraded is",
    );
}
