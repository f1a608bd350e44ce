//! What the solver treats as one cone of a group: a form, or a stack of affine forms.

use super::affine::Affine;
use super::block::Block;
use super::form::{self, Form};
use simd::Dense;
use std::sync::Arc;

#[derive(Clone, Debug)]
pub(super) enum Constraint {
    Single(Form),
    Stacked(Arc<Affine>),
}

/// The first derivatives of a constraint at one point.
pub(super) enum Tangent {
    Single(form::Tangent),
    Stacked(Arc<Affine>),
}

/// The same inequalities, with those stacked that gain by it.
pub(super) fn stacked(constraints: Vec<Constraint>, unknowns: usize) -> Vec<Constraint> {
    let (mut out, mut by_order) = (
        Vec::new(),
        std::collections::BTreeMap::<_, Vec<Form>>::new(),
    );
    for constraint in constraints {
        match constraint {
            Constraint::Single(form) if form.is_linear() => {
                by_order.entry(form.order()).or_default().push(form)
            }
            other => out.push(other),
        }
    }
    for (order, forms) in by_order {
        match Affine::suits(forms.len(), order, unknowns) {
            true => out.push(Constraint::Stacked(Arc::new(Affine::new(&forms, unknowns)))),
            false => out.extend(forms.into_iter().map(Constraint::Single)),
        }
    }
    out
}

impl Constraint {
    pub fn is_linear(&self) -> bool {
        match self {
            Self::Single(form) => form.is_linear(),
            Self::Stacked(_) => true,
        }
    }

    pub fn value(&self, x: &[f64]) -> Block {
        match self {
            Self::Single(form) => form.value(x).into(),
            Self::Stacked(affine) => affine.value(x),
        }
    }

    pub fn tangent(&self, x: &[f64]) -> Tangent {
        match self {
            Self::Single(form) => Tangent::Single(form.tangent(x)),
            Self::Stacked(affine) => Tangent::Stacked(affine.clone()),
        }
    }

    /// Adds `tr(F_a W F_b Z) - tr(Z F_ab)` to the lower triangle of `hessian`, and `tr(W F_a)`
    /// to `gradient`. Returns the tangent.
    pub fn add_hessian(
        &self,
        x: &[f64],
        (w, z): (&Block, &Block),
        gradient: &mut [f64],
        hessian: &mut Dense,
    ) -> Tangent {
        match self {
            Self::Single(form) => {
                let tangent = form.tangent(x);
                form.add_hessian(x, &tangent, (&w.entries, &z.entries), gradient, hessian);
                Tangent::Single(tangent)
            }
            Self::Stacked(affine) => {
                affine.add_adjoint(w, gradient);
                affine.add_hessian((w, z), hessian);
                Tangent::Stacked(affine.clone())
            }
        }
    }
}

impl Tangent {
    /// `Σ step_a F_a`.
    pub fn change(&self, step: &[f64]) -> Block {
        match self {
            Self::Single(tangent) => tangent.change(step).into(),
            Self::Stacked(affine) => affine.change(step),
        }
    }

    /// Adds `tr(X F_a)` to `out`, for a symmetric `X`.
    pub fn add_adjoint(&self, x: &Block, out: &mut [f64]) {
        match self {
            Self::Single(tangent) => tangent.add_adjoint(&x.entries, out),
            Self::Stacked(affine) => affine.add_adjoint(x, out),
        }
    }
}
