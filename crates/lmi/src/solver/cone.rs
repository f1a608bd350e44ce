//! One block's slack and multiplier in Nesterov-Todd coordinates, where both are one diagonal matrix.

use crate::block::{Block, combine};
use linalg::{
    Cholesky, Mat, Matrix, hermitian_eigen, hermitian_eigenvalues, mul, mul_nt, mul_tn,
    symmetric_part,
};

/// `R' S R = Λ = R⁻¹ Z R⁻'`.
pub(super) struct Cone<'a> {
    pub block: &'a Block,
    /// `R' U`, for the block's basis `U`.
    pub basis: Matrix,
    /// `R' (F(x) - S) R`, until it is zero.
    residual: Option<Matrix>,
    scaling: Matrix,
    lambda: Vec<f64>,
}

/// `R' ΔS R` and `R⁻¹ ΔZ R⁻'`.
pub(super) struct Move {
    pub slack: Matrix,
    pub dual: Matrix,
}

impl<'a> Cone<'a> {
    /// For the slack `S = F(x) + shift · I`; `None` if it or `dual` is not positive definite.
    pub fn new(block: &'a Block, x: &[f64], shift: f64, dual: &Matrix) -> Option<Self> {
        let order = block.order();
        let mut slack = block.at(x);
        (0..order).for_each(|i| slack[(i, i)] += shift);
        let factor = Cholesky::new(slack).ok()?;
        // With S = L L' and L' Z L = V Λ² V', R = L⁻' V Λ^½. Near the central path Λ is well conditioned.
        let (squares, mut scaling) =
            hermitian_eigen(&mul_tn(factor.lower(), &mul(dual, factor.lower()))).ok()?;
        if squares.iter().any(|&square| square <= 0.0) {
            return None;
        }
        let lambda: Vec<f64> = squares.into_iter().map(f64::sqrt).collect();
        for (j, root) in lambda.iter().map(|l| l.sqrt()).enumerate() {
            scaling
                .col_as_slice_mut(j)
                .iter_mut()
                .for_each(|entry| *entry *= root);
        }
        factor.solve_upper(scaling.as_mut());
        let residual = (shift != 0.0).then(|| mul_tn(&scaling, &scaling) * -shift);
        Some(Self {
            block,
            basis: mul_tn(&scaling, &block.basis),
            residual,
            scaling,
            lambda,
        })
    }

    /// `⟨S, Z⟩`.
    pub fn complementarity(&self) -> f64 {
        self.lambda.iter().map(|l| l * l).sum()
    }

    /// The step with `Δx = 0` towards `S Z = target · I`, with Mehrotra's second-order term from
    /// the predictor. Its two parts sum to the `D` of `Λ∘D = target · I - Λ² - ΔS∘ΔZ`.
    pub fn aim(&self, target: f64, predictor: Option<&Move>) -> Move {
        let (order, lambda) = (self.lambda.len(), &self.lambda);
        let product = predictor.map(|step| mul(&step.slack, &step.dual));
        let slack = self
            .residual
            .clone()
            .unwrap_or_else(|| Mat::zeros(order, order));
        let dual = Mat::from_fn(order, order, |i, j| {
            let centring = if i == j {
                target / lambda[i] - lambda[i]
            } else {
                0.0
            };
            let curvature = product
                .as_ref()
                .map_or(0.0, |p| (p[(i, j)] + p[(j, i)]) / (lambda[i] + lambda[j]));
            centring - curvature - slack[(i, j)]
        });
        Move { slack, dual }
    }

    /// Adds the effect of a change in the unknowns.
    pub fn follow(&self, step: &mut Move, change: &[f64]) {
        let moved = combine(&self.basis, &self.block.entries, change);
        step.slack += &moved;
        step.dual -= &moved;
    }

    /// The least and greatest eigenvalues of `Λ^-½ change Λ^-½`, or bounds on them that `enough` accepts.
    fn spectrum(&self, change: &Matrix, enough: impl Fn(f64, f64) -> bool) -> (f64, f64) {
        let roots: Vec<f64> = self.lambda.iter().map(|l| 1.0 / l.sqrt()).collect();
        let relative = Mat::from_fn(roots.len(), roots.len(), |i, j| {
            roots[i] * change[(i, j)] * roots[j]
        });
        // Gershgorin's discs spare most small blocks their eigenvalues.
        let (mut least, mut greatest) = (f64::INFINITY, f64::NEG_INFINITY);
        for j in 0..roots.len() {
            let centre = relative[(j, j)];
            let radius = relative
                .col_as_slice(j)
                .iter()
                .map(|x| x.abs())
                .sum::<f64>()
                - centre.abs();
            (least, greatest) = (least.min(centre - radius), greatest.max(centre + radius));
        }
        if roots.len() < 2 || enough(least, greatest) {
            return (least, greatest);
        }
        hermitian_eigenvalues(&relative).map_or((least, greatest), |values| {
            (values[0], values[values.len() - 1])
        })
    }

    /// The reciprocals of the longest primal and dual steps that stay in the cone, where they
    /// exceed `known`. A predictor's two parts sum to `-Λ`, so one spectrum gives both.
    pub fn limits(&self, step: &Move, predictor: bool, known: (f64, f64)) -> (f64, f64) {
        let (primal, dual) = if predictor {
            let (least, greatest) =
                self.spectrum(&step.slack, |l, g| -l <= known.0 && 1.0 + g <= known.1);
            (-least, 1.0 + greatest)
        } else {
            let limit = |change, known| -self.spectrum(change, |least, _| -least <= known).0;
            (limit(&step.slack, known.0), limit(&step.dual, known.1))
        };
        (known.0.max(primal), known.1.max(dual))
    }

    /// `⟨S, Z⟩` after steps of these lengths.
    pub fn complementarity_after(&self, step: &Move, (primal, dual): (f64, f64)) -> f64 {
        let along = |m: &Matrix| {
            self.lambda
                .iter()
                .enumerate()
                .map(|(i, l)| l * m[(i, i)])
                .sum::<f64>()
        };
        let second_order = primal * dual * crate::block::inner(&step.slack, &step.dual);
        self.complementarity()
            + primal * along(&step.slack)
            + dual * along(&step.dual)
            + second_order
    }

    /// `ΔZ`.
    pub fn dual_change(&self, step: &Move) -> Matrix {
        symmetric_part(&mul_nt(&mul(&self.scaling, &step.dual), &self.scaling))
    }
}
