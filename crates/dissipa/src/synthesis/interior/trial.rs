//! Trial points, and how every cone moves on the way to them.

use super::cone::{Direction, Value};
use super::model::Tangents;
use super::newton::Factors;
use super::sample::Response;
use super::solver::{Prepared, Solver, side_by_side};
use std::sync::{Mutex, MutexGuard, PoisonError};

/// How every cone moves. Each job takes its own entry, so no lock is ever contended.
pub(super) struct Directions {
    forms: Vec<Mutex<Vec<Direction>>>,
    samples: Vec<Mutex<Direction>>,
}

fn own<T>(entry: &Mutex<T>) -> MutexGuard<'_, T> {
    entry.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Every `F` at a point that may be infeasible.
pub(super) struct Trial {
    pub x: Vec<f64>,
    forms: Vec<Vec<Value>>,
    pub samples: Vec<(Response, Value)>,
    /// The increase of the barrier function over the current iterate.
    pub increase: f64,
    /// The step that led here, and whether it was curved.
    pub length: f64,
    curved: bool,
}

impl Solver {
    /// On the curve, the samples are left out if a form already fails.
    pub(super) fn trial(&self, x: Vec<f64>, length: f64, curved: bool) -> Option<Trial> {
        let program = &self.prepared.program;
        let on_group = |g: usize| {
            let local = program.groups[g].gather(&x);
            program.groups[g]
                .forms
                .iter()
                .map(|form| Value::new(form.value(&local)))
                .collect::<Vec<_>>()
        };
        let controller = program
            .feedback
            .as_ref()
            .map(|feedback| (feedback, feedback.value(&x)));
        let on_sample = |k: usize| {
            let (feedback, controller) = controller.as_ref()?;
            let response =
                self.active[k]
                    .sample
                    .response(&feedback.layout, feedback.latency, controller)?;
            let value = Value::new(response.value(x[0]));
            Some((response, value))
        };
        let (forms, mut samples) = side_by_side(
            (program.groups.len(), on_group),
            (if curved { 0 } else { self.active.len() }, &on_sample),
        );
        if curved
            && forms
                .iter()
                .flatten()
                .all(|value| value.barrier.is_finite())
        {
            samples = linalg::parallel_map(self.active.len(), on_sample);
        }
        let samples: Vec<_> = samples.into_iter().collect::<Option<_>>()?;
        let mut barrier: f64 = samples
            .iter()
            .zip(&self.active)
            .map(|((_, new), old)| new.barrier - old.cone.barrier)
            .sum();
        for ((group, new), old) in program.groups.iter().zip(&forms).zip(&self.cones) {
            barrier += group.weight
                * new
                    .iter()
                    .zip(old)
                    .map(|(new, old)| new.barrier - old.barrier)
                    .sum::<f64>();
        }
        for term in &program.dampings {
            barrier += term.weight(self.x[0], self.mu) / self.mu / 2.0
                * (term.size(&x) / term.size(&self.x)).ln();
        }
        let increase = x[0] - self.x[0] + self.mu * barrier;
        Some(Trial {
            length,
            curved,
            x,
            forms,
            samples,
            increase: if increase.is_nan() {
                f64::INFINITY
            } else {
                increase
            },
        })
    }

    /// The directions along `step`, and the longest step that they allow.
    pub(super) fn directions(&self, tangents: &Tangents, step: &[f64]) -> (Directions, f64) {
        let Prepared {
            program, channels, ..
        } = &*self.prepared;
        let on_group = |g: usize| {
            let (local, mu) = (
                program.groups[g].gather(step),
                self.mu * program.groups[g].weight,
            );
            let cones = self.cones[g].iter();
            let directions: Vec<_> = cones
                .clone()
                .zip(&tangents.forms[g])
                .map(|(cone, tangent)| cone.direction(tangent.change(&local), mu))
                .collect();
            (
                cones
                    .zip(&directions)
                    .map(|(cone, direction)| cone.longest_step(direction))
                    .fold(1.0, f64::min),
                Mutex::new(directions),
            )
        };
        let on_sample = |k: usize| {
            let direction = self.active[k]
                .cone
                .direction(tangents.samples[k].change(channels, step), self.mu);
            (
                self.active[k].cone.longest_step(&direction),
                Mutex::new(direction),
            )
        };
        let (forms, samples) = side_by_side(
            (program.groups.len(), on_group),
            (self.active.len(), on_sample),
        );
        let longest = forms
            .iter()
            .map(|f| f.0)
            .chain(samples.iter().map(|s| s.0))
            .fold(1.0, f64::min);
        (
            Directions {
                forms: forms.into_iter().map(|f| f.1).collect(),
                samples: samples.into_iter().map(|s| s.1).collect(),
            },
            longest,
        )
    }

    /// The second-order term `c`, from a straight trial, and the longest step along the curve.
    pub(super) fn corrector(
        &self,
        tangents: &Tangents,
        factors: &Factors,
        directions: &Directions,
        trial: &Trial,
    ) -> (Vec<f64>, f64) {
        let Prepared {
            program, channels, ..
        } = &*self.prepared;
        let counts = (program.groups.len(), self.active.len());
        let on_group = |g: usize| {
            let mut out = vec![0.0; program.groups[g].unknowns.len()];
            for (f, direction) in own(&directions.forms[g]).iter_mut().enumerate() {
                tangents.forms[g][f].add_adjoint(
                    self.cones[g][f].corrector(
                        direction,
                        &trial.forms[g][f],
                        trial.length,
                        program.groups[g].forms[f].is_linear(),
                    ),
                    &mut out,
                );
            }
            out
        };
        let on_sample = |k: usize| {
            let direction = &mut own(&directions.samples[k]);
            let error =
                self.active[k]
                    .cone
                    .corrector(direction, &trial.samples[k].1, trial.length, false);
            tangents.samples[k].adjoint(channels, error, self.x.len())
        };
        let (groups, samples) = side_by_side((counts.0, on_group), (counts.1, on_sample));
        let second = factors.solve(&self.scatter(groups.iter(), samples.iter()));

        let on_group = |g: usize| {
            let (local, mut longest) = (program.groups[g].gather(&second), 1.0);
            for ((cone, tangent), direction) in self.cones[g]
                .iter()
                .zip(&tangents.forms[g])
                .zip(own(&directions.forms[g]).iter_mut())
            {
                direction.correct(tangent.change(&local));
                longest = cone.longest_step(direction).min(longest);
            }
            longest
        };
        let on_sample = |k: usize| {
            let (cone, mut direction) = (&self.active[k].cone, own(&directions.samples[k]));
            direction.correct(tangents.samples[k].change(channels, &second));
            cone.longest_step(&direction)
        };
        let (groups, samples) = side_by_side((counts.0, on_group), (counts.1, on_sample));
        (
            second,
            groups.into_iter().chain(samples).fold(1.0, f64::min),
        )
    }

    /// Moves a trial on the curve so as to cancel what its second-order model missed.
    pub(super) fn restore(
        &self,
        tangents: &Tangents,
        factors: &Factors,
        directions: &Directions,
        trial: &Trial,
    ) -> Option<Trial> {
        let Prepared {
            program, channels, ..
        } = &*self.prepared;
        let on_group = |g: usize| {
            let mut out = vec![0.0; program.groups[g].unknowns.len()];
            for (f, direction) in own(&directions.forms[g])
                .iter()
                .enumerate()
                .filter(|(f, _)| !program.groups[g].forms[*f].is_linear())
            {
                tangents.forms[g][f].add_adjoint(
                    &self.cones[g][f].dual_error(direction, &trial.forms[g][f], trial.length),
                    &mut out,
                );
            }
            out
        };
        let on_sample = |k: usize| {
            let dual_error = self.active[k].cone.dual_error(
                &own(&directions.samples[k]),
                &trial.samples[k].1,
                trial.length,
            );
            tangents.samples[k].adjoint(channels, &dual_error, self.x.len())
        };
        let (groups, samples) = side_by_side(
            (program.groups.len(), on_group),
            (trial.samples.len(), on_sample),
        );
        let back = factors.solve(&self.scatter(groups.iter(), samples.iter()));
        self.trial(
            trial.x.iter().zip(back).map(|(x, back)| x + back).collect(),
            trial.length,
            true,
        )
    }

    pub(super) fn accept(&mut self, trial: Trial, directions: Directions) {
        fn once<T>(items: impl Iterator<Item = T>) -> Vec<Mutex<Option<T>>> {
            items.map(|item| Mutex::new(Some(item))).collect()
        }
        fn inner<T>(entry: Mutex<T>) -> T {
            entry.into_inner().unwrap_or_else(PoisonError::into_inner)
        }
        let (mu, groups, length, curved) = (
            self.mu,
            &self.prepared.program.groups,
            trial.length,
            trial.curved,
        );
        let forms = once(self.cones.iter_mut().zip(trial.forms).zip(directions.forms));
        let samples = once(
            self.active
                .iter_mut()
                .zip(trial.samples)
                .zip(directions.samples),
        );
        let on_group = |g: usize| {
            let ((cones, values), directions) = own(&forms[g]).take()?;
            for ((cone, value), direction) in cones.iter_mut().zip(values).zip(inner(directions)) {
                cone.advance(value, direction, length, curved, mu * groups[g].weight);
            }
            Some(())
        };
        let on_sample = |k: usize| {
            let ((active, (response, value)), direction) = own(&samples[k]).take()?;
            active.response = response;
            active
                .cone
                .advance(value, inner(direction), length, curved, mu);
            Some(())
        };
        side_by_side((forms.len(), on_group), (samples.len(), on_sample));
        self.x = trial.x;
    }
}
