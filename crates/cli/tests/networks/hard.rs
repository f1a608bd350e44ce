//! Models as people build them: each gets a verified design or a true diagnosis.

use super::*;
use dissipa::analysis::loop_norm;
use dissipa::network::{Dynamics, Objective, Plant};
use dissipa::{Matrix, StateSpace};

#[test]
fn awkward_models_get_near_the_best_of_any_controller() {
    let names = [
        "integrators",
        "undamped",
        "nine_decades",
        "non_minimal",
        "static_agents",
        "all_static",
        "one_agent",
        "islands",
        "missing_ports",
        "self_coupling",
        "algebraic_loop",
    ];
    for name in names {
        let design = design(&network(name), Budget::Knee);
        let ratio = nominal(&design) / design.performance.lower_bound.unwrap();
        assert!(
            (0.9999..1.1).contains(&ratio),
            "{name}: {ratio} times the lower bound"
        );
    }
}

#[test]
fn singular_problems_get_a_design_a_weaker_bound_and_a_warning_if_degenerate() {
    for (name, most, warning) in [
        ("no_noise", 1.1, "limits the gains"),
        ("free_control", 1e-3, "driven to zero"),
        ("no_cost", 0.0, "no disturbance reaches"),
        ("no_disturbance", 0.0, "no disturbance reaches"),
    ] {
        let (outcome, _) = attempt(&network(name), &settings(Budget::Knee)).unwrap();
        assert!(nominal(outcome.design.design()) <= most, "{name}");
        assert!(outcome.design.design().performance.lower_bound.is_some());
        for words in ["weaker kind", "singular", warning] {
            let notes = &outcome.notes;
            assert!(notes.concat().contains(words), "{name}: {notes:?}");
        }
    }
}

#[test]
fn a_singular_problem_with_a_finite_optimum_gets_no_warning() {
    // With no noise, `u = k y` on `1 / (s + 1)` has the norm `√(1 + k²) / (1 - k)`, least at -1.
    let text = "models.m = {A = -1, B = 1, C = 1, weights.noise = 0}
        agents = [{name = 'a', model = 'm'}]
        controller.order = 0";
    let problem = formats::parse_problem(text, "finite.toml").unwrap();
    let (outcome, _) = attempt(&problem, &settings(Budget::Knee)).unwrap();
    let bound = outcome.design.design().performance.lower_bound.unwrap();
    assert!((bound / 0.5f64.sqrt() - 1.0).abs() < 1e-5, "{bound}");
    assert!(!outcome.notes.concat().contains("degenerate"));
}

#[test]
fn hopeless_networks_are_diagnosed() {
    for (name, words) in [
        (
            "unreachable",
            "agent a has an unstable mode at s = 1 that no actuator",
        ),
        (
            "unseen",
            "agent b has an unstable mode at s = 2 that no sensor",
        ),
        ("too_uncertain", "the uncertainty of agent \"a\""),
        ("blocked", "\"a\" → \"b\""),
        ("ill_posed", "algebraic loop"),
    ] {
        let Err(SynthesisError::NotFound(reason)) =
            attempt(&network(name), &settings(Budget::Knee))
        else {
            panic!("{name}")
        };
        assert!(
            reason.contains(words) && !reason.contains("\"c\""),
            "{name}: {reason}"
        );
    }
}

fn systems(problem: &mut Problem) -> impl Iterator<Item = &mut StateSpace> {
    problem
        .models
        .iter_mut()
        .filter_map(|model| match &mut model.dynamics {
            Dynamics::Linear(agent) => Some(&mut agent.nominal),
            _ => None,
        })
}

/// The ten agents' models on a smaller network, whose certificate binds.
fn four_agents() -> Problem {
    let mut problem = example("ten_agents");
    let kept = [0, 1, 5, 6];
    let place = |agent| kept.iter().position(|&k| k == agent);
    problem.agents = kept.map(|k| problem.agents[k].clone()).to_vec();
    problem.coupling.retain_mut(|edge| {
        place(edge.from)
            .zip(place(edge.to))
            .map(|ends| (edge.from, edge.to) = ends)
            .is_some()
    });
    problem
}

#[test]
fn units_and_the_order_of_agents_do_not_change_the_norm() {
    for problem in [four_agents(), network("undamped")] {
        let norm = nominal(&design(&problem, Budget::MaxLinks(2)));
        let check = |changed: &Problem, how: &str| {
            let found = nominal(&design(changed, Budget::MaxLinks(2)));
            assert!(
                (found / norm - 1.0).abs() < 0.01,
                "{}, {how}: {found} against {norm}",
                problem.name
            );
        };
        for (states, time) in [([1e6, 1e-6], 1.0), ([1e-6, 1e-6], 1e4), ([1e6, 1e6], 1e-4)] {
            let mut changed = problem.clone();
            for system in systems(&mut changed) {
                system.a =
                    Matrix::from_fn(2, 2, |i, j| time * system.a[(i, j)] * states[i] / states[j]);
                system.b = Matrix::from_fn(2, 1, |i, j| time * system.b[(i, j)] * states[i]);
                system.c = Matrix::from_fn(1, 2, |i, j| system.c[(i, j)] / states[j]);
            }
            check(
                &changed,
                &format!("states by {states:?} and time by {time}"),
            );
        }
        let (mut reversed, last) = (problem.clone(), problem.agents.len() - 1);
        reversed.agents.reverse();
        reversed
            .coupling
            .iter_mut()
            .for_each(|edge| (edge.from, edge.to) = (last - edge.from, last - edge.to));
        check(&reversed, "reversed");
    }
}

#[test]
fn a_box_with_too_many_corners_to_list_is_covered() {
    let (mut problem, mut settings) = (network("dense_uncertainty"), settings(Budget::MaxLinks(0)));
    settings.objective = Some(Objective::Certified);
    let (design, _) = counted(&problem, &settings);
    let (system, mut random) = (
        systems(&mut problem).next().unwrap().clone(),
        random::Random(7),
    );
    let mut corner = || {
        let mut corner = system.clone();
        corner.a = Matrix::from_fn(6, 6, |i, j| {
            system.a[(i, j)] * (1.0 + 0.05f64.copysign(random.signed()))
        });
        Plant::from(corner)
    };
    let norms = (0..100).map(|_| {
        loop_norm(&problem, &design.controller, &[corner(), corner()], &[])
            .unwrap()
            .value
    });
    let (worst, figures) = (norms.fold(0.0, f64::max), &design.performance);
    assert!(worst <= figures.worst_found.unwrap() * (1.0 + 1e-8));
    assert!(worst <= figures.certified_bound.unwrap());
    assert!(figures.certified_bound.unwrap() < 1.2 * worst);
}
