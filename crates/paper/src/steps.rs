//! Overbounding steps for benchmarks. Each command prints one JSON object.

use crate::Result;
use crate::store::create_folder;
use dissipa::network::{Objective, Problem};
use dissipa::synthesis::Settings;
use dissipa::synthesis::overbounding::{DenseStep, dense_steps};
use serde_json::json;
use std::path::Path;
use std::time::Instant;

fn steps(problem: &Problem, target: f64) -> Result<Vec<DenseStep>> {
    let mut settings = Settings::default();
    settings.objective = Some(Objective::Nominal);
    Ok(dense_steps(problem, &settings, target)?)
}

fn export(step: &DenseStep, path: &Path) -> Result<()> {
    let mut file = Vec::new();
    step.program.write_sdpa(&mut file)?;
    Ok(formats::write_atomic(path, &file)?)
}

/// Times the solve twice: to the solver's full accuracy, and to that which the design asks for.
pub fn one(problem: &Problem, number: usize, path: &Path) -> Result<()> {
    formats::check_writable(path)?;
    let steps = steps(problem, 0.0)?;
    let step = steps
        .get(number - 1)
        .ok_or_else(|| format!("the dense design has only {} steps", steps.len()))?;
    export(step, path)?;
    let timed = |options: &lmi::Options| {
        let clock = Instant::now();
        let solution = step.program.solve(options);
        json!({
            "seconds": clock.elapsed().as_secs_f64(),
            "status": format!("{:?}", solution.status),
            "iterations": solution.iteration.steps,
            "relative_error": solution.iteration.error(),
            // The cost is 1 when nothing changes, and the file has no place for that constant.
            "file_objective": solution.iteration.cost - 1.0,
        })
    };
    let mut accurate = step.options.clone();
    accurate.tolerance = lmi::Options::default().tolerance;
    let report = json!({
        "file": path.to_string_lossy(),
        "unknowns": step.program.unknowns(),
        "largest_block": step.program.orders().into_iter().max(),
        "accurate": timed(&accurate),
        "as_in_design": timed(&step.options),
    });
    println!("{report:#}");
    Ok(())
}

/// The time covers the start and the check of every step, but not the export.
pub fn all(problem: &Problem, target: f64, folder: &Path) -> Result<()> {
    create_folder(folder)?;
    let clock = Instant::now();
    let steps = steps(problem, target)?;
    let seconds = clock.elapsed().as_secs_f64();
    let mut exported = Vec::new();
    for (step, number) in steps.iter().zip(1..) {
        let path = folder.join(format!("step-{number}.dat-s"));
        export(step, &path)?;
        exported.push(json!({"file": path.to_string_lossy(), "norm": step.norm}));
    }
    let norm = steps.last().map(|step| step.norm);
    println!(
        "{:#}",
        json!({"seconds": seconds, "norm": norm, "steps": exported})
    );
    match norm {
        Some(norm) if norm <= target => Ok(()),
        _ => Err(format!("the dense design settled before it reached {target}").into()),
    }
}
