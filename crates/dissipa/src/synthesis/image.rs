//! The continuous image of a problem in discrete time, on which the optimisers work.
//!
//! The bilinear map keeps stability, the H-infinity norm and every storage function, so a design
//! for the image is one for the problem. Its certificate and figures are found in discrete time.

use super::job::Job;
use super::outcome::SynthesisError;
use crate::analysis;
use crate::certificate::Design;
use crate::network::interconnection::WeightKind;
use crate::network::kinds::DelayedAgent;
use crate::network::rules::undelayed;
use crate::network::{
    Dynamics, LinearAgent, Model, NormKind, Problem, Uncertainty, Weight, Weights,
};
use linalg::{Lu, Mat, Matrix};
use lti::{StateSpace, TimeBase};

/// The most corners of one model that the image lists. The certificate still covers them all.
const MOST_CORNERS: usize = 32;

/// The product of two polynomials.
fn product(p: &[f64], q: &[f64]) -> Vec<f64> {
    let mut product = vec![0.0; (p.len() + q.len()).saturating_sub(1)];
    for (i, x) in p.iter().enumerate() {
        q.iter()
            .enumerate()
            .for_each(|(j, y)| product[i + j] += x * y);
    }
    product
}

/// The image of a weight. With `averaged` it gets the factor `√Ts / (1 + s Ts / 2)`, whose squared
/// gain is the density of the true frequencies among the image's. So the H2 norm is kept.
fn weight(weight: &Weight, step: f64, averaged: bool) -> Weight {
    let (numerator, denominator) = match weight {
        _ if weight.is_dropped() => return Weight::Constant(0.0),
        Weight::Constant(_) if !averaged => return weight.clone(),
        Weight::Constant(gain) => (std::slice::from_ref(gain), &[1.0][..]),
        Weight::Transfer {
            numerator,
            denominator,
        } => (&numerator[..], &denominator[..]),
    };
    let (degree, [above, below]) = (
        denominator.len() - 1,
        [[step / 2.0, 1.0], [-step / 2.0, 1.0]],
    );
    let substituted = |polynomial: &[f64]| {
        let mut sum = vec![0.0; degree + 1];
        for (power, &coefficient) in polynomial.iter().rev().enumerate() {
            let term = (0..degree).fold(vec![coefficient], |term, k| {
                product(&term, if k < power { &above } else { &below })
            });
            sum.iter_mut().zip(term).for_each(|(sum, x)| *sum += x);
        }
        sum
    };
    let (top, bottom): (&[f64], &[f64]) = if averaged {
        (&[step.sqrt()], &above)
    } else {
        (&[1.0], &[1.0])
    };
    Weight::Transfer {
        numerator: product(&substituted(numerator), top),
        denominator: product(&substituted(denominator), bottom),
    }
}

/// The image of a model's weights, with `lags` more inputs that have none.
fn weights(own: &Weights, step: f64, norm: NormKind, lags: usize) -> Weights {
    let mut image = own.clone();
    for kind in WeightKind::ALL {
        let averaged = norm == NormKind::H2 && kind.is_on_input();
        *image.of_mut(kind) = own
            .of(kind)
            .iter()
            .map(|own| weight(own, step, averaged))
            .collect();
    }
    image.disturbance.extend(vec![Weight::Constant(0.0); lags]);
    image
}

/// `system` with a further input for each of `lagged`, which reaches that input one sample later.
fn with_lags(system: &StateSpace, lagged: &[usize]) -> Result<StateSpace, lti::Error> {
    let m = system.inputs();
    let mut parts = vec![StateSpace::gain(Mat::identity(m, m))];
    parts.extend(vec![lti::shift_register(1); lagged.len()]);
    let sum = Mat::from_fn(m, m + lagged.len(), |i, j| {
        f64::from(i == j.checked_sub(m).map_or(j, |k| lagged[k]))
    });
    StateSpace::append(&parts)
        .series(&StateSpace::gain(sum))?
        .series(system)
}

/// The image of an agent: the hull of its corners' images. Its delays stay as they are, which is
/// right at the frequencies that matter.
fn dynamics(own: &Dynamics, time: TimeBase, lagged: &[usize]) -> Result<Dynamics, lti::Error> {
    let prompt = match own {
        Dynamics::Delayed(agent) => &Dynamics::Linear(agent.linear.clone()),
        other => other,
    };
    let systems = analysis::corner_plants(prompt, MOST_CORNERS).into_iter();
    let images = systems.map(|plant| time.image(with_lags(&plant.system, lagged)?));
    let mut vertices = images.collect::<Result<Vec<_>, _>>()?;
    let nominal = vertices.remove(0);
    let linear = LinearAgent::new(
        nominal,
        if vertices.is_empty() {
            Uncertainty::None
        } else {
            Uncertainty::Vertices(vertices)
        },
    );
    let Dynamics::Delayed(agent) = own else {
        return Ok(Dynamics::Linear(linear));
    };
    let mut delayed = DelayedAgent {
        linear,
        ..agent.clone()
    };
    delayed
        .input_delays
        .extend(lagged.iter().map(|&input| agent.input_delays[input]));
    let (a, rate) = (
        &agent.linear.nominal.a,
        2.0 / time.sample_time().unwrap_or(1.0),
    );
    let factor =
        Lu::new(a + Matrix::identity(a.nrows(), a.nrows())).ok_or(lti::Error::NyquistPole)?;
    for term in &mut delayed.state_delays {
        term.matrix = linalg::block_diagonal([
            &Mat::zeros(lagged.len(), lagged.len()),
            &(factor.solve(&term.matrix) * rate),
        ]);
    }
    Ok(Dynamics::Delayed(delayed))
}

/// The inputs of a model that its commands reach one sample late.
fn lagged<'a>(problem: &Problem, model: &'a Model) -> &'a [usize] {
    if problem.rules_of(model).computing_delay {
        &model.actuated
    } else {
        &[]
    }
}

fn problem(own: &Problem, step: f64) -> Result<Problem, SynthesisError> {
    let mut image = own.clone();
    (
        image.time_base,
        image.objective,
        image.controller.computing_delay,
    ) = (TimeBase::Continuous, None, false);
    for (k, (model, own_model)) in image.models.iter_mut().zip(&own.models).enumerate() {
        let (lagged, first) = (lagged(own, own_model), model.inputs.len());
        model.dynamics = dynamics(&own_model.dynamics, own.time_base, lagged).map_err(|cause| {
            SynthesisError::Settings(format!(
                "model {:?} cannot be designed for: {cause}; move it a little",
                model.name
            ))
        })?;
        model.weights = weights(&own_model.weights, step, own.norm, lagged.len());
        for limit in &mut image.requirements.gains {
            limit.weights[k] = weights(&limit.weights[k], step, NormKind::HInfinity, lagged.len());
        }
        let mut rules = own.rules_of(own_model).clone();
        (rules.order, rules.computing_delay) = (Some(own.prompt_order(own_model)), false);
        model.controller = Some(rules);
        if !lagged.is_empty() {
            model.inputs.extend(
                lagged
                    .iter()
                    .map(|&input| format!("{} (next sample)", own_model.inputs[input])),
            );
            model.actuated = (first..model.inputs.len()).collect();
        }
    }
    for edge in &mut image.coupling {
        let inputs = image.models[image.agents[edge.to].model].inputs.len();
        edge.gain.resize_with(inputs, edge.gain.ncols(), |_, _| 0.0);
    }
    Ok(image)
}

/// The image of an earlier design's controllers.
fn start(job: &Job, image: &Problem) -> Option<Design> {
    let mut controller = job.settings.start.as_ref()?.controller.clone();
    for (agent, own) in controller.controllers.iter_mut().enumerate() {
        let prompt = undelayed(own).filter(|_| job.problem.rules(agent).computing_delay);
        *own = job
            .problem
            .time_base
            .image(prompt.unwrap_or(own.clone()))
            .ok()?;
    }
    Some(Design::new(image.clone(), controller))
}

/// Runs `work` on the job itself, or on its image if it is in discrete time.
pub(super) fn in_continuous_time<T>(
    job: &Job,
    work: impl FnOnce(&Job) -> Result<T, SynthesisError>,
) -> Result<T, SynthesisError> {
    let Some(step) = job.problem.time_base.sample_time() else {
        return work(job);
    };
    let (problem, mut settings) = (problem(job.problem, step)?, job.settings.clone());
    (settings.objective, settings.start) = (Some(job.objective), start(job, &problem));
    let mut image = Job::new(&problem, &settings, job.run)?;
    (image.origin, image.surroundings) = (Some(job), job.surroundings);
    work(&image)
}
