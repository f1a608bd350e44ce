//! No agent's code goes by the name of another.

use super::*;

/// Checks the stem of each agent's header.
fn assert_stems(cases: &[(&str, &str)]) {
    let agents = Vec::from_iter(
        cases
            .iter()
            .map(|(name, _)| format!("{{name = '{name}', model = 'm'}}")),
    );
    let problem = problem(&format!(
        "agents = [{}]\nmodels.m = {{A = -1, B = 1, C = 1}}",
        agents.join(", ")
    ));
    let network = ControllerNetwork::decentralised(vec![gain(-0.1); cases.len()]);
    let design = certified(
        &problem,
        &network,
        [[-1.0, 0.0, 1.5, 1.0], [-4.0, 0.0, 0.2, 0.1]],
    );
    let files = export_c(&design, &Options::new(0.01)).unwrap().files;
    for (name, stem) in cases {
        let title = format!("The controller of agent \"{name}\"");
        let is_own = |text: &str| text.replace("\n *", "").contains(&title);
        let own = files
            .iter()
            .find(|(file, text)| file.ends_with(".h") && is_own(text));
        assert_eq!(own.unwrap().0, format!("dissipa_{stem}.h"));
    }
}

#[test]
fn long_names_are_kept_whole() {
    let names = [3, 1, 2, 12].map(|k| format!("feeder_north_substation_{k}"));
    assert_stems(&names.each_ref().map(|name| (name.as_str(), name.as_str())));
}

#[test]
fn a_numbered_name_is_never_that_of_another_agent() {
    assert_stems(&[
        ("pump", "pump"),
        ("Pump", "Pump_4"),
        ("pump 2", "pump_2"),
        ("PUMP_3", "PUMP_3"),
        ("config", "config_3"),
        ("config-2", "config_2"),
        ("北", "agent"),
        ("南", "agent_3"),
        ("agent_2", "agent_2"),
    ]);
}

#[test]
fn a_name_that_must_be_cut_ends_in_its_hash() {
    let long = "x".repeat(300);
    let cut = |hash: &str| format!("{}_{hash}", &long[..87]);
    assert_stems(&[
        (&format!("{long}_1"), &cut("42d55c7d")),
        (&format!("{long}_2"), &cut("3fd557c4")),
        (&long[..96], &long[..96]),
    ]);
}
