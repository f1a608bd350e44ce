//! The figures that overbounding must reach on the paper's example.

use dissipa::synthesis::overbounding::{Options, Penalty};
use dissipa::synthesis::{self, Budget, Method, Settings, Silent};
use std::path::{Path, PathBuf};

#[test]
#[ignore = "needs ../shared"]
fn shared_ten_agents_reach_the_published_figures() {
    let beside = || Path::new(env!("CARGO_MANIFEST_DIR")).join("../../../shared");
    let shared = std::env::var_os("DISSIPA_SHARED").map_or_else(beside, PathBuf::from);
    let problem = formats::read_problem(shared.join("problems/ten_agents.toml")).unwrap();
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
