use crate::loops::mixed;
use crate::{Random, assert_close, first_order, gains, linear, network, scalar};
use dissipa::StateSpace;
use dissipa::analysis::{Search, loop_norm, monte_carlo, random_plants, worst_case};
use dissipa::network::{ControllerNetwork, Plant, Problem, Uncertainty, Weight};
use linalg::from_rows;

/// `1 / (s² + damping · s + stiffness)`.
pub fn oscillator(stiffness: f64, damping: f64) -> StateSpace {
    let a = from_rows(&[[0.0, 1.0], [-stiffness, -damping]]);
    StateSpace::new(
        a,
        from_rows(&[[0.0], [1.0]]),
        from_rows(&[[1.0, 0.0]]),
        scalar(0.0),
    )
    .unwrap()
}

/// The worst norm, after checking that its plants do have it and that no draw is worse.
pub fn checked_worst(
    problem: &Problem,
    controller: &ControllerNetwork,
) -> dissipa::analysis::WorstCase {
    let worst = worst_case(problem, controller, &Search::default()).unwrap();
    let norm = loop_norm(problem, controller, &worst.plants, &[])
        .unwrap()
        .value;
    assert!(
        norm == worst.norm || (norm / worst.norm - 1.0).abs() < 1e-6,
        "{norm} is not {}",
        worst.norm
    );
    assert!(
        monte_carlo(problem, controller, 1, 0..12)
            .unwrap()
            .worst()
            .unwrap()
            <= worst.norm * (1.0 + 1e-4)
    );
    worst
}

#[test]
fn the_search_matches_a_list_of_all_combinations() {
    for seed in 0..12 {
        let mut random = Random::new(seed);
        let mut vertex = || {
            oscillator(
                2.0 + random.matrix(1, 1, 1.0)[(0, 0)],
                0.5 + random.matrix(1, 1, 0.2)[(0, 0)],
            )
        };
        let options: Vec<Vec<StateSpace>> =
            (0..4).map(|_| (0..3).map(|_| vertex()).collect()).collect();
        let models = options
            .iter()
            .map(|own| linear(own[0].clone(), Uncertainty::Vertices(own[1..].to_vec())));
        let (problem, controller) = (
            network(models.collect(), random.edges(&[1; 4], &[1; 4], 0.4)),
            gains(&[-0.3; 4]),
        );
        let listed = (0..81).map(|index: usize| {
            let plants: Vec<Plant> = (0..4)
                .map(|i| options[i][index / 3usize.pow(i as u32) % 3].clone().into())
                .collect();
            loop_norm(&problem, &controller, &plants, &[])
                .unwrap()
                .value
        });
        let (found, wanted) = (
            checked_worst(&problem, &controller).norm,
            listed.fold(0.0, f64::max),
        );
        assert!(
            found >= wanted * (1.0 - 1e-4),
            "seed {seed}: {found} is below {wanted}"
        );
    }
}

#[test]
fn no_single_entry_can_raise_the_worst_found() {
    for seed in 0..4 {
        let (problem, controller) = mixed(seed, Uncertainty::Relative([0.1, 0.2, 0.1, 0.3]));
        let worst = checked_worst(&problem, &controller);
        assert_eq!(
            worst,
            worst_case(&problem, &controller, &Search::default()).unwrap()
        );
        let nominal = dissipa::analysis::nominal_plants(&problem).unwrap();
        for (agent, (which, fraction)) in [0, 2].into_iter().flat_map(|i| {
            [0.1, 0.2, 0.1, 0.3]
                .into_iter()
                .enumerate()
                .map(move |part| (i, part))
        }) {
            for factor in [1.0 - fraction, 1.0 + fraction] {
                let mut plants = worst.plants.clone();
                let (StateSpace { a, b, c, d, .. }, centre) =
                    (&mut plants[agent].system, &nominal[agent].system);
                [a, b, c, d][which][(0, 1)] =
                    [&centre.a, &centre.b, &centre.c, &centre.d][which][(0, 1)] * factor;
                assert!(
                    loop_norm(&problem, &controller, &plants, &[])
                        .unwrap()
                        .value
                        <= worst.norm * (1.0 + 1e-4)
                );
            }
        }
    }
}

#[test]
fn an_interior_point_is_found_where_a_resonance_meets_a_weight() {
    let mut model = linear(
        oscillator(1.0, 0.1),
        Uncertainty::Vertices(vec![oscillator(9.0, 0.1)]),
    );
    model.weights.output = vec![Weight::Transfer {
        numerator: vec![1.0, 0.0],
        denominator: vec![1.0, 0.2, 4.0],
    }];
    let worst = checked_worst(&network(vec![model], vec![]), &gains(&[0.0]));
    assert_close(worst.norm, 25.0, 2e-3);
    assert_close(-worst.plants[0].system.a[(1, 0)], 4.0, 1e-2);
    assert!(
        worst.parameters[0].contains("× nominal + 0.37"),
        "{}",
        worst.parameters[0]
    );
}

#[test]
fn a_sharp_peak_at_a_corner_is_found_and_so_is_instability() {
    // The damping of the closed loop is 0.6001 - 0.5 (1 ± fraction).
    let problem = |fraction: f64| {
        let mut plant = oscillator(3.0, -0.5);
        plant.c = from_rows(&[[0.0, 1.0]]);
        let mut model = linear(plant, Uncertainty::Relative([fraction, 0.0, 0.0, 0.0]));
        (model.weights.noise, model.weights.control) =
            (vec![Weight::Constant(0.0)], vec![Weight::Constant(0.0)]);
        network(vec![model], vec![])
    };
    let worst = checked_worst(&problem(0.2), &gains(&[-0.6001]));
    assert_close(worst.norm, 1e4, 1e-6);
    assert!(
        worst.parameters[0].ends_with("A[1,1] = 0.6"),
        "{}",
        worst.parameters[0]
    );
    assert_eq!(
        checked_worst(&problem(0.21), &gains(&[-0.6001])).norm,
        f64::INFINITY
    );
}

#[test]
fn a_dense_box_needs_no_list_of_corners() {
    // For a positive system the worst corner has every entry at its greatest.
    let a = |own: f64, other: f64| {
        dissipa::Matrix::from_fn(6, 6, |i, j| if i == j { own } else { other })
    };
    let ones = dissipa::Matrix::ones;
    let plant = StateSpace::new(a(-8.0, 1.0), ones(6, 1), ones(1, 6), scalar(0.0)).unwrap();
    let problem = network(
        vec![linear(plant, Uncertainty::Relative([0.1, 0.0, 0.0, 0.0]))],
        vec![],
    );
    assert_close(
        checked_worst(&problem, &gains(&[0.0])).norm,
        6.0 / (7.2 - 5.5),
        1e-9,
    );
}

#[test]
fn draws_depend_on_seed_and_index_alone_and_unstable_ones_count() {
    let problem = network(
        vec![linear(
            first_order(1.0, 1.0),
            Uncertainty::Relative([0.5, 0.0, 0.0, 0.0]),
        )],
        vec![],
    );
    let controller = gains(&[-1.25]);
    let all = monte_carlo(&problem, &controller, 7, 0..200).unwrap();
    assert_eq!(
        monte_carlo(&problem, &controller.controllers[0], 7, 150..200)
            .unwrap()
            .norms,
        all.norms[150..]
    );
    assert_ne!(monte_carlo(&problem, &controller, 8, 0..200).unwrap(), all);
    let beyond = (0..200)
        .filter(|&k| random_plants(&problem, 7, k).unwrap()[0].system.a[(0, 0)] > 1.25)
        .count();
    assert!((30..70).contains(&beyond));
    assert_eq!((all.unstable(), all.worst()), (beyond, Some(f64::INFINITY)));
}
