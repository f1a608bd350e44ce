//! What both methods share: the checked settings, the units, and a design's figures.

use super::formulation::Surroundings;
use super::outcome::SynthesisError;
use super::run::{Run, Stage};
use super::settings::{Budget, FilterPoles, Settings};
use super::units::{geometric_mean, model_units, pole_speeds};
use crate::analysis;
use crate::certificate::{self, Certificate, CertifiedDesign, Design};
use crate::network::conditions::Units;
use crate::network::{ControllerNetwork, NormKind, Objective, Problem, Weights};
use std::sync::{Mutex, OnceLock, PoisonError};

/// The least margin at unit diagonal, per signal, of a certificate that is written. The verifier
/// can prove far smaller ones, but other people's checks could not confirm them.
const CLEAR_MARGIN: f64 = 6e-14;

/// One call of `design`, `sweep` or `certify`.
pub(super) struct Job<'a> {
    pub problem: &'a Problem,
    pub settings: &'a Settings,
    pub run: &'a Run<'a>,
    pub objective: Objective,
    /// One per model.
    pub units: Vec<Units>,
    /// What is given, if the problem is only a part of a network.
    pub surroundings: Option<&'a Surroundings>,
    /// The job in discrete time that this one is the continuous image of.
    pub origin: Option<&'a Job<'a>>,
    /// A cost at which the search with no certificate may stop, however far the lower bound is.
    pub enough: f64,
    lower_bound: OnceLock<Option<f64>>,
    /// What the search found for each finished design.
    worst_cases: Mutex<Vec<analysis::WorstCase>>,
}

/// A certificate, with the gain that it proves if it has a bound.
#[derive(Clone, Debug)]
pub(super) struct Proved {
    pub certificate: Certificate,
    pub gain: Option<f64>,
}

impl<'a> Job<'a> {
    pub fn new(
        problem: &'a Problem,
        settings: &'a Settings,
        run: &'a Run<'a>,
    ) -> Result<Self, SynthesisError> {
        problem.validate()?;
        let objective = settings.objective.unwrap_or(problem.objective());
        settings.check(problem, objective)?;
        if settings.is_paper() {
            problem.validate_dense()?;
        }
        Ok(Self {
            problem,
            settings,
            run,
            objective,
            units: model_units(problem),
            surroundings: None,
            origin: None,
            enough: 0.0,
            lower_bound: OnceLock::new(),
            worst_cases: Mutex::default(),
        })
    }

    /// The same job for a part of a network, where there is no use in a cost below `floor`.
    pub fn within(self, surroundings: &'a Surroundings, floor: Option<f64>) -> Self {
        Self {
            surroundings: Some(surroundings),
            lower_bound: floor.into(),
            ..self
        }
    }

    /// Whether an agent's controller must stay as it is.
    pub fn is_frozen(&self, agent: usize) -> bool {
        self.surroundings.is_some_and(|given| given.frozen[agent])
    }

    /// The job as the user stated it.
    pub fn original(&self) -> &Job<'a> {
        self.origin.unwrap_or(self)
    }

    /// The controllers of the original job that these stand for.
    pub fn in_original(&self, mut controller: ControllerNetwork) -> Option<ControllerNetwork> {
        let original = self.original();
        for (agent, own) in controller.controllers.iter_mut().enumerate() {
            // The way to the image and back would round a controller that must stay as it is.
            *own = match &original.settings.start {
                Some(start) if self.is_frozen(agent) => start.controller.controllers[agent].clone(),
                _ => original.problem.controller_from_image(agent, own)?,
            };
        }
        Some(controller)
    }

    /// The typical magnitudes of one agent's signals.
    pub fn units(&self, agent: usize) -> &Units {
        &self.units[self.problem.agents[agent].model]
    }

    /// Whether the certificate must be the paper's.
    pub fn is_paper(&self) -> bool {
        self.settings.is_paper()
    }

    /// A filter somewhat slower than the agents, which tells low frequencies from the rest. For a
    /// certified bound to follow the weights' shapes, their poles are added.
    pub fn automatic_poles(&self) -> Vec<f64> {
        let rate =
            geometric_mean((0..self.problem.agents.len()).map(|agent| self.units(agent).rate));
        let mut poles = vec![rate.unwrap_or(1.0) / 3.0];
        let weights = self
            .problem
            .agent_models()
            .map(|model| &model.weights)
            .filter(|_| self.objective == Objective::Certified);
        let systems = weights
            .flat_map(Weights::all)
            .flat_map(|weight| self.problem.time_base.image(weight.system()));
        let fastest = self
            .problem
            .time_base
            .sample_time()
            .map_or(f64::INFINITY, f64::recip);
        for speed in systems
            .flat_map(|system| pole_speeds(&system))
            .filter(|&speed| speed < fastest)
        {
            if poles.len() < 3 && poles.iter().all(|pole| (pole / speed).ln().abs() > 0.4) {
                poles.push(speed);
            }
        }
        self.discreet(poles)
    }

    /// The poles as they are, or the nearest powers of two in a certificate that is meant for
    /// contracts. Exact ones would tell each vendor the rates and weights of the other agents.
    fn discreet(&self, poles: Vec<f64>) -> Vec<f64> {
        if self.settings.slack.is_none() {
            return poles;
        }
        let step = self.original().problem.time_base.sample_time();
        let mut rounded = Vec::new();
        for pole in poles {
            let near = pole.log2().round().exp2();
            // A sampled filter's pole must not be raised above the sample rate.
            let is_too_fast = near > pole && step.is_some_and(|step| near * step > 1.0);
            let near = if is_too_fast { near / 2.0 } else { near };
            if !rounded.contains(&near) {
                rounded.push(near);
            }
        }
        rounded
    }

    /// The sets of filter poles to try, in order. `known` are those of an earlier certificate.
    pub fn filter_choices(&self, known: Option<&Certificate>) -> Vec<Vec<f64>> {
        match (&self.settings.filter_poles, known) {
            (FilterPoles::Given(poles), _) => vec![poles.clone()],
            (FilterPoles::Auto, _) => vec![self.automatic_poles()],
            (_, Some(known)) if !known.filter_poles.is_empty() => {
                vec![self.discreet(known.filter_poles.clone())]
            }
            // A constant supply cannot tell a short delay from a long one.
            (_, None)
                if self.problem.links.latency > 0.0
                    && self.settings.budget != Budget::MaxLinks(0) =>
            {
                vec![self.automatic_poles()]
            }
            _ => vec![Vec::new(), self.automatic_poles()],
        }
    }

    /// The best nominal norm of any controller, where it can be computed.
    pub fn lower_bound(&self) -> Option<f64> {
        if let Some(origin) = self.origin {
            return origin.lower_bound();
        }
        *self.lower_bound.get_or_init(|| {
            let found = self
                .problem
                .has_linear_model()
                .then(|| analysis::explained_lower_bound(self.problem))?;
            let (bound, weaker) = found
                .map_err(|reason| self.run.note(format!("There is no lower bound: {reason}.")))
                .ok()?;
            if let Some(reason) = weaker {
                self.run.note(format!(
                    "The lower bound is of the weaker kind, which holds but may be out of any controller's reach, because {reason}."
                ));
            }
            Some(bound)
        })
    }

    /// The cost at which a search has nothing left to gain.
    pub fn target(&self) -> f64 {
        self.lower_bound().unwrap_or(0.0).max(self.enough)
    }

    pub fn needs_bound(&self) -> bool {
        self.problem.norm == NormKind::HInfinity
            && (self.problem.varies() || self.objective == Objective::Certified)
    }

    /// Whether a certificate holds by enough for a check in plain double precision to agree.
    pub fn holds_clearly(
        &self,
        controller: &ControllerNetwork,
        Proved { certificate, gain }: &Proved,
    ) -> bool {
        let signals: usize = self
            .problem
            .agent_models()
            .map(|m| m.inputs.len() + m.outputs.len())
            .sum();
        let least = CLEAR_MARGIN * (signals * (1 + certificate.filter_poles.len())) as f64;
        certificate::check_certificate(self.problem, controller, certificate, *gain)
            .is_ok_and(|margins| margins.least() > least)
    }

    /// Adds the figures to a design, and verifies it. Its certificate is found while the uncertainty
    /// is searched. `hints` are frequencies near the peak.
    pub fn finish(
        &self,
        controller: ControllerNetwork,
        prove: impl FnOnce(&ControllerNetwork) -> Result<Proved, SynthesisError> + Send,
        hints: &[f64],
    ) -> Result<CertifiedDesign, SynthesisError> {
        let mut design = Design::new(self.problem.clone(), controller);
        design.problem.objective = Some(self.objective);
        let searched = self.problem.varies() && self.problem.has_linear_model();
        let search = analysis::Search::near(self.settings.seed, hints);
        let (proved, worst) = linalg::join(
            || prove(&design.controller),
            || {
                searched
                    .then(|| analysis::worst_case(self.problem, &design.controller, &search).ok())?
            },
        );
        let Proved { certificate, gain } = proved?;
        self.run.step(Stage::Verify, design.blocks, None);
        design.performance.certified_bound = gain;
        if self.needs_bound() && gain.is_none() {
            self.run.note(
                "No certified bound was found: the design lies too near the edge of its certificate."
                    .into(),
            );
        }
        design.performance.worst_found = worst.as_ref().map(|worst| worst.norm);
        worst.into_iter().for_each(|worst| self.remember(worst));
        design.performance.lower_bound = self.lower_bound();
        design.certificate = Some(certificate);
        certificate::verify_measuring(design, hints).map_err(|rejection| {
            SynthesisError::NotFound(format!(
                "the verifier refused the optimiser's result: {rejection}"
            ))
        })
    }

    /// Keeps a worst loop for [`Job::worst_of`].
    pub fn remember(&self, worst: analysis::WorstCase) {
        let known = self.worst_cases.lock();
        known.unwrap_or_else(PoisonError::into_inner).push(worst);
    }

    /// The parameters and frequency behind a finished design's worst norm.
    pub fn worst_of(&self, design: &CertifiedDesign) -> Option<analysis::WorstCase> {
        let (found, known) = (
            design.design().performance.worst_found?,
            self.worst_cases.lock().ok()?,
        );
        known
            .iter()
            .min_by(|a, b| (a.norm - found).abs().total_cmp(&(b.norm - found).abs()))
            .cloned()
    }

    /// The figure that the objective names.
    pub fn cost(&self, design: &CertifiedDesign) -> f64 {
        let figures = &design.design().performance;
        let cost = match self.objective {
            Objective::Nominal => figures.nominal,
            Objective::WorstCase => figures.worst_found.or(figures.nominal),
            Objective::Certified => figures.certified_bound,
        };
        cost.unwrap_or(f64::INFINITY)
    }
}
