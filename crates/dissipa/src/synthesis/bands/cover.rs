//! Covers all frequencies with bands, at as low a gain as the work allows.
//!
//! A band that has no multipliers is cut up. Its worst frequency is then tried alone, and if even
//! that has none, the gain is raised. A band that is proved stays so at any higher gain.

use super::program::{Answer, search, step_cost};
use crate::certificate::{Band, Lft, check_band, middle, real_centre};
use crate::synthesis::run::{Run, Stage};
use std::collections::VecDeque;

/// The gain lies this share above the most that any single frequency needs. The number of bands
/// grows as it shrinks.
pub(super) const TOLERANCE: f64 = 0.01;
/// The tolerance doubles with each tenth of the budget that is spent beyond this share of it.
const EASY_SHARE: f64 = 0.5;
/// The bands that are tried side by side, at one gain.
const BATCH: usize = 8;
/// The times that a frequency at which the verifier objects joins a band's samples.
const MOST_REPAIRS: usize = 2;
/// A band that fails after this many cuts needs a higher gain, though no single frequency shows it.
const MOST_CUTS: usize = 16;
/// The gains that are tried at a single frequency.
const MOST_TRIALS: i32 = 30;
/// The fewest steps in which a cover of any use is found.
const LEAST_STEPS: f64 = 600.0;

/// Bands that run from zero to infinity.
pub(super) struct Cover {
    pub bands: Vec<Band>,
    pub gain: f64,
    /// The frequencies that raised the gain, where a worse loop may be.
    pub suspects: Vec<f64>,
    /// Whether the tolerance was widened to save work.
    pub is_hurried: bool,
}

/// Why there is no cover.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Shortfall {
    /// It would take more than the budget.
    Work,
    /// The run was stopped.
    Stopped,
    /// Some frequency needs a gain above the ceiling.
    Ceiling,
}

/// The search for one band.
struct Attempt<'a> {
    lft: &'a Lft,
    span: (f64, f64),
    /// In complex multiplications.
    work: f64,
}

/// A band that has no proof.
struct Failure {
    /// Its worst frequency.
    frequency: f64,
    /// No lower gain can be proved for the whole band.
    least: f64,
    /// The gain that this frequency needs on its own, if that leaves too little room.
    alone: Option<f64>,
}

impl Attempt<'_> {
    fn search(&mut self, samples: &[f64], highest: f64, gain: f64) -> Option<Answer> {
        let (answer, steps) = search(self.lft, samples, highest, gain)?;
        self.work += (steps + 1) as f64 * step_cost(self.lft, samples.len());
        Some(answer)
    }

    /// A gain that is proved at one frequency, within `tolerance` of the least; `None` if `first` is.
    fn least_gain(&mut self, omega: f64, first: f64, tolerance: f64) -> Option<f64> {
        // At zero a delay's arc would be a point, which leaves its multiplier no scale.
        let highest = if omega > 0.0 {
            omega
        } else {
            1e-3 * middle(self.span)
        };
        let (mut gain, mut low, mut high) = (first, first, f64::INFINITY);
        for trial in 0..MOST_TRIALS {
            match self.search(&[omega], highest, gain)? {
                Answer::Holds(_) if trial == 0 => return None,
                Answer::Holds(_) => high = gain,
                Answer::Fails { gain: least, .. } => low = least,
            }
            if high <= low * (1.0 + 1.01 * tolerance) {
                break;
            }
            // The duals' estimate can be far too low, so the steps grow until one is enough.
            let growth = 1.0 + tolerance * f64::from(trial - 2).exp2().max(1.0);
            gain = (low * growth).min(low.sqrt() * high.sqrt());
        }
        Some(high)
    }

    fn prove(&mut self, gain: f64, tolerance: f64) -> Result<Band, Failure> {
        let (from, to) = self.span;
        let mut samples = vec![from, middle(self.span), to];
        let (mut frequency, mut least) = (samples[1], gain);
        for _ in 0..=MOST_REPAIRS {
            let band = match self.search(&samples, to, gain) {
                Some(Answer::Holds(multipliers)) => Band::new(from, to, multipliers),
                Some(Answer::Fails {
                    gain,
                    frequency: blamed,
                }) => {
                    (frequency, least) = (blamed, gain);
                    break;
                }
                None => break,
            };
            let Ok(finding) = check_band(self.lft, &band, gain, "") else {
                break;
            };
            self.work += finding.intervals as f64 * interval_cost(self.lft);
            if finding.verdict.is_ok() {
                return Ok(band);
            }
            frequency = finding.frequency;
            samples.push(frequency);
        }
        let alone = self.least_gain(frequency, gain / (1.0 + 0.6 * tolerance), 0.2 * tolerance);
        Err(Failure {
            frequency,
            least,
            alone,
        })
    }
}

/// About the complex multiplications with which the verifier proves one interval.
fn interval_cost(lft: &Lft) -> f64 {
    let (z, w) = lft.performance();
    let size = (lft.a.centre.nrows() + z.end + w.end) as f64 / 3.0;
    5e5 + 5e3 * size.powi(2) + 100.0 * size.powi(3)
}

/// The first cuts: at the peak, and a decade apart over the known system's poles.
fn first_cuts(lft: &Lft, peak: f64) -> Vec<f64> {
    let poles = linalg::eigenvalues(&real_centre(&lft.a)).unwrap_or_default();
    let speeds = poles
        .iter()
        .map(|pole| pole.norm())
        .filter(|speed| *speed > 0.0);
    let (slowest, fastest) = (speeds.clone().reduce(f64::min), speeds.reduce(f64::max));
    let (slowest, fastest) = slowest.zip(fastest).unwrap_or((1.0, 1.0));
    let anchor = if peak.is_normal() {
        peak.clamp(slowest, fastest)
    } else {
        slowest
    };
    let decade = |speed: f64| (speed / anchor).log10().round() as i32;
    let inner =
        (decade(slowest).max(-30)..=decade(fastest).min(30)).map(|k| anchor * 10_f64.powi(k));
    [0.0]
        .into_iter()
        .chain(inner)
        .chain([f64::INFINITY])
        .collect()
}

/// A cover with a gain between `floor`, which some loop has at the frequency `peak`, and `ceiling`.
pub(super) fn cover(
    lft: &Lft,
    (floor, peak): (f64, f64),
    ceiling: f64,
    budget: f64,
    (run, blocks): (&Run, usize),
) -> Result<Cover, Shortfall> {
    if LEAST_STEPS * (step_cost(lft, 3) + 0.05 * interval_cost(lft)) > budget {
        return Err(Shortfall::Work);
    }
    let cuts = first_cuts(lft, peak);
    let mut waiting: VecDeque<_> = cuts
        .windows(2)
        .map(|ends| ((ends[0], ends[1]), 0))
        .collect();
    let (mut bands, mut suspects) = (Vec::new(), Vec::new());
    let (mut needed, mut gain, mut tolerance, mut spent) = (floor, floor, TOLERANCE, 0.0);
    while !waiting.is_empty() {
        tolerance = TOLERANCE * (10.0 * (spent / budget - EASY_SHARE)).max(0.0).exp2();
        gain = needed * (1.0 + tolerance);
        if gain >= ceiling && tolerance == TOLERANCE {
            return Err(Shortfall::Ceiling);
        }
        if gain >= ceiling
            || spent > budget
            || bands.len() + waiting.len() > crate::network::limits::BANDS
        {
            return Err(Shortfall::Work);
        }
        let batch: Vec<_> = waiting.drain(..waiting.len().min(BATCH)).collect();
        let results = linalg::parallel_map(batch.len(), |k| {
            let (span, work) = (batch[k].0, 0.0);
            let mut attempt = Attempt { lft, span, work };
            let result = run
                .stopped()
                .is_none()
                .then(|| attempt.prove(gain, tolerance))?;
            Some((result, attempt.work))
        });
        run.step(Stage::Bound, blocks, None);
        for (((from, to), cuts), result) in batch.into_iter().zip(results) {
            let (result, work) = result.ok_or(Shortfall::Stopped)?;
            spent += work;
            let failure = match result {
                Ok(band) => {
                    bands.push(band);
                    continue;
                }
                Err(failure) => failure,
            };
            if let Some(alone) = failure.alone.filter(|&alone| alone > needed) {
                needed = alone;
                suspects.push(failure.frequency);
            }
            if cuts < MOST_CUTS {
                let cut = middle((from, to));
                waiting.extend([((from, cut), cuts + 1), ((cut, to), cuts + 1)]);
            } else {
                let haste = 1.0 + tolerance * (((cuts - MOST_CUTS) as f64).exp2() - 1.0);
                needed = needed.max(failure.least * haste);
                waiting.push_front(((from, to), cuts + 1));
            }
        }
    }
    bands.sort_by(|a, b| a.from.total_cmp(&b.from));
    Ok(Cover {
        bands,
        gain,
        suspects,
        is_hurried: tolerance > 2.0 * TOLERANCE,
    })
}
