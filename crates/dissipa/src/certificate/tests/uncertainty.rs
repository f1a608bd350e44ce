//! Linear agents that are not known exactly.

use super::*;
use crate::network::conditions::Units;
use linalg::{Mat, mul};
use rand::{Rng, SeedableRng};

fn uncertain(nominal: StateSpace, uncertainty: Uncertainty) -> Dynamics {
    Dynamics::Linear(LinearAgent::new(nominal, uncertainty))
}

/// Under the gain -2, the worst corner of `dx/dt = x + u`, `y = x` has `1 + r - 2 (1 - r)²`.
#[test]
fn relative_uncertainty_is_certified_up_to_its_worst_corner() {
    let edge = (5.0 - 17.0_f64.sqrt()) / 4.0;
    let design = |r: f64| {
        alone(
            uncertain(first_order(1.0, 1.0, 1.0), Uncertainty::Relative([r; 4])),
            &[-2.0],
        )
    };
    for poles in FILTERS {
        let mut good = certified(design(0.95 * edge), poles).unwrap().into_design();
        assert!(refused(certified(design(1.001 * edge), poles)));
        good.problem = design(1.001 * edge).problem;
        assert!(
            verify_measuring(good, &[])
                .unwrap_err()
                .to_string()
                .contains("agent `a0`")
        );
    }
}

/// The verifier forms a box's corners as sums, and a hull's vertices one by one.
#[test]
fn a_box_has_the_margin_of_its_corners_as_vertices() {
    let mut rng = rand_chacha::ChaCha8Rng::seed_from_u64(6);
    let mut worst = std::collections::BTreeSet::new();
    for _ in 0..8 {
        let a = Mat::from_fn(2, 2, |_, _| rng.random_range(-1.0..1.0));
        let (b, c) = (from_rows(&[[1.0], [0.5]]), from_rows(&[[0.0, 1.0]]));
        let nominal = StateSpace::new(a - 2.0 * Matrix::identity(2, 2), b, c, scalar(0.0)).unwrap();
        let corner = |signs: usize| {
            let factor = |k: usize| if signs >> k & 1 == 1 { 1.1 } else { 0.9 };
            let mut corner = nominal.clone();
            corner.a = Mat::from_fn(2, 2, |i, j| nominal.a[(i, j)] * factor(2 * i + j));
            corner.c *= factor(4);
            corner
        };
        let relative = uncertain(nominal.clone(), Uncertainty::Relative([0.1, 0.0, 0.1, 0.0]));
        let listed = Uncertainty::Vertices((0..32).map(corner).collect());
        let boxed = certified(alone(relative, &[-0.5]), &[]).unwrap();
        let mut design = boxed.design().clone();
        design.problem.models[0].dynamics = uncertain(nominal, listed);
        let hull = verify_measuring(design, &[]).unwrap();
        for (one, other) in boxed.margins().iter().zip(hull.margins().iter()) {
            assert!((one.value / other.value - 1.0).abs() < 1e-9, "{one}");
        }
        worst.extend(boxed.margins().iter().nth(1).map(ToString::to_string));
    }
    assert!(worst.len() > 1, "{worst:?}");
}

/// Both vertices are `1/(s-1)`, but halfway between them nothing reaches the unstable state.
#[test]
fn vertices_alone_do_not_cover_a_varying_output() {
    let (one, other) = (first_order(1.0, 1.0, 1.0), first_order(1.0, -1.0, -1.0));
    let mut design = certified(alone(Dynamics::Linear(exact(one.clone())), &[-2.0]), &[])
        .unwrap()
        .into_design();
    design.problem.models[0].dynamics = uncertain(one, Uncertainty::Vertices(vec![other]));
    let rejection = verify_measuring(design.clone(), &[])
        .unwrap_err()
        .to_string();
    assert!(
        rejection.contains("between the nominal model and vertices[0]"),
        "{rejection}"
    );
    assert!(refused(certified(design, &[])));
}

#[test]
fn a_nominal_model_is_a_vertex_only_outside_the_hull() {
    let units = Units {
        outputs: vec![1.0],
        inputs: vec![1.0],
        rate: 1.0,
    };
    let count = |a: f64| {
        let ends = vec![first_order(-1.0, 1.0, 1.0), first_order(-3.0, 1.0, 1.0)];
        let dynamics = uncertain(first_order(a, 1.0, 1.0), Uncertainty::Vertices(ends));
        dynamics.conditions(&[], &units).inequalities.len()
    };
    assert_eq!([-1.2, -3.0, -0.9].map(count), [3, 3, 4]);
}

fn dense(rng: &mut impl Rng) -> StateSpace {
    let mut random =
        |rows, columns| Mat::from_fn(rows, columns, |_, _| rng.random_range(-1.0..1.0));
    let a = random(6, 6) - 2.5 * Matrix::identity(6, 6);
    StateSpace::new(a, random(6, 1), random(1, 6), scalar(0.0)).unwrap()
}

#[test]
fn a_dense_box_is_covered_without_listing_its_corners() {
    let mut rng = rand_chacha::ChaCha8Rng::seed_from_u64(3);
    let nominal = dense(&mut rng);
    let design = |r| {
        alone(
            uncertain(nominal.clone(), Uncertainty::Relative([r, 0.0, 0.0, 0.0])),
            &[-1.0],
        )
    };
    assert!(refused(certified(design(1.0), &[])));
    let mut design = bounded(design(0.15), &[]);
    let certificate = design.certificate.as_mut().unwrap();
    certificate.stability.agents[0].multipliers.clear();
    certificate.bound.as_mut().unwrap().proof.agents[0]
        .multipliers
        .clear();
    for _ in 0..200 {
        let mut corner = nominal.clone();
        corner.a = Mat::from_fn(6, 6, |i, j| {
            nominal.a[(i, j)] * if rng.random() { 1.15 } else { 0.85 }
        });
        design.problem.models[0].dynamics = Dynamics::Linear(exact(corner));
        verify_measuring(design.clone(), &[]).unwrap();
    }
}

/// Seven uncertain outputs have too many pairs to list, yet a checker that lists them must agree.
#[test]
fn the_s_procedure_implies_every_pair_of_corners() {
    let mut nominal = dense(&mut rand_chacha::ChaCha8Rng::seed_from_u64(4));
    nominal.d = scalar(0.3);
    let dynamics = uncertain(nominal, Uncertainty::Relative([0.0, 0.0, 0.3, 0.3]));
    let mut design = certified(alone(dynamics, &[-1.0]), &[])
        .unwrap()
        .into_design();
    let entry = &mut design.certificate.as_mut().unwrap().stability.agents[0];
    assert!(entry.multipliers.remove("entries").is_some());
    verify_measuring(design, &[]).unwrap();
}

#[test]
fn the_margin_does_not_depend_on_the_units_of_states_or_time() {
    // The first state is not seen, and the last is not reached.
    let a = from_rows(&[
        [-1.0, 2.0, 0.0, 0.0],
        [0.0, 0.0, 1.0, 0.0],
        [0.0, -2.0, -1.0, 1.0],
        [0.0, 0.0, 0.0, -3.0],
    ]);
    let (b, c) = (
        from_rows(&[[0.0], [0.0], [1.0], [0.0]]),
        from_rows(&[[0.0, 1.0, 0.0, 0.0]]),
    );
    let margin = |units: [f64; 4], rate: f64| {
        let (to, from) = (
            linalg::diagonal(&units),
            linalg::diagonal(&units.map(f64::recip)),
        );
        let a = rate * mul(&to, &mul(&a, &from));
        let system = StateSpace::new(a, rate * mul(&to, &b), mul(&c, &from), scalar(0.0)).unwrap();
        let mut design = alone(
            uncertain(system, Uncertainty::Relative([0.0, 0.1, 0.0, 0.0])),
            &[-0.5],
        );
        let (bound, margin) = search::search(&design, &[rate], rate, false);
        design.certificate = Some(crate::certificate::Certificate::new(
            vec![rate],
            bound.proof,
        ));
        verify_measuring(design, &[]).unwrap();
        margin
    };
    let plain = margin([1.0; 4], 1.0);
    for (units, rate) in [([1e6, 1e-6, 1e6, 1e-6], 1e4), ([1e-6, 1e6, 1.0, 1e6], 1e-4)] {
        assert!((margin(units, rate) / plain - 1.0).abs() < 1e-3);
    }
}
