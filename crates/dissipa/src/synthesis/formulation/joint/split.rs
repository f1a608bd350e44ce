//! The joint certificate of stability as one small program per agent. Only the network inequality
//! joins them, and that is left to the caller.

use super::component::Component;
use super::values::JointMultipliers;
use super::wiring::Loop;
use crate::certificate::Certificate;
use crate::network::ControllerNetwork;
use crate::synthesis::formulation::point::Point;
use crate::synthesis::formulation::space::Space;
use crate::synthesis::formulation::{certificate, feedback};
use crate::synthesis::interior::{FormBuilder, Param, ParamMatrix, Program};
use linalg::{Matrix, parallel_map};
use std::collections::BTreeSet;

/// One term `factor · x_p x_q (e_i e_j' + e_j e_i')` of a matrix's derivative in one unknown.
#[derive(Clone, Copy)]
pub(crate) struct Derivative {
    pub unknown: u32,
    /// `(i, j)`, where `i ≥ j`.
    pub entry: (u16, u16),
    /// `p` and `q`. An index past the unknowns stands for 1.
    pub others: [u32; 2],
    pub factor: f64,
}

/// A matrix that must be positive definite, scaled to a diagonal near 1 for multipliers near 1. It
/// is linear in the multipliers, so its derivatives in those add up to it.
pub(crate) struct Inequality {
    pub order: usize,
    /// In increasing order of unknowns, then of entries.
    pub derivatives: Vec<Derivative>,
}

/// One agent's inequalities. The unknowns are its supply, its other multipliers, its
/// controller's `[A B; C D]` by columns, and the rate at which its storage may grow.
pub(crate) struct LocalProgram {
    /// The number of multipliers.
    pub multipliers: usize,
    /// The controller's entries that the program was made for, and a rate of zero.
    pub controller: Vec<f64>,
    /// The supply's entry `(i, j)`, where `i ≥ j`, is this multiple of its unknown.
    pub supply: Vec<(usize, usize, f64)>,
    pub ports: usize,
    pub vertices: Vec<Inequality>,
    pub signs: Vec<Inequality>,
    joint: JointMultipliers<ParamMatrix>,
    kind: Vec<ParamMatrix>,
}

/// In a [`Program`] the level comes first, and here the controller's entries next.
const LEVEL: usize = 1;

fn inequality(form: &FormBuilder, multipliers: usize, controller: &[f64]) -> Inequality {
    let first = LEVEL + controller.len();
    let index = |p: Param| match p.unknown {
        Some(a) if a >= first => (a - first) as u32,
        Some(a) => (multipliers + a - LEVEL) as u32,
        None => u32::MAX,
    };
    let (mut sizes, mut derivatives) = (vec![0.0; form.order()], Vec::new());
    form.terms(|i, j, params| {
        let (factor, unknowns): (f64, _) =
            (params.iter().map(|p| p.factor).product(), params.map(index));
        let given = unknowns
            .iter()
            .filter_map(|&a| controller.get((a as usize).checked_sub(multipliers)?));
        sizes[i] += f64::from(i == j) * 2.0 * (factor * given.product::<f64>()).abs();
        for k in (0..3).filter(|&k| unknowns[k] != u32::MAX && factor != 0.0) {
            let (p, q) = (unknowns[(k + 1) % 3], unknowns[(k + 2) % 3]);
            derivatives.push(Derivative {
                unknown: unknowns[k],
                entry: (i.max(j) as u16, i.min(j) as u16),
                others: [p.min(q), p.max(q)],
                factor,
            });
        }
    });
    let key = |d: &Derivative| (d.unknown, d.entry, d.others);
    derivatives.sort_by_key(key);
    derivatives.dedup_by(|next, kept| {
        kept.factor += if key(next) == key(kept) {
            next.factor
        } else {
            0.0
        };
        key(next) == key(kept)
    });
    let root = |k: u16| {
        Some(sizes[usize::from(k)].sqrt())
            .filter(|root| root.is_normal())
            .unwrap_or(1.0)
    };
    (derivatives.iter_mut()).for_each(|d| d.factor /= root(d.entry.0) * root(d.entry.1));
    derivatives.shrink_to_fit();
    Inequality {
        order: sizes.len(),
        derivatives,
    }
}

/// The programs of a rung whose components are single agents, for ideal links.
pub(crate) fn programs(space: &Space, controller: &ControllerNetwork) -> Vec<LocalProgram> {
    let mut point = Point::new(controller.clone());
    let zeros = |agent| {
        let multipliers = space.inclusion(agent).multipliers.iter();
        multipliers
            .map(|u| Matrix::zeros(u.scale.len(), u.scale.len()))
            .collect()
    };
    point.agents = (0..space.agents()).map(zeros).collect();
    point.components = vec![JointMultipliers::default(); space.agents()];
    let mut system = Loop::at(space, &point, &BTreeSet::new());
    system.fixes_coordinates = false;
    let mut feedback = feedback::given(space, controller);
    for (_, packed) in &mut feedback.controllers {
        *packed = ParamMatrix::from_fn(packed.rows, packed.columns, |i, j| Param {
            factor: 1.0,
            unknown: Some(LEVEL + i + j * packed.rows),
        });
    }
    let gains = system.gains(&feedback);
    parallel_map(space.agents(), |agent| {
        let packed = feedback::packed(&controller.controllers[agent]);
        let entries = (0..packed.ncols()).flat_map(|j| packed.col_as_slice(j));
        let entries: Vec<f64> = entries.copied().chain([0.0]).collect();
        let (mut program, wiring) = (Program::new(1.0), system.wiring(&[agent]));
        program.start.extend(&entries);
        let growth = Param {
            factor: 1.0,
            unknown: Some(LEVEL + entries.len() - 1),
        };
        let terms = [Param::fixed(0.0), Param::fixed(0.0), growth];
        let mut component = Component::new(
            &mut program,
            (&system, &wiring, &gains),
            (&point, agent),
            terms,
        );
        let (supply, multipliers) = (
            &component.multipliers.supply.matrix,
            program.start.len() - component.first,
        );
        let lower = supply.unknowns().filter(|entry| entry.0 >= entry.1);
        let inequalities = |forms: &[FormBuilder]| {
            let forms = forms.iter().filter(|form| form.order() > 0);
            forms
                .map(|form| inequality(form, multipliers, &entries))
                .collect()
        };
        LocalProgram {
            multipliers,
            supply: lower.map(|(i, j, _, factor)| (i, j, factor)).collect(),
            ports: supply.rows,
            vertices: inequalities(&component.vertices),
            signs: inequalities(&component.signs),
            controller: entries,
            joint: component.multipliers,
            kind: component.kinds.swap_remove(0),
        }
    })
}

/// The certificate at which each program's multipliers have these values.
pub(crate) fn joined<'p>(
    space: &Space,
    controller: &ControllerNetwork,
    solved: impl Iterator<Item = (&'p LocalProgram, Vec<f64>)>,
) -> Option<Certificate> {
    let mut point = Point::new(controller.clone());
    for (program, values) in solved {
        let values = [vec![0.0; LEVEL + program.controller.len()], values].concat();
        point
            .components
            .push(program.joint.map(|m| m.value(&values)));
        point
            .agents
            .push(program.kind.iter().map(|m| m.value(&values)).collect());
    }
    certificate(space, &point)
}
