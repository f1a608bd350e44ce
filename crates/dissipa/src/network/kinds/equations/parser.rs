//! A Pratt parser for the right-hand side of one equation.

use crate::network::limits;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Function {
    Sin,
    Cos,
    Tan,
    Tanh,
    Atan,
    Exp,
    Ln,
    Sqrt,
    Abs,
}

const FUNCTIONS: [(&str, Function); 10] = [
    ("sin", Function::Sin),
    ("cos", Function::Cos),
    ("tan", Function::Tan),
    ("tanh", Function::Tanh),
    ("atan", Function::Atan),
    ("exp", Function::Exp),
    ("ln", Function::Ln),
    ("log", Function::Ln),
    ("sqrt", Function::Sqrt),
    ("abs", Function::Abs),
];

/// Whole powers up to this are products, and so are defined for negative bases.
const HIGHEST_POWER: f64 = 64.0;

/// One step. Its operands are the results of earlier steps, so no evaluation recurses.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Step {
    Number(f64),
    Pi,
    /// An index into the names.
    Name(usize),
    Negate(usize),
    Add(usize, usize),
    Subtract(usize, usize),
    Multiply(usize, usize),
    Divide(usize, usize),
    Power(usize, i32),
    Apply(Function, usize),
}

/// Steps with the positions of their characters; the last gives the value.
#[derive(Clone, Debug)]
pub(super) struct Expression(pub Vec<(Step, usize)>);

/// What is wrong, and at which character, counted from zero.
pub(super) type Fault = (String, usize);

/// Whether a user may call something by this name.
pub(super) fn is_free_name(name: &str) -> bool {
    let reserved = name == "pi" || FUNCTIONS.iter().any(|(known, _)| *known == name);
    !reserved && name.starts_with(starts_name) && name.chars().all(continues_name)
}

fn starts_name(c: char) -> bool {
    c.is_alphabetic() || c == '_'
}

fn continues_name(c: char) -> bool {
    c.is_alphanumeric() || c == '_'
}

/// Binding powers. A sign binds more loosely than `^`, so `-x^2` is `-(x^2)`.
const SUM: u8 = 1;
const PRODUCT: u8 = 2;
const SIGN: u8 = 3;
const POWER: u8 = 4;

/// Makes the step of a binary operator.
type Join = fn(usize, usize) -> Step;

struct Parser<'a> {
    text: Vec<char>,
    at: usize,
    names: &'a [&'a str],
    steps: Vec<(Step, usize)>,
}

/// The ASCII for a sign or a space that was pasted from a typeset page.
fn plain(c: char) -> char {
    match c {
        '\u{2212}' | '\u{2010}'..='\u{2013}' | '\u{fe63}' | '\u{ff0d}' => '-',
        '\u{200b}' | '\u{feff}' => ' ',
        c => c,
    }
}

pub(super) fn parse(text: &str, names: &[&str]) -> Result<Expression, Fault> {
    let limit = limits::EQUATION_LENGTH;
    let text: Vec<char> = text.chars().take(limit + 1).map(plain).collect();
    if text.len() > limit {
        return Err((
            format!("the equation is longer than {limit} characters"),
            limit,
        ));
    }
    let mut parser = Parser {
        text,
        at: 0,
        names,
        steps: Vec::new(),
    };
    parser.expression(SUM, 0)?;
    match parser.peek() {
        None => Ok(Expression(parser.steps)),
        Some(')') => Err(("this `)` closes nothing".into(), parser.at)),
        Some(c) => Err((format!("expected an operator, but found `{c}`"), parser.at)),
    }
}

impl Parser<'_> {
    fn peek(&mut self) -> Option<char> {
        self.take_while(char::is_whitespace);
        self.text.get(self.at).copied()
    }

    fn take_while(&mut self, test: impl Fn(char) -> bool) -> String {
        let taken: String = self.text[self.at..]
            .iter()
            .take_while(|&&c| test(c))
            .collect();
        self.at += taken.chars().count();
        taken
    }

    fn push(&mut self, step: Step, at: usize) -> usize {
        self.steps.push((step, at));
        self.steps.len() - 1
    }

    /// Reads operands joined by operators that bind at least as tightly as `least`.
    fn expression(&mut self, least: u8, depth: usize) -> Result<usize, Fault> {
        if depth > limits::EQUATION_DEPTH {
            let cause = format!(
                "the equation is nested more than {} deep",
                limits::EQUATION_DEPTH
            );
            return Err((cause, self.at));
        }
        let mut left = self.operand(depth)?;
        loop {
            let (next, at) = (self.peek(), self.at);
            let doubled = next == Some('*') && self.text.get(at + 1) == Some(&'*');
            let (binding, join): (u8, Option<Join>) = match next {
                Some('+') => (SUM, Some(Step::Add)),
                Some('-') => (SUM, Some(Step::Subtract)),
                Some('*') if !doubled => (PRODUCT, Some(Step::Multiply)),
                Some('/') => (PRODUCT, Some(Step::Divide)),
                Some('^' | '*') => (POWER, None),
                _ => return Ok(left),
            };
            if binding < least {
                return Ok(left);
            }
            self.at += 1 + usize::from(doubled);
            left = match join {
                Some(join) => {
                    let right = self.expression(binding + 1, depth + 1)?;
                    self.push(join(left, right), at)
                }
                None => {
                    let exponent = self.expression(POWER, depth + 1)?;
                    self.power(left, exponent, at)
                }
            };
        }
    }

    /// The value of a step that is made of whole numbers, signs and powers, while it is small.
    fn whole(&self, step: usize) -> Option<f64> {
        let value = match self.steps[step].0 {
            Step::Number(value) => value,
            Step::Negate(inner) => -self.whole(inner)?,
            Step::Power(base, exponent @ 0..) => self.whole(base)?.powi(exponent),
            _ => return None,
        };
        (value.fract() == 0.0 && value.abs() <= HIGHEST_POWER).then_some(value)
    }

    fn power(&mut self, base: usize, exponent: usize, at: usize) -> usize {
        match self.whole(exponent) {
            Some(whole @ 0.0..) => self.push(Step::Power(base, whole as i32), at),
            Some(whole) => {
                let one = self.push(Step::Number(1.0), at);
                let reciprocal = self.push(Step::Divide(one, base), at);
                self.push(Step::Power(reciprocal, -whole as i32), at)
            }
            None => {
                let logarithm = self.push(Step::Apply(Function::Ln, base), at);
                let product = self.push(Step::Multiply(exponent, logarithm), at);
                self.push(Step::Apply(Function::Exp, product), at)
            }
        }
    }

    fn operand(&mut self, depth: usize) -> Result<usize, Fault> {
        let (next, at) = (self.peek(), self.at);
        match next {
            Some(sign @ ('-' | '+')) => {
                self.at += 1;
                let inner = self.expression(SIGN, depth + 1)?;
                Ok(if sign == '-' {
                    self.push(Step::Negate(inner), at)
                } else {
                    inner
                })
            }
            Some('(') => self.bracketed(depth),
            Some('0'..='9' | '.') => self.number(),
            Some(c) if starts_name(c) => self.named(depth),
            Some(c) => Err((
                format!("expected a number, a name or `(`, but found `{c}`"),
                at,
            )),
            None => Err((
                "expected a number, a name or `(`, but the equation ends".into(),
                at,
            )),
        }
    }

    fn bracketed(&mut self, depth: usize) -> Result<usize, Fault> {
        let opening = self.at;
        self.at += 1;
        let inner = self.expression(SUM, depth + 1)?;
        match self.peek() {
            Some(')') => self.at += 1,
            Some(c) => {
                return Err((
                    format!("expected an operator or `)`, but found `{c}`"),
                    self.at,
                ));
            }
            None => return Err(("this `(` is never closed".into(), opening)),
        }
        Ok(inner)
    }

    fn number(&mut self) -> Result<usize, Fault> {
        let at = self.at;
        let mut digits = self.take_while(|c| c.is_ascii_digit() || c == '.');
        let marker = match self.text[self.at..] {
            ['e' | 'E', '0'..='9', ..] => 1,
            ['e' | 'E', '+' | '-', '0'..='9', ..] => 2,
            _ => 0,
        };
        digits.extend(&self.text[self.at..self.at + marker]);
        self.at += marker;
        digits += &self.take_while(|c| c.is_ascii_digit());
        match digits.parse::<f64>() {
            Ok(value) if value.is_finite() => Ok(self.push(Step::Number(value), at)),
            _ => Err((format!("`{digits}` is not a finite number"), at)),
        }
    }

    fn named(&mut self, depth: usize) -> Result<usize, Fault> {
        let (at, name) = (self.at, self.take_while(continues_name));
        let function = FUNCTIONS.iter().find(|(known, _)| *known == name);
        let index = self.names.iter().position(|known| *known == name);
        let step = match (function, index, self.peek() == Some('(')) {
            (Some(&(_, function)), _, true) => Step::Apply(function, self.bracketed(depth)?),
            (Some(_), _, false) => {
                return Err((format!("`{name}` needs an argument in brackets"), at));
            }
            (None, Some(index), _) => Step::Name(index),
            (None, None, _) if name == "pi" => Step::Pi,
            (None, None, true) => {
                let known = FUNCTIONS.map(|(known, _)| known).join(", ");
                return Err((format!("`{name}` is not a function; there are {known}"), at));
            }
            (None, None, false) => {
                let known = [&self.names[..self.names.len().min(20)], &["pi"]]
                    .concat()
                    .join(", ");
                return Err((
                    format!("`{name}` is not known here; the names are {known}"),
                    at,
                ));
            }
        };
        Ok(self.push(step, at))
    }
}
