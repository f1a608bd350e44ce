//! Problems and designs as JSON, with numbers that read back to the same bits.

mod contract;
mod design;
mod kinds;
mod problem;
mod rules;

pub use contract::{contract_json, reply_json};

use crate::error::Result;
use crate::output::write_atomic;
use dissipa::certificate::CertifiedDesign;
use dissipa::network::{Edge, Problem};
use linalg::Matrix;
use serde_json::{Value, json};
use std::path::Path;

/// A problem as self-contained JSON.
pub fn problem_json(problem: &Problem) -> String {
    pretty(&problem::problem(problem))
}

/// A design as self-contained JSON.
pub fn design_json(design: &CertifiedDesign) -> String {
    pretty(&design::design(design.design(), design.assumptions()))
}

/// Writes a design file, atomically.
pub fn write_design(path: impl AsRef<Path>, design: &CertifiedDesign) -> Result<()> {
    write_atomic(path, design_json(design).as_bytes())
}

/// A list of rows, even if they are empty.
fn rows(matrix: &Matrix) -> Value {
    matrix
        .row_iter()
        .map(|row| row.iter().copied().collect::<Value>())
        .collect()
}

/// As [`rows`], but `[]` for every empty matrix: for places that fix the size.
fn matrix(matrix: &Matrix) -> Value {
    if matrix.ncols() == 0 {
        json!([])
    } else {
        rows(matrix)
    }
}

fn ends(problem: &Problem, from: usize, to: usize) -> Value {
    json!({"from": problem.agents[from].name, "to": problem.agents[to].name})
}

fn edge(problem: &Problem, edge: &Edge) -> Value {
    let mut entry = ends(problem, edge.from, edge.to);
    entry["gain"] = matrix(&edge.gain);
    entry
}

/// A model or a controller, with the problem's sample time if it has one.
fn timed(problem: &Problem, mut system: Value) -> Value {
    put(&mut system, "Ts", problem.time_base.sample_time());
    system
}

/// Adds the key unless the value is null or empty, which is every key's default.
fn put(table: &mut Value, key: &str, value: impl Into<Value>) {
    match value.into() {
        Value::Null => {}
        Value::Array(members) if members.is_empty() => {}
        Value::Object(members) if members.is_empty() => {}
        value => table[key] = value,
    }
}

/// Indented JSON in which a matrix's row, or any short value, takes one line.
pub(crate) fn pretty(value: &Value) -> String {
    let mut out = String::new();
    lay_out(value, Some(0), &mut out);
    out + "\n"
}

/// With no `depth`, all on one line.
fn lay_out(value: &Value, depth: Option<usize>, out: &mut String) {
    const SHORT: usize = 8;
    let (members, [open, close]): (Vec<_>, _) = match value {
        Value::Array(list) => (list.iter().map(|v| (None, v)).collect(), ['[', ']']),
        Value::Object(table) => (
            table.iter().map(|(k, v)| (Some(k), v)).collect(),
            ['{', '}'],
        ),
        scalar => return out.push_str(&scalar.to_string()),
    };
    let is_row = members
        .iter()
        .all(|(key, v)| key.is_none() && !v.is_array() && !v.is_object());
    let depth = depth.filter(|_| !is_row && scalars(value) > SHORT);
    let indent = |depth: usize| format!("\n{}", "  ".repeat(depth));
    out.push(open);
    for (index, (key, member)) in members.into_iter().enumerate() {
        if index > 0 {
            out.push_str(if depth.is_some() { "," } else { ", " });
        }
        out.extend(depth.map(|depth| indent(depth + 1)));
        out.extend(key.map(|key| format!("{}: ", json!(key))));
        lay_out(member, depth.map(|depth| depth + 1), out);
    }
    out.extend(depth.map(indent));
    out.push(close);
}

fn scalars(value: &Value) -> usize {
    match value {
        Value::Array(list) => list.iter().map(scalars).sum(),
        Value::Object(table) => table.values().map(scalars).sum(),
        _ => 1,
    }
}
