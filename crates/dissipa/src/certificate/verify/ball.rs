//! Real numbers enclosed to about 106 bits.

use std::ops::{Add, Mul, Neg, Sub};

/// Twice the unit roundoff: `|fl(x) - x| ≤ EPS |fl(x)| / 2` unless a product underflows.
const EPS: f64 = f64::EPSILON;
/// Covers the rounding of the few operations that compute a radius.
const INFLATE: f64 = 1.0 + 16.0 * EPS;
/// Far above what a few underflows can lose. Beyond it, `INFLATE` covers them.
const TINY: f64 = 1e-305;
/// The rounding error of a product above this is itself a double.
const SPLITS_EXACTLY: f64 = 1e-290;
/// How far a number of the model may be from what the user wrote, relatively. Reading rounds it once,
/// by at most a quarter of this.
const READING: f64 = 2.0 * EPS;

/// A real number within `radius` of `high + low`. After an overflow some field is not finite.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(super) struct Ball {
    high: f64,
    low: f64,
    radius: f64,
}

/// The rounded sum, and its error exactly (Knuth).
fn two_sum(a: f64, b: f64) -> (f64, f64) {
    let sum = a + b;
    let part = sum - a;
    (sum, (a - (sum - part)) + (b - part))
}

impl From<f64> for Ball {
    fn from(value: f64) -> Self {
        Self::around(value, 0.0)
    }
}

impl Ball {
    pub fn around(high: f64, radius: f64) -> Self {
        Self {
            high,
            low: 0.0,
            radius,
        }
    }

    /// A number of the problem or of a controller. It stands for every real number that rounds to it,
    /// such as the decimal in a file or an entry of an exact realisation. Zero and ±1, which say
    /// what is joined to what, stand for themselves.
    pub fn written(value: f64) -> Self {
        match value.abs() {
            0.0 | 1.0 => value.into(),
            size => Self::around(value, (READING * size).max(TINY)),
        }
    }

    /// The factor that turns a result into that of any number which rounds to its argument.
    pub fn reading() -> Self {
        Self::around(1.0, READING)
    }

    /// `1 / value`.
    pub fn reciprocal(value: f64) -> Self {
        let high = value.recip();
        let exact = value.abs() == 1.0;
        Self::around(
            high,
            if exact {
                0.0
            } else {
                (EPS * high.abs()).max(TINY)
            },
        )
    }

    /// The product with a power of two, which is exact unless it underflows or overflows.
    pub fn shifted(self, power: f64) -> Self {
        Self {
            high: self.high * power,
            low: self.low * power,
            radius: self.radius * power * INFLATE + TINY,
        }
    }

    /// The nearest double to the centre.
    pub fn centre(self) -> f64 {
        self.high
    }

    /// A bound on the distance from [`Ball::centre`].
    pub fn error(self) -> f64 {
        (self.low.abs() + self.radius) * INFLATE
    }

    /// A double that is no smaller.
    pub fn upper(self) -> f64 {
        (self.high + self.error()).next_up()
    }

    pub fn is_zero(self) -> bool {
        self.high == 0.0 && self.is_double()
    }

    pub fn is_finite(self) -> bool {
        self.high.is_finite() && self.error().is_finite()
    }

    fn is_double(self) -> bool {
        self.low == 0.0 && self.radius == 0.0
    }
}

impl Neg for Ball {
    type Output = Self;
    fn neg(self) -> Self {
        Self {
            high: -self.high,
            low: -self.low,
            radius: self.radius,
        }
    }
}

impl Add for Ball {
    type Output = Self;
    fn add(self, other: Self) -> Self {
        let (sum, error) = two_sum(self.high, other.high);
        if self.is_double() && other.is_double() {
            return Self {
                high: sum,
                low: error,
                radius: 0.0,
            };
        }
        let lows = self.low + other.low;
        let rest = error + lows;
        let (high, low) = two_sum(sum, rest);
        let radius = (self.radius + other.radius + EPS * (lows.abs() + rest.abs())) * INFLATE;
        Self {
            high,
            low,
            radius: radius + TINY,
        }
    }
}

impl Sub for Ball {
    type Output = Self;
    fn sub(self, other: Self) -> Self {
        self + -other
    }
}

impl Mul for Ball {
    type Output = Self;
    /// Most factors are the exact ones of a variable or a sum.
    #[inline]
    fn mul(self, other: Self) -> Self {
        let one = Self::from(1.0);
        match (self == one, other == one) {
            (true, _) => other,
            (_, true) => self,
            _ => self.product(other),
        }
    }
}

impl Ball {
    fn product(self, other: Self) -> Self {
        if self.is_zero() || other.is_zero() {
            return Self::default();
        }
        let product = self.high * other.high;
        let error = self.high.mul_add(other.high, -product);
        if self.is_double() && other.is_double() && product.abs() > SPLITS_EXACTLY {
            return Self {
                high: product,
                low: error,
                radius: 0.0,
            };
        }
        let (one, two) = (self.high * other.low, self.low * other.high);
        let cross = one + two;
        let rest = error + cross;
        let (high, low) = two_sum(product, rest);
        let rounding = EPS * (one.abs() + two.abs() + cross.abs() + rest.abs());
        let spread = (self.high.abs() + self.low.abs() + self.radius) * other.radius
            + (other.high.abs() + other.low.abs()) * self.radius;
        let radius = (rounding + (self.low * other.low).abs() + spread) * INFLATE;
        Self {
            high,
            low,
            radius: radius + TINY,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::Ball;
    use rand::{Rng, SeedableRng};

    /// Integers below 2^127 give the exact value of `a b c - d e f`.
    #[test]
    fn encloses_exact_integer_arithmetic() {
        let mut rng = rand_chacha::ChaCha8Rng::seed_from_u64(1);
        for _ in 0..20_000 {
            let v: [i128; 6] = std::array::from_fn(|_| rng.random_range(-1 << 41..1 << 41));
            let b = v.map(|x| Ball::from(x as f64));
            let ball = b[0] * b[1] * b[2] - b[3] * (b[4] * b[5]);
            let exact = v[0] * v[1] * v[2] - v[3] * v[4] * v[5];
            let missed = (exact - ball.high as i128 - ball.low as i128).abs();
            assert!(missed as f64 <= ball.radius);
            assert!(ball.radius < 1e8);
        }
    }

    #[test]
    fn underflow_widens_and_overflow_shows() {
        let lost = Ball::from(1e-220) * Ball::from(1e-220);
        assert!(!lost.is_zero() && lost.upper() > 0.0);
        let huge = Ball::from(1e200) * Ball::from(1e200);
        assert!(!(huge - huge).is_finite());
        assert!(!(huge * Ball::from(1e-300)).is_finite());
    }
}
