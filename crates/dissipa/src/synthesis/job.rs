//! What both methods share: the checked settings, the start, and a design's figures.

use super::direct::start::{self, Obstacle};
use super::direct::{Point, Space, certify};
use super::run::{Run, Stage};
use super::units::{geometric_mean, model_units, pole_speeds};
use super::{Budget, FilterPoles, Settings, SynthesisError, diagnosis};
use crate::analysis;
use crate::certificate::{self, Bound, Certificate, CertifiedDesign, Design};
use crate::network::conditions::Units;
use crate::network::{ControllerNetwork, Objective, Problem};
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
    units: Vec<Units>,
    lower_bound: OnceLock<Option<f64>>,
    /// What the search found for each finished design.
    worst_cases: Mutex<Vec<analysis::WorstCase>>,
}

pub(super) fn worst_case(
    problem: &Problem,
    controller: &ControllerNetwork,
    seed: u64,
    hints: &[f64],
) -> Option<analysis::WorstCase> {
    let mut search = analysis::Search::new(seed);
    search.hints = hints
        .iter()
        .copied()
        .filter(|hint| hint.is_finite())
        .collect();
    analysis::worst_case(problem, controller, &search).ok()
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
        Ok(Self {
            problem,
            settings,
            run,
            objective,
            units: model_units(problem),
            lower_bound: OnceLock::new(),
            worst_cases: Mutex::default(),
        })
    }

    /// The typical magnitudes of one agent's signals.
    pub fn units(&self, agent: usize) -> &Units {
        &self.units[self.problem.agents[agent].model]
    }

    pub fn space(&self, poles: Vec<f64>) -> Space<'_> {
        Space::new(self.problem, &self.units, poles)
    }

    /// A filter somewhat slower than the agents, which tells low frequencies from the rest. For a
    /// certified bound to follow the weights' shapes, their poles are added.
    fn automatic_poles(&self) -> Vec<f64> {
        let rate =
            geometric_mean((0..self.problem.agents.len()).map(|agent| self.units(agent).rate));
        let mut poles = vec![rate.unwrap_or(1.0) / 3.0];
        let weights = self
            .problem
            .agent_models()
            .map(|model| &model.weights)
            .filter(|_| self.objective == Objective::Certified);
        let weights = weights
            .flat_map(|w| [&w.disturbance, &w.noise, &w.output, &w.control])
            .flatten();
        for speed in weights.flat_map(|weight| pole_speeds(&weight.system())) {
            if poles.len() < 3 && poles.iter().all(|pole| (pole / speed).ln().abs() > 0.4) {
                poles.push(speed);
            }
        }
        poles
    }

    /// The sets of filter poles to try, in order. `known` are those of an earlier certificate.
    pub fn filter_choices(&self, known: Option<&Certificate>) -> Vec<Vec<f64>> {
        match (&self.settings.filter_poles, known) {
            (FilterPoles::Given(poles), _) => vec![poles.clone()],
            (FilterPoles::Auto, _) => vec![self.automatic_poles()],
            (_, Some(known)) if !known.filter_poles.is_empty() => vec![known.filter_poles.clone()],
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

    /// Tries each set of filter poles until `attempt` finds a certified point. `budget` is `None`
    /// when the controllers are given.
    pub fn with_filters<'s>(
        &'s self,
        choices: Vec<Vec<f64>>,
        budget: Option<Budget>,
        attempt: impl Fn(&Space) -> Result<Point, Obstacle>,
    ) -> Result<(Space<'s>, Point), SynthesisError> {
        let mut obstacle = Obstacle::Numerical;
        for (k, poles) in choices.into_iter().enumerate() {
            let space = self.space(poles);
            match attempt(&space) {
                Ok(point) => {
                    if k > 0 {
                        self.run.note("No certificate with constant supply rates was found, so this one uses a filter.".into());
                    }
                    return Ok((space, point));
                }
                Err(found) => obstacle = found,
            }
            if let Some(stop) = self.run.stopped() {
                return Err(SynthesisError::Stopped(stop));
            }
        }
        Err(SynthesisError::NotFound(diagnosis::explain(
            self.problem,
            budget,
            &obstacle,
        )))
    }

    /// A first certified point, from nothing.
    pub fn fresh_start(
        &self,
        choices: Vec<Vec<f64>>,
    ) -> Result<(Space<'_>, Point), SynthesisError> {
        if let Some(reason) = diagnosis::hopeless(self.problem) {
            return Err(SynthesisError::NotFound(reason));
        }
        self.with_filters(choices, Some(self.settings.budget), |space| {
            start::find(space, self.run, self.settings.budget, self.settings.seed)
        })
    }

    /// A first design with a certificate of constant supply rates.
    pub fn general_start(&self) -> Result<(ControllerNetwork, Certificate), SynthesisError> {
        let (space, point) = self.fresh_start(vec![Vec::new()])?;
        Ok((
            point.pruned_controller(),
            Certificate::new(Vec::new(), point.proof(&space)),
        ))
    }

    /// A certificate of constant supply rates for these controllers, if there is one.
    pub fn find_certificate(&self, controller: &ControllerNetwork) -> Option<Certificate> {
        let space = self.space(Vec::new());
        let point = certify::stability(&space, self.run, controller).ok()?;
        Some(Certificate::new(Vec::new(), point.proof(&space)))
    }

    /// Finds a certificate for the controllers of `design`, and their figures.
    pub fn certify(&self, design: &Design) -> Result<CertifiedDesign, SynthesisError> {
        if let Some(reason) = super::settings::misfit(self.problem, design) {
            return Err(SynthesisError::Settings(format!(
                "the design does not fit its problem: {reason}"
            )));
        }
        if let Some(reason) =
            diagnosis::unstable(self.problem, &design.controller, self.settings.seed)
        {
            return Err(SynthesisError::NotFound(reason));
        }
        let choices = self.filter_choices(design.certificate.as_ref());
        let (space, point) = self.with_filters(choices, None, |space| {
            certify::stability(space, self.run, &design.controller)
        })?;
        let certificate = Certificate::new(space.poles.clone(), point.proof(&space));
        self.finish_in(&space, point.controller, certificate, None, &[])
    }

    /// The best nominal norm of any controller, where it can be computed.
    pub fn lower_bound(&self) -> Option<f64> {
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

    fn needs_bound(&self) -> bool {
        self.problem.varies() || self.objective == Objective::Certified
    }

    /// Whether a certificate holds by enough for a check in plain double precision to agree.
    pub fn holds_clearly(
        &self,
        controller: &ControllerNetwork,
        certificate: &Certificate,
        gain: Option<f64>,
    ) -> bool {
        let signals: usize = self
            .problem
            .agent_models()
            .map(|m| m.inputs.len() + m.outputs.len())
            .sum();
        let least = CLEAR_MARGIN * (signals * (1 + certificate.filter_poles.len())) as f64;
        certificate::check_certificate(self.problem, controller, certificate, gain)
            .is_ok_and(|margins| margins.least() > least)
    }

    /// The least bound that holds clearly.
    fn bound(
        &self,
        space: &Space,
        controller: &ControllerNetwork,
        certificate: &Certificate,
    ) -> Option<(f64, Bound)> {
        let run = self.run.winding_up();
        let point = Point::from_proof(space, controller, &certificate.stability)?;
        let found = certify::bounds(space, &run, point)
            .into_iter()
            .map(|point| point.bound(space));
        let mut trial = certificate.clone();
        let clear = found.into_iter().find(|(gain, bound)| {
            trial.bound = Some(bound.clone());
            self.holds_clearly(controller, &trial, Some(*gain))
        })?;
        if run.stopped().is_some() {
            self.run.note("The run was stopped before the certified bound had settled; it holds, but may be loose.".into());
        }
        Some(clear)
    }

    /// Adds the figures to a design, and verifies it.
    pub fn finish(
        &self,
        controller: ControllerNetwork,
        certificate: Certificate,
    ) -> Result<CertifiedDesign, SynthesisError> {
        self.finish_in(
            &self.space(certificate.filter_poles.clone()),
            controller,
            certificate,
            None,
            &[],
        )
    }

    /// The same, perhaps with a bound already proved, and with frequencies near the peak.
    pub fn finish_in(
        &self,
        space: &Space,
        controller: ControllerNetwork,
        mut certificate: Certificate,
        proved: Option<(f64, Bound)>,
        hints: &[f64],
    ) -> Result<CertifiedDesign, SynthesisError> {
        let mut design = Design::new(self.problem.clone(), controller);
        design.problem.objective = Some(self.objective);
        let controller = &design.controller;
        let bound = || {
            proved.or_else(|| {
                self.needs_bound()
                    .then(|| self.bound(space, controller, &certificate))?
            })
        };
        let searched = self.problem.varies() && self.problem.has_linear_model();
        let (bound, worst) = linalg::join(bound, || {
            searched.then(|| worst_case(self.problem, controller, self.settings.seed, hints))?
        });
        self.run.step(Stage::Verify, design.blocks, None);
        (design.performance.certified_bound, certificate.bound) = bound.unzip();
        if self.needs_bound() && certificate.bound.is_none() {
            self.run.note(
                "No certified bound was found: the design lies too near the edge of its certificate."
                    .into(),
            );
        }
        design.performance.worst_found = worst.as_ref().map(|worst| worst.norm);
        self.worst_cases
            .lock()
            .unwrap_or_else(PoisonError::into_inner)
            .extend(worst);
        design.performance.lower_bound = self.lower_bound();
        design.certificate = Some(certificate);
        certificate::verify_measuring(design, hints).map_err(|rejection| {
            SynthesisError::NotFound(format!(
                "the verifier refused the optimiser's result: {rejection}"
            ))
        })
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
