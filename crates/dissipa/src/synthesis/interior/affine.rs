//! Many tiny inequalities of one order that are affine in the same few unknowns, such as those at
//! the vertices of one agent. They are evaluated side by side, one in each vector lane.

use super::block::Block;
use super::form::Form;
use simd::{Dense, Stack, WIDTH, product};

/// `F = F₀ + Σ x_a F_a`, for each matrix of a stack.
#[derive(Debug)]
pub(super) struct Affine {
    stack: Stack,
    /// `F₀`. The spare lanes hold the identity, which no unknown moves.
    constant: Dense,
    /// One column per unknown of the group.
    basis: Dense,
    transposed: Dense,
}

impl Affine {
    /// Whether this many affine forms gain by being stacked. The basis is dense, so it must be small.
    pub fn suits(count: usize, order: usize, unknowns: usize) -> bool {
        count >= 3 && order <= Stack::LARGEST && order * order * unknowns <= 1200
    }

    /// For at least one form, in a group of this many unknowns.
    pub fn new(forms: &[Form], unknowns: usize) -> Self {
        let stack = Stack {
            order: forms[0].order(),
        };
        let [mut constant, mut basis] =
            [1, unknowns].map(|n| Dense::zeros(stack.rows(forms.len()), n, false));
        for (k, form) in forms.iter().enumerate() {
            form.affine_terms(|i, j, term| {
                let column = match term.unknown {
                    Some(a) => basis.reals_mut(a),
                    None => constant.reals_mut(0),
                };
                column[stack.row(k, i, j)] += term.factor;
                column[stack.row(k, j, i)] += term.factor;
            });
        }
        for k in forms.len()..forms.len().next_multiple_of(WIDTH) {
            (0..stack.order).for_each(|i| constant.reals_mut(0)[stack.row(k, i, i)] = 1.0);
        }
        Self {
            stack,
            constant,
            transposed: basis.adjoint(),
            basis,
        }
    }

    /// `Σ step_a F_a`.
    pub fn change(&self, step: &[f64]) -> Block {
        Block {
            entries: self.basis.apply(&Dense::from_reals(step.iter().copied())),
            stack: Some(self.stack),
        }
    }

    pub fn value(&self, x: &[f64]) -> Block {
        let mut value = self.change(x);
        value.entries.blend(1.0, 1.0, &self.constant);
        value
    }

    /// Adds `tr(X F_a)` to `out`.
    pub fn add_adjoint(&self, x: &Block, out: &mut [f64]) {
        let traces = self.basis.apply_adjoint(&x.entries);
        out.iter_mut()
            .zip(traces.reals(0))
            .for_each(|(sum, trace)| *sum += trace);
    }

    /// Adds `tr(F_a W F_b Z)` to `hessian`.
    pub fn add_hessian(&self, (w, z): (&Block, &Block), hessian: &mut Dense) {
        let zeros = || Dense::zeros(self.basis.nrows(), self.basis.ncols(), false);
        let (mut half, mut whole) = (zeros(), zeros());
        self.stack.add_product(&mut half, &w.entries, &self.basis);
        self.stack.add_product(&mut whole, &half, &z.entries);
        let traces = product(self.transposed.view(), whole.adjoint().view());
        hessian.blend(1.0, 1.0, &traces);
    }
}
