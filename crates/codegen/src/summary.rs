//! What the check covered, and its warnings, in sentences.

use crate::coverage::Finding;
use crate::files::Source;
use crate::options::{Error, Options, Precision};
use crate::sampled::latency_samples;
use crate::syntax::quoted;
use crate::timing::Timing;
use dissipa::certificate::{Design, Unproved};
use dissipa::network::Dynamics;
use linalg::mul;
use lti::StateSpace;
use std::f64::consts::PI;

/// A pole this small beside its controller's matrix is an integrator, moved by rounding.
const INTEGRATOR: f64 = 1e-12;
/// A discrete pole this far outside the unit circle is no integrator, moved by rounding.
const GROWING: f64 = 1e-9;
/// A state that changes by fewer units in the last place than this per sample loses the change's digits.
const FEWEST_ULPS: f64 = 1e3;

/// What no judgement of a linear loop covers.
fn hardware(timing: Timing) -> String {
    let computing = match timing {
        Timing::AtOnce => "computing time, ",
        Timing::Late | Timing::Ahead => "",
    };
    format!(
        "{computing}jitter, quantisation, the rounding of the code's arithmetic, and any time in which an actuator saturates"
    )
}

/// "The controller of" the first of these agents, with the number of the others.
fn controllers_of(agents: &[&str]) -> Option<String> {
    let others = match agents.len().checked_sub(1)? {
        0 => String::new(),
        count => format!(", like {count} more,"),
    };
    Some(format!("The controller of {}{others}", quoted(agents[0])))
}

/// What the controllers' own poles say of the sample time and of the hardware.
pub(crate) fn pole_warnings(source: &Source) -> Result<Vec<String>, Error> {
    let (options, time) = (source.options, source.problem.time_base);
    let (mut sizes, mut unlimited, mut unprotected) = (Vec::new(), Vec::new(), Vec::new());
    for (agent, local) in source.designed.controllers.iter().enumerate() {
        let least = INTEGRATOR
            * time
                .sample_time()
                .map_or_else(|| linalg::max_abs(&local.balanced().a), f64::recip);
        let poles = Vec::from_iter(local.poles()?.into_iter().map(|pole| time.exponent(pole)));
        sizes.extend(
            poles
                .iter()
                .map(|pole| pole.norm())
                .filter(|&size| size > least),
        );
        let (unstable, actuators) = (
            poles.iter().filter(|pole| pole.re >= -least).count(),
            &source.actuators[agent],
        );
        let name = source.problem.agents[agent].name.as_str();
        match &actuators.anti_windup {
            _ if unstable == 0 => {}
            Some(own) if own.integrators >= unstable => {}
            None if !actuators.is_limited() => unlimited.push(name),
            _ => unprotected.push(name),
        }
    }
    let mut warnings = Vec::new();
    let (nyquist, fastest) = (
        PI / options.sample_time,
        sizes.iter().copied().fold(0.0, f64::max),
    );
    if fastest > nyquist && !time.is_discrete() {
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
    warnings.extend(controllers_of(&unlimited).map(|whose| format!(
        "{whose} integrates or is unstable by itself. Its state winds up while the loop is open or an \
         actuator saturates. Give the actuators' limits, and integrators get anti-windup."
    )));
    warnings.extend(controllers_of(&unprotected).map(|whose| format!(
        "{whose} has a mode that is not stable, and that no anti-windup holds back. Its state winds up \
         while an actuator saturates."
    )));
    if anti_windups_clash(source)? {
        warnings.push(
            "Through the command links, the agents' anti-windups drive each other: while all actuators \
             saturate, the integrators diverge. Simulate with these limits, or design with fewer links."
                .into(),
        );
    }
    Ok(warnings)
}

/// Whether the controllers gain an unstable mode while every actuator with a limit saturates. Each
/// anti-windup alone is stable, but it sees its neighbours' proposals as its own.
fn anti_windups_clash(source: &Source) -> Result<bool, Error> {
    let is_protected = |agent: usize| source.actuators[agent].anti_windup.is_some();
    let mut links = source.network.command_links.iter();
    if !links.any(|edge| edge.from != edge.to && is_protected(edge.from) && is_protected(edge.to)) {
        return Ok(false);
    }
    let (free, back) = source.whole()?;
    let ranges = source.actuators.iter().flat_map(|own| &own.ranges);
    let is_stuck =
        Vec::from_iter(ranges.map(|(low, high)| f64::from(low.is_finite() || high.is_finite())));
    let mut stuck = free.clone();
    stuck.a -= mul(&mul(&back, &linalg::diagonal(&is_stuck)), &free.c);
    let growing = |system: &StateSpace| -> Result<usize, Error> {
        Ok(system
            .poles()?
            .iter()
            .filter(|pole| pole.norm() > 1.0 + GROWING)
            .count())
    };
    Ok(growing(&stuck)? > growing(&free)?)
}

/// A warning of limits that leave no range about the operating point in which the loop is linear.
pub(crate) fn limit_at_zero(source: &Source) -> Option<String> {
    let mut names = (source.actuators.iter().enumerate()).flat_map(|(agent, own)| {
        let ranges = own.ranges.iter().zip(source.actuator_names(agent));
        ranges
            .filter(|&(&(low, high), _)| low == 0.0 || high == 0.0)
            .map(move |(_, input)| format!("{}.{input}", source.problem.agents[agent].name))
    });
    let first = quoted(&names.next()?);
    let others = match names.count() {
        0 => String::new(),
        count => format!(", like {count} more,"),
    };
    Some(format!(
        "The actuator {first}{others} has a limit at zero, so arbitrarily small signals saturate it, and \
         nothing is proved even near the operating point. Limits are deviations from that point: choose \
         one that lies strictly between them."
    ))
}

/// What the code does at its limits, and what is left of the proof there.
pub(crate) fn saturation(source: &Source) -> Option<String> {
    let times = source.actuators.iter().filter_map(|own| {
        Some(
            own.anti_windup
                .as_ref()?
                .time
                .max(source.options.sample_time),
        )
    });
    let (least, most) = times.fold((f64::INFINITY, 0.0), |(least, most), time| {
        (time.min(least), time.max(most))
    });
    let anti_windup = match least {
        f64::INFINITY => String::new(),
        _ if least == most => {
            format!(", and integrators are pulled back with a time constant of {least:.2e} s")
        }
        _ => format!(
            ", and integrators are pulled back with time constants from {least:.2e} s to {most:.2e} s"
        ),
    };
    source.has_limits().then(|| format!(
        "Saturation: commands stay within their limits{anti_windup}. While no actuator saturates, the loop is \
         the linear one that was judged. Once one does, nothing is proved: neither stability, nor a bound, nor \
         that it comes back. If it does come back and stays, the loop is the linear one again, from that state."
    ))
}

/// What is proved of the sampled loop of a design in continuous time.
pub(crate) fn guarantee(design: &Design, proof: Result<(), Unproved>) -> String {
    let may_fail = design.problem.links.may_fail && design.links > 0;
    let why = match proof {
        Ok(()) => {
            return format!(
                "The sampled loop is proved stable{}, for the coefficients in the code and with the proof's rounding \
             bounded. The design's bounds on the gain are for continuous time.",
                if may_fail { " with every link up" } else { "" }
            );
        }
        Err(Unproved::NotExact) => {
            ": that needs linear agents that are known exactly, and no delays"
        }
        Err(Unproved::TooLarge) => ": it is too large for one",
        Err(Unproved::Failed) => "",
    };
    format!(
        "The certificate is for continuous time. The sampled loop gets a check, not a proof{why}."
    )
}

/// What was covered and what was not, for a design in discrete time.
pub(crate) fn discrete_coverage(design: &Design, timing: Timing, is_proved: bool) -> Vec<String> {
    let may_fail = design.problem.links.may_fail;
    let (covered, gaps) = match is_proved {
        true if may_fail || design.links == 0 => ("all that the certificate covers", ""),
        true => ("all that the certificate covers", "lost messages; "),
        false => (
            "the loops that were checked",
            "other parameters and delays; lost messages; ",
        ),
    };
    let outages = if is_proved && may_fail {
        ", with any pattern of lost and stale messages"
    } else {
        ""
    };
    vec![
        format!("Covered: {covered}{outages}."),
        format!("Not covered: {gaps}{}.", hardware(timing)),
    ]
}

/// What was covered and what was not, given the weakest finding among the parameters checked.
pub(crate) fn coverage(
    design: &Design,
    options: &Options,
    timing: Timing,
    finding: &Finding,
) -> Vec<String> {
    let problem = &design.problem;
    let mut ranges = Vec::new();
    let oldest = latency_samples(problem, options.sample_time);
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
    gaps.extend((design.links > 0).then(|| match problem.links.may_fail {
        true => {
            "links that come and go, which the certificate covers in continuous time only".into()
        }
        false => "lost messages".into(),
    }));
    gaps.push(hardware(timing));
    vec![covered, format!("Not covered: {}.", gaps.join("; "))]
}
