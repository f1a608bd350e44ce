//! Proofs by frequency bands, for constant parameters and delays. `docs/bands.md` has the argument.
//!
//! The loop is a known system `(q, z) = M(jω) (p, w)` with channels `p = Δ q`. Each band gives each
//! channel a form `π(q, p)` that no admissible `Δ` makes negative, and at every frequency of the band
//!
//! ```text
//! γ² w*w - z*z - Σ π(q, p) > 0        for all (p, w) ≠ 0
//! ```
//!
//! That is concave in `M`, so it is proved at the corners of a convex hull around the response.

mod enclosure;
mod lft;
mod multipliers;
mod response;

pub(crate) use lft::{Channel, Lft, Set, real_centre};

use super::ball::Ball;
use super::verdict::{Component, Judged, Ledger, Margin, Rejection};
use crate::certificate::{Band, Design};
use crate::network::limits;
use enclosure::Enclosure;
use linalg::Matrix;
use response::Expansion;
use std::collections::VecDeque;

const PLACE: &str = "certificate.bands";
/// A margin that is not reported needs to be known no better than this.
const AMPLE: f64 = 1e-6;
/// A band that is still undecided after this many intervals is rejected.
const MOST_INTERVALS: usize = 2_000;

/// A frequency inside an interval, at which to cut it in two.
pub(crate) fn middle((from, to): (f64, f64)) -> f64 {
    match (from > 0.0, to.is_finite()) {
        (true, true) => from.sqrt() * to.sqrt(),
        (true, false) => 4.0 * from,
        (false, true) => 0.25 * to,
        (false, false) => 1.0,
    }
}

/// The inequality of one band, as the Hermitian part of `M* (outer M + mixed) + inner`.
struct Inequality {
    outer: Enclosure,
    mixed: Enclosure,
    inner: Enclosure,
}

impl Inequality {
    fn new(lft: &Lft, forms: &[Enclosure], gain: f64) -> Self {
        let ((outputs, inputs), (z, w)) = (lft.d.shape(), lft.performance());
        let mut outer = Enclosure::zeros(outputs, outputs);
        let mut mixed = Enclosure::zeros(outputs, inputs);
        let mut inner = Enclosure::zeros(inputs, inputs);
        for (channel, form) in lft.channels.iter().zip(forms) {
            let (q, p) = (channel.causes.start, channel.effects.start);
            let (m, n) = (channel.causes.len(), channel.effects.len());
            outer.place((q, q), &form.block((0, 0), (m, m)).scaled(-1.0));
            mixed.place((q, p), &form.block((0, m), (m, n)).scaled(-2.0));
            inner.place((p, p), &form.block((m, m), (n, n)).scaled(-1.0));
        }
        z.for_each(|i| outer.set((i, i), (-1.0).into()));
        w.for_each(|j| inner.set((j, j), Ball::from(gain) * gain.into()));
        Self {
            outer,
            mixed,
            inner,
        }
    }

    /// Proves it for every member of `response`, and lowers `least` to within a factor of two of
    /// its margin.
    fn prove(&self, response: &Enclosure, least: &mut f64) -> Result<(), f64> {
        let right = self.outer.times(response).plus(1.0, &self.mixed);
        let form = response.adjoint().times(&right).plus(1.0, &self.inner);
        let enough = 0.5 * *least;
        let margin = form.is_positive(enough)?;
        if margin != enough {
            *least = least.min(margin);
        }
        Ok(())
    }
}

/// How the check of one band's inequality ended.
pub(crate) struct Finding {
    /// The least margin; `Ok` only if the inequality is proved on the whole band.
    pub verdict: Result<f64, f64>,
    /// Where the check ended, in rad/s.
    pub frequency: f64,
    /// The intervals that it tried, as a measure of its work.
    pub intervals: usize,
}

/// Checks the multipliers of a band with `0 ≤ from < to`, and then its inequality at this gain.
pub(crate) fn check_band(lft: &Lft, band: &Band, gain: f64, place: &str) -> Judged<Finding> {
    let inequality = Inequality::new(lft, &multipliers::forms(lft, band, place)?, gain);
    let mut waiting = VecDeque::from([(band.from, band.to)]);
    let (mut least, mut intervals) = (1.0, 0);
    let mut frequency = band.from;
    let verdict = loop {
        let Some((from, to)) = waiting.pop_front() else {
            break Ok(least);
        };
        intervals += 1;
        if let Some(expansion) = Expansion::new(lft, (from, to)) {
            frequency = expansion.frequency;
            // No shorter interval can mend a failure at a single frequency.
            if let Err(margin) = inequality.prove(&expansion.value, &mut least) {
                break Err(margin);
            }
            // A control point lies off the response, so its margin is not one to report.
            let holds = |point| inequality.prove(&point, &mut least.min(AMPLE)).is_ok();
            if (expansion.control_points()).is_some_and(|mut points| points.all(holds)) {
                continue;
            }
        }
        let cut = middle((from, to));
        if !(from < cut && cut < to) || intervals >= MOST_INTERVALS {
            break Err(0.0);
        }
        waiting.extend([(from, cut), (cut, to)]);
    };
    Ok(Finding {
        verdict,
        frequency,
        intervals,
    })
}

/// Checks that the bands run from zero to infinity, each from where the last one ends.
fn check_cover(bands: &[Band]) -> Judged {
    if bands.len() > limits::BANDS {
        let cause = format!("has {} bands; the limit is {}", bands.len(), limits::BANDS);
        return Err(Rejection::malformed(PLACE, cause));
    }
    let mut reached = 0.0;
    for (k, &Band { from, to, .. }) in bands.iter().enumerate() {
        if !(from == reached && from < to) {
            let cause = format!("runs from {from} to {to} rad/s, but must go on from {reached}");
            return Err(Rejection::claim(format_args!("{PLACE}[{k}]"), cause));
        }
        reached = to;
    }
    if reached != f64::INFINITY {
        let cause = format!("no band covers the frequencies from {reached} rad/s on");
        return Err(Rejection::claim(PLACE, cause));
    }
    Ok(())
}

/// Proves that `A` is stable, by finding `P > 0` with `A P + P A' < 0`.
fn central_stability(lft: &Lft) -> Result<f64, f64> {
    let (a, order) = (real_centre(&lft.a), lft.a.shape().0);
    if order == 0 {
        return Ok(1.0);
    }
    let (mut load, mut verdict) = (Matrix::identity(order, order), Err(-1.0));
    // Each round solves Lyapunov's equation in the units that the last one found.
    for _ in 0..3 {
        let Ok(guess) = lti::lyapunov(&a, &load) else {
            break;
        };
        let guess = Matrix::from_fn(order, order, |i, j| guess[(i.max(j), i.min(j))]);
        let storage = Enclosure::real(&guess);
        let decay = lft.a.times(&storage).scaled(-1.0);
        verdict = (storage.is_positive(AMPLE)).and_then(|_| decay.is_positive(f64::INFINITY));
        if verdict.is_ok() {
            break;
        }
        let rates = (0..order).map(|i| guess[(i, i)] * a.row(i).norm_l1());
        load = linalg::diagonal(&Vec::from_iter(rates));
    }
    verdict
}

/// Proves `performance.worst_bound`, and stability too if the certificate has nothing but bands.
/// Any other part of the certificate has been proved, and the controllers' shapes checked.
pub(super) fn prove(design: &Design) -> Judged<Vec<Margin>> {
    let (place, figures) = ("performance.worst_bound", &design.performance);
    let Some(certificate) = &design.certificate else {
        return Err(Rejection::NoCertificate);
    };
    let (bands, alone) = (&certificate.bands, certificate.is_by_bands());
    let gain = match figures.worst_bound {
        None if !alone => return Ok(Vec::new()),
        None => return Err(Rejection::claim(place, "is missing, and bands need it")),
        Some(gain) if gain > 0.0 && gain.is_finite() => gain,
        Some(gain) => {
            let cause = format_args!("is {gain}, but must be positive");
            return Err(Rejection::claim(place, cause));
        }
    };
    if bands.is_empty() && !alone {
        // The certified bound covers constant parameters among the rest.
        let is_implied = figures.certified_bound.is_some_and(|bound| bound <= gain);
        return match is_implied && design.problem.is_linear() {
            true => Ok(Vec::new()),
            false => Err(Rejection::claim(
                place,
                "the certificate has no `bands` to prove it",
            )),
        };
    }
    check_cover(bands)?;
    let lft = Lft::new(&design.problem, &design.controller)?;
    let mut ledger = Ledger::new(Component::Network, !alone);
    if alone {
        if design.problem.links.may_fail {
            let cause = "bands cannot prove stability where links may fail";
            return Err(Rejection::claim(PLACE, cause));
        }
        let mut models = design.problem.agent_models();
        if let Some(model) = models.find(|model| !model.dynamics.is_time_invariant()) {
            let cause = format!(
                "bands prove stability only for constant parameters, and those of model `{}` may \
                 vary in time",
                model.name
            );
            return Err(Rejection::claim(PLACE, cause));
        }
        ledger.record("the stability of the central loop", central_stability(&lft))?;
    }
    let findings = linalg::parallel_map(bands.len(), |k| {
        check_band(&lft, &bands[k], gain, &format!("{PLACE}[{k}]"))
    });
    let findings = findings.into_iter().collect::<Judged<Vec<_>>>()?;
    let mut least = (0, 1.0);
    for (k, finding) in findings.iter().enumerate() {
        match finding.verdict {
            Ok(margin) if margin < least.1 => least = (k, margin),
            Ok(_) => {}
            failure => {
                let omega = finding.frequency;
                let name = format_args!("the inequality of bands[{k}] at {omega:.6e} rad/s");
                ledger.record(name, failure)?;
            }
        }
    }
    ledger.record(
        format_args!("the inequality of bands[{}]", least.0),
        Ok(least.1),
    )?;
    Ok(ledger.margins)
}
