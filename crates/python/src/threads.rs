//! Work without the GIL.

use crate::errors;
use pyo3::prelude::*;

/// Runs `work` on threads that end with it, by default one per core.
///
/// Rayon's global pool is never started: a process that Python forks would inherit it without its
/// threads, and wait for them for ever.
pub(crate) fn detached<T: Send>(
    py: Python,
    threads: Option<usize>,
    work: impl FnOnce() -> PyResult<T> + Send,
) -> PyResult<T> {
    let (mut work, mut result) = (Some(work), None);
    py.detach(|| on_pool(threads, &mut || result = work.take().map(|work| work())))?;
    result.expect("the pool has run the work")
}

/// Not generic, so that it is compiled once.
fn on_pool(threads: Option<usize>, work: &mut (dyn FnMut() + Send)) -> PyResult<()> {
    rayon::ThreadPoolBuilder::new()
        .num_threads(threads.unwrap_or(0))
        .build_scoped(rayon::ThreadBuilder::run, |pool| pool.install(work))
        .map_err(|error| errors::input(format!("the threads could not be started: {error}")))
}
