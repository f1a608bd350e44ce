//! The dissipation inequality of each kind of component.

use super::ball::Ball;
use super::component::{Check, Entry};
use super::polytope::Polytope;
use super::rows::Rows;
use super::stated;
use super::verdict::{Judged, Ledger};
use crate::network::kinds::{Delay, DelayedAgent, EquationAgent, SectorAgent, SupplyAgent};
use crate::network::{Dynamics, Model};

pub(super) fn agent(entry: &Entry, ledger: &mut Ledger, model: &Model) -> Judged {
    match &model.dynamics {
        Dynamics::Linear(agent) => {
            linear(entry, ledger, agent.nominal.order(), &Polytope::of(agent))
        }
        Dynamics::Supply(agent) => known_supply(entry, ledger, agent),
        Dynamics::Sector(agent) => sector(entry, ledger, agent),
        Dynamics::Delayed(agent) => delayed(entry, ledger, agent),
        Dynamics::Equations(agent) => equations(entry, ledger, agent, &model.name),
    }
}

pub(super) fn linear(
    entry: &Entry,
    ledger: &mut Ledger,
    order: usize,
    systems: &Polytope,
) -> Judged {
    let check = Check::new(entry, ledger, order)?;
    let arguments = Rows::stack([&check.states, &check.input]);
    systems.prove(check, &arguments, |check, rate, output| {
        check.surplus(rate, output)
    })
}

/// The agent's own storage grows no faster than `Σ λ_k supply_k`, whatever `y` it puts out.
fn known_supply(entry: &Entry, ledger: &mut Ledger, agent: &SupplyAgent) -> Judged {
    let mut check = Check::new(entry, ledger, 0)?;
    let scales = check.diagonal_multiplier("scales", agent.supplies.len())?;
    let weights: Vec<f64> = scales.0.iter().map(|row| row[0].1.centre()).collect();
    let known = stated::weighted_sum(entry, agent, &weights)?;
    let output = check.variables.take(entry.outputs);
    let mut form = check.surplus(&Rows::default(), &output);
    form.add_square(-1.0, &known, &Rows::stack([&output, &check.input]));
    let verdict = check.judge(&form);
    check.conclude("", verdict)
}

/// Each nonlinearity `p = φ(q)` has `(p - lower q)(upper q - p) ≥ 0`.
fn sector(entry: &Entry, ledger: &mut Ledger, agent: &SectorAgent) -> Judged {
    let count = agent.nonlinearities.len();
    let mut check = Check::new(entry, ledger, agent.linear.nominal.order())?;
    let multiplier = check.diagonal_multiplier("sectors", count)?;
    let values = check.variables.take(count);
    let arguments = Rows::stack([&check.states, &check.input, &values]);
    Polytope::of(&agent.linear).prove(check, &arguments, |check, rate, outputs| {
        let mut form = check.surplus(rate, &outputs.pick(0..entry.outputs));
        for (k, sector) in agent.nonlinearities.iter().enumerate() {
            let (p, q) = (values.pick([k]), outputs.pick([entry.outputs + k]));
            form.add(
                multiplier.0[k][0].1,
                &p.plus(Ball::written(-sector.lower), &q),
                p.plus(Ball::written(-sector.upper), &q),
            );
        }
        form
    })
}

/// For `d = q(t - τ)` and the further state `g = ∫ q` over the last `τ ≤ T` seconds, the storage
/// gains two integrals whose rates are at most `q'Xq - d'Xd` and `T² q'Zq - g'Zg` (Jensen).
fn delayed(entry: &Entry, ledger: &mut Ledger, agent: &DelayedAgent) -> Judged {
    let order = agent.linear.nominal.order();
    let delays = agent.delays();
    let total: usize = delays.iter().map(|(_, delay)| delay.width()).sum();
    let mut check = Check::new(entry, ledger, order + total)?;
    let states = check.states.pick(0..order);
    let mut input = check.input.clone();
    let (mut channels, mut next) = (Vec::new(), order);
    for (k, (_, delay)) in delays.iter().enumerate() {
        let width = delay.width();
        let energy = check.multiplier(&format!("delay_{k}"), width)?;
        let integral = check.multiplier(&format!("integral_{k}"), width)?;
        let late = check.variables.take(width);
        if let Delay::Input(port) = delay {
            input.0[*port].clone_from(&late.0[0]);
        }
        channels.push((
            late,
            check.states.pick(next..next + width),
            energy,
            integral,
        ));
        next += width;
    }
    let arguments = Rows::stack([&states, &input]);
    Polytope::of(&agent.linear).prove(check, &arguments, |check, rate, prompt| {
        let (mut rates, mut output, mut sources) = (rate.clone(), prompt.clone(), Vec::new());
        for ((_, delay), (late, ..)) in delays.iter().zip(&channels) {
            let source = match delay {
                Delay::Input(port) => check.input.pick([*port]),
                Delay::Output(port) => {
                    output.0[*port].clone_from(&late.0[0]);
                    prompt.pick([*port])
                }
                Delay::State {
                    matrix,
                    states: read,
                } => {
                    for (&j, value) in read.iter().zip(&late.0) {
                        (0..order)
                            .for_each(|i| rates.add_to(i, Ball::written(matrix[(i, j)]), value));
                    }
                    states.pick(read.iter().copied())
                }
            };
            rates.0.extend(source.plus(-1.0, late).0);
            sources.push(source);
        }
        let mut form = check.surplus(&rates, &output);
        for (k, (late, sum, energy, integral)) in channels.iter().enumerate() {
            form.add_square(-1.0, energy, &sources[k]);
            form.add_square(1.0, energy, late);
            form.add_square(
                -1.0,
                integral,
                &sources[k].scaled(Ball::written(delays[k].0)),
            );
            form.add_square(1.0, integral, sum);
        }
        form
    })
}

/// At each instant the equations equal some linear system within their enclosure.
fn equations(entry: &Entry, ledger: &mut Ledger, agent: &EquationAgent, name: &str) -> Judged {
    let enclosure = agent.enclose(&format!("models.{name}"))?;
    let (centre, radius) = (&enclosure.centre, &enclosure.radius);
    let varying = enclosure.varying();
    let systems = Polytope::Box {
        order: agent.states.len(),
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
    linear(entry, ledger, agent.states.len(), &systems)
}

/// A delay of `τ ≤ latency` commutes with the filters, adds no energy, and moves a filtered copy
/// by at most `τ` times its rate, in L2.
pub(super) fn link(entry: &Entry, ledger: &mut Ledger, latency: f64) -> Judged {
    let mut check = Check::new(entry, ledger, 0)?;
    let filtered = check.filtered_inputs.len();
    let energy = check.multiplier("delay", entry.inputs + filtered)?;
    let drift = check.multiplier("drift", filtered)?;
    let late = check.variables.take(entry.outputs);
    let (sent, received) = (&check.filtered_inputs, &check.filtered_outputs);
    let mut form = check.surplus(&Rows::default(), &late);
    form.add_square(-1.0, &energy, &Rows::stack([&check.input, sent]));
    form.add_square(1.0, &energy, &Rows::stack([&late, received]));
    form.add_square(
        -1.0,
        &drift,
        &check
            .input
            .filter_rates(entry.poles, sent)
            .scaled(Ball::written(latency)),
    );
    form.add_square(1.0, &drift, &sent.plus(-1.0, received));
    let verdict = check.judge(&form);
    check.conclude("", verdict)
}
