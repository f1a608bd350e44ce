//! Proofs for nonlinear agents: against known limits, against tampering, and against the true loop.

use super::*;
use dissipa::certificate::{CertifiedDesign, Design, Rejection, verify};
use dissipa::network::kinds::Characteristic;
use dissipa::network::{Dynamics, Objective};
use dissipa::synthesis::{self, Budget, CertificateForm, FilterPoles, Settings, Silent};
use linalg::Matrix;
use std::collections::BTreeMap;

const SATURATION: &str = "{kind = 'saturation', limit = 1}";

/// `gain / (s + 1)³` in negative feedback through a nonlinearity.
fn third_order(gain: f64, nonlinearity: &str) -> Problem {
    single(&format!(
        "A = [[-1, 1, 0], [0, -1, 1], [0, 0, -1]]\nB = [[0, 0], [0, 0], [1, -{gain}]]
         C = [[1, 0, 0], [1, 0, 0]]\nnonlinearities = [{nonlinearity}]"
    ))
}

/// O'Shea's `gain s² / (s² + 0.8 s + 1)²`, whose phase Popov's multiplier cannot mend.
fn o_shea(gain: f64) -> Problem {
    single(&format!(
        "A = [[0, 1, 0, 0], [-1, -0.8, 0, 0], [0, 0, 0, 1], [0, 1, -1, -0.8]]
         B = [[0, 0], [1, -{gain}], [0, 0], [0, 0]]\nC = [[0, 0, 0, 1], [0, 0, 0, 1]]
         nonlinearities = [{SATURATION}]"
    ))
}

fn equations(keys: &str) -> Problem {
    single(&format!("inputs = ['u']\noutputs = ['x']\n{keys}"))
}

fn pendulum(reach: f64) -> Problem {
    equations(&format!(
        "states.x = {{rate = 'v', range = [-{reach}, {reach}]}}\nstates.v = '-9.81*sin(x) - 0.2*v + u'"
    ))
}

/// A certificate for the static feedback `gain`, after a trip through its file.
fn certify(problem: &Problem, gain: f64, change: fn(&mut Settings)) -> Option<CertifiedDesign> {
    let mut settings = Settings::default();
    settings.threads = Some(1);
    change(&mut settings);
    let design = Design::new(problem.clone(), static_gains(problem, gain));
    let text = formats::design_json(&synthesis::certify(&design, &settings, &Silent).ok()?.design);
    Some(verify(formats::parse_design(&text, "design.json").unwrap()).unwrap())
}

fn open(problem: &Problem) -> Option<CertifiedDesign> {
    certify(problem, 0.0, |_| {})
}

fn paper(settings: &mut Settings) {
    settings.certificate = CertificateForm::Paper;
}

fn unfiltered(settings: &mut Settings) {
    settings.filter_poles = FilterPoles::Given(Vec::new());
}

fn bound(certified: &CertifiedDesign) -> f64 {
    certified.design().performance.certified_bound.unwrap()
}

#[test]
fn popov_reaches_the_true_limits_and_only_for_fixed_graphs() {
    let near = open(&third_order(7.99, SATURATION)).unwrap();
    assert!(bound(&near) < 1.01 * near.design().performance.nominal.unwrap());
    assert!(near.assumptions().join(" ").contains("not to vary in time"));
    for graph in [
        "{kind = 'dead-zone', width = 1}",
        "{kind = 'friction', force = 2, speed = 2}",
    ] {
        assert!(open(&third_order(7.9, graph)).is_some(), "{graph}");
        assert!(open(&third_order(8.01, graph)).is_none(), "{graph}");
    }
    assert!(open(&third_order(3.9, "{sector = [0, 1]}")).is_some());
    assert!(open(&third_order(4.1, "{sector = [0, 1]}")).is_none());
    assert!(certify(&third_order(4.1, SATURATION), 0.0, paper).is_none());

    assert!(open(&pendulum(3.13)).is_some() && open(&pendulum(3.15)).is_none());
    assert!(certify(&pendulum(0.8), 0.0, paper).is_some());
    assert!(certify(&pendulum(0.9), 0.0, paper).is_none());
}

#[test]
fn zames_falb_goes_beyond_popov() {
    assert!(certify(&o_shea(6.0), 0.0, unfiltered).is_none());
    assert!(open(&o_shea(10.0)).is_some());
    let popov = certify(&o_shea(3.0), 0.0, unfiltered).unwrap();
    assert!(bound(&open(&o_shea(3.0)).unwrap()) < 0.8 * bound(&popov));
}

type Multipliers = BTreeMap<String, Matrix>;

/// Why a design is rejected once the multipliers of its proof of stability are changed.
fn tampered(certified: &CertifiedDesign, change: impl Fn(&mut Multipliers)) -> Rejection {
    let mut design = certified.design().clone();
    change(&mut design.certificate.as_mut().unwrap().stability.agents[0].multipliers);
    verify(design).unwrap_err()
}

fn scale(multipliers: &mut Multipliers, keys: &[&str], factor: f64) {
    keys.iter()
        .for_each(|key| *multipliers.get_mut(*key).unwrap() *= factor);
}

#[test]
fn tampered_multipliers_are_rejected() {
    let popov = (
        open(&third_order(7.5, SATURATION)),
        ["popov_lower", "popov_upper"],
    );
    let zames_falb = (
        open(&o_shea(10.0)),
        ["zames_falb_lower", "zames_falb_upper"],
    );
    for (certified, keys) in [popov, zames_falb] {
        let certified = certified.unwrap();
        for factor in [1e-3, 1e3] {
            let rejection = tampered(&certified, |all| scale(all, &keys, factor));
            assert!(rejection.to_string().contains("dissipation"), "{rejection}");
        }
        for key in keys {
            let rejection = tampered(&certified, |all| scale(all, &[key], -1.0));
            assert!(
                rejection.to_string().contains(&format!("`{key}` > 0")),
                "{rejection}"
            );
            tampered(&certified, |all| drop(all.remove(key)));
            let longer = |all: &mut Multipliers| drop(all.insert(key.into(), Mat::identity(9, 9)));
            assert!(tampered(&certified, longer).is_malformed());
        }
        // The same proof is no good for a nonlinearity that may vary in time.
        let mut design = certified.into_design();
        if let Dynamics::Sector(agent) = &mut design.problem.models[0].dynamics {
            agent.nonlinearities[0].characteristic = Characteristic::Unspecified;
        }
        assert!(
            verify(design)
                .unwrap_err()
                .to_string()
                .contains("no such multiplier")
        );
    }
}

#[test]
fn popov_needs_a_signal_that_is_a_fixed_function_of_the_states() {
    let certified = certify(&third_order(7.0, SATURATION), 0.0, unfiltered).unwrap();
    let linear = "A = [[-1, 1, 0], [0, -1, 1], [0, 0, -1]]\nB = [[0, 0], [0, 0], [1, -7]]\nC = [[1, 0, 0], [1, 0, 0]]";
    for change in [
        "D = [[0, 0], [1e-12, 0]]",
        "uncertainty.relative.C = 1e-12",
        "uncertainty.vertices = [{C = [[1, 0, 0], [1, 1e-12, 0]]}]",
    ] {
        let mut design = certified.design().clone();
        design.problem = single(&format!(
            "{linear}\n{change}\nnonlinearities = [{SATURATION}]"
        ));
        let rejection = verify(design).unwrap_err().to_string();
        assert!(
            rejection.contains("popov_lower: this component has no such"),
            "{rejection}"
        );
    }
}

#[test]
fn the_stated_bounds_of_a_term_must_hold_the_true_ones() {
    let certified = open(&pendulum(2.5)).unwrap();
    for (column, step) in [(0, 1e-6), (1, -1e-6), (2, 1e-6), (3, -1e-6), (0, f64::NAN)] {
        let narrow = |all: &mut Multipliers| all.get_mut("terms").unwrap()[(0, column)] += step;
        assert!(
            tampered(&certified, narrow)
                .to_string()
                .contains("multipliers.terms")
        );
    }
    tampered(&certified, |all| drop(all.remove("terms")));
    let mut design = certified.into_design();
    design.problem = pendulum(2.6);
    assert!(
        verify(design)
            .unwrap_err()
            .to_string()
            .contains("the sector of term 0")
    );
}

#[test]
fn the_papers_certificate_has_none_of_these_multipliers() {
    for problem in [third_order(3.0, SATURATION), pendulum(0.5)] {
        let certified = certify(&problem, 0.0, paper).unwrap();
        assert!(formats::design_json(&certified).contains("\"format\": 1"));
        for key in ["popov_lower", "zames_falb_lower", "terms"] {
            let add = |all: &mut Multipliers| drop(all.insert(key.into(), from_rows(&[[1e-9]])));
            assert!(tampered(&certified, add).is_malformed());
        }
    }
}

/// Models that a reader of format 1 does not know.
const WRITTEN: [&str; 9] = [
    "states.x = '-x + tanh(u)'",
    "states.x = '-2*x + x^2/(1 + x^2) + u'",
    "states.x = '0.5 - x - 1/(1 + exp(-4*x)) + sat(u, 2)'",
    "states.x = {rate = '0.5 - sin(x) + u', equilibrium = 0.5236, range = [0, 1]}",
    "states.x = {rate = '0.5 - 0.5*x^0.5 + u', equilibrium = 1, range = [0, 4]}",
    "parameters.n = 3\nstates.x = {rate = '-x - x^n + u', range = [-2, 2]}",
    "states.x = '-tanh(x(t - 0.5)) - 0.2*x + u'",
    "parameters = {T = [0, 0.3], k = [1, 2]}\nstates.x = '-k*x + max(u(t - T), -1)'",
    "states.x = '-x + sin(v - x)'\nstates.v = '-2*v - sin(v - x) + sin(u - v)'",
];

/// Runs the true loop from the edge of its region, or under large signals if it has none. No range
/// may be left, and the highest gain is returned.
fn strain(certified: &CertifiedDesign) -> f64 {
    let (problem, network) = (&certified.design().problem, &certified.design().controller);
    let mut highest: f64 = 0.0;
    for seed in 0..4 {
        let mut parameters = Parameters::nominal(problem, network).unwrap();
        parameters.draw(seed);
        let system = ClosedLoop::new(&parameters).unwrap();
        let mut scenario = Scenario::new(15.0);
        (scenario.intervals, scenario.tolerance) = (2, 1e-5);
        let run = |scenario: &Scenario| {
            let trace = system.run(scenario).unwrap();
            assert_eq!((&trace.stopped, &trace.left_range), (&None, &None));
            trace
        };
        let (sources, width) = (
            system.sources("disturbance").unwrap(),
            0.2 * 4f64.powi(seed as i32),
        );
        let energy = certified
            .region()
            .map_or(30.0, |region| region.disturbance_energy);
        let height = (energy / width / sources.len() as f64).sqrt();
        let sign = |k: usize| {
            if (seed >> (k % 2)) & 1 == 0 {
                1.0
            } else {
                -1.0
            }
        };
        let pulse = |(k, &place)| (place, Signal::pulse(sign(k) * height, 0.0, width).unwrap());
        scenario.inputs = sources.iter().enumerate().map(pulse).collect();
        highest = highest.max(run(&scenario).gain().unwrap());
        if let Some(region) = certified.region() {
            let starts = region.initial_states.iter().flatten().enumerate();
            let starts = starts.map(|(k, distance)| sign(k + k / 2) * distance);
            scenario.inputs.clear();
            scenario.initial = system
                .states("state")
                .unwrap()
                .into_iter()
                .zip(starts)
                .collect();
            run(&scenario);
        }
    }
    highest
}

#[test]
fn equations_as_people_write_them_stay_within_what_is_proved() {
    for keys in WRITTEN {
        let problem = equations(keys);
        assert_eq!(problem.objective(), Objective::Certified);
        let [joint, paper] =
            [|_: &mut Settings| {}, paper].map(|form| certify(&problem, -0.1, form).expect(keys));
        assert!(
            formats::design_json(&paper).contains("\"format\": 2"),
            "{keys}"
        );
        assert!(bound(&joint) < 1.01 * bound(&paper), "{keys}");
        assert!(strain(&paper) < bound(&paper), "{keys}");
        let share = strain(&joint) / bound(&joint);
        assert!((0.1..1.0).contains(&share), "{keys}: {share}");
    }
    for problem in [pendulum(2.5), third_order(7.5, SATURATION), o_shea(10.0)] {
        let certified = open(&problem).unwrap();
        assert!(strain(&certified) < bound(&certified));
    }
}

/// At the worst corner of the starts, the whole storage is within the level.
#[test]
fn the_region_counts_popovs_integrals() {
    let certified = open(&pendulum(3.1)).unwrap();
    let start = &certified.region().unwrap().initial_states[0];
    let proof = &certified
        .design()
        .certificate
        .as_ref()
        .unwrap()
        .bound
        .as_ref()
        .unwrap()
        .proof;
    let (entry, (x, v)) = (&proof.agents[0], (start[0], start[1]));
    let value = |key: &str, column| entry.multipliers[key][(0, column)];
    let (integral, square) = (1.0 - x.cos(), x * x / 2.0);
    let storage = entry.p[(0, 0)] * x * x
        + 2.0 * entry.p[(0, 1)].abs() * x * v
        + entry.p[(1, 1)] * v * v
        + value("popov_lower", 0) * (integral - value("terms", 0) * square)
        + value("popov_upper", 0) * (value("terms", 1) * square - integral);
    let level = certified.region().unwrap().level;
    assert!(
        storage <= level && storage > 0.5 * level,
        "{storage} against {level}"
    );
}

#[test]
fn a_delay_in_the_equations_is_simulated_and_limits_the_proof() {
    let late = |delay: f64| equations(&format!("states.x = 'u - x(t - {delay})'"));
    assert!(open(&late(1.25)).is_some() && open(&late(1.6)).is_none());
    let (problem, network) = (late(1.0), static_gains(&late(1.0), 0.0));
    let system = nominal(&problem, &network);
    let scenario = driven(&system, "disturbance", Signal::step(1.0, 0.0).unwrap(), 2.0);
    let exact = |t: f64| t - (t - 1.0).max(0.0).powi(2) / 2.0;
    assert_follows(&system.run(&scenario).unwrap(), "output.a.x", 1e-5, exact);
}

#[test]
fn a_range_on_an_input_is_kept_by_the_region_or_named_in_the_proviso() {
    let pair = |weight: f64, feedthrough: f64| {
        problem(&format!(
            "agents = [{{name = 'a', model = 'lag'}}, {{name = 'b', model = 'cube'}}]
             coupling.H = [[0, 0.1], [3, 0]]
             models.lag = {{A = -1, B = 1, C = 1, D = {feedthrough}}}
             [models.cube]
             inputs.u = {{range = [-1, 1]}}
             outputs.y = 'u^3'
             actuated = []
             weights.disturbance = {weight}"
        ))
    };
    let kept = open(&pair(0.0, 0.0)).unwrap();
    assert_eq!(kept.proviso(), Some("only within the certificate's region"));
    assert!((0.33..1.0 / 3.0).contains(&kept.region().unwrap().initial_states[0][0]));
    strain(&kept);
    for problem in [pair(1.0, 0.0), pair(0.0, 0.01)] {
        let assumed = open(&problem).unwrap();
        assert_eq!(
            assumed.proviso(),
            Some("only while the inputs stay in their ranges")
        );
        assert!(
            assumed
                .assumptions()
                .join(" ")
                .contains("`u` of model `cube` is assumed to stay")
        );
    }
    let (problem, network) = (pair(1.0, 0.0), static_gains(&pair(1.0, 0.0), 0.0));
    let system = nominal(&problem, &network);
    let scenario = driven(&system, "b", Signal::step(2.0, 0.5).unwrap(), 1.0);
    assert_eq!(
        system
            .run(&scenario)
            .unwrap()
            .left_range
            .unwrap()
            .0
            .to_string(),
        "input.b.u"
    );
}

#[test]
fn swing_machines_and_their_lines_stay_in_the_proved_region() {
    let path = concat!(
        env!("CARGO_MANIFEST_DIR"),
        "/../../examples/swing_lines.toml"
    );
    let mut settings = Settings::default();
    (settings.budget, settings.threads) = (Budget::MaxLinks(0), Some(1));
    let problem = formats::read_problem(path).unwrap();
    let certified = synthesis::design(&problem, &settings, &Silent)
        .unwrap()
        .design;
    assert_eq!(
        certified.proviso(),
        Some("only within the certificate's region")
    );
    let region = certified.region().unwrap();
    assert!(
        region.initial_states[..3]
            .iter()
            .all(|start| start[0] > 0.15),
        "{region:?}"
    );
    assert!(region.disturbance_energy > 0.1 && bound(&certified) < 1.9);
    assert!(strain(&certified) < bound(&certified));
}
