//! Rational numbers, exact where that is possible and affordable.

use dashu_float::{FBig, round::mode::HalfEven};
use dashu_int::IBig;
use dashu_int::ops::{BitTest, EstimatedLog2};
use dashu_ratio::RBig;

/// The bits that are kept of an irrational number, or of a fraction that has grown too long.
const PRECISION: usize = 512;
/// The relative error of that rounding, with room for the rounding of the errors themselves.
pub(super) const ROUNDING: f64 = 1e-153;
/// No result may have a larger relative error. This is still 1e-22 of a double's.
pub(super) const TRUSTED: f64 = 1e-38;
/// The most bits of a fraction that is kept exact.
const LONGEST: usize = 4096;
/// A double tells apart all decimals of up to this many digits.
pub(super) const DIGITS: usize = 15;

pub(super) type Float = FBig<HalfEven, 2>;

/// Why a computation was given up.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Failure {
    /// It passed this limit on its steps.
    Work(usize),
    /// Too few of a result's digits are known.
    Precision,
    DivisionByZero,
}

impl From<Failure> for String {
    fn from(failure: Failure) -> Self {
        match failure {
            Failure::Work(limit) => {
                format!("this passes the limit of {limit} values or steps; give matrices in a file")
            }
            Failure::Precision => "terms cancel too far to compute this; simplify it".into(),
            Failure::DivisionByZero => "the denominator is zero".into(),
        }
    }
}

pub(super) type Computed<T = Number> = Result<T, Failure>;

/// A real number within the share `error` of `value`.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Number {
    pub(super) value: RBig,
    pub(super) error: f64,
}

impl From<RBig> for Number {
    fn from(value: RBig) -> Self {
        Self { value, error: 0.0 }
    }
}

impl std::ops::Neg for &Number {
    type Output = Number;
    fn neg(self) -> Number {
        Number {
            value: -&self.value,
            error: self.error,
        }
    }
}

/// The digits of a decimal such as `12.5e-3`, and the power of ten that they are to be multiplied by.
fn digits(text: &str) -> Option<(String, isize)> {
    let (mantissa, exponent) = text.split_once(['e', 'E', 'd', 'D']).unwrap_or((text, "0"));
    let (whole, fraction) = mantissa.split_once('.').unwrap_or((mantissa, ""));
    let exponent = exponent.parse::<isize>().ok()?;
    Some((
        [whole, fraction].concat(),
        exponent.checked_sub_unsigned(fraction.len())?,
    ))
}

impl Number {
    pub const ONE: Self = Self {
        value: RBig::ONE,
        error: 0.0,
    };

    /// What a finite double stands for: the short decimal that rounds to it, if there is one, since a
    /// person wrote that; and else the double itself, which a program wrote.
    pub fn written(value: f64) -> Self {
        if value.fract() == 0.0 && value.abs() < 1e15 {
            return RBig::from(value as i64).into();
        }
        let text = format!("{value:e}");
        let short = Self::is_short(&text)
            .then(|| Self::decimal(&text))
            .flatten();
        short.unwrap_or_else(|| RBig::try_from(value).unwrap_or_default().into())
    }

    /// Whether [`Number::written`] recovers this decimal from its double.
    pub fn is_short(text: &str) -> bool {
        let mantissa = text.bytes().take_while(|c| !c.is_ascii_alphabetic());
        mantissa.filter(u8::is_ascii_digit).count() <= DIGITS
    }

    /// A decimal within the range of doubles, to its last digit.
    pub fn decimal(text: &str) -> Option<Self> {
        let (digits, exponent) = digits(text)?;
        let digits = RBig::from(digits.parse::<IBig>().ok()?);
        Some((digits * RBig::from(10).pow(exponent)).into())
    }

    pub(super) fn power_of_two(exponent: isize) -> Self {
        RBig::from(2).pow(exponent).into()
    }

    /// The nearest double. The verifier takes ±1 as exact, so another number gets a neighbour of it.
    pub fn rounded(&self) -> f64 {
        let nearest = self.value.to_f64().value();
        if nearest.abs() != 1.0 {
            return nearest;
        }
        let excess = (&self.value - RBig::from(nearest as i8)).to_f64().value();
        match excess {
            _ if excess.abs() <= self.error => nearest,
            0.0.. => nearest.next_up(),
            _ => nearest.next_down(),
        }
    }

    pub fn is_zero(&self) -> bool {
        self.value.is_zero()
    }

    pub(super) fn is_positive(&self) -> bool {
        self.value > RBig::ZERO
    }

    /// The logarithm of the magnitude, roughly, of a number that is not zero.
    pub(super) fn log2(&self) -> f64 {
        self.value.log2_est().into()
    }

    fn bits(&self) -> usize {
        self.value.numerator().bit_len() + self.value.denominator().bit_len()
    }

    pub(super) fn float(&self) -> Float {
        self.value.to_float(PRECISION).value()
    }

    /// The result of an operation, if enough of it is known. Long fractions are cut short.
    pub(super) fn within(value: RBig, error: f64) -> Computed {
        let mut number = Self { value, error };
        if number.bits() > if error > 0.0 { 3 * PRECISION } else { LONGEST } {
            number.value = RBig::try_from(number.float()).or(Err(Failure::Precision))?;
            number.error += ROUNDING;
        }
        (number.error <= TRUSTED)
            .then_some(number)
            .ok_or(Failure::Precision)
    }

    /// Terms that are not exact, and cancel in all the digits that are known, add up to zero.
    fn plus(&self, other: &Self) -> Computed {
        let sum = &self.value + &other.value;
        if sum.is_zero() {
            return Ok(Self::default());
        }
        let share = |term: &Self| match term.error {
            0.0 => 0.0,
            error => error * f64::from(term.value.log2_bounds().1 - sum.log2_bounds().0).exp2(),
        };
        match share(self) + share(other) {
            1.0.. => Ok(Self::default()),
            error => Self::within(sum, error),
        }
    }
}

/// The steps that one expression or conversion has taken, as a bound on its time and memory.
pub(crate) struct Work {
    spent: usize,
    limit: usize,
    /// Whether a number that is not zero was too small for a double, and became zero.
    pub underflows: bool,
}

impl Work {
    pub fn new(limit: usize) -> Self {
        Self {
            spent: 0,
            limit,
            underflows: false,
        }
    }

    pub fn spent(&self) -> usize {
        self.spent
    }

    pub fn spend(&mut self, steps: usize) -> Computed<()> {
        self.spent = self.spent.saturating_add(steps);
        (self.spent <= self.limit)
            .then_some(())
            .ok_or(Failure::Work(self.limit))
    }

    /// `operator` is one of `+-*/`.
    pub fn combine(&mut self, a: &Number, operator: char, b: &Number) -> Computed {
        // Cancelling a fraction takes time in the square of its length.
        let words = (a.bits() + b.bits()) / 64;
        self.spend(1 + words + words * words / 64)?;
        match operator {
            '+' => a.plus(b),
            '-' => a.plus(&-b),
            '/' if b.is_zero() => Err(Failure::DivisionByZero),
            _ if a.is_zero() || b.is_zero() => Ok(Number::default()),
            '*' => Number::within(&a.value * &b.value, a.error + b.error),
            _ => Number::within(&a.value / &b.value, a.error + b.error),
        }
    }

    /// Adds `factor · source` to the start of `target`.
    pub(super) fn add_multiple(
        &mut self,
        target: &mut [Number],
        factor: &Number,
        source: &[Number],
    ) -> Computed<()> {
        if factor.is_zero() {
            return Ok(());
        }
        for (sum, term) in target
            .iter_mut()
            .zip(source)
            .filter(|(_, term)| !term.is_zero())
        {
            let product = self.combine(factor, '*', term)?;
            *sum = self.combine(sum, '+', &product)?;
        }
        Ok(())
    }

    /// Each number over the divisor.
    pub(super) fn divided(
        &mut self,
        numbers: &[Number],
        divisor: &Number,
    ) -> Computed<Vec<Number>> {
        numbers
            .iter()
            .map(|number| self.combine(number, '/', divisor))
            .collect()
    }
}
