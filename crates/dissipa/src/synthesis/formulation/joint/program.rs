//! All the inequalities of a joint certificate, as one program.

use super::component::Component;
use super::inequality::Gains;
use super::values::{JointMultipliers, Variable};
use super::wiring::{Loop, Wiring};
use crate::network::conditions::SUPPLY;
use crate::network::interconnection::{Interconnection, Link};
use crate::synthesis::formulation::dissipativity::{Dissipativity, install};
use crate::synthesis::formulation::point::Point;
use crate::synthesis::formulation::signals::{axis, combination, gain};
use crate::synthesis::formulation::space::Space;
use crate::synthesis::formulation::unknowns::{Goal, NETWORK, Unknowns};
use crate::synthesis::formulation::{feedback, local};
use crate::synthesis::interior::{Feedback, FormBuilder, Group, Param, Program, Signal, Solver};
use linalg::Matrix;
use std::collections::{BTreeMap, BTreeSet};

impl<'a> Loop<'a> {
    /// The loop of `point`. The `candidates` among its links have no delay yet, and take part only
    /// where their ports are open already.
    pub(super) fn at(space: &'a Space<'a>, point: &'a Point, candidates: &BTreeSet<Link>) -> Self {
        let takes_part = |link: &Link| {
            !candidates.contains(link)
                || point.all_ports && space.component_of(link.from) != space.component_of(link.to)
        };
        let links = point.links().filter(takes_part).collect();
        let graph = Interconnection::new(space.problem, links, |link| {
            point.delays.contains_key(&link)
        });
        let mut system = Self::new(space, graph, &point.controller.controllers, point.all_ports);
        (system.bounded, system.designed) = (point.bound.is_some(), !space.is_whole_loop_given());
        system
    }

    pub(super) fn wirings(&self) -> Vec<Wiring> {
        let components = self.space.rung.components().iter();
        components.map(|agents| self.wiring(agents)).collect()
    }

    pub(super) fn gains<'f>(&self, feedback: &'f Feedback) -> Gains<'f> {
        Gains {
            controllers: &feedback.controllers,
            links: feedback.gains(&self.graph.links),
        }
    }
}

/// The network inequality `-Σ s > 0`, whose variables are the components' outputs and their
/// filtered copies.
fn network(system: &Loop, wirings: &[Wiring], unknowns: &Unknowns) -> FormBuilder {
    let (graph, copies) = (&system.graph, system.space.copies());
    let links = unknowns.feedback.gains(&graph.links);
    let mut parts: Vec<_> = (wirings.iter().zip(&unknowns.components))
        .map(|(wiring, own)| {
            (
                wiring.outputs.clone(),
                wiring.inputs.clone(),
                &own.supply.matrix,
            )
        })
        .collect();
    for (link, block) in graph.delays() {
        let (outputs, inputs) = (block.outputs.clone(), block.inputs.clone());
        parts.push((
            outputs.collect(),
            inputs.collect(),
            &unknowns.delays[&link][SUPPLY],
        ));
    }
    let outputs: Vec<usize> = parts.iter().flat_map(|part| part.0.clone()).collect();
    let columns: BTreeMap<usize, usize> = outputs.iter().copied().zip(0..).collect();
    let output = |signal: usize, copy: usize| axis(copies * columns[&signal] + copy);
    let outside = system.space.outside();
    let all = outputs.len() + outside.map_or(0, |outside| outside.outputs);
    let input = |sum: usize, copy: usize| -> Signal {
        let terms = system.terms(sum, false);
        let mut terms: Vec<_> = terms
            .map(|(g, from)| (gain(g, &links), output(from, copy)))
            .collect();
        let feeds = outside.iter().flat_map(|outside| &outside.feeds);
        for &(_, own, factor) in feeds.filter(|feed| feed.0 == graph.names[sum]) {
            let signal = axis(copies * (outputs.len() + own) + copy);
            terms.push((Param::fixed(factor), signal));
        }
        combination(terms.iter().map(|(factor, signal)| (*factor, signal)))
    };
    let mut form = FormBuilder::new(copies * all);
    if let Some(outside) = outside {
        let reads = outside
            .reads
            .iter()
            .map(|&name| columns[&graph.signal(name)]);
        let signals = (outputs.len()..all).chain(reads);
        let rows: Vec<usize> = signals.flat_map(|k| copies * k..copies * (k + 1)).collect();
        outside.subtract(&mut form, unknowns.outside, &rows);
    }
    for (outputs, inputs, supply) in &parts {
        let each = |ports: &[usize], signal: &dyn Fn(usize, usize) -> Signal| -> Vec<Signal> {
            (0..copies)
                .flat_map(|copy| ports.iter().map(move |&port| signal(port, copy)))
                .collect()
        };
        let ports = form.signals([each(outputs, &output), each(inputs, &input)].concat());
        form.product(-1.0, &ports, supply, &ports);
    }
    form
}

/// Adds the joint certificate of `point` to a program that has the controllers and links already.
pub(in crate::synthesis::formulation) fn constrain(
    program: &mut Program,
    unknowns: &mut Unknowns,
    (space, point): (&Space, &Point),
    goal: Goal,
    candidates: &BTreeSet<Link>,
) {
    let system = Loop::at(space, point, candidates);
    let wirings = system.wirings();
    let bound = match (goal, point.bound) {
        (Goal::Bound, _) => Program::LEVEL,
        (_, Some(bound)) => program.unknown(bound, bound),
        (_, None) => Param::fixed(0.0),
    };
    // To lower `γ²` every multiplier must shrink with it, which damped steps do slowly. Raising a
    // factor on `z'z` does the same with one unknown.
    let cost = match (goal, point.bound) {
        (Goal::Samples, Some(_)) => program.unknown(1.0, 1.0),
        _ => Param::fixed(1.0),
    };
    let growth = match goal {
        Goal::Stability => Program::LEVEL.times(space.rate()),
        Goal::Samples | Goal::Bound => Param::fixed(0.0),
    };
    let gains = system.gains(&unknowns.feedback);
    let (mut kinds, mut components) = (vec![Vec::new(); space.agents()], Vec::new());
    let mut on_bound = 0.0;
    for (index, wiring) in wirings.iter().enumerate() {
        let component = Component::new(
            program,
            (&system, wiring, &gains),
            (point, index),
            [bound, cost, growth],
        );
        let is_exogenous = |name: &&Variable| matches!(name, Variable::Exogenous(_));
        let exogenous =
            wiring.variables.iter().filter(is_exogenous).count() * component.vertices.len();
        let mut group = Group::of_similar([component.vertices, component.signs].concat());
        // The barrier gains from scaling `γ²` on the columns of `w`, and the multipliers on the rest.
        let from_bound = group.weight * exogenous as f64;
        let strength = group.degree() - from_bound + (space.copies() * wiring.outputs.len()) as f64;
        group.hold_controllers(&unknowns.feedback, &wiring.agents);
        unknowns.component_groups.push(program.groups.len());
        program.push_scale_free(group, component.first..program.start.len(), strength, 0.0);
        on_bound += from_bound;
        for (&agent, own) in wiring.agents.iter().zip(component.kinds) {
            kinds[agent] = own;
        }
        components.push(component.multipliers);
    }
    (unknowns.agents, unknowns.components) = (kinds, components);
    (unknowns.bound, unknowns.cost) = (point.bound.map(|_| bound), cost);
    if let (Some(squared_gain), Some(factor)) = (bound.unknown, cost.unknown) {
        program.charge(squared_gain, on_bound, space.bound_price);
        program.charge(factor, 1.0, -space.bound_price);
        program.keep_above(cost, 0.0);
    }
    for (&link, values) in &point.delays {
        let delay = Dissipativity::given(program, &space.delay_conditions(link), values);
        let columns = space.copies() * space.link_units(link.kind, link.from).len();
        unknowns
            .delays
            .insert(link, install(program, delay, columns));
    }
    if let Some(outside) = space.outside() {
        let part = point.bound.map(|_| [bound, cost]);
        unknowns.outside = outside.install(program, (space, point.outside), part);
    }
    if goal == Goal::Stability {
        // Static components could otherwise lower the level without end.
        program.keep_above(Program::LEVEL, -1.0);
    }
    program.groups[NETWORK] = Group::new(vec![network(&system, &wirings, unknowns).build()], 1.0);
}

/// The multipliers of unit length with about the largest margin, when every storage may grow at
/// `growth` times the typical rate. For a large `growth` only the feedthroughs stand in the way.
pub(crate) fn first_multipliers(space: &Space, mut point: Point, growth: f64) -> Option<Point> {
    let zeros = |scale: &[f64]| Matrix::zeros(scale.len(), scale.len());
    let of_kind = |agent| {
        space
            .inclusion(agent)
            .multipliers
            .iter()
            .map(|u| zeros(&u.scale))
            .collect()
    };
    point.agents = (0..space.agents()).map(of_kind).collect();
    point.components = vec![JointMultipliers::default(); space.rung.components().len()];
    point.delays = (point.links().filter(|link| space.is_delayed(*link)))
        .map(|link| (link, local::zeros(&space.delay_conditions(link))))
        .collect();
    point.bound = None;

    let mut program = Program::new(1.0);
    let mut unknowns = Unknowns::new(feedback::given(space, &point.controller));
    let system = Loop::at(space, &point, &BTreeSet::new());
    let (wirings, gains) = (system.wirings(), system.gains(&unknowns.feedback));
    let terms = [0.0, 1.0, growth * space.rate()].map(Param::fixed);
    let (mut kinds, mut components) = (vec![Vec::new(); space.agents()], Vec::new());
    for (index, wiring) in wirings.iter().enumerate() {
        let component = Component::new(
            &mut program,
            (&system, wiring, &gains),
            (&point, index),
            terms,
        );
        local::relax(
            &mut program,
            [component.vertices, component.signs].concat(),
            component.first,
        );
        for (&agent, own) in wiring.agents.iter().zip(component.kinds) {
            kinds[agent] = own;
        }
        components.push(component.multipliers);
    }
    (unknowns.agents, unknowns.components) = (kinds, components);
    for (&link, values) in &point.delays {
        let delay = Dissipativity::given(&mut program, &space.delay_conditions(link), values);
        let forms = delay
            .inequalities
            .into_iter()
            .map(|inequality| inequality.form);
        local::relax(&mut program, forms.collect(), delay.first);
        unknowns.delays.insert(link, delay.multipliers);
    }
    if let Some(outside) = space.outside() {
        let first = program.start.len();
        unknowns.outside = outside.factor(&mut program, space, 0.0);
        local::relax(
            &mut program,
            vec![outside.limits(unknowns.outside, None)],
            first,
        );
    }
    let end = program.start.len();
    local::relax(
        &mut program,
        vec![network(&system, &wirings, &unknowns)],
        end,
    );
    let found = unknowns.point(&local::most_feasible(program)?);
    Some(Point {
        level: growth,
        all_ports: point.all_ports,
        ..found
    })
}

/// Each agent's share in what keeps the growth rate from falling, from the duals of a search.
pub(crate) fn blame(space: &Space, unknowns: &Unknowns, solver: &Solver) -> Vec<f64> {
    let (mut blame, shares) = (vec![0.0; space.agents()], solver.level_shares());
    for (agents, &group) in space
        .rung
        .components()
        .iter()
        .zip(&unknowns.component_groups)
    {
        for &agent in agents {
            blame[agent] = shares[group] / agents.len() as f64;
        }
    }
    blame
}

/// About how many operations one step takes, on the multipliers of this point's loop.
pub(crate) fn step_cost(space: &Space, point: &Point) -> f64 {
    /// An entry of a Hessian takes as long as this many operations of a large factorisation.
    const ENTRY: f64 = 60.0;
    let system = Loop::at(space, point, &BTreeSet::new());
    let entries = |order: usize| (order * (order + 1) / 2) as f64;
    let (mut shared, mut local) = (0.0, 0.0);
    for wiring in system.wirings() {
        let supply = entries(space.copies() * (wiring.outputs.len() + wiring.inputs.len()));
        let own =
            supply + entries(wiring.states) + (wiring.cuts.len() * wiring.variables.len()) as f64;
        let vertices = wiring
            .agents
            .iter()
            .map(|&agent| system.inclusion(agent).vertices.len());
        local += ENTRY * own * own * vertices.max().unwrap_or(1) as f64 + own.powi(3) / 3.0;
        shared += supply;
    }
    local + ENTRY * shared * shared + shared.powi(3) / 3.0
}
