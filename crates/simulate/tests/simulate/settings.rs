//! Parameters, signals, refusals and the CSV.

use super::*;
use dissipa_simulate::Error;

#[test]
fn chosen_parameters_are_used_and_judged() {
    let problem = single("A = -1\nB = 1\nC = 1\nuncertainty.relative.A = 0.1\ndelays.input = 0.5");
    let network = static_gains(&problem, 0.0);
    let mut parameters = Parameters::nominal(&problem, &network).unwrap();
    parameters.set("delay of input 0", 0.25).unwrap();
    parameters.set("a.A[0,0]", -1.1).unwrap();
    assert!(parameters.outside().is_empty());
    parameters.set("a.A[0,0]", -2.0).unwrap();
    assert_eq!(parameters.outside(), ["a.A[0,0]"]);
    let system = ClosedLoop::new(&parameters).unwrap();
    let trace = system
        .run(&driven(&system, "a", Signal::step(2.0, 0.0).unwrap(), 3.0))
        .unwrap();
    assert_follows(&trace, "output.a.y[0]", 1e-5, |t| {
        1.0 - (0.5 - 2.0 * t).min(0.0).exp()
    });

    let refusal = parameters.set("a.B[0,0]", 1.0).unwrap_err().to_string();
    assert!(
        refusal.ends_with("choose from `a.A[0,0]`, `a.delay of input 0`"),
        "{refusal}"
    );
}

#[test]
fn a_table_is_joined_by_lines_and_may_jump() {
    let problem = single("D = 1");
    let network = static_gains(&problem, 0.0);
    let system = nominal(&problem, &network);
    let table = Signal::table(&[1.0, 2.0, 2.0, 3.0], &[0.0, 4.0, -1.0, -1.0]).unwrap();
    let trace = system.run(&driven(&system, "a", table, 4.0)).unwrap();
    assert_follows(&trace, "output.a.y[0]", 1e-9, |t| match t {
        1.0..2.0 => 4.0 * (t - 1.0),
        2.0..3.0 => -1.0,
        _ => 0.0,
    });
    let refusal = Signal::table(&[0.0, 2.0, 1.0], &[0.0; 3])
        .unwrap_err()
        .to_string();
    assert!(refusal.contains("from 2 to 1 at sample 3"), "{refusal}");
}

#[test]
fn noise_has_its_deviation_and_follows_its_seed() {
    let noise = |seed, stream| Signal::noise(2.0, (0.0, 1.0), 1e-3, (seed, stream)).unwrap();
    assert!(noise(1, 0) == noise(1, 0) && noise(1, 0) != noise(1, 1) && noise(1, 0) != noise(2, 0));
    let problem = single("D = 1");
    let network = static_gains(&problem, 0.0);
    let system = nominal(&problem, &network);
    // Lines between independent samples keep two thirds of their variance.
    let energy = system
        .run(&driven(&system, "noise", noise(1, 0), 1.0))
        .unwrap()
        .input_energy;
    assert!((energy / (8.0 / 3.0) - 1.0).abs() < 0.15, "{energy}");
}

#[test]
fn an_agent_with_no_model_is_refused() {
    let problem = single("supply = ['passive']");
    let network = static_gains(&problem, -1.0);
    assert_eq!(
        Parameters::nominal(&problem, &network),
        Err(Error::NoModel("a".into()))
    );
}

#[test]
fn runs_past_the_limits_are_refused_at_once() {
    let problem = single("A = -1\nB = 1\nC = 1\ndelays.input = 1e-6");
    let network = static_gains(&problem, 0.0);
    let system = nominal(&problem, &network);
    let refusal = |scenario: Scenario| system.run(&scenario).unwrap_err().to_string();
    assert!(refusal(Scenario::new(100.0)).contains("the shortest delay"));
    assert!(refusal(Scenario::new(f64::NAN)).contains("duration"));
    let mut long = Scenario::new(0.1);
    long.intervals = usize::MAX;
    assert!(refusal(long).contains("fewer rows"));
}

#[test]
fn names_do_not_become_formulas() {
    let mut problem = single("D = 1");
    for (name, heading) in [
        ("=1+1", "output.=1+1.y[0]"),
        ("a,\"b;=1", "\"output.a,\"\"b;'=1.y[0]\""),
    ] {
        problem.agents[0].name = name.into();
        let network = static_gains(&problem, 0.0);
        let system = nominal(&problem, &network);
        let mut scenario = driven(&system, name, Signal::step(-1.0 / 3.0, 0.0).unwrap(), 1.0);
        (scenario.intervals, scenario.record) = (1, Some(system.signals("output").unwrap()));
        let expected = format!("time,{heading}\n0,-0.3333333333\n1,-0.3333333333\n");
        assert_eq!(system.run(&scenario).unwrap().csv(), expected);
    }
}
