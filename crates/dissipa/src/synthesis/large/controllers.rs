//! From a problem to good controllers for its nominal loop: first shared ones on samples of the
//! network, which are cheap and carry the large moves, and then on the whole.

use super::barrier::Structure;
use super::tune::{Iterate, Tuner};
use super::tuning::TUNING;
use super::unknowns::Unknowns;
use crate::analysis::large::OpenLoop;
use crate::analysis::{corner_plants, nominal_plants};
use crate::network::{ControllerNetwork, Plant, Problem};
use crate::synthesis::formulation::feedback::resting;
use crate::synthesis::formulation::{Partition, Rung, Space};
use crate::synthesis::job::Job;
use crate::synthesis::nonsmooth::patch;
use crate::synthesis::units::model_units;
use std::sync::atomic::{AtomicU64, Ordering};

/// Which plant each agent is during a search.
#[derive(Clone, Copy)]
pub(super) enum Plants {
    Nominal,
    /// The agents of a model take its corners in turn, so a controller that they share must suit all.
    Scattered,
}

impl Plants {
    fn of(self, problem: &Problem) -> Option<Vec<Plant>> {
        const MOST_CORNERS: usize = 16;
        let Self::Scattered = self else {
            return nominal_plants(problem);
        };
        let corners: Vec<_> = problem
            .models
            .iter()
            .map(|model| corner_plants(&model.dynamics, MOST_CORNERS))
            .collect();
        let mut turns: Vec<_> = corners.iter().map(|plants| plants.iter().cycle()).collect();
        problem
            .agents
            .iter()
            .map(|agent| turns[agent.model].next().cloned())
            .collect()
    }
}

/// The job, and the multiplications that its search has spent.
pub(super) struct Context<'a> {
    pub job: &'a Job<'a>,
    spent: AtomicU64,
}

impl<'a> Context<'a> {
    pub fn new(job: &'a Job) -> Self {
        Self {
            job,
            spent: 0.into(),
        }
    }

    /// The multiplications that may still be spent, if this share of all is allowed by now.
    pub fn work_left(&self, share: f64) -> f64 {
        let all =
            (TUNING.work_per_agent * self.job.problem.agents.len() as f64).min(TUNING.most_work);
        share * all - self.spent.load(Ordering::Relaxed) as f64
    }

    /// Runs `work` on a tuner for the blocks of `network`. The error is a reason for the user.
    pub fn with_tuner<T>(
        &self,
        problem: &Problem,
        (network, tied): (&ControllerNetwork, bool),
        plants: Plants,
        work: impl FnOnce(&mut Tuner) -> Result<T, String>,
    ) -> Result<T, String> {
        let too_dense = || {
            "the coupling is too dense for sparse factors, or an agent's own loop is ill-posed"
                .to_string()
        };
        let units = model_units(problem);
        let space = Space::new(problem, &units, Rung::new(Partition::Deferred, Vec::new()));
        let open = plants
            .of(problem)
            .and_then(|plants| OpenLoop::new(problem, network, &plants));
        let open = open.ok_or_else(too_dense)?;
        let structure = Structure::new(&open, Unknowns::new(&space, &open, network, tied), network);
        let structure = structure.filter(|s| s.form.pattern.work() <= TUNING.most_factor_work);
        let allowed = self.work_left(1.0);
        let mut tuner = Tuner {
            structure: &structure.ok_or_else(too_dense)?,
            run: self.job.run,
            rates: controlled_rates(&space),
            work: allowed,
            missed: Vec::new(),
        };
        let result = work(&mut tuner);
        self.spent
            .fetch_add((allowed - tuner.work) as u64, Ordering::Relaxed);
        result
    }

    /// As [`Tuner::minimise`] from any start.
    fn tuned(
        &self,
        problem: &Problem,
        start: (&ControllerNetwork, bool),
        plants: Plants,
        gaps: [f64; 2],
    ) -> Result<Iterate, String> {
        self.with_tuner(problem, start, plants, |tuner| {
            let stable = tuner.stabilise(start.0.clone()).map_err(|abscissa| {
                format!("no controllers were found that stabilise the nominal loop; the best had a pole with a real part near {abscissa:.2e}")
            })?;
            tuner.minimise(stable, gaps).ok_or_else(|| "the nominal loop has a pole on the axis".into())
        })
    }

    /// These controllers, moved only if the nominal loop is unstable.
    pub fn stabilised(&self, network: &ControllerNetwork, tied: bool) -> Result<Iterate, String> {
        self.tuned(
            self.job.problem,
            (network, tied),
            Plants::Nominal,
            [TUNING.joint_gaps[0], f64::INFINITY],
        )
    }

    /// Runs `attempt`, whose work counts only if it succeeds: what replaces it needs as much.
    pub fn on_trial<T>(&self, attempt: impl FnOnce() -> Option<T>) -> Option<T> {
        let before = self.spent.load(Ordering::Relaxed);
        let found = attempt();
        if found.is_none() {
            self.spent.store(before, Ordering::Relaxed);
        }
        found
    }

    /// Each agent's own controller, tuned from `start` with no regard to a certificate.
    pub fn uncertified(&self, start: &ControllerNetwork) -> Option<Iterate> {
        let tune = |tuner: &mut Tuner| {
            let reserve = self.work_left(1.0) - self.work_left(TUNING.uncertified_share);
            tuner.work -= reserve;
            let stable = tuner.stabilise(start.clone()).ok();
            let gaps = [TUNING.first_gap, TUNING.tied_gaps[1]];
            let best = stable.and_then(|stable| tuner.minimise(stable, gaps));
            tuner.work += reserve;
            Ok(best)
        };
        self.with_tuner(self.job.problem, (start, false), Plants::Nominal, tune)
            .ok()?
    }

    /// Controllers that do nothing yet.
    pub fn idle(&self) -> ControllerNetwork {
        let problem = self.job.problem;
        let space = Space::new(
            problem,
            &self.job.units,
            Rung::new(Partition::Deferred, Vec::new()),
        );
        let idle = |agent| {
            resting(
                problem.controller_order(agent),
                &space.controller_units(agent),
            )
        };
        ControllerNetwork::decentralised((0..problem.agents.len()).map(idle).collect())
    }

    /// One controller per model, with no links; `None` if too few agents share a model, or none
    /// was found. They are rough unless they must stay shared.
    pub fn shared(&self) -> Option<Iterate> {
        let (problem, mut network) = (self.job.problem, self.idle());
        let (models, mut gap, agents) = (
            patch::agents_by_model(problem).len(),
            TUNING.first_gap,
            problem.agents.len(),
        );
        let parts = TUNING
            .sample_sizes
            .into_iter()
            .filter(|size| 2 * size <= agents);
        let mut is_tied = false;
        for size in parts
            .chain([agents])
            .filter(|&size| 4 * models <= size || size == agents && is_shared(problem))
        {
            let members = if size < agents {
                patch::sample(problem, size)
            } else {
                (0..agents).collect()
            };
            let (part, start) = (
                patch::problem_of(problem, &members),
                patch::structure_of(&network, &members),
            );
            // The whole network is dear, and its agents will soon have controllers of their own.
            let last = match (size == agents, is_shared(problem)) {
                (true, true) => TUNING.joint_gaps[1],
                (true, false) => TUNING.tied_gaps[0],
                (false, _) => TUNING.tied_gaps[1],
            };
            let tuned = |plants| self.tuned(&part, (&start, true), plants, [gap, last]);
            let found = tuned(Plants::Scattered).or_else(|_| tuned(Plants::Nominal));
            is_tied = found.is_ok();
            if let Ok(best) = found {
                (network, gap) = (
                    patch::spread(problem, &network, &members, &best.network),
                    TUNING.tied_gaps[0],
                );
            }
        }
        is_tied.then(|| self.stabilised(&network, true).ok())?
    }
}

/// Whether some agents must run the same controller. Then those of every model do.
pub(super) fn is_shared(problem: &Problem) -> bool {
    (0..problem.agents.len()).any(|agent| problem.rules(agent).shared)
}

/// The rates of the agents that have a controller, or of all if none has.
pub(super) fn controlled_rates(space: &Space) -> Vec<f64> {
    let is_controlled = |&agent: &usize| !space.problem.model(agent).actuated.is_empty();
    let controlled: Vec<usize> = (0..space.agents()).filter(is_controlled).collect();
    let agents = if controlled.is_empty() {
        (0..space.agents()).collect()
    } else {
        controlled
    };
    agents
        .into_iter()
        .map(|agent| space.units(agent).rate)
        .collect()
}
