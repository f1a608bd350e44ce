//! Following the front on several threads, with its points delivered in order.

use super::continuation::Continuation;
use super::finish::Candidate;
use std::collections::{BTreeMap, BTreeSet};
use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, Ordering};

/// Tells the other threads to stop, when this one unwinds.
struct OverOnPanic<'a>(&'a AtomicBool);

impl Drop for OverOnPanic<'_> {
    fn drop(&mut self) {
        self.0.fetch_or(std::thread::panicking(), Ordering::Relaxed);
    }
}

/// Follows the front. Each point is polished and passed through `work`. On a small network every
/// thread does that for a point of its own, and goes on when it is free.
/// `visit` gets the results in order, and ends it by returning false.
pub(super) fn follow<'a, T: Send>(
    mut path: Continuation<'a>,
    work: impl Fn(Candidate<'a>) -> T + Sync,
    mut visit: impl FnMut(T) -> bool + Send,
) {
    let threads = if path.is_small() {
        rayon::current_num_threads()
    } else {
        1
    };
    let over = AtomicBool::new(false);
    let first = path.clone();
    let later = std::iter::from_fn(|| {
        (!over.load(Ordering::Relaxed) && path.advance()).then(|| path.clone())
    });
    let points = Mutex::new([first].into_iter().chain(later).fuse().enumerate());
    let (mut waiting, mut due) = (BTreeMap::new(), 0);
    let deliver = Mutex::new(|index: usize, result: T| {
        waiting.insert(index, result);
        while let Some(result) = waiting.remove(&due) {
            due += 1;
            if !over.load(Ordering::Relaxed) && !visit(result) {
                over.store(true, Ordering::Relaxed);
            }
        }
    });
    let next = || points.lock().ok()?.next();
    let busy = Mutex::new(BTreeSet::new());
    linalg::parallel_map(threads, |_| {
        // An observer that waits on the pool may be handed a second share, under the locks above.
        busy.lock()
            .ok()?
            .insert(rayon::current_thread_index())
            .then_some(())?;
        let _guard = OverOnPanic(&over);
        while let Some((index, point)) = next() {
            let result = work(point.polish());
            deliver.lock().ok()?(index, result);
        }
        Some(())
    });
}
