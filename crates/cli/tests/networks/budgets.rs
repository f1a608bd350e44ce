//! Budgets, rules for links and controllers, earlier designs, and stopping.

use super::*;
use dissipa::network::{AllowedLinks, Objective};
use dissipa::synthesis::{FilterPoles, Silent, Stage, Stop};
use std::sync::atomic::AtomicBool;

/// Three lags in a ring, where links pay.
fn ring() -> Problem {
    let text = r#"
        models.m = {A = 0.2, B = 1, C = 1, weights.noise = 0.3}
        agents = [
          {name = "a", model = "m", position = [0, 0]},
          {name = "b", model = "m", position = [1, 0]},
          {name = "c", model = "m", position = [5, 0]},
        ]
        coupling.H = [[0, 2, 0], [0, 0, 1.5], [-1, 0, 0]]
    "#;
    formats::parse_problem(text, "ring.toml").unwrap()
}

#[test]
fn a_link_is_added_when_stability_needs_it() {
    let problem = network("needs_a_link");
    assert!(
        design(&problem, Budget::MaxLinks(1))
            .controller
            .links()
            .contains(&(0, 1))
    );
    let Err(SynthesisError::NotFound(reason)) = attempt(&problem, &settings(Budget::MaxLinks(0)))
    else {
        panic!()
    };
    assert!(
        reason.contains("\"a\"") && reason.contains("budget"),
        "{reason}"
    );
}

#[test]
fn budgets_are_kept_and_may_exceed_what_exists() {
    let problem = ring();
    let [none, two, many] = [0, 2, 1000].map(|most| design(&problem, Budget::MaxLinks(most)));
    assert_eq!((none.links, two.links, many.links), (0, 2, 6));
    assert!(nominal(&many) <= nominal(&two) * 1.001 && nominal(&two) < nominal(&none) * 0.99);
    assert_eq!(design(&problem, Budget::MaxBlocks(7)).blocks, 7);
    assert!(matches!(
        attempt(&problem, &settings(Budget::MaxBlocks(5))),
        Err(SynthesisError::Settings(_))
    ));
}

#[test]
fn the_front_falls_and_design_returns_its_knee_or_the_best_at_a_price() {
    let problem = ring();
    let front = synthesis::sweep(&problem, &settings(Budget::Knee), &Silent).unwrap();
    let points: Vec<_> = front
        .designs
        .iter()
        .map(|d| (d.design().blocks, nominal(d.design())))
        .collect();
    assert!(
        points.len() > 2
            && points
                .windows(2)
                .all(|pair| pair[0].0 < pair[1].0 && pair[0].1 > pair[1].1)
    );
    let closed =
        |k: usize| (points[0].1 - points[k].1) / (points[0].1 - points[points.len() - 1].1);
    assert!(closed(front.knee) >= 0.95 && closed(front.knee - 1) < 0.95);
    assert_eq!(design(&problem, Budget::Knee).blocks, points[front.knee].0);
    for price in [1e-3, 0.02, 10.0] {
        let total = |(blocks, norm): (usize, f64)| norm + price * blocks as f64;
        let chosen = design(&problem, Budget::Gamma(price));
        assert!(
            points
                .iter()
                .all(|&point| total((chosen.blocks, nominal(&chosen))) <= total(point) + 1e-3)
        );
    }
}

#[test]
fn allowed_links_and_costs_steer_the_choice() {
    let mut problem = ring();
    let favourite = *design(&problem, Budget::MaxLinks(1))
        .controller
        .links()
        .first()
        .unwrap();
    problem.links.costs.insert(favourite, 1e4);
    assert!(
        !design(&problem, Budget::MaxLinks(1))
            .controller
            .links()
            .contains(&favourite)
    );
    problem.links.allowed = AllowedLinks::Radius(1.5);
    assert_eq!(
        design(&problem, Budget::AllLinks).controller.links(),
        [(0, 1), (1, 0)].into()
    );
}

#[test]
fn shaped_weights_and_a_pole_limit_hold_under_every_objective() {
    let (problem, mut settings) = (network("shaped"), settings(Budget::AllLinks));
    for objective in [
        Objective::Nominal,
        Objective::WorstCase,
        Objective::Certified,
    ] {
        settings.objective = Some(objective);
        settings.filter_poles = if objective == Objective::Certified {
            FilterPoles::Auto
        } else {
            FilterPoles::IfNeeded
        };
        let (design, _) = counted(&problem, &settings);
        let poles = design
            .controller
            .controllers
            .iter()
            .flat_map(|k| k.poles().unwrap());
        assert!(poles.map(|pole| pole.norm()).fold(0.0, f64::max) < 3.0);
        assert_eq!(design.controller.links(), [(1, 0)].into());
        let figures = design.performance;
        let cost = match objective {
            Objective::Nominal => figures.nominal,
            Objective::WorstCase => figures.worst_found,
            _ => figures.certified_bound,
        };
        assert!(
            cost.unwrap() < 1.15 * figures.lower_bound.unwrap(),
            "{objective:?}: {figures:?}"
        );
    }
}

#[test]
fn a_start_is_continued_within_the_new_budget_and_order() {
    let mut problem = ring();
    let earlier = design(&problem, Budget::MaxLinks(2));
    let from_earlier = |problem: &Problem, most| {
        let mut settings = settings(Budget::MaxLinks(most));
        settings.start = Some(earlier.clone());
        counted(problem, &settings).0
    };
    let more = from_earlier(&problem, 3);
    assert!(
        nominal(&more) <= nominal(&earlier)
            && more
                .controller
                .links()
                .is_superset(&earlier.controller.links())
    );
    assert!(
        from_earlier(&problem, 1)
            .controller
            .links()
            .is_subset(&earlier.controller.links())
    );
    problem.controller.order = Some(0);
    assert!(
        from_earlier(&problem, 2)
            .controller
            .controllers
            .iter()
            .all(|k| k.order() == 0)
    );
}

#[test]
fn cancelling_returns_a_certified_design() {
    struct Impatient(AtomicBool);
    impl Observer for Impatient {
        fn progress(&self, progress: &Progress) {
            self.0
                .fetch_or(progress.stage == Stage::Optimise, Ordering::Relaxed);
        }
        fn cancelled(&self) -> bool {
            self.0.load(Ordering::Relaxed)
        }
    }
    let outcome =
        synthesis::design(&ring(), &settings(Budget::Knee), &Impatient(false.into())).unwrap();
    assert_eq!(
        (outcome.stopped, outcome.design.design().links),
        (Some(Stop::Cancelled), 0)
    );
}

#[test]
fn a_sweep_does_not_depend_on_its_threads() {
    let sweep = |threads: usize| {
        let mut settings = settings(Budget::MaxLinks(4));
        settings.threads = Some(threads);
        let front = synthesis::sweep(&example("ten_agents"), &settings, &Silent).unwrap();
        front
            .designs
            .iter()
            .map(formats::design_json)
            .collect::<Vec<_>>()
    };
    let alone = sweep(1);
    assert!(alone.len() > 2 && sweep(3) == alone);
}
