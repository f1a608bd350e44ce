//! Nonlinearities `p = φ(q)`, and the forms in `p` and `q` whose integrals are never negative.
//!
//! `docs/multipliers.md` has the proofs.

use super::ball::Ball;
use super::component::Multipliers;
use super::polytope::Vertex;
use super::rows::{Row, Rows, combine};
use super::structure::fits;
use super::verdict::{Judged, Rejection};
use crate::certificate::Dissipation;
use crate::network::kinds::{Enclosure, Nonlinearity, SectorAgent};
use crate::network::{LinearAgent, Uncertainty};
use linalg::Matrix;

pub(super) const POPOV: [&str; 2] = ["popov_lower", "popov_upper"];
const ZAMES_FALB: [&str; 2] = ["zames_falb_lower", "zames_falb_upper"];
/// The key under which a proof states the sectors and slopes of the equations' terms.
pub(in crate::certificate) const TERMS: &str = "terms";

/// Whether an entry rests on nonlinearities that do not vary in time.
pub(super) fn uses_graphs(entry: &Dissipation) -> bool {
    [POPOV[0], ZAMES_FALB[0]]
        .iter()
        .any(|name| entry.multipliers.contains_key(*name))
}

/// What is known of one nonlinearity.
pub(super) struct Channel {
    /// Bounds on `p / q`.
    sector: [Ball; 2],
    /// Bounds on every secant, if `φ` does not vary in time.
    slopes: Option<[Ball; 2]>,
    /// `c`, if neither it nor `φ` varies in time, and `q = c x`.
    gradient: Option<Row>,
}

/// `c`, if this output is `c x` for every system in the uncertainty.
fn fixed_output(agent: &LinearAgent, output: usize) -> Option<Row> {
    let nominal = &agent.nominal;
    let is_fixed = |system: &lti::StateSpace| {
        system.c.row(output) == nominal.c.row(output)
            && system.d.row(output).iter().all(|&x| x == 0.0)
    };
    let is_certain = match &agent.uncertainty {
        Uncertainty::None => true,
        Uncertainty::Relative([_, _, c, _]) => {
            *c == 0.0 || nominal.c.row(output).iter().all(|&x| x == 0.0)
        }
        Uncertainty::Vertices(vertices) => vertices.iter().all(is_fixed),
    };
    (is_certain && is_fixed(nominal)).then(|| Rows::written(&nominal.c).0.swap_remove(output))
}

/// The nonlinearities of a sector agent. One with no graph may vary in time.
pub(super) fn of_sector(agent: &SectorAgent) -> Vec<Channel> {
    let first = agent.linear.nominal.outputs() - agent.nonlinearities.len();
    let channel = |(k, nonlinearity): (usize, &Nonlinearity)| {
        let slopes = nonlinearity.slopes();
        Channel {
            sector: [nonlinearity.lower, nonlinearity.upper].map(Ball::written),
            slopes: slopes.map(|(lower, upper)| [lower.into(), upper.into()]),
            gradient: slopes.and_then(|_| fixed_output(&agent.linear, first + k)),
        }
    };
    agent
        .nonlinearities
        .iter()
        .enumerate()
        .map(channel)
        .collect()
}

/// The map from `(x, u, delayed signals)` to the signals of the equations' terms.
pub(super) fn term_signals(enclosure: &Enclosure) -> Rows {
    let signals = &enclosure.signals;
    Rows::from_fn(signals.centre.shape(), |i, j| {
        match signals.is_zero((i, j)) {
            true => Ball::default(),
            false => Ball::around(signals.centre[(i, j)], signals.radius[(i, j)]) * Ball::reading(),
        }
    })
}

/// The terms of equations. The proof states their bounds, which must hold those of the enclosure.
pub(super) fn of_terms(
    place: &str,
    stated: &Matrix,
    enclosure: &Enclosure,
) -> Judged<Vec<Channel>> {
    let signals = term_signals(enclosure);
    let place = format!("{place}.multipliers.{TERMS}");
    fits(&place, stated, (enclosure.terms.len(), 4))?;
    let channel = |k: usize| {
        let holding = |what: &str, column: usize, (low, high): (f64, f64)| {
            let [lower, upper] = [stated[(k, column)], stated[(k, column + 1)]];
            let cause = format!("the {what} of term {k} must reach from {low} to {high}");
            let holds = lower <= low && high <= upper;
            (holds.then(|| [lower.into(), upper.into()]))
                .ok_or_else(|| Rejection::claim(&place, cause))
        };
        let (term, has_slopes) = (&enclosure.terms[k], stated[(k, 2)] != stated[(k, 3)]);
        let slopes = term.slopes.unwrap_or((f64::NEG_INFINITY, f64::INFINITY));
        Ok(Channel {
            sector: holding("sector", 0, term.sector)?,
            slopes: has_slopes
                .then(|| holding("slopes", 2, slopes))
                .transpose()?,
            gradient: term.is_of_states.then(|| signals.0[k].clone()),
        })
    };
    (0..enclosure.terms.len()).map(channel).collect()
}

/// For each of Popov's integrals: `w` and `c` such that it is at most `w (c x)²`. The multipliers
/// must have been checked.
pub(super) fn popov_ceilings(
    channels: &[Channel],
    [lower, upper]: [&Matrix; 2],
) -> Vec<(Ball, Row)> {
    let some = channels
        .iter()
        .filter_map(|c| Some((c.sector, c.gradient.clone()?)));
    let ceiling = |(i, ([a, b], gradient)): (usize, ([Ball; 2], Row))| {
        // The two integrals add up to `(b - a) q² / 2`, and neither is negative.
        let weight = Ball::from(lower[(i, i)].max(upper[(i, i)]));
        (weight * (b - a) * 0.5.into(), gradient)
    };
    some.enumerate().map(ceiling).collect()
}

/// An agent's nonlinearities with their multipliers, each proved positive.
pub(super) struct Lure {
    channels: Vec<Channel>,
    sectors: Rows,
    /// One row per channel that has a gradient; none if the proof has no such multipliers.
    popov: [Rows; 2],
    /// Each pole with each channel that has slopes, for as long as the multipliers have rows.
    filters: Vec<(f64, usize)>,
    zames_falb: [Rows; 2],
}

impl Lure {
    /// Only a joint certificate, whose filter poles are `joint`, may have more than `sectors`.
    pub fn new(
        multipliers: &mut Multipliers,
        channels: Vec<Channel>,
        joint: Option<&[f64]>,
    ) -> Judged<Self> {
        let mut integrals = 0;
        let mut filters = Vec::new();
        if joint.is_some() && multipliers.has(POPOV[0]) {
            integrals = channels.iter().filter(|c| c.gradient.is_some()).count();
        }
        if let Some(poles) = joint {
            let monotone = (0..channels.len()).filter(|&k| channels[k].slopes.is_some());
            filters.extend(
                poles
                    .iter()
                    .flat_map(|&pole| monotone.clone().map(move |k| (pole, k))),
            );
        }
        filters.truncate(multipliers.rows(ZAMES_FALB[0]));
        let sectors = multipliers.diagonal("sectors", channels.len())?;
        // A multiplier with nothing to weigh is not taken, so that it is refused if it is written.
        let mut pair = |[lower, upper]: [&str; 2], order: usize| match order {
            0 => Judged::Ok([Rows::default(), Rows::default()]),
            _ => Ok([
                multipliers.diagonal(lower, order)?,
                multipliers.diagonal(upper, order)?,
            ]),
        };
        Ok(Self {
            sectors,
            popov: pair(POPOV, integrals)?,
            zames_falb: pair(ZAMES_FALB, filters.len())?,
            filters,
            channels,
        })
    }

    /// The number of the filters' states.
    pub fn order(&self) -> usize {
        2 * self.filters.len()
    }

    /// Adds the constraints on `p` and `q`, and the rates of the filters' `states`, to a vertex that
    /// has all other rates.
    pub fn constrain(&self, vertex: &mut Vertex, [p, q]: [&Rows; 2], states: &Rows) {
        let one = Ball::from(1.0);
        let sides = |k: usize, [lower, upper]: [Ball; 2]| {
            let (p, q) = (&p.0[k], &q.0[k]);
            [
                combine([(one, p), (-lower, q)]),
                combine([(upper, q), (-one, p)]),
            ]
            .map(|row| Rows(vec![row]))
        };
        let Vertex {
            rates, constraint, ..
        } = vertex;
        let weight = |multiplier: &Rows, i: usize| -multiplier.0[i][0].1;
        for (k, channel) in self.channels.iter().enumerate() {
            let [lower, upper] = sides(k, channel.sector);
            constraint.add(weight(&self.sectors, k), &lower, upper);
        }
        let all = self.channels.iter().enumerate();
        let integrable = all.filter_map(|(k, c)| Some((sides(k, c.sector), c.gradient.clone()?)));
        for (i, (sides, gradient)) in integrable.take(self.popov[0].len()).enumerate() {
            let rate = Rows(vec![gradient]).times(rates);
            for (side, multiplier) in sides.iter().zip(&self.popov) {
                constraint.add(weight(multiplier, i), side, rate.clone());
            }
        }
        for (i, &(pole, k)) in self.filters.iter().enumerate() {
            let sides = sides(
                k,
                self.channels[k]
                    .slopes
                    .expect("only such channels have filters"),
            );
            for (side, multiplier) in self.zames_falb.iter().enumerate() {
                let lag = sides[side].plus(-1.0, &states.pick([2 * i + side]));
                rates.0.extend(lag.scaled(pole).0);
                constraint.add(weight(multiplier, i), &sides[1 - side], lag);
            }
        }
    }
}
