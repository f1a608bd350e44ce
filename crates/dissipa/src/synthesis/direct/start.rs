//! A first design that is certified.

use super::{exact, guess, ladder, paper_start, stability};
use crate::certificate::{Certificate, Design};
use crate::network::ControllerNetwork;
use crate::synthesis::diagnosis::{self, Obstacle};
use crate::synthesis::formulation::{Freedom, Partition, Point, Rung, Space, paper};
use crate::synthesis::job::Job;
use crate::synthesis::nonsmooth;
use crate::synthesis::outcome::SynthesisError;
use crate::synthesis::settings::Budget;
use crate::synthesis::tuning::TUNING;
use lti::StateSpace;
use std::sync::Arc;

/// A point, with the space that it lies in.
pub(super) type Start<'a> = (Arc<Space<'a>>, Point);

/// The error for a search that ended at this obstacle.
pub(super) fn failure(job: &Job, designed: bool, obstacle: &Obstacle) -> SynthesisError {
    let budget = designed.then_some(job.settings.budget);
    job.run.stopped().map_or_else(
        || SynthesisError::NotFound(diagnosis::explain(job.problem, budget, obstacle)),
        SynthesisError::Stopped,
    )
}

/// Tries each rung until `attempt` finds a certified point.
fn lowest<'a>(
    job: &'a Job,
    rungs: Vec<Rung>,
    attempt: impl Fn(&Arc<Space<'a>>) -> Result<Point, Obstacle>,
) -> Result<Start<'a>, Obstacle> {
    let mut obstacle = Obstacle::Numerical;
    for (k, rung) in rungs.into_iter().enumerate() {
        let is_merged = rung.components().iter().any(|agents| agents.len() > 1);
        let space = ladder::space(job, rung);
        match attempt(&space) {
            Ok(point) => {
                if k > 0 && job.is_paper() {
                    job.run.note("No certificate with constant supply rates was found, so this one uses a filter.".into());
                }
                return Ok((space, point));
            }
            // One component of all agents cannot tell which of them is at fault.
            Err(_) if k > 0 && is_merged => {}
            Err(found) => obstacle = found,
        }
        if job.run.stopped().is_some() {
            break;
        }
    }
    Err(obstacle)
}

/// A first design with the paper's certificate, for the first of these sets of filter poles that has one.
fn afresh_on_paper<'a>(job: &'a Job, choices: Vec<Vec<f64>>) -> Result<Start<'a>, Obstacle> {
    let rungs = choices
        .into_iter()
        .map(|poles| Rung::new(Partition::Paper, poles));
    lowest(job, rungs.collect(), |space| {
        paper_start::find(space, job.run, job.settings.budget, job.settings.seed)
    })
}

/// A joint certificate for controllers near these.
pub(super) fn near<'a>(
    job: &'a Job,
    known: Option<&Certificate>,
    controller: &ControllerNetwork,
) -> Result<Start<'a>, Obstacle> {
    lowest(job, ladder::design_rungs(job, known), |space| {
        let controller = guess::balanced(space, controller.clone());
        stability::joint(space, job.run, controller, Freedom::Design)
    })
}

/// Controllers that stabilise the nominal loop. Static gains are far cheaper to search, so they come
/// first in a large loop, and otherwise second.
fn stabilised(job: &Job, space: &Space) -> Vec<ControllerNetwork> {
    let (problem, seed) = (job.problem, job.settings.seed);
    let weak = guess::weak(space, seed);
    let own: usize = weak.controllers.iter().map(StateSpace::order).sum();
    let dynamic = || nonsmooth::stabilise(problem, &weak, job.run, seed);
    if own == 0 || (0..space.agents()).any(|agent| problem.rules(agent).is_structured()) {
        return dynamic();
    }
    let simple = || {
        let gains = weak
            .controllers
            .iter()
            .map(|k| StateSpace::gain(k.d.clone()));
        let found = nonsmooth::stabilise(
            problem,
            &ControllerNetwork::decentralised(gains.collect()),
            job.run,
            seed,
        );
        found
            .iter()
            .map(|found| guess::adapted(space, Budget::MaxLinks(0), found))
            .collect()
    };
    let states = own
        + problem
            .agent_models()
            .map(|model| model.dynamics.order())
            .sum::<usize>();
    let mut searches: [&dyn Fn() -> Vec<ControllerNetwork>; 2] = [&dynamic, &simple];
    searches.rotate_left(usize::from(states > TUNING.most_for_dynamic_start));
    let mut results = searches.into_iter().map(|search| search());
    results.find(|found| !found.is_empty()).unwrap_or_default()
}

/// Where a start comes from.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Origin {
    /// Static gains with the paper's certificate. That problem is nearly convex, so it is quick,
    /// and it seldom ends in a poor local optimum.
    Static,
    /// One of the numbered guesses, moved until it has a joint certificate.
    Guess(u64),
    /// A stable nominal loop, found with no certificate.
    Stabilised,
    /// The paper's certificate, with links where it needs them.
    PaperWithLinks,
    /// A stable nominal loop with all links, less those that it can do without.
    StabilisedWithLinks,
}

/// The starts of the direct method, the cheapest first. Each is found when it is asked for.
pub(super) struct Starts<'a> {
    job: &'a Job<'a>,
    origins: std::vec::IntoIter<Origin>,
    /// What stood in the way of the best-informed attempt so far.
    obstacle: Obstacle,
}

impl<'a> Starts<'a> {
    pub fn new(job: &'a Job) -> Self {
        use Origin::{Guess, PaperWithLinks, Stabilised, StabilisedWithLinks, Static};
        let mut origins = match (job.is_paper(), exact::space(job)) {
            (true, _) => vec![PaperWithLinks],
            (_, Some(_)) => vec![Static, Stabilised, PaperWithLinks, StabilisedWithLinks],
            _ => [Static, Stabilised]
                .into_iter()
                .chain((0..guess::ATTEMPTS).map(Guess))
                .chain([PaperWithLinks, StabilisedWithLinks])
                .collect(),
        };
        // The paper's certificate gives each controller coordinates of its own.
        origins.retain(|origin| {
            !(job.problem.confines_controllers() && matches!(origin, Static | PaperWithLinks))
        });
        Self {
            job,
            origins: origins.into_iter(),
            obstacle: Obstacle::Numerical,
        }
    }

    /// The start at or near controllers that stabilise the nominal loop.
    fn at(&self, controller: ControllerNetwork) -> Result<Start<'a>, Obstacle> {
        match exact::space(self.job).filter(|_| diagnosis::is_stable(self.job.problem, &controller))
        {
            Some(space) => Ok((
                space.clone(),
                Point::new(guess::balanced(&space, controller)),
            )),
            None => near(self.job, None, &controller),
        }
    }

    /// `None` if the origin has nothing to offer.
    fn attempt(&self, origin: Origin) -> Option<Result<Start<'a>, Obstacle>> {
        let (job, seed) = (self.job, self.job.settings.seed);
        let rungs = ladder::design_rungs(job, None);
        let space = ladder::space(job, rungs[0].clone());
        Some(match origin {
            Origin::Static => {
                let space = ladder::space(job, Rung::new(Partition::Paper, Vec::new()));
                let found = paper_start::find(&space, job.run, Budget::MaxLinks(0), seed);
                self.at(found.ok()?.pruned_controller())
            }
            Origin::Guess(attempt) => lowest(job, rungs, |space| {
                let guess =
                    ControllerNetwork::decentralised(guess::controllers(space, attempt, seed));
                stability::joint(
                    space,
                    job.run,
                    guess::balanced(space, guess),
                    Freedom::Design,
                )
            }),
            Origin::Stabilised => {
                let found = stabilised(job, &space);
                let mut starts = found.into_iter().map(|controller| self.at(controller));
                let first = starts.next()?;
                first.or_else(|obstacle| starts.find(Result::is_ok).unwrap_or(Err(obstacle)))
            }
            Origin::PaperWithLinks => match afresh_on_paper(job, job.filter_choices(None)) {
                Ok((_, point)) if !job.is_paper() => self.at(point.pruned_controller()),
                found => found,
            },
            Origin::StabilisedWithLinks => self.at(exact::with_few_links(job, &space)?),
        })
    }

    /// The first start: at or near the earlier design that the user gave, or else of any origin.
    pub fn first(&mut self) -> Result<Start<'a>, SynthesisError> {
        let job = self.job;
        match (job.settings.start.as_ref()).map(|earlier| continued(job, earlier)) {
            Some(Some(start)) => {
                self.origins = Vec::new().into_iter();
                return Ok(start);
            }
            Some(None) => job.run.note("No certificate was found near the start that was given, so the design began afresh.".into()),
            None => {}
        }
        while let Some(origin) = self.origins.next() {
            match (self.attempt(origin), &self.obstacle) {
                (Some(Ok(start)), _) => return Ok(start),
                (Some(Err(found @ Obstacle::Agent(_))), _)
                | (Some(Err(found)), Obstacle::Numerical) => self.obstacle = found,
                _ => {}
            }
            if job.run.stopped().is_some() {
                break;
            }
        }
        Err(failure(job, true, &self.obstacle))
    }

    /// Tries the next origin that adds no links.
    pub fn another(&mut self) -> Option<Start<'a>> {
        let is_unlinked = |origin: &Origin| {
            !matches!(origin, Origin::PaperWithLinks | Origin::StabilisedWithLinks)
        };
        let origin = self.origins.next().filter(is_unlinked)?;
        self.attempt(origin)?.ok()
    }
}

/// Refuses a problem that no controller at all can stabilise.
pub(super) fn refuse_hopeless(job: &Job) -> Result<(), SynthesisError> {
    diagnosis::hopeless(job.problem).map_or(Ok(()), |reason| Err(SynthesisError::NotFound(reason)))
}

/// A certified point at or near the earlier design that the user gave.
fn continued<'a>(job: &'a Job, earlier: &Design) -> Option<Start<'a>> {
    let (known, budget) = (earlier.certificate.as_ref(), job.settings.budget);
    let rungs = ladder::design_rungs(job, known);
    if job.is_paper() {
        let attempt =
            |space: &Arc<Space<'a>>| paper_start::continue_from(space, job.run, budget, earlier);
        return lowest(job, rungs, attempt).ok();
    }
    let space = ladder::space(job, rungs[0].clone());
    let controller = guess::adapted(&space, budget, &earlier.controller);
    guess::keeps_pole_limit(&space, &controller).then_some(())?;
    match exact::space(job) {
        Some(space) => {
            diagnosis::is_stable(job.problem, &controller).then(|| (space, Point::new(controller)))
        }
        None => near(job, known, &controller).ok(),
    }
}

/// A first design with the paper's certificate, for overbounding.
pub(crate) fn paper_design(
    job: &Job,
    choices: Vec<Vec<f64>>,
) -> Result<(ControllerNetwork, Certificate), SynthesisError> {
    refuse_hopeless(job)?;
    let (space, point) =
        afresh_on_paper(job, choices).map_err(|obstacle| failure(job, true, &obstacle))?;
    Ok((
        point.pruned_controller(),
        paper::proof::certificate(&space, &point),
    ))
}

/// The paper's certificate with constant supply rates for these controllers, if there is one.
pub(crate) fn paper_certificate(job: &Job, controller: &ControllerNetwork) -> Option<Certificate> {
    let space = ladder::space(job, Rung::new(Partition::Paper, Vec::new()));
    let point = stability::given(&space, job.run, controller).ok()?;
    Some(paper::proof::certificate(&space, &point))
}
