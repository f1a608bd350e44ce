//! One step: a shifted Newton direction, bent to follow the boundary.
//!
//! The shift makes the Hessian positive definite and acts as a trust region. A straight step along
//! the boundary soon leaves the cone, which is curved, as are the inequalities. So where it falls
//! short, the search runs along `x + α d + α² c`, where `c` cancels the second-order error of
//! `F Z = μ I` (Mehrotra's corrector, with the curvature of `F` added).

use super::cone::{Motion, Value};
use super::knob;
use super::newton::Factors;
use super::sample::Response;
use super::solver::{Prepared, Solver, Tangents, side_by_side};
use linalg::c64;
use std::sync::{Mutex, MutexGuard, PoisonError};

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
    /// With `early`, the samples are left out if a form already fails.
    fn trial(&self, x: Vec<f64>, length: f64, bent: bool, early: bool) -> Option<Trial> {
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
            (if early { 0 } else { self.held.len() }, &on_sample),
        );
        if early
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
    ) -> Option<(Trial, Motions, f64)> {
        let (motions, longest) = self.motions(tangents, direction);
        let along = |length: f64, second: Option<&[f64]>| {
            let moved = |(a, x): (usize, &f64)| {
                x + length * (direction[a] + second.map_or(0.0, |c| length * c[a]))
            };
            self.trial(
                self.x.iter().enumerate().map(moved).collect(),
                length,
                second.is_some(),
                second.is_some(),
            )
        };
        let gains = |trial: &Trial, share: f64| {
            -trial.increase > share * trial.length * (1.0 - trial.length / 2.0) * slope
        };
        let straight = along(longest, None)?;
        if longest >= knob("LONG", 0.6) && gains(&straight, knob("GOOD", 0.6)) {
            return Some((straight, motions, longest));
        }
        let (second, reach) = self.bend(tangents, factors, &motions, &straight);
        let mut best = Some(straight).filter(|trial| gains(trial, 0.05));
        let (mut length, mut restorations) = (reach, knob("RFULL", 1.0));
        // Beside a straight step that works, only a longer curved one is worth a trial.
        while length > longest * if best.is_some() { 0.99 } else { 1e-3 } {
            let mut trial = along(length, Some(&second));
            let (mut cheap, mut full) = (knob("RFORMS", 2.0), knob("RFULL", 1.0));
            while let Some(failed) = trial.as_ref().filter(|trial| !gains(trial, 0.05)) {
                let left = if failed.samples.is_empty() {
                    &mut cheap
                } else {
                    &mut restorations
                };
                let _ = &mut full;
                if *left < 1.0 {
                    break;
                }
                *left -= 1.0;
                trial = self.restore(tangents, factors, &motions, failed);
            }
            if let Some(trial) = trial.filter(|trial| gains(trial, 0.05)) {
                best = best
                    .filter(|best| best.increase < trial.increase * knob("PREFER", 1.0))
                    .or(Some(trial));
                break;
            }
            length *= 0.6;
        }
        Some((best?, motions, longest.max(reach)))
    }

    /// Takes one step; `None` if rounding leaves no way down.
    pub fn step(&mut self) -> Option<Step> {
        let prepared = self.prepared.clone();
        let mut model = self.model(&prepared);
        let descent: Vec<f64> = model.gradient.iter().map(|g| -g).collect();
        let (mut factorings, mut failures) = (0, 0);
        while failures < 4 && self.shift < 1e30 {
            factorings += 1;
            model.convexify(self.convexity);
            let factors = model.hessian.factor(&model.diagonal(self.shift * self.mu));
            let direction = factors
                .as_ref()
                .map(|factors| factors.solve(&descent))
                .unwrap_or_default();
            let radius = direction
                .iter()
                .zip(&model.metric)
                .map(|(d, m)| d * d * m)
                .fold(0.0, f64::max)
                .sqrt();
            let slope = dot(&descent, &direction);
            // The shift that is as stiff as the Hessian along this direction.
            let stiffness = slope
                / self.mu
                / direction
                    .iter()
                    .zip(&model.metric)
                    .map(|(d, m)| d * d * m)
                    .sum::<f64>();
            if radius > knob("RADIUS", 1.5) {
                self.shift = self.shift.max(knob("STIFF", 0.3) * stiffness);
            }
            let Some(factors) = factors.filter(|_| radius <= knob("RADIUS", 1.5)) else {
                let spent = self.convexity >= knob("KMAX", 2.0) || !model.has_concave_parts();
                self.convexity = (self.convexity * knob("KUP", 2.5))
                    .max(knob("KFIRST", 0.1))
                    .min(knob("KMAX", 2.0));
                self.shift = (self.shift
                    * if spent {
                        knob("UP", 4.0)
                    } else {
                        knob("UP2", 2.0)
                    })
                .max(knob("MINSHIFT", 0.3));
                continue;
            };
            let Some((trial, motions, longest)) =
                self.search(&model.tangents, &factors, &direction, slope)
            else {
                failures += 1;
                self.shift = (self.shift * 30.0).max(1.0);
                continue;
            };
            let length = trial.length;
            if knob("TRACE", 0.0) > 1.0 && self.cones.len() > 2 {
                let gained = -trial.increase / (length * (1.0 - length / 2.0) * slope);
                eprintln!(
                    "  {:.5} mu {:.1e} dec {:.1e} len {:.3}/{:.3}{} r {:.2} shift {:.1e} k {:.2} rad {:.2} f{} s{}",
                    trial.x[0].sqrt(),
                    self.mu,
                    slope / self.mu,
                    length,
                    longest,
                    if trial.bent { "b" } else { " " },
                    gained,
                    self.shift,
                    self.convexity,
                    radius,
                    factorings,
                    self.held.len()
                );
            }
            if length < knob("SHORT", 0.3) && radius > knob("SHORTRAD", 0.2) {
                self.shift = (self.shift * knob("MAXUP", 3.0))
                    .max(knob("STIFF", 0.3) * stiffness)
                    .max(knob("MINSHIFT", 0.3));
            } else if factorings == 1 {
                self.shift = (self.shift / knob("DOWN", 3.0)).max(1e-3);
                self.convexity =
                    (self.convexity / knob("KDOWN", 1.5)).max(if self.held.is_empty() {
                        knob("KMIN0", 0.0)
                    } else {
                        knob("KMIN", 0.7)
                    });
            }
            self.accept(trial, &motions);
            return Some(Step {
                promised: slope / self.mu / 2.0,
                length,
            });
        }
        self.shift = 1.0;
        None
    }
}
