//! Estimates of the poles that matter, by Arnoldi's method on `(pI - A)⁻¹` at a few real `p`.
//! They guide searches, and prove nothing.

use super::open::SparseLoop;
use super::response::Response;
use linalg::{Mat, Matrix, block, c64, parallel_map};
use lti::StateSpace;

/// The dimension of each Krylov space.
const STEPS: usize = 40;
/// The ratio of one `p` to the next. Poles stand out best at a `p` of about their own size.
const RATIO: f64 = 10.0;
/// The most decades that the agents' own poles are taken to span.
const DECADES: i32 = 9;
/// A pole may be this many times further from an estimate than its residual says, since `A` is not normal.
const SAFETY: f64 = 5.0;

/// The system from its ports and a term in `dx/dt` to its ports and `x`.
fn with_states(part: &StateSpace, (outputs, inputs): (usize, usize)) -> StateSpace {
    let (n, mut d) = (
        part.order(),
        Mat::zeros(outputs + part.order(), inputs + part.order()),
    );
    (d.get_mut(..outputs, ..inputs)).copy_from(part.d.get(..outputs, ..inputs));
    let (mut system, identity) = (StateSpace::gain(d), Mat::identity(n, n));
    system.a = part.a.clone();
    system.b = block(&[&[&part.b.get(.., ..inputs).to_owned(), &identity]]);
    system.c = block(&[&[&part.c.get(..outputs, ..).to_owned()], &[&identity]]);
    system
}

/// The Ritz values of an operator, each with its residual.
fn ritz(order: usize, apply: impl Fn(&[f64]) -> Vec<f64>) -> Vec<(c64, f64)> {
    let dot = |x: &[f64], y: &[f64]| x.iter().zip(y).map(|(x, y)| x * y).sum::<f64>();
    let mut next: Vec<f64> = (0..order).map(|i| ((i * i) as f64).sin() + 0.3).collect();
    let (mut basis, mut hessenberg) = (Vec::new(), Matrix::zeros(STEPS + 1, STEPS));
    let mut rest = dot(&next, &next).sqrt();
    for step in 0..STEPS.min(order) {
        next.iter_mut().for_each(|x| *x /= rest);
        let image = apply(&next);
        basis.push(std::mem::replace(&mut next, image));
        for (k, earlier) in basis.iter().enumerate().chain(basis.iter().enumerate()) {
            let overlap = dot(earlier, &next);
            hessenberg[(k, step)] += overlap;
            next.iter_mut()
                .zip(earlier)
                .for_each(|(x, e)| *x -= overlap * e);
        }
        rest = dot(&next, &next).sqrt();
        if rest <= 1e-12 * hessenberg.col(step).norm_l2() {
            break;
        }
        hessenberg[(step + 1, step)] = rest;
    }
    let size = basis.len();
    let Ok((values, vectors)) = linalg::eigen(&hessenberg.get(..size, ..size).to_owned()) else {
        return Vec::new();
    };
    let residual = |k: usize| rest * vectors[(size - 1, k)].norm() / vectors.col(k).norm_l2();
    values.into_iter().zip((0..size).map(residual)).collect()
}

impl SparseLoop<'_> {
    /// The poles of each agent's own loop.
    pub(super) fn own_poles(&self) -> Vec<c64> {
        self.parts
            .iter()
            .flat_map(|part| part.poles().unwrap_or_default())
            .collect()
    }

    /// The least and the greatest distance of those from `shift`.
    pub(super) fn speeds(poles: &[c64], shift: f64) -> (f64, f64) {
        let speeds = || poles.iter().map(|pole| (pole - shift).norm());
        let fastest = speeds()
            .filter(|speed| speed.is_normal())
            .reduce(f64::max)
            .unwrap_or(1.0);
        let slowest = speeds().filter(|&speed| speed > fastest * 0.1f64.powi(DECADES));
        (slowest.fold(fastest, f64::min), fastest)
    }

    /// Poles near the line through `shift`, or right of it, each with about its error.
    pub(super) fn poles(&self, shift: f64) -> Vec<(c64, f64)> {
        let routing = &self.open.routing;
        // Branches in no loop move no pole, and along a chain they would make the estimates useless.
        let cascade = routing.cascade();
        let branches = routing.branches.iter().zip(&self.gains);
        let in_loops =
            branches.map(|(b, gain)| gain * f64::from(cascade[b.sender] == cascade[b.receiver]));
        let ports = |i| {
            (
                routing.outputs.range(i).len(),
                routing.inputs.range(i).len(),
            )
        };
        let parts = self.parts.iter().enumerate();
        let resolvent = SparseLoop {
            open: self.open,
            gains: in_loops.collect(),
            parts: parts.map(|(i, part)| with_states(part, ports(i))).collect(),
        };
        let (slowest, fastest) = Self::speeds(&self.own_poles(), shift);
        let order = self.parts.iter().map(StateSpace::order).sum();
        let count = (fastest / slowest).log(RATIO).ceil() as usize + 2;
        let found = parallel_map(if order > 0 { count } else { 0 }, |k| {
            // An odd factor, so that no pole lies at `p`.
            let p = shift + 0.0937 * slowest * RATIO.powi(k as i32);
            let response = Response::new(&resolvent, p, 0.0)?;
            let apply = |x: &[f64]| {
                let image = response.apply(&x.iter().map(|&x| x.into()).collect::<Vec<c64>>());
                image.into_iter().map(|x| x.re).collect()
            };
            let pole = |(value, residual): (c64, f64)| {
                (p - value.inv(), SAFETY * residual / value.norm_sqr())
            };
            Some(ritz(order, apply).into_iter().map(pole).collect::<Vec<_>>())
        });
        let found = found.into_iter().flatten().flatten();
        // Far poles have tiny images, which rounding can move anywhere.
        found
            .filter(|(pole, error)| {
                *error < 0.5 * (pole - shift).norm() + 1e-3 * slowest && pole.norm() < 1e3 * fastest
            })
            .collect()
    }

    /// The largest real part that some pole surely seems to have, for poles near `shift` or right of it.
    pub fn abscissa(&self, shift: f64) -> f64 {
        let parts = self
            .poles(shift)
            .into_iter()
            .map(|(pole, error)| pole.re - error);
        parts.fold(f64::NEG_INFINITY, f64::max)
    }
}
