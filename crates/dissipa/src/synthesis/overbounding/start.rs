//! The first feasible point: the user's design, the paper's recipe, or the general start.

use super::Options;
use super::iterate::Driver;
use super::open_loop::{OpenLoop, rational_model};
use super::point::Point;
use super::setup::Setup;
use crate::certificate::{Certificate, check_certificate};
use crate::network::{ControllerNetwork, Problem};
use crate::synthesis::direct;
use crate::synthesis::job::Job;
use crate::synthesis::{Stage, SynthesisError};
use linalg::{Mat, Matrix, mul};
use lti::{LqgWeights, StateSpace};

/// The paper's weight on the states, its factor on the LQG controller, and its first feedthrough.
const STATE_WEIGHT: f64 = 100.0;
const LQG_FACTOR: f64 = 1e-3;
const FEEDTHROUGH: f64 = 10.0;
/// How often the feedthrough is doubled before the recipe is given up.
const DOUBLINGS: i32 = 5;

fn is_too_fast(problem: &Problem, controller: &StateSpace) -> bool {
    let limit = problem.controller.max_pole.unwrap_or(f64::INFINITY);
    controller
        .poles()
        .is_ok_and(|poles| poles.iter().any(|pole| pole.norm() >= limit))
}

/// One agent's scaled LQG controller of the wanted order, with a feedthrough of size 1 that
/// opposes the agent's first nonzero Markov parameter.
fn recipe(problem: &Problem, agent: usize, rate: f64) -> Option<StateSpace> {
    let (model, whole) = (problem.model(agent), rational_model(problem, agent).ok()?);
    let (n, m, p) = (whole.order(), model.actuated.len(), model.measured.len());
    let b = Mat::from_fn(n, m, |i, j| whole.b[(i, model.actuated[j])]);
    let c = Mat::from_fn(p, n, |i, j| whole.c[(model.measured[i], j)]);
    let plant = StateSpace::new(whole.a, b, c, Mat::zeros(p, m)).ok()?;

    let order = problem.controller_order(agent);
    let mut controller = StateSpace::gain(Mat::zeros(m, p));
    if order > 0 && n > 0 {
        let heavy = Matrix::identity(n, n) * STATE_WEIGHT;
        let weights = LqgWeights::new(
            heavy.clone(),
            Mat::identity(m, m),
            heavy,
            Mat::identity(p, p),
        );
        let lqg = lti::reduce(&lti::lqg(&plant, &weights).ok()?, order).ok();
        controller = lqg
            .filter(|lqg| !is_too_fast(problem, lqg))
            .unwrap_or(controller);
    }
    // Further states are lags, each an octave slower than the last.
    for spare in 0..order.checked_sub(controller.order())? {
        let pole = rate * 0.5_f64.powi(spare.min(10) as i32);
        let (b, c) = (Mat::full(1, p, pole.sqrt()), Mat::full(m, 1, pole.sqrt()));
        let lag = StateSpace::new(Mat::full(1, 1, -pole), b, c, Mat::zeros(m, p)).ok()?;
        controller = controller.parallel(&lag).ok()?;
    }
    controller.b *= LQG_FACTOR.sqrt();
    controller.c *= LQG_FACTOR.sqrt();
    let powers = std::iter::successors(Some(plant.b.clone()), |reach| Some(mul(&plant.a, reach)));
    if let Some(markov) = powers
        .take(n)
        .map(|reach| mul(&plant.c, &reach))
        .find(|markov| linalg::max_abs(markov) > 0.0)
    {
        controller.d = markov.transpose() * (-1.0 / markov.norm_l2());
    }
    Some(controller)
}

/// The first of the problem's rules that these controllers break.
fn breach(problem: &Problem, controller: &ControllerNetwork) -> Option<String> {
    let name = |agent: usize| &problem.agents[agent].name;
    if let Some((from, to)) = controller
        .links()
        .into_iter()
        .find(|&(from, to)| !problem.allows_link(from, to))
    {
        return Some(format!(
            "the link from {} to {} is not allowed",
            name(from),
            name(to)
        ));
    }
    controller
        .controllers
        .iter()
        .enumerate()
        .find_map(|(i, local)| {
            let order = problem.controller_order(i);
            if local.order() > order {
                return Some(format!(
                    "the controller of {} has more than {order} states",
                    name(i)
                ));
            }
            is_too_fast(problem, local).then(|| {
                format!(
                    "the controller of {} has a pole faster than max_pole",
                    name(i)
                )
            })
        })
}

impl Driver<'_> {
    /// The point of these controllers, with `certificate` if it holds here and a new one otherwise.
    fn adopt(
        &self,
        controller: &ControllerNetwork,
        certificate: Option<&Certificate>,
    ) -> Option<Point> {
        let setup = &self.setup;
        let holds = |known: &&Certificate| {
            known.filter_poles == setup.poles
                && check_certificate(setup.problem, controller, known, None).is_ok()
        };
        let known = certificate
            .map(|known| Certificate::new(known.filter_poles.clone(), known.stability.clone()));
        let point = match known.as_ref().filter(holds) {
            Some(known) => Point::new(setup, controller, Some(&known.stability)),
            None => self.certified(Point::new(setup, controller, None)?),
        }?;
        self.run
            .step(Stage::Start, controller.blocks(), Some(point.norm));
        Some(point)
    }

    fn paper_start(&self, job: &Job) -> Option<Point> {
        let problem = job.problem;
        let rate = |agent: usize| {
            job.units(agent)
                .rate
                .min(problem.controller.max_pole.unwrap_or(f64::INFINITY) / 4.0)
        };
        let locals: Vec<StateSpace> = (0..problem.agents.len())
            .map(|i| recipe(problem, i, rate(i)))
            .collect::<Option<_>>()?;
        (0..=DOUBLINGS)
            .take_while(|_| !self.stopped())
            .find_map(|doubled| {
                let mut controllers = locals.clone();
                controllers
                    .iter_mut()
                    .for_each(|local| local.d *= FEEDTHROUGH * 2.0_f64.powi(doubled));
                self.adopt(&ControllerNetwork::decentralised(controllers), None)
            })
    }
}

/// The first point, and the driver for the filters of its certificate.
pub(super) fn find<'a>(
    job: &'a Job,
    open: &'a OpenLoop,
    options: &'a Options,
) -> Result<(Driver<'a>, Point), SynthesisError> {
    let units: Vec<_> = (0..job.problem.agents.len())
        .map(|agent| job.units(agent).clone())
        .collect();
    let driver = |poles: &[f64]| Driver {
        setup: Setup::new(job.problem, open, poles.to_vec(), units.clone()),
        options,
        run: job.run,
    };
    let first = |choices: &[Vec<f64>], attempt: &dyn Fn(&Driver) -> Option<Point>| {
        choices
            .iter()
            .map(|poles| driver(poles))
            .find_map(|driver| attempt(&driver).map(|point| (driver, point)))
    };
    let failure = |cause: &str| {
        job.run.stopped().map_or_else(
            || SynthesisError::NotFound(cause.to_owned()),
            SynthesisError::Stopped,
        )
    };

    if let Some(start) = &job.settings.start {
        let (controller, known) = (&start.controller, start.certificate.as_ref());
        if let Some(cause) = breach(job.problem, controller) {
            return Err(SynthesisError::Settings(format!(
                "the start does not keep to the problem's rules: {cause}"
            )));
        }
        let choices = job.filter_choices(known);
        let found = first(&choices, &|driver| driver.adopt(controller, known));
        let found = found.or_else(|| {
            let certificate = direct::paper_certificate(job, controller)?;
            first(&choices, &|driver| {
                driver.adopt(controller, Some(&certificate))
            })
        });
        return found.ok_or_else(|| {
            failure(
                "the start's controllers have no certificate for this problem; try without a start",
            )
        });
    }
    let choices = job.filter_choices(None);
    if let Some(found) = first(&choices[..1], &|driver| driver.paper_start(job)) {
        return Ok(found);
    }
    let filtered: Vec<Vec<f64>> = choices
        .iter()
        .filter(|poles| !poles.is_empty())
        .cloned()
        .collect();
    let (controller, certificate) = match direct::paper_design(job, vec![Vec::new()]) {
        Err(SynthesisError::NotFound(_)) if !filtered.is_empty() => {
            direct::paper_design(job, filtered)?
        }
        found => found?,
    };
    job.run.note(
        "The paper's start has no certificate here, so the general start was used.".to_owned(),
    );
    let found = first(&choices, &|driver| {
        driver.adopt(&controller, Some(&certificate))
    });
    found.ok_or_else(|| {
        failure(
            "the norm of the start could not be proved; use the direct method (--method direct)",
        )
    })
}
