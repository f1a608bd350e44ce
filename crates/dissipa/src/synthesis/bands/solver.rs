//! A small primal-dual interior-point method for complex matrix inequalities of the form
//!
//! ```text
//! S = C + F* X F > 0        X = Σ x_k E_k, with a few entries in each E_k
//! ```
//!
//! It lowers the first unknown until that is negative, or is seen to stay positive. Every `S` stays
//! positive definite. The direction is that of Helmberg, Kojima and Monteiro: with the duals `Z`,
//! the Schur complement is `tr(E_k F S⁻¹ F* E_l F Z F*)`, which needs single entries alone.

use linalg::{Cholesky, ComplexMatrix, Mat, Matrix, c64, mul, symmetric_part};

/// A search that has not ended after this many steps has stalled.
const MOST_STEPS: usize = 60;
/// The weight of `|x / size|²` beside the barrier. It holds the unknowns that no sample bounds.
const REGULARISATION: f64 = 1e-6;
/// A step is shortened by this factor until it stays inside its cone with as much to spare.
const BACKTRACK: f64 = 0.8;
/// The duals count as feasible once this share of their first residual is left.
const LEAST_RESIDUAL: f64 = 1e-3;
/// A negative level is deep enough once the duality gap is below this multiple of it.
const DEEP: f64 = 5.0;
/// A positive level is known well enough once the gap is below this share of it.
const SETTLED: f64 = 0.3;

/// `factor · x[unknown]` at one place of `X`, and its conjugate at the mirrored place. On the
/// diagonal the two add up.
struct Term {
    unknown: usize,
    place: usize,
    factor: c64,
}

/// Inequalities that share their `X`.
#[derive(Default)]
pub(super) struct Family {
    places: Vec<(usize, usize)>,
    terms: Vec<Term>,
    /// `C`, `F` and `F*`.
    members: Vec<[ComplexMatrix; 3]>,
}

impl Family {
    /// Adds `factor · x[unknown]` to the entry of `X` at this place, and keeps `X` Hermitian.
    pub fn add(&mut self, unknown: usize, at: (usize, usize), factor: c64) {
        let known = self.places.iter().rposition(|&place| place == at);
        let place = known.unwrap_or(self.places.len());
        self.places.extend(known.is_none().then_some(at));
        let factor = if at.0 == at.1 { 0.5 * factor } else { factor };
        self.terms.push(Term {
            unknown,
            place,
            factor,
        });
    }

    /// Requires `constant + frame* X frame > 0`.
    pub fn require(&mut self, constant: ComplexMatrix, frame: ComplexMatrix) {
        let adjoint = frame.adjoint().to_owned();
        self.members.push([constant, frame, adjoint]);
    }

    /// `F* X F` for each member.
    fn images(&self, x: &[f64]) -> Vec<ComplexMatrix> {
        let order = self.members.first().map_or(0, |member| member[1].nrows());
        let mut inner = ComplexMatrix::zeros(order, order);
        for term in &self.terms {
            let ((i, j), value) = (self.places[term.place], term.factor * x[term.unknown]);
            inner[(i, j)] += value;
            inner[(j, i)] += value.conj();
        }
        let image = |[_, frame, adjoint]: &[ComplexMatrix; 3]| mul(adjoint, &mul(&inner, frame));
        self.members.iter().map(image).collect()
    }

    /// Each member's `S`.
    pub fn slacks(&self, x: &[f64]) -> Vec<ComplexMatrix> {
        let pairs = self.images(x).into_iter().zip(&self.members);
        pairs.map(|(image, member)| image + &member[0]).collect()
    }

    /// Adds the members' part of the Schur complement, and `tr(E_k F S⁻¹ F*)` to `pull`.
    fn accumulate(&self, cones: &[Cone], schur: &mut Matrix, pull: &mut [f64]) {
        let count = self.places.len();
        let mut products = vec![[c64::ZERO; 2]; count * count];
        for ([_, frame, adjoint], cone) in self.members.iter().zip(cones) {
            let [w, u] = [&cone.inverse, &cone.dual].map(|m| mul(frame, &mul(m, adjoint)));
            for term in &self.terms {
                let (i, j) = self.places[term.place];
                pull[term.unknown] += 2.0 * (term.factor * w[(j, i)]).re;
            }
            for (first, &(i, j)) in self.places.iter().enumerate() {
                let [wi, wj] = [i, j].map(|column| w.col_as_slice(column));
                let [ui, uj] = [i, j].map(|column| u.col_as_slice(column));
                let row = &mut products[first * count..][..=first];
                for (sums, &(k, l)) in row.iter_mut().zip(&self.places) {
                    sums[0] += wj[k].conj() * ui[l] + wi[l] * uj[k].conj();
                    sums[1] += wj[l].conj() * ui[k] + wi[k] * uj[l].conj();
                }
            }
        }
        for one in &self.terms {
            for other in self.terms.iter().filter(|other| other.place <= one.place) {
                let [plain, mirrored] = products[one.place * count + other.place];
                let value =
                    (one.factor * (other.factor * plain + other.factor.conj() * mirrored)).re;
                schur[(other.unknown, one.unknown)] += value;
                if other.place < one.place {
                    schur[(one.unknown, other.unknown)] += value;
                }
            }
        }
    }
}

/// One inequality at the current point.
struct Cone {
    slack: ComplexMatrix,
    inverse: ComplexMatrix,
    dual: ComplexMatrix,
}

/// `tr(a b)` for Hermitian matrices.
fn inner(a: &ComplexMatrix, b: &ComplexMatrix) -> f64 {
    let pairs = (0..a.ncols()).flat_map(|j| a.col_as_slice(j).iter().zip(b.col_as_slice(j)));
    pairs.map(|(x, y)| x.re * y.re + x.im * y.im).sum()
}

fn moved(from: &ComplexMatrix, length: f64, step: &ComplexMatrix) -> ComplexMatrix {
    Mat::from_fn(from.nrows(), from.ncols(), |i, j| {
        from[(i, j)] + length * step[(i, j)]
    })
}

/// A length of at most 1 that keeps each matrix positive definite, with room to spare.
fn step_length<'a>(moves: impl Iterator<Item = (&'a ComplexMatrix, &'a ComplexMatrix)>) -> f64 {
    let mut reach = 1.0 / BACKTRACK;
    for (from, step) in moves {
        while reach > 1e-8 && Cholesky::new(moved(from, reach, step)).is_err() {
            reach *= BACKTRACK;
        }
    }
    BACKTRACK * reach
}

/// Where a search ended.
pub(super) struct Solution {
    pub x: Vec<f64>,
    /// About the least that the first unknown can be.
    pub floor: f64,
    /// Those of the first family.
    pub duals: Vec<ComplexMatrix>,
    pub steps: usize,
}

/// Lowers `x[0]` from a start that is strictly inside. `sizes` are the unknowns' typical sizes.
pub(super) fn minimise(families: &[Family], mut x: Vec<f64>, sizes: &[f64]) -> Option<Solution> {
    let cone = |slack: ComplexMatrix| {
        let inverse = Cholesky::new(slack.clone()).ok()?.inverse();
        let dual = inverse.clone();
        Some(Cone {
            slack,
            inverse,
            dual,
        })
    };
    let slacks = families.iter().flat_map(|family| family.slacks(&x));
    let mut cones: Vec<Cone> = slacks.map(cone).collect::<Option<_>>()?;
    let degree = cones.iter().map(|cone| cone.slack.nrows()).sum::<usize>() as f64;
    let (count, mut residual, mut centring) = (x.len(), 1.0, 0.5);
    let (mut gap, mut steps) = (degree, 0);
    while steps < MOST_STEPS {
        let (mut schur, mut pull) = (Matrix::zeros(count, count), vec![0.0; count]);
        let mut rest = &cones[..];
        for family in families {
            family.accumulate(rest, &mut schur, &mut pull);
            rest = &rest[family.members.len()..];
        }
        if steps == 0 {
            // The duals start as the multiple of S⁻¹ that balances the cost.
            let mu = pull[0].recip();
            cones.iter_mut().for_each(|cone| cone.dual *= mu);
            schur *= mu;
            gap *= mu;
        }
        steps += 1;
        let mu = centring * gap / degree;
        let force = Mat::from_fn(count, 1, |k, _| {
            let stiffness = REGULARISATION / (sizes[k] * sizes[k]);
            schur[(k, k)] = schur[(k, k)] * (1.0 + 1e-13) + mu * stiffness;
            mu * (pull[k] - stiffness * x[k]) - f64::from(k == 0)
        });
        let Ok(factor) = Cholesky::new(schur) else {
            break;
        };
        let solved = factor.solve(&force);
        let direction = solved.col_as_slice(0);
        let images: Vec<_> = families.iter().flat_map(|f| f.images(direction)).collect();
        let dual_step = |(cone, image): (&Cone, &ComplexMatrix)| {
            let change = symmetric_part(&mul(&cone.inverse, &mul(image, &cone.dual)));
            Mat::from_fn(image.nrows(), image.ncols(), |i, j| {
                mu * cone.inverse[(i, j)] - cone.dual[(i, j)] - change[(i, j)]
            })
        };
        let dual_steps: Vec<_> = cones.iter().zip(&images).map(dual_step).collect();
        let primal = step_length(cones.iter().map(|cone| &cone.slack).zip(&images));
        let dual = step_length(cones.iter().map(|cone| &cone.dual).zip(&dual_steps));
        if primal.min(dual) < 1e-6 {
            break;
        }
        (x.iter_mut().zip(direction)).for_each(|(value, change)| *value += primal * change);
        for ((cone, image), step) in cones.iter_mut().zip(&images).zip(&dual_steps) {
            cone.slack = moved(&cone.slack, primal, image);
            cone.inverse = Cholesky::new(cone.slack.clone()).ok()?.inverse();
            cone.dual = moved(&cone.dual, dual, step);
        }
        gap = cones
            .iter()
            .map(|cone| inner(&cone.slack, &cone.dual))
            .sum();
        residual *= 1.0 - dual;
        // After a short step the point is off centre, so the next aims less far.
        centring = (1.0 - primal.min(dual)).clamp(0.1, 0.6);
        if gap < -DEEP * x[0] || residual < LEAST_RESIDUAL && gap < SETTLED * x[0] {
            break;
        }
    }
    cones.truncate(families[0].members.len());
    Some(Solution {
        floor: x[0] - gap,
        x,
        duals: cones.into_iter().map(|cone| cone.dual).collect(),
        steps,
    })
}
