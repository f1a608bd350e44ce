//! The network inequality: minus the sum of all supplies is positive definite.
//!
//! Its columns are the components' outputs, once raw and once per filter. For a bound it gains
//! `γ² w'w - z'z`, with `w`, its filtered copies and the weights' states as further columns.

use crate::network::Weight;
use crate::network::conditions::SUPPLY;
use crate::network::interconnection::{Block, BlockName, Interconnection, Source};
use crate::synthesis::formulation::signals::{axes, axis, combination, filter_rate, gain, times};
use crate::synthesis::formulation::space::Space;
use crate::synthesis::formulation::unknowns::{Columns, Unknowns};
use crate::synthesis::interior::{FormBuilder, Param, ParamMatrix, Program, Signal};
use std::ops::Range;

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
fn disturbance(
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

/// Every signal of the loop for one copy. The components' outputs are variables, and `entering` has
/// what each weight on `w` puts out, or is empty.
fn wire(
    (graph, links): (&Interconnection, &[&ParamMatrix]),
    [agents, controllers, delays]: [Range<usize>; 3],
    entering: impl Iterator<Item = Signal>,
) -> Vec<Signal> {
    let mut signals = vec![None; graph.sources.len()];
    let mut free = [agents, controllers, delays];
    for Block { name, outputs, .. } in &graph.blocks {
        let columns = match name {
            BlockName::Agent(_) => &mut free[0],
            BlockName::Controller(_) => &mut free[1],
            BlockName::Delay(_) => &mut free[2],
            BlockName::Weight(..) => continue,
        };
        for (output, column) in outputs.clone().zip(columns) {
            signals[output] = Some(axis(column));
        }
    }
    for (&block, signal) in graph.weights.iter().zip(entering) {
        signals[graph.blocks[block].outputs.start] = Some(signal);
    }
    fn resolve(
        at: usize,
        graph: &Interconnection,
        links: &[&ParamMatrix],
        signals: &mut [Option<Signal>],
    ) {
        if let (None, Source::Sum(terms)) = (&signals[at], &graph.sources[at]) {
            terms
                .iter()
                .for_each(|&(_, from)| resolve(from, graph, links, signals));
            let known = terms
                .iter()
                .filter_map(|&(g, from)| Some((gain(g, links), signals[from].as_ref()?)));
            signals[at] = Some(combination(known));
        }
    }
    (0..signals.len()).for_each(|at| resolve(at, graph, links, &mut signals));
    signals.into_iter().map(Option::unwrap_or_default).collect()
}

/// The inequality, with the bound's terms if `unknowns` has storages for them.
pub(super) fn inequality(space: &Space, unknowns: &Unknowns) -> (FormBuilder, Columns) {
    let (layout, copies) = (&space.layout, space.copies());
    let listed = unknowns
        .feedback
        .blocks
        .iter()
        .map(|block| block.0)
        .collect();
    let graph = Interconnection::new(space.problem, listed, |link| {
        unknowns.delays.contains_key(&link)
    });
    let links = unknowns.feedback.gains(&graph.links);
    let states = |storages: &[ParamMatrix]| storages.iter().map(|storage| storage.rows).sum();
    let (mut end, [on_w, on_z]) = (0, space.weights());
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
            &space.rung.poles,
            weight,
            storage,
            first,
            column,
        ));
        first += storage.rows;
    }
    let wiring = |copy: usize| {
        let of_copy = [&columns.agents, &columns.controllers, &columns.delays].map(|all| {
            let width = all.len() / copies;
            all.start + copy * width..all.start + (copy + 1) * width
        });
        wire(
            (&graph, &links),
            of_copy,
            entering.iter().map(|all| all[copy].clone()),
        )
    };
    let wirings: Vec<Vec<Signal>> = (0..copies).map(wiring).collect();
    for Block {
        name,
        inputs,
        outputs,
    } in &graph.blocks
    {
        let multipliers = match name {
            BlockName::Agent(agent) => &unknowns.agents[*agent],
            BlockName::Controller(agent) => &unknowns.controllers[*agent],
            BlockName::Delay(link) => &unknowns.delays[link],
            BlockName::Weight(..) => continue,
        };
        let side = |ports: &Range<usize>| -> Vec<Signal> {
            wirings
                .iter()
                .flat_map(|wiring| wiring[ports.clone()].to_vec())
                .collect()
        };
        let signals = form.signals([side(outputs), side(inputs)].concat());
        form.product(-1.0, &signals, &multipliers[SUPPLY], &signals);
    }

    let costs = graph.weights[on_w.len()..].iter().map(|&block| {
        let weighed = graph.blocks[block].inputs.start;
        wirings
            .iter()
            .map(|wiring| &wiring[weighed])
            .collect::<Vec<_>>()
    });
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
        let rates = form.signals(
            filtered
                .iter()
                .zip(&space.rung.poles)
                .map(rate)
                .chain(own_rates),
        );
        form.product(-2.0, &states, storage, &rates);
    }
    (form, columns)
}
