//! Effort that follows the gap. While the cost is well above the lower bound, what may close the gap
//! is tried: more filters, and other starts. Each ends when it no longer pays.

use super::start::{self, Start, Starts};
use super::{exact, ladder, stability};
use crate::certificate::CertifiedDesign;
use crate::network::{ControllerRules, Objective, Structure, Weight};
use crate::synthesis::diagnosis::Obstacle;
use crate::synthesis::formulation::{self, Freedom, Goal, Partition, Rung, joint};
use crate::synthesis::job::Job;
use crate::synthesis::outcome::SynthesisError;
use crate::synthesis::search::Search;
use crate::synthesis::settings::Budget;
use crate::synthesis::tuning::TUNING;
use std::collections::BTreeSet;

/// What the job's objective is minimised as.
pub(super) fn goal(job: &Job) -> Goal {
    match job.objective == Objective::Certified && exact::space(job).is_none() {
        true => Goal::Bound,
        false => Goal::Samples,
    }
}

/// The centred design that a start leads to; `None` if rounding has eaten its margins.
pub(super) fn centred<'a>(
    job: &'a Job,
    goal: Goal,
    (space, mut point): Start<'a>,
) -> Option<Search<'a>> {
    let carries_bound = goal == Goal::Bound || matches!(space.rung.partition, Partition::Joint(_));
    if carries_bound && point.bound.is_none() {
        point = formulation::to_bound(&space, point, Freedom::Design)?;
    }
    let is_robust = job.objective != Objective::Nominal && job.problem.varies();
    let (seed, wide) = (
        is_robust.then_some(job.settings.seed),
        space.schedule().wide,
    );
    let mut search = match goal {
        Goal::Bound => {
            point.level = point.bound?;
            Search::new(&space, job.run, &point, goal, Freedom::Design, wide)
        }
        _ => Search::sampled(&space, job.run, &point, seed, wide),
    }?;
    search.floor = job.lower_bound().unwrap_or(0.0);
    search.descend(space.schedule().centred);
    Some(search)
}

/// The centred design that the controllers of a search lead to on another rung.
fn recertified<'a>(job: &'a Job, search: &Search<'a>, rung: Rung) -> Option<Search<'a>> {
    let space = ladder::space(job, rung);
    let point = stability::given(&space, job.run, &search.point().controller).ok()?;
    centred(job, search.goal, (space, point))
}

/// The centred design with one more filter.
fn one_rung_up<'a>(job: &'a Job, search: &Search<'a>) -> Option<Search<'a>> {
    let point = search.point();
    let rung = ladder::with_another_filter(job, &search.space.rung, &point.controller)?;
    let space = ladder::space(job, rung);
    (joint::step_cost(&space, &point) <= TUNING.most_design_step_cost).then_some(())?;
    if !point.delays.is_empty() {
        return recertified(job, search, space.rung.clone());
    }
    let point = joint::lift::extend(&space, point)?;
    let mut higher = search.moved_to(space.clone(), &point, &BTreeSet::new())?;
    higher.widen(TUNING.reopened_gap);
    higher.descend(space.schedule().centred);
    Some(higher)
}

/// Whether a design is within this share of the lower bound, or the run has to end.
pub(super) fn is_within(job: &Job, search: &Search, share: f64) -> bool {
    search.is_over() || search.cost() <= job.lower_bound().unwrap_or(0.0) * (1.0 + share)
}

/// The same design on the highest rung that pays.
pub(super) fn on_best_rung<'a>(job: &'a Job, mut search: Search<'a>) -> Search<'a> {
    while !is_within(job, &search, TUNING.close_enough)
        && let Some(higher) = one_rung_up(job, &search)
    {
        let gain = 1.0 - higher.merit() / search.merit();
        if gain > TUNING.worthwhile_rung {
            search = higher;
        }
        if gain <= TUNING.promising_rung {
            break;
        }
    }
    let listed = ladder::with_corners(job, &search.space.rung)
        .filter(|_| !is_within(job, &search, TUNING.large_gap))
        .and_then(|rung| recertified(job, &search, rung));
    let better = |other: Option<Search<'a>>, search: Search<'a>| {
        other
            .filter(|other| other.merit() < search.merit() * (1.0 - TUNING.worthwhile_rung))
            .unwrap_or(search)
    };
    let search = better(listed, search);
    let whole = ladder::all_merged(job, TUNING.most_merged_for_cost)
        .filter(|_| {
            search.space.rung.components().len() > 1 && !is_within(job, &search, TUNING.large_gap)
        })
        .and_then(|rung| recertified(job, &search, rung));
    better(whole, search)
}

/// As [`centred`], for the job's own goal. Each centred design passes through `refine`.
pub(super) fn centred_afresh<'a>(
    job: &'a Job,
    mut start: Start<'a>,
    refine: impl Fn(Search<'a>) -> Search<'a>,
) -> Option<Search<'a>> {
    // With constant supplies the least bound needs no states, so there they are at a saddle.
    // The sampled gain puts them to use first.
    if goal(job) == Goal::Bound
        && !job.is_paper()
        && let Some(sampled) = centred(job, Goal::Samples, start.clone()).map(&refine)
    {
        start = (sampled.space.clone(), sampled.point());
    }
    centred(job, goal(job), start).map(refine)
}

/// The best centred design with the fewest links, from as many starts as the gap is worth.
pub(super) fn best_centred<'a>(job: &'a Job) -> Result<Search<'a>, SynthesisError> {
    let from = |start| centred_afresh(job, start, |search| on_best_rung(job, search));
    let mut starts = Starts::new(job);
    let mut best = from(starts.first()?);
    for _ in 0..TUNING.other_starts {
        let is_good = |best: &Search| is_within(job, best, TUNING.large_gap);
        if best.as_ref().is_some_and(is_good) || job.run.stopped().is_some() {
            break;
        }
        let Some(other) = starts.another().and_then(from) else {
            continue;
        };
        let ratio = best
            .as_ref()
            .map_or(0.0, |best| other.merit() / best.merit());
        if ratio < 1.0 {
            best = Some(other);
        }
        // Two starts that agree have probably found the best that a local search can.
        if (ratio - 1.0).abs() < TUNING.worthwhile_rung {
            break;
        }
    }
    best.ok_or_else(|| start::failure(job, true, &Obstacle::Numerical))
}

/// Says what may limit a design whose nominal norm is far above the lower bound.
pub(super) fn explain_gap(job: &Job, certified: &CertifiedDesign) {
    let (problem, design) = (job.original().problem, certified.design());
    let figures = &design.performance;
    let Some(ratio) = (figures.nominal.zip(figures.lower_bound))
        .map(|(nominal, floor)| nominal / floor)
        .filter(|ratio| ratio.is_finite() && *ratio > 1.0 + TUNING.reported_gap)
    else {
        return;
    };
    let is_reduced = |agent: usize| {
        let model = problem.model(agent);
        let has_loop = !model.actuated.is_empty() && !model.measured.is_empty();
        let full = model.dynamics.order() + model.weights.all().map(Weight::order).sum::<usize>();
        let has_loop = has_loop && problem.rules(agent).structure == Structure::Free;
        has_loop && problem.controller_order(agent) < full
    };
    let (agents, links) = (problem.agents.len(), design.controller.links().len());
    let is_spent = matches!(
        job.settings.budget,
        Budget::MaxLinks(_) | Budget::MaxBlocks(_)
    );
    let any =
        |rule: fn(&ControllerRules) -> bool| (0..agents).any(|agent| rule(problem.rules(agent)));
    let causes = [
        (
            job.run.stopped().is_some(),
            "the run was cut short (give it more time)",
        ),
        (
            job.is_paper(),
            "the paper's certificate confines each controller (try --certificate auto, with the direct method)",
        ),
        (
            is_spent && links < agents * (agents - 1),
            "the budget of links (try --all-links)",
        ),
        (
            (0..agents).any(is_reduced),
            "the controllers' order (raise controller.order)",
        ),
        (
            any(|rules| rules.max_pole.is_some()),
            "the limit controller.max_pole",
        ),
        (any(|rules| rules.shared), "the rule controller.shared"),
        (
            any(ControllerRules::is_structured),
            "the controllers' structure, since the lower bound is for a free one",
        ),
        (
            !problem.requirements.is_empty(),
            "the requirements, which the lower bound leaves out",
        ),
        (
            problem.varies(),
            "the price of robustness, since the lower bound is for the nominal model alone",
        ),
        (
            agents > 1 && !is_spent,
            "the network's structure, since the lower bound is for a central controller",
        ),
        (true, "a local optimum (try another --seed)"),
    ];
    let causes = causes
        .into_iter()
        .filter(|cause| cause.0)
        .map(|cause| cause.1);
    job.run.note(format!(
        "The nominal norm is {ratio:.2} times the lower bound. What may limit it: {}.",
        causes.collect::<Vec<_>>().join("; ")
    ));
}
