//! Parallel loops whose results do not depend on scheduling.

use faer::Par;
use rayon::prelude::*;
use std::cell::Cell;

thread_local! {
    static IN_PARALLEL_LOOP: Cell<bool> = const { Cell::new(false) };
}

/// Below this many multiplications, waking another thread costs more than it saves.
const WORTH_SHARING: usize = 1 << 23;

pub(crate) fn par(multiplications: usize) -> Par {
    if multiplications < WORTH_SHARING || IN_PARALLEL_LOOP.get() {
        return Par::Seq;
    }
    match rayon::current_num_threads() {
        1 => Par::Seq,
        threads => Par::rayon(threads),
    }
}

fn serially<R>(job: impl FnOnce() -> R) -> R {
    struct Restore(bool);
    impl Drop for Restore {
        fn drop(&mut self) {
            IN_PARALLEL_LOOP.set(self.0);
        }
    }
    let _restore = Restore(IN_PARALLEL_LOOP.replace(true));
    job()
}

/// `[job(0), .., job(count - 1)]` on the current rayon pool. Kernels inside use one thread each.
pub fn parallel_map<R: Send>(count: usize, job: impl Fn(usize) -> R + Sync) -> Vec<R> {
    if count < 2 || IN_PARALLEL_LOOP.get() {
        return (0..count).map(job).collect();
    }
    let indices = (0..count).into_par_iter();
    indices.map(|i| serially(|| job(i))).collect()
}

/// As [`parallel_map`], with each job free to change its own item.
pub fn parallel_map_mut<T: Send, R: Send>(
    items: &mut [T],
    job: impl Fn(usize, &mut T) -> R + Sync,
) -> Vec<R> {
    if items.len() < 2 || IN_PARALLEL_LOOP.get() {
        let items = items.iter_mut().enumerate();
        return items.map(|(i, item)| job(i, item)).collect();
    }
    let items = items.par_iter_mut().enumerate();
    items.map(|(i, item)| serially(|| job(i, item))).collect()
}

/// Runs two jobs side by side. Kernels inside use one thread each.
pub fn join<A: Send, B: Send>(
    first: impl FnOnce() -> A + Send,
    second: impl FnOnce() -> B + Send,
) -> (A, B) {
    if IN_PARALLEL_LOOP.get() {
        return (first(), second());
    }
    rayon::join(|| serially(first), || serially(second))
}
