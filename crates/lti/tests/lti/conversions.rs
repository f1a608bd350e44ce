use crate::{Random, assert_close, system};
use dissipa_lti::{expm, pade, transfer_function, tustin, zero_order_hold};
use linalg::{ComplexMatrix, Lu, c64, complex, from_rows, mul};

#[test]
fn the_exponential_turns_and_decays() {
    let turn = expm(&from_rows(&[[0.0, 20e6], [-20e-6, 0.0]])).unwrap();
    assert_close(turn[(0, 0)], 20f64.cos(), 1e-12);
    assert_close(turn[(0, 1)], 1e6 * 20f64.sin(), 1e-12);
    assert_close(
        expm(&from_rows(&[[-1e9, 0.0], [1.0, -1.0]])).unwrap()[(1, 1)],
        (-1f64).exp(),
        1e-13,
    );
    assert!(expm(&from_rows(&[[1e4]])).is_err());
}

#[test]
fn a_held_double_integrator_is_exact() {
    let mass = system(
        &[&[0.0, 1.0], &[0.0, 0.0]],
        &[&[0.0], &[1.0]],
        &[&[1.0, 0.0]],
        &[&[0.0]],
    );
    let held = zero_order_hold(&mass, 3.0).unwrap();
    assert!((held.a - from_rows(&[[1.0, 3.0], [0.0, 1.0]])).norm_l2() < 1e-14);
    assert!((held.b - from_rows(&[[4.5], [3.0]])).norm_l2() < 1e-14);
    assert!(zero_order_hold(&mass, 0.0).is_err());
}

#[test]
fn tustin_only_warps_the_frequency() {
    let (plant, step, angle) = (Random::new(6).system(4, 2, 3), 0.2, 0.9);
    let sampled = tustin(&plant, step).unwrap();
    let shift = ComplexMatrix::from_fn(4, 4, |i, j| {
        c64::cis(angle) * f64::from(i == j) - sampled.a[(i, j)]
    });
    let found = mul(
        &complex(&sampled.c),
        &Lu::new(shift).unwrap().solve(&complex(&sampled.b)),
    ) + complex(&sampled.d);
    assert!((found - plant.response(2.0 / step * (angle / 2.0).tan()).unwrap()).norm_l2() < 1e-12);
}

#[test]
fn a_transfer_function_keeps_its_value() {
    let s = c64::new(0.0, 1.3);
    let found = transfer_function(&[0.0, 3.0, 0.0, 1.0], &[2.0, 5.0, 7.0])
        .unwrap()
        .response(1.3)
        .unwrap();
    assert!((found[(0, 0)] - (3.0 * s * s + 1.0) / (2.0 * s * s + 5.0 * s + 7.0)).norm() < 1e-14);
    assert!(transfer_function(&[1.0, 0.0], &[0.0, 1.0]).is_err());
    assert!(transfer_function(&[1.0], &[0.0]).is_err());
}

#[test]
fn pade_follows_the_delay() {
    for (order, phase, tolerance) in [
        (1, 0.01, 1e-7),
        (2, 0.1, 2e-8),
        (5, 1.0, 2e-10),
        (64, 64.0, 1e-10),
    ] {
        let lag = pade(0.25, order).unwrap();
        assert!(lag.is_stable().unwrap());
        assert!(
            (lag.response(phase / 0.25).unwrap()[(0, 0)] - c64::cis(-phase)).norm() < tolerance,
            "order {order}"
        );
    }
    assert_eq!(pade(0.0, 4).unwrap().order(), 0);
    assert!(pade(-1.0, 4).is_err());
}
