//! Parallel loops whose results do not depend on scheduling.

use faer::Par;
use std::cell::Cell;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::sync::{Mutex, PoisonError};
use std::time::{Duration, Instant};

thread_local! {
    static IN_PARALLEL_LOOP: Cell<bool> = const { Cell::new(false) };
}

/// Below this many multiplications, waking another thread costs more than it saves.
const WORTH_SHARING: usize = 1 << 23;

/// How long a thread looks for more work before it goes to sleep. The loops of a small problem
/// follow each other more closely than a sleeping thread can be woken.
const PATIENCE: Duration = Duration::from_micros(400);

/// The threads that a kernel of this many multiplications should use.
pub fn free_threads(multiplications: usize) -> usize {
    if multiplications < WORTH_SHARING || IN_PARALLEL_LOOP.get() {
        return 1;
    }
    rayon::current_num_threads()
}

pub(crate) fn par(multiplications: usize) -> Par {
    match free_threads(multiplications) {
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

/// Stays awake until `done`, but no longer than [`PATIENCE`].
fn wait_awake(mut done: impl FnMut() -> bool) {
    let since = Instant::now();
    while !done() && since.elapsed() < PATIENCE {
        std::thread::yield_now();
    }
}

/// Once this thread of the pool is idle, keeps it awake for the next loop.
fn linger() {
    let thread = rayon::current_thread_index();
    rayon::spawn(move || {
        if rayon::current_thread_index() == thread {
            wait_awake(|| rayon::yield_now() != Some(rayon::Yield::Idle));
        }
    });
}

/// Runs `job(0)` to `job(count - 1)`. Each thread takes the same share every time, so that its data
/// stay in its cache, and then what the others have left, from the end. Long jobs should come first.
#[inline(never)]
fn run_all(count: usize, job: &(dyn Fn(usize) + Sync)) {
    let threads = rayon::current_num_threads().min(count);
    if threads < 2 || IN_PARALLEL_LOOP.get() {
        return (0..count).for_each(job);
    }
    let taken: Vec<AtomicBool> = (0..count).map(|_| AtomicBool::new(false)).collect();
    let (caller, working) = (rayon::current_thread_index(), AtomicUsize::new(0));
    let claim = |&index: &usize| {
        !taken[index].load(Ordering::Relaxed) && !taken[index].swap(true, Ordering::Relaxed)
    };
    let take_share = |share: usize| {
        working.fetch_add(1, Ordering::Relaxed);
        let order = (share..count).step_by(threads).chain((0..count).rev());
        serially(|| order.filter(claim).for_each(job));
        working.fetch_sub(1, Ordering::Relaxed);
    };
    // With no join beneath it, a lingering thread holds nothing up.
    rayon::in_place_scope(|scope| {
        for share in 1..threads {
            scope.spawn(move |_| {
                take_share(share);
                if rayon::current_thread_index() != caller {
                    linger();
                }
            });
        }
        take_share(0);
        wait_awake(|| working.load(Ordering::Relaxed) == 0);
    });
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
