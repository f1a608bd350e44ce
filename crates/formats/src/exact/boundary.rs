//! Roots whose side of the boundary of stability is decided by the last digits of rounded
//! coefficients, as after `c2d`. None of them may count as stable.
//!
//! Each is put on the boundary or just beyond it. That is done only where rounding could move the
//! root by little, so that the function which was meant is close to the result in either case.

use super::Plane;
use super::number::{Computed, DIGITS, Number, Work};
use super::polynomial::Polynomial;
use super::ratio::{Product, Ratio, Ratios};
use super::sections;
use linalg::c64;

/// The relative error of a coefficient that a program computed: a few roundings.
const COMPUTED: f64 = 4.0 * f64::EPSILON;
/// And of one that it then printed with 15 digits.
const PRINTED: f64 = 5e-15;
/// A polynomial whose coefficients all have fewer digits is exact, since a person wrote it.
const LONG: usize = 14;
/// Rounding may move a root by at most this share of the distance to the other dynamics.
const SEPARATION: f64 = 1e-2;
/// Where a polynomial is below this share of its terms' size, its value is worked out exactly.
const SCREEN: f64 = 1e-11;
/// A computed root is far nearer than this share of its size to the true one, if that is simple.
const ROOT_ERROR: f64 = 1e-6;

const UNDECIDED: &str = "rounding to double precision would change this transfer function: the last digits \
    of its coefficients decide whether its poles are stable; give A, B, C and D, or its zeros, poles and gain";

/// The points of the boundary at which roots were settled, with one of each conjugate pair.
#[derive(Default)]
pub(crate) struct Settled {
    pub poles: Vec<c64>,
    pub zeros: Vec<c64>,
}

fn digits(x: f64) -> usize {
    let text = format!("{x:e}");
    let mantissa = text.bytes().take_while(|&c| c != b'e');
    mantissa.filter(u8::is_ascii_digit).count()
}

/// How far each coefficient may be off; `None` if they are exact.
fn errors(polynomial: &Polynomial, is_numerator: bool) -> Option<Vec<f64>> {
    let terms = Vec::from_iter(polynomial.coefficients().iter().map(|x| x.rounded().abs()));
    let share = match terms.iter().map(|&x| digits(x)).max()? {
        ..LONG => return None,
        LONG..=DIGITS => PRINTED,
        _ => COMPUTED,
    };
    // SciPy's numerators are differences of larger numbers, so their last bits are empty.
    let size = |x: f64| match is_numerator && digits(x) >= LONG {
        true => x * f64::from(x.to_bits().trailing_zeros().min(52)).exp2(),
        false => x,
    };
    Some(terms.into_iter().map(|x| share * size(x)).collect())
}

/// How near zero the roots of a polynomial with these ascending terms are, roughly, and at most 1.
fn nearest_root(terms: &[f64]) -> f64 {
    let radius = |k: usize| (terms[0] / terms[k]).abs().powf(1.0 / k as f64);
    (1..terms.len()).map(radius).fold(1.0, f64::min)
}

fn rounded(polynomial: &Polynomial) -> Vec<f64> {
    Vec::from_iter(polynomial.coefficients().iter().map(Number::rounded))
}

enum Roots {
    Decided,
    Moved(Polynomial),
    /// They are in doubt, and so far from sure that no one place will do for them.
    Undecided,
}

/// Makes exact the roots that are at `z = 1` within the errors, if they are well within `reach` of it.
fn at_one(factor: &Polynomial, errors: &[f64], reach: f64, work: &mut Work) -> Computed<Roots> {
    let centred = factor.shifted(1.0, work)?;
    let (terms, mut bounds) = (rounded(&centred), errors.to_vec());
    for first in 0..factor.degree() {
        (first..factor.degree())
            .rev()
            .for_each(|k| bounds[k] += bounds[k + 1]);
    }
    let count = (0..factor.degree())
        .take_while(|&k| terms[k].abs() <= bounds[k])
        .count();
    if count <= centred.lowest_power() {
        return Ok(Roots::Decided);
    }
    let radius = |k: usize| (bounds[k] / terms[count].abs()).powf(1.0 / (count - k) as f64);
    let allowed = SEPARATION * reach.min(nearest_root(&terms[count..]));
    if (0..count).any(|k| radius(k) > allowed) {
        return Ok(Roots::Undecided);
    }
    let mut kept = centred.coefficients().to_vec();
    kept[..count].fill(Number::default());
    Polynomial::new(kept).shifted(-1.0, work).map(Roots::Moved)
}

/// The point of the boundary next to a root, exactly.
fn foot(root: c64, plane: Plane, work: &mut Work) -> Computed<[Number; 2]> {
    if plane == Plane::S {
        return Ok([Number::default(), Number::written(root.im)]);
    }
    let tangent = Number::written((root.arg() / 2.0).tan());
    let square = work.combine(&tangent, '*', &tangent)?;
    let above = work.combine(&Number::ONE, '-', &square)?;
    let below = work.combine(&Number::ONE, '+', &square)?;
    let twice = work.combine(&tangent, '+', &tangent)?;
    Ok([
        work.combine(&above, '/', &below)?,
        work.combine(&twice, '/', &below)?,
    ])
}

/// The complex roots that are stable by less than the errors: the point of the boundary next to each,
/// and its depth. `None` if the errors could move one far.
fn barely_stable(
    factor: &Polynomial,
    errors: &[f64],
    plane: Plane,
    work: &mut Work,
) -> Computed<Option<Vec<(c64, f64)>>> {
    let complex = |[x, y]: [Number; 2]| c64::new(x.rounded(), y.rounded());
    let at = |terms: &[f64], x: c64| terms.iter().rev().fold(c64::ZERO, |sum, a| sum * x + a);
    let monic = factor.monic(work)?;
    // Roots that are exactly on the boundary, or that mirror unstable ones, need no decision.
    let mirrored = monic.common_factor(&plane.mirrored(&monic), work)?;
    let rest = monic.quotient(&mirrored, work)?;
    let (slope, terms) = (rest.derivative(work)?, rounded(factor));
    let mut found = Vec::new();
    for root in sections::roots(&rest, plane, work)? {
        if root.im == 0.0 || !root.im.is_finite() || !root.re.is_finite() {
            continue;
        }
        let exact = foot(root, plane, work)?;
        let point = complex(exact.clone());
        let error = at(errors, point.norm().into()).re;
        if !error.is_finite() || at(&terms, point).norm() > error * (SCREEN / COMPUTED) {
            continue;
        }
        let others = factor.leading().rounded() * complex(mirrored.at(&exact, work)?).norm();
        let slope = complex(slope.at(&exact, work)?);
        let (step, radius) = (
            complex(rest.at(&exact, work)?) / slope,
            error / (others * slope.norm()).abs(),
        );
        let outward = if plane == Plane::S { c64::ONE } else { point };
        let (depth, size) = ((step / outward).re, (point - plane.origin()).norm());
        // A short step along the boundary is only the error of the computed root.
        let distance = match step.norm() <= ROOT_ERROR * size {
            true => depth.abs(),
            false => step.norm(),
        };
        // The point may be next to a root that was divided out, and then says nothing of this one.
        let is_own = radius <= SEPARATION * size || mirrored.degree() == 0;
        if distance <= radius && (is_own || (point - root).norm() <= SEPARATION * size) {
            if radius > SEPARATION * size {
                return Ok(None);
            }
            found.extend((depth > 0.0).then_some((point, depth)));
        }
    }
    Ok(Some(found))
}

/// Moves the roots outward by about `distance`, apart from those on the boundary.
fn widened(
    factor: &Polynomial,
    distance: f64,
    plane: Plane,
    work: &mut Work,
) -> Computed<Polynomial> {
    let monic = factor.monic(work)?;
    let mirrored = monic.common_factor(&plane.mirrored(&monic), work)?;
    let rest = factor.quotient(&mirrored, work)?;
    // To first order, `f(s - d)` is `f - d f'`, and `(1 + d)^n f(z / (1 + d))` is `f - d (z f' - n f)`.
    let mut change = rest.derivative(work)?;
    if plane == Plane::Z {
        let variable = Polynomial::new(vec![Number::default(), Number::ONE]);
        let degree = Number::written(-(rest.degree() as f64));
        change = change.times(&variable, work)?.plus(&degree, &rest, work)?;
    }
    let distance = Number::power_of_two(distance.log2().ceil() as isize);
    rest.plus(&-&distance, &change, work)?
        .times(&mirrored, work)
}

/// A factor of a denominator, with no root that is stable only by its last digits.
fn poles(
    factor: &Polynomial,
    plane: Plane,
    places: &mut Vec<c64>,
    work: &mut Work,
) -> Result<Polynomial, String> {
    let mut factor = factor.clone();
    let Some(errors) = errors(&factor, false) else {
        return Ok(factor);
    };
    if plane == Plane::Z {
        for place in [1.0, -1.0] {
            match at_one(&factor, &errors, 1.0, work)? {
                Roots::Decided => {}
                Roots::Moved(moved) => {
                    factor = moved;
                    places.push(place.into());
                }
                Roots::Undecided => return Err(UNDECIDED.into()),
            }
            factor = factor.mirrored();
        }
        // Settling a root at -1 may have moved one at 1.
        if !matches!(at_one(&factor, &errors, 1.0, work)?, Roots::Decided) {
            return Err(UNDECIDED.into());
        }
    }
    let inside = barely_stable(&factor, &errors, plane, work)?.ok_or(UNDECIDED)?;
    let Some(deepest) = inside.iter().map(|(_, depth)| *depth).reduce(f64::max) else {
        return Ok(factor);
    };
    places.extend(inside.iter().map(|(point, _)| point));
    let factor = widened(&factor, 2.0 * deepest, plane, work)?;
    match barely_stable(&factor, &errors, plane, work)? {
        Some(left) if left.is_empty() => Ok(factor),
        _ => Err(UNDECIDED.into()),
    }
}

/// The product with each factor, apart from its roots at zero, as `change` gives it.
fn changed(
    product: &Product,
    work: &mut Work,
    mut change: impl FnMut(&Polynomial, &mut Work) -> Result<Polynomial, String>,
) -> Result<Product, String> {
    let mut result = product.clone();
    for listed in &mut result.factors {
        let old = listed.lowered(listed.lowest_power());
        let new = change(&old, work)?;
        if new == old {
            continue;
        }
        let (old, new) = (old.monic(work)?, new.monic(work)?);
        let mut replaced = Polynomial::one();
        while let (quotient, remainder) = result.whole.divide(&old, work)?
            && remainder.is_zero()
        {
            (result.whole, replaced) = (quotient, replaced.times(&new, work)?);
        }
        // Two factors had that root in common, and the first has taken it.
        if replaced.degree() == 0 {
            return Err(UNDECIDED.into());
        }
        result.whole = result.whole.times(&replaced, work)?;
        let mut terms = vec![Number::default(); listed.lowest_power()];
        terms.extend_from_slice(new.coefficients());
        *listed = Polynomial::new(terms).into();
    }
    Ok(result)
}

/// The matrix with its doubtful roots settled. A zero at `z = 1` counts too, since under integral
/// action it fixes a pole of the loop.
pub(crate) fn settle(
    given: &Ratios,
    plane: Plane,
    work: &mut Work,
) -> Result<(Ratios, Settled), String> {
    let (mut entries, mut settled) = (Vec::new(), Settled::default());
    for ratio in &given.entries {
        let denominator = changed(&ratio.denominator, work, |factor, work| {
            poles(factor, plane, &mut settled.poles, work)
        })?;
        let numerator = changed(&ratio.numerator, work, |factor, work| {
            let Some(errors) = errors(factor, true).filter(|_| plane == Plane::Z) else {
                return Ok(factor.clone());
            };
            let centred = denominator.whole.shifted(1.0, work)?;
            let reach = nearest_root(&rounded(&centred)[centred.lowest_power()..]);
            Ok(match at_one(factor, &errors, reach, work)? {
                Roots::Moved(moved) => {
                    settled.zeros = vec![c64::ONE];
                    moved
                }
                Roots::Decided | Roots::Undecided => factor.clone(),
            })
        })?;
        entries.push(Ratio {
            numerator,
            denominator,
        });
    }
    Ok((Ratios { entries, ..*given }, settled))
}
