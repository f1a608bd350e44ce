//! MATLAB expressions: matrices such as `[1 -2; 1/3 pi]`, and transfer functions of `s` or `z`.

mod value;

pub(crate) use value::Literal;

use crate::error::quote;
use crate::exact::{Plane, Work};
use crate::timing::Timing;
use crate::{limits, text};

type Parsed<T = Literal> = Result<T, String>;

/// The value of an expression. An error names the character at which it arose.
pub(crate) fn evaluate(text: &str) -> Parsed {
    evaluate_transfer(text).map(|(value, ..)| value)
}

/// The same, with its variable if it has one, and any sample time that it states.
pub(crate) fn evaluate_transfer(text: &str) -> Parsed<(Literal, Option<Plane>, Timing)> {
    parse(text).map(|(value, plane, timing, _)| (value, plane, timing))
}

/// Whether some number in an expression is zero only for being too small for a double.
pub(crate) fn underflows(text: &str) -> bool {
    parse(text).is_ok_and(|(.., work)| work.underflows)
}

fn parse(text: &str) -> Parsed<(Literal, Option<Plane>, Timing, Work)> {
    let text = without_blocks(&text::plain_lines(text))?;
    let text = text.trim_end().trim_end_matches(';');
    let mut parser = Parser {
        rest: text,
        in_brackets: false,
        depth: 0,
        work: Work::new(limits::VALUES),
        plane: None,
        timing: Timing::Unstated,
    };
    let value = parser.sum().and_then(|value| match parser.peek() {
        None => Ok(value),
        Some(_) => Err(parser.expected("an operator, such as `*`,")),
    });
    let value = value.map_err(|cause| {
        let column = text[..text.len() - parser.rest.len()].chars().count() + 1;
        format!("{cause}, at character {column} of {}", quote(text))
    })?;
    Ok((value, parser.plane, parser.timing, parser.work))
}

/// The text with plain signs and spaces, and with its block comments blanked. Their marks, `%{`
/// and `%}` or Octave's `#{` and `#}`, stand alone on their lines, and they nest.
fn without_blocks(text: &str) -> Parsed<String> {
    let (mut plain, mut depth) = (String::with_capacity(text.len()), 0_usize);
    for line in text.split_inclusive('\n') {
        depth += usize::from(matches!(line.trim(), "%{" | "#{"));
        plain.extend(
            line.chars()
                .map(|c| if depth > 0 { ' ' } else { text::plain_char(c) }),
        );
        depth = depth.saturating_sub(matches!(line.trim(), "%}" | "#}").into());
    }
    match depth {
        0 => Ok(plain),
        _ => Err("a block comment is never closed; end it with `%}` on a line of its own".into()),
    }
}

struct Parser<'a> {
    rest: &'a str,
    /// Here a space parts entries, and a line end parts rows.
    in_brackets: bool,
    depth: usize,
    work: Work,
    plane: Option<Plane>,
    timing: Timing,
}

impl<'a> Parser<'a> {
    /// The text after any spaces, comments and continued line ends.
    fn ahead(&self) -> &'a str {
        let mut rest = self.rest;
        loop {
            rest = rest.trim_start_matches(|c: char| {
                c.is_whitespace() && !(c == '\n' && self.in_brackets)
            });
            if rest.starts_with(['%', '#']) {
                rest = rest.trim_start_matches(|c| c != '\n');
            } else if rest.starts_with("...") {
                rest = rest.split_once('\n').map_or("", |(_, next)| next);
            } else {
                return rest;
            }
        }
    }

    fn peek(&mut self) -> Option<char> {
        self.rest = self.ahead();
        self.rest.chars().next()
    }

    fn eat(&mut self, wanted: char) -> bool {
        let found = self.peek() == Some(wanted);
        self.rest = &self.rest[usize::from(found)..];
        found
    }

    /// Takes one of these binary operators. `[1 -2]` has two entries, and `[1 - 2]` has one.
    fn operator(&mut self, operators: &[char]) -> Option<char> {
        let ahead = self.ahead();
        let after = ahead.strip_prefix(operators)?;
        let spaced = ahead.len() < self.rest.len() && !after.starts_with(char::is_whitespace);
        if self.in_brackets && spaced && ahead.starts_with(['+', '-']) {
            return None;
        }
        self.rest = after;
        ahead.chars().next()
    }

    fn expected(&self, what: &str) -> String {
        match self.rest.chars().next() {
            Some(c) => format!("expected {what} but found {}", quote(&c.to_string())),
            None => format!("expected {what} but the text ends"),
        }
    }

    fn sum(&mut self) -> Parsed {
        let mut value = self.product()?;
        while let Some(operator) = self.operator(&['+', '-']) {
            value = value.combine(operator, &self.product()?, &mut self.work)?;
        }
        Ok(value)
    }

    fn product(&mut self) -> Parsed {
        let mut value = self.signed(Self::power)?;
        while let Some(operator) = self.operator(&['*', '/']) {
            value = value.combine(operator, &self.signed(Self::power)?, &mut self.work)?;
        }
        Ok(value)
    }

    /// A sign binds more loosely than a power: `-2^2` is -4.
    fn signed(&mut self, operand: fn(&mut Self) -> Parsed) -> Parsed {
        let mut negative = false;
        loop {
            if self.eat('-') {
                negative = !negative;
            } else if !self.eat('+') {
                break;
            }
        }
        let value = operand(self)?;
        match negative {
            true => value.combine('*', &Literal::number(-1.0)?, &mut self.work),
            false => Ok(value),
        }
    }

    fn power(&mut self) -> Parsed {
        let base = self.transposed()?;
        if !self.power_sign() {
            return Ok(base);
        }
        let exponent = self.signed(Self::transposed)?;
        match self.power_sign() {
            true => Err("a power of a power needs parentheses".into()),
            false => base.power(&exponent, &mut self.work),
        }
    }

    /// `^`, or Python's `**`.
    fn power_sign(&mut self) -> bool {
        let ahead = self.ahead();
        let after = ahead.strip_prefix('^').or_else(|| ahead.strip_prefix("**"));
        after.map(|after| self.rest = after).is_some()
    }

    fn transposed(&mut self) -> Parsed {
        let mut value = self.atom()?;
        while let Some(rest) = self
            .rest
            .strip_prefix('\'')
            .or_else(|| self.rest.strip_prefix(".'"))
        {
            self.rest = rest;
            value = value.transpose(&mut self.work)?;
        }
        Ok(value)
    }

    fn atom(&mut self) -> Parsed {
        match self.peek() {
            Some('[') => self.enclosed(']', Self::rows),
            Some('(') => self.enclosed(')', Self::sum),
            Some('0'..='9' | '.') => self.number(),
            Some(c) if c.is_alphabetic() => self.name(),
            _ => Err(self.expected("a number")),
        }
    }

    fn enclosed<T>(&mut self, closer: char, inside: fn(&mut Self) -> Parsed<T>) -> Parsed<T> {
        if self.depth == limits::NESTING {
            return Err(format!(
                "nested more deeply than the limit of {} levels",
                limits::NESTING
            ));
        }
        self.rest = &self.rest[1..];
        let outer = std::mem::replace(&mut self.in_brackets, closer == ']');
        self.depth += 1;
        let value = inside(self)?;
        if !self.eat(closer) {
            return Err(self.expected(&format!("`{closer}`")));
        }
        (self.in_brackets, self.depth) = (outer, self.depth - 1);
        Ok(value)
    }

    fn number(&mut self) -> Parsed {
        let digits = |text: &'a str| text.trim_start_matches(|c: char| c.is_ascii_digit());
        let mut rest = digits(self.rest);
        if !rest.starts_with("...") {
            rest = rest.strip_prefix('.').map_or(rest, digits);
        }
        if let Some(exponent) = rest.strip_prefix(['e', 'E', 'd', 'D']) {
            rest = digits(exponent.strip_prefix(['+', '-']).unwrap_or(exponent));
        }
        let value = Literal::decimal(&self.rest[..self.rest.len() - rest.len()], &mut self.work)?;
        self.rest = rest;
        // MATLAB would take `5%` for 5 and a comment.
        let after = rest.trim_start_matches(' ').strip_prefix('%');
        let comment = after.and_then(|after| after.split('\n').next());
        if comment.is_some_and(|comment| {
            let is_bare = comment.trim().is_empty() && !self.in_brackets;
            is_bare || (rest.starts_with('%') && !comment.contains(char::is_alphabetic))
        }) {
            return Err(
                "`%` starts a comment; write a percentage as a fraction, such as 0.05".into(),
            );
        }
        Ok(value)
    }

    fn name(&mut self) -> Parsed {
        let length = self.rest.find(|c: char| !c.is_alphanumeric() && c != '_');
        let (name, rest) = self.rest.split_at(length.unwrap_or(self.rest.len()));
        let called = if self.in_brackets {
            rest
        } else {
            rest.trim_start()
        };
        if !called.starts_with('(') {
            let value = Literal::named(name)?;
            match name {
                "s" => self.meet(Plane::S)?,
                "z" => self.meet(Plane::Z)?,
                _ => {}
            }
            self.rest = rest;
            self.work.spend(1)?;
            return Ok(value);
        }
        self.rest = called;
        let mut arguments = self.enclosed(')', |parser| {
            let mut arguments = vec![parser.sum()?];
            while parser.eat(',') {
                arguments.push(parser.sum()?);
            }
            Ok(arguments)
        })?;
        if name == "exp" && self.plane == Some(Plane::Z) && arguments[0].grid().is_err() {
            return Err("in discrete time, write a delay of n samples as z^-n".into());
        }
        if name == "tf" {
            let timing = match arguments.len() {
                3 => Timing::new(arguments.remove(2).scalar()?)?,
                _ => Timing::Continuous,
            };
            if timing == Timing::Continuous {
                self.meet(Plane::S)?;
            } else {
                self.meet(Plane::Z)?;
                self.timing = self.timing.and(timing)?;
            }
        }
        Literal::call(name, &arguments, &mut self.work)
    }

    fn meet(&mut self, plane: Plane) -> Parsed<()> {
        match *self.plane.get_or_insert(plane) == plane {
            true => Ok(()),
            false => {
                Err("this mixes continuous and discrete time; use only `s` or only `z`".into())
            }
        }
    }

    fn rows(&mut self) -> Parsed {
        let mut rows = Vec::new();
        loop {
            rows.push(self.row()?);
            if !self.eat(';') && !self.eat('\n') {
                return Literal::stack(rows, &mut self.work);
            }
            rows.pop_if(|row| row.rows == 0);
        }
    }

    fn row(&mut self) -> Parsed {
        let (mut parts, mut all_lists) = (Vec::new(), true);
        while let Some(first) = self.peek().filter(|c| !"];\n".contains(*c)) {
            let part = self.sum()?;
            all_lists &= first == '[' && part.rows == 1;
            parts.push(part);
            let parted = self.ahead().len() < self.rest.len();
            if !self.eat(',') && !parted && self.peek().is_some_and(|c| !"];\n".contains(c)) {
                return Err(self.expected("an operator, a space or `,`"));
            }
        }
        if all_lists && parts.len() > 1 {
            return Err(
                "in MATLAB this is one row, in Python several; drop the quotes or write [1 2; 3 4]"
                    .into(),
            );
        }
        Literal::join(parts, &mut self.work)
    }
}
