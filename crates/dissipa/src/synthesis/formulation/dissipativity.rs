//! The dissipativity of one component, as unknowns and forms.

use super::signals::axes;
use crate::network::conditions::{Conditions, STORAGE, SUPPLY, Shape, Unknown};
use crate::synthesis::interior::{FormBuilder, Group, Param, ParamMatrix, Program, Signal};
use linalg::{Cholesky, Matrix, diagonal};

/// An inequality, with the typical size of each diagonal entry.
pub(super) struct Inequality {
    pub form: FormBuilder,
    pub typical: Vec<f64>,
    /// The multiplier whose sign this is, if it says no more than that.
    pub sign_of: Option<usize>,
}

impl Inequality {
    /// Adds `factor` times the typical diagonal.
    pub fn shift(&mut self, factor: Param) {
        self.typical
            .iter()
            .enumerate()
            .for_each(|(k, &size)| self.form.diagonal(k, factor.times(size)));
    }

    fn holds_by(&self, x: &[f64], margin: f64) -> bool {
        let least: Vec<f64> = self.typical.iter().map(|size| size * margin).collect();
        Cholesky::new(self.form.clone().build().value(x).to_real() - diagonal(&least)).is_ok()
    }
}

/// A component's multipliers, and the inequalities on them.
pub(super) struct Dissipativity {
    pub multipliers: Vec<ParamMatrix>,
    pub inequalities: Vec<Inequality>,
    /// The first of its unknowns; they are the program's last.
    pub first: usize,
    /// The square of the size below which the barrier pushes the multipliers up.
    pub floor: f64,
}

fn constant_rows(matrix: &Matrix) -> impl Iterator<Item = Signal> {
    matrix.row_iter().map(|row| {
        row.iter()
            .map(|&value| Param::fixed(value))
            .enumerate()
            .collect()
    })
}

/// `P > 0`.
pub(super) fn positive(storage: &ParamMatrix) -> FormBuilder {
    let mut form = FormBuilder::new(storage.rows);
    let states = form.signals(axes(0..storage.rows));
    form.product(1.0, &states, storage, &states);
    form
}

/// A matrix of multipliers as unknowns, starting from `value`.
pub(super) fn unknown_matrix(
    program: &mut Program,
    unknown: &Unknown,
    value: &Matrix,
) -> ParamMatrix {
    ParamMatrix::symmetric(unknown.scale.len(), |i, j| match unknown.shape {
        Shape::Diagonal if i != j => Param::fixed(0.0),
        _ => program.unknown(value[(i, j)], unknown.scale[i] * unknown.scale[j]),
    })
}

impl Dissipativity {
    /// A component whose dynamics are given, starting from `values`.
    pub fn given(program: &mut Program, conditions: &Conditions, values: &[Matrix]) -> Self {
        let first = program.start.len();
        let unknowns = conditions.unknowns.iter().zip(values);
        let multipliers: Vec<_> = unknowns
            .map(|(unknown, value)| unknown_matrix(program, unknown, value))
            .collect();
        let inequalities = conditions.inequalities.iter().map(|terms| {
            let mut form = FormBuilder::new(terms.first().map_or(0, |term| term.left.ncols()));
            for term in terms {
                let (left, right) = (
                    form.signals(constant_rows(&term.left)),
                    form.signals(constant_rows(&term.right)),
                );
                form.product(1.0, &left, &multipliers[term.unknown], &right);
            }
            let sign_of = terms
                .first()
                .filter(|term| terms.len() == 1 && term.unknown != SUPPLY)
                .map(|term| term.unknown);
            Inequality {
                typical: form.typical_diagonal(),
                form,
                sign_of,
            }
        });
        Self {
            inequalities: inequalities.collect(),
            multipliers,
            first,
            floor: 0.0,
        }
    }

    /// Keeps the multipliers from vanishing, which would make any violation look small: the storage
    /// of the component's own states, or failing that its other signs, keep half their margin. No
    /// margin is asked of the dissipation itself, so that the violation ends at zero.
    pub fn keep_margin(&mut self, program: &Program, filter_states: usize) {
        let own = self.multipliers[STORAGE].rows.saturating_sub(filter_states);
        let is_other = |f: &Inequality| f.sign_of.is_some_and(|unknown| unknown != STORAGE);
        let has_others = self.inequalities.iter().any(is_other);
        let anchors = self
            .inequalities
            .iter_mut()
            .filter(|f| match (own, has_others) {
                (0, true) => is_other(f),
                (0, false) => f.sign_of.is_none(),
                _ => f.sign_of == Some(STORAGE),
            });
        // A static gain has nothing to hold on to but its dissipation.
        let largest = if own == 0 && !has_others { 1e-6 } else { 0.1 };
        for anchor in anchors {
            if own > 0 {
                anchor
                    .typical
                    .iter_mut()
                    .skip(own)
                    .for_each(|size| *size = 0.0);
            }
            let margin = (0..40)
                .map(|k| largest * 0.25f64.powi(k))
                .find(|&margin| anchor.holds_by(&program.start, margin));
            anchor.shift(Param::fixed(-margin.unwrap_or(0.0) / 2.0));
        }
    }
}

/// Adds a component's inequalities to the program, and gives its multipliers. `columns` counts its
/// variables in the network inequality.
pub(super) fn install(
    program: &mut Program,
    component: Dissipativity,
    columns: usize,
) -> Vec<ParamMatrix> {
    let group = Group::of_similar(component.inequalities.into_iter().map(|f| f.form).collect());
    // The inequalities are homogeneous; this cancels the barrier's gain from scaling them up.
    let strength = group.degree() + columns as f64;
    program.push_scale_free(
        group,
        component.first..program.start.len(),
        strength,
        component.floor,
    );
    component.multipliers
}
