//! Slope arithmetic: intervals `s` such that `f(x) - f(c) = Σ s_j (x_j - c_j)` on a whole box.

use super::interval::Interval;
use super::parser::{Expression, Fault, Function, HIGHEST_POWER, Step};
use std::f64::consts::PI;

/// Just below the least value of `sin(h) / h`.
const LEAST_SINC: f64 = -0.217_234;
/// Just above the largest value of `(1 - cos h) / h`.
const MOST_COSC: f64 = 0.724_612;

/// One quantity, for every point `x` of the box and every value of the parameters.
#[derive(Clone, Debug)]
pub(super) struct Expansion {
    /// Its value at the centre `c`.
    pub centre: Interval,
    /// Its value at `x`.
    pub range: Interval,
    /// Its distance from the first of those to the second.
    pub offset: Interval,
    /// One per variable.
    pub slopes: Vec<Interval>,
}

/// The exponent of a power that is defined for every base.
pub(super) fn whole(exponent: Interval) -> Option<i32> {
    let Interval { low, high } = exponent;
    (low == high && low.fract() == 0.0 && low.abs() <= HIGHEST_POWER).then_some(low as i32)
}

/// The derivative of `asin`, where that is defined.
pub(super) fn asin_slope(x: Interval) -> Interval {
    let one = Interval::from(1.0);
    let cosine = (one - x.powi(2)).within(Interval::new(0.0, 1.0)).sqrt();
    match cosine.low > 0.0 {
        true => cosine.recip(),
        false => Interval::new(1.0, f64::INFINITY),
    }
}

impl Expansion {
    pub fn constant(value: Interval, variables: usize) -> Self {
        Self {
            centre: value,
            range: value,
            offset: 0.0.into(),
            slopes: vec![0.0.into(); variables],
        }
    }

    pub fn variable(centre: Interval, range: Interval, index: usize, variables: usize) -> Self {
        let slopes = (0..variables)
            .map(|j| f64::from(j == index).into())
            .collect();
        Self {
            centre,
            range,
            offset: range - centre,
            slopes,
        }
    }

    /// A result that moves by `p` times the move of `self`, plus `q` times that of `other`.
    fn joined(
        &self,
        other: &Self,
        [p, q]: [Interval; 2],
        centre: Interval,
        range: Interval,
    ) -> Self {
        let pairs = self.slopes.iter().zip(&other.slopes);
        let offset = (p * self.offset + q * other.offset).within(range - centre);
        Self {
            centre,
            range: range.within(centre + offset),
            offset,
            slopes: pairs.map(|(&a, &b)| p * a + q * b).collect(),
        }
    }

    /// The function `map` of `self`, whose secants from the centre have the given slope.
    fn mapped(&self, map: impl Fn(Interval) -> Interval, slope: Interval) -> Self {
        self.through(slope, map(self.centre), map(self.range))
    }

    /// `ab - a₀b₀` is both `b Δa + a₀ Δb` and `b₀ Δa + a Δb`. This takes the narrower.
    fn times(&self, other: &Self) -> Self {
        let (centre, range) = (self.centre * other.centre, self.range * other.range);
        let [one, two] = [[other.range, self.centre], [other.centre, self.range]]
            .map(|factors| self.joined(other, factors, centre, range));
        let width = |e: &Self| e.slopes.iter().map(|s| s.width()).sum::<f64>();
        if width(&two) < width(&one) { two } else { one }
    }

    fn recip(&self) -> Option<Self> {
        let slope = -(self.range.recip() * self.centre.recip());
        (!self.between().contains(0.0)).then(|| self.mapped(Interval::recip, slope))
    }

    /// `xⁿ - cⁿ = (x - c) Σ xᵏ cⁿ⁻¹⁻ᵏ`.
    fn powi(&self, n: i32) -> Self {
        let terms = (0..n).map(|k| self.range.powi(k) * self.centre.powi(n - 1 - k));
        let slope = terms.fold(Interval::from(0.0), |sum, term| sum + term);
        let mean_value = Interval::from(f64::from(n)) * self.between().powi(n - 1);
        self.mapped(|x| x.powi(n), slope.within(mean_value))
    }

    /// `exp(exponent · ln self)`.
    fn through_logarithm(&self, exponent: &Self) -> Option<Self> {
        (exponent.times(&self.apply(Function::Ln)?)).apply(Function::Exp)
    }

    /// A whole exponent takes any base, and a constant one above zero takes a base down to zero.
    fn raised(&self, exponent: &Self) -> Option<Self> {
        let (power, between) = (exponent.between(), self.between());
        match whole(power) {
            Some(n @ 0..) => return Some(self.powi(n)),
            Some(n) => return Some(self.recip()?.powi(-n)),
            None if between.low > 0.0 => return self.through_logarithm(exponent),
            None => {}
        }
        let is_constant = exponent.slopes.iter().all(|&s| s == 0.0.into());
        (is_constant && between.low == 0.0 && power.low > 0.0).then_some(())?;
        // A concave power's steepest secant is that from zero, and a convex one's is below its derivative.
        let less = power - 1.0.into();
        let part = |exists: bool, slope: Interval| if exists { slope.magnitude() } else { 0.0 };
        let convex = power * Interval::from(between.high).powf(less);
        let most =
            part(power.low < 1.0, self.centre.powf(less)).max(part(power.high >= 1.0, convex));
        Some(self.mapped(|x| x.powf(power), Interval::new(0.0, most)))
    }

    /// The greater of two moves by a mean of their moves.
    fn max(&self, other: &Self) -> Self {
        if self.between().low >= other.between().high {
            return self.clone();
        } else if other.between().low >= self.between().high {
            return other.clone();
        }
        let (centre, range) = (self.centre.max(other.centre), self.range.max(other.range));
        let pairs = self.slopes.iter().zip(&other.slopes);
        Self {
            centre,
            range,
            offset: self.offset.hull(other.offset).within(range - centre),
            slopes: pairs.map(|(a, &b)| a.hull(b)).collect(),
        }
    }

    /// A function of `self` with these values, whose secants from the centre have the given slope.
    pub fn through(&self, slope: Interval, centre: Interval, range: Interval) -> Self {
        self.joined(self, [slope, 0.0.into()], centre, range)
    }

    /// Where the mean value theorem's point may lie.
    pub fn between(&self) -> Interval {
        self.range.hull(self.centre)
    }

    /// Enclosures of `sin(h) / h` and `(1 - cos h) / h` over the offsets `h`.
    fn chords(&self) -> (Interval, Interval) {
        let reach = self.offset.magnitude();
        let least = match reach {
            ..1e-9 => 1.0_f64.next_down(),
            ..PI => (Interval::from(reach).sin() / reach.into()).low,
            _ => LEAST_SINC,
        };
        let most = MOST_COSC.min((reach / 2.0).next_up());
        (Interval::new(least, 1.0), Interval::new(-most, most))
    }

    /// `None` where the function is not defined on the whole range.
    fn apply(&self, function: Function) -> Option<Self> {
        let (centre, between, one) = (self.centre, self.between(), Interval::from(1.0));
        Some(match function {
            Function::Sin => {
                let (sinc, cosc) = self.chords();
                let slope = centre.cos() * sinc - centre.sin() * cosc;
                self.mapped(Interval::sin, slope.within(between.cos()))
            }
            Function::Cos => {
                let (sinc, cosc) = self.chords();
                let slope = -(centre.sin() * sinc + centre.cos() * cosc);
                self.mapped(Interval::cos, slope.within(-between.sin()))
            }
            Function::Tan if between.cos().contains(0.0) => return None,
            Function::Tan => self.mapped(Interval::tan, between.cos().powi(-2)),
            Function::Asin | Function::Acos if !between.is_sine() => return None,
            Function::Asin => self.mapped(Interval::asin, asin_slope(between)),
            Function::Acos => self.mapped(Interval::acos, -asin_slope(between)),
            Function::Tanh => self.mapped(Interval::tanh, one - between.tanh().powi(2)),
            Function::Atan => self.mapped(Interval::atan, (one + between.powi(2)).recip()),
            Function::Exp => self.mapped(Interval::exp, between.exp()),
            Function::Ln if between.low <= 0.0 => return None,
            Function::Ln => self.mapped(Interval::ln, between.recip()),
            Function::Sqrt if between.low < 0.0 => return None,
            Function::Sqrt => {
                self.mapped(Interval::sqrt, (self.range.sqrt() + centre.sqrt()).recip())
            }
            Function::Abs => {
                let low = if between.low > 0.0 { 1.0 } else { -1.0 };
                let high = if between.high < 0.0 { -1.0 } else { 1.0 };
                self.mapped(Interval::abs, Interval::new(low, high))
            }
        })
    }
}

impl Step {
    /// The expansion of this step in `variables` variables, given those of the names and of its
    /// operands. `at` is its character.
    pub fn expand<'e>(
        self,
        at: usize,
        (names, variables): (&[Expansion], usize),
        earlier: impl Fn(usize) -> &'e Expansion,
    ) -> Result<Expansion, Fault> {
        let sum = |a: usize, sign: f64, b: usize| {
            let (a, b, sign) = (earlier(a), earlier(b), Interval::from(sign));
            a.joined(
                b,
                [1.0.into(), sign],
                a.centre + sign * b.centre,
                a.range + sign * b.range,
            )
        };
        let fault = |cause: &str| {
            (
                format!("{cause} within the ranges of the states, inputs and parameters"),
                at,
            )
        };
        let undefined = || fault("this may be undefined");
        Ok(match self {
            Step::Number(value) => Expansion::constant(value.into(), variables),
            Step::Pi => Expansion::constant(Interval::pi(), variables),
            Step::Name(k) => names[k].clone(),
            Step::Negate(a) => earlier(a).mapped(|x| -x, (-1.0).into()),
            Step::Add(a, b) => sum(a, 1.0, b),
            Step::Subtract(a, b) => sum(a, -1.0, b),
            Step::Multiply(a, b) => earlier(a).times(earlier(b)),
            Step::Divide(a, b) => {
                let reciprocal = earlier(b).recip();
                earlier(a).times(&reciprocal.ok_or_else(|| fault("the divisor may be zero"))?)
            }
            Step::Power(a, exponent) => earlier(a).powi(exponent),
            Step::Raise(a, b) => earlier(a).raised(earlier(b)).ok_or_else(undefined)?,
            Step::Max(a, b) => earlier(a).max(earlier(b)),
            Step::Apply(function, a) => earlier(a).apply(function).ok_or_else(undefined)?,
        })
    }
}

impl Expression {
    /// The expansion in `variables` variables, given that of each name.
    pub fn expand(&self, names: &[Expansion], variables: usize) -> Result<Expansion, Fault> {
        self.fold(|step, at, earlier| step.expand(at, (names, variables), |k| &earlier[k]))
    }

    /// The same by the rules of format 1, whose certificates rest on exactly these numbers. `None`
    /// if those rules do not cover the expression.
    pub fn expand_plainly(&self, names: &[Expansion], variables: usize) -> Option<Expansion> {
        let next = |step, at, earlier: &[Expansion]| match step {
            Step::Max(..) | Step::Apply(Function::Asin | Function::Acos, _) => Err(()),
            Step::Raise(a, b) => earlier[a].through_logarithm(&earlier[b]).ok_or(()),
            _ => (step.expand(at, (names, variables), |k| &earlier[k])).map_err(drop),
        };
        self.fold(next).ok()
    }

    /// The coefficient of the name `input`, over the ranges of the others. The expression must be
    /// affine in it, so an exact slope comes from moving it alone.
    pub fn coefficient(&self, names: &[Expansion], input: usize) -> Option<Interval> {
        let fixed = |(k, name): (usize, &Expansion)| match k == input {
            true => Expansion::variable(name.centre, name.centre, 0, 1),
            false => Expansion::constant(name.between(), 1),
        };
        let names: Vec<Expansion> = names.iter().enumerate().map(fixed).collect();
        Some(self.expand_plainly(&names, 1)?.slopes[0])
    }

    /// Whether the expression is affine in the names from `first_input` on.
    pub fn is_affine(&self, first_input: usize) -> bool {
        let driven = self.fold(|step, _, driven: &[bool]| match step {
            Step::Name(k) => Ok(k >= first_input),
            Step::Negate(a) | Step::Power(a, 1) => Ok(driven[a]),
            Step::Add(a, b) | Step::Subtract(a, b) => Ok(driven[a] || driven[b]),
            Step::Multiply(a, b) if !(driven[a] && driven[b]) => Ok(driven[a] || driven[b]),
            Step::Divide(a, b) if !driven[b] => Ok(driven[a]),
            _ if step.operands().iter().any(|&a| driven[a]) => Err(()),
            _ => Ok(false),
        });
        driven.is_ok()
    }
}
