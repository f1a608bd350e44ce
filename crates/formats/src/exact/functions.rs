//! Irrational numbers, to about 150 digits. So `sin(pi)` and `sqrt(2)^2 - 2` are zero.

use super::number::{Computed, Failure, Float, Number, ROUNDING, TRUSTED, Work};
use crate::text;
use dashu_ratio::RBig;
use std::sync::LazyLock;

/// One function takes about as long as this many sums.
const STEPS: usize = 100;

fn approximately(value: Float, error: f64) -> Computed {
    let value = RBig::try_from(value).or(Err(Failure::Precision))?;
    Number::within(value, error + ROUNDING)
}

pub(crate) fn pi() -> Computed {
    static PI: LazyLock<Computed> =
        LazyLock::new(|| approximately(Float::pi(Number::ONE.float().precision()), 0.0));
    PI.clone()
}

#[derive(Clone, Copy)]
pub(crate) enum Function {
    Sqrt,
    Exp,
    Log,
    Sin,
    Cos,
}

impl Function {
    pub fn at(self, x: &Number, work: &mut Work) -> Result<Number, String> {
        work.spend(STEPS)?;
        let (rough, float) = (x.rounded(), x.float());
        let estimate = text::finite(match self {
            Self::Sqrt => rough.sqrt(),
            Self::Exp => rough.exp(),
            Self::Log => rough.ln(),
            Self::Sin => rough.sin(),
            Self::Cos => rough.cos(),
        })?;
        if rough == 0.0 || estimate == 0.0 && matches!(self, Self::Exp) {
            return Ok(Number::written(estimate));
        }
        // Twice the first-order effect of the argument's error covers the higher orders.
        let error = 2.0 * (x.error + ROUNDING);
        let (value, spread) = match self {
            Self::Sqrt => return Ok(approximately(float.sqrt(), error)?),
            Self::Exp => return Ok(approximately(float.exp(), error * rough.abs())?),
            Self::Log => (float.ln(), error),
            Self::Sin => (float.sin(), error * rough.abs()),
            Self::Cos => (float.cos(), error * rough.abs()),
        };
        Ok(match value.to_f64().value().abs() {
            size if size <= spread && spread <= TRUSTED => Number::default(),
            size => approximately(value, spread / size)?,
        })
    }
}

pub(crate) fn power(base: &Number, exponent: &Number, work: &mut Work) -> Result<Number, String> {
    let estimate = text::finite(base.rounded().powf(exponent.rounded()))?;
    if estimate == 0.0 || base.is_zero() {
        return Ok(Number::written(estimate));
    }
    let whole = exponent
        .value
        .is_int()
        .then(|| i64::try_from(exponent.value.numerator()));
    let Some(Ok(whole)) = whole else {
        let logarithm = Function::Log.at(base, work)?;
        return Function::Exp.at(&work.combine(&logarithm, '*', exponent)?, work);
    };
    let (mut result, count) = (Number::ONE, whole.unsigned_abs());
    for bit in (0..u64::BITS - count.leading_zeros()).rev() {
        result = work.combine(&result, '*', &result)?;
        if count >> bit & 1 == 1 {
            result = work.combine(&result, if whole < 0 { '/' } else { '*' }, base)?;
        }
    }
    Ok(result)
}
