//! When a command is due, which fixes the order of the steps in one sample.

use crate::options::{Error, Options, has_computing_delay};
use dissipa::network::interconnection::{Bus, Interconnection, SignalName};
use dissipa::network::{ControllerNetwork, Dynamics, LinearAgent, Problem, Uncertainty};

/// The order that the proof or the check assumes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Timing {
    /// Read, compute, apply.
    AtOnce,
    /// Read, apply the kept command, compute the next. The sampled loop of a design in continuous
    /// time has its sensors read before the actuators change.
    Late,
    /// Apply the kept command, read, compute the next. In discrete time the sensors see the commands
    /// of their own sample, so the code runs the controllers one sample ahead.
    Ahead,
}

impl Timing {
    /// For a valid problem. It refuses a loop that no order of the steps can close.
    pub fn new(
        problem: &Problem,
        network: &ControllerNetwork,
        options: &Options,
    ) -> Result<Self, Error> {
        if !problem.time_base.is_discrete() {
            return Ok(match options.one_sample_delay {
                true => Self::Late,
                false => Self::AtOnce,
            });
        }
        let can = (network.controllers.iter()).all(|local| local.d.norm_max() == 0.0);
        match (can, has_feedthrough(problem)) {
            (false, true) => Err(Error::AlgebraicLoop),
            (true, must) if must || has_computing_delay(problem) => Ok(Self::Ahead),
            _ => Ok(Self::AtOnce),
        }
    }

    pub fn is_for_next_sample(self) -> bool {
        self != Self::AtOnce
    }

    /// What to do with the result of `_actuate`.
    pub fn sentence(self) -> &'static str {
        match self {
            Self::AtOnce => "Each command is for this sample: apply it at once.",
            Self::Late => {
                "Each command is for the next sample: keep it, and apply it just AFTER the sensors are next read."
            }
            Self::Ahead => {
                "Each command is for the next sample: keep it, and apply it just BEFORE the sensors are next read."
            }
        }
    }
}

/// Whether this entry of `D` is other than zero anywhere in the uncertainty.
fn may_pass(agent: &LinearAgent, output: usize, input: usize) -> bool {
    let entry = (output, input);
    agent.nominal.d[entry] != 0.0
        || match &agent.uncertainty {
            Uncertainty::None | Uncertainty::Relative(_) => false,
            Uncertainty::Vertices(vertices) => vertices.iter().any(|vertex| vertex.d[entry] != 0.0),
            _ => true,
        }
}

/// Whether an agent's input may reach its output within a sample. A delay is a wire, since the
/// certificate covers it from zero. So is a nonlinearity, whatever its slope at rest.
fn may_reach(dynamics: &Dynamics, output: usize, input: usize) -> bool {
    match dynamics {
        Dynamics::Linear(agent) => may_pass(agent, output, input),
        Dynamics::Delayed(agent) => (agent.sources().enumerate())
            .any(|(copy, source)| source == input && may_pass(&agent.linear, output, copy)),
        Dynamics::Sector(agent) => {
            // No nonlinearity feeds another, so a path has at most one.
            let through = |k: usize| {
                may_pass(&agent.linear, dynamics.outputs() + k, input)
                    && may_pass(&agent.linear, output, dynamics.inputs() + k)
            };
            may_pass(&agent.linear, output, input) || (0..agent.nonlinearities.len()).any(through)
        }
        _ => true,
    }
}

/// Whether a command may reach a reading within the same sample, for any admissible agents. It goes by
/// which entries are zero, since paths that cancel at some parameters need not cancel at all.
fn has_feedthrough(problem: &Problem) -> bool {
    let graph = Interconnection::new(problem, Vec::new(), |_| false);
    let readings = (0..problem.agents.len()).flat_map(|agent| graph.bus(agent, Bus::Reading));
    let (mut open, mut is_seen) = (Vec::from_iter(readings), vec![false; graph.names.len()]);
    while let Some(signal) = open.pop() {
        if std::mem::replace(&mut is_seen[signal], true) {
            continue;
        }
        let SignalName { agent, bus, index } = graph.names[signal];
        match bus {
            Bus::Command => return true,
            Bus::Output => {
                let dynamics = &problem.model(agent).dynamics;
                let inputs = graph.bus(agent, Bus::Input);
                let is_behind = |&input: &usize| may_reach(dynamics, index, input - inputs.start);
                open.extend(inputs.clone().filter(is_behind));
            }
            _ => open.extend(graph.terms(signal).iter().map(|&(_, term)| term)),
        }
    }
    false
}
