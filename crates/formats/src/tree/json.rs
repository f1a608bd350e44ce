//! JSON, with the comments and trailing commas that editors allow.
//!
//! `serde_json` keeps no positions and drops repeated keys, so it only unescapes strings here.

use super::{Entry, Fault, Node, Value, too_deep};
use crate::error::quote;
use crate::limits;
use crate::text::{Lines, plain_char, spelt_number};
use std::collections::HashSet;

pub(super) fn parse(text: &str, lines: &Lines) -> Result<Node, Fault> {
    let mut parser = Parser {
        text,
        offset: 0,
        lines,
    };
    let root = parser.node(0)?;
    match parser.peek() {
        None => Ok(root),
        Some(_) => Err(parser.expected("the end of the file")),
    }
}

struct Parser<'a> {
    text: &'a str,
    offset: usize,
    lines: &'a Lines<'a>,
}

impl<'a> Parser<'a> {
    fn rest(&self) -> &'a str {
        &self.text[self.offset..]
    }

    /// The next character that is neither a space nor in a comment.
    fn peek(&mut self) -> Option<char> {
        loop {
            let rest = self.rest();
            let c = rest.chars().next()?;
            self.offset += match c {
                '/' if rest.starts_with("//") => rest.find('\n').unwrap_or(rest.len()),
                '/' if rest.starts_with("/*") => rest[2..].find("*/").map_or(rest.len(), |i| i + 4),
                _ if plain_char(c).is_whitespace() => c.len_utf8(),
                _ => return Some(c),
            };
        }
    }

    fn eat(&mut self, wanted: char) -> bool {
        let found = self.peek() == Some(wanted);
        self.offset += usize::from(found);
        found
    }

    fn expected(&self, what: &str) -> Fault {
        let found = match self.rest().lines().next() {
            None => "the end of the file; it may have been cut short".into(),
            Some(line) if line.starts_with(['“', '”', '‘', '’', '\'']) => {
                format!("{}; write straight double quotes (\")", quote(line))
            }
            Some(line) => quote(line),
        };
        (self.offset, format!("expected {what}, but found {found}"))
    }

    fn node(&mut self, depth: usize) -> Result<Node, Fault> {
        let first = self.peek();
        if depth > limits::NESTING {
            return Err(too_deep(self.offset));
        }
        let at = self.lines.position(self.offset);
        let value = match first {
            Some('[') => Value::List(self.sequence(']', |parser| parser.node(depth + 1))?),
            Some('{') => {
                let mut seen = HashSet::new();
                Value::Table(self.sequence('}', |parser| parser.entry(depth + 1, &mut seen))?)
            }
            Some('"') => Value::Text(self.string()?),
            _ => self.word()?,
        };
        Ok(Node { value, at })
    }

    fn sequence<T>(
        &mut self,
        closer: char,
        mut member: impl FnMut(&mut Self) -> Result<T, Fault>,
    ) -> Result<Vec<T>, Fault> {
        self.offset += 1;
        let mut members = Vec::new();
        while !self.eat(closer) {
            members.push(member(self)?);
            if !self.eat(',') && self.peek() != Some(closer) {
                return Err(self.expected(&format!("`,` or `{closer}`")));
            }
        }
        members.shrink_to_fit();
        Ok(members)
    }

    fn entry(&mut self, depth: usize, seen: &mut HashSet<String>) -> Result<Entry, Fault> {
        if self.peek() != Some('"') {
            return Err(self.expected("a key in double quotes"));
        }
        let start = self.offset;
        let key = self.string()?;
        if !seen.insert(key.clone()) {
            return Err((
                start,
                format!("the key {} is given twice; remove one", quote(&key)),
            ));
        }
        if !self.eat(':') {
            return Err(self.expected("`:`"));
        }
        Ok(Entry {
            key,
            at: self.lines.position(start),
            node: self.node(depth)?,
        })
    }

    fn string(&mut self) -> Result<String, Fault> {
        let (start, rest) = (self.offset, self.rest());
        let mut end = 1;
        loop {
            match rest.as_bytes().get(end) {
                Some(b'"') => break,
                Some(b'\\') => end += 2,
                None | Some(b'\n') => return Err((start, "this text has no closing `\"`".into())),
                Some(_) => end += 1,
            }
        }
        self.offset += end + 1;
        let cause = "this text has a control character or a bad escape; write `\\\\` for `\\`";
        serde_json::from_str(&rest[..=end]).map_err(|_| (start, cause.into()))
    }

    fn word(&mut self) -> Result<Value, Fault> {
        let rest = self.rest();
        let inside = |c| matches!(plain_char(c), '+' | '-' | '.') || c.is_ascii_alphanumeric();
        let word = &rest[..rest.find(|c| !inside(c)).unwrap_or(rest.len())];
        let value = match word {
            "null" => Value::Null,
            "true" => Value::Bool(true),
            "false" => Value::Bool(false),
            _ => Value::number(
                spelt_number(word).ok_or_else(|| self.expected("a value"))?,
                word,
            ),
        };
        self.offset += word.len();
        Ok(value)
    }
}
