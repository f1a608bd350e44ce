//! Parallel loops whose results do not depend on scheduling.
//!
//! A loop inside a job runs on that job's thread, until the job is the last of its own loop. Then
//! the idle threads help it.

use faer::Par;
use std::cell::{Cell, RefCell};
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::{Duration, Instant};

/// How many threads are still at their share of one loop.
type Unfinished = Arc<AtomicUsize>;

thread_local! {
    /// The loop that this thread's job belongs to.
    static LOOP: RefCell<Option<Unfinished>> = const { RefCell::new(None) };
    /// Whether this thread has begun a loop that is still running.
    static LEADING: Cell<bool> = const { Cell::new(false) };
}

/// Below this many multiplications, waking a sleeping thread costs more than it saves.
const WORTH_WAKING: usize = 1 << 23;
/// The same for a thread that is awake, as between the loops here.
const WORTH_SHARING: usize = 1 << 19;

/// How long a thread looks for more work before it goes to sleep. The loops of a small problem
/// follow each other more closely than a sleeping thread can be woken.
const PATIENCE: Duration = Duration::from_micros(400);

fn others_are_idle() -> bool {
    LOOP.with_borrow(|own| {
        own.as_ref()
            .is_none_or(|shares| shares.load(Ordering::Relaxed) == 1)
    })
}

/// The threads that a kernel of this many multiplications should use. It varies with scheduling,
/// so the kernel's result must not depend on it.
pub fn free_threads(multiplications: usize) -> usize {
    if multiplications < WORTH_SHARING || !others_are_idle() {
        return 1;
    }
    rayon::current_num_threads()
}

/// faer's rounding can depend on its threads, so inside a job it always gets one.
pub(crate) fn par(multiplications: usize) -> Par {
    if multiplications < WORTH_WAKING || LOOP.with_borrow(Option::is_some) {
        return Par::Seq;
    }
    match rayon::current_num_threads() {
        1 => Par::Seq,
        threads => Par::rayon(threads),
    }
}

/// Puts the thread's state back, also when a job panics.
struct Restore(Option<Unfinished>, bool);

impl Restore {
    fn enter(inside: Option<Unfinished>, leading: bool) -> Self {
        Self(LOOP.replace(inside), LEADING.replace(leading))
    }
}

impl Drop for Restore {
    fn drop(&mut self) {
        LOOP.set(self.0.take());
        LEADING.set(self.1);
    }
}

/// Takes what work the pool has until `done`, or until there has been none for [`PATIENCE`].
fn help_until(mut done: impl FnMut(bool) -> bool) {
    let (mut since, mut helped) = (Instant::now(), false);
    while !done(helped) && since.elapsed() < PATIENCE {
        helped = rayon::yield_now() == Some(rayon::Yield::Executed);
        if helped {
            since = Instant::now();
        } else {
            std::thread::yield_now();
        }
    }
}

/// Once this thread of the pool is idle, keeps it awake for the next loop. A thread with a loop
/// of its own to return to must not be held up.
fn linger() {
    let thread = rayon::current_thread_index();
    rayon::spawn(move || {
        if rayon::current_thread_index() == thread && !LEADING.get() {
            help_until(|helped| helped);
        }
    });
}

/// Runs `job(0)` to `job(count - 1)`. Each thread takes the same share every time, so that its data
/// stay in its cache, and then what the others have left, from the end. Long jobs should come first.
#[inline(never)]
fn run_all(count: usize, job: &(dyn Fn(usize) + Sync)) {
    let mut first = 0;
    while first < count && !others_are_idle() {
        job(first);
        first += 1;
    }
    let count = count - first;
    let threads = rayon::current_num_threads().min(count);
    if threads < 2 {
        return (first..first + count).for_each(job);
    }
    let taken: Vec<AtomicBool> = (0..count).map(|_| AtomicBool::new(false)).collect();
    let unfinished = Unfinished::new(threads.into());
    let claim = |&index: &usize| {
        !taken[index].load(Ordering::Relaxed) && !taken[index].swap(true, Ordering::Relaxed)
    };
    let take_share = |share: usize| {
        let _restore = Restore::enter(Some(unfinished.clone()), LEADING.get());
        let order = (share..count).step_by(threads).chain((0..count).rev());
        order.filter(claim).for_each(|index| job(first + index));
        unfinished.fetch_sub(1, Ordering::Relaxed);
    };
    let _restore = Restore::enter(None, true);
    rayon::in_place_scope(|scope| {
        for share in 1..threads {
            scope.spawn(move |_| {
                take_share(share);
                if !LEADING.get() {
                    linger();
                }
            });
        }
        take_share(0);
        help_until(|_| unfinished.load(Ordering::Relaxed) == 0);
    });
}

/// `[job(0), .., job(count - 1)]` on the current rayon pool.
pub fn parallel_map<R: Send>(count: usize, job: impl Fn(usize) -> R + Sync) -> Vec<R> {
    let slots: Vec<Mutex<Option<R>>> = (0..count).map(|_| Mutex::new(None)).collect();
    run_all(count, &|index| {
        let result = job(index);
        *slots[index].lock().unwrap_or_else(PoisonError::into_inner) = Some(result);
    });
    slots
        .into_iter()
        .map(|slot| {
            slot.into_inner()
                .ok()
                .flatten()
                .expect("each job runs once")
        })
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

/// Runs two jobs side by side.
pub fn join<A: Send, B: Send>(
    first: impl FnOnce() -> A + Send,
    second: impl FnOnce() -> B + Send,
) -> (A, B) {
    let (mut first, mut second, mut results) = (Some(first), Some(second), (None, None));
    let mut jobs: [&mut (dyn FnMut() + Send); 2] = [
        &mut || results.0 = first.take().map(|job| job()),
        &mut || results.1 = second.take().map(|job| job()),
    ];
    parallel_map_mut(&mut jobs, |_, job| job());
    results.0.zip(results.1).expect("each job runs once")
}
