//! Unstable modes that no controller can move.

use super::AnalysisError;
use super::assemble::{checked_layout, rational, required_plants, selector};
use crate::network::Problem;
use crate::network::layout::Partition;
use linalg::{Mat, c64, mul, mul_nt};
use lti::StateSpace;
use std::fmt;

/// Which side of the controller misses a mode.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum HiddenFrom {
    /// No actuator reaches it.
    Actuators,
    /// No sensor sees it.
    Sensors,
}

/// A mode of the coupled nominal network, on or right of the imaginary axis, that feedback cannot move.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct HiddenMode {
    /// The indices of the agents that take part, the most involved first.
    pub agents: Vec<usize>,
    /// Their names.
    pub names: Vec<String>,
    /// Of a conjugate pair, the one with the positive imaginary part. In discrete time, `ln(z) / Ts`.
    pub pole: c64,
    /// What misses it.
    pub from: HiddenFrom,
}

/// Four significant digits, without trailing zeros.
pub(super) fn short(x: f64) -> String {
    let rounded: f64 = format!("{x:.3e}").parse().unwrap_or(x);
    match rounded.abs() {
        0.0 => "0".into(),
        1e-4..1e6 => rounded.to_string(),
        _ => format!("{rounded:e}"),
    }
}

impl fmt::Display for HiddenMode {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.names[..] {
            [only] => write!(f, "agent {only} has")?,
            [first @ .., last] if first.len() < 5 => {
                write!(f, "agents {} and {last} share", first.join(", "))?
            }
            all => write!(
                f,
                "agents {} and {} more share",
                all[..all.len().min(4)].join(", "),
                all.len().saturating_sub(4)
            )?,
        }
        let kind = if self.pole.re > 0.0 {
            "an unstable"
        } else {
            "an undamped"
        };
        write!(f, " {kind} mode at s = {}", short(self.pole.re.max(0.0)))?;
        if self.pole.im != 0.0 {
            write!(f, " ± {}j", short(self.pole.im))?;
        }
        f.write_str(match self.from {
            HiddenFrom::Actuators => " that no actuator of the network reaches",
            HiddenFrom::Sensors => " that no sensor of the network sees",
        })
    }
}

fn search(problem: &Problem) -> Result<Vec<HiddenMode>, AnalysisError> {
    let (layout, plants) = (checked_layout(problem)?, required_plants(problem)?);
    let agents: Vec<_> = plants
        .iter()
        .map(|plant| rational(plant, (problem.time_base, 4)))
        .collect::<Result<_, _>>()?;
    let states = Partition::new(agents.iter().map(StateSpace::order));
    let mut network = StateSpace::append(&agents).feedback(&layout.coupling_matrix())?;
    network.b = mul_nt(
        &network.b,
        &selector(&layout.actuated, layout.inputs.total()),
    );
    network.c = mul(
        &selector(&layout.measured, layout.outputs.total()),
        &network.c,
    );
    network.d = Mat::zeros(layout.measured.len(), layout.actuated.len());
    let (time, network) = (problem.time_base, problem.time_base.image(network)?);
    let exponent = |s: c64| {
        let half = s * time.sample_time().unwrap_or(0.0) / 2.0;
        if time.is_discrete() {
            time.exponent((1.0 + half) / (1.0 - half))
        } else {
            s
        }
    };
    let (unreached, unseen) = linalg::join(
        || lti::unreachable_modes(&network),
        || lti::unobservable_modes(&network),
    );
    let mut found = Vec::new();
    for (from, modes) in [
        (HiddenFrom::Actuators, unreached?),
        (HiddenFrom::Sensors, unseen?),
    ] {
        for mode in modes {
            let shares: Vec<f64> = (0..plants.len())
                .map(|i| mode.shares[states.range(i)].iter().sum())
                .collect();
            let most = shares.iter().copied().fold(0.0, f64::max);
            let mut agents: Vec<usize> = (0..plants.len())
                .filter(|&i| shares[i] >= 0.05 * most)
                .collect();
            agents.sort_by_key(|&i| (-100.0 * shares[i] / most).round() as i32);
            let names = agents
                .iter()
                .map(|&i| problem.agents[i].name.clone())
                .collect();
            let hidden = HiddenMode {
                agents,
                names,
                pole: exponent(mode.pole),
                from,
            };
            if !found.contains(&hidden) {
                found.push(hidden);
            }
        }
    }
    Ok(found)
}

/// The reasons why no controller of any structure stabilises the nominal network. The list is also
/// empty when there is no such network to examine: an agent is nonlinear, or the coupling is ill-posed.
pub fn hidden_modes(problem: &Problem) -> Vec<HiddenMode> {
    search(problem).unwrap_or_default()
}
