//! The quadratic model of the barrier problem around an iterate.

use super::cone::Cone;
use super::newton::Hessian;
use super::program::Group;
use super::sample_grams::Grams;
use super::sample_hessian;
use super::solver::{ActiveSample, Prepared, Solver, side_by_side};
use super::{constraint, sample};
use crate::network::response::Sensitivities;
use linalg::{Mat, Matrix, parallel_map};
use simd::{Dense, Factor};

/// The first derivatives of every inequality.
pub(super) struct Tangents {
    pub forms: Vec<Vec<constraint::Tangent>>,
    pub samples: Vec<sample::Tangent>,
}

/// The quadratic model of the barrier problem.
pub(super) struct Model<'a> {
    pub tangents: Tangents,
    pub gradient: Vec<f64>,
    pub hessian: Hessian<'a>,
    /// The diagonal of the norm that steps are measured in.
    pub metric: Vec<f64>,
    /// How much of the shift each unknown takes.
    stiffness: Vec<f64>,
    /// The dampings' part of the Hessian.
    pub damping: Vec<f64>,
    /// The negative part of each controller's own Hessian, negated, with its unknowns.
    concave: Vec<(&'a [usize], Dense)>,
    /// The share of those that the Hessian has been rid of.
    convexity: f64,
}

/// Minus the negative part of a symmetric matrix, in the norm of `metric`.
fn concave_part(
    hessian: &Dense,
    unknowns: &[usize],
    metric: &[f64],
    damping: &[f64],
) -> Option<Dense> {
    let (n, mut damped) = (unknowns.len(), hessian.clone());
    (0..n).for_each(|i| damped.reals_mut(i)[i] += damping[unknowns[i]]);
    if Factor::new(damped.clone()).is_some() {
        return None;
    }
    let units: Vec<f64> = unknowns.iter().map(|&a| metric[a].sqrt()).collect();
    let scaled = |i: usize, j: usize| damped.reals(i.min(j))[i.max(j)] / (units[i] * units[j]);
    let (values, vectors) = linalg::hermitian_eigen(&Mat::from_fn(n, n, scaled)).ok()?;
    let count = values.partition_point(|&value| value < 0.0);
    let root = Dense::from_fn(n, count, false, |i, k| {
        (units[i] * vectors[(i, k)] * (-values[k]).sqrt()).into()
    });
    (count > 0).then(|| simd::product(root.view(), root.view()))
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
            .zip(&self.stiffness)
            .map(|(damping, stiffness)| damping + shift * stiffness)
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

    fn sample_tangents(&self) -> impl Fn(usize) -> Option<(sample::Tangent, Sensitivities)> + Sync {
        let Prepared {
            program, channels, ..
        } = &*self.prepared;
        let controller = program
            .feedback
            .as_ref()
            .map(|feedback| feedback.value(&self.x));
        move |k| {
            let ActiveSample {
                sample, response, ..
            } = &self.active[k];
            Some(sample::Tangent::new(
                sample,
                response,
                program.feedback.as_ref()?,
                channels,
                controller.as_ref()?,
            ))
        }
    }

    /// How much each group's inequalities gain from a higher level, by their duals. At an optimum
    /// these add up to 1.
    pub fn level_shares(&self) -> Vec<f64> {
        let share = |(group, cones): (&Group, &Vec<Cone>)| {
            let (x, mut out) = (group.gather(&self.x), vec![0.0; group.unknowns.len()]);
            for (form, cone) in group.forms.iter().zip(cones) {
                form.tangent(&x).add_adjoint(&cone.dual, &mut out);
            }
            if group.unknowns.first() == Some(&0) {
                out[0]
            } else {
                0.0
            }
        };
        self.prepared
            .program
            .groups
            .iter()
            .zip(&self.cones)
            .map(share)
            .collect()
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
        let on_sample = |k| {
            Some(
                tangent(k)?
                    .0
                    .adjoint(channels, &self.active[k].cone.dual, self.x.len()),
            )
        };
        let (groups, samples) = side_by_side(
            (program.groups.len(), on_group),
            (self.active.len(), on_sample),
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
                ..
            },
            n,
        ) = (prepared, self.x.len());
        let on_group = |g: usize| {
            let group = &program.groups[g];
            let x = group.gather(&self.x);
            let (mut gradient, mut hessian) =
                (vec![0.0; x.len()], Dense::zeros(x.len(), x.len(), false));
            let tangents = group.forms.iter().zip(&self.cones[g]).map(|(form, cone)| {
                form.add_hessian(&x, (&cone.inverse, &cone.dual), &mut gradient, &mut hessian)
            });
            let tangents: Vec<_> = tangents.collect();
            gradient.iter_mut().for_each(|value| *value *= group.weight);
            if let Some(term) = group.damping.and_then(|k| program.dampings.get(k)) {
                // Most of the damping's negative curvature along x; the rest fixes the common scale.
                let factor = 1.95 * self.mu * term.strength / term.size(&self.x).powi(2);
                let own = || (0..x.len()).filter(|&k| term.unknowns.contains(&group.unknowns[k]));
                own().for_each(|j| {
                    own().for_each(|i| hessian.reals_mut(j)[i] -= factor * x[i] * x[j])
                });
            }
            (tangents, gradient, hessian)
        };
        let tangent = self.sample_tangents();
        let structure = (channels, prepared.plan());
        let on_sample = |k: usize| {
            let ((tangent, maps), ActiveSample { response, cone, .. }) =
                (tangent(k)?, &self.active[k]);
            let (feedback, k) = (program.feedback.as_ref()?, &response.controller);
            let grams = Grams::new((&tangent, maps), &k.local, cone, structure, n);
            let own = sample_hessian::own_curvature(
                feedback,
                channels,
                (&tangent, &grams),
                &k.resolvents,
            );
            Some((grams, tangent, own))
        };
        let (mut groups, samples) = side_by_side(
            (program.groups.len(), on_group),
            (self.active.len(), on_sample),
        );
        let samples: Vec<_> = samples.into_iter().flatten().collect();

        let mut gradient = self.scatter(
            groups.iter().map(|g| &g.1),
            samples.iter().map(|s| &s.0.gradient),
        );
        gradient.iter_mut().for_each(|value| *value *= -self.mu);
        gradient[0] += 1.0;
        if !samples.is_empty() {
            let mut own = vec![0.0; samples[0].2.len()];
            for (.., part) in &samples {
                own.iter_mut()
                    .zip(part)
                    .for_each(|(sum, value)| *sum += value);
            }
            let owners = &channels.owners;
            let mut starts = vec![0];
            for owner in owners
                .iter()
                .take(program.feedback.as_ref().map_or(0, |f| f.controllers.len()))
            {
                starts.push(starts[starts.len() - 1] + owner.unknowns.len().pow(2));
            }
            for (group, (.., local)) in program.groups.iter().zip(&mut groups) {
                for &controller in &group.controllers {
                    let unknowns = &channels.unknowns[owners[controller].unknowns.clone()];
                    let place = |a: &usize| group.unknowns.partition_point(|b| b < a);
                    let places: Vec<usize> = unknowns.iter().map(place).collect();
                    let mut own = own[starts[controller]..].iter();
                    for &a in &places {
                        for (&b, value) in places.iter().zip(own.by_ref()) {
                            local.reals_mut(b)[a] += value;
                            local.reals_mut(a)[b] += value;
                        }
                    }
                }
            }
        }
        let (mut metric, mut damping) = (vec![1.0; n], vec![0.0; n]);
        metric[0] = 0.0;
        let mut stiffness = metric.clone();
        for term in &program.dampings {
            let size = term.size(&self.x);
            for a in term.unknowns.clone() {
                let weight = term.weight(self.x[0], self.mu) / size;
                (metric[a], damping[a]) = (1.0 / size, weight.abs());
                stiffness[a] = term.stiffness / size;
                gradient[a] += weight * term.offset(&self.x, a);
            }
        }
        let designed: Vec<usize> = (0..groups.len())
            .filter(|&g| !program.groups[g].controllers.is_empty())
            .collect();
        let concave = |k: usize| {
            let unknowns = &program.groups[designed[k]].unknowns[..];
            Some((
                unknowns,
                concave_part(&groups[designed[k]].2, unknowns, &metric, &damping)?,
            ))
        };
        let parts: Vec<_> = samples
            .iter()
            .map(|(grams, tangent, _)| (tangent, grams))
            .collect();
        let sums = sample_hessian::sums(structure, &parts);
        let assemble = || {
            let mut hessian = Hessian::new(pattern);
            sample_hessian::scatter(structure, &parts, sums, |a, b, value| {
                hessian.add(a, b, value);
            });
            for (group, (.., local)) in program.groups.iter().zip(&groups) {
                hessian.add_group(&group.unknowns, 1.0, local);
            }
            hessian
        };
        let (hessian, concave) = linalg::join(assemble, || parallel_map(designed.len(), concave));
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
            stiffness,
            damping,
            concave,
            convexity: 0.0,
        }
    }

    /// The Hessian and gradient in the unknowns that the program marks as shared, once all others
    /// have taken their best values, and the first of those unknowns.
    pub fn reduced_model(&self) -> Option<(Matrix, Vec<f64>, usize)> {
        let (mut model, marked) = (self.model(&self.prepared), &self.prepared.program.shared);
        model.convexify(self.regularisation.convexity);
        let mut shifts =
            (0..40).map(|k| self.mu * self.regularisation.shift.max(1e-2) * 4f64.powi(k));
        let (hessian, gradient) = shifts.find_map(|shift| {
            let diagonal = model.diagonal(shift);
            model
                .hessian
                .reduced(&diagonal, &model.gradient, marked.clone())
        })?;
        Some((hessian, gradient, marked.start))
    }
}
