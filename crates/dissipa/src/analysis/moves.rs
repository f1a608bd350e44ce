//! Slopes and moves within the parameter space of one model.

use super::space::{Interval, Point, Space, matrices};
use crate::network::Plant;

/// The share of a coordinate's range used for a finite difference.
const NUDGE: f64 = 1e-6;

/// Every number of a plant, in a fixed order.
fn numbers(plant: &Plant) -> impl Iterator<Item = f64> {
    let entries = matrices(&plant.system)
        .into_iter()
        .flat_map(|m| (0..m.ncols()).flat_map(|j| m.col_as_slice(j)));
    entries.chain(&plant.delays).copied()
}

impl Space<'_> {
    /// Moves by `share` of the way to a vertex, or of an interval's width, as far as is allowed.
    fn shifted(&self, point: &[f64], k: usize, share: f64) -> Point {
        let mut point = point.to_vec();
        match self.interval(k) {
            Some(Interval { low, high, .. }) => {
                point[k] = (point[k] + share * (high - low)).clamp(*low, *high)
            }
            None if point[k] == 1.0 => {}
            None => {
                let share = share.min(1.0).max(-point[k] / (1.0 - point[k]));
                point[..self.vertices.len()]
                    .iter_mut()
                    .for_each(|weight| *weight *= 1.0 - share);
                point[k] = (point[k] + share).clamp(0.0, 1.0);
            }
        }
        point
    }

    /// The rate of change of the numbers of `plant`, which is at `point`, per share of a coordinate.
    fn tangent(&self, point: &[f64], plant: &Plant, k: usize) -> Vec<f64> {
        let share = if self.interval(k).is_some_and(|i| point[k] > i.at(0.5)) {
            -NUDGE
        } else {
            NUDGE
        };
        let moved = self.plant(&self.shifted(point, k, share));
        numbers(&moved)
            .zip(numbers(plant))
            .map(|(new, old)| (new - old) / share)
            .collect()
    }

    /// The slope per share of each coordinate, given the gradient in the plant's own numbers.
    pub fn slopes(&self, point: &[f64], gradient: &Plant) -> Vec<f64> {
        let (mut slopes, mut plant) = (vec![0.0; self.size()], None);
        for k in self.free() {
            slopes[k] = match self.entry(k).zip(self.interval(k)) {
                Some(((which, i, j), interval)) => {
                    matrices(&gradient.system)[which][(i, j)] * (interval.high - interval.low)
                }
                None => {
                    let tangent =
                        self.tangent(point, plant.get_or_insert_with(|| self.plant(point)), k);
                    numbers(gradient).zip(tangent).map(|(g, t)| g * t).sum()
                }
            };
        }
        slopes
    }

    /// Whether each coordinate should grow: the steepest vertex, and intervals that slope up.
    pub fn rising(&self, slopes: &[f64]) -> Vec<bool> {
        let steepest = (0..self.vertices.len()).max_by(|&i, &j| slopes[i].total_cmp(&slopes[j]));
        (0..self.size())
            .map(|k| {
                if self.interval(k).is_some() {
                    slopes[k] > 0.0
                } else {
                    Some(k) == steepest
                }
            })
            .collect()
    }

    /// A move uphill by at most the share `steps[k]` in each coordinate, and its expected rise.
    pub fn uphill(&self, point: &[f64], slopes: &[f64], steps: &[f64]) -> (Point, f64) {
        let rising = self.rising(slopes);
        let target = rising.iter().position(|&up| up).unwrap_or(0);
        let (mut next, mut rise) = (point.to_vec(), 0.0);
        for k in self.free() {
            match self.interval(k) {
                Some(Interval { low, high, .. }) if slopes[k] != 0.0 => {
                    // A whole step must land on the end exactly.
                    let step = if steps[k] < 1.0 {
                        steps[k] * (high - low)
                    } else {
                        f64::INFINITY
                    };
                    next[k] = (point[k] + step.copysign(slopes[k])).clamp(*low, *high);
                    rise += slopes[k] * (next[k] - point[k]) / (high - low);
                }
                None if slopes[k] < slopes[target] => {
                    let moved = point[k].min(steps[k]).min(steps[target]);
                    (next[k], next[target]) = (point[k] - moved, (next[target] + moved).min(1.0));
                    rise += moved * (slopes[target] - slopes[k]);
                }
                _ => {}
            }
        }
        (next, rise)
    }

    /// The jumps to another vertex, or to an interval's far end, as `(coordinate, share)`.
    pub fn jumps(&self, point: &[f64]) -> Vec<(usize, f64)> {
        let jump = |k: usize| match self.interval(k) {
            Some(interval) => Some((
                k,
                if point[k] > interval.at(0.5) {
                    -1.0
                } else {
                    1.0
                },
            )),
            None => (point[k] < 1.0).then_some((k, 1.0)),
        };
        self.free().filter_map(jump).collect()
    }

    pub fn jump(&self, point: &[f64], (coordinate, share): (usize, f64)) -> Point {
        self.shifted(point, coordinate, 2.0 * share)
    }

    /// The point whose plant is nearest to `plant`, by least squares in one coordinate at a time.
    pub fn locate(&self, plant: &Plant) -> Point {
        let mut point = self.nominal();
        for k in self.free() {
            if let Some(((which, i, j), interval)) = self.entry(k).zip(self.interval(k)) {
                point[k] =
                    matrices(&plant.system)[which][(i, j)].clamp(interval.low, interval.high);
            }
        }
        if let Some(vertex) = self
            .vertices
            .iter()
            .position(|vertex| *vertex == plant.system)
        {
            point.swap(0, vertex);
        }
        let nominal = self.plant(&point);
        if nominal == *plant {
            return point;
        }
        // Relative errors, so that units do not matter.
        let sizes = numbers(plant)
            .zip(numbers(&nominal))
            .map(|(x, y)| x.abs() + y.abs());
        let weights: Vec<f64> = sizes
            .map(|size| if size > 0.0 { size.powi(-2) } else { 0.0 })
            .collect();
        for _ in 0..20 {
            let mut largest: f64 = 0.0;
            for k in self.free() {
                let here = self.plant(&point);
                let errors = numbers(plant)
                    .zip(numbers(&here))
                    .map(|(wanted, found)| wanted - found);
                let terms = self
                    .tangent(&point, &here, k)
                    .into_iter()
                    .zip(errors)
                    .zip(&weights);
                let (along, square) = terms.fold((0.0, 0.0), |(a, s), ((t, e), w)| {
                    (a + w * t * e, s + w * t * t)
                });
                if (along / square).is_finite() {
                    let next = self.shifted(&point, k, along / square);
                    largest = largest.max(if next == point {
                        0.0
                    } else {
                        (along / square).abs()
                    });
                    point = next;
                }
            }
            if largest < 1e-5 {
                break;
            }
        }
        point
    }
}
