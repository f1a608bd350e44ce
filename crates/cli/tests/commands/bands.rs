//! The worst bound, and stability for constant parameters.

use super::Desk;

/// Stable for every constant stiffness from 1 to 4, but not for one that varies in time.
const SPRING: &str = r#"
controllers = [{agent = "a", D = 0}]
[problem]
agents = [{name = "a", model = "spring"}]
[problem.models.spring]
A = [[0, 1], [-2.5, -0.2]]
B = [0, 1]
C = [1, 0]
uncertainty.vertices = [{A = [[0, 1], [-1, -0.2]]}, {A = [[0, 1], [-4, -0.2]]}]
"#;

#[test]
fn bands_prove_stability_once_the_parameters_are_stated_to_be_constant() {
    let desk = Desk::new();
    desk.write("varying.toml", SPRING);
    desk.expect("certify varying.toml -o d.json", 1, "uncertainty.constant");
    desk.write(
        "constant.toml",
        format!("{SPRING}uncertainty.constant = true"),
    );
    let proviso = "only while its parameters and delays are constant";
    desk.expect("certify constant.toml -o d.json", 0, proviso);
    desk.expect("verify d.json", 0, proviso);
    desk.expect("report d.json -o d.html", 0, "d.html");
    assert!(desk.read("d.html").contains(proviso));
    // Nothing takes the bands for supplies.
    let mut file = desk.read_json("d.json");
    desk.write("problem.json", file["problem"].to_string());
    for options in [
        "",
        "--certificate paper",
        "--method overbounding --objective nominal",
    ] {
        let line = format!("design problem.json --start d.json -o e.json {options}");
        let code = desk.command(&line).output().unwrap().status.code();
        assert!(matches!(code, Some(0 | 1)), "{options}: {code:?}");
    }

    assert_eq!(
        (&file["format"], &file["problem"]["format"]),
        (&2.into(), &2.into())
    );
    file["problem"]["models"]["spring"]["uncertainty"]["constant"] = false.into();
    desk.write("varying.json", file.to_string());
    desk.expect("verify varying.json", 1, "may vary in time");
    let mut file = desk.read_json("d.json");
    file["certificate"]["bands"].as_array_mut().unwrap().pop();
    desk.write("short.json", file.to_string());
    desk.expect("verify short.json", 1, "no band covers");
}

#[test]
fn the_summary_leads_with_the_bound_that_the_problem_allows() {
    let desk = Desk::new();
    let constant = super::PAIR.replace("0.05}", "0.05, uncertainty.constant = true}");
    desk.write("constant.toml", constant);
    for (name, is_first) in [("pair", false), ("constant", true)] {
        let line = format!("design {name}.toml --max-links 0 -o d.json");
        let text = String::from_utf8(desk.command(&line).output().unwrap().stdout).unwrap();
        let [worst, certified] =
            ["Worst bound", "Certified bound"].map(|row| text.find(row).unwrap());
        assert_eq!(worst < certified, is_first, "{text}");
        assert_eq!(
            text.contains("only for parameters that do not vary"),
            !is_first
        );
    }
    let figures = desk.json("verify d.json");
    let [found, bound, certified] =
        ["worst_found", "worst_bound", "certified_bound"].map(|key| figures[key].as_f64().unwrap());
    assert!(found <= bound && bound <= certified && bound < 1.02 * found);
    for options in ["--worst-bound never", "--certificate paper"] {
        let figures = desk.json(&format!(
            "design pair.toml --max-links 0 -o d.json {options}"
        ));
        assert!(figures["worst_bound"].is_null());
    }
    assert_eq!(desk.read_json("d.json")["format"], 1);
}
