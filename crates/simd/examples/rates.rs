//! Prints, as JSON, the GFLOP/s of the two kernels that a large design spends most in, at the sizes
//! of a network of 300 agents, and of a product at the size of ten agents.

use dissipa_simd::{Dense, Factor, product};
use linalg::{c64, parallel_map};
use std::hint::black_box;
use std::time::Instant;

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

/// The best of three runs.
fn rate(flops: f64, job: impl Fn()) -> f64 {
    let seconds = (0..3).map(|_| {
        let clock = Instant::now();
        job();
        clock.elapsed().as_secs_f64()
    });
    flops / seconds.fold(f64::INFINITY, f64::min) / 1e9
}

/// Each counts as four real products, whether it takes three or four.
fn products(order: usize, repeats: usize) -> f64 {
    let (a, jobs) = (
        Dense::from_fn(order, order, true, |i, j| c64::cis((i * j) as f64)),
        8,
    );
    rate(8.0 * (jobs * repeats * order.pow(3)) as f64, || {
        parallel_map(jobs, |_| {
            (0..repeats).for_each(|_| drop(black_box(product(a.view(), a.view()))))
        });
    })
}

fn main() {
    let unknowns = 5000;
    let hessian = Dense::from_fn(unknowns, unknowns, false, |i, j| {
        (1.0 / (1.0 + i.abs_diff(j) as f64)).into()
    });
    let cholesky = rate((unknowns as f64).powi(3) / 3.0, || {
        assert!(Factor::new(hessian.clone()).is_some());
    });
    println!(
        r#"{{"complex products of order 20": {:.1}, "complex products of order 600": {:.1}, "Cholesky of order {unknowns}": {cholesky:.1}}}"#,
        products(20, 10_000),
        products(600, 1),
    );
}
