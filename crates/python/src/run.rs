//! One synthesis, which other Python threads may watch and cancel.

use crate::contract::{parse_contract, parse_reply};
use crate::design::{Design, Draft};
use crate::errors;
use crate::problem::Problem;
use crate::threads::detached;
use dissipa::certificate::CertifiedDesign;
use dissipa::network::{NormKind, Objective};
use dissipa::synthesis::overbounding::{self, Penalty};
use dissipa::synthesis::{
    self, Budget, CertificateForm, FilterPoles, Method, Observer, Outcome, Progress, Retune,
    Settings, Stage, Stop, SynthesisError, WorstBound,
};
use pyo3::prelude::*;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::Duration;

/// The attributes of `dissipa._options.Settings`, which has checked them.
#[derive(FromPyObject)]
struct Options {
    max_links: Option<usize>,
    max_blocks: Option<usize>,
    all_links: bool,
    gamma: Option<f64>,
    objective: Option<String>,
    norm: Option<String>,
    method: String,
    penalty: Option<String>,
    rho: Option<f64>,
    tolerance: Option<f64>,
    primal_tolerance: Option<f64>,
    dual_tolerance: Option<f64>,
    l1_tolerance: Option<f64>,
    retune: String,
    slack: Option<f64>,
    certificate: String,
    worst_bound: String,
    automatic_poles: bool,
    filter_poles: Option<Vec<f64>>,
    time_limit: Option<f64>,
    seed: u64,
    threads: Option<usize>,
}

impl Options {
    fn budget(&self) -> Budget {
        let budgets = [
            self.max_links.map(Budget::MaxLinks),
            self.max_blocks.map(Budget::MaxBlocks),
            self.gamma.map(Budget::Gamma),
            self.all_links.then_some(Budget::AllLinks),
        ];
        budgets.into_iter().flatten().next().unwrap_or_default()
    }

    fn overbounding(&self) -> overbounding::Options {
        let mut options = overbounding::Options::default();
        if self.penalty.as_deref() == Some("cardinality") {
            options.penalty = Penalty::Cardinality;
        }
        options.rho = self.rho.unwrap_or(options.rho);
        options.tolerance = self.tolerance.unwrap_or(options.tolerance);
        options.primal_tolerance = self.primal_tolerance.unwrap_or(options.primal_tolerance);
        options.dual_tolerance = self.dual_tolerance.unwrap_or(options.dual_tolerance);
        options.l1_tolerance = self.l1_tolerance.unwrap_or(options.l1_tolerance);
        options
    }

    fn settings(&self, start: Option<&Draft>) -> Settings {
        let mut settings = Settings::default();
        settings.budget = self.budget();
        if self.method == "overbounding" {
            settings.method = Method::Overbounding(self.overbounding());
        }
        settings.objective = [
            Objective::Nominal,
            Objective::WorstCase,
            Objective::Certified,
        ]
        .into_iter()
        .find(|&objective| self.objective.as_deref() == Some(formats::objective_name(objective)));
        if self.certificate == "paper" {
            settings.certificate = CertificateForm::Paper;
        }
        settings.worst_bound = match self.worst_bound.as_str() {
            "always" => WorstBound::Always,
            "never" => WorstBound::Never,
            _ => WorstBound::Auto,
        };
        settings.filter_poles = match &self.filter_poles {
            Some(poles) => FilterPoles::Given(poles.clone()),
            None if self.automatic_poles => FilterPoles::Auto,
            None => FilterPoles::IfNeeded,
        };
        settings.retune = match self.retune.as_str() {
            "new" => Retune::New,
            "neighbours" => Retune::Neighbours,
            _ => Retune::All,
        };
        settings.slack = self.slack;
        settings.start = start.map(|start| start.0.clone());
        settings.time_limit = self
            .time_limit
            .and_then(|s| Duration::try_from_secs_f64(s).ok());
        settings.seed = self.seed;
        settings.threads = self.threads;
        settings
    }
}

/// The designs, why the run ended early, and its notes. Only a run that did has no designs.
type Found = (Vec<Design>, Option<&'static str>, Vec<String>);

fn found(designs: Vec<CertifiedDesign>, stopped: Option<Stop>, notes: Vec<String>) -> Found {
    let stopped = stopped.map(|stop| match stop {
        Stop::TimeLimit => "time-limit",
        _ => "interrupted",
    });
    (designs.into_iter().map(Design).collect(), stopped, notes)
}

fn single(outcome: Outcome) -> Found {
    found(vec![outcome.design], outcome.stopped, outcome.notes)
}

fn synthesise(
    py: Python,
    work: impl FnOnce() -> Result<Found, SynthesisError> + Send,
) -> PyResult<Found> {
    // The synthesis starts threads of its own.
    detached(py, Some(1), || match work() {
        Err(SynthesisError::Stopped(stop)) => Ok(found(Vec::new(), Some(stop), Vec::new())),
        result => result.map_err(errors::synthesis),
    })
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Python polls it, so that no thread of the optimiser ever waits for the GIL.
#[pyclass(frozen, module = "dissipa._native")]
#[derive(Default)]
pub(crate) struct Run {
    cancelled: AtomicBool,
    latest: Mutex<Option<Progress>>,
    points: Mutex<Vec<CertifiedDesign>>,
}

impl Observer for Run {
    fn progress(&self, progress: &Progress) {
        let mut latest = lock(&self.latest);
        // Threads may report out of order.
        if latest
            .as_ref()
            .is_none_or(|known| known.steps <= progress.steps)
        {
            *latest = Some(progress.clone());
        }
    }

    fn point(&self, design: &CertifiedDesign) {
        lock(&self.points).push(design.clone());
    }

    fn cancelled(&self) -> bool {
        self.cancelled.load(Relaxed)
    }
}

#[pymethods]
impl Run {
    #[new]
    fn new() -> Self {
        Self::default()
    }

    fn cancel(&self) {
        self.cancelled.store(true, Relaxed);
    }

    fn is_cancelled(&self) -> bool {
        self.cancelled()
    }

    /// The stage, the steps, the blocks and the cost.
    fn latest(&self) -> Option<(&'static str, usize, usize, Option<f64>)> {
        let progress = lock(&self.latest).clone()?;
        let stage = match progress.stage {
            Stage::Start => "start",
            Stage::Links => "links",
            Stage::Bound => "bound",
            Stage::Verify => "verify",
            _ => "optimise",
        };
        Some((stage, progress.steps, progress.blocks, progress.cost))
    }

    /// The points of a sweep that were verified since the last call.
    fn take_points(&self) -> Vec<Design> {
        lock(&self.points).drain(..).map(Design).collect()
    }

    fn design(
        &self,
        py: Python,
        problem: &Problem,
        options: Options,
        start: Option<&Draft>,
        whole_front: bool,
    ) -> PyResult<Found> {
        synthesise(py, || {
            let settings = options.settings(start);
            let mut problem = problem.0.clone();
            problem.norm = match options.norm.as_deref() {
                None => problem.norm,
                Some("h2") => NormKind::H2,
                Some(_) => NormKind::HInfinity,
            };
            if !whole_front {
                return synthesis::design(&problem, &settings, self).map(single);
            }
            let front = synthesis::sweep(&problem, &settings, self)?;
            Ok(found(front.designs, front.stopped, front.notes))
        })
    }

    /// The reply with a controller that is designed for a problem.
    fn meet(
        &self,
        py: Python,
        contract: String,
        own: &Problem,
        options: Options,
    ) -> PyResult<String> {
        detached(py, Some(1), || {
            let met = synthesis::meet(
                &parse_contract(&contract)?,
                &own.0,
                &options.settings(None),
                self,
            );
            Ok(formats::reply_json(&met.map_err(errors::refusal)?.reply()))
        })
    }

    /// The reply with a design's controller.
    fn check(
        &self,
        py: Python,
        contract: String,
        own: &Draft,
        options: Options,
    ) -> PyResult<String> {
        detached(py, Some(1), || {
            let (contract, settings) = (parse_contract(&contract)?, options.settings(None));
            let met = synthesis::check_contract(&contract, &own.0, &settings, self);
            Ok(formats::reply_json(&met.map_err(errors::refusal)?.reply()))
        })
    }

    fn accept(
        &self,
        py: Python,
        design: &Design,
        replies: Vec<String>,
        options: Options,
    ) -> PyResult<Found> {
        detached(py, Some(1), || {
            let replies = replies.iter().map(|text| parse_reply(text));
            let replies = replies.collect::<PyResult<Vec<_>>>()?;
            let outcome = synthesis::accept(&design.0, &replies, &options.settings(None), self);
            outcome.map(single).map_err(errors::refusal)
        })
    }

    fn certify(&self, py: Python, draft: &Draft, options: Options) -> PyResult<Found> {
        synthesise(py, || {
            synthesis::certify(&draft.0, &options.settings(None), self).map(single)
        })
    }
}
