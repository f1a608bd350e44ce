//! The direct method from settings to verified designs: start, centre, add links, polish, prove.

use super::budget::allowance;
use super::continuation::Continuation;
use super::finish::{Candidate, finish, unchanged_start};
use super::front::follow;
use super::{constrained, effort, exact, start};
use crate::certificate::CertifiedDesign;
use crate::network::ControllerNetwork;
use crate::synthesis::bands;
use crate::synthesis::formulation::{Goal, Partition};
use crate::synthesis::job::Job;
use crate::synthesis::outcome::{SynthesisError, knee};
use crate::synthesis::search::Search;
use crate::synthesis::settings::Budget;
use crate::synthesis::tuning::TUNING;
use std::sync::Arc;

/// The design with the fewest links.
enum Sparsest<'a> {
    /// It is centred, so that links can be added and it can be polished.
    Centred(Box<Continuation<'a>>),
    /// Nothing more can be gained.
    Final(Box<Candidate<'a>>),
}

fn sparsest<'a>(job: &'a Job) -> Result<Sparsest<'a>, SynthesisError> {
    start::refuse_hopeless(job)?;
    // On one plant of fixed order, the search with no certificate does better than Newton steps.
    let is_single = job.problem.agents.len() == 1;
    if let Some(found) = is_single.then(|| exact::optimum(job, None)).flatten() {
        return Ok(Sparsest::Final(found.into()));
    }
    let centred = effort::best_centred(job);
    let is_close = |search: &Search| effort::is_within(job, search, TUNING.large_gap);
    let searched = (!is_single && !centred.as_ref().is_ok_and(is_close))
        .then(|| exact::optimum(job, centred.as_ref().ok().map(Search::point)))
        .flatten();
    // A large loop has more peaks than its samples can follow, so Newton steps seldom improve on
    // that search there. They are then needed only to add links.
    let is_last = |found: &&Candidate| {
        found.space.schedule().large
            && allowance(job.settings.budget, &found.point).1 == 0
            && !centred
                .as_ref()
                .is_ok_and(|search| search.cost() <= found.cost)
    };
    if let Some(found) = searched.as_ref().filter(is_last) {
        return Ok(Sparsest::Final(found.clone().into()));
    }
    let recentred = (searched.iter())
        .filter(|found| {
            !centred
                .as_ref()
                .is_ok_and(|search| search.cost() <= found.cost)
        })
        .find_map(|found| {
            effort::centred(
                job,
                Goal::Samples,
                (found.space.clone(), found.point.clone()),
            )
        });
    let best = match (centred, recentred) {
        (Ok(first), Some(second)) if first.cost() <= second.cost() => Ok(first),
        (first, second) => second.map_or(first, Ok),
    };
    match (best, searched) {
        (Ok(search), found) => Ok(Sparsest::Centred(
            Continuation::new(job, search, found).into(),
        )),
        (Err(_), Some(found)) => Ok(Sparsest::Final(found.into())),
        (Err(error), None) => Err(error),
    }
}

/// What `--gamma` charges for the blocks between agents, each at its link's cost.
fn charge(job: &Job, controller: &ControllerNetwork) -> f64 {
    let Budget::Gamma(price) = job.settings.budget else {
        return 0.0;
    };
    let remote = controller.edges().map(|(_, edge)| edge);
    let remote = remote.filter(|edge| edge.from != edge.to && !edge.is_zero());
    let costs = remote.map(|edge| job.problem.link_cost(edge.from, edge.to));
    price * costs.sum::<f64>()
}

/// Whether the budget picks a point of the front, and not its end.
fn picks_point(job: &Job) -> bool {
    matches!(job.settings.budget, Budget::Knee | Budget::Gamma(_))
}

/// The points of a front so far, each with its cost and the charge for its blocks.
#[derive(Default)]
struct Offers<'a> {
    candidates: Vec<Candidate<'a>>,
    totals: Vec<f64>,
}

impl<'a> Offers<'a> {
    /// Adds a point, and says whether a later one could be better.
    fn add(&mut self, job: &Job, candidate: Candidate<'a>) -> bool {
        let charged = charge(job, &candidate.point.controller);
        self.totals.push(candidate.cost + charged);
        self.candidates.push(candidate);
        // No later point can pay for its blocks once even the lower bound would not.
        let least = job.lower_bound().unwrap_or(0.0) + charged;
        self.totals.iter().all(|&total| least < total)
    }

    /// The point that the budget asks for, with the sparsest to fall back on. There must be one.
    fn choice(mut self, job: &Job) -> Candidate<'a> {
        let totals = &self.totals;
        let best = (0..totals.len()).min_by(|&a, &b| totals[a].total_cmp(&totals[b]));
        // A front that was cut short has no knee.
        let index = match job.settings.budget == Budget::Knee && job.run.stopped().is_none() {
            true => knee(totals),
            false => best.unwrap_or(0),
        };
        let mut chosen = self.candidates.swap_remove(index);
        if let Some(first) = self
            .candidates
            .into_iter()
            .next()
            .filter(|first| index > 0 && Arc::ptr_eq(&first.space, &chosen.space))
        {
            chosen
                .fallbacks
                .extend([first.point].into_iter().chain(first.fallbacks));
        }
        chosen
    }
}

/// The design that the budget asks for, before its certificate.
pub(super) fn choose<'a>(job: &'a Job) -> Result<Candidate<'a>, SynthesisError> {
    if constrained::applies(job) {
        let mut offers = Offers::default();
        constrained::follow(job, picks_point(job), |candidate| {
            offers.add(job, candidate)
        })?;
        return Ok(offers.choice(job));
    }
    Ok(match sparsest(job)? {
        Sparsest::Final(candidate) => *candidate,
        Sparsest::Centred(path) => choose_along(job, *path),
    })
}

/// The same, from a centred design with the fewest links.
pub(super) fn choose_along<'a>(job: &'a Job, mut path: Continuation<'a>) -> Candidate<'a> {
    if !picks_point(job) {
        path.spend();
        return path.polish();
    }
    let mut offers = Offers::default();
    follow(
        path,
        |candidate| candidate,
        |candidate| offers.add(job, candidate),
    );
    offers.choice(job)
}

/// The design of a candidate. An optimum that was found with no certificate may have gains too high
/// for any proof, and then the search is run again and stopped a little short of it.
fn finish_or_stop_short(
    job: &Job,
    candidate: &Candidate,
) -> Result<CertifiedDesign, SynthesisError> {
    let stopped_short = |share: f64| {
        let mut content = Job::new(job.problem, job.settings, job.run).ok()?;
        (content.origin, content.enough) = (job.origin, candidate.cost * (1.0 + share));
        let design = finish(&content, &choose(&content).ok()?).ok()?;
        let percent = 100.0 * share;
        job.run.note(format!(
            "The best loop found has gains too high for a proof, so the search stopped about {percent}% above its cost. A weight on each control and each noise would avoid that."
        ));
        Some(design)
    };
    finish(job, candidate).or_else(|error| {
        let may_help =
            candidate.space.rung.partition == Partition::Deferred && job.problem.is_exact();
        let mut shares = TUNING
            .short_stops
            .into_iter()
            .filter(|_| may_help && job.run.stopped().is_none());
        shares.find_map(stopped_short).ok_or(error)
    })
}

pub(in crate::synthesis) fn design(job: &Job) -> Result<CertifiedDesign, SynthesisError> {
    let designed = choose(job).and_then(|candidate| finish_or_stop_short(job, &candidate));
    let total =
        |design: &CertifiedDesign| job.cost(design) + charge(job, &design.design().controller);
    let best = match (designed, unchanged_start(job)) {
        (Ok(designed), Some(earlier)) if total(&designed) <= total(&earlier) => designed,
        (_, Some(earlier)) => earlier,
        (designed, None) => designed?,
    };
    effort::explain_gap(job, &best);
    Ok(best)
}

pub(in crate::synthesis) fn sweep(job: &Job) -> Result<Vec<CertifiedDesign>, SynthesisError> {
    let (mut designs, mut failure) = (Vec::<CertifiedDesign>::new(), None);
    let mut visit = |finished: Result<CertifiedDesign, SynthesisError>| {
        match finished {
            Ok(design)
                if (designs.last()).is_none_or(|last| job.cost(&design) < job.cost(last)) =>
            {
                job.run.observer.point(&design);
                designs.push(design);
            }
            Ok(_) => {}
            Err(error) => failure = Some(error),
        }
        true
    };
    let bounded = |candidate| finish(job, &candidate).map(|d| bands::bounded(job, d, true));
    if constrained::applies(job) {
        constrained::follow(job, true, |candidate| visit(bounded(candidate)))?;
    } else {
        match sparsest(job)? {
            Sparsest::Centred(path) => follow(*path, bounded, visit),
            Sparsest::Final(candidate) => _ = visit(bounded(*candidate)),
        }
    }
    match (designs.last(), failure) {
        (None, Some(error)) => return Err(error),
        (best, _) => best
            .into_iter()
            .for_each(|best| effort::explain_gap(job, best)),
    }
    Ok(designs)
}
