//! From a point to a program, and back.

use super::component::{self, Component};
use super::controller;
use super::network::{self, Columns};
use super::point::{Block, Point};
use super::space::Space;
use crate::network::conditions::{STORAGE, SUPPLY};
use crate::network::{Edge, LinkKind};
use crate::synthesis::interior::{Feedback, Group, ParamMatrix, Program};
use linalg::Matrix;
use std::collections::{BTreeMap, BTreeSet};

/// What the level stands for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Goal {
    /// The violation of the network inequality; a negative one is a certificate.
    Stability,
    /// The square of the gain on the frequency samples.
    Samples,
    /// The square of the certified bound.
    Bound,
}

/// What may change.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Freedom {
    /// The multipliers alone, which makes the program convex.
    Multipliers,
    /// Also the controllers and the blocks between different agents.
    Design,
}

/// Every matrix of a [`Point`] in terms of a program's unknowns.
#[derive(Clone, Debug)]
pub(crate) struct Unknowns {
    pub(super) feedback: Feedback,
    pub(super) agents: Vec<Vec<ParamMatrix>>,
    pub(super) controllers: Vec<Vec<ParamMatrix>>,
    pub(super) delays: BTreeMap<Block, Vec<ParamMatrix>>,
    pub(super) disturbance_storage: Vec<ParamMatrix>,
    pub(super) output_storage: Vec<ParamMatrix>,
    pub(super) columns: Columns,
}

/// The group of the network inequality.
pub(super) const NETWORK: usize = 0;

/// A link times its controller is a saddle that is as steep as the link is useful. If the links
/// take most of the shift that mends it, the other unknowns stay free to move.
const LINK_STIFFNESS: f64 = 30.0;

impl Unknowns {
    pub fn point(&self, x: &[f64]) -> Point {
        let values =
            |matrices: &Vec<ParamMatrix>| matrices.iter().map(|m| m.value(x)).collect::<Vec<_>>();
        Point {
            controller: self.feedback.value(x),
            agents: self.agents.iter().map(values).collect(),
            controllers: self.controllers.iter().map(values).collect(),
            delays: self
                .delays
                .iter()
                .map(|(block, m)| (*block, values(m)))
                .collect(),
            disturbance_storage: values(&self.disturbance_storage),
            output_storage: values(&self.output_storage),
            level: x[0],
        }
    }
}

fn free_block(
    program: &mut Program,
    space: &Space,
    goal: Goal,
    kind: LinkKind,
    edge: &Edge,
) -> ParamMatrix {
    let (rows, columns, first) = (
        space.link_units(kind, edge.to),
        space.link_units(kind, edge.from),
        program.start.len(),
    );
    let gain = ParamMatrix::from_fn(rows.len(), columns.len(), |i, j| {
        program.unknown(edge.gain[(i, j)], rows[i] / columns[j])
    });
    // While the controllers may still be zero, a link that is drawn to zero would end in a saddle.
    let centre = if goal == Goal::Stability {
        program.start[first..].to_vec()
    } else {
        Vec::new()
    };
    program.damp(first..program.start.len(), 1.0, 1.0, centre);
    if goal == Goal::Samples {
        program.stiffen(first, LINK_STIFFNESS);
    }
    gain
}

/// A storage of the bound, in units of its own diagonal.
fn storage(program: &mut Program, value: &Matrix) -> ParamMatrix {
    let (first, n) = (program.start.len(), value.nrows());
    let unit = |i: usize| value[(i, i)].sqrt();
    let matrix =
        ParamMatrix::symmetric(n, |i, j| program.unknown(value[(i, j)], unit(i) * unit(j)));
    if n > 0 {
        let group = Group::new(
            vec![component::positive(&matrix, Vec::new()).form.build()],
            1.0,
        );
        program.push_scale_free(group, first..program.start.len(), 2.0 * n as f64, 0.0);
    }
    matrix
}

/// The program that starts at `point`. The blocks in `last` take the last unknowns, and are marked
/// as shared.
pub(super) fn formulate(
    space: &Space,
    point: &Point,
    goal: Goal,
    freedom: Freedom,
    last: &BTreeSet<Block>,
) -> (Program, Unknowns) {
    let (layout, copies, designed) = (&space.layout, space.copies(), freedom == Freedom::Design);
    let mut program = Program::new(point.level);
    program.groups.push(Group::new(Vec::new(), 1.0));
    let install =
        |program: &mut Program, mut component: Component, outputs: usize, relaxed: bool| {
            if goal == Goal::Stability {
                let signals = component.multipliers[SUPPLY].rows;
                let filter_states = signals - signals / copies;
                // Neither a relaxed column nor a storage would hold these multipliers up.
                let unheld =
                    relaxed && (!designed || component.multipliers[STORAGE].rows <= filter_states);
                component.floor = if unheld { 1.0 } else { 1e-3 };
                component.keep_margin(program, filter_states);
            }
            component.install(program, copies * outputs)
        };

    let (mut packed, mut agents, mut controllers) = (Vec::new(), Vec::new(), Vec::new());
    for (i, system) in point.controller.controllers.iter().enumerate() {
        let agent = Component::given(&mut program, space.conditions(i), &point.agents[i]);
        agents.push(install(
            &mut program,
            agent,
            layout.outputs.range(i).len(),
            true,
        ));
        let controller = if designed {
            let units = space.controller_units(i);
            packed.push((
                system.order(),
                controller::free_controller(&mut program, system, &units),
            ));
            if let Some(limit) = space.problem.controller.max_pole {
                controller::limit_poles(&mut program, &packed[i], limit);
            }
            Component::designed(
                &mut program,
                &packed[i],
                &units,
                &space.poles,
                &point.controllers[i],
            )
        } else {
            packed.push((
                system.order(),
                ParamMatrix::fixed(&controller::packed(system)),
            ));
            Component::given(
                &mut program,
                &space.controller_conditions(i, system),
                &point.controllers[i],
            )
        };
        controllers.push(install(
            &mut program,
            controller,
            system.outputs(),
            !designed,
        ));
        if let Some(group) = program.groups.last_mut().filter(|_| designed) {
            group.controller = Some(i);
        }
    }
    let mut delays = BTreeMap::new();
    for (&block, values) in &point.delays {
        let delay = Component::given(&mut program, &space.delay_conditions(block), values);
        delays.insert(
            block,
            install(
                &mut program,
                delay,
                space.link_units(block.kind, block.from).len(),
                false,
            ),
        );
    }
    let mut storages = |values: &[Matrix]| match goal {
        Goal::Bound => values
            .iter()
            .map(|value| storage(&mut program, value))
            .collect(),
        _ => Vec::new(),
    };
    let (disturbance_storage, output_storage) = (
        storages(&point.disturbance_storage),
        storages(&point.output_storage),
    );

    let mut blocks = Vec::new();
    for late in [false, true] {
        let first = program.start.len();
        for (kind, edge) in point
            .controller
            .edges()
            .filter(|&(kind, edge)| last.contains(&Block::of(kind, edge)) == late)
        {
            // Fixed diagonal blocks leave no way to trade a link's size against its controller's.
            let free = designed && edge.from != edge.to;
            let gain = if free {
                free_block(&mut program, space, goal, kind, edge)
            } else {
                ParamMatrix::fixed(&edge.gain)
            };
            blocks.push((kind, edge.from, edge.to, gain));
        }
        program.shared = first..program.start.len();
    }

    let feedback = Feedback {
        layout: layout.clone(),
        latency: space.problem.links.latency,
        controllers: packed,
        blocks,
    };
    let columns = Columns::default();
    let mut unknowns = Unknowns {
        feedback,
        agents,
        controllers,
        delays,
        disturbance_storage,
        output_storage,
        columns,
    };
    let (mut form, columns) = network::inequality(space, &unknowns);
    if goal == Goal::Stability {
        let of_agents = (0..space.agents()).flat_map(|i| space.units(i).outputs.clone());
        let mut relax = |range: &std::ops::Range<usize>, sizes: Vec<f64>| {
            range
                .clone()
                .zip(sizes.repeat(copies))
                .for_each(|(k, size)| form.diagonal(k, Program::LEVEL.times(size.powi(-2))));
        };
        relax(&columns.agents, of_agents.collect());
        // Relaxing a free controller's outputs would reward an ever larger gain, of either sign.
        if !designed {
            relax(
                &columns.controllers,
                (0..space.agents())
                    .flat_map(|i| space.controller_units(i).outputs)
                    .collect(),
            );
        }
    }
    unknowns.columns = columns;
    program.groups[NETWORK] = Group::new(vec![form.build()], 1.0);
    if goal == Goal::Samples {
        program.feedback = Some(unknowns.feedback.clone());
    }
    (program, unknowns)
}
