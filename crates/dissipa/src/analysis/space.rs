//! A set of plants, given by a point in a simplex times a box.

use super::hidden::short;
use crate::network::{LinearAgent, Plant, Uncertainty};
use linalg::{Mat, Matrix};
use lti::StateSpace;
use rand::Rng;

/// The weights of the simplex's vertices, then the value of each interval.
pub(super) type Point = Vec<f64>;

/// One scalar parameter.
pub(super) struct Interval {
    name: String,
    nominal: f64,
    pub low: f64,
    pub high: f64,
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
    pub fn at(&self, share: f64) -> f64 {
        (self.low * (1.0 - share) + self.high * share).clamp(self.low, self.high)
    }
}

pub(super) fn matrices(system: &StateSpace) -> [&Matrix; 4] {
    [&system.a, &system.b, &system.c, &system.d]
}

fn matrices_mut(system: &mut StateSpace) -> [&mut Matrix; 4] {
    [&mut system.a, &mut system.b, &mut system.c, &mut system.d]
}

type Finish<'a> = Box<dyn Fn(&StateSpace, &[f64]) -> Plant + Sync + 'a>;

/// The plants that one model stands for.
pub(super) struct Space<'a> {
    /// Of the linear part; the first is nominal.
    pub vertices: Vec<StateSpace>,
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

    pub fn size(&self) -> usize {
        self.vertices.len() + self.intervals.len()
    }

    /// The interval behind a coordinate; `None` for a vertex's weight.
    pub fn interval(&self, coordinate: usize) -> Option<&Interval> {
        self.intervals
            .get(coordinate.checked_sub(self.vertices.len())?)
    }

    /// The entry of the plant itself that a coordinate is, if any.
    pub fn entry(&self, coordinate: usize) -> Option<(usize, usize, usize)> {
        let entry = self
            .entries
            .get(coordinate.checked_sub(self.vertices.len())?);
        entry.copied().filter(|_| self.finish.is_none())
    }

    /// The coordinates that can change.
    pub fn free(&self) -> impl Iterator<Item = usize> {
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

    /// The parameters that can vary, by name. The nominal vertex has the weight that the others leave.
    pub fn values(&self, point: &[f64]) -> Vec<(String, f64)> {
        let free = self.free().filter(|&k| k > 0);
        free.map(|k| (self.name(k), point[k])).collect()
    }

    fn name(&self, coordinate: usize) -> String {
        match (coordinate, self.interval(coordinate)) {
            (0, _) => "nominal".into(),
            (_, Some(interval)) => interval.name.clone(),
            (k, None) => format!("vertices[{}]", k - 1),
        }
    }

    /// The parameters that can vary, in words.
    pub fn describe(&self, point: &[f64]) -> String {
        let name = |k: usize| self.name(k);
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
