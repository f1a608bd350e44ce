//! Prints, as JSON, the GFLOP/s of the two kernels that a large design spends most in, at the sizes
//! of a network of 300 agents.

use dissipa_linalg::{Cholesky, Mat, c64, mul, parallel_map};
use std::time::Instant;

/// The best of three runs.
fn rate(flops: f64, job: impl Fn()) -> f64 {
    let seconds = (0..3).map(|_| {
        let clock = Instant::now();
        job();
        clock.elapsed().as_secs_f64()
    });
    flops / seconds.fold(f64::INFINITY, f64::min) / 1e9
}

fn main() {
    let (signals, unknowns, samples) = (600, 5000, 8);
    let response = Mat::from_fn(signals, signals, |i, j| c64::cis((i * j) as f64));
    let products = rate(8.0 * (samples * signals.pow(3)) as f64, || {
        parallel_map(samples, |_| mul(&response, &response));
    });
    let hessian = Mat::from_fn(unknowns, unknowns, |i, j| {
        1.0 / (1.0 + i.abs_diff(j) as f64)
    });
    let cholesky = rate((unknowns as f64).powi(3) / 3.0, || {
        assert!(Cholesky::new(hessian.clone()).is_ok());
    });
    println!(r#"{{"complex product": {products:.1}, "Cholesky": {cholesky:.1}}}"#);
}
