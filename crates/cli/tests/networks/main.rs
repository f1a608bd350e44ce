//! Whole designs, from problem files to verified results.

mod budgets;
mod complete;
mod figures;
mod forms;
mod hard;
mod random;
mod worst_bound;

use dissipa::certificate::{Design, verify};
use dissipa::network::Problem;
use dissipa::synthesis::{self, Budget, Observer, Outcome, Progress, Settings, SynthesisError};
use std::path::Path;
use std::sync::atomic::{AtomicUsize, Ordering};

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn read(path: &str) -> Problem {
    formats::read_problem(Path::new(env!("CARGO_MANIFEST_DIR")).join(path)).unwrap()
}

fn network(name: &str) -> Problem {
    read(&format!("tests/networks/{name}.toml"))
}

fn example(name: &str) -> Problem {
    read(&format!("../../examples/{name}.toml"))
}

/// One thread, since the tests themselves run side by side.
fn settings(budget: Budget) -> Settings {
    let mut settings = Settings::default();
    (settings.budget, settings.threads) = (budget, Some(1));
    settings
}

#[derive(Default)]
struct Steps(AtomicUsize);

impl Observer for Steps {
    fn progress(&self, progress: &Progress) {
        self.0.fetch_max(progress.steps, Ordering::Relaxed);
    }
}

fn attempt(problem: &Problem, settings: &Settings) -> Result<(Outcome, usize), SynthesisError> {
    let steps = Steps::default();
    Ok((
        synthesis::design(problem, settings, &steps)?,
        steps.0.into_inner(),
    ))
}

/// A design that still verifies after a trip through its file, and the steps that it took.
#[track_caller]
fn counted(problem: &Problem, settings: &Settings) -> (Design, usize) {
    let (outcome, steps) =
        attempt(problem, settings).unwrap_or_else(|error| panic!("{}: {error}", problem.name));
    let text = formats::design_json(&outcome.design);
    (
        verify(formats::parse_design(&text, "design.json").unwrap())
            .unwrap()
            .into_design(),
        steps,
    )
}

#[track_caller]
fn design(problem: &Problem, budget: Budget) -> Design {
    counted(problem, &settings(budget)).0
}

fn nominal(design: &Design) -> f64 {
    design.performance.nominal.unwrap()
}
