//! Sets of linear systems, and the inequalities that cover all their members.
//!
//! A system is one matrix `[A B; C D]`, from `(x, u)` to `(dx/dt, y)`.

use super::balance::magnitudes;
use super::inclusion::{Inclusion, Vertex, rows, stack, term};
use crate::network::conditions::{Shape, Units};
use linalg::{Cholesky, Mat, Matrix, mul};
use lti::StateSpace;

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

    /// The hidden signals that [`Family::cover`] needs, if it may list `most` inequalities.
    pub fn hidden(&self, most: usize) -> usize {
        let (rates, outputs) = self.split();
        let corners = |entries: &[Entry]| (entries.len() as f64).exp2();
        let listed = corners(rates) * corners(outputs) * (corners(outputs) + 1.0) / 2.0;
        if listed <= most as f64 {
            0
        } else {
            self.entries.len()
        }
    }

    /// Gives the inclusion `vertex(dx/dt, y)` for every member, when driven by `arguments = (x, u)`
    /// of magnitudes `sizes`. Its constraints may be quadratic in `y`, and do not use `dx/dt`.
    pub fn cover(
        &self,
        mut inclusion: Inclusion,
        most: usize,
        (arguments, sizes): (&Matrix, &[f64]),
        vertex: impl Fn(Matrix, Matrix) -> Vertex,
    ) -> Inclusion {
        let outputs = self.vertices[0].nrows() - self.order;
        let at =
            |image: &Matrix| vertex(rows(image, 0, self.order), rows(image, self.order, outputs));
        if self.hidden(most) > 0 {
            return self.cover_entrywise(inclusion, arguments, sizes, at);
        }
        // Every form is affine in [A B], so only corners that share it need to be paired.
        let groups = match self.split() {
            ([], []) => vec![self.vertices.clone()],
            (rates, outputs) => {
                let centres = corners(&self.vertices[0], rates);
                centres.iter().map(|c| corners(c, outputs)).collect()
            }
        };
        for group in groups {
            let first = inclusion.vertices.len();
            let output_map = |k: usize| group[k].subrows(self.order, outputs);
            for (i, system) in group.iter().enumerate() {
                inclusion.vertices.push(at(&mul(system, arguments)));
                let differing = (0..i).filter(|&j| output_map(i) != output_map(j));
                inclusion
                    .pairs
                    .extend(differing.map(|j| (first + i, first + j)));
            }
        }
        inclusion
    }

    /// The S-procedure: entry `k` adds `radius_k p_k` to its row, where `p_k² ≤ argument_k²`.
    fn cover_entrywise(
        &self,
        mut inclusion: Inclusion,
        arguments: &Matrix,
        sizes: &[f64],
        at: impl Fn(&Matrix) -> Vertex,
    ) -> Inclusion {
        let (count, entries, width) = (self.entries.len(), &self.entries, inclusion.width());
        let sizes: Vec<f64> = entries.iter().map(|e| sizes[e.column]).collect();
        let multiplier = inclusion.multiplier("entries", Shape::Diagonal, &sizes);
        let mut image = mul(&self.vertices[0], arguments);
        for (k, entry) in entries.iter().enumerate() {
            image[(entry.row, width - count + k)] = entry.radius;
        }
        let causes = Mat::from_fn(count, width, |k, j| arguments[(entries[k].column, j)]);
        let effects = inclusion.columns(width - count, count);
        let mut vertex = at(&image);
        vertex.constraints.extend([
            term(1.0, &effects, multiplier, &effects),
            term(-1.0, &causes, multiplier, &causes),
        ]);
        (inclusion.vertices, inclusion.entries) = (vec![vertex], count);
        inclusion
    }

    /// An agent that is any member of the family, and nothing more.
    pub fn inclusion(&self, units: &Units, most: usize) -> Inclusion {
        let (states, _) = magnitudes(&self.envelope(), self.order, units);
        let sizes = [&states[..], &units.inputs].concat();
        let inclusion = Inclusion::new(states, units, self.hidden(most));
        let states = inclusion.columns(0, self.order);
        let arguments = stack(inclusion.width(), [&states, &inclusion.input()]);
        self.cover(inclusion, most, (&arguments, &sizes), |rate, output| {
            Vertex {
                rate,
                output,
                constraints: Vec::new(),
            }
        })
    }
}
