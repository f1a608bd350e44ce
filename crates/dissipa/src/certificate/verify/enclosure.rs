//! Dense matrices enclosed entry by entry, in double precision, with their inverse and exponential.
//!
//! In any order of summation a computed product is within `γ |A| |B|` of the true one (Higham,
//! Accuracy and Stability, section 3.5), so the fast kernels can be used.

use super::ball::Ball;
use super::rows::Rows;
use linalg::{Lu, Mat, Matrix, mul};

/// Twice the unit roundoff.
const EPS: f64 = f64::EPSILON;
/// Every radius has this much, which covers all underflow. Smaller centres become zero.
const TINY: f64 = 1e-100;
/// The series of the exponential is summed to this power, of a matrix of at most this norm.
const DEGREE: usize = 14;
const REACH: f64 = 1.0 / 16.0;
/// Its remainder is then below this times the norm: `REACH^14 / 15! / (1 - REACH / 16) < 1.1e-29`.
const REMAINDER: f64 = 1e-28;
/// The radii double with each squaring, so nothing could be proved after more.
const MOST_SQUARINGS: usize = 60;

/// Every matrix whose entries are within `radius` of `centre`. After an overflow some radius is not
/// finite, and stays so.
#[derive(Clone, Debug)]
pub(super) struct Enclosure {
    centre: Matrix,
    radius: Matrix,
}

fn magnitudes(matrix: &Matrix) -> Matrix {
    Mat::from_fn(matrix.nrows(), matrix.ncols(), |i, j| matrix[(i, j)].abs())
}

/// Covers the rounding of a sum of this many products of positive numbers, and of a few steps more.
fn inflation(terms: usize) -> f64 {
    1.0 + (terms + 8) as f64 * EPS
}

impl Enclosure {
    /// From each entry's centre, which may have been rounded once, and its radius before that.
    fn from_fn(
        (height, width): (usize, usize),
        entry: impl Fn(usize, usize) -> (f64, f64),
    ) -> Self {
        let (mut centre, mut radius) = (Mat::zeros(height, width), Mat::zeros(height, width));
        for (j, i) in (0..width).flat_map(|j| (0..height).map(move |i| (j, i))) {
            let (value, spread) = entry(i, j);
            centre[(i, j)] = if value.abs() < TINY { 0.0 } else { value };
            radius[(i, j)] = (spread + EPS * value.abs() + 2.0 * TINY) * inflation(0);
        }
        Self { centre, radius }
    }

    /// A matrix of the problem or of a controller; see [`Ball::written`].
    pub fn written(matrix: &Matrix) -> Self {
        Self::from_fn(matrix.shape(), |i, j| {
            (matrix[(i, j)], Ball::written(matrix[(i, j)]).error())
        })
    }

    /// Rows of the identity of this order.
    pub fn selector(rows: impl IntoIterator<Item = usize>, order: usize) -> Self {
        let rows = Vec::from_iter(rows);
        Self::from_fn((rows.len(), order), |i, j| (f64::from(rows[i] == j), 0.0))
    }

    pub fn zeros(height: usize, width: usize) -> Self {
        Self::from_fn((height, width), |_, _| (0.0, 0.0))
    }

    /// The parts, each below the last. They have one width.
    pub fn stack(parts: &[Self]) -> Self {
        let rows = parts
            .iter()
            .flat_map(|part| (0..part.shape().0).map(move |i| (part, i)));
        let rows = Vec::from_iter(rows);
        Self::from_fn((rows.len(), parts[0].shape().1), |i, j| {
            rows[i].0.at(rows[i].1, j)
        })
    }

    pub fn centre(&self) -> &Matrix {
        &self.centre
    }

    fn shape(&self) -> (usize, usize) {
        self.centre.shape()
    }

    fn at(&self, i: usize, j: usize) -> (f64, f64) {
        (self.centre[(i, j)], self.radius[(i, j)])
    }

    /// The first rows.
    pub fn top(&self, height: usize) -> Self {
        Self::from_fn((height, self.shape().1), |i, j| self.at(i, j))
    }

    pub fn transposed(&self) -> Self {
        Self::from_fn((self.shape().1, self.shape().0), |i, j| self.at(j, i))
    }

    /// Adds `block`, with its first entry at this place.
    pub fn add_at(&mut self, (top, left): (usize, usize), block: &Self) {
        let (height, width) = block.shape();
        let sum = Self::from_fn((height, width), |i, j| self.at(top + i, left + j)).plus(block);
        (self.centre.submatrix_mut(top, left, height, width)).copy_from(&sum.centre);
        (self.radius.submatrix_mut(top, left, height, width)).copy_from(&sum.radius);
    }

    pub fn plus(&self, other: &Self) -> Self {
        assert_eq!(self.shape(), other.shape());
        Self::from_fn(self.shape(), |i, j| {
            let (one, other) = (self.at(i, j), other.at(i, j));
            (one.0 + other.0, one.1 + other.1)
        })
    }

    pub fn minus(&self, other: &Self) -> Self {
        self.plus(&other.scaled(-1.0))
    }

    /// `self + shift I`.
    pub fn shifted(&self, shift: f64) -> Self {
        Self::from_fn(self.shape(), |i, j| {
            let (value, spread) = self.at(i, j);
            (value + shift * f64::from(i == j), spread)
        })
    }

    /// Each entry times its own factor.
    fn weighed(&self, factor: impl Fn(usize, usize) -> Ball) -> Self {
        Self::from_fn(self.shape(), |i, j| {
            let ((value, spread), factor) = (self.at(i, j), factor(i, j));
            let (size, error) = (factor.centre().abs(), factor.error());
            (
                value * factor.centre(),
                spread * (size + error) + value.abs() * error,
            )
        })
    }

    pub fn scaled(&self, factor: impl Into<Ball>) -> Self {
        let factor = factor.into();
        self.weighed(|_, _| factor)
    }

    /// `D⁻¹ self D`, for a diagonal `D` of positive numbers.
    pub fn similar(&self, scale: &[f64]) -> Self {
        self.weighed(|i, j| Ball::reciprocal(scale[i]) * scale[j].into())
    }

    /// `D self D⁻¹`.
    fn unsimilar(&self, scale: &[f64]) -> Self {
        self.weighed(|i, j| Ball::reciprocal(scale[j]) * scale[i].into())
    }

    pub fn times(&self, other: &Self) -> Self {
        let (terms, size) = (self.shape().1, magnitudes(&other.centre));
        let gamma = (terms + 2) as f64 * EPS;
        let centre = mul(&self.centre, &other.centre);
        let own = mul(&magnitudes(&self.centre), &(&size * gamma + &other.radius));
        let others = mul(&self.radius, &(size + &other.radius));
        Self::from_fn(centre.shape(), |i, j| {
            (
                centre[(i, j)],
                (own[(i, j)] + others[(i, j)]) * inflation(terms),
            )
        })
    }

    /// A bound on the largest sum of magnitudes in a row; infinite after an overflow.
    fn norm(&self) -> f64 {
        let sizes = magnitudes(&self.centre) + &self.radius;
        let largest = sizes.row_iter().map(|row| row.sum()).fold(0.0, f64::max);
        match sizes.is_all_finite() {
            true => largest * inflation(sizes.ncols()),
            false => f64::INFINITY,
        }
    }

    /// Plus any matrix whose entries are at most this large.
    fn widened(&self, by: f64) -> Self {
        Self::from_fn(self.shape(), |i, j| {
            (self.centre[(i, j)], self.radius[(i, j)] + by)
        })
    }

    /// `None` unless every member is proved invertible. For a guess `X` and `R = I - X M`, the
    /// inverse is `X + R X + R² (I - R)⁻¹ X`.
    pub fn inverse(&self) -> Option<Self> {
        let scale = lti::matrix_scale(&self.centre);
        let balanced = self.similar(&scale);
        balanced.centre.is_all_finite().then_some(())?;
        let guess = Self::written(&Lu::new(balanced.centre.clone())?.inverse());
        let residual = guess.times(&balanced).scaled(-1.0).shifted(1.0);
        let (size, first) = (residual.norm(), guess.plus(&residual.times(&guess)));
        (size < 0.25).then(|| {
            first
                .widened(2.0 * size * size * guess.norm())
                .unsimilar(&scale)
        })
    }

    /// `exp(self) - I`, which keeps the digits of slow modes; `None` if the matrix is too large.
    pub fn exp_minus_identity(&self) -> Option<Self> {
        let scale = lti::matrix_scale(&self.centre);
        let (mut small, mut squarings) = (self.similar(&scale), 0);
        while small.norm() > REACH {
            (small, squarings) = (small.scaled(0.5), squarings + 1);
            (squarings <= MOST_SQUARINGS).then_some(())?;
        }
        // Horner's scheme for M (I + M/2 (I + M/3 (..))).
        let mut excess = Self::zeros(small.shape().0, small.shape().1);
        for power in (1..=DEGREE).rev() {
            excess = small
                .times(&excess.shifted(1.0))
                .scaled(Ball::reciprocal(power as f64));
        }
        excess = excess.widened(REMAINDER * small.norm());
        for _ in 0..squarings {
            excess = excess.times(&excess.shifted(2.0));
        }
        Some(excess.unsimilar(&scale))
    }

    pub fn rows(&self) -> Rows {
        Rows::from_fn(self.shape(), |i, j| {
            Ball::around(self.centre[(i, j)], self.radius[(i, j)])
        })
    }
}
