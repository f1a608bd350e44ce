//! A set of plants, given by a point in a simplex times a box.

use super::hidden::short;
use crate::network::{LinearAgent, Plant, Uncertainty};
use linalg::{Mat, Matrix};
use lti::StateSpace;
use rand::Rng;

/// The share of a coordinate's range used for a finite difference.
const NUDGE: f64 = 1e-6;

/// The weights of the simplex's vertices, then the value of each interval.
pub(super) type Point = Vec<f64>;

/// One scalar parameter.
pub(super) struct Interval {
    name: String,
    nominal: f64,
    low: f64,
    high: f64,
}

impl Interval {
    pub fn new(name: String, nominal: f64, (low, high): (f64, f64)) -> Self {
        Self {
            name,
            nominal,
            low,
            high,
        }
    }

    /// The value at this share of the way from one end to the other.
    fn at(&self, share: f64) -> f64 {
        (self.low * (1.0 - share) + self.high * share).clamp(self.low, self.high)
    }
}

fn matrices(system: &StateSpace) -> [&Matrix; 4] {
    [&system.a, &system.b, &system.c, &system.d]
}

fn matrices_mut(system: &mut StateSpace) -> [&mut Matrix; 4] {
    [&mut system.a, &mut system.b, &mut system.c, &mut system.d]
}

/// Every number of a plant, in a fixed order.
fn numbers(plant: &Plant) -> impl Iterator<Item = f64> {
    let entries = matrices(&plant.system)
        .into_iter()
        .flat_map(|m| (0..m.ncols()).flat_map(|j| m.col_as_slice(j)));
    entries.chain(&plant.delays).copied()
}

type Finish<'a> = Box<dyn Fn(&StateSpace, &[f64]) -> Plant + Sync + 'a>;

/// The plants that one model stands for.
pub(super) struct Space<'a> {
    /// Of the linear part; the first is nominal.
    vertices: Vec<StateSpace>,
    /// The entries `(matrix, row, column)` of the linear part that the first intervals stand for.
    entries: Vec<(usize, usize, usize)>,
    intervals: Vec<Interval>,
    /// From the linear part and the other intervals to the plant; `None` if it is the linear part.
    finish: Option<Finish<'a>>,
}

impl<'a> Space<'a> {
    /// A linear agent's own uncertainty.
    pub fn linear(agent: &LinearAgent) -> Self {
        let mut space = Self {
            vertices: vec![agent.nominal.clone()],
            entries: Vec::new(),
            intervals: Vec::new(),
            finish: None,
        };
        match &agent.uncertainty {
            Uncertainty::None => {}
            Uncertainty::Vertices(others) => space.vertices.extend_from_slice(others),
            Uncertainty::Relative(fractions) => {
                for (which, matrix) in matrices(&agent.nominal).into_iter().enumerate() {
                    for (i, j) in
                        (0..matrix.nrows()).flat_map(|i| (0..matrix.ncols()).map(move |j| (i, j)))
                    {
                        let (value, fraction) = (matrix[(i, j)], fractions[which]);
                        let ends = (value * (1.0 - fraction), value * (1.0 + fraction));
                        if ends.0 != ends.1 {
                            let name = format!("{}[{i},{j}]", ["A", "B", "C", "D"][which]);
                            space.entries.push((which, i, j));
                            space.intervals.push(Interval::new(
                                name,
                                value,
                                (ends.0.min(ends.1), ends.0.max(ends.1)),
                            ));
                        }
                    }
                }
            }
        }
        space
    }

    /// Plants made from an uncertain linear part and further parameters.
    pub fn around(
        linear: &LinearAgent,
        others: Vec<Interval>,
        finish: impl Fn(&StateSpace, &[f64]) -> Plant + Sync + 'a,
    ) -> Self {
        let mut space = Self::linear(linear);
        space.intervals.extend(others);
        Self {
            finish: Some(Box::new(finish)),
            ..space
        }
    }

    /// Plants made from parameters alone.
    pub fn of(intervals: Vec<Interval>, plant: impl Fn(&[f64]) -> Plant + Sync + 'a) -> Self {
        let nothing = LinearAgent::new(StateSpace::gain(Mat::zeros(0, 0)), Uncertainty::None);
        Self::around(&nothing, intervals, move |_, values| plant(values))
    }

    fn size(&self) -> usize {
        self.vertices.len() + self.intervals.len()
    }

    /// The interval behind a coordinate; `None` for a vertex's weight.
    fn interval(&self, coordinate: usize) -> Option<&Interval> {
        self.intervals
            .get(coordinate.checked_sub(self.vertices.len())?)
    }

    /// The entry of the plant itself that a coordinate is, if any.
    fn entry(&self, coordinate: usize) -> Option<(usize, usize, usize)> {
        let entry = self
            .entries
            .get(coordinate.checked_sub(self.vertices.len())?);
        entry.copied().filter(|_| self.finish.is_none())
    }

    /// The coordinates that can change.
    fn free(&self) -> impl Iterator<Item = usize> {
        (0..self.size()).filter(|&k| {
            self.interval(k)
                .map_or(self.vertices.len() > 1, |i| i.low < i.high)
        })
    }

    pub fn is_certain(&self) -> bool {
        self.free().next().is_none()
    }

    pub fn plant(&self, point: &[f64]) -> Plant {
        let (weights, values) = point.split_at(self.vertices.len());
        let whole = weights.iter().position(|&weight| weight == 1.0);
        let mut system = self.vertices[whole.unwrap_or(0)].clone();
        for (vertex, &weight) in self
            .vertices
            .iter()
            .zip(weights)
            .filter(|(_, w)| whole.is_none() && **w > 0.0)
        {
            for (k, sum) in matrices_mut(&mut system).into_iter().enumerate() {
                *sum += (matrices(vertex)[k] - matrices(&self.vertices[0])[k]) * weight;
            }
        }
        for (&(which, i, j), &value) in self.entries.iter().zip(values) {
            matrices_mut(&mut system)[which][(i, j)] = value;
        }
        match &self.finish {
            Some(finish) => finish(&system, &values[self.entries.len()..]),
            None => system.into(),
        }
    }

    fn at_vertex(&self, vertex: usize, values: impl Iterator<Item = f64>) -> Point {
        (0..self.vertices.len())
            .map(|k| f64::from(k == vertex))
            .chain(values)
            .collect()
    }

    pub fn nominal(&self) -> Point {
        self.at_vertex(0, self.intervals.iter().map(|interval| interval.nominal))
    }

    /// How many corners there are, or a billion if more.
    pub fn corners(&self) -> usize {
        let sides = self.free().filter(|&k| self.interval(k).is_some()).count();
        (self.vertices.len() - 1)
            .max(1)
            .saturating_mul(1 << sides.min(30))
            .min(1 << 30)
    }

    /// The corners in turn, over and over. The nominal vertex is not among them.
    pub fn corner(&self, index: usize) -> Point {
        let others = (self.vertices.len() - 1).max(1);
        let mut point = self.nominal();
        point.swap(0, (1 + index % others) % self.vertices.len());
        let mut bits = index / others;
        for k in self.free().collect::<Vec<_>>().into_iter().rev() {
            if let Some(interval) = self.interval(k) {
                // The first end of an entry is the one nearer to zero.
                let mirrored =
                    k < self.vertices.len() + self.entries.len() && interval.nominal < 0.0;
                point[k] = interval.at(f64::from((bits % 2 == 1) != mirrored));
                bits /= 2;
            }
        }
        point
    }

    pub fn random_corner(&self, random: &mut impl Rng) -> Point {
        let vertex = random.random_range(0..self.vertices.len());
        self.at_vertex(
            vertex,
            self.intervals
                .iter()
                .map(|interval| interval.at(f64::from(random.random::<bool>()))),
        )
    }

    /// Uniform over the weights, and over each interval.
    pub fn random(&self, random: &mut impl Rng) -> Point {
        let mut point: Point = self
            .vertices
            .iter()
            .map(|_| f64::MIN_POSITIVE - (-random.random::<f64>()).ln_1p())
            .collect();
        let total: f64 = point.iter().sum();
        point.iter_mut().for_each(|weight| *weight /= total);
        point.extend(
            self.intervals
                .iter()
                .map(|interval| interval.at(random.random())),
        );
        point
    }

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

    /// The parameters that can vary, in words.
    pub fn describe(&self, point: &[f64]) -> String {
        let name = |k: usize| {
            if k == 0 {
                "nominal".to_string()
            } else {
                format!("vertices[{}]", k - 1)
            }
        };
        let mixed = self
            .free()
            .filter(|&k| self.interval(k).is_none() && point[k] > 0.0);
        let mixed: Vec<String> = mixed
            .map(|k| {
                if point[k] == 1.0 {
                    name(k)
                } else {
                    format!("{} × {}", short(point[k]), name(k))
                }
            })
            .collect();
        let values = self
            .free()
            .filter_map(|k| Some(format!("{} = {}", self.interval(k)?.name, short(point[k]))));
        let parts: Vec<String> = (!mixed.is_empty())
            .then(|| mixed.join(" + "))
            .into_iter()
            .chain(values)
            .collect();
        if parts.is_empty() {
            name(0)
        } else {
            parts.join(", ")
        }
    }
}
