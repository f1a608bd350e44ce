//! A proof that continuous linear agents are stable under sampled controllers.
//!
//! From one sample to the next the loop is `ξ⁺ = ξ + Δ ξ`. An enclosure of `Δ` covers the rounding
//! of every step and the remainder of the exponential's series. Then `P > 0` with
//! `Δ'P + P Δ + Δ'P Δ < 0`, for all of that enclosure, proves that the samples decay. Between samples
//! the agents' states are a bounded function of `ξ`.

use super::ball::Ball;
use super::definite::positive_matrix;
use super::enclosure::Enclosure;
use super::structure::check_shapes;
use crate::network::{ControllerNetwork, Dynamics, Edge, Problem};
use linalg::{Lu, Mat, Matrix};
use lti::StateSpace;

/// The matrices are dense, and this many states and signals take some seconds.
const LARGEST: usize = 1200;

/// Why a sampled loop has no proof.
#[doc(hidden)]
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Unproved {
    /// The loop is not one known linear system in continuous time, with no delays.
    NotExact,
    /// It is too large.
    TooLarge,
    /// It is unstable, or too near to that or too stiff for double precision.
    Failed,
}

/// The place of each part's first signal, and last the number of all.
fn starts(sizes: impl Iterator<Item = usize>) -> Vec<usize> {
    let mut starts = vec![0];
    sizes.for_each(|size| starts.push(starts[starts.len() - 1] + size));
    starts
}

/// The sum of the blocks.
fn routed(edges: &[Edge], rows: &[usize], columns: &[usize]) -> Enclosure {
    let mut sum = Enclosure::zeros(rows[rows.len() - 1], columns[columns.len() - 1]);
    for edge in edges {
        sum.add_at(
            (rows[edge.to], columns[edge.from]),
            &Enclosure::written(&edge.gain),
        );
    }
    sum
}

fn side_by_side(systems: &[&StateSpace]) -> [Enclosure; 4] {
    let all = StateSpace::append(systems.iter().copied());
    [&all.a, &all.b, &all.c, &all.d].map(Enclosure::written)
}

/// `Δ`. The states are the agents', the controllers', the commands that wait for the next sample,
/// and the commands that were held up to this one, which feedthrough takes to the sensors.
fn increment(
    problem: &Problem,
    agents: &[&StateSpace],
    network: &ControllerNetwork,
    (sample_time, is_late): (f64, bool),
) -> Option<Enclosure> {
    let locals = Vec::from_iter(&network.controllers);
    let [inputs, outputs] = [StateSpace::inputs, StateSpace::outputs]
        .map(|size| starts(agents.iter().map(|g| size(g))));
    let [readings, commands] = [StateSpace::inputs, StateSpace::outputs]
        .map(|size| starts(locals.iter().map(|k| size(k))));
    let (mut actuated, mut measured) = (Vec::new(), Vec::new());
    for (agent, model) in problem.agent_models().enumerate() {
        actuated.extend(model.actuated.iter().map(|port| inputs[agent] + port));
        measured.extend(model.measured.iter().map(|port| outputs[agent] + port));
    }
    let states = |systems: &[&StateSpace]| systems.iter().map(|g| g.order()).sum::<usize>();
    let (n, m) = (states(agents), actuated.len());
    let has_feedthrough = agents.iter().any(|g| g.d.norm_max() != 0.0);
    let ([a, b, c, d], coupling) = (
        side_by_side(agents),
        routed(&problem.coupling, &inputs, &outputs),
    );

    // The agents, in terms of their states and the commands.
    let state = Enclosure::selector(0..n, n + m);
    let driven = Enclosure::selector(actuated, inputs[agents.len()])
        .transposed()
        .times(&Enclosure::selector(n..n + m, n + m));
    let mut output = c.times(&state);
    if has_feedthrough {
        let closing = d.times(&coupling).scaled(-1.0).shifted(1.0).inverse()?;
        output = closing.times(&output.plus(&d.times(&driven)));
    }
    let rate = a
        .times(&state)
        .plus(&b.times(&coupling.times(&output).plus(&driven)));
    let step = Enclosure::stack(&[
        rate.scaled(Ball::written(sample_time)),
        Enclosure::zeros(m, n + m),
    ]);
    let step = step.exp_minus_identity()?.top(n);
    let sensed = Enclosure::selector(measured, outputs[agents.len()]).times(&output);

    // One sample, in terms of ξ.
    let sizes = [
        n,
        states(&locals),
        m * usize::from(is_late),
        m * usize::from(has_feedthrough),
    ];
    let ends = starts(sizes.into_iter());
    let [own, memory, waiting, before] =
        [0, 1, 2, 3].map(|k| Enclosure::selector(ends[k]..ends[k + 1], ends[4]));
    let held = match has_feedthrough {
        true => before.clone(),
        false => Enclosure::zeros(m, ends[4]),
    };
    let heard = routed(&network.measurement_links, &readings, &readings)
        .times(&sensed)
        .times(&Enclosure::stack(&[own.clone(), held]));
    let [a, b, c, d] = side_by_side(&locals);
    let command = routed(&network.command_links, &commands, &commands)
        .times(&c.times(&memory).plus(&d.times(&heard)));
    let applied = if is_late { &waiting } else { &command };
    let mut changes = vec![
        step.times(&Enclosure::stack(&[own, applied.clone()])),
        a.times(&memory).plus(&b.times(&heard)),
    ];
    changes.extend(is_late.then(|| command.minus(&waiting)));
    changes.extend(has_feedthrough.then(|| applied.minus(&before)));
    Some(Enclosure::stack(&changes))
}

/// Whether `I + Δ` is proved to have its eigenvalues inside the unit circle.
fn decays(increment: &Enclosure) -> Option<bool> {
    increment.centre().is_all_finite().then_some(())?;
    let increment = increment.similar(&lti::matrix_scale(increment.centre()));
    let (sum, n) = (increment.shifted(2.0), increment.centre().nrows());
    sum.centre().is_all_finite().then_some(())?;
    // Only a guess: Stein's equation is Lyapunov's equation of the bilinear image.
    let image = Lu::new(sum.centre().clone())?.solve(increment.centre());
    let guess = lti::lyapunov(&image.transpose().to_owned(), &Matrix::identity(n, n)).ok()?;
    let storage = Enclosure::written(&Mat::from_fn(n, n, |i, j| guess[(i.max(j), i.min(j))]));
    // With its transpose this is twice the rise of the storage.
    let rise = increment.transposed().times(&storage.times(&sum));
    let fall = rise.plus(&rise.transposed()).scaled(-1.0);
    Some(
        [storage, fall]
            .iter()
            .all(|matrix| positive_matrix(&matrix.rows()).is_ok()),
    )
}

/// Proves that the loop is exponentially stable under controllers `x⁺ = x + A x + B û`,
/// `ŷ = C x + D û`, whose commands are held for `sample_time`. Sensors are read before the actuators
/// change. If `is_late`, a command is applied one sample after its readings. Every link is up.
#[doc(hidden)]
pub fn prove_sampled(
    problem: &Problem,
    network: &ControllerNetwork,
    sample_time: f64,
    is_late: bool,
) -> Result<(), Unproved> {
    let has_prompt_links = problem.links.latency == 0.0 || network.links().is_empty();
    let fits = problem.validate().is_ok() && check_shapes(problem, network).is_ok();
    if !(fits && has_prompt_links && !problem.time_base.is_discrete() && sample_time > 0.0) {
        return Err(Unproved::NotExact);
    }
    let agents = problem.agent_models().map(|model| match &model.dynamics {
        Dynamics::Linear(agent) if !model.dynamics.varies() => Ok(&agent.nominal),
        _ => Err(Unproved::NotExact),
    });
    let agents: Vec<&StateSpace> = agents.collect::<Result<_, _>>()?;
    let systems = agents.iter().copied().chain(&network.controllers);
    let (states, signals) = systems.fold((0, 0), |(states, signals), system| {
        (
            states + system.order(),
            signals + system.inputs().max(system.outputs()),
        )
    });
    if states.max(signals) > LARGEST {
        return Err(Unproved::TooLarge);
    }
    let increment = increment(problem, &agents, network, (sample_time, is_late));
    match increment
        .map(|increment| increment.centre().nrows() == 0 || decays(&increment) == Some(true))
    {
        Some(true) => Ok(()),
        _ => Err(Unproved::Failed),
    }
}
