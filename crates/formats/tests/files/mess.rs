//! Files as people save them read as the clean one does.

use crate::{PAIR, edited, parse, refused, rows, with_files};
use dissipa_formats::{parse_problem, read_problem};

#[test]
fn encodings_and_line_ends() {
    let utf16 =
        |text: &str, bytes: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(bytes).collect();
    let marked = format!("\u{feff}{PAIR}");
    let files: [Vec<u8>; 7] = [
        marked.clone().into(),
        utf16(&marked, u16::to_le_bytes),
        utf16(&marked, u16::to_be_bytes),
        utf16(PAIR, u16::to_le_bytes),
        PAIR.chars().map(|c| c as u8).collect(),
        PAIR.replace('\n', "\r\n").into(),
        PAIR.replace('\n', "\r").into(),
    ];
    for bytes in files {
        assert_eq!(
            with_files(&bytes, ("unused", b""), read_problem),
            parse(PAIR)
        );
    }
    let damaged = [PAIR.as_bytes(), b"# \xe9"].concat();
    refused(
        with_files(&damaged, ("unused", b""), read_problem),
        "line 14 is not text in UTF-8",
    );
}

#[test]
fn spellings() {
    let clean = parse(PAIR).unwrap();
    for (from, to) in [
        ("-0.001", "-1E-3"),
        ("-0.001", "\u{2212}1e\u{2212}3"),
        ("-0.001", "\"-1/1000\""),
        ("A = ", "a\u{a0}= "),
        ("[models.cart]", "[MODELS.cart]"),
        ("[[0], [1]]", "[0, 1]"),
        ("[[1, 0]]", "[1.0, 0]\nD = 0\nuncertainty = {}"),
        ("[[0], [1]]", "\"[0 1]'\""),
        (
            "H = [[0, -0.5], [1.5, 0]]",
            "edges = [{FROM = 'Nord', to = 'Süd', gain = -0.5}, {from = 'Süd', to = 'nord', gain = [1.5]}]",
        ),
    ] {
        assert_eq!(parse(&edited(from, to)).as_ref(), Ok(&clean), "{to}");
    }
    let dashed = parse(&edited("\"Nord\"", "\"N\u{2212}1\" # it's \u{2212}")).unwrap();
    assert_eq!(dashed.agents[1].name, "N\u{2212}1");
}

#[test]
fn json_with_comments_and_lists_of_one() {
    let text = r#"{"Models": {"m": {"A": −1, "B": 1, "C": [2], "inputs": "u",}}, // by hand
        /* from jsonencode */ "agents": {"name": 7, "model": "m", "position": null}}"#;
    let problem = parse_problem(text, "single.json").unwrap();
    assert_eq!(
        (problem.name.as_str(), problem.agents[0].name.as_str()),
        ("single", "7")
    );
    assert_eq!(
        rows(&problem.model(0).dynamics.nominal().unwrap().system.a),
        [[-1.0]]
    );
}
