//! Whatever satisfies a lifted inequality satisfies the original, and no change is feasible.

use super::inequalities::{ClosedLoop, Member, bounded_real, dissipative, network, within_disc};
use super::lift::{Inequality, Moving};
use linalg::{
    Lu, Mat, Matrix, block, diagonal, hermitian_eigenvalues, max_abs, mul, mul_nt, mul_tn,
    symmetric_part,
};
use lmi::Sdp;
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

/// Random matrices that move.
struct Case {
    rng: ChaCha8Rng,
    sdp: Sdp,
}

impl Case {
    fn all() -> impl Iterator<Item = Self> {
        (0..25).map(|seed| Self {
            rng: ChaCha8Rng::seed_from_u64(seed),
            sdp: Sdp::new(),
        })
    }

    fn size(&mut self, least: usize) -> usize {
        self.rng.random_range(least..4)
    }

    fn matrix(&mut self, rows: usize, columns: usize) -> Matrix {
        Mat::from_fn(rows, columns, |_, _| self.rng.random_range(-1.0..1.0))
    }

    /// Some rows and columns stay fixed.
    fn moving(&mut self, rows: usize, columns: usize) -> Moving {
        let free: Vec<bool> = (0..rows + columns)
            .map(|_| self.rng.random_bool(0.8))
            .collect();
        let change = self
            .sdp
            .patterned(rows, columns, |i, j| free[i] && free[rows + j]);
        Moving {
            now: self.matrix(rows, columns),
            change,
        }
    }

    fn symmetric(&mut self, order: usize) -> Moving {
        Moving {
            now: symmetric_part(&self.matrix(order, order)),
            change: self.sdp.symmetric(order),
        }
    }

    /// Compares the lifted inequality with `original`, which is written out apart from it.
    ///
    /// With `M` the lifted matrix, `M < diag(E, 0)` must imply `original < E` for every `E`. That is
    /// so when the Schur complement of the lifts lies above `original`. With no change they are equal.
    fn check(mut self, inequality: &Inequality, original: impl Fn(&[f64]) -> Matrix) {
        let (order, mut compared) = (inequality.order(), 0);
        for (size, general) in [
            (0.0, true),
            (0.03, false),
            (0.03, true),
            (0.3, true),
            (1.0, false),
            (3.0, true),
        ] {
            let lifted = inequality.lifted(|_, _, balanced| {
                let (root, skew) = (
                    self.matrix(balanced.len(), balanced.len()),
                    self.matrix(balanced.len(), balanced.len()),
                );
                diagonal(balanced)
                    + (mul_nt(&root, &root) + &skew - skew.transpose()) * f64::from(general)
            });
            let x: Vec<f64> = (0..self.sdp.unknowns())
                .map(|_| size * self.rng.random_range(-1.0..1.0))
                .collect();
            let (matrix, original) = (symmetric_part(&lifted.matrix.at(&x)), original(&x));
            let rounding = 1e-9 * (1.0 + max_abs(&original));
            assert!(max_abs(&(inequality.at(&x) - &original)) < rounding);

            let (own, _, cross, lifts) = matrix.as_ref().split_at(order, order);
            if hermitian_eigenvalues(&lifts.to_owned())
                .unwrap()
                .iter()
                .any(|&value| value >= 0.0)
            {
                assert!(size > 0.0, "the zero step must be feasible");
                continue;
            }
            let cross = cross.to_owned();
            let excess =
                own - mul_tn(&cross, &Lu::new(lifts.to_owned()).unwrap().solve(&cross)) - &original;
            assert!(hermitian_eigenvalues(&symmetric_part(&excess)).unwrap()[0] > -rounding);
            assert!(size > 0.0 || max_abs(&excess) < rounding);
            compared += usize::from(size > 0.0);
        }
        assert!(compared > 0);
    }
}

fn he(matrix: &Matrix) -> Matrix {
    matrix + matrix.transpose()
}

fn transposed(matrix: &Matrix) -> Matrix {
    matrix.transpose().to_owned()
}

#[test]
fn theorem_3_overbounds_products_of_any_length() {
    for mut case in Case::all() {
        let (order, length) = (case.size(1), 1 + case.size(1));
        let inner: Vec<usize> = (1..length).map(|_| case.size(1)).collect();
        let sizes = [&[order], &inner[..], &[order]].concat();
        let factors: Vec<Moving> = sizes
            .windows(2)
            .map(|pair| case.moving(pair[0], pair[1]))
            .collect();
        let product = |x: &[f64]| {
            he(&factors
                .iter()
                .fold(Mat::identity(order, order), |left, f| mul(&left, &f.at(x))))
        };
        case.check(
            &Inequality {
                products: vec![factors.clone()],
            },
            product,
        );
    }
}

#[test]
fn corollary_1_overbounds_the_bounded_real_inequality() {
    for mut case in Case::all() {
        let [n, w, z, outputs, inputs] = [1; 5].map(|least| case.size(least));
        let closed = ClosedLoop {
            open: case.matrix(n + z, n + w),
            drive: case.moving(n + z, outputs),
            controllers: case.moving(outputs, inputs),
            sense: case.moving(inputs, n + w),
        };
        let (lyapunov, level) = (case.symmetric(n), case.symmetric(1));
        case.check(&bounded_real(&closed, &lyapunov, &level), |x| {
            let system = &closed.open
                + mul(
                    &mul(&closed.drive.at(x), &closed.controllers.at(x)),
                    &closed.sense.at(x),
                );
            let [a, b, c, d] =
                <[_; 4]>::from(system.as_ref().split_at(n, n)).map(|part| part.to_owned());
            let (y, minus) = (lyapunov.at(x), |order| {
                Matrix::identity(order, order) * -level.at(x)[(0, 0)]
            });
            block(&[
                &[&he(&mul(&y, &a)), &mul(&y, &b), &transposed(&c)],
                &[&mul_tn(&b, &y), &minus(w), &transposed(&d)],
                &[&c, &d, &minus(z)],
            ])
        });
    }
}

#[test]
fn corollary_2_overbounds_a_controllers_dissipativity() {
    for mut case in Case::all() {
        let (n, p, m) = (case.size(0), case.size(1), case.size(1));
        let (system, supply, storage) = (
            case.moving(n + p, n + m),
            case.symmetric(p + m),
            case.symmetric(n),
        );
        case.check(&dissipative(&system, n, &[], &supply, &storage), |x| {
            let (system, supply) = (system.at(x), supply.at(x));
            let [a, b, c, d] =
                <[_; 4]>::from(system.as_ref().split_at(n, n)).map(|part| part.to_owned());
            let [q, s, _, r] =
                <[_; 4]>::from(supply.as_ref().split_at(p, p)).map(|part| part.to_owned());
            let first = he(&mul(&storage.at(x), &a)) - mul_tn(&c, &mul(&q, &c));
            let cross = mul(&storage.at(x), &b) - mul_tn(&c, &(&s + mul(&q, &d)));
            let last = -(r + he(&mul_tn(&s, &d)) + mul_tn(&d, &mul(&q, &d)));
            block(&[&[&first, &cross], &[&transposed(&cross), &last]])
        });
    }
}

#[test]
fn corollary_3_overbounds_the_network_inequality() {
    for mut case in Case::all() {
        let ports: Vec<(usize, usize)> = (0..3).map(|_| (case.size(1), case.size(0))).collect();
        let supplies: Vec<Moving> = ports.iter().map(|(p, m)| case.symmetric(p + m)).collect();
        let routing = case.moving(
            ports.iter().map(|port| port.1).sum(),
            ports.iter().map(|port| port.0).sum(),
        );
        let members = ports
            .iter()
            .zip(&supplies)
            .map(|(&(outputs, inputs), supply)| Member {
                outputs,
                inputs,
                supply,
            });
        case.check(&network(&routing, &members.collect::<Vec<_>>(), 1), |x| {
            let [q, s, r] = [0, 1, 3].map(|corner| {
                let part = |(supply, port): (&Moving, &(usize, usize))| {
                    <[_; 4]>::from(supply.at(x).as_ref().split_at(port.0, port.0))[corner]
                        .to_owned()
                };
                linalg::block_diagonal(&supplies.iter().zip(&ports).map(part).collect::<Vec<_>>())
            });
            let h = routing.at(x);
            q + he(&mul(&s, &h)) + mul_tn(&h, &mul(&r, &h))
        });
    }
}

#[test]
fn the_limit_on_poles_is_overbounded() {
    for mut case in Case::all() {
        let n = case.size(1);
        let (a, weight) = (case.moving(n, n), case.symmetric(n));
        case.check(&within_disc(&a, &weight, 3.0), |x| {
            let (product, edge) = (mul(&weight.at(x), &a.at(x)), weight.at(x) * -3.0);
            block(&[&[&edge, &product], &[&transposed(&product), &edge]])
        });
    }
}
