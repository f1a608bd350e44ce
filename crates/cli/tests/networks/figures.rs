//! What the examples reach, and in how many steps: a guard on speed that needs no clock.

use super::*;
use dissipa::analysis::monte_carlo;
use dissipa::network::{Agent, Edge, Objective};
use dissipa::synthesis::{CertificateForm, FilterPoles};

fn on_paper(budget: Budget) -> Settings {
    let mut settings = settings(budget);
    settings.certificate = CertificateForm::Paper;
    settings
}

#[test]
fn ten_agents_reach_their_figures_in_few_steps() {
    let problem = example("ten_agents");
    let (paper, joint): (fn(_) -> _, fn(_) -> _) = (on_paper, settings);
    for (settings, blocks, norm, most) in [
        (paper, 20, 19.55, 200),
        (paper, 36, 17.32, 400),
        (joint, 20, 17.2, 250),
        (joint, 36, 17.15, 400),
    ] {
        let (design, steps) = counted(&problem, &settings(Budget::MaxBlocks(blocks)));
        assert!(
            design.blocks <= blocks && nominal(&design) <= norm,
            "{blocks} blocks: {}",
            nominal(&design)
        );
        assert!(steps <= most, "{blocks} blocks: {steps} steps");
        assert!((design.performance.lower_bound.unwrap() - 16.735).abs() < 1e-3);
    }
}

#[test]
fn the_front_of_the_ten_agents_takes_few_steps() {
    let steps = Steps::default();
    let front = synthesis::sweep(
        &example("ten_agents"),
        &settings(Budget::MaxBlocks(46)),
        &steps,
    )
    .unwrap();
    for (blocks, norm) in [(20, 19.55), (24, 18.85), (36, 17.32), (46, 17.15)] {
        let mut within = front.designs.iter().map(|point| point.design());
        let found = nominal(within.rfind(|design| design.blocks <= blocks).unwrap());
        assert!(found <= norm, "{blocks} blocks: {found}");
    }
    let steps = steps.0.into_inner();
    assert!(steps <= 1700, "{steps} steps");
}

#[test]
fn a_large_network_comes_close_to_its_lower_bound_in_few_steps() {
    // The paper's two models at unit density, just past the size from which a network is large.
    let (mut problem, mut random, count) = (example("ten_agents"), random::Random(7), 51);
    let mut coordinate = || random.signed() * (count as f64).sqrt() / 2.0;
    let places: Vec<_> = (0..count).map(|_| (coordinate(), coordinate())).collect();
    problem.agents = (0..count)
        .map(|i| Agent::new(format!("a{i}"), i % 2))
        .collect();
    let edge = |k: usize| {
        let (from, to) = (k / count, k % count);
        let distance = (places[from].0 - places[to].0).hypot(places[from].1 - places[to].1);
        let gain = dissipa::Matrix::full(1, 1, (-distance).exp());
        (from != to && distance < 2.0).then(|| Edge::new(from, to, gain))
    };
    problem.coupling = (0..count * count).filter_map(edge).collect();
    let (design, steps) = counted(&problem, &settings(Budget::MaxLinks(count)));
    let above = nominal(&design) / design.performance.lower_bound.unwrap();
    assert!(above <= 1.05 && steps <= 220, "{above} in {steps} steps");
}

#[test]
fn filters_take_the_place_of_links() {
    let mut settings = settings(Budget::MaxLinks(0));
    settings.filter_poles = FilterPoles::Auto;
    let (design, steps) = counted(&example("ten_agents"), &settings);
    assert!(
        nominal(&design) <= 17.30 && design.links == 0,
        "{}",
        nominal(&design)
    );
    assert!(steps <= 800, "{steps} steps");
}

#[test]
fn the_joint_certificate_proves_bounds_near_the_worst_case() {
    let (problem, mut settings) = (example("ten_agents"), settings(Budget::MaxLinks(0)));
    settings.objective = Some(Objective::WorstCase);
    let figures = counted(&problem, &settings).0.performance;
    assert!(
        figures.worst_found.unwrap() <= 18.1 && figures.certified_bound.unwrap() < 36.0,
        "{figures:?}"
    );
    settings.objective = Some(Objective::Certified);
    let figures = counted(&problem, &settings).0.performance;
    assert!(figures.certified_bound.unwrap() <= 28.0, "{figures:?}");
}

#[test]
fn robust_objectives_lower_their_own_figures() {
    let (problem, mut settings) = (example("ten_agents"), on_paper(Budget::MaxLinks(0)));
    settings.objective = Some(Objective::Certified);
    let (certified, steps) = counted(&problem, &settings);
    assert!(
        certified.performance.certified_bound.unwrap() <= 46.6 && steps <= 350,
        "{steps} steps"
    );
    settings.objective = Some(Objective::WorstCase);
    let (robust, steps) = counted(&problem, &settings);
    let worst = robust.performance.worst_found.unwrap();
    assert!(worst <= 39.5 && steps <= 1000, "{worst} in {steps} steps");
    assert!(
        monte_carlo(&problem, &robust.controller, 1, 0..30)
            .unwrap()
            .worst()
            .unwrap()
            <= worst
    );
}

#[test]
fn grid_and_tank_come_close_to_their_lower_bounds() {
    for (name, norm, most) in [("power_grid", 0.60, 250), ("quadruple_tank", 0.414, 150)] {
        let (design, steps) = counted(&example(name), &settings(Budget::MaxLinks(0)));
        assert!(
            nominal(&design) <= norm && steps <= most,
            "{name}: {} in {steps} steps",
            nominal(&design)
        );
    }
}

#[test]
fn every_kind_of_agent_gets_a_bound_that_covers_its_worst_case() {
    for name in ["pendulums", "dc_microgrid", "delayed_platoon", "mixed"] {
        let figures = design(&example(name), Budget::MaxLinks(1)).performance;
        assert_eq!(figures.worst_found.is_none(), name == "mixed");
        assert!(
            figures.worst_found.unwrap_or(0.0) < figures.certified_bound.unwrap(),
            "{name}"
        );
    }
}

/// From the best matching corner, one agent's move halves the frequency of the peak and raises it.
/// A list of each agent's corners in turn, each with its true norm, ends at 552.184.
#[test]
fn the_search_follows_the_peak_of_a_fragile_design() {
    use dissipa::analysis::{Search, loop_norm, worst_case};
    let path = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/networks/fragile.json");
    let design = formats::read_design(path).unwrap();
    let (problem, controller) = (&design.problem, &design.controller);
    for seed in 0..3 {
        let worst = worst_case(problem, controller, &Search::new(seed)).unwrap();
        let reached = loop_norm(problem, controller, &worst.plants, &[]).unwrap();
        assert!(worst.norm.min(reached.value) > 552.184, "{}", worst.norm);
    }
}
