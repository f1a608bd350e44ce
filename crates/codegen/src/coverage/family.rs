//! The sampled loops of one plant, for all admissible delays.

use crate::options::{Error, Options};
use crate::sampled::controller::{discretise, messages, used, whole_controller};
use crate::sampled::tapped::{Tapped, select};
use crate::sampled::{held, is_overflow, latency_samples};
use dissipa::analysis;
use dissipa::certificate::Design;
use dissipa::network::{Dynamics, LinkKind, Model, Plant};
use std::ops::Range;

/// A delay that is constant, and anywhere from zero to its bound.
pub(crate) struct Delay {
    pub name: String,
    /// In samples.
    pub bound: f64,
    /// Whether it is the age of a message, and so a whole number.
    pub is_age: bool,
    /// The controller's taps, or the plant's channels, that it delays.
    pub signals: Range<usize>,
}

/// A loop of the family is given by one value per delay, in samples.
pub(crate) struct Family {
    /// From the commands to the readings.
    pub plant: Plant,
    pub controller: Tapped,
    /// The messages' ages, then the agents' delays. Those with a bound of zero are left out.
    pub delays: Vec<Delay>,
    pub sample_time: f64,
}

/// Each delay of a model, in the order of its plant's channels: its name, bound and number of channels.
fn model_delays(model: &Model) -> Result<Vec<(String, f64, usize)>, Error> {
    let agent = match &model.dynamics {
        Dynamics::Delayed(agent) => agent,
        Dynamics::Equations(agent) => {
            let delays = agent.delays().into_iter();
            return Ok(delays.map(|(name, bound)| (name, bound, 1)).collect());
        }
        Dynamics::Linear(_) | Dynamics::Sector(_) | Dynamics::Supply(_) => return Ok(Vec::new()),
        // A kind that is not listed here may have delays, which would go unchecked.
        _ => return Err(Error::UnknownKind(model.name.clone())),
    };
    let ports = (agent
        .sources()
        .map(|k| &model.inputs[k])
        .zip(&agent.input_delays))
    .chain(model.outputs.iter().zip(&agent.output_delays))
    .filter(|(_, bound)| **bound > 0.0)
    .map(|(port, bound)| (port.clone(), *bound, 1));
    let states = agent.state_delays.iter().enumerate().map(|(k, term)| {
        let read = term.matrix.col_iter().filter(|col| col.norm_max() > 0.0);
        (format!("state delay {k}"), term.delay, read.count())
    });
    Ok(ports.chain(states).collect())
}

impl Family {
    /// The plants' own delays play no part.
    pub fn new(design: &Design, plants: &[Plant], options: &Options) -> Result<Self, Error> {
        let (problem, sample_time) = (&design.problem, options.sample_time);
        let network = discretise(&design.controller, problem.time_base, options)?;
        let controller = whole_controller(&network, 0, options.one_sample_delay)?;
        let mut plant = analysis::delayed_plant(problem, plants)?;
        plant.system = select(
            &plant.system,
            plant.outputs() - controller.inputs()..plant.system.outputs(),
            plant.inputs() - controller.outputs()..plant.system.inputs(),
        );
        plant.delays.fill(0.0);

        let (mut delays, mut counts) = (Vec::new(), [0, 0]);
        let mut add = |name, bound: f64, is_age: bool, width: usize| {
            let count = &mut counts[usize::from(is_age)];
            *count += width;
            if bound > 0.0 && width > 0 {
                delays.push(Delay {
                    name,
                    bound,
                    is_age,
                    signals: *count - width..*count,
                });
            }
        };
        let oldest = latency_samples(problem, sample_time) as f64;
        for (kind, edge) in messages(&network) {
            let [from, to] = [edge.from, edge.to].map(|agent| &problem.agents[agent].name);
            let name = match kind {
                LinkKind::Measurement => format!("the readings from {from} to {to}"),
                LinkKind::Command => format!("the proposal from {from} to {to}"),
            };
            add(name, oldest, true, used(edge).count());
        }
        for (agent, model) in problem.agents.iter().zip(problem.agent_models()) {
            for (name, bound, width) in model_delays(model)? {
                let name = format!("{name} of {}", agent.name);
                add(name, bound / sample_time, false, width);
            }
        }
        Ok(Self {
            plant,
            controller,
            delays,
            sample_time,
        })
    }

    pub fn bounds(&self) -> Vec<f64> {
        self.delays.iter().map(|delay| delay.bound).collect()
    }

    /// The number of delays that are ages.
    pub fn ages(&self) -> usize {
        self.delays.partition_point(|delay| delay.is_age)
    }

    /// The sampled plant, for values of the agents' delays alone.
    pub fn held(&self, values: &[f64]) -> Result<Tapped, lti::Error> {
        let mut plant = self.plant.clone();
        for (delay, value) in self.delays[self.ages()..].iter().zip(values) {
            plant.delays[delay.signals.clone()].fill(value * self.sample_time);
        }
        held(&plant, self.sample_time, (plant.outputs(), plant.inputs()))
    }

    /// Gives the messages in a loop these ages.
    pub fn aged(&self, mut closed: Tapped, ages: &[f64]) -> Tapped {
        let first = closed.taps.len() - self.controller.taps.len();
        for (delay, &age) in self.delays.iter().zip(ages) {
            for tap in &mut closed.taps[first..][delay.signals.clone()] {
                tap.lag = age as usize;
            }
        }
        closed
    }

    pub fn closed(&self, values: &[f64]) -> Result<Tapped, lti::Error> {
        let (ages, own) = values.split_at(self.ages());
        Ok(self.aged(self.held(own)?.closed_by(&self.controller)?, ages))
    }

    pub fn is_stable(&self, values: &[f64]) -> Result<bool, lti::Error> {
        match self.closed(values).and_then(|closed| closed.is_stable()) {
            Err(error) if is_overflow(&error) => Ok(false),
            other => other,
        }
    }

    /// A loop in words, to follow "with".
    pub fn describe(&self, values: &[f64]) -> String {
        /// More delays than this would bury the advice that follows them.
        const MOST_NAMED: usize = 6;
        let late = self.delays.iter().zip(values).filter(|(_, v)| **v > 0.0);
        let mut parts: Vec<String> = late
            .map(|(Delay { name, is_age, .. }, &value)| match is_age {
                true if value == 1.0 => format!("{name} 1 sample old"),
                true => format!("{name} {value} samples old"),
                false => format!("{name} at {:.3e} s of delay", value * self.sample_time),
            })
            .collect();
        let count = parts.len();
        if count == 0 {
            return "no delay at all".into();
        } else if count > MOST_NAMED {
            parts.truncate(MOST_NAMED);
            parts.push(format!("{} more delays", count - MOST_NAMED));
        } else if count < values.len() {
            parts.push("no other delay".into());
        }
        parts.join(", ")
    }
}
