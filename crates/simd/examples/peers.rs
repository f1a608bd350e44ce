//! Prints, as JSON, the microseconds of our small kernels and of our parallel loop, each beside the
//! same work in faer or rayon.

use dissipa_simd::{Dense, Factor, product};
use linalg::faer::{Mat, Side};
use linalg::{c64, parallel_map};
use rayon::prelude::*;
use std::hint::black_box;
use std::time::Instant;

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

/// The least time of many short runs, which other programs disturb little.
fn microseconds<T>(repeats: usize, job: impl Fn() -> T) -> f64 {
    let seconds = (0..40).map(|_| {
        let clock = Instant::now();
        (0..repeats).for_each(|_| drop(black_box(job())));
        clock.elapsed().as_secs_f64()
    });
    1e6 * seconds.fold(f64::INFINITY, f64::min) / repeats as f64
}

/// An entry of a Hermitian positive definite matrix.
fn entry(i: usize, j: usize) -> c64 {
    c64::cis(i as f64 - j as f64) / (1.0 + i.abs_diff(j) as f64)
}

fn main() {
    linalg::faer::set_global_parallelism(linalg::faer::Par::Seq);
    let mut rows = Vec::new();
    let mut row = |name: String, ours: f64, theirs: f64| {
        rows.push(format!(r#""{name}": [{ours:.3}, {theirs:.3}]"#))
    };
    for order in [4, 20, 60] {
        let (ours, theirs) = (
            Dense::from_fn(order, order, true, entry),
            Mat::from_fn(order, order, entry),
        );
        let repeats = 4000 / (order * order) + 2;
        row(
            format!("Complex product of order {order}"),
            microseconds(repeats, || product(ours.view(), ours.view())),
            microseconds(repeats, || &theirs * &theirs),
        );
        row(
            format!("Complex Cholesky of order {order}"),
            microseconds(repeats, || {
                Factor::new(ours.clone()).expect("it is positive definite")
            }),
            microseconds(repeats, || {
                theirs.llt(Side::Lower).expect("it is positive definite")
            }),
        );
    }
    // As in a step on ten agents: short loops, with serial work between them.
    let small = Dense::from_fn(20, 20, true, entry);
    let work = |count: usize| {
        (0..count).for_each(|_| drop(black_box(product(small.view(), small.view()))))
    };
    rayon::scope(|_| {
        row(
            "A loop of 16 short jobs between serial work".into(),
            microseconds(10, || (work(60), parallel_map(16, |_| work(8)))),
            microseconds(10, || {
                (
                    work(60),
                    (0..16).into_par_iter().map(|_| work(8)).collect::<Vec<_>>(),
                )
            }),
        )
    });
    println!("{{{}}}", rows.join(", "));
}
