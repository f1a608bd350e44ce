//! The command line, run as a user runs it.

mod axis;
mod bands;
mod contracts;
mod design;
mod files;
#[cfg(unix)]
mod limits;
#[cfg(unix)]
mod mishaps;
mod outages;
mod outputs;
mod released;
mod retuning;
mod sweep;
mod verify;

use serde_json::Value;
use std::path::{Path, PathBuf};
use std::process::{Command, Output};

const DISSIPA: &str = env!("CARGO_BIN_EXE_dissipa");

/// One stable and one unstable lag, coupled both ways: links pay, and a design takes moments.
const PAIR: &str = r#"
objective = "nominal"
models.calm = {A = -1, B = 1, C = 1, uncertainty.relative.A = 0.05}
models.wild = {A = 0.5, B = 1, C = 1}
agents = [{name = "a", model = "calm"}, {name = "Süd", model = "wild"}]
coupling.H = [[0, 1], [1.5, 0]]
controller.order = 0
"#;

fn repository(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR"))
        .join("../..")
        .join(path)
}

fn shared(path: &str) -> PathBuf {
    std::env::var_os("DISSIPA_SHARED")
        .map_or(repository("../shared"), PathBuf::from)
        .join(path)
}

/// A working folder with `pair.toml`, and a valid design as `saved.json`.
struct Desk(tempfile::TempDir);

impl Desk {
    fn new() -> Self {
        let desk = Self(tempfile::tempdir().unwrap());
        desk.write("pair.toml", PAIR);
        desk.copy(
            &repository("crates/formats/tests/files/version1/design.json"),
            "saved.json",
        );
        desk
    }

    fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    fn write(&self, name: &str, contents: impl AsRef<[u8]>) {
        std::fs::write(self.path(name), contents).unwrap();
    }

    fn copy(&self, from: &Path, name: &str) {
        self.write(name, std::fs::read(from).unwrap());
    }

    fn read(&self, name: &str) -> String {
        std::fs::read_to_string(self.path(name)).unwrap()
    }

    fn read_json(&self, name: &str) -> Value {
        serde_json::from_str(&self.read(name)).unwrap()
    }

    fn program(&self, program: &str) -> Command {
        let mut command = Command::new(program);
        command
            .current_dir(self.0.path())
            .env("TMPDIR", self.0.path());
        command
    }

    fn command(&self, line: &str) -> Command {
        let mut command = self.program(DISSIPA);
        command.args(line.split_whitespace());
        command
    }

    /// Runs `line` after the shell commands in `setup`.
    #[cfg(unix)]
    fn under(&self, setup: &str, line: &str) -> Output {
        let script = format!("{setup}; exec \"$0\" {line}");
        self.program("sh")
            .args(["-c", &script, DISSIPA])
            .output()
            .unwrap()
    }

    #[track_caller]
    fn expect(&self, line: &str, code: i32, words: &str) {
        ended(&self.command(line).output().unwrap(), code, words);
    }

    #[track_caller]
    fn json(&self, line: &str) -> Value {
        let output = self.command(line).arg("--json").output().unwrap();
        ended(&output, 0, "");
        serde_json::from_slice(&output.stdout).unwrap()
    }
}

/// Results are looked for on standard output, and failures on standard error.
#[track_caller]
fn ended(output: &Output, code: i32, words: &str) {
    let (out, err) = (
        String::from_utf8_lossy(&output.stdout),
        String::from_utf8_lossy(&output.stderr),
    );
    assert_eq!(output.status.code(), Some(code), "{out}{err}");
    assert!(
        if code == 0 { &out } else { &err }.contains(words),
        "{out}{err}\ndoes not say: {words}"
    );
}
