//! Designs for the H2 norm, and under hard requirements: optimise first, and certify afterwards.
//!
//! Frequency samples can state neither, so the search with no certificate does the work. It covers the
//! uncertainty by the worst plants found so far (Apkarian, Dao and Noll). If its optimum has no
//! certificate, the design backs off towards an H-infinity design that has one.

use super::budget::allowance;
use super::finish::Candidate;
use super::{effort, exact, guess, ladder, part, start};
use crate::analysis;
use crate::network::interconnection::Link;
use crate::network::{ControllerNetwork, NormKind, Objective};
use crate::synthesis::formulation::{Partition, Point, Rung, Space};
use crate::synthesis::job::Job;
use crate::synthesis::nonsmooth::{self, Aims};
use crate::synthesis::outcome::SynthesisError;
use crate::synthesis::search::{Piece, Search};
use crate::synthesis::settings::Budget;
use crate::synthesis::tuning::TUNING;
use linalg::parallel_map;
use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

pub(super) fn applies(job: &Job) -> bool {
    job.problem.norm == NormKind::H2 || !job.problem.requirements.is_empty()
}

/// A local optimum, with what the search has learnt.
#[derive(Clone)]
struct Optimum {
    controller: ControllerNetwork,
    /// The cost, times the penalties for the requirements that it misses.
    merit: f64,
    aims: Aims,
}

struct Descent<'a> {
    job: &'a Job<'a>,
    space: Arc<Space<'a>>,
    /// Controllers that have a certificate, where not every stable loop has.
    anchor: Option<ControllerNetwork>,
}

/// The centred H-infinity design of the same network, with no requirements.
fn anchor(job: &Job) -> Result<ControllerNetwork, SynthesisError> {
    let mut problem = job.problem.clone();
    (problem.norm, problem.requirements) = Default::default();
    if job.problem.norm == NormKind::H2 && nonsmooth::Feedthrough::new(job.problem).confines() {
        problem.controller.roll_off = true;
        problem
            .models
            .iter_mut()
            .flat_map(|model| &mut model.controller)
            .for_each(|rules| rules.roll_off = true);
    }
    let other = Job::new(&problem, job.settings, job.run)?;
    let pruned = |search: Search| search.point().pruned_controller();
    match job.surroundings {
        Some(given) => part::centred(&other.within(given, None)).map(pruned),
        None => effort::best_centred(&other).map(pruned),
    }
}

/// `share` of the way from `from` to `to`, which has all of its blocks.
fn between(from: &ControllerNetwork, to: &ControllerNetwork, share: f64) -> ControllerNetwork {
    let (mut mixed, rest) = (to.clone(), 1.0 - share);
    for (k, old) in mixed.controllers.iter_mut().zip(&from.controllers) {
        for (own, old) in [&mut k.a, &mut k.b, &mut k.c, &mut k.d]
            .into_iter()
            .zip([&old.a, &old.b, &old.c, &old.d])
        {
            // In this form an entry that both have stays exact.
            *own = &*own + (old - &*own) * rest;
        }
    }
    for (edges, old) in [
        (&mut mixed.measurement_links, &from.measurement_links),
        (&mut mixed.command_links, &from.command_links),
    ] {
        for edge in edges {
            let old = old
                .iter()
                .find(|old| (old.from, old.to) == (edge.from, edge.to));
            edge.gain = old.map_or(&edge.gain * share, |old| {
                &edge.gain + (&old.gain - &edge.gain) * rest
            });
        }
    }
    mixed
}

impl<'a> Descent<'a> {
    /// The requirements that these controllers miss, in the user's own time base.
    fn missed(&self, controller: &ControllerNetwork) -> Vec<String> {
        let original = self.job.in_original(controller.clone());
        let found =
            original.and_then(|own| analysis::requirements(self.job.original().problem, &own).ok());
        let Some(found) = found else {
            return vec!["a loop that cannot be judged".into()];
        };
        let missed = found.into_iter().filter(|requirement| !requirement.is_met);
        missed
            .map(|missed| {
                format!(
                    "{} = {:.4} where {} is asked",
                    missed.key, missed.value, missed.limit
                )
            })
            .collect()
    }

    fn improved(&self, controller: &ControllerNetwork, aims: Aims) -> Option<Optimum> {
        let (job, floor) = (self.job, self.job.target());
        let (merit, controller) =
            nonsmooth::improve(job.problem, controller, &aims, job.run, floor)?;
        Some(Optimum {
            controller,
            merit,
            aims,
        })
    }

    /// Goes on until the requirements are met and no worse plant is found.
    fn settled(&self, mut best: Optimum) -> Optimum {
        let (job, problem) = (self.job, self.job.problem);
        for _ in 0..TUNING.most_scenarios {
            let mut aims = best.aims.clone();
            if aims.penalty < TUNING.penalties.1 && !self.missed(&best.controller).is_empty() {
                aims.penalty *= 10.0;
            }
            let search = analysis::Search::new(job.settings.seed);
            let worst = problem
                .varies()
                .then(|| analysis::worst_case(problem, &best.controller, &search).ok());
            if let Some(worst) = worst.flatten() {
                let nominal = analysis::nominal_plants(problem);
                let norms =
                    aims.plants.iter().chain(&nominal).flat_map(|plants| {
                        analysis::loop_norm(problem, &best.controller, plants, &[])
                    });
                let known = norms.fold(0.0, |most, norm| norm.value.max(most));
                if aims.worst_share * (worst.norm / known).ln() > TUNING.worthwhile_rung {
                    aims.plants.push(worst.plants);
                }
            }
            let is_new =
                aims.penalty > best.aims.penalty || aims.plants.len() > best.aims.plants.len();
            match is_new
                .then(|| self.improved(&best.controller, aims))
                .flatten()
            {
                Some(next) => best = next,
                None => break,
            }
        }
        best
    }

    /// The best design with the fewest links.
    fn first(&self) -> Option<Optimum> {
        let (job, settings) = (self.job, self.job.settings);
        let aims = Aims {
            plants: Vec::new(),
            worst_share: if job.objective == Objective::Nominal {
                TUNING.robust_bound_price
            } else {
                1.0
            },
            penalty: TUNING.penalties.0,
            time_base: job.original().problem.time_base,
            ..Aims::default()
        };
        let given = settings
            .start
            .as_ref()
            .map(|earlier| guess::adapted(&self.space, settings.budget, &earlier.controller));
        if job.surroundings.is_some() {
            let (space, start) = (&self.space, self.anchor.clone().or(given)?);
            let point = Point::new(start);
            let aims = Aims {
                frozen: (0..space.agents())
                    .filter(|&agent| space.is_frozen(agent))
                    .collect(),
                held: point
                    .remote_links()
                    .filter(|&link| !space.is_designed(link))
                    .collect(),
                ..aims
            };
            return self
                .improved(&point.controller, aims)
                .map(|found| self.settled(found));
        }
        let searched = |structure: ControllerNetwork| {
            let floor = job.target();
            let found = nonsmooth::minimise_for(
                job.problem,
                &structure,
                &aims,
                job.run,
                settings.seed,
                floor,
            );
            let (merit, controller) = found.into_iter().next()?;
            Some(self.settled(Optimum {
                controller,
                merit,
                aims: aims.clone(),
            }))
        };
        if let Some(anchor) = &self.anchor {
            // A descent from the anchor keeps its coordinates, so that the two can be mixed.
            let near = self
                .improved(anchor, aims.clone())
                .map(|found| self.settled(found));
            if near
                .as_ref()
                .is_some_and(|near| self.missed(&near.controller).is_empty())
            {
                return near;
            }
            return searched(anchor.clone()).or(near);
        }
        searched(given.unwrap_or_else(|| guess::weak(&self.space, settings.seed)))
            .or_else(|| searched(exact::with_few_links(job, &self.space)?))
    }

    /// The pieces that can be added, the most promising per cost first.
    fn offers(&self, best: &Optimum, piece: Piece) -> Vec<Vec<Link>> {
        let mut point = Point::new(best.controller.clone());
        let listed: BTreeSet<Link> = point.links().collect();
        let absent: Vec<Link> = exact::useful_blocks(&self.space)
            .filter(|block| !listed.contains(block))
            .collect();
        absent
            .iter()
            .for_each(|&block| point.open(&self.space, block));
        let gains = nonsmooth::link_gains(self.job.problem, &point.controller, &best.aims);
        let mut pieces = BTreeMap::<_, (f64, Vec<Link>)>::new();
        for block in absent {
            let own = pieces
                .entry((
                    block.from,
                    block.to,
                    (piece == Piece::Block).then_some(block.kind),
                ))
                .or_default();
            own.0 += gains.get(&block).unwrap_or(&0.0)
                / self.job.problem.link_cost(block.from, block.to);
            own.1.push(block);
        }
        let mut pieces: Vec<_> = pieces.into_values().collect();
        pieces.sort_by(|a, b| b.0.total_cmp(&a.0));
        pieces.into_iter().map(|piece| piece.1).collect()
    }

    /// The optimum with more links; `None` if there can be none.
    fn grown(&self, best: &Optimum, growth: f64) -> Option<Optimum> {
        let (budget, point) = (
            self.job.settings.budget,
            Point::new(best.controller.clone()),
        );
        let (piece, left) = allowance(budget, &point);
        (left > 0 && self.job.run.stopped().is_none()).then_some(())?;
        let offers = self.offers(best, piece);
        let present = if piece == Piece::Link {
            best.controller.links().len()
        } else {
            point.remote_links().count()
        };
        let count = match budget == Budget::AllLinks && growth > TUNING.link_growth.0 {
            true => offers.len(),
            false => ((present as f64 * growth) as usize)
                .clamp(1, left)
                .min(offers.len()),
        };
        // The ranking is rough, so a single link has rivals.
        let choices: Vec<_> = offers
            .chunks(count.max(1))
            .take(if count == 1 { TUNING.rival_links } else { 1 })
            .collect();
        let tried = parallel_map(choices.len(), |k| {
            let mut wider = point.clone();
            choices[k]
                .iter()
                .flatten()
                .for_each(|&block| wider.open(&self.space, block));
            self.improved(&wider.controller, best.aims.clone())
        });
        let found = tried
            .into_iter()
            .flatten()
            .min_by(|a, b| a.merit.total_cmp(&b.merit))?;
        Some(self.settled(found))
    }

    fn candidate(&self, best: &Optimum) -> Candidate<'a> {
        let is_like = |anchor: &&ControllerNetwork| {
            anchor
                .controllers
                .iter()
                .zip(&best.controller.controllers)
                .all(|(one, other)| one.order() == other.order())
        };
        let mixed = self.anchor.iter().filter(is_like).flat_map(|anchor| {
            TUNING
                .retreats
                .map(|share| between(anchor, &best.controller, share))
        });
        Candidate {
            space: self.space.clone(),
            point: Point::new(best.controller.clone()),
            fallbacks: mixed
                .filter(|mixed| self.missed(mixed).is_empty())
                .map(Point::new)
                .collect(),
            cost: best.merit,
            hints: Vec::new(),
        }
    }
}

/// Follows the front, in short strides if every point counts. `visit` gets each design that meets
/// the requirements, and ends it by returning false. It is an error if there is none.
pub(super) fn follow<'a>(
    job: &'a Job,
    is_front: bool,
    mut visit: impl FnMut(Candidate<'a>) -> bool,
) -> Result<(), SynthesisError> {
    start::refuse_hopeless(job)?;
    if job.problem.norm == NormKind::H2
        && let Some(reason) = nonsmooth::Feedthrough::new(job.problem).unavoidable
    {
        return Err(SynthesisError::NotFound(reason));
    }
    let descent = Descent {
        job,
        space: ladder::space(job, Rung::new(Partition::Deferred, Vec::new())),
        anchor: job.problem.varies().then(|| anchor(job)).transpose()?,
    };
    let failure = |reason: String| {
        job.run
            .stopped()
            .map_or(SynthesisError::NotFound(reason), SynthesisError::Stopped)
    };
    let mut best = descent.first().ok_or_else(|| {
        failure("no stabilising controller was found. The search is local: more links, a higher controller order or another seed may help".into())
    })?;
    let growth = if is_front {
        TUNING.link_growth.0
    } else {
        TUNING.link_growth.1
    };
    let (floor, mut history) = (job.target(), Vec::new());
    loop {
        let (blocks, missed) = (
            Point::new(best.controller.clone()).remote_links().count(),
            descent.missed(&best.controller),
        );
        if missed.is_empty() {
            history.push((blocks, best.merit));
            let half = history
                .iter()
                .rev()
                .find(|earlier| 2 * earlier.0 <= blocks)
                .filter(|_| blocks >= job.problem.agents.len().max(4));
            let has_levelled_off = half.is_some_and(|earlier| {
                earlier.1 < best.merit * (1.0 + TUNING.worthwhile_links / 4.0)
            });
            let is_open_ended = matches!(job.settings.budget, Budget::Knee | Budget::Gamma(_));
            if !visit(descent.candidate(&best))
                || best.merit <= floor * (1.0 + TUNING.closed_front)
                || is_open_ended && has_levelled_off
            {
                return Ok(());
            }
        }
        match descent.grown(&best, growth) {
            Some(next) => best = next,
            None if !history.is_empty() => return Ok(()),
            None => {
                return Err(failure(format!(
                    "the requirements were not all met; the nearest design has {}. The search is local: relax them, or allow more links or a freer controller",
                    missed.join(", and ")
                )));
            }
        }
    }
}
