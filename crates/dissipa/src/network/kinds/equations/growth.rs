//! The value and the derivative of a function of one signal, on an interval that may be unbounded.
//!
//! Plain intervals make `q² / (1 + q²)` infinity over infinity. Here a number is an interval times
//! whole powers of a few large positive quantities, such as `|q|` and `exp(q)`, which can cancel.

use super::interval::Interval;
use super::parser::{Expression, Function, Step};
use super::slope::{asin_slope, whole};

/// The most large quantities that are told apart. Any further one is a plain interval.
const LARGE: usize = 4;
/// A higher power than this becomes a plain interval, so that powers cannot overflow.
const HIGHEST: i32 = 256;

/// `factor` times each large quantity to its power.
#[derive(Clone, Copy, Debug)]
pub(super) struct Growth {
    factor: Interval,
    powers: [i32; LARGE],
}

impl From<Interval> for Growth {
    fn from(factor: Interval) -> Self {
        let powers = [0; LARGE];
        Self { factor, powers }
    }
}

impl From<f64> for Growth {
    fn from(value: f64) -> Self {
        Interval::from(value).into()
    }
}

impl Growth {
    fn scaled(self, by: Interval) -> Self {
        let factor = self.factor * by;
        Self { factor, ..self }
    }

    fn negated(self) -> Self {
        let factor = -self.factor;
        Self { factor, ..self }
    }

    fn is_zero(self) -> bool {
        self.factor == 0.0.into()
    }

    /// `None` if it may be zero.
    pub fn recip(self) -> Option<Self> {
        (!self.factor.contains(0.0)).then(|| Self {
            factor: self.factor.recip(),
            powers: self.powers.map(|power| -power),
        })
    }
}

/// The quantities whose powers are kept apart.
pub(super) struct Scales {
    /// The range of each. It is above zero.
    ranges: Vec<Interval>,
    /// Whether they may be bounded too. That helps a ratio such as `q³ / (1 + q²)` on a wide cell, and
    /// harms a difference such as `q - 5`.
    takes_bounded: bool,
}

impl Scales {
    pub fn new(takes_bounded: bool) -> Self {
        let ranges = Vec::new();
        Self {
            ranges,
            takes_bounded,
        }
    }

    /// A quantity in this range: a new large one if it can be.
    pub fn quantity(&mut self, range: Interval) -> Growth {
        let mut quantity = Growth::from(range);
        let is_large = self.takes_bounded || !range.is_finite();
        if is_large && !range.contains(0.0) && self.ranges.len() < LARGE {
            quantity.factor = range.low.signum().into();
            quantity.powers[self.ranges.len()] = 1;
            self.ranges.push(range.abs());
        }
        quantity
    }

    /// The factor that `x` has beside these powers.
    fn beside(&self, x: Growth, powers: [i32; LARGE]) -> Interval {
        let all = self.ranges.iter().enumerate();
        all.filter(|&(k, _)| x.powers[k] != powers[k])
            .fold(x.factor, |all, (k, range)| {
                all * range.powi(x.powers[k] - powers[k])
            })
    }

    pub fn plain(&self, x: Growth) -> Interval {
        self.beside(x, [0; LARGE])
    }

    fn bounded(&self, x: Growth) -> Growth {
        match x.powers.iter().all(|power| power.abs() <= HIGHEST) {
            true => x,
            false => self.plain(x).into(),
        }
    }

    /// Two numbers as factors of the same powers: those of the greater. Any choice is sound.
    fn aligned(&self, a: Growth, b: Growth) -> ([Interval; 2], [i32; LARGE]) {
        let powers = match [a, b].map(|x| self.plain(x).magnitude()) {
            [one, other] if one > other => a.powers,
            [one, other] if one < other => b.powers,
            _ => std::array::from_fn(|k| a.powers[k].max(b.powers[k])),
        };
        ([a, b].map(|x| self.beside(x, powers)), powers)
    }

    fn add(&self, a: Growth, b: Growth) -> Growth {
        let ([a, b], powers) = self.aligned(a, b);
        let factor = a + b;
        Growth { factor, powers }
    }

    pub fn subtract(&self, a: Growth, b: Growth) -> Growth {
        self.add(a, b.negated())
    }

    pub fn times(&self, a: Growth, b: Growth) -> Growth {
        self.bounded(Growth {
            factor: a.factor * b.factor,
            powers: std::array::from_fn(|k| a.powers[k] + b.powers[k]),
        })
    }

    /// For an exponent of at least zero.
    fn powi(&self, x: Growth, exponent: i32) -> Growth {
        self.bounded(Growth {
            factor: x.factor.powi(exponent),
            powers: x.powers.map(|power| power * exponent),
        })
    }

    /// A whole power, and its derivative.
    fn power(&self, x: Growth, exponent: i32) -> Option<[Growth; 2]> {
        let n = Interval::from(f64::from(exponent));
        Some(match exponent {
            0 => [1.0.into(), 0.0.into()],
            1.. => [self.powi(x, exponent), self.powi(x, exponent - 1).scaled(n)],
            _ => {
                let x = x.recip()?;
                [
                    self.powi(x, -exponent),
                    self.powi(x, 1 - exponent).scaled(n),
                ]
            }
        })
    }

    /// A function's value, and its derivative. `None` where it may be undefined.
    fn apply(&mut self, function: Function, x: Growth) -> Option<[Growth; 2]> {
        let (plain, unbounded) = (self.plain(x), Growth::from(Interval::WHOLE));
        let one = Interval::from(1.0);
        let plainly = |value: Interval, slope: Interval| [value.into(), slope.into()];
        Some(match function {
            Function::Sin => plainly(plain.sin(), plain.cos()),
            Function::Cos => plainly(plain.cos(), -plain.sin()),
            Function::Tan if plain.cos().contains(0.0) => return None,
            Function::Tan => plainly(plain.tan(), plain.cos().powi(-2)),
            Function::Tanh => plainly(plain.tanh(), one - plain.tanh().powi(2)),
            Function::Asin | Function::Acos if !plain.is_sine() => return None,
            Function::Asin => plainly(plain.asin(), asin_slope(plain)),
            Function::Acos => plainly(plain.acos(), -asin_slope(plain)),
            Function::Atan => {
                let slope = self.add(one.into(), self.powi(x, 2)).recip();
                [plain.atan().into(), slope.unwrap_or(unbounded)]
            }
            Function::Exp => [self.quantity(plain.exp()); 2],
            Function::Ln if plain.low <= 0.0 => return None,
            Function::Ln => [plain.ln().into(), x.recip().unwrap_or(unbounded)],
            Function::Sqrt if x.factor.low < 0.0 => return None,
            Function::Sqrt => {
                let root = match x.powers.iter().all(|power| power % 2 == 0) {
                    true => Growth {
                        factor: x.factor.sqrt(),
                        powers: x.powers.map(|power| power / 2),
                    },
                    false => self.quantity(plain.abs().sqrt()),
                };
                [root, root.scaled(2.0.into()).recip().unwrap_or(unbounded)]
            }
            Function::Abs => {
                let low = if x.factor.low >= 0.0 { 1.0 } else { -1.0 };
                let high = if x.factor.low < 0.0 && x.factor.high <= 0.0 {
                    -1.0
                } else {
                    1.0
                };
                let factor = x.factor.abs();
                [Growth { factor, ..x }, Interval::new(low, high).into()]
            }
        })
    }

    /// `base ^ exponent`, each with its derivative.
    fn raise(&mut self, [base, slope]: [Growth; 2], exponent: [Growth; 2]) -> Option<[Growth; 2]> {
        let (plain, power) = (self.plain(base), self.plain(exponent[0]));
        let is_constant = exponent[1].is_zero();
        if let Some(n) = whole(power).filter(|_| is_constant) {
            let [value, outer] = self.power(base, n)?;
            return Some([value, self.times(outer, slope)]);
        }
        (plain.low > 0.0 || is_constant && plain.low == 0.0 && power.low > 0.0).then_some(())?;
        let value = self.quantity(plain.powf(power));
        let outer = match base.recip() {
            Some(reciprocal) if !plain.is_finite() => self.times(value, reciprocal),
            _ => plain.powf(power - 1.0.into()).into(),
        };
        let by_exponent = self.times(value, exponent[1].scaled(plain.ln()));
        let by_base = self.times(outer.scaled(power), slope);
        Some([value, self.add(by_base, by_exponent)])
    }

    /// The greater of two, each with its derivative.
    fn max(&self, a: [Growth; 2], b: [Growth; 2]) -> [Growth; 2] {
        let gap = self.subtract(a[0], b[0]).factor;
        let hull = |a, b| {
            let ([a, b], powers) = self.aligned(a, b);
            let factor = a.hull(b);
            Growth { factor, powers }
        };
        match gap {
            _ if gap.low >= 0.0 => a,
            _ if gap.high <= 0.0 => b,
            _ => {
                let ([one, other], powers) = self.aligned(a[0], b[0]);
                let factor = one.max(other);
                [Growth { factor, powers }, hull(a[1], b[1])]
            }
        }
    }

    /// The value of a function and its derivative, almost everywhere, in the signal `q`. Its names
    /// are the parameters, and then `q`. `None` where it may be undefined.
    pub fn evaluate(
        &mut self,
        function: &Expression,
        parameters: &[Interval],
        q: Growth,
    ) -> Option<[Growth; 2]> {
        let constant = |value: Interval| [value.into(), 0.0.into()];
        let mut next = |step, earlier: &[[Growth; 2]]| {
            let chain = |scales: &Self, [value, outer]: [Growth; 2], a: usize| {
                [value, scales.times(outer, earlier[a][1])]
            };
            let product = |scales: &Self, [a, da]: [Growth; 2], [b, db]: [Growth; 2]| {
                let slope = scales.add(scales.times(da, b), scales.times(a, db));
                [scales.times(a, b), slope]
            };
            Some(match step {
                Step::Number(value) => constant(value.into()),
                Step::Pi => constant(Interval::pi()),
                Step::Name(k) => parameters.get(k).map_or([q, 1.0.into()], |&p| constant(p)),
                Step::Negate(a) => earlier[a].map(Growth::negated),
                Step::Add(a, b) => [0, 1].map(|k| self.add(earlier[a][k], earlier[b][k])),
                Step::Subtract(a, b) => [0, 1].map(|k| self.subtract(earlier[a][k], earlier[b][k])),
                Step::Multiply(a, b) => product(self, earlier[a], earlier[b]),
                Step::Divide(a, b) => {
                    let reciprocal = chain(self, self.power(earlier[b][0], -1)?, b);
                    product(self, earlier[a], reciprocal)
                }
                Step::Power(a, exponent) => chain(self, self.power(earlier[a][0], exponent)?, a),
                Step::Raise(a, b) => self.raise(earlier[a], earlier[b])?,
                Step::Max(a, b) => self.max(earlier[a], earlier[b]),
                Step::Apply(function, a) => {
                    let outer = self.apply(function, earlier[a][0])?;
                    chain(self, outer, a)
                }
            })
        };
        (function.fold(|step, _, earlier| next(step, earlier).ok_or(()))).ok()
    }
}
