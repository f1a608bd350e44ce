//! What a run in either time base puts into the loop's wires, and reads from them.

use crate::closed::ClosedLoop;
use crate::graph::Wire;
use crate::label::Kind;
use crate::scenario::Scenario;
use crate::trace::Trace;
use dissipa::network::AntiWindup;

impl ClosedLoop<'_> {
    fn wires_of(&self, places: &[usize]) -> Vec<Wire> {
        places.iter().map(|&k| self.wires[k]).collect()
    }

    /// The entries of `w` and of `z`.
    pub(crate) fn ends(&self) -> [Vec<Wire>; 2] {
        [Kind::is_source, Kind::is_weighted].map(|kind| self.wires_of(&self.of_kind(kind)))
    }

    /// A trace with no rows, for a run from this state, and the wire behind each of its columns.
    pub(crate) fn blank_trace(&self, scenario: &Scenario, start: &[f64]) -> (Trace, Vec<Wire>) {
        let record = (scenario.record.clone()).unwrap_or_else(|| self.of_kind(|_| true));
        let mut trace = Trace::new(record.iter().map(|&k| self.labels[k].clone()).collect());
        trace.from_rest = start.iter().all(|&x| x == 0.0);
        trace.has_other_inputs =
            (scenario.inputs.iter()).any(|(k, _)| !self.labels[*k].kind.is_source());
        (trace, self.wires_of(&record))
    }

    /// The wires at rest, with this factor on each controller's anti-windup.
    pub(crate) fn constants(&self, factor: impl Fn(&AntiWindup) -> f64) -> Vec<f64> {
        let mut values = vec![0.0; self.graph.nodes.len()];
        for (wire, anti_windup) in &self.graph.anti_windups {
            values[*wire] = factor(anti_windup);
        }
        values
    }

    /// Writes the states, and the inputs at this time.
    pub(crate) fn load(&self, scenario: &Scenario, time: f64, x: &[f64], values: &mut [f64]) {
        for (&wire, &x) in self.graph.states.iter().zip(x) {
            values[wire] = x;
        }
        let inlet = |place: usize| {
            let wire = self.wires[place];
            self.inlets.get(&wire).copied().unwrap_or(wire)
        };
        for (place, _) in &scenario.inputs {
            values[inlet(*place)] = 0.0;
        }
        for (place, signal) in &scenario.inputs {
            values[inlet(*place)] += signal.at(time);
        }
    }

    /// Notes the first state that leaves its range, and the first actuator that saturates.
    pub(crate) fn watch(&self, values: &[f64], time: f64, trace: &mut Trace) {
        for (ranges, first) in [
            (&self.ranges, &mut trace.left_range),
            (&self.limits, &mut trace.saturated),
        ] {
            if first.is_none()
                && let Some((wire, _)) =
                    (ranges.iter()).find(|&&(k, (low, high))| values[k] < low || values[k] > high)
            {
                let place = self.wires.iter().position(|k| k == wire);
                *first = place.map(|k| (self.labels[k].clone(), time));
            }
        }
    }
}
