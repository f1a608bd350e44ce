//! One band's multipliers: forms in `(q, p)` that no admissible `p = Δ q` makes negative.

use super::enclosure::Enclosure;
use super::lft::{Channel, Lft, Set};
use crate::certificate::Band;
use crate::certificate::verify::ball::Ball;
use crate::certificate::verify::structure::{fits, listed};
use crate::certificate::verify::verdict::{Judged, Ledger, Rejection};
use linalg::{Mat, Matrix, c64};
use std::cmp::Ordering;
use std::f64::consts::PI;

/// The sine and cosine of `libm` are good to about one unit in the last place.
const LIBRARY_ERROR: f64 = 16.0 * f64::EPSILON;

/// The Hermitian matrix whose entry `(i, j)` below the diagonal is `M[i, j] + j M[j, i]`.
fn hermitian(place: &str, packed: &Matrix, order: usize) -> Judged<Enclosure> {
    fits(place, packed, (order, order))?;
    let entry = |i: usize, j: usize| match i.cmp(&j) {
        Ordering::Greater => c64::new(packed[(i, j)], packed[(j, i)]),
        Ordering::Equal => packed[(i, i)].into(),
        Ordering::Less => c64::new(packed[(j, i)], -packed[(i, j)]),
    };
    Ok(Mat::from_fn(order, order, entry).into())
}

/// A channel's multiplier is a form that is concave in `Δ` and positive at each vertex.
fn of_hull(
    form: Enclosure,
    vertices: &[Enclosure],
    place: &str,
    ledger: &mut Ledger,
) -> Judged<Enclosure> {
    let (effects, causes) = vertices[0].shape();
    let concavity = form
        .block((causes, causes), (effects, effects))
        .scaled(-1.0);
    let mut prove = |what: &str, form: Enclosure| match form.is_positive(super::AMPLE) {
        Ok(_) => Ok(()),
        failure => ledger.record(format_args!("{what} of {place}"), failure),
    };
    prove("the concavity", concavity)?;
    let mut graph = Enclosure::zeros(causes + effects, causes);
    graph.place((0, 0), &Enclosure::identity(causes));
    for vertex in vertices {
        graph.place((causes, 0), vertex);
        prove("a vertex", graph.adjoint().times(&form.times(&graph)))?;
    }
    Ok(form)
}

/// With `d = q + p` turned from `q` by an angle of at most `θ ≤ 2π`, the form is
///
/// ```text
/// q*Xq - d*Xd + 2 Re(exp(jθ/2) q*Yp)
/// ```
///
/// The first two terms cancel, and the last says that `d` lies beyond the chord of its arc. With
/// `Y = 0` any angle is allowed, and `X > 0` then covers the inside of the circle too.
fn of_delay(
    [energy, chord]: [Enclosure; 2],
    half_angle: Ball,
    place: &str,
    ledger: &mut Ledger,
) -> Judged<Enclosure> {
    let order = energy.shape().0;
    let is_circle = chord.centre == Enclosure::zeros(order, order).centre;
    let (name, weight) = if is_circle {
        ("X", &energy)
    } else {
        ("Y", &chord)
    };
    if let failure @ Err(_) = weight.is_positive(super::AMPLE) {
        ledger.record(format_args!("{name} > 0 in {place}"), failure)?;
    }
    let mut mixed = energy.scaled(-1.0);
    if !is_circle {
        // The double nearest to π is below it.
        if !(half_angle.is_finite() && half_angle.upper() < PI) {
            let cause = "the delay may turn a signal by a whole period, so its Y must be zero";
            return Err(Rejection::claim(place, cause));
        }
        let enclosed = |function: fn(f64) -> f64| {
            let value = function(half_angle.centre());
            Ball::around(value, LIBRARY_ERROR * value.abs()) + Ball::around(0.0, half_angle.error())
        };
        let turn = Enclosure::scalar(order, enclosed(libm::cos), enclosed(libm::sin));
        mixed = mixed.plus(1.0, &turn.times(&chord));
    }
    let mut form = Enclosure::zeros(2 * order, 2 * order);
    form.place((0, order), &mixed);
    form.place((order, 0), &mixed.adjoint());
    form.place((order, order), &energy.scaled(-1.0));
    Ok(form)
}

/// The form of each channel, proved valid throughout the band. None is negative in `q` alone.
pub(super) fn forms(lft: &Lft, band: &Band, place: &str) -> Judged<Vec<Enclosure>> {
    let matrices = |channel: &Channel| match channel.set {
        Set::Hull(_) => 1,
        Set::Delay(_) => 2,
    };
    listed(
        format_args!("{place}.multipliers"),
        band.multipliers.len(),
        lft.channels.iter().map(matrices).sum(),
        "group of uncertain entries and two per delay",
    )?;
    let mut next = 0;
    let form = |channel: &Channel| {
        let (first, mut ledger) = (next, Ledger::new(channel.owner.clone(), false));
        next += matrices(channel);
        let place = |k: usize| format!("{place}.multipliers[{k}]");
        let read = |k: usize, order| hermitian(&place(k), &band.multipliers[k], order);
        let (causes, effects) = (channel.causes.len(), channel.effects.len());
        match &channel.set {
            Set::Hull(vertices) => of_hull(
                read(first, causes + effects)?,
                vertices,
                &place(first),
                &mut ledger,
            ),
            Set::Delay(bound) => {
                let weights = [read(first, causes)?, read(first + 1, causes)?];
                let half_angle = Ball::written(*bound) * band.to.into() * 0.5.into();
                of_delay(weights, half_angle, &place(first), &mut ledger)
            }
        }
    };
    lft.channels.iter().map(form).collect()
}
