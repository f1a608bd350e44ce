//! What the fuzz targets share. They reach each parser through the public readers.

use std::path::PathBuf;
use std::sync::LazyLock;

static FOLDER: LazyLock<tempfile::TempDir> = LazyLock::new(|| tempfile::tempdir().unwrap());

/// A path in this process's own folder.
pub fn path(name: &str) -> PathBuf {
    FOLDER.path().join(name)
}

/// Writes the input to a file of that name, and returns its path.
pub fn file(name: &str, bytes: &[u8]) -> PathBuf {
    std::fs::write(path(name), bytes).unwrap();
    path(name)
}

/// Whether the input could name an absolute path or leave the folder. A run must depend on its
/// input alone.
pub fn may_leave_folder(bytes: &[u8]) -> bool {
    let text: Vec<_> = bytes
        .iter()
        .copied()
        .filter(|&b| b != 0 && !b.is_ascii_whitespace())
        .collect();
    text.contains(&b'\\')
        || text
            .windows(2)
            .any(|pair| matches!(pair, b"\"/" | b"'/" | b"./"))
}

/// Reads a problem. One that is accepted must be written and read back unchanged.
pub fn round_trip(text: &str) {
    if let Ok(problem) = formats::parse_problem(text, path("problem.toml")) {
        let copy = formats::parse_problem(&formats::problem_json(&problem), path("copy.json"));
        assert_eq!(copy, Ok(problem));
    }
}

/// The input as a string in JSON or TOML.
pub fn quoted(text: &str) -> String {
    serde_json::Value::from(text).to_string()
}
