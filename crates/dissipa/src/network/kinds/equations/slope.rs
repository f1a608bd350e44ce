//! Slope arithmetic: intervals `s` such that `f(x) - f(c) = Σ s_j (x_j - c_j)` on a whole box.

use super::interval::Interval;
use super::parser::{Expression, Fault, Function, Step};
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
        self.joined(self, [slope, 0.0.into()], map(self.centre), map(self.range))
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

    /// Where the mean value theorem's point may lie.
    fn between(&self) -> Interval {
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
            Function::Tan => {
                let at = |x: f64| Interval::from(x).sin() / Interval::from(x).cos();
                self.mapped(|x| at(x.low).hull(at(x.high)), between.cos().powi(-2))
            }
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

impl Expression {
    /// The expansion in `variables` variables, given that of each name.
    pub fn expand(&self, names: &[Expansion], variables: usize) -> Result<Expansion, Fault> {
        self.fold(|step, at, earlier: &[Expansion]| {
            let sum = |a: usize, sign: f64, b: usize| {
                let (a, b, sign) = (&earlier[a], &earlier[b], Interval::from(sign));
                a.joined(
                    b,
                    [1.0.into(), sign],
                    a.centre + sign * b.centre,
                    a.range + sign * b.range,
                )
            };
            let fault = |cause: &str| {
                (
                    format!("{cause} within the ranges of the states and parameters"),
                    at,
                )
            };
            Ok(match step {
                Step::Number(value) => Expansion::constant(value.into(), variables),
                Step::Pi => Expansion::constant(Interval::pi(), variables),
                Step::Name(k) => names[k].clone(),
                Step::Negate(a) => earlier[a].mapped(|x| -x, (-1.0).into()),
                Step::Add(a, b) => sum(a, 1.0, b),
                Step::Subtract(a, b) => sum(a, -1.0, b),
                Step::Multiply(a, b) => earlier[a].times(&earlier[b]),
                Step::Divide(a, b) => earlier[a].times(
                    &earlier[b]
                        .recip()
                        .ok_or_else(|| fault("the divisor may be zero"))?,
                ),
                Step::Power(a, exponent) => earlier[a].powi(exponent),
                Step::Apply(function, a) => earlier[a]
                    .apply(function)
                    .ok_or_else(|| fault("this may be undefined"))?,
            })
        })
    }

    /// The coefficient of the name `input`, over the ranges of the others. The expression must be
    /// affine in it, so an exact slope comes from moving it alone.
    pub fn coefficient(&self, names: &[Expansion], input: usize) -> Result<Interval, Fault> {
        let fixed = |(k, name): (usize, &Expansion)| match k == input {
            true => Expansion::variable(name.centre, name.centre, 0, 1),
            false => Expansion::constant(name.between(), 1),
        };
        let names: Vec<Expansion> = names.iter().enumerate().map(fixed).collect();
        Ok(self.expand(&names, 1)?.slopes[0])
    }

    /// Checks that the expression is affine in the names from `first_input` on.
    pub fn check_affine(&self, first_input: usize) -> Result<(), Fault> {
        let driven = self.fold(|step, at, driven: &[bool]| match step {
            Step::Number(_) | Step::Pi => Ok(false),
            Step::Name(k) => Ok(k >= first_input),
            Step::Negate(a) | Step::Power(a, 1) => Ok(driven[a]),
            Step::Add(a, b) | Step::Subtract(a, b) => Ok(driven[a] || driven[b]),
            Step::Multiply(a, b) if !(driven[a] && driven[b]) => Ok(driven[a] || driven[b]),
            Step::Divide(a, b) if !driven[b] => Ok(driven[a]),
            Step::Power(a, _) | Step::Apply(_, a) if !driven[a] => Ok(false),
            _ => Err((
                "the inputs must enter linearly, as in f(x) + g(x) u".into(),
                at,
            )),
        });
        driven.map(drop)
    }
}
