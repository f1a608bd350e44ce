use dissipa_lmi::{Affine, Options, Sdp, Start, Status};
use linalg::{Mat, Matrix, from_rows, hermitian_eigenvalues, max_abs, mul, mul_nt, symmetric_part};
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use std::ops::ControlFlow;

fn random(rng: &mut ChaCha8Rng, rows: usize, columns: usize) -> Matrix {
    Mat::from_fn(rows, columns, |_, _| rng.random_range(-1.0..1.0))
}

pub fn optimum(sdp: &Sdp) -> f64 {
    let solution = sdp.solve(&Options::default());
    assert_eq!(solution.status, Status::Optimal, "{:?}", solution.iteration);
    solution.iteration.cost
}

/// The least `t` with `t I ⪰ matrix`.
fn largest_eigenvalue(sdp: &mut Sdp, matrix: Affine) {
    let bound = sdp.full(1, 1);
    sdp.require_positive(&(bound.trace_times_identity(matrix.shape().0) - matrix));
    sdp.add_cost(&bound);
}

/// Every kind of variable in one large inequality, with a small one around each.
fn mixed(seed: u64) -> Sdp {
    let (mut rng, mut sdp) = (ChaCha8Rng::seed_from_u64(seed), Sdp::new());
    let variables = [
        sdp.symmetric(6),
        sdp.diagonal(4),
        sdp.full(3, 5),
        sdp.patterned(6, 6, |i, j| i / 2 == j / 3),
    ];
    let mut sum = Affine::from(random(&mut rng, 20, 20));
    for variable in &variables {
        let (rows, columns) = variable.shape();
        sum = sum + variable.between(&random(&mut rng, 20, rows), &random(&mut rng, columns, 20));
        sum = sum
            - variable
                .transposed()
                .between(&random(&mut rng, 20, columns), &random(&mut rng, rows, 20));
        let order = rows + columns;
        sdp.require_positive(
            &(Affine::identity(order) + variable.placed((order, order), (0, rows))),
        );
    }
    largest_eigenvalue(&mut sdp, sum);
    sdp
}

#[test]
fn finds_the_largest_eigenvalue_in_any_units() {
    let matrix = symmetric_part(&random(&mut ChaCha8Rng::seed_from_u64(1), 30, 30));
    let largest = hermitian_eigenvalues(&matrix).unwrap()[29];
    for unit in [1e-9, 1.0, 1e9] {
        let mut sdp = Sdp::new();
        largest_eigenvalue(&mut sdp, (&matrix * unit).into());
        assert!(
            (optimum(&sdp) / unit / largest - 1.0).abs() < 1e-6,
            "{unit}"
        );
    }
}

#[test]
fn solves_a_lyapunov_equation_with_badly_scaled_rows() {
    let mut rng = ChaCha8Rng::seed_from_u64(2);
    let a = random(&mut rng, 12, 12) - Matrix::identity(12, 12) * 4.0;
    let rows = linalg::diagonal(&(0..12).map(|i| 10.0_f64.powi(i - 6)).collect::<Vec<_>>());
    let mut sdp = Sdp::new();
    let p = sdp.symmetric(12);
    let equation = p.times(&a) * 2.0 + Affine::identity(12);
    sdp.require_negative(&equation.between(&rows, &rows));
    sdp.add_cost(&p);
    let solution = sdp.solve(&Options::default());
    assert_eq!(solution.status, Status::Optimal);
    assert!(max_abs(&symmetric_part(&solution.value(&equation))) < 1e-5);
    // The multiplier solves the adjoint equation.
    let z = mul(&rows, &mul(&solution.duals[0], &rows));
    assert!(max_abs(&(mul(&a, &z) + mul_nt(&z, &a) + Matrix::identity(12, 12))) < 1e-5);
}

#[test]
fn structured_and_flattened_programs_agree() {
    for seed in 0..4 {
        let (sdp, mut file) = (mixed(seed), Vec::new());
        sdp.write_sdpa(&mut file).unwrap();
        let flat = Sdp::read_sdpa(&file).unwrap();
        assert_eq!(
            (flat.unknowns(), flat.orders()),
            (sdp.unknowns(), sdp.orders())
        );
        assert!((optimum(&flat) / optimum(&sdp) - 1.0).abs() < 1e-6);
        assert!(sdp.solve(&Options::default()).iteration.steps <= 20);
    }
}

#[test]
fn a_quadratic_cost_projects_onto_many_small_constraints() {
    // min ½ (x - target)² + |x| for each of 60 unknowns: soft thresholding.
    let (mut sdp, mut expected) = (Sdp::new(), Vec::new());
    for k in 0..60 {
        let target = f64::from(k) / 10.0 - 2.95;
        let x = sdp.full(1, 1);
        sdp.add_square(sdp.unknowns() - 1, 1.0, target);
        let size = sdp.full(1, 1);
        sdp.require_positive(&(size.trace_times_identity(2) + x.placed((2, 2), (0, 1)) * 2.0));
        sdp.add_cost(&size);
        expected.push((x, target.signum() * (target.abs() - 1.0).max(0.0)));
    }
    let solution = sdp.solve(&Options::default());
    assert_eq!(solution.status, Status::Optimal);
    for (x, value) in expected {
        assert!((solution.value(&x)[(0, 0)] - value).abs() < 1e-3);
    }
    assert!(sdp.write_sdpa(&mut Vec::new()).is_err());
}

#[test]
fn an_unstable_system_has_no_lyapunov_function() {
    let mut sdp = Sdp::new();
    let p = sdp.symmetric(2);
    sdp.require_positive(&(p.clone() - Affine::identity(2)));
    sdp.require_negative(&p.times(&from_rows(&[[0.1, 1.0], [0.0, -1.0]])));
    let solution = sdp.solve(&Options::default());
    assert_eq!(
        (solution.status, solution.strictly_feasible),
        (Status::Infeasible, false)
    );
}

#[test]
fn a_cost_with_no_floor_is_unbounded() {
    let mut sdp = Sdp::new();
    let p = sdp.symmetric(2);
    sdp.require_positive(&p);
    sdp.add_cost(&-p);
    assert_eq!(sdp.solve(&Options::default()).status, Status::Unbounded);

    let mut free = Sdp::new();
    let x = free.full(1, 1);
    free.add_cost(&x);
    assert_ne!(free.solve(&Options::default()).status, Status::Optimal);
}

#[test]
fn unused_and_dependent_unknowns_do_no_harm() {
    let mut sdp = Sdp::new();
    let (sum, _unused) = (sdp.full(1, 1) + sdp.full(1, 1), sdp.symmetric(2));
    sdp.require_positive(&(sum.clone() - Affine::identity(1)));
    sdp.require_positive(&Affine::zeros(0, 0));
    sdp.add_cost(&sum);
    assert!((optimum(&sdp) - 1.0).abs() < 1e-6);
    assert_eq!(optimum(&Sdp::new()), 0.0);
}

#[test]
fn a_strict_solve_from_near_zero_ends_inside() {
    let sdp = mixed(7);
    let mut options = Options::default();
    (options.strict, options.start, options.tolerance) = (true, Start::NearZero(1.0), 1e-4);
    let solution = sdp.solve(&options);
    assert_eq!(
        (solution.status, solution.strictly_feasible),
        (Status::Optimal, true)
    );
    assert!((solution.iteration.cost / optimum(&sdp) - 1.0).abs() < 1e-3);
}

#[test]
fn an_unfinished_solve_says_so() {
    let (sdp, mut seen) = (mixed(3), 0);
    let cancelled = sdp.solve_watched(&Options::default(), &mut |iteration| {
        seen += 1;
        if iteration.steps == 2 {
            ControlFlow::Break(())
        } else {
            ControlFlow::Continue(())
        }
    });
    assert_eq!((cancelled.status, seen), (Status::Cancelled, 3));
    let mut options = Options::default();
    options.max_iterations = 3;
    assert_eq!(sdp.solve(&options).status, Status::IterationLimit);
    (options.max_iterations, options.tolerance) = (1000, 0.0);
    assert_eq!(sdp.solve(&options).status, Status::Stalled);

    let mut broken = Sdp::new();
    largest_eigenvalue(&mut broken, from_rows(&[[f64::NAN]]).into());
    assert_eq!(broken.solve(&Options::default()).status, Status::NotFinite);
}
