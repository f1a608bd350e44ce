//! Multipliers for one component on its own.

use super::component::Component;
use super::point::Multipliers;
use crate::network::conditions::{Conditions, SUPPLY, Term};
use crate::synthesis::interior::{FormBuilder, Group, Param, Program, Solver};
use linalg::Mat;

/// The multipliers of unit length with about the largest margin; `None` if there are none.
pub(super) fn multipliers(conditions: &Conditions) -> Option<Multipliers> {
    let zeros: Vec<_> = conditions
        .unknowns
        .iter()
        .map(|u| Mat::zeros(u.scale.len(), u.scale.len()))
        .collect();
    let mut program = Program::new(1.0);
    let Component {
        multipliers,
        inequalities,
        ..
    } = Component::given(&mut program, conditions, &zeros);
    // The unit ball, as 1 - Σ x² > 0.
    let mut ball = FormBuilder::new(1);
    ball.diagonal(0, Param::fixed(1.0));
    for unknown in 1..program.start.len() {
        ball.square(
            Param::fixed(-1.0),
            vec![(
                0,
                Param {
                    factor: 1.0,
                    unknown: Some(unknown),
                },
            )],
        );
    }
    let relaxed = inequalities.into_iter().map(|mut inequality| {
        inequality.shift(Program::LEVEL);
        inequality.form.build()
    });
    let group = Group::new(relaxed.collect(), 1.0);
    let degree = group.degree();
    if degree == 0.0 {
        return Some(zeros);
    }
    program.groups = vec![group, Group::new(vec![ball.build()], degree / 2.0)];
    let mut solver = Solver::new(program, 1.0 / degree)?;
    for _ in 0..400 {
        let centred = solver.step().is_none_or(|step| step.promised < 1.0);
        // On the central path the level is within this gap of its least value, which is at most 0.
        let gap = 1.5 * degree * solver.mu;
        if centred && (solver.level() < -gap / 4.0 || gap < 1e-15) {
            break;
        } else if centred {
            solver.mu /= 8.0;
        }
    }
    (solver.level() < 0.0).then(|| multipliers.iter().map(|m| m.value(solver.x())).collect())
}

/// The same with `Q < 0`, which makes the network inequality hold on the component's outputs
/// once the multipliers are large enough. `outputs` counts the filtered copies too.
pub(super) fn stable_multipliers(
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
