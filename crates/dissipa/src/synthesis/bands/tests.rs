//! The bands against the analysis, which wires the loop on its own, and against tampering.

use super::cover::{Shortfall, cover};
use super::{BUDGET, Job, bounded, certify};
use crate::analysis::{self, Search};
use crate::certificate::{Band, Certificate, Design, Lft, Rejection, check_band, verify};
use crate::network::kinds::{DelayedAgent, EquationAgent, Input, Parameter, State, StateDelay};
use crate::network::{
    Agent, ControllerNetwork, Dynamics, Edge, LinearAgent, Model, Problem, Uncertainty, Weight,
};
use crate::synthesis::run::Run;
use crate::synthesis::{self, CertificateForm, Settings, Silent, SynthesisError, WorstBound};
use linalg::{Mat, Matrix, from_rows};
use lti::StateSpace;
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

fn scalar(value: f64) -> Matrix {
    from_rows(&[[value]])
}

/// `x'' + damping x' + stiffness x = u`, with the speed counted in multiples of `unit`.
fn oscillator(stiffness: f64, damping: f64, unit: f64) -> StateSpace {
    let a = from_rows(&[[0.0, unit], [-stiffness / unit, -damping]]);
    let (b, c) = (
        from_rows(&[[0.0], [unit.recip()]]),
        from_rows(&[[1.0, 0.0]]),
    );
    StateSpace::new(a, b, c, scalar(0.0)).unwrap()
}

fn constant(nominal: StateSpace, uncertainty: Uncertainty) -> LinearAgent {
    let mut agent = LinearAgent::new(nominal, uncertainty);
    agent.constant = true;
    agent
}

/// A constant stiffness from 1 to 4. One that varied in time could pump energy in.
fn spring(damping: f64, unit: f64) -> LinearAgent {
    let ends = [1.0, 4.0].map(|stiffness| oscillator(stiffness, damping, unit));
    constant(
        oscillator(2.5, damping, unit),
        Uncertainty::Vertices(ends.into()),
    )
}

/// Its slower mode, `s + 0.9 + exp(-sτ)`, is stable for constant delays up to 6.17 s.
fn delayed(bound: f64) -> Dynamics {
    let (a, b) = (linalg::diagonal(&[-2.0, -0.9]), from_rows(&[[1.0], [1.0]]));
    let system = StateSpace::new(a, b, from_rows(&[[1.0, 1.0]]), scalar(0.0)).unwrap();
    let mut agent = DelayedAgent::new(LinearAgent::new(system, Uncertainty::None));
    let late = from_rows(&[[-1.0, 0.0], [-1.0, -1.0]]);
    agent.state_delays.push(StateDelay::new(late, bound));
    Dynamics::Delayed(agent)
}

fn equations(rate: &str) -> Dynamics {
    Dynamics::Equations(EquationAgent::new(
        vec![State::new("x", "v"), State::new("v", rate)],
        vec![Input::new("u")],
        vec!["x".into()],
        vec![Parameter::new("k", 2.5).between(1.0, 4.0)],
    ))
}

/// One agent with no feedback.
fn open_loop(dynamics: Dynamics) -> Design {
    let problem = Problem::new(
        "test",
        vec![Model::new("m", dynamics)],
        vec![Agent::new("a", 0)],
    );
    let idle = StateSpace::gain(scalar(0.0));
    Design::new(problem, ControllerNetwork::decentralised(vec![idle]))
}

fn by_bands(design: &Design) -> Result<Design, SynthesisError> {
    let (settings, run) = (Settings::default(), Run::new(&Silent, None));
    let job = Job::new(&design.problem, &settings, &run)?;
    certify(&job, &design.controller, "no supplies".into()).map(|found| found.into_design())
}

/// The gain that the bands reach when they are told nothing of the worst case.
fn blind_bound(design: &Design) -> f64 {
    let lft = Lft::new(&design.problem, &design.controller).unwrap();
    let run = Run::new(&Silent, None);
    cover(&lft, (1e-3, 1.0), 1e9, BUDGET, (&run, 0))
        .unwrap()
        .gain
}

fn bands(design: &mut Design) -> &mut Vec<Band> {
    &mut design.certificate.as_mut().unwrap().bands
}

/// Two coupled resonances with small dynamic controllers, a link each way, and shaped weights.
fn random_loop(seed: u64) -> Design {
    let mut rng = ChaCha8Rng::seed_from_u64(seed);
    let damping = [0.003, 0.03, 0.3][seed as usize % 3];
    let mut model = |k: u64| {
        let stiffness = rng.random_range(0.5..4.0);
        let mut nominal = oscillator(stiffness, damping, [1.0, 1e5][k as usize]);
        nominal.d = scalar(rng.random_range(-0.3..0.3));
        let mut other = nominal.clone();
        (other.b, other.c) = (1.2 * &nominal.b, 0.9 * &nominal.c);
        other.a[(1, 0)] *= 1.3;
        let uncertainty = match (seed / 3 + k) % 2 {
            0 => Uncertainty::Relative([0.05, 0.1, 0.0, 0.2]),
            _ => Uncertainty::Vertices(vec![other]),
        };
        let mut agent = DelayedAgent::new(constant(nominal, uncertainty));
        let friction = StateDelay::new(linalg::diagonal(&[0.0, -0.2 * damping]), 1.0);
        match (seed + k) % 4 {
            0 => agent.input_delays[0] = 0.4,
            1 => agent.output_delays[0] = 0.7,
            2 => agent.state_delays.push(friction),
            _ => {}
        }
        let mut model = Model::new(format!("m{k}"), Dynamics::Delayed(agent));
        let lag = Weight::Transfer {
            numerator: vec![0.5, 2.0],
            denominator: vec![2.0, rng.random_range(0.1..3.0)],
        };
        model.weights.control[0] = Weight::Constant(5.0 / damping);
        match k {
            0 => model.weights.output[0] = lag,
            _ => model.weights.noise[0] = lag,
        }
        model
    };
    let agents = vec![Agent::new("a", 0), Agent::new("b", 1)];
    let mut problem = Problem::new("random", vec![model(0), model(1)], agents);
    let mut gain = |size: f64| scalar(size * rng.random_range(-1.0..1.0));
    problem.coupling = vec![
        Edge::new(0, 1, gain(damping)),
        Edge::new(1, 0, gain(0.3 * damping)),
    ];
    problem.links.latency = [0.0, 0.2][seed as usize % 2];
    let weak = 0.2 * damping;
    let mut own = || StateSpace::new(scalar(-1.0), gain(1.0), gain(weak), gain(weak)).unwrap();
    let mut controller = ControllerNetwork::decentralised(vec![own(), own()]);
    controller
        .measurement_links
        .push(Edge::new(0, 1, gain(1.0)));
    controller.command_links.push(Edge::new(1, 0, gain(1.0)));
    Design::new(problem, controller)
}

#[test]
fn no_point_of_a_random_loop_exceeds_the_bound_and_some_come_near() {
    let mut gaps = Vec::new();
    for seed in 0..12 {
        let design = random_loop(seed);
        let (problem, controller) = (&design.problem, &design.controller);
        let worst = analysis::worst_case(problem, controller, &Search::new(seed))
            .unwrap()
            .norm;
        if worst.is_infinite() {
            continue;
        }
        let bound = blind_bound(&design);
        assert!(worst <= bound, "seed {seed}: {worst} is above {bound}");
        for draw in 0..10 {
            let plants = analysis::random_plants(problem, seed, draw).unwrap();
            let norm = analysis::loop_norm(problem, controller, &plants, &[]).unwrap();
            assert!(norm.value <= bound, "seed {seed}, draw {draw}");
        }
        gaps.push(bound / worst);
    }
    assert!(
        gaps.len() >= 10 && gaps.iter().all(|&gap| gap < 1.03),
        "{gaps:?}"
    );
}

/// A narrow weight at 1.5 rad/s makes the stiffness 2.25 far worse than either end or the nominal.
fn worst_inside() -> (Design, f64) {
    let mut design = open_loop(Dynamics::Linear(spring(0.01, 1.0)));
    design.problem.models[0].weights.output[0] = Weight::Transfer {
        numerator: vec![0.003, 0.0],
        denominator: vec![1.0, 0.003, 2.25],
    };
    (design, 1.0 / (0.01 * 1.5))
}

#[test]
fn a_worst_case_inside_the_hull_is_covered_tightly() {
    let (design, worst) = worst_inside();
    let ratio = blind_bound(&design) / worst;
    assert!((1.0..1.02).contains(&ratio), "{ratio}");
}

#[test]
fn the_bands_point_to_a_worse_case_than_was_found() {
    let (design, worst) = worst_inside();
    let mut design = by_bands(&design).unwrap();
    design.performance.worst_found = design.performance.nominal;
    assert!(design.performance.nominal.unwrap() < 0.1 * worst);
    let (settings, run) = (Settings::default(), Run::new(&Silent, None));
    let job = Job::new(&design.problem, &settings, &run).unwrap();
    let mended = bounded(&job, verify(design.clone()).unwrap(), false).into_design();
    let figures = mended.performance;
    assert!((figures.worst_found.unwrap() / worst - 1.0).abs() < 1e-3);
    assert!(figures.worst_bound.unwrap() < 1.02 * worst);
}

#[test]
fn a_narrow_resonance_cannot_hide_inside_a_band() {
    for (stiffness, damping) in [(1.7_f64, 1e-7), (3e-9, 1e-9), (5e11, 1.0)] {
        let agent = LinearAgent::new(oscillator(stiffness, damping, 1.0), Uncertainty::None);
        let design = open_loop(Dynamics::Linear(agent));
        let lft = Lft::new(&design.problem, &design.controller).unwrap();
        let (all, peak) = (
            Band::new(0.0, f64::INFINITY, Vec::new()),
            1.0 / (damping * stiffness.sqrt()),
        );
        let holds = |gain| check_band(&lft, &all, gain, "").unwrap().verdict.is_ok();
        assert!(
            holds(1.001 * peak) && !holds(0.999_999 * peak),
            "{stiffness}"
        );
    }
}

#[test]
fn constant_parameters_are_proved_stable_in_any_units() {
    // The least stiffness has the highest peak, 1 / (c √(k - c²/4)).
    let worst = 1.0 / (0.2 * 0.99_f64.sqrt());
    let springs = [1.0, 1e-9, 1e9].map(|unit| Dynamics::Linear(spring(0.2, unit)));
    for dynamics in springs.into_iter().chain([equations("-k*x - 0.2*v + u")]) {
        let ratio = by_bands(&open_loop(dynamics))
            .unwrap()
            .performance
            .worst_bound
            .unwrap()
            / worst;
        assert!((1.0..1.02).contains(&ratio), "{ratio}");
    }
}

#[test]
fn stability_needs_no_weights() {
    for sizes in [[0.0, 1.0], [1.0, 0.0], [0.0, 0.0]] {
        let mut design = open_loop(delayed(5.9));
        let (weights, [entering, leaving]) = (
            &mut design.problem.models[0].weights,
            sizes.map(Weight::Constant),
        );
        (weights.disturbance[0], weights.noise[0]) = (entering.clone(), entering);
        (weights.output[0], weights.control[0]) = (leaving.clone(), leaving);
        let mut design = by_bands(&design).unwrap();
        design.problem.models[0].dynamics = delayed(6.25);
        assert!(matches!(verify(design), Err(Rejection::Inequality(_))));
    }
}

#[test]
fn certify_ends_its_ladder_with_bands_and_says_what_they_assume() {
    let certify =
        |dynamics, settings: &Settings| synthesis::certify(&open_loop(dynamics), settings, &Silent);
    let mut settings = Settings::default();
    for dynamics in [delayed(6.15), Dynamics::Linear(spring(0.2, 1.0))] {
        let certified = certify(dynamics, &settings).unwrap().design;
        assert!(
            certified
                .design()
                .certificate
                .as_ref()
                .unwrap()
                .is_by_bands()
        );
        assert_eq!(certified.design().performance.certified_bound, None);
        assert!(certified.proviso().unwrap().contains("constant"));
        assert!(certified.assumptions()[0].contains("assumed constant"));
    }
    assert!(certify(delayed(6.19), &settings).is_err());
    let mut varying = spring(0.2, 1.0);
    varying.constant = false;
    let error = certify(Dynamics::Linear(varying), &settings).unwrap_err();
    assert!(error.to_string().contains("uncertainty.constant"));
    settings.certificate = CertificateForm::Paper;
    assert!(certify(delayed(6.15), &settings).is_err());
}

#[test]
fn the_worst_bound_lies_between_the_other_figures_unless_it_is_declined() {
    let mut agent = spring(1.5, 1.0);
    agent.constant = false;
    let design = open_loop(Dynamics::Linear(agent));
    let certify = |certificate, worst_bound| {
        let settings = Settings {
            certificate,
            worst_bound,
            ..Settings::default()
        };
        synthesis::certify(&design, &settings, &Silent)
            .unwrap()
            .design
            .into_design()
    };
    let mut proved = certify(CertificateForm::Auto, WorstBound::Auto);
    let figures = proved.performance.clone();
    let [found, bound, certified] = [
        figures.worst_found,
        figures.worst_bound,
        figures.certified_bound,
    ]
    .map(Option::unwrap);
    assert!(found < bound && bound < 1.02 * found && bound < certified);
    for declined in [
        certify(CertificateForm::Auto, WorstBound::Never),
        certify(CertificateForm::Paper, WorstBound::Always),
    ] {
        assert_eq!(declined.performance.worst_bound, None);
    }

    // With no bands, only the certified bound can stand in.
    bands(&mut proved).clear();
    assert!(verify(proved.clone()).is_err());
    proved.performance.worst_bound = Some(certified);
    assert!(verify(proved.clone()).is_ok());
    proved.performance.worst_bound = Some(2.0 * certified);
    assert!(verify(proved).is_err());
}

/// Checks that the verifier refuses the changed design, with these words.
#[track_caller]
fn refused(design: &Design, words: &str, change: impl FnOnce(&mut Design)) {
    let mut changed = design.clone();
    change(&mut changed);
    let reason = verify(changed).unwrap_err().to_string();
    assert!(reason.contains(words), "{reason}");
}

#[test]
fn bands_must_cover_every_frequency() {
    let design = by_bands(&open_loop(delayed(5.9))).unwrap();
    assert!(verify(design.clone()).is_ok());
    refused(&design, "must go on from", |d| _ = bands(d).remove(1));
    refused(&design, "must go on from 0", |d| _ = bands(d).remove(0));
    refused(&design, "must go on from", |d| {
        bands(d)[2].from = bands(d)[2].from.next_up()
    });
    refused(&design, "must go on from", |d| bands(d)[2].to = f64::NAN);
    refused(&design, "must go on from", |d| bands(d).swap(1, 2));
    refused(&design, "no band covers", |d| _ = bands(d).pop());
    refused(&design, "no band covers", |d| {
        bands(d).last_mut().unwrap().to = 1e300
    });
    refused(&design, "no band covers", |d| bands(d).clear());
    refused(&design, "whole period", |d| {
        bands(d).truncate(1);
        bands(d)[0].to = f64::INFINITY;
    });
}

#[test]
fn tampered_multipliers_and_figures_are_refused() {
    let design = by_bands(&open_loop(Dynamics::Linear(spring(0.2, 1.0)))).unwrap();
    let set = |at: (usize, usize), value: f64| {
        move |d: &mut Design| bands(d)[0].multipliers[0][at] = value
    };
    refused(&design, "a vertex", set((0, 0), 1e-9));
    refused(&design, "the concavity", set((1, 1), 1.0));
    refused(&design, "the inequality of bands[0]", set((0, 0), 1e9));
    refused(&design, "the inequality of bands[0]", set((0, 1), 1e9));
    refused(&design, "not finite", set((1, 0), f64::NAN));
    refused(&design, "must be 2×2", |d| {
        bands(d)[0].multipliers[0] = Mat::zeros(3, 3)
    });
    refused(&design, "needs 1", |d| bands(d)[0].multipliers.clear());
    refused(&design, "the inequality of bands", |d| {
        // Just below the true worst case, and far above the nominal norm.
        d.performance.worst_bound = d.performance.worst_found.take().map(|worst| 0.9999 * worst);
    });
    refused(&design, "must be positive", |d| {
        d.performance.worst_bound = Some(f64::INFINITY)
    });
    refused(&design, "is missing", |d| d.performance.worst_bound = None);
    refused(&design, "above the worst bound", |d| {
        d.performance.worst_found = Some(9.0)
    });
    refused(&design, "certificate.agents", |d| {
        d.performance.certified_bound = Some(1e9)
    });

    let design = by_bands(&open_loop(delayed(5.9))).unwrap();
    refused(&design, "Y > 0", |d| bands(d)[0].multipliers[1] *= -1.0);
    refused(&design, "X > 0", |d| {
        bands(d).last_mut().unwrap().multipliers[0] *= -1.0
    });
    refused(&design, "the inequality of bands", |d| {
        d.problem.models[0].dynamics = delayed(6.0)
    });
}

#[test]
fn bands_prove_nothing_for_what_varies_in_time_or_is_unstable() {
    let design = by_bands(&open_loop(Dynamics::Linear(spring(0.2, 1.0)))).unwrap();
    let with = |dynamics| move |d: &mut Design| d.problem.models[0].dynamics = dynamics;
    let mut varying = spring(0.2, 1.0);
    varying.constant = false;
    refused(&design, "may vary in time", with(Dynamics::Linear(varying)));
    // Its slopes are bounded, but they change as the state moves.
    refused(
        &design,
        "linear agents only",
        with(equations("-2.5*x - 1.5*sin(x) - 0.2*v + u")),
    );

    // With negative damping the gain at each frequency is the same.
    let mirrored = LinearAgent::new(oscillator(1.0, -0.2, 1.0), Uncertainty::None);
    let mut design = open_loop(Dynamics::Linear(mirrored));
    design.certificate = Some(Certificate::by_bands(vec![Band::new(
        0.0,
        f64::INFINITY,
        Vec::new(),
    )]));
    design.performance.worst_bound = Some(10.0);
    refused(&design, "the stability of the central loop", |_| {});
}

#[test]
fn the_search_keeps_to_its_budget_and_to_the_time_limit() {
    let design = random_loop(2);
    let lft = Lft::new(&design.problem, &design.controller).unwrap();
    let find = |budget, run: &Run| cover(&lft, (1.0, 1.0), 1e9, budget, (run, 0)).err();
    assert_eq!(find(1e6, &Run::new(&Silent, None)), Some(Shortfall::Work));
    let over = Run::new(&Silent, Some(std::time::Duration::ZERO));
    assert_eq!(find(BUDGET, &over), Some(Shortfall::Stopped));
}
