//! Rational functions of `s`.

use crate::{limits, text};

/// Coefficients in descending powers of `s`. Neither leads with a zero, unless it is zero itself,
/// and a denominator of degree zero is 1.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Ratio {
    pub numerator: Vec<f64>,
    pub denominator: Vec<f64>,
}

/// A matrix of them.
pub(crate) struct Ratios {
    pub rows: usize,
    pub columns: usize,
    /// Row by row.
    pub entries: Vec<Ratio>,
}

impl From<Ratio> for Ratios {
    fn from(only: Ratio) -> Self {
        Self {
            rows: 1,
            columns: 1,
            entries: vec![only],
        }
    }
}

impl Ratio {
    pub fn new(numerator: &[f64], denominator: &[f64]) -> Result<Self, String> {
        let trimmed = |p: &[f64]| {
            p.iter()
                .position(|&x| x != 0.0)
                .map(|lead| p[lead..].to_vec())
        };
        let denominator = trimmed(denominator).ok_or("the denominator is zero")?;
        let ratio = match (trimmed(numerator), &denominator[..]) {
            (None, _) => Self::constant(0.0),
            (Some(numerator), [scale]) => Self {
                numerator: numerator.iter().map(|x| x / scale).collect(),
                denominator: vec![1.0],
            },
            (Some(numerator), _) => Self {
                numerator,
                denominator,
            },
        };
        if ratio.degree() > limits::DEGREE {
            return Err(format!(
                "the degree is above the limit of {}",
                limits::DEGREE
            ));
        }
        ratio
            .numerator
            .iter()
            .chain(&ratio.denominator)
            .try_for_each(|&x| text::finite(x).map(drop))?;
        Ok(ratio)
    }

    pub fn constant(value: f64) -> Self {
        Self {
            numerator: vec![value],
            denominator: vec![1.0],
        }
    }

    pub fn degree(&self) -> usize {
        self.numerator.len().max(self.denominator.len()) - 1
    }

    /// `operator` is one of `+-*/`.
    pub fn combine(&self, operator: char, other: &Self) -> Result<Self, String> {
        let (a, b, c, d) = (
            &self.numerator,
            &self.denominator,
            &other.numerator,
            &other.denominator,
        );
        let sign = if operator == '-' { -1.0 } else { 1.0 };
        match operator {
            '*' => Self::new(&product(a, c), &product(b, d)),
            '/' => Self::new(&product(a, d), &product(b, c)),
            _ if b == d => Self::new(&sum(a, sign, c), b),
            _ => Self::new(&sum(&product(a, d), sign, &product(c, b)), &product(b, d)),
        }
    }
}

fn product(p: &[f64], q: &[f64]) -> Vec<f64> {
    let mut out = vec![0.0; p.len() + q.len() - 1];
    for (i, x) in p.iter().enumerate() {
        for (j, y) in q.iter().enumerate() {
            out[i + j] += x * y;
        }
    }
    out
}

/// `p + sign q`.
fn sum(p: &[f64], sign: f64, q: &[f64]) -> Vec<f64> {
    let power = |p: &[f64], k: usize| p.iter().rev().nth(k).copied().unwrap_or(0.0);
    (0..p.len().max(q.len()))
        .rev()
        .map(|k| power(p, k) + sign * power(q, k))
        .collect()
}
