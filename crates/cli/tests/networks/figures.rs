//! What the examples reach, and in how many steps: a guard on speed that needs no clock.

use super::*;
use dissipa::analysis::monte_carlo;
use dissipa::network::Objective;
use dissipa::synthesis::FilterPoles;

#[test]
fn ten_agents_reach_their_figures_in_few_steps() {
    let problem = example("ten_agents");
    for (blocks, norm, most) in [(20, 19.55, 250), (36, 17.32, 550)] {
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
fn robust_objectives_lower_their_own_figures() {
    let (problem, mut settings) = (example("ten_agents"), settings(Budget::MaxLinks(0)));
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
