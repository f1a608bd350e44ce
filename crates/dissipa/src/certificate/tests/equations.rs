//! Agents written as equations.

use super::*;
use crate::network::kinds::{EquationAgent, Input, Parameter, State};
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
        (
            "x * u * u",
            "character 7 (`x * u ▸* u`): the inputs must enter linearly",
        ),
        ("sin(u)", "enter linearly"),
        ("1 / (x - 1)", "the divisor may be zero"),
        ("x * y", "give a `range`"),
        ("x * u", "slope in `u`"),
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

#[test]
fn a_point_that_is_not_an_equilibrium_is_refused() {
    let mut tilted = pendulum();
    tilted.states[0].equilibrium = "3.14".into();
    assert!(fault(tilted).contains("states.ω.rate: is -3.18"));
    let mut fixed_current = load();
    fixed_current.inputs[0].equilibrium = "1.5".into();
    assert!(fault(fixed_current).contains("when P = 2"));
}

const EXPRESSIONS: [&str; 12] = [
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
];

fn boxed(text: &str, rng: &mut impl Rng) -> EquationAgent {
    let mut agent = showing(text);
    agent.inputs[0].equilibrium = "k".into();
    for state in &mut agent.states {
        let rest = if rng.random() {
            0.0
        } else {
            rng.random_range(-0.5..0.5)
        };
        state.equilibrium = format!("{rest} * k");
        state.range = Some((rng.random_range(-2.0..-1.1), rng.random_range(1.1..2.0)));
    }
    agent
}

#[test]
fn the_enclosure_holds_the_equations_and_the_linear_model_is_their_slope() {
    let mut rng = rand_chacha::ChaCha8Rng::seed_from_u64(5);
    for text in EXPRESSIONS.iter().cycle().take(5 * EXPRESSIONS.len()) {
        let agent = boxed(text, &mut rng);
        let (equations, enclosure) = (agent.compile().unwrap(), agent.enclose("m").unwrap());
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
            let v = [offset(0), offset(1), offset(2)];
            let found = equations.evaluate(&k, &v[..2], &v[2..]).1[0];
            let centre: f64 = (0..3).map(|j| enclosure.centre[(2, j)] * v[j]).sum();
            let radius: f64 = (0..3).map(|j| enclosure.radius[(2, j)] * v[j].abs()).sum();
            assert!((found - centre).abs() <= radius + 1e-12, "{text} at {v:?}");
        }
        let model = equations.linearise(&[1.5]);
        let along = |h: f64| equations.evaluate(&[1.5], &[h, 2.0 * h], &[3.0 * h]).1[0];
        let slope = model.c[(0, 0)] + 2.0 * model.c[(0, 1)] + 3.0 * model.d[(0, 0)];
        assert!(
            ((along(1e-6) - along(-1e-6)) / 2e-6 - slope).abs() < 1e-6,
            "{text}"
        );
    }
}

/// The chords of `sin` from the top reach slope 1, and those of `P/v` reach `4 / (2 · 1)`.
#[test]
fn the_enclosure_is_tight_for_pendulums_and_loads() {
    let ends = |agent: EquationAgent, at: (usize, usize)| {
        let enclosure = agent.enclose("m").unwrap();
        assert_eq!(enclosure.varying(), [at]);
        [-1.0, 1.0].map(|side| enclosure.centre[at] + side * enclosure.radius[at])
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
