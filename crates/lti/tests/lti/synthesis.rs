use crate::{Random, assert_close, system};
use dissipa_lti::{Error, HinfProblem, LqgWeights, StateSpace, hinf_norm, lqg, lyapunov, riccati};
use linalg::{Matrix, from_rows, mul, mul_nt, mul_tn};

#[test]
fn lyapunov_solves_its_equation_and_refuses_instability() {
    let stable = Random::new(1).stable(40, 3, 3, 1e-3);
    let (a, q) = (&stable.a, mul_nt(&stable.b, &stable.b));
    let x = lyapunov(a, &q).unwrap();
    assert!((mul(a, &x) + mul_nt(&x, a) + &q).norm_l2() < 1e-11 * x.norm_l2());
    assert_eq!(
        lyapunov(&(a + Matrix::identity(40, 40) * 2e-3), &q),
        Err(Error::Unstable)
    );
}

#[test]
fn riccati_finds_the_stabilising_solution() {
    let mut plant = Random::new(2).system(30, 6, 4);
    let (g, q) = (mul_nt(&plant.b, &plant.b), mul_tn(&plant.c, &plant.c));
    let x = riccati(&plant.a, &g, &q).unwrap();
    let residual = mul_tn(&plant.a, &x) + mul(&x, &plant.a) - mul(&x, &mul(&g, &x)) + q;
    assert!(residual.norm_l2() < 1e-10 * x.norm_l2());
    plant.a -= mul(&g, &x);
    assert!(plant.is_stable().unwrap());

    let scalar = |a, g, q| {
        riccati(&from_rows(&[[a]]), &from_rows(&[[g]]), &from_rows(&[[q]])).map(|x| x[(0, 0)])
    };
    assert_close(scalar(3.0, 1.0, 0.0).unwrap(), 6.0, 1e-12);
    for (a, g, q) in [(1.0, 0.0, 1.0), (0.0, 1.0, 0.0), (-1.0, -1.0, 2.0)] {
        assert_eq!(scalar(a, g, q), Err(Error::NoStabilisingSolution));
    }
}

#[test]
fn lqg_stabilises_in_positive_feedback_in_any_units() {
    for seed in 0..20 {
        let mut random = Random::new(seed);
        let plain = random.system(5, 2, 2);
        let plant = random.other_units(&plain, [1e-4, 1e4][seed as usize % 2]);
        let controller = lqg(&plant, &LqgWeights::at_ports(&plant)).unwrap();
        assert!(
            plant.lft(&controller).unwrap().is_stable().unwrap(),
            "seed {seed}"
        );
    }
    // For 1/s both gains are 1, so K = -1 / (s + 2).
    let integrator = system(&[&[0.0]], &[&[1.0]], &[&[1.0]], &[&[0.0]]);
    let controller = lqg(&integrator, &LqgWeights::identity(&integrator)).unwrap();
    assert_close(controller.response(0.0).unwrap()[(0, 0)].re, -0.5, 1e-12);
}

/// `1 / (s - pole)`, with unit disturbance, noise and weights.
fn four_block(pole: f64) -> StateSpace {
    let d: [&[f64]; 3] = [&[0.0, 0.0, 0.0], &[0.0, 0.0, 1.0], &[0.0, 1.0, 0.0]];
    system(
        &[&[pole]],
        &[&[1.0, 0.0, 1.0]],
        &[&[1.0], &[0.0], &[1.0]],
        &d,
    )
}

#[test]
fn the_optimal_level_of_a_first_order_plant_is_known() {
    // Both equations are (1 - γ⁻²) X² - 2 a X - 1 = 0, and at the optimum X = γ.
    for pole in [0.0, 1.0, 30.0] {
        let level = HinfProblem::new(&four_block(pole), 1, 1)
            .unwrap()
            .optimal_level(1e-6)
            .unwrap();
        let wanted = pole + f64::sqrt(pole * pole + 2.0);
        assert!(
            level.lower <= wanted && wanted <= level.upper,
            "{level:?} misses {wanted}"
        );
        assert!(level.upper <= level.lower * (1.0 + 1e-6));
        assert!(level.trials <= 12, "{level:?}");
    }
}

#[test]
fn the_central_controller_meets_its_level_with_full_feedthrough() {
    for seed in 0..60 {
        let (mut random, k) = (Random::new(seed), seed as usize);
        let plant = random.system(1 + k % 6, 4 + k % 3, 4 + k % 2);
        let problem = HinfProblem::new(&plant, 2, 2).unwrap();
        let level = problem.optimal_level(1e-6).unwrap();
        let target = (level.upper * 1.001).max(1e-3);
        let norm = hinf_norm(&plant.lft(&problem.controller(target).unwrap()).unwrap())
            .unwrap()
            .value;
        assert!(
            level.lower <= norm && norm <= target * (1.0 + 1e-6),
            "seed {seed}: {norm}, {level:?}"
        );
        if level.lower > 1e-3 {
            assert_eq!(
                problem.controller(0.999 * level.lower),
                Err(Error::LevelTooLow)
            );
            let other =
                HinfProblem::new(&random.other_units(&plant, [1e-4, 1e4][k % 2]), 2, 2).unwrap();
            assert_close(other.optimal_level(1e-6).unwrap().lower, level.lower, 1e-5);
        }
    }
}

#[test]
fn singular_problems_are_refused() {
    let refusal = |change: fn(&mut StateSpace)| {
        let mut plant = four_block(0.0);
        change(&mut plant);
        HinfProblem::new(&plant, 1, 1)
            .and_then(|problem| problem.optimal_level(1e-5))
            .unwrap_err()
    };
    assert_eq!(refusal(|plant| plant.d[(1, 2)] = 0.0), Error::FreeControl);
    assert_eq!(
        refusal(|plant| plant.d[(2, 1)] = 0.0),
        Error::ExactMeasurement
    );
    assert_eq!(refusal(|plant| plant.b[(0, 0)] = 0.0), Error::HiddenMode);
    assert_eq!(refusal(|plant| plant.b[(0, 2)] = 0.0), Error::HiddenMode);
}
