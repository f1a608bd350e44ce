//! The figures that overbounding must reach on the paper's example.

use dissipa::network::Problem;
use dissipa::synthesis::overbounding::{Options, Penalty};
use dissipa::synthesis::{self, Budget, Method, Settings, Silent};
use std::path::{Path, PathBuf};

fn ten_agents() -> Problem {
    let beside = || Path::new(env!("CARGO_MANIFEST_DIR")).join("../../../shared");
    let shared = std::env::var_os("DISSIPA_SHARED").map_or_else(beside, PathBuf::from);
    formats::read_problem(shared.join("problems/ten_agents.toml")).unwrap()
}

/// The paper's values of `γ` alone reach neither figure.
#[test]
#[ignore = "needs ../shared"]
fn shared_the_cardinality_sweep_reaches_the_published_front() {
    let (mut settings, mut options) = (Settings::default(), Options::default());
    options.penalty = Penalty::Cardinality;
    (settings.method, settings.budget) = (Method::Overbounding(options), Budget::MaxBlocks(80));
    settings.threads = Some(1);
    let front = synthesis::sweep(&ten_agents(), &settings, &Silent).unwrap();
    let designs = front.designs.iter().map(|design| design.design());
    let points: Vec<_> = designs
        .map(|design| (design.blocks, design.performance.nominal.unwrap()))
        .collect();
    for (most_blocks, most_norm) in [(40, 17.71), (80, 17.37)] {
        let reaches = |&(blocks, norm): &(usize, f64)| blocks <= most_blocks && norm <= most_norm;
        assert!(points.iter().any(reaches), "{points:?}");
    }
}

#[test]
#[ignore = "needs ../shared"]
fn shared_ten_agents_reach_the_published_figures() {
    let problem = ten_agents();
    let mut settings = Settings::default();
    for (penalty, budget, most_blocks, most_norm) in [
        (Penalty::L1, Budget::AllLinks, 200, 17.09),
        (Penalty::L1, Budget::Gamma(0.02), 80, 17.37),
        (Penalty::Cardinality, Budget::Gamma(10.0), 80, 17.37),
    ] {
        let mut options = Options::default();
        options.penalty = penalty;
        (settings.method, settings.budget) = (Method::Overbounding(options), budget);
        let outcome = synthesis::design(&problem, &settings, &Silent).unwrap();
        let design = outcome.design.design();
        let (blocks, norm) = (design.blocks, design.performance.nominal.unwrap());
        assert!(
            blocks <= most_blocks && norm <= most_norm,
            "{penalty:?}: {blocks} blocks, norm {norm}"
        );
        settings.start.get_or_insert_with(|| design.clone());
    }
}
