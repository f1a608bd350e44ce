//! Penalties that keep the poles away from the axis, from infinity and from `controller.max_pole`.
//!
//! The norm alone does not: its infimum often lies where a pole is cancelled on the axis, or where
//! a gain is infinite. No certificate could be checked there in double precision.

use super::lft::{Lft, resolvents};
use super::tuning::TUNING;
use super::units::Units;
use super::wiring::{Place, Wiring};
use crate::analysis::speeds::eigenvalues;
use crate::network::Requirements;
use linalg::{Mat, Matrix, c64, mul, mul_tn};
use lti::{StateSpace, TimeBase};

/// Poles this close, relatively, are one pole.
const SAME_POLE: f64 = 1e-6;
/// Inverse iteration starts this far from a pole, relatively, so that its matrix is regular.
const BESIDE_POLE: f64 = 1e-9;

/// Where the penalties begin.
#[derive(Clone)]
pub(super) struct Margins {
    least_decay: f64,
    greatest_speed: f64,
    /// The barrier on a controller's own stability begins at this decay.
    stable_zone: f64,
    walls: Vec<Wall>,
    /// The feedthrough from the gain's outputs to its inputs, if it closes an algebraic loop, and
    /// how near to 1 an eigenvalue of that loop may come before its penalty begins.
    algebraic: Option<(Matrix, f64)>,
    /// The slow poles that no controller moves, such as a weight's.
    fixed: Vec<c64>,
}

/// One side of a bound on a gain: `Σ factor · entry > edge`. Its barrier begins `zone` before that.
#[derive(Clone)]
struct Wall {
    terms: Vec<(Place, f64)>,
    edge: f64,
    zone: f64,
}

fn walls(wiring: &Wiring, units: &Units) -> Vec<Wall> {
    let mut walls = Vec::new();
    for (agent, pattern) in wiring.patterns.iter().enumerate() {
        for bound in &pattern.bounds {
            for (sign, edge) in [(1.0, bound.low), (-1.0, bound.high)]
                .into_iter()
                .filter(|side| side.1.is_finite())
            {
                let terms: Vec<_> = bound
                    .terms
                    .iter()
                    .map(|&(at, factor)| (wiring.place(agent, at), sign * factor))
                    .collect();
                let size = if edge == 0.0 {
                    TUNING.pole_limit_zone * units.entry(terms[0].0) * terms[0].1.abs()
                } else {
                    edge.abs()
                };
                let zone = TUNING.pole_limit_zone * size.min(bound.high - bound.low);
                walls.push(Wall {
                    terms,
                    edge: sign * edge,
                    zone,
                });
            }
        }
    }
    walls
}

/// A penalty on one pole, which changes by `Re(weight · d pole)`.
pub(super) struct Penalty {
    pub value: f64,
    pole: c64,
    weight: c64,
}

impl Penalty {
    /// Zero up to a ratio of one, smooth there, and then ever steeper in the ratio's logarithm.
    /// That logarithm changes by `Re(change · d pole)`.
    fn beyond(ratio: f64, pole: c64, change: c64) -> Option<Self> {
        (ratio > 1.0).then(|| Self {
            value: TUNING.penalty * (ratio - 1.0 - ratio.ln()),
            pole,
            weight: change * (TUNING.penalty * (ratio - 1.0)),
        })
    }

    /// The real part of a pole, in units of `rate`.
    pub fn growth(pole: c64, rate: f64) -> Self {
        Self {
            value: pole.re / rate,
            pole,
            weight: rate.recip().into(),
        }
    }

    /// By how much a pole misses the requirements, relatively, times `weight`. It is that of the
    /// continuous image of a loop in this time base.
    pub fn required(pole: c64, asked: &Requirements, time: TimeBase, weight: f64) -> Option<Self> {
        let half = pole * time.sample_time().unwrap_or(0.0) / 2.0;
        let s = if time.is_discrete() {
            time.exponent((1.0 + half) / (1.0 - half))
        } else {
            pole
        };
        let (mut value, mut change) = (0.0, c64::ZERO);
        let damping = (
            -s.re / s.norm(),
            s.conj() * (s.re / s.norm().powi(3)) - 1.0 / s.norm(),
        );
        for (limit, (reached, slope)) in
            [(asked.decay, (-s.re, -c64::ONE)), (asked.damping, damping)]
        {
            if let Some(limit) = limit
                .map(|limit| limit * (1.0 + TUNING.requirement_margin))
                .filter(|&limit| reached < limit)
            {
                value += 1.0 - reached / limit;
                change -= slope / limit;
            }
        }
        (value > 0.0).then(|| Self {
            value: weight * value,
            pole,
            weight: change * weight / (1.0 - half * half),
        })
    }

    /// Left and right eigenvectors, scaled so that the penalty changes by `Re(left* dA right)`.
    fn directions(&self, a: &Matrix) -> Option<[Vec<c64>; 2]> {
        let offset = BESIDE_POLE * self.pole.norm().max(BESIDE_POLE * a.norm_max());
        let [right, left] = resolvents(a, self.pole + offset)?.map(|factor| {
            let start = Mat::from_fn(a.nrows(), 1, |i, _| c64::cis((i * i) as f64));
            (0..2).fold(start, |x, _| {
                let next = factor.solve(&x);
                &next * next.norm_max().recip()
            })
        });
        let factor = self.weight / mul_tn(&left, &right)[(0, 0)];
        let right = right.col_as_slice(0).iter().map(|x| x * factor).collect();
        Some([left.col_as_slice(0).to_vec(), right])
    }

    /// The gradient in the gain, for a pole of the closed loop whose state matrix is `a`.
    pub fn gradient(&self, closed: &Lft, a: &Matrix) -> Option<Matrix> {
        let [left, right] = self.directions(a)?;
        Some(closed.pull_back_product(&left, &right))
    }
}

/// Takes from `poles` one that matches `pole`, and says whether there was one.
fn take(poles: &mut Vec<c64>, pole: c64) -> bool {
    let same = |other: &c64| (other - pole).norm() <= SAME_POLE * pole.norm();
    let found = poles.iter().position(same);
    found.map(|k| poles.swap_remove(k)).is_some()
}

/// Whether some path through a square matrix's nonzero entries comes back to its start.
fn has_cycle(matrix: &Matrix) -> bool {
    let n = matrix.nrows();
    let pattern = |m: &Matrix| Mat::from_fn(n, n, |i, j| f64::from(m[(i, j)] != 0.0));
    let long =
        (0..=n.max(1).ilog2()).fold(pattern(matrix), |paths, _| pattern(&mul(&paths, &paths)));
    linalg::max_abs(&long) > 0.0
}

impl Margins {
    pub fn new(open: &Lft, wiring: &Wiring, units: &Units, rate: f64) -> Option<Self> {
        let mut fixed = open.performance().poles().ok()?;
        let fastest = fixed.iter().fold(rate, |most, pole| most.max(pole.norm()));
        fixed.retain(|pole| pole.re < 0.0 && -pole.re < TUNING.sufficient_decay * rate);
        let agents = 0..wiring.structure.controllers.len();
        let unknowns = wiring.unknowns(&agents.map(|i| vec![i]).collect::<Vec<_>>());
        let entries = unknowns.places.iter().enumerate();
        let values = entries.map(|(k, at)| ((k * k + 1) as f64).sin() * units.entry(at[0]));
        let (generic, through) = (
            unknowns.gain(&values.collect::<Vec<_>>()),
            open.feedthrough(),
        );
        let is_algebraic = linalg::max_abs(&through) > 0.0 && has_cycle(&mul(&through, &generic));
        if !fixed.is_empty() {
            // A pole that survives a gain with no pattern survives every gain.
            let closed = open.close(&generic);
            let poles = closed.and_then(|closed| closed.performance().poles().ok());
            let mut poles = poles.unwrap_or_default();
            fixed.retain(|&pole| take(&mut poles, pole));
        }
        Some(Self {
            least_decay: TUNING.least_decay * rate,
            greatest_speed: TUNING.greatest_speed * fastest,
            stable_zone: TUNING.sufficient_decay * rate,
            walls: walls(wiring, units),
            algebraic: is_algebraic.then_some((through, TUNING.least_return_difference)),
            fixed,
        })
    }

    /// Penalties that begin sooner by this factor.
    pub fn tightened(&self, factor: f64) -> Self {
        Self {
            least_decay: self.least_decay * factor,
            greatest_speed: self.greatest_speed / factor,
            algebraic: (self.algebraic.clone())
                .map(|(through, zone)| (through, zone * factor.sqrt())),
            ..self.clone()
        }
    }

    /// The rightmost of the poles that a controller can move.
    pub fn rightmost(&self, poles: &[c64]) -> Option<c64> {
        let mut movable = poles.to_vec();
        for &pole in &self.fixed {
            take(&mut movable, pole);
        }
        movable.into_iter().max_by(|p, q| p.re.total_cmp(&q.re))
    }

    /// The penalties on the slowest and the fastest pole of a stable loop.
    pub fn on_loop(&self, poles: &[c64]) -> Vec<Penalty> {
        let slow = self.rightmost(poles).and_then(|pole| {
            Penalty::beyond(self.least_decay / -pole.re, pole, (-1.0 / pole.re).into())
        });
        let fastest = poles.iter().max_by(|p, q| p.norm().total_cmp(&q.norm()));
        let fast = fastest
            .and_then(|&pole| Penalty::beyond(pole.norm() / self.greatest_speed, pole, pole.inv()));
        slow.into_iter().chain(fast).collect()
    }

    /// The barriers on the controllers' gains and poles, with their gradient in the gain; `None` beyond them.
    pub fn on_controllers(&self, wiring: &Wiring, gain: &Matrix) -> Option<(f64, Matrix)> {
        let (mut value, mut gradient) = (0.0, Mat::zeros(gain.nrows(), gain.ncols()));
        let positive = |room: f64| Some(room).filter(|&room| room > 0.0);
        for Wall { terms, edge, zone } in &self.walls {
            let room = positive(
                terms
                    .iter()
                    .map(|&(place, factor)| factor * gain[place])
                    .sum::<f64>()
                    - edge,
            )?;
            if let Some(penalty) = Penalty::beyond(zone / room, c64::ZERO, (-1.0 / room).into()) {
                terms
                    .iter()
                    .for_each(|&(place, factor)| gradient[place] += factor * penalty.weight.re);
                value += penalty.value;
            }
        }
        if let Some((through, zone)) = &self.algebraic {
            let around = mul(through, gain);
            for root in eigenvalues(around.clone())? {
                let room = positive((1.0 - root).norm())?;
                if let Some(penalty) = Penalty::beyond(zone / room, root, (1.0 - root).inv()) {
                    let [left, right] = penalty.directions(&around)?;
                    let n = around.nrows();
                    gradient += mul_tn(
                        through,
                        &Mat::from_fn(n, n, |i, j| (left[i].conj() * right[j]).re),
                    );
                    value += penalty.value;
                }
            }
        }
        let confined = wiring
            .patterns
            .iter()
            .enumerate()
            .filter(|(_, own)| own.stable || own.max_pole.is_some());
        for (agent, pattern) in confined {
            let states = wiring.states.range(agent).start + pattern.integrated.len()
                ..wiring.states.range(agent).end;
            let a = gain.get(states.clone(), states.clone()).to_owned();
            for pole in eigenvalues(a.clone())? {
                let mut penalties = Vec::new();
                if let Some(limit) = pattern
                    .max_pole
                    .map(|limit| limit * TUNING.pole_limit_share)
                {
                    let room = positive(limit - pole.norm())?;
                    let change = pole.conj() / (pole.norm() * room);
                    penalties.extend(Penalty::beyond(
                        TUNING.pole_limit_zone * limit / room,
                        pole,
                        change,
                    ));
                }
                if pattern.stable {
                    let room = positive(-pole.re)?;
                    penalties.extend(Penalty::beyond(
                        self.stable_zone / room,
                        pole,
                        room.recip().into(),
                    ));
                }
                for penalty in penalties {
                    let [left, right] = penalty.directions(&a)?;
                    let mut own = gradient.get_mut(states.clone(), states.clone());
                    own +=
                        Mat::from_fn(a.nrows(), a.nrows(), |i, j| (left[i].conj() * right[j]).re);
                    value += penalty.value;
                }
            }
        }
        Some((value, gradient))
    }
}

/// Whether a Lyapunov matrix proves the system stable with room to spare for rounding.
pub(super) fn is_provable(system: &StateSpace) -> bool {
    let (a, n) = (system.balanced().a, system.order());
    let Ok(storage) = lti::lyapunov(&a, &Mat::identity(n, n)) else {
        return false;
    };
    let absolute = |m: &Matrix| Mat::from_fn(n, n, |i, j| m[(i, j)].abs());
    let rounding = f64::EPSILON * mul(&absolute(&a), &absolute(&storage)).norm_l2();
    rounding * n as f64 <= TUNING.rounding_share
}
