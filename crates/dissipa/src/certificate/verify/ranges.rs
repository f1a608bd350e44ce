//! Ranges on inputs. The region keeps an input in its range if it is a function of states alone; a
//! disturbance of finite energy can be as high as it likes, and then the range is an assumption.

use super::ball::Ball;
use super::verdict::Judged;
use crate::network::{Dynamics, LinearAgent, Model, Problem, Uncertainty};
use std::collections::BTreeMap;

/// An input that has a range.
pub(super) struct RangedInput {
    pub agent: usize,
    pub input: usize,
    /// Its distance from the nearer end of the range, at rest.
    pub reach: f64,
    /// By agent and state, gains such that `|u| ≤ Σ gain |x|`; `None` if there are none.
    pub gains: Option<BTreeMap<(usize, usize), Ball>>,
}

/// A model's ranges, and what its outputs depend on.
pub(super) struct Ranges {
    /// Of the states and then the inputs, or none: the distance from the nearer end, at rest.
    pub reach: Vec<f64>,
    /// For each output that depends on present states alone, gains such that `|y| ≤ Σ gain |x|`.
    outputs: Vec<Option<Vec<Ball>>>,
}

fn linear_gains(agent: &LinearAgent, output: usize) -> Option<Vec<Ball>> {
    let (others, fraction) = match &agent.uncertainty {
        Uncertainty::None => (&[][..], 0.0),
        Uncertainty::Relative([_, _, c, _]) => (&[][..], *c),
        Uncertainty::Vertices(vertices) => (&vertices[..], 0.0),
    };
    let systems = || [&agent.nominal].into_iter().chain(others);
    let gain = |j| {
        let largest = systems()
            .map(|s| s.c[(output, j)].abs())
            .fold(0.0, f64::max);
        Ball::written(largest) * (Ball::from(1.0) + Ball::written(fraction))
    };
    let is_of_states = systems().all(|s| s.d.row(output).iter().all(|&x| x == 0.0));
    is_of_states.then(|| (0..agent.nominal.order()).map(gain).collect())
}

impl Ranges {
    fn new(model: &Model) -> Judged<Self> {
        let (outputs, mut reach) = (0..model.outputs.len(), Vec::new());
        let outputs = match &model.dynamics {
            Dynamics::Linear(agent) => outputs.map(|k| linear_gains(agent, k)).collect(),
            Dynamics::Sector(agent) => outputs.map(|k| linear_gains(&agent.linear, k)).collect(),
            Dynamics::Supply(_) | Dynamics::Delayed(_) => outputs.map(|_| None).collect(),
            Dynamics::Equations(agent) => {
                let enclosure = agent.enclose(&format!("models.{}", model.name))?;
                let (system, order) = (enclosure.system, agent.states.len());
                reach = enclosure.reach;
                let gains = |row: usize| {
                    let gain = |j| {
                        let sum = Ball::from(system.centre[(row, j)].abs())
                            + system.radius[(row, j)].into();
                        sum * Ball::reading()
                    };
                    let is_of_states =
                        (order..system.centre.ncols()).all(|j| system.is_zero((row, j)));
                    is_of_states.then(|| (0..order).map(gain).collect())
                };
                outputs.map(|k| gains(order + k)).collect()
            }
        };
        Ok(Self { reach, outputs })
    }

    /// One per model.
    pub fn of_models(problem: &Problem) -> Judged<Vec<Self>> {
        problem.models.iter().map(Self::new).collect()
    }
}

/// Every input that has a range, given the ranges of each model.
pub(super) fn ranged_inputs(problem: &Problem, models: &[Ranges]) -> Vec<RangedInput> {
    let of = |agent: usize| &models[problem.agents[agent].model];
    let gains = |agent: usize, input: usize| {
        let model = problem.model(agent);
        (model.weights.disturbance[input].is_dropped() && !model.actuated.contains(&input))
            .then_some(())?;
        let mut gains = BTreeMap::new();
        for edge in problem.coupling.iter().filter(|edge| edge.to == agent) {
            for (output, &factor) in edge
                .gain
                .row(input)
                .iter()
                .enumerate()
                .filter(|(_, x)| **x != 0.0)
            {
                for (state, &gain) in of(edge.from).outputs[output].as_ref()?.iter().enumerate() {
                    let sum: &mut Ball = gains.entry((edge.from, state)).or_default();
                    *sum = *sum + Ball::written(factor.abs()) * gain;
                }
            }
        }
        gains.retain(|_, gain| !gain.is_zero());
        Some(gains)
    };
    let mut all = Vec::new();
    for (agent, model) in problem.agent_models().enumerate() {
        let inputs = of(agent)
            .reach
            .iter()
            .skip(model.dynamics.order())
            .enumerate();
        all.extend(
            inputs
                .filter(|(_, reach)| reach.is_finite())
                .map(|(input, &reach)| RangedInput {
                    agent,
                    input,
                    reach,
                    gains: gains(agent, input),
                }),
        );
    }
    all
}

/// The inputs of a valid problem whose ranges no region can keep, as `(agent, input)`.
pub(super) fn assumed_inputs(problem: &Problem) -> Judged<Vec<(usize, usize)>> {
    let has_range = |model: &Model| matches!(&model.dynamics, Dynamics::Equations(agent) if agent.inputs.iter().any(|u| u.range.is_some()));
    if !problem.agent_models().any(has_range) {
        return Ok(Vec::new());
    }
    let inputs = ranged_inputs(problem, &Ranges::of_models(problem)?).into_iter();
    Ok(inputs
        .filter(|u| u.gains.is_none())
        .map(|u| (u.agent, u.input))
        .collect())
}
