//! TOML, from the tokens of `toml_parser`.
//!
//! The `toml` crate keeps every token, comments included, and takes a kilobyte for each table. Here
//! tokens are used as they come, so the memory is that of the tree alone.

use super::draft::{Draft, Key};
use super::{Fault, Node, Value, too_deep};
use crate::error::quote;
use crate::limits;
use crate::text::{Lines, plain_char};
use std::borrow::Cow;
use std::ops::Range;
use toml_parser::decoder::{Encoding, ScalarKind};
use toml_parser::lexer::{Lexer, Token, TokenKind as Kind};
use toml_parser::{Expected, ParseError, Raw, Source, Span};

/// The text with typeset minus signs and spaces made plain, except inside strings.
pub(super) fn plain(text: Cow<'_, str>) -> Cow<'_, str> {
    if text.is_ascii() {
        return text;
    }
    let mut out = String::with_capacity(text.len());
    let (mut rest, mut closer) = (&*text, None);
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
    out.into()
}

pub(super) fn parse(text: &str, lines: &Lines) -> Result<Node, Fault> {
    let mut tokens = Source::new(text).lex();
    let mut parser = Parser {
        text,
        lines,
        next: tokens.next(),
        tokens,
        tables: 0,
    };
    let mut root = Draft::new(lines.position(0));
    let (mut table, mut depth) = (&mut root, 0);
    loop {
        match parser.peek_past_lines() {
            Kind::Eof => return Ok(root.finish()),
            Kind::LeftSquareBracket => {
                let (path, is_list) = parser.header()?;
                depth = path.len();
                table = root.open(path, is_list, &mut parser.tables)?;
            }
            _ => parser.assignment(table, depth, Parser::peek)?,
        }
        if !matches!(parser.peek(), Kind::Newline | Kind::Eof) {
            return Err(parser.expected("the end of the line"));
        }
    }
}

struct Parser<'a> {
    text: &'a str,
    lines: &'a Lines<'a>,
    tokens: Lexer<'a>,
    next: Option<Token>,
    /// How many have been made.
    tables: usize,
}

impl<'a> Parser<'a> {
    fn kind(&self) -> Kind {
        self.next.map_or(Kind::Eof, |token| token.kind())
    }

    fn offset(&self) -> usize {
        self.next
            .map_or(self.text.len(), |token| token.span().start())
    }

    /// Moves on by one token, and gives the bytes that it covered.
    fn advance(&mut self) -> Range<usize> {
        let start = self.offset();
        self.next = self.tokens.next();
        start..self.offset()
    }

    /// The next token that is neither a space nor a comment.
    fn peek(&mut self) -> Kind {
        while matches!(self.kind(), Kind::Whitespace | Kind::Comment) {
            self.advance();
        }
        self.kind()
    }

    fn peek_past_lines(&mut self) -> Kind {
        while self.peek() == Kind::Newline {
            self.advance();
        }
        self.kind()
    }

    fn eat(&mut self, wanted: Kind) -> bool {
        let found = self.kind() == wanted;
        if found {
            self.advance();
        }
        found
    }

    /// A fault in the syntax, with advice on the common ones.
    fn fault(&self, offset: usize, message: &str) -> Fault {
        let start = self.text[..offset].rfind('\n').map_or(0, |i| i + 1);
        let line = self.text[start..].lines().next().unwrap_or("");
        let cause = match () {
            _ if line.contains(['“', '”', '‘', '’']) => {
                format!("{message}; write straight quotes (\"), not curly ones")
            }
            _ if line.contains('[') && line.contains(';') => {
                format!("{message}; put a MATLAB matrix in quotes, as in \"[1 2; 3 4]\"")
            }
            _ if offset == self.text.len() => format!("{message}, but the file ends"),
            _ => format!("{message}, in {}", quote(line.trim())),
        };
        (offset, cause)
    }

    fn expected(&self, what: &str) -> Fault {
        self.fault(self.offset(), &format!("expected {what}"))
    }

    /// Runs one of the library's decoders on these bytes.
    fn decode<T>(
        &self,
        bytes: Range<usize>,
        encoding: Option<Encoding>,
        decoder: impl FnOnce(Raw<'a>, &mut Cow<'a, str>, &mut Option<ParseError>) -> T,
    ) -> Result<(T, Cow<'a, str>), Fault> {
        let span = Span::new_unchecked(bytes.start, bytes.end);
        let raw = Raw::new_unchecked(&self.text[bytes], encoding, span);
        let (mut decoded, mut error) = (Cow::Borrowed(""), None);
        let result = decoder(raw, &mut decoded, &mut error);
        let Some(error) = error else {
            return Ok((result, decoded));
        };
        let wanted = error.expected().unwrap_or_default().iter();
        let wanted: Vec<_> = wanted
            .filter_map(|one| match one {
                Expected::Literal(text) => Some(quote(text)),
                Expected::Description(text) => Some((*text).to_owned()),
                _ => None,
            })
            .collect();
        let message = match wanted.is_empty() {
            true => error.description().to_owned(),
            false => format!("{}, expected {}", error.description(), wanted.join(", ")),
        };
        let offset = error.unexpected().unwrap_or(span).start();
        let inside = self.text.is_char_boundary(offset);
        Err(self.fault(if inside { offset } else { span.start() }, &message))
    }

    /// The parts of a dotted key, in a table at this depth.
    fn path(&mut self, depth: usize) -> Result<Vec<Key>, Fault> {
        let mut path = Vec::new();
        loop {
            let (kind, offset) = (self.peek(), self.offset());
            if depth + path.len() == limits::NESTING {
                return Err(too_deep(offset));
            }
            if kind != Kind::Atom && kind.encoding().is_none() {
                return Err(self.expected("a key"));
            }
            let bytes = self.advance();
            let ((), name) = self.decode(bytes, kind.encoding(), |raw, name, error| {
                raw.decode_key(name, error)
            })?;
            path.push(Key {
                name: name.into_owned(),
                at: self.lines.position(offset),
                offset,
            });
            self.peek();
            if !self.eat(Kind::Dot) {
                return Ok(path);
            }
        }
    }

    /// The path in `[a.b]` or `[[a.b]]`, and whether it is the latter.
    fn header(&mut self) -> Result<(Vec<Key>, bool), Fault> {
        self.advance();
        let is_list = self.eat(Kind::LeftSquareBracket);
        let path = self.path(0)?;
        match (0..=usize::from(is_list)).all(|_| self.eat(Kind::RightSquareBracket)) {
            true => Ok((path, is_list)),
            false => Err(self.expected(if is_list { "`]]`" } else { "`]`" })),
        }
    }

    /// `skip` passes over what may stand around the `=`.
    fn assignment(
        &mut self,
        table: &mut Draft,
        depth: usize,
        skip: fn(&mut Self) -> Kind,
    ) -> Result<(), Fault> {
        let path = self.path(depth)?;
        skip(self);
        if !self.eat(Kind::Equals) {
            return Err(self.expected("`=` after the key"));
        }
        skip(self);
        let node = self.node(depth + path.len())?;
        table.assign(path, node, &mut self.tables)
    }

    fn node(&mut self, depth: usize) -> Result<Node, Fault> {
        let (kind, offset) = (self.peek(), self.offset());
        if depth > limits::NESTING {
            return Err(too_deep(offset));
        }
        let at = self.lines.position(offset);
        let value = match kind {
            Kind::LeftSquareBracket => {
                let mut nodes = Vec::new();
                self.sequence(Kind::RightSquareBracket, |parser| {
                    parser.node(depth + 1).map(|node| nodes.push(node))
                })?;
                nodes.shrink_to_fit();
                Value::List(nodes)
            }
            Kind::LeftCurlyBracket => {
                let mut table = Draft::counted(at, offset, &mut self.tables)?;
                self.sequence(Kind::RightCurlyBracket, |parser| {
                    parser.assignment(&mut table, depth, Self::peek_past_lines)
                })?;
                return Ok(table.finish());
            }
            Kind::Atom | Kind::Dot => {
                // A number has a dot within it, and a date may have a space.
                while matches!(self.kind(), Kind::Atom | Kind::Dot | Kind::Whitespace) {
                    self.advance();
                }
                let length = self.text[offset..self.offset()].trim_ascii_end().len();
                self.scalar(offset..offset + length, None)?
            }
            _ if kind.encoding().is_some() => {
                let bytes = self.advance();
                self.scalar(bytes, kind.encoding())?
            }
            _ => return Err(self.expected("a value")),
        };
        Ok(Node { value, at })
    }

    fn sequence(
        &mut self,
        closer: Kind,
        mut member: impl FnMut(&mut Self) -> Result<(), Fault>,
    ) -> Result<(), Fault> {
        self.advance();
        while self.peek_past_lines() != closer {
            member(self)?;
            if self.peek_past_lines() != closer && !self.eat(Kind::Comma) {
                return Err(self.expected(&format!("`,` or {}", closer.description())));
            }
        }
        self.advance();
        Ok(())
    }

    fn scalar(&self, bytes: Range<usize>, encoding: Option<Encoding>) -> Result<Value, Fault> {
        let offset = bytes.start;
        let (kind, text) = self.decode(bytes, encoding, |raw, text, error| {
            raw.decode_scalar(text, error)
        })?;
        let value = match kind {
            ScalarKind::String => Some(Value::Text(text.into_owned())),
            ScalarKind::Boolean(flag) => Some(Value::Bool(flag)),
            ScalarKind::DateTime => {
                let date = text.parse::<toml_datetime::Datetime>();
                date.ok().map(|date| Value::Text(date.to_string()))
            }
            ScalarKind::Integer(radix) if radix.value() != 10 => {
                let whole = i64::from_str_radix(&text, radix.value());
                whole.ok().map(|n| Value::Number(n as f64))
            }
            ScalarKind::Integer(_) | ScalarKind::Float => {
                text.parse().ok().map(|x| Value::number(x, &text))
            }
        };
        value.ok_or_else(|| self.fault(offset, "this is not a number; an expression needs quotes"))
    }
}
