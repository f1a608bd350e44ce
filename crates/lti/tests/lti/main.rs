//! Defining identities and known answers.

mod conversions;
mod norms;
mod structure;
mod synthesis;

use dissipa_lti::StateSpace;
use linalg::{Mat, Matrix, from_rows};
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

struct Random(ChaCha8Rng);

impl Random {
    fn new(seed: u64) -> Self {
        Self(ChaCha8Rng::seed_from_u64(seed))
    }

    fn number(&mut self) -> f64 {
        self.0.random_range(-1.0..1.0)
    }

    fn matrix(&mut self, rows: usize, columns: usize) -> Matrix {
        Mat::from_fn(rows, columns, |_, _| self.number())
    }

    fn system(&mut self, n: usize, m: usize, p: usize) -> StateSpace {
        StateSpace::new(
            self.matrix(n, n),
            self.matrix(n, m),
            self.matrix(p, n),
            self.matrix(p, m),
        )
        .unwrap()
    }

    /// With its rightmost pole at `-margin`.
    fn stable(&mut self, n: usize, m: usize, p: usize, margin: f64) -> StateSpace {
        let mut system = self.system(n, m, p);
        let abscissa = system
            .poles()
            .unwrap()
            .iter()
            .map(|pole| pole.re)
            .fold(f64::MIN, f64::max);
        system.a -= Matrix::identity(n, n) * (abscissa + margin);
        system
    }

    /// The same system with its states in units up to 1e±6 apart, and sped up by `rate`.
    fn other_units(&mut self, system: &StateSpace, rate: f64) -> StateSpace {
        let n = system.order();
        let unit: Vec<f64> = (0..n).map(|_| 1e6f64.powf(self.number())).collect();
        let mut scaled = system.clone();
        scaled.a = Mat::from_fn(n, n, |i, j| rate * system.a[(i, j)] * unit[j] / unit[i]);
        scaled.b = Mat::from_fn(n, system.inputs(), |i, j| rate * system.b[(i, j)] / unit[i]);
        scaled.c = Mat::from_fn(system.outputs(), n, |i, j| system.c[(i, j)] * unit[j]);
        scaled
    }
}

fn system(a: &[&[f64]], b: &[&[f64]], c: &[&[f64]], d: &[&[f64]]) -> StateSpace {
    StateSpace::new(from_rows(a), from_rows(b), from_rows(c), from_rows(d)).unwrap()
}

fn gain(system: &StateSpace, omega: f64) -> f64 {
    linalg::singular_values(&system.response(omega).unwrap()).unwrap()[0]
}

#[track_caller]
fn assert_close(found: f64, wanted: f64, tolerance: f64) {
    assert!(
        (found - wanted).abs() <= tolerance * wanted.abs(),
        "{found} is not {wanted}"
    );
}

#[track_caller]
fn assert_same_response(one: &StateSpace, other: &StateSpace, tolerance: f64) {
    for omega in [0.013, 0.4, 1.7, 30.0] {
        let (found, wanted) = (one.response(omega).unwrap(), other.response(omega).unwrap());
        let error = (found - &wanted).norm_l2() / wanted.norm_l2();
        assert!(error <= tolerance, "off by {error:e} at {omega}");
    }
}
