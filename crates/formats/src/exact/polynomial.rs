//! Polynomials in `s`, which may as well be `z`.

use super::number::{Computed, Failure, Number, Work};

/// Coefficients in ascending powers. The last is not zero, so zero itself has none.
#[derive(Clone, Debug, Default, PartialEq)]
pub(super) struct Polynomial(Vec<Number>);

impl Polynomial {
    pub fn new(mut ascending: Vec<Number>) -> Self {
        while ascending.pop_if(|last| last.is_zero()).is_some() {}
        Self(ascending)
    }

    pub fn one() -> Self {
        Self(vec![Number::ONE])
    }

    pub fn coefficients(&self) -> &[Number] {
        &self.0
    }

    pub fn is_zero(&self) -> bool {
        self.0.is_empty()
    }

    pub fn degree(&self) -> usize {
        self.0.len().saturating_sub(1)
    }

    pub fn leading(&self) -> Number {
        self.0.last().cloned().unwrap_or_default()
    }

    pub fn over(&self, divisor: &Number, work: &mut Work) -> Computed<Self> {
        work.divided(&self.0, divisor).map(Self)
    }

    pub fn monic(&self, work: &mut Work) -> Computed<Self> {
        let mut monic = self.over(&self.leading(), work)?;
        // A number over itself is exactly 1, however well it is known.
        if let Some(last) = monic.0.last_mut() {
            *last = Number::ONE;
        }
        Ok(monic)
    }

    /// `self + factor · other`.
    pub fn plus(&self, factor: &Number, other: &Self, work: &mut Work) -> Computed<Self> {
        let mut sum = self.0.clone();
        sum.resize(sum.len().max(other.0.len()), Number::default());
        work.spend(sum.len())?;
        work.add_multiple(&mut sum, factor, &other.0)?;
        Ok(Self::new(sum))
    }

    pub fn times(&self, other: &Self, work: &mut Work) -> Computed<Self> {
        let mut product = vec![Number::default(); self.0.len() + other.0.len()];
        work.spend(product.len())?;
        for (power, factor) in self.0.iter().enumerate() {
            work.add_multiple(&mut product[power..], factor, &other.0)?;
        }
        Ok(Self::new(product))
    }

    /// The quotient and the remainder, for a monic divisor.
    pub fn divide(&self, monic: &Self, work: &mut Work) -> Computed<(Self, Self)> {
        let (mut rest, degree) = (self.0.clone(), monic.degree());
        work.spend(rest.len())?;
        for power in (degree..rest.len()).rev() {
            let factor = -&rest[power];
            work.add_multiple(&mut rest[power - degree..], &factor, &monic.0[..degree])?;
        }
        let quotient = rest.split_off(degree.min(rest.len()));
        Ok((Self::new(quotient), Self::new(rest)))
    }

    pub fn quotient(&self, monic: &Self, work: &mut Work) -> Computed<Self> {
        Ok(self.divide(monic, work)?.0)
    }

    /// The monic greatest common divisor, by Euclid's algorithm. Where the digits run out it is taken
    /// as 1, which at worst leaves a realisation with a state too many.
    pub fn common_factor(&self, other: &Self, work: &mut Work) -> Computed<Self> {
        let mut euclid = || {
            let (mut one, mut other) = (self.clone(), other.clone());
            while !other.is_zero() {
                let divisor = other.monic(work)?;
                (other, one) = (one.divide(&divisor, work)?.1, divisor);
            }
            one.monic(work)
        };
        match euclid() {
            Err(Failure::Precision) => Ok(Self::one()),
            found => found,
        }
    }

    pub fn derivative(&self, work: &mut Work) -> Computed<Self> {
        let terms = self.0.iter().enumerate().skip(1);
        let terms = terms.map(|(k, term)| work.combine(term, '*', &Number::written(k as f64)));
        terms.collect::<Computed<_>>().map(Self)
    }

    /// The polynomial in `-s`.
    pub fn mirrored(&self) -> Self {
        let signed = |(k, term): (usize, &Number)| if k % 2 == 1 { -term } else { term.clone() };
        Self(self.0.iter().enumerate().map(signed).collect())
    }

    /// Routh's test: whether every root lies in the open left half-plane.
    pub fn is_hurwitz(&self, work: &mut Work) -> Computed<bool> {
        let monic = self.monic(work)?;
        let alternate = |first| {
            monic
                .0
                .iter()
                .rev()
                .skip(first)
                .step_by(2)
                .cloned()
                .collect()
        };
        let (mut upper, mut lower): (Vec<Number>, Vec<Number>) = (alternate(0), alternate(1));
        while let Some(pivot) = lower.first() {
            if !pivot.is_positive() {
                return Ok(false);
            }
            let factor = work.combine(&upper.remove(0), '/', &-pivot)?;
            work.add_multiple(&mut upper, &factor, &lower[1..])?;
            std::mem::swap(&mut upper, &mut lower);
        }
        Ok(true)
    }

    /// The polynomial whose roots are the reciprocals of those that are not zero.
    pub fn reversed(&self) -> Self {
        Self::new(self.0.iter().rev().cloned().collect())
    }

    /// The polynomial in `s + offset`.
    pub fn shifted(&self, offset: f64, work: &mut Work) -> Computed<Self> {
        let (mut terms, offset) = (self.0.clone(), Number::written(offset));
        for first in (0..self.degree()).filter(|_| !offset.is_zero()) {
            for k in (first..self.degree()).rev() {
                let carried = work.combine(&terms[k + 1], '*', &offset)?;
                terms[k] = work.combine(&terms[k], '+', &carried)?;
            }
        }
        Ok(Self(terms))
    }

    /// The number of roots at zero.
    pub fn lowest_power(&self) -> usize {
        self.0.iter().position(|term| !term.is_zero()).unwrap_or(0)
    }

    /// With this many of them removed.
    pub fn lowered(&self, powers: usize) -> Self {
        Self(self.0[powers..].to_vec())
    }

    /// The real and the imaginary part at a point, given likewise.
    pub fn at(&self, [x, y]: &[Number; 2], work: &mut Work) -> Computed<[Number; 2]> {
        let mut value: [Number; 2] = Default::default();
        for term in self.0.iter().rev() {
            let mut next = [term.clone(), Number::default()];
            work.add_multiple(&mut next, x, &value)?;
            work.add_multiple(&mut next, y, &[-&value[1], value[0].clone()])?;
            value = next;
        }
        Ok(value)
    }

    /// The geometric mean of the magnitudes of the roots that are not zero, as a power of two.
    pub fn log_rate(&self) -> f64 {
        let lowest = self.lowest_power();
        match self.degree() - lowest {
            0 => 0.0,
            roots => (self.0[lowest].log2() - self.leading().log2()) / roots as f64,
        }
    }

    /// The nearest whole power.
    pub fn rate(&self) -> isize {
        self.log_rate().round() as isize
    }
}
