//! What the check covered, and its warnings, in sentences.

use crate::coverage::Finding;
use crate::options::{Error, Options, Precision};
use crate::sampled::latency_samples;
use dissipa::certificate::Design;
use dissipa::network::Dynamics;
use std::f64::consts::PI;

/// A pole this small beside its controller's matrix is an integrator, moved by rounding.
const INTEGRATOR: f64 = 1e-12;
/// A state that changes by fewer units in the last place than this per sample loses the change's digits.
const FEWEST_ULPS: f64 = 1e3;

/// What the controllers' own poles say of the sample time and of the hardware.
pub(crate) fn pole_warnings(design: &Design, options: &Options) -> Result<Vec<String>, Error> {
    let (mut sizes, mut unstable) = (Vec::new(), Vec::new());
    for (local, agent) in design
        .controller
        .controllers
        .iter()
        .zip(&design.problem.agents)
    {
        let least = INTEGRATOR * linalg::max_abs(&local.balanced().a);
        let poles = local.poles()?;
        sizes.extend(
            poles
                .iter()
                .map(|pole| pole.norm())
                .filter(|&size| size > least),
        );
        if poles.iter().any(|pole| pole.re >= -least) {
            unstable.push(agent.name.as_str());
        }
    }
    let mut warnings = Vec::new();
    let (nyquist, fastest) = (
        PI / options.sample_time,
        sizes.iter().copied().fold(0.0, f64::max),
    );
    if fastest > nyquist {
        warnings.push(format!(
            "A controller has a pole at {fastest:.2e} rad/s, above the Nyquist frequency of {nyquist:.2e} rad/s, \
             so it will ring from sample to sample. `controller.max_pole` in the problem limits the poles."
        ));
    }
    let slowest = sizes.iter().copied().fold(f64::INFINITY, f64::min);
    let is_float = options.precision == Precision::Float;
    if is_float && slowest * options.sample_time < FEWEST_ULPS * f64::from(f32::EPSILON) {
        warnings.push(format!(
            "A controller has a pole at {slowest:.2e} rad/s, whose state changes so little in one sample \
             that float may round the change away. Use double, or a longer sample time."
        ));
    }
    if let Some(first) = unstable.first() {
        let others = match unstable.len() - 1 {
            0 => String::new(),
            count => format!(", like {count} more,"),
        };
        warnings.push(format!(
            "The controller of {}{others} integrates or is unstable by itself. Its state winds up while \
             the loop is open or an actuator saturates, and the code has no anti-windup.",
            crate::syntax::quoted(first)
        ));
    }
    Ok(warnings)
}

/// What was covered and what was not, given the weakest finding among the parameters checked.
pub(crate) fn coverage(design: &Design, options: &Options, finding: &Finding) -> Vec<String> {
    let problem = &design.problem;
    let mut ranges = Vec::new();
    let oldest = latency_samples(problem.links.latency, options.sample_time);
    if oldest > 0 && !design.controller.links().is_empty() {
        ranges.push(format!(
            "each message's own age from 0 to {oldest} in whole samples"
        ));
    }
    let (mut has_delays, mut has_parameters) = (false, false);
    for model in problem.agent_models() {
        match &model.dynamics {
            Dynamics::Delayed(agent) => {
                let states = agent.state_delays.iter().map(|term| &term.delay);
                let mut bounds = states
                    .chain(&agent.input_delays)
                    .chain(&agent.output_delays);
                has_delays |= bounds.any(|&bound| bound > 0.0);
                has_parameters |= Dynamics::Linear(agent.linear.clone()).varies();
            }
            other => {
                has_parameters |= other.varies();
                has_delays |=
                    matches!(other, Dynamics::Equations(agent) if !agent.delays().is_empty());
            }
        }
    }
    if has_delays {
        ranges.push("each delay in an agent from 0 to its bound".into());
    }
    let (ranges, mut gaps) = (ranges.join(", and "), Vec::new());
    let covered = match finding {
        Finding::NoDelays => "Covered: the loop has no delay that can vary.".into(),
        Finding::SmallGain => {
            format!("Covered: {ranges}, in every combination, by a small-gain test over frequency.")
        }
        Finding::Listed { step, loops } => {
            gaps.extend(
                step.map(|step| format!("agents' delays between steps of up to {step:.2e} s")),
            );
            format!("Covered: {ranges}, by judging all {loops} combinations.")
        }
        Finding::Searched(loops) => {
            gaps.push("the other combinations".into());
            format!("Covered: only {loops} combinations of {ranges}.")
        }
        Finding::Unstable(delays) => format!("The loop is unstable with {delays}."),
    };
    if has_parameters {
        gaps.push("parameters other than those checked".into());
    }
    gaps.push("jitter, lost messages, quantisation and the limits of actuators".into());
    vec![covered, format!("Not covered: {}.", gaps.join("; "))]
}
