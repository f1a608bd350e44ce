//! A transfer matrix in state space: realised exactly, then rounded once.

use super::Plane;
use super::number::{Computed, Failure, Work};
use super::ratio::Ratios;
use super::sections::{Cancelled, Factored};
use linalg::{ComplexMatrix, Mat, c64};
use lti::StateSpace;

/// The steps that the search for states to remove may take, which is a few seconds.
const REDUCTION_STEPS: usize = 1 << 23;
/// The rounded system must have each entry's response to this share of its largest value.
const ACCURACY: f64 = 1e-6;
/// An entry counts as at least this share of the smaller of its row and its column.
const FLOOR: f64 = 1e-3;
/// The response is compared near at most this many of the factors' rates.
const MOST_RATES: usize = 8;
/// And at these multiples of each. None is round, which keeps the samples off undamped poles.
const MULTIPLES: [f64; 5] = [0.0171, 0.297, 0.961, 1.234, 3.29];

pub(crate) struct Realisation {
    pub system: StateSpace,
    /// Whether the system is stable only by rounding.
    pub seems_stable: bool,
    pub cancelled: Cancelled,
}

/// The exact response at frequencies around the poles.
struct Samples(Vec<(c64, ComplexMatrix)>);

impl Samples {
    fn new(given: &Ratios, factored: &Factored, work: &mut Work) -> Computed<Self> {
        let mut rates: Vec<f64> = factored.rates();
        rates.sort_by(f64::total_cmp);
        rates.dedup();
        let mut samples = Vec::new();
        for &rate in rates.iter().step_by(1 + rates.len() / MOST_RATES) {
            for omega in MULTIPLES.map(|multiple| multiple * rate) {
                let point = factored.plane.boundary(omega);
                let values = given
                    .entries
                    .iter()
                    .map(|entry| entry.response(point, work));
                let values: Vec<_> = match values.collect() {
                    Err(Failure::DivisionByZero) => continue,
                    values => values?,
                };
                let at = |i, j| values[i * given.columns + j];
                samples.push((point, Mat::from_fn(given.rows, given.columns, at)));
            }
        }
        Ok(Self(samples))
    }

    fn agree_with(&self, system: &StateSpace) -> bool {
        let (p, m) = system.d.shape();
        let peak = |i, j| {
            self.0
                .iter()
                .map(|(_, g)| g[(i, j)].norm())
                .fold(0.0, f64::max)
        };
        let peaks = Mat::from_fn(p, m, peak);
        let rows: Vec<f64> = peaks.row_iter().map(|row| row.norm_max()).collect();
        let columns: Vec<f64> = peaks.col_iter().map(|column| column.norm_max()).collect();
        let allowed =
            |i: usize, j: usize| ACCURACY * peaks[(i, j)].max(FLOOR * rows[i].min(columns[j]));
        self.0.iter().all(|(point, exact)| {
            let mut shifted = system.clone();
            (0..system.order()).for_each(|i| shifted.a[(i, i)] -= point.re);
            shifted.response(point.im).is_some_and(|found| {
                let mut places = (0..p).flat_map(|i| (0..m).map(move |j| (i, j)));
                places.all(|(i, j)| (found[(i, j)] - exact[(i, j)]).norm() <= allowed(i, j))
            })
        })
    }
}

/// Whether a pole lies beyond the boundary by more than a stable pole may be moved.
fn is_plainly_unstable(system: &StateSpace, plane: Plane) -> bool {
    let poles = system.poles().unwrap_or_default();
    poles.iter().any(|&pole| plane.excess(pole) > ACCURACY)
}

/// A minimal realisation. Entries that share an unstable pole must share its state, or no
/// controller could stabilise the result.
///
/// Each of the forms that are tried is exact. They differ in how well they bear rounding.
pub(crate) fn realise(
    given: &Ratios,
    plane: Plane,
    work: &mut Work,
) -> Result<Realisation, String> {
    let factored = Factored::new(given, plane, work)?;
    let is_stable = match factored.is_stable(work) {
        Err(Failure::Precision) => None,
        known => Some(known?),
    };
    let samples = Samples::new(given, &factored, work)?;
    let by_rows = factored.order(true) < factored.order(false);
    for (transposed, expanded) in [(by_rows, false), (!by_rows, false), (by_rows, true)] {
        let whole = match factored.system(transposed, expanded, work) {
            Err(Failure::Precision) => continue,
            whole => whole?,
        };
        // Where the search is given up, the states that it might have removed stay.
        let mut search = Work::new(REDUCTION_STEPS);
        let shared = factored.shares_poles(transposed);
        let less = shared
            .then(|| whole.observable_part(&mut search).ok()?)
            .flatten();
        work.spend(search.spent())?;
        let Some(system) = less.unwrap_or(whole).rounded() else {
            continue;
        };
        let system = if transposed { system.dual() } else { system }.balanced();
        if samples.agree_with(&system)
            && !(is_stable == Some(true) && is_plainly_unstable(&system, plane))
        {
            let seems_stable = is_stable == Some(false) && plane.seems_stable(&system);
            return Ok(Realisation {
                system,
                seems_stable,
                cancelled: factored.cancelled,
            });
        }
    }
    Err(
        "rounding to double precision would change this transfer function; \
         write its denominators as products of small factors, or give A, B, C and D"
            .into(),
    )
}
