//! Controllers to start a search from.

use crate::network::ControllerNetwork;
use crate::network::interconnection::Link;
use crate::synthesis::formulation::{Point, Space};
use crate::synthesis::settings::Budget;
use linalg::{Mat, diagonal, mul, parallel_map};
use lti::StateSpace;
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use std::collections::BTreeMap;

/// A stable controller with distinct real poles, and random gains of about this size.
fn random_controller(
    space: &Space,
    agent: usize,
    speed: f64,
    [dynamic, direct]: [f64; 2],
    rng: &mut ChaCha8Rng,
) -> StateSpace {
    let (units, n) = (
        space.controller_units(agent),
        space.problem.controller_order(agent),
    );
    let (outputs, inputs) = (&units.outputs, &units.inputs);
    let fastest = space
        .problem
        .rules(agent)
        .max_pole
        .map_or(f64::INFINITY, |limit| 0.8 * limit);
    let pole = |k: usize| {
        (units.rate * speed * 6f64.powf((k as f64 + 0.5) / n as f64 - 0.5))
            .min(fastest * (k + 1) as f64 / n as f64)
    };
    let mut draw =
        |size: f64| size * rng.random_range(0.5..1.5) * if rng.random() { 1.0 } else { -1.0 };
    let mut system = StateSpace::gain(Mat::from_fn(outputs.len(), inputs.len(), |i, j| {
        draw(direct) * outputs[i] / inputs[j]
    }));
    let size = |k: usize| (dynamic * pole(k) / units.rate).sqrt();
    system.a = Mat::from_fn(n, n, |i, j| -pole(i) * f64::from(i == j));
    system.b = Mat::from_fn(n, inputs.len(), |i, j| {
        draw(size(i)) * units.rate / inputs[j]
    });
    system.c = Mat::from_fn(outputs.len(), n, |i, j| draw(size(j)) * outputs[i]);
    system
}

/// The agent's own LQG controller at the order asked for, with unstable poles moved to the left.
fn lqg_controller(
    space: &Space,
    agent: usize,
    effort: f64,
    filler: &StateSpace,
) -> Option<StateSpace> {
    let (model, units, n) = (
        space.problem.model(agent),
        space.controller_units(agent),
        filler.order(),
    );
    let full = model.dynamics.nominal()?.system;
    let b = Mat::from_fn(full.order(), model.actuated.len(), |i, j| {
        full.b[(i, model.actuated[j])] * units.outputs[j]
    });
    let c = Mat::from_fn(model.measured.len(), full.order(), |i, j| {
        full.c[(model.measured[i], j)] / units.inputs[i]
    });
    let d = Mat::from_fn(c.nrows(), b.ncols(), |i, j| {
        full.d[(model.measured[i], model.actuated[j])] * units.outputs[j] / units.inputs[i]
    });
    let plant = StateSpace::new(full.a, b, c, d).ok()?;
    let mut weights = lti::LqgWeights::at_ports(&plant);
    (weights.control, weights.noise) = (weights.control * effort, weights.noise * effort);
    let mut k = lti::lqg(&plant, &weights).ok()?;
    if k.order() > n {
        k = lti::reduce(&k, n).ok()?;
    }
    let growth = k
        .poles()
        .ok()?
        .iter()
        .fold(f64::NEG_INFINITY, |most, pole| pole.re.max(most));
    if growth > -1e-3 * units.rate {
        k.a -= Mat::<f64>::identity(k.order(), k.order()) * (1.5 * growth + 0.1 * units.rate);
    }
    let fastest = k
        .poles()
        .ok()?
        .iter()
        .fold(0.0, |most, pole| pole.norm().max(most));
    if let Some(limit) = space
        .problem
        .rules(agent)
        .max_pole
        .filter(|&limit| fastest > 0.8 * limit)
    {
        (k.a, k.b) = (k.a * (0.8 * limit / fastest), k.b * (0.8 * limit / fastest));
    }
    let (outputs, inputs) = (
        diagonal(&units.outputs),
        diagonal(
            &units
                .inputs
                .iter()
                .map(|size| size.recip())
                .collect::<Vec<_>>(),
        ),
    );
    (k.b, k.c, k.d) = (
        mul(&k.b, &inputs),
        mul(&outputs, &k.c),
        mul(&mul(&outputs, &k.d), &inputs),
    );
    Some(filled(&k, filler))
}

/// `system`, with further states taken from `filler` up to its order.
fn filled(system: &StateSpace, filler: &StateSpace) -> StateSpace {
    let (mut whole, n) = (filler.clone(), system.order().min(filler.order()));
    whole
        .a
        .submatrix_mut(0, 0, n, n)
        .copy_from(system.a.get(..n, ..n));
    whole.b.subrows_mut(0, n).copy_from(system.b.subrows(0, n));
    whole.c.subcols_mut(0, n).copy_from(system.c.subcols(0, n));
    whole.d = system.d.clone();
    whole
}

/// Whether a start has no use for states: a constant supply that holds for a controller on its own
/// holds for its `D` too.
fn is_static(space: &Space) -> bool {
    space.is_paper() && space.rung.poles.is_empty()
}

/// The number of different guesses of controllers with states.
pub(super) const ATTEMPTS: u64 = 6;

/// How many first guesses are worth trying.
pub(super) fn attempts(space: &Space) -> u64 {
    if is_static(space) { 3 } else { ATTEMPTS }
}

/// A first guess. Agents of one model get the same, so their order does not matter.
pub(super) fn controllers(space: &Space, attempt: u64, seed: u64) -> Vec<StateSpace> {
    let for_agent = |agent: usize| {
        let mut rng = ChaCha8Rng::seed_from_u64(seed);
        rng.set_stream(attempt);
        let weak = random_controller(space, agent, 2.0, [0.1, 0.0], &mut rng);
        match attempt {
            _ if is_static(space) => {
                let gain = if attempt == 0 {
                    0.0
                } else {
                    10f64.powf(rng.random_range(-0.5..1.0))
                };
                StateSpace::gain(random_controller(space, agent, 1.0, [0.0, gain], &mut rng).d)
            }
            0 => weak,
            1 | 3 => lqg_controller(space, agent, if attempt == 1 { 1.0 } else { 1e-3 }, &weak)
                .unwrap_or(weak),
            _ => {
                let (speed, gain) = (
                    10f64.powf(rng.random_range(-0.5..1.5)),
                    10f64.powf(rng.random_range(-0.5..1.5)),
                );
                random_controller(space, agent, speed, [gain, gain / 3.0], &mut rng)
            }
        }
    };
    parallel_map(space.agents(), |agent| {
        conformed(space, agent, for_agent(agent))
    })
}

/// A guess whose states have size one, brought into the agent's pattern.
fn conformed(space: &Space, agent: usize, mut guess: StateSpace) -> StateSpace {
    let pattern = space.pattern(agent);
    if !pattern.is_structured || guess.order() != pattern.order {
        return guess;
    }
    for state in 0..pattern.fed.len() {
        let size = space.controller_state_size(agent, state);
        let read = guess.a.col_as_slice_mut(state)[pattern.fed.len()..].iter_mut();
        read.chain(guess.c.col_as_slice_mut(state))
            .for_each(|x| *x /= size);
    }
    pattern.projected(&guess)
}

/// Stable controllers of low gain, with no links.
pub(super) fn weak(space: &Space, seed: u64) -> ControllerNetwork {
    ControllerNetwork::decentralised(controllers(space, 0, seed))
}

/// The pairs of agents that listed blocks join, the weakest first, in the units of their signals.
pub(super) fn links_by_strength(
    space: &Space,
    controller: &ControllerNetwork,
) -> Vec<(usize, usize)> {
    let mut strengths = BTreeMap::<_, f64>::new();
    for (kind, edge) in controller.edges().filter(|(_, edge)| edge.from != edge.to) {
        let [rows, columns] = [edge.to, edge.from].map(|agent| space.link_units(kind, agent));
        let scaled = |i: usize, j: usize| edge.gain[(i, j)] * columns[j] / rows[i];
        *strengths.entry((edge.from, edge.to)).or_default() +=
            Mat::from_fn(rows.len(), columns.len(), scaled).squared_norm_l2();
    }
    let mut pairs: Vec<_> = strengths.keys().copied().collect();
    pairs.sort_by(|a, b| strengths[a].total_cmp(&strengths[b]));
    pairs
}

/// The controllers of an earlier design at this problem's orders, less the links that are not
/// allowed, and less the weakest ones beyond the budget.
pub(super) fn adapted(
    space: &Space,
    budget: Budget,
    earlier: &ControllerNetwork,
) -> ControllerNetwork {
    let mut rng = ChaCha8Rng::seed_from_u64(0);
    let resized = earlier
        .controllers
        .iter()
        .enumerate()
        .map(|(agent, system)| {
            if space.is_frozen(agent) {
                return system.clone();
            }
            let filler = random_controller(space, agent, 2.0, [1e-4, 0.0], &mut rng);
            let pattern = space.pattern(agent);
            if pattern.is_structured && system.order() == pattern.order {
                return pattern.projected(&pattern.rescaled(system));
            }
            let reduced = (system.order() > filler.order())
                .then(|| lti::reduce(system, filler.order()).ok())
                .flatten();
            conformed(
                space,
                agent,
                filled(reduced.as_ref().unwrap_or(system), &filler),
            )
        });
    let mut point = Point::new(earlier.clone());
    point.controller = point.pruned_controller();
    for edge in point
        .controller
        .measurement_links
        .iter_mut()
        .filter(|edge| edge.from != edge.to)
    {
        (space.pattern(edge.to).integrated.iter())
            .for_each(|&row| edge.gain.row_mut(row).fill(0.0));
    }
    let resized: Vec<_> = resized.collect();
    let own = |agent: usize| resized[space.leader(agent).unwrap_or(agent)].clone();
    point.controller.controllers = (0..resized.len()).map(own).collect();
    let mut remote: Vec<_> = earlier
        .edges()
        .filter(|(_, e)| e.from != e.to)
        .map(|(kind, e)| (Link::of(kind, e), e.gain.norm_l2()))
        .collect();
    remote.sort_by(|a, b| a.1.total_cmp(&b.1));
    remote
        .iter()
        .filter(|(block, _)| !space.problem.allows_link(block.from, block.to))
        .for_each(|(block, _)| point.close(*block));
    for (block, _) in remote {
        if !budget.allows(&point.controller) {
            point.close(block);
        }
    }
    point.controller
}

/// Whether every controller's poles are within the problem's limits.
pub(super) fn keeps_pole_limit(space: &Space, controller: &ControllerNetwork) -> bool {
    let within = |(agent, system): (usize, &StateSpace)| {
        let pattern = space.pattern(agent);
        let keeps = |poles: Vec<linalg::c64>| {
            let unstable = poles.iter().filter(|pole| pole.re >= 0.0).count();
            poles
                .iter()
                .all(|pole| pattern.max_pole.is_none_or(|limit| pole.norm() < limit))
                && (!pattern.stable || unstable <= pattern.integrated.len())
        };
        pattern.max_pole.is_none() && !pattern.stable || system.poles().is_ok_and(keeps)
    };
    controller.controllers.iter().enumerate().all(within)
}

/// The same controllers, with states of about unit size for inputs and outputs of their usual sizes.
pub(super) fn balanced(space: &Space, mut controller: ControllerNetwork) -> ControllerNetwork {
    for (agent, system) in controller.controllers.iter_mut().enumerate() {
        if space.is_frozen(agent) {
            continue;
        }
        let units = space.controller_units(agent);
        let scaled = |sizes: &[f64], power: i32| {
            diagonal(
                &sizes
                    .iter()
                    .map(|size| size.powi(power))
                    .collect::<Vec<_>>(),
            )
        };
        let mut unit = system.clone();
        unit.a = &system.a / units.rate;
        unit.b = mul(&system.b, &scaled(&units.inputs, 1)) / units.rate;
        unit.c = mul(&scaled(&units.outputs, -1), &system.c);
        // An idle state has no balance, and keeps its size.
        if !space.pattern(agent).is_structured && unit.b.norm_max() > 0.0 && unit.c.norm_max() > 0.0
        {
            let unit = unit.balanced();
            system.a = unit.a * units.rate;
            system.b = mul(&unit.b, &scaled(&units.inputs, -1)) * units.rate;
            system.c = mul(&scaled(&units.outputs, 1), &unit.c);
        }
    }
    controller
}
