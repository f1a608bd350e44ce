//! Parallel loops, alone and inside each other.

use dissipa_linalg::{free_threads, join, parallel_map};
use std::sync::Barrier;
use std::sync::atomic::{AtomicUsize, Ordering};

fn on_pool(threads: usize, work: impl FnOnce() + Send) {
    let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build();
    pool.unwrap().install(work);
}

fn on_any_pool(work: impl Fn() + Sync) {
    work();
    for threads in [1, 2, 7] {
        on_pool(threads, &work);
    }
}

#[test]
fn a_loop_runs_each_job_once() {
    on_any_pool(|| {
        for count in 0..200 {
            let runs = AtomicUsize::new(0);
            let squares = parallel_map(count, |k| {
                runs.fetch_add(1, Ordering::Relaxed);
                k * k
            });
            assert!(squares.into_iter().eq((0..count).map(|k| k * k)));
            assert_eq!(runs.into_inner(), count);
        }
    });
}

#[test]
fn so_do_loops_inside_loops() {
    on_any_pool(|| {
        for count in 0..40 {
            let runs = AtomicUsize::new(0);
            let pair = |i: usize, j: usize| {
                runs.fetch_add(1, Ordering::Relaxed);
                join(|| i, || j)
            };
            let pairs = parallel_map(count, |i| parallel_map(i, |j| pair(i, j)));
            let expected = (0..count).flat_map(|i| (0..i).map(move |j| (i, j)));
            assert_eq!(runs.into_inner(), expected.clone().count());
            assert!(pairs.concat().into_iter().eq(expected));
        }
    });
}

#[test]
fn only_the_last_job_gets_the_other_threads() {
    on_pool(2, || {
        let both = Barrier::new(2);
        let while_both_run = || {
            both.wait();
            let threads = free_threads(usize::MAX);
            both.wait();
            threads
        };
        let last = || {
            let threads = while_both_run();
            while free_threads(usize::MAX) == 1 {
                std::thread::yield_now();
            }
            // Neither job of this loop could end on one thread.
            parallel_map(2, |_| both.wait());
            threads
        };
        assert_eq!(join(last, while_both_run), (1, 1));
        assert_eq!(join(while_both_run, last), (1, 1));
    });
}

#[test]
fn a_panic_reaches_the_caller_and_leaves_the_threads_free() {
    on_pool(2, || {
        for bad in 0..4 {
            let inner = |i: usize| parallel_map(4, |j| assert_ne!((i, j), (bad, bad)));
            assert!(std::panic::catch_unwind(|| parallel_map(4, inner)).is_err());
            let free = rayon::broadcast(|_| free_threads(usize::MAX));
            assert_eq!(free, [2, 2]);
        }
    });
}
