//! One step: a shifted Newton direction, bent to follow the boundary.
//!
//! The shift makes the Hessian positive definite and acts as a trust region. A straight step along
//! the boundary soon leaves the cone, which is curved, as are the inequalities. So where it falls
//! short, the search runs along `x + α d + α² c`, where `c` cancels the second-order error of
//! `F Z = μ I` (Mehrotra's corrector, with the curvature of `F` added).

use super::caution::Caution;
use super::cone::{Motion, Value};
use super::model::Tangents;
use super::newton::Factors;
use super::sample::Response;
use super::solver::{Prepared, Solver, side_by_side};
use linalg::c64;
use std::sync::{Mutex, MutexGuard, PoisonError};

/// The share of the promised decrease that makes a trial acceptable.
const SUFFICIENT: f64 = 0.05;
/// No unknown is asked to move by more than this, relative to the size of its matrix.
const LONGEST: f64 = 1.5;

/// What a step achieved, in multiples of `μ`.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Step {
    /// The decrease that the model promised for a full step.
    pub promised: f64,
    /// The share of the full step that was taken.
    pub length: f64,
}

/// How every cone moves. Each job takes its own entry, so no lock is ever contended.
struct Motions {
    forms: Vec<Mutex<Vec<Motion<f64>>>>,
    samples: Vec<Mutex<Motion<c64>>>,
}

fn own<T>(entry: &Mutex<T>) -> MutexGuard<'_, T> {
    entry.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Every `F` at a point that may be infeasible.
struct Trial {
    x: Vec<f64>,
    forms: Vec<Vec<Value<f64>>>,
    samples: Vec<(Response, Value<c64>)>,
    /// The increase of the barrier function over the current iterate.
    increase: f64,
    /// The step that led here, and whether it was curved.
    length: f64,
    bent: bool,
}

fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

impl Solver {
    /// On the curve, the samples are left out if a form already fails.
    fn trial(&self, x: Vec<f64>, length: f64, bent: bool) -> Option<Trial> {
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
                self.held[k]
                    .sample
                    .response(&feedback.layout, feedback.latency, controller)?;
            let value = Value::new(response.value(x[0]));
            Some((response, value))
        };
        let (forms, mut samples) = side_by_side(
            (program.groups.len(), on_group),
            (if bent { 0 } else { self.held.len() }, &on_sample),
        );
        if bent
            && forms
                .iter()
                .flatten()
                .all(|value| value.barrier().is_finite())
        {
            samples = linalg::parallel_map(self.held.len(), on_sample);
        }
        let samples: Vec<_> = samples.into_iter().collect::<Option<_>>()?;
        let mut barrier: f64 = samples
            .iter()
            .zip(&self.held)
            .map(|((_, new), old)| new.barrier() - old.cone.barrier)
            .sum();
        for ((group, new), old) in program.groups.iter().zip(&forms).zip(&self.cones) {
            barrier += group.weight
                * new
                    .iter()
                    .zip(old)
                    .map(|(new, old)| new.barrier() - old.barrier)
                    .sum::<f64>();
        }
        for term in &program.dampings {
            barrier += term.strength / 2.0 * (term.size(&x) / term.size(&self.x)).ln();
        }
        let increase = x[0] - self.x[0] + self.mu * barrier;
        Some(Trial {
            length,
            bent,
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

    /// The motions along `direction`, and the longest step that they allow.
    fn motions(&self, tangents: &Tangents, direction: &[f64]) -> (Motions, f64) {
        let Prepared {
            program, channels, ..
        } = &*self.prepared;
        let on_group = |g: usize| {
            let (local, mu) = (
                program.groups[g].gather(direction),
                self.mu * program.groups[g].weight,
            );
            let cones = self.cones[g].iter();
            let motions: Vec<_> = cones
                .clone()
                .zip(&tangents.forms[g])
                .map(|(cone, tangent)| cone.motion(tangent.change(&local), mu))
                .collect();
            (
                cones
                    .zip(&motions)
                    .map(|(cone, motion)| cone.longest_step(motion))
                    .fold(1.0, f64::min),
                Mutex::new(motions),
            )
        };
        let on_sample = |k: usize| {
            let motion = self.held[k]
                .cone
                .motion(tangents.samples[k].change(channels, direction), self.mu);
            (self.held[k].cone.longest_step(&motion), Mutex::new(motion))
        };
        let (forms, samples) = side_by_side(
            (program.groups.len(), on_group),
            (self.held.len(), on_sample),
        );
        let longest = forms
            .iter()
            .map(|f| f.0)
            .chain(samples.iter().map(|s| s.0))
            .fold(1.0, f64::min);
        (
            Motions {
                forms: forms.into_iter().map(|f| f.1).collect(),
                samples: samples.into_iter().map(|s| s.1).collect(),
            },
            longest,
        )
    }

    /// The second-order term `c`, from a straight trial, and the longest step along the curve.
    fn bend(
        &self,
        tangents: &Tangents,
        factors: &Factors,
        motions: &Motions,
        trial: &Trial,
    ) -> (Vec<f64>, f64) {
        let Prepared {
            program, channels, ..
        } = &*self.prepared;
        let counts = (program.groups.len(), self.held.len());
        let on_group = |g: usize| {
            let mut out = vec![0.0; program.groups[g].unknowns.len()];
            for (f, motion) in own(&motions.forms[g]).iter_mut().enumerate() {
                tangents.forms[g][f].add_adjoint(
                    self.cones[g][f].bend(motion, &trial.forms[g][f], trial.length),
                    &mut out,
                );
            }
            out
        };
        let on_sample = |k: usize| {
            let motion = &mut own(&motions.samples[k]);
            let error = self.held[k]
                .cone
                .bend(motion, &trial.samples[k].1, trial.length);
            tangents.samples[k].adjoint(channels, error, self.x.len())
        };
        let (groups, samples) = side_by_side((counts.0, on_group), (counts.1, on_sample));
        let second = factors.solve(&self.scatter(groups.iter(), samples.iter()));

        let on_group = |g: usize| {
            let (local, mut longest) = (program.groups[g].gather(&second), 1.0);
            for ((cone, tangent), motion) in self.cones[g]
                .iter()
                .zip(&tangents.forms[g])
                .zip(own(&motions.forms[g]).iter_mut())
            {
                cone.correct(motion, &tangent.change(&local));
                longest = cone.longest_step(motion).min(longest);
            }
            longest
        };
        let on_sample = |k: usize| {
            let (cone, mut motion) = (&self.held[k].cone, own(&motions.samples[k]));
            cone.correct(&mut motion, &tangents.samples[k].change(channels, &second));
            cone.longest_step(&motion)
        };
        let (groups, samples) = side_by_side((counts.0, on_group), (counts.1, on_sample));
        (
            second,
            groups.into_iter().chain(samples).fold(1.0, f64::min),
        )
    }

    /// Moves a trial on the curve so as to cancel what its second-order model missed.
    fn restore(
        &self,
        tangents: &Tangents,
        factors: &Factors,
        motions: &Motions,
        trial: &Trial,
    ) -> Option<Trial> {
        let Prepared {
            program, channels, ..
        } = &*self.prepared;
        let on_group = |g: usize| {
            let mut out = vec![0.0; program.groups[g].unknowns.len()];
            for (f, motion) in own(&motions.forms[g])
                .iter()
                .enumerate()
                .filter(|(f, _)| !program.groups[g].forms[*f].is_linear())
            {
                tangents.forms[g][f].add_adjoint(
                    &self.cones[g][f].stray(motion, &trial.forms[g][f], trial.length),
                    &mut out,
                );
            }
            out
        };
        let on_sample = |k: usize| {
            let stray = self.held[k].cone.stray(
                &own(&motions.samples[k]),
                &trial.samples[k].1,
                trial.length,
            );
            tangents.samples[k].adjoint(channels, &stray, self.x.len())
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

    fn accept(&mut self, trial: Trial, motions: &Motions) {
        let (mu, groups, Trial { length, bent, .. }) =
            (self.mu, &self.prepared.program.groups, &trial);
        let (length, bent) = (*length, *bent);
        let forms: Vec<_> = self
            .cones
            .iter_mut()
            .zip(trial.forms)
            .map(Mutex::new)
            .collect();
        let samples: Vec<_> = self
            .held
            .iter_mut()
            .zip(trial.samples.into_iter().map(Some))
            .map(Mutex::new)
            .collect();
        let on_group = |g: usize| {
            let (cones, values) = &mut *own(&forms[g]);
            for ((cone, value), motion) in cones
                .iter_mut()
                .zip(values.drain(..))
                .zip(own(&motions.forms[g]).iter_mut())
            {
                cone.advance(value, motion, length, bent, mu * groups[g].weight);
            }
        };
        let on_sample = |k: usize| {
            let (held, new) = &mut *own(&samples[k]);
            if let Some((response, value)) = new.take() {
                held.response = response;
                held.cone
                    .advance(value, &mut own(&motions.samples[k]), length, bent, mu);
            }
        };
        side_by_side((forms.len(), on_group), (samples.len(), on_sample));
        self.x = trial.x;
    }

    /// The best point found along the direction or its curve, if any lowers the barrier enough.
    fn search(
        &self,
        tangents: &Tangents,
        factors: &Factors,
        direction: &[f64],
        slope: f64,
    ) -> Option<(Trial, Motions)> {
        let (motions, longest) = self.motions(tangents, direction);
        let along = |length: f64, second: Option<&[f64]>| {
            let moved = |(a, x): (usize, &f64)| {
                x + length * (direction[a] + second.map_or(0.0, |c| length * c[a]))
            };
            self.trial(
                self.x.iter().enumerate().map(moved).collect(),
                length,
                second.is_some(),
            )
        };
        // Whether a trial gains this share of what the quadratic model promised.
        let gains = |trial: &Trial, share: f64| {
            -trial.increase > share * trial.length * (1.0 - trial.length / 2.0) * slope
        };
        let straight = along(longest, None)?;
        if longest >= 0.6 && gains(&straight, 0.6) {
            return Some((straight, motions));
        }
        let (second, mut length) = self.bend(tangents, factors, &motions, &straight);
        let mut best = Some(straight).filter(|trial| gains(trial, SUFFICIENT));
        // Restoring the forms is cheap; restoring the samples too is done once.
        let mut dear = 1;
        // Beside a straight step that works, only a longer curved one is worth a trial.
        while length > longest * if best.is_some() { 0.99 } else { 1e-3 } {
            let (mut trial, mut cheap) = (along(length, Some(&second)), 3);
            while let Some(failed) = trial.as_ref().filter(|trial| !gains(trial, SUFFICIENT)) {
                let left = if failed.samples.is_empty() {
                    &mut cheap
                } else {
                    &mut dear
                };
                if *left == 0 {
                    break;
                }
                *left -= 1;
                trial = self.restore(tangents, factors, &motions, failed);
            }
            if let Some(trial) = trial.filter(|trial| gains(trial, SUFFICIENT)) {
                best = best
                    .filter(|best| best.increase < trial.increase)
                    .or(Some(trial));
                break;
            }
            length *= 0.6;
        }
        Some((best?, motions))
    }

    /// Takes one step; `None` if rounding leaves no way down.
    pub fn step(&mut self) -> Option<Step> {
        let prepared = self.prepared.clone();
        let mut model = self.model(&prepared);
        let descent: Vec<f64> = model.gradient.iter().map(|g| -g).collect();
        let (mut first_try, mut failures) = (true, 0);
        while failures < 4 && self.caution.shift < 1e30 {
            model.convexify(self.caution.convexity);
            let first_try = std::mem::replace(&mut first_try, false);
            let Some(factors) = model
                .hessian
                .factor(&model.diagonal(self.caution.shift * self.mu))
            else {
                self.caution.raise(model.has_concave_parts(), 0.0);
                continue;
            };
            let direction = factors.solve(&descent);
            let squares = || direction.iter().zip(&model.metric).map(|(d, m)| d * d * m);
            let (radius, slope) = (
                squares().fold(0.0, f64::max).sqrt(),
                dot(&descent, &direction),
            );
            let stiffness = slope / self.mu / squares().sum::<f64>();
            if radius > LONGEST {
                self.caution.raise(model.has_concave_parts(), stiffness);
                continue;
            }
            let Some((trial, motions)) = self.search(&model.tangents, &factors, &direction, slope)
            else {
                failures += 1;
                self.caution.shift = (self.caution.shift * 30.0).max(1.0);
                continue;
            };
            let length = trial.length;
            if length < 0.3 && radius > 0.2 {
                self.caution.shorten(3.0, stiffness);
            } else if first_try {
                self.caution.relax(!self.held.is_empty());
            }
            self.accept(trial, &motions);
            return Some(Step {
                promised: slope / self.mu / 2.0,
                length,
            });
        }
        self.caution = Caution::default();
        None
    }
}
