//! The iterate: the unknowns, the samples, and every inequality's value and dual.

use super::channels::Channels;
use super::cone::{Cone, Value};
use super::constraint::Constraint;
use super::newton::Pattern;
use super::program::Program;
use super::regularisation::Regularisation;
use super::sample::{Response, Sample};
use super::sample_plan::Plan;
use linalg::{parallel_map, parallel_map_mut};
use std::sync::{Arc, OnceLock};

/// A sample at the current iterate.
#[derive(Clone, Debug)]
pub(super) struct ActiveSample {
    pub sample: Arc<Sample>,
    pub response: Response,
    pub cone: Cone,
}

/// A program, with what follows from its structure alone.
#[derive(Debug)]
pub(super) struct Prepared {
    pub program: Program,
    pub channels: Channels,
    pub pattern: Pattern,
    /// Made when first needed: a program for screening links has too many channels for one.
    plan: OnceLock<Plan>,
}

impl Prepared {
    pub fn plan(&self) -> &Plan {
        self.plan.get_or_init(|| Plan::new(&self.channels))
    }
}

/// A strictly feasible point, with its duals.
#[derive(Clone, Debug)]
pub(crate) struct Solver {
    pub(super) prepared: Arc<Prepared>,
    pub(super) x: Vec<f64>,
    pub(super) cones: Vec<Vec<Cone>>,
    pub(super) active: Vec<ActiveSample>,
    /// The weight `μ` of the barrier.
    pub mu: f64,
    pub(super) regularisation: Regularisation,
}

/// Runs one job per group and one per sample, sharing both kinds between the threads.
pub(super) fn side_by_side<A: Send, B: Send>(
    (groups, on_group): (usize, impl Fn(usize) -> A + Sync),
    (samples, on_sample): (usize, impl Fn(usize) -> B + Sync),
) -> (Vec<A>, Vec<B>) {
    if samples == 0 && groups < 3 {
        return ((0..groups).map(on_group).collect(), Vec::new());
    }
    let job = |k: usize| {
        if k < samples {
            Err(on_sample(k))
        } else {
            Ok(on_group(k - samples))
        }
    };
    let (mut first, mut second) = (Vec::with_capacity(groups), Vec::with_capacity(samples));
    for result in parallel_map(groups + samples, job) {
        match result {
            Ok(a) => first.push(a),
            Err(b) => second.push(b),
        }
    }
    (first, second)
}

impl Solver {
    /// At the program's start, with no samples yet; `None` unless that is strictly feasible.
    pub fn new(mut program: Program, mu: f64) -> Option<Self> {
        let x = program.start.clone();
        let cones = parallel_map_mut(&mut program.groups, |_, group| {
            group.stack();
            let local = group.gather(&x);
            let cone =
                |form: &Constraint| Cone::new(Value::new(form.value(&local)), mu * group.weight);
            group.forms.iter().map(cone).collect::<Option<Vec<_>>>()
        });
        let cones = cones.into_iter().collect::<Option<_>>()?;
        let channels = program
            .feedback
            .as_ref()
            .map(Channels::new)
            .unwrap_or_default();
        let pattern = Pattern::new(
            &program,
            channels
                .unknowns
                .iter()
                .copied()
                .chain(program.shared.clone()),
        );
        let prepared = Arc::new(Prepared {
            program,
            channels,
            pattern,
            plan: OnceLock::new(),
        });
        Some(Self {
            prepared,
            x,
            cones,
            active: Vec::new(),
            mu,
            regularisation: Regularisation::default(),
        })
    }

    /// Moves to a program with other unknowns, keeping the samples and every dual that still fits.
    pub fn continued(&self, program: Program) -> Option<Self> {
        let mut next = Self::new(program, self.mu)?;
        next.regularisation = self.regularisation;
        for (new, old) in next
            .cones
            .iter_mut()
            .flatten()
            .zip(self.cones.iter().flatten())
        {
            if new.dual.is_like(&old.dual) && (new.barrier - old.barrier).abs() < 1e-3 {
                new.dual = old.dual.clone();
            }
        }
        next.add_samples(
            self.active
                .iter()
                .map(|active| active.sample.clone())
                .collect(),
        );
        if next.active.len() == self.active.len() {
            next.active
                .iter_mut()
                .zip(&self.active)
                .for_each(|(new, old)| new.cone.dual = old.cone.dual.clone());
        }
        Some(next)
    }

    /// The unknowns.
    pub fn x(&self) -> &[f64] {
        &self.x
    }

    /// The unknown that is minimised.
    pub fn level(&self) -> f64 {
        self.x[0]
    }

    /// How fast the barrier of all forms falls with the logarithm of a common factor on them.
    pub fn degree(&self) -> f64 {
        self.prepared
            .program
            .groups
            .iter()
            .map(|group| group.degree())
            .sum()
    }

    /// The dual of a group's only form.
    pub fn dual(&self, group: usize) -> Option<&simd::Dense> {
        self.cones[group].first().map(|cone| &cone.dual.entries)
    }

    /// Puts every dual on the central path of this `μ`.
    pub fn reset_duals(&mut self, mu: f64) {
        self.mu = mu;
        for (cones, group) in self.cones.iter_mut().zip(&self.prepared.program.groups) {
            cones
                .iter_mut()
                .for_each(|cone| cone.reset_dual(mu * group.weight));
        }
        self.active
            .iter_mut()
            .for_each(|active| active.cone.reset_dual(mu));
    }

    /// Each sample, with its gain.
    pub fn samples(&self) -> Vec<(Arc<Sample>, f64)> {
        parallel_map(self.active.len(), |k| {
            (
                self.active[k].sample.clone(),
                self.active[k].response.gain(),
            )
        })
    }

    /// Keeps the samples for which `keep` is true.
    pub fn retain_samples(&mut self, keep: &[bool]) {
        let mut keep = keep.iter();
        self.active.retain(|_| keep.next().is_none_or(|&keep| keep));
    }

    /// Sets the level, where no form depends on it; samples that it does not cover are dropped.
    pub fn set_level(&mut self, level: f64) {
        let (mu, active) = (self.mu, std::mem::take(&mut self.active));
        self.x[0] = level;
        let cones = parallel_map(active.len(), |k| {
            Cone::new(Value::new(active[k].response.value(level)), mu)
        });
        let renew = |(old, cone): (ActiveSample, Option<Cone>)| {
            Some(ActiveSample {
                cone: Cone {
                    dual: old.cone.dual,
                    ..cone?
                },
                ..old
            })
        };
        self.active = active.into_iter().zip(cones).filter_map(renew).collect();
    }

    /// Adds those of the samples that the level covers.
    pub fn add_samples(&mut self, samples: Vec<Arc<Sample>>) {
        let Some(feedback) = &self.prepared.program.feedback else {
            return;
        };
        let controller = feedback.value(&self.x);
        let active = parallel_map(samples.len(), |k| {
            let response = samples[k].response(&feedback.layout, feedback.latency, &controller)?;
            let cone = Cone::new(Value::new(response.value(self.x[0])), self.mu)?;
            Some(ActiveSample {
                sample: samples[k].clone(),
                response,
                cone,
            })
        });
        self.active.extend(active.into_iter().flatten());
    }
}
