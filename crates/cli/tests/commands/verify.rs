//! `verify` accepts what is true, and nothing else.

use crate::{Desk, shared};

/// Each change leaves a well-formed file with a false claim.
fn rejects_changes(desk: &Desk, name: &str) {
    desk.expect(&format!("verify {name}"), 0, "verified");
    // In a joint certificate, an agent's own blocks lie inside its component.
    let is_joint = desk.read_json(name)["format"] == 2;
    let home = if is_joint {
        "with its controller"
    } else {
        "network"
    };
    for (pointer, change, words) in [
        ("/controllers/0/D/0/0", 1e3_f64, "controller"),
        ("/measurement_links/0/gain/0/0", -1e3, home),
        ("/command_links/0/gain/0/0", -1e3, home),
        ("/certificate/agents/0/P/0/0", -1.0, "agent `a"),
        ("/certificate/agents/1/R/0/0", -1e6, "agent `"),
        ("/performance/nominal", 0.999, "performance.nominal"),
        ("/performance/nominal", 1.001, "performance.nominal"),
        ("/blocks", 2.0, "blocks"),
    ] {
        let mut design = desk.read_json(name);
        let value = design.pointer_mut(pointer).unwrap();
        let old = value.as_f64().unwrap();
        *value = if change.abs() > 2.0 {
            change * (1.0 + old.abs())
        } else {
            change * old
        }
        .into();
        desk.write("changed.json", design.to_string());
        desk.expect("verify changed.json", 1, words);
    }
}

#[test]
fn a_saved_design_holds_until_it_is_changed() {
    let desk = Desk::new();
    rejects_changes(&desk, "saved.json");
    desk.expect("verify saved.json", 0, "a -> Süd");
    let answer = desk.json("verify saved.json --worst-case");
    assert!(answer["worst"]["norm"].as_f64().unwrap() > 1.01 * answer["nominal"].as_f64().unwrap());
    assert_eq!(answer["worst"]["agents"][1]["agent"], "Süd");
}

#[test]
fn a_new_design_holds_until_it_is_changed() {
    let desk = Desk::new();
    for form in ["auto", "paper"] {
        desk.json(&format!(
            "design pair.toml -o {form}.json --all-links --certificate {form}"
        ));
        rejects_changes(&desk, &format!("{form}.json"));
    }
    assert_eq!(desk.read_json("auto.json")["format"], 2);
    assert_eq!(desk.read_json("paper.json")["format"], 1);
}

#[test]
#[ignore = "needs ../shared"]
fn shared_designs_hold_until_they_are_changed() {
    let desk = Desk::new();
    for name in ["ten_agents_design.json", "ten_agents_filtered_design.json"] {
        desk.copy(&shared("cases").join(name), name);
        rejects_changes(&desk, name);
    }
}

#[test]
fn a_failure_is_json_too() {
    let desk = Desk::new();
    desk.write("cut.json", &desk.read("saved.json")[..500]);
    let output = desk.command("verify cut.json --json").output().unwrap();
    crate::ended(&output, 2, "cut.json:");
    let answer: serde_json::Value = serde_json::from_slice(&output.stdout).unwrap();
    assert_eq!(answer["exit_code"], 2);
}

#[test]
fn each_claim_names_its_region_and_its_narrowed_sector() {
    let desk = Desk::new();
    let saved = crate::repository("crates/formats/tests/files/version1/designs/region.json");
    desk.copy(&saved, "local.json");
    let printed =
        |line: &str| String::from_utf8(desk.command(line).output().unwrap().stdout).unwrap();
    let limited = |text: &str, claim: &str| {
        let mut lines = text.lines().filter(|line| line.contains(claim)).peekable();
        assert!(lines.peek().is_some(), "{text}\ndoes not say: {claim}");
        for line in lines {
            assert!(
                line.contains("region") && line.contains("narrowed sector"),
                "{line}"
            );
        }
    };
    let verdict = printed("verify local.json");
    limited(&verdict, "L2-stable");
    limited(&verdict, "Certified bound");
    let export = printed("export local.json --to c --sample-time 1e-4 -o code");
    limited(&export, "Sampled loop");
    limited(&export, "the loop is stable");
    assert!(desk.read("code/dissipa_config.h").contains("narrowed"));
    limited(
        &printed("report local.json -o page.html --draws 2"),
        "verified",
    );
    let page = desk.read("page.html").replace('<', "\n");
    limited(&page, "Proved stable");
    limited(&page, "never higher");
    assert!(!printed("verify saved.json").contains("only w"));
}

/// In each, a rate at the stated equilibrium is 1: small beside its terms, but far beyond a range.
#[test]
fn an_equilibrium_that_misses_by_more_than_a_range_gets_no_region() {
    let desk = Desk::new();
    let ranged = |offset: &str| {
        format!(
            "inputs = ['u'], outputs = ['x'], states.x = {{ rate = '{offset} - x + 2*x^2 + u', range = [-0.1, 0.1] }}"
        )
    };
    let guessed = format!(
        "agents = [{{ name = 'a', model = 'm' }}]
        models.m = {{ {}, states.v = {{ rate = '1 - v', equilibrium = 0.5 }} }}",
        ranged("1000000001 - 1e9")
    );
    desk.write("guessed.toml", guessed);
    desk.expect("design guessed.toml -o out.json", 2, "no true equilibrium");
    let fed = format!(
        "agents = [{{ name = 'a', model = 'source' }}, {{ name = 'b', model = 'm' }}]
        coupling.edges = [{{ from = 'a', to = 'b', gain = 1 }}]
        models.m = {{ {} }}
        [models.source]
        inputs = ['u']
        outputs = ['f']
        actuated = []
        states.f = {{ rate = '1000000001 - f + u', equilibrium = 1e9 }}",
        ranged("0")
    );
    desk.write("fed.toml", fed);
    desk.expect(
        "design fed.toml -o out.json --max-links 0",
        1,
        "not exact enough",
    );
}
