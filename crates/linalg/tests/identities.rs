//! Each factorisation against its defining identity, at sizes that reach the blocked code.

use dissipa_linalg::*;

const SIZES: [usize; 6] = [0, 1, 3, 6, 17, 260];

fn sample(rows: usize, columns: usize) -> ComplexMatrix {
    let wave = |k: usize| ((k * k) as f64).sin();
    Mat::from_fn(rows, columns, |i, j| {
        c64::new(wave(7 * i + 131 * j + i * j), wave(i + 997 * j + 3))
    })
}

fn close(a: &ComplexMatrix, b: &ComplexMatrix) {
    assert!((a - b).norm_max() <= 1e-8 * (1.0 + b.norm_max()));
}

#[test]
fn cholesky_and_lu_invert() {
    for n in SIZES {
        let (a, identity) = (sample(n, n), Mat::identity(n, n));
        close(&mul(&a, &Lu::new(a.clone()).unwrap().inverse()), &identity);
        let positive = mul_tn(&a, &a) + &identity;
        let factor = Cholesky::new(positive.clone()).unwrap();
        close(&mul_nt(factor.lower(), factor.lower()), &positive);
        close(&mul(&positive, &factor.inverse()), &identity);
        close(&mul(&positive, &factor.solve(&a)), &a);
    }
}

#[test]
fn singular_and_indefinite_matrices_are_refused() {
    assert!(Lu::new(from_rows(&[[1.0, 2.0], [2.0, 4.0]])).is_none());
    assert_eq!(Cholesky::new(diagonal(&[1.0, -1.0])).err(), Some(1));
    assert!(Cholesky::new(diagonal(&[1.0, f64::NAN])).is_err());
    assert!(eigenvalues(&diagonal(&[f64::INFINITY])).is_err());
}

#[test]
fn orthogonal_factors_rebuild_the_matrix() {
    for n in SIZES {
        let mut a = sample(n + 2, n);
        if n > 1 {
            a.col_as_slice_mut(0).fill(c64::ZERO);
        }
        let (q, r) = qr(&a);
        close(&mul(&q, &r), &a);
        close(&mul_tn(&q, &q), &Mat::identity(n + 2, n + 2));
        let Svd { u, values, v } = svd(&a).unwrap();
        let middle = block(&[&[&diagonal(&values)], &[&Mat::zeros(2, n)]]);
        close(&mul_nt(&mul(&u, &complex(&middle)), &v), &a);
    }
}

#[test]
fn eigenvectors_are_mapped_to_their_multiples() {
    for n in SIZES {
        let a = sample(n, n);
        let real = Mat::from_fn(n, n, |i, j| a[(i, j)].re);
        let (values, v) = eigen(&real).unwrap();
        close(
            &mul(&complex(&real), &v),
            &Mat::from_fn(n, n, |i, j| v[(i, j)] * values[j]),
        );
        let hermitian = symmetric_part(&a);
        let (values, v) = hermitian_eigen(&hermitian).unwrap();
        close(&mul(&hermitian, &v), &mul(&v, &complex(&diagonal(&values))));
    }
}
