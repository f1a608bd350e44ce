//! The standard H-infinity problem, by Glover and Doyle's two Riccati equations.
//!
//! ```text
//! dx/dt = A x + B1 w + B2 u      z = C1 x + D11 w + D12 u      y = C2 x + D21 w + D22 u
//! ```

use crate::poles::spectrum;
use crate::riccati::Riccati;
use crate::{Error, StateSpace};
use linalg::{Cholesky, Lu, Mat, Matrix, block_diagonal, max_abs, mul, mul_nt, mul_tn};

const MOST_LEVELS: usize = 120;

/// A bracket on the least norm that any stabilising controller approaches.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Level {
    /// No controller does better.
    pub lower: f64,
    /// The central controller for this level exists.
    pub upper: f64,
    /// How many levels were tried; each costs two Riccati equations.
    pub trials: usize,
}

/// A generalised plant, whose last inputs are the controls and last outputs the measurements.
#[derive(Clone, Debug)]
pub struct HinfProblem {
    /// With `D12 = [0; I]`, `D21 = [0 I]` and `D22 = 0`.
    plant: StateSpace,
    /// The sizes of `w` and `z`.
    exogenous: (usize, usize),
    /// From the normalised controls to the true ones.
    control_scale: Matrix,
    /// From the true measurements to the normalised ones.
    measurement_scale: Matrix,
    d22: Matrix,
    /// The level that feedthrough alone forces.
    floor: f64,
}

/// An orthogonal `U` and an `S` with `U' D S = [0; I]`; `None` without full column rank.
fn normalise(d: &Matrix) -> Result<Option<(Matrix, Matrix)>, Error> {
    let (p, m) = d.shape();
    let lengths: Vec<f64> = d.col_iter().map(|column| column.norm_l2()).collect();
    if p < m || lengths.contains(&0.0) {
        return Ok(None);
    }
    let (q, r) = linalg::qr(&Mat::from_fn(p, m, |i, j| d[(i, j)] / lengths[j]));
    let Some(factor) = Lu::new(r.subrows(0, m).to_owned()) else {
        return Ok(None);
    };
    let inverse = factor.inverse();
    let scale = Mat::from_fn(m, m, |i, j| inverse[(i, j)] / lengths[i]);
    Ok((max_abs(&inverse) < 1e8).then(|| (Mat::from_fn(p, p, |i, j| q[(i, (j + m) % p)]), scale)))
}

fn spectral_norm(m: Matrix) -> Result<f64, Error> {
    let values = if max_abs(&m) > 0.0 {
        linalg::singular_values(&m)?
    } else {
        Vec::new()
    };
    Ok(values.first().copied().unwrap_or(0.0))
}

/// The full-information solution `X` and gain `F` of a plant whose first `m` inputs are `w` and
/// first `p` outputs `z`. The level may be infinite.
fn full_information(
    plant: &StateSpace,
    m: usize,
    p: usize,
    level: f64,
) -> Option<(Matrix, Matrix)> {
    let StateSpace { a, b, c, d } = plant;
    let (b2, split) = (b.get(.., m..).to_owned(), p + m - plant.inputs());
    let [c_top, c_bottom] = [0..split, split..p].map(|rows| c.get(rows, ..).to_owned());
    let (d_top, d_bottom) = (
        d.get(..split, ..m) * level.recip(),
        d.get(split..p, ..m).to_owned(),
    );
    // The last rows of z serve as the control, so that nothing cancels later. Then, in terms of γ w
    // and with I - D'D = L L' for the first rows:   B̃ = B1 L⁻'   C̃ = L⁻¹ D'C
    //   (A + B̃ C̃)'X + X (A + B̃ C̃) - X (B2 B2' - B̃ B̃') X + C'C + C̃'C̃ = 0
    let slack = Cholesky::new(Matrix::identity(m, m) - mul_tn(&d_top, &d_top)).ok()?;
    let mut input = (b.get(.., ..m) - mul(&b2, &d_bottom)).transpose() * level.recip();
    let mut cross = mul_tn(&d_top, &c_top);
    slack.solve_lower(input.as_mut());
    slack.solve_lower(cross.as_mut());
    let equation = Riccati::new(
        &(a - mul(&b2, &c_bottom) + mul_tn(&input, &cross)),
        &(mul_nt(&b2, &b2) - mul_tn(&input, &input)),
        &(mul_tn(&c_top, &c_top) + mul_tn(&cross, &cross)),
    );
    let x = equation.semidefinite_solution()?;
    let mut worst = (cross + mul(&input, &x)) * level.recip();
    slack.solve_upper(worst.as_mut());
    let control = -(mul_tn(&b2, &x) + c_bottom + mul(&d_bottom, &worst));
    Some((x, linalg::block(&[&[&worst], &[&control]])))
}

/// Both Riccati solutions at one level.
struct Solutions {
    f: Matrix,
    l: Matrix,
    /// `Y X`.
    coupling: Matrix,
    /// Its spectral radius; a controller exists if that is below the level's square.
    radius: f64,
}

impl HinfProblem {
    /// Refuses a singular problem: one whose `D12` or `D21` lacks full rank.
    pub fn new(plant: &StateSpace, measurements: usize, controls: usize) -> Result<Self, Error> {
        plant.validate()?;
        let (Some(m), Some(p)) = (
            plant.inputs().checked_sub(controls),
            plant.outputs().checked_sub(measurements),
        ) else {
            return Err(Error::Argument(
                "the plant has fewer ports than the controller needs",
            ));
        };
        let (z_turn, control_scale) =
            normalise(&plant.d.get(..p, m..).to_owned())?.ok_or(Error::FreeControl)?;
        let (w_turn, y_scale) = normalise(&plant.d.get(p.., ..m).transpose().to_owned())?
            .ok_or(Error::ExactMeasurement)?;
        let (left, right) = (
            block_diagonal([&z_turn, &y_scale]),
            block_diagonal([&w_turn, &control_scale]),
        );
        let mut d = mul_tn(&left, &mul(&plant.d, &right));
        d.get_mut(p.., m..).fill(0.0);
        let floor = spectral_norm(d.get(..p - controls, ..m).to_owned())?
            .max(spectral_norm(d.get(..p, ..m - measurements).to_owned())?);
        let normalised = StateSpace {
            a: plant.a.clone(),
            b: mul(&plant.b, &right),
            c: mul_tn(&left, &plant.c),
            d,
        };
        Ok(Self {
            plant: normalised.balanced(),
            exogenous: (m, p),
            control_scale,
            measurement_scale: y_scale.transpose().to_owned(),
            d22: plant.d.get(p.., m..).to_owned(),
            floor,
        })
    }

    fn solve(&self, level: f64) -> Result<Option<Solutions>, Error> {
        let (m, p) = self.exogenous;
        if level <= self.floor {
            return Ok(None);
        }
        let (Some((x, f)), Some((y, l))) = linalg::join(
            || full_information(&self.plant, m, p, level),
            || full_information(&self.plant.dual(), p, m, level),
        ) else {
            return Ok(None);
        };
        let coupling = mul(&y, &x);
        let radius = spectrum(&coupling)?
            .values
            .iter()
            .map(|value| value.norm())
            .fold(0.0, f64::max);
        Ok(Some(Solutions {
            f,
            l: l.transpose().to_owned(),
            coupling,
            radius,
        }))
    }

    /// Brackets the optimal level to a relative width of `accuracy`. An optimum more than twelve
    /// decades below the plant's own scale is bracketed by zero.
    pub fn optimal_level(&self, accuracy: f64) -> Result<Level, Error> {
        let accuracy = accuracy.max(1e-12);
        let radius = self.solve(f64::INFINITY)?.ok_or(Error::HiddenMode)?.radius;
        let scale = Some(radius.sqrt().max(self.floor))
            .filter(|&s| s > 0.0)
            .unwrap_or(1.0);
        let (mut lower, mut upper) = (self.floor, f64::INFINITY);
        // Points (1/γ², 1/ρ - 1/γ²): the second is nearly linear in the first, and zero at the optimum.
        let mut points = vec![(0.0, radius.recip())];
        let (mut level, mut stride) = (2.0 * scale, 2.0);
        let mut widths = [f64::INFINITY; 3];
        for trials in 1..=MOST_LEVELS {
            let solved = self.solve(level)?;
            match &solved {
                Some(found) if found.radius < level * level => upper = level,
                _ => lower = level,
            }
            if upper <= lower * (1.0 + accuracy) || upper < 1e-12 * scale {
                return Ok(Level {
                    lower,
                    upper,
                    trials,
                });
            }
            points.extend(
                solved.map(|found| (level.powi(-2), found.radius.recip() - level.powi(-2))),
            );
            let stalled = upper - lower > 0.5 * widths[0];
            widths = [widths[1], widths[2], upper - lower];
            // Aim a little to the side that is still open, so that the bracket closes.
            let side = if level == upper { -0.4 } else { 0.4 };
            let guess = root(&points).sqrt().recip() * (1.0 + side * accuracy);
            level = if guess > lower && guess < upper && !stalled {
                guess
            } else if upper.is_finite() && lower > 0.0 {
                lower.sqrt() * upper.sqrt()
            } else {
                stride = f64::min(2.0 * stride, 1e3);
                if upper.is_finite() {
                    upper / stride
                } else {
                    lower * stride
                }
            };
        }
        Err(Error::NotSettled("the search for the optimal level"))
    }

    /// The central controller, for positive feedback, whose loop has a norm below `level`.
    /// Its poles grow without bound as the level nears the optimum.
    pub fn controller(&self, level: f64) -> Result<StateSpace, Error> {
        let found = self
            .solve(level)?
            .filter(|found| found.radius < level * level);
        let Solutions { f, l, coupling, .. } = found.ok_or(Error::LevelTooLow)?;
        let (StateSpace { a, b, c, d }, (m, p)) = (&self.plant, self.exogenous);
        let (measurements, controls) = self.d22.shape();
        let (rows, columns, inverse_square) = (p - controls, m - measurements, level.powi(-2));
        // I - M / γ².
        let slack = |m: Matrix| {
            Lu::new(Matrix::identity(m.nrows(), m.nrows()) - m * inverse_square)
                .ok_or(Error::LevelTooLow)
        };
        // Parrott's completion of D11.
        let (d1, d2, d3, d4) = d.get(..p, ..m).split_at(rows, columns);
        let d1 = d1.to_owned();
        let inner = slack(mul_nt(&d1, &d1))?.solve(&d2.to_owned());
        let through = -(mul(&d3.to_owned(), &mul_tn(&d1, &inner)) * inverse_square + d4);
        let seen = c.get(p.., ..) + f.get(columns..m, ..);
        let driven = b.get(.., m..) + l.get(.., rows..p);
        let input = slack(coupling)?.solve(&(mul(&driven, &through) - l.get(.., p..)));
        let central = StateSpace {
            a: a + mul(b, &f) - mul(&input, &seen),
            b: mul(&input, &self.measurement_scale),
            c: mul(
                &self.control_scale,
                &(f.get(m.., ..) - mul(&through, &seen)),
            ),
            d: mul(&self.control_scale, &mul(&through, &self.measurement_scale)),
        };
        central.feedback(&-&self.d22)
    }
}

/// The zero of the curve through the last three points (or two), by inverse interpolation.
fn root(points: &[(f64, f64)]) -> f64 {
    let last = &points[points.len().saturating_sub(3)..];
    let term = |(i, &(x, y)): (usize, &(f64, f64))| {
        let others = last.iter().enumerate().filter(|&(j, _)| j != i);
        others.fold(x, |product, (_, other)| product * other.1 / (other.1 - y))
    };
    last.iter().enumerate().map(term).sum()
}
