//! The network inequality: minus the sum of all supplies is positive definite.
//!
//! Its columns are the components' outputs, once raw and once per filter. For a bound it gains
//! `γ² w'w - z'z`, with `w`, its filtered copies and the weights' states as further columns.

use super::component::{axes, filter_rate, times};
use super::formulation::Unknowns;
use super::point::Block;
use super::space::Space;
use crate::network::conditions::SUPPLY;
use crate::network::{LinkKind, Weight};
use crate::synthesis::interior::{FormBuilder, Param, ParamMatrix, Program, Signal};
use std::collections::BTreeMap;
use std::ops::Range;

/// The columns, in the order in which a start is made to satisfy the inequality.
#[derive(Clone, Debug, Default)]
pub(super) struct Columns {
    /// The states of the weights on `z`.
    pub output_states: Range<usize>,
    /// The outputs of the links' delays.
    pub delays: Range<usize>,
    /// `ŷ`.
    pub controllers: Range<usize>,
    /// `y`.
    pub agents: Range<usize>,
    /// The filtered copies of `w`, and the states of its weights.
    pub disturbance_states: Range<usize>,
    /// `w`.
    pub disturbances: Range<usize>,
}

/// The weights on `w`, then those on `z`.
pub(super) fn weights<'a>(space: &'a Space) -> [Vec<&'a Weight>; 2] {
    let layout = &space.layout;
    [
        (&layout.disturbances, &layout.noises),
        (&layout.errors, &layout.efforts),
    ]
    .map(|(first, second)| {
        first
            .iter()
            .chain(second)
            .map(|(_, weight)| weight)
            .collect()
    })
}

/// The output of a weight, and the rates of its states, which start at column `first`.
fn through(weight: &Weight, first: usize, input: &Signal) -> (Signal, Vec<Signal>) {
    let system = weight.system();
    let row = |states: &linalg::Matrix, direct: &linalg::Matrix, i: usize| -> Signal {
        let own = (0..system.order()).map(|j| (first + j, Param::fixed(states[(i, j)])));
        own.chain(times(direct[(i, 0)], input)).collect()
    };
    (
        row(&system.c, &system.d, 0),
        (0..system.order())
            .map(|i| row(&system.a, &system.b, i))
            .collect(),
    )
}

/// Adds `-d/dt (x' X x)`, for states that start at column `first`.
fn store(form: &mut FormBuilder, first: usize, storage: &ParamMatrix, rates: Vec<Signal>) {
    let (states, rates) = (
        form.signals(axes(first..first + storage.rows)),
        form.signals(rates),
    );
    form.product(-2.0, &states, storage, &rates);
}

/// Adds the terms of one entry of `w`, and returns each copy of what it sends into the loop.
pub(super) fn disturbance(
    form: &mut FormBuilder,
    poles: &[f64],
    weight: &Weight,
    storage: &ParamMatrix,
    first: usize,
    column: usize,
) -> Vec<Signal> {
    let own = vec![(column, Param::fixed(1.0))];
    let (weighted, weight_rates) = through(weight, first + poles.len(), &own);
    let (source, factor) = match weight {
        Weight::Constant(gain) => (&own, *gain),
        _ => (&weighted, 1.0),
    };
    let rates = poles
        .iter()
        .enumerate()
        .map(|(j, &pole)| filter_rate(pole, source, first + j));
    store(form, first, storage, rates.chain(weight_rates).collect());
    form.diagonal(column, Program::LEVEL);
    let copies = (0..poles.len()).map(|j| vec![(first + j, Param::fixed(factor))]);
    [weighted.clone()].into_iter().chain(copies).collect()
}

/// The signals of the loop for one copy.
struct Wiring {
    /// `y`.
    outputs: Vec<Signal>,
    /// `F y + Wn n̂`.
    readings: Vec<Signal>,
    /// `ŷ`.
    answers: Vec<Signal>,
    delayed: BTreeMap<Block, Vec<Signal>>,
    /// `û`.
    heard: Vec<Signal>,
    /// `c`.
    commands: Vec<Signal>,
    /// `u`.
    inputs: Vec<Signal>,
}

impl Wiring {
    /// `entering` has one signal per entry of `w`, or none.
    fn new(
        space: &Space,
        unknowns: &Unknowns,
        columns: &Columns,
        copy: usize,
        entering: &[&Signal],
    ) -> Self {
        let layout = &space.layout;
        let of_copy = |range: &Range<usize>| {
            let width = range.len() / space.copies();
            axes(range.start + copy * width..range.start + (copy + 1) * width)
        };
        let (outputs, answers): (Vec<_>, Vec<_>) = (
            of_copy(&columns.agents).collect(),
            of_copy(&columns.controllers).collect(),
        );
        let mut free = of_copy(&columns.delays);
        let width = |block: &Block| space.link_units(block.kind, block.from).len();
        let delayed: BTreeMap<_, Vec<_>> = unknowns
            .delays
            .keys()
            .map(|b| (*b, free.by_ref().take(width(b)).collect()))
            .collect();

        let mut inputs = vec![Signal::new(); layout.inputs.total()];
        let mut readings: Vec<Signal> = layout
            .measured
            .iter()
            .map(|&k| outputs[k].clone())
            .collect();
        let mut entering = entering.iter().copied();
        layout
            .disturbances
            .iter()
            .zip(entering.by_ref())
            .for_each(|((k, _), signal)| inputs[*k].extend(signal));
        layout
            .noises
            .iter()
            .zip(entering)
            .for_each(|((k, _), signal)| readings[*k].extend(signal));

        let (mut heard, mut commands) = (
            vec![Signal::new(); readings.len()],
            vec![Signal::new(); answers.len()],
        );
        for &(kind, from, to, ref gain) in &unknowns.feedback.blocks {
            let (sent, received) = match kind {
                LinkKind::Measurement => (
                    &readings[layout.readings.range(from)],
                    &mut heard[layout.readings.range(to)],
                ),
                LinkKind::Command => (
                    &answers[layout.commands.range(from)],
                    &mut commands[layout.commands.range(to)],
                ),
            };
            let sent = delayed
                .get(&Block { from, to, kind })
                .map_or(sent, Vec::as_slice);
            for (i, sum) in received.iter_mut().enumerate() {
                for (j, signal) in sent.iter().enumerate() {
                    // What is sent has constant coefficients.
                    sum.extend(
                        signal
                            .iter()
                            .map(|&(column, p)| (column, gain.at(i, j).times(p.factor))),
                    );
                }
            }
        }
        for edge in &space.problem.coupling {
            for (i, input) in layout.inputs.range(edge.to).enumerate() {
                for (j, output) in layout.outputs.range(edge.from).enumerate() {
                    inputs[input].extend(times(edge.gain[(i, j)], &outputs[output]));
                }
            }
        }
        layout
            .actuated
            .iter()
            .zip(&commands)
            .for_each(|(&input, command)| inputs[input].extend(command));
        Self {
            outputs,
            readings,
            answers,
            delayed,
            heard,
            commands,
            inputs,
        }
    }
}

/// The inequality, with the bound's terms if `unknowns` has storages for them.
pub(super) fn inequality(space: &Space, unknowns: &Unknowns) -> (FormBuilder, Columns) {
    let (layout, copies) = (&space.layout, space.copies());
    let states = |storages: &[ParamMatrix]| storages.iter().map(|storage| storage.rows).sum();
    let (mut end, [on_w, on_z]) = (0, weights(space));
    let mut next = |count: usize| {
        end += count;
        end - count..end
    };
    let columns = Columns {
        output_states: next(
            on_z.iter()
                .take(unknowns.output_storage.len())
                .map(|weight| weight.system().order())
                .sum(),
        ),
        delays: next(unknowns.delays.values().map(|m| m[SUPPLY].rows / 2).sum()),
        controllers: next(copies * layout.commands.total()),
        agents: next(copies * layout.outputs.total()),
        disturbance_states: next(states(&unknowns.disturbance_storage)),
        disturbances: next(unknowns.disturbance_storage.len()),
    };
    let mut form = FormBuilder::new(end);

    let mut first = columns.disturbance_states.start;
    let mut entering = Vec::new();
    for ((weight, storage), column) in on_w
        .iter()
        .zip(&unknowns.disturbance_storage)
        .zip(columns.disturbances.clone())
    {
        entering.push(disturbance(
            &mut form,
            &space.poles,
            weight,
            storage,
            first,
            column,
        ));
        first += storage.rows;
    }
    let wiring = |copy: usize| {
        let entering: Vec<&Signal> = entering.iter().map(|all| &all[copy]).collect();
        Wiring::new(space, unknowns, &columns, copy, &entering)
    };
    let wirings: Vec<Wiring> = (0..copies).map(wiring).collect();

    let mut subtract = |supply: &ParamMatrix, ports: &dyn Fn(&Wiring) -> [&[Signal]; 2]| {
        let side = |k: usize| {
            wirings
                .iter()
                .flat_map(move |wiring| ports(wiring)[k].iter().cloned())
        };
        let signals = form.signals(side(0).chain(side(1)));
        form.product(-1.0, &signals, supply, &signals);
    };
    for i in 0..space.agents() {
        subtract(&unknowns.agents[i][SUPPLY], &|w| {
            [
                &w.outputs[layout.outputs.range(i)],
                &w.inputs[layout.inputs.range(i)],
            ]
        });
        subtract(&unknowns.controllers[i][SUPPLY], &|w| {
            [
                &w.answers[layout.commands.range(i)],
                &w.heard[layout.readings.range(i)],
            ]
        });
    }
    for (block, multipliers) in &unknowns.delays {
        subtract(&multipliers[SUPPLY], &|w| match block.kind {
            LinkKind::Measurement => [
                &w.delayed[block],
                &w.readings[layout.readings.range(block.from)],
            ],
            LinkKind::Command => [
                &w.delayed[block],
                &w.answers[layout.commands.range(block.from)],
            ],
        });
    }

    let errors = layout
        .errors
        .iter()
        .map(|&(k, _)| wirings.iter().map(|w| &w.outputs[k]).collect::<Vec<_>>());
    let costs = errors.chain(
        layout
            .efforts
            .iter()
            .map(|&(k, _)| wirings.iter().map(|w| &w.commands[k]).collect()),
    );
    let mut first = columns.output_states.start;
    for ((copies, weight), storage) in costs.zip(on_z).zip(&unknowns.output_storage) {
        let (z, own_rates) = through(weight, first, copies[0]);
        form.square(Param::fixed(-1.0), z);
        let filtered = &copies[1..][..storage.rows - own_rates.len()];
        let rate = |(copy, &pole): (&&Signal, &f64)| {
            times(pole, copies[0]).chain(times(-pole, copy)).collect()
        };
        let states = form.signals(
            filtered
                .iter()
                .map(|&copy| copy.clone())
                .chain(axes(first..first + own_rates.len())),
        );
        first += own_rates.len();
        let rates = form.signals(filtered.iter().zip(&space.poles).map(rate).chain(own_rates));
        form.product(-2.0, &states, storage, &rates);
    }
    (form, columns)
}
