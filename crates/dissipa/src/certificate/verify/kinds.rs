//! Each kind of agent as a set of linear systems with quadratic constraints.

use super::ball::Ball;
use super::component::{Entry, Multipliers, Signals};
use super::lure::{self, Lure};
use super::polytope::{Polytope, Vertex, Vertices};
use super::rows::{Form, Rows, Variables};
use super::stated;
use super::verdict::{Judged, Ledger};
use crate::network::kinds::{
    Delay, DelayedAgent, Enclosure, EquationAgent, Intervals, SectorAgent, SupplyAgent,
};
use crate::network::{Dynamics, Model, TimeBase};

/// All that an agent may do with a given input. It takes new variables: first its states, and then
/// the signals that only its kind knows of.
pub(super) struct Inclusion {
    pub states: Rows,
    pub vertices: Vertices,
}

/// Where an agent finds its multipliers and its variables.
pub(super) type Scope<'s, 'm> = (&'s mut Multipliers<'m>, &'s mut Variables);

/// In a joint certificate, `joint` has the filter poles. In discrete time a rate is `(x⁺ - x) / Ts`.
pub(super) fn agent(
    scope: Scope,
    input: &Rows,
    model: &Model,
    joint: Option<&[f64]>,
    time: TimeBase,
) -> Judged<Inclusion> {
    // The multipliers of Popov, and of Zames and Falb, are those of continuous time.
    let joint = joint.filter(|_| !time.is_discrete());
    let mut inclusion = match &model.dynamics {
        Dynamics::Linear(agent) => {
            linear(scope, input, agent.nominal.order(), &Polytope::of(agent))
        }
        Dynamics::Supply(agent) => known_supply(scope, input, agent),
        Dynamics::Sector(agent) => sector(scope, input, agent, joint),
        Dynamics::Delayed(agent) => delayed(scope, input, agent, time),
        Dynamics::Equations(agent) => equations(scope, input, (agent, &model.name), joint),
    }?;
    let own = inclusion
        .states
        .pick(0..usize::from(time.is_discrete()) * model.dynamics.order());
    for vertex in inclusion.vertices.listed_mut() {
        let next = vertex.rates.pick(0..own.len());
        vertex
            .rates
            .0
            .splice(..own.len(), rates(&own, next, time).0);
    }
    Ok(inclusion)
}

/// The rates of `states`, from what their equations give: those rates, or else their next values.
pub(super) fn rates(states: &Rows, image: Rows, time: TimeBase) -> Rows {
    match time.sample_time() {
        Some(step) => image.plus(-1.0, states).scaled(Ball::reciprocal(step)),
        None => image,
    }
}

/// A delay in seconds. In discrete time it is rounded up from a whole number of samples.
pub(super) fn length(delay: f64, time: TimeBase) -> f64 {
    time.sample_time()
        .map_or(delay, |step| ((delay / step).round() * step).next_up())
}

pub(super) fn linear(
    scope: Scope,
    input: &Rows,
    order: usize,
    systems: &Polytope,
) -> Judged<Inclusion> {
    let states = scope.1.take(order);
    let vertices = systems.vertices(scope, &Rows::stack([&states, input]), |rates, outputs| {
        Vertex {
            rates,
            outputs,
            constraint: Form::default(),
        }
    })?;
    Ok(Inclusion { states, vertices })
}

/// The agent's own storage grows no faster than `Σ λ_k supply_k`, whatever `y` it puts out.
fn known_supply(
    (multipliers, variables): Scope,
    input: &Rows,
    agent: &SupplyAgent,
) -> Judged<Inclusion> {
    let scales = multipliers.diagonal("scales", agent.supplies.len())?;
    let weights: Vec<f64> = scales.0.iter().map(|row| row[0].1.centre()).collect();
    let known = stated::weighted_sum(multipliers.place, agent, &weights)?;
    let (outputs, mut constraint) = (variables.take(agent.outputs), Form::default());
    constraint.add_square(-1.0, &known, &Rows::stack([&outputs, input]));
    Ok(Inclusion {
        states: Rows::default(),
        vertices: Vertices::one(Vertex {
            rates: Rows::default(),
            outputs,
            constraint,
        }),
    })
}

/// The states are those of the linear part, then the filters of the nonlinearities.
fn sector(
    scope: Scope,
    input: &Rows,
    agent: &SectorAgent,
    joint: Option<&[f64]>,
) -> Judged<Inclusion> {
    let count = agent.nonlinearities.len();
    let lure = Lure::new(scope.0, lure::of_sector(agent), joint)?;
    let [x, filters, p] =
        [agent.linear.nominal.order(), lure.order(), count].map(|n| scope.1.take(n));
    let arguments = Rows::stack([&x, input, &p]);
    let vertices = Polytope::of(&agent.linear).vertices(scope, &arguments, |rates, all| {
        let outputs = all.len() - count;
        let mut vertex = Vertex {
            rates,
            outputs: all.pick(0..outputs),
            constraint: Form::default(),
        };
        lure.constrain(&mut vertex, [&p, &all.pick(outputs..all.len())], &filters);
        vertex
    })?;
    let states = Rows::stack([&x, &filters]);
    Ok(Inclusion { states, vertices })
}

/// For `d = q(t - τ)` and the further state `g = ∫ q` over the last `τ ≤ T` seconds, the storage
/// gains two integrals whose rates are at most `q'Xq - d'Xd` and `T² q'Zq - g'Zg` (Jensen).
fn jensen(bound: f64, [q, d, g]: [&Rows; 3], [energy, integral]: &[Rows; 2]) -> Form {
    let mut form = Form::default();
    form.add_square(-1.0, energy, q);
    form.add_square(1.0, energy, d);
    form.add_square(-1.0, integral, &q.scaled(Ball::written(bound)));
    form.add_square(1.0, integral, g);
    form
}

/// `X` and `Z` of delay `k`, which acts on `width` signals.
fn delay_multipliers(multipliers: &mut Multipliers, k: usize, width: usize) -> Judged<[Rows; 2]> {
    Ok([
        multipliers.positive(&format!("delay_{k}"), width)?,
        multipliers.positive(&format!("integral_{k}"), width)?,
    ])
}

fn delayed(scope: Scope, input: &Rows, agent: &DelayedAgent, time: TimeBase) -> Judged<Inclusion> {
    let order = agent.linear.nominal.order();
    let delays = agent.delays();
    let total: usize = delays.iter().map(|(_, delay)| delay.width()).sum();
    let states = scope.1.take(order + total);
    let input = input.pick(agent.sources());
    let mut arriving = input.clone();
    let (mut channels, mut next) = (Vec::new(), order);
    for (k, (_, delay)) in delays.iter().enumerate() {
        let width = delay.width();
        let weights = delay_multipliers(scope.0, k, width)?;
        let late = scope.1.take(width);
        if let Delay::Input(port) = delay {
            arriving.0[*port].clone_from(&late.0[0]);
        }
        channels.push((late, states.pick(next..next + width), weights));
        next += width;
    }
    let arguments = Rows::stack([&states.pick(0..order), &arriving]);
    let vertices =
        Polytope::of(&agent.linear).vertices(scope, &arguments, |mut rates, prompt| {
            let (mut outputs, mut constraint) = (prompt.clone(), Form::default());
            for ((bound, delay), (late, sum, weights)) in delays.iter().zip(&channels) {
                let source = match delay {
                    Delay::Input(port) => input.pick([*port]),
                    Delay::Output(port) => {
                        outputs.0[*port].clone_from(&late.0[0]);
                        prompt.pick([*port])
                    }
                    Delay::State {
                        matrix,
                        states: read,
                    } => {
                        for (&j, value) in read.iter().zip(&late.0) {
                            (0..order).for_each(|i| {
                                rates.add_to(i, Ball::written(matrix[(i, j)]), value)
                            });
                        }
                        states.pick(read.iter().copied())
                    }
                };
                rates.0.extend(source.plus(-1.0, late).0);
                constraint.append(jensen(length(*bound, time), [&source, late, sum], weights));
            }
            Vertex {
                rates,
                outputs,
                constraint,
            }
        })?;
    Ok(Inclusion { states, vertices })
}

/// At each instant the equations equal some linear system within their enclosure. Where a joint
/// proof states `terms`, those are taken out of it and fed back.
///
/// The states are `x`, the delays' integrals, then the terms' filters.
fn equations(
    scope: Scope,
    input: &Rows,
    (agent, name): (&EquationAgent, &str),
    joint: Option<&[f64]>,
) -> Judged<Inclusion> {
    let (place, order) = (format!("models.{name}"), agent.states.len());
    let (enclosure, channels) = match joint.and_then(|_| scope.0.stated(lure::TERMS)) {
        None => (agent.enclose(&place)?, Vec::new()),
        Some(stated) => {
            let enclosure = agent.enclose_with_terms(&place)?;
            let channels = lure::of_terms(scope.0.place, stated, &enclosure)?;
            (enclosure, channels)
        }
    };
    let Enclosure {
        system,
        delays,
        terms,
        ..
    } = &enclosure;
    let lure = Lure::new(scope.0, channels, joint)?;
    let weights = (0..delays.len()).map(|k| delay_multipliers(scope.0, k, 1));
    let weights = weights.collect::<Judged<Vec<_>>>()?;
    let [x, sums, filters, late, p] =
        [order, delays.len(), lure.order(), delays.len(), terms.len()].map(|n| scope.1.take(n));
    let arguments = Rows::stack([&x, input, &late, &p]);
    let q = lure::term_signals(&enclosure).times(&arguments);

    let (Intervals { centre, radius }, varying) = (system, system.varying());
    let systems = Polytope::Box {
        order,
        centre: Rows::from_fn(centre.shape(), |i, j| {
            match varying.binary_search(&(i, j)) {
                Ok(_) => Ball::written(centre[(i, j)]),
                Err(_) => Ball::around(centre[(i, j)], radius[(i, j)]) * Ball::reading(),
            }
        }),
        entries: varying
            .iter()
            .map(|&(i, j)| (i, j, radius[(i, j)].into()))
            .collect(),
    };
    let vertices = systems.vertices(scope, &arguments, |mut rates, outputs| {
        let mut constraint = Form::default();
        for (k, &(source, bound)) in delays.iter().enumerate() {
            let (now, then) = (arguments.pick([source]), late.pick([k]));
            rates.0.extend(now.plus(-1.0, &then).0);
            constraint.append(jensen(bound, [&now, &then, &sums.pick([k])], &weights[k]));
        }
        let mut vertex = Vertex {
            rates,
            outputs,
            constraint,
        };
        lure.constrain(&mut vertex, [&p, &q], &filters);
        vertex
    })?;
    let states = Rows::stack([&x, &sums, &filters]);
    Ok(Inclusion { states, vertices })
}

/// Proves that one agent, or one controller, is dissipative on its own.
pub(super) fn alone(
    entry: &Entry,
    ledger: &mut Ledger,
    describe: impl FnOnce(Scope, &Rows) -> Judged<Inclusion>,
) -> Judged {
    let mut variables = Variables::default();
    let (input, copies) = (variables.take(entry.inputs), entry.copies(&mut variables));
    let mut multipliers = Multipliers::new(&entry.place, entry.written, ledger);
    let Inclusion { states, vertices } = describe((&mut multipliers, &mut variables), &input)?;
    multipliers.finish(&[])?;
    let dissipativity = entry.dissipativity(states.len(), ledger)?;
    let form = |vertex: &Vertex| {
        let mut form = dissipativity.surplus(&Signals {
            states: &states,
            rates: &vertex.rates,
            outputs: &vertex.outputs,
            inputs: &input,
            copies: &copies,
        });
        form.append(vertex.constraint.clone());
        form
    };
    vertices.prove(variables.0, form, ledger)
}
