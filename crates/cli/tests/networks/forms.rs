//! Whole plants, set-points, structures, hard requirements, discrete time and the H2 norm.

use super::*;
use dissipa::analysis;
use dissipa::network::{NormKind, Objective, PidGains};

fn parsed(text: &str) -> Problem {
    formats::parse_problem(text, "problem.toml").unwrap()
}

fn unlinked(problem: &Problem) -> Design {
    design(problem, Budget::MaxLinks(0))
}

fn gap(design: &Design) -> f64 {
    nominal(design) / design.performance.lower_bound.unwrap() - 1.0
}

fn gains(design: &Design, agent: usize) -> PidGains {
    let own = &design.controller.controllers[agent];
    design.problem.pid_gains(agent, own).unwrap()
}

/// A servo with a set-point, and `rules` for its controller.
fn servo(rules: &str) -> Problem {
    parsed(&format!(
        r#"
        controller = {{ {rules} }}
        [plant]
        tf = "4/((s + 1)*(0.2*s + 1)*(0.05*s + 1))"
        tracked = "y[0]"
        weights = {{ error = "0.5 + 2/s", control = 0.3, noise = 0, disturbance = 0 }}
        "#
    ))
}

#[test]
fn a_network_and_its_whole_plant_give_the_same_norm() {
    let by_agents = parsed(
        r#"
        models.calm = { A = -1, B = 1, C = 1 }
        models.wild = { A = 0.5, B = 1, C = 1 }
        agents = [{ name = "a", model = "calm" }, { name = "b", model = "wild" }]
        coupling.H = [[0, 1], [1.5, 0]]
        "#,
    );
    let expected = nominal(&unlinked(&by_agents));
    for states in ["", ", states = 1"] {
        let share = format!("controls = 1, measurements = 1{states}");
        let whole = parsed(&format!(
            r#"
            plant = {{ A = [[-1, 1], [1.5, 0.5]], B = [[1, 0], [0, 1]], C = [[1, 0], [0, 1]] }}
            agents = [{{ name = "a", {share} }}, {{ name = "b", {share} }}]
            "#
        ));
        let found = nominal(&unlinked(&whole));
        assert!(
            (found / expected - 1.0).abs() < 0.01,
            "{found} and {expected}"
        );
    }
}

#[test]
fn a_share_with_no_set_point_integrates_nothing_and_any_names_will_do() {
    let problem = parsed(
        r#"
        controller.integral = true
        agents = [
          { name = "a", controls = 1, measurements = 1, states = 1 },
          { name = "b", controls = 1, measurements = 1, states = 1 },
        ]
        [plant]
        outputs = ["x[0]", "x[1]"]
        tracked = "x[0]"
        A = [[-1, 1], [1.5, -3]]
        B = [[1, 0], [0, 1]]
        C = [[1, 0.1], [0.1, 1]]
        "#,
    );
    let integrated = |agent| problem.rules(agent).integrated(problem.model(agent)).len();
    assert_eq!((integrated(0), integrated(1)), (1, 0));
}

#[test]
fn each_freer_structure_does_better() {
    let norms = [
        r#"structure = "pi""#,
        r#"structure = "pid""#,
        "integral = true",
    ]
    .map(|rules| unlinked(&servo(rules)));
    let [pi, pid, free] = [0, 1, 2].map(|k| nominal(&norms[k]));
    assert!(pid < 0.9 * pi && free < 1.01 * pid, "{pi}, {pid}, {free}");
    let found = gains(&norms[1], 0);
    assert!(found.integral[(0, 0)] > 0.0 && found.filter_times[0] > 0.0);
}

#[test]
fn fixed_and_bounded_gains_are_kept() {
    let rules =
        r#"structure = "pid", fixed = { Tf = 0.02, Ki = 0.4 }, upper.Kp = 0.3, lower.Kd = 0"#;
    let found = gains(&unlinked(&servo(rules)), 0);
    assert!((found.filter_times[0] - 0.02).abs() < 1e-12 && found.integral[(0, 0)] == 0.4);
    assert!((0.29..=0.3).contains(&found.proportional[(0, 0)]) && found.derivative[(0, 0)] >= 0.0);
    let rolled = unlinked(&servo("integral = true, roll_off = true, stable = true"));
    assert_eq!(rolled.controller.controllers[0].d[(0, 0)], 0.0);
}

#[test]
fn named_gains_must_be_those_of_the_matrices() {
    let problem = servo(r#"structure = "pid", fixed.Tf = 1e-5"#);
    let (outcome, _) = attempt(&problem, &settings(Budget::MaxLinks(0))).unwrap();
    let mut file: serde_json::Value =
        serde_json::from_str(&formats::design_json(&outcome.design)).unwrap();
    assert!(formats::parse_design(&file.to_string(), "design.json").is_ok());
    let ki = &mut file["controllers"][0]["Ki"][0][0];
    *ki = (ki.as_f64().unwrap() * 1.01).into();
    let error = formats::parse_design(&file.to_string(), "design.json").unwrap_err();
    assert!(
        error.to_string().contains("different controllers"),
        "{error}"
    );
}

#[test]
fn a_discrete_pid_needs_a_stable_filter() {
    let given = r#"
        controllers = [{ agent = "plant", A = [[1, 0], [0, 1.1]], B = [[0.1], [0.1]], C = [[0.2, -2]], D = -0.6 }]
        [problem]
        controller.structure = "pid"
        plant = { A = 0.5, B = 1, C = 1, Ts = 0.1 }
        "#;
    let given = formats::parse_design(given, "design.toml").unwrap();
    assert!(
        given
            .problem
            .pid_gains(0, &given.controller.controllers[0])
            .is_none()
    );
    assert!(synthesis::certify(&given, &settings(Budget::AllLinks), &synthesis::Silent).is_err());
}

#[test]
fn requirements_are_met_at_a_price_and_the_verifier_holds_a_design_to_them() {
    let mut problem = example("noisy_masses");
    let mut met = unlinked(&problem);
    let found = analysis::requirements(&problem, &met.controller).unwrap();
    assert!(found.len() == 2 && found.iter().all(|own| own.is_met));
    met.problem.requirements.damping = Some(1.1 * found[0].value);
    assert!(
        verify(met.clone())
            .unwrap_err()
            .to_string()
            .contains("damping")
    );
    problem.requirements = Default::default();
    let free = unlinked(&problem);
    assert!(nominal(&free) < nominal(&met) && gap(&free) < 0.1);
}

#[test]
fn a_required_gain_is_judged_by_its_true_peak() {
    // 0.5 / (s + 1) beside (1 - exp(-s)) s / (s + 100), whose peak no low approximant sees.
    let ripples = r#"
        controllers = [{ agent = "a", D = 0 }, { agent = "b", D = [] }]
        [problem]
        agents = [{ name = "a", model = "p" }, { name = "b", model = "sum" }]
        coupling.edges = [{ from = "a", to = "b", gain = [[0, -1, 1]] }]
        models.sum = { D = 1, actuated = [], measured = [] }
        [problem.models.p]
        actuated = "u[0]"
        measured = "y[0]"
        A = -1
        B = [[1, 0]]
        C = [[1], [0], [0]]
        D = [[0, 0], [0, 1], [0, 1]]
        delays.output = [0, 1, 0]
        [[problem.requirements.gains]]
        bound = 0.6
        models.p = { disturbance = 1, output = [0.5, 0, 0] }
        models.sum = { output = "s/(s + 100)" }
        "#;
    // The peak is 1 / Ki, at zero, and far below the weight's corner.
    let integral = r#"
        controllers = [{ agent = "plant", Kp = 0.1, Ki = 0.1 }]
        [problem]
        controller.structure = "pi"
        plant = { A = -1, B = 1, C = 1, delays.input = 0.1, tracked = "y[0]", weights.noise = 0 }
        requirements.gains = [{ bound = 2, weights = { reference = 1, error = "(1e-8*s + 1)/s" } }]
        "#;
    for (text, peak) in [(ripples, 2.0), (integral, 10.0)] {
        let given = formats::parse_design(text, "design.toml").unwrap();
        let found = &analysis::requirements(&given.problem, &given.controller).unwrap()[0];
        assert!(
            !found.is_met && (found.value / peak - 1.0).abs() < 1e-4,
            "{found:?}"
        );
    }
}

#[test]
fn a_full_order_h2_design_is_the_lqg_optimum_in_both_time_bases() {
    for model in [
        "A = [[0, 1], [2, -1]]",
        "A = [[1, 0.1], [0.2, 0.9]], Ts = 0.1",
    ] {
        let plant = format!("plant = {{ {model}, B = [[0], [1]], C = [[1, 0]] }}");
        let found = unlinked(&parsed(&format!("norm = 'h2'\n{plant}")));
        assert!(gap(&found).abs() < 2e-3, "{model}: {}", gap(&found));
    }
}

#[test]
fn feedthrough_that_makes_the_h2_norm_infinite_is_explained() {
    let problem =
        parsed("norm = 'h2'\nplant = { A = -1, B1 = 1, B2 = 1, C1 = 1, C2 = 1, D11 = 1 }");
    let error = attempt(&problem, &settings(Budget::MaxLinks(0))).unwrap_err();
    assert!(error.to_string().contains("infinite"), "{error}");
}

#[test]
fn an_uncertain_h2_design_is_proved_stable_and_claims_no_bound() {
    let mut problem = example("quadruple_tank");
    (problem.norm, problem.objective) = (NormKind::H2, Some(Objective::WorstCase));
    let mut found = unlinked(&problem);
    let figures = &mut found.performance;
    assert!(figures.worst_found > figures.nominal && figures.certified_bound.is_none());
    figures.certified_bound = Some(1e3);
    assert!(verify(found).is_err());
}

#[test]
fn a_computing_delay_is_part_of_the_controller_and_costs_something() {
    let mut problem = example("sampled_rooms");
    let late = unlinked(&problem);
    assert!(
        late.controller
            .controllers
            .iter()
            .all(|k| k.order() == 2 && k.d.norm_max() == 0.0)
    );
    problem.controller.computing_delay = false;
    let prompt = unlinked(&problem);
    assert!(prompt.performance.worst_found < late.performance.worst_found);
    assert!(late.performance.worst_found <= late.performance.certified_bound);
}

#[test]
fn the_delays_of_a_discrete_problem_hold_a_limited_number_of_samples() {
    let wide = format!(
        "plant = {{ A = 0, B = [{:?}], C = 1, Ts = 1, delays.input = 200 }}",
        [1; 30]
    );
    let error = formats::parse_problem(&wide, "problem.toml").unwrap_err();
    assert!(
        error.to_string().contains("samples held in delays"),
        "{error}"
    );
}

/// With no price on control the gains diverge: through an algebraic loop, or in lopsided coordinates.
#[test]
fn a_singular_plant_gets_a_design_with_or_without_feedthrough_and_requirements() {
    for through in [0.0, 0.3] {
        for requirements in ["", "decay = 0.1, damping = 0.2"] {
            let found = unlinked(&parsed(&format!(
                "requirements = {{ {requirements} }}
                [plant]
                A = [[-0.8, 1], [0, -1]]
                B = [[1, -0.3], [0, 0.5]]
                C = [[1, 0], [0.3, 1]]
                D = [[0, 0], [0, {through}]]
                nmeas = 1
                ncon = 1"
            )));
            // With no feedback the norm is 1.25.
            assert!(nominal(&found) < 0.9, "{through}, {requirements}");
        }
    }
}

#[test]
fn an_integrator_that_the_cost_has_no_use_for_gets_a_note() {
    let problem = parsed("controller.structure = 'pi'\nplant = { tf = '1/(s - 1)' }");
    let (outcome, _) = attempt(&problem, &settings(Budget::MaxLinks(0))).unwrap();
    assert!(gains(outcome.design.design(), 0).integral[(0, 0)] < 1e-2);
    assert!(outcome.notes.concat().contains("nearly zero"));
    let (asked, _) = attempt(&servo("structure = 'pi'"), &settings(Budget::MaxLinks(0))).unwrap();
    assert!(!asked.notes.concat().contains("nearly zero"));
}
