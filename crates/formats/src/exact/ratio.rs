//! Rational functions of `s` or `z`.

use super::Plane;
use super::number::{Computed, Failure, Number, Work};
use super::polynomial::Polynomial;
use crate::{limits, text};
use linalg::c64;
use std::rc::Rc;

/// A polynomial that remembers what it is a product of. Multiplied out and rounded, `(s + 1)^100`
/// would have roots on both sides of the axis.
#[derive(Clone, Debug)]
pub(super) struct Product {
    pub whole: Polynomial,
    /// Each once, however often it occurs.
    pub factors: Vec<Rc<Polynomial>>,
}

impl From<Polynomial> for Product {
    fn from(whole: Polynomial) -> Self {
        let factors = Vec::from_iter((whole.degree() > 0).then(|| whole.clone().into()));
        Self { whole, factors }
    }
}

impl Product {
    fn times(&self, other: &Self, work: &mut Work) -> Computed<Self> {
        let new = other.factors.iter().filter(|f| !self.factors.contains(f));
        Ok(Self {
            whole: self.whole.times(&other.whole, work)?,
            factors: self.factors.iter().chain(new).cloned().collect(),
        })
    }

    /// With this many roots at zero removed. A factor that is gone may stay listed.
    fn lowered(&self, powers: usize) -> Self {
        Self {
            whole: self.whole.lowered(powers),
            factors: self.factors.clone(),
        }
    }

    /// In descending powers of `s`.
    fn rounded(&self) -> Vec<f64> {
        self.whole
            .coefficients()
            .iter()
            .rev()
            .map(Number::rounded)
            .collect()
    }
}

/// Common factors are not cancelled. A denominator of degree zero is 1.
#[derive(Clone, Debug)]
pub(crate) struct Ratio {
    pub(super) numerator: Product,
    pub(super) denominator: Product,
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

impl From<Number> for Ratio {
    fn from(constant: Number) -> Self {
        Self {
            numerator: Polynomial::new(vec![constant]).into(),
            denominator: Polynomial::one().into(),
        }
    }
}

fn within_limit(degree: usize) -> Result<(), String> {
    (degree <= limits::DEGREE)
        .then_some(())
        .ok_or_else(|| format!("the degree is above the limit of {}", limits::DEGREE))
}

impl Ratio {
    /// From coefficients in descending powers of `s`.
    pub fn new(numerator: &[f64], denominator: &[f64]) -> Result<Self, String> {
        for &coefficient in numerator.iter().chain(denominator) {
            text::finite(coefficient)?;
        }
        let [numerator, denominator] =
            [numerator, denominator].map(|all| all.iter().map(|&x| Number::written(x)));
        Self::of(numerator, denominator)
    }

    /// Likewise, from exact ones.
    pub fn of<I: IntoIterator<Item = Number>>(
        numerator: I,
        denominator: I,
    ) -> Result<Self, String> {
        let polynomial = |descending: I| {
            let terms = descending.into_iter().skip_while(Number::is_zero);
            let mut terms: Vec<Number> = terms.take(limits::DEGREE + 2).collect();
            terms.reverse();
            Product::from(Polynomial::new(terms))
        };
        let work = &mut Work::new(limits::VALUES);
        Self::checked(polynomial(numerator), polynomial(denominator), work)
    }

    fn checked(
        mut numerator: Product,
        mut denominator: Product,
        work: &mut Work,
    ) -> Result<Self, String> {
        if denominator.whole.is_zero() {
            return Err(Failure::DivisionByZero.into());
        }
        if numerator.whole.is_zero() {
            return Ok(Number::default().into());
        }
        if let [scale] = denominator.whole.coefficients() {
            numerator.whole = numerator.whole.over(scale, work)?;
            denominator = Polynomial::one().into();
        }
        let ratio = Self {
            numerator,
            denominator,
        };
        within_limit(ratio.degree())?;
        for coefficient in ratio.rounded().concat() {
            text::finite(coefficient)?;
        }
        Ok(ratio)
    }

    pub fn degree(&self) -> usize {
        self.numerator
            .whole
            .degree()
            .max(self.denominator.whole.degree())
    }

    /// The value, if it does not depend on `s`.
    pub fn constant(&self) -> Option<Number> {
        (self.degree() == 0).then(|| self.numerator.whole.leading())
    }

    /// `[a, b]`, if it is `a + b s`.
    pub fn line(&self) -> Option<[Number; 2]> {
        let terms = self.numerator.whole.coefficients().to_vec();
        terms
            .try_into()
            .ok()
            .filter(|_| self.denominator.whole.degree() == 0)
    }

    /// The numerator and the denominator, in descending powers of `s`.
    pub fn rounded(&self) -> [Vec<f64>; 2] {
        [self.numerator.rounded(), self.denominator.rounded()]
    }

    /// Whether every root of the denominator lies in the open left half-plane or unit disc.
    pub fn is_stable(&self, plane: Plane, work: &mut Work) -> Computed<bool> {
        plane.are_stable(self.denominator.factors.iter().map(Rc::as_ref), work)
    }

    /// Without the roots at zero that cancel.
    pub fn without_common_power(self) -> Self {
        let (top, bottom) = (&self.numerator, &self.denominator);
        let shared = top.whole.lowest_power().min(bottom.whole.lowest_power());
        // A denominator of degree zero would have to be scaled to 1.
        let shared = shared.min(bottom.whole.degree().saturating_sub(1));
        Self {
            numerator: top.lowered(shared),
            denominator: bottom.lowered(shared),
        }
    }

    /// Whether it is stable apart from one integrator that it may have, in continuous time.
    pub fn is_stable_but_for_integrator(&self, plane: Plane, work: &mut Work) -> Computed<bool> {
        match self.denominator.whole.coefficients() {
            [constant, others @ ..] if plane == Plane::S && constant.is_zero() => {
                Polynomial::new(others.to_vec()).is_hurwitz(work)
            }
            _ => self.is_stable(plane, work),
        }
    }

    /// `operator` is one of `+-*/`.
    pub fn combine(&self, operator: char, other: &Self, work: &mut Work) -> Result<Self, String> {
        let (a, b) = (&self.numerator, &self.denominator);
        let (c, d) = (&other.numerator, &other.denominator);
        let sign = Number::written(if operator == '-' { -1.0 } else { 1.0 });
        let (numerator, denominator) = match operator {
            '*' => (a.times(c, work)?, b.times(d, work)?),
            '/' => (a.times(d, work)?, b.times(c, work)?),
            _ if b.whole == d.whole => (a.whole.plus(&sign, &c.whole, work)?.into(), b.clone()),
            _ => {
                let shared = b.whole.lowest_power().min(d.whole.lowest_power());
                let (mut own, mut d) = (b.lowered(shared), d.lowered(shared));
                // Over any but the least common denominator, a pole would seem to cancel.
                if own.whole.degree().min(d.whole.degree()) > 0 {
                    let common = own.whole.common_factor(&d.whole, work)?;
                    own.whole = own.whole.quotient(&common, work)?;
                    d.whole = d.whole.quotient(&common, work)?;
                }
                let (one, other) = (
                    a.whole.times(&d.whole, work)?,
                    c.whole.times(&own.whole, work)?,
                );
                (one.plus(&sign, &other, work)?.into(), b.times(&d, work)?)
            }
        };
        Self::checked(numerator, denominator, work)
    }

    /// The value at a point.
    pub(super) fn response(&self, point: c64, work: &mut Work) -> Computed<c64> {
        if let Some(constant) = self.constant() {
            return Ok(constant.rounded().into());
        }
        let point = [point.re, point.im].map(Number::written);
        let top = self.numerator.whole.at(&point, work)?;
        let bottom = self.denominator.whole.at(&point, work)?;
        // The parts may be far outside the range of doubles, though their ratio is not.
        let sizes = bottom
            .iter()
            .filter(|part| !part.is_zero())
            .map(Number::log2);
        let size = sizes.reduce(f64::max).ok_or(Failure::DivisionByZero)?;
        let size = Number::power_of_two(size as isize);
        let (top, bottom) = (work.divided(&top, &size)?, work.divided(&bottom, &size)?);
        let complex = |parts: &[Number]| c64::new(parts[0].rounded(), parts[1].rounded());
        Ok(complex(&top) / complex(&bottom))
    }
}
