//! Retuning some controllers after a change, on the smallest patch of the network that serves.

use super::matching::Change;
use super::patch::Patch;
use super::ports::has_one_supply_each;
use crate::analysis;
use crate::certificate::{self, Certificate, CertifiedDesign, Design, Proof};
use crate::network::interconnection::Link;
use crate::network::{ControllerNetwork, NormKind, Objective, Problem};
use crate::synthesis::formulation::{Outside, Surroundings};
use crate::synthesis::job::{Job, Proved};
use crate::synthesis::{Budget, FilterPoles, Retune, Settings, SynthesisError, direct};
use std::collections::{BTreeMap, BTreeSet};

/// A design within this share of the expected cost is not worth a wider patch.
const CLOSE: f64 = 0.03;
/// Nor is one that the last widening has improved by less than this share.
const WORTHWHILE: f64 = 0.01;
/// Further agents are counted in a message, and not named.
const NAMED: usize = 12;

type Agents = BTreeSet<usize>;

/// A change, and what is known from before it.
struct Retuning<'a> {
    job: &'a Job<'a>,
    earlier: &'a Design,
    change: Change,
    /// The earlier controllers, carried over.
    controller: ControllerNetwork,
    /// The earlier certificate, if it holds and its supplies can be kept.
    proved: Option<Proved>,
}

/// A patch's design together with the rest of the network. Its certificate holds.
struct Joined {
    controller: ControllerNetwork,
    proved: Proved,
    /// The whole network's figure for the objective, and the frequency of its peak.
    cost: f64,
    peak: Option<f64>,
}

/// These agents, and all that are coupled or linked to one.
fn with_neighbours(problem: &Problem, controller: &ControllerNetwork, agents: &Agents) -> Agents {
    let coupled = problem.coupling.iter().filter(|edge| !edge.is_zero());
    let pairs = coupled
        .map(|edge| (edge.from, edge.to))
        .chain(controller.links());
    let near = pairs.filter(|(from, to)| agents.contains(from) || agents.contains(to));
    near.flat_map(|(from, to)| [from, to])
        .chain(agents.clone())
        .collect()
}

/// These agents, and up to `count` more: one by one, that which is most strongly tied to those so far.
fn widened(
    problem: &Problem,
    controller: &ControllerNetwork,
    mut agents: Agents,
    count: usize,
) -> Agents {
    let coupled = problem
        .coupling
        .iter()
        .map(|e| (e.from, e.to, e.gain.norm_l2()));
    // A link has other units, and counts as much as the strongest coupling.
    let strongest = coupled
        .clone()
        .map(|tie| tie.2)
        .fold(f64::MIN_POSITIVE, f64::max);
    let linked = controller
        .links()
        .into_iter()
        .map(|(from, to)| (from, to, strongest));
    let ties: Vec<_> = coupled.chain(linked).collect();
    for _ in 0..count {
        let mut strengths = BTreeMap::<usize, f64>::new();
        for &(from, to, strength) in ties.iter().filter(|tie| tie.2 > 0.0) {
            match (agents.contains(&from), agents.contains(&to)) {
                (true, false) => *strengths.entry(to).or_default() += strength,
                (false, true) => *strengths.entry(from).or_default() += strength,
                _ => {}
            }
        }
        let next = strengths.into_iter().max_by(|a, b| a.1.total_cmp(&b.1));
        agents.extend(next.map(|next| next.0));
    }
    agents
}

fn named(problem: &Problem, agents: &Agents) -> String {
    let names = agents
        .iter()
        .take(NAMED)
        .map(|&k| format!("{:?}", problem.agents[k].name));
    let names = names.collect::<Vec<_>>().join(", ");
    match agents.len().saturating_sub(NAMED) {
        _ if agents.is_empty() => "no agent".into(),
        0 => names,
        more => format!("{names} and {more} more"),
    }
}

/// The best design near `start` that leaves alone what is `given`. Its whole certificate is found anew.
pub(super) fn tuned_near(
    job: &Job,
    start: Design,
    given: &Surroundings,
) -> Result<CertifiedDesign, SynthesisError> {
    let settings = Settings {
        start: Some(start),
        ..job.settings.clone()
    };
    let local = Job::new(job.problem, &settings, job.run)?.within(given, job.lower_bound());
    let design = direct::retune_whole(&local)?;
    local
        .worst_of(&design)
        .into_iter()
        .for_each(|worst| job.remember(worst));
    Ok(design)
}

/// The earlier certificate, if a patch can be joined to it.
fn lasting(job: &Job, earlier: &Design) -> Option<Proved> {
    let (before, now) = (&earlier.problem.links, &job.problem.links);
    let (certificate, gain) = (
        earlier.certificate.as_ref()?,
        earlier.performance.certified_bound,
    );
    // Only the Newton steps can keep to the supplies of an outside.
    let is_plain = job.problem.norm == NormKind::HInfinity
        && job.problem.requirements.is_empty()
        && !job.problem.time_base.is_discrete();
    let fits = is_plain
        && (before.latency, before.may_fail) == (now.latency, now.may_fail)
        && (gain.is_some() || !job.needs_bound())
        && job
            .filter_choices(Some(certificate))
            .contains(&certificate.filter_poles);
    let holds =
        || certificate::check_certificate(&earlier.problem, &earlier.controller, certificate, gain);
    (fits && holds().is_ok()).then_some(())?;
    let mut certificate = certificate.clone();
    certificate.bound = certificate.bound.filter(|_| gain.is_some());
    has_one_supply_each(&certificate).then_some(Proved { certificate, gain })
}

impl Retuning<'_> {
    /// The same agents, less those that must share a controller with one that stays.
    fn unshared(&self, mut free: Agents) -> Agents {
        let (problem, all) = (self.job.problem, 0..self.job.problem.agents.len());
        let kept: Agents = all
            .filter(|k| !free.contains(k))
            .map(|k| problem.agents[k].model)
            .collect();
        free.retain(|&k| !(problem.rules(k).shared && kept.contains(&problem.agents[k].model)));
        free
    }

    /// The earlier figure for the objective, raised as the change has raised the lower bound.
    fn expected_cost(&self) -> f64 {
        let figures = &self.earlier.performance;
        let cost = match self.job.objective {
            Objective::Nominal => figures.nominal,
            Objective::WorstCase => figures.worst_found.or(figures.nominal),
            Objective::Certified => figures.certified_bound,
        };
        let floors = self.job.lower_bound().zip(figures.lower_bound);
        let rise = floors
            .map(|(now, before)| now / before)
            .filter(|rise| rise.is_finite());
        let cost = cost.filter(|_| self.earlier.problem.norm == self.job.problem.norm);
        cost.unwrap_or(0.0) * rise.unwrap_or(1.0).max(1.0)
    }

    /// What is given in a search over `agents`, of which only the `free` ones may change.
    fn given(&self, agents: &[usize], free: &Agents, outside: Option<Outside>) -> Surroundings {
        let is_fresh =
            |k: &usize| self.change.new.contains(&agents[*k]) && free.contains(&agents[*k]);
        Surroundings {
            frozen: agents.iter().map(|k| !free.contains(k)).collect(),
            fresh: (0..agents.len()).filter(is_fresh).collect(),
            fixed_links: false,
            outside,
        }
    }

    /// The whole network's design from one patch.
    fn on_patch(&self, patch: &Patch, free: &Agents) -> Option<Joined> {
        let (job, whole) = (self.job, &self.controller);
        let surroundings = self.given(
            &patch.agents,
            free,
            Some(patch.outside(job.problem, whole)?),
        );
        let start = Design::new(
            job.problem.restricted(&patch.agents),
            whole.restricted(&patch.agents),
        );
        let settings = Settings {
            budget: match job.settings.budget {
                Budget::MaxLinks(most) => {
                    Budget::MaxLinks(most + start.links - whole.links().len())
                }
                Budget::MaxBlocks(most) => Budget::MaxBlocks(most + start.blocks - whole.blocks()),
                other => other,
            },
            objective: Some(job.objective),
            filter_poles: FilterPoles::Given(patch.filter_poles().to_vec()),
            seed: job.settings.seed,
            start: Some(start.clone()),
            ..Settings::default()
        };
        let floor = job.lower_bound();
        let local = Job::new(&start.problem, &settings, job.run)
            .ok()?
            .within(&surroundings, floor);
        let parts = direct::retune_part(&local).ok()?;
        let mut joined = parts.iter().map(|part| patch.joined(whole, part));
        let (controller, proved) = joined.find(|(k, proved)| job.holds_clearly(k, proved))?;
        let (problem, search) = (job.problem, analysis::Search::new(job.settings.seed));
        let (cost, peak) = match job.objective {
            Objective::Certified => (proved.gain?, None),
            Objective::WorstCase if problem.varies() => {
                let worst = analysis::worst_case(problem, &controller, &search).ok()?;
                (worst.norm, Some(worst.frequency))
            }
            Objective::WorstCase | Objective::Nominal => {
                let plants = analysis::nominal_plants(problem)?;
                let norm = analysis::loop_norm(problem, &controller, &plants, &[]).ok()?;
                (norm.value, Some(norm.frequency))
            }
        };
        Some(Joined {
            controller,
            proved,
            cost,
            peak,
        })
    }

    /// The design for which the whole certificate is found anew.
    fn on_whole(&self, free: &Agents) -> Result<CertifiedDesign, SynthesisError> {
        let (job, agents) = (self.job, Vec::from_iter(0..self.job.problem.agents.len()));
        let mut start = Design::new(job.problem.clone(), self.controller.clone());
        let poles = self
            .earlier
            .certificate
            .as_ref()
            .map(|c| c.filter_poles.clone());
        start.certificate =
            poles.map(|poles| Certificate::new(poles, Proof::new(Vec::new(), Vec::new())));
        tuned_near(job, start, &self.given(&agents, free, None))
    }

    /// The best design in which only these agents' controllers change.
    fn with(&self, free: &Agents) -> Result<CertifiedDesign, SynthesisError> {
        let (job, change) = (self.job, &self.change);
        let mut agents = &(free | &change.new) | &change.touched;
        let mut best = None::<Joined>;
        let finished = |found: Joined| {
            job.finish(
                found.controller,
                |_| Ok(found.proved),
                found.peak.as_slice(),
            )
        };
        // The patch's norm leaves out the rest, so the agents that are tuned must lie well inside it.
        let extra = agents.len().div_ceil(2);
        agents = widened(job.problem, &self.controller, agents, extra);
        while let Some(proved) = self.proved.as_ref().filter(|_| job.run.stopped().is_none()) {
            let patch = Patch::new(job.problem, agents, proved, &change.place);
            let size = patch.agents.len();
            if size == job.problem.agents.len() {
                break;
            }
            if let Some(found) = self.on_patch(&patch, free) {
                let before = best.as_ref().map_or(f64::INFINITY, |best| best.cost);
                let is_settled = found.cost <= self.expected_cost() * (1.0 + CLOSE)
                    || (found.cost / before - 1.0).abs() < WORTHWHILE;
                best = best.filter(|_| before < found.cost).or(Some(found));
                if let Some(Ok(design)) = best.take_if(|_| is_settled).map(finished) {
                    return Ok(design);
                }
            }
            agents = widened(
                job.problem,
                &self.controller,
                patch.agents.into_iter().collect(),
                size,
            );
            if agents.len() == size {
                break;
            }
        }
        match (self.on_whole(free), best) {
            (Ok(design), Some(best)) if job.cost(&design) < best.cost => Ok(design),
            (found, Some(best)) => finished(best).or(found),
            (found, None) => found,
        }
    }

    /// Why these agents are not enough, and which are.
    fn failure(&self, free: &Agents, error: SynthesisError) -> SynthesisError {
        let SynthesisError::NotFound(cause) = error else {
            return error;
        };
        let (job, problem) = (self.job, self.job.problem);
        let mut reason = format!("it is not enough to retune {}", named(problem, free));
        let mut wider = &(free | &self.change.new) | &self.change.touched;
        let mut tried = free.clone();
        while job.run.stopped().is_none() {
            if wider != tried && self.with(&self.unshared(wider.clone())).is_ok() {
                let is_near = wider.is_subset(&(&self.change.new | &self.change.touched));
                let option = if is_near { "neighbours" } else { "all" };
                let more = named(problem, &(&wider - free));
                reason +=
                    &format!("; there is a design if {more} may change too (--retune {option})");
                return SynthesisError::NotFound(reason);
            }
            tried = wider;
            wider = with_neighbours(problem, &self.controller, &tried);
            if wider == tried {
                reason +=
                    &format!(", nor was a design found near the start with more retuned: {cause}");
                break;
            }
        }
        (job.run.stopped()).map_or(SynthesisError::NotFound(reason), SynthesisError::Stopped)
    }
}

/// An agent that is not `free`, and whose controller or blocks differ from those of the start.
fn first_moved(
    start: &ControllerNetwork,
    found: &ControllerNetwork,
    free: &Agents,
) -> Option<usize> {
    let [before, after] = [start, found].map(|network| {
        let edges = network.edges().filter(|(_, edge)| !edge.is_zero());
        BTreeMap::from_iter(edges.map(|(kind, edge)| (Link::of(kind, edge), &edge.gain)))
    });
    let blocks = before.keys().chain(after.keys());
    let moved = blocks.filter(|link| before.get(link) != after.get(link));
    let agents = 0..start.controllers.len();
    agents
        .filter(|k| !free.contains(k) && start.controllers[*k] != found.controllers[*k])
        .chain(moved.flat_map(|link| [link.from, link.to]))
        .find(|k| !free.contains(k))
}

/// A design for the job's problem in which all but some controllers are those of `earlier`.
pub(in crate::synthesis) fn retune(
    job: &Job,
    earlier: &Design,
) -> Result<CertifiedDesign, SynthesisError> {
    let (problem, change) = (job.problem, Change::new(job.problem, earlier));
    let retuning = Retuning {
        controller: change.controller(problem, earlier),
        proved: lasting(job, earlier),
        job,
        earlier,
        change,
    };
    let (controller, change) = (&retuning.controller, &retuning.change);
    if !job.settings.budget.allows(controller) {
        return Err(SynthesisError::Settings(format!(
            "the start has {} links and {} blocks, which is beyond the budget; only `--retune all` removes any",
            controller.links().len(),
            controller.blocks()
        )));
    }
    let free = retuning.unshared(match job.settings.retune {
        Retune::New => change.new.clone(),
        Retune::Neighbours | Retune::All => &change.new | &change.touched,
    });
    let design = (retuning.with(&free)).map_err(|error| retuning.failure(&free, error))?;
    // The verifier does not know the start, so this promise is checked here.
    if let Some(agent) = first_moved(controller, &design.design().controller, &free) {
        let name = &problem.agents[agent].name;
        let reason = format!(
            "the optimiser changed the controller or a link of {name:?}, which had to stay"
        );
        return Err(SynthesisError::NotFound(reason));
    }
    job.run.note(format!(
        "Retuned: {}. The other controllers and their links are those of the start.",
        named(problem, &free)
    ));
    let (cost, before) = (job.cost(&design), retuning.expected_cost());
    if before > 0.0 && cost > before * (1.0 + CLOSE) {
        job.run.note(format!(
            "The cost is {:.2} times what the start and the lower bound let one expect; retuning more controllers may lower it.",
            cost / before
        ));
    }
    Ok(design)
}
