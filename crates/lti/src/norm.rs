//! The H-infinity norm.
//!
//! Local searches find the highest peak. Then a doubling iteration confirms that the gain stays
//! below a level just above it. Where it cannot, the eigenvalues of the Hamiltonian show either
//! that the gain never crosses that level, or where to search next.

use crate::balance::{matrix_scale, similar};
use crate::doubling::{Stretch, is_below};
use crate::poles::{eigenvalues, spectrum};
use crate::{Error, FrequencyResponse, StateSpace, local_peak};
use linalg::{block, c64, join, parallel_map};

/// The norm is below the value returned times one plus this.
const ACCURACY: f64 = 2e-7;
const MOST_CLIMBS: usize = 4;
const MOST_LEVELS: usize = 40;
const UNSETTLED: Error = Error::NotSettled("the level-set iteration for the norm");
/// Residuals of the singular value when ranking frequencies, on the first climbs, and on later
/// ones, which must tell nearly equal singular values apart.
const ROUGH: f64 = 3e-2;
const FAIR: f64 = 1e-5;
const FINE: f64 = 1e-7;
/// With poles spread wider than this, the Hessenberg form costs digits of the slowest.
const STIFF: f64 = 1e7;
const LARGEST_UNREDUCED: usize = 300;

/// An H-infinity norm, and where it is reached.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Norm {
    /// Infinite for an unstable system.
    pub value: f64,
    /// In rad/s; infinite when the supremum is a limit. For an unstable system, the frequency of
    /// its rightmost pole.
    pub frequency: f64,
}

impl Norm {
    /// A gain and its frequency.
    pub fn new(value: f64, frequency: f64) -> Self {
        Self { value, frequency }
    }

    /// The higher of the two; this one if they are equal.
    #[must_use]
    pub fn max(self, other: Self) -> Self {
        if other.value > self.value {
            other
        } else {
            self
        }
    }
}

/// The supremum over frequency of the largest singular value, to 2e-7 relative and from below.
/// It is infinite if `A` is not stable, whether or not the unstable modes show in the response.
pub fn hinf_norm(system: &StateSpace) -> Result<Norm, Error> {
    hinf_norm_near(system, &[])
}

/// As [`hinf_norm`], looking first near the given frequencies. Hints change the time, not the answer.
pub fn hinf_norm_near(system: &StateSpace, hints: &[f64]) -> Result<Norm, Error> {
    system.validate()?;
    // Lanczos' method ends soonest on the narrow side.
    let system = match system.inputs() > system.outputs() {
        true => system.dual().balanced(),
        false => system.balanced(),
    };
    let prepare = |reduce| FrequencyResponse::of_balanced(system.clone(), reduce);
    let (poles, prepared) = match system.order() > LARGEST_UNREDUCED {
        true => join(|| spectrum(&system.a), || Some(prepare(true))),
        false => (spectrum(&system.a), None),
    };
    let poles = poles?;
    if !poles.stable {
        let rightmost = poles.values.iter().max_by(|p, q| p.re.total_cmp(&q.re));
        return Ok(Norm::new(
            f64::INFINITY,
            rightmost.map_or(0.0, |pole| pole.im.abs()),
        ));
    }
    let through = linalg::singular_values(&system.d)?
        .first()
        .copied()
        .unwrap_or(0.0);
    if system.b.norm_max() == 0.0 || system.c.norm_max() == 0.0 {
        return Ok(Norm::new(through, 0.0));
    }
    let (slowest, _) = span(&poles.values);
    let search = Search {
        response: prepared.unwrap_or_else(|| prepare(!is_stiff(&poles.values))),
        poles: &poles.values,
    };
    let mut starts = peak_candidates(&poles.values, 8 + system.order().isqrt());
    starts.extend(
        hints
            .iter()
            .filter(|hint| hint.is_finite())
            .map(|hint| hint.abs()),
    );
    let mut best = search.from(starts).max(Norm::new(through, f64::INFINITY));
    if best.value == 0.0 {
        // A response of order n that vanishes at n more frequencies vanishes at all.
        best = search.from(
            (1..=system.order())
                .map(|k| slowest * (k as f64 + 0.5).sqrt())
                .collect(),
        );
        if best.value == 0.0 {
            return Ok(Norm::new(0.0, 0.0));
        }
    }
    for _ in 0..MOST_LEVELS {
        if !best.value.is_finite() {
            return Err(Error::NotFinite("the frequency response"));
        }
        let level = best.value * (1.0 + ACCURACY);
        if is_below(&system, &poles.values, level) {
            return Ok(best);
        }
        best = best.max(search.between(&crossings(&system, level)?, level));
        if best.value < level {
            return Ok(best);
        }
    }
    Err(UNSETTLED)
}

/// The least and the greatest magnitude, zeros aside.
fn span(poles: &[c64]) -> (f64, f64) {
    let sizes = poles
        .iter()
        .map(|pole| pole.norm())
        .filter(|&size| size > 0.0);
    sizes.fold((f64::INFINITY, 0.0), |(low, high), size| {
        (low.min(size), high.max(size))
    })
}

/// Whether the Hessenberg form would cost the slowest of these poles their digits.
pub(crate) fn is_stiff(poles: &[c64]) -> bool {
    let (slowest, fastest) = span(poles);
    fastest >= STIFF * slowest
}

/// Frequencies near which a system with these poles may peak, in increasing order: zero, up to
/// `resonances` of the least damped poles, and a logarithmic grid over the range of all.
pub fn peak_candidates(poles: &[c64], resonances: usize) -> Vec<f64> {
    let mut resonant: Vec<&c64> = poles
        .iter()
        .filter(|pole| pole.im > pole.re.abs())
        .collect();
    resonant.sort_by(|p, q| (p.re / p.im).abs().total_cmp(&(q.re / q.im).abs()));
    let mut found: Vec<f64> = resonant
        .iter()
        .take(resonances)
        .map(|pole| pole.im)
        .collect();
    found.push(0.0);
    let (slowest, fastest) = span(poles);
    if fastest > 0.0 {
        let (low, decades) = (slowest / 2.0, (4.0 * fastest / slowest).log10());
        let steps = (3.0 * decades).ceil().clamp(6.0, 48.0);
        found.extend((0..=steps as usize).map(|k| low * 10f64.powf(decades * k as f64 / steps)));
    }
    found.sort_by(f64::total_cmp);
    found.dedup_by(|next, kept| *next <= *kept * (1.0 + 1e-9));
    found
}

struct Search<'a> {
    response: FrequencyResponse,
    poles: &'a [c64],
}

impl Search<'_> {
    fn gains(&self, frequencies: &[f64], tolerance: f64) -> Vec<(f64, f64)> {
        parallel_map(frequencies.len(), |k| {
            self.response.gain(frequencies[k], tolerance)
        })
    }

    /// The highest peak reached from the few best of these points.
    fn climb(&self, mut points: Vec<Norm>, tolerance: f64) -> Norm {
        points.sort_by(|p, q| q.value.total_cmp(&p.value));
        let highest = points.first().map_or(0.0, |point| point.value);
        points.retain(|point| point.value >= 0.8 * highest);
        let peaks = parallel_map(points.len().min(MOST_CLIMBS), |k| {
            let start = points[k].frequency;
            // The response changes little within the distance to the nearest pole.
            let distances = self.poles.iter().map(|pole| pole.re.hypot(pole.im - start));
            let step = 0.2 * distances.fold(f64::INFINITY, f64::min);
            let (frequency, value) = local_peak(
                |omega| self.response.gain(omega, tolerance),
                start,
                step,
                1e-3 * tolerance,
            );
            Norm::new(value, frequency)
        });
        peaks.into_iter().fold(Norm::new(0.0, 0.0), Norm::max)
    }

    /// The highest peak found near a grid of frequencies.
    fn from(&self, mut grid: Vec<f64>) -> Norm {
        grid.sort_by(f64::total_cmp);
        grid.dedup();
        let gains = self.gains(&grid, ROUGH);
        // Leave out a point whose slope leads to a higher neighbour.
        let summits = (0..grid.len()).filter(|&k| {
            let (value, slope) = gains[k];
            let uphill = if slope > 0.0 || k == 0 { k + 1 } else { k - 1 };
            gains.get(uphill).is_none_or(|next| next.0 <= value)
        });
        // Rough values cannot rank the nearly equal peaks of an optimised loop.
        let highest = gains.iter().map(|gain| gain.0).fold(0.0, f64::max);
        let mut points: Vec<Norm> = summits.map(|k| Norm::new(gains[k].0, grid[k])).collect();
        if points
            .iter()
            .filter(|point| point.value > 0.95 * highest)
            .count()
            > MOST_CLIMBS
        {
            let close: Vec<f64> = (0..grid.len())
                .filter(|&k| gains[k].0 > 0.95 * highest)
                .map(|k| grid[k])
                .collect();
            let fair = self.gains(&close, FAIR).into_iter().zip(close);
            points = fair.map(|(gain, omega)| Norm::new(gain.0, omega)).collect();
        }
        self.climb(points, FAIR)
    }

    /// The highest peak found between the crossings of a level.
    fn between(&self, crossings: &[f64], level: f64) -> Norm {
        let mut middles: Vec<f64> = crossings
            .windows(2)
            .map(|pair| pair[0].sqrt() * pair[1].sqrt())
            .collect();
        // Rounding can lose the partner of a crossing, near zero or near infinity.
        middles.extend(crossings.first().map(|lowest| lowest / 2.0));
        middles.extend(crossings.last().map(|highest| highest * 2.0));
        if let [only] = crossings {
            middles.push(*only);
        }
        let gains = self.gains(&middles, FINE).into_iter().zip(middles);
        let points = gains.map(|(gain, omega)| Norm::new(gain.0, omega));
        self.climb(
            points
                .filter(|point| point.value > level * (1.0 - 1e-3))
                .collect(),
            FINE,
        )
    }
}

/// The frequencies at which some singular value may equal `level`, in increasing order.
fn crossings(system: &StateSpace, level: f64) -> Result<Vec<f64>, Error> {
    let Stretch { e: f, g, h: q } =
        Stretch::new([&system.a, &system.b, &system.c, &system.d], level).ok_or(UNSETTLED)?;
    let hamiltonian = block(&[&[&f, &g], &[&-q, &-f.transpose()]]);
    let roots = eigenvalues(&similar(&hamiltonian, &matrix_scale(&hamiltonian)))?;
    // Off the axis, eigenvalues come in mirror pairs. One with no mirror image is on the axis,
    // however far rounding has moved it.
    let on_axis = |root: &&c64| {
        root.re.abs() <= 1e-5 * root.im
            || !roots
                .iter()
                .any(|other| (other + root.conj()).l1_norm() < 0.1 * root.re.abs())
    };
    let upper = roots.iter().filter(|root| root.im >= 0.0);
    let mut found: Vec<f64> = upper.filter(on_axis).map(|root| root.norm()).collect();
    found.sort_by(f64::total_cmp);
    Ok(found)
}
