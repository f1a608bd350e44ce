//! Every kernel against the general library, on each instruction set that this processor has.

use crate::lanes::{HIGHEST, Level};
use crate::{Dense, Factor, Sparse, Stack, WIDTH, hermitian_product, product};
use linalg::{Cholesky, ComplexMatrix, Lu, Mat, c64, mul, mul_nt, mul_tn};

const ORDERS: [usize; 11] = [0, 1, 3, 8, 9, 20, 33, 70, 131, 200, 345];

/// Runs a test on real and complex matrices of each order, with every thread held to the level.
fn each(test: impl Fn(usize, bool) + Sync) {
    for level in [Level::Baseline, Level::Avx2, Level::Avx512] {
        let pool = rayon::ThreadPoolBuilder::new()
            .num_threads(3)
            .start_handler(move |_| HIGHEST.set(level));
        pool.build().unwrap().install(|| {
            for order in ORDERS {
                test(order, false);
                test(order, true);
            }
        });
    }
}

fn scattered(rows: usize, columns: usize, complex: bool, seed: usize) -> Dense {
    Dense::from_fn(rows, columns, complex, |i, j| {
        let k = (i * 37 + j * 101 + i * j + seed) as f64;
        c64::new((k * k * 0.37).sin(), (k * k * 0.59).cos())
    })
}

/// Also checks that the padding is still zero.
#[track_caller]
fn assert_is(found: &Dense, wanted: &ComplexMatrix) {
    assert_eq!((found.nrows(), found.ncols()), wanted.shape());
    let mut error = Dense::from_fn(found.nrows(), found.ncols(), found.is_complex(), |i, j| {
        wanted[(i, j)]
    });
    error.blend(1.0, -1.0, found);
    let error = error.dot(&error).sqrt();
    assert!(
        error <= 1e-10 * wanted.norm_l2(),
        "off by {error} at {:?}",
        wanted.shape()
    );
}

fn definite(order: usize, complex: bool) -> Dense {
    let root = scattered(order, order + 2, complex, 1);
    let mut a = hermitian_product(1.0, root.view(), root.view());
    a.shift(1.0);
    a
}

#[test]
fn products_of_whole_matrices_and_of_views() {
    each(|n, complex| {
        let (a, b) = (
            scattered(n, n + 3, complex, 0),
            scattered(n / 2 + 1, n + 3, complex, 5),
        );
        let (x, y) = (a.to_complex(), b.to_complex());
        assert_is(&product(a.view(), b.view()), &mul_nt(&x, &y));
        assert_is(
            &hermitian_product(-2.0, a.view(), a.view()),
            &(mul_nt(&x, &x) * -2.0),
        );
        let top = n / 3 / WIDTH * WIDTH;
        let part = product(
            a.view().rows(n / 3..n).columns(2..n + 3),
            b.view().columns(0..n + 1),
        );
        assert_is(
            &part,
            &mul_nt(
                &x.get(top.., 2..).to_owned(),
                &y.get(.., ..n + 1).to_owned(),
            ),
        );
    });
}

#[test]
fn a_product_wider_than_one_strip() {
    let a = scattered(900, 40, true, 0);
    let wanted = mul_nt(&a.to_complex(), &a.to_complex());
    assert_is(&product(a.view(), a.view()), &wanted);
    assert_is(&hermitian_product(1.0, a.view(), a.view()), &wanted);
}

#[test]
fn transposes_and_entrywise_products() {
    each(|n, complex| {
        let wide = scattered(n, n + 5, complex, 0);
        assert_is(&wide.adjoint(), &wide.to_complex().adjoint().to_owned());
        let [a, b, c, d] = [1, 2, 3, 4].map(|seed| scattered(n, n, complex, seed));
        let sum = Mat::from_fn(n, n, |i, j| (a.at(i, j) + a.at(j, i).conj()) * 0.3);
        assert_is(&a.clone().hermitian_sum(0.3), &sum);
        let cross =
            |i, j| a.at(i, j) * b.at(i, n - 1 - j).conj() + c.at(i, n - 1 - j) * d.at(i, j).conj();
        let (all, back): (Vec<_>, Vec<_>) = (0..n).map(|j| (j, n - 1 - j)).unzip();
        assert_is(
            &crate::cross([(&a, &all), (&b, &back), (&c, &back), (&d, &all)]),
            &Mat::from_fn(n, n, cross),
        );

        let repeats: Vec<usize> = (0..n.div_ceil(WIDTH)).map(|run| (run + 1) % 3).collect();
        let runs = repeats
            .iter()
            .enumerate()
            .flat_map(|(run, &count)| vec![run; count]);
        let rows: Vec<usize> = runs
            .flat_map(|run| run * WIDTH..(run + 1) * WIDTH)
            .collect();
        let (weights, mut sum) = (
            scattered(rows.len(), 1, complex, 7),
            Dense::zeros(rows.len(), n, false),
        );
        sum.add_real_products(weights.view(), &a, &repeats);
        let wanted = |i: usize, j| match rows[i] < n {
            true => (weights.at(i, 0) * a.at(rows[i], j)).re.into(),
            false => c64::ZERO,
        };
        assert_is(&sum, &Mat::from_fn(rows.len(), n, wanted));
    });
}

#[test]
fn cholesky_inverts_divides_and_solves() {
    each(|n, complex| {
        let a = definite(n, complex);
        let (found, wanted) = (
            Factor::new(a.clone()).unwrap(),
            Cholesky::new(a.to_complex()).unwrap(),
        );
        assert!((found.log_det() - wanted.log_det()).abs() <= 1e-10 * n as f64);
        assert_is(&found.inverse(), &wanted.inverse());
        let mut x = scattered(n / 2, n, complex, 3);
        let divided = mul_nt(&x.to_complex(), &wanted.lower_inverse());
        found.divide(&mut x);
        assert_is(&x, &divided);
        if !complex {
            let mut x = scattered(n, 1, false, 4);
            let solved = wanted.solve(&x.to_complex());
            found.solve_lower(&mut x);
            found.solve_upper(&mut x);
            assert_is(&x, &solved);
        }
    });
}

#[test]
fn cholesky_tells_definite_from_just_indefinite() {
    each(|n, complex| {
        let a = definite(n + 1, complex);
        let least = linalg::hermitian_eigenvalues(&a.to_complex()).unwrap()[0];
        for (share, holds) in [
            (0.999_999, true),
            (1.000_001, false),
            (f64::NAN, false),
            (f64::NEG_INFINITY, false),
        ] {
            let mut shifted = a.clone();
            shifted.shift(-share * least);
            assert_eq!(Factor::new(shifted).is_some(), holds);
        }
    });
}

#[test]
fn general_inverses_pivot() {
    each(|n, complex| {
        let mut a = scattered(n + 2, n + 2, complex, 2);
        a.set(0, 0, c64::ZERO);
        assert_is(
            &a.clone().inverse().unwrap(),
            &Lu::new(a.to_complex()).unwrap().inverse(),
        );
        (0..n + 2).for_each(|j| a.set(1, j, c64::ZERO));
        assert!(a.inverse().is_none());
    });
}

#[test]
fn vectors_and_sparse_factors() {
    each(|n, complex| {
        let a = scattered(n, n + 2, complex, 0);
        let (x, y, m) = (
            scattered(n + 2, 1, complex, 1),
            scattered(n, 1, complex, 2),
            a.to_complex(),
        );
        assert_is(&a.apply(&x), &mul(&m, &x.to_complex()));
        assert_is(&a.apply_adjoint(&y), &mul_tn(&m, &y.to_complex()));

        let values = scattered(3 * n, 1, complex, 3);
        let entries: Vec<_> = (0..3 * n)
            .map(|k| (k * k % (n + 2), k * 7 % 5, values.at(k, 0)))
            .collect();
        let (sparse, mut full) = (
            Sparse::from_entries(n + 2, 5, &entries),
            Mat::zeros(n + 2, 5),
        );
        entries
            .iter()
            .for_each(|&(i, j, value)| full[(i, j)] += value);
        assert_is(&a.times(&sparse), &mul(&m, &full));
        assert_is(
            &a.times(&sparse.compose(&sparse.adjoint())),
            &mul(&m, &mul_nt(&full, &full)),
        );
    });
}

#[test]
fn stacks_act_on_each_matrix() {
    each(|n, _| {
        let (stack, count) = (
            Stack {
                order: n % Stack::LARGEST + 1,
            },
            2 * WIDTH,
        );
        let n = stack.order;
        let one =
            |all: &Dense, k| Dense::from_fn(n, n, false, |i, j| all.at(stack.row(k, i, j), 0));
        let [a, b] = [1, 2].map(|seed| scattered(stack.rows(count), 1, false, seed));
        let [mut both, mut square] = [(); 2].map(|()| Dense::zeros(a.nrows(), 1, false));
        stack.add_product(&mut both, &a, &b);
        stack.add_product(&mut square, &a, &a);
        (0..count * n).for_each(|k| square.add(stack.row(k / n, k % n, k % n), 0, c64::ONE));
        let factors = stack.factor(square.clone()).unwrap();
        let (sum, inverse, mut log_det) = (
            stack.symmetric_sum(a.clone(), 2.0),
            stack.inverse(factors.clone()),
            0.0,
        );
        for k in 0..count {
            assert_is(
                &one(&both, k),
                &mul_nt(&one(&a, k).to_complex(), &one(&b, k).to_complex()),
            );
            assert_is(&one(&sum, k), &one(&a, k).hermitian_sum(2.0).to_complex());
            let factor = Cholesky::new(one(&square, k).to_complex()).unwrap();
            assert_is(&one(&inverse, k), &factor.inverse());
            log_det += factor.log_det();
        }
        assert!((stack.log_det(&factors) - log_det).abs() < 1e-10);
        for spoilt in [-1.0, 0.0, f64::NAN, f64::INFINITY] {
            square.set(stack.row(11, n - 1, n - 1), 0, spoilt.into());
            assert!(stack.factor(square.clone()).is_none());
        }
    });
}
