//! A Pratt parser for the right-hand side of one equation.

use crate::network::limits;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Function {
    Sin,
    Cos,
    Tan,
    Tanh,
    Asin,
    Acos,
    Atan,
    Exp,
    Ln,
    Sqrt,
    Abs,
}

/// These names are reserved.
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

/// These are functions only in front of a bracket, since files of format 1 may use them as names.
/// Each has its least and greatest number of arguments.
const FURTHER_FUNCTIONS: [(&str, usize, usize); 5] = [
    ("asin", 1, 1),
    ("acos", 1, 1),
    ("min", 2, 2),
    ("max", 2, 2),
    ("sat", 1, 3),
];

/// Whole powers up to this are products, and so are defined for negative bases.
pub(super) const HIGHEST_POWER: f64 = 64.0;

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
    /// A power whose exponent is not written as a whole number.
    Raise(usize, usize),
    Max(usize, usize),
    Apply(Function, usize),
}

impl Step {
    /// The same operation on other operands.
    pub fn with_operands(self, mut new: impl FnMut(usize) -> usize) -> Self {
        match self {
            Step::Number(_) | Step::Pi | Step::Name(_) => self,
            Step::Negate(a) => Step::Negate(new(a)),
            Step::Add(a, b) => Step::Add(new(a), new(b)),
            Step::Subtract(a, b) => Step::Subtract(new(a), new(b)),
            Step::Multiply(a, b) => Step::Multiply(new(a), new(b)),
            Step::Divide(a, b) => Step::Divide(new(a), new(b)),
            Step::Power(a, exponent) => Step::Power(new(a), exponent),
            Step::Raise(a, b) => Step::Raise(new(a), new(b)),
            Step::Max(a, b) => Step::Max(new(a), new(b)),
            Step::Apply(function, a) => Step::Apply(function, new(a)),
        }
    }

    pub fn operands(self) -> Vec<usize> {
        let mut operands = Vec::new();
        self.with_operands(|a| {
            operands.push(a);
            a
        });
        operands
    }
}

/// Steps with the positions of their characters; the last gives the value.
#[derive(Clone, Debug)]
pub(super) struct Expression(pub Vec<(Step, usize)>);

impl Expression {
    fn steps(&self) -> impl Iterator<Item = Step> {
        self.0.iter().map(|&(step, _)| step)
    }

    /// The names that it mentions.
    pub fn names(&self) -> impl Iterator<Item = usize> {
        self.steps().filter_map(|step| match step {
            Step::Name(k) => Some(k),
            _ => None,
        })
    }

    /// The same with other names.
    pub fn renamed(&self, new: impl Fn(usize) -> usize) -> Self {
        let rename = |&(step, at): &(Step, usize)| match step {
            Step::Name(k) => (Step::Name(new(k)), at),
            _ => (step, at),
        };
        Self(self.0.iter().map(rename).collect())
    }
}

/// A state or an input as it was some time ago.
#[derive(Clone, Debug)]
pub(super) struct Past {
    pub name: usize,
    /// In the parameters.
    pub time: Expression,
    /// As first written, such as `x(t - tau)`.
    pub text: String,
}

/// What an expression may refer to.
pub(super) struct Scope<'a> {
    pub names: &'a [&'a str],
    /// So many of the names, the first, are parameters.
    pub parameters: usize,
    /// The delayed signals so far. They are numbered after the names.
    pub past: Vec<Past>,
}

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

struct Parser<'s, 'a> {
    text: Vec<char>,
    at: usize,
    scope: &'s mut Scope<'a>,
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

pub(super) fn parse(text: &str, scope: &mut Scope) -> Result<Expression, Fault> {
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
        scope,
        steps: Vec::new(),
    };
    parser.expression(SUM, 0)?;
    match parser.peek() {
        None => Ok(Expression(parser.steps)),
        Some(')') => Err(("this `)` closes nothing".into(), parser.at)),
        Some(c) => Err((format!("expected an operator, but found `{c}`"), parser.at)),
    }
}

impl Parser<'_, '_> {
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
            None => self.push(Step::Raise(base, exponent), at),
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
        self.close(opening)?;
        Ok(inner)
    }

    fn close(&mut self, opening: usize) -> Result<(), Fault> {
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
        Ok(())
    }

    fn least(&mut self, a: usize, b: usize, at: usize) -> usize {
        let [a, b] = [a, b].map(|x| self.push(Step::Negate(x), at));
        let greatest = self.push(Step::Max(a, b), at);
        self.push(Step::Negate(greatest), at)
    }

    /// One of [`FURTHER_FUNCTIONS`], from its opening bracket on.
    fn call(
        &mut self,
        (name, fewest, most): (&str, usize, usize),
        at: usize,
        depth: usize,
    ) -> Result<usize, Fault> {
        let (opening, mut arguments) = (self.at, Vec::new());
        while arguments.is_empty() || self.peek() == Some(',') {
            self.at += 1;
            arguments.push(self.expression(SUM, depth + 1)?);
        }
        self.close(opening)?;
        if !(fewest..=most).contains(&arguments.len()) {
            let count = match (fewest, most) {
                (1, 1) => "one argument".into(),
                _ if fewest == most => format!("{most} arguments"),
                _ => format!("{fewest} to {most} arguments"),
            };
            return Err((format!("`{name}` takes {count}"), at));
        }
        let x = arguments[0];
        let (low, high) = match (name, &arguments[1..]) {
            ("asin", _) => return Ok(self.push(Step::Apply(Function::Asin, x), at)),
            ("acos", _) => return Ok(self.push(Step::Apply(Function::Acos, x), at)),
            ("max", &[y]) => return Ok(self.push(Step::Max(x, y), at)),
            ("min", &[y]) => return Ok(self.least(x, y, at)),
            (_, &[low, high]) => (low, high),
            (_, limit) => {
                let one = || self.push(Step::Number(1.0), at);
                let high = limit.first().copied().unwrap_or_else(one);
                (self.push(Step::Negate(high), at), high)
            }
        };
        let raised = self.push(Step::Max(x, low), at);
        Ok(self.least(raised, high, at))
    }

    /// Whether `(t)` or `(t -` comes next.
    fn has_time(&self) -> bool {
        let ahead = self.text[self.at..].iter().filter(|c| !c.is_whitespace());
        matches!(String::from_iter(ahead.take(3)).as_str(), "(t)" | "(t-")
    }

    /// The index of `name(t - time)`, from the opening bracket on.
    fn delayed(&mut self, name: usize, at: usize, depth: usize) -> Result<usize, Fault> {
        let opening = self.at;
        self.take_while(|c| !matches!(c, '-' | ')'));
        if self.peek() == Some(')') {
            self.at += 1;
            return Ok(name);
        }
        self.at += 1;
        let outer = std::mem::take(&mut self.steps);
        self.expression(PRODUCT, depth + 1)?;
        let time = Expression(std::mem::replace(&mut self.steps, outer));
        if matches!(self.peek(), Some('+' | '-')) {
            return Err((
                "put the whole delay in brackets, as in x(t - (a + b))".into(),
                self.at,
            ));
        }
        self.close(opening)?;
        if time.names().any(|k| k >= self.scope.parameters) {
            return Err(("a delay may depend only on parameters".into(), opening));
        }
        let past = &mut self.scope.past;
        let is_same = |known: &Past| known.name == name && known.time.steps().eq(time.steps());
        let index = past.iter().position(is_same).unwrap_or(past.len());
        if index == limits::PARTS {
            return Err((format!("a model may have {index} delays at most"), at));
        } else if index == past.len() {
            let text = String::from_iter(&self.text[at..self.at]);
            past.push(Past { name, time, text });
        }
        Ok(self.scope.names.len() + index)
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
        let further = FURTHER_FUNCTIONS.iter().find(|known| known.0 == name);
        let (names, is_called) = (self.scope.names, self.peek() == Some('('));
        let index = names.iter().position(|known| *known == name);
        if let Some(signal) = index.filter(|&k| k >= self.scope.parameters && self.has_time()) {
            let name = self.delayed(signal, at, depth)?;
            return Ok(self.push(Step::Name(name), at));
        }
        if let Some(&function) = further.filter(|_| is_called) {
            return self.call(function, at, depth);
        }
        let step = match (function, index, is_called) {
            (Some(&(_, function)), _, true) => Step::Apply(function, self.bracketed(depth)?),
            (Some(_), _, false) => {
                return Err((format!("`{name}` needs an argument in brackets"), at));
            }
            (None, Some(index), _) => Step::Name(index),
            (None, None, _) if name == "pi" => Step::Pi,
            (None, None, true) => {
                let known = FUNCTIONS.map(|(known, _)| known).join(", ");
                let known = known + ", " + &FURTHER_FUNCTIONS.map(|known| known.0).join(", ");
                return Err((format!("`{name}` is not a function; there are {known}"), at));
            }
            (None, None, false) => {
                let known = [&names[..names.len().min(20)], &["pi"]].concat().join(", ");
                return Err((
                    format!("`{name}` is not known here; the names are {known}"),
                    at,
                ));
            }
        };
        Ok(self.push(step, at))
    }
}
