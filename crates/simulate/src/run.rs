//! One run of a loop, by the method of steps.
//!
//! No step is longer than the shortest delay, so every delayed value lies in the known past. The
//! integrator stops at each corner of an input, and wherever a jump comes out of a delay.

use crate::closed::ClosedLoop;
use crate::error::Error;
use crate::graph::Wire;
use crate::history::{History, NODES, Piece, WEIGHTS};
use crate::integrate::{Accuracy, Ode, integrate};
use crate::scenario::Scenario;
use crate::trace::Trace;
use std::cell::RefCell;
use std::collections::BTreeSet;

pub(crate) const MOST_STEPS: usize = 2_000_000;
/// Times closer than this share of the duration are the same.
const INSTANT: f64 = 1e-12;
/// A jump below this share of its signal's peak is not followed through a delay.
const SMALLEST_JUMP: f64 = 1e-6;
/// States this many times the size of the inputs have diverged.
pub(crate) const DIVERGED: f64 = 1e18;
/// The tolerance of the run that only measures how large each state gets.
pub(crate) const ROUGH: f64 = 1e-3;

/// No anti-windup is faster than this share of the run. One that is holds its integrator at the limit.
const FASTEST_TRACKING: f64 = 1e-4;

/// What changes as a run goes on.
#[derive(Default)]
struct Progress {
    /// The present stretch, between two stops.
    stretch: (f64, f64),
    /// The stops ahead, by their bits, which sort as positive numbers do.
    stops: BTreeSet<u64>,
    history: History,
    values: Vec<f64>,
    steps: usize,
    /// `∫ w'w` and `∫ z'z` so far.
    energy: [f64; 2],
    /// The largest magnitude of each state, until one of them grows far beyond the inputs.
    peaks: Vec<f64>,
    /// The largest magnitude in each delay.
    delayed_peaks: Vec<f64>,
    trace: Trace,
}

struct Run<'a> {
    system: &'a ClosedLoop<'a>,
    scenario: &'a Scenario,
    /// The entries of `w` and of `z`.
    ends: [Vec<Wire>; 2],
    recorded: Vec<Wire>,
    /// The largest input or initial state.
    size: f64,
    instant: f64,
    /// The seconds between messages that may be lost.
    interval: f64,
    progress: RefCell<Progress>,
}

impl Run<'_> {
    /// Evaluates every signal, on the present stretch's side of any jump.
    fn evaluate(&self, progress: &mut Progress, time: f64, x: &[f64]) {
        let (graph, (start, end)) = (&self.system.graph, progress.stretch);
        let (values, time) = (
            &mut progress.values,
            time.max(start + self.instant).min(end - self.instant),
        );
        self.system.load(self.scenario, time, x, values);
        for (channel, delay) in graph.delays.iter().enumerate() {
            values[delay.wire] = progress.history.at(channel, time - delay.time);
        }
        graph.evaluate(values);
    }

    fn entering_delays(&self, progress: &Progress) -> Vec<f64> {
        self.system
            .graph
            .delays
            .iter()
            .map(|delay| progress.values[delay.source])
            .collect()
    }

    fn next_stop(&self, progress: &mut Progress, time: f64) -> f64 {
        let (merged, duration) = (2.0 * self.instant, self.scenario.duration);
        while progress
            .stops
            .first()
            .is_some_and(|&stop| f64::from_bits(stop) <= time + merged)
        {
            progress.stops.pop_first();
        }
        let next = progress.stops.first().map(|&stop| f64::from_bits(stop));
        next.filter(|&stop| stop < duration - merged)
            .unwrap_or(duration)
    }

    /// Integrates the energies over a span, and gives its delayed signals.
    fn quadrature(
        &self,
        progress: &mut Progress,
        (start, end): (f64, f64),
        state_at: &dyn Fn(f64) -> Vec<f64>,
    ) -> ([f64; 2], Piece) {
        let (mut energy, delays) = (progress.energy, &self.system.graph.delays);
        let mut samples = vec![[0.0; 4]; delays.len()];
        for (k, (node, weight)) in NODES.into_iter().zip(WEIGHTS).enumerate() {
            let time = start + node * (end - start);
            self.evaluate(progress, time, &state_at(time));
            let values = &progress.values;
            for (energy, wires) in energy.iter_mut().zip(&self.ends) {
                *energy +=
                    weight * (end - start) * wires.iter().map(|&k| values[k].powi(2)).sum::<f64>();
            }
            for (channel, delay) in delays.iter().enumerate() {
                samples[channel][k] = values[delay.source];
                progress.delayed_peaks[channel] =
                    progress.delayed_peaks[channel].max(values[delay.source].abs());
            }
            self.system.watch(values, time, &mut progress.trace);
        }
        (
            energy,
            Piece {
                start,
                end,
                samples,
            },
        )
    }

    /// Records the rows of the trace that fall in a step. A row at a jump shows the new value.
    fn record(
        &self,
        progress: &mut Progress,
        (start, end): (f64, f64),
        state_at: &dyn Fn(f64) -> Vec<f64>,
    ) {
        let Scenario {
            duration,
            intervals,
            ..
        } = *self.scenario;
        for row in progress.trace.times.len()..=intervals {
            let time = duration * row as f64 / intervals as f64;
            if time >= end - self.instant && end < duration {
                break;
            }
            if row == intervals / 2 {
                progress.trace.halfway = Some(
                    self.quadrature(progress, (start, time.max(start)), state_at)
                        .0,
                );
            }
            self.evaluate(progress, time, &state_at(time.max(start)));
            let row = self.recorded.iter().map(|&wire| progress.values[wire]);
            progress.trace.push(time, row);
        }
    }
}

impl Ode for Run<'_> {
    fn rate(&self, time: f64, x: &[f64], rate: &mut [f64]) {
        let progress = &mut *self.progress.borrow_mut();
        self.evaluate(progress, time, x);
        rate.fill(0.0);
        self.system.graph.rate(&progress.values, rate);
    }

    fn tangent(&self, time: f64, x: &[f64], direction: &[f64], product: &mut [f64]) {
        let progress = &mut *self.progress.borrow_mut();
        self.evaluate(progress, time, x);
        product.fill(0.0);
        self.system
            .graph
            .tangent(&progress.values, direction, product);
    }

    fn enter(&self, time: f64, x: &[f64]) -> Option<f64> {
        if time >= self.scenario.duration {
            return None;
        }
        let (progress, delays) = (&mut *self.progress.borrow_mut(), &self.system.graph.delays);
        let mut before = vec![0.0; delays.len()];
        if time > 0.0 {
            self.evaluate(progress, time, x);
            before = self.entering_delays(progress);
        }
        progress.stretch = (time, self.next_stop(progress, time));
        let (gates, middle) = (&self.system.graph.gates, time.midpoint(progress.stretch.1));
        (self.system.parameters.outages).switch(gates, middle, self.interval, &mut progress.values);
        self.evaluate(progress, time, x);
        for (channel, after) in self.entering_delays(progress).into_iter().enumerate() {
            let jump = (after - before[channel]).abs();
            if time == 0.0 || jump > SMALLEST_JUMP * progress.delayed_peaks[channel] {
                progress
                    .stops
                    .insert((time + delays[channel].time).to_bits());
            }
        }
        progress.stretch.1 = self.next_stop(progress, time);
        Some(progress.stretch.1)
    }

    fn stepped(&self, span: (f64, f64), state_at: &dyn Fn(f64) -> Vec<f64>) -> Result<(), String> {
        let progress = &mut *self.progress.borrow_mut();
        let x = state_at(span.1);
        if !x.iter().all(|x| x.abs() <= DIVERGED * self.size) {
            return Err("the states diverge".into());
        }
        if progress.peaks.iter().all(|&peak| peak <= self.size / ROUGH) {
            progress
                .peaks
                .iter_mut()
                .zip(x)
                .for_each(|(peak, x)| *peak = peak.max(x.abs()));
        }
        self.record(progress, span, state_at);
        let (energy, piece) = self.quadrature(progress, span, state_at);
        let memory = self
            .system
            .graph
            .delays
            .iter()
            .fold(0.0, |most, d| d.time.max(most));
        progress.history.push(piece, memory);
        (progress.energy, progress.steps) = (energy, progress.steps + 1);
        match progress.steps < MOST_STEPS {
            true => Ok(()),
            false => Err(format!("the limit of {MOST_STEPS} steps was reached")),
        }
    }
}

impl ClosedLoop<'_> {
    /// The trace, and how large each state got.
    pub(crate) fn pass(
        &self,
        scenario: &Scenario,
        start: &[f64],
        size: f64,
        accuracy: &Accuracy,
    ) -> Result<(Trace, Vec<f64>), Error> {
        let (duration, outages) = (scenario.duration, &self.parameters.outages);
        let interval = outages.interval(duration, None)?;
        let corners = scenario
            .inputs
            .iter()
            .flat_map(|(_, signal)| signal.corners());
        let stops = corners.chain(outages.switches(duration, interval));
        let (trace, recorded) = self.blank_trace(scenario, start);
        let run = Run {
            system: self,
            scenario,
            ends: self.ends(),
            recorded,
            size,
            instant: INSTANT * duration,
            interval,
            progress: RefCell::new(Progress {
                stops: stops.filter(|&time| time > 0.0).map(f64::to_bits).collect(),
                values: self.constants(|own| own.time.max(FASTEST_TRACKING * duration).recip()),
                peaks: start.iter().map(|x| x.abs()).collect(),
                delayed_peaks: vec![0.0; self.graph.delays.len()],
                trace,
                ..Progress::default()
            }),
        };
        let stopped = integrate(&run, start, accuracy).err();
        let Progress {
            mut trace,
            peaks,
            steps,
            energy,
            ..
        } = run.progress.into_inner();
        [trace.input_energy, trace.output_energy] = energy;
        (trace.steps, trace.stopped) = (steps, stopped);
        Ok((trace, peaks))
    }
}
