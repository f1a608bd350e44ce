//! Typical magnitudes of each model's signals and frequencies.
//!
//! They follow any change of the unit of time, and do not depend on the units of the states.

use crate::network::conditions::Units;
use crate::network::{Model, Plant, Problem};
use linalg::{ComplexMatrix, Lu};

pub(super) fn geometric_mean(values: impl IntoIterator<Item = f64>) -> Option<f64> {
    let usable = values.into_iter().filter(|v| *v > 0.0 && v.is_finite());
    let (sum, count) = usable.fold((0.0, 0.0), |(sum, count), v| (sum + v.ln(), count + 1.0));
    (count > 0.0).then(|| (sum / count).exp())
}

fn response(plant: &Plant, omega: f64) -> Option<ComplexMatrix> {
    let (m, n) = plant.relation(omega);
    Some(Lu::new(m)?.solve(&n))
}

/// The magnitudes of the poles that are not at the origin, up to rounding.
pub(super) fn pole_speeds(system: &lti::StateSpace) -> Vec<f64> {
    let speeds: Vec<f64> = system
        .poles()
        .unwrap_or_default()
        .iter()
        .map(|pole| pole.norm())
        .collect();
    let fastest = speeds.iter().copied().fold(0.0, f64::max);
    speeds
        .into_iter()
        .filter(|&speed| speed > 1e-7 * fastest)
        .collect()
}

/// A model's nominal plant. In discrete time its rates are `(x⁺ - x) / Ts`.
fn nominal(problem: &Problem, model: &Model) -> Option<Plant> {
    let mut plant = model.dynamics.nominal()?;
    if let Some(step) = problem.time_base.sample_time() {
        let system = &mut plant.system;
        system.a = (&system.a - linalg::Matrix::identity(system.order(), system.order())) / step;
        system.b = &system.b / step;
    }
    Some(plant)
}

/// The mean speed of the poles; for a chain of integrators, the frequency where the gain is 1.
fn rate(plant: Plant) -> Option<f64> {
    geometric_mean(pole_speeds(&plant.system)).or_else(|| {
        let mut frequencies = (-60..=60).map(|k| 10f64.powf(f64::from(k) / 4.0));
        let far = response(&plant, f64::INFINITY)?;
        let small =
            |omega: &f64| response(&plant, *omega).is_some_and(|g| (g - &far).norm_l2() < 1.0);
        frequencies
            .find(small)
            .filter(|&omega| omega > 2e-15)
            .or(geometric_mean(plant.delays.iter().map(|d| 1.0 / d)))
    })
}

/// The units of each model: inputs of size 1, and the outputs that they cause near its rate.
pub(super) fn model_units(problem: &Problem) -> Vec<Units> {
    let rates: Vec<_> = problem
        .models
        .iter()
        .map(|model| rate(nominal(problem, model)?))
        .collect();
    let common =
        geometric_mean(problem.agents.iter().filter_map(|agent| rates[agent.model])).unwrap_or(1.0);
    let units = problem.models.iter().zip(rates).map(|(model, rate)| {
        let fastest = problem
            .time_base
            .sample_time()
            .map_or(f64::INFINITY, f64::recip);
        let rate = rate.unwrap_or(common).min(fastest);
        // Off the rate itself, where a resonance would lie.
        let near = |plant: Plant| [0.41, 2.3].map(|factor| response(&plant, factor * rate));
        let responses: Vec<_> = nominal(problem, model)
            .into_iter()
            .flat_map(near)
            .flatten()
            .collect();
        let size = |i| geometric_mean(responses.iter().map(|g| g.row(i).norm_l2())).unwrap_or(1.0);
        Units {
            outputs: (0..model.outputs.len()).map(size).collect(),
            inputs: vec![1.0; model.inputs.len()],
            rate,
        }
    });
    units.collect()
}
