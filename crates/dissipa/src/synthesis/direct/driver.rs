//! The direct method from settings to verified designs.

use super::front::{Candidate, Walk};
use super::point::Point;
use super::space::Space;
use super::{certify, start};
use crate::certificate::{Certificate, CertifiedDesign};
use crate::network::{ControllerNetwork, Objective};
use crate::synthesis::job::Job;
use crate::synthesis::{Budget, SynthesisError, knee};
use std::collections::{BTreeMap, BTreeSet};
use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, Ordering};

fn first_point<'a>(job: &'a Job) -> Result<(Space<'a>, Point), SynthesisError> {
    let Some(earlier) = &job.settings.start else {
        return job.fresh_start(job.filter_choices(None));
    };
    let choices = job.filter_choices(earlier.certificate.as_ref());
    job.with_filters(choices.clone(), Some(job.settings.budget), |space| {
        start::continue_from(space, job.run, job.settings.budget, earlier)
    })
    .or_else(|_| {
        job.run.note(
            "No certificate was found near the start that was given, so the design began afresh."
                .into(),
        );
        job.fresh_start(choices)
    })
}

fn walk<'a>(job: &'a Job, space: &'a Space<'a>, point: Point) -> Result<Walk<'a>, SynthesisError> {
    let floor = || job.lower_bound().unwrap_or(0.0);
    Walk::new(
        space,
        job.run,
        point,
        job.objective,
        job.settings.budget,
        job.settings.seed,
        floor,
    )
    .ok_or_else(|| {
        SynthesisError::NotFound(
            "the first certificate has too little margin for double precision".into(),
        )
    })
}

fn finish(
    job: &Job,
    space: &Space,
    candidate: &Candidate,
) -> Result<CertifiedDesign, SynthesisError> {
    let parts = |point: &Point| {
        let mut certificate = Certificate::new(space.poles.clone(), point.proof(space));
        let proved = candidate.bounded.then(|| point.bound(space));
        certificate.bound = proved.as_ref().map(|(_, bound)| bound.clone());
        let controller = point.pruned_controller();
        // A bound's multipliers prove stability too, unless they lean on a weight's storage.
        if candidate.bounded
            && !space.poles.is_empty()
            && point
                .output_storage
                .iter()
                .any(|storage| storage.nrows() > 0)
            && let Ok(own) = certify::stability(space, &job.run.winding_up(), &controller)
        {
            certificate.stability = own.proof(space);
        }
        (controller, certificate, proved)
    };
    let (controller, certificate, proved) = Some(parts(&candidate.point))
        .filter(|(controller, certificate, proved)| {
            job.holds_clearly(controller, certificate, proved.as_ref().map(|p| p.0))
        })
        .unwrap_or_else(|| parts(&candidate.fallback));
    job.finish_in(space, controller, certificate, proved, &candidate.hints)
}

/// What `--gamma` charges for: the blocks between agents, each at its link's cost.
fn charge(job: &Job, controller: &ControllerNetwork) -> f64 {
    let remote = controller
        .edges()
        .filter(|(_, edge)| edge.from != edge.to && !edge.is_zero());
    remote
        .map(|(_, edge)| job.problem.link_cost(edge.from, edge.to))
        .sum()
}

/// Tells the other threads to stop, when this one unwinds.
struct OverOnPanic<'a>(&'a AtomicBool);

impl Drop for OverOnPanic<'_> {
    fn drop(&mut self) {
        self.0.fetch_or(std::thread::panicking(), Ordering::Relaxed);
    }
}

/// Walks the front. Each point is polished and passed through `work`. On a small network every
/// thread does that for a point of its own, and walks on when it is free.
/// `visit` gets the results in order, and ends the walk by returning false.
fn follow<T: Send>(
    mut walk: Walk,
    work: impl Fn(Candidate) -> T + Sync,
    mut visit: impl FnMut(T) -> bool + Send,
) {
    let threads = if walk.is_small() {
        rayon::current_num_threads()
    } else {
        1
    };
    let over = AtomicBool::new(false);
    let first = walk.clone();
    let later = std::iter::from_fn(|| {
        (!over.load(Ordering::Relaxed) && walk.advance()).then(|| walk.clone())
    });
    let points = Mutex::new([first].into_iter().chain(later).fuse().enumerate());
    let (mut waiting, mut due) = (BTreeMap::new(), 0);
    let deliver = Mutex::new(|index: usize, result: T| {
        waiting.insert(index, result);
        while let Some(result) = waiting.remove(&due) {
            due += 1;
            if !over.load(Ordering::Relaxed) && !visit(result) {
                over.store(true, Ordering::Relaxed);
            }
        }
    });
    let next = || points.lock().ok()?.next();
    let busy = Mutex::new(BTreeSet::new());
    linalg::parallel_map(threads, |_| {
        // An observer that waits on the pool may be handed a second share, under the locks above.
        busy.lock()
            .ok()?
            .insert(rayon::current_thread_index())
            .then_some(())?;
        let _guard = OverOnPanic(&over);
        while let Some((index, point)) = next() {
            let result = work(point.polish());
            deliver.lock().ok()?(index, result);
        }
        Some(())
    });
}

/// The start as it was given, if it keeps to the budget and the rules.
fn unchanged_start(job: &Job, space: &Space) -> Option<CertifiedDesign> {
    let earlier = job
        .settings
        .start
        .as_ref()
        .filter(|earlier| job.settings.budget.allows(&earlier.controller))?;
    let mut controllers = earlier.controller.controllers.iter().enumerate();
    controllers
        .all(|(agent, k)| k.order() <= job.problem.controller_order(agent))
        .then_some(())?;
    let certificate = earlier
        .certificate
        .clone()
        .filter(|certificate| certificate.filter_poles == space.poles)?;
    let proved = earlier
        .performance
        .certified_bound
        .zip(certificate.bound.clone())
        .filter(|_| job.objective == Objective::Certified);
    crate::certificate::check_certificate(
        job.problem,
        &earlier.controller,
        &certificate,
        proved.as_ref().map(|p| p.0),
    )
    .ok()?;
    job.finish_in(
        space,
        earlier.controller.clone(),
        Certificate::new(space.poles.clone(), certificate.stability),
        proved,
        &[],
    )
    .ok()
}

pub(in crate::synthesis) fn design(job: &Job) -> Result<CertifiedDesign, SynthesisError> {
    let (space, point) = first_point(job)?;
    let mut walk = walk(job, &space, point)?;
    let mut front: Vec<Candidate> = Vec::new();
    let chosen = match job.settings.budget {
        Budget::Knee => {
            follow(
                walk,
                |candidate| candidate,
                |candidate| {
                    front.push(candidate);
                    true
                },
            );
            let costs: Vec<f64> = front.iter().map(|candidate| candidate.cost).collect();
            // A front that was cut short has no knee; take its best point.
            if job.run.stopped().is_some() {
                (0..costs.len())
                    .min_by(|&a, &b| costs[a].total_cmp(&costs[b]))
                    .unwrap_or(0)
            } else {
                knee(&costs)
            }
        }
        Budget::Gamma(price) => {
            let total = |candidate: &Candidate| {
                candidate.cost + price * charge(job, &candidate.point.controller)
            };
            let best = |front: &[Candidate]| {
                (0..front.len())
                    .min_by(|&a, &b| total(&front[a]).total_cmp(&total(&front[b])))
                    .unwrap_or(0)
            };
            follow(
                walk,
                |candidate| candidate,
                |candidate| {
                    // No later point can pay for its blocks once even the lower bound would not.
                    let least = job.lower_bound().unwrap_or(0.0)
                        + price * charge(job, &candidate.point.controller);
                    front.push(candidate);
                    least < total(&front[best(&front)])
                },
            );
            best(&front)
        }
        _ => {
            walk.spend();
            front.push(walk.polish());
            0
        }
    };
    let designed = finish(job, &space, &front[chosen]);
    let price = if let Budget::Gamma(price) = job.settings.budget {
        price
    } else {
        0.0
    };
    let total = |design: &CertifiedDesign| {
        job.cost(design) + price * charge(job, &design.design().controller)
    };
    match (designed, unchanged_start(job, &space)) {
        (Ok(designed), Some(earlier)) if total(&designed) <= total(&earlier) => Ok(designed),
        (_, Some(earlier)) => Ok(earlier),
        (designed, None) => designed,
    }
}

pub(in crate::synthesis) fn sweep(job: &Job) -> Result<Vec<CertifiedDesign>, SynthesisError> {
    let (space, point) = first_point(job)?;
    let walk = walk(job, &space, point)?;
    let (mut designs, mut failure) = (Vec::<CertifiedDesign>::new(), None);
    follow(
        walk,
        |candidate| finish(job, &space, &candidate),
        |finished| {
            match finished {
                Ok(design)
                    if designs
                        .last()
                        .is_none_or(|last| job.cost(&design) < job.cost(last)) =>
                {
                    job.run.observer.point(&design);
                    designs.push(design);
                }
                Ok(_) => {}
                Err(error) => failure = Some(error),
            }
            true
        },
    );
    match failure {
        Some(error) if designs.is_empty() => Err(error),
        _ => Ok(designs),
    }
}
