//! The uncertain parameters of each kind of agent.

use super::space::{Interval, Space};
use crate::network::kinds::Delay;
use crate::network::{Dynamics, Plant};

/// The linear plants that an agent may be; `None` if it has no linear model.
pub(super) fn space(dynamics: &Dynamics) -> Option<Space<'_>> {
    Some(match dynamics {
        Dynamics::Linear(agent) => Space::linear(agent),
        Dynamics::Sector(agent) => {
            let slopes = agent.nonlinearities.iter().enumerate().map(|(k, sector)| {
                Interval::new(
                    format!("slope[{k}]"),
                    sector.nominal_slope(),
                    (sector.lower, sector.upper),
                )
            });
            Space::around(&agent.linear, slopes.collect(), |system, slopes| {
                agent.closed(system, slopes).into()
            })
        }
        Dynamics::Delayed(agent) => {
            let delays = agent.delays();
            let intervals = delays.iter().enumerate().map(|(k, (bound, delay))| {
                let name = match delay {
                    Delay::Input(port) => format!("delay of input {port}"),
                    Delay::Output(port) => format!("delay of output {port}"),
                    Delay::State { .. } => {
                        let earlier = delays[..k]
                            .iter()
                            .filter(|(_, d)| matches!(d, Delay::State { .. }));
                        format!("state delay {}", earlier.count())
                    }
                };
                Interval::new(name, *bound, (0.0, *bound))
            });
            Space::around(&agent.linear, intervals.collect(), move |system, values| {
                let channels = delays
                    .iter()
                    .zip(values)
                    .flat_map(|((_, delay), &value)| vec![value; delay.width()]);
                Plant {
                    delays: channels.collect(),
                    ..agent.plant(system)
                }
            })
        }
        Dynamics::Equations(agent) => {
            let equations = agent.compile().ok()?;
            let intervals = agent
                .parameters
                .iter()
                .map(|p| Interval::new(p.name.clone(), p.nominal, p.range));
            Space::of(intervals.collect(), move |values| equations.plant(values))
        }
        Dynamics::Supply(_) => {
            let nominal = dynamics.nominal()?;
            Space::of(Vec::new(), move |_| nominal.clone())
        }
    })
}
