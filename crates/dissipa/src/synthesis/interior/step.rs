//! One step: a shifted Newton direction, bent to follow the inequalities' curvature.
//!
//! The shift makes the Hessian positive definite and acts as a trust region. A straight step
//! along a curved boundary leaves the cone at once, so the step is corrected for the part of each
//! `F` that the linear model missed, and the search runs along `x + α d + α² c`.

use super::cone::Value;
use super::knob;
use super::sample::Response;
use super::solver::{Prepared, Solver, Tangents, side_by_side};
use linalg::{ComplexMatrix, Matrix, c64, parallel_map_mut};

/// What a step achieved, in multiples of `μ`.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Step {
    /// The decrease that the model promised for a full step.
    pub promised: f64,
    /// The share of the full step that was taken.
    pub length: f64,
}

/// The linear model's change of every `F` over a full step.
struct Changes {
    forms: Vec<Vec<Matrix>>,
    samples: Vec<ComplexMatrix>,
}

/// Every `F` at a point that may be infeasible.
struct Trial {
    x: Vec<f64>,
    forms: Vec<Vec<Value<f64>>>,
    samples: Vec<(Response, Value<c64>)>,
    /// The increase of the barrier function over the current iterate.
    increase: f64,
}

fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

impl Solver {
    fn trial(&self, x: Vec<f64>) -> Option<Trial> {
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
        let (forms, samples) = side_by_side(
            (program.groups.len(), on_group),
            (self.held.len(), on_sample),
        );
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

    /// The changes along `direction`, and the longest step that they allow.
    fn changes(&self, tangents: &Tangents, direction: &[f64]) -> (Changes, f64) {
        let Prepared {
            program, channels, ..
        } = &*self.prepared;
        let on_group = |g: usize| {
            let local = program.groups[g].gather(direction);
            let changes: Vec<_> = tangents.forms[g]
                .iter()
                .map(|tangent| tangent.change(&local))
                .collect();
            let steps = self.cones[g]
                .iter()
                .zip(&changes)
                .map(|(cone, change)| cone.longest_step(change));
            (steps.fold(1.0, f64::min), changes)
        };
        let on_sample = |k: usize| {
            let change = tangents.samples[k].change(channels, direction);
            (self.held[k].cone.longest_step(&change), change)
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
        let (forms, samples) = (
            forms.into_iter().map(|f| f.1).collect(),
            samples.into_iter().map(|s| s.1).collect(),
        );
        (Changes { forms, samples }, longest)
    }

    /// The right-hand side whose solution cancels what the linear model missed at `trial`.
    fn missed(
        &self,
        tangents: &Tangents,
        changes: &Changes,
        trial: &Trial,
        length: f64,
    ) -> Vec<f64> {
        let Prepared {
            program, channels, ..
        } = &*self.prepared;
        let on_group = |g: usize| {
            let mut out = vec![0.0; program.groups[g].unknowns.len()];
            for (f, cone) in self.cones[g].iter().enumerate() {
                let remainder = cone.remainder(&trial.forms[g][f], length, &changes.forms[g][f]);
                if remainder.norm_max() > 1e-14 * cone.value.norm_max() {
                    tangents.forms[g][f].add_adjoint(&cone.weigh(&remainder), &mut out);
                }
            }
            out
        };
        let on_sample = |k: usize| {
            let cone = &self.held[k].cone;
            let remainder = cone.remainder(&trial.samples[k].1, length, &changes.samples[k]);
            tangents.samples[k].adjoint(channels, &cone.weigh(&remainder), self.x.len())
        };
        let (groups, samples) = side_by_side(
            (program.groups.len(), on_group),
            (self.held.len(), on_sample),
        );
        self.scatter(groups.iter(), samples.iter())
    }

    fn accept(&mut self, trial: Trial, changes: &Changes, length: f64) {
        let (mu, groups) = (self.mu, &self.prepared.program.groups);
        let mut forms: Vec<_> = self.cones.iter_mut().zip(trial.forms).collect();
        let mut samples: Vec<_> = self
            .held
            .iter_mut()
            .zip(trial.samples.into_iter().map(Some))
            .collect();
        parallel_map_mut(&mut samples, |k, (held, new)| {
            if let Some((response, value)) = new.take() {
                held.response = response;
                held.cone.advance(value, length, &changes.samples[k], mu);
            }
        });
        parallel_map_mut(&mut forms, |g, (cones, values)| {
            for ((cone, value), change) in cones
                .iter_mut()
                .zip(values.drain(..))
                .zip(&changes.forms[g])
            {
                cone.advance(value, length, change, mu * groups[g].weight);
            }
        });
        self.x = trial.x;
    }

    /// Takes one step; `None` if rounding leaves no way down.
    pub fn step(&mut self) -> Option<Step> {
        let prepared = self.prepared.clone();
        let model = self.model(&prepared);
        let descent: Vec<f64> = model.gradient.iter().map(|g| -g).collect();
        let linear = self.held.is_empty()
            && prepared
                .program
                .groups
                .iter()
                .flat_map(|g| &g.forms)
                .all(|f| f.is_linear());
        let (mut factorings, mut trials) = (0, 0);
        let mut failures = 0;
        while failures < 4 && self.shift < 1e30 {
            factorings += 1;
            let Some(factors) = model.hessian.factor(&model.diagonal(self.shift * self.mu)) else {
                self.shift = (self.shift * knob("UP", 4.0)).max(knob("MINSHIFT", 0.1));
                continue;
            };
            let direction = factors.solve(&descent);
            let slope = dot(&descent, &direction);
            let radius = direction
                .iter()
                .zip(&model.metric)
                .map(|(d, m)| d * d * m)
                .fold(0.0, f64::max)
                .sqrt();
            if radius > knob("RADIUS", 2.0) && !linear {
                self.shift = (self.shift * knob("UP", 4.0)).max(knob("MINSHIFT", 0.1));
                continue;
            }
            let (changes, longest) = self.changes(&model.tangents, &direction);
            let (mut length, mut bend) = (longest, vec![0.0; direction.len()]);
            let mut corrections = if linear { 0 } else { knob("SOC", 2.0) as usize };
            let mut best: Option<Trial> = None;
            while length > 1e-3 * longest {
                let x = self
                    .x
                    .iter()
                    .zip(&direction)
                    .zip(&bend)
                    .map(|((x, d), c)| x + length * (d + length * c));
                trials += 1;
                let trial = self.trial(x.collect());
                let expected = length * (1.0 - length / 2.0) * slope;
                let good = |trial: &Trial, share: f64| trial.increase < -share * expected;
                if let Some(trial) = trial
                    .as_ref()
                    .filter(|trial| corrections > 0 && !good(trial, knob("GOOD", 0.6)))
                {
                    let extra =
                        factors.solve(&self.missed(&model.tangents, &changes, trial, length));
                    let size = |v: &[f64]| {
                        v.iter()
                            .zip(&model.metric)
                            .map(|(v, m)| v * v * m)
                            .sum::<f64>()
                            .sqrt()
                    };
                    // A correction as long as the step itself means that the step is too long.
                    let ratio = size(&extra) / (length * size(&direction));
                    bend.iter_mut()
                        .zip(&extra)
                        .for_each(|(c, e)| *c -= e / (length * length));
                    corrections -= 1;
                    if ratio > knob("BEND", 0.5) && !good(trial, 0.05) && best.is_none() {
                        length *= (knob("BEND", 0.5) / ratio).max(0.1);
                        continue;
                    }
                } else {
                    corrections = usize::MAX;
                }
                let done = corrections == usize::MAX;
                if let Some(trial) = trial.filter(|trial| good(trial, 0.05)) {
                    if best
                        .as_ref()
                        .is_none_or(|best| trial.increase < best.increase)
                    {
                        best = Some(trial);
                    }
                }
                if done {
                    if best.is_some() {
                        break;
                    }
                    corrections = 0;
                    length *= 0.5;
                }
            }
            let Some(trial) = best else {
                failures += 1;
                self.shift = (self.shift * 30.0).max(1.0);
                continue;
            };
            let gained = -trial.increase / (length * (1.0 - length / 2.0) * slope);
            if knob("TRACE", 0.0) > 1.0 && self.cones.len() > 2 {
                eprintln!(
                    "  level {:.6e} sqrt {:.5} mu {:.1e} dec {:.2e} len {:.3}/{:.3} ratio {:.2} shift {:.1e} rad {:.2} f{} t{} s{}",
                    trial.x[0],
                    trial.x[0].sqrt(),
                    self.mu,
                    slope / self.mu,
                    length,
                    longest,
                    gained,
                    self.shift,
                    radius,
                    factorings,
                    trials,
                    self.held.len()
                );
            }
            if length < longest * 0.99 {
                self.shift = (self.shift * (longest / length).min(knob("MAXUP", 4.0)))
                    .max(knob("MINSHIFT", 0.1));
            } else if gained > 0.3 && factorings == 1 {
                self.shift = (self.shift / knob("DOWN", 3.0)).max(1e-3);
            }
            drop(factors);
            self.accept(trial, &changes, length);
            return Some(Step {
                promised: slope / self.mu / 2.0,
                length,
            });
        }
        self.shift = 1.0;
        None
    }
}
