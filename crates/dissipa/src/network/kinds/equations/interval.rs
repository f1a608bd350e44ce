//! Interval arithmetic, rounded outward.
//!
//! An infinite end means that there is no bound on that side. Where a function is not defined on
//! all of an interval, the result is the whole line, so no finite enclosure is ever wrong.

use std::f64::consts::{FRAC_PI_2, PI};
use std::ops::{Add, Div, Mul, Neg, Sub};

/// The elementary functions of `libm` are good to about two units in the last place.
const LIBRARY_ERROR: f64 = 16.0 * f64::EPSILON;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Interval {
    pub low: f64,
    pub high: f64,
}

impl From<f64> for Interval {
    fn from(value: f64) -> Self {
        Self::new(value, value)
    }
}

/// The doubles on either side of the true result, given the sign of `true - rounded`.
fn bracket(rounded: f64, error: f64) -> Interval {
    Interval::new(
        if error >= 0.0 {
            rounded
        } else {
            rounded.next_down()
        },
        if error <= 0.0 {
            rounded
        } else {
            rounded.next_up()
        },
    )
}

fn sum(a: f64, b: f64) -> Interval {
    let rounded = a + b;
    let part = rounded - a;
    let error = (a - (rounded - part)) + (b - part);
    bracket(rounded, if error.is_finite() { error } else { f64::NAN })
}

fn product(a: f64, b: f64) -> Interval {
    let rounded = a * b;
    match (
        a == 0.0 || b == 0.0,
        rounded.is_finite() && rounded.abs() > 1e-290,
    ) {
        (true, _) => 0.0.into(),
        (false, true) => bracket(rounded, a.mul_add(b, -rounded)),
        (false, false) => bracket(rounded, f64::NAN),
    }
}

fn library(value: f64) -> Interval {
    let slack = value.abs().min(f64::MAX) * LIBRARY_ERROR + f64::MIN_POSITIVE;
    Interval::new((value - slack).next_down(), (value + slack).next_up())
}

impl Interval {
    pub const WHOLE: Self = Self {
        low: f64::NEG_INFINITY,
        high: f64::INFINITY,
    };

    pub fn new(low: f64, high: f64) -> Self {
        if low <= high {
            Self { low, high }
        } else {
            Self::WHOLE
        }
    }

    pub fn pi() -> Self {
        Self::new(PI, PI.next_up())
    }

    pub fn is_finite(self) -> bool {
        self.low.is_finite() && self.high.is_finite()
    }

    pub fn contains(self, value: f64) -> bool {
        self.low <= value && value <= self.high
    }

    pub fn middle(self) -> f64 {
        self.low.midpoint(self.high)
    }

    pub fn width(self) -> f64 {
        self.high - self.low
    }

    pub fn magnitude(self) -> f64 {
        self.low.abs().max(self.high.abs())
    }

    pub fn hull(self, other: Self) -> Self {
        Self::new(self.low.min(other.low), self.high.max(other.high))
    }

    /// The common part of two enclosures of the same numbers.
    pub fn within(self, other: Self) -> Self {
        Self::new(self.low.max(other.low), self.high.min(other.high))
    }

    pub fn abs(self) -> Self {
        Self::new(self.low.max(-self.high).max(0.0), self.magnitude())
    }

    pub fn max(self, other: Self) -> Self {
        Self::new(self.low.max(other.low), self.high.max(other.high))
    }

    pub fn recip(self) -> Self {
        if self.contains(0.0) {
            return Self::WHOLE;
        }
        let end = |x: f64| {
            let rounded = x.recip();
            match rounded.is_normal() && x.is_normal() {
                true => bracket(rounded, rounded.mul_add(-x, 1.0) * x.signum()),
                false if x.is_infinite() => 0.0.into(),
                false => bracket(rounded, f64::NAN),
            }
        };
        end(self.low).hull(end(self.high))
    }

    pub fn powi(self, exponent: i32) -> Self {
        let power = |x: f64| (0..exponent).fold(Self::from(1.0), |all, _| all * x.into());
        match exponent {
            ..0 => self.recip().powi(-exponent),
            _ if exponent % 2 == 1 => power(self.low).hull(power(self.high)),
            _ => power(self.abs().low).hull(power(self.magnitude())).abs(),
        }
    }

    /// For a base above zero, or for one down to zero with an exponent above zero.
    pub fn powf(self, exponent: Self) -> Self {
        let general = |base: Self| (exponent * base.ln()).exp();
        if self.low > 0.0 {
            general(self)
        } else if self.low < 0.0 || exponent.low <= 0.0 {
            Self::WHOLE
        } else if self.high > 0.0 {
            Self::new(0.0, general(self.high.into()).high)
        } else {
            self
        }
    }

    /// The image under an increasing function of the library, which takes `exact.0` to `exact.1`.
    fn increasing(self, function: fn(f64) -> f64, exact: (f64, f64)) -> Self {
        let end = |x: f64| {
            if x == exact.0 {
                exact.1.into()
            } else {
                library(function(x))
            }
        };
        end(self.low).hull(end(self.high))
    }

    pub fn exp(self) -> Self {
        self.increasing(libm::exp, (0.0, 1.0))
            .within(Self::new(0.0, f64::INFINITY))
    }

    pub fn ln(self) -> Self {
        if self.low > 0.0 {
            self.increasing(libm::log, (1.0, 0.0))
        } else {
            Self::WHOLE
        }
    }

    pub fn sqrt(self) -> Self {
        if self.low >= 0.0 {
            self.increasing(libm::sqrt, (0.0, 0.0))
        } else {
            Self::WHOLE
        }
    }

    pub fn tanh(self) -> Self {
        self.increasing(libm::tanh, (0.0, 0.0))
            .within(Self::new(-1.0, 1.0))
    }

    /// Whether it lies in the domain of `asin` and `acos`.
    pub fn is_sine(self) -> bool {
        self.magnitude() <= 1.0
    }

    pub fn asin(self) -> Self {
        match self.is_sine() {
            true => self.increasing(libm::asin, (0.0, 0.0)),
            false => Self::WHOLE,
        }
    }

    pub fn acos(self) -> Self {
        Self::pi() * 0.5.into() - self.asin()
    }

    pub fn atan(self) -> Self {
        self.increasing(libm::atan, (0.0, 0.0))
    }

    /// The image under a wave that is `at_zero` at 0, 1 at `crest`, and -1 half a turn later.
    fn wave(self, function: fn(f64) -> f64, at_zero: f64, crest: f64) -> Self {
        let unit = Self::new(-1.0, 1.0);
        if self.width() > 2.0 * PI || self.magnitude() > 1e6 {
            return unit;
        }
        let end = |x: f64| {
            if x == 0.0 {
                at_zero.into()
            } else {
                library(function(x))
            }
        };
        // Below 1e6, the number of turns is right to far better than the allowance.
        let passes = |angle: f64| {
            let turns = |x: f64| (x - angle) / (2.0 * PI);
            (turns(self.low) - 1e-9).ceil() <= turns(self.high) + 1e-9
        };
        let mut image = end(self.low).hull(end(self.high));
        for (angle, extreme) in [(crest, 1.0), (crest + PI, -1.0)] {
            if passes(angle) {
                image = image.hull(extreme.into());
            }
        }
        image.within(unit)
    }

    pub fn sin(self) -> Self {
        self.wave(libm::sin, 0.0, FRAC_PI_2)
    }

    pub fn cos(self) -> Self {
        self.wave(libm::cos, 1.0, 0.0)
    }

    pub fn tan(self) -> Self {
        let at = |x: f64| Self::from(x).sin() / Self::from(x).cos();
        match self.cos().contains(0.0) {
            true => Self::WHOLE,
            false => at(self.low).hull(at(self.high)),
        }
    }
}

impl Neg for Interval {
    type Output = Self;
    fn neg(self) -> Self {
        Self::new(-self.high, -self.low)
    }
}

impl Add for Interval {
    type Output = Self;
    fn add(self, other: Self) -> Self {
        Self::new(
            sum(self.low, other.low).low,
            sum(self.high, other.high).high,
        )
    }
}

impl Sub for Interval {
    type Output = Self;
    fn sub(self, other: Self) -> Self {
        self + -other
    }
}

impl Mul for Interval {
    type Output = Self;
    fn mul(self, other: Self) -> Self {
        let by = |x: f64| product(x, other.low).hull(product(x, other.high));
        by(self.low).hull(by(self.high))
    }
}

impl Div for Interval {
    type Output = Self;
    fn div(self, other: Self) -> Self {
        Mul::mul(self, other.recip())
    }
}
