//! The quadratic model of the barrier problem around an iterate.

use super::newton::Hessian;
use super::sample_hessian::{self, Grams};
use super::solver::{Held, Prepared, Solver, side_by_side};
use super::{form, sample};
use linalg::{Mat, Matrix, parallel_map};

/// The first derivatives of every inequality.
pub(super) struct Tangents {
    pub forms: Vec<Vec<form::Tangent>>,
    pub samples: Vec<sample::Tangent>,
}

/// The quadratic model of the barrier problem.
pub(super) struct Model<'a> {
    pub tangents: Tangents,
    pub gradient: Vec<f64>,
    pub hessian: Hessian<'a>,
    /// The diagonal of the norm that steps are measured in.
    pub metric: Vec<f64>,
    /// The dampings' part of the Hessian.
    pub damping: Vec<f64>,
    /// The negative part of each controller's own Hessian, negated, with its unknowns.
    concave: Vec<(&'a [usize], Matrix)>,
    /// The share of those that the Hessian has been rid of.
    convexity: f64,
}

/// Minus the negative part of a symmetric matrix, in the norm of `metric`.
fn concave_part(
    hessian: &Matrix,
    unknowns: &[usize],
    metric: &[f64],
    damping: &[f64],
) -> Option<Matrix> {
    let (n, unit) = (unknowns.len(), |i: usize| metric[unknowns[i]].sqrt());
    let damped = |i: usize, j: usize| {
        hessian[(i.max(j), i.min(j))] + if i == j { damping[unknowns[i]] } else { 0.0 }
    };
    let (values, vectors) = linalg::hermitian_eigen(&Mat::from_fn(n, n, |i, j| {
        damped(i, j) / (unit(i) * unit(j))
    }))
    .ok()?;
    let count = values.partition_point(|&value| value < 0.0);
    let root = Mat::from_fn(n, count, |i, k| {
        unit(i) * vectors[(i, k)] * (-values[k]).sqrt()
    });
    (count > 0).then(|| linalg::mul_nt(&root, &root))
}

impl Model<'_> {
    pub fn has_concave_parts(&self) -> bool {
        !self.concave.is_empty()
    }

    /// Cancels this share of each controller's own negative curvature. One shift for all would be
    /// set by the worst controller, and they would leave their saddles one at a time.
    pub fn convexify(&mut self, share: f64) {
        if share != self.convexity {
            self.concave.iter().for_each(|(unknowns, part)| {
                self.hessian
                    .add_group(unknowns, share - self.convexity, part)
            });
            self.convexity = share;
        }
    }

    /// What to add to the Hessian's diagonal.
    pub fn diagonal(&self, shift: f64) -> Vec<f64> {
        self.damping
            .iter()
            .zip(&self.metric)
            .map(|(damping, metric)| damping + shift * metric)
            .collect()
    }
}

impl Solver {
    /// Adds up one vector per group and one per sample.
    pub(super) fn scatter<'a>(
        &self,
        groups: impl Iterator<Item = &'a Vec<f64>>,
        samples: impl Iterator<Item = &'a Vec<f64>>,
    ) -> Vec<f64> {
        let mut sum = vec![0.0; self.x.len()];
        for (group, local) in self.prepared.program.groups.iter().zip(groups) {
            group
                .unknowns
                .iter()
                .zip(local)
                .for_each(|(&a, value)| sum[a] += value);
        }
        for part in samples {
            sum.iter_mut()
                .zip(part)
                .for_each(|(sum, value)| *sum += value);
        }
        sum
    }

    fn sample_tangents(&self) -> impl Fn(usize) -> Option<sample::Tangent> + Sync {
        let Prepared {
            program, channels, ..
        } = &*self.prepared;
        let controller = program
            .feedback
            .as_ref()
            .map(|feedback| feedback.value(&self.x));
        move |k| {
            let Held {
                sample, response, ..
            } = &self.held[k];
            Some(sample::Tangent::new(
                sample,
                response,
                program.feedback.as_ref()?,
                channels,
                controller.as_ref()?,
            ))
        }
    }

    /// The gradient of the Lagrangian, less that of the level.
    pub fn slopes(&self) -> Vec<f64> {
        let Prepared {
            program, channels, ..
        } = &*self.prepared;
        let on_group = |g: usize| {
            let group = &program.groups[g];
            let (x, mut out) = (group.gather(&self.x), vec![0.0; group.unknowns.len()]);
            group
                .forms
                .iter()
                .zip(&self.cones[g])
                .for_each(|(form, cone)| form.tangent(&x).add_adjoint(&cone.dual, &mut out));
            out
        };
        let tangent = self.sample_tangents();
        let on_sample =
            |k| Some(tangent(k)?.adjoint(channels, &self.held[k].cone.dual, self.x.len()));
        let (groups, samples) = side_by_side(
            (program.groups.len(), on_group),
            (self.held.len(), on_sample),
        );
        self.scatter(groups.iter(), samples.iter().flatten())
            .into_iter()
            .map(|slope| -slope)
            .collect()
    }

    pub(super) fn model<'a>(&self, prepared: &'a Prepared) -> Model<'a> {
        let (
            Prepared {
                program,
                channels,
                pattern,
            },
            n,
        ) = (prepared, self.x.len());
        let on_group = |g: usize| {
            let group = &program.groups[g];
            let x = group.gather(&self.x);
            let (mut gradient, mut hessian) = (vec![0.0; x.len()], Mat::zeros(x.len(), x.len()));
            let tangents = group.forms.iter().zip(&self.cones[g]).map(|(form, cone)| {
                let tangent = form.tangent(&x);
                form.add_hessian(
                    &x,
                    &tangent,
                    (&cone.inverse, &cone.dual),
                    &mut gradient,
                    &mut hessian,
                );
                tangent
            });
            let tangents: Vec<_> = tangents.collect();
            gradient.iter_mut().for_each(|value| *value *= group.weight);
            if let Some(term) = group.damping.and_then(|k| program.dampings.get(k)) {
                // Most of the damping's negative curvature along x; the rest fixes the common scale.
                let factor = 1.95 * self.mu * term.strength / term.size(&self.x).powi(2);
                let own = || (0..x.len()).filter(|&k| term.unknowns.contains(&group.unknowns[k]));
                own().for_each(|j| own().for_each(|i| hessian[(i, j)] -= factor * x[i] * x[j]));
            }
            (tangents, gradient, hessian)
        };
        let tangent = self.sample_tangents();
        let on_sample =
            |k: usize| tangent(k).map(|t| (Grams::new(&t, &self.held[k].cone, channels, n), t));
        let (mut groups, samples) = side_by_side(
            (program.groups.len(), on_group),
            (self.held.len(), on_sample),
        );
        let samples: Vec<_> = samples.into_iter().flatten().collect();

        let mut gradient = self.scatter(
            groups.iter().map(|g| &g.1),
            samples.iter().map(|s| &s.0.gradient),
        );
        gradient.iter_mut().for_each(|value| *value *= -self.mu);
        gradient[0] += 1.0;
        let mut hessian = Hessian::new(pattern);
        if let Some(feedback) = &program.feedback {
            let parts: Vec<_> = samples
                .iter()
                .map(|(grams, tangent)| (tangent, grams))
                .collect();
            let inner = sample_hessian::add_hessian(feedback, channels, &parts, |a, b, value| {
                hessian.add(a, b, value)
            });
            for (group, (.., local)) in program.groups.iter().zip(&mut groups) {
                let Some(controller) = group.controller else {
                    continue;
                };
                let unknowns = &channels.unknowns[channels.owners[controller].unknowns.clone()];
                let places: Vec<usize> = unknowns
                    .iter()
                    .map(|a| group.unknowns.partition_point(|b| b < a))
                    .collect();
                for (j, &b) in places.iter().enumerate() {
                    places
                        .iter()
                        .enumerate()
                        .for_each(|(i, &a)| local[(a, b)] += inner[controller][(i, j)]);
                }
            }
        }
        program
            .groups
            .iter()
            .zip(&groups)
            .for_each(|(group, (.., local))| hessian.add_group(&group.unknowns, 1.0, local));
        let (mut metric, mut damping) = (vec![1.0; n], vec![0.0; n]);
        metric[0] = 0.0;
        for term in &program.dampings {
            let size = term.size(&self.x);
            for a in term.unknowns.clone() {
                (metric[a], damping[a]) = (1.0 / size, self.mu * term.strength / size);
                gradient[a] += damping[a] * term.offset(&self.x, a);
            }
        }
        let designed: Vec<usize> = (0..groups.len())
            .filter(|&g| program.groups[g].controller.is_some())
            .collect();
        let concave = parallel_map(designed.len(), |k| {
            let unknowns = &program.groups[designed[k]].unknowns[..];
            Some((
                unknowns,
                concave_part(&groups[designed[k]].2, unknowns, &metric, &damping)?,
            ))
        });
        let concave = concave.into_iter().flatten().collect();
        let forms = groups.into_iter().map(|group| group.0).collect();
        let tangents = Tangents {
            forms,
            samples: samples.into_iter().map(|sample| sample.1).collect(),
        };
        Model {
            tangents,
            gradient,
            hessian,
            metric,
            damping,
            concave,
            convexity: 0.0,
        }
    }

    /// The Hessian and gradient in the program's last unknowns, those marked as shared, once all
    /// others have taken their best values.
    pub fn reduced_model(&self) -> Option<(Matrix, Vec<f64>)> {
        let (mut model, count) = (
            self.model(&self.prepared),
            self.prepared.program.shared.len(),
        );
        model.convexify(self.caution.convexity);
        let shifts = (0..40).map(|k| self.mu * self.caution.shift.max(1e-2) * 4f64.powi(k));
        shifts.into_iter().find_map(|shift| {
            model
                .hessian
                .reduced(&model.diagonal(shift), &model.gradient, count)
        })
    }
}
