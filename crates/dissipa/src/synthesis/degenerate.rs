//! A warning for a problem whose optimum is of no use: its cost vanishes, or its gains do not stop.

use crate::analysis::speeds::optimal_poles;
use crate::analysis::{closed_loop, generalised_plant, loop_norm, nominal_plants};
use crate::certificate::Design;
use crate::network::layout::Layout;
use crate::network::{Model, NormKind, Plant, Problem, Weight};
use linalg::{c64, faer::Scale};
use lti::{HinfProblem, StateSpace};

/// A norm has vanished at this share of the open loop's gain, if the lower bound does not hold it up.
const VANISHED: f64 = 1e-4;
/// The lower bound holds up a norm that it is this share of.
const HELD: f64 = 1e-2;
/// A pole this many times faster than any that the problem asks for comes from a runaway gain.
const RUNAWAY: f64 = 100.0;
/// A pole this many times slower than the loop's median one comes from an integral gain near zero.
const IDLE: f64 = 300.0;

fn fastest(poles: &[c64]) -> f64 {
    poles.iter().map(|pole| pole.norm()).fold(0.0, f64::max)
}

/// The largest entry of the response from `w` to `z`, right of every pole.
fn open_gain(plant: &StateSpace, (controls, readings): (usize, usize), speed: f64) -> f64 {
    let mut shifted = plant.clone();
    (0..plant.order()).for_each(|i| shifted.a[(i, i)] -= 2.0 * speed);
    let (w, z) = (plant.inputs() - controls, plant.outputs() - readings);
    (shifted.response(0.0)).map_or(0.0, |response| response.get(..z, ..w).norm_max())
}

/// The norm with every controller's gain multiplied.
fn amplified(problem: &Problem, design: &Design, plants: &[Plant], factor: f64) -> f64 {
    let mut network = design.controller.clone();
    for k in &mut network.controllers {
        k.c *= Scale(factor);
        k.d *= Scale(factor);
    }
    loop_norm(problem, &network, plants, &[]).map_or(f64::INFINITY, |norm| norm.value)
}

/// Whether the controllers integrate, the cost does not ask for that, and so they hardly do.
fn has_idle_integrator(problem: &Problem, design: &Design, plants: &[Plant]) -> Option<bool> {
    let integrates = |model: &Model| !problem.rules_of(model).integrated(model).is_empty();
    problem.agent_models().any(integrates).then_some(())?;
    let poles = closed_loop(&problem.unweighted(), &design.controller, plants)
        .ok()?
        .poles()
        .ok()?;
    let mut speeds: Vec<f64> = poles.iter().map(|pole| pole.norm()).collect();
    speeds.sort_by(f64::total_cmp);
    let is_asked = problem
        .agent_models()
        .any(|model| model.weights.all().any(Weight::integrates));
    Some(!is_asked && IDLE * speeds.first()? < speeds[speeds.len() / 2])
}

/// What is degenerate about the problem, as far as its finished design shows, and what to do.
pub(super) fn warning(problem: &Problem, design: &Design) -> Option<String> {
    let (norm, plants) = (design.performance.nominal?, nominal_plants(problem)?);
    if norm == 0.0 {
        return Some("The problem is degenerate: no disturbance reaches the cost, so the norm is zero and says nothing of the design. Check the weights.".into());
    }
    if has_idle_integrator(problem, design, &plants) == Some(true) {
        return Some("An integral gain is nearly zero, so a steady error would fade very slowly. Nothing in the cost asks for more: weigh the error heavily at low frequency, as \"0.5 + 1/s\" does in continuous time, or set requirements.decay.".into());
    }
    if problem.time_base.is_discrete()
        || problem.norm == NormKind::H2
        || !problem.requirements.is_empty()
    {
        return None;
    }
    let layout = Layout::new(problem);
    let shape = (layout.commands.total(), layout.readings.total());
    let plant = generalised_plant(problem, &plants).ok()?;
    let advice = match HinfProblem::new(&plant, shape.1, shape.0).err()? {
        lti::Error::FreeControl => "Give every actuator a control weight",
        lti::Error::ExactMeasurement => "Give every sensor a noise weight",
        _ => return None,
    };
    let advice = format!("{advice} that does not vanish at high frequency.");
    let own = fastest(&plant.poles().ok()?);
    let is_held = (design.performance.lower_bound).is_some_and(|bound| bound > HELD * norm);
    // Integrators have no speed, so no gain to compare with: the higher gains below judge them.
    let has_vanished = own > 0.0 && norm < VANISHED * open_gain(&plant, shape, own);
    let helps = || {
        let tenfold = amplified(problem, design, &plants, 10.0);
        let hundredfold = || amplified(problem, design, &plants, 100.0);
        (tenfold < norm).then(hundredfold).filter(|&x| x < tenfold)
    };
    let limit = helps();
    if !is_held && (has_vanished || limit.is_some_and(|limit| limit < 2.0 * HELD * norm)) {
        return Some(format!(
            "The problem is degenerate: its cost can be driven to zero, so the design is arbitrary. {advice}"
        ));
    }
    let closed = closed_loop(problem, &design.controller, &plants).ok()?;
    let speed = fastest(&closed.poles().ok()?);
    let is_runaway = || {
        let wanted = fastest(&optimal_poles(&plant, shape).concat()).max(own);
        wanted > 0.0 && speed > RUNAWAY * wanted
    };
    (limit.is_some() || (speed > RUNAWAY * own && is_runaway())).then(|| {
        format!(
            "The problem is degenerate: nothing in its cost limits the gains, and the design has a closed-loop pole at {speed:.1e} rad/s. {advice}"
        )
    })
}
