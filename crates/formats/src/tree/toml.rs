//! TOML, by the `toml` crate.

use super::{Entry, Fault, Node, Value, too_deep};
use crate::error::quote;
use crate::limits;
use crate::text::{Lines, plain_char};
use toml::de::{DeTable, DeValue};

/// The text with typeset minus signs and spaces made plain, except inside strings.
pub(super) fn plain(text: &str) -> String {
    let mut out = String::with_capacity(text.len());
    let (mut rest, mut closer) = (text, None);
    while let Some(c) = rest.chars().next() {
        let mut length = c.len_utf8();
        match closer {
            Some(end) if rest.starts_with(end) => (length, closer) = (str::len(end), None),
            Some("\"" | "\"\"\"") if c == '\\' => {
                length += rest[1..].chars().next().map_or(0, char::len_utf8);
            }
            Some(_) => {}
            None if c == '#' => closer = Some("\n"),
            None => {
                closer = ["\"\"\"", "'''", "\"", "'"]
                    .into_iter()
                    .find(|q| rest.starts_with(q));
                length = closer.map_or(length, str::len);
            }
        }
        match closer.is_none() && !c.is_ascii() {
            true => out.push(plain_char(c)),
            false => out.push_str(&rest[..length]),
        }
        rest = &rest[length..];
    }
    out
}

pub(super) fn parse(text: &str, lines: &Lines) -> Result<Node, Fault> {
    let table = DeTable::parse(text).map_err(|error| explain(text, &error))?;
    convert(DeValue::Table(table.into_inner()), 0, lines, 0)
}

fn explain(text: &str, error: &toml::de::Error) -> Fault {
    let span = error.span().unwrap_or(0..0);
    let (message, found) = (error.message(), text.get(span.clone()).unwrap_or(""));
    let before = text.get(..span.start).unwrap_or("");
    let line = text[before.rfind('\n').map_or(0, |i| i + 1)..]
        .lines()
        .next()
        .unwrap_or("");
    let cause = match message {
        _ if message.contains("recurs") => return too_deep(span.start),
        "duplicate key" => format!("the key {} is given twice; remove one", quote(found)),
        _ if line.contains(['“', '”', '‘', '’']) => {
            format!("{message}; write straight quotes (\"), not curly ones")
        }
        _ if line.contains('[') && line.contains(';') => {
            format!("{message}; put a MATLAB matrix in quotes, as in \"[1 2; 3 4]\"")
        }
        _ => format!("{message}, in {}", quote(line.trim())),
    };
    (span.start, cause)
}

fn convert(value: DeValue, offset: usize, lines: &Lines, depth: usize) -> Result<Node, Fault> {
    if depth > limits::NESTING {
        return Err(too_deep(offset));
    }
    let child = |node: toml::Spanned<DeValue>| {
        let start = node.span().start;
        convert(node.into_inner(), start, lines, depth + 1)
    };
    let number = |parsed: Option<f64>| {
        let fault = || (offset, "this number cannot be read".to_owned());
        parsed.map(Value::Number).ok_or_else(fault)
    };
    let value = match value {
        DeValue::String(text) => Value::Text(text.into_owned()),
        DeValue::Integer(n) if n.radix() == 10 => number(n.as_str().parse().ok())?,
        DeValue::Integer(n) => number(
            i64::from_str_radix(n.as_str(), n.radix())
                .ok()
                .map(|n| n as f64),
        )?,
        DeValue::Float(x) => number(x.as_str().parse().ok())?,
        DeValue::Boolean(flag) => Value::Bool(flag),
        DeValue::Datetime(date) => Value::Text(date.to_string()),
        DeValue::Array(nodes) => {
            Value::List(nodes.into_iter().map(child).collect::<Result<_, _>>()?)
        }
        DeValue::Table(table) => {
            let mut entries = Vec::new();
            for (key, node) in table {
                let at = lines.position(key.span().start);
                entries.push(Entry {
                    key: key.into_inner().into_owned(),
                    at,
                    node: child(node)?,
                });
            }
            entries.sort_by_key(|entry| entry.at);
            Value::Table(entries)
        }
    };
    Ok(Node {
        value,
        at: lines.position(offset),
    })
}
