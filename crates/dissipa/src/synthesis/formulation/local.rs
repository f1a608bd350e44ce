//! Multipliers for one component on its own.

use super::dissipativity::Dissipativity;
use super::point::Multipliers;
use crate::network::conditions::{Conditions, SUPPLY, Term};
use crate::synthesis::interior::{FormBuilder, Group, Param, Program, Solver};
use linalg::Mat;

/// Multipliers of the right sizes.
pub(super) fn zeros(conditions: &Conditions) -> Multipliers {
    let sizes = conditions
        .unknowns
        .iter()
        .map(|unknown| unknown.scale.len());
    sizes.map(|size| Mat::zeros(size, size)).collect()
}

/// Adds homogeneous inequalities, each relaxed by the level times its typical diagonal. Their own
/// unknowns, from `first` on, start at zero and stay in the unit ball.
pub(super) fn relax(program: &mut Program, mut forms: Vec<FormBuilder>, first: usize) {
    for form in &mut forms {
        for (column, size) in form.typical_diagonal().into_iter().enumerate() {
            form.diagonal(column, Program::LEVEL.times(size));
        }
    }
    let group = Group::new(forms.into_iter().map(FormBuilder::build).collect(), 1.0);
    // The ball, as 1 - Σ x² > 0.
    let mut ball = FormBuilder::new(usize::from(first < program.start.len()));
    for unknown in first..program.start.len() {
        let unknown = Some(unknown);
        ball.square(
            Param::fixed(-1.0),
            vec![(
                0,
                Param {
                    factor: 1.0,
                    unknown,
                },
            )],
        );
    }
    if first < program.start.len() {
        ball.diagonal(0, Param::fixed(1.0));
    }
    let ball = Group::new(vec![ball.build()], group.degree() / 2.0);
    program.groups.extend([group, ball]);
}

/// The unknowns with about the largest margin in a relaxed program; `None` if it has none.
pub(super) fn most_feasible(program: Program) -> Option<Vec<f64>> {
    const MOST_STEPS: usize = 400;
    let degree: f64 = program.groups.iter().map(Group::degree).sum();
    if degree == 0.0 {
        return Some(program.start);
    }
    let mut solver = Solver::new(program, 1.5 / degree)?;
    for _ in 0..MOST_STEPS {
        let centred = solver
            .step()
            .is_none_or(|step| step.promised < 1.0 + degree / 50.0);
        // On the central path the level is within this gap of its least value, which is at most 0.
        let gap = degree * solver.mu;
        if centred && (solver.level() < -gap / 4.0 || gap < 1e-15) {
            break;
        } else if centred {
            solver.mu /= 8.0;
        }
    }
    (solver.level() < 0.0).then(|| solver.x().to_vec())
}

/// The multipliers of unit length with about the largest margin; `None` if there are none.
pub(crate) fn multipliers(conditions: &Conditions) -> Option<Multipliers> {
    let mut program = Program::new(1.0);
    let component = Dissipativity::given(&mut program, conditions, &zeros(conditions));
    let forms = component
        .inequalities
        .into_iter()
        .map(|inequality| inequality.form);
    relax(&mut program, forms.collect(), component.first);
    let x = most_feasible(program)?;
    Some(component.multipliers.iter().map(|m| m.value(&x)).collect())
}

/// The same with `Q < 0`, which makes the network inequality hold on the component's outputs
/// once the multipliers are large enough. `outputs` counts the filtered copies too.
pub(crate) fn stable_multipliers(
    mut conditions: Conditions,
    outputs: usize,
) -> Option<Multipliers> {
    let pick = |sign: f64| {
        Mat::from_fn(conditions.unknowns[SUPPLY].scale.len(), outputs, |i, j| {
            sign * f64::from(i == j)
        })
    };
    conditions.inequalities.push(vec![Term {
        left: pick(-1.0),
        unknown: SUPPLY,
        right: pick(1.0),
    }]);
    multipliers(&conditions)
}
