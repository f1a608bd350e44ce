//! The C itself, under the compiler that `CC` names, or `cc`.

use super::*;

use dissipa_codegen::{Export, Precision};
use linalg::Mat;
use std::process::{Command, Output};
use std::sync::LazyLock;

const NAMES: [&str; 9] = [
    "</script><b>",
    "*/ x /* ??/",
    "=1+1",
    "Süd 1",
    "a-1",
    "a_1",
    "A_1",
    "network",
    "北\\",
];
const SAMPLE_TIME: f64 = 0.02;

/// Agents with awkward names and every mix of ports, with both kinds of link.
static DESIGN: LazyLock<CertifiedDesign> = LazyLock::new(|| {
    let models = [
        "wide", "plain", "plain", "plain", "blind", "passive", "plain", "plain", "plain",
    ];
    let agents: Vec<_> = NAMES
        .iter()
        .zip(models)
        .map(|(name, model)| format!("{{name = '{name}', model = '{model}'}}"))
        .collect();
    let mut problem = problem(&format!(
        "name = 'end */ of it'
         agents = [{}]
         models.plain = {{A = -1, B = 1, C = 1}}
         models.blind = {{A = -1, B = 1, C = 1, measured = []}}
         models.passive = {{A = -1, B = 1, C = 1, actuated = []}}
         models.wide = {{A = [[-1, 1], [-1, -1]], B = [[1, 0], [0, 1]], C = [[1, 0], [0, 1]], D = [[0.1, 0], [0, 0]]}}",
        agents.join(", ")
    ));
    let edge = |from, to, gain: &[&[f64]]| Edge::new(from, to, from_rows(gain));
    problem.coupling = vec![
        edge(1, 2, &[&[0.2]]),
        edge(4, 5, &[&[0.3]]),
        edge(3, 0, &[&[0.1], &[0.2]]),
    ];
    let dynamic = |a: &[&[f64]], b: &[&[f64]], c: &[&[f64]], d: f64| {
        StateSpace::new(from_rows(a), from_rows(b), from_rows(c), gain(d).d).unwrap()
    };
    let lag = |d: f64| dynamic(&[&[-3.0]], &[&[1.0]], &[&[0.2]], d);
    let second = dynamic(
        &[&[-3.0, 5.0], &[-5.0, -4.0]],
        &[&[0.5], &[1.0]],
        &[&[0.2, -0.1]],
        -0.1,
    );
    let none = |rows, columns| StateSpace::gain(Mat::zeros(rows, columns));
    let wide = StateSpace::append([&lag(-0.15), &gain(-0.2)]);
    let locals = vec![
        wide,
        second,
        lag(-0.12),
        gain(-0.18),
        none(1, 0),
        none(0, 1),
        gain(-0.1),
        gain(-0.2),
        lag(0.05),
    ];
    let mut network = ControllerNetwork::decentralised(locals);
    network.measurement_links.extend([
        edge(0, 1, &[&[0.1, -0.2]]),
        edge(5, 2, &[&[0.3]]),
        edge(2, 3, &[&[0.1]]),
    ]);
    network
        .command_links
        .extend([edge(1, 0, &[&[0.1], &[0.2]]), edge(3, 4, &[&[-0.3]])]);
    // The agents' gains are below √1.5, and the controllers' below √0.05.
    certified(
        &problem,
        &network,
        [[-1.0, 0.0, 1.5, 1.0], [-4.0, 0.0, 0.2, 0.1]],
    )
});

fn export(precision: Precision, late: bool) -> (Export, Options) {
    let mut options = Options::new(SAMPLE_TIME);
    (options.precision, options.one_sample_delay, options.prefix) = (precision, late, "ctl".into());
    (export_c(&DESIGN, &options).unwrap(), options)
}

/// Builds the files and runs them; the error is the compiler's complaint.
pub(crate) fn run(files: &[(String, String)]) -> Result<Output, String> {
    let folder = tempfile::tempdir().unwrap();
    for (name, text) in files {
        std::fs::write(folder.path().join(name), text).unwrap();
    }
    let built = Command::new(std::env::var("CC").unwrap_or("cc".into()))
        .args([
            "-std=c99",
            "-Wall",
            "-Wextra",
            "-Werror",
            "-pedantic",
            "-Wconversion",
            "-Wdouble-promotion",
            "-Wshadow",
        ])
        .args(
            files
                .iter()
                .map(|(name, _)| name)
                .filter(|name| name.ends_with(".c")),
        )
        .args(["-o", "program"])
        .current_dir(&folder)
        .output()
        .expect("a C compiler");
    match built.status.success() {
        true => Ok(Command::new(folder.path().join("program"))
            .output()
            .unwrap()),
        false => Err(String::from_utf8_lossy(&built.stderr).into()),
    }
}

pub(crate) fn file<'a>(files: &'a mut [(String, String)], name: &str) -> &'a mut String {
    &mut files.iter_mut().find(|(found, _)| found == name).unwrap().1
}

pub(crate) fn table(name: &str, matrix: &Matrix) -> String {
    let rows = matrix
        .row_iter()
        .map(|row| format!("{:?}", row.iter().collect::<Vec<_>>()));
    let rows = rows
        .collect::<Vec<_>>()
        .join(",\n")
        .replace('[', "{")
        .replace(']', "}");
    format!(
        "static const double {name}[{}][{}] = {{{rows}}};\n",
        matrix.nrows(),
        matrix.ncols()
    )
}

/// A program that closes the loop around the held plant, and prints `z`.
fn closed_loop_program(inputs: &[Vec<f64>], late: bool) -> String {
    let problem = &DESIGN.design().problem;
    let plant =
        analysis::generalised_plant(problem, &analysis::nominal_plants(problem).unwrap()).unwrap();
    let held = lti::zero_order_hold(&plant, SAMPLE_TIME).unwrap();
    let whole = linalg::block(&[&[&held.a, &held.b], &[&held.c, &held.d]]);
    format!(
        r#"#include <stdio.h>
#include "ctl_network.h"
enum {{ N = {n}, W = {w}, M = CTL_NETWORK_ACTUATORS, P = CTL_NETWORK_SENSORS, Z = {outputs} - P }};
{plant}{inputs}
static double now[N + W + M], next[N + Z + P];
static void evaluate(void) {{
    for (int i = 0; i < N + Z + P; ++i) {{
        next[i] = 0;
        for (int j = 0; j < N + W + M; ++j) next[i] += plant[i][j] * now[j];
    }}
}}
int main(void) {{
    ctl_network_state state;
    ctl_real readings[P], commands[M] = {{0}};
    ctl_network_init(&state);
    for (int k = 0; k < {samples}; ++k) {{
        for (int i = 0; i < W; ++i) now[N + i] = inputs[k][i];
        evaluate();
        for (int i = 0; i < P; ++i) readings[i] = (ctl_real)next[N + Z + i];
        if (!{late}) ctl_network_step(&state, readings, commands);
        for (int i = 0; i < M; ++i) now[N + W + i] = (double)commands[i];
        if ({late}) ctl_network_step(&state, readings, commands);
        evaluate();
        for (int i = 0; i < Z; ++i) printf("%.17g\n", next[N + i]);
        for (int i = 0; i < N; ++i) now[i] = next[i];
    }}
    return 0;
}}
"#,
        n = plant.order(),
        w = inputs[0].len(),
        outputs = plant.outputs(),
        samples = inputs.len(),
        late = u8::from(late),
        plant = table("plant", &whole),
        inputs = table("inputs", &from_rows(inputs)),
    )
}

#[test]
fn the_code_closes_the_loop_as_the_library_does() {
    let design = DESIGN.design();
    let sample = |k: i32| {
        (0..19)
            .map(|j| f64::from(k * (j + 1) + 50 * j).mul_add(0.01, 1.0).sin())
            .collect()
    };
    let inputs: Vec<Vec<f64>> = (0..300).map(sample).collect();
    for (precision, late, tolerance) in [
        (Precision::Double, false, 1e-9),
        (Precision::Double, true, 1e-9),
        (Precision::Float, false, 1e-5),
    ] {
        let (mut export, mut options) = export(precision, late);
        *file(&mut export.files, "ctl_example.c") = closed_loop_program(&inputs, late);
        let printed = String::from_utf8(run(&export.files).unwrap().stdout).unwrap();
        let found: Vec<f64> = printed.lines().map(|line| line.parse().unwrap()).collect();

        options.precision = Precision::Double;
        let expected = nominal_loop(&design.problem, &design.controller, &options)
            .simulate(&inputs)
            .concat();
        assert_eq!(found.len(), expected.len());
        assert!(expected.iter().any(|z| z.abs() > 0.5));
        for (found, expected) in found.iter().zip(expected) {
            assert!(
                (found - expected).abs() < tolerance,
                "{precision:?}, {late}: {found} against {expected}"
            );
        }
    }
}

#[test]
fn the_example_passes_its_vectors_and_notices_a_fault() {
    for precision in [Precision::Double, Precision::Float] {
        let mut files = export(precision, false).0.files;
        let output = run(&files).unwrap();
        assert_eq!(
            (output.status.code(), &output.stdout[..]),
            (Some(0), &b"40 samples, 0 failures\n"[..])
        );
        if precision == Precision::Float {
            let source = file(&mut files, "ctl_x.c");
            *source = source.replace("+= dx[i]", "-= dx[i]");
            assert_eq!(run(&files).unwrap().status.code(), Some(1));
        }
    }
}

#[test]
fn files_of_two_exports_do_not_build_together() {
    let (mut files, mut other) = (
        export(Precision::Double, false).0.files,
        export(Precision::Double, true).0.files,
    );
    *file(&mut files, "ctl_x.c") = file(&mut other, "ctl_x.c").clone();
    files.retain(|(name, _)| name.ends_with(".h") || name == "ctl_x.c");
    assert!(
        run(&files)
            .unwrap_err()
            .contains("left from another export")
    );
}

#[test]
fn awkward_names_are_distinct_symbols_and_plain_cells() {
    let mut files = export(Precision::Double, false).0.files;
    let headers: Vec<_> = files
        .iter()
        .filter_map(|(name, _)| name.strip_prefix("ctl_")?.strip_suffix(".h"))
        .collect();
    assert_eq!(
        headers[1..10],
        [
            "script_b",
            "x",
            "1_1",
            "Sud_1",
            "a_1_3",
            "a_1",
            "A_1_2",
            "network_2",
            "agent"
        ]
    );
    let table = file(&mut files, "ctl_links.csv");
    assert_eq!(table.lines().count(), 6);
    let row = r#"1,readings,"'=1+1","Süd 1",1,"y[0]",ctl_1_1,ctl_Sud_1,measurements.from_1_1"#;
    assert!(table.lines().any(|line| line == row), "{table}");
}
