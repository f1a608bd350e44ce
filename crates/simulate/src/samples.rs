//! One run of a loop in discrete time, sample by sample.

use crate::closed::ClosedLoop;
use crate::error::{Error, require};
use crate::run::{DIVERGED, MOST_STEPS};
use crate::scenario::Scenario;
use crate::trace::Trace;
use std::collections::VecDeque;

/// A jump that is meant for a sample may miss it by this share of the time, through rounding.
const ROUNDING: f64 = 1e-14;

impl ClosedLoop<'_> {
    /// The trace has every sample, or if those are more than the scenario's rows, every `n`th.
    pub(crate) fn iterate(
        &self,
        scenario: &Scenario,
        mut x: Vec<f64>,
        size: f64,
        step: f64,
    ) -> Result<Trace, Error> {
        let samples = (scenario.duration / step * (1.0 - ROUNDING)).ceil();
        require(
            samples <= MOST_STEPS as f64,
            format_args!(
                "a run has at most {MOST_STEPS} samples; simulate at most {:.3e} s",
                step * MOST_STEPS as f64
            ),
        )?;
        let (graph, last, outages) = (&self.graph, samples as usize, &self.parameters.outages);
        let interval = outages.interval(scenario.duration, Some(step))?;
        let stride = last.div_ceil(scenario.intervals);
        let ((mut trace, recorded), ends) = (self.blank_trace(scenario, &x), self.ends());
        let mut values = self.constants(|anti_windup| anti_windup.share(step));
        let line = |time: f64| {
            VecDeque::from(vec![0.0; (time / step).round().min(samples + 1.0) as usize])
        };
        let mut lines = Vec::from_iter(graph.delays.iter().map(|delay| line(delay.time)));
        let mut energy = [0.0; 2];
        for k in 0..=last {
            let time = k as f64 * step;
            // A sample at a jump has the new value, except at the end of the run.
            let moment = time * (1.0 + if k < last { ROUNDING } else { -ROUNDING });
            self.load(scenario, moment, &x, &mut values);
            outages.switch(&graph.gates, moment, interval, &mut values);
            for (delay, line) in graph.delays.iter().zip(&mut lines) {
                values[delay.wire] = line.pop_front().unwrap_or(0.0);
            }
            graph.evaluate(&mut values);
            if !values.iter().all(|x| x.is_finite()) {
                trace.stopped = Some("an algebraic loop has no solution".into());
                break;
            }
            for (delay, line) in graph.delays.iter().zip(&mut lines) {
                line.push_back(values[delay.source]);
            }
            self.watch(&values, time, &mut trace);
            if k % stride == 0 {
                trace.push(time, recorded.iter().map(|&wire| values[wire]));
            }
            if k == last / 2 {
                trace.halfway = Some(energy);
            }
            if k < last {
                for (energy, wires) in energy.iter_mut().zip(&ends) {
                    *energy += step * wires.iter().map(|&wire| values[wire].powi(2)).sum::<f64>();
                }
                graph.rate(&values, &mut x);
                trace.steps += 1;
            }
            if !x.iter().all(|x| x.abs() <= DIVERGED * size) {
                trace.stopped = Some("the states diverge".into());
                break;
            }
        }
        [trace.input_energy, trace.output_energy] = energy;
        Ok(trace)
    }
}
