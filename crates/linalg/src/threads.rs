//! Parallel loops whose results do not depend on scheduling.

use faer::Par;
use rayon::prelude::*;
use std::cell::Cell;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Mutex, PoisonError};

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

/// Runs `job(0)` to `job(count - 1)`. Each thread takes the next one when it is free, so jobs of
/// unequal length share well if the long ones come first.
#[inline(never)]
fn run_all(count: usize, job: &(dyn Fn(usize) + Sync)) {
    let threads = rayon::current_num_threads().min(count);
    if threads < 2 || IN_PARALLEL_LOOP.get() {
        return (0..count).for_each(job);
    }
    let next = AtomicUsize::new(0);
    let claimed = || Some(next.fetch_add(1, Ordering::Relaxed)).filter(|&index| index < count);
    (0..threads)
        .into_par_iter()
        .for_each(|_| serially(|| std::iter::from_fn(claimed).for_each(job)));
}

/// `[job(0), .., job(count - 1)]` on the current rayon pool. Kernels inside use one thread each.
pub fn parallel_map<R: Send>(count: usize, job: impl Fn(usize) -> R + Sync) -> Vec<R> {
    let slots: Vec<Mutex<Option<R>>> = (0..count).map(|_| Mutex::new(None)).collect();
    run_all(count, &|index| {
        let result = job(index);
        *slots[index].lock().unwrap_or_else(PoisonError::into_inner) = Some(result);
    });
    slots
        .into_iter()
        .filter_map(|slot| slot.into_inner().ok()?)
        .collect()
}

/// As [`parallel_map`], with each job free to change its own item.
pub fn parallel_map_mut<T: Send, R: Send>(
    items: &mut [T],
    job: impl Fn(usize, &mut T) -> R + Sync,
) -> Vec<R> {
    let items: Vec<_> = items.iter_mut().map(Mutex::new).collect();
    parallel_map(items.len(), |index| {
        job(
            index,
            &mut items[index].lock().unwrap_or_else(PoisonError::into_inner),
        )
    })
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
