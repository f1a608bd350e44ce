//! Reading and writing files.

mod binary;
mod boundary;
mod csv;
mod discrete;
mod edge_lists;
mod errors;
mod forms;
mod kinds;
mod literals;
mod mess;
mod octave;
mod plants;
mod round_trip;
mod rounding;
mod rules;
mod schema;
mod shared;
mod toml_syntax;

use dissipa::network::Problem;
use dissipa_formats::{Error, Reader, parse_problem};
use linalg::Matrix;
use lti::StateSpace;
use std::path::{Path, PathBuf};

/// Two coupled agents with two states, one input and one output.
const PAIR: &str = r#"name = "pair"
[models.cart]
A = [[0, 1], [-2, -0.001]]
B = [[0], [1]]
C = [[1, 0]]
[[agents]]
name = "Süd"
model = "cart"
[[agents]]
name = "Nord"
model = "cart"
[coupling]
H = [[0, -0.5], [1.5, 0]]
"#;

fn here(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR"))
        .join("tests/files")
        .join(name)
}

fn examples() -> Vec<PathBuf> {
    let entries = std::fs::read_dir(here("../../../../examples"))
        .unwrap()
        .map(|entry| entry.unwrap().path());
    let problems: Vec<_> = entries
        .filter(|path| path.extension().is_some_and(|e| e == "toml"))
        .collect();
    assert!(problems.len() >= 4);
    problems
}

fn edited(from: &str, to: &str) -> String {
    assert!(PAIR.contains(from), "{from}");
    PAIR.replacen(from, to, 1)
}

fn parse(text: &str) -> Result<Problem, Error> {
    parse_problem(text, here("data/pair.toml"))
}

/// A problem, which must also read back the same once it is written.
#[track_caller]
fn reread(text: &str) -> Problem {
    let problem = parse(text).unwrap();
    assert_eq!(
        parse(&dissipa_formats::problem_json(&problem)).as_ref(),
        Ok(&problem)
    );
    problem
}

/// Runs `read` on `problem.toml`, in a new folder that holds it and the `other` file.
fn with_files<T>(text: &[u8], other: (&str, &[u8]), read: fn(PathBuf) -> T) -> T {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("problem.toml"), text).unwrap();
    std::fs::write(folder.path().join(other.0), other.1).unwrap();
    read(folder.path().join("problem.toml"))
}

/// What `read` makes of `text`, in a new folder with the `others`, and the reader's notes.
fn noted<T>(text: &str, others: &[(&str, &str)], read: fn(&Reader, PathBuf) -> T) -> (T, String) {
    let (folder, reader) = (tempfile::tempdir().unwrap(), Reader::default());
    for (name, contents) in others.iter().chain(&[("problem.toml", text)]) {
        std::fs::write(folder.path().join(name), contents).unwrap();
    }
    let result = read(&reader, folder.path().join("problem.toml"));
    (result, reader.notes().join("\n"))
}

fn system(text: &str) -> Result<StateSpace, Error> {
    with_files(
        text.as_bytes(),
        ("unused", b""),
        dissipa_formats::read_system,
    )
}

fn rows(matrix: &Matrix) -> Vec<Vec<f64>> {
    matrix
        .row_iter()
        .map(|row| row.iter().copied().collect())
        .collect()
}

#[track_caller]
fn refused<T: std::fmt::Debug>(result: Result<T, Error>, words: &str) {
    let message = result.expect_err(words).to_string();
    assert!(message.contains(words), "{message}\ndoes not say: {words}");
}
