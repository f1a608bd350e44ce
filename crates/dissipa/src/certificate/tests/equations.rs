//! Agents written as equations.

use super::*;
use crate::network::kinds::{Enclosure, EquationAgent, Input, Intervals, Parameter, State};
use rand::{Rng, SeedableRng};

/// Upright at `θ = π`, seen through its angle plus its rate.
pub(super) fn pendulum() -> EquationAgent {
    let mut angle = State::new("θ", "ω");
    angle.equilibrium = "pi".into();
    let states = vec![angle, State::new("ω", "-g * sin(θ) - 0.1 * ω + u")];
    let gravity = Parameter::new("g", 2.0).between(1.5, 2.5);
    EquationAgent::new(
        states,
        vec![Input::new("u")],
        vec!["θ + ω".into()],
        vec![gravity],
    )
}

/// A capacitor that feeds a constant-power load, which makes it unstable.
pub(super) fn load() -> EquationAgent {
    let (mut voltage, mut current) = (State::new("v", "i - P / v"), Input::new("i"));
    (voltage.equilibrium, voltage.range, current.equilibrium) =
        ("2".into(), Some((1.0, 4.0)), "P / 2".into());
    let power = Parameter::new("P", 3.0).between(2.0, 4.0);
    EquationAgent::new(vec![voltage], vec![current], vec!["v".into()], vec![power])
}

/// A static agent of states `x` and `y` whose output is the expression.
fn showing(expression: &str) -> EquationAgent {
    let states = vec![State::new("x", "0"), State::new("y", "0")];
    let parameters = vec![Parameter::new("k", 1.5).between(1.0, 2.0)];
    EquationAgent::new(
        states,
        vec![Input::new("u")],
        vec![expression.into()],
        parameters,
    )
}

fn fault(agent: EquationAgent) -> String {
    network(Dynamics::Equations(agent), 1)
        .validate()
        .unwrap_err()
        .to_string()
}

#[test]
fn operators_bind_as_in_mathematics() {
    for (text, value) in [
        ("-x^2", -9.0),
        ("(-x)^2", 9.0),
        ("\u{2212}x**2", -9.0),
        ("\u{2013}x \u{2010} 1e\u{ff0d}0*y\u{200b}\u{fe63} y", -7.0),
        ("x^2^3", 6561.0),
        ("x * 2^-1 * 4", 6.0),
        ("x - y - x", -2.0),
        ("x / 2 / 3 * -y", -1.0),
        ("2 + x * y^2 - 2", 12.0),
        ("1.5e+1 * x + .5E1 * y", 55.0),
        ("(1 + x)^0.5", 1.0),
        ("min(x, y) + 2 * max(x, y)", 8.0),
        ("sat(x) + sat(-x, k) + sat(x, -5, y)", 1.5),
        ("(y - x)^(2 * k)", -1.0),
        ("6 * asin(y / 4) / pi + 3 * acos(y / 4) / pi", 0.5),
        ("x(t) * y(t - k)", 6.0),
    ] {
        let found = showing(text)
            .compile()
            .unwrap()
            .evaluate(&[1.5], &[3.0, 2.0], &[0.0])
            .1[0];
        assert!((found - value).abs() < 1e-12, "{text} gave {found}");
    }
}

#[test]
fn faults_point_at_their_place() {
    for (text, words) in [
        ("x + * y", "at character 5 (`x + ▸* y`)"),
        ("2 x", "character 3"),
        ("sin(x", "character 4 (`sin▸(x`): this `(` is never closed"),
        ("x)", "closes nothing"),
        ("", "the equation ends"),
        ("1.2.3", "not a finite number"),
        ("1e999", "not a finite number"),
        ("x + z", "`z` is not known"),
        ("sinh(x)", "not a function"),
        ("u * u", "slope in `u` has no bound"),
        ("max(x)", "`max` takes 2 arguments"),
        ("sat(x, 1, 2, 3)", "`sat` takes 1 to 3 arguments"),
        (
            "asin(x / 2)",
            "character 1 (`▸asin(x / 2)`): this may be undefined",
        ),
        ("(1 + x)^0.5", "this may be undefined"),
        ("x(t - y)", "a delay may depend only on parameters"),
        ("x(t - k + 1)", "put the whole delay in brackets"),
        ("1 / (x - 1)", "the divisor may be zero"),
        ("x * y", "give a `range`"),
        ("x * u", "slope in `x`"),
        ("sqrt(x)", "no finite value and slope"),
        (&"(".repeat(5000), "character 102"),
        (&"-".repeat(5000), "nested more than"),
        (&"x^".repeat(4000), "nested more than"),
        (&"x+".repeat(6000), "longer than"),
    ] {
        let fault = fault(showing(text));
        assert!(
            fault.starts_with("models.m.outputs[0]: ") && fault.contains(words),
            "{fault}"
        );
    }
    network(Dynamics::Equations(showing(&["x"; 4000].join("+"))), 1)
        .validate()
        .unwrap();
}

/// One state `x`, one input `u`, and the parameter `k`.
fn scalar_agent(rate: &str, guess: &str, k: Parameter) -> EquationAgent {
    let mut state = State::new("x", rate);
    state.equilibrium = guess.into();
    EquationAgent::new(
        vec![state],
        vec![Input::new("u")],
        vec!["x".into()],
        vec![k],
    )
}

#[test]
fn a_guess_is_refined_and_the_true_equilibrium_is_enclosed() {
    let mut tilted = pendulum();
    tilted.states[0].equilibrium = "3.1".into();
    let (moved, pi) = (&tilted.moves()[0], std::f64::consts::PI);
    assert!(moved.rest.0 <= pi && pi < moved.rest.1 && moved.rest.1 - moved.rest.0 < 1e-13);
    assert!((moved.distance - (pi - 3.1)).abs() < 1e-12);
    assert!(!tilted.fits_format_1() && pendulum().fits_format_1() && pendulum().moves().is_empty());

    type Rest = fn(f64) -> f64;
    for (rate, guess, (low, high), rest) in [
        ("k - sin(x) + u", "0.5", (0.2, 0.8), f64::asin as Rest),
        ("1 - k * x + u", "0", (1.0, 10.0), f64::recip),
        ("1e-9 * (k - tanh(1e-6 * x)) + u", "2e6", (0.1, 0.2), |k| {
            1e6 * k.atanh()
        }),
    ] {
        let agent = scalar_agent(rate, guess, Parameter::new("k", high).between(low, high));
        let (found, ends) = (agent.moves()[0].rest, [rest(low), rest(high)]);
        let (least, most) = (ends[0].min(ends[1]), ends[0].max(ends[1]));
        assert!(found.0 <= least && most <= found.1, "{rate}: {found:?}");
        assert!(
            found.1 - found.0 < 1.05 * (most - least),
            "{rate}: {found:?}"
        );
        let refined = agent.compile().unwrap().equilibrium(&[low])[0];
        assert!((refined / ends[0] - 1.0).abs() < 1e-12, "{rate}: {refined}");
    }
}

#[test]
fn a_guess_with_no_equilibrium_near_it_is_refused() {
    let k = || Parameter::new("k", 0.5).between(0.5, 1.1);
    for (rate, words) in [
        ("2 - sin(x) + u", "states.x.rate: is 2e0 at the stated"),
        ("0.001 + u", "no true equilibrium could be proved"),
        ("k - sin(x) + u", "no true equilibrium could be proved"),
        (
            "1e-12 + (x - 1)^2 + u",
            "no true equilibrium could be proved",
        ),
    ] {
        let fault = fault(scalar_agent(rate, "0", k()));
        assert!(fault.contains(words), "{fault}");
    }
    let mut fixed_current = load();
    fixed_current.inputs[0].equilibrium = "0.9".into();
    assert!(fault(fixed_current).contains("must have the equilibrium strictly inside"));
}

#[test]
fn an_agent_that_is_changed_is_enclosed_again() {
    let mut agent = load();
    let steepest = |agent: &EquationAgent| agent.enclose("m").unwrap().system.radius[(0, 0)];
    let (before, copy) = (steepest(&agent), agent.clone());
    agent.states[0].range = Some((0.5, 4.0));
    assert!(steepest(&agent) > 2.0 * before && steepest(&copy) == before);
}

#[test]
fn the_default_objective_suits_the_equations() {
    use crate::network::Objective::{Certified, Nominal, WorstCase};
    for (rate, high, objective) in [
        ("u - k * x", 1.0, Nominal),
        ("u - k * x(t - 1)", 1.0, Nominal),
        ("u - k * x", 2.0, WorstCase),
        ("u - k * sin(x)", 1.0, Certified),
    ] {
        let agent = scalar_agent(rate, "0", Parameter::new("k", 1.0).between(1.0, high));
        assert_eq!(
            network(Dynamics::Equations(agent), 1).objective(),
            objective,
            "{rate}"
        );
    }
}

#[test]
fn the_later_functions_are_still_free_as_names() {
    let agent = scalar_agent("u - max * x", "0", Parameter::new("max", 2.0));
    assert!(agent.fits_format_1());
    assert_eq!(agent.compile().unwrap().linearise(&[2.0]).a[(0, 0)], -2.0);
}

const EXPRESSIONS: [&str; 26] = [
    "k * sin(x) * cos(y)",
    "sin(3 * x - y) + cos(k * x)",
    "tanh(k * x) + atan(y) * u",
    "x / (1 + y^2) - abs(x - 0.3)",
    "x^3 - y^4 * k",
    "exp(x * y) * (1 + u)",
    "ln(3 + x) / sqrt(3 + y)",
    "tan(x / 2) * (u - k) / (4 + y)",
    "(3 + x)^k",
    "(3 + y)^-2 * x",
    "-cos(x + y)^2",
    "sin(9 * x) + cos(9 * y)",
    "k * sin(x - y) - sin(x - y) / 3 + sin(x - u) * y",
    "tanh(u) + x * tanh(k * u)",
    "u^2 / (3 + x)^2",
    "asin(x / 2) - acos(k * y / 4.1)",
    "max(x, y) * min(u, 0.7)",
    "sat(3 * x + y, k) + sat(u, -1, 1.7)",
    "(2 + x)^0.5 + (2 + y)^k",
    "(x - y)^(1 + 2)",
    "k * x^2 / (1 + x^2) + y / (1 + exp(-3 * x))",
    "1 / (x^2 - x + 1) - abs(y - 0.6)^1.5",
    "sin(x(t - 1) - x) + u(t - k) * y(t - 1)",
    "(k + 1 - tanh(x + 2 * y)) / k + x",
    "sin(k * x + y) - x^3 + x",
    "exp(u) / (1 + exp(u)) + x / sqrt(1 + x^2)",
];

fn boxed(text: &str, rng: &mut impl Rng) -> EquationAgent {
    let mut agent = showing(text);
    agent.inputs[0].equilibrium = "k".into();
    agent.inputs[0].range = (text.contains("u^") || text.contains("u(")).then_some((-9.0, 9.0));
    for state in &mut agent.states {
        let rest = if rng.random() {
            0.0
        } else {
            rng.random_range(-0.5..0.5)
        };
        state.equilibrium = format!("{rest} * k");
        state.range = Some((
            rng.random_range(-2.4..-1.1_f64).max(-2.0),
            rng.random_range(1.1..2.0),
        ));
    }
    agent
}

/// Whether the output at `v` is within a row of the enclosure.
fn encloses(system: &Intervals, v: &[f64], found: f64) -> bool {
    let centre: f64 = (0..v.len()).map(|j| system.centre[(2, j)] * v[j]).sum();
    let radius: f64 = (0..v.len())
        .map(|j| system.radius[(2, j)] * v[j].abs())
        .sum();
    (found - centre).abs() <= radius + 1e-12
}

#[test]
fn the_enclosure_holds_the_equations_and_the_linear_model_is_their_slope() {
    let mut rng = rand_chacha::ChaCha8Rng::seed_from_u64(5);
    for text in EXPRESSIONS.iter().cycle().take(5 * EXPRESSIONS.len()) {
        let agent = boxed(text, &mut rng);
        let (equations, whole) = (agent.compile().unwrap(), agent.enclose("m").expect(text));
        let split = agent.enclose_with_terms("m").expect(text);
        for _ in 0..300 {
            let k = [rng.random_range(1.0..=2.0)];
            let rest = equations.equilibrium(&k);
            let mut offset = |j: usize| {
                let (low, high) = agent
                    .states
                    .get(j)
                    .map_or((-9.0, 9.0), |x| x.range.unwrap());
                f64::from(rng.random::<bool>()) * (rng.random_range(low..high) - rest[j])
            };
            let delayed = whole.delays.iter().map(|&(source, _)| source);
            let v: Vec<f64> = (0..3).chain(delayed).map(&mut offset).collect();
            let found = equations.evaluate(&k, &v[..2], &v[2..]).1[0];
            assert!(encloses(&whole.system, &v, found), "{text} at {v:?}");
            // Some values of the terms within their sectors explain the output.
            let mut slopes = Intervals {
                centre: split.system.centre.clone(),
                radius: split.system.radius.clone(),
            };
            let mut extended = v.clone();
            for (t, term) in split.terms.iter().enumerate() {
                let q: f64 = (0..v.len())
                    .map(|j| split.signals.centre[(t, j)] * v[j])
                    .sum();
                let (at, (low, high)) = ((2, v.len() + t), term.sector);
                let (gain, radius) = (slopes.centre[at], slopes.radius[at]);
                slopes.centre[at] = gain * low.midpoint(high);
                slopes.radius[at] =
                    gain.abs() * (high - low) / 2.0 + radius * low.abs().max(high.abs());
                extended.push(q);
            }
            assert!(encloses(&slopes, &extended, found), "{text} at {v:?}");
        }
        let model = equations.linearise(&[1.5]);
        let along = |h: f64| equations.evaluate(&[1.5], &[h, 2.0 * h], &[3.0 * h]).1[0];
        let slope = model.c[(0, 0)] + 2.0 * model.c[(0, 1)] + 3.0 * model.d[(0, 0)];
        assert!(
            ((along(1e-7) - along(-1e-7)) / 2e-7 - slope).abs() < 1e-5,
            "{text}"
        );
    }
}

/// The bounds hold at every sample, from tiny to huge, and samples come close to them.
#[test]
fn a_function_of_one_signal_gets_tight_bounds_even_with_no_range() {
    for (text, rest, range, has_slopes) in [
        ("x^2 / (1 + x^2)", 0.0, None, true),
        ("x^n / (8e-18 + abs(x)^n)", 2e-6, None, true),
        ("1 / (1 + exp(-x))", 0.7, None, true),
        ("exp(x / 1e5) / (1 + exp(x / 1e5))", 0.0, None, true),
        ("abs(x)^2.5 / (1 + abs(x)^2.5)", 1.0, None, true),
        ("x / sqrt(1 + x^2)", -1.0, None, true),
        ("ln(1 + exp(x))", 0.0, None, true),
        ("x^3 / (1 + x^2)", 0.0, None, true),
        ("sat(x, -1, 2)", 0.5, Some((-4.0, 9.0)), true),
        ("max(x, x / 2)", 1.0, None, true),
        ("x^0.5", 1.0, Some((0.0, 4.0)), false),
        ("asin(x)", 0.3, Some((-1.0, 1.0)), false),
        ("x^n", 0.0, Some((-2.0, 1.0)), true),
        ("sin(x)", 0.5, Some((-1.0, 2.0)), true),
    ] {
        let mut agent = scalar_agent("u", &rest.to_string(), Parameter::new("n", 3.0));
        (agent.states[0].range, agent.outputs[0]) = (range, text.into());
        let equations = agent.compile().unwrap();
        let Enclosure { terms, system, .. } = agent.enclose_with_terms("m").expect(text);
        // The output is the term, or minus it.
        let sign = system.centre[(1, 2)];
        assert!(
            terms.len() == 1 && terms[0].is_of_states && terms[0].slopes.is_some() == has_slopes,
            "{text}"
        );
        let (low, high) = range.unwrap_or((-1e10, 1e10));
        let sizes = (-1000..=1000).map(|k| 10f64.powf(f64::from(k) / 100.0));
        let offsets = sizes
            .flat_map(|h| [-h, h])
            .map(|h| h.clamp(low - rest, high - rest));
        let mut graph: Vec<_> = (offsets
            .map(|h| (h, equations.evaluate(&[3.0], &[h], &[0.0]).1[0] / sign)))
        .filter(|(h, value)| value.is_finite() && h.abs() > 1e-4 * rest.abs().max(1e-5))
        .collect();
        graph.sort_by(|a, b| a.0.total_cmp(&b.0));
        let secants = graph
            .iter()
            .filter(|point| point.1.abs() > 1e-9)
            .map(|(h, value)| value / h);
        let steps = graph
            .windows(2)
            .map(|two| (two[1].0 - two[0].0, two[1].1 - two[0].1));
        let slopes = steps
            .filter(|&(run, rise)| run > 0.0 && (rise.abs() > 1e-9 || run > 1e-3))
            .map(|(run, rise)| rise / run);
        let both: [(Vec<f64>, f64); 2] = [(secants.collect(), 0.002), (slopes.collect(), 0.02)];
        let bounds = [terms[0].sector].into_iter().chain(terms[0].slopes);
        for ((samples, share), (low, high)) in both.into_iter().zip(bounds) {
            let [least, most] =
                [f64::min, f64::max].map(|end| samples.iter().copied().reduce(end).unwrap());
            let gaps = [least - low, high - most].map(|gap| gap / (most - least));
            assert!(
                gaps.iter().all(|gap| (-1e-6..share).contains(gap)),
                "{text}: {least}..{most} in {low}..{high}"
            );
        }
    }
}

#[test]
fn terms_are_shared_and_know_their_signals() {
    let mut agent = showing("2 * sin(x - y) + tanh(u) + y * sin(x)");
    agent.states[0].rate = "-sin(x - y) / 3 + k * atan(x(t - 1))".into();
    agent.states[1].range = Some((-1.0, 1.0));
    let Enclosure {
        terms,
        signals,
        system,
        ..
    } = agent.enclose_with_terms("m").unwrap();
    let rows = [
        [1.0, -1.0, 0.0, 0.0],
        [0.0, 0.0, 0.0, 1.0],
        [0.0, 0.0, 1.0, 0.0],
    ];
    assert_eq!(signals.centre, from_rows(&rows));
    assert!(
        terms
            .iter()
            .map(|term| term.is_of_states)
            .eq([true, false, false])
    );
    assert!((terms[1].sector.1 - 2.0).abs() < 1e-12 && system.centre[(2, 4)] == 2.0);
    assert_eq!(system.varying().len(), 1);
}

/// The chords of `sin` from the top reach slope 1, and those of `P/v` reach `4 / (2 · 1)`.
#[test]
fn the_enclosure_is_tight_for_pendulums_and_loads() {
    let ends = |agent: EquationAgent, at: (usize, usize)| {
        let enclosure = agent.enclose("m").unwrap();
        assert_eq!(enclosure.system.varying(), [at]);
        [-1.0, 1.0].map(|side| enclosure.system.centre[at] + side * enclosure.system.radius[at])
    };
    let close =
        |found: [f64; 2], wanted: [f64; 2]| (0..2).all(|k| (found[k] - wanted[k]).abs() < 1e-5);
    assert!(close(ends(pendulum(), (1, 0)), [-2.5 * 0.217_234, 2.5]));
    assert!(close(ends(load(), (0, 0)), [0.25, 2.0]));
    for poles in FILTERS {
        for (agent, edge) in [(pendulum(), -2.5), (load(), -2.0)] {
            let design = |share: f64| alone(Dynamics::Equations(agent.clone()), &[share * edge]);
            let is_boxed = agent.states[0].range.is_some();
            assert_eq!(
                certified(design(1.1), poles).unwrap().region().is_some(),
                is_boxed
            );
            assert!(refused(certified(design(0.99), poles)));
        }
    }
}

/// The load under `i = -3 (v + n̂) + n`, pushed towards collapse as hard as its region allows.
#[test]
fn the_loop_stays_in_its_box_from_within_the_region() {
    let design = alone(Dynamics::Equations(load()), &[-3.0]);
    let equations = load().compile().unwrap();
    let lowest = |start: f64, energy: f64, seconds: f64| {
        let push = (energy / seconds / 10.0).sqrt();
        (0..2000).fold(-start, |v, _| {
            let rate = equations
                .evaluate(&[4.0], &[v], &[-3.0 * (v + 3.0 * push) - push])
                .0[0];
            (v + rate * seconds / 2000.0).max(-1.5)
        })
    };
    for poles in FILTERS {
        for with_bound in [false, true] {
            let design = verify_measuring(propose(design.clone(), poles, with_bound), &[]).unwrap();
            let region = design.region().unwrap();
            let (start, energy) = (region.initial_states[0][0], region.disturbance_energy);
            let least = if with_bound { 1e-2 } else { 0.0 };
            assert!((0.05..1.0).contains(&start) && energy > least, "{region:?}");
            for seconds in [0.1, 0.5, 2.0] {
                assert!(lowest(0.0, energy, seconds) > -1.0);
                assert!(lowest(0.8 * start, 0.36 * energy, seconds) > -1.0);
            }
            assert!(
                design
                    .assumptions()
                    .iter()
                    .any(|sentence| sentence.contains("v ± "))
            );
        }
    }
    assert!(lowest(0.0, 1.0, 0.5) < -1.0);
}
