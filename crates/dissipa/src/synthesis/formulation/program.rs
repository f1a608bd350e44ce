//! From a point to a program, and the steps that every form of certificate has.

use super::point::{Multipliers, Point, scale};
use super::rung::Partition;
use super::space::Space;
use super::unknowns::{Freedom, Goal, NETWORK, Unknowns};
use super::{feedback, joint, local, paper};
use crate::analysis;
use crate::certificate::Certificate;
use crate::network::interconnection::Link;
use crate::synthesis::interior::{Feedback, Group, Guard, Program};
use crate::synthesis::tuning::TUNING;
use std::collections::BTreeSet;
use std::sync::Arc;

/// Keeps the nominal loop stable where no certificate does, with a real margin.
fn keep_stable(program: &mut Program, space: &Space, feedback: &Feedback) {
    for agent in 0..space.agents() {
        let mut group = Group::new(Vec::new(), 1.0);
        group.hold_controllers(feedback, &[agent]);
        program.groups.push(group);
    }
    let (problem, plants) = (
        space.problem.clone(),
        analysis::nominal_plants(space.problem),
    );
    let feedback = feedback.clone();
    let damping = move |x: &[f64]| {
        let system = analysis::closed_loop(&problem, &feedback.value(x), plants.as_ref()?).ok()?;
        let poles = system.poles().ok()?;
        let fastest = poles.iter().map(|pole| pole.norm()).fold(0.0, f64::max);
        Some(
            poles
                .iter()
                .map(|pole| -pole.re / fastest)
                .fold(1.0, f64::min),
        )
    };
    let least = TUNING
        .least_decay
        .min(damping(&program.start).unwrap_or(0.0) / 2.0)
        .max(0.0);
    program.guard = Some(Guard(Arc::new(move |x| {
        damping(x).is_some_and(|decay| decay > least)
    })));
}

/// The program that starts at `point`. The `candidates` among its blocks take consecutive unknowns,
/// which are marked as shared.
pub(crate) fn formulate(
    space: &Space,
    point: &Point,
    goal: Goal,
    freedom: Freedom,
    candidates: &BTreeSet<Link>,
) -> (Program, Unknowns) {
    let mut program = Program::new(point.level);
    program.groups.push(Group::new(Vec::new(), 1.0));
    let mut feedback = feedback::given(space, &point.controller);
    let mut last = 0..0;
    if freedom == Freedom::Design {
        feedback::free_controllers(
            &mut program,
            space,
            &mut feedback,
            &point.controller.controllers,
        );
        // Fixed diagonal blocks leave no way to trade a link's size against its controller's.
        feedback
            .blocks
            .sort_by_key(|(link, _)| candidates.contains(link));
        for late in [false, true] {
            let first = program.start.len();
            let is_free =
                |link: Link| space.is_designed(link) && candidates.contains(&link) == late;
            for block in feedback.blocks.iter_mut().filter(|block| is_free(block.0)) {
                // While the controllers may still be zero, a link that is drawn to zero would end in a saddle.
                feedback::free_block(&mut program, space, block, goal == Goal::Stability);
            }
            if goal == Goal::Samples {
                program.stiffen(first, TUNING.link_stiffness);
            }
            last = first..program.start.len();
        }
    }
    program.shared = last;
    let mut unknowns = Unknowns::new(feedback);
    unknowns.all_ports = point.all_ports;
    match space.rung.partition {
        Partition::Paper => {
            paper::constrain(&mut program, &mut unknowns, (space, point), goal, freedom)
        }
        Partition::Joint(_) => joint::constrain(
            &mut program,
            &mut unknowns,
            (space, point),
            goal,
            candidates,
        ),
        Partition::Deferred => keep_stable(&mut program, space, &unknowns.feedback),
    }
    if goal == Goal::Samples {
        program.feedback = Some(unknowns.feedback.clone());
    }
    (program, unknowns)
}

/// The multipliers of a block's delay on its own.
pub(crate) fn delay_multipliers(space: &Space, link: Link) -> Option<Multipliers> {
    let outputs = space.copies() * space.link_units(link.kind, link.from).len();
    local::stable_multipliers(space.delay_conditions(link), outputs)
}

/// Lists new blocks with zero gains, and carries the certificate over. With latency each gets a delay,
/// with multipliers small enough to fit in.
pub(crate) fn with_links(
    space: &Space,
    mut point: Point,
    goal: Goal,
    links: &[Link],
) -> Option<Point> {
    const MOST_TRIALS: usize = 300;
    links.iter().for_each(|&link| point.open(space, link));
    let delayed: Vec<Link> = links
        .iter()
        .copied()
        .filter(|&link| space.is_delayed(link))
        .collect();
    let joint = point.components.iter().map(|values| &values.supply.matrix);
    let paper = point
        .controllers
        .iter()
        .chain(&point.agents)
        .filter_map(|values| values.first());
    let largest = joint.chain(paper).map(linalg::max_abs).fold(1.0, f64::max);
    for &link in &delayed {
        let mut values = delay_multipliers(space, link)?;
        scale(&mut values, 1e3 * largest);
        point.delays.insert(link, values);
    }
    if matches!(space.rung.partition, Partition::Joint(_)) {
        point = joint::lift::extend(space, point)?;
    }
    if delayed.is_empty() {
        return Some(point);
    }
    for _ in 0..MOST_TRIALS {
        let (program, _) = formulate(space, &point, goal, Freedom::Design, &BTreeSet::new());
        let new = point
            .delays
            .iter_mut()
            .filter(|(link, _)| delayed.contains(link));
        scale(new.flat_map(|(_, values)| values), 0.25);
        if program.failing_pivot(NETWORK).is_none() {
            return Some(point);
        }
    }
    None
}

/// Turns a certificate of stability into one of some, perhaps very large, gain.
pub(crate) fn to_bound(space: &Space, point: Point, freedom: Freedom) -> Option<Point> {
    match space.rung.partition {
        Partition::Paper => paper::lift::to_bound(space, point, freedom),
        Partition::Joint(_) => joint::lift::to_bound(space, point),
        Partition::Deferred => None,
    }
}

/// The certificate of a point, with the proof of its bound if it has one.
pub(crate) fn certificate(space: &Space, point: &Point) -> Option<Certificate> {
    match space.rung.partition {
        Partition::Paper => Some(paper::proof::certificate(space, point)),
        Partition::Joint(_) => joint::proof::certificate(space, point),
        Partition::Deferred => None,
    }
}
