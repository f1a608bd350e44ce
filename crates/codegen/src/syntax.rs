//! Users' names and numbers, made fit for C and CSV.

use crate::options::Precision;
use linalg::Matrix;
use std::collections::BTreeSet;
use unicode_normalization::{UnicodeNormalization, char::is_combining_mark};

/// With the prefix, this leaves a file's name far below the limit of any file system.
const LONGEST_STEM: usize = 96;
const LINE: usize = 96;
/// The files that belong to no agent.
const RESERVED: [&str; 4] = ["config", "network", "example", "vectors"];

/// Fowler, Noll and Vo's hash, which stays the same from one release of Rust to the next.
pub(crate) fn fingerprint(text: &str) -> u32 {
    text.bytes().fold(0x811c_9dc5, |hash, byte| {
        (hash ^ u32::from(byte)).wrapping_mul(0x0100_0193)
    })
}

/// The ASCII letters and digits of a name, with one underscore for each run of anything else. A name
/// that must be cut ends in its hash, since its start alone may read as another name.
fn stem(name: &str) -> String {
    let plain: String = name.nfkd().filter(|&c| !is_combining_mark(c)).collect();
    let words = plain
        .split(|c: char| !c.is_ascii_alphanumeric())
        .filter(|word| !word.is_empty());
    let mut stem = words.collect::<Vec<_>>().join("_");
    if stem.len() > LONGEST_STEM {
        let hash = format!("_{:08x}", fingerprint(name));
        stem = stem[..LONGEST_STEM - hash.len()]
            .trim_end_matches('_')
            .to_owned()
            + &hash;
    }
    if stem.is_empty() {
        "agent".into()
    } else {
        stem
    }
}

/// A distinct part of an identifier for each name. They differ in more than letter case, as macros
/// and some file systems need. A name that needs no change has first claim on its own, and a numbered
/// stem is never the plain stem of another name.
pub(crate) fn stems(names: &[&str]) -> Vec<String> {
    let mut stems: Vec<_> = names.iter().map(|name| stem(name)).collect();
    let mut order: Vec<_> = (0..names.len()).collect();
    order.sort_by_key(|&k| stems[k] != names[k]);
    let mut taken = BTreeSet::from(RESERVED.map(String::from));
    order.retain(|&k| !taken.insert(stems[k].to_ascii_lowercase()));
    for k in order {
        let (base, mut count) = (stems[k].clone(), 1);
        while !taken.insert(stems[k].to_ascii_lowercase()) {
            count += 1;
            stems[k] = format!("{base}_{count}");
        }
    }
    stems
}

/// A name in quotes that cannot end a comment, nest one, splice a line or form a trigraph.
pub(crate) fn quoted(name: &str) -> String {
    let mut text = String::from('"');
    for c in name.chars() {
        match c {
            '/' | '*' | '?' if text.ends_with(['/', '*', '?']) => text.extend([' ', c]),
            _ if c.is_alphanumeric() || (matches!(c, ' '..='~') && c != '\\') => text.push(c),
            _ => text += &format!("<U+{:04X}>", u32::from(c)),
        }
    }
    text + "\""
}

/// A cell that a spreadsheet takes as text, whether it splits cells at commas or at semicolons.
pub(crate) fn cell(name: &str) -> String {
    let text = name
        .replace(char::is_control, " ")
        .replace(';', ";'")
        .replace('"', "\"\"");
    let guard = if text.trim_start().starts_with(['=', '+', '-', '@']) {
        "'"
    } else {
        ""
    };
    format!("\"{guard}{text}\"")
}

/// Words in lines that each start with `indent`.
fn fill(words: impl IntoIterator<Item = impl AsRef<str>>, indent: &str) -> String {
    let mut lines: Vec<String> = Vec::new();
    for word in words {
        match lines.last_mut() {
            Some(line) if line.len() + word.as_ref().len() < LINE => {
                line.extend([" ", word.as_ref()])
            }
            _ => lines.push(format!("{indent}{}", word.as_ref())),
        }
    }
    lines.join("\n")
}

/// A comment. Each paragraph is filled, unless it starts with a space.
pub(crate) fn comment(paragraphs: &[String]) -> String {
    let paragraph = |text: &String| match text.starts_with(' ') {
        true => text
            .lines()
            .map(|line| format!(" * {line}"))
            .collect::<Vec<_>>()
            .join("\n"),
        false => fill(text.split(' '), " * "),
    };
    let text = paragraphs
        .iter()
        .map(paragraph)
        .collect::<Vec<_>>()
        .join("\n *\n");
    format!(
        "/{}{}*/\n",
        &text[1..],
        if text.contains('\n') { "\n " } else { " " }
    )
}

/// The shortest literal that reads back to the same number.
pub(crate) fn literal(x: f64, precision: Precision) -> String {
    match precision {
        Precision::Double => format!("{x:?}"),
        Precision::Float => format!("{:?}f", x as f32),
    }
}

/// A constant array, row by row.
pub(crate) fn array(real: &str, name: &str, matrix: &Matrix, precision: Precision) -> String {
    let rows = matrix
        .row_iter()
        .map(|row| fill(row.iter().map(|&x| literal(x, precision) + ","), "    ") + "\n");
    let (height, width) = matrix.shape();
    format!(
        "static const {real} {name}[{height} * {width}] = {{\n{}}};\n\n",
        rows.collect::<String>()
    )
}
