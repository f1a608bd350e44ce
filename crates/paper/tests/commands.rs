//! The three commands, on a network small enough for a test.

use serde_json::Value;
use std::path::Path;
use std::process::{Command, Output};

const PAIR: &str = r#"
agents = [{ name = "a", model = "lag" }, { name = "b", model = "lag" }]
coupling.H = [[0, 0.8], [0.5, 0]]
controller.order = 0

[models.lag]
A = [[0.5]]
B = [[1]]
C = [[1]]
uncertainty.relative.A = 0.1
"#;

fn run(folder: &Path, problem: &str, arguments: &[&str]) -> Output {
    std::fs::write(folder.join("pair.toml"), problem).unwrap();
    let mut command = Command::new(env!("CARGO_BIN_EXE_dissipa-paper"));
    command
        .current_dir(folder)
        .args(arguments)
        .args(["--problem", "pair.toml"])
        .output()
        .unwrap()
}

fn succeeded(output: Output) -> Output {
    assert!(
        output.status.success(),
        "{}",
        String::from_utf8_lossy(&output.stderr)
    );
    output
}

#[test]
fn a_resumed_run_computes_only_what_is_missing_and_ends_the_same() {
    let folder = tempfile::tempdir().unwrap();
    let reproduce = |problem: &str| run(folder.path(), problem, &["reproduce", "-o", "out"]);
    let read = |name: &str| std::fs::read_to_string(folder.path().join("out").join(name)).unwrap();
    succeeded(reproduce(PAIR));
    let first = ["figure.csv", "figure.svg", "table.csv", "l1-07.json"].map(read);
    assert!(first[0].matches("dissipa,cardinality,").count() >= 22);
    assert!(
        first[0].contains("dissipa,l1,1.5000e0,") && first[0].contains("dissipa,l1,2.0000e-5,")
    );
    assert_eq!(first[2].lines().count(), 6);
    let worst_draw = |method: &str| {
        let row = first[2]
            .lines()
            .find(|row| row.starts_with(method))
            .unwrap();
        row.split(',').nth(4).unwrap().parse::<f64>().unwrap()
    };
    assert!(
        worst_draw("direct-worst-case,") < worst_draw("direct,"),
        "{}",
        first[2]
    );

    std::fs::remove_file(folder.path().join("out/l1-07.json")).unwrap();
    let log = String::from_utf8(succeeded(reproduce(PAIR)).stderr).unwrap();
    assert!(
        log.starts_with("l1-07:") && log.lines().count() == 1,
        "{log}"
    );
    assert_eq!(
        ["figure.csv", "figure.svg", "table.csv", "l1-07.json"].map(read),
        first
    );

    let other = reproduce(&PAIR.replace("0.8", "0.7"));
    assert!(
        !other.status.success()
            && String::from_utf8_lossy(&other.stderr).contains("another problem")
    );
}

#[test]
fn an_exported_step_has_the_optimum_that_is_reported() {
    let folder = tempfile::tempdir().unwrap();
    let json = |arguments: &[&str]| {
        serde_json::from_slice::<Value>(&succeeded(run(folder.path(), PAIR, arguments)).stdout)
            .unwrap()
    };
    let report = json(&["step", "-o", "step.dat-s"]);
    let flat =
        lmi::Sdp::read_sdpa(&std::fs::read(folder.path().join("step.dat-s")).unwrap()).unwrap();
    let optimum = flat.solve(&lmi::Options::default()).iteration.cost;
    assert!((report["accurate"]["file_objective"].as_f64().unwrap() - optimum).abs() < 1e-5);

    assert_eq!(
        json(&["dense", "-o", "steps", "--target", "1e6"])["steps"]
            .as_array()
            .unwrap()
            .len(),
        1
    );
    assert!(folder.path().join("steps/step-1.dat-s").exists());
    assert!(
        !run(
            folder.path(),
            PAIR,
            &["dense", "-o", "steps", "--target", "1e-6"]
        )
        .status
        .success()
    );
}
