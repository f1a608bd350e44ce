//! How near the worst bound comes to the worst norm found.

use super::*;
use dissipa::network::Objective;

fn robust(problem: &Problem) -> Design {
    let mut settings = settings(Budget::MaxLinks(0));
    settings.objective = Some(Objective::WorstCase);
    counted(problem, &settings).0
}

#[test]
fn the_examples_get_a_tight_worst_bound_with_a_small_proof() {
    for name in ["ten_agents", "platoon", "quadruple_tank"] {
        let design = robust(&example(name));
        let figures = &design.performance;
        let ratio = figures.worst_bound.unwrap() / figures.worst_found.unwrap();
        assert!((1.0..1.02).contains(&ratio), "{name}: {ratio}");
        let bands = design.certificate.unwrap().bands.len();
        assert!(bands <= 100, "{name}: {bands} bands");
    }
}
