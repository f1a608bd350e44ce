//! Sets of linear systems, and the inequalities that cover all their members.
//!
//! A system is one matrix `[A B; C D]`, from `(x, u)` to `(dx/dt, y)`.

use super::balance::magnitudes;
use super::frame::{Frame, rows, stack, term};
use crate::network::conditions::{Conditions, Inequality, Shape, Term, Units};
use linalg::{Cholesky, Mat, Matrix, mul};
use lti::StateSpace;

/// A box is covered corner by corner while that takes at most this many inequalities.
const MOST_LISTED: f64 = 1024.0;

/// `[A B; C D]`.
pub(super) fn pack(system: &StateSpace) -> Matrix {
    linalg::block(&[&[&system.a, &system.b], &[&system.c, &system.d]])
}

/// The system of `order` states whose `[A B; C D]` this is.
pub(super) fn unpack(packed: &Matrix, order: usize) -> StateSpace {
    let (a, b, c, d) = packed.split_at(order, order);
    let mut system = StateSpace::gain(d.to_owned());
    (system.a, system.b, system.c) = (a.to_owned(), b.to_owned(), c.to_owned());
    system
}

/// An entry that varies on its own, by `radius` either way.
#[derive(Clone, Copy, Debug)]
pub(super) struct Entry {
    pub row: usize,
    pub column: usize,
    pub radius: f64,
}

/// Every system within `entries` of the convex hull of `vertices`. Only one of the two varies.
#[derive(Clone, Debug)]
pub(super) struct Family {
    pub order: usize,
    pub vertices: Vec<Matrix>,
    /// Row by row.
    pub entries: Vec<Entry>,
}

/// The corners of a box.
fn corners(centre: &Matrix, entries: &[Entry]) -> Vec<Matrix> {
    let corner = |signs: usize| {
        let mut system = centre.clone();
        for (k, entry) in entries.iter().enumerate() {
            let sign = if signs >> k & 1 == 0 { -1.0 } else { 1.0 };
            system[(entry.row, entry.column)] += sign * entry.radius;
        }
        system
    };
    (0..1 << entries.len()).map(corner).collect()
}

/// Whether the least-norm weights that average `vertices` to `point` exist and are all positive.
fn surrounded(point: &Matrix, vertices: &[Matrix]) -> bool {
    let height = point.nrows();
    let mut offsets = Mat::from_fn(height * point.ncols(), vertices.len(), |k, v| {
        vertices[v][(k % height, k / height)] - point[(k % height, k / height)]
    });
    for mut row in offsets.row_iter_mut() {
        let largest = row.as_ref().norm_max();
        if largest > 0.0 {
            row /= largest;
        }
    }
    let count = vertices.len();
    let gram = linalg::mul_tn(&offsets, &offsets) + 1e-12 * Matrix::identity(count, count);
    Cholesky::new(gram).is_ok_and(|factor| {
        let weights = factor.solve(&Mat::from_fn(count, 1, |_, _| 1.0));
        weights.col(0).iter().all(|&weight| weight > 0.0)
            && linalg::max_abs(&mul(&offsets, &weights)) < 1e-11 * weights.sum()
    })
}

/// One vertex's signals on the left and the other's on the right, both ways round.
fn crossed(one: &Inequality, other: &Inequality) -> Inequality {
    let both = |(a, b): (&Term, &Term)| match a.left == b.left {
        true => vec![term(0.5, &a.left, a.unknown, &(&a.right + &b.right))],
        false => vec![
            term(0.5, &a.left, a.unknown, &b.right),
            term(0.5, &b.left, a.unknown, &a.right),
        ],
    };
    one.iter().zip(other).flat_map(both).collect()
}

impl Family {
    /// The hull of `nominal` and `others`, without the vertices that add nothing.
    pub fn hull(nominal: &StateSpace, others: &[StateSpace]) -> Self {
        let mut vertices = Vec::new();
        for system in others.iter().map(pack) {
            if !vertices.contains(&system) {
                vertices.push(system);
            }
        }
        let centre = pack(nominal);
        if vertices.is_empty() || !(vertices.contains(&centre) || surrounded(&centre, &vertices)) {
            vertices.insert(0, centre);
        }
        Self {
            order: nominal.order(),
            vertices,
            entries: Vec::new(),
        }
    }

    /// The largest magnitude of each entry.
    pub fn envelope(&self) -> Matrix {
        let (height, width) = self.vertices[0].shape();
        let mut largest = Mat::from_fn(height, width, |i, j| {
            let entries = self.vertices.iter().map(|system| system[(i, j)].abs());
            entries.fold(0.0, f64::max)
        });
        for entry in &self.entries {
            largest[(entry.row, entry.column)] += entry.radius;
        }
        largest
    }

    /// The varying entries of `[A B]`, and those of `[C D]`.
    fn split(&self) -> (&[Entry], &[Entry]) {
        let in_rates = self.entries.partition_point(|e| e.row < self.order);
        self.entries.split_at(in_rates)
    }

    /// The columns that [`Family::cover`] needs, at the end of the frame.
    pub fn hidden(&self) -> usize {
        let (rates, outputs) = self.split();
        let corners = |entries: &[Entry]| (entries.len() as f64).exp2();
        let listed = corners(rates) * corners(outputs) * (corners(outputs) + 1.0) / 2.0;
        if listed <= MOST_LISTED {
            0
        } else {
            self.entries.len()
        }
    }

    /// Requires `terms(dx/dt, y) > 0` for every member, when driven by `arguments = (x, u)` of
    /// magnitudes `sizes`. Both sides of each term are affine in `y`; only the right has `dx/dt`.
    pub fn cover(
        &self,
        frame: &mut Frame,
        arguments: &Matrix,
        sizes: &[f64],
        terms: impl Fn(&Frame, &Matrix, &Matrix) -> Inequality,
    ) {
        let outputs = self.vertices[0].nrows() - self.order;
        let at = |frame: &Frame, image: &Matrix| {
            let (rate, output) = (rows(image, 0, self.order), rows(image, self.order, outputs));
            terms(frame, &rate, &output)
        };
        if self.hidden() > 0 {
            return self.cover_entrywise(frame, arguments, sizes, at);
        }
        // The inequality is affine in [A B], so only corners that share it need to be paired.
        let groups = match self.split() {
            ([], []) => vec![self.vertices.clone()],
            (rates, outputs) => {
                let centres = corners(&self.vertices[0], rates);
                centres.iter().map(|c| corners(c, outputs)).collect()
            }
        };
        for group in groups {
            let forms: Vec<_> = group
                .iter()
                .map(|m| at(frame, &mul(m, arguments)))
                .collect();
            let output_map = |k: usize| group[k].subrows(self.order, outputs);
            for (i, form) in forms.iter().enumerate() {
                frame.require(form.clone());
                for j in (0..i).filter(|&j| output_map(i) != output_map(j)) {
                    frame.require(crossed(form, &forms[j]));
                }
            }
        }
    }

    /// The S-procedure: entry `k` adds `radius_k p_k` to its row, where `p_k² ≤ argument_k²`.
    fn cover_entrywise(
        &self,
        frame: &mut Frame,
        arguments: &Matrix,
        sizes: &[f64],
        at: impl Fn(&Frame, &Matrix) -> Inequality,
    ) {
        let (count, entries) = (self.entries.len(), &self.entries);
        let first = frame.width - count;
        let sizes: Vec<f64> = entries.iter().map(|e| sizes[e.column]).collect();
        let multiplier = frame.multiplier("entries", Shape::Diagonal, &sizes);
        let mut image = mul(&self.vertices[0], arguments);
        for (k, entry) in entries.iter().enumerate() {
            image[(entry.row, first + k)] = entry.radius;
        }
        let causes = Mat::from_fn(count, frame.width, |k, j| arguments[(entries[k].column, j)]);
        let effects = frame.columns(first, count);
        let mut terms = at(frame, &image);
        if count <= MOST_LISTED.log2() as usize {
            // With the curvature in p below the multipliers, every pair of corners holds as well,
            // so that a checker which lists them agrees.
            let in_effects = |signal: &Matrix| signal.subcols(first, count).to_owned();
            let identity = Mat::identity(count, count);
            let curvature = terms
                .iter()
                .map(|t| term(-1.0, &in_effects(&t.left), t.unknown, &in_effects(&t.right)));
            let slack = term(1.0, &identity, multiplier, &identity);
            frame.require(curvature.chain([slack]).collect());
        }
        terms.push(term(1.0, &effects, multiplier, &effects));
        terms.push(term(-1.0, &causes, multiplier, &causes));
        frame.require(terms);
    }

    /// The conditions of an agent that is any member of the family, and nothing more.
    pub fn conditions(&self, poles: &[f64], units: &Units) -> Conditions {
        let (states, _) = magnitudes(&self.envelope(), self.order, units);
        let mut frame = Frame::new(poles, units, &states, self.hidden());
        let arguments = stack(frame.width, [&frame.columns(0, self.order), &frame.input()]);
        let sizes = [&states[..], &units.inputs].concat();
        self.cover(&mut frame, &arguments, &sizes, |frame, rate, output| {
            frame.dissipation(rate, output)
        });
        frame.finish()
    }
}
