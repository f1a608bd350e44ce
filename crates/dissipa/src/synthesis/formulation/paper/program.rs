//! All the inequalities of the paper's certificate, as one program.

use super::network;
use crate::network::conditions::{STORAGE, SUPPLY};
use crate::synthesis::formulation::dissipativity::{Dissipativity, install, positive};
use crate::synthesis::formulation::point::Point;
use crate::synthesis::formulation::space::Space;
use crate::synthesis::formulation::unknowns::{Freedom, Goal, NETWORK, Unknowns};
use crate::synthesis::interior::{Group, ParamMatrix, Program, Solver};
use linalg::Matrix;
use std::ops::Range;

/// A storage of the bound, in units of its own diagonal.
fn storage(program: &mut Program, value: &Matrix) -> ParamMatrix {
    let (first, n) = (program.start.len(), value.nrows());
    let unit = |i: usize| value[(i, i)].sqrt();
    let matrix =
        ParamMatrix::symmetric(n, |i, j| program.unknown(value[(i, j)], unit(i) * unit(j)));
    if n > 0 {
        let group = Group::new(vec![positive(&matrix).build()], 1.0);
        program.push_scale_free(group, first..program.start.len(), 2.0 * n as f64, 0.0);
    }
    matrix
}

/// Adds the certificate of `point` to a program that has the controllers and links already.
pub(in crate::synthesis::formulation) fn constrain(
    program: &mut Program,
    unknowns: &mut Unknowns,
    (space, point): (&Space, &Point),
    goal: Goal,
    freedom: Freedom,
) {
    let (layout, copies, designed) = (&space.layout, space.copies(), freedom == Freedom::Design);
    let add =
        |program: &mut Program, mut component: Dissipativity, outputs: usize, relaxed: bool| {
            if goal == Goal::Stability {
                let signals = component.multipliers[SUPPLY].rows;
                let filter_states = signals - signals / copies;
                // Neither a relaxed column nor a storage would hold these multipliers up.
                let unheld =
                    relaxed && (!designed || component.multipliers[STORAGE].rows <= filter_states);
                component.floor = if unheld { 1.0 } else { 1e-3 };
                component.keep_margin(program, filter_states);
            }
            install(program, component, copies * outputs)
        };
    for (i, system) in point.controller.controllers.iter().enumerate() {
        let agent = Dissipativity::given(program, space.conditions(i), &point.agents[i]);
        let outputs = layout.outputs.range(i).len();
        unknowns.agents.push(add(program, agent, outputs, true));
        let values = &point.controllers[i];
        let controller = if designed {
            let (packed, units) = (&unknowns.feedback.controllers[i], space.controller_units(i));
            Dissipativity::designed(program, packed, &units, &space.rung.poles, values)
        } else {
            Dissipativity::given(program, &space.controller_conditions(i, system), values)
        };
        unknowns
            .controllers
            .push(add(program, controller, system.outputs(), !designed));
        if let Some(group) = program.groups.last_mut() {
            group.hold_controllers(&unknowns.feedback, &[i]);
        }
    }
    for (&link, values) in &point.delays {
        let delay = Dissipativity::given(program, &space.delay_conditions(link), values);
        let outputs = space.link_units(link.kind, link.from).len();
        unknowns
            .delays
            .insert(link, add(program, delay, outputs, false));
    }
    if goal == Goal::Bound {
        let mut storages =
            |values: &[Matrix]| values.iter().map(|value| storage(program, value)).collect();
        unknowns.disturbance_storage = storages(&point.disturbance_storage);
        unknowns.output_storage = storages(&point.output_storage);
        unknowns.bound = Some(Program::LEVEL);
    }

    let (mut form, columns) = network::inequality(space, unknowns);
    if goal == Goal::Stability {
        let mut relax = |range: &Range<usize>, sizes: Vec<f64>| {
            for (k, size) in range.clone().zip(sizes.repeat(copies)) {
                form.diagonal(k, Program::LEVEL.times(size.powi(-2)));
            }
        };
        let agents = || 0..space.agents();
        relax(
            &columns.agents,
            agents()
                .flat_map(|i| space.units(i).outputs.clone())
                .collect(),
        );
        // Relaxing a free controller's outputs would reward an ever larger gain, of either sign.
        if !designed {
            relax(
                &columns.controllers,
                agents()
                    .flat_map(|i| space.controller_units(i).outputs)
                    .collect(),
            );
        }
    }
    unknowns.columns = columns;
    program.groups[NETWORK] = Group::new(vec![form.build()], 1.0);
}

/// Each agent's share in the violation. The dual of the network inequality is the direction that blocks it.
pub(crate) fn blame(space: &Space, unknowns: &Unknowns, solver: &Solver) -> Vec<f64> {
    let (outputs, first) = (&space.layout.outputs, unknowns.columns.agents.start);
    let blame = |agent: usize| {
        let columns = outputs.range(agent).zip(&space.units(agent).outputs);
        let copies = columns.flat_map(|(k, size)| {
            (0..space.copies()).map(move |copy| (first + copy * outputs.total() + k, size))
        });
        let dual = |k: usize| solver.dual(NETWORK).map_or(0.0, |dual| dual.at(k, k).re);
        copies.map(|(k, size)| dual(k) / (size * size)).sum::<f64>()
    };
    (0..space.agents()).map(blame).collect()
}
