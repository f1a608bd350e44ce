//! `dissipa._native`, the private layer under the Python package.
//!
//! Problems and designs come in as the text of their files, so Python and the command line share
//! one reader and its messages. `python/dissipa/_native.pyi` has the types.

mod contract;
mod convert;
mod design;
mod errors;
mod export;
mod problem;
mod reading;
mod run;
mod simulation;
mod threads;

use convert::System;
use pyo3::prelude::*;
use std::ffi::OsString;
use std::path::PathBuf;

// A step makes thousands of small aligned matrices, which the system allocator is slow at. This
// serves Rust's allocations only, and leaves Python's `malloc` alone.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

/// Runs the `dissipa` command, and returns its exit code.
#[pyfunction]
fn command(py: Python, arguments: Vec<OsString>) -> u8 {
    py.detach(|| cli::run(arguments))
}

/// The JSON Schema of a problem.
#[pyfunction]
fn schema() -> String {
    formats::problem_schema()
}

/// The index of a front's knee.
#[pyfunction]
fn knee(costs: Vec<f64>) -> usize {
    dissipa::synthesis::knee(&costs)
}

/// Replaces a file atomically.
#[pyfunction]
fn write(py: Python, path: PathBuf, content: &[u8]) -> PyResult<()> {
    py.detach(|| formats::write_atomic(path, content))
        .map_err(errors::output)
}

/// The H-infinity norm of the system in a file and its peak frequency, or the H2 norm and NaN.
#[pyfunction]
fn norm(py: Python, path: PathBuf, temporary: bool, h2: bool) -> PyResult<(f64, f64)> {
    let blame = if temporary {
        errors::in_text
    } else {
        errors::in_file
    };
    reading::noting(py, |reader| {
        let (system, time) = reader.system_for_norm(path).map_err(blame)?;
        let size = system.order().max(system.inputs()).max(system.outputs());
        let most = dissipa::network::limits::TOTAL_STATES;
        if size > most {
            let cause = format!("{size} states or signals are above the limit of {most}");
            return Err(errors::input(cause));
        }
        if h2 {
            return Ok((time.h2_norm(&system).map_err(errors::numerical)?, f64::NAN));
        }
        let norm = time.hinf_norm(&system, &[]).map_err(errors::numerical)?;
        Ok((norm.value, norm.frequency))
    })
}

/// The system in a file.
#[pyfunction]
fn read_system(py: Python, path: PathBuf) -> PyResult<System> {
    reading::noting(py, |reader| {
        let system = reader.system(path).map_err(errors::in_file)?;
        Ok(convert::system(&system))
    })
}

#[pymodule]
mod _native {
    #[pymodule_export]
    use super::{
        command,
        contract::{conceal, conditions, issue, read_contract, read_reply},
        design::{Design, Draft},
        export::{export_c, page},
        knee, norm,
        problem::Problem,
        read_system,
        run::Run,
        schema,
        simulation::{Table, respond},
        write,
    };

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");
}
