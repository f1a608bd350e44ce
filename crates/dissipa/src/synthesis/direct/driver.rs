//! The direct method from settings to verified designs.

use super::continuation::{Candidate, Continuation};
use super::{bound, certify, ladder, start};
use crate::analysis;
use crate::certificate::{Certificate, CertifiedDesign, Design};
use crate::network::{ControllerNetwork, Objective};
use crate::synthesis::diagnosis::{self, Obstacle};
use crate::synthesis::formulation::{Partition, Point, Rung, paper};
use crate::synthesis::job::{Job, Proved};
use crate::synthesis::outcome::{SynthesisError, knee};
use crate::synthesis::settings::{Budget, misfit};
use std::collections::{BTreeMap, BTreeSet};
use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, Ordering};

/// The centred design with the fewest links.
fn begin<'a>(job: &'a Job) -> Result<Continuation<'a>, SynthesisError> {
    let (space, point) = start::first(job)?;
    Continuation::new(job, point).ok_or_else(|| {
        SynthesisError::NotFound(
            "the first certificate has too little margin for double precision".into(),
        )
    })
}

/// The certificate of one of a candidate's points, with its bound.
fn prove(job: &Job, candidate: &Candidate, point: &Point) -> Option<Proved> {
    let space = &candidate.space;
    match space.rung.partition {
        Partition::Deferred => {
            ladder::climb(job, &point.pruned_controller(), None, candidate.cost).ok()
        }
        _ if job.objective != Objective::Certified => {
            ladder::conclude(job, space, point.clone(), candidate.cost)
        }
        _ => bound::proved(job, space, point).or_else(|| {
            // The paper's multipliers for a bound may lean on a weight's storage.
            let (controller, run) = (point.pruned_controller(), job.run.winding_up());
            let stable = certify::stability(
                &std::sync::Arc::new(space.on(space.rung.clone())),
                &run,
                &controller,
            )
            .ok()
            .filter(|_| space.is_paper())?;
            let mut certificate = paper::proof::certificate(space, point);
            certificate.stability = paper::proof::certificate(space, &stable).stability;
            let proved = Proved {
                certificate,
                gain: point.bound.map(|bound| bound.sqrt().next_up()),
            };
            job.holds_clearly(&controller, &proved).then_some(proved)
        }),
    }
}

/// The polished design, or else the centred one, whose margins are wider.
fn finish(job: &Job, candidate: &Candidate) -> Result<CertifiedDesign, SynthesisError> {
    let finish = |point: &Point| {
        let proved = |_: &ControllerNetwork| {
            prove(job, candidate, point)
                .ok_or_else(|| start::failure(job, true, &Obstacle::Numerical))
        };
        job.finish(point.pruned_controller(), proved, &candidate.hints)
    };
    finish(&candidate.point).or_else(|_| finish(&candidate.fallback))
}

/// The figures and the least bound for controllers that have the paper's certificate.
pub(crate) fn finish_paper(
    job: &Job,
    controller: ControllerNetwork,
    certificate: Certificate,
) -> Result<CertifiedDesign, SynthesisError> {
    let space = ladder::space(
        job,
        Rung::new(Partition::Paper, certificate.filter_poles.clone()),
    );
    let proved = |controller: &ControllerNetwork| {
        let point = paper::proof::point(&space, controller, &certificate.stability);
        let bounded = point.and_then(|point| ladder::conclude(job, point, 0.0));
        Ok(bounded.unwrap_or(Proved {
            certificate,
            gain: None,
        }))
    };
    job.finish(controller, proved, &[])
}

/// Finds a certificate for the controllers of `design`, and their figures.
pub(crate) fn certify(job: &Job, design: &Design) -> Result<CertifiedDesign, SynthesisError> {
    let (problem, controller) = (job.problem, &design.controller);
    if let Some(reason) = misfit(problem, design) {
        let reason = format!("the design does not fit its problem: {reason}");
        return Err(SynthesisError::Settings(reason));
    }
    if let Some(reason) = diagnosis::unstable(problem, controller, job.settings.seed) {
        return Err(SynthesisError::NotFound(reason));
    }
    let nominal = analysis::nominal_plants(problem).filter(|_| job.needs_bound());
    let nominal =
        nominal.and_then(|plants| analysis::loop_norm(problem, controller, &plants, &[]).ok());
    let proved = |controller: &ControllerNetwork| {
        ladder::climb(
            job,
            controller,
            design.certificate.as_ref(),
            nominal.map_or(0.0, |norm| norm.value),
        )
        .map_err(|obstacle| start::failure(job, false, &obstacle))
    };
    job.finish(
        Point::new(controller.clone()).pruned_controller(),
        proved,
        &[],
    )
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
fn follow<'a, T: Send>(
    mut walk: Continuation<'a>,
    work: impl Fn(Candidate<'a>) -> T + Sync,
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
fn unchanged_start(job: &Job) -> Option<CertifiedDesign> {
    let earlier = job
        .settings
        .start
        .as_ref()
        .filter(|earlier| job.settings.budget.allows(&earlier.controller))?;
    let mut controllers = earlier.controller.controllers.iter().enumerate();
    controllers
        .all(|(agent, k)| k.order() <= job.problem.controller_order(agent))
        .then_some(())?;
    let certificate = earlier.certificate.clone()?;
    let is_allowed = certificate.components.is_empty() || !job.is_paper();
    let proved = Proved {
        gain: earlier
            .performance
            .certified_bound
            .filter(|_| certificate.bound.is_some()),
        certificate,
    };
    let has_filters = job
        .filter_choices(Some(&proved.certificate))
        .contains(&proved.certificate.filter_poles);
    (is_allowed && has_filters).then_some(())?;
    let given = |controller: &ControllerNetwork| {
        let is_whole = proved.gain.is_some() || !job.needs_bound();
        match is_whole && job.holds_clearly(controller, &proved) {
            true => Ok(proved),
            false => ladder::climb(job, controller, Some(&proved.certificate), 0.0)
                .map_err(|obstacle| start::failure(job, false, &obstacle)),
        }
    };
    job.finish(earlier.controller.clone(), given, &[]).ok()
}

pub(in crate::synthesis) fn design(job: &Job) -> Result<CertifiedDesign, SynthesisError> {
    let mut walk = begin(job)?;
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
    let designed = finish(job, &front[chosen]);
    let price = if let Budget::Gamma(price) = job.settings.budget {
        price
    } else {
        0.0
    };
    let total = |design: &CertifiedDesign| {
        job.cost(design) + price * charge(job, &design.design().controller)
    };
    match (designed, unchanged_start(job)) {
        (Ok(designed), Some(earlier)) if total(&designed) <= total(&earlier) => Ok(designed),
        (_, Some(earlier)) => Ok(earlier),
        (designed, None) => designed,
    }
}

pub(in crate::synthesis) fn sweep(job: &Job) -> Result<Vec<CertifiedDesign>, SynthesisError> {
    let walk = begin(job)?;
    let (mut designs, mut failure) = (Vec::<CertifiedDesign>::new(), None);
    follow(
        walk,
        |candidate| finish(job, &candidate),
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
